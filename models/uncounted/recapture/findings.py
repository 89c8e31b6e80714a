"""The estimates in words, tables and pictures."""

import math
from collections.abc import Iterator, Sequence

from uncounted.inference.fit import Fit
from uncounted.recapture.catalog import DEFAULT_MODEL, MODELS
from uncounted.recapture.comparison import gather
from uncounted.recapture.data import Lists
from uncounted.recapture.selection import Selection
from uncounted.report import words
from uncounted.report.analysis import Analysis, Headline, Listing, Picture, drawn_by, rank_picture
from uncounted.report.estimates import DEFAULT_LEVEL, Comparison, Estimate
from uncounted.report.words import percent, whole, with_interval

TITLE = "Capture-recapture"
MAX_TERMINAL_PAIRS = 6

_plot = drawn_by("uncounted.recapture.plots")


def analyse(
    data: Lists, *fits: Fit, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> Analysis:
    """All that the command line says. Print the result, or ``write`` it to a folder."""
    comparison, selection = gather(data, fits, level, seed)
    formula = data.overlap.trusted_formula
    paper = "independent" if formula == "petersen" else formula
    models = sorted((fit.model for fit in fits), key=lambda model: model != DEFAULT_MODEL)
    # The first method with an answer leads; the others are its rivals.
    rivals = [
        method
        for method in dict.fromkeys([*models, paper, "loglinear-aic"])
        if comparison.get("total", method).exists
    ]
    shown = [paper, *models]
    return Analysis(
        title=TITLE,
        facts=f"{data}. Coverage {percent(data.overlap.coverage)}.",
        answer=_answer(data, comparison, rivals),
        headline=Headline("Total", comparison.get("total", rivals[0] if rivals else paper)),
        remarks=list(_remarks(data, comparison, paper, rivals)),
        comparison=comparison,
        listings=[
            _totals(comparison),
            _lists(data, comparison, shown),
            _pairs(data, comparison, shown[-len(models) :][0]),
        ],
        assumptions=dict(_assumptions(formula, selection, fits)),
        pictures=list(_pictures(data, comparison, fits)),
        fits=fits,
        specs=MODELS,
        loo_note="LOO scores only the people seen, so it cannot tell which total is right.",
    )


def _answer(data: Lists, comparison: Comparison, methods: Sequence[str]) -> str:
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
    data: Lists, comparison: Comparison, paper: str, methods: Sequence[str]
) -> Iterator[str]:
    if not methods:
        return
    lead, *others = methods
    answer, overlap = comparison.get("total", lead), data.overlap
    if overlap.trusted_formula == "one-step" and lead in ("dirichlet", "one-step"):
        positive = overlap.total("one-step") > overlap.total("independent")
        yield (
            "The lists overlap little, so this corrects only in part for their dependence, which "
            f"looks {'positive' if positive else 'negative'}: the total may well be "
            f"{'higher' if positive else 'lower'}."
        )
    if len(data.names) == 2:
        yield "Two lists cannot show whether they are independent, which this answer rests on."
    if lead == "dirichlet" and paper in others:
        yield (
            f"The closed form, {paper}, gives {_quote(comparison.get('total', paper))}. It takes "
            "its assumption about the people on no list as exact."
        )
    if paper not in methods:
        others.append("independent")  # With the paper's answer gone, the simplest is a rival too.
    totals = {method: comparison.get("total", method) for method in others}
    apart = [
        f"{method} gives {_quote(total)}"
        for method, total in totals.items()
        # A total with no standard error is an artefact of an empty cell.
        if total.se >= 0
        and (total.estimate < answer.lower - 1 or total.estimate > answer.upper + 1)
    ]
    if apart:
        yield (
            f"Other assumptions disagree: {words.series(apart)}. The lists alone cannot show which "
            "is right, so report the range."
        )


def _quote(total: Estimate) -> str:
    return with_interval(total, whole, " to ")


def _totals(comparison: Comparison) -> Listing:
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


def _lists(data: Lists, comparison: Comparison, methods: Sequence[str]) -> Listing:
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


def _assumptions(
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
    }
    for fit in fits:
        if fit.model == "latent-class":
            yield (
                fit.model,
                f"People fall into at most {fit.priors['classes']:g} unobserved classes, and "
                "within a class the lists are independent.",
            )
            continue
        factor = math.exp(min(1.96 * fit.priors["sensitivity"], 700))
        yield (
            fit.model,
            f"{stated[fit.model]} up to a factor on the odds of being missed that lies between "
            f"{1 / factor:.2g} and {factor:.2g} with 95% probability. The data cannot narrow that "
            f"factor. {fit.model}-strict fixes it at 1.",
        )


def _pictures(data: Lists, comparison: Comparison, fits: Sequence[Fit]) -> Iterator[Picture]:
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
    if loosened := [fit for fit in fits if "odds_strict" in fit.posterior]:
        yield Picture(
            "sensitivity",
            "assumptions",
            f"The total and its {interval} if the odds of being missed are some factor times what "
            "the model assumes. The data are equally likely all along this axis.",
            _plot("sensitivity", data, *loosened, level=level),
        )
    if checked := [fit for fit in fits if "posterior_predictive" in fit.idata.children]:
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
