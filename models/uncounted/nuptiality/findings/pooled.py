"""Pooled strata in words, tables and pictures: early marriage and the median, place by place."""

from collections.abc import Iterator

import numpy as np

from uncounted import words
from uncounted.estimates import Estimate
from uncounted.nuptiality.findings import indicators, sentences
from uncounted.nuptiality.findings.pooled_rows import PooledRows
from uncounted.nuptiality.fitting.pooled import POOLED
from uncounted.report.analysis import Analysis
from uncounted.report.content.findings import Headline, Listing, Picture, drawn_by, rank_picture
from uncounted.words import percent, with_interval

TITLE = sentences.TITLE
SHOWN_LEVELS = 12
HALF = "half_married_age"

_plot = drawn_by("uncounted.nuptiality.plots.pooled")
_tenths = words.decimals(1)


def analyse(rows: PooledRows) -> Analysis:
    data, whole = rows.data, rows.data.whole
    lead = rows.fits[0].name if rows.fits else "table"
    assumed = dict(sentences.assumptions(whole, ()))
    if rows.fits:
        assumed.pop("Censoring", None)
        assumed["pooled"] = (
            "The strata share one smooth curve, and each departs from it as far as its own "
            "marriages show."
            + " A forecast carries on the trend of the older cohorts."
            * bool(data.strata.times)
        )
    survey = indicators.answer(whole, rows) if whole.form == "records" else ""
    return Analysis(
        title=TITLE,
        facts=whole.summed.before(f"{data}."),
        answer=whole.summed.before(" ".join(filter(None, [survey, *_answer(rows, lead)]))),
        headline=Headline(
            f"Married by {rows.early}", rows.value(lead, "married_by", rows.early, -1), True
        ),
        remarks=list(_remarks(rows)),
        comparison=rows,
        listings=[
            *(_column(rows, lead, column) for column in range(len(data.strata.columns))),
            indicators.listing(rows),
            _every_stratum(rows, lead),
        ],
        assumptions=assumed,
        pictures=list(_pictures(rows, lead)),
        fits=rows.fits,
        catalog=POOLED,
        loo_note="It scores the ages observed, and cannot judge a forecast.",
    )


def _answer(rows: PooledRows, lead: str) -> Iterator[str]:
    """From the oldest cohort to the youngest that was seen to the age, or from least to most."""
    strata = rows.data.strata
    measures: list[tuple[str, str, int | None, words.Format]] = [
        (f"the share married by {rows.early}", "married_by", rows.early, percent),
        ("the age by which half had married", HALF, None, _tenths),
    ]
    if not rows.fits and rows.direct == "hajnal":
        lead, measures = "hajnal", [("the mean age at marriage", "mean_age", None, _tenths)]
    for what, quantity, index, show in measures:
        found = {
            r: rows.value(lead, quantity, index, r) for r in strata.margins(len(strata.columns) - 1)
        }
        seen = [
            row
            for row, value in found.items()
            if value.exists and not (strata.times and _is_forecast(rows, row, index, value))
        ]
        if len(seen) < 2:
            continue
        seen = seen if strata.times else sorted(seen, key=lambda row: found[row].estimate)
        first, last = (
            f"{with_interval(found[row], show, ' to ')} at {strata.names[row]}"
            for row in (seen[0], seen[-1])
        )
        yield f"By {lead}, {what} {'went' if strata.times else 'runs'} from {first} to {last}."


def _is_forecast(rows: PooledRows, row: int, age: float | None, value: Estimate) -> bool:
    """At an age, or else for a value that is an age."""
    reached = rows.data.reached[row]
    return bool(reached < rows.data.ages[-1] - 1 and reached < (age or value.estimate))


