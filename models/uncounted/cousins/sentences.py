"""The estimates in words, tables and pictures."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.cousins import references
from uncounted.cousins.comparison import BY_NAME, CouplesComparison
from uncounted.cousins.data import ALL, RARE, Couples
from uncounted.estimates import Comparison
from uncounted.inference.fit import OWN, Fit
from uncounted.report import summary
from uncounted.report.analysis import Analysis
from uncounted.report.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    framed,
    predictive_pictures,
    rank_picture,
)
from uncounted.words import percent, whole, with_interval

TITLE = "Cousin marriage"
LISTED_NAMES = 10

_plot = drawn_by("uncounted.cousins.plots")
_tenths = words.decimals(1)
_LEAD_ORDER = ("trend-controlled", "latent-controlled", "trend", "latent", OWN)
_CLASSICAL = ("closed-form", "controlled")
_ASSUMPTIONS = {
    "latent": "A name's share among cousins is a power of its share among everyone. Each stratum "
    "has its own rate.",
    "trend": "A name's share among cousins is a power of its share among everyone. The rate moves "
    "in small steps from each period to the next, partly in step across regions.",
}


def analyse(comparison: CouplesComparison) -> Analysis:
    data = comparison.data
    fits = tuple(sorted(comparison.fits, key=lambda fit: _LEAD_ORDER.index(fit.model)))
    lead = fits[0].name if fits else "closed-form" if data.control is None else "controlled"
    divided = len(data.cells) > 1
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=framed(data.summed.before(_answer(data, comparison, lead)), comparison.credible),
        headline=Headline("Couples who are cousins", comparison.get("cousin_share", lead), True),
        remarks=list(_remarks(data, comparison, lead)),
        comparison=comparison,
        listings=[
            _totals(data, comparison),
            *([_table_one(data, comparison, lead)] if divided else []),
            *([_changes(data, comparison, lead)] if fits and data.spans else []),
            _names(data, comparison, fits),
        ],
        assumptions=dict(_assumptions(data, fits, comparison.top)),
        pictures=list(_pictures(data, comparison, fits, lead)),
        fits=fits,
        summarise=lambda: _summary(data, comparison, lead if fits else None),
        described=references.METHODS,
        loo_note="It scores whether each couple's names match.",
        tables={"table1": _wide(data, comparison)} if divided else {},
    )


def _summary(data: Couples, rows: Comparison, model: str | None) -> pd.DataFrame:
    methods = summary.Methods("closed-form" if data.control is None else "controlled", model)
    classical, bayesian = (
        method and [rows.find("cousin_share", method, cell.label) for cell in data.cells]
        for method in (methods.classical, model)
    )
    share = summary.Indicator(
        "cousin_share", "The share of cousins", summary.SHARE, classical, bayesian
    )
    couples = summary.Size("couples", "Couples", [data.everyone @ c.strata for c in data.cells])
    labels = [
        {name: value for name in ("region", "period") if (value := getattr(cell, name))} or None
        for cell in data.cells
    ]
    is_margin = [len(label or ()) < bool(data.regions) + bool(data.periods) for label in labels]
    return summary.table(rows, methods, [couples], [share], [()] * len(labels), labels, is_margin)


def _answer(data: Couples, comparison: Comparison, lead: str) -> str:
    share, count = (comparison.get(name, lead) for name in ("cousin_share", "cousin_couples"))
    if not share.exists:
        return "closed-form has no solution for these couples; a model has."
    stated = words.stated(share, percent, comparison.level, lead)
    if share.estimate <= 0:
        return f"There is no sign of marriage between children of brothers: the share is {stated}."
    couples = data.known.sum() if lead in _CLASSICAL else data.everyone.sum()
    return (
        f"The share of couples who are children of two brothers is about {stated}: some "
        f"{whole(count.estimate)} of these {whole(couples)}."
    )


def _remarks(data: Couples, comparison: Comparison, lead: str) -> Iterator[str]:
    if lead not in _CLASSICAL and ALL in data.spans:
        first, last = data.spans[ALL]
        start, end = (comparison.get("cousin_share", lead, c.label).estimate for c in (first, last))
        fallen = _probability(comparison.get("probability_fallen", lead, ALL).estimate)
        yield (
            f"It went from {percent(start)} in {first.period} to {percent(end)} in {last.period}; "
            f"the probability that it fell is {fallen}."
        )
    if data.control is not None:
        yield (
            "The fathers' names, which no shared grandfather can make alike, match "
            f"{comparison.get('control_ratio', 'controlled').estimate:.2f} times as often as "
            "chance would give. The controlled methods take off that much chance, and the others "
            "do not."
        )
    same = comparison.get("same_name_share", "closed-form").estimate
    yield (
        f"Where both names are known, {percent(same)} of couples share one; the estimate takes off "
        "those who do so by chance. Cousins related through a mother leave no trace in these "
        "names, so this is not the rate of all cousin marriage."
    )


def _probability(value: float) -> str:
    return "over 0.99" if value > 0.99 else "under 0.01" if value < 0.01 else f"{value:.2f}"


def _points(share: float) -> str:
    return _tenths(100 * share)


def _totals(data: Couples, comparison: Comparison) -> Listing:
    rows = [
        [
            method,
            kind,
            percent(share.estimate),
            words.interval(share, percent),
            with_interval(comparison.get("cousin_couples", method), whole),
        ]
        for method, (kind, share) in comparison.methods("cousin_share").items()
    ]
    interval = f"{words.level_name(comparison.level)} interval"
    note = (
        "The share's interval is for the underlying rate, and the count's for these very couples."
    )
    if data.unknown.any():
        closed = (
            "closed-form leaves" if data.control is None else "closed-form and controlled leave"
        )
        note += f" {closed} out the couples with an unknown name."
    header = ["method", "kind", "share", interval, "couples"]
    return Listing("Couples who are cousins", header, rows, note, labels=2)


def _table_one(data: Couples, comparison: Comparison, lead: str) -> Listing:
    def with_se(method: str, label: str | None) -> str:
        share = comparison.get("cousin_share", method, label)
        return _points(share.estimate) + (f" ({100 * share.se:.2f})" if share.exists else "")

    used = [bool(data.regions), bool(data.periods)]
    rows = [
        [
            *(text or ALL for text, use in zip((c.region, c.period), used, strict=True) if use),
            whole(data.everyone @ c.strata),
            _points(comparison.get("same_name_share", "lower-bound", c.label).estimate),
            with_se("lower-bound", c.label),
            with_se("upper-bound", c.label),
            with_interval(comparison.get("cousin_share", lead, c.label), _points),
        ]
        for c in data.cells
    ]
    labels = [text for text, use in zip(("region", "period"), used, strict=True) if use]
    header = [*labels, "couples", "same name", "lower bound (se)", "upper bound (se)", lead]
    return Listing(
        f"Per cent of couples, by {' and '.join(labels)}", header, rows, labels=sum(used)
    )


def _wide(data: Couples, comparison: Comparison) -> pd.DataFrame:
    methods, rows = list(comparison.methods("cousin_share")), []
    for cell in data.cells:
        row = {
            "region": cell.region or ALL,
            "period": cell.period or ALL,
            "couples": int(data.everyone @ cell.strata),
            "unknown": int(data.unknown @ cell.strata),
            "same_name_share": comparison.get(
                "same_name_share", "lower-bound", cell.label
            ).estimate,
        }
        for method in methods:
            share = vars(comparison.get("cousin_share", method, cell.label))
            row |= {f"{method}_{part}".replace("-", "_"): value for part, value in share.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def _changes(data: Couples, comparison: Comparison, lead: str) -> Listing:
    rows = [
        [
            region,
            f"{first.period} to {last.period}",
            with_interval(comparison.get("change", lead, region), _points),
            _probability(comparison.get("probability_fallen", lead, region).estimate),
        ]
        for region, (first, last) in data.spans.items()
    ]
    header = ["region", "periods", "change in points", "probability of a fall"]
    note = (
        "The change over all regions also reflects changes in their sizes." if data.regions else ""
    )
    return Listing(f"From the first period to the last, by {lead}", header, rows, note, labels=2)


def _names(data: Couples, comparison: Comparison, fits: Sequence[Fit]) -> Listing:
    methods = ["closed-form", *(fit.name for fit in fits)]
    counts = np.column_stack([*map(data.by_name, (data.grooms, data.brides, data.matches))])
    listed = {data.names[k]: counts[k] for k in np.flatnonzero(~data.rare)[:LISTED_NAMES]}
    if data.rare.any():
        listed[RARE] = counts[data.rare].sum(axis=0)
    rows = [
        [
            name,
            *map(whole, numbers),
            *(with_interval(comparison.get(BY_NAME, m, name), whole) for m in methods),
        ]
        for name, numbers in listed.items()
    ]
    header = ["name", "grooms", "brides", "matches", *methods]
    return Listing("Cousin couples with the commonest names", header, rows, in_terminal=False)


def _assumptions(data: Couples, fits: Sequence[Fit], top: int) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "Couples who are not children of brothers share a grandfather's name only by chance, "
        "within their place. Clans, villages and more distant kin who share names raise the "
        "estimate. One grandfather recorded under two names lowers it.",
    )
    yield (
        "lower-bound, upper-bound",
        f"Couples with an unknown name, or who share a name outside the {top} commonest, are never "
        "cousins, or always.",
    )
    for fit in (fit for fit in fits if not fit.is_own):
        yield fit.name, _ASSUMPTIONS[fit.model.removesuffix("-controlled")]
    if data.control is not None:
        yield (
            "The controlled methods",
            "Lineages that favour the same names raise the grandfathers' matches about as much as "
            "they raise the fathers'. The intervals allow for a difference.",
        )
    if fits and data.unknown.any():
        yield (
            "Unknown names",
            "In the models, these couples' odds of being cousins are the others' times one unknown "
            "factor, about which the data say nothing.",
        )


def _pictures(
    data: Couples, comparison: Comparison, fits: Sequence[Fit], lead: str
) -> Iterator[Picture]:
    interval, table = f"{words.level_name(comparison.level)} interval", comparison.frame()
    if len(data.periods) > 1:
        yield Picture(
            "trend",
            "answer",
            f"The share of cousins by period: the paper's bounds, and {lead} with its {interval}. "
            "The gap below the same-name share is chance.",
            _plot("trend", data, table, lead),
        )
    yield Picture(
        "shares",
        "answer",
        f"The share of cousins among all the couples by each method, with its {interval}.",
        _plot("shares", table),
    )
    yield Picture(
        "names",
        "assumptions",
        "Same-name couples against what chance alone would give, one point a name. Cousins lift a "
        "name above the line.",
        _plot("names", data),
    )
    caption = f"same-name couples by name, against each model's {interval}."
    yield from predictive_pictures(fits, "matches", caption, _plot, comparison.level)
    if fits:
        yield rank_picture(fits, "the share of cousins", "cousin_share")
