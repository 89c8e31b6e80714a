"""The table of estimates for pooled strata: sizes, their total, and their ratios."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.estimates import Comparison, Estimate, Kind, block, summary
from uncounted.inference.fit import Fit, check_fitted_to
from uncounted.inference.settings import choose_seed, generator
from uncounted.nsum import classical
from uncounted.nsum.data import PooledSurvey
from uncounted.nsum.findings.comparison import FEW_CLUSTERS, FEW_REPORTERS, doubts

MOST_PAIRED = 20
"""Up to this many strata, each is set against every other."""
NO_CHECK = "--check tests one survey's known groups. Run it without --pool, or under --by."


class PooledRows(Comparison):
    """``rows`` holds the figures of the whole. ``numbers`` holds each method's by quantity, then by
    row of ``strata.labels`` and hidden group, with the four numbers of an `Estimate` last."""

    def __init__(
        self, data: PooledSurvey, fits: tuple[Fit, ...], level: float, seed: int | None, check: bool
    ) -> None:
        super().__init__(level)
        if check:
            raise InputError(NO_CHECK)
        check_fitted_to(dataset := data.to_dataset(), fits)
        self.data, self.fits = data, tuple(sorted(fits, key=lambda fit: fit.is_own))
        self.populations = data.strata.members @ data.populations
        self.numbers: dict[str, dict[str, np.ndarray]] = {}
        self.ratios: dict[str, dict[str, np.ndarray]] = {}
        """As ``numbers``, by stratum, by the stratum that divides it, and by hidden group."""
        self.kinds: dict[str, Kind] = {}
        seed = choose_seed(fits[0].seed if seed is None and fits else seed)
        for method in (
            "killworth",
            *["killworth-adjusted"] * bool(data.whole.with_tau),
            "mean-of-sums",
        ):
            shares = [
                classical.bootstrap(part, method, generator(seed, dataset, "bootstrap"))
                for part in data.parts
            ]
            self._add(method, "classical", np.stack(shares, axis=1) * data.populations[:, None])
        for fit in self.fits:
            self.warn(fit.warnings)
            sizes = fit.posterior["size"].to_numpy()
            self._add(fit.name, "bayesian", sizes.reshape(-1, *sizes.shape[2:]))
            for name in (
                "sigma",
                "degree_scale",
                "share_scale",
                "bias_scale",
                "local_scale",
                "tau",
            ):
                if name in fit.posterior and not fit.is_own:
                    self.add_posterior(name, fit.name, fit.posterior[name])
        self.warn([*data.whole.notes, *doubts(data.whole, fits, data.design_effects.mean(axis=0))])
        self.warn(self._thin_strata())

    def value(self, method: str, quantity: str, row: int, group: int) -> Estimate:
        return Estimate(*self.numbers[method][quantity][row, group].tolist())

    def frame(self) -> pd.DataFrame:
        frame = pd.concat([super().frame(), *self._blocks()], ignore_index=True)
        frame.attrs["warnings"] = list(self.warnings)
        return frame

    def _blocks(self) -> Iterator[pd.DataFrame]:
        strata, hidden = self.data.strata, self.data.whole.hidden
        for method, kind in self.kinds.items():
            for quantity, numbers in self.numbers[method].items():
                yield block(strata.labels[:-1], quantity, hidden, method, numbers[:-1], kind)
            for quantity, ratios in self.ratios[method].items():
                for s, numbers in enumerate(ratios):
                    others = [other for other in range(len(strata)) if other != s]
                    index = [f"{group} / {strata.names[o]}" for o in others for group in hidden]
                    yield block([strata.labels[s]], quantity, index, method, numbers[others], kind)

    def _add(self, method: str, kind: Kind, sizes: np.ndarray) -> None:
        """From draws or replicates, by stratum and hidden group."""

        def summarised(values: np.ndarray) -> np.ndarray:
            flat = values.reshape(len(values), -1)
            if kind == "bayesian":
                return summary(flat, self.level).reshape(*values.shape[1:], 4)
            found = [astuple(classical.with_interval(each, self.level)) for each in flat.T]
            return np.reshape(found, (*values.shape[1:], 4))

        count, members = len(self.data.strata), self.data.strata.members
        size = np.stack(
            [sizes[:, members[[row]].indices].sum(axis=1) for row in range(members.shape[0])], 1
        )
        draws = {"size": size, "prevalence": size / self.populations[:, None]}
        with np.errstate(invalid="ignore", divide="ignore"):
            self.ratios[method] = {
                f"{name}_ratio": summarised(each[:, :count, None] / each[:, None, :count])
                for name, each in draws.items()
                if count <= MOST_PAIRED
            }
            draws["share"] = size / size[:, -1:]
            draws["relative_prevalence"] = draws["prevalence"] / draws["prevalence"][:, -1:]
        self.numbers[method] = {name: summarised(values) for name, values in draws.items()}
        self.kinds[method] = kind
        for quantity in ("size", "prevalence"):
            for h, group in enumerate(self.data.whole.hidden):
                self.add(quantity, method, self.value(method, quantity, -1, h), group, kind)

    def _thin_strata(self) -> Iterator[str]:
        if lone := sum(part.in_one_cluster.any() for part in self.data.parts):
            yield (
                f"In {lone:,} of the {len(self.data.strata):,} strata, the usable answers about a "
                "hidden group are from fewer than two clusters or respondents, which cannot show "
                "sampling error. The closed forms give no size there, and so no total. Join such "
                "a stratum to another."
            )
        thin = sum(
            (part.answers[:, len(part.known) :] > 0).sum(axis=0).min() < FEW_REPORTERS
            or len(np.unique(part.clusters)) < FEW_CLUSTERS
            for part in self.data.parts
            if not part.in_one_cluster.all()
        )
        if thin:
            yield (
                f"In {thin:,} of the {len(self.data.strata):,} strata, fewer than {FEW_REPORTERS} "
                f"respondents know anyone in a hidden group, or there are under {FEW_CLUSTERS} "
                "clusters. The classical intervals are too narrow there."
            )
