import pandas as pd
import pytest

from uncounted import UncountedWarning, link

FIRST = ["Maria,Lopez,F", "Peter,Brown,M", "Ingrid,Vasquez,F"]
SECOND = ["Marta,Lopez,F", "Walter,Zimmer,M"]


def table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def decide(path, answer, **saving):
    table(path).assign(decision=answer).to_csv(path, index=False, **saving)
    return path.read_bytes()


def totals(output, reading=None):
    return {
        row["method"]: (row["estimate"], row["lower"], row["upper"])
        for row in output["estimates"]
        if row["quantity"] == "total" and row["index"] == reading
    }


def test_recapture_reads_the_histories_and_gives_the_same_totals(cli_json, tmp_path):
    paths = [tmp_path / name for name in ("1.csv", "count.csv", "=a.csv")]
    for frame, path in zip(link.simulate.lists(600, seed=11), paths, strict=True):
        frame.to_csv(path, index=False)
    out = tmp_path / "out"
    output = cli_json("link", *paths, "--on", "first_name", "--on", "surname", "--out", out)
    assert list(table(out / "histories.csv")) == ["list 1", "list count", "list =a"]
    assert list(totals(output, "suggested")) == ["dirichlet", "sample-coverage"]
    alone = totals(cli_json("recapture", out / "histories.csv"))
    assert totals(output, "suggested").items() <= alone.items()
    low, high = (totals(output, reading)["dirichlet"] for reading in ("accepted", "rejected"))
    assert low[0] < high[0]
    assert low[1] < 600 < high[2]

    people = pd.read_csv(out / "people.csv")
    histories = pd.read_csv(out / "histories.csv")
    assert (pd.crosstab(people["person"], people["list"])[list(histories)].values == histories).all(
        axis=None
    )


@pytest.mark.parametrize(
    ("answer", "people", "saving"),
    [
        ("Yes ", 10, {}),
        ("לא", 11, {"sep": ";", "encoding": "utf-8-sig", "lineterminator": "\r\n"}),
        ("FALSE", 11, {"sep": "\t", "encoding": "utf-16"}),
    ],
)
def test_an_edited_review_is_applied_and_kept(match, tmp_path, answer, people, saving):
    saved = decide(match(FIRST, SECOND).write(tmp_path), answer, **saving)
    for _ in range(2):
        assert match(FIRST, SECOND, reviews=tmp_path).write(tmp_path) is None
        assert len(table(tmp_path / "histories.csv")) == people
        assert (tmp_path / "review.csv").read_bytes() == saved


def test_the_next_run_applies_the_review(cli_json, files, tmp_path):
    command = ["link", *files(FIRST, SECOND), "--out", tmp_path / "out"]
    assert cli_json(*command)["matching"]["doubtful_pairs"] == 1
    decide(tmp_path / "out" / "review.csv", "no")
    expected = {"people": 11, "doubtful_pairs": 0, "decisions_applied": 1, "review_file": None}
    assert cli_json(*command)["matching"].items() >= expected.items()


def test_an_edited_table_is_moved_aside(cli_json, files, tmp_path):
    command = ["link", *files(FIRST, SECOND), "--out", tmp_path / "out"]
    cli_json(*command)
    saved = decide(tmp_path / "out" / "people.csv", "checked")
    assert "of the same name: people.csv." in " ".join(cli_json(*command)["warnings"])
    assert [path.read_bytes() for path in tmp_path.glob("out/earlier-*/*")] == [saved]


def test_decisions_follow_records_and_new_pairs_get_a_new_file(match, tmp_path):
    saved = decide(match(FIRST, SECOND).write(tmp_path), "no")
    longer = ["Dana,Kovacs,F", *FIRST], ["Dina,Kovacs,F", *SECOND]
    for _ in range(2):
        assert match(*longer, reviews=tmp_path).write(tmp_path) == tmp_path / "review-2.csv"
    assert table(tmp_path / "review-2.csv")["first_name_a"].tolist() == ["Dana"]
    decide(tmp_path / "review-2.csv", "yes")
    linkage = match(*longer, reviews=tmp_path)
    people = linkage.people().groupby("surname")["person"].nunique()
    assert (people["Lopez"], people["Kovacs"], linkage.decisions) == (2, 1, 2)
    assert (tmp_path / "review.csv").read_bytes() == saved


def test_an_untouched_review_is_replaced(match, tmp_path):
    match(FIRST, SECOND).write(tmp_path)
    assert match(FIRST, FIRST, reviews=tmp_path).write(tmp_path) == tmp_path / "review.csv"
    assert table(tmp_path / "review.csv").empty
    decide(tmp_path / "review.csv", "", sep=";")
    assert match(FIRST, SECOND, reviews=tmp_path).write(tmp_path) == tmp_path / "review-2.csv"


def test_the_library_warns_of_decisions_that_it_was_not_given(match, tmp_path):
    decide(match(FIRST, SECOND).write(tmp_path), "no")
    with pytest.warns(UncountedWarning, match="were not applied"):
        match(FIRST, SECOND).write(tmp_path)


@pytest.mark.parametrize(
    ("answer", "message"), [("yes", "row 3: cannot join"), ("maybe", "row 2, column 'decision'")]
)
def test_a_bad_review_stops_the_run_and_changes_nothing(cli, files, tmp_path, answer, message):
    out = tmp_path / "out"
    command = ["link", *files(["Ali,Khan,M", "Ali,Khan,M"], ["Ali,Khan,M"]), "--out", out]
    link.match(link.read(command[1:3], ["first_name", "surname"])).write(out)
    decide(out / "review.csv", answer)
    before = {path: path.read_bytes() for path in out.iterdir()}
    result = cli(*command)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_users_text_stays_text(cli, files, tmp_path):
    arguments = files(["=1+1,Lopez,F", *FIRST], SECOND, names=["[bold]a", "b"])
    result = cli("link", *arguments, "--out", tmp_path / "out")
    assert all(text in result.stdout for text in ("[bold]a", "all accepted", "all rejected"))
    assert ",'=1+1," in (tmp_path / "out" / "people.csv").read_text()


def test_lists_that_share_no_one_give_no_total(cli, cli_json, write):
    paths = write("name\nAlexander\n", "a.csv"), write("name\nWojciech\n", "b.csv")
    output = cli_json("link", *paths, "--on", "name", status=3)
    assert not totals(output, "suggested")
    assert "no overlap" in output["warnings"][0]
    assert cli("link", *paths, "--on", "name").exit_code == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda given: given[1:], "2 to 20 lists"),
        (lambda given: given[:2], "Name the columns"),
        (lambda given: [given[0], *given], "given twice"),
        (lambda given: [*given, "--on", "age"], "has no column 'age'"),
        (lambda given: [*given, "--on", "Sex"], "named twice"),
        (lambda given: [*given, "--level", "95"], "level must"),
        (lambda given: [*given, "--out", given[0].parent], "Choose another folder"),
    ],
)
def test_bad_usage(cli, files, change, message):
    result = cli("link", *change(files(FIRST, SECOND, names=["people", "b"])))
    assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("row", "message"),
    [("unknown,,M", "row 2: nothing is known"), ("a" * 201 + ",b,M", "at most 200 letters")],
)
def test_bad_records(cli, files, row, message):
    result = cli("link", *files([row], SECOND))
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_what_the_reader_warns_of_reaches_the_output(cli_json, files):
    arguments = files(FIRST, SECOND)
    arguments[1].write_text(arguments[1].read_text() + "Source: the registry\n")
    result = cli_json("link", *arguments)
    assert "row 10 as a footnote" in " ".join(result["warnings"])
