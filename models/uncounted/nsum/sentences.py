"""The estimates in words, tables and pictures."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from uncounted import words
from uncounted.estimates import Comparison
from uncounted.inference.fit import OWN, Fit
from uncounted.nsum import classical, references
from uncounted.nsum.comparison import SurveyComparison
from uncounted.nsum.data import Survey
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
from uncounted.report.holdout import HeldOut, failed_refits, scores
from uncounted.words import percent, rounded, whole, with_interval

TITLE = "Network scale-up"

_plot = drawn_by("uncounted.nsum.plots")
_LEAD_ORDER = ("group-bias", "recall", "combined", "transmission", "barrier", "degree", OWN)
_ASSUMPTIONS = {
    "pooled": "The hidden group's reports stray from its size about as far as the known groups' "
    "do, both in all strata together and from one stratum to the next.",
    "group-bias": "The hidden group's reports stray from its size about as far as the known "
    "groups' do, in either direction. People differ in their contact with each group.",
    "recall": "As group-bias, and reports may grow more slowly than group size.",
    "degree": "Everyone has the same chance of knowing a member of a group, and reports them all.",
    "barrier": "People differ in their contact with each group, but on average report it rightly.",
    "transmission": "As degree, but only the share tau of the hidden group is known to be in it.",
    "combined": "As barrier, but only the share tau of the hidden group is known to be in it.",
}


def analyse(comparison: SurveyComparison) -> Analysis:
    data, held_out = comparison.data, comparison.held_out
    title = "Each known group, estimated as if hidden"
    fits = tuple(sorted(comparison.fits, key=lambda fit: _LEAD_ORDER.index(fit.model)))
    first = data.hidden[0]
    return Analysis(
        title=TITLE,
        facts=f"{data}.",
        answer=" ".join(answer(data, comparison, group, fits) for group in data.hidden),
        headline=Headline(
            f"Size of {first}", comparison.get("size", lead(data, first, fits), first)
        ),
        remarks=list(_remarks(data, comparison, fits, held_out)),
        comparison=comparison,
        listings=[
            *(sizes(comparison, group) for group in data.hidden),
            _degrees(comparison),
            *([scores(title, held_out, comparison.level)] if comparison.check else []),
        ],
        assumptions=dict(assumptions(data, fits)),
        pictures=list(_pictures(data, comparison, fits, held_out)),
        fits=fits,
        summarise=lambda: _summary(comparison, fits[0].name if fits else None),
        described=references.METHODS,
        further_methods=[references.BOOTSTRAP],
        loo_note="It scores answers, and cannot tell if a size is right.",
        failed_refits=failed_refits(held_out),
    )


def size_of(group: str) -> tuple[str, str, str]:
    """The first fields of its `summary.Indicator`."""
    return f"size_{group}", f"Size of {group}", summary.COUNT


def _summary(rows: SurveyComparison, model: str | None) -> pd.DataFrame:
    data = rows.data
    methods = {group: summary.Methods(lead(data, group, ()), model) for group in data.hidden}
    found = [
        summary.Indicator(*size_of(g), *m.of_whole(rows, "size", g)) for g, m in methods.items()
    ]
    sizes = [
        summary.Size("respondents", "Respondents", len(data.answers)),
        summary.Size("population", "Population", data.population),
    ]
    closed = words.series(dict.fromkeys(each.classical for each in methods.values()))
    return summary.table(rows, summary.Methods(closed, model), sizes, found)


def lead(data: Survey, group: str, fits: Sequence[Fit]) -> str:
    if fits:
        return fits[0].name
    method = "killworth-adjusted" if group in data.with_tau else "killworth"
    return method + classical.NO_OUTLIERS if classical.outliers(data).any() else method


def answer(data: Survey, comparison: Comparison, group: str, fits: Sequence[Fit]) -> str:
    method = lead(data, group, fits)
    size = comparison.get("size", method, group)
    if not size.exists:
        return f"{method} has no estimate for {group}."
    if data.unreported[data.hidden.index(group)]:
        level = words.level_name(comparison.level)
        return (
            f"No one reported {group}: it holds at most {rounded(size.upper)} people (the top of "
            f"the {level} interval, by {method})."
        )
    stated = words.stated(size, rounded, comparison.level, method, " people")
    return (
        f"The group {group} holds about {stated}, {percent(size.estimate / data.population)} of "
        "the population."
    )


def _remarks(
    data: Survey, comparison: Comparison, fits: Sequence[Fit], held_out: Mapping[str, HeldOut]
) -> Iterator[str]:
    if (wild := classical.outliers(data)).any():
        paper, without = (
            rounded(comparison.get("size", method, data.hidden[0]).estimate)
            for method in ("killworth", "killworth" + classical.NO_OUTLIERS)
        )
        yield (
            f"For {data.hidden[0]}, the paper's formula gives {paper}, and {without} without the "
            f"respondents whose network sizes swamp the rest ({wild.sum():,} of {len(wild):,})."
        )
    if "killworth" in held_out and math.isfinite((back := held_out["killworth"]).log_error):
        yield (
            "Killworth's interval allows for sampling error alone. With each known group treated "
            f"as hidden in turn, it holds the true size for {back.covered} of {len(data.known)}, "
            f"and its estimate is typically off by a factor of {math.exp(back.log_error):.2f}."
        )
    if fits and (model_check := held_out.get(fits[0].name)):
        yield (
            f"Tested in that way, {fits[0].name} holds the true size for {model_check.covered} of "
            f"{len(data.known)} known groups."
        )
    if fits and fits[0].model in ("group-bias", "recall"):
        model = fits[0].name
        factor = math.exp(1.96 * comparison.get("s", model).estimate)
        if factor > 1.2:
            yield (
                f"{model} is wider because it expects the hidden group's reports to stray as the "
                f"known groups' do: by up to a factor of {factor:.1f} either way. That buys an "
                "honest interval, not a better point. More respondents cannot shrink this factor. "
                "Better questions can: groups that people recall as readily as the hidden one."
            )
    elif fits and not fits[0].is_own and data.known:
        yield (
            f"{fits[0].name} also assumes that groups are reported without bias. Compare "
            "group-bias."
        )
    if not data.with_tau:
        yield "These sizes count only members whose acquaintances know that they are; see --tau."


def sizes(comparison: Comparison, group: str) -> Listing:
    rows = [
        [
            method,
            kind,
            rounded(size.estimate),
            words.interval(size, rounded),
            percent(comparison.get("prevalence", method, group).estimate),
        ]
        for method, (kind, size) in comparison.methods("size", group).items()
    ]
    header = [
        "method",
        "kind",
        "size",
        f"{words.level_name(comparison.level)} interval",
        "prevalence",
    ]
    return Listing(f"Size of {group}", header, rows, labels=2)


def _degrees(comparison: Comparison) -> Listing:
    efficiency = {method: value for method, (_, value) in comparison.methods("efficiency").items()}
    rows = [
        [
            method,
            with_interval(mu.through(math.exp, 1), whole),
            with_interval(comparison.get("sigma", method), words.decimals(2)),
            words.decimals(2)(efficiency[method].estimate) if method in efficiency else "",
        ]
        for method, (_, mu) in comparison.methods("mu").items()
    ]
    note = (
        "Efficiency is the paper's ratio of the variances of log degree, model over Killworth. It "
        "says nothing about how well the size is known."
    )
    return Listing(
        "People known to a respondent",
        ["method", "median", "sigma", "efficiency"],
        rows,
        note if efficiency else "",
    )


def assumptions(data: Survey, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "The respondents represent the population, the known sizes are for that same population, "
        "and members of the hidden group know as many people as anyone else.",
    )
    yield (
        "killworth, mean-of-sums",
        "On average, every group is reported in proportion to its size.",
    )
    for fit in (fit for fit in fits if not fit.is_own):
        yield fit.name, _ASSUMPTIONS[fit.model]
    for group, (sure, unsure) in zip(data.with_tau, data.tau[data.has_tau], strict=True):
        yield (
            f"tau of {group}",
            f"Beta({sure:.4g}, {unsure:.4g}), with mean {sure / (sure + unsure):.2f}. The answers "
            "cannot correct it, and a follow-up question cannot count members never suspected.",
        )
    if data.weighted and fits:
        yield (
            "Weights",
            "In the models, the answers about hidden groups are weighted, with the weights scaled "
            "to the effective sample size. mu and sigma describe the sample.",
        )


def _pictures(
    data: Survey, comparison: Comparison, fits: Sequence[Fit], held_out: Mapping[str, HeldOut]
) -> Iterator[Picture]:
    interval = f"{words.level_name(comparison.level)} interval"
    yield Picture(
        "sizes",
        "answer",
        f"The size by each method, with its {interval}.",
        _plot("sizes", comparison.frame()),
    )
    if held_out:
        yield Picture(
            "known_groups",
            "assumptions",
            "Each known group, estimated from the others as if it were hidden, with its "
            f"{interval}. An interval that misses the diagonal misses the truth.",
            _plot("known_groups", data, {m: result.estimates for m, result in held_out.items()}),
        )
    caption = f"how many respondents know anyone in each group, against each model's {interval}."
    yield from predictive_pictures(fits, "knowing_any", caption, _plot, comparison.level)
    if fits:
        yield rank_picture(fits, f"the size of {data.hidden[0]}", "size", hidden=data.hidden[0])
