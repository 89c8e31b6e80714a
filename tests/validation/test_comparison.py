"""Bayesian against classical on the same simulated data, where assumptions hold and where not."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from uncounted import FitError, cousins, mortality, nsum, nuptiality, recapture
from uncounted.cousins.assumptions import SIGNIFICANCE
from uncounted.inference.settings import Effort
from uncounted.nuptiality.curves import coale_mcneil
from validation import worlds
from validation.fitting import interval, model_spec, short_fit
from validation.records import record
from validation.scoring import score

pytestmark = pytest.mark.slow

NO_ANSWER = [np.nan] * 3
RATE = 0.088


def ends(estimate):
    return [estimate.estimate, estimate.lower, estimate.upper]


def posterior(problem, model, data, wanted, effort, rng, **options):
    spec = model_spec(problem, model)
    draws = short_fit(spec, spec.job(data, options=options), wanted, effort, rng)
    return {label: interval(draws[label]) for label in wanted}


def scored(problem, case, holds, quantity, found, truth, unit):
    table = score(found, truth, unit)
    rows = table.reset_index().assign(holds=holds, quantity=quantity)
    record(f"comparison_{problem}", f"{case}: {quantity}", rows)
    return table


def covers(table, method):
    return 92 <= round(table.loc[method, "coverage"], 6) <= 98


@pytest.mark.parametrize(
    ("case", "holds", "settings"),
    [
        ("Independent lists", True, {}),
        ("Two lists depend on each other", True, {"dependence": np.eye(3, k=1) * [0, 1.5, 0]}),
        ("Unequal catchability", False, {"heterogeneity": 1.5}),
        ("The same, with low overlap", False, {"heterogeneity": 1, "capture": [0.15] * 3}),
    ],
)
def test_recapture(case, holds, settings):
    rng, found = np.random.default_rng(0), defaultdict(list)
    wanted = {"dirichlet-strict": "total_strict", "dirichlet": "total"}
    for _ in range(400):
        data = recapture.simulate.lists(1000, **settings, seed=rng)
        for method in ("independent", "sample-coverage", "blend"):
            found[method].append(ends(recapture.classical.sample_coverage(data, method).total))
        found["loglinear-aic"].append(ends(recapture.classical.loglinear_aic(data).total))
        try:
            totals = posterior("recapture", "dirichlet", data, wanted, Effort(2000, 10, 2), rng)
        except FitError:
            totals = dict.fromkeys(wanted, NO_ANSWER)
        for method in wanted:
            found[method].append(totals[method])
    table = scored("recapture", case, holds, "total", found, 1000, 10)
    assert table.loc["dirichlet", "coverage"] >= table.loc["dirichlet-strict", "coverage"]
    assert table.loc["dirichlet", "coverage"] >= 92 or not holds


@pytest.mark.parametrize(
    ("case", "deaths", "runs", "dispersion", "spike"),
    [
        ("500 deaths", 500, 300, 0, 1),
        ("5,000 deaths", 5000, 300, 0, 1),
        ("50,000 deaths", 50_000, 300, 0, 1),
        ("50,000, rates scattered by 10%", 50_000, 100, 0.1, 1),
        ("50,000, half as many again at age 60", 50_000, 100, 0, 1.5),
    ],
)
def test_mortality(case, deaths, runs, dispersion, spike):
    denmark, rng = mortality.example(), np.random.default_rng(deaths)
    factor = np.where(denmark.starts == 60, spike, 1)
    source = replace(denmark, deaths=factor * denmark.deaths, rate=factor * denmark.rate)
    wanted = {"e at birth": ("e", 0), "q at 60": ("q", 60)}
    found, holds = {label: defaultdict(list) for label in wanted}, (dispersion, spike) == (0, 1)
    models = {"change-point": None} | ({"change-point, Poisson": False} if dispersion else {})
    for _ in range(runs):
        data = mortality.simulate.deaths(source, deaths, dispersion=dispersion, seed=rng)
        for method in ("observed", "segmented"):
            table = getattr(mortality.classical, method)(data).table
            for label, (name, age) in wanted.items():
                found[label][method].append(
                    table.loc[age, [name, f"{name}_lower", f"{name}_upper"]]
                )
        for method, overdispersed in models.items():
            fitted = posterior(
                "mortality",
                "change-point",
                data,
                wanted,
                Effort(500, 150, 2),
                rng,
                overdispersed=overdispersed,
            )
            for label in wanted:
                found[label][method].append(fitted[label])
    truth = mortality.classical.observed(source).table
    e, q = truth.loc[0, "e"], truth.loc[60, "q"]
    years = scored("mortality", case, holds, "e at birth", found["e at birth"], e, 1)
    scored("mortality", case, holds, "q at 60", found["q at 60"], q, q / 100)
    if holds:
        assert covers(years, "change-point")
    elif dispersion:
        assert years.loc["change-point", "coverage"] >= 90
    else:
        assert abs(years.loc["change-point", "bias"]) < 0.05


@pytest.mark.parametrize(
    ("case", "scenario", "bias", "visible"),
    [
        ("Random mixing", "degree", 0, 1),
        ("Unequal contact", "barrier", 0, 1),
        ("The same, and every group misreported", "barrier", 0.5, 1),
        ("The same, and half the hidden conceal it", "barrier", 0.5, 0.5),
    ],
)
def test_nsum(case, scenario, bias, visible):
    rng, found, size = np.random.default_rng(0), defaultdict(list), 33_000
    for _ in range(100):
        reported = size * visible * rng.lognormal(0, bias)
        data = nsum.simulate.survey(scenario, hidden=reported, bias=bias, mu=5, sigma=0.7, seed=rng)
        found["killworth"].append(ends(nsum.classical.killworth(data)["simulated_hidden"]))
        found["group-bias"].append(
            posterior(
                "nsum",
                "group-bias",
                data,
                {"size": ("size", 0)},
                Effort(400, 200, 2),
                rng,
                likelihood="poisson",
            )["size"]
        )
    table = scored("nsum", case, visible == 1, "size", found, size, size / 100)
    assert table.loc["group-bias", "coverage"] >= (
        88 if visible == 1 else table.loc["killworth", "coverage"]
    )


def rates(registers, rng):
    found = defaultdict(list)
    for data in registers:
        found["closed-form"].append(ends(cousins.classical.closed_form(data).share()))
        found["printed variance"].append(
            ends(cousins.classical.closed_form(data, "printed").share())
        )
        found["latent"].append(
            posterior(
                "cousins",
                "latent",
                data,
                {"pi": ("pi", 0)},
                Effort(400, 120, 2, 0.8),
                rng,
                shares="auto",
            )["pi"]
        )
    return found


@pytest.mark.parametrize("gamma", [-0.3, 0, 0.3])
@pytest.mark.parametrize("couples", [500, 20_000])
def test_cousins(couples, gamma):
    rng = np.random.default_rng([couples, round(10 * gamma) + 3])
    registers = (
        cousins.simulate.register(couples, RATE, gamma=gamma, seed=rng) for _ in range(200)
    )
    found = rates(map(cousins.read, registers), rng)
    if gamma:
        del found["printed variance"]
    table = scored(
        "cousins", f"{couples:,} couples, gamma {gamma}", True, "rate", found, RATE, 0.01
    )
    assert covers(table, "latent")
    assert covers(table, "closed-form")


def by_default(frames, rng):
    """The default model and its closed form, beside the paper's reading of the same couples."""
    found = defaultdict(list)
    for frame in frames:
        data, plain = cousins.read(frame), cousins.read(frame.filter(like="grandfather"))
        default = "latent" if data.control is None else "latent-controlled"
        readings = {"latent, grandfathers alone": ("latent", plain), default: (default, data)}
        for label, (model, couples) in readings.items():
            effort = Effort(300, 150, 2, 0.8 if model == "latent" else 0.95)
            fitted = posterior(
                "cousins", model, couples, {"pi": ("pi", 0)}, effort, rng, shares="auto"
            )
            found[label].append(fitted["pi"])
        if data.control is None:
            found["closed-form"].append(ends(cousins.classical.closed_form(data).share()))
        else:
            whole = data.cells[-1].strata
            found["controlled"].append(ends(cousins.classical.controlled(data, whole, 0.95)[1]))
    return found, default


