import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from uncounted import InputError, escaping, files
from uncounted.report import html

LISTS = "a;b;count\n1;1;30\n1;0;1.200\n0;1;40\n"
NONE = ("--model", "none")


def test_notes_reach_every_output_once(cli, cli_json, write, tmp_path):
    rows = "".join(f"{row};{part}\n" for part in "xy" for row in LISTS.splitlines()[1:])
    arguments = ("recapture", write(f"My lists\na;b;count;part\n{rows}"), "--by", "part", *NONE)
    notes = cli_json(*arguments, "--out", tmp_path / "o")["notes"]
    assert [sum(text in note for note in notes) for text in ("as a title", "is 1200")] == [1, 1]
    assert (tmp_path / "o" / "report.html").read_text().count("as a title") == 1
    result = cli(*arguments)
    assert (" ".join(result.stdout.split()).count("as a title"), result.stderr) == (1, "")


def test_notes_come_with_an_error(cli, write):
    result = cli("recapture", write("My lists\na,b\n1,7\n"), *NONE)
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: ")
    assert "left out row 1 above the header, as a title." in result.stderr


def test_standard_input_under_an_ascii_locale():
    result = subprocess.run(
        [sys.executable, "-m", "uncounted", "recapture", "-", *NONE, "--encoding", "cp1255"],
        input=LISTS.replace("a;", "בית;").encode("cp1255"),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert b"standard input" in result.stdout
    assert b"1,270 seen" in result.stdout


def test_csv_loads_no_other_formats_library(write):
    command = [sys.executable, "-X", "importtime", "-m", "uncounted", "recapture", write(LISTS)]
    log = subprocess.run([*command, *NONE], capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "uncounted.tables.reader" in loaded
    assert not loaded & {"python_calamine", "pyreadstat", "pyarrow.parquet"}


def test_a_survey_and_its_groups_in_one_workbook(cli, cli_json, tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        survey = pd.DataFrame({"a": [2, 4, 6, 3], "h": [1, 2, 99, -9]})
        survey.to_excel(book, sheet_name="Survey", index=False)
        groups = pd.DataFrame({"group": ["a", "h"], "size": [99, None]})
        groups.to_excel(book, sheet_name="Groups", index=False, startrow=2)
        book.sheets["Groups"]["A1"] = "Known sizes"
    command = ["nsum", path, "--groups", path, "--population", 1e4, "--sheet", "Survey", *NONE]
    assert "Choose one with --groups-sheet" in cli(*command).stderr
    command += ["--groups-sheet", "Groups"]
    assert "--missing h=-9" in cli(*command).stderr
    assert "--missing 99" in cli(*command, "--missing", "-9").stderr
    output = cli_json(*command, "--missing", "98,99", "--missing", "h=-9")
    (size,) = (
        r for r in output["estimates"] if (r["quantity"], r["method"]) == ("size", "killworth")
    )
    assert size["estimate"] == pytest.approx(99 * 3 / 6)
    assert "sheet 'Groups': left out row 1" in " ".join(output["notes"])


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_an_interrupted_run_leaves_earlier_output_intact(cli, write, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    folder = tmp_path / "o"
    folder.mkdir()
    for name in ("estimates.csv", "report.html"):
        (folder / name).write_text("earlier")
    monkeypatch.setattr(html, "render", interrupt)
    assert cli("recapture", write(LISTS), *NONE, "--out", folder).exit_code != 0
    assert contents(folder) == {"estimates.csv": b"earlier", "report.html": b"earlier"}


def test_a_file_held_open_undoes_the_others(tmp_path, monkeypatch):
    def replace(path, target, real=Path.replace):
        if path == tmp_path / "c":
            raise PermissionError(13, "In use")
        return real(path, target)

    for name in "ac":
        (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match="In use"), files.replacing_together(tmp_path) as scratch:
        for name in "abc":
            (scratch / name).write_text("later")
    assert contents(tmp_path) == {"a": b"earlier", "c": b"earlier"}


def test_control_characters_do_not_reach_the_terminal(cli, write):
    result = cli("recapture", write(LISTS.replace("a;", "\x1b[31ma\x07\u202e;")), *NONE)
    assert "2 lists: a 1,230" in result.stdout


def test_right_to_left_names_keep_a_sentences_order():
    assert escaping.in_order("lists: בית חולים 583, ثبت 596") == (
        "lists: בית חולים\u200e 583, ثبت\u200e 596"
    )
    assert escaping.in_order("a title: 'לוח 3: גיל'.") == "a title: 'לוח 3: גיל\u200e'."
    assert escaping.in_order("אזור 3") == "אזור 3"
