"""What survey reports print: the share of everyone married by an age, and the age when half are."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from uncounted import words
from uncounted.estimates import Comparison, Estimate, tails
from uncounted.nuptiality import arithmetic, classical
from uncounted.nuptiality.data import Marriages, PooledMarriages
from uncounted.report.findings import Listing
from uncounted.words import percent, with_interval

EARLY = (15, 18)
YOUNG, SETTLED = (20, 24), (25, 49)
"""The ages at interview for which reports give early marriage, and the median."""

_tenths = words.decimals(1)


def add_to(comparison: Comparison, data: Marriages) -> None:
    """For every method that has the share single, and for the usual age groups of a survey."""
    curves: dict[tuple, dict[float, Estimate]] = {}
    for (quantity, method, age), (kind, value) in comparison.rows.items():
        if quantity == "single" and isinstance(age, int | float):
            curves.setdefault((method, kind), {})[age] = value
    for (method, kind), single in curves.items():
        for age, value in single.items():
            comparison.add("married_by", method, _complement(value), age, kind)
        comparison.add(
            "half_married_age", method, half_married(single, comparison.level), kind=kind
        )

    young = married_by(data.aged(*YOUNG), comparison.level)
    for age in (age for age in EARLY if age in young):
        comparison.add("married_by_20_24", "table", young[age], age)
    if settled := _single(data.aged(*SETTLED), comparison.level):
        comparison.add("half_married_age_25_49", "table", half_married(settled, comparison.level))
    groups = (
        ages for ages in (YOUNG, SETTLED) if (part := data.aged(*ages)) and part.in_one_cluster
    )
    if lone := [_those(data, *ages) for ages in groups]:
        who = " or ".join(lone)
        comparison.warn([f"There is no interval for {who}: they are in {classical.ONE_CLUSTER}."])


def married_by(data: Marriages | None, level: float) -> dict[float, Estimate]:
    """By the table, at each of its exact ages."""
    return {age: _complement(value) for age, value in _single(data, level).items()}


def are_rounds(data: PooledMarriages) -> bool:
    """Whether the periods are a survey's rounds, which meet the same ages, and not cohorts."""
    records, strata = data.whole.records, data.strata
    if records is None or len(strata.times) < 2:
        return False
    young = records.where((YOUNG[0] <= records.age) & (records.age <= YOUNG[1]))
    met = np.unique([strata.codes[young.stratum, -1], young.age], axis=1)
    return bool(met.size and met.shape[1] > 0.7 * len(strata.times) * len(set(young.age)))


def half_married(single: Mapping[float, Estimate], level: float) -> Estimate:
    """Where the share single, and each end of its interval, first falls to a half."""
    ages = np.array(sorted(single), dtype=float)
    shares = np.array([[single[a].estimate, single[a].lower, single[a].upper] for a in ages])
    found = arithmetic.half_married(ages, shares.T)
    middle, lower, upper = np.where(np.isfinite(found), found, math.nan).tolist()
    return Estimate(middle, (upper - lower) / (2 * ndtri(tails(level)[1])), lower, upper)


def answer(data: Marriages, comparison: Comparison) -> str:
    """By the table of a survey's records, in the usual age groups if it has them."""
    found, sentences = comparison.rows, []
    for name, who in (("married_by_20_24", _those(data, *YOUNG)), ("married_by", "all")):
        if ages := [age for age in EARLY if (name, "table", age) in found]:
            shares = (f"{_quote(found[name, 'table', a][1], percent)} by {a}" for a in ages)
            sentences.append(f"Of {who}, the share married is {words.series(shares)}.")
            break
    for name, who in (
        ("half_married_age_25_49", _those(data, *SETTLED)),
        ("half_married_age", "all"),
    ):
        if (name, "table", None) in found:
            if (half := found[name, "table", None][1]).exists:
                sentences.append(f"Half of {who} had married by age {_quote(half, _tenths)}.")
            break
    return " ".join(sentences)


def remarks(comparison: Comparison) -> Iterator[str]:
    if comparison.get("half_married_age", "table").exists:
        settled = comparison.rows.get(("half_married_age_25_49", "table", None))
        is_late = settled is not None and settled[1].estimate > SETTLED[0]
        reports = (
            f"DHS reports would give none, as under half married before {SETTLED[0]}."
            if is_late
            else "It is the median of DHS reports."
        )
        yield (
            f"The age by which half had married counts the single too. {reports} median_age is "
            "among those who marry by 50 alone, and so is younger."
        )


def listing(comparison: Comparison) -> Listing:
    def cell(quantity: str, method: str, age: int | None, show: words.Format) -> str:
        found = comparison.rows.get((quantity, method, age))
        return "" if found is None else with_interval(found[1], show)

    sources = [
        (m, m, "married_by", "half_married_age") for m in comparison.methods("half_married_age")
    ]
    sources += [
        ("table, aged 20-24", "table", "married_by_20_24", ""),
        ("table, aged 25-49", "table", "", "half_married_age_25_49"),
    ]
    rows = [
        [
            label,
            *(cell(by, method, age, percent) for age in EARLY),
            cell(half, method, None, _tenths),
        ]
        for label, method, by, half in sources
    ]
    header = ["method", *(f"married by {age}" for age in EARLY), "age when half are married"]
    return Listing("Among everyone, married or not", header, [row for row in rows if any(row[1:])])


def _those(data: Marriages, first: int, last: int) -> str:
    """With the ages that the file has, which may be fewer."""
    part = data.aged(first, last)
    ages = part.records.age if part and part.records else np.array([first, last])
    return f"those aged {ages.min()}" + (f" to {ages.max()}" if np.ptp(ages) else "")


def _quote(value: Estimate, show: words.Format) -> str:
    return with_interval(value, show, " to ")


def _single(data: Marriages | None, level: float) -> dict:
    if data is None:
        return {}
    with np.errstate(invalid="ignore"):  # A subgroup may have no marriage, and so no mean age.
        found = classical.table(data, level).estimates
    return {age: value for (name, age), value in found.items() if name == "single"}


def _complement(single: Estimate) -> Estimate:
    return single.through(lambda share: 1 - share, -1)
