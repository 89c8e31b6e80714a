"""Everything that is said about one data set, in a form that each output can lay out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from uncounted import words
from uncounted.estimates import Comparison, Estimate
from uncounted.inference import catalog, loo
from uncounted.inference.diagnostics import Diagnostics
from uncounted.inference.fit import Fit
from uncounted.report.methods import Cited, paragraph
from uncounted.report.summary import with_caution
from uncounted.strata import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_CREDIBLE = "Do not quote this result, which is not credible: see the warning."
UNFIT_NOTE = "A figure marked unfit is from too small a population to publish."


@dataclass(frozen=True)
class Listing:
    """A table of text, rounded for reading. The first ``labels`` columns are not numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1
    in_terminal: bool = True
    sortable: bool = False
    """Whether the report lets its reader sort and filter it."""


@dataclass(frozen=True)
class Picture:
    """A figure, drawn only if an output wants it."""

    name: str
    section: Literal["answer", "assumptions", "fit", "diagnostics"]
    caption: str
    draw: Callable[[], "Figure"]

    @cached_property
    def files(self) -> dict[str, bytes]:
        """As PNG and SVG, by file name."""
        from uncounted.report.figures import to_files

        return {f"{self.name}.{form}": content for form, content in to_files(self.draw()).items()}


@dataclass(frozen=True)
class Headline:
    """The answer's one number, by which an overview orders the strata."""

    name: str
    value: Estimate
    is_share: bool = False
    stratum: Label = None
    """The margin that it is of, if not the whole."""


def drawn_by(module: str) -> Callable[..., Callable[[], "Figure"]]:
    """Name a module's plotting functions, and import it and matplotlib only if one is drawn."""

    def deferred(function: str, *args: Any, **kwargs: Any) -> Callable[[], "Figure"]:
        return lambda: getattr(import_module(module), function)(*args, **kwargs)

    return deferred


def framed(answer: str, credible: bool) -> str:
    """The answer, after what must be known first if it is impossible."""
    return answer if credible else f"{NOT_CREDIBLE} {answer}"


def flagged(cell: str, unfit: str) -> str:
    return f"{cell} unfit" if unfit else cell


def strata_listing(
    title: str,
    names: Sequence[str],
    labels: Sequence[Label],
    columns: Iterable[tuple[str, Iterable[str]]],
    note: str = "",
    shown: Iterable[bool] | None = None,
) -> Listing:
    """For the report: a row for each label, with its values of the ``names`` before ``columns``."""
    titles, cells = zip(*columns, strict=True)
    rows = [
        [*((label or {}).get(name, "all") for name in names), *numbers]
        for label, *numbers in zip(labels, *cells, strict=True)
    ]
    header, rows = [*names, *titles], rows if shown is None else [*compress(rows, shown)]
    return Listing(title, header, rows, note, len(names), in_terminal=False, sortable=True)


def effect_listings(comparison: Comparison, acting_on: str) -> Iterator[Listing]:
    """The coefficients of covariates and of the user's terms, if any fit has some."""
    rows = [
        [str(term), method, words.with_interval(value, "{:z.3g}".format, " to ")]
        for (quantity, method, term), (_, value) in comparison.rows.items()
        if quantity == "effect"
    ]
    sds = {
        name: f"{fact.sd:.3g} for {name}"
        for fit in getattr(comparison, "fits", ())
        for name, fact in fit.data.strata.areas.covariates.items()
    }
    if rows:
        header = ["term", "model", f"effect ({words.level_name(comparison.level)} interval)"]
        note = "An effect describes these strata, and need not be a cause."
        if sds:
            units = words.series(sds.values())
            note += f" A covariate's is that of one standard deviation ({units}) on {acting_on}."
        title = "Covariates and terms" if sds else "Your terms"
        yield Listing(title, header, rows, note, labels=2, in_terminal=len(rows) <= 12)


