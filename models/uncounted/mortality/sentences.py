"""The estimates in words, tables and pictures."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from uncounted import words
from uncounted.estimates import Comparison
from uncounted.inference.fit import Fit
from uncounted.mortality import holdout, life_tables, quantities, references
from uncounted.mortality.classical.graduation import Graduation
from uncounted.mortality.comparison import TableComparison
from uncounted.mortality.data import Schedule, age_name
from uncounted.report import summary
from uncounted.report.analysis import Analysis
from uncounted.report.findings import (
    UNFIT_NOTE,
    Headline,
    Listing,
    Picture,
    drawn_by,
    flagged,
    rank_picture,
)
from uncounted.words import percent, whole, with_interval

TITLE = "Life table"
CLOSURE = (
    "In the models, mortality goes on rising with age in the open interval, and the sizes of its "
    "cohorts change smoothly. Its deaths and its exposure show by how much, and the intervals "
    "allow for the doubt that is left."
)
PENSION_AGE = 65
STANDARDISED = "standardised_rate", "Standardised rate per 100,000", summary.TENTHS
WITHHELD = "Some counts are withheld, and the deaths shown are the middle of their range."

_plot = drawn_by("uncounted.mortality.plots")
_years, _tenths = words.decimals(2), words.decimals(1)


def analyse(comparison: TableComparison, abridged: bool) -> Analysis:
    data, level, classical = comparison.data, comparison.level, comparison.classical
    fits = tuple(sorted(comparison.fits, key=lambda fit: fit.model != "change-point"))
    # With no model, the raw table leads: a classical curve can be far off where deaths are few.
    lead = fits[0].name if fits else "observed"
    tables = {"life_table": _life_table(fits, classical, level, abridged=False)}
    short = _life_table(fits, classical, level, abridged=True)
    if abridged:
        tables["abridged_life_table"] = short
    first, unfit = int(data.starts[0]), classical["observed"].unfit
    return Analysis(
        title=TITLE,
        facts=data.summed.before(f"{data}."),
        answer=data.summed.before(
            f"Life expectancy at {age_name(first)} is "
            f"{words.stated(comparison.get('e', lead, first), _years, level, lead, ' years')}."
            + (f" That is unfit to publish, with {unfit}." if unfit and not fits else "")
        ),
        headline=Headline(
            f"Life expectancy at {age_name(first)}", comparison.get("e", lead, first)
        ),
        remarks=[*_remarks(comparison, first, fits), *_standardised(comparison, lead)],
        comparison=comparison,
        listings=[
            _methods(comparison, first),
            _abridged(short, level, in_terminal=abridged),
            *holdout.listings(comparison),
            *_coefficients(comparison),
        ],
        assumptions=dict(_assumptions(data, fits)),
        pictures=list(_pictures(data, comparison, fits)),
        fits=fits,
        summarise=lambda: _summary(comparison, fits[0].name if fits else None),
        described=references.METHODS,
        further_methods=[
            *references.of_tables(
                data, bool(fits), comparison.single_ages, comparison.ax, comparison.groups
            )
        ],
        loo_note="One age is left out at a time.",
        tables=tables,
        failed_refits=comparison.failed_refits,
    )


def expectancies(starts: Sequence[int]) -> Iterator[tuple[int, tuple[str, str, str]]]:
    """The ages that offices publish, with the first fields of each one's `summary.Indicator`."""
    for age in dict.fromkeys([starts[0], *([PENSION_AGE] if PENSION_AGE in starts else [])]):
        yield age, (f"e{age}", f"Life expectancy at {age_name(age)}", summary.HUNDREDTHS)


def _summary(rows: TableComparison, model: str | None) -> pd.DataFrame:
    data, methods = rows.data, summary.Methods("observed", model)
    sizes = [
        summary.Size("deaths", "Deaths", data.deaths.sum()),
        summary.Size("exposure", "Person-years", data.exposure.sum()),
    ]
    ages = [*data.ages.tolist(), data.open_age]
    found = [
        summary.Indicator(*t, *methods.of_whole(rows, "e", age)) for age, t in expectancies(ages)
    ]
    if rows.groups:
        values = methods.of_whole(rows, "standardised_rate")
        found.append(summary.Indicator(*STANDARDISED, *values))
    flags = [
        summary.unfit(rows.classical["observed"].unfit),
        WITHHELD if data.withheld.any() else "",
    ]
    flags += [rows.groups.flag] if rows.groups else []
    return summary.table(rows, methods, sizes if data.has_counts else [], found, [flags])


