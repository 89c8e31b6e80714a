import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import uncounted
from uncounted import recapture, words
from uncounted.estimates import COLUMNS
from uncounted.tables import example_path

BUSHEHR = example_path("bushehr_deaths.csv")


def strata_file(write, labels, extra=""):
    tables = [
        recapture.simulate.lists(400, [0.6] * 3, seed=seed).to_frame().assign(region=label)
        for seed, label in enumerate(labels)
    ]
    return write(pd.concat(tables).to_csv(index=False) + extra)


def test_demo_prints_the_papers_figures_and_writes_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("demo", "recapture")
    assert result.exit_code == 0
    assert "641 seen" in result.stdout
    assert "Coverage 96.2%" in result.stdout
    assert re.search(r"sample-coverage +classical +660 +65\d-67\d +\d +19 \(2\.9%\)", result.stdout)
    assert re.search(r"dirichlet-strict +bayesian +660", result.stdout)
    assert "loglinear-aic gives 726" in " ".join(result.stdout.split())
    assert not list(tmp_path.iterdir())


def test_json_csv_and_library_hold_the_same_unrounded_rows(cli_json, tmp_path):
    output = cli_json("recapture", BUSHEHR, "--seed", 5, "--level", 0.9, "--out", tmp_path / "o")
    assert list(output) == ["estimates", "diagnostics", "warnings", "notes"]
    assert all(list(row) == COLUMNS for row in output["estimates"])
    assert (
        output["diagnostics"][0].items()
        >= {"stratum": None, "sampler": "exact", "ok": True}.items()
    )

    data = recapture.example()
    expected = recapture.compare(data, recapture.fit(data, seed=5), level=0.9)
    for rows in (pd.DataFrame(output["estimates"]), pd.read_csv(tmp_path / "o" / "estimates.csv")):
        assert rows["method"].tolist() == expected["method"].tolist()
        np.testing.assert_allclose(rows[COLUMNS[5:]], expected[COLUMNS[5:]], rtol=1e-12)
    files = {path.name for path in (tmp_path / "o").iterdir()}
    assert files - {"figures", "summary.csv", "summary.xlsx"} == {
        "report.html",
        "estimates.csv",
        "dirichlet.nc",
        ".written.json",
    }
    assert uncounted.load(tmp_path / "o" / "dirichlet.nc").seed == 5


def test_report_opens_with_the_answer_and_needs_no_network(cli, tmp_path):
    cli("demo", "recapture", "--out", tmp_path)
    report = (tmp_path / "recapture" / "report.html").read_text()
    parts = ["The total is about 660 (95% interval", "<img", "assumes", "Fit to the", "Diagnostics"]
    places = [report.index(part) for part in parts]
    assert places == sorted(places)
    assert all(s.startswith("data:") for s in re.findall(r'(?:src|href)="([^"]*)', report))


def test_demo_json_names_each_rows_problem(cli_json):
    output = cli_json("demo", "--model", "none")
    assert "recapture" in {row["problem"] for row in output["estimates"]}
    assert {row["kind"] for row in output["estimates"]} == {"classical"}
    assert output["diagnostics"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model nope", "The models: dirichlet, loglinear, latent-class"),
        ("--model none --model dirichlet", "cannot be combined"),
        ("--prior nope=1", "The priors here: sensitivity, pseudo_count"),
        ("--prior sensitivity=-1", "must be 0 or more"),
        ("--prior sensitivity=nan", "must be 0 or more"),
        ("--prior sensitivity=wide", "must be a number"),
        ("--prior sensitivity", "NAME=VALUE"),
        ("--model latent-class --prior classes=2.5", "whole number"),
        ("--column age=x", "The roles: list, count"),
        ("--column count=x", "no column 'x'"),
        ("--by region", "no column 'region'"),
        ("--level 95", "between 0 and 1"),
        ("--seed -1", "at least 0"),
        ("--draws 0", "at least 10"),
        ("--chains 1", "at least 2"),
        ("--model loglinear --sampler exact", "no sampler 'exact'"),
    ],
)
def test_bad_options_exit_with_2(cli, options, message):
    result = cli("recapture", BUSHEHR, *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_an_unwritable_folder_is_found_before_fitting(cli, write):
    result = cli("recapture", BUSHEHR, "--out", write("a file") / "folder")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "Cannot write" in result.stderr


def test_a_failed_fit_is_written_flagged_and_exits_with_3(cli_json, tmp_path):
    output = cli_json("recapture", BUSHEHR, "--draws", 10, "--out", tmp_path, status=3)
    assert output["diagnostics"][0]["ok"] is False
    assert "Do not quote" in output["warnings"][0]
    report = (tmp_path / "report.html").read_text()
    assert report.index("Do not quote") < report.index("The total is")


def test_a_bad_stratum_costs_the_others_nothing(cli_json, write):
    path = strata_file(write, ["north", "south"], extra="1,0,0,5,east\n0,1,0,5,east\n")
    output = cli_json("recapture", path, "--by", "region", status=3)
    assert output["warnings"][0].startswith("region=east: The lists have no overlap")
    assert [row["stratum"] for row in output["diagnostics"]] == [
        {"region": "north"},
        {"region": "south"},
    ]

    south = recapture.simulate.lists(400, [0.6] * 3, seed=1)
    alone = recapture.compare(south, recapture.fit(south))
    rows = pd.DataFrame(r for r in output["estimates"] if r["stratum"] == {"region": "south"})
    np.testing.assert_array_equal(rows[COLUMNS[5:]], alone[COLUMNS[5:]])


def test_many_strata_get_one_overview(cli, write, tmp_path):
    path = strata_file(write, list("abcdefghi"))
    assert (
        cli("recapture", path, "--by", "region", "--model", "none", "--out", tmp_path).exit_code
        == 0
    )
    report = (tmp_path / "report.html").read_text()
    assert (report.count("The total is about"), report.count("<img")) == (9, 1)


def test_users_text_stays_text(cli, write, tmp_path):
    names = ["=1+1", "<b>[/red]", r"$\x$"]
    text = recapture.example().to_frame().assign(region="../up").to_csv(index=False, header=False)
    path = write(",".join([*names, "count", "region\n"]) + text)
    result = cli("recapture", path, "--by", "region", "--out", tmp_path / "o")
    assert all(name in result.stdout for name in names)
    assert "<b>" not in (tmp_path / "o" / "report.html").read_text()
    assert ",'=1+1," in (tmp_path / "o" / "estimates.csv").read_text()
    assert [fit.parent for fit in tmp_path.rglob("*.nc")] == [tmp_path / "o"]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy"}), (["demo", "--model", "none"], {"pymc", "arviz", "matplotlib"})],
)
def test_heavy_libraries_load_only_when_needed(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "uncounted", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & unwanted


def test_rounding_for_people():
    assert [words.whole(x) for x in (660.2194, 84.5, 12318.47, np.nan)] == [
        "660",
        "85",
        "12,318",
        "none",
    ]
    shares = (0.0291, 0.00004, 0.9998, 1, 0)
    assert [words.percent(x) for x in shares] == ["2.9%", "0.004%", "99.98%", "100.0%", "0.0%"]
