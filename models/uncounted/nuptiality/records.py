"""Survey records, kept beside their table for subgroups and for the design's variances."""

import json
from dataclasses import dataclass, replace

import numpy as np

from uncounted.design import Design

_ARRAYS = ("age", "wed", "counts", "cluster", "stratum")
NEVER = 999
"""The age at marriage of the single."""


@dataclass(frozen=True, eq=False)
class Records:
    """One row for each age, age at marriage, cluster and stratum. ``counts`` are weighted."""

    age: np.ndarray
    wed: np.ndarray
    counts: np.ndarray
    cluster: np.ndarray
    stratum: np.ndarray
    design: Design | None = None

    def merged(self) -> "Records":
        keys = np.column_stack([self.age, self.wed, self.cluster, self.stratum]).astype(int)
        kinds, kind = np.unique(keys[self.counts > 0], axis=0, return_inverse=True)
        counts = np.bincount(kind.ravel(), self.counts[self.counts > 0])
        return Records(kinds[:, 0], kinds[:, 1], counts, kinds[:, 2], kinds[:, 3], self.design)

    def where(self, keep: np.ndarray) -> "Records":
        return replace(self, **{name: getattr(self, name)[keep] for name in _ARRAYS})

    def events(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By cluster and interval of age: those at risk, and their marriages.

        The interval that someone is still in is incomplete, and is left out whether or not they
        have married in it.
        """
        at_risk = (self.age[:, None] >= end) & (self.wed[:, None] >= start)
        sums = np.zeros((2, 1 if self.design is None else len(self.design.strata), len(start)))
        for total, rows in zip(sums, (at_risk, at_risk & (self.wed[:, None] < end)), strict=True):
            np.add.at(total, self.cluster * (self.design is not None), rows * self.counts[:, None])
        return sums[0], sums[1]

    def covariance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Of the intervals' probabilities of marriage under the design, by linearisation."""
        assert self.design is not None
        at_risk, married = self.events(start, end)
        people = at_risk.sum(axis=0)
        spread = self.design.spread((married - at_risk * married.sum(axis=0) / people) / people)
        return spread.T @ spread

    def design_effect(self, start: np.ndarray, end: np.ndarray, largest: bool = False) -> float:
        """The design's variance of the share married by an age over Greenwood's: the mean, or the
        ``largest``, over the ages at which that share is least settled."""
        people, married = (each.sum(axis=0) for each in self.events(start, end))
        seen = (people > 0) & (np.cumsum((married >= people) & (people > 0)) == 0)
        q, people = married[seen] / people[seen], people[seen]
        if not q.any():
            return 1.0
        by_age = np.tri(len(q)) / (1 - q)
        ours = np.diag(by_age @ self.covariance(start[seen], end[seen]) @ by_age.T)
        plain, single = np.cumsum(q / (1 - q) / people), np.cumprod(1 - q)
        some = plain > 0
        ratios, doubt = ours[some] / plain[some], (single * (1 - single))[some]
        if largest:
            return float(ratios[doubt >= 0.7 * doubt.max()].max())
        return float(np.average(ratios, weights=doubt))

    def to_json(self) -> str:
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return json.dumps(arrays | {"strata": self.design and self.design.strata.tolist()})

    @classmethod
    def from_json(cls, text: str) -> "Records":
        saved = json.loads(text)
        age, wed, counts, cluster, stratum = (np.array(saved[name]) for name in _ARRAYS)
        design = Design(np.array(saved["strata"])) if saved["strata"] else None
        return cls(age, wed, counts, cluster, stratum, design)
