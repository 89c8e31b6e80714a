"""The estimates in words, tables and pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.estimates import Comparison, Index
from uncounted.inference.diagnostics import DOES_NOT_FIT
from uncounted.inference.fit import Fit
from uncounted.nuptiality import indicators, references
from uncounted.nuptiality.arithmetic import BY_AGE
from uncounted.nuptiality.comparison import TableComparison
from uncounted.nuptiality.data import LAST_AGE, Marriages
from uncounted.report import summary
from uncounted.report.analysis import Analysis
from uncounted.report.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    predictive_pictures,
    rank_picture,
)
from uncounted.words import percent, whole, with_interval

TITLE = "First marriage"
RADIX = 10_000
PEOPLE = "effective_size", "People, or effective size"

_plot = drawn_by("uncounted.nuptiality.plots")
_tenths = words.decimals(1)
_ASSUMPTIONS = {
    "coale-mcneil": "Marriage follows one standard shape, which may start earlier or later, run "
    "faster or slower, and reach more or fewer. A forecast assumes that the shape goes on holding.",
    "smooth": "The probability of marrying changes smoothly with age. A forecast carries on its "
    "last direction, and is vague.",
}


def analyse(comparison: TableComparison) -> Analysis:
    data = comparison.data
    fits = tuple(
        sorted(
            comparison.fits,
            key=lambda fit: (_is_beaten(data, fit), fit.is_own, fit.model == "smooth"),
        )
    )
    lead = fits[0].name if fits else "hajnal" if data.form == "status" else "table"
    until, is_survey = _until(data, lead), data.form == "records"
    early = indicators.answer(data, comparison) if is_survey else ""
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=data.summed.before(f"{early} {_answer(data, comparison, lead)}".strip()),
        headline=Headline(
            f"Still single at {until or LAST_AGE}", comparison.get("celibacy", lead, until), True
        ),
        remarks=[
            *(indicators.remarks(comparison) if is_survey else ()),
            *_remarks(data, comparison, fits),
        ],
        comparison=comparison,
        listings=[
            replace(indicators.listing(comparison), in_terminal=is_survey),
            _summaries(data, comparison),
            _parameters(comparison),
            *([] if data.form == "status" else [_observed(data, comparison)]),
            *(_fitted(data, comparison, fit.name) for fit in fits[:1]),
        ],
        assumptions=dict(assumptions(data, fits)),
        pictures=list(_pictures(data, comparison, fits)),
        fits=fits,
        summarise=lambda: _summary(data, comparison, lead if fits else None),
        described=references.METHODS,
        further_methods=[*references.of_survey(data)],
        loo_note="It scores the ages observed, and cannot judge a forecast.",
        tables={"nuptiality_table": _wide(data, comparison)},
    )


def _summary(data: Marriages, rows: Comparison, model: str | None) -> pd.DataFrame:
    """A table that stops early has no figure for age 50."""
    methods = summary.Methods("hajnal" if data.form == "status" else "table", model)
    until = None if data.is_forecast else _until(data, methods.classical)

    def to_fifty(quantity: str) -> list:
        closed, fitted = (
            methods.of_whole(rows, quantity, until)[0],
            methods.of_whole(rows, quantity),
        )
        return [closed, fitted[1]]

    found = [
        summary.Indicator(
            "celibacy", "The share still single at 50", summary.SHARE, *to_fifty("celibacy")
        ),
        summary.Indicator(
            "mean_age", "Mean age at marriage", summary.TENTHS, *to_fifty("mean_age")
        ),
    ]
    if ("married_by", "table", 18) in rows.rows:
        found.append(summary.Indicator(*married_by(18), *methods.of_whole(rows, "married_by", 18)))
    if ("married_by_20_24", "table", 18) in rows.rows:
        young = [rows.get("married_by_20_24", "table", 18)]
        found.append(summary.Indicator(*married_by(18, young=True), young, None))
    flag = f"The classical figures are to age {until}." if until else ""
    if data.is_forecast and model:
        flag = f"Past age {data.last_age}, the Bayesian figures are forecasts."
    return summary.table(rows, methods, [summary.Size(*PEOPLE, data.size)], found, [[flag]])


def married_by(age: int, young: bool = False) -> tuple[str, str, str]:
    """The first fields of its `summary.Indicator`."""
    name, title = f"married_by_{age}", f"The share married by {age}"
    if young:
        return f"{name}_at_20_24", f"{title}, at ages 20 to 24", summary.SHARE
    return name, title, summary.SHARE


def _is_beaten(data: Marriages, fit: Fit) -> bool:
    """A curve that misfits yields the answer to one that fits, unless it is needed to forecast."""
    return not data.is_forecast and any(DOES_NOT_FIT in note for note in fit.notes)


def _until(data: Marriages, method: str) -> Index:
    return data.last_age if method == "table" and data.last_age < LAST_AGE else None


def _answer(data: Marriages, comparison: Comparison, lead: str) -> str:
    until = _until(data, lead)
    celibacy, mean, median = (
        comparison.find(name, lead, until) for name in ("celibacy", "mean_age", "median_age")
    )
    if not celibacy.exists:
        return f"{lead} has no answer for these ages; a model can give one."
    stated = words.stated(celibacy, percent, comparison.level, lead)
    kind, age = ("mean", mean) if mean.exists else ("median", median)
    timing = f"{kind} age of {with_interval(age, _tenths, ' to ')}"
    if data.is_forecast and until is None:
        return (
            f"Forecast from age {data.last_age}: about {stated} will still be single at 50, and "
            f"the rest will have married at a {timing}."
        )
    return (
        f"About {stated} are still single at {until or LAST_AGE}. The rest married at a {timing}."
    )


def _remarks(data: Marriages, comparison: Comparison, fits: Sequence[Fit]) -> Iterator[str]:
    if not fits:
        return
    curve = comparison.get("celibacy", fits[0].name)
    direct = "hajnal" if data.form == "status" else "table"
    seen = comparison.get("celibacy", direct, _until(data, direct))
    if not data.is_forecast and seen.exists and not curve.lower <= seen.estimate <= curve.upper:
        yield (
            f"{direct} gives {with_interval(seen, percent, ' to ')}, outside that interval. It "
            "rests on the oldest people alone, and the curve on every age: prefer it if the curve "
            "misfits those ages."
        )
    if any("dispersion" in fit.posterior and not fit.is_own for fit in fits):
        yield (
            "The curves' intervals allow for rows that stray from the curve by more than chance. "
            f"Those of {direct} allow for chance alone."
        )


def _summaries(data: Marriages, comparison: Comparison) -> Listing:
    rows = []
    for (quantity, method, until), (kind, celibacy) in comparison.rows.items():
        if quantity != "celibacy":
            continue
        mean, median, mode = (
            comparison.find(name, method, until) for name in ("mean_age", "median_age", "modal_age")
        )
        bounded = not mean.exists and np.isfinite(mean.lower)
        rows.append(
            [
                f"{method}, to age {until}" if until else method,
                kind,
                with_interval(celibacy, percent),
                words.interval(mean, _tenths, " to ") if bounded else with_interval(mean, _tenths),
                with_interval(median, _tenths),
                whole(mode.estimate),
            ]
        )
    header = ["method", "kind", "celibacy", "mean age", "median age", "mode"]
    note = (
        f"In brackets, {words.level_name(comparison.level)} intervals. Celibacy is the share "
        "single at 50, and the intensity of marriage is the rest."
    )
    title = "Marriages before 50" + (", forecast by the curves" if data.is_forecast else "")
    return Listing(title, header, rows, note, labels=2)


def _parameters(comparison: Comparison) -> Listing:
    hundredths = words.decimals(2)
    rows = [
        [
            method,
            with_interval(mu, hundredths),
            with_interval(comparison.get("sigma", method), hundredths),
            with_interval(comparison.get("ever_marrying", method), percent),
        ]
        for method, (_, mu) in comparison.methods("mu").items()
    ]
    header = ["method", "mu (mean)", "sigma (sd)", "ever marrying"]
    return Listing("The Coale-McNeil curve, over all ages", header, rows)


def _people(share: float) -> str:
    return whole(RADIX * share)


def _per_thousand(share: float) -> str:
    return _tenths(1000 * share)


def _observed(data: Marriages, comparison: Comparison) -> Listing:
    rows = [
        [
            str(label),
            _people(comparison.get("single", "table", age).estimate),
            _people(comparison.get("marriages", "table", label).estimate),
            with_interval(comparison.get("probability", "table", label), _per_thousand),
        ]
        for age, label in zip(data.start.tolist(), data.labels, strict=True)
    ]
    left = comparison.get("single", "table", data.last_age).estimate
    rows.append([str(data.last_age), _people(left), "", ""])
    header = ["age", "still single", "marriages", "probability per 1,000"]
    title = f"The nuptiality table, for {RADIX:,} people"
    return Listing(title, header, rows, in_terminal=len(rows) <= 12)


def _fitted(data: Marriages, comparison: Comparison, method: str) -> Listing:
    rows = [
        [
            f"{age} (forecast)" if data.is_forecast and age > data.last_age else str(age),
            with_interval(comparison.get("single", method, age), percent),
            with_interval(comparison.get("probability", method, age), _per_thousand)
            if age < LAST_AGE
            else "",
        ]
        for age in data.ages.tolist()
        if age % 5 == 0
    ]
    header = ["exact age", "still single", "probability per 1,000 in the next year"]
    return Listing(f"By {method}, at every fifth age", header, rows, in_terminal=False)


def _wide(data: Marriages, comparison: Comparison) -> pd.DataFrame:
    """One row a method and age. ``until`` is the age up to which its marriages are counted."""
    limits = dict(
        zip(data.start.tolist(), zip(data.labels, data.end.tolist(), strict=True), strict=True)
    )
    rows = []
    for quantity, method, age in comparison.rows:
        if quantity != "single" or not isinstance(age, int | float):
            continue
        label, until = limits.get(age, (None, None)) if method == "table" else (age, age + 1)
        row = {
            "method": method,
            "age": age,
            "until": until if ("marriages", method, label) in comparison.rows else None,
            "forecast": method != "table" and data.is_forecast and age >= data.last_age,
        }
        for name in BY_AGE:
            key = name, method, age if name == "single" else label
            value = comparison.find(*key)
            row |= {
                name: value.estimate,
                f"{name}_lower": value.lower,
                f"{name}_upper": value.upper,
            }
        rows.append(row)
    return pd.DataFrame(rows).astype({"until": "Int64"})


def assumptions(data: Marriages, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "Ages and marriages are reported rightly, and those who died or left would have married as "
        "the rest did.",
    )
    if data.form == "status":
        yield "Status data", "Each age is another cohort, and all are assumed to marry alike."
    elif data.form != "cohort":
        yield "Censoring", "People observed to a younger age will marry as the older ones did."
    yield "coale-mcneil-ml", _ASSUMPTIONS["coale-mcneil"]
    for fit in (fit for fit in fits if not fit.is_own):
        same = "As coale-mcneil-ml, with priors on the three parameters."
        yield fit.name, _ASSUMPTIONS["smooth"] if fit.model == "smooth" else same


def _pictures(data: Marriages, comparison: Comparison, fits: Sequence[Fit]) -> Iterator[Picture]:
    interval, table = f"{words.level_name(comparison.level)} interval", comparison.frame()
    yield Picture(
        "single",
        "answer",
        f"The share still single by each method, with its {interval}.",
        _plot("single", data, table),
    )
    yield Picture(
        "by_age",
        "assumptions",
        "First marriages in each year of age, and the probability that a single person marries in "
        "it. A wider row is drawn as its yearly average.",
        _plot("by_age", data, table),
    )
    caption = (
        f"each row against the {interval} of what the model simulates. An orange point "
        "lies outside."
    )
    yield from predictive_pictures(fits, "married", caption, _plot, comparison.level)
    if fits:
        yield rank_picture(fits, "the share single at 50", "celibacy")
