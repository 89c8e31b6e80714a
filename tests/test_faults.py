"""Hostile files, folders and settings: a clear error or a way round, and nothing lost."""

import inspect
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xarray as xr

import uncounted
from uncounted import InputError, UncountedWarning, read_table, recapture
from uncounted.tables import example_path

FAULTS = Path(__file__).parent / "cases" / "faults"
BUSHEHR = example_path("bushehr_deaths.csv")


@pytest.fixture(scope="module")
def fit():
    return recapture.fit(recapture.example(), draws=250)


def test_an_earlier_runs_fits_are_moved_and_a_users_are_left(cli, cli_json, fit, tmp_path):
    out = tmp_path / "out"
    cli("recapture", BUSHEHR, "--out", out)
    first = (out / "dirichlet.nc").read_bytes()
    fit.save(out / "mine.nc")
    (out / "notes.txt").write_text("mine")
    found = cli_json("recapture", BUSHEHR, "--prior", "sensitivity=0.2", "--no-fits", "--out", out)
    names = {path.name for path in out.glob("[!.]*")}
    names -= {"figures", "summary.csv", "summary.xlsx"}
    assert names == {"report.html", "estimates.csv", "mine.nc", "notes.txt", "earlier-1"}
    assert (out / "earlier-1" / "dirichlet.nc").read_bytes() == first
    for text in (" ".join(found["warnings"]), (out / "report.html").read_text()):
        assert "results of an earlier run: dirichlet.nc" in text
        assert "not from this run: mine.nc" in text


def test_a_result_that_the_user_has_changed_is_theirs(fit, tmp_path):
    recapture.analyse(fit.data, fit).write(tmp_path)
    (tmp_path / "dirichlet.nc").write_bytes(b"mine")
    with pytest.warns(UncountedWarning, match="not from this run: dirichlet.nc"):
        recapture.analyse(fit.data).write(tmp_path)
    assert (tmp_path / "dirichlet.nc").read_bytes() == b"mine"


def test_a_users_file_with_a_results_name_is_moved_and_ours_is_replaced(cli_json, tmp_path):
    command = ["recapture", BUSHEHR, "--model", "none", "--out", tmp_path]
    (tmp_path / "estimates.csv").write_text("mine")
    assert "of the same name: estimates.csv" in " ".join(cli_json(*command)["warnings"])
    assert "Moved" not in " ".join(cli_json(*command)["warnings"])
    (tmp_path / "report.html").write_text("edited")
    cli_json(*command)
    kept = {p.relative_to(tmp_path).as_posix(): p.read_text() for p in tmp_path.glob("earlier*/*")}
    assert kept == {"earlier-1/estimates.csv": "mine", "earlier-2/report.html": "edited"}
    assert "total" in set(pd.read_csv(tmp_path / "estimates.csv")["quantity"])


SURVEY = ["nsum", example_path("simulated_nsum_survey.csv"), "--population", "5000000", "--groups"]


@pytest.mark.parametrize(
    ("command", "example", "name"),
    [
        (["mortality", "--sex", "female"], "denmark_deaths.csv", "life_table.csv"),
        (SURVEY, "simulated_nsum_groups.csv", "estimates.csv"),
    ],
)
def test_a_result_never_takes_the_place_of_an_input(cli, write, tmp_path, command, example, name):
    path = write(content := example_path(example).read_bytes(), name)
    result = cli(*command, path, "--model", "none", "--out", tmp_path)
    assert (result.exit_code, "has the name of the input" in result.stderr) == (2, True)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)


def test_a_run_that_cannot_finish_moves_nothing(fit, tmp_path):
    recapture.analyse(fit.data, fit).write(tmp_path)
    (tmp_path / "estimates.csv").write_text("mine")
    (tmp_path / "report.html").unlink()
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        recapture.analyse(fit.data).write(tmp_path)
    assert uncounted.load(tmp_path / "dirichlet.nc").model == "dirichlet"
    assert (tmp_path / "estimates.csv").read_text() == "mine"


