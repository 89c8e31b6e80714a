"""A forecast, and excess deaths, in words, tables and pictures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.mortality import backtest, forecasting, pooled_summary, references
from uncounted.mortality.forecast_rows import LEE_CARTER, ExcessRows, ForecastRows
from uncounted.mortality.pooled_comparison import StrataComparison
from uncounted.report import summary
from uncounted.report.contrasts import Contrasts
from uncounted.report.findings import Listing, Picture, drawn_by, strata_listing
from uncounted.report.methods import Cited
from uncounted.words import percent, stratum_name, whole, with_interval

SHOWN_PERIODS = 8
_FORECAST = "A forecast."

_plot = drawn_by("uncounted.mortality.forecast_plots")
_years = words.decimals(2)


def answers(rows: StrataComparison) -> Iterator[str]:
    if excess := rows.excess:
        lead, periods = _lead(excess), excess.strata.levels[-1][len(rows.strata.times) :]
        expected, more, share = (
            excess.found[q, lead][-1] for q in ("expected_deaths", "excess_deaths", "excess_share")
        )
        when = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
        yield (
            f"In {when} there were {whole(excess.deaths[-1])} deaths, where "
            f"{whole(expected.estimate)} were to be expected. The excess is "
            f"{words.stated(more, whole, rows.level, lead)}, or "
            f"{with_interval(share, percent, ' to ')}."
        )
    if forecast := rows.forecast:
        lead, last = [*forecast.models, LEE_CARTER][0], _by_period(forecast)[-1]
        if (e := forecast.headline[lead][last]).exists:
            stated = words.stated(e, _years, rows.level, lead, " years")
            yield f"The forecast of {rows.measure.name} in {[*forecast.periods][-1]} is {stated}."


def assumptions(rows: StrataComparison) -> Iterator[tuple[str, str]]:
    first, *_, last = rows.strata.levels[-1]
    if rows.forecast or rows.excess:
        text = f"Mortality goes on changing as it did from {first} to {last}"
        text += ", with no epidemic, war or other shock."
        if rows.fits and rows.strata.unordered:
            years = forecasting.FADING_YEARS
            text += f" Each group's own trend fades into that of all, over some {years} years."
        if any(fit.terms or fit.data.strata.areas.covariates for fit in rows.fits):
            text += " Covariates and terms keep their last values."
        if rows.forecast and rows.strata.unordered:
            given = rows.data.later.periods if rows.data.later else {}
            held = [label for label in rows.forecast.periods if label not in given]
            text += " Margins weigh the strata by the file's population" + (
                f" of {[last, *given][-1]}, which is held from then on."
                if held
                else " of each period."
            )
        yield "The forecast", text


def remarks(rows: StrataComparison) -> Iterator[str]:
    for _, text in assumptions(rows):
        yield f"What the forecast assumes: {text[0].lower()}{text[1:]}"
    if rows.forecast and rows.forecast.models:
        like = Contrasts(rows.forecast, next(iter(rows.forecast.models)))
        yield from (f"Forecast: {text}" for text in (*like.highlights(), *like.remarks()))


def listings(rows: StrataComparison) -> Iterator[Listing]:
    if excess := rows.excess:
        yield from _excess(excess)
    if forecast := rows.forecast:
        name, strata = f"Forecast of {rows.measure.name}", forecast.strata
        places = _by_period(forecast)[1:]
        shown = places[
            np.unique(np.linspace(0, len(places) - 1, SHOWN_PERIODS).round().astype(int))
        ]
        cells = [
            [
                *(strata.labels[row] or {}).values(),
                *(with_interval(e[row], _years, " to ") for e in forecast.headline.values()),
            ]
            for row in shown
        ]
        yield Listing(
            f"{name}, over all the strata", [strata.columns[-1], *forecast.headline], cells
        )
        columns = [
            (method, [with_interval(e[row], _years) for row in forecast.every])
            for method, e in forecast.headline.items()
        ]
        ahead = forecast.is_ahead(strata.labels) & strata.is_shown
        yield strata_listing(
            f"{name}, in every stratum and margin",
            strata.columns,
            strata.labels,
            columns,
            shown=ahead,
        )
    yield from backtest.listings(rows, rows.forecast is None)


def pictures(rows: StrataComparison) -> Iterator[Picture]:
    level = words.level_name(rows.level)
    if excess := rows.excess:
        caption = (
            f"Deaths against those to be expected. The band is the {level} interval of the "
            "prediction, and includes their chance scatter."
        )
        yield Picture("excess", "answer", caption, _plot("excess", excess, _lead(excess)))
    if rows.forecast:
        caption = f"Life expectancy and its forecast. The bands are the 50% and {level} intervals."
        yield Picture("forecast", "answer", caption, _plot("fan", rows, rows.forecast))


def methods(rows: StrataComparison) -> Iterator[Cited]:
    if rows.forecast or rows.excess:
        if rows.fits:
            yield references.FORECAST
        yield from (
            Cited(f"It is assumed that {text[0].lower()}{text[1:]}")
            for _, text in assumptions(rows)
        )
    if rows.forecast:
        yield references.LEE_CARTER
    if rows.excess:
        yield references.EXCESS


def with_later_rows(rows: StrataComparison, past: pd.DataFrame) -> pd.DataFrame:
    """The table to send, with a row for each later stratum and margin."""
    parts = []
    if excess := rows.excess:
        parts.append(_excess_summary(rows, excess))
    if forecast := rows.forecast:
        table = pooled_summary.table(forecast, with_counts=False)
        parts.append(table[forecast.is_ahead(table["stratum"])].assign(flag=_FORECAST))
    if not parts:
        return past
    titles = {
        name: title for part in (*parts, past) for name, title in part.attrs["titles"].items()
    }
    later = pd.concat(parts, ignore_index=True)
    # A stratum that has both takes one row.
    by_stratum = later.groupby(later["stratum"].map(stratum_name), sort=False)
    later = by_stratum.first().assign(flag=by_stratum["flag"].agg(lambda x: " ".join(x).strip()))
    later["classical_method"] = by_stratum["classical_method"].agg(words.series)
    table = pd.concat([past.assign(forecast=False), later.assign(forecast=True)], ignore_index=True)
    table.attrs["titles"] = titles | {"forecast": ["", "Forecast", ""]}
    return table


def _lead(excess: ExcessRows) -> str:
    return next(
        (method for method, kind in excess.kinds.items() if kind == "bayesian"), "linear-trend"
    )


def _by_period(rows: ForecastRows | ExcessRows) -> np.ndarray:
    return rows.strata.margins(len(rows.strata.columns) - 1)


def _excess(excess: ExcessRows) -> Iterator[Listing]:
    strata, lead = excess.strata, _lead(excess)
    shown = _by_period(excess)[-SHOWN_PERIODS:].tolist()
    shown += [len(strata.labels) - 1] if len(shown) > 1 else []
    cells = [
        [
            (strata.labels[row] or {}).get(strata.columns[-1], "all"),
            whole(excess.deaths[row]),
            *(
                with_interval(excess.found["excess_deaths", m][row], whole, " to ")
                for m in excess.kinds
            ),
        ]
        for row in shown
    ]
    note = "mean-rate ignores the trend, so where mortality falls it finds too small an excess."
    yield Listing("Excess deaths", [strata.columns[-1], "deaths", *excess.kinds], cells, note)
    columns = [("deaths", [*map(whole, excess.deaths)])]
    for title, quantity, show in (
        ("expected", "expected_deaths", whole),
        ("excess", "excess_deaths", whole),
        ("share", "excess_share", percent),
    ):
        found = excess.found[quantity, lead]
        columns.append(
            (title, [with_interval(found[row], show) for row in range(len(strata.labels))])
        )
    title = f"Excess deaths in every stratum and margin, by {lead}"
    yield strata_listing(title, strata.columns, strata.labels, columns, shown=strata.is_shown)


def _excess_summary(rows: StrataComparison, excess: ExcessRows) -> pd.DataFrame:
    """Of single periods and, labelled with their span, of all the later ones together."""
    strata, lead = excess.strata, _lead(excess)
    methods = summary.Methods("linear-trend", lead if excess.kinds[lead] == "bayesian" else None)
    found = [
        summary.Indicator(
            name, title, form, *(excess.found.get((name, m)) for m in vars(methods).values())
        )
        for name, title, form in (
            ("expected_deaths", "Deaths expected", summary.COUNT),
            ("excess_deaths", "Excess deaths", summary.COUNT),
            ("excess_share", "Excess as a share of those expected", summary.SHARE),
        )
    ]
    column, periods = strata.columns[-1], strata.levels[-1][len(rows.strata.times) :]
    labels = [
        {**(x or {}), column: (x or {}).get(column, f"{periods[0]} to {periods[-1]}")}
        for x in strata.labels
    ]
    sizes = pooled_summary.sizes(excess.deaths, excess.exposure)
    is_margin = np.arange(len(labels)) >= len(strata)
    table = summary.table(rows, methods, sizes, found, [()] * len(labels), labels, is_margin)
    return table[strata.is_shown]
