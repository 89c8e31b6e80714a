"""Parts of a made-up survey, against shares counted straight from all its women."""

import numpy as np
import pandas as pd
import pytest

from uncounted import nuptiality

pytestmark = pytest.mark.filterwarnings("ignore::uncounted.UncountedWarning")

FACTORS = {"v025": "awfactu", "v024": "awfactr", "v106": "awfacte", "v190": "awfactw"}


@pytest.fixture(scope="module")
def women():
    """Aged 20 to 24, so that the table's share married by 18 is a plain share."""
    rng, n = np.random.default_rng(0), 3000
    table = pd.DataFrame({name: rng.integers(1, 3, n) for name in [*FACTORS, "religion"]})
    wed = np.floor(rng.gamma(4, 1, n) + 2 * table.sum(axis=1))
    age = rng.integers(20, 25, n)
    status = np.where(wed <= age, rng.choice([1, 1, 1, 2, 3, 4, 5], n), 0)
    return table.assign(v012=age, v511=wed.where(wed <= age), v501=status)


@pytest.fixture(scope="module")
def ever_married(women):
    def factor(*columns):
        return 100 / (women.v501 > 0).groupby([women[c] for c in ("v012", *columns)]).transform(
            "mean"
        )

    factors = {name: factor(column) for column, name in FACTORS.items()}
    return women.assign(awfactt=factor(), own=factor("religion"), **factors)[women.v501 > 0]


def by_18(data):
    return 1 - nuptiality.classical.table(data)["single", 18].estimate


def share(women):
    return pytest.approx((women.v511 < 18).mean())


def said(data, words):
    return [note for note in data.notes if words in note]


@pytest.mark.parametrize("column", FACTORS)
def test_a_subgroup_takes_its_own_all_women_factor(women, ever_married, column):
    data = nuptiality.read(ever_married, where={column: 2, "v012": "21..24"})
    assert by_18(data) == share(women[(women[column] == 2) & (women.v012 > 20)])
    assert not said(data, "do not quote")


@pytest.mark.parametrize("option", ["--by", "--pool"])
@pytest.mark.parametrize("column", ["v025", "copy"])
def test_strata_take_their_own_factor(women, ever_married, cli_json, write, option, column):
    file = write(ever_married.assign(copy=ever_married.v025).to_csv(index=False))
    result = cli_json("nuptiality", file, option, column, "--model", "none")
    found = {
        row["stratum"][column]: row["estimate"]
        for row in result["estimates"]
        if row["stratum"]
        and (row["quantity"], row["index"], row["method"]) == ("married_by", 18, "table")
    }
    assert found == {str(value): share(part) for value, part in women.groupby("v025")}


@pytest.mark.parametrize(
    ("absent", "options"),
    [
        ([], {"where": {"religion": 1}}),
        ([], {"pool": "religion"}),
        ([], {"pool": "v024", "where": {"v025": 1}}),
        (["awfactu"], {"where": {"v025": 1}}),
    ],
)
def test_a_subgroup_with_no_factor_is_warned_of(ever_married, absent, options):
    (note,) = said(nuptiality.read(ever_married.drop(columns=absent), **options), "do not quote")
    assert "--column all_women_factor=NAME" in note


@pytest.mark.parametrize(
    "options", [{}, {"period": "age"}, {"pool": "older"}, {"where": {"religion": "1,2"}}]
)
def test_age_groups_keep_the_whole_samples_factor(ever_married, options):
    data = nuptiality.read(ever_married.assign(older=ever_married.v012 > 22), **options)
    assert said(data, "inferred from awfactt")
    assert not said(data, "do not quote")


def test_a_named_factor_is_used(women, ever_married):
    own = nuptiality.read(ever_married, {"all_women_factor": "own"}, where={"religion": 1})
    assert by_18(own) == share(women[women.religion == 1])
    assert not said(own, "do not quote")
    wrong = nuptiality.read(ever_married, {"all_women_factor": "awfactt"}, where={"v025": 1})
    part = ever_married[ever_married.v025 == 1]
    assert by_18(wrong) == pytest.approx(100 * (part.v511 < 18).sum() / part.awfactt.sum())
    assert said(wrong, "--column all_women_factor=awfactu")


STATUSES = {
    "v501": {},
    "v502": {2: 1, 3: 2, 4: 2, 5: 2},
    "MSTATUS": {0: 3, 2: 1, 3: 2, 4: 2, 5: 2},
    "marital": {},
}