@pytest.mark.skipif(sys.platform != "linux", reason="A memory cap")
def test_a_stray_cell_in_an_ods_file_is_refused_under_a_memory_cap():
    command = [sys.executable, "-m", "uncounted", "recapture", FAULTS / "stray.ods"]
    capped = ["sh", "-c", 'ulimit -v 3000000; exec "$@"', "-", *command]
    few_threads = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(capped, capture_output=True, text=True, check=False, env=few_threads)
    assert (done.returncode, "stray cell" in done.stderr) == (2, True), done.stderr


def test_a_date_that_no_calendar_has_costs_only_its_column(cli_json, tmp_path):
    lists = ["--column", "list=a", "--column", "list=b", "--column", "list=c"]
    found = cli_json("recapture", FAULTS / "date.dta", *lists, "--model", "none")
    assert found["estimates"][0]["estimate"] == 641
    for write, kind, day in (
        (pyreadstat.write_dta, "%td", 1),
        (pyreadstat.write_sav, "DATE11", 86400),
    ):
        frame = pd.DataFrame({"bad": [day, 1e15], "good": [day, 2.0 * day]})
        write(frame, tmp_path / "dates", variable_format=dict.fromkeys(frame, kind))
        table = read_table(tmp_path / "dates")
        assert table.text("good")[0][:10] in ("1960-01-02", "1582-10-15")
        assert float(table.text("bad")[0]) == day


@pytest.mark.thorough
def test_a_home_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()  # Permissions would not stop root, but a file in the way does.
    placed = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "PYTENSOR_FLAGS")
    environment = {name: value for name, value in os.environ.items() if name not in placed}
    environment |= {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path)}
    options = [BUSHEHR, "--sampler", "nuts", "--out", tmp_path / "out"]
    command = [sys.executable, "-m", "uncounted", "recapture", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=environment)
    assert done.returncode == 0, done.stderr
    assert uncounted.load(tmp_path / "out" / "dirichlet.nc").diagnostics.sampler == "nuts"


@pytest.mark.parametrize("kept", [0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97])
def test_a_saved_fit_whose_tail_is_zeros_is_refused(fit, tmp_path, kept):
    fit.save(path := tmp_path / "fit.nc")
    raw = path.read_bytes()
    path.write_bytes(raw[: int(kept * len(raw))].ljust(len(raw), b"\0"))
    with pytest.raises(InputError, match="damaged"):
        uncounted.load(path)


def test_one_changed_number_in_a_saved_fit_is_noticed(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    raw, draw = path.read_bytes(), fit.posterior["odds"].to_numpy().flat[5]
    assert draw.tobytes() in raw
    path.write_bytes(raw.replace(draw.tobytes(), np.float64(1).tobytes()))
    with pytest.raises(InputError, match="damaged"):
        uncounted.load(path)


@pytest.mark.parametrize("group", ["input_data", "posterior"])
def test_a_saved_fit_without_a_group_is_refused(fit, tmp_path, group):
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        tree.load().drop_nodes(group).to_netcdf(tmp_path / "part.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=f"has no {group}"):
        uncounted.load(tmp_path / "part.nc")


@pytest.mark.parametrize("problem", ["recapture", "mortality", "nsum", "cousins", "nuptiality"])
def test_every_model_refuses_a_prior_outside_its_domain(problem):
    package = import_module(f"uncounted.{problem}")
    catalog, data = import_module(f"uncounted.{problem}.catalog").CATALOG.single, package.example()
    if problem == "cousins":
        couples = package.simulate.register(fathers=True, seed=0)
        data = package.read(couples.assign(year=2000 + couples.index % 2), period="year")
    for name, spec in catalog.models.items():
        for module in (package.models, package.models.explicit):
            build = getattr(module, name.replace("-", "_"))
            assert inspect.isfunction(build)
            for prior, known in spec.priors.items():
                wrong = np.nan if known.domain == "any number" else -1
                with pytest.raises(InputError, match=f"'{prior}' must be|needs? .*tau"):
                    build(data, **{prior: wrong})


def test_the_demo_ends_with_an_index_of_its_reports(cli, tmp_path):
    result = cli("demo", "recapture", "nsum", "--model", "none", "--out", tmp_path)
    assert "index.html" in result.stderr.splitlines()[-1]
    for name in ("recapture", "nsum"):
        assert f'href="{name}/report.html"' in (tmp_path / "index.html").read_text()
    (tmp_path / "index.html").write_text("mine")
    cli("demo", "recapture", "--model", "none", "--out", tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"
