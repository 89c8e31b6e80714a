"""A normal approximation to a pooled posterior, and draws from it.

The coefficients are found by Fisher scoring and the scales from their rough likelihoods, in turn.
NUTS takes its coordinates from the result, and the sampler ``laplace`` draws from it directly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import softmax

from uncounted.inference.pooling import normal, tails
from uncounted.inference.pooling.design import Design
from uncounted.inference.pooling.normal import Arrow

MOST_STEPS = 100
LONGEST_STEP = 1.5
"""In any one cell."""
SCALE_DRAWS = 50
"""`Pilot.draw` takes this many sets of scales, and the coefficients given each."""

_PROBES = 48
_GRID = np.linspace(0, 1, 41)[1:] - 1 / 80


@dataclass(frozen=True)
class Point:
    """Where the search stands. The first two are by stratum and cell."""

    cells: np.ndarray
    variance: np.ndarray
    noise: np.ndarray
    """The scales that belong to the likelihood."""


Derivatives = Callable[[Point], tuple[np.ndarray, np.ndarray]]
"""The log likelihood's score and its expected information. That is a matrix for each stratum, or
its diagonal if the cells are independent."""
NoiseEvidence = Callable[[Point, np.ndarray], np.ndarray]
"""The log likelihood of a row of candidates for each scale of the noise."""


@dataclass(frozen=True)
class Pilot:
    """The log likelihood is near ``shift @ x - x @ information @ x / 2``, for coefficients x that
    are measured from their prior mean and ``offset``."""

    design: Design
    offset: np.ndarray
    """What the wide part of a heavy-tailed prior is expected to add."""
    mode: np.ndarray
    information: Arrow
    shift: np.ndarray
    scales: np.ndarray
    candidates: np.ndarray
    probabilities: np.ndarray
    """The posterior of each scale, over its row of ``candidates``."""
    converged: bool

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The raw coefficients and the scales, by draw. Each scale is a stratified sample."""
        x = np.empty((count, self.design.size), dtype=np.float32)
        scales = np.empty((count, len(self.scales)))
        sets = min(SCALE_DRAWS, count)
        batches = np.array_split(rng.permutation(count), sets)
        edges = np.cumsum(self.probabilities, axis=1) - self.probabilities / 2
        drawn = [
            np.interp((rng.permutation(sets) + rng.random(sets)) / sets, at, values)
            for at, values in zip(edges, self.candidates, strict=True)
        ]
        for batch, each in zip(batches, np.transpose(drawn), strict=True):
            given = normal.posterior(self.design, self.information, each)
            noise = given.colour(rng.standard_normal((self.design.size, len(batch))))
            x[batch] = self.design.mean + self.offset + given.solve(self.shift) + noise.T
            scales[batch] = each
        return x, scales

    def with_tails(
        self, x: np.ndarray, scales: np.ndarray, counts: tails.Counts, rng: np.random.Generator
    ) -> np.ndarray:
        """From raw draws, whose ``counts`` are by stratum and draw, to the model's own."""
        levels, x = [], x.copy()
        for tail in self.design.tails:
            offset, variance = self.offset[tail.places, None], scales[:, tail.scale] ** 2
            raw, strata = x[:, tail.places].T - offset, range(len(tail.of_stratum))
            total = sparse.csr_array((np.ones(len(strata)), (tail.of_stratum, strata))).dot
            chance, wide = (
                rng.logistic(size=raw.shape),
                (variance + tail.sd[:, None] ** 2, tail.share),
            )
            levels.append(
                tails.Levels(raw, offset, variance, *wide, chance, tail.of_stratum, total)
            )
        changes = tails.summed_out(np, levels, counts)[1]
        for tail, change in zip(self.design.tails, changes, strict=True):
            x[:, tail.places] += change.T
        return x


