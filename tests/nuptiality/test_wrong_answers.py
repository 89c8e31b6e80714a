"""Files that could give a wrong celibacy or mean age with a narrow interval, and clean ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, UncountedWarning, nuptiality, read_table
from uncounted.nuptiality import classical, read
from uncounted.nuptiality.data import from_dataset

CASES = Path(__file__).parents[1] / "cases/nuptiality"
SINGLE = np.array([970, 650, 260, 95, 52, 41, 35])
TOTAL = np.array([1010, 1005, 990, 940, 900, 870, 800])
CENSUS = pd.DataFrame({"age": range(15, 50, 5), "single": SINGLE, "total": TOTAL})


def celibacy(data):
    return classical.table(data)["celibacy"].estimate


def said(data):
    usual = (
        "People aged",
        "A table's radix",
        "The share single rises",
        "The closed forms",
        "Every measure",
    )
    return " ".join(note for note in data.notes if not note.startswith(usual))


def test_the_clean_file():
    data = read(CASES / "ever_married_all_women.csv")
    assert (celibacy(data), said(data)) == (pytest.approx(0.1194, abs=5e-5), "")


def test_a_survey_of_the_ever_married():
    assert "--column all_women_factor=awfactt" in said(read(CASES / "ever_married.csv"))
    table, role = pd.read_csv(CASES / "ever_married.csv"), {"all_women_factor": "awfactt"}
    for scale in (1, 100):
        data = read(table.assign(awfactt=table.awfactt / scale), role)
        assert celibacy(data) == pytest.approx(0.12, abs=0.005)
        assert "do not quote" not in said(data)
    with pytest.raises(InputError, match="for a sample of the ever married"):
        read(pd.read_csv(CASES / "ever_married_all_women.csv").assign(awfactt=120), role)


def test_an_old_stratum_may_have_no_one_single():
    women = pd.read_csv(CASES / "ever_married_all_women.csv")
    women["wed"] = (women.age > 35) & women.age_at_marriage.notna()
    assert [said(read(part)) for part in read_table(women).split(["wed"])] == ["", ""]


@pytest.mark.parametrize(
    ("title", "codes"),
    [
        ("ever_married", {}),
        ("ever_married", {0: 2}),
        ("Marital status", {0: "Never married", 1: "Widowed"}),
        ("Marital status", {0: "Jamais mariée/en union", 1: "Mariée"}),
        ("Marital status", {0: "Nunca casada", 1: "Casada"}),
        ("Marital status", {0: "Not yet married", 1: "No longer married"}),
        ("Marital status", {0: "Soltera", 1: "Unión libre, nunca casada"}),
        ("v501", {1: 4}),
    ],
)
def test_the_married_with_no_age_at_marriage(title, codes):
    table = pd.read_csv(CASES / "married_age_unknown.csv")
    table[title] = table.pop("ever_married").replace(codes)
    data = read(table)
    assert celibacy(data) == pytest.approx(0.12, abs=0.005)
    assert "46 people have married" in said(data)


def test_marital_status_under_another_title():
    table = pd.read_csv(CASES / "married_age_unknown.csv").rename(columns={"ever_married": "q7"})
    assert "--column ever_married=q7" in said(read(table))
    coded = read_table(table.fillna(99), missing={"age_at_marriage": 99})
    for source in (table, coded):
        assert celibacy(read(source, {"ever_married": "q7"})) == pytest.approx(0.12, abs=0.005)


def test_a_word_for_the_single_that_reads_as_married_is_named():
    table = pd.read_csv(CASES / "married_age_unknown.csv")
    words = table.pop("ever_married").replace({0: "To be married", 1: "Married"})
    assert "those with To be married there have no age" in said(read(table.assign(marital=words)))


@pytest.mark.parametrize("in_total", [True, False])
def test_those_of_no_stated_status_are_not_married(in_total):
    wide = CENSUS.assign(married=TOTAL - SINGLE, total=TOTAL + 90 * in_total, **{"Not stated": 90})
    assert read(wide.assign(code=101)).married.tolist() == (TOTAL - SINGLE).tolist()


def test_an_unknown_that_may_be_of_something_else_is_only_pointed_out():
    with pytest.warns(UncountedWarning, match="and that is their marital status"):
        data = read(CENSUS.assign(urban=500, rural=TOTAL - 530, unknown=30))
    assert data.people.tolist() == TOTAL.tolist()


@pytest.mark.parametrize("whole", ["Total population", "Total - Marital status", "Everyone", None])
def test_totals_and_subtotals_among_the_statuses(whole):
    widowed, divorced = (TOTAL - SINGLE) // 9, (TOTAL - SINGLE) // 20
    statuses = {
        "Never married": SINGLE,
        "Married": TOTAL - SINGLE - widowed - divorced,
        "Formerly married": widowed + divorced,
        "Widowed": widowed,
        "Divorced": divorced,
    } | ({whole: TOTAL} if whole else {})
    long = CENSUS[["age"]].assign(**statuses).melt("age", var_name="marsta")
    assert read(long).to_dataset().equals(read(CENSUS).to_dataset())


def test_a_census_is_not_a_cohort():
    table = pd.read_csv(CASES / "percent_single_age_start.csv")
    roles = {"age": "Age Start", "single": "Data Value"}
    for variant in (table, table.drop(columns="Age End"), table.replace(96.0, 100.0)):
        assert '--column "percent_single=Data Value"' in said(read(variant, roles))
    census = read(table, {"age": "Age Start", "percent_single": "Data Value"})
    assert classical.hajnal(census)["mean_age"].estimate == pytest.approx(24.43, abs=0.005)
    assert said(read(table, {"exact_age": "Age Start", "single": "Data Value"})) == ""
    assert said(read(CENSUS[["age"]].assign(single=[1000, *SINGLE[1:]]))) == ""


def test_impossible_results():
    with pytest.raises(InputError, match="hold the married"):
        read(CENSUS.assign(single=TOTAL - SINGLE))
    marriages = -np.diff(SINGLE, append=33)
    events = CENSUS[["age"]].assign(at_risk=SINGLE, marriages=marriages)
    assert said(read(events)) == ""
    assert "counts everyone" in said(read(events.assign(at_risk=TOTAL)))
    assert "same units" in said(read(events.assign(at_risk=100 * SINGLE)))
    late = pd.DataFrame({"age": 55, "age_at_marriage": [*range(40, 50), None] * 5})
    assert "mean age at first marriage of about 45" in said(read(late))


def test_the_answer_names_what_was_summed(cli_json, write):
    table = pd.concat([CENSUS.assign(year=2001), CENSUS.assign(year=2011, single=SINGLE + 9)])
    data = read(table)
    assert said(data) == ""
    assert nuptiality.analyse(data).answer.startswith("Summed over year (2001 and 2011). About")
    assert from_dataset(data.to_dataset()).summed == data.summed
    run = "nuptiality", write(table.to_csv(index=False)), "--model", "none"
    for options, expected in (((), [2011]), (("--where", "year=2001"), [])):
        rows = cli_json(*run, *options)["estimates"]
        assert [row["estimate"] for row in rows if row["quantity"] == "last_year"] == expected


def test_rows_that_must_not_be_added():
    men = CENSUS.assign(single=SINGLE + 20, total=TOTAL + 90)
    both = CENSUS.assign(single=SINGLE + men.single, total=TOTAL + men.total)
    with pytest.raises(InputError, match="count everyone twice"):
        read(pd.concat([CENSUS.assign(s=1), men.assign(s=2), both.assign(s=9)]))
    events = CENSUS[["age"]].assign(at_risk=SINGLE, marriages=-np.diff(SINGLE, append=33))
    civil = events.marriages // 3
    rites = {"civil": civil, "church": events.marriages - civil}
    table = pd.concat(events.assign(rite=rite, marriages=n) for rite, n in rites.items())
    with pytest.raises(InputError, match="shared=rite"):
        read(table)
    assert celibacy(read(table, {"shared": "rite"})) == pytest.approx(celibacy(read(events)))


@pytest.mark.parametrize("column", ["age", "age_at_marriage"])
def test_heaped_ages(column):
    rng = np.random.default_rng(1)
    women = pd.DataFrame({"age": rng.integers(40, 66, 2000), "age_at_marriage": np.nan})
    women.loc[200:, "age_at_marriage"] = rng.integers(15, 38, 1800)
    assert said(read(women)) == ""
    women.loc[::3, column] = (women[column][::3] / 5).round() * 5
    assert f"heaped on 0 and 5 in {column}:" in said(read(women))


def test_the_examples_raise_no_false_alarm():
    assert [said(nuptiality.example(name)) for name in ("botswana", "lecture")] == ["", ""]


@pytest.mark.parametrize(
    ("name", "by"),
    [
        ("colombia_cohort_35_39", None),
        ("colombia_events", "cohort"),
        ("colombia_status", None),
        ("colombia_women", None),
        ("nsfg_2002_women", None),
        ("turkey_1990_men", None),
    ],
)
def test_real_tables_raise_no_false_alarm(reference, name, by):
    table = read_table(reference / f"nuptiality/{name}.csv")
    assert {said(read(part)) for part in (table.split([by]) if by else [table])} == {""}


def test_the_dhs_model_file_is_heaped_and_has_a_lone_cluster(reference):
    roles = {"age": "v012", "age_at_marriage": "v511"}
    data = read(reference / "nuptiality/dhs_model_women.csv", roles)
    lone, *rest = data.notes
    assert "1 of the 27 design strata have one cluster" in lone
    assert [note[:15] for note in rest] == [
        "Ages are heaped",
        "The closed form",
        "People aged 15 ",
    ]


def test_absent_rows():
    census = pd.concat([CENSUS.assign(year=2001), CENSUS.assign(year=2011, single=SINGLE + 9)])
    assert "such as age 45 for year 2011" in said(read(census.iloc[:-1]))
    one = CENSUS[["age"]].assign(at_risk=SINGLE, marriages=-np.diff(SINGLE, append=33), year=2001)
    other = one.assign(year=2002, at_risk=[90, 60, 30, 12, 12, 9, 8])
    events = pd.concat([one, other.assign(marriages=[30, 30, 18, 0, 3, 1, 1])])
    assert said(read(events)) == ""
    assert "celibacy is too low" in said(read(events[events.marriages > 0]))
    all_married = other.head(3).assign(marriages=30)
    assert said(read(pd.concat([one, all_married]))) == ""


def test_percentages_beside_a_total_of_people():
    table = CENSUS.assign(single=(100 * SINGLE / TOTAL).round(1))
    with pytest.raises(InputError, match="--column percent_single=single"):
        read(table)
    settled = read(table, {"percent_single": "single"})
    assert settled.married / settled.people == pytest.approx(1 - SINGLE / TOTAL, abs=1e-3)
