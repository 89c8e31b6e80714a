"""The user's own model, or its draws, as a `ModelSpec` that takes the same path as ours.

Only the variables that a problem's `Contract` names are interpreted. Predictions and the log
likelihood come from the model itself, since its likelihood need not be ours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from uncounted.errors import FitError, InputError
from uncounted.estimates import DRAW
from uncounted.inference import compat
from uncounted.inference.contract import Contract, check_shape, extract, find, missing
from uncounted.inference.diagnostics import DOES_NOT_FIT, MISFIT_P
from uncounted.inference.fit import BY_OBSERVATION, OWN, Fit
from uncounted.inference.pointwise import Pointwise
from uncounted.inference.sampling import GIVEN
from uncounted.inference.settings import Effort
from uncounted.inference.spec import (
    Checks,
    Data,
    Draws,
    Job,
    ModelSpec,
    Posterior,
    Sampler,
)
from uncounted.words import p_value

if TYPE_CHECKING:
    import pymc as pm

MOST_VALUES = 20_000_000
"""Draws are thinned to keep the predictions, and the log likelihood, under this many numbers."""

_SCORED = "scored"
"""The attribute of ``observed_data`` that names the variable which observes what ours do."""


@dataclass
class _Source:
    """What a model, or a sampler's result, has to give beside its draws."""

    observed: xr.Dataset
    replicate: Callable[[xr.Dataset, np.random.Generator], xr.Dataset]
    log_likelihood: Callable[[xr.Dataset], xr.Dataset]
    log_prior: Callable[[xr.Dataset], xr.Dataset]
    prior: Callable[[Effort, np.random.Generator], xr.Dataset]
    notes: list[str] = field(default_factory=list)


def of_model(
    problem: str, contract: Contract[Data], data: Data, model: "pm.Model", name: str, progress: bool
) -> ModelSpec[Data]:
    """The model is checked for the required variable before anything is compiled."""
    import pymc as pm

    from uncounted.inference import stock

    if not isinstance(model, pm.Model):
        raise InputError(
            f"model must be a model's name or a pm.Model, not {type(model).__name__}. For draws "
            "that you have sampled already, use from_draws."
        )
    recorded = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    required, wanted = next(iter(contract.variables(data).items()))
    if (found := find(required, recorded)) is None:
        raise InputError(missing(name, required, wanted, recorded))
    if not model.observed_RVs and not model.potentials:
        raise InputError(f"{name} has no observed variable, so it would ignore the data.")
    check_shape(name, required, wanted, tuple(model[found].shape.eval(mode="FAST_COMPILE")))

    compiled = cache(lambda: stock.sampler(model, name, progress))
    source = _Source(
        stock.observed(model),
        lambda draws, rng: stock.replicate(model, draws, rng),
        lambda draws: stock.log_likelihood(model, draws),
        lambda draws: stock.log_prior(model, draws),
        lambda effort, rng: stock.sample_prior(model, effort.chains * effort.draws, rng),
    )
    sampler: Sampler[Data] = Sampler(lambda job, effort, rng: compiled()(effort, rng), Effort())
    return _spec(problem, contract, data, source, recorded, "nuts", sampler)


def of_draws(problem: str, contract: Contract[Data], data: Data, idata: Any) -> ModelSpec[Data]:
    """Predictions, the log likelihood and the log prior are kept if ``idata`` has them."""
    if isinstance(idata, xr.Dataset):
        idata = xr.DataTree.from_dict({"posterior": idata})
    is_result = isinstance(idata, xr.DataTree) or hasattr(idata, "groups")
    if not is_result or "posterior" not in (names := compat.groups(idata)):
        raise InputError(
            "from_draws needs the result of pm.sample: an InferenceData or a DataTree with a "
            f"posterior group. This {type(idata).__name__} has none."
        )

    def group(name: str) -> xr.Dataset:
        return compat.group(idata, name) if name in names else xr.Dataset()

    posterior, stats = group("posterior"), group("sample_stats")
    chains, draws = (posterior.sizes.get(dim, 0) for dim in DRAW)
    if chains < 2 or draws < 10:
        raise InputError(
            f"The posterior has {chains} along chain and {draws} along draw. Its checks compare "
            "chains, and need at least 2 chains of 10 draws."
        )
    source = _Source(
        group("observed_data"),
        lambda draws, rng: group("posterior_predictive"),
        lambda draws: group("log_likelihood"),
        lambda draws: group("log_prior"),
        lambda effort, rng: group("prior"),
    )
    if "diverging" not in stats:
        source.notes.append("The draws came without a record of divergences, so none is counted.")
    tune = max(int(idata["posterior"].attrs.get("tuning_steps", Effort.tune)), 10)
    sampler: Sampler[Data] = Sampler(
        lambda *_: Draws(posterior, stats), Effort(draws, tune, chains)
    )
    return _spec(problem, contract, data, source, [*map(str, posterior)], GIVEN, sampler)


