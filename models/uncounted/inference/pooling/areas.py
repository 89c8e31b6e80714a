"""Covariates and neighbours, as terms of any pooled model.

    covariates = sum over c of effect_c x_c + unknown_scale u, in places where some x is blank
    neighbours = neighbours_scale (patterns @ z)

x is standardised over the places, and a blank is 0. ``u`` and ``z`` are standard normal, and the
patterns are those of `areas.smooth_patterns`. Each acts on every row of the problem's basis.

`explicit` is the definition, in plain PyMC, and `effects` lists the same terms.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uncounted.inference.pooling.effects import Basis, Effect, Scale
from uncounted.inference.spec import Prior
from uncounted.strata import Factor, Strata

PART, EFFECT = "area_part", "covariate_effect"


def priors(sd: float) -> dict[str, Prior]:
    return {
        "covariate_sd": Prior(sd, "sd of the effect of one standard deviation of a covariate"),
        "neighbours_sd": Prior(sd, "likely scale of what neighbours have in common"),
    }


def explicit(strata: Strata, prior: Mapping[str, float], basis: Basis, log_sd: float | None) -> Any:
    """Add them to the open model. Their sum is by stratum and cell."""
    import pymc as pm

    def scale(name: str, typical: float) -> Any:
        if log_sd is None:
            return pm.HalfNormal(name, typical, dims=PART)
        return pm.LogNormal(name, np.log(typical), log_sd, dims=PART)

    total = np.zeros((len(strata), len(basis.rows)))
    if strata.areas.covariates:
        effect = pm.Normal(EFFECT, 0, prior["covariate_sd"], dims=(PART, "covariate_name"))
        total = total + covariates(strata) @ effect.T
    if (places := _with_blanks(strata)) is not None:
        sd = scale("unknown_covariate_scale", prior["covariate_sd"])
        z = pm.Normal("unknown_covariate_z", dims=(PART, places.name))
        total = total + unknown(strata)[:, None] * (sd * z.T)[places.of_stratum]
    if strata.areas.patterns:
        sd = scale("neighbours_scale", prior["neighbours_sd"])
        z = pm.Normal("neighbours_z", dims=(PART, "spatial_pattern"))
        total = total + patterns(strata) @ (sd * z.T)
    return total @ basis.rows


def effects(strata: Strata, prior: Mapping[str, float], basis: Basis) -> Iterator[Effect]:
    def scale(name: str, typical: float) -> Scale:
        return Scale(name, typical, PART, basis.labels or (), range(len(basis.rows)))

    if names := [*strata.areas.covariates]:
        across, sd = {"covariate_name": names}, prior["covariate_sd"]
        yield Effect(EFFECT, basis, per_stratum=covariates, across=across, mean=0, sd=sd)
    if (places := _with_blanks(strata)) is not None:
        learnt = scale("unknown_covariate_scale", prior["covariate_sd"])
        yield Effect("unknown_covariate_z", basis, by=places, per_stratum=unknown, scale=learnt)
    if strata.areas.patterns:
        numbered = {"spatial_pattern": range(patterns(strata).shape[1])}
        learnt = scale("neighbours_scale", prior["neighbours_sd"])
        yield Effect("neighbours_z", basis, per_stratum=patterns, across=numbered, scale=learnt)


def covariates(strata: Strata) -> np.ndarray:
    return np.nan_to_num(_standardised(strata))


def unknown(strata: Strata) -> np.ndarray:
    """A place whose covariates are blank may lie as far from the mean as they would have put it."""
    return np.sqrt(np.isnan(_standardised(strata)).mean(axis=1))


def patterns(strata: Strata) -> np.ndarray:
    assert strata.areas.patterns
    return np.nan_to_num(strata.areas.patterns.of(strata.by_column))


def _standardised(strata: Strata) -> np.ndarray:
    facts = strata.areas.covariates.values()
    return np.column_stack([fact.standardised().of(strata.by_column) for fact in facts])


def _with_blanks(strata: Strata) -> Factor | None:
    """The places that the covariates describe, if any has a blank."""
    if not (strata.areas.covariates and unknown(strata).any()):
        return None
    columns = {column for fact in strata.areas.covariates.values() for column in fact.columns}
    places = strata.factor(*sorted(map(strata.column, columns)))
    return Factor("covariate_place", places.labels, places.of_stratum, places.columns)
