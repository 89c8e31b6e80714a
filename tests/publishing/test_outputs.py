"""The table to send, the figures' files and the paragraph of methods."""

import base64
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import uncounted
from uncounted import mortality, recapture
from uncounted.cli.demo import DEMOS
from uncounted.inference.fit import catalog_of
from uncounted.tables import example_path

ROOT = Path(__file__).parents[2]
NONE = ("--model", "none")
LABELS = ["=1+1", "007", "@home", "#N/A x", "Zürich, $5"]


def sheets(folder):
    book = openpyxl.load_workbook(folder / "summary.xlsx")
    return {sheet.title: [*sheet.iter_rows()] for sheet in book}


@pytest.fixture(scope="module")
def folder(data, fit, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    mortality.analyse(data, fit, standard="esp2013").write(out)
    return out


def test_the_summary_has_each_stratums_estimates(folder):
    summary, rows = (
        pd.read_csv(folder / f"{name}.csv", low_memory=False) for name in ("summary", "estimates")
    )
    assert (len(summary), [*summary.columns[:4]]) == (72, ["district", "sex", "deaths", "exposure"])
    for name, chosen in (("e0", "index == '0'"), ("e65", "index == '65'"), ("smr", "")):
        query = f"quantity == 'e' and {chosen}" if chosen else "quantity == 'smr'"
        for kind, found in rows.query(query).groupby("kind"):
            both = summary.merge(found, on=["district", "sex"], validate="1:1")
            ours = both[[f"{name}_{kind}{end}" for end in ("", "_lower", "_upper")]]
            np.testing.assert_array_equal(ours, both[["estimate", "lower", "upper"]])
            assert len(both) == 72
    assert (summary["flag"].str.contains("unfit", na=False) >= (summary["exposure"] < 5000)).all()
    assert len(pd.read_csv(folder / "summary_margins.csv")) == 36 + 2 + 1


def test_the_workbook_has_titles_formats_and_methods(folder):
    found = sheets(folder)
    assert [*found] == ["Summary", "Margins", "Methods and warnings"]
    _, headings, titles, first, *_ = found["Summary"]
    assert (headings[7].value, titles[8].value) == (
        "Life expectancy at birth: Bayesian",
        "Lower 95% limit",
    )
    expected = pd.read_csv(folder / "summary.csv")["e0_bayesian"][0]
    assert (first[7].value, first[7].number_format) == (pytest.approx(expected), "0.00")
    text = " ".join(row[0].value or "" for row in found["Methods and warnings"])
    for part in (uncounted.__version__, "Laplace", "poverty", "Besag", "Dobson", "too small"):
        assert part in text


def test_the_report_offers_its_table_and_each_figure_is_a_file(folder):
    page = (folder / "report.html").read_text()
    content = re.search(r'download="summary.csv" href="data:text/csv;base64,([^"]+)', page)[1]
    assert base64.b64decode(content) == (folder / "summary.csv").read_bytes()
    pngs, svgs = (
        sorted(p.stem for p in folder.glob(f"figures/*.{form}")) for form in ("png", "svg")
    )
    assert pngs == svgs and len(pngs) == page.count("<img")


@pytest.mark.parametrize("name", DEMOS)
def test_every_example_has_a_summary_and_names_its_closed_forms(cli_json, tmp_path, name):
    rows = pd.DataFrame(cli_json("demo", name, *NONE, "--out", tmp_path)["estimates"])
    summary = pd.read_csv(tmp_path / name / "summary.csv")
    headline = summary.filter(regex="_classical$").iloc[:, :2].stack().dropna()
    assert len(headline) and np.isin(headline.round(9), rows["estimate"].round(9)).all()
    page = (tmp_path / name / "report.html").read_text()
    assert len([*tmp_path.glob(f"{name}/figures/*.png")]) == page.count("<img")
    methods = page.partition("<h2>Methods")[2]
    for method in set(rows.dropna(subset="estimate").query("kind == 'classical'")["method"]) - {
        "observed"
    }:
        assert f"({method})" in methods


@pytest.mark.parametrize("problem", ["recapture", "mortality", "nsum", "cousins", "nuptiality"])
def test_every_model_and_closed_form_is_described(problem):
    catalog, described = (
        catalog_of(problem),
        import_module(f"uncounted.{problem}.references").METHODS,
    )
    models = [*catalog.single.models, *(catalog.pooled.models if catalog.pooled else ())]
    named_elsewhere = {"observed", "lee-carter", "mean-rate", "linear-trend"}
    assert {*models, *catalog.classical} - named_elsewhere <= set(described)


def test_the_methods_say_what_was_run():
    data = recapture.example()
    fit = recapture.fit(data, priors={"sensitivity": 0.3}, seed=7, draws=600)
    methods = recapture.analyse(data, fit, level=0.9).methods
    for part in ("except sensitivity = 0.3", "2,400 draws", "exact", "seed 7", "90% intervals"):
        assert part in methods.text
    assert "No-U-Turn" not in methods.text and any("Chao" in each for each in methods.references)
    assert f"version: {uncounted.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_labels_stay_text_and_a_failed_stratum_keeps_its_row(cli, write, tmp_path):
    women = pd.read_csv(example_path("denmark_deaths.csv")).query(
        "sex == 'female' and year == 2008"
    )
    table = pd.concat([*(women.assign(method=x) for x in LABELS), women[:3].assign(method="few")])
    out = tmp_path / "out"
    assert (
        cli(
            "mortality", write(table.to_csv(index=False)), "--by", "method", *NONE, "--out", out
        ).exit_code
        == 3
    )
    cells = [row[0] for row in sheets(out)["Summary"][3:]]
    assert [(c.value, c.data_type) for c in cells] == [(x, "s") for x in (*LABELS, "few")]
    summary = pd.read_csv(out / "summary.csv", dtype=str)
    assert summary["method"][:2].tolist() == ["'=1+1", "007"]
    assert summary["flag"].iloc[-1].startswith("No result.")
    for name in ("estimates", "life_table"):
        found = pd.read_csv(out / f"{name}.csv", dtype=str)
        assert found["stratum_method"].nunique() == 5 and found["method"][0] == "observed"


def test_figures_are_replaced_and_a_users_own_are_kept(cli, tmp_path):
    run = "recapture", example_path(recapture.data.EXAMPLE_FILE), "--out", tmp_path
    (tmp_path / "figures").write_text("a file of mine")
    cli(*run)
    assert (tmp_path / "earlier-1" / "figures").read_text() == "a file of mine"
    workbook = (tmp_path / "summary.xlsx").read_bytes()
    for name in ("mine.png", "totals.png"):
        (tmp_path / "figures" / name).write_text("mine")
    cli(*run)
    assert (tmp_path / "summary.xlsx").read_bytes() == workbook
    assert (tmp_path / "earlier-2" / "figures" / "totals.png").read_text() == "mine"
    cli(*run, *NONE)
    assert (tmp_path / "figures" / "mine.png").read_text() == "mine"
    assert (tmp_path / "earlier-3" / "figures" / "ranks.svg").exists()
    assert not (tmp_path / "figures" / "ranks.svg").exists()
