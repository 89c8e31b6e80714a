"""Files that could give a wrong size with a narrow interval, and clean ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, nsum
from uncounted.nsum.reading import answers

CASES = Path(__file__).parents[1] / "cases/nsum"
SIZES = {"a": 4000, "b": 6000, "c": 3000, "d": 8000, "hid": None}
BINS = "0,1,2-5,6-10,11+"


def read(source, groups=SIZES, population=1e6, **options):
    return nsum.read(source, groups=groups, population=population, **options)


def size(data):
    return nsum.classical.killworth(data)[data.hidden[0]].estimate


def said(*arguments, **options):
    return " ".join(read(*arguments, **options).notes)


@pytest.fixture
def counts():
    return pd.read_csv(CASES / "counts.csv")


def test_the_clean_file(counts):
    assert (size(read(counts)), said(counts)) == (pytest.approx(1190, abs=5), "")


def test_weights_are_used_unasked_and_a_code_of_77(counts):
    weighted = counts.assign(weight=1 + counts.index % 3)
    sizes = {"groups": CASES / "groups.csv", "population": 1e6}
    assert nsum.read(weighted, **sizes).weights.tolist() == weighted.weight.tolist()
    assert set(nsum.read(weighted, **sizes, weight="none").weights) == {1}
    assert "--missing 77" in said(counts.assign(hid=counts.hid.mask(counts.index < 5, 77)))


def test_regions_that_are_sampled_unequally(counts):
    survey = counts.assign(region=np.where(counts.index % 2, "north", "south"))
    assert "not spread over region" in said(survey, population={"north": 2e5, "south": 8e5})
    assert said(survey, population={"north": 4.8e5, "south": 5.2e5}) == ""


def test_codes_of_bins_are_not_counts(cli, cli_json):
    run = "nsum", CASES / "codes.csv", "--groups", CASES / "groups.csv", "--population", 10**6
    assert f"--bins {BINS}" in cli(*run).stderr
    decoded, plain = (
        cli_json(*run, "--model", "none", "--bins", given)["estimates"][0]["estimate"]
        for given in (BINS, "none")
    )
    assert decoded == pytest.approx(1190, rel=0.1)
    assert plain == pytest.approx(3480, abs=5)


def test_value_labels_are_the_bins():
    data = read(CASES / "codes.sav")
    assert np.array_equal(data.answers, read(CASES / "codes.csv", bins=BINS).answers)
    assert "are in bins" in data.notes[0]


def test_codes_from_zero():
    codes = pd.read_csv(CASES / "codes.csv")
    assert "--bins" in said(codes - 1)
    assert size(read(codes - 1, bins=BINS)) == size(read(codes, bins=BINS))
    with pytest.raises(InputError, match="a code of --bins, from 1 to 3"):
        read(codes, bins="0,1,2+")


def test_yes_and_no_are_not_counts(counts):
    assert "stop abruptly at 1" in said(counts.clip(upper=1))
    assert "No one answered 0 for hid" in said(counts.assign(hid=np.where(counts.hid, 1, 2)))


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("None", (0, 0)),
        ("1 person", (1, 1)),
        ("2 to 5 people", (2, 5)),
        ("less than 3", (0, 2)),
        ("más de 10", (11, np.inf)),
        ("10 or more", (10, np.inf)),
        ("don't know", None),
        ("1.5", None),
        ("-9", None),
    ],
)
def test_a_bins_label(label, expected):
    assert answers.parse(label) == expected


def test_bins_recover_the_size_from_the_counts():
    truth = nsum.simulate.survey("barrier", respondents=2000, mu=5, seed=1)
    labels = np.array(BINS.split(","))[np.digitize(truth.answers, [1, 2, 6, 11])]
    groups = dict(zip(truth.groups, [*truth.sizes, None], strict=True))
    data = read(pd.DataFrame(labels, columns=truth.groups), groups, truth.population, top_code=None)
    assert size(data) == pytest.approx(size(truth), rel=0.05)


def test_units(counts):
    with pytest.raises(InputError, match=r"impossible.*thousands"):
        read(counts, {name: size and size // 1000 for name, size in SIZES.items()})
    assert "thousands" in said(counts, population=10_000)
    assert "reports of a are out of line" in said(counts, SIZES | {"a": 4})
    assert "hardly a hidden group" in said(counts.assign(hid=counts.hid * 600), top_code=None)


def test_where(counts, cli):
    assert len(read(counts, where={"stratum": 0}).answers) == (counts.stratum == 0).sum()
    run = "nsum", CASES / "counts.csv", "--groups", CASES / "groups.csv", "--population", 10**6
    assert "Its values: 0, 1" in cli(*run, "--where", "stratum=north").stderr


@pytest.mark.parametrize("scenario", nsum.simulate.SCENARIOS)
def test_simulated_surveys_raise_no_false_alarm(scenario):
    for seed in range(20):
        truth = nsum.simulate.survey(scenario, respondents=20 + 25 * seed, bias=0.5, seed=seed)
        groups = dict(zip(truth.groups, [*truth.sizes, None], strict=True))
        frame = pd.DataFrame(truth.answers, columns=truth.groups)
        assert said(frame, groups, truth.population, top_code=None) == ""


def test_real_surveys_raise_no_false_alarm(example, singapore, simulated):
    for data in (example, singapore(), *map(simulated, nsum.simulate.SCENARIOS)):
        assert [note for note in data.notes if not note.startswith(("Answers above", "Some"))] == []


def test_codes_from_zero_that_hide_among_networks_of_many_sizes():
    rng = np.random.default_rng(1)
    means = np.outer(rng.lognormal(5, 0.8, 1000), [4, 6, 3, 8, 1]) / 1000
    counts = pd.DataFrame(rng.poisson(means), columns=list(SIZES))
    assert said(counts[counts.max(axis=1) <= 12], top_code=None) == ""
    assert "more alike" in said(counts.apply(np.digitize, bins=[1, 2, 4, 8, 16]))