def pointwise(contract: Contract, ours: Pointwise, fit: Fit) -> tuple[Pointwise, xr.Dataset] | None:
    """With its draws. None unless the scores would be of the same observations as ours are."""
    if contract.scored_by is not None:
        variables = extract(contract.variables, fit.job, fit.idata["posterior"].to_dataset())
        return (ours, ours.affordable(variables)) if contract.scored_by in variables else None

    def kept(group: str) -> xr.DataArray | None:
        if not {"observed_data", group} <= set(fit.idata.children):
            return None
        found = fit.idata[group].to_dataset().get(fit.idata["observed_data"].attrs.get(_SCORED))
        if found is None or _flat(found).sizes["observation"] != ours.observed.size:
            return None
        return _flat(found)

    if (scores := kept("log_likelihood")) is None:
        return None
    draws, theirs = scores.to_dataset(name="log"), Pointwise(ours.observed, _variable("log"), None)
    if (replicated := kept(BY_OBSERVATION)) is not None:
        draws = xr.merge([draws, replicated.rename("replicated")], join="inner")
        theirs = replace(theirs, replicate=_variable("replicated"))
    return theirs, draws


def _variable(name: str) -> Callable[..., np.ndarray]:
    return lambda draws, *rng: draws[name].to_numpy()


def _spec(
    problem: str,
    contract: Contract[Data],
    data: Data,
    source: _Source,
    recorded: Sequence[str],
    sampler_name: str,
    sampler: Sampler[Data],
) -> ModelSpec[Data]:
    ours = contract.observations(data).ravel()
    alike = [str(n) for n, values in source.observed.items() if values.size == ours.size]
    same = next((n for n in alike if np.allclose(source.observed[n].values.ravel(), ours)), None)
    observed = contract.summarise(data, xr.DataArray(ours, dims="observation"))
    renamed: dict[str, str] = {}
    predictions: list[xr.Dataset] = []

    def set_apart(draws: xr.Dataset, job: Job[Data]) -> xr.Dataset:
        """With the names that our quantities need left free. One draw shows which those are."""
        draws = _storable(draws)
        first = extract(contract.variables, job, draws).isel(chain=[0], draw=[0])
        taken = contract.quantities(job, first, np.random.default_rng(0))
        renamed.update(_clashes(draws, taken))
        return draws.rename({old: new for old, new in renamed.items() if old in draws})

    def as_recorded(draws: xr.Dataset, size: int = ours.size) -> xr.Dataset:
        """Under the model's own names again, and thinned for results of this size."""
        step = 1 + draws.sizes["chain"] * draws.sizes["draw"] * size // MOST_VALUES
        kept = [renamed.get(name, name) for name in recorded]
        theirs = draws[kept].isel(draw=slice(None, None, step))
        return theirs.rename({new: old for old, new in renamed.items() if new in theirs})

    def attempt(what: str, job: Job[Data], make: Callable[[], xr.Dataset]) -> xr.Dataset:
        try:
            return _storable(make())
        except Exception as error:  # Not every PyMC model can be run forwards. The draws stand.
            source.notes.append(f"PyMC could not give the {what} of {job.name}: {error}")
            return xr.Dataset()

    def as_ours(values: xr.Dataset) -> xr.Dataset:
        if same in values:
            return contract.summarise(data, _flat(values[same]))
        return values.rename({name: f"own_{name}" for name in values if name in observed})

    def draw(job: Job[Data], effort: Effort, rng: np.random.Generator) -> Draws:
        draws = sampler.draw(job, effort, rng)
        return replace(draws, values=set_apart(draws.values, job))

    def prior(job: Job[Data], effort: Effort, rng: np.random.Generator) -> Draws:
        try:
            return Draws(set_apart(source.prior(effort, rng), job))
        except Exception as error:
            raise FitError(str(error)) from error

    def replicate(job: Job[Data], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        found = attempt("predictions", job, lambda: source.replicate(as_recorded(draws), rng))
        predictions.append(found)
        return as_ours(found)

    def kept(job: Job[Data], draws: xr.Dataset) -> dict[str, xr.Dataset]:
        groups = {
            "log_likelihood": attempt(
                "log likelihood", job, lambda: source.log_likelihood(as_recorded(draws))
            ),
            "log_prior": attempt("log prior", job, lambda: source.log_prior(as_recorded(draws, 1))),
        }
        if contract.scored_by is None and same in predictions[0]:
            groups[BY_OBSERVATION] = predictions[0][[same]]
        return groups

    def review(job: Job[Data], idata: xr.DataTree) -> Iterator[str]:
        yield from source.notes
        if alike and same is None:
            yield (
                f"{job.name} observes {alike[0]}, whose values are not those of these data. Check "
                "that the model was built for them."
            )
        yield from contract.review(
            job, extract(contract.variables, job, idata["posterior"].to_dataset())
        )
        if same and "posterior_predictive" in idata.children:
            replicated = idata["posterior_predictive"].to_dataset()
            draws = idata["posterior"].to_dataset().sel({dim: replicated[dim] for dim in DRAW})
            expected = contract.expected(data, draws) if contract.expected else None
            if (p := _predictive_p(observed, replicated, expected)) < MISFIT_P:
                yield (
                    f"{job.name} {DOES_NOT_FIT} (posterior predictive {p_value(p)}), so its "
                    "intervals may be too narrow."
                )

    return ModelSpec(
        problem=problem,
        name=OWN,
        priors={},
        samplers={sampler_name: Sampler(draw, sampler.effort)},
        posterior=Posterior(
            parameters=(*recorded, *(f"own_{name}" for name in recorded)),
            quantities=lambda job, draws, rng: contract.quantities(
                job, extract(contract.variables, job, draws), rng
            ),
        ),
        checks=Checks(
            observed=lambda job: _storable(as_ours(source.observed)).assign_attrs(
                {_SCORED: same} if same else {}
            ),
            replicate=replicate,
            kept=kept,
            review=review,
            prior=prior,
        ),
    )


def _clashes(draws: xr.Dataset, ours: xr.Dataset) -> dict[str, str]:
    """New names for the model's variables and dimensions that our quantities would hide."""
    taken = {*ours.variables, *ours.dims} - {*DRAW}
    shared = {
        dim
        for dim in ours.dims
        if dim in draws.dims and np.array_equal(draws[dim].to_numpy(), ours[dim].to_numpy())
    }
    return {str(name): f"own_{name}" for name in ({*draws.variables, *draws.dims} & taken) - shared}


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """With labels for every dimension, of a kind that a netCDF file can hold."""
    labels = {dim: dataset[dim].to_numpy() for dim in dataset.dims}
    return dataset.assign_coords(
        {d: v if v.dtype.kind in "biufM" else [*map(str, v)] for d, v in labels.items()}
    )


def _flat(values: xr.DataArray) -> xr.DataArray:
    draw = [dim for dim in DRAW if dim in values.dims]
    ordered = values.transpose(*draw, ...).to_numpy()
    flat = ordered.reshape(*ordered.shape[: len(draw)], -1)
    return xr.DataArray(flat, {dim: values[dim] for dim in draw}, (*draw, "observation"))


def _predictive_p(
    observed: xr.Dataset, replicated: xr.Dataset, expected: np.ndarray | None
) -> float:
    """How often a replicate lies further than the data do from what is expected, or else from the
    replicates' mean. Counts are compared by their square roots."""
    name = next(iter(observed))
    real, simulated = observed[name].to_numpy(), _flat(replicated[name]).to_numpy()
    centre = simulated.mean(axis=(0, 1)) if expected is None else expected
    if (real >= 0).all():
        real, simulated, centre = (np.sqrt(np.maximum(v, 0)) for v in (real, simulated, centre))
    # The floor keeps one event in a cell where none is expected from deciding the test.
    variance = np.maximum(((simulated - centre) ** 2).mean(axis=(0, 1)), 0.25 * (real >= 0).all())
    ours, theirs = (((v - centre) ** 2 / variance).sum(axis=-1) for v in (real, simulated))
    return float((theirs >= ours).mean())