CUSTOM = {"custom": 0.4, "second": 0.06, "third": 0.04}
LOCAL_NAMES = {
    "4 villages": ({"lineages": 4, "fst": 0.05}, "lineage"),
    "200 villages": ({"lineages": 200, "fst": 0.05}, "lineage"),
    "30 lineages, fathers known": ({"lineages": 30, "fst": 0.04}, "father"),
    "The same, with namesakes": ({"lineages": 30, "fst": 0.04, **CUSTOM}, "father"),
    "Namesakes alone, fathers known": (CUSTOM, "father"),
    "Nothing local, both known": ({"lineages": 20}, "lineage|father"),
}


@pytest.mark.parametrize("case", LOCAL_NAMES)
def test_cousins_with_local_names(case):
    rng, (world, columns) = np.random.default_rng(len(case)), LOCAL_NAMES[case]
    frames = (worlds.genealogy(3000, RATE, rng, **world) for _ in range(100))
    found, default = by_default((f.filter(regex=f"grandfather|{columns}") for f in frames), rng)
    table = scored("cousins", case, "custom" not in world, "rate", found, RATE, 0.01)
    assert table.loc[default, "coverage"] >= 90
    if case.startswith("Nothing"):
        assert table.loc[default, "width"] <= 1.1 * table.loc["latent, grandfathers alone", "width"]


