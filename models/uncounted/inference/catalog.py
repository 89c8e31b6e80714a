"""One description of a problem, from which its ``fit``, ``from_draws``, ``loo``, ``compare`` and
``analyse`` follow."""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import Parameter
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.errors import InputError, warn
from uncounted.estimates import DEFAULT_LEVEL, Comparison
from uncounted.inference import for_arviz, loo, own, sampling
from uncounted.inference.contract import Contract
from uncounted.inference.fit import OWN, Fit, catalog_of
from uncounted.inference.pointwise import Pointwise
from uncounted.inference.simulation import Simulator
from uncounted.inference.spec import Data, ModelSpec

if TYPE_CHECKING:
    import pymc as pm

Storage = Callable[[xr.Dataset, xr.Dataset], xr.Dataset]

_SETTINGS = "priors seed draws tune chains sampler prior_predictive progress name terms".split()
_AMONG_STRATA = {
    "margin": 'For pooled data: a margin by several columns, as in ``"area,year"``. This and the '
    "next three may be lists.",
    "contrast": 'The headline at one value less that at another, as in ``"decile=10,1"``.',
    "compare_within": "A column whose values a stratum shares with those that it is set against. "
    "By default, the period and the sex.",
    "highlight": 'A place to lead with and to name in the figures, as in ``"area=Adur"``.',
    "map": "Boundaries on which to draw the headline: a file, or a GeoDataFrame.",
}


@dataclass(frozen=True, kw_only=True)
class Methods(Generic[Data]):
    """What a problem does with one kind of input: a single table, or strata to pool."""

    title: str
    specs: Sequence[ModelSpec[Data]]
    """The default comes first."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The default of each option that the models take."""
    contract: Contract[Data]
    simulator: Simulator[Data]
    compare: Callable[..., Comparison]
    """Given the data, the fits, the level, the seed and the problem's own options."""
    analyse: Callable[..., Any]
    """From that comparison to an `Analysis`."""

    @property
    def models(self) -> dict[str, ModelSpec[Data]]:
        return {spec.name: spec for spec in self.specs}


