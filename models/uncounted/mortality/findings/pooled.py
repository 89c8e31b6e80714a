"""A pooled study in words, tables and pictures: a short summary, and one table of every stratum."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.estimates import Estimate
from uncounted.inference.fit import Fit
from uncounted.mortality import quantities
from uncounted.mortality.classical import pooled as classical
from uncounted.mortality.findings.pooled_rows import PooledRows
from uncounted.mortality.fitting.pooled import LOO_CELLS, POOLED
from uncounted.mortality.schedules import Schedules
from uncounted.report.analysis import Analysis
from uncounted.report.content.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    rank_picture,
)
from uncounted.report.content.lazy import LazyTables
from uncounted.words import whole, with_interval

TITLE = "Life tables"
CLOSURE = (
    "In the models, mortality goes on rising with age in the open interval, and the sizes of its "
    "cohorts change smoothly. Its deaths and its exposure show by how much, and the intervals "
    "allow for the doubt that is left."
)
SHOWN_LEVELS = 10
"""Of a longer column, the terminal shows half this many from each end."""

_plot = drawn_by("uncounted.mortality.plots.pooled")
_years, _tenths = words.decimals(2), words.decimals(1)


def age_name(age: int) -> str:
    return f"age {age}" if age else "birth"


def analyse(data: Schedules, fits: Sequence[Fit], level: float, abridged: bool) -> Analysis:
    fits = tuple(sorted(fits, key=lambda fit: fit.is_own))
    rows, strata = PooledRows(data, fits, level), data.strata
    lead, name = (
        fits[0].name if fits else "observed",
        f"Life expectancy at {age_name(data.starts[0])}",
    )
    e = rows.headlines[lead].e if fits else rows.raw_e
    tables = {"life_table": lambda: _life_tables(rows, lead, False)}
    tables |= {"abridged_life_table": lambda: _life_tables(rows, lead, True)} if abridged else {}
    stated = words.stated(Estimate(*e[-1]), _years, level, lead, " years")
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=data.summed.before(f"{name} is {stated}, over all {len(strata):,} strata together."),
        headline=Headline(name, Estimate(*e[-1])),
        remarks=list(_remarks(rows, lead, e)),
        comparison=rows,
        listings=[
            *(_column(rows, lead, e, column, name) for column in range(len(strata.columns))),
            _every_table(rows, lead, name),
            *([_changes(rows, lead)] if strata.spans else []),
        ],
        assumptions=dict(_assumptions(data, fits)),
        pictures=list(_pictures(rows, lead)),
        fits=fits,
        catalog=POOLED,
        loo_note=f"It scores up to {LOO_CELLS:,} cells, each a stratum's deaths at one age.",
        tables=LazyTables(tables),
    )


def _life_tables(rows: PooledRows, lead: str, abridged: bool) -> pd.DataFrame:
    data, every = rows.data, range(len(rows.data.strata.labels))
    if abridged and rows.fits:
        return quantities.life_table(rows.fits[0], rows.level, True).assign(method=lead)
    numbers = classical.observed(data, rows.level, True)[every] if abridged else rows.tables[lead]
    return quantities.stacked(data, every, numbers, abridged).assign(method=lead)


def _quote(numbers: np.ndarray) -> str:
    return with_interval(Estimate(*numbers), _years, " to ")


def _remarks(rows: PooledRows, lead: str, e: np.ndarray) -> Iterator[str]:
    strata = rows.data.strata
    for column in strata.unordered:
        places, title = strata.margins(column), strata.columns[column]
        if np.isfinite(e[places, 0]).sum() < 2:
            continue
        ends = [
            f"{_quote(e[places[at]])} for {strata.levels[column][at]}"
            for at in (np.nanargmin(e[places, 0]), np.nanargmax(e[places, 0]))
        ]
        spread = ""
        if rows.fits and len(places) > 3:
            sd = with_interval(rows.headlines[lead].spread[title], _years, " to ")
            spread = f" The {len(places):,} have a standard deviation of {sd} years."
        yield f"By {title}, it runs from {ends[0]} to {ends[1]}.{spread}"
    if strata.spans and (span := strata.spans[-1]).label is None:
        change = rows.headlines[lead].change if rows.fits else rows.raw_change
        gained = _quote(change[-1])
        yield f"From {span.periods[0]} to {span.periods[1]} it changed by {gained} years."
    widths = [values[: len(strata), 3] - values[: len(strata), 2] for values in (e, rows.raw_e)]
    if rows.fits and np.isfinite(widths[1]).any():
        ours, theirs = (_tenths(np.nanmedian(width)) for width in widths)
        yield f"A typical stratum's interval is {ours} years wide, and its raw table's {theirs}."
    yield "Every stratum is in the report and in life_table.csv, which --out writes."


def _column(rows: PooledRows, lead: str, e: np.ndarray, column: int, name: str) -> Listing:
    strata = rows.data.strata
    places, levels = strata.margins(column), strata.levels[column]
    shown, title = np.arange(len(places)), f"{name}, by {strata.columns[column]}"
    if column in strata.unordered:
        shown = np.argsort(-e[places, 0], kind="stable")
    if len(shown) > SHOWN_LEVELS:
        ends = "highest and lowest" if column in strata.unordered else "first and last"
        shown = np.append(shown[: SHOWN_LEVELS // 2], shown[-SHOWN_LEVELS // 2 :])
        title += f": the {ends} of {len(places):,}"
    deaths = strata.members[places] @ rows.data.deaths.sum(axis=1)
    methods = {"observed": rows.raw_e} | {
        method: found.e for method, found in rows.headlines.items()
    }
    cells = [
        [levels[i], whole(deaths[i]), *(_quote(each[places[i]]) for each in methods.values())]
        for i in shown
    ]
    return Listing(title, [strata.columns[column], "deaths", *methods], cells)


def _every_table(rows: PooledRows, lead: str, name: str) -> Listing:
    strata, found = rows.data.strata, rows.headlines.get(lead)
    count = len(strata.labels)
    columns = {
        "deaths": map(whole, (strata.members @ rows.data.deaths.sum(axis=1))[:count]),
        "observed": map(_years, rows.raw_e[:, 0]),
    }
    e = rows.raw_e if found is None else found.e
    columns |= (
        {} if found is None else {lead if lead not in columns else f"{lead} ": map(_years, e[:, 0])}
    )
    columns |= {"lower": map(_years, e[:, 2]), "upper": map(_years, e[:, 3])}
    note = f"Lower and upper are the ends of the {words.level_name(rows.level)} interval by {lead}."
    if found is not None:
        columns |= {
            "gap": map(_years, found.gap[:, 0]),
            "P(below)": map(_years, found.lower),
            "rank": map(whole, found.rank[:, 0]),
        }
        note += (
            " The gap is to the whole, and P(below) is the probability of being below it. Rank 1 "
            "is the highest, among the strata or among one column's values."
        )
    cells = [
        [*((label or {}).get(column, "all") for column in strata.columns), *numbers]
        for label, *numbers in zip(strata.labels, *columns.values(), strict=True)
    ]
    title, header = f"{name}, in every stratum and margin", [*strata.columns, *columns]
    return Listing(
        title, header, cells, note, len(strata.columns), in_terminal=False, sortable=True
    )


def _changes(rows: PooledRows, lead: str) -> Listing:
    strata, found = rows.data.strata, rows.headlines.get(lead)
    columns, change = strata.columns[:-1], rows.raw_change if found is None else found.change
    cells = [
        [
            *((span.label or {}).get(c, "all") for c in columns),
            *span.periods,
            *map(_years, change[i, [0, 2, 3]]),
        ]
        + ([] if found is None else [_years(found.fallen[i])])
        for i, span in enumerate(strata.spans)
    ]
    header = [
        *columns,
        "from",
        "to",
        "change",
        "lower",
        "upper",
        *["P(fallen)"] * (found is not None),
    ]
    note = "A margin's change also reflects any change in who belongs to it."
    title = f"Years gained from the first period to the last, by {lead}"
    return Listing(title, header, cells, note, len(columns) + 2, in_terminal=False, sortable=True)


def _assumptions(data: Schedules, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "Deaths and exposure are complete, cover the same people, and have ages right. No one is "
        "in two strata. A margin's rates are its strata's, weighted by exposure.",
    )
    yield "observed", "Each stratum and each age stands alone."
    for fit in (fit for fit in fits if not fit.is_own):
        yield (
            fit.name,
            "The strata share one curve, and depart from it smoothly by amounts that vary as a "
            "normal distribution does. A thin stratum is pulled towards those like it, and so is "
            "one that truly stands apart. The estimates therefore spread less than the true values "
            "do."
            + " Mortality drifts over the periods, with small random steps."
            * bool(data.strata.spans),
        )
    if fits:
        yield f"Ages {data.whole.open_age}+", CLOSURE


def _pictures(rows: PooledRows, lead: str) -> Iterator[Picture]:
    strata, interval = rows.data.strata, f"{words.level_name(rows.level)} interval"
    found = rows.headlines.get(lead)
    e = None if found is None else found.e
    yield Picture(
        "shrinkage",
        "answer",
        "Each stratum's life expectancy by the size of its population. The raw tables of small "
        "strata scatter by chance"
        + (", and pooling takes most of that away." if rows.fits else "."),
        _plot("by_size", rows.data, rows.raw_e, e, lead),
    )
    column = max(strata.unordered, key=lambda c: len(strata.levels[c]), default=None)
    if found is not None and column is not None and len(strata.levels[column]) > 3:
        yield Picture(
            "ranking",
            "answer",
            f"Life expectancy by {strata.columns[column]}, and its rank, each with its {interval}. "
            "Where the ranks' intervals overlap, the order is not known. The dashed line is the "
            "whole.",
            _plot("ranking", rows.data, column, found.e, found.rank),
        )
    if strata.spans:
        yield Picture(
            "trends",
            "answer",
            f"Life expectancy over the periods. The band is the {interval} of all the strata "
            "together.",
            _plot("trends", rows.data, rows.raw_e, e, lead),
        )
    if checked := [fit for fit in rows.fits if fit.predicts("deaths")]:
        yield Picture(
            "residuals",
            "fit",
            "Each stratum's deaths against those that the model simulates for it, in standard "
            "deviations. A point far outside the band is a stratum that the model does not follow.",
            _plot("residuals", *checked, level=rows.level),
        )
    if rows.fits:
        yield rank_picture(rows.fits, "life expectancy over all strata", "e_margin", margin="all")