def test_the_warning_of_local_names_has_power_and_keeps_its_level():
    def warned(count, within):
        rng = np.random.default_rng(0)
        registers = (
            cousins.simulate.register(20_000, RATE, localities=20, fst=0.03, seed=rng)
            for _ in range(count)
        )
        return sum(
            "not independent" in " ".join(cousins.read(each, within=within).notes)
            for each in registers
        )

    assert warned(25, "none") == 25
    assert stats.binomtest(warned(600, "locality"), 600, SIGNIFICANCE).pvalue > 0.01


def test_cousins_where_brides_have_their_own_names():
    rng, p = np.random.default_rng(0), cousins.simulate.name_shares(30)
    f = p * np.exp(np.resize([0.5, -0.5], 30))
    f, r = f / f.sum(), np.sqrt(p * f) / np.sqrt(p * f).sum()
    chances = (RATE * np.diag(r) + (1 - RATE) * np.outer(p, f)).ravel()
    groom, bride = np.divmod(range(900), 30)
    tables = (
        pd.DataFrame({"groom": groom, "bride": bride, "count": rng.multinomial(5000, chances)})
        for _ in range(100)
    )
    registers = [*map(cousins.read, tables)]
    found = rates(registers, rng)
    del found["printed variance"]
    table = scored("cousins", "5,000, brides with other names", True, "rate", found, RATE, 0.01)
    assert table["coverage"].min() >= 90
    assert table["bias"].abs().max() < 0.2
    pooled = cousins.fit(registers[-1], shares="same", progress=False)
    assert "biases the models" in " ".join(pooled.notes)


def celibacy(cohorts, models, rng):
    found = defaultdict(list)
    for data in cohorts:
        if not data.is_forecast:
            found["table"].append(ends(nuptiality.classical.table(data)["celibacy"]))
        found["coale-mcneil-ml"].append(
            ends(nuptiality.classical.coale_mcneil_ml(data)["celibacy"])
        )
        for model in models:
            found[model].append(
                posterior(
                    "nuptiality",
                    model,
                    data,
                    {"c": "celibacy"},
                    Effort(700, 200, 2),
                    rng,
                    overdispersed=None,
                )["c"]
            )
    return found


@pytest.mark.parametrize("age", [25, 30, 50])
def test_nuptiality(age):
    rng, truth = np.random.default_rng(age), nuptiality.simulate.celibacy(21, 5.5, 0.9)
    cohorts = (
        nuptiality.simulate.survey(600, 21, 5.5, 0.9, ages=(age, age), seed=rng) for _ in range(300)
    )
    found = celibacy(cohorts, ["coale-mcneil"], rng)
    table = scored(
        "nuptiality", f"Standard curve, seen to {age}", True, "celibacy", found, truth, 0.01
    )
    assert covers(table, "coale-mcneil")


@pytest.mark.parametrize("age", [30, 50])
def test_nuptiality_with_late_marriers(age):
    """A fifth of the cohort marries on a curve twelve years later."""
    rng, ages = np.random.default_rng(age), np.arange(10, 51)
    single = 1 - coale_mcneil(ages, [21, 33], [4, 6], [0.72, 0.18]).sum(axis=0)
    cohorts = (worlds.cohort(single, ages, 600, rng).cut(age) for _ in range(100))
    found = celibacy(cohorts, ["coale-mcneil", "smooth"], rng)
    truth = single[-1] / single[0]
    table = scored(
        "nuptiality", f"Late marriers, seen to {age}", False, "celibacy", found, truth, 0.01
    )
    assert table.loc["smooth", "coverage"] >= min(table.loc["coale-mcneil", "coverage"], 90)
