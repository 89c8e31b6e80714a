"""Pooled lists in words, tables and pictures: the total first, and one table of every stratum."""

from collections.abc import Iterable, Iterator

import numpy as np

from uncounted import words
from uncounted.estimates import Estimate
from uncounted.recapture.findings import holdout, sentences
from uncounted.recapture.findings.comparison import closed_form
from uncounted.recapture.findings.pooled_rows import WITHOUT, PooledRows
from uncounted.recapture.fitting.pooled import POOLED
from uncounted.report.analysis import Analysis
from uncounted.report.content.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    framed,
    rank_picture,
)
from uncounted.report.content.holdout import failed_refits, scores
from uncounted.words import percent, series, whole, with_interval

TITLE = sentences.TITLE
SHOWN_LEVELS = 12

_plot, _plot_whole = (
    drawn_by("uncounted.recapture.plots.pooled"),
    drawn_by("uncounted.recapture.plots"),
)


def analyse(rows: PooledRows) -> Analysis:
    data, table = rows.data, rows.data.whole
    models, paper = [fit.name for fit in rows.fits], closed_form(table)
    rivals = [*models, *rows.whole.rivals]
    lead, remarks = [*rivals, paper][0], list(_remarks(rows, [*rivals, paper][0]))
    listings = [
        sentences.totals_listing(rows),
        *(_column(rows, column) for column in range(len(data.strata.columns))),
        sentences.lists_listing(table, rows, [*models[:1], paper]),
        _every_total(rows),
        *([_completeness(rows, lead)] if models else []),
    ]
    held_out = rows.whole.held_out | (rows.check.totals if rows.check else {})
    checked = holdout.shown(table, held_out, models)
    if rows.check:
        remarks.append(holdout.sentence(table, checked[0], held_out[checked[0]]))
        in_strata = {
            f"{method}, in each stratum": each for method, each in rows.check.strata.items()
        }
        if strata := rows.check.strata.get(lead):
            remarks.append(
                f"Within strata it holds {strata.covered:,} of {strata.answered:,} such sizes."
            )
        listings += [
            holdout.sizes(table, {m: held_out[m] for m in (checked[0], checked[-1])}),
            scores("Check: how each method did", held_out | in_strata, rows.level),
        ]
    assumed = dict(sentences.assumptions("", rows.whole.selection, rows.fits))
    if models:
        assumed["Strata"] = (
            "Most of the doubt about the people on no list is shared by all strata, so it does not "
            "average away in their total. Whether a record lacks a value depends only on its lists."
        )
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=framed(data.summed.before(sentences.answer(table, rows, rivals)), rows.credible),
        headline=Headline("Total", rows.get("total", lead)),
        remarks=remarks,
        comparison=rows,
        listings=listings,
        assumptions=assumed,
        pictures=list(_pictures(rows, lead, checked)),
        fits=rows.fits,
        catalog=POOLED,
        loo_note="LOO scores only the people seen, so it cannot tell which total is right.",
        failed_refits=[*rows.failed_refits, *failed_refits(held_out)],
    )


def _remarks(rows: PooledRows, lead: str) -> Iterator[str]:
    data, strata, count = rows.data, rows.data.strata, len(rows.data.strata)
    if not rows.fits:
        yield "This takes the whole table as one. The model pooled gives every stratum a total."
    if data.unplaced.any():
        yield _unplaced(rows, lead)
    if lead in rows.own_weight and (leaning := np.flatnonzero(rows.own_weight[lead] < 0.5)).size:
        least = leaning[np.argsort(rows.own_weight[lead][leaning])]
        yield (
            f"Of the {count:,} strata, {len(least):,} rest{'s' * (len(least) == 1)} more on the "
            f"others than on {'its' if len(least) == 1 else 'their'} own people: "
            f"{series([f'({strata.names[s]})' for s in least], 4)}."
        )
    if rows.fits:
        low = sum(t is None or t.overlap.trusted_formula == "one-step" for t in rows.tables[:count])
        if low > count / 2:
            yield (
                "The lists overlap little in most strata, so this corrects only in part for their "
                "dependence."
            )
    if len(data.names) == 2:
        yield "Two lists cannot show whether they are independent, which this answer rests on."
    yield sentences.usual_error(rows.fits[0].priors if rows.fits else {})
    yield "Every stratum is in the report and in estimates.csv, which --out writes."


def _unplaced(rows: PooledRows, lead: str) -> str:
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
    method = next((m for m in (lead, closed_form(data.whole)) if m in without), None)
    if method is None or not without[method][1].exists:
        return text
    stated = words.stated(without[method][1], whole, rows.level, method)
    return f"{text} Without all {people.sum():,}, the total is about {stated}."


