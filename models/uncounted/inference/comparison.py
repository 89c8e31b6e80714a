"""What every problem's comparison starts from: the data, their fits, and the fits' warnings."""

from collections.abc import Iterator, Sequence
from typing import Generic, Literal

import pandas as pd

from uncounted.estimates import Comparison, Kind, summarise
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.inference.pooling.areas import EFFECT
from uncounted.inference.spec import Data, PooledData
from uncounted.margins import Estimates


class FitComparison(Comparison, Generic[Data]):
    def __init__(self, data: Data, fits: Sequence[Fit], level: float, seed: int | None) -> None:
        super().__init__(level)
        check_fitted_to(data.to_dataset(), tuple(fits))
        self.data, self.fits = data, tuple(fits)
        self.seed = fits[0].seed if seed is None and fits else seed
        for fit in fits:
            self.warn(fit.warnings)


class PooledComparison(FitComparison[PooledData]):
    """``rows`` has the figures of the whole, and ``by_stratum`` those by quantity and method for
    the strata and margins. The user's own models come after ours."""

    def __init__(
        self, data: PooledData, fits: Sequence[Fit], level: float, seed: int | None
    ) -> None:
        super().__init__(data, fits, level, seed)
        self.fits = tuple(sorted(fits, key=lambda fit: fit.is_own))
        self.strata = data.strata
        self.by_stratum: dict[tuple[str, str], Estimates] = {}
        self.kinds: dict[str, Kind] = {}
        self._listed: dict[tuple[str, str], Estimates] = {}

    def add_strata(
        self,
        quantity: str,
        method: str,
        found: Estimates,
        kind: Kind = "bayesian",
        whole: Literal["in rows", "in place", "left out", "where known"] = "in rows",
    ) -> None:
        """``whole`` says where the last label's figures go in the table. ``where known`` lists only
        the labels that have any."""
        self.by_stratum[quantity, method] = found
        self.kinds[method] = kind
        if whole == "where known":
            found = found.take(found.numbers.notnull().any(("index", "statistic")).to_numpy())
        is_listed = whole in ("in place", "where known")
        self._listed[quantity, method] = found if is_listed else found.take(slice(-1))
        if whole == "in rows":
            for index in found.index:
                self.add(quantity, method, found.at(index)[-1], index, kind)

    def add_parameters(self, fit: Fit, scales: Sequence[str] | None = None) -> None:
        """The rows ``effect`` of covariates and terms, and ``scale``: by default, of them all."""
        if fit.is_own:
            return
        if scales is None:
            scales = [str(name) for name in fit.posterior if str(name).endswith("_scale")]
        variables = [("scale", name) for name in scales]
        variables += [("effect", term.name) for term in fit.terms]
        for quantity, name in variables:
            for part, value in summarise(fit.posterior[name], self.level):
                index = name.removesuffix("_scale") + (f": {part}" if part else "")
                self.add(quantity, fit.name, value, index, "bayesian")
        for column in fit.data.strata.areas.covariates:
            parts = dict(summarise(fit.posterior[EFFECT].sel(covariate_name=column), self.level))
            for part, value in parts.items():
                index = column if part == "level" or len(parts) == 1 else f"{column}: {part}"
                self.add("effect", fit.name, value, index, "bayesian")

    @property
    def classical_methods(self) -> list[str]:
        of_strata = (method for method, kind in self.kinds.items() if kind == "classical")
        return [*dict.fromkeys([*super().classical_methods, *of_strata])]

    def of_whole(self) -> pd.DataFrame:
        return super().frame()

    def frame(self) -> pd.DataFrame:
        parts = [self.of_whole()] if self.rows else []
        frame = pd.concat([*parts, *self.frames()], ignore_index=True)
        frame.attrs["warnings"] = list(self.warnings)
        return frame

    def frames(self) -> Iterator[pd.DataFrame]:
        """The rows beyond those of the whole, which are made only when they are asked for."""
        for (quantity, method), found in self._listed.items():
            yield found.frame(quantity, method, self.kinds[method])
