"""The tuned form of a pooled model: coordinates in which its posterior is nearly standard normal.

The pilot's normal approximation to the likelihood is combined with the prior at the present scales,
and the sampler moves the standard scores of the result. A poor pilot slows the sampler, and leaves
the posterior exact. Scales that may be near zero are followed all at once, here; `stages` is faster
for those whose priors keep them from it.
"""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference.pooling import stages, tails
from uncounted.inference.pooling.design import Design
from uncounted.inference.pooling.normal import Normal, prior_precision
from uncounted.inference.pooling.pilot import Pilot

KINDS = 4
"""The blocks are sorted by their amount of data, and cut into this many runs."""

_NEVER = 1e-4
_LEAST_COUPLING = 0.4
"""A tie between the shared coefficients and the blocks that is weaker than this is left to NUTS."""


def cells(pilot: Pilot) -> TensorVariable:
    """Add ``scales`` and ``coefficients`` to the open model, and give the cells by stratum."""
    design, (_, x) = pilot.design, _from_prior_mean(pilot)
    return _cells(design, pm.Deterministic("coefficients", pm.Data("mean", design.mean) + x))


def add_counts(pilot: Pilot, counts: Callable[[TensorVariable], tails.Counts]) -> None:
    """The same for effects that may have heavy tails, with the likelihood of ``counts(cells)``."""
    design, (scales, raw) = pilot.design, _from_prior_mean(pilot)
    x = pm.Data("mean", design.mean + pilot.offset) + raw
    places = [pm.Data(f"tail_{i}", tail.places) for i, tail in enumerate(design.tails)]
    levels = [
        _levels(f"tail_{i}", tail, raw[places[i]], pilot.offset[tail.places], scales)
        for i, tail in enumerate(design.tails)
    ]
    density, changes = tails.summed_out(pt, levels, counts(_cells(design, x)))
    pm.Potential("likelihood", density.sum())
    for at, change in zip(places, changes, strict=True):
        x = x[at].inc(change)
    pm.Deterministic("coefficients", x)


def _levels(
    name: str, tail: tails.Tail, raw: TensorVariable, offset: np.ndarray, scales: TensorVariable
) -> tails.Levels:
    centre, of_stratum = pm.Data(f"{name}_offset", offset), pm.Data(f"{name}_of", tail.of_stratum)
    variance = scales[pm.Data(f"{name}_scale", np.array(tail.scale))] ** 2
    z = pm.Normal(f"{name}_z", shape=centre.shape) / np.sqrt(2)
    return tails.Levels(
        raw,
        centre,
        variance,
        variance + pm.Data(f"{name}_sd", tail.sd) ** 2,
        pm.Data(f"{name}_share", tail.share),
        pt.log(pt.erfc(-z) / pt.erfc(z)),
        of_stratum,
        lambda values: pt.zeros_like(centre)[of_stratum].inc(values),
    )


def _from_prior_mean(pilot: Pilot) -> tuple[TensorVariable, TensorVariable]:
    """The scales and the coefficients, with their priors."""
    design = pilot.design
    if design.log_sd is None:
        scales = _half_normal_scales(pilot)
        x = _all_at_once(pilot, scales)
    else:
        scales = _log_normal_scales(pilot, design.log_sd)
        x = stages.coefficients(pilot, scales)
    _add_prior(design, scales, x)
    return scales, x


def _half_normal_scales(pilot: Pilot) -> TensorVariable:
    """NUTS explores a long tail slowly. A scale that may be near zero has one in its log, so it is
    the size of a signed number. Any other moves in its log, which shortens its upper tail."""
    variance = (pilot.probabilities * (pilot.candidates - pilot.scales[:, None]) ** 2).sum(axis=1)
    relative_sd = (np.sqrt(variance) / pilot.scales).clip(1 / 10, 1 / 2)
    near_zero = (pilot.probabilities * (pilot.candidates < pilot.scales[:, None] / 4)).sum(axis=1)
    start, in_logs = pm.Data("start", pilot.scales), pm.Data("in_logs", 1.0 * (near_zero < _NEVER))
    change = pm.Data("change_sd", relative_sd / 2) * pm.Flat("change_z", shape=start.shape)
    ratio = pt.where(in_logs, pt.exp(change), pt.abs(1 + change))
    scales = pm.Deterministic("scales", start * ratio)
    z = scales / pm.Data("typical", pilot.design.typical)
    pm.Potential("scale_prior", (in_logs * change - z**2 / 2).sum())
    return scales


def _log_normal_scales(pilot: Pilot, log_sd: float) -> TensorVariable:
    away = np.log(pilot.candidates / pilot.scales[:, None])
    sd = np.sqrt((pilot.probabilities * away**2).sum(axis=1) + 1e-4)
    start = pm.Data("start", np.log(pilot.scales))
    logs = start + pm.Data("change_sd", sd) * pm.Flat("change_z", shape=start.shape)
    z = (logs - pm.Data("typical", np.log(pilot.design.typical))) / pm.Data("log_sd", log_sd)
    pm.Potential("scale_prior", -(z**2).sum() / 2)
    return pm.Deterministic("scales", pt.exp(logs))


