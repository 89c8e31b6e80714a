import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, link
from uncounted.link import blocking, profiles, scoring
from uncounted.link.linkage import READINGS
from uncounted.link.name_pools import POOLS

NAMES = ["first_name", "surname"]


@pytest.fixture(scope="module")
def simulated():
    frames = link.simulate.lists(2000, seed=11)
    return frames, link.match(link.read(frames, NAMES, ["sex"]))


def joined(linkage, reading):
    """Whether the first records of the first two lists are one person."""
    labels = linkage.labels(reading)
    return labels[0] == labels[linkage.records.sizes[0]]


@pytest.mark.parametrize("language", POOLS)
def test_precision_and_recall_with_a_fifth_of_the_names_misspelt(language):
    frames = link.simulate.lists(1500, language=language, seed=11)
    linkage = link.match(link.read(frames, [*NAMES, "father_name"], ["sex", "residence"]))
    found = link.simulate.accuracy(linkage.labels(), frames)
    assert min(found.precision, found.recall) >= 0.98


def test_the_simulator_misspells_its_share_of_names():
    clean, wrong = (link.simulate.lists(3000, [1], errors=e, seed=11)[0] for e in (0, 0.2))
    for column in link.simulate.NAME_COLUMNS:
        assert (clean[column] != wrong[column]).mean() == pytest.approx(0.2, abs=0.025)


def test_accuracy_counts_pairs():
    frames = [pd.DataFrame({"person": people}) for people in ([0, 1], [0, 1], [0])]
    found = link.simulate.accuracy(np.array([0, 1, 0, 2, 1]), frames)
    assert (found.precision, found.recall) == (1 / 2, 1 / 4)


def test_no_one_is_twice_on_a_list_and_the_readings_nest(simulated):
    frames, linkage = simulated
    for reading in READINGS:
        assert linkage.histories(reading).sum().tolist() == [len(frame) for frame in frames]
    for finer, coarser in (("rejected", "suggested"), ("suggested", "accepted")):
        merged = pd.Series(linkage.labels(coarser)).groupby(linkage.labels(finer))
        assert merged.nunique().max() == 1
        assert linkage.labels(finer).max() > linkage.labels(coarser).max()


def test_scores_are_probabilities(simulated):
    frames, linkage = simulated
    truth, pairs = pd.concat(frames)["person"].to_numpy(), linkage.groups.doubtful
    for _, band in pairs.groupby(pairs["score"] > 0.6):
        right = truth[band["a"]] == truth[band["b"]]
        assert right.mean() == pytest.approx(band["score"].mean(), abs=0.1)


def test_marginals_are_exact_where_two_records_compete_for_one():
    coded = profiles.Profiles(np.arange(3), np.array([0, 0, 1]), np.ones(3, int), [], [], [])
    update = scoring._marginals(coded, np.array([0, 1]), np.array([2, 2]))
    assert update(np.array([6.0, 3.0])) == pytest.approx([0.6, 0.3])


def test_sorting_the_rows_changes_no_match(simulated):
    frames, linkage = simulated
    other = link.match(link.read([frame.iloc[::-1] for frame in frames], NAMES, ["sex"]))
    first, second = (
        set(one.people().groupby("person")["record"].agg(frozenset)) for one in (linkage, other)
    )
    assert first == second


def test_rejecting_every_pair_gives_the_rejected_reading(simulated):
    _, linkage = simulated
    decided = link.match(linkage.records, linkage.review().assign(decision="no"))
    assert decided.review().empty
    assert (decided.labels() == linkage.labels("rejected")).all()


def test_agreeing_with_every_suggestion_gives_the_suggested_reading(simulated):
    _, linkage = simulated
    pairs = linkage.review()
    decided = link.match(linkage.records, pairs.assign(decision=pairs["suggested"]))
    assert (decided.labels("rejected") == linkage.labels()).all()


def test_one_name_borne_by_everyone_takes_no_quadratic_work():
    frame = pd.DataFrame({"name": "Ali Khan", "code": np.arange(3000)})
    coded = profiles.build(link.read([frame, frame], ["name", "code"]))
    assert len(blocking.candidates(coded)[0]) < 100 * len(coded)
    linkage = link.match(link.read([frame, frame], ["name"]))
    assert len(linkage.review()) == len(frame)
    assert len(linkage.histories("rejected")) == 2 * len(frame)
    assert any("Quote no total" in note for note in linkage.notes)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("رحمان,علی\u200cپور,M", "سید رحمن,علي پور,m"),
        ("אהרון,בן-דוד,M", "הרב אהרון,בן דויד,M"),
        ("Catherine,Müller,F", "Katherine,Muller,F"),
        ("Jonathan,Whitaker,M", "Jonahtan,Whitaker,"),
    ],
)
def test_plain_variants_match_without_doubt(match, first, second):
    assert joined(match([first], [second]), "rejected")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("حسن,احمدی,M", "حسین,احمدی,M"),
        ("Maria,Lopez,F", "Marta,Lopez,F"),
        ("George,Whitaker,M", "Humphrey,Whitaker,M"),
    ],
)
def test_possible_siblings_are_never_joined_without_doubt(match, first, second):
    assert not joined(match([first], [second]), "rejected")


def test_an_exact_column_is_not_bridged_by_a_blank(match):
    linkage = match(["Robin,Whitaker,M"], ["Robin,Whitaker,F"], ["Robin,Whitaker,"])
    assert not joined(linkage, "accepted")
    assert len(linkage.histories()) == 6 + 2


def test_namesakes_are_reported_and_left_to_the_user(match):
    linkage = match(["علی,رضایی,M", "علي,رضائی,M"], ["علی,رضایی,M"])
    assert linkage.duplicates()[["group", "row"]].to_numpy().tolist() == [[1, 0], [1, 1]]
    assert sorted(linkage.review()["suggested"]) == ["no", "yes"]
    assert [len(linkage.histories(reading)) for reading in READINGS] == [8, 8, 9]


def test_a_mistyped_duplicate_is_reported(match):
    linkage = match(["Jonathan,Whitaker,M", "Jonathan,Whitkaer,M"], [])
    assert linkage.duplicates()["row"].tolist() == [0, 1]


def test_a_column_in_another_format_is_pointed_out():
    frames = link.simulate.lists(200, [0.7, 0.7], seed=11)
    frames[1]["birth_year"] -= 621
    notes = link.match(link.read(frames, [*NAMES, "birth_year"])).notes
    assert any("have a birth_year that another list has" in note for note in notes)


def test_an_exact_column_must_be_coded_alike(frames):
    first, second = frames([], [])
    with pytest.raises(InputError, match="written the same way"):
        link.read([first, second.replace({"M": 1, "F": 2})], NAMES, ["sex"])
    notes = link.read([first, second.replace({"F": "female"})], NAMES, ["sex"]).notes
    assert "only that list has female for sex" in notes[1]