def _standardised(rows: TableComparison, lead: str) -> Iterator[str]:
    if rows.groups:
        rate, raw = (rows.get("standardised_rate", method) for method in (lead, "observed"))
        text = f"The standardised rate is {words.stated(rate, _tenths, rows.level, lead)}"
        text += f", or by observed {with_interval(raw, _tenths, ' to ')}" if rows.fits else ""
        yield f"{text}. That is {rows.groups.described}."


def _life_table(
    fits: Sequence[Fit], classical: Mapping[str, Graduation], level: float, abridged: bool
) -> pd.DataFrame:
    """The leading method's table, which a column names."""
    if fits:
        return life_tables.life_table(fits[0], level, abridged).assign(method=fits[0].name)
    raw = classical["observed"]
    table = life_tables.wide(raw.abridged if abridged else raw.table).assign(method="observed")
    return table.assign(unfit_to_publish=raw.unfit) if raw.unfit else table


def _likeliest(fit: Fit) -> tuple[int, float]:
    chances = fit.posterior["change_point_probability"].mean(("chain", "draw")).to_series()
    return int(chances.idxmax()), float(chances.max())


def _remarks(comparison: Comparison, first: int, fits: Sequence[Fit]) -> Iterator[str]:
    raw, paper = (comparison.get("e", method, first) for method in ("observed", "segmented"))
    others = [f"the raw table gives {with_interval(raw, _years, ' to ')}"] if fits else []
    if paper.exists:
        others.append(
            f"the paper's method, segmented, gives {with_interval(paper, _years, ' to ')}"
        )
    if others:
        yield f"For comparison, {words.series(others)}."
    if fits and quantities.has_change_point(fit := fits[0]):
        age, chance = _likeliest(fit)
        factor = comparison.get("log10_bayes_factor", fit.name).estimate
        what = "The adolescent rise ends" if fit.model == "change-point" else "The curve splits"
        if factor < 0.5:
            yield f"There is little evidence of a change point (Bayes factor {10**factor:.2g})."
        else:
            strength = "over 1,000" if factor > 3 else whole(10**factor)
            yield (
                f"{what} most probably at age {age} (probability {percent(chance)}). The Bayes "
                f"factor for a change point is {strength}."
            )


def _methods(comparison: TableComparison, first: int) -> Listing:
    rows, unfit = [], comparison.classical["observed"].unfit
    for method, (kind, e) in comparison.methods("e", first).items():
        change, mre = (comparison.methods(q).get(method) for q in ("change_point", "mre"))
        rows.append(
            [
                method,
                kind,
                _years(e.estimate),
                flagged(words.interval(e, _years), unfit if method == "observed" else ""),
                with_interval(change[1], whole) if change else "",
                words.decimals(4)(mre[1].estimate) if mre else "",
            ]
        )
    level = words.level_name(comparison.level)
    return Listing(
        f"Life expectancy at {age_name(first)}, by method",
        ["method", "kind", "years", f"{level} interval", "change point", "MRE"],
        rows,
        "MRE is the mean relative error on logit q. A curve that follows noise scores low too."
        + (f" {UNFIT_NOTE}" if unfit else ""),
        labels=2,
    )


def _abridged(table: pd.DataFrame, level: float, in_terminal: bool) -> Listing:
    def cells(row: pd.Series, name: str, show: words.Format) -> list[str]:
        ends = [row[f"{name}_{end}"] for end in ("lower", "upper")]
        return [show(row[name]), "" if math.isnan(ends[0]) else "-".join(map(show, ends))]

    interval = f"{words.level_name(level)} interval"
    rows = [
        [
            row["ages"],
            *cells(row, "q", words.decimals(5)),
            whole(row["l"]),
            *cells(row, "e", _years),
        ]
        for _, row in table.iterrows()
    ]
    return Listing(
        f"Abridged life table, by {table['method'].iloc[0]}",
        ["ages", "q", interval, "l", "e", interval],
        rows,
        "With --out, life_table.csv has every age and column.",
        in_terminal=in_terminal,
    )