def predictive_pictures(
    fits: Sequence[Fit], variable: str, caption: str, plot: Callable, level: float
) -> Iterator[Picture]:
    """Of the posterior and the prior, for the fits that have them. ``plot`` is from `drawn_by`."""
    for group in ("posterior", "prior"):
        if checked := [fit for fit in fits if fit.predicts(variable, group)]:
            draw = plot("predictive", *checked, group=group, level=level)
            title = f"{group.capitalize()} predictive check"
            yield Picture(f"{group}_predictive", "fit", f"{title}: {caption}", draw)


def rank_picture(fits: Sequence[Fit], name: str, quantity: str, **labels: Any) -> Picture:
    return Picture(
        "ranks",
        "diagnostics",
        f"Where each chain's draws of {name} rank among all draws. Level bars mean that the chains "
        "agree.",
        drawn_by("uncounted.report.figures")("ranks", fits, quantity, **labels),
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Findings:
    """A problem's findings on one data set."""

    title: str
    facts: str
    """What was read, so that a misread file shows at once."""
    answer: str
    """The estimate and its interval, in a sentence."""
    headline: Headline
    remarks: Sequence[str]
    comparison: Comparison
    listings: Sequence[Listing]
    assumptions: Mapping[str, str]
    pictures: Sequence[Picture]
    fits: Sequence[Fit]
    summarise: Callable[[], pd.DataFrame]
    """Makes the table to send."""
    described: Mapping[str, Cited]
    """The problem's models and closed forms, for the paragraph of methods."""
    further_methods: Sequence[Cited] = ()
    loo_note: str = ""
    """What leave-one-out prediction can and cannot say about this problem."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further CSV files to write, by name."""
    failed_refits: Sequence[str] = ()
    """Names of any fits made for a check that did not pass their diagnostics."""

    @property
    def estimates(self) -> pd.DataFrame:
        return self.comparison.frame()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each stratum and margin, with the classical and the Bayesian headline."""
        incredible = NOT_CREDIBLE if NOT_CREDIBLE in self.answer else ""
        return with_caution(self.summarise(), f"{self.caution} {incredible}".strip())

    @cached_property
    def methods(self) -> Cited:
        """A paragraph to cite, as ``text``, with its ``references``."""
        return paragraph(self.comparison, self.fits, self.described, self.further_methods)

    @property
    def figures(self) -> dict[str, bytes]:
        return {name: file for picture in self.pictures for name, file in picture.files.items()}

    @property
    def maps(self) -> dict[str, bytes]:
        """The figures that are drawn only if the user asks."""
        asked = (picture for picture in self.pictures if picture.name.startswith("map"))
        return {name: file for picture in asked for name, file in picture.files.items()}

    @property
    def warnings(self) -> list[str]:
        return self.comparison.warnings

    @property
    def diagnostics(self) -> list[Diagnostics]:
        return [fit.diagnostics for fit in self.fits]

    @property
    def terminal_listings(self) -> list[Listing]:
        return [each for each in (*self.listings, self.ranking) if each and each.in_terminal]

    @property
    def caution(self) -> str:
        """Shown with the answer when a fit failed its diagnostics; otherwise empty."""
        names = [fit.name for fit in self.fits if not fit.diagnostics.ok]
        failed = words.series([*names, *self.failed_refits])
        return failed and f"Do not quote the results of {failed}: the sampling checks failed."

    @cached_property
    def ranking(self) -> Listing | None:
        """The leave-one-out comparison, if at least two of the fits share a likelihood."""
        if len(self.fits) < 2 or len(table := catalog.rank(self.fits)) < 2:
            return None
        tenths = words.decimals(1)
        rows = [
            [method, *map(tenths, numbers), words.whole(unreliable)]
            for method, *numbers, unreliable in table.itertuples(index=False)
        ]
        note = f"Higher is better; a gap under two standard errors is no evidence. {self.loo_note}"
        if table["unreliable"].any():
            note += (
                f" A score is too hopeful where it rests on unreliable observations (Pareto k "
                f"above {loo.MAX_PARETO_K})."
            )
        header = ["method", "elpd", "se", "gap to best", "se of gap", "unreliable"]
        return Listing("Leave-one-out prediction (LOO)", header, rows, note.strip())


class LazyTables(Mapping[str, pd.DataFrame]):
    def __init__(self, makers: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._makers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)
