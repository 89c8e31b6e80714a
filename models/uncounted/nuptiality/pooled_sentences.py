"""Pooled strata in words, tables and pictures: early marriage and the median, place by place."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.margins import Estimates
from uncounted.nuptiality import indicators, references, sentences
from uncounted.nuptiality.pooled_comparison import YOUNG, StrataComparison
from uncounted.report import summary
from uncounted.report.analysis import Analysis
from uncounted.report.contrasts import Contrasts
from uncounted.report.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    effect_listings,
    rank_picture,
    strata_listing,
)
from uncounted.words import percent, with_interval

SHOWN_LEVELS = 12
HALF = "half_married_age"

_plot = drawn_by("uncounted.nuptiality.plots")
_tenths = words.decimals(1)


def analyse(rows: StrataComparison) -> Analysis:
    data, whole = rows.data, rows.data.whole
    lead = rows.fits[0].name if rows.fits else "table"
    assumed = dict(sentences.assumptions(whole, ()))
    if rows.fits:
        assumed.pop("Censoring", None)
        assumed["pooled"] = (
            "The strata share one smooth curve, and each departs from it as far as its own "
            "marriages show."
        )
        if data.strata.times and not rows.has_rounds:
            assumed["pooled"] += " A forecast carries on the trend of the older cohorts."
    like, answer = _contrasts(rows), [_rounds_answer(rows)] if rows.has_rounds else []
    if rows.has_rounds:
        value, label = rows.headline["table"][like.latest], rows.strata.labels[like.latest]
        headline = Headline(f"Married by {rows.early}, at ages 20 to 24", value, True, label)
    else:
        answer += [indicators.answer(whole, rows)] if whole.form == "records" else []
        answer += _answer(rows, lead)
        headline = Headline(f"Married by {rows.early}", rows.headline[lead][-1], True)
    columns = data.strata.unordered if rows.has_rounds else range(len(data.strata.columns))
    return Analysis(
        title=sentences.TITLE,
        facts=whole.summed.before(f"{data}."),
        answer=whole.summed.before(" ".join(filter(None, [*like.highlights(), *answer]))),
        headline=headline,
        remarks=[*like.remarks(), *_remarks(rows)],
        comparison=rows,
        listings=[
            *([_rounds(rows)] if rows.has_rounds else []),
            *like.listings(),
            *(_column(rows, lead, column) for column in columns),
            indicators.listing(rows),
            *effect_listings(rows, "the log odds of marrying at each age"),
            _every_stratum(rows, lead, like),
            *like.changes(),
        ],
        assumptions=assumed,
        pictures=[
            *like.maps(),
            *_pictures(rows, lead),
            *(like.pictures() if rows.plan.is_asked else ()),
        ],
        fits=rows.fits,
        summarise=lambda: _summary(rows, lead if rows.fits else None),
        described=references.METHODS,
        further_methods=[*references.of_survey(whole)],
        loo_note="It scores the ages observed, and cannot judge a forecast.",
    )


def _summary(rows: StrataComparison, model: str | None) -> pd.DataFrame:
    data, end = rows.data, int(rows.data.ages[-1])
    titles = [
        sentences.married_by(rows.early),
        (HALF, "The age by which half had married", summary.TENTHS),
        (f"single_at_{end}", f"The share still single at {end}", summary.SHARE),
    ]
    measures = [*_measures(rows, model or "table")]
    found = [
        summary.Indicator(*title, measure.table, measure.lead if model else None)
        for title, measure in zip(titles, measures, strict=True)
    ]
    if rows.has_rounds:
        young = sentences.married_by(rows.early, young=True)
        found.insert(0, summary.Indicator(*young, rows.headline["table"], None))
    flags = [
        f"Past age {age}, the Bayesian figures are forecasts." if is_forecast else ""
        for age, is_forecast in zip(
            data.reached, np.any([m.is_forecast for m in measures], axis=0), strict=True
        )
    ]
    people = data.people.sum(axis=1) if data.whole.form == "status" else data.people.max(axis=1)
    size = summary.Size(*sentences.PEOPLE, rows.strata.members[: len(flags)] @ people)
    return summary.of_strata(rows, model, [size], found, flags)


def _contrasts(rows: StrataComparison) -> Contrasts:
    """The latest period is the last that was seen to the early age."""
    lead = rows.fits[0].name if rows.fits and not rows.has_rounds else "table"
    places = rows.strata.margins(len(rows.strata.columns) - 1)
    seen = np.flatnonzero(np.isfinite(rows.headline["table"].estimate[places]))
    # Without periods, each column's own table compares like with like.
    return Contrasts(rows, lead, period=[-1, *seen][-1], peers_lead=bool(rows.strata.times))


def _answer(rows: StrataComparison, lead: str) -> Iterator[str]:
    """From the oldest cohort to the youngest that was seen to the age, or from least to most."""
    strata = rows.data.strata
    measures: list[tuple[str, str, int | None, words.Format]] = [
        (f"the share married by {rows.early}", "married_by", rows.early, percent),
        ("the age by which half had married", HALF, None, _tenths),
    ]
    if not rows.fits and rows.data.whole.form == "status":
        lead, measures = "hajnal", [("the mean age at marriage", "mean_age", None, _tenths)]
    for what, quantity, index, show in measures:
        found = rows.find_strata(quantity, lead, index)
        usable = np.isfinite(found.estimate)
        if strata.times:
            usable &= ~_is_forecast(rows, found, index)
        seen = [row for row in strata.margins(len(strata.columns) - 1) if usable[row]]
        if len(seen) < 2:
            continue
        seen = seen if strata.times else sorted(seen, key=lambda row: found[row].estimate)
        first, last = (
            f"{with_interval(found[row], show, ' to ')} at {strata.names[row]}"
            for row in (seen[0], seen[-1])
        )
        yield f"By {lead}, {what} {'went' if strata.times else 'runs'} from {first} to {last}."


def _by_round(rows: StrataComparison) -> dict[str, Estimates]:
    places = rows.strata.margins(len(rows.strata.columns) - 1)
    found = rows.by_stratum[YOUNG, "table"].take(places)
    return {f"married by {age}": found.at(age) for age in indicators.EARLY}


def _rounds_answer(rows: StrataComparison) -> str:
    rounds, sentences = rows.strata.levels[-1], []
    for title, found in reversed(_by_round(rows).items()):
        if len(seen := np.flatnonzero(np.isfinite(found.estimate))):
            first, last = (
                f"{with_interval(found[at], percent, ' to ')} in {rounds[at]}"
                for at in seen[[0, -1]]
            )
            sentences.append(f"the share {title} went from {first} to {last}")
    return f"Of those aged 20 to 24, {', and '.join(sentences)}."


def _rounds(rows: StrataComparison) -> Listing:
    found, rounds = _by_round(rows), rows.strata.levels[-1]
    cells = [
        [name, *(with_interval(each[at], percent) for each in found.values())]
        for at, name in enumerate(rounds)
    ]
    note = "This is the indicator that countries report. All ages together mix many cohorts."
    header = [rows.strata.columns[-1], *found]
    return Listing("Those aged 20 to 24 in each round, by table", header, cells, note)


def _is_forecast(rows: StrataComparison, found: Estimates, age: float | None) -> np.ndarray:
    """By label: at an age, or else for a value that is an age."""
    reached = rows.data.reached
    return (reached < rows.data.ages[-1] - 1) & (reached < (age or found.estimate))


def _remarks(rows: StrataComparison) -> Iterator[str]:
    data = rows.data
    if not rows.fits:
        yield "This takes each stratum alone. The model pooled lets them borrow from each other."
    elif data.strata.times and not rows.has_rounds and (data.reached < data.ages[-1] - 1).any():
        yield (
            "A value past the age that a cohort has reached is a forecast, marked *. A margin over "
            "cohorts includes their forecasts."
        )
    if rows.fits and rows.until:
        yield (
            f"No one was seen past age {rows.until}, so the pooled figures stop there. To forecast "
            "further, use coale-mcneil under --by."
        )
    yield "Every stratum is in the report and in summary.xlsx, which --out writes."


@dataclass(frozen=True)
class _Measure:
    title: str
    show: words.Format
    table: Estimates
    lead: Estimates
    is_forecast: np.ndarray


def _measures(rows: StrataComparison, lead: str) -> Iterator[_Measure]:
    end = int(rows.data.ages[-1])
    for title, show, quantity, age in (
        (f"married by {rows.early}", percent, "married_by", rows.early),
        ("half married", _tenths, HALF, None),
        (f"single at {end}", percent, "single", end),
    ):
        found = rows.find_strata(quantity, lead, age)
        forecast = bool(rows.fits) & np.isfinite(found.estimate) & _is_forecast(rows, found, age)
        yield _Measure(title, show, rows.find_strata(quantity, "table", age), found, forecast)


def _column(rows: StrataComparison, lead: str, column: int) -> Listing:
    strata, measures = rows.strata, list(_measures(rows, lead))
    places, title = strata.margins(column), f"By {strata.columns[column]}, by {lead}"
    if rows.has_rounds:
        title += ", of all ages and rounds together"
    shown = np.arange(len(places))
    if len(shown) > SHOWN_LEVELS:
        if column in strata.unordered:
            shown = np.argsort(-measures[0].lead.estimate[places])
        shown = shown[np.linspace(0, len(shown) - 1, SHOWN_LEVELS).round().astype(int)]
        title += f": {SHOWN_LEVELS} of {len(places):,}, from end to end"

    def cell(measure: _Measure, row: int) -> str:
        mark = "*" if measure.is_forecast[row] else ""
        return with_interval(measure.lead[row], measure.show) + mark

    cells = [[strata.levels[column][i], *(cell(m, places[i]) for m in measures)] for i in shown]
    return Listing(title, [strata.columns[column], *(each.title for each in measures)], cells)


def _every_stratum(rows: StrataComparison, lead: str, like: Contrasts) -> Listing:
    measures = list(_measures(rows, lead))
    columns: list[tuple[str, Iterable[str]]] = [
        ("seen to age", map(str, rows.data.reached)),
        (f"table: by {rows.early}", map(_tenths, 100 * measures[0].table.estimate)),
    ]
    for measure in measures:
        unit, found = 100 if measure.show is percent else 1, measure.lead
        numbers = {measure.title: found.estimate, "lower": found.lower, "upper": found.upper}
        columns += [(title, map(_tenths, unit * values)) for title, values in numbers.items()]
    note = (
        f"Shares are in %. Lower and upper are the ends of the {words.level_name(rows.level)} "
        "interval. Past the age seen, a value is a forecast."
    )
    title = f"Every stratum and margin, by {lead}"
    if like.note:
        columns += like.columns()
        note += f" The last three are of {like.name}. {like.note}"
    strata = rows.strata
    return strata_listing(title, strata.columns, strata.labels, columns, note, strata.is_shown)


def _pictures(rows: StrataComparison, lead: str) -> Iterator[Picture]:
    strata, measures = rows.strata, list(_measures(rows, lead))[:2]
    interval = f"{words.level_name(rows.level)} interval"
    caption = f"Early marriage and the age by which half have married, with the {interval}."
    if rows.has_rounds:
        draw = _plot("rounds", strata, _by_round(rows))
        yield Picture("trend", "answer", f"Those aged 20 to 24, with the {interval}.", draw)
    for column in range(len(strata.columns)):
        places, panels = strata.margins(column), {}
        for each in measures:
            model = each.lead.take(places) if rows.fits else None
            panels[each.title] = each.table.take(places), model, each.is_forecast[places]
        if column in strata.unordered:
            draw = _plot("levels", strata, column, panels, lead)
            yield Picture(f"levels_{column + 1}", "answer", caption, draw)
        elif not rows.has_rounds:
            draw = _plot("trend", strata, panels, lead)
            yield Picture("trend", "answer", f"{caption} The oldest cohort is on the left.", draw)
    if rows.fits:
        yield rank_picture(rows.fits, "the share left single", "celibacy_margin", margin="all")
