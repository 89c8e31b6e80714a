"""The simulation study: its scores against known values, its designs, and its outputs."""

import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import uncounted
from uncounted import InputError, cousins, mortality, nsum, nuptiality, recapture
from uncounted.batch.replicates import Contest, Model, Replicate, from_posterior
from uncounted.batch.scores import scored
from uncounted.inference.catalog import methods_of
from uncounted.inference.simulation import Setting
from uncounted.tables import example_path

ROOT = Path(__file__).parents[1]
SAVED = ROOT / "tests" / "saved"
QUIET = {"jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def bushehr():
    return recapture.fit(recapture.example())


@pytest.fixture(scope="module")
def town():
    data = mortality.simulate.deaths(mortality.example(), 500, seed=1)
    return mortality.fit(data, sampler="laplace")


def simulated(fit, count=1, **setting):
    """Data and truths, from one draw after another."""
    posterior, rng = fit.idata["posterior"].to_dataset(), np.random.default_rng(0)
    draws = (posterior.isel(chain=[0], draw=[i % posterior.sizes["draw"]]) for i in range(count))
    return [from_posterior(fit.problem, fit.job, d, Setting(**setting), rng) for d in draws]


@pytest.mark.parametrize("strata", [1, 5])
def test_the_scores_of_a_normal_mean_and_their_errors(strata):
    """Strata that share their error are worth no more than one."""
    errors, z = np.random.default_rng(0).normal(size=4000), stats.norm.ppf(0.975)
    answers = errors[:, None, None] + np.tile([0, -z, z], (strata, 1))
    replicates = [
        Replicate(
            {"x": np.zeros(strata)},
            {("x", "right"): each, ("x", "biased"): each + 1}
            | ({("x", "choosy"): each} if abs(each[0, 0]) < 1 else {}),
        )
        for each in answers
    ]
    study = scored({Setting(): replicates}, Contest("", {"x": None}, None, [])).set_index("method")
    right, root = study.loc["right"], np.sqrt(4000)
    known = {"bias": 0, "rmse": 1, "coverage": 0.95, "interval_score": 80 * stats.norm.pdf(z)}
    for name, value in known.items():
        assert abs(right[name] - value) < 3 * right[f"{name}_se"]
    assert right["width"] == pytest.approx(2 * z)
    assert right[["bias_se", "rmse_se", "coverage_se"]].tolist() == pytest.approx(
        np.sqrt([1, 0.5, 0.95 * 0.05]) / root, rel=0.08
    )
    assert study.loc["choosy", "answered"] == (abs(errors) < 1).sum()
    assert study.index[study["best"]].tolist() == ["right"]
    assert "choosy did not always" in study.attrs["warnings"][0]


def test_one_huge_interval_does_not_make_a_method_level_with_the_best():
    answers = [
        {("x", "a"): np.array([[0, -1, 1]]), ("x", "b"): np.array([[0, -1, top]])}
        for top in [1e6, *[1] * 50]
    ]
    replicates = [Replicate({"x": np.zeros(1)}, each) for each in answers]
    study = scored({Setting(): replicates}, Contest("", {"x": None}, None, []))
    assert study["best"].tolist() == [True, False]


def test_an_option_is_decided_afresh_only_if_the_data_decided_it(town, tmp_path):
    town.save(tmp_path / "town.nc")
    assert Model.like(uncounted.load(tmp_path / "town.nc")).options == {}
    poisson = mortality.fit(town.data, overdispersed=False, sampler="laplace")
    assert Model.like(poisson).options == town.options == {"overdispersed": False}


def test_raw_rates_closed_early_keep_the_true_life_expectancy():
    early = mortality.read(example_path("denmark_deaths.csv"), sex="female", open_age=65)
    ((_, truth),) = simulated(mortality.fit(early, sampler="laplace"), scenario="raw-rates")
    whole, cut = (
        mortality.classical.observed(d).table.loc[0, "e"] for d in (mortality.example(), early)
    )
    assert abs(truth["e"] - whole) < abs(cut - whole) / 2


@pytest.mark.parametrize("scenario", ["dependent-lists", "unequal-catchability"])
def test_many_small_lists_keep_their_sizes(scenario):
    fit = recapture.fit(recapture.simulate.lists(1000, [0.08] * 14, seed=1), draws=200)
    ((data, _),) = simulated(fit, scenario=scenario, size=1000)
    assert data.overlap.sizes / 1000 == pytest.approx(fit.data.overlap.sizes, rel=0.3)
    assert data.overlap.sizes.sum() / 1000 == pytest.approx(fit.data.overlap.sizes.sum(), rel=0.03)


def test_bushehr_reproduces_the_validation_page(bushehr):
    study = recapture.simulation_study(bushehr, 100, seed=5, **QUIET).set_index("method")
    page = pd.read_csv(ROOT / "reports" / "validation" / "examples.csv")
    page = page.query("case == 'recapture' and scenario == 'as-fitted'").set_index("method")
    error = np.hypot(study["coverage_se"], page["coverage_se"])
    assert (abs(study["coverage"] - page["coverage"]) < 3 * error).all()
    assert "favours that model" in study.attrs["answer"]


def test_only_overlap_narrows_the_default_interval_of_lists(bushehr):
    study = recapture.simulation_study(bushehr, 12, [1, 16], overlap=[1, 3], **QUIET)
    rows = study.set_index(["method", "size", "overlap"])
    width = rows["width"] / rows["truth"]
    assert width["sample-coverage", 16, 1] == pytest.approx(width["sample-coverage", 1, 1] / 4, 0.2)
    assert width["dirichlet", 16, 1] > 0.7 * width["dirichlet", 1, 1]
    assert width["dirichlet", 1, 3] < 0.2 * width["dirichlet", 1, 1]
    assert len(recapture.plots.simulation_study(study).axes) == 5


@pytest.mark.parametrize(
    "scenario", ["independent-lists", "dependent-lists", "unequal-catchability"]
)
def test_a_scenario_keeps_the_lists_sizes_and_changes_their_dependence(bushehr, scenario):
    ((data, truth),) = simulated(bushehr, scenario=scenario, size=1000)
    np.testing.assert_allclose(data.overlap.sizes / 1000, bushehr.data.overlap.sizes, rtol=0.03)
    petersen = 1 / data.overlap.affinity / truth["total"]
    assert (abs(petersen - 1) < 0.002).all() == (scenario == "independent-lists")
    assert (petersen < 1.002).all()


@pytest.mark.parametrize("scenario", ["as-fitted", "raw-rates", "excess-at-60"])
def test_a_huge_populations_raw_table_is_the_truth(town, scenario):
    ((data, truth),) = simulated(town, scenario=scenario, size=1000)
    table = mortality.classical.observed(data).table
    assert abs(table.loc[0, "e"] - truth["e"]) < 3 * table.loc[0, "e_se"] + 0.02
    assert abs(table.loc[60, "q"] - truth["q_60"]) < 3 * table.loc[60, "q_se"]


def test_a_replicate_with_no_answer_is_counted(bushehr):
    with pytest.warns(uncounted.UncountedWarning) as caught:
        study = recapture.simulation_study(bushehr, 20, size=0.01, overlap=0.05, **QUIET)
    assert (study["replicates"] == 20).all()
    assert study["answered"].min() < 20
    assert any("of the replicates there was no answer" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "rain"}, "Unknown scenario 'rain'.*raw-rates"),
        ({"size": 0}, "size is a multiple"),
        ({"size": "many"}, "size is a multiple"),
        ({"size": []}, "replicates in all"),
        ({"replicates": 1}, "at least 2"),
        ({"replicates": 10**7}, "replicates in all"),
        ({"overlap": 2}, "only recapture"),
        ({"models": ["pooled"]}, "fits strata together"),
        ({"models": ["change-point"]}, "Two methods are named"),
        ({"models": [3]}, "give a function"),
        ({"models": [lambda data: 3]}, "pm.Model"),
    ],
)
def test_a_bad_study_is_refused_before_it_starts(town, options, message):
    with pytest.raises(InputError, match=message):
        mortality.simulation_study(town, **options)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_every_scenario_gives_data_that_the_closed_forms_take(path):
    fit = uncounted.load(path)
    methods = methods_of(fit)
    for scenario in ("as-fitted", *methods.simulator.scenarios):
        ((data, truths),) = simulated(fit, scenario=scenario, size=2.5)
        assert all(np.isfinite(truth).all() for truth in truths.values())
        answers = [*methods.simulator.classical(replace(fit.job, data=data), 0.95)]
        assert any(np.size(value) == np.size(truths.get(name)) for name, _, value in answers)
        assert len(import_module(f"uncounted.{fit.problem}").compare(data))


