"""Pooled strata in words, tables and pictures: the total first, then how the strata differ."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.nsum import references, sentences
from uncounted.nsum.pooled_comparison import StrataComparison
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
from uncounted.words import percent, rounded, with_interval

SHOWN_STRATA = 15

_plot = drawn_by("uncounted.nsum.plots")
_hundredths = words.decimals(2)


def analyse(rows: StrataComparison) -> Analysis:
    whole = rows.data.whole
    leads = [sentences.lead(whole, group, rows.fits) for group in whole.hidden]
    method = rows.fits[0].name if rows.fits else rows.direct
    likes = [Contrasts(rows, method, h, peers_lead=False) for h in range(len(leads))]
    remarks = [text for like in likes for text in (*like.highlights(), *like.remarks())]
    listings = [listing for like in likes for listing in like.listings()]
    maps = [each for h, like in enumerate(likes, 1) for each in like.maps(f"_{h}" if h > 1 else "")]
    return Analysis(
        title=sentences.TITLE,
        facts=f"{rows.data}.",
        answer=" ".join(sentences.answer(whole, rows, group, rows.fits) for group in whole.hidden),
        headline=Headline(
            f"Size of {whole.hidden[0]}", rows.get("size", leads[0], whole.hidden[0])
        ),
        remarks=[*remarks, *_remarks(rows, leads)],
        comparison=rows,
        listings=[*listings, *_listings(rows, leads), *effect_listings(rows, "the log prevalence")],
        assumptions=dict(sentences.assumptions(whole, rows.fits)),
        pictures=[*maps, *likes[0].pictures(), *_pictures(rows, leads)],
        fits=rows.fits,
        summarise=lambda: _summary(rows, method if rows.fits else None),
        described=references.METHODS,
        further_methods=[references.BOOTSTRAP],
        loo_note="It scores answers, and cannot tell if a size is right.",
    )


def _summary(rows: StrataComparison, model: str | None) -> pd.DataFrame:
    data, members = rows.data, rows.strata.members[: len(rows.strata.labels)]
    sizes = [
        summary.Size("respondents", "Respondents", members @ np.bincount(data.stratum)),
        summary.Size("population", "Population", members @ data.populations),
    ]
    found = [
        summary.Indicator(
            *sentences.size_of(group),
            rows.headline[rows.direct].at(group),
            model and rows.headline[model].at(group),
        )
        for group in data.hidden
    ]
    return summary.of_strata(rows, model, sizes, found)


def _remarks(rows: StrataComparison, leads: list[str]) -> Iterator[str]:
    whole, strata = rows.data.whole, rows.data.strata
    for group, lead in zip(whole.hidden, leads, strict=True):
        prevalence = rows.by_stratum["prevalence", lead].at(group).estimate[: len(strata)]
        order = np.argsort(np.nan_to_num(prevalence))
        if rows.ratios:
            rarest = strata.names[order[0]]
            ratio = rows.ratios["prevalence_ratio", lead].at(f"{group} / {rarest}")[order[-1]]
            other = f"in {rarest}, where it is rarest"
        else:
            ratio = rows.by_stratum["relative_prevalence", lead].at(group)[order[-1]]
            other = "in the whole"
        if ratio.exists:
            yield (
                f"{group} is most common in {strata.names[order[-1]]}: "
                f"{with_interval(ratio, _hundredths, ' to ')} times as common as {other}."
            )
    if rows.fits and not rows.fits[0].is_own:
        yield (
            "Most of a group's bias is the same in every stratum. It widens each size and the "
            "total, but cancels in a share or a ratio, which is far surer."
        )
    else:
        yield "The closed forms allow for sampling error alone. Their total adds up the strata."
    if not whole.with_tau:
        yield "These sizes count only members whose acquaintances know that they are; see --tau."


def _listings(rows: StrataComparison, leads: list[str]) -> Iterator[Listing]:
    labels = rows.strata.labels[:-1]
    for group, lead in zip(rows.data.hidden, leads, strict=True):
        shown: dict[str, tuple[str, str, words.Format]] = {
            "killworth": ("size", "killworth", rounded),
            lead: ("size", lead, rounded),
            "share of the total": ("share", lead, percent),
            "prevalence over the whole's": ("relative_prevalence", lead, _hundredths),
        }
        columns = []
        for title, (quantity, method, show) in shown.items():
            found = rows.by_stratum[quantity, method].at(group)
            columns.append((title, [with_interval(found[row], show) for row in range(len(labels))]))
        title, is_short = f"Size of {group}, in each stratum", len(labels) <= SHOWN_STRATA
        listing = strata_listing(
            title, rows.strata.columns, labels, columns, "", rows.strata.is_shown
        )
        yield sentences.sizes(rows, group)
        yield replace(listing, in_terminal=is_short, sortable=not is_short)


def _pictures(rows: StrataComparison, leads: list[str]) -> Iterator[Picture]:
    hidden, strata = rows.data.whole.hidden, rows.data.strata
    for h, (group, lead) in enumerate(zip(hidden, leads, strict=True)):
        found = {
            method: [
                rows.by_stratum[quantity, method].at(group).take(slice(len(strata)))
                for quantity in ("prevalence", "relative_prevalence")
            ]
            for method in ("killworth", lead)
        }
        yield Picture(
            f"strata_{h + 1}",
            "answer",
            f"The prevalence of {group} in each stratum, and its ratio to that of the whole, with "
            f"{words.level_name(rows.level)} intervals.",
            _plot("prevalences", strata.each.labels, found, rows.kinds),
        )
    if rows.fits:
        title = f"the size of {hidden[0]}"
        yield rank_picture(rows.fits, title, "size_margin", margin="all", hidden=hidden[0])
