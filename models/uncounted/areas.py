"""What is known of a study's places beside their counts: covariates, neighbours and other facts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

PATTERNS = 30
"""Of the neighbours' effect. The rougher ones are left to each place's own effect."""


@dataclass(frozen=True)
class Fact:
    """A number, or a row of numbers, for each of the ``labels`` of some pooled ``columns``."""

    columns: Sequence[str]
    labels: Sequence[Sequence[str]]
    values: Sequence[Any]

    def of(self, strata: Mapping[str, np.ndarray]) -> np.ndarray:
        """For strata with these values in each column. What is not known is NaN."""
        rows = {tuple(label): row for row, label in enumerate(self.labels)}
        wanted = zip(*(strata[column] for column in self.columns), strict=True)
        values = np.array(self.values, dtype=float)
        return np.append(values, np.nan * values[:1], axis=0)[[rows.get(x, -1) for x in wanted]]

    @property
    def sd(self) -> float:
        return float(np.std(self.values))

    def standardised(self) -> "Fact":
        return replace(self, values=((self.values - np.mean(self.values)) / self.sd).tolist())


@dataclass(frozen=True)
class Areas:
    covariates: Mapping[str, Fact] = field(default_factory=dict)
    patterns: Fact | None = None
    """From `smooth_patterns`. A saved fit keeps these, since eigenvectors need not be unique."""
    facts: Mapping[str, Fact] = field(default_factory=dict)
    """Other numbers by which places can be ordered. They are not saved."""

    @property
    def attrs(self) -> dict[str, str]:
        if not (self.covariates or self.patterns):
            return {}
        return {"areas": json.dumps(asdict(replace(self, facts={})))}

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, str]) -> "Areas":
        if "areas" not in attrs:
            return cls()
        saved = json.loads(attrs["areas"])
        covariates = {name: Fact(**each) for name, each in saved["covariates"].items()}
        return cls(covariates, saved["patterns"] and Fact(**saved["patterns"]))


def smooth_patterns(column: str, pairs: np.ndarray) -> Fact:
    """The smoothest eigenvectors of an intrinsic autoregression over these pairs of neighbours,
    each times its sd. Together they have a mean variance of 1."""
    places, ends = np.unique(pairs, return_inverse=True)
    touching = np.zeros((len(places), len(places)))
    touching[*ends.reshape(-1, 2).T] = 1
    touching = np.maximum(touching, touching.T)
    islands, _ = sparse.csgraph.connected_components(touching)
    wanted = islands, min(islands + PATTERNS, len(places)) - 1
    roughness, vectors = linalg.eigh(sparse.csgraph.laplacian(touching), subset_by_index=wanted)
    patterns = vectors / np.sqrt(roughness * (1 / roughness).sum() / len(places))
    return Fact([column], places[:, None].tolist(), patterns.round(5).tolist())