def test_a_simulated_survey_keeps_its_design_and_design_effect():
    rng, cluster = np.random.default_rng(0), np.repeat(range(80), 10)
    mean = np.tile([2.0, 3, 4, 1], (800, 1))
    mean[:, -1] *= rng.gamma(2, 1 / 2, 80)[cluster]
    table = pd.DataFrame(rng.poisson(mean), columns=[*"abch"]).mask(rng.random(mean.shape) < 0.02)
    groups = {"a": 20_000, "b": 30_000, "c": 40_000, "h": None}
    table = table.assign(psu=cluster, w=rng.uniform(1, 2, 800))
    data = nsum.read(table, groups=groups, population=1e6, cluster="psu", weight="w", top_code=8)
    fit = uncounted.load(SAVED / "format1_nsum_pymc6.nc")
    draw = xr.Dataset()
    draw["degree"] = ("chain", "draw", "respondent"), np.full((1, 1, 800), 100.0)
    draw["rate"] = ("chain", "draw", "group"), [[[0.02, 0.03, 0.04, 0.01]]]
    job, simulate = replace(fit.job, data=data), methods_of(fit).simulator.simulate
    made = [simulate(job, draw, Setting(size=2), rng)[0] for _ in range(20)]
    assert (len(made[0].answers), len(np.unique(made[0].clusters))) == (1600, 160)
    assert np.isnan(made[0].answers).sum() == 2 * np.isnan(data.answers).sum()
    assert np.nanmax(made[0].answers) == 8
    assert np.mean([each.design_effects for each in made]) == pytest.approx(
        data.design_effects[0], 0.3
    )


