"""Bayesian against classical, by the product's simulation study.

The bundled examples take their truths from a posterior, as a user's study does. The other cases
have fixed truths, from simulators that share no code with the models.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from uncounted import cousins, mortality, nsum, nuptiality, recapture
from uncounted.batch.replicates import Contest, Model
from uncounted.batch.spread import Resources
from uncounted.batch.study import of_worlds
from uncounted.cousins.assumptions import SIGNIFICANCE
from uncounted.inference.fit import catalog_of
from uncounted.inference.simulation import Setting
from uncounted.nuptiality.curves import coale_mcneil
from uncounted.report.study import for_people
from validation import worlds
from validation.records import record, recorded

pytestmark = pytest.mark.slow

RATE = 0.088
MEASURES = ["bias", "rmse", "coverage", "width", "interval_score"]
TOO_WIDE = pytest.mark.xfail(
    reason="The default takes the true wiggles of Denmark's rates for scatter, and covers 98.3%.",
    strict=True,
)
EXAMPLES = {
    "recapture": (200, 1),
    "mortality": (200, 500 / 136_272),
    "nsum": (200, 1),
    "cousins": (100, 1),
    "nuptiality": (200, 1),
}
"""The replicates and the size. Denmark is cut to a town of 500 deaths."""


def headline(study, quantity=None):
    rows = for_people(study, quantity or study["quantity"].iloc[0])[0]
    return rows.drop(columns=["size", "overlap", "setting"], errors="ignore").set_index("method")


def agree(first, second):
    """Within 3.5 Monte Carlo errors, in every measure. A coverage of 100% shows no error."""
    for name in MEASURES:
        error = np.hypot(first[f"{name}_se"], second[f"{name}_se"])
        error = np.maximum(error, 0.01) if name == "coverage" else error
        assert (abs(first[name] - second[name]) <= 3.5 * error).all(), name


def of_example(problem, **options):
    package, (replicates, size) = import_module(f"uncounted.{problem}"), EXAMPLES[problem]
    fit = package.fit(package.example(), progress=False)
    return fit, headline(package.simulation_study(fit, replicates, size, **options))


@pytest.mark.parametrize("problem", EXAMPLES)
def test_the_bundled_example(problem):
    fit, table = of_example(problem, scenario="all")
    record("examples", problem, table.reset_index())
    fitted = table.query("scenario == 'as-fitted'")
    assert abs(fitted.loc[fit.name, "coverage"] - 0.95) <= 0.04
    agree(fitted, of_example(problem, seed=2)[1].reindex(fitted.index))


def studied(problem, world, runs, models, classical=None):
    """``world`` takes a generator, and gives data and their truths."""
    data, truths = world(np.random.default_rng(0))
    simulator = catalog_of(problem).single.simulator
    targets = {name: each for name, each in simulator.targets(data).items() if name in truths}
    models = [model if isinstance(model, Model) else Model(model, model) for model in models]
    contest = Contest(problem, targets, classical or simulator.classical, models)
    return of_worlds(contest, {Setting(): [world] * runs}, 0, Resources())


def kept(problem, case, holds, table):
    rows = table.drop(columns="scenario").reset_index().assign(holds=holds)
    record(f"comparison_{problem}", f"{case}: {table['quantity'].iloc[0]}", rows)
    return table


def covers(table, method):
    return 0.92 <= round(table.loc[method, "coverage"], 6) <= 0.98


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
    def world(rng):
        return recapture.simulate.lists(1000, **settings, seed=rng), {"total": 1000}

    table = headline(studied("recapture", world, 400, ["dirichlet"]))
    kept("recapture", case, holds, table)
    assert table.loc["dirichlet", "coverage"] >= table.loc["dirichlet-strict", "coverage"]
    assert table.loc["dirichlet", "coverage"] >= 0.92 or not holds


@pytest.mark.parametrize(
    ("case", "deaths", "runs", "dispersion", "spike"),
    [
        ("500 deaths", 500, 300, 0, 1),
        ("5,000 deaths", 5000, 300, 0, 1),
        pytest.param("50,000 deaths", 50_000, 300, 0, 1, marks=TOO_WIDE),
        ("50,000, rates scattered by 10%", 50_000, 100, 0.1, 1),
        ("50,000, half as many again at age 60", 50_000, 100, 0, 1.5),
    ],
)
def test_mortality(case, deaths, runs, dispersion, spike):
    denmark, holds = mortality.example(), (dispersion, spike) == (0, 1)
    factor = np.where(denmark.starts == 60, spike, 1)
    source = replace(denmark, deaths=factor * denmark.deaths, rate=factor * denmark.rate)
    true = mortality.classical.observed(source).table
    truths = {"e": true.loc[0, "e"], "q_60": true.loc[60, "q"]}

    def world(rng):
        return mortality.simulate.deaths(source, deaths, dispersion=dispersion, seed=rng), truths

    poisson = Model("change-point, Poisson", "change-point", options={"overdispersed": False})
    study = studied("mortality", world, runs, ["change-point", *([poisson] if dispersion else [])])
    years, _ = (kept("mortality", case, holds, headline(study, name)) for name in truths)
    if holds:
        assert covers(years, "change-point")
    elif dispersion:
        assert years.loc["change-point", "coverage"] >= 0.9
    else:
        assert abs(years.loc["change-point", "bias"]) < 0.05
    if deaths == 500:  # The example's raw-rates is the same setting, by other code.
        example = recorded("examples").query("scenario == 'raw-rates'").set_index("method")
        agree(years, example.reindex(years.index))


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
    def world(rng):
        reported = 33_000 * visible * rng.lognormal(0, bias)
        data = nsum.simulate.survey(scenario, hidden=reported, bias=bias, mu=5, sigma=0.7, seed=rng)
        return data, {"size": 33_000}

    table = kept("nsum", case, visible == 1, headline(studied("nsum", world, 100, ["group-bias"])))
    least = 0.88 if visible == 1 else table.loc["killworth", "coverage"]
    assert table.loc["group-bias", "coverage"] >= least


def registers(make, runs, model="latent", classical=None):
    def world(rng):
        return cousins.read(make(rng)), {"cousin_share": RATE}

    return headline(studied("cousins", world, runs, [model], classical))


@pytest.mark.parametrize("gamma", [-0.3, 0, 0.3])
@pytest.mark.parametrize("couples", [500, 20_000])
def test_cousins(couples, gamma):
    def both_variances(job, level):
        for method, variance in (("closed-form", "corrected"), ("printed variance", "printed")):
            yield "cousin_share", method, cousins.classical.closed_form(job.data, variance).share()

    table = registers(
        lambda rng: cousins.simulate.register(couples, RATE, gamma=gamma, seed=rng),
        200,
        classical=None if gamma else both_variances,
    )
    kept("cousins", f"{couples:,} couples, gamma {gamma}", True, table)
    assert covers(table, "latent")
    assert covers(table, "closed-form")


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
    """The default model and its closed forms, beside the paper's reading of the same couples."""
    world, columns = LOCAL_NAMES[case]

    def with_columns(regex):
        return lambda rng: worlds.genealogy(3000, RATE, rng, **world).filter(regex=regex)

    default = "latent-controlled" if "father" in columns else "latent"
    table = registers(with_columns(f"grandfather|{columns}"), 100, default)
    model = Model("latent, grandfathers alone", "latent")
    alone = registers(with_columns("grandfather"), 100, model, lambda job, level: ())
    alone["best"] = alone["interval_score"] <= table["interval_score"].min()
    kept("cousins", case, "custom" not in world, pd.concat([alone, table]))
    assert table.loc[default, "coverage"] >= 0.9
    if case.startswith("Nothing"):
        assert table.loc[default, "width"] <= 1.1 * alone["width"].item()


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
    p = cousins.simulate.name_shares(30)
    f = p * np.exp(np.resize([0.5, -0.5], 30))
    f, r = f / f.sum(), np.sqrt(p * f) / np.sqrt(p * f).sum()
    chances = (RATE * np.diag(r) + (1 - RATE) * np.outer(p, f)).ravel()
    groom, bride = np.divmod(range(900), 30)

    def make(rng):
        counts = rng.multinomial(5000, chances)
        return pd.DataFrame({"groom": groom, "bride": bride, "count": counts})

    table = kept("cousins", "5,000, brides with other names", True, registers(make, 100))
    assert table["coverage"].min() >= 0.9
    assert table["bias"].abs().max() < 0.2
    data = cousins.read(make(np.random.default_rng(0)))
    assert "biases the models" in " ".join(cousins.fit(data, shares="same", progress=False).notes)


