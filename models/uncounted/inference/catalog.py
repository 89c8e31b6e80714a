"""A problem's models by name, and the work behind its ``fit``, ``from_draws`` and ``loo``."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypedDict, TypeVar, Unpack

import pandas as pd

from uncounted.errors import InputError, warn
from uncounted.inference import loo, own, sampling
from uncounted.inference.contract import Contract
from uncounted.inference.fit import OWN, Fit
from uncounted.inference.spec import Data, ModelSpec, Pointwise

if TYPE_CHECKING:
    import pymc as pm

Function = TypeVar("Function", bound=Callable[..., Any])


class Settings(TypedDict, total=False):
    """
    priors : mapping, optional
        New values for a named model's priors, by name. The problem's page lists them.
    seed : int, default 1
        The same seed and data give the same draws.
    draws, tune, chains : int, optional
        Draws and warm-up steps in each chain, and the number of chains. Each model has defaults.
    sampler : str, optional
        ``"nuts"`` suits every model. By default, the model's own.
    prior_predictive : bool, default False
        Also draw the groups ``prior`` and ``prior_predictive`` of ``idata``.
    progress : bool, default True
        Show progress on standard error.
    name : str, optional
        What the fit is called in tables and files, so that two fits of one model can stand side by
        side. By default the model's name, or ``"own"`` for a ``pm.Model``.
    """

    priors: Mapping[str, float] | None
    seed: int | None
    draws: int | None
    tune: int | None
    chains: int | None
    sampler: str | None
    prior_predictive: bool
    progress: bool
    name: str | None


def with_settings(fit: Function) -> Function:
    """Spell out ``**settings`` in the signature and the docstring, for ``help`` and notebooks."""
    signature, shared = inspect.signature(fit), inspect.signature(sampling.run).parameters
    *named, _ = signature.parameters.values()
    spelt = [*named, *(shared[name] for name in Settings.__annotations__)]
    fit.__signature__ = signature.replace(parameters=spelt)  # type: ignore[attr-defined]
    described = inspect.cleandoc(Settings.__doc__ or "")
    fit.__doc__ = inspect.cleandoc(fit.__doc__ or "").replace("**settings", described)
    return fit


@dataclass(frozen=True, kw_only=True)
class Catalog(Generic[Data]):
    problem: str
    specs: Sequence[ModelSpec[Data]]
    """The default comes first."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The default of each option that the models take."""
    classical: Collection[str]
    """The closed forms, whose names no fit may take."""
    contract: Contract[Data]
    elsewhere: Mapping[str, str] = field(default_factory=dict)
    """What to say of the problem's models that take another kind of input."""

    @property
    def models(self) -> dict[str, ModelSpec[Data]]:
        return {spec.name: spec for spec in self.specs}

    def choose(self, name: str) -> ModelSpec[Data]:
        if name in self.elsewhere:
            raise InputError(f"{name} {self.elsewhere[name]}.")
        if name not in self.models:
            raise InputError(f"Unknown model '{name}'. The models: {', '.join(self.models)}.")
        return self.models[name]

    def fit(
        self,
        data: Data,
        model: "str | pm.Model",
        options: Mapping[str, Any],
        **settings: Unpack[Settings],
    ) -> Fit:
        if unknown := [key for key in settings if key not in Settings.__annotations__]:
            raise TypeError(f"fit() got an unexpected keyword argument '{unknown[0]}'")
        name = self._checked(settings.get("name"), model if isinstance(model, str) else OWN)
        if isinstance(model, str):
            spec = self.choose(model)
        else:
            changed = [option for option, value in options.items() if value != self.options[option]]
            if ignored := changed + ["priors"] * bool(settings.get("priors")):
                raise InputError(
                    f"{ignored[0]}= changes a named model, and cannot change a pm.Model. Build "
                    "your model with it."
                )
            progress = settings.get("progress", True)
            spec = own.of_model(self.problem, self.contract, data, model, name, progress)
        result = sampling.run(spec, data, options=options, **settings)
        warn(result.warnings, depth=1)
        return result

    def from_draws(self, data: Data, idata: Any, name: str | None, seed: int | None) -> Fit:
        name = self._checked(name, OWN)
        spec = own.of_draws(self.problem, self.contract, data, idata)
        result = sampling.run(spec, data, options=self.options, seed=seed, name=name)
        warn(result.warnings, depth=1)
        return result

    def rank(self, fits: Sequence[Fit]) -> pd.DataFrame:
        """The leave-one-out ranking of those fits that have scores."""
        return loo.rank(self._pointwise, fits)

    def loo(self, fits: Sequence[Fit]) -> pd.DataFrame:
        """`rank`, with a warning for each fit of the user's own that had to be left out."""
        table = self.rank(fits)
        left_out = [fit.name for fit in fits if fit.is_own and fit.name not in [*table["method"]]]
        warn(
            (
                f"{name} is left out of LOO, which needs its score for the same observations as "
                "the other models have. See docs/own-models.md."
                for name in left_out
            ),
            depth=1,
        )
        return table

    def _pointwise(self, fit: Fit) -> Pointwise | None:
        if fit.is_own:
            return own.pointwise(self.contract, fit)
        return self.models[fit.model].checks.pointwise(fit.job, fit.posterior)

    def _checked(self, name: str | None, model: str) -> str:
        if name is None or name == model:
            return model
        if not (isinstance(name, str) and re.fullmatch(r"\w([\w .,=+()-]{0,58}[\w)])?", name)):
            raise InputError(
                f"{name!r} cannot name a fit, or its file. Use up to 60 letters, digits, spaces "
                "and hyphens."
            )
        if name.casefold() in (*self.classical, *self.models) or name.endswith("-strict"):
            raise InputError(f"The name '{name}' would pass for another method's. Choose another.")
        return name
