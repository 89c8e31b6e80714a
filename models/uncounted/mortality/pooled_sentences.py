"""A pooled study in words, tables and pictures: a short summary, and one table of every stratum."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.estimates import Estimate
from uncounted.inference.fit import Fit
from uncounted.mortality import life_tables, pooled_tables
from uncounted.mortality.classical import raw
from uncounted.mortality.comparison import StrataComparison
from uncounted.mortality.data import Schedules
from uncounted.mortality.pooled_checks import LOO_CELLS
from uncounted.mortality.sentences import CLOSURE, age_name
from uncounted.report.analysis import Analysis
from uncounted.report.findings import (
    Headline,
    LazyTables,
    Listing,
    Picture,
    drawn_by,
    effect_listings,
    rank_picture,
    strata_listing,
)
from uncounted.words import whole, with_interval

TITLE = "Life tables"
SHOWN_LEVELS = 10
"""Of a longer column, the terminal shows half this many from each end."""

_plot = drawn_by("uncounted.mortality.plots")
_years, _tenths = words.decimals(2), words.decimals(1)


def analyse(rows: StrataComparison, abridged: bool) -> Analysis:
    data, fits, strata = rows.data, rows.fits, rows.strata
    lead = fits[0].name if fits else "observed"
    name = f"Life expectancy at {age_name(rows.first_age)}"
    tables = {"life_table": lambda: _life_tables(rows, lead, abridged=False)}
    if abridged:
        tables["abridged_life_table"] = lambda: _life_tables(rows, lead, abridged=True)
    stated = words.stated(rows.e[lead][-1], _years, rows.level, lead, " years")
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=data.summed.before(f"{name} is {stated}, over all {len(strata):,} strata together."),
        headline=Headline(name, rows.e[lead][-1]),
        remarks=list(_remarks(rows, lead)),
        comparison=rows,
        listings=[
            *(_column(rows, lead, column, name) for column in range(len(strata.columns))),
            *effect_listings(rows),
            _every_table(rows, lead, name),
            *([_changes(rows, lead)] if strata.spans else []),
        ],
        assumptions=dict(_assumptions(data, fits)),
        pictures=list(_pictures(rows, lead)),
        fits=fits,
        loo_note=f"It scores up to {LOO_CELLS:,} cells, each a stratum's deaths at one age.",
        tables=LazyTables(tables),
    )


def _life_tables(rows: StrataComparison, lead: str, abridged: bool) -> pd.DataFrame:
    if not abridged:
        columns = rows.tables[lead]
    elif rows.fits:
        columns = pooled_tables.summaries(rows.fits[0], rows.every, rows.level, abridged)
    else:
        numbers = raw.by_stratum(rows.data, rows.level, abridged)[rows.every]
        columns = pooled_tables.by_column(rows.data, rows.every, numbers, abridged)
    return life_tables.stacked(rows.strata, columns).assign(method=lead)


def _quote(value: Estimate) -> str:
    return with_interval(value, _years, " to ")


def _remarks(rows: StrataComparison, lead: str) -> Iterator[str]:
    strata = rows.strata
    for column in strata.unordered:
        e, title = rows.e[lead].take(strata.margins(column)), strata.columns[column]
        if np.isfinite(e.estimate).sum() < 2:
            continue
        lowest, highest = (
            f"{_quote(e[at])} for {strata.levels[column][at]}"
            for at in (np.nanargmin(e.estimate), np.nanargmax(e.estimate))
        )
        spread = ""
        if rows.fits and len(e.labels) > 3:
            sd = _quote(rows.get("spread", lead, title))
            spread = f" The {len(e.labels):,} have a standard deviation of {sd} years."
        yield f"By {title}, it runs from {lowest} to {highest}.{spread}"
    if strata.spans and strata.spans[-1].label is None:
        first, last = strata.spans[-1].periods
        gained = _quote(rows.by_stratum["change", lead][-1])
        yield f"From {first} to {last} it changed by {gained} years."
    fitted, raw = ((e.upper - e.lower)[: len(strata)] for e in (rows.e[lead], rows.e["observed"]))
    if rows.fits and np.isfinite(raw).any():
        ours, theirs = _tenths(np.nanmedian(fitted)), _tenths(np.nanmedian(raw))
        yield f"A typical stratum's interval is {ours} years wide, and its raw table's {theirs}."
    yield "Every stratum is in the report and in life_table.csv, which --out writes."


def _column(rows: StrataComparison, lead: str, column: int, name: str) -> Listing:
    strata = rows.strata
    places, levels = strata.margins(column), strata.levels[column]
    shown, title = np.arange(len(places)), f"{name}, by {strata.columns[column]}"
    if column in strata.unordered:
        shown = np.argsort(-rows.e[lead].estimate[places], kind="stable")
    if len(shown) > SHOWN_LEVELS:
        ends = "highest and lowest" if column in strata.unordered else "first and last"
        shown = np.append(shown[: SHOWN_LEVELS // 2], shown[-SHOWN_LEVELS // 2 :])
        title += f": the {ends} of {len(places):,}"
    deaths = strata.members[places] @ rows.data.deaths.sum(axis=1)
    methods = ["observed", *(fit.name for fit in rows.fits)]
    cells = [
        [levels[i], whole(deaths[i]), *(_quote(rows.e[method][places[i]]) for method in methods)]
        for i in shown
    ]
    return Listing(title, [strata.columns[column], "deaths", *methods], cells)


def _every_table(rows: StrataComparison, lead: str, name: str) -> Listing:
    strata, e = rows.strata, rows.e[lead]
    deaths = strata.members[rows.every] @ rows.data.deaths.sum(axis=1)
    methods = dict.fromkeys(["observed", lead])
    columns = [
        ("deaths", map(whole, deaths)),
        *((method, map(_years, rows.e[method].estimate)) for method in methods),
        ("lower", map(_years, e.lower)),
        ("upper", map(_years, e.upper)),
    ]
    note = f"Lower and upper are the ends of the {words.level_name(rows.level)} interval by {lead}."
    if rows.fits:
        columns += [
            ("gap", map(_years, rows.by_stratum["gap", lead].estimate)),
            ("P(below)", map(_years, rows.by_stratum["probability_lower", lead].estimate)),
            ("rank", map(whole, rows.by_stratum["rank", lead].estimate)),
        ]
        note += (
            " The gap is to the whole, and P(below) is the probability of being below it. Rank 1 "
            "is the highest, among the strata or among one column's values."
        )
    title = f"{name}, in every stratum and margin"
    return strata_listing(title, strata.columns, strata.labels, columns, note)


def _changes(rows: StrataComparison, lead: str) -> Listing:
    spans, change = rows.strata.spans, rows.by_stratum["change", lead]
    columns: list[tuple[str, Iterable[str]]] = [
        ("from", (span.periods[0] for span in spans)),
        ("to", (span.periods[1] for span in spans)),
        ("change", map(_years, change.estimate)),
        ("lower", map(_years, change.lower)),
        ("upper", map(_years, change.upper)),
    ]
    if rows.fits:
        fallen = rows.by_stratum["probability_fallen", lead]
        columns.append(("P(fallen)", map(_years, fallen.estimate)))
    note = "A margin's change also reflects any change in who belongs to it."
    title = f"Years gained from the first period to the last, by {lead}"
    listing = strata_listing(title, rows.strata.columns[:-1], change.labels, columns, note)
    return replace(listing, labels=listing.labels + 2)


def _assumptions(data: Schedules, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "Deaths and exposure are complete, cover the same people, and have ages right. No one is "
        "in two strata. A margin's rates are its strata's, weighted by exposure.",
    )
    yield "observed", "Each stratum and each age stands alone."
    drift = " Mortality drifts over the periods, with small random steps."
    for fit in (fit for fit in fits if not fit.is_own):
        yield (
            fit.name,
            "The strata share one curve, and depart from it smoothly by amounts that vary as a "
            "normal distribution does. A thin stratum is pulled towards those like it, and so is "
            "one that truly stands apart. The estimates therefore spread less than the true values "
            "do." + (drift if data.strata.spans else ""),
        )
    if fits:
        yield f"Ages {data.whole.open_age}+", CLOSURE


def _pictures(rows: StrataComparison, lead: str) -> Iterator[Picture]:
    strata, interval = rows.data.strata, f"{words.level_name(rows.level)} interval"
    raw, e = rows.e["observed"], rows.e[lead] if rows.fits else None
    yield Picture(
        "shrinkage",
        "answer",
        "Each stratum's life expectancy by the size of its population. The raw tables of small "
        "strata scatter by chance"
        + (", and pooling takes most of that away." if rows.fits else "."),
        _plot("by_size", rows.data, raw, e, lead),
    )
    column = max(strata.unordered, key=lambda c: len(strata.levels[c]), default=None)
    if rows.fits and column is not None and len(strata.levels[column]) > 3:
        yield Picture(
            "ranking",
            "answer",
            f"Life expectancy by {strata.columns[column]}, and its rank, each with its {interval}. "
            "Where the ranks' intervals overlap, the order is not known. The dashed line is the "
            "whole.",
            _plot("ranking", rows.data, column, e, rows.by_stratum["rank", lead]),
        )
    if strata.spans:
        yield Picture(
            "trends",
            "answer",
            f"Life expectancy over the periods. The band is the {interval} of all the strata "
            "together.",
            _plot("trends", rows.data, raw, e, lead),
        )
    if checked := [fit for fit in rows.fits if fit.predicts("deaths")]:
        yield Picture(
            "residuals",
            "fit",
            "Each stratum's deaths against those that the model simulates for it, in standard "
            "deviations. A point far outside the band is a stratum that the model does not follow.",
            _plot("residuals_by_stratum", *checked, level=rows.level),
        )
    if rows.fits:
        yield rank_picture(rows.fits, "life expectancy over all strata", "e_margin", margin="all")
