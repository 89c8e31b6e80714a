"""The open interval on real populations closed early, and pooled life tables on held-out deaths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from uncounted import mortality
from uncounted.mortality.reading import layouts
from uncounted.tables import example_path, read_table
from validation.records import record
from validation.scoring import judged
from validation.single_ages import deviance_of_single_ages

pytestmark = pytest.mark.slow

KEPT, LEAST_IN_OPEN = 0.1, 10
SPLITS = {
    "England": ("england_wales_2014_districts", {"pool": ["area", "sex"]}),
    "Sweden": ("sweden_counties_1981_1990", {"pool": ["area", "sex"], "period": "year"}),
}


def populations(folder):
    """Each by single age, to 100+."""
    sweden = pd.read_csv(folder / "sweden_counties_1981_1990.csv").query("year in (1981, 1990)")
    deaths, people = (read_table(folder / f"GBR_NP.{n}_1x1.txt") for n in ("Deaths", "Exposures"))
    britain = layouts.prepared(deaths, None, people, layouts.Options(by_sex=True))
    for table, by in (
        (pd.read_csv(folder / "populations.csv"), ["population", "sex"]),
        (pd.read_csv(folder / "israel_1996_2000.csv"), "sex"),
        (pd.read_csv(example_path("denmark_deaths.csv")), "sex"),
        (sweden, ["year", "sex"]),
        (britain.frame, "sex"),
    ):
        for _, rows in table.groupby(by):
            data = mortality.read(rows)
            yield pd.DataFrame(
                {"age": data.starts, "deaths": data.deaths, "exposure": data.exposure}
            )


def e_at_birth(fit):
    return fit.posterior["e"].sel(age=0).quantile([0.5, 0.025, 0.975]).to_numpy()


@pytest.mark.parametrize("form", ["single ages", "five-year groups"])
def test_real_populations_closed_early(reference, form):
    found = []
    for table in populations(reference / "mortality"):
        truth = mortality.classical.observed(
            mortality.read(table, open_age=table["age"].max())
        ).table.loc[0, "e"]
        if form != "single ages":
            starts = np.where(table["age"] < 5, table["age"].clip(upper=1), table["age"] // 5 * 5)
            table = table.groupby(starts)[["deaths", "exposure"]].sum().reset_index(names="age")
        for age in (75, 80, 85, None):
            data = mortality.read(table, open_age=age or table["age"].max())
            median, lower, upper = e_at_birth(
                mortality.fit(data, sampler="laplace", progress=False)
            )
            raw = mortality.classical.observed(data).table.loc[0, "e"]
            errors = {"age": age or 100, "raw": raw - truth, "model": median - truth}
            found.append(errors | judged(lower, upper, truth))
    by_age = pd.DataFrame(found).groupby("age")
    errors = by_age[["raw", "model"]].agg(lambda error: np.sqrt((error**2).mean()))
    scores = errors.join(by_age[["width", "interval_score"]].mean())
    scores = scores.assign(held=by_age["held"].sum(), of=by_age.size())
    record("open_interval", form, scores.reset_index())
    early = scores.drop(100)
    assert (early["model"] <= early["raw"] / 2).all()
    assert (scores["held"] >= 0.9 * scores["of"]).all()


def scored(method, strata, m, e, test, raw):
    """``e`` and ``raw`` hold an estimate and its interval; ``raw`` is NaN where it is too unsteady.
    An interval is widened by the noise of the table that it should hold."""
    deaths, expected = test.deaths[strata], test.exposure[strata] * m
    deviance = 2 * (xlogy(deaths, deaths / np.where(expected > 0, expected, 1)) - deaths + expected)
    steady = np.isfinite(raw[strata, 0])
    (estimate, lower, upper), (truth, _, noisy) = e[steady].T, raw[strata][steady].T
    below, above = (np.hypot(end - estimate, noisy - truth) for end in (lower, upper))
    given = np.isfinite(below + above)
    return {
        "method": method,
        "strata": len(strata),
        "score": deviance[test.exposed[strata]].sum(),
        "error": np.sqrt(np.nanmean((estimate - truth) ** 2)),
        "own_width": np.nanmean(upper - lower),
        **judged((estimate - below)[given], (estimate + above)[given], truth[given]),
    }


def column(rows, data, quantity, method):
    """By stratum and age: the estimate and its interval."""
    found = rows[(rows["quantity"] == quantity) & (rows["method"] == method)]
    values = found[["estimate", "lower", "upper"]].to_numpy()
    return values.reshape(-1, len(data.starts), 3)[: len(data.strata)]


def split(path, options):
    """The table to fit, the other deaths, and their life expectancy where it is steady enough."""
    table = pd.read_csv(path)
    kept = np.random.default_rng(1).binomial(table["deaths"], KEPT)
    thin = table.assign(deaths=kept, exposure=KEPT * table["exposure"])
    rest = table.assign(deaths=table["deaths"] - kept, exposure=(1 - KEPT) * table["exposure"])
    test = mortality.read(rest, **options)
    old = test.deaths[:, test.starts >= 90].sum(axis=1, keepdims=True)
    e = column(mortality.compare(test), test, "e", "observed")[:, 0]
    return thin, test, np.where(old >= LEAST_IN_OPEN, e, np.nan)


def test_covariates_and_neighbours_in_england(reference):
    folder, (file, options) = reference / "mortality", SPLITS["England"]
    thin, test, truth = split(folder / f"{file}.csv", options)
    areas = folder / "england_2019_deprivation.csv"
    covariates = {"areas": areas, "covariate": ["income", "education"]}
    neighbours = {"neighbours": folder / "england_wales_neighbours.csv"}
    every, found = np.arange(len(test.strata)), []
    blank = every[~np.isin(test.strata.by_column["area"], pd.read_csv(areas)["area"])]
    for name, known in {
        "Neighbours": neighbours,
        "Income and education": covariates,
        "Both": covariates | neighbours,
    }.items():
        fit = mortality.fit(mortality.read(thin, **options, **known), progress=False)
        rows = mortality.compare(fit.data, fit)
        m, e = (column(rows, test, quantity, "pooled") for quantity in "me")
        found.append(
            scored(name, every, m[..., 0], e[:, 0], test, truth) | {"ok": fit.diagnostics.ok}
        )
    lacking = scored("Both, where they are blank", blank, m[blank, :, 0], e[blank, 0], test, truth)
    record("pooled_areas", "England", [*found, lacking])
    assert all(each["ok"] and 0.92 <= each["held"] <= 0.97 for each in found)
    assert found[-1]["score"] <= 17_700 and found[-1]["error"] <= 0.86
    assert lacking["held"] >= 0.9


def test_complete_tables_of_swedens_counties(reference):
    file, options = SPLITS["Sweden"]
    complete, flat = deviance_of_single_ages(
        pd.read_csv(reference / "mortality" / f"{file}.csv"), options
    )
    record("single_ages", "Sweden", [{"complete": complete, "flat": flat}])
    assert complete < flat


@pytest.mark.parametrize("name", SPLITS)
def test_held_out_deaths_of_thin_strata(reference, name):
    """A tenth of the deaths are fitted, and the rest are predicted."""
    file, options = SPLITS[name]
    thin, test, truth = split(reference / "mortality" / f"{file}.csv", options)
    train, every = mortality.read(thin, **options), np.arange(len(test.strata))
    sample = np.sort(np.random.default_rng(0).permutation(every)[:20])
    fits = [
        mortality.fit(train, progress=False),
        mortality.fit(train, sampler="laplace", name="pooled by laplace"),
    ]
    rows, found = mortality.compare(train, *fits), []
    for strata, methods in ((every, [fit.name for fit in fits]), (sample, ["pooled"])):
        for method in methods:
            m, e = (column(rows, test, quantity, method)[strata] for quantity in "me")
            found.append(scored(method, strata, m[..., 0], e[:, 0], test, truth))
        raw = column(rows, test, "e", "observed")[strata, 0]
        found.append(scored("observed", strata, np.nan, raw, test, truth) | {"score": np.nan})

    alone = []
    for stratum in sample:
        part = thin[
            (
                thin[list(train.strata.columns)].astype(str)
                == pd.Series(train.strata.labels[stratum])
            ).all(axis=1)
        ]
        data = mortality.read(part.assign(deaths=part["deaths"] * (part["exposure"] > 0)))
        fit = mortality.fit(data, progress=False)
        m = fit.posterior["m"].median(("chain", "draw")).to_numpy()
        alone.append((np.append(data.weights @ m[:-1], m[-1]), e_at_birth(fit)))
    found.append(
        scored("change-point", sample, *map(np.array, zip(*alone, strict=True)), test, truth)
    )

    exact, rough = (
        fit.posterior["e"].quantile([0.025, 0.5, 0.975], ("chain", "draw")) for fit in fits
    )
    record("pooled_held_out", name, found)
    record(
        "pooled_laplace",
        name,
        [{"typical": abs(exact - rough).mean().item(), "most": abs(exact - rough).max().item()}],
    )
    assert [(fit.diagnostics.sampler, fit.diagnostics.ok) for fit in fits] == [
        ("nuts", True),
        ("laplace", True),
    ]
    assert found[3]["score"] < found[-1]["score"]
    assert found[0]["held"] >= 0.92
    if name == "England":
        assert found[0]["score"] <= 18_600
        assert found[0]["error"] <= 1.03
        assert found[0]["held"] <= 0.97