def fit(
    design: Design,
    derivatives: Derivatives,
    start: np.ndarray | None = None,
    noise_evidence: NoiseEvidence | None = None,
) -> Pilot:
    """The cells ``start`` from their prior mean, unless they are given."""
    origin = design.cells(design.mean[:, None])[..., 0]
    cells = np.broadcast_to(origin if start is None else start, origin.shape)
    variance, search = np.zeros(origin.shape), _ScaleSearch(design)
    probes = np.random.default_rng(0).standard_normal((design.size, _PROBES))
    learnt, converged = design.scale.max() + 1, False
    offset = next_offset = np.zeros(design.size)
    for _ in range(MOST_STEPS):
        offset = next_offset
        origin = design.cells((design.mean + offset)[:, None])[..., 0]
        score, weights = derivatives(Point(cells, variance, search.scales[learnt:]))
        information = normal.information(design, weights)
        away = cells - origin
        pull = weights * away if weights.ndim == 2 else (weights @ away[..., None])[..., 0]
        shift = design.gather(score + pull)
        posterior = normal.posterior(design, information, search.scales)
        mode = posterior.solve(shift)

        step = design.cells(mode[:, None])[..., 0] - away
        excess = np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP
        cells = cells + step / excess.clip(1)
        probed = design.cells(posterior.colour(probes).astype(np.float32))
        variance = np.einsum("sgd,sgd->sg", probed, probed) / _PROBES
        if excess.max() > 1:
            continue

        candidates = search.candidates()
        variances = posterior.innovation_variances(design)
        evidence = _evidence(design, mode, variances, search.scales[:learnt], candidates)
        if noise_evidence is not None:
            at = Point(cells, variance, search.scales[learnt:])
            evidence = np.vstack([evidence, noise_evidence(at, candidates[learnt:])])
        settled, next_offset = search.weigh(evidence), offset.copy()
        for tail in design.tails:
            target, sd = tails.expected_offset(tail, offset, mode, variances, search.scales)
            settled &= bool((np.abs(target - offset[tail.places]) < 0.1 * sd).all())
            # A place and its strata can stand in for each other, and would overshoot together.
            next_offset[tail.places] = (offset[tail.places] + target) / 2
        converged = settled and bool((np.abs(step) < 0.1 * np.sqrt(variance) + 1e-6).all())
        if converged:
            break
        search.move()
    return Pilot(
        design, offset, mode, information, shift, search.scales, *search.posterior, converged
    )


def _evidence(
    design: Design,
    mode: np.ndarray,
    variances: np.ndarray,
    scales: np.ndarray,
    candidates: np.ndarray,
) -> np.ndarray:
    effect = design.innovations(mode) / design.sd
    variance = variances / design.sd**2
    rows = []
    for j, scale in enumerate(scales):
        own = design.scale == j
        rows.append(normal.scale_evidence(effect[own], variance[own], scale, candidates[j]))
    return np.array(rows)


class _ScaleSearch:
    """A grid for each scale, which follows its posterior.

    The grid is even where the prior is normal: in the scale itself, or in its log.
    """

    def __init__(self, design: Design) -> None:
        typical, self.in_logs = design.typical, design.log_sd is not None
        if design.log_sd is None:
            self.prior_mean, self.prior_sd = np.zeros(len(typical)), typical
            self.scales, self.low, self.high = typical / 3, self.prior_mean, 2 * typical
        else:
            self.prior_mean, self.prior_sd = np.log(typical), np.full(len(typical), design.log_sd)
            self.scales = typical
            self.low = self.prior_mean - 5 * self.prior_sd
            self.high = self.prior_mean + 5 * self.prior_sd
        self.pace, self.last_change = np.full(len(typical), 0.7), np.zeros(len(typical))
        self.posterior = self.scales[:, None], np.ones((len(typical), 1))

    def candidates(self) -> np.ndarray:
        return np.exp(self._grid) if self.in_logs else self._grid

    def weigh(self, evidence: np.ndarray) -> bool:
        """Take the candidates' log likelihoods. True if every scale is where they put it."""
        grid = self._grid
        z = (grid - self.prior_mean[:, None]) / self.prior_sd[:, None]
        probabilities = softmax(evidence - z**2 / 2, axis=1)
        self.posterior = self.candidates(), probabilities
        self.mean = (probabilities * grid).sum(axis=1)
        sd = np.sqrt((probabilities * (grid - self.mean[:, None]) ** 2).sum(axis=1))
        self.sd = np.maximum(sd, (self.high - self.low) / len(_GRID))
        self.target = np.exp(self.mean) if self.in_logs else np.hypot(self.mean, self.sd)
        gap = np.log(self.target / self.scales) if self.in_logs else self.target - self.scales
        return bool((np.abs(gap) < 0.1 * self.sd).all())

    def move(self) -> None:
        """Scales that can stand in for each other overshoot together, so each slows as it turns."""
        change = np.log(self.target / self.scales)
        turned = change * self.last_change < 0
        self.pace = np.where(turned, self.pace / 2, np.minimum(1.3 * self.pace, 1))
        self.scales = self.scales * np.exp(self.pace * change)
        self.last_change = change
        self.low, self.high = self.mean - 6 * self.sd, self.mean + 7 * self.sd
        if not self.in_logs:
            self.low = self.low.clip(0)

    @property
    def _grid(self) -> np.ndarray:
        return self.low[:, None] + (self.high - self.low)[:, None] * _GRID
