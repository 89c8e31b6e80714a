import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uncounted
from uncounted import InputError, nuptiality
from uncounted.nuptiality import quantities

pytestmark = pytest.mark.filterwarnings("ignore::uncounted.UncountedWarning")


def women(people=3000, seed=0):
    """Marriage is two years later in the north, and a year later each decade."""
    rng = np.random.default_rng(seed)
    age, north = rng.integers(15, 50, people), rng.random(people) < 0.5
    wed = (12 + 2 * north + (49 - age) / 10 + rng.gamma(4, 1.5, people)).astype(int)
    wed = np.where((wed <= age) & (rng.random(people) < 0.95), wed, np.nan)
    return pd.DataFrame(
        {"age": age, "age_at_marriage": wed, "region": np.where(north, "north", "south")}
    )


def census():
    single = {"a": [960, 640, 250, 90, 50, 40, 35], "b": [900, 500, 150, 60, 40, 30, 30]}
    rows = [(r, 15 + 5 * i, n, 1000) for r, each in single.items() for i, n in enumerate(each)]
    return pd.DataFrame(rows, columns=["region", "age", "single", "total"])


@pytest.fixture(scope="module")
def data():
    return nuptiality.read(women(), pool="region", period="age", cut={"age": range(15, 50, 5)})


@pytest.fixture(scope="module")
def fit(data):
    return nuptiality.fit(data, progress=False)


def rows(table, quantity, method, stratum):
    chosen = table[(table["quantity"] == quantity) & (table["method"] == method)]
    return chosen[[label == stratum for label in chosen["stratum"]]].set_index("index")


def test_cohorts_run_from_the_oldest(data):
    assert data.strata.levels[-1] == ("45+", "40-44", "35-39", "30-34", "25-29", "20-24", "15-19")
    assert np.diff(data.strata.times) == pytest.approx(5, abs=0.3)
    assert data.people.sum(axis=0) == pytest.approx(data.whole.people)
    assert data.married.sum(axis=0) == pytest.approx(data.whole.married)


def test_a_year_of_birth_is_the_same_cohort_as_an_age():
    by_age = nuptiality.read(women(), period="cohort")
    by_year = nuptiality.read(women().eval("born = 2020 - age"), period="born")
    assert by_year.strata.levels[0][0] == "1971"
    assert np.array_equal(by_year.married, by_age.married)


def test_an_oversampled_region_counts_by_its_own_people():
    table = women().assign(weight=lambda t: np.where(t["region"] == "north", 0.01, 1))
    data = nuptiality.read(table, pool="region")
    assert data.people[:, 0] == pytest.approx(table["region"].value_counts().sort_index())
    assert data.sizes[0] / data.sizes[1] == pytest.approx(0.01, rel=0.1)


def test_a_census_is_pooled_beside_hajnal():
    table = nuptiality.compare(nuptiality.read(census(), pool="region"))
    assert rows(table, "mean_age", "hajnal", {"region": "a"})["estimate"].item() == pytest.approx(
        24.43, abs=0.005
    )


def test_what_cannot_be_pooled_is_refused(data):
    with pytest.raises(InputError, match="one stratum"):
        nuptiality.read(women().assign(region="all of it"), pool="region")
    with pytest.raises(InputError, match="Pooling needs"):
        nuptiality.read(census().drop(columns="total"), pool="region")
    with pytest.raises(InputError, match="fits one table"):
        nuptiality.fit(data, "smooth")


@pytest.mark.thorough
def test_the_regions_and_the_trend_are_found(data, fit):
    table = nuptiality.compare(data, fit)
    assert fit.diagnostics.ok
    north, south = (
        rows(table, "half_married_age", "pooled", {"region": r})["estimate"].item()
        for r in ("north", "south")
    )
    assert north - south == pytest.approx(2, abs=0.5)
    change = rows(table, "half_married_age_change", "pooled", None).iloc[0]
    assert 0 < change["lower"] < 3 < change["upper"]
    assert rows(table, "forecast_from", "pooled", {"age": "20-24"})["estimate"].item() == 24
    assert rows(table, "forecast_from", "pooled", {"age": "45+"}).empty


def test_nothing_is_forecast_past_the_oldest_age_seen():
    assert nuptiality.read(women().query("age <= 34"), period="age").ages[-1] == 34


@pytest.mark.thorough
def test_the_report_marks_forecasts_and_the_fit_opens_again(data, fit, tmp_path):
    analysis = nuptiality.analyse(data, fit)
    (cohorts,) = (each for each in analysis.listings if each.title.startswith("By age,"))
    assert "*" in cohorts.rows[-1][-1]
    assert "*" not in "".join(cohorts.rows[0])
    analysis.write(tmp_path)
    again = uncounted.load(next(tmp_path.rglob("*.nc")))
    pd.testing.assert_frame_equal(nuptiality.compare(again.data, again), analysis.estimates)


@pytest.mark.thorough
def test_the_users_own_draws_give_the_same_rows(data, fit):
    single = quantities.single_by_stratum(fit.job, fit.posterior, data.ages).reshape(
        14, len(data.ages), 4, -1
    )
    draws = xr.Dataset({"single": (("stratum", "exact_age", "chain", "draw"), single)})
    table = nuptiality.compare(data, fit, nuptiality.from_draws(data, draws, name="mine"))
    ours, mine = (rows(table, "married_by", m, {"region": "north"}) for m in ("pooled", "mine"))
    assert mine["upper"].to_numpy() == pytest.approx(ours["upper"].to_numpy(), abs=1e-5)


@pytest.mark.thorough
def test_pymc_can_use_the_fit_on_the_explicit_model(data, fit):
    model = nuptiality.models.explicit.pooled(data)
    point = {rv.name: fit.posterior[rv.name].values[0, 0].astype(float) for rv in model.free_RVs}
    single = model["single"].eval(point, mode="FAST_COMPILE", on_unused_input="ignore")
    assert single[:, -1] == pytest.approx(fit.posterior["celibacy"].values[0, 0], abs=1e-4)
