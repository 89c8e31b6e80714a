"""The table to send: a row a stratum, with its size, its headlines and a flag in words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.contrasts.comparison import HeadlineComparison
from uncounted.estimates import Comparison, Index
from uncounted.strata import Label

COUNT, HUNDREDTHS, TENTHS, SHARE = "#,##0", "0.00", "#,##0.0", "0.0%"
"""A workbook's number formats."""
IS_MARGIN = "is_margin"
LAST_COLUMNS = ["flag", "classical_method", "bayesian_method"]
KINDS = {"classical": "classical", "bayesian": "Bayesian"}


@dataclass(frozen=True)
class Size:
    name: str
    title: str
    values: Any


@dataclass(frozen=True)
class Indicator:
    """``classical`` and ``bayesian`` have an `Estimate` for each row, or are None."""

    name: str
    title: str
    form: str
    classical: Any
    bayesian: Any


@dataclass(frozen=True)
class Methods:
    classical: str
    bayesian: str | None

    def of_whole(self, rows: Comparison, quantity: str, index: Index = None) -> list[Any]:
        """The last two fields of an `Indicator`, for one row."""
        return [name and [rows.find(quantity, name, index)] for name in vars(self).values()]


def table(
    rows: Comparison,
    methods: Methods,
    sizes: Sequence[Size],
    indicators: Sequence[Indicator],
    flags: Sequence[Iterable[str]] = ((),),
    labels: Sequence[Label] = (None,),
    is_margin: Any = False,
) -> pd.DataFrame:
    """``attrs["titles"]`` has each column's heading, title and number format in a workbook."""
    cells: dict[str, Any] = {"stratum": pd.Series(labels, dtype=object), IS_MARGIN: is_margin}
    titles, level = {}, words.level_name(rows.level)
    for size in sizes:
        cells[size.name], titles[size.name] = np.ravel(size.values), ["", size.title, COUNT]
    said = [[*filter(None, each)] for each in flags]
    for indicator in indicators:
        for kind, adjective in KINDS.items():
            if (found := getattr(indicator, kind)) is None:
                continue
            values, name = [found[row] for row in range(len(labels))], f"{indicator.name}_{kind}"
            for suffix, title, numbers in (
                ("", "Estimate", [value.estimate for value in values]),
                ("_lower", f"Lower {level} limit", [value.lower for value in values]),
                ("_upper", f"Upper {level} limit", [value.upper for value in values]),
            ):
                cells[name + suffix] = np.where(np.isfinite(numbers), numbers, np.nan)
                titles[name + suffix] = [f"{indicator.title}: {adjective}", title, indicator.form]
            for row in np.flatnonzero(np.isnan(cells[name])):
                said[row].append(f"{indicator.title} has no {adjective} estimate.")
    cells["flag"], titles["flag"] = [" ".join(each) for each in said], ["", "Flag", ""]
    for kind, method in vars(methods).items():
        if method:
            cells[f"{kind}_method"] = method
            titles[f"{kind}_method"] = ["Method", KINDS[kind].capitalize(), ""]
    frame = pd.DataFrame(cells)
    frame.attrs["titles"] = titles
    return frame


def of_strata(
    rows: HeadlineComparison,
    model: str | None,
    sizes: Sequence[Size],
    indicators: Sequence[Indicator],
    flags: Sequence[str] = (),
) -> pd.DataFrame:
    """The arguments have every label, but a margin that repeats a stratum is left out."""
    strata, disagreeing = rows.strata, rows.disagreeing.get(model or "", ())
    said = [
        [
            unfit(reason),
            "The data disagree with the model." if row in disagreeing else "",
            *flags[row : row + 1],
        ]
        for row, reason in enumerate(rows.unfit)
    ]
    methods, is_margin = Methods(rows.direct, model), np.arange(len(said)) >= len(strata)
    frame = table(rows, methods, sizes, indicators, said, strata.labels, is_margin)
    return frame[strata.is_shown].reset_index(drop=True)


def unfit(reason: str) -> str:
    return reason and f"The classical figures are unfit to publish: {reason}."


def with_caution(frame: pd.DataFrame, caution: str) -> pd.DataFrame:
    return frame.assign(flag=(f"{caution} " + frame["flag"]).str.strip()) if caution else frame