def _all_at_once(pilot: Pilot, scales: TensorVariable) -> TensorVariable:
    """The coefficients, from their prior mean: first the shared ones, then each block given those.

    Factorising every block at every step would be slow, so blocks with like amounts of data share
    one factor.
    """
    design, mode, information, n = pilot.design, pilot.mode, pilot.information, pilot.design.shared
    prior = prior_precision(design, design.prior_sd(pilot.scales) ** -2.0)
    normal = Normal(information + prior)
    positions = (*range(len(pilot.scales)), -1)
    parts = [prior_precision(design, (design.scale == j) / design.sd**2) for j in positions]
    precisions = pt.concatenate([scales**-2, [1.0]])

    def prior_now(name: str, matrices: list[np.ndarray]) -> TensorVariable:
        stacked = np.reshape(matrices, (len(matrices), -1))
        size = pm.Data(f"{name}_size", np.array(len(matrices[0])))
        filled = np.flatnonzero(stacked.any(axis=0))
        values = precisions @ pm.Data(name, stacked[:, filled])
        flat = pt.zeros(size * size)[pm.Data(f"{name}_filled", filled)].inc(values)
        return flat.reshape((size, size))

    centre = pm.Data("outer_mode", mode[:n])
    now = prior_now("outer_parts", [part.shared for part in parts])
    outer = _given_scales("outer", centre, normal.marginal - prior.shared, prior.shared, now)

    # Each block's mode moves with the shared coefficients. Only the strongest ties are followed.
    ties = (normal.local_root.mT @ information.cross).reshape(-1, n) @ normal.shared_root
    strength, along = np.linalg.eigh(ties.T @ ties)
    along = along[:, -max(int((strength > _LEAST_COUPLING**2).sum()), 2) :]
    moved = pm.Data("along", np.linalg.solve(normal.shared_root.T, along).T) @ (outer - centre)
    response = normal.response @ (normal.shared_root @ along)

    kinds, inner = _alike(design, information.local, prior.local[0]), []
    now = prior_now("inner_parts", [part.local[0] for part in parts])
    for kind, blocks in enumerate(kinds):
        centre = pm.Data(f"mode_{kind}", mode[n:].reshape(design.blocks, -1)[blocks])
        pulled = pm.Data(f"response_{kind}", response[blocks].reshape(-1, along.shape[1])) @ moved
        centre += pulled.reshape(centre.shape)
        typical = information.local[blocks].mean(axis=0)
        inner.append(_given_scales(f"inner_{kind}", centre, typical, prior.local[0], now))
    local = pt.concatenate(inner)[pm.Data("unsorted", np.argsort(np.concatenate(kinds)))]
    return pt.concatenate([outer, local.ravel()])


def _alike(design: Design, information: np.ndarray, prior: np.ndarray) -> list[np.ndarray]:
    """The blocks of each kind. Those whose data say nothing of some scale are kept apart."""
    learnt = np.log1p(np.einsum("bii->bi", information) / np.diag(prior))
    order = np.argsort(learnt.sum(axis=1), kind="stable")
    scale = design.scale[design.shared :][: design.width]
    is_silent = np.any([~learnt[order][:, scale == j].any(axis=1) for j in set(scale)], axis=0)
    if is_silent.all() or not is_silent.any():
        return np.array_split(order, min(KINDS, design.blocks))
    few, many = sorted([order[is_silent], order[~is_silent]], key=len)
    return [few, *np.array_split(many, min(KINDS - 1, len(many)))]


def _add_prior(design: Design, scales: TensorVariable, x: TensorVariable) -> None:
    """Of coefficients that are measured from its mean."""
    count, precisions = len(design.typical), pt.concatenate([scales**-2, [1.0]])
    steps, walking = x, np.flatnonzero(design.previous >= 0)
    if len(walking):
        steps = x[pm.Data("walking", walking)].inc(-x[pm.Data("before", design.previous[walking])])
    which = np.where(design.scale < 0, count, design.scale)
    precision = precisions[pm.Data("which", which)] * pm.Data("precision", design.sd**-2.0)
    counts = pm.Data("counts", np.bincount(which, minlength=count + 1)[:-1] * 1.0)
    pm.Potential("prior", -(precision * steps**2).sum() / 2 - (counts * pt.log(scales)).sum())


def _cells(design: Design, x: TensorVariable) -> TensorVariable:
    """`Design.cells`, for one draw."""
    split = design.common_slots
    common = x[pm.Data("common_index", design.index[0, :split])]
    # Strata that weight the common coefficients alike share one curve.
    kinds, kind = np.unique(design.value[:, :split], axis=0, return_inverse=True)
    curves = pm.Data("kinds", kinds) @ (
        common[:, None] * pm.Data("common_basis", design.basis[:split])
    )
    curves = curves[pm.Data("kind", kind.ravel())]
    if split == len(design.basis):
        return curves
    value = pm.Data("value", design.value[:, split:])
    own = x[pm.Data("index", design.index[:, split:].ravel())].reshape(value.shape) * value
    return curves + own @ pm.Data("basis", design.basis[split:])


def _given_scales(
    name: str,
    centre: TensorVariable,
    information: np.ndarray,
    then: np.ndarray,
    now: TensorVariable,
) -> TensorVariable:
    """A vector of coefficients, or rows of them, whose mode was ``centre`` when the prior's
    precision was ``then``."""
    root = pt.linalg.cholesky(pm.Data(f"{name}_information", information) + now)
    z = pm.Flat(f"{name}_z", shape=centre.shape)
    shift = centre @ pm.Data(f"{name}_then", information + then)
    rows = centre.size / centre.shape[-1]
    pm.Potential(f"{name}_jacobian", -rows * pt.log(pt.diagonal(root)).sum())
    solve = pt.linalg.solve_triangular
    if centre.ndim == 1:
        return solve(root.T, solve(root, shift, lower=True) + z, lower=False)
    inverse = solve(root, pm.Data(f"{name}_eye", np.eye(len(then))), lower=True)
    return (shift @ inverse.T + z) @ inverse