def _column(rows: PooledRows, column: int) -> Listing:
    strata, closed = rows.data.strata, rows.closed_totals
    places, title = strata.margins(column), f"Total, by {strata.columns[column]}"
    shown = np.arange(len(places))
    if len(shown) > SHOWN_LEVELS:
        is_period = column not in strata.unordered
        shown = (shown if is_period else np.argsort(rows.seen[places]))[-SHOWN_LEVELS:]
        shown = shown if is_period else shown[::-1]
        title += f": the {SHOWN_LEVELS} {'latest' if is_period else 'most seen'} of {len(places):,}"
    found: dict[str, tuple[np.ndarray, words.Format]] = {"closed form": (closed, whole)}
    found |= {fit.name: (rows.numbers[fit.name]["total"], whole) for fit in rows.fits}
    if rows.fits:
        found["share of the total"] = rows.numbers[rows.fits[0].name]["share"], percent
    cells = [
        [
            strata.levels[column][i],
            whole(rows.seen[places[i]]),
            *(with_interval(Estimate(*each[places[i]]), show) for each, show in found.values()),
        ]
        for i in shown
    ]
    return Listing(title, [strata.columns[column], "seen", *found], cells)


def _every_total(rows: PooledRows) -> Listing:
    columns: list[tuple[str, Iterable[str]]] = [
        ("seen", map(whole, rows.seen)),
        ("closed form", map(whole, rows.closed_totals[:, 0])),
    ]
    note = (
        "The closed form is of that row's people alone: sample-coverage, one-step if they overlap "
        "little, or Petersen's for two lists."
    )
    for fit in rows.fits[:1]:
        found = rows.numbers[fit.name]
        total, _, lower, upper = (map(whole, values) for values in found["total"].T)
        columns += [(fit.name, total), ("lower", lower), ("upper", upper)]
        columns.append(("share, %", map(words.decimals(1), 100 * found["share"][:, 0])))
        note += f" Lower and upper are the ends of the {words.level_name(rows.level)} interval."
        if fit.name in rows.own_weight:
            margins = [""] * (len(rows.seen) - len(rows.data.strata))
            weights = [*map(words.decimals(2), rows.own_weight[fit.name]), *margins]
            columns.append(("own weight", weights))
            note += " Under an own weight of 0.5, a stratum rests mostly on the others."
    return _by_stratum(rows, "Total, in every stratum and margin", columns, note)


def _completeness(rows: PooledRows, lead: str) -> Listing:
    shares = 100 * rows.numbers[lead]["completeness"][..., 0].T
    columns = [(n, map(words.decimals(1), s)) for n, s in zip(rows.data.names, shares, strict=True)]
    return _by_stratum(rows, f"Completeness in every stratum, in %, by {lead}", columns, "")


def _by_stratum(rows: PooledRows, title: str, columns: list, note: str) -> Listing:
    strata, (names, values) = rows.data.strata, zip(*columns, strict=True)
    cells = [
        [*((label or {}).get(column, "all") for column in strata.columns), *numbers]
        for label, *numbers in zip(strata.labels, *values, strict=True)
    ]
    header, labels = [*strata.columns, *names], len(strata.columns)
    return Listing(title, header, cells, note, labels, in_terminal=False, sortable=True)


def _pictures(rows: PooledRows, lead: str, checked: list[str]) -> Iterator[Picture]:
    data, interval = rows.data, f"{words.level_name(rows.level)} interval"
    table, found = rows.of_whole(), rows.numbers.get(lead, {}).get("total")
    caption = f"The total of all strata under each assumption, with its {interval}."
    yield Picture("totals", "answer", caption, _plot_whole("totals", data.whole, table))
    seen = rows.numbers[lead]["seen"][:, 0] if rows.fits and data.unplaced.any() else rows.seen
    yield Picture(
        "strata",
        "answer",
        f"Each stratum's total for every person seen, with its {interval}. The closed forms of "
        "small strata scatter by chance, or have no answer.",
        _plot("by_size", data, rows.seen, rows.closed_totals, seen, found, lead),
    )
    if data.strata.spans and found is not None:
        caption = f"The total in each period, with its {interval}, and the people seen."
        yield Picture("trend", "answer", caption, _plot("trend", data, rows.seen, found, lead))
    caption = "How the lists overlap in all strata: the people who are on exactly the lists marked."
    yield Picture("overlap", "fit", caption, _plot_whole("overlap", data.whole))
    if checked:
        yield sentences.check_picture(data.whole, table, checked, interval)
    if rows.fits:
        yield rank_picture(rows.fits, "the total", "total_margin", margin="all")
