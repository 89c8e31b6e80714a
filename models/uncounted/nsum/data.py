"""The input: how many people each respondent knows in groups of known and of unknown size."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from uncounted.design import Design, steadied
from uncounted.strata import Strata
from uncounted.words import series, whole

MOST_LEFT_OUT = 1 / 3

_BY_RESPONDENT = ("answers", "weights", "clusters", "bins", "stated")
_ARRAYS = ("sizes", "tau", *_BY_RESPONDENT)


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Answers by respondent and group, NaN where missing. Make one with `read`.

    The known groups come first, one for each of ``sizes``, and then the hidden ones. ``tau`` has a
    row for each hidden group: the two shapes of its visibility's beta prior, or NaN.

    If any answer was a bin, ``bins`` has every answer's two limits, and ``answers`` the midpoints.
    ``stated`` are network sizes that the respondents gave. With a ``design``, ``clusters`` are
    numbered among those of the whole survey.
    """

    groups: tuple[str, ...]
    sizes: np.ndarray
    population: float
    answers: np.ndarray
    weights: np.ndarray
    clusters: np.ndarray
    tau: np.ndarray
    top_code: float = np.inf
    notes: tuple[str, ...] = ()
    design: Design | None = None
    bins: np.ndarray | None = None
    stated: np.ndarray | None = None

    def __post_init__(self) -> None:
        for values in (self.sizes, self.answers, self.weights, self.clusters, self.tau):
            values.setflags(write=False)

    @property
    def known(self) -> tuple[str, ...]:
        return self.groups[: len(self.sizes)]

    @property
    def hidden(self) -> tuple[str, ...]:
        return self.groups[len(self.sizes) :]

    @property
    def shares(self) -> np.ndarray:
        """Each known group's share of the population."""
        return self.sizes / self.population

    @property
    def has_tau(self) -> np.ndarray:
        return np.isfinite(self.tau[:, 0])

    @property
    def with_tau(self) -> list[str]:
        return [name for name, has in zip(self.hidden, self.has_tau, strict=True) if has]

    @property
    def unreported(self) -> np.ndarray:
        """Whether no one reported a member, by hidden group."""
        return np.nansum(self.answers[:, len(self.sizes) :], axis=0) == 0

    @property
    def complete(self) -> np.ndarray:
        """The respondents who answered for every group."""
        return np.isfinite(self.answers).all(axis=1)

    @property
    def is_split(self) -> bool:
        """Whether too many lack some answer for the closed forms to do without them."""
        return bool(self.complete.mean() < 1 - MOST_LEFT_OUT)

    @property
    def degrees(self) -> np.ndarray:
        """As stated, or from the known groups that each respondent answered for; else NaN."""
        if self.stated is not None:
            return self.stated
        known = self.answers[:, : len(self.sizes)]
        asked = np.isfinite(known) @ self.shares
        return np.nansum(known, axis=1) / np.where(asked > 0, asked, np.nan)

    @property
    def given_bins(self) -> np.ndarray | None:
        """``bins``, for the answers that are not missing."""
        return None if self.bins is None else self.bins[np.isfinite(self.answers)]

    @property
    def binned(self) -> np.ndarray:
        """Which answers were bins."""
        if self.bins is None:
            return np.zeros(self.answers.shape, dtype=bool)
        return self.bins[..., 1] > self.bins[..., 0]

    @property
    def clustered(self) -> bool:
        return len(np.unique(self.clusters)) < len(self.clusters)

    @property
    def in_one_cluster(self) -> np.ndarray:
        """By hidden group: whether the closed forms have under two clusters or respondents."""
        used = np.isfinite(self.answers[:, len(self.sizes) :] + self.degrees[:, None])
        used &= (self.complete | self.is_split)[:, None]
        return np.array([len(np.unique(self.clusters[rows])) < 2 for rows in used.T])

    @property
    def weighted(self) -> bool:
        return bool(np.ptp(self.weights) > 0)

    @property
    def answer_weights(self) -> np.ndarray:
        """Each answer's weight in the models: 1 for a known group, and 0 where it is missing."""
        return self.weights_given(self.design_effects)

    def weights_given(self, design_effects: np.ndarray) -> np.ndarray:
        weights, hidden = np.isfinite(self.answers) * 1.0, np.s_[:, len(self.sizes) :]
        weights[hidden] = effective(weights[hidden] * self.weights[:, None]) / design_effects
        return weights

    @property
    def whole_design(self) -> Design:
        """``design``, or else one design stratum of these clusters."""
        return self.design or Design(np.zeros(self.clusters.max() + 1, dtype=int))

    @property
    def design_effects(self) -> np.ndarray:
        """By hidden group: the factor, from 1 up, by which the clusters raise the variance."""
        return self.cluster_ratios.clip(1)

    @cached_property
    def cluster_ratios(self) -> np.ndarray:
        """The variance of Killworth's estimate under the design, over that if respondents had been
        drawn one by one. It is widened as Student's t would widen a 95% interval."""
        if not self.clustered:
            return np.ones(len(self.hidden))
        design, answers = self.whole_design, self.answers[:, len(self.sizes) :]
        weights = self.weights[:, None] * np.isfinite(answers + self.degrees[:, None])
        y, d = weights * np.nan_to_num(answers), weights * np.nan_to_num(self.degrees)[:, None]
        residuals = y - d * y.sum(axis=0) / d.sum(axis=0).clip(1e-300)
        totals = np.zeros((len(design.strata), len(self.hidden)))
        np.add.at(totals, self.clusters, residuals)
        ours, plain = ((each**2).sum(axis=0) for each in (design.spread(totals), residuals))
        ratio = np.divide(ours, plain, out=np.ones(len(plain)), where=plain > 0)
        return ratio * design.widening(self.clusters)

    def hiding(self, group: str) -> "Survey":
        """The known groups alone, with one of them treated as hidden."""
        others = [k for k, name in enumerate(self.known) if name != group]
        order = [*others, self.known.index(group)]
        return replace(self._with(order, len(others)), tau=np.full((1, 2), np.nan), notes=())

    def without(self, dropped: Sequence[str]) -> "Survey":
        """Leave out some known groups."""
        order = [k for k, name in enumerate(self.groups) if name not in dropped]
        return self._with(order, len(self.sizes) - len(dropped))

    def _with(self, order: list[int], n_known: int) -> "Survey":
        groups, sizes = tuple(self.groups[k] for k in order), self.sizes[order[:n_known]]
        bins = (
            self.bins[:, order] if self.bins is not None and self.binned[:, order].any() else None
        )
        return replace(self, groups=groups, sizes=sizes, answers=self.answers[:, order], bins=bins)

    def to_dataset(self) -> xr.Dataset:
        optional = {
            "design": ("cluster", self.design and self.design.strata),
            "bins": (("respondent", "group", "limit"), self.bins),
            "stated": ("respondent", self.stated),
        }
        return xr.Dataset(
            {
                **{name: each for name, each in optional.items() if each[1] is not None},
                "answers": (("respondent", "group"), self.answers),
                "sizes": ("known", self.sizes),
                "population": self.population,
                "weights": ("respondent", self.weights),
                "clusters": ("respondent", self.clusters),
                "tau": (("hidden", "shape"), self.tau),
                "top_code": self.top_code,
            },
            coords={"group": list(self.groups)},
            attrs={"notes": json.dumps(self.notes)},
        )

    def __repr__(self) -> str:
        design = ", weighted" if self.weighted else ""
        design += f", in {len(np.unique(self.clusters))} clusters" if self.clustered else ""
        return (
            f"{len(self.answers):,} respondents{design}, in a population of "
            f"{whole(self.population)}; {len(self.known)} known groups; hidden: "
            f"{series(self.hidden)}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class PooledSurvey:
    """Strata to be fitted together. Make one with `read`, given ``pool``.

    ``stratum`` is by respondent of ``whole``. Each stratum has its population and known ``sizes``.
    """

    whole: Survey
    strata: Strata
    stratum: np.ndarray
    populations: np.ndarray
    sizes: np.ndarray

    @property
    def hidden(self) -> tuple[str, ...]:
        return self.whole.hidden

    @property
    def notes(self) -> tuple[str, ...]:
        return self.whole.notes

    @property
    def shares(self) -> np.ndarray:
        return self.sizes / self.populations[:, None]

    @cached_property
    def parts(self) -> list[Survey]:
        """Each stratum as a survey of its own, which keeps the whole design."""
        whole, design, parts = self.whole, self.whole.whole_design, []
        by_row = {n: v for n in _BY_RESPONDENT if (v := getattr(whole, n)) is not None}
        for s, (population, sizes) in enumerate(zip(self.populations, self.sizes, strict=True)):
            own = {name: values[self.stratum == s] for name, values in by_row.items()}
            parts.append(replace(whole, population=population, sizes=sizes, design=design, **own))
        return parts

    @cached_property
    def design_effects(self) -> np.ndarray:
        """By stratum and hidden group."""
        freedom = [len(np.unique(part.clusters)) - 1 for part in self.parts]
        if not any(freedom):
            return np.tile(self.whole.design_effects, (len(freedom), 1))
        return steadied(np.array([part.cluster_ratios for part in self.parts]), np.array(freedom))

    @property
    def answer_weights(self) -> np.ndarray:
        """As in `Survey`, with each stratum at the effective size of its own sample."""
        weights = np.empty(self.whole.answers.shape)
        for s, part in enumerate(self.parts):
            weights[self.stratum == s] = part.weights_given(self.design_effects[s])
        return weights

    def to_dataset(self) -> xr.Dataset:
        strata = self.strata.to_dataset()
        own = {
            "stratum_of": ("respondent", self.stratum),
            "populations": ("stratum", self.populations),
            "stratum_sizes": (("stratum", "known"), self.sizes),
        }
        return self.whole.to_dataset().assign(strata).assign(own).assign_attrs(strata.attrs)

    def __repr__(self) -> str:
        return f"{self.whole}; {self.strata}"


def from_dataset(dataset: xr.Dataset) -> Survey | PooledSurvey:
    """Rebuild the input from the form in which a saved fit keeps it."""
    survey = Survey(
        design=Design(dataset["design"].to_numpy()) if "design" in dataset else None,
        groups=tuple(dataset["group"].to_numpy().tolist()),
        population=dataset["population"].item(),
        top_code=dataset["top_code"].item(),
        notes=tuple(json.loads(dataset.attrs["notes"])),
        **{n: dataset[n].to_numpy() for n in _ARRAYS if n in dataset},
    )
    if "strata" not in dataset.attrs:
        return survey
    arrays = (dataset[name].to_numpy() for name in ("stratum_of", "populations", "stratum_sizes"))
    return PooledSurvey(survey, Strata.from_dataset(dataset), *arrays)


def midpoints(bins: np.ndarray) -> np.ndarray:
    """An open bin counts as its lower limit."""
    return np.where(np.isinf(bins[..., 1]), bins[..., 0], bins.mean(axis=-1))


def beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    count = mean * (1 - mean) / sd**2 - 1
    return mean * count, (1 - mean) * count


def effective(weights: np.ndarray) -> np.ndarray:
    """Weights scaled to sum to Kish's effective sample size, down each column."""
    return weights * weights.sum(axis=0) / (weights**2).sum(axis=0).clip(1e-300)
