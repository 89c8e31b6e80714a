"""Household surveys as they come. The design's values are from R's survey 4.5."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, nuptiality

CASES = Path(__file__).parents[1] / "cases" / "nuptiality"

pytestmark = pytest.mark.filterwarnings("ignore::uncounted.UncountedWarning")


def row(result, quantity, index=None, stratum=None):
    key = quantity, index, "table", stratum
    (found,) = (
        r
        for r in result["estimates"]
        if (r["quantity"], r["index"], r["method"], r["stratum"]) == key
    )
    return found


@pytest.fixture
def run(cli_json):
    return lambda file, *more: cli_json("nuptiality", CASES / file, "--model", "none", *more)


@pytest.mark.parametrize(
    ("ages", "by_15", "by_18", "median"),
    [
        ("20..24", (0.11523, 0.01439), (0.36199, 0.02687), None),
        ("25..29", (0.14447, 0.01427), (0.46755, 0.02564), 18.352),
        ("25..49", (0.16355, 0.01033), (0.48454, 0.01903), 18.158),
    ],
)
def test_the_dhs_model_file(run, reference, ages, by_15, by_18, median):
    result = run(reference / "nuptiality" / "dhs_model_women.csv", "--where", f"v012={ages}")
    for age, (share, se) in ((15, by_15), (18, by_18)):
        assert row(result, "married_by", age)["estimate"] == pytest.approx(share, abs=5e-6)
        assert row(result, "married_by", age)["se"] == pytest.approx(se, rel=0.05)
    if median:
        assert row(result, "half_married_age")["estimate"] == pytest.approx(median, abs=0.01)


@pytest.mark.parametrize("option", ["--by", "--pool", "--period"])
def test_a_subgroup_keeps_the_whole_design(run, reference, option):
    result = run(reference / "nuptiality" / "dhs_model_women.csv", option, "v013")
    found = row(result, "married_by", 18, {"v013": "1"})
    assert (found["estimate"], found["se"]) == pytest.approx((0.36199, 0.02687), abs=1e-5)


def test_month_codes_and_clusters_are_recognised(run):
    result = run("dhs_clustered.csv")
    found = row(result, "married_by", 18)
    assert (found["estimate"], found["se"]) == pytest.approx((0.42, 0.0902), abs=1e-4)
    assert any("by their DHS names" in note for note in result["notes"])
    plain = run("dhs_clustered.csv", "--cluster", "none", "--design-strata", "none")
    assert row(plain, "married_by", 18)["se"] == pytest.approx(0.035, abs=0.002)


def test_the_two_medians(run):
    result = run("median_all_women.csv")
    assert row(result, "half_married_age")["estimate"] == pytest.approx(22.75)
    (among,) = (
        r for r in result["estimates"] if r["quantity"] == "median_age" and r["method"] == "table"
    )
    assert among["estimate"] == pytest.approx(20.5)


@pytest.mark.parametrize("code", [0, 88, 99])
def test_a_code_for_never_married_is_a_blank(code):
    women = pd.DataFrame({"age": [30, 32, 35, 31] * 5, "age_at_marriage": [19, None, 24, 22] * 5})
    coded = nuptiality.read(women.fillna(code), never=code)
    assert coded.to_dataset().equals(nuptiality.read(women).to_dataset())
    with pytest.raises(InputError, match=f"--never {code}"):
        nuptiality.read(women.fillna(code))


@pytest.mark.parametrize(
    ("file", "options", "said"),
    [
        ("never_code_0.csv", ["--never", "0"], ""),
        ("never_code_88.dta", [], "was read as still single"),
        ("never_dot_n.dta", ["--never", ".n"], ""),
        ("one_year_over.csv", [], "a year after their age"),
        ("mics_layout.sav", [], "no weight"),
        ("marriage_age_groups.csv", [], ""),
    ],
)
def test_ordinary_files_are_read(run, file, options, said):
    result = run(file, *options)
    assert 15 < row(result, "half_married_age")["estimate"] < 30
    assert said in json.dumps(result["notes"] + result["warnings"])
    assert "plain numbers" not in json.dumps(result["warnings"])


def test_the_models_count_copies_of_one_person_once():
    rng = np.random.default_rng(0)
    women = pd.DataFrame(
        {"age": 40, "age_at_marriage": rng.integers(15, 30, 300), "psu": range(300)}
    )
    data = nuptiality.read(pd.concat([women] * 3), cluster="psu")
    assert data.size == pytest.approx(300, rel=0.01)


def test_a_stratum_with_one_cluster_is_said():
    women = pd.DataFrame(
        {
            "age": 40,
            "age_at_marriage": range(15, 35),
            "psu": np.arange(20) // 4,
            "area": np.arange(20) // 8,
        }
    )
    with pytest.warns(UserWarning, match="1 of the 3 design strata have one cluster"):
        nuptiality.read(women, cluster="psu", design_strata="area")


def test_age_stands_for_the_surveys_own_title(run):
    result = run("mics_layout.sav", "--period", "age", "--cut", "age=15,25,35")
    assert row(result, "married_by", 18, {"WB4": "25-34"})["estimate"] > 0
    assert "plain numbers" not in json.dumps(result["warnings"])


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["coale-mcneil", "smooth"])
def test_a_model_is_as_unsure_of_early_marriage_as_the_design_says(model):
    rng, psu = np.random.default_rng(0), np.repeat(range(80), 20)
    wed = 13 + rng.gamma(3, 2, 1600) * rng.lognormal(0, 0.25, 80)[psu]
    women = pd.DataFrame({"age": 50, "age_at_marriage": wed.clip(max=45), "psu": psu})
    women.loc[rng.random(1600) < 0.1, "age_at_marriage"] = np.nan
    data = nuptiality.read(women, cluster="psu")
    fit = nuptiality.fit(data, model, progress=False, prior_predictive=True)
    table = nuptiality.classical.table(data)
    for age in (18, 50):
        sd = fit.posterior["single"].sel(exact_age=age).std().item()
        assert sd == pytest.approx(table["single", age].se, rel=0.2)