def test_simulated_couples_and_marriages_give_back_their_truths():
    register = uncounted.load(SAVED / "format1_cousins_pymc6.nc")
    ((data, truth),) = simulated(register, size=20)
    solution = cousins.classical.closed_form(data)
    shares, errors = solution.cousins / data.known, np.sqrt(solution.rate_variance) / data.known
    assert (abs(shares - truth["cousin_share"].ravel()) < 4 * errors).all()

    curve = uncounted.load(SAVED / "format1_nuptiality_pymc6.nc")
    for scenario in ("as-fitted", "late-marriers"):
        ((data, truth),) = simulated(curve, size=1000, scenario=scenario)
        single = nuptiality.classical.table(data)["celibacy"]
        assert abs(single.estimate - truth["celibacy"]) < 3 * single.se + 0.003


def test_the_command_gives_a_table_a_sentence_and_files(cli, cli_json, tmp_path):
    arguments = ["recapture", example_path("bushehr_deaths.csv"), "--simulate", 5, "--size", "1,2"]
    arguments += ["--scenario", "dependent-lists"]
    result = cli(*arguments, "--jobs", 1, "--out", tmp_path)
    assert "In dependent-lists, being on one list" in result.stdout
    assert "Simulation study of the total: dependent-lists, size 2" in result.stdout
    assert "Monte Carlo errors either way" in (tmp_path / "report.html").read_text()
    table = pd.read_csv(tmp_path / "simulation_study.csv")
    rows = pd.DataFrame(cli_json(*arguments, "--jobs", 1)["simulation_study"])
    np.testing.assert_allclose(rows["rmse"], table["rmse"])


def test_each_stratum_has_its_own_study(cli_json, write):
    table = recapture.example().to_frame()
    both = pd.concat([table.assign(year=2000), table.assign(year=2001, count=3 * table["count"])])
    found = cli_json("recapture", write(both.to_csv(index=False)), "--by", "year", "--simulate", 3)
    truths = {row["stratum"]["year"]: row["truth"] for row in found["simulation_study"]}
    assert truths["2001"] == pytest.approx(3 * truths["2000"], rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--size", "4"], "needs --simulate"),
        (["--simulate", "9", "--model", "none"], "needs one"),
        (["--simulate", "9", "--scenario", "x"], "Unknown scenario"),
    ],
)
def test_the_command_refuses_a_bad_study(cli, options, message):
    result = cli("recapture", example_path("bushehr_deaths.csv"), *options)
    assert (result.exit_code, message in result.stderr) == (2, True)


SCRIPT = """
import pymc as pm
from uncounted import recapture

def half_missed(data):
    with pm.Model() as model:
        pm.LogNormal("odds", 0, 0.01)
        pm.Normal("seen", pm.Normal("x"), observed=0.0)
    return model

print("once")
fit = recapture.fit(recapture.example())
study = recapture.simulation_study(fit, 2, models=half_missed, jobs=2)
row = study.set_index("method").loc["half_missed"]
print(row["answered"], row["kind"], round((row["bias"] + row["truth"]) / 641))
"""


@pytest.mark.thorough
def test_the_users_model_takes_part_from_a_plain_script(write):
    result = subprocess.run([sys.executable, write(SCRIPT, "s.py")], capture_output=True, text=True)
    assert result.stdout.split() == ["once", "2", "bayesian", "2"], result.stderr


@pytest.mark.thorough
def test_processes_and_a_cluster_give_the_same_study(bushehr):
    from distributed import LocalCluster

    here, there = (recapture.simulation_study(bushehr, 6, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    with LocalCluster(1, threads_per_worker=1, dashboard_address=None) as cluster:
        away = recapture.simulation_study(bushehr, 6, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(here, away, check_exact=True)
    assert not here.equals(recapture.simulation_study(bushehr, 6, seed=2, jobs=1))


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name",
    [
        "format2_pooled",
        "format2_pooled_lists",
        "format2_scale_up_by_region",
        "format2_marriage_by_period",
        "format1_cousins_pymc6",
        "format1_nsum_pymc6",
    ],
)
def test_a_study_scores_the_model_and_a_closed_form(name):
    fit = uncounted.load(SAVED / f"{name}.nc")
    study = import_module(f"uncounted.{fit.problem}").simulation_study(fit, 2, **QUIET)
    ours = study[study["method"] == fit.name]
    assert (ours["answered"] == 2).all(), study.attrs["warnings"]
    assert ours["rmse"].iloc[0] < ours["width"].iloc[0]
    assert study.query("kind == 'classical'")["answered"].max() > 0