@pytest.mark.parametrize("age", [25, 30, 50])
def test_nuptiality(age):
    def world(rng):
        data = nuptiality.simulate.survey(600, 21, 5.5, 0.9, ages=(age, age), seed=rng)
        return data, {"celibacy": nuptiality.simulate.celibacy(21, 5.5, 0.9)}

    table = headline(studied("nuptiality", world, 300, ["coale-mcneil"]))
    kept("nuptiality", f"Standard curve, seen to {age}", True, table)
    assert covers(table, "coale-mcneil")


@pytest.mark.parametrize("age", [30, 50])
def test_nuptiality_with_late_marriers(age):
    """A fifth of the cohort marries on a curve twelve years later."""
    ages = np.arange(10, 51)
    single = 1 - coale_mcneil(ages, [21, 33], [4, 6], [0.72, 0.18]).sum(axis=0)

    def world(rng):
        return worlds.cohort(single, ages, 600, rng).cut(age), {"celibacy": single[-1] / single[0]}

    table = headline(studied("nuptiality", world, 100, ["coale-mcneil", "smooth"]))
    kept("nuptiality", f"Late marriers, seen to {age}", False, table)
    assert table.loc["smooth", "coverage"] >= min(table.loc["coale-mcneil", "coverage"], 0.9)
