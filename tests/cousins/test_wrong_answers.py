"""Files that could give a wrong share with a narrow interval, and clean ones."""

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, cousins, read_table
from uncounted.cousins.data import from_dataset
from uncounted.tables import collect_notes

PAIR = ["groom_grandfather", "bride_grandfather"]


@pytest.fixture(scope="module")
def couples():
    rng = np.random.default_rng(1)
    return cousins.simulate.register(3000, rate=0.1, names=25, seed=1)[PAIR].assign(
        zone=rng.choice(["est", "nord", "sud"], 3000),
        année=rng.integers(1960, 1965, 3000),
        douar=rng.integers(1, 300, 3000),
    )


def tally(couples, *by):
    return couples.groupby([*PAIR, *by]).size().rename("count").reset_index()


def said(*arguments, **options):
    return " ".join(cousins.read(*arguments, **options).notes)


def test_weights_are_not_passed_over_in_silence(couples):
    with collect_notes() as notes:
        cousins.read(tally(couples).rename(columns={"count": "weight"}), {"count": "weight"})
        assert notes == []
        cousins.read(couples[PAIR].assign(wt=1 + couples.index % 3))
    assert "'wt' looks like a weight, and was not used" in notes[0]


def test_clean_files_raise_no_alarm(couples):
    for table in (couples, tally(couples), tally(couples, "zone", "année")):
        assert said(table) == ""


def test_the_answer_names_what_was_summed(couples):
    data = cousins.read(tally(couples, "année"))
    analysis = cousins.analyse(data)
    assert analysis.answer.startswith("Summed over année (1960 to 1964). The share")
    rows = analysis.estimates.set_index("quantity")["estimate"]
    assert rows[["summed_over", "first_year", "last_year"]].tolist() == [5, 1960, 1964]
    assert from_dataset(data.to_dataset()).summed == data.summed
    assert list(cousins.read(tally(couples, "douar")).summed.over) == ["douar"]
    assert not cousins.read(tally(couples, "année"), period="année").summed.over


@pytest.mark.parametrize("label", ["Total", "T", "Maroc"])
def test_a_total_is_refused_and_the_advice_settles_it(couples, label):
    table = pd.concat([tally(couples, "zone"), tally(couples).assign(zone=label)])
    for region, kept in ((None, label), ("zone", "est,nord,sud")):
        with pytest.raises(InputError, match=f"'{label}' are a total.*--where zone={kept}"):
            cousins.read(table, region=region)
        assert cousins.read(table, region=region, where={"zone": kept}).known.sum() == 3000
    assert cousins.read(table, region="zone", where={"zone": label}).known.sum() == 3000


@pytest.mark.parametrize("label", ["All", "Toplam"])
def test_a_cross_tables_margin_is_no_name(couples, label):
    table = pd.concat([tally(couples.assign(bride_grandfather=label)), tally(couples)])
    with pytest.raises(InputError, match=f"'{label}' are a total"):
        cousins.read(table)


def test_counts_under_another_title_are_pointed_out(couples):
    table = tally(couples, "zone", "année").rename(columns={"count": "effectif"})
    with pytest.raises(InputError, match="--column count=effectif"):
        said(table, region="zone")
    assert cousins.read(table, {"count": "none"}).known.sum() == len(table)
    assert said(table, {"count": "effectif"}, region="zone") == ""


def test_a_word_or_code_for_no_name_is_no_name(couples):
    def with_unknown(word):
        return pd.concat([couples[PAIR], pd.DataFrame(word, range(200), PAIR)])

    for word in ("Inconnu", "99"):
        assert cousins.read(with_unknown(word)).unknown.sum() == 200
    assert "--missing tuntematon" in said(with_unknown("tuntematon"))
    declared = read_table(with_unknown("tuntematon"), missing=["tuntematon"])
    assert cousins.read(declared).unknown.sum() == 200


def test_pool_is_another_name_for_region(couples):
    for pool in ("zone", ["zone"]):
        assert cousins.read(couples, pool=pool).regions == ("est", "nord", "sud")
    with pytest.raises(InputError, match="one column"):
        cousins.read(couples, pool=["zone", "douar"])
    with pytest.raises(InputError, match="only one of them"):
        cousins.read(couples, region="zone", pool="zone")


def test_a_name_that_the_two_sides_spell_differently(couples):
    commonest = cousins.read(couples).names[0]
    table = couples.replace({"bride_grandfather": {commonest: "Mohamed"}})
    assert "never occur on the other" in said(table)