def _remarks(rows: PooledRows) -> Iterator[str]:
    data = rows.data
    if not rows.fits:
        yield "This takes each stratum alone. The model pooled lets them borrow from each other."
    elif data.strata.times and (data.reached < data.ages[-1] - 1).any():
        yield (
            "A value past the age that a cohort has reached is a forecast, marked *. A margin over "
            "cohorts includes their forecasts."
        )
    if rows.fits and rows.until:
        yield (
            f"No one was seen past age {rows.until}, so the pooled figures stop there. To forecast "
            "further, use coale-mcneil under --by."
        )
    yield "Every stratum is in the report and in estimates.csv, which --out writes."


def _cells(rows: PooledRows, lead: str, row: int) -> Iterator[tuple[Estimate, bool]]:
    end = int(rows.data.ages[-1])
    for quantity, index in (("married_by", rows.early), (HALF, None), ("single", end)):
        value = rows.value(lead, quantity, index, row)
        yield value, bool(rows.fits) and value.exists and _is_forecast(rows, row, index, value)


def _titles(rows: PooledRows) -> list[str]:
    return [f"married by {rows.early}", "half married", f"single at {rows.data.ages[-1]}"]


def _column(rows: PooledRows, lead: str, column: int) -> Listing:
    strata = rows.data.strata
    places, title = strata.margins(column), f"By {strata.columns[column]}, by {lead}"
    shown = np.arange(len(places))
    if len(shown) > SHOWN_LEVELS:
        if column in strata.unordered:
            shown = np.argsort(
                [-rows.value(lead, "married_by", rows.early, r).estimate for r in places]
            )
        shown = shown[np.linspace(0, len(shown) - 1, SHOWN_LEVELS).round().astype(int)]
        title += f": {SHOWN_LEVELS} of {len(places):,}, from end to end"
    cells = [
        [
            strata.levels[column][i],
            *(
                with_interval(value, show) + "*" * forecast
                for (value, forecast), show in zip(
                    _cells(rows, lead, places[i]), (percent, _tenths, percent), strict=True
                )
            ),
        ]
        for i in shown
    ]
    return Listing(title, [strata.columns[column], *_titles(rows)], cells)


def _every_stratum(rows: PooledRows, lead: str) -> Listing:
    strata, cells = rows.data.strata, []
    for row, label in enumerate(strata.labels):
        numbers = [100 * rows.value("table", "married_by", rows.early, row).estimate]
        for (value, _), unit in zip(_cells(rows, lead, row), (100, 1, 100), strict=True):
            numbers += [unit * each for each in (value.estimate, value.lower, value.upper)]
        names = ((label or {}).get(column, "all") for column in strata.columns)
        cells.append([*names, str(rows.data.reached[row]), *map(_tenths, numbers)])
    titles = (name for title in _titles(rows) for name in (title, "lower", "upper"))
    header = [*strata.columns, "seen to age", f"table: by {rows.early}", *titles]
    note = (
        f"Shares are in %. Lower and upper are the ends of the {words.level_name(rows.level)} "
        "interval. Past the age seen, a value is a forecast."
    )
    title = f"Every stratum and margin, by {lead}"
    return Listing(title, header, cells, note, len(strata.columns), False, sortable=True)


def _pictures(rows: PooledRows, lead: str) -> Iterator[Picture]:
    strata, interval = rows.data.strata, f"{words.level_name(rows.level)} interval"
    for column in range(len(strata.columns)):
        places, is_period = strata.margins(column), column not in strata.unordered
        panels = {}
        for i, (key, title) in enumerate(
            zip([("married_by", rows.early), (HALF, None)], _titles(rows), strict=False)
        ):
            found = {m: n[key][places] for m, n in rows.numbers.items() if key in n}
            forecast = np.array([list(_cells(rows, lead, row))[i][1] for row in places])
            panels[title] = found.get("table"), found.get(lead) if rows.fits else None, forecast
        yield Picture(
            "trend" if is_period else f"levels_{column + 1}",
            "answer",
            f"Early marriage and the age by which half have married, with the {interval}."
            + " The oldest cohort is on the left." * is_period,
            _plot("trend" if is_period else "levels", strata, column, panels, lead),
        )
    if rows.fits:
        yield rank_picture(rows.fits, "the share left single", "celibacy_margin", margin="all")
