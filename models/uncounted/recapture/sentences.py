"""The estimates in words, tables and pictures."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from uncounted import words
from uncounted.estimates import Comparison, Estimate
from uncounted.inference.fit import Fit
from uncounted.recapture import holdout
from uncounted.recapture.classical import Selection
from uncounted.recapture.comparison import ListsComparison, in_order
from uncounted.recapture.data import Lists
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.references import METHODS as DESCRIBED
from uncounted.report import summary
from uncounted.report.analysis import Analysis
from uncounted.report.findings import (
    Headline,
    Listing,
    Picture,
    drawn_by,
    framed,
    rank_picture,
)
from uncounted.report.holdout import failed_refits, scores
from uncounted.words import percent, whole, with_interval

TITLE = "Capture-recapture"
MAX_TERMINAL_PAIRS = 6
SEEN, TOTAL = ("seen", "People seen"), ("total", "Total", summary.COUNT)

_plot = drawn_by("uncounted.recapture.plots")


def analyse(comparison: ListsComparison) -> Analysis:
    data, fits, level = comparison.data, comparison.fits, comparison.level
    rivals, paper = comparison.rivals, data.overlap.closed_form
    models = [fit.name for fit in in_order(fits)]
    with_pairs = [fit.name for fit in in_order(fits) if "dependence" in fit.posterior]
    remarks = list(_remarks(data, comparison, paper, rivals, fits))
    checked, check_listings = holdout.shown(data, comparison.held_out, models), []
    if comparison.held_out:
        remarks.append(holdout.sentence(data, checked[0], comparison.held_out[checked[0]]))
        check_listings = [
            holdout.sizes(data, {m: comparison.held_out[m] for m in (checked[0], checked[-1])}),
            scores("Check: how each method did", comparison.held_out, level),
        ]
    shown = [paper, *models]
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}. Coverage {percent(data.overlap.coverage)}."),
        answer=framed(data.summed.before(answer(data, comparison, rivals)), comparison.credible),
        headline=Headline("Total", comparison.get("total", rivals[0] if rivals else paper)),
        remarks=remarks,
        comparison=comparison,
        listings=[
            totals_listing(comparison),
            lists_listing(data, comparison, shown),
            _pairs(data, comparison, [*with_pairs, paper][0]),
            *check_listings,
        ],
        assumptions=dict(assumptions(paper, comparison.selection, fits)),
        pictures=list(_pictures(data, comparison, fits, checked)),
        fits=fits,
        summarise=lambda: _summary(comparison, summary.Methods(paper, next(iter(models), None))),
        described=DESCRIBED,
        loo_note="LOO scores only the people seen, so it cannot tell which total is right.",
        failed_refits=failed_refits(comparison.held_out),
    )


def _summary(rows: ListsComparison, methods: summary.Methods) -> pd.DataFrame:
    total = summary.Indicator(*TOTAL, *methods.of_whole(rows, "total"))
    return summary.table(rows, methods, [summary.Size(*SEEN, rows.data.seen)], [total])


def answer(data: Lists, comparison: Comparison, methods: Sequence[str]) -> str:
    if not methods:
        return f"The lists saw {whole(data.seen)}, and no method run can say how many they missed."
    total, missed, share = (
        comparison.get(q, methods[0]) for q in ("total", "missed", "missed_share")
    )
    return (
        f"The total is about {words.stated(total, whole, comparison.level, methods[0])}: the lists "
        f"saw {whole(data.seen)} and missed about {whole(missed.estimate)} "
        f"({percent(share.estimate)})."
    )


def _remarks(
    data: Lists, comparison: Comparison, paper: str, methods: Sequence[str], fits: Sequence[Fit]
) -> Iterator[str]:
    if not methods:
        return
    lead, *others = methods
    leading, overlap = comparison.get("total", lead), data.overlap
    model, priors = next(((f.model, f.priors) for f in fits if f.name == lead), (lead, {}))
    if paper in ("one-step", "blend") and model in ("dirichlet", paper):
        positive = overlap.total("one-step") > overlap.total("independent")
        yield (
            "The lists overlap little, so this corrects only in part for their dependence, which "
            f"looks {'positive' if positive else 'negative'}: the total may well be "
            f"{'higher' if positive else 'lower'}."
        )
    if len(data.names) == 2:
        yield "Two lists cannot show whether they are independent, which this answer rests on."
    if model == "dirichlet" and paper in others:
        yield (
            f"The closed form, {paper}, gives {_quote(comparison.get('total', paper))}. It takes "
            "its assumption about the people on no list as exact."
        )
    yield direction_of_bias(priors)
    if paper not in methods:
        others.append("independent")  # With the paper's answer gone, the simplest is a rival too.
    totals = {method: comparison.get("total", method) for method in others}
    # The answer's interval may span several assumptions, and its strict form stands for one.
    strict = comparison.methods("total").get(f"{lead}-strict", ("", leading))[1]
    # A total with no standard error is an artefact of an empty cell.
    apart = {m: total for m, total in totals.items() if total.se >= 0 and _outside(total, strict)}
    if apart:
        quoted = words.series(f"{method} gives {_quote(total)}" for method, total in apart.items())
        spanned = not any(_outside(total, leading) for total in apart.values())
        yield (
            f"Other assumptions disagree: {quoted}. The lists alone cannot show which is right, so "
            f"report {f'the whole interval of {lead}' if spanned else 'the range'}."
        )


def _outside(total: Estimate, other: Estimate) -> bool:
    return total.estimate < other.lower - 1 or total.estimate > other.upper + 1


def direction_of_bias(priors: Mapping[str, float]) -> str:
    text = (
        "On real lists with a known total, such estimates are usually too low, since people whom "
        "one list misses tend to be missed by the others too."
    )
    if mean := log_factor(priors)[0]:
        return (
            f"{text} Here sensitivity_mean has multiplied the number missed by about "
            f"{math.exp(min(mean, 700)):.2g}: report that with the total."
        )
    if "sensitivity" in priors:
        return f"{text} To allow for that, --prior sensitivity_mean=0.5 raises the estimate."
    return text


def _quote(total: Estimate) -> str:
    return with_interval(total, whole, " to ")


def totals_listing(comparison: Comparison) -> Listing:
    rows = []
    for method, (kind, total) in comparison.methods("total").items():
        missed, share = (comparison.get(q, method).estimate for q in ("missed", "missed_share"))
        numbers = [whole(total.estimate), words.interval(total, whole), whole(total.se)]
        rest = f"{whole(missed)} ({percent(share)})" if total.exists else words.ABSENT
        rows.append([method, kind, *numbers, rest])
    level = words.level_name(comparison.level)
    note = "A -strict row takes its model's assumption about the people on no list as exact."
    return Listing(
        "Total, under each assumption",
        ["method", "kind", "total", f"{level} interval", "se", "missed"],
        rows,
        note if any(row[0].endswith("-strict") for row in rows) else "",
        labels=2,
    )


def lists_listing(data: Lists, comparison: Comparison, methods: Sequence[str]) -> Listing:
    methods = methods[:2]
    rows = [
        [
            name,
            whole(size),
            *(with_interval(comparison.get("completeness", m, name), percent) for m in methods),
        ]
        for name, size in zip(data.names, data.overlap.sizes, strict=True)
    ]
    return Listing("Completeness: each list's share of the total", ["list", "size", *methods], rows)


def _pairs(data: Lists, comparison: Comparison, method: str) -> Listing:
    rows = [
        [
            pair,
            whole(both),
            whole(comparison.get("total", "petersen", pair).estimate),
            with_interval(comparison.get("total", "chapman", pair), whole),
            with_interval(comparison.get("dependence", method, pair), words.decimals(2), " to "),
        ]
        for pair, both in zip(data.pairs, data.overlap.both, strict=True)
    ]
    return Listing(
        "Total from two lists at a time",
        ["pair", "on both", "petersen", "chapman", "dependence"],
        rows,
        f"Dependence (by {method}) is 0 for independent lists; above 0, a pair's total is too low.",
        in_terminal=len(rows) <= MAX_TERMINAL_PAIRS,
    )


def assumptions(
    formula: str, selection: Selection, fits: Sequence[Fit]
) -> Iterator[tuple[str, str]]:
    yield (
        "Every method",
        "The lists cover the same people, place and period; everyone had some chance of being "
        "listed; and records were matched without error. A missed match raises the total.",
    )
    yield "independent", "Being on one list says nothing about being on another."
    yield "petersen, chapman", "The two lists of the pair are independent."
    yield (
        "sample-coverage",
        "Pairs of lists may be dependent, and dependence among three or more adds nothing to that. "
        "No data can test this.",
    )
    yield "one-step", "The same, stopped early for stability. It corrects for dependence in part."
    if formula == "blend":
        yield "blend", "Between those two, and the nearer to one-step the less the lists overlap."
    if selection.total.exists:
        terms = "; ".join(" & ".join(term) for term in selection.interactions) or "none"
        yield (
            "loglinear-aic",
            f"The only dependences are those that AIC chose ({terms}). The interval does not allow "
            "for having chosen them.",
        )
    stated = {
        "dirichlet": f"The {formula} formula is right",
        "loglinear": "Only pairs of lists are dependent, and by similar amounts. That is right",
        "pooled": "The strata differ by amounts that vary as a normal distribution does, so a thin "
        "one is pulled towards those like it. On each one's smoothed patterns, the sample-coverage "
        "formula (blended into one-step, where the lists overlap little) is right",
    }
    for fit in (fit for fit in fits if not fit.is_own):
        if fit.model == "latent-class":
            yield (
                fit.name,
                f"People fall into at most {fit.priors['classes']:g} unobserved classes, and "
                "within a class the lists are independent.",
            )
            continue
        mean, sd = log_factor(fit.priors)
        low, high = (math.exp(min(mean + z * sd, 700)) for z in (-1.96, 1.96))
        yield (
            fit.name,
            f"{stated[fit.model]} up to a factor on the odds of being missed that lies between "
            f"{low:.2g} and {high:.2g} with 95% probability. The data cannot narrow that "
            f"factor. {fit.name}-strict fixes it at 1.",
        )


def _pictures(
    data: Lists, comparison: Comparison, fits: Sequence[Fit], held_out: Sequence[str]
) -> Iterator[Picture]:
    level = comparison.level
    interval = f"{words.level_name(level)} interval"
    table = comparison.frame()
    caption = f"The total under each assumption, with its {interval}."
    if fits:
        caption += " The shaded shapes are the posterior distributions."
    yield Picture("totals", "answer", caption, _plot("totals", data, table, *fits))
    yield Picture(
        "overlap",
        "fit",
        "How the lists overlap: the people who are on exactly the lists marked.",
        _plot("overlap", data),
    )
    if loosened := [fit for fit in fits if "sensitivity" in fit.priors]:
        yield Picture(
            "sensitivity",
            "assumptions",
            f"The total and its {interval} if the odds of being missed are some factor times what "
            "the model assumes. The data are equally likely all along this axis.",
            _plot("sensitivity", data, *loosened, level=level),
        )
    if held_out:
        yield check_picture(data, table, held_out, interval)
    if checked := [fit for fit in fits if fit.predicts("count")]:
        yield Picture(
            "posterior_predictive",
            "fit",
            f"Posterior predictive check: the observed counts against each model's {interval}. A "
            "pattern has a digit for each list, in the order above. A count outside its bar is a "
            "misfit; a good fit does not prove the total.",
            _plot("predictive", *checked, level=level),
        )
    if with_prior := [fit for fit in fits if "prior" in fit.idata.children]:
        yield Picture(
            "prior_and_posterior",
            "fit",
            "Prior check: the share missed that each model allows before it sees the overlaps, and "
            "after. Where the two curves are close, the answer is the prior's.",
            _plot("prior_and_posterior", *with_prior),
        )
    if fits:
        yield rank_picture(fits, "the total", "total")


def check_picture(
    data: Lists, table: pd.DataFrame, methods: Sequence[str], interval: str
) -> Picture:
    return Picture(
        "known_sizes",
        "assumptions",
        f"Each list's size, estimated from the other lists, with its {interval}. An interval that "
        "misses the dashed line misses the truth.",
        _plot("known_sizes", data, table, *methods),
    )
