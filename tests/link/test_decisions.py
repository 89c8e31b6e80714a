"""A reviewer's decisions follow their records, or stop the run."""

import numpy as np
import pandas as pd
import pytest

from uncounted import InputError, link

ON = ["first_name", "surname"]


@pytest.fixture(scope="module")
def lists():
    """``key`` tells the records apart, and is not compared."""
    frames = link.simulate.lists(700, (0.7, 0.7), seed=3)
    return [
        f[[*ON, "sex"]].assign(key=[f"{n}-{i}" for i in range(len(f))])
        for n, f in enumerate(frames)
    ]


def decided(lists):
    review = link.match(link.read(lists, ON)).review()
    return review.assign(decision=review["suggested"])


def people(lists, reviews, on=ON):
    linkage = link.match(link.read(lists, on), reviews)
    keys = pd.concat(lists)["key"]
    return linkage.decisions, set(keys.groupby(linkage.labels()).agg(frozenset))


def grown(frame, rng):
    frame = frame.sample(frac=1, random_state=rng, ignore_index=True)
    for n in range(rng.integers(1, 4)):
        frame.insert(
            rng.integers(frame.shape[1] + 1), f"new {n}", rng.integers(99, size=len(frame))
        )
    return frame


@pytest.mark.parametrize("seed", range(4))
def test_decisions_survive_new_columns_and_a_new_order(lists, seed):
    rng, review = np.random.default_rng(seed), decided(lists)
    assert pd.concat(lists).duplicated([*ON, "sex"]).any()  # Namesakes must keep their own.
    expected = people(lists, review)
    assert expected[0] == len(review) > 20
    if seed % 2:  # As if the rows had been added by hand.
        review = review[["decision", "record_a", "record_b"]]
    assert people([grown(frame, rng) for frame in lists], review) == expected


def test_decisions_survive_a_new_column_that_is_compared(lists):
    review, wider = decided(lists), [frame.assign(town="Haifa") for frame in lists]
    assert people(wider, review, [*ON, "town"])[0] == len(review)


def test_decided_pairs_are_not_asked_again(lists, tmp_path):
    review = decided(lists)
    review.iloc[::2, 0] = ""
    review.to_csv(tmp_path / "review.csv", index=False)
    before = link.match(link.read(lists, ON), tmp_path).write(tmp_path)
    asked = before and len(pd.read_csv(before))
    wider = [frame.assign(town="Haifa") for frame in lists]
    after = link.match(link.read(wider, ON), tmp_path).write(tmp_path)
    assert (after, after and len(pd.read_csv(after))) == (before, asked)


def test_a_decision_about_a_changed_record_stops_the_run(cli, files, tmp_path):
    out = tmp_path / "out"
    cli("link", *files(["Maria,Lopez,F"], ["Marta,Lopez,F"]), "--out", out)
    pd.read_csv(out / "review.csv").assign(decision="yes").to_csv(out / "review.csv", index=False)
    before = {path: path.read_bytes() for path in out.iterdir()}
    result = cli("link", *files(["Maria,Lopez,F"], ["Susan,Quigley,F"]), "--out", out)
    assert (result.exit_code, "review.csv, row 2." in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_decision_does_not_pass_to_a_namesake(frames):
    first, second = frames(["Ali,Khan,M", "Ali,Khan,M"], ["Ali,Khan,M"])
    first["case"] = range(len(first))
    review = link.match(link.read([first, second], ON)).review().query("row_a == 0")
    with pytest.raises(InputError, match="can no longer be placed"):
        link.match(link.read([first[1:], second], ON), review.assign(decision="yes"))


def test_rows_that_only_a_new_column_tells_apart_stop_the_run(frames):
    lists = frames(["Ali,Khan,M", "Ali,Khan,M"], ["Ali,Khan,M"])
    review = link.match(link.read(lists, ON)).review()[:1].assign(decision="yes")
    lists = [frame.assign(born=1950 + frame.index) for frame in lists]
    assert link.match(link.read(lists, ON), review).decisions == 1
    with pytest.raises(InputError, match="can no longer be placed"):
        link.match(link.read(lists, [*ON, "born"]), review)


@pytest.mark.parametrize("name", ["review (1).csv", "checked by Ann.xlsx", "checked.csv"])
def test_a_copy_under_another_name_is_applied_once(cli_json, files, tmp_path, name):
    command = ["link", *files(["Maria,Lopez,F"], ["Marta,Lopez,F"]), "--out", tmp_path]
    cli_json(*command)
    review = pd.read_csv(tmp_path / "review.csv").assign(decision="no").rename(columns=str.title)
    (review.to_csv if name.endswith("csv") else review.to_excel)(tmp_path / name, index=False)
    (tmp_path / "~$review.xlsx").write_text("A spreadsheet's own lock")
    output = cli_json(*command)
    assert f"{name} were applied" in " ".join(output["warnings"])
    assert output["matching"]["decisions_applied"] == 1
    review.to_csv(tmp_path / "review.csv", index=False)
    assert cli_json(*command)["matching"]["decisions_applied"] == 1
