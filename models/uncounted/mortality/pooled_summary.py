"""Pooled life tables for publishing: the table to send, and the indicators in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.contrasts.comparison import described
from uncounted.mortality import references, sentences
from uncounted.mortality.pooled_comparison import StrataComparison
from uncounted.mortality.table_rows import TableRows
from uncounted.report import summary
from uncounted.report.contrasts import Contrasts
from uncounted.report.findings import Listing, strata_listing
from uncounted.report.methods import Cited
from uncounted.words import stratum_name, with_interval

MOST_IN_TERMINAL, MOST_DECOMPOSED = 12, 3
_SMR = "smr", "Standardised mortality ratio", summary.HUNDREDTHS

_hundredths, _tenths = words.decimals(2), words.decimals(1)


def sizes(deaths: np.ndarray, exposure: np.ndarray) -> list[summary.Size]:
    return [
        summary.Size("deaths", "Deaths", deaths),
        summary.Size("exposure", "Person-years", exposure),
    ]


def table(rows: TableRows, with_counts: bool = True) -> pd.DataFrame:
    data, members = rows.data, rows.strata.members[rows.every]
    model = next(iter(rows.models), None)
    counts = sizes(members @ data.deaths.sum(axis=1), members @ data.exposure.sum(axis=1))
    e = {method: columns["e"] for method, columns in rows.tables.items()}
    found = [
        summary.Indicator(*title, e[rows.direct].at(age), model and e[model].at(age))
        for age, title in sentences.expectancies(rows.ages.tolist())
    ]
    for title in (sentences.STANDARDISED, _SMR) if rows.groups else ():
        values = (rows.by_stratum.get((title[0], method or "")) for method in (rows.direct, model))
        found.append(summary.Indicator(*title, *values))
    flags = [sentences.WITHHELD if each else "" for each in members @ data.withheld.sum(axis=1)]
    return summary.of_strata(rows, model, counts if with_counts else [], found, flags)


def remarks(rows: StrataComparison, like: Contrasts) -> Iterator[str]:
    strata, lead = rows.strata, like.lead
    period = (len(strata.columns) - 1,)
    for row in strata.positions(period, strata.windows(period))[-1:]:
        e = with_interval(rows.headline[lead][row], _hundredths, " to ")
        yield f"In {strata.names[row]} together, {like.name} is {e}."
    if rows.groups:
        rate = with_interval(
            rows.by_stratum["standardised_rate", lead][like.latest], _tenths, " to "
        )
        where = stratum_name(strata.labels[like.latest]) or "all the strata together"
        yield f"In {where}, the standardised rate is {rate} {rows.groups.described}."


def listings(rows: StrataComparison, lead: str) -> Iterator[Listing]:
    methods, strata = [*dict.fromkeys(["observed", lead])], rows.strata
    for name in dict.fromkeys(each.name for each in rows.plan.gradients):
        own = {at: each for at, each in enumerate(rows.plan.gradients) if each.name == name}
        cells = [
            [
                stratum_name(each.label) or "all",
                *(with_interval(rows.slopes[m][at], _hundredths, " to ") for m in methods),
            ]
            for at, each in own.items()
        ]
        first, last = [*own.values()][-1].ends
        note = f"In years, by a straight line from the first {name} ({first}) to the last ({last})."
        if left_out := max(each.left_out for each in own.values()):
            note += f" Up to {left_out:,} strata with no {name} are left out."
        title, header = f"Slope index of inequality, by {name}", ["stratum", *methods]
        yield Listing(title, header, cells, note, in_terminal=len(cells) <= MOST_IN_TERMINAL)
        if len(cells) > MOST_IN_TERMINAL:
            latest = [
                c
                for c, each in zip(cells, own.values(), strict=True)
                if strata.levels[-1][-1] in (each.label or {}).values()
            ]
            yield Listing(f"{title}, in the latest period", header, latest[:MOST_IN_TERMINAL], note)
    if rows.groups:
        columns = []
        for quantity, title, show in (
            ("standardised_rate", "rate", _tenths),
            ("smr", "SMR", _hundredths),
        ):
            for method in methods:
                found = rows.by_stratum[quantity, method]
                shown = [with_interval(found[row], show) for row in rows.every]
                columns.append((f"{title}, {method}", shown))
        title = "Standardised rates and mortality ratios (SMR), in every stratum and margin"
        note = f"Rates are {rows.groups.described}. A ratio is against the stratum's peers."
        yield strata_listing(title, strata.columns, strata.labels, columns, note, strata.is_shown)


def decomposed(rows: StrataComparison) -> dict[str, int]:
    """The titles and rows of the contributions to draw: the whole's change, and each contrast in
    its latest period."""
    differences = [rows.plan.differences[at] for at in rows.decomposed]
    latest = {d.name: row for row, d in enumerate(differences) if d.name or not d.label}
    titles = {}
    for row in [*latest.values()][:MOST_DECOMPOSED]:
        each = differences[row]
        periods = f", from {each.periods[0]} to {each.periods[1]}" if each.periods else ""
        titles[f"The {described(each).removeprefix('the ')}{periods}"] = row
    return titles


def methods(rows: StrataComparison) -> Iterator[Cited]:
    if rows.strata.spans and any(not fit.is_own for fit in rows.fits):
        yield references.OVER_TIME
    yield from references.of_tables(
        rows.data.whole, bool(rows.fits), rows.single_ages, rows.ax, rows.groups
    )
    if rows.groups:
        yield references.smr([rows.strata.columns[column] for column in rows.plan.within])
    if window := rows.strata.window:
        yield Cited(f"Running windows sum the deaths and exposure of {window} periods.")
    if rows.plan.gradients:
        yield references.SLOPE_INDEX
    if rows.decomposed:
        yield references.ARRIAGA
