"""A problem's pooled model: its effects and the user's terms, and what `fit` needs of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uncounted.errors import InputError
from uncounted.inference.pooling import areas
from uncounted.inference.pooling.design import Design
from uncounted.inference.pooling.effects import Basis, Effect, Scale
from uncounted.inference.settings import Effort
from uncounted.inference.spec import (
    Checks,
    Job,
    ModelSpec,
    Nuts,
    PooledData,
    Posterior,
    Prior,
    Sampler,
    resolve_priors,
)
from uncounted.inference.term import Term
from uncounted.strata import Factor

if TYPE_CHECKING:
    import pymc as pm

PRIOR_DRAWS = 200

_TAKEN = frozenset(["chain", "draw", "stratum", "margin", "coefficients", "scales"])


@dataclass(frozen=True, kw_only=True, eq=False)
class PooledModel(Generic[PooledData]):
    problem: str
    priors: Mapping[str, Prior]
    effects: Callable[[PooledData, Mapping[str, float]], Iterable[Effect]]
    explicit: Callable[..., "pm.Model"]
    """The same effects in plain PyMC."""
    log_sd: str | None = None
    """The prior that is the sd of each scale's log. Without one, the scales are half-normal."""
    noise: Callable[[Mapping[str, float]], Sequence[Scale]] = lambda prior: ()
    """Scales that belong to the likelihood."""
    term_cells: Callable[[PooledData], Basis]
    """A row for each number of a term's ``per_cell``. Its ``dim`` says in words what they are."""
    area_parts: Callable[[PooledData], Mapping[str, ArrayLike]]
    """The ``per_cell`` of each part of a covariate's effect, and of the neighbours'."""
    reserved: frozenset[str]
    """Names that a column's factor avoids. Saved fits depend on them."""
    recorded: frozenset[str] = frozenset()
    """Any other names in a fit or in the explicit model, which a term may not take either."""

    def design(self, job: Job[PooledData]) -> Design:
        """A fit that was saved before a prior existed has its default."""
        prior = {name: each.default for name, each in self.priors.items()} | dict(job.priors)
        return _design(self, job.data, tuple(prior.items()), job.terms)

    def job(self, data: PooledData, priors: Mapping[str, Any], terms: Any) -> Job[PooledData]:
        """The arguments of the explicit model, checked."""
        job = Job(data, resolve_priors(self.priors, priors))
        return replace(job, terms=self.checked_terms(job, terms))

    def checked_terms(self, job: Job[PooledData], terms: Any) -> tuple[Term, ...]:
        """The user's terms, labelled for these data."""
        terms = list(terms) if isinstance(terms, list | tuple) else [terms]
        if not all(isinstance(term, Term) for term in terms):
            raise InputError("terms must be a list of uncounted.Term.")
        if not terms:
            return ()
        strata, cells, ours = job.data.strata, self.term_cells(job.data), self.design(job)
        ((meaning, labels),) = cells.coords.items()
        taken = {*_TAKEN, *self.reserved, *self.recorded, *ours.coords, *ours.positions}
        taken |= {effect.name for effect in ours.effects}
        taken |= {self._factor(job.data, column).name for column in strata.columns}
        for term in terms:
            names = {term.name} if term.by is None else {term.name, f"{term.name}_scale"}
            if names & taken or term.name.endswith("_scale"):
                raise InputError(f"The name '{term.name}' is in use. Give the term another.")
            taken |= names
        return tuple(term.labelled(strata, labels, meaning) for term in terms)

    def add_terms(self, job: Job[PooledData]) -> Any:
        """Add any covariates, neighbours and terms of the user's to the open model. Their sum is by
        stratum and ``per_cell``."""
        import pymc as pm

        ((meaning, labels),) = self.term_cells(job.data).coords.items()
        log_sd = None if self.log_sd is None else job.priors[self.log_sd]
        total = areas.explicit(job.data.strata, job.priors, self.area_basis(job.data), log_sd)
        for term in job.terms:
            pattern = np.outer(term.in_strata(job.data.strata), term.in_cells(labels, meaning))
            if term.by is None:
                total = total + pm.Normal(term.name, 0, term.sd) * pattern
                continue
            if log_sd is None:
                scale = pm.HalfNormal(f"{term.name}_scale", term.sd)
            else:
                scale = pm.LogNormal(f"{term.name}_scale", np.log(term.sd), log_sd)
            factor = self._factor(job.data, term.by)
            coefficient = pm.Normal(term.name, 0, scale, dims=factor.name)
            total = total + coefficient[factor.of_stratum, None] * pattern
        return total

    def area_basis(self, data: PooledData) -> Basis:
        parts, count = self.area_parts(data), len(self.term_cells(data).values)
        rows = [np.broadcast_to(per_cell, count) for per_cell in parts.values()]
        return Basis(np.array(rows, dtype=float), areas.PART, [*parts])

    def effect_of(self, term: Term, data: PooledData) -> Effect:
        cells = self.term_cells(data)
        ((meaning, labels),) = cells.coords.items()
        basis = Basis(term.in_cells(labels, meaning) @ cells.values)
        effect = Effect(term.name, basis, per_stratum=term.in_strata, mean=0)
        if term.by is None:
            return replace(effect, sd=term.sd)
        scale = Scale(f"{term.name}_scale", term.sd)
        return replace(effect, by=self._factor(data, term.by), scale=scale)

    def sample_prior(self, job: Job[PooledData], rng: np.random.Generator) -> xr.Dataset:
        """A few forward draws of the explicit model."""
        from uncounted.inference import stock

        model = self.explicit(job.data, terms=job.terms, **job.priors, **job.options)
        return stock.sample_prior(model, PRIOR_DRAWS, rng)

    def spec(
        self,
        effort: Effort | Callable[[Job], Effort],
        posterior: Posterior[PooledData],
        checks: Checks[PooledData],
        unrecorded: Sequence[str] = (),
        refusal: Callable[[Job[PooledData], str], str | None] = lambda job, sampler: None,
        more_values: Callable[[Job[PooledData]], int] = lambda job: 0,
        **samplers: Sampler[PooledData],
    ) -> ModelSpec[PooledData]:
        """The arguments hold only what the problem adds to its effects and their scales."""

        def quantities(job: Job, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
            found = posterior.quantities(job, draws, rng)
            if "coefficients" not in draws:
                return found
            reported = [
                areas.EFFECT,
                *(term.name for term in job.terms),
            ]  # So they are checked too.
            return found.assign(self.design(job).variables(draws, reported))

        def explicit(job: Job, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
            found = self.design(job).variables(draws) if "coefficients" in draws else xr.Dataset()
            found = found.assign(posterior.explicit(job, draws, rng))
            return found.drop_vars(posterior.transient, errors="ignore")

        def own_coordinates(job: Job) -> list[str]:
            inner = (f"inner_{i}_z" for i in range(len(self.design(job).typical) + 4))
            return ["change_z", "outer_z", "tail_0_z", "tail_1_z", *inner, *unrecorded]

        def review(job: Job, idata: xr.DataTree) -> Iterator[str]:
            yield from checks.review(job, idata)
            yield from _review_terms(job, idata["posterior"].to_dataset())

        return ModelSpec(
            problem=self.problem,
            name="pooled",
            priors=self.priors,
            samplers={"nuts": Nuts(effort, own_coordinates), **samplers},
            posterior=Posterior(
                parameters=("scales", *posterior.parameters),
                quantities=quantities,
                explicit=explicit,
                transient=("coefficients", "scales", *posterior.transient),
            ),
            checks=replace(checks, review=review),
            refusal=lambda job, sampler: refusal(job, sampler) or self.design(job).refusal,
            draw_size=lambda job: self.design(job).size + more_values(job),
            checked_terms=self.checked_terms,
        )

    def _factor(self, data: PooledData, column: str) -> Factor:
        position = data.strata.columns.index(column)
        return data.strata.factor(position, reserved=self.reserved)


@lru_cache(1)  # Every step of a fit needs it.
def _design(model: PooledModel, data: Any, priors: tuple, terms: tuple[Term, ...]) -> Design:
    prior = dict(priors)
    parts = model.area_basis(data)
    on_cells = replace(parts, values=parts.values @ model.term_cells(data).values)
    effects = [
        *model.effects(data, prior),
        *areas.effects(data.strata, prior, on_cells),
        *(model.effect_of(term, data) for term in terms),
    ]
    log_sd = None if model.log_sd is None else prior[model.log_sd]
    return Design(effects, data.strata, log_sd, model.noise(prior))


def _review_terms(job: Job, posterior: xr.Dataset) -> Iterator[str]:
    for term in (term for term in job.terms if term.by is None):
        draws = posterior[term.name]
        if abs(draws.mean()) > 2 * term.sd:
            yield (
                f"The effect of {term.name} is over twice its prior's sd of {term.sd:g}, which may "
                "be holding it back. Give the term a larger sd."
            )
        elif draws.std() > 0.7 * term.sd:
            yield (
                f"The effect of {term.name} rests mostly on its prior, whose sd is {term.sd:g}. "
                "Either the model's own effects can take its place, or its numbers are too small "
                "for that sd."
            )