def _coefficients(comparison: Comparison) -> Iterator[Listing]:
    rows = [
        [*str(index).split("_"), f"{value.estimate:.12g}", f"{value.se:.3g}"]
        for (quantity, _, index), (_, value) in comparison.rows.items()
        if quantity == "coefficient"
    ]
    if rows:
        p_value = words.decimals(4)(comparison.get("change_point_p_value", "segmented").estimate)
        yield Listing(
            "Coefficients of segmented",
            ["ages", "j", "coefficient of x^j / j!", "se"],
            rows,
            f"The test for a change point gives p = {p_value}. The terms nearly cancel, so rounded "
            "coefficients do not give the fitted values.",
            labels=2,
            in_terminal=False,
        )


def _assumptions(data: Schedule, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    infant = f" Infants who die live {data.a[0]:.3g} of a year." if data.starts[0] == 0 else ""
    yield (
        "Every method",
        "Deaths and exposure are complete, cover the same people, and have ages right. The table "
        f"describes these years' rates, not any cohort's life.{infant}",
    )
    if data.grouped:
        yield "Age groups", "Single ages within a group come from the curve's shape, not the data."
    yield "observed", "Nothing about the curve's shape. Each age stands alone."
    yield (
        "segmented",
        "logit q is two polynomials of degree 6, with the same noise at every age. The intervals "
        "take the change point as known.",
    )
    yield (
        "The three laws",
        "The law's formula is exact. The intervals allow for no error in its shape.",
    )
    shapes = {
        "change-point": "logit q has the usual shape (an infant peak, a fall, an adolescent rise, "
        "and a straight line) plus smooth departures. A spike at one age is smoothed away.",
        "segmented-bayes": "logit q is two polynomials of degree 6, split at an uncertain age.",
    }
    for fit in (fit for fit in fits if not fit.is_own):
        scatter = (
            "Deaths are overdispersed" if fit.options["overdispersed"] else "Deaths are Poisson"
        )
        if not data.has_counts:
            scatter = "The logits have the same normal noise at every age"
        yield fit.name, f"{shapes[fit.model]} {scatter}."
    if fits:
        yield f"Ages {data.open_age}+", CLOSURE


def _pictures(data: Schedule, comparison: Comparison, fits: Sequence[Fit]) -> Iterator[Picture]:
    interval = f"{words.level_name(comparison.level)} interval"
    table, first = comparison.frame(), int(data.starts[0])
    yield Picture(
        "curves",
        "answer",
        f"The probability of dying within a year, on the logit scale: the data and the fitted "
        f"curves, with the first curve's {interval}.",
        _plot("curves", data, table),
    )
    yield Picture(
        "methods",
        "answer",
        f"The paper's two comparisons: life expectancy with its {interval}, and the mean relative "
        "error.",
        _plot("methods", data, table),
    )
    if with_change := [fit for fit in fits if quantities.has_change_point(fit)]:
        yield Picture(
            "change_point",
            "assumptions",
            "The posterior of the change point. It is where the adolescent rise ends in "
            "change-point, and the first age of the older polynomial in the segmented methods.",
            _plot("change_point", table, *with_change),
        )
    yield Picture(
        "residuals",
        "fit",
        "Residuals by age. A run on one side of zero is misfit."
        + (f" The band is the posterior predictive {interval}." if fits else ""),
        _plot("residuals", data, table, *fits, level=comparison.level),
    )
    if with_prior := [fit for fit in fits if "prior" in fit.idata.children]:
        yield Picture(
            "prior",
            "fit",
            "Prior check: curves that each model allows before it sees the data.",
            _plot("prior_curves", *with_prior),
        )
    if fits:
        yield rank_picture(fits, "life expectancy", "e", age=first)
