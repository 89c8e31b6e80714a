import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import InputError, nsum

pytestmark = pytest.mark.filterwarnings("ignore::uncounted.UncountedWarning")

SURVEY = pd.DataFrame(
    {
        "region": ["north"] * 3 + ["south"] * 3,
        "a": [2, 0, 4, 1, 0, 3],
        "b": [3, 1, 0, 2, 2, 0],
        "hid": [1, 0, 1, 0, 2, 2],
    }
)
GROUPS = pd.DataFrame(
    {
        "region": ["North"] * 3 + ["South"] * 3,
        "group": ["a", "b", "hid"] * 2,
        "size": [1000, 2000, None, 5000, 3000, None],
    }
)
PEOPLE = {"north": 1e5, "south": 3e5}
BY_HAND = {"north": 2 / 10 * 3000, "south": 4 / 8 * 8000}


def sizes(table, method="killworth", quantity="size"):
    rows = table[(table["quantity"] == quantity) & (table["method"] == method)]
    return rows.set_index(rows["stratum"].map(lambda label: label["region"] if label else "all"))


@pytest.mark.parametrize(
    ("survey", "groups", "population"),
    [
        (SURVEY, GROUPS, PEOPLE),
        (SURVEY, GROUPS.assign(population=[1e5] * 3 + [3e5] * 3), None),
        (SURVEY.assign(adults=SURVEY["region"].map(PEOPLE)), GROUPS, "adults"),
        (SURVEY, GROUPS, pd.DataFrame({"region": [*PEOPLE], "population": [*PEOPLE.values()]})),
    ],
)
def test_each_region_has_its_own_population_and_sizes(survey, groups, population):
    data = nsum.read(survey, groups=groups, population=population, pool="region")
    assert data.populations.tolist() == [1e5, 3e5]
    found = sizes(nsum.compare(data))["estimate"].to_dict()
    assert found == pytest.approx(BY_HAND | {"all": sum(BY_HAND.values())})


def test_national_sizes_are_shared_out_by_population():
    data = nsum.read(
        SURVEY, groups={"a": 4000, "b": 8000, "hid": None}, population=PEOPLE, pool="region"
    )
    assert data.sizes.tolist() == [[1000, 2000], [3000, 6000]]


def test_by_takes_them_too(cli_json, tmp_path):
    SURVEY.to_csv(survey := tmp_path / "survey.csv", index=False)
    GROUPS.to_csv(groups := tmp_path / "groups.csv", index=False)
    options = "--groups", groups, "--population", "north=1e5,south=3e5", "--model", "none"
    table = pd.DataFrame(cli_json("nsum", survey, *options, "--by", "region")["estimates"])
    assert sizes(table)["estimate"].to_dict() == pytest.approx(BY_HAND)
    assert sizes(table, quantity="prevalence")["estimate"]["north"] == pytest.approx(600 / 1e5)


@pytest.mark.parametrize(
    ("groups", "population", "message"),
    [
        (GROUPS, 4e5, "Each region needs its own population"),
        (GROUPS, {"north": 1e5}, "nothing for the survey's region 'south'"),
        (GROUPS.drop(index=4), PEOPLE, "lacks the size of b"),
        (GROUPS, None, "population is needed"),
    ],
)
def test_a_region_without_its_numbers_is_refused(groups, population, message):
    with pytest.raises(InputError, match=message):
        nsum.read(SURVEY, groups=groups, population=population, pool="region")


def test_two_strata_cannot_share_one_population():
    with pytest.raises(InputError, match="own population"):
        nsum.read(
            SURVEY.assign(sex=[*"mfmfmf"]), groups=GROUPS, population=PEOPLE, pool=["region", "sex"]
        )


@pytest.fixture(scope="module")
def data():
    return nsum.simulate.regions(seed=1)


@pytest.fixture(scope="module")
def fit(data):
    return nsum.fit(data, progress=False)


@pytest.mark.thorough
def test_ratios_are_surer_than_sizes(data, fit):
    table = nsum.compare(data, fit)
    assert fit.diagnostics.ok
    size = sizes(table, "pooled").loc["all"]
    ratio = (
        sizes(table, "pooled", "size_ratio")
        .loc["R4"]
        .set_index("index")
        .loc["simulated_hidden / region=R1"]
    )
    assert size["lower"] < 22_500 < size["upper"]
    assert ratio["lower"] < 4 < ratio["upper"]
    assert ratio["upper"] / ratio["lower"] < size["upper"] / size["lower"]
    assert np.allclose(
        fit.posterior["size"].sum("stratum"), fit.posterior["size_margin"].sel(margin="all")
    )


@pytest.mark.thorough
def test_the_fit_is_reported_and_opens_again(data, fit, tmp_path):
    analysis = nsum.analyse(data, fit)
    assert "most common in region=R4" in str(analysis)
    analysis.write(tmp_path)
    again = uncounted.load(next(tmp_path.rglob("*.nc")))
    pd.testing.assert_frame_equal(nsum.compare(again.data, again), analysis.estimates)


@pytest.mark.thorough
def test_the_users_own_draws_give_the_same_rows(data, fit):
    table = nsum.compare(data, fit, nsum.from_draws(data, fit.posterior[["share"]], name="mine"))
    assert sizes(table, "mine")["upper"].tolist() == pytest.approx(
        sizes(table, "pooled")["upper"].tolist()
    )


def test_a_region_that_was_not_surveyed_is_said():
    with pytest.warns(UserWarning, match="places with 50,000 people"):
        nsum.read(SURVEY, groups=GROUPS, population=PEOPLE | {"east": 5e4}, pool="region")
