"""A pooled study in words, tables and pictures: a short summary, and one table of every stratum."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.estimates import Estimate
from uncounted.inference.fit import Fit
from uncounted.mortality import (
    forecast_sentences,
    holdout,
    life_tables,
    pooled_summary,
    references,
)
from uncounted.mortality.data import Schedules
from uncounted.mortality.pooled_comparison import StrataComparison
from uncounted.mortality.sentences import CLOSURE
from uncounted.mortality.table_rows import TableRows
from uncounted.report.analysis import Analysis
from uncounted.report.contrasts import Contrasts
from uncounted.report.findings import (
    UNFIT_NOTE,
    Headline,
    LazyTables,
    Listing,
    Picture,
    drawn_by,
    effect_listings,
    flagged,
    rank_picture,
    strata_listing,
)
from uncounted.words import whole, with_interval

TITLE = "Life tables"
WRITTEN = "Every stratum is in the report, summary.xlsx and life_table.csv, which --out writes."
SHOWN_LEVELS = 10
"""Of a longer column, the terminal shows half this many from each end."""

_plot = drawn_by("uncounted.mortality.plots")
_years, _tenths = words.decimals(2), words.decimals(1)


def analyse(rows: StrataComparison, abridged: bool) -> Analysis:
    data, fits, strata = rows.data, rows.fits, rows.strata
    lead = fits[0].name if fits else "observed"
    like, name = Contrasts(rows, lead), rows.measure.name.capitalize()
    tables = {"life_table": lambda: _life_tables(rows, lead, abridged=False)}
    if abridged:
        tables["abridged_life_table"] = lambda: _life_tables(rows, lead, abridged=True)
    e, label = rows.headline[lead][like.latest], strata.labels[like.latest]
    stated = words.stated(e, _years, rows.level, lead, " years")
    when = f" in {strata.levels[-1][-1]}" if label else ""
    count = len(strata.sums[like.latest])
    answer = f"{name}{when} is {stated}"
    answer += f", over all {count:,} strata together." if count > 1 else "."
    columns = [column for column in range(len(strata.columns)) if not like.covers(column)]
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=data.summed.before(
            " ".join([*forecast_sentences.answers(rows), *like.highlights(), answer])
        ),
        headline=Headline(name, e, stratum=label),
        remarks=[
            *forecast_sentences.remarks(rows),
            *like.remarks(),
            *_remarks(rows, lead, columns),
            *pooled_summary.remarks(rows, like),
            WRITTEN,
        ],
        comparison=rows,
        listings=[
            *forecast_sentences.listings(rows),
            *like.listings(),
            *(_column(rows, lead, column, name) for column in columns),
            *pooled_summary.listings(rows, lead),
            *effect_listings(
                rows, "the log death rate at age 80. It is greater by 0.6 of the gap up to age 50"
            ),
            *holdout.listings(rows),
            _every_table(rows, like, name),
            *like.changes(),
        ],
        assumptions=dict([*_assumptions(data, fits), *forecast_sentences.assumptions(rows)]),
        pictures=[*forecast_sentences.pictures(rows), *_pictures(rows, like)],
        fits=fits,
        summarise=lambda: forecast_sentences.with_later_rows(rows, pooled_summary.table(rows)),
        described=references.METHODS,
        further_methods=[*pooled_summary.methods(rows), *forecast_sentences.methods(rows)],
        loo_note="It leaves out one stratum's deaths at one age.",
        tables=LazyTables(tables),
        failed_refits=rows.failed_refits,
    )


def _life_tables(rows: StrataComparison, lead: str, abridged: bool) -> pd.DataFrame:
    def stacked(rows: TableRows, method: str) -> pd.DataFrame:
        columns = rows.columns(method, abridged) if abridged else rows.tables[method]
        return life_tables.stacked(rows.strata, columns).assign(method=method)

    table = stacked(rows, lead)
    if not rows.fits and any(rows.unfit):
        table["unfit_to_publish"] = np.repeat(rows.unfit, len(table) // len(rows.unfit))
    if not (forecast := rows.forecast):
        return table
    later = stacked(forecast, next(iter(forecast.models), forecast.direct))
    later = later[forecast.is_ahead(later["stratum"])].assign(forecast=True)
    return pd.concat([table.assign(forecast=False), later], ignore_index=True)


def _quote(value: Estimate) -> str:
    return with_interval(value, _years, " to ")


def _remarks(rows: StrataComparison, lead: str, columns: Sequence[int]) -> Iterator[str]:
    strata = rows.strata
    for column in (column for column in columns if not strata.times):
        e, title = rows.headline[lead].take(strata.margins(column)), strata.columns[column]
        if np.isfinite(e.estimate).sum() > 1:
            lowest, highest = (
                f"{_quote(e[at])} for {strata.levels[column][at]}"
                for at in (np.nanargmin(e.estimate), np.nanargmax(e.estimate))
            )
            yield f"By {title}, it runs from {lowest} to {highest}."
    fitted, raw = (
        (e.upper - e.lower)[: len(strata)] for e in (rows.headline[lead], rows.headline["observed"])
    )
    if rows.fits and np.isfinite(raw).any():
        ours, theirs = _tenths(np.nanmedian(fitted)), _tenths(np.nanmedian(raw))
        yield f"A typical stratum's interval is {ours} years wide, and its raw table's {theirs}."


def _column(rows: StrataComparison, lead: str, column: int, name: str) -> Listing:
    strata = rows.strata
    places, levels = strata.margins(column), strata.levels[column]
    shown, title = np.arange(len(places)), f"{name}, by {strata.columns[column]}"
    if column in strata.unordered:
        shown = np.argsort(-rows.headline[lead].estimate[places], kind="stable")
    if len(shown) > SHOWN_LEVELS:
        ends = "highest and lowest" if column in strata.unordered else "first and last"
        shown = np.append(shown[: SHOWN_LEVELS // 2], shown[-SHOWN_LEVELS // 2 :])
        title += f": the {ends} of {len(places):,}"
    if strata.times and column in strata.unordered:
        title += ", in all periods together"
    deaths = strata.members[places] @ rows.data.deaths.sum(axis=1)
    methods = ["observed", *(fit.name for fit in rows.fits)]
    cells = [
        [
            levels[i],
            whole(deaths[i]),
            flagged(_quote(rows.headline["observed"][places[i]]), rows.unfit[places[i]]),
            *(_quote(rows.headline[fit.name][places[i]]) for fit in rows.fits),
        ]
        for i in shown
    ]
    note = UNFIT_NOTE if any(rows.unfit[places[i]] for i in shown) else ""
    return Listing(title, [strata.columns[column], "deaths", *methods], cells, note)


def _every_table(rows: StrataComparison, like: Contrasts, name: str) -> Listing:
    strata, lead, e = rows.strata, like.lead, rows.headline[like.lead]
    deaths = strata.members[rows.every] @ rows.data.deaths.sum(axis=1)
    methods = dict.fromkeys(["observed", lead])
    columns = [
        ("deaths", map(whole, deaths)),
        *((method, map(_years, rows.headline[method].estimate)) for method in methods),
        ("lower", map(_years, e.lower)),
        ("upper", map(_years, e.upper)),
        *like.columns(),
    ]
    if any(rows.unfit):
        columns.append(("observed is unfit to publish", rows.unfit))
    note = f"Lower and upper are the ends of the {words.level_name(rows.level)} interval by {lead}."
    title, note = f"{name}, in every stratum and margin", f"{note} {like.note}".strip()
    return strata_listing(title, strata.columns, strata.labels, columns, note, strata.is_shown)


def _assumptions(data: Schedules, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "Deaths and exposure are complete, cover the same people, and have ages right. No one is "
        "in two strata. A margin's rates are its strata's, weighted by exposure.",
    )
    yield "observed", "Each stratum and each age stands alone."
    drift = " Each group has its own trend, with small random steps and a rare bad year."
    for fit in (fit for fit in fits if not fit.is_own):
        yield (
            fit.name,
            "The strata share one curve, and depart from it smoothly. A thin stratum is pulled "
            "towards those like it, unless its deaths show that it stands far apart. The estimates "
            "therefore spread less than the true values do." + (drift if data.strata.spans else ""),
        )
    if fits:
        yield f"Ages {data.whole.open_age}+", CLOSURE


def _pictures(rows: StrataComparison, like: Contrasts) -> Iterator[Picture]:
    lead, interval = like.lead, f"{words.level_name(rows.level)} interval"
    raw, e, named = (
        rows.headline["observed"],
        rows.headline[lead] if rows.fits else None,
        rows.plan.highlighted,
    )
    yield from like.maps()
    yield Picture(
        "shrinkage",
        "answer",
        "Each stratum's life expectancy by the size of its population. The raw tables of small "
        "strata scatter by chance"
        + (", and pooling takes most of that away." if rows.fits else "."),
        _plot("by_size", rows.data, raw, e, lead, named),
    )
    yield from like.pictures()
    if rows.strata.spans:
        yield Picture(
            "trends",
            "answer",
            "Life expectancy over the periods, with a thin line for each series of strata. The "
            f"band is the {interval} of a panel's strata together.",
            _plot(
                "trends", rows.data, rows.of_sums["observed"], e and rows.of_sums[lead], lead, named
            ),
        )
    if shown := pooled_summary.decomposed(rows):
        yield Picture(
            "contributions",
            "answer",
            "Each age's part in the difference in life expectancy. The parts add up to the whole.",
            lambda: _plot("contributions", rows.contributions, shown, lead)(),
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
