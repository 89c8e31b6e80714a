"""Pooled strata in words, tables and pictures: the total first, then how the strata differ."""

from collections.abc import Iterator

import numpy as np

from uncounted import words
from uncounted.estimates import Estimate
from uncounted.nsum.findings import sentences
from uncounted.nsum.findings.pooled_rows import PooledRows
from uncounted.nsum.fitting.pooled import POOLED
from uncounted.report.analysis import Analysis
from uncounted.report.content.findings import Headline, Listing, Picture, drawn_by, rank_picture
from uncounted.words import percent, rounded, with_interval

TITLE = sentences.TITLE
SHOWN_STRATA = 15

_plot = drawn_by("uncounted.nsum.plots.pooled")
_hundredths = words.decimals(2)


def analyse(rows: PooledRows) -> Analysis:
    whole = rows.data.whole
    leads = [sentences.lead(whole, group, rows.fits) for group in whole.hidden]
    return Analysis(
        title=TITLE,
        facts=f"{rows.data}.",
        answer=" ".join(sentences.answer(whole, rows, group, rows.fits) for group in whole.hidden),
        headline=Headline(f"Size of {whole.hidden[0]}", rows.value(leads[0], "size", -1, 0)),
        remarks=list(_remarks(rows, leads)),
        comparison=rows,
        listings=[
            each
            for h, group in enumerate(whole.hidden)
            for each in (sentences.sizes(rows, group), _strata(rows, leads[h], h))
        ],
        assumptions=dict(sentences.assumptions(whole, rows.fits)),
        pictures=list(_pictures(rows, leads)),
        fits=rows.fits,
        catalog=POOLED,
        loo_note="It scores answers, and cannot tell if a size is right.",
    )


def _remarks(rows: PooledRows, leads: list[str]) -> Iterator[str]:
    whole, strata = rows.data.whole, rows.data.strata
    for h, (group, lead) in enumerate(zip(whole.hidden, leads, strict=True)):
        order = np.argsort(np.nan_to_num(rows.numbers[lead]["prevalence"][: len(strata), h, 0]))
        if ratios := rows.ratios[lead]:
            ratio = Estimate(*ratios["prevalence_ratio"][order[-1], order[0], h])
            other = f"in {strata.names[order[0]]}, where it is rarest"
        else:
            ratio, other = rows.value(lead, "relative_prevalence", order[-1], h), "in the whole"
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


def _strata(rows: PooledRows, lead: str, h: int) -> Listing:
    strata = rows.data.strata
    shown: dict[str, tuple[str, str, words.Format]] = {
        "killworth": ("killworth", "size", rounded),
        lead: (lead, "size", rounded),
        "share of the total": (lead, "share", percent),
        "prevalence over the whole's": (lead, "relative_prevalence", _hundredths),
    }
    cells = [
        [
            *((label or {}).get(column, "all") for column in strata.columns),
            *(with_interval(rows.value(m, q, row, h), show) for m, q, show in shown.values()),
        ]
        for row, label in enumerate(strata.labels[:-1])
    ]
    title, few = f"Size of {rows.data.whole.hidden[h]}, in each stratum", len(cells) <= SHOWN_STRATA
    return Listing(title, [*strata.columns, *shown], cells, "", len(strata.columns), few, not few)


def _pictures(rows: PooledRows, leads: list[str]) -> Iterator[Picture]:
    hidden, strata = rows.data.whole.hidden, rows.data.strata
    for h, (group, lead) in enumerate(zip(hidden, leads, strict=True)):
        found = {
            method: [
                rows.numbers[method][q][: len(strata), h]
                for q in ("prevalence", "relative_prevalence")
            ]
            for method in ("killworth", lead)
        }
        yield Picture(
            f"strata_{h + 1}",
            "answer",
            f"The prevalence of {group} in each stratum, and its ratio to that of the whole, with "
            f"{words.level_name(rows.level)} intervals.",
            _plot("prevalences", strata.names[: len(strata)], found, rows.kinds),
        )
    if rows.fits:
        title = f"the size of {hidden[0]}"
        yield rank_picture(rows.fits, title, "size_margin", margin="all", hidden=hidden[0])