def with_status(women, title, codes=None):
    status = women.v501.replace(STATUSES[title] if codes is None else codes)
    return women.drop(columns="v501").assign(**{title: status})


def single_at_20(data):
    return nuptiality.classical.table(data)["single", 20].estimate


@pytest.mark.parametrize("title", STATUSES)
def test_unknown_ages_in_a_subgroup_with_no_one_single(women, title):
    table = with_status(women, title).assign(early=women.v511 < 20)
    table.loc[table.early & (table.index % 10 == 0), "v511"] = 98
    assert single_at_20(nuptiality.read(table, where={"early": "True"})) == 0


@pytest.mark.parametrize("title", ["v501", "v502", "MSTATUS"])
@pytest.mark.parametrize("code", [98, np.nan])
def test_a_whole_status_with_unknown_ages(women, title, code):
    table = with_status(women, title).assign(v511=women.v511.mask(women.v501 > 2, code))
    data = nuptiality.read(table)
    assert data.records.counts[data.records.wed > 50].sum() == (women.v501 == 0).sum()
    assert not said(data, "not clear")


def test_a_doubtful_guess_is_warned_of(women):
    table = with_status(women, "marital")
    assert not said(nuptiality.read(table), "not clear")
    table["v511"] = women.v511.mask(women.v501 == 3, 98)
    assert said(nuptiality.read(table), f"{women.v501.isin([0, 3]).sum():,} records with 0 and 3")
    married = table[table.marital > 0]
    assert said(nuptiality.read(married), f"{(women.v501 == 3).sum()} records with 3")
    unstated = women.assign(v501=women.v501.mask(women.v501 == 3), v511=table.v511)
    assert said(nuptiality.read(unstated), "records with blank")


@pytest.mark.parametrize(
    ("title", "codes"),
    [
        ("v501", {n: n + 1 for n in range(6)}),
        ("MSTATUS", {0: 2, 2: 1, 3: 1, 4: 1, 5: 1}),
        ("MSTATUS", {0: 1, 1: 2, 4: 3, 5: 3}),
    ],
)
def test_a_usual_title_with_other_codes(women, title, codes):
    data = nuptiality.read(with_status(women, title, codes))
    assert single_at_20(data) == pytest.approx(1 - (women.v511 < 20).mean())


def test_surveys_in_one_file_with_codes_of_their_own(women):
    first = with_status(women, "marital").assign(survey=1)
    second = with_status(women, "marital", {0: 1, 1: 2}).assign(survey=2)
    data = nuptiality.read(pd.concat([first, second], ignore_index=True), where={"survey": 2})
    assert single_at_20(data) == pytest.approx(1 - (women.v511 < 20).mean())


def test_a_stratum_in_one_cluster_has_no_interval(women, cli_json, write, tmp_path):
    table = women.assign(v021=women.index % 30)
    table["district"] = table.v021.map({0: "A", 1: "B", 2: "C", 3: "C"}).fillna("D")
    options = ["--pool", "district", "--model", "none", "--out", tmp_path / "out"]
    result = cli_json("nuptiality", write(table.to_csv(index=False)), *options)
    rows = pd.DataFrame(row | row["stratum"] for row in result["estimates"] if row["stratum"])
    assert rows.loc[rows.district < "C", ["se", "lower", "upper"]].isna().all(axis=None)
    early = rows[(rows.quantity == "married_by") & (rows["index"] == 18)].set_index("district")
    assert early.estimate.to_dict() == {
        name: share(part) for name, part in table.groupby("district")
    }
    assert (early.upper > early.lower).tolist() == [False, False, True, True]
    assert sum("no interval for 2 of the 4 strata" in w for w in result["warnings"]) == 1


def test_an_age_group_in_one_cluster_has_no_interval(women):
    table = women.assign(v021=women.index % 10)
    table["v012"] += 10 * (table.v021 > 0)
    data = nuptiality.read(table)
    frame = nuptiality.compare(data)
    young = frame[frame.quantity == "married_by_20_24"].set_index("index")
    assert young.estimate[18] == share(table[table.v021 == 0])
    assert young[["se", "lower", "upper"]].isna().all(axis=None)
    assert frame[frame.quantity == "half_married_age_25_49"].se.item() > 0
    assert sum("no interval for those aged 20 to 24:" in w for w in frame.attrs["warnings"]) == 1
    assert np.isnan(nuptiality.classical.coale_mcneil_ml(data.aged(20, 24))["mu"].se)
