"""Pooled lists in words, tables and pictures: the total first, and one table of every stratum."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.margins import Estimates
from uncounted.recapture import holdout, sentences
from uncounted.recapture.pooled_comparison import WITHOUT, StrataComparison
from uncounted.report import summary
from uncounted.report.analysis import Analysis
from uncounted.report.contrasts import Contrasts
from uncounted.report.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    effect_listings,
    framed,
    rank_picture,
    strata_listing,
)
from uncounted.report.holdout import failed_refits, scores
from uncounted.words import percent, series, whole, with_interval

SHOWN_LEVELS = 12

_plot = drawn_by("uncounted.recapture.plots")
_tenths = words.decimals(1)


def analyse(rows: StrataComparison) -> Analysis:
    data, table = rows.data, rows.data.whole
    models, paper = [fit.name for fit in rows.fits], table.overlap.closed_form
    rivals = [*models, *rows.whole.rivals]
    lead, remarks = [*rivals, paper][0], list(_remarks(rows, [*rivals, paper][0]))
    like = Contrasts(rows, [*models, rows.direct][0], peers_lead=False)
    remarks = [*like.highlights(), *like.remarks(), *remarks]
    listings = [
        *like.listings(),
        sentences.totals_listing(rows),
        *(_column(rows, column) for column in range(len(data.strata.columns))),
        sentences.lists_listing(table, rows, [*models[:1], paper]),
        *effect_listings(rows, "the log odds of being on each list"),
        _every_total(rows, like),
        *like.changes(),
        *([_completeness(rows, lead)] if models else []),
    ]
    held_out = rows.whole.held_out | (rows.holdout.totals if rows.holdout else {})
    checked = holdout.shown(table, held_out, models)
    if rows.holdout:
        remarks.append(holdout.sentence(table, checked[0], held_out[checked[0]]))
        in_strata = {
            f"{method}, in each stratum": each for method, each in rows.holdout.strata.items()
        }
        if strata := rows.holdout.strata.get(lead):
            remarks.append(
                f"Within strata it holds {strata.covered:,} of {strata.answered:,} such sizes."
            )
        listings += [
            holdout.sizes(table, {m: held_out[m] for m in (checked[0], checked[-1])}),
            scores("Check: how each method did", held_out | in_strata, rows.level),
        ]
    assumed = dict(sentences.assumptions(paper, rows.whole.selection, rows.fits))
    if models:
        assumed["Strata"] = (
            "Most of the doubt about the people on no list is shared by all strata, so it does not "
            "average away in their total. Whether a record lacks a value depends only on its lists."
        )
    return Analysis(
        title=sentences.TITLE,
        facts=data.summed.before(f"{data}."),
        answer=framed(data.summed.before(sentences.answer(table, rows, rivals)), rows.credible),
        headline=Headline("Total", rows.get("total", lead)),
        remarks=remarks,
        comparison=rows,
        listings=listings,
        assumptions=assumed,
        pictures=[*like.maps(), *like.pictures(), *_pictures(rows, lead, checked)],
        fits=rows.fits,
        summarise=lambda: _summary(rows, next(iter(models), None)),
        described=sentences.DESCRIBED,
        loo_note="LOO scores only the people seen, so it cannot tell which total is right.",
        failed_refits=[*rows.failed_refits, *failed_refits(held_out)],
    )


def _summary(rows: StrataComparison, model: str | None) -> pd.DataFrame:
    total = summary.Indicator(
        *sentences.TOTAL, rows.headline[rows.direct], rows.headline.get(model or "")
    )
    weights = rows.by_stratum.get(("own_weight", model or ""))
    borrowed = "The Bayesian total rests mostly on the other strata."
    flags = [borrowed if weight < 0.5 else "" for weight in (weights.estimate if weights else ())]
    return summary.of_strata(
        rows, model, [summary.Size(*sentences.SEEN, rows.seen)], [total], flags
    )


def _remarks(rows: StrataComparison, lead: str) -> Iterator[str]:
    data, strata, count = rows.data, rows.data.strata, len(rows.data.strata)
    if not rows.fits:
        yield "This takes the whole table as one. The model pooled gives every stratum a total."
    if data.unplaced.any():
        yield _unplaced(rows, lead)
    if ("own_weight", lead) in rows.by_stratum:
        weight = rows.by_stratum["own_weight", lead].estimate
        least = [f"({strata.names[s]})" for s in np.argsort(weight) if weight[s] < 0.5]
        rest, their = ("rests", "its") if len(least) == 1 else ("rest", "their")
        if least:
            yield (
                f"Of the {count:,} strata, {len(least):,} {rest} more on the others than on "
                f"{their} own people: {series(least, 4)}."
            )
    if rows.fits:
        low = sum(t is None or t.overlap.blend_weight < 0.5 for t in rows.tables[:count])
        if low > count / 2 and len(data.names) > 2:
            yield (
                "The lists overlap little in most strata, so this corrects only in part for their "
                "dependence."
            )
    if len(data.names) == 2:
        yield "Two lists cannot show whether they are independent, which this answer rests on."
    yield sentences.direction_of_bias(rows.fits[0].priors if rows.fits else {})
    yield "Every stratum is in the report and in summary.xlsx, which --out writes."


def _unplaced(rows: StrataComparison, lead: str) -> str:
    data, people = rows.data, rows.data.counts * rows.data.unplaced
    columns = np.array(data.strata.columns)[(data.codes < 0).any(axis=0)]
    sizes = zip(data.names, people @ data.histories, strict=True)
    alone = people[data.histories.sum(axis=1) == 1].sum()
    text = (
        f"The total includes {people.sum():,} whose {' or '.join(columns)} is unknown: "
        f"{series((f'{size:,} on {name}' for name, size in sizes if size), 20)}. Of those, "
        f"{alone:,} are on one list alone, and may be records that could not be matched."
    )
    without = rows.methods(WITHOUT)
    method = next((m for m in (lead, data.whole.overlap.closed_form) if m in without), None)
    if method is None or not without[method][1].exists:
        return text
    stated = words.stated(without[method][1], whole, rows.level, method)
    return f"{text} Without all {people.sum():,}, the total is about {stated}."


def _column(rows: StrataComparison, column: int) -> Listing:
    strata, closed = rows.data.strata, rows.headline[rows.direct]
    places, title = strata.margins(column), f"Total, by {strata.columns[column]}"
    shown = np.arange(len(places))
    if len(shown) > SHOWN_LEVELS:
        is_period = column not in strata.unordered
        shown = (shown if is_period else np.argsort(rows.seen[places]))[-SHOWN_LEVELS:]
        shown = shown if is_period else shown[::-1]
        title += f": the {SHOWN_LEVELS} {'latest' if is_period else 'most seen'} of {len(places):,}"
    found: dict[str, tuple[Estimates, words.Format]] = {"closed form": (closed, whole)}
    found |= {fit.name: (rows.by_stratum["total", fit.name], whole) for fit in rows.fits}
    if rows.fits:
        found["share of the total"] = rows.by_stratum["share", rows.fits[0].name], percent
    cells = [
        [
            strata.levels[column][i],
            whole(rows.seen[places[i]]),
            *(with_interval(each[places[i]], show) for each, show in found.values()),
        ]
        for i in shown
    ]
    return Listing(title, [strata.columns[column], "seen", *found], cells)


def _every_total(rows: StrataComparison, like: Contrasts) -> Listing:
    strata = rows.strata
    columns: list[tuple[str, Iterable[str]]] = [
        ("seen", map(whole, rows.seen)),
        ("closed form", map(whole, rows.headline[rows.direct].estimate)),
    ]
    note = (
        "The closed form is of that row's people alone: sample-coverage, blended into one-step "
        "if they overlap little, or Petersen's for two lists."
    )
    for fit in rows.fits[:1]:
        total, share = rows.by_stratum["total", fit.name], rows.by_stratum["share", fit.name]
        columns += [
            (fit.name, map(whole, total.estimate)),
            ("lower", map(whole, total.lower)),
            ("upper", map(whole, total.upper)),
            ("share, %", map(_tenths, 100 * share.estimate)),
        ]
        note += f" Lower and upper are the ends of the {words.level_name(rows.level)} interval."
        if not fit.is_own:
            weights = map(words.decimals(2), rows.by_stratum["own_weight", fit.name].estimate)
            columns.append(("own weight", [*weights, *[""] * (len(rows.seen) - len(strata))]))
            note += " Under an own weight of 0.5, a stratum rests mostly on the others."
    title, note = "Total, in every stratum and margin", f"{note} {like.note}".strip()
    columns += like.columns()
    return strata_listing(title, strata.columns, strata.labels, columns, note, strata.is_shown)


def _completeness(rows: StrataComparison, lead: str) -> Listing:
    found, title = (
        rows.by_stratum["completeness", lead],
        f"Completeness in every stratum, in %, by {lead}",
    )
    columns = [(name, map(_tenths, 100 * found.at(name).estimate)) for name in rows.data.names]
    strata = rows.strata
    return strata_listing(title, strata.columns, strata.labels, columns, shown=strata.is_shown)


def _pictures(rows: StrataComparison, lead: str, checked: list[str]) -> Iterator[Picture]:
    data, interval = rows.data, f"{words.level_name(rows.level)} interval"
    table, found = rows.of_whole(), rows.by_stratum.get(("total", lead))
    caption = f"The total of all strata under each assumption, with its {interval}."
    yield Picture("totals", "answer", caption, _plot("totals", data.whole, table))
    seen = rows.by_stratum.get(("seen", lead), rows.by_stratum["seen", "observed"]).estimate
    yield Picture(
        "strata",
        "answer",
        f"Each stratum's total for every person seen, with its {interval}. The closed forms of "
        "small strata scatter by chance, or have no answer.",
        _plot("by_size", data, rows.seen, rows.headline[rows.direct], seen, found, lead),
    )
    if data.strata.spans and found is not None:
        caption = f"The total in each period, with its {interval}, and the people seen."
        yield Picture("trend", "answer", caption, _plot("trend", data, rows.seen, found, lead))
    caption = "How the lists overlap in all strata: the people who are on exactly the lists marked."
    yield Picture("overlap", "fit", caption, _plot("overlap", data.whole))
    if checked:
        yield sentences.check_picture(data.whole, table, checked, interval)
    if rows.fits:
        yield rank_picture(rows.fits, "the total", "total_margin", margin="all")