@dataclass(frozen=True, kw_only=True)
class Catalog:
    """Each problem has one, as ``CATALOG`` in its ``catalog.py``, and offers its `functions`."""

    problem: str
    classical: Collection[str]
    """The closed forms, whose names no fit may take."""
    single: Methods
    pooled: Methods | None = None
    pooling_options: str = "--pool or --period"
    default_model: Callable[[Any], str | None] = lambda data: None
    """For data that need another than the first."""
    comparing: Mapping[str, Any] = field(default_factory=dict)
    """The default of each option of `compare` and `analyse`."""
    among_strata: Sequence[str] = ()
    """Further options of theirs, for pooled data alone."""
    presenting: Mapping[str, Any] = field(default_factory=dict)
    """Likewise, of `analyse` alone."""
    meanings: Mapping[str, str]
    """For the docstrings: of ``model``, and of each option."""
    headline: str
    """The quantity that their examples show."""
    from_dataset: Callable[[xr.Dataset], Any]
    """Rebuilds either kind of input from a saved fit."""
    pack: Storage | None = None
    unpack: Storage | None = None
    """From a group of draws and the input to what is saved of the draws, and back."""

    def functions(self) -> list[Callable[..., Any]]:
        """``fit, from_draws, loo, compare, analyse``, with this problem's options spelt out."""
        shared = inspect.signature(sampling.run).parameters
        settings = {name: shared[name].default for name in _SETTINGS}
        among = dict.fromkeys([*_AMONG_STRATA, *self.among_strata] if self.pooled else ())
        return [
            self._function(self.fit, {**self.single.options, **settings}),
            self._function(self.from_draws, {}),
            self._function(self.loo, {}),
            self._function(self.compare, {**self.comparing, **among}),
            self._function(self.analyse, {**self.presenting, **self.comparing, **among}),
        ]

    def methods(self, data: Any) -> Methods:
        return self.pooled if self.pooled and hasattr(data, "strata") else self.single

    def choose(self, name: str, methods: Methods) -> ModelSpec:
        if name in methods.models:
            return methods.models[name]
        if name in self.single.models:
            raise InputError(
                f"{name} fits one table. Use it alone or with --by, and not with "
                f"{self.pooling_options}."
            )
        if self.pooled and name in self.pooled.models:
            raise InputError(f"{name} fits strata together, so it needs {self.pooling_options}.")
        raise InputError(f"Unknown model '{name}'. The models: {', '.join(methods.models)}.")

    def fit(self, data: Any, model: "str | pm.Model | None" = None, **settings: Any) -> Fit:
        """Sample a model's posterior. A fit that fails its checks is retried once, and then warns.

        Parameters
        ----------
        data
            From `read`.
        {options}
        priors : mapping, optional
            New values for a named model's priors, by name. The problem's page lists them.
        seed : int, default 1
            The same seed and data give the same draws.
        draws, tune, chains : int, optional
            Draws and warm-up steps a chain, and the number of chains. Each model has defaults.
        sampler : str, optional
            ``"nuts"`` suits every model. By default, the model's own.
        prior_predictive : bool, default False
            Also draw the groups ``prior`` and ``prior_predictive`` of ``idata``.
        progress : bool, default True
            Show progress on standard error.
        name : str, optional
            What the fit is called in tables and files, so that two fits of one model can stand side
            by side. By default the model's name, or ``"own"`` for a ``pm.Model``.
        terms : list of Term, optional
            Effects of your own, to add to a pooled model.

        Returns
        -------
        Fit
            The draws, with their diagnostics.

        Examples
        --------
        >>> from uncounted import {problem}
        >>> fit = {problem}.fit({problem}.example(), progress=False)
        >>> fit.diagnostics.ok, fit.posterior["{headline}"].sizes["chain"]
        (True, 4)
        """
        methods = self.methods(data)
        given = {option: settings.pop(option) for option in self.single.options}
        options = {option: given[option] for option in methods.options}
        if model is None:
            model = self.default_model(data) or methods.specs[0].name
        name = self._checked(
            settings.get("name"), model if isinstance(model, str) else OWN, methods
        )
        if isinstance(model, str):
            spec = self.choose(model, methods)
        else:
            ignored = [each for each, value in options.items() if value != methods.options[each]]
            ignored += [each for each in ("priors", "terms") if settings.get(each)]
            if ignored:
                raise InputError(
                    f"{ignored[0]}= changes a named model, and cannot change a pm.Model. Build "
                    "your model with it."
                )
            progress = settings.get("progress", True)
            spec = own.of_model(self.problem, methods.contract, data, model, name, progress)
        result = sampling.run(spec, data, options=options, **settings)
        warn(result.warnings, depth=1)
        return result

    def from_draws(
        self, data: Any, idata: Any, *, name: str | None = None, seed: int | None = None
    ) -> Fit:
        """Make a fit from draws that you sampled yourself.

        Parameters
        ----------
        data
            From `read`: what your model was fitted to.
        idata : InferenceData or DataTree
            From ``pm.sample``. Its posterior must hold the variable that the problem's `fit` asks
            of your own model. Any posterior predictive and log likelihood in it are used too.
        name : str, default "own"
            What the fit is called in tables and files.
        seed : int, default 1
            For the quantities that are drawn given yours.

        Returns
        -------
        Fit
            With diagnostics, and the quantities that follow from that variable.

        Examples
        --------
        >>> import numpy as np, xarray as xr
        >>> from uncounted import recapture
        >>> noise = np.random.default_rng(0).normal(size=(4, 500))
        >>> draws = xr.Dataset(dict(odds=(("chain", "draw"), np.exp(0.1 * noise))))
        >>> mine = recapture.from_draws(recapture.example(), draws, name="half missed")
        >>> round(mine.posterior["missed_share"].median().item(), 2)
        0.5
        """
        methods = self.methods(data)
        name = self._checked(name, OWN, methods)
        spec = own.of_draws(self.problem, methods.contract, data, idata)
        result = sampling.run(spec, data, options=methods.options, seed=seed, name=name)
        warn(result.warnings, depth=1)
        return result

    def loo(self, *fits: Fit) -> pd.DataFrame:
        """Rank fits of the same data by how well they predict an observation that is left out.

        That cannot tell whether a total, a hidden group's size or a forecast is right: models that
        tie can differ widely in those.

        Parameters
        ----------
        *fits : Fit
            Of the same data, with different names.

        Returns
        -------
        DataFrame
            One row a fit, best first: its score ``elpd``, its ``difference`` from the best, their
            standard errors, and the number of ``unreliable`` observations.

        Examples
        --------
        >>> from uncounted import recapture
        >>> recapture.loo(recapture.fit(recapture.example()))["method"].tolist()
        ['dirichlet']
        """
        table = rank(fits)
        left_out = [fit.name for fit in fits if fit.is_own and fit.name not in [*table["method"]]]
        why = "which needs its score for the same observations as the other models have"
        warn((f"{n} is left out of LOO, {why}. See docs/own-models.md." for n in left_out), depth=1)
        return table

    def compare(
        self,
        data: Any,
        *fits: Fit,
        level: float = DEFAULT_LEVEL,
        seed: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Every classical estimate, and every quantity of each fit, one row each.

        Parameters
        ----------
        data
            From `read`.
        *fits : Fit
            Of these data, with different names.
        level : float, default 0.95
            Of every interval.
        seed : int, optional
            For any closed form that draws random numbers. By default the first fit's.
        {options}

        Returns
        -------
        DataFrame
            What does not exist is NaN, with a warning that says why. ``attrs["warnings"]`` keeps
            the warnings.

        Examples
        --------
        >>> from uncounted import {problem}
        >>> rows = {problem}.compare({problem}.example()).query("quantity == '{headline}'")
        >>> set(rows["kind"])
        {{'classical'}}
        """
        comparison = self._comparison(data, fits, level, seed, options)
        warn(comparison.warnings, depth=1)
        return comparison.frame()

    def analyse(
        self,
        data: Any,
        *fits: Fit,
        level: float = DEFAULT_LEVEL,
        seed: int | None = None,
        **options: Any,
    ) -> Any:
        """All that the command line says.

        Parameters
        ----------
        data
            From `read`.
        *fits : Fit
            Of these data, with different names.
        level : float, default 0.95
            Of every interval.
        seed : int, optional
            For any closed form that draws random numbers. By default the first fit's.
        {options}

        Returns
        -------
        Analysis
            Print it, or ``write`` it to a folder.

        Examples
        --------
        >>> from uncounted import {problem}
        >>> "95% interval" in {problem}.analyse({problem}.example()).answer
        True
        """
        presenting = {option: options.pop(option) for option in self.presenting}
        comparison = self._comparison(data, fits, level, seed, options)
        return self.methods(data).analyse(comparison, **presenting)

    def for_arviz(self, fit: Fit) -> xr.DataTree:
        return for_arviz.groups(fit, self.methods(fit.data).models.get(fit.model), _pointwise(fit))

    def check_pooled(self, options: Mapping[str, Any]) -> None:
        """Refuse the options that compare strata, for data that have none."""
        for option in (*_AMONG_STRATA, *self.among_strata):
            if (value := options.get(option)) is not None and not (
                isinstance(value, list | tuple) and not value
            ):
                flag = option.replace("_", "-")
                raise InputError(f"--{flag} compares strata, so it needs {self.pooling_options}.")

    def _comparison(
        self, data: Any, fits: Sequence[Fit], level: float, seed: int | None, options: dict
    ) -> Comparison:
        if self.methods(data) is self.single:
            self.check_pooled(options)
            options = {option: options[option] for option in self.comparing}
        return self.methods(data).compare(data, fits, level, seed, **options)

    def _function(self, method: Callable, options: Mapping[str, Any]) -> Callable[..., Any]:
        """A method as a plain function, whose ``**`` arguments are these options."""
        named = [
            p for p in inspect.signature(method).parameters.values() if p.kind != p.VAR_KEYWORD
        ]
        more = [Parameter(name, Parameter.KEYWORD_ONLY, default=v) for name, v in options.items()]
        signature = inspect.signature(method).replace(parameters=[*named, *more])

        def function(*arguments: Any, **keywords: Any) -> Any:
            signature.bind(*arguments, **keywords)
            return method(*arguments, **{**options, **keywords})

        known = {**_AMONG_STRATA, **self.meanings}
        meanings = [
            f"{name}\n" + textwrap.indent(textwrap.fill(known[name], 88), "    ") + "\n"
            for name in signature.parameters
            if name in known
        ]
        text = (inspect.getdoc(method) or "").replace("{options}\n", "".join(meanings))
        function.__doc__ = text.format(problem=self.problem, headline=self.headline)
        function.__name__ = function.__qualname__ = method.__name__
        function.__module__ = f"uncounted.{self.problem}.catalog"
        function.__signature__ = signature  # type: ignore[attr-defined]
        return function

    def _checked(self, name: str | None, model: str, methods: Methods) -> str:
        if name is None or name == model:
            return model
        if not (isinstance(name, str) and re.fullmatch(r"\w([\w .,=+()-]{0,58}[\w)])?", name)):
            raise InputError(
                f"{name!r} cannot name a fit, or its file. Use up to 60 letters, digits, spaces "
                "and hyphens."
            )
        if name.casefold() in (*self.classical, *methods.models) or name.endswith("-strict"):
            raise InputError(f"The name '{name}' would pass for another method's. Choose another.")
        return name


def methods_of(fit: Fit) -> Methods:
    return catalog_of(fit.problem).methods(fit.data)


def rank(fits: Sequence[Fit]) -> pd.DataFrame:
    """The leave-one-out ranking of those fits that have scores."""
    return loo.rank(_scores, fits)


def refit(like: Fit, data: Any, model: str | None = None) -> Fit:
    """Fit other data with the settings of a fit, and by default with its model."""
    return sampling.run(
        methods_of(like).models[model or like.model],
        data,
        priors=like.priors,
        options=like.options,
        terms=like.terms,
        seed=like.seed,
        draws=like.effort.draws,
        tune=like.effort.tune,
        chains=like.effort.chains,
        progress=False,
    )


def _pointwise(fit: Fit) -> tuple[Pointwise, xr.Dataset] | None:
    """The observations, and the draws that score them."""
    contract, draws = methods_of(fit).contract, fit.idata["posterior"].to_dataset()
    if (ours := contract.pointwise(fit.job)) is None:
        return None
    if fit.is_own:
        return own.pointwise(contract, ours, fit)
    return ours, ours.affordable(draws)


def _scores(fit: Fit) -> loo.Scores | None:
    methods = methods_of(fit)
    if fit.is_own:
        known = np.array(np.nan) if methods.contract.is_comparable(fit.data) else None
    else:
        known = methods.models[fit.model].checks.known_loo(fit.job)
    if known is None or (scored := _pointwise(fit)) is None:
        return None
    pointwise, draws = scored
    elpd, pareto_k = loo.psis(pointwise.log_likelihoods(draws))
    return loo.Scores(np.where(np.isnan(known), elpd, known), pareto_k * np.isnan(known))
