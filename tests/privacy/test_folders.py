"""Who can read a results folder, and what a full disk, a killed run or a second run does to it."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import uncounted
from uncounted import files, link, recapture
from uncounted.tables import example_path

pytestmark = pytest.mark.skipif(os.name != "posix", reason="File modes, limits and signals")

BUSHEHR = example_path("bushehr_deaths.csv")
SAVED = Path(__file__).parents[1] / "saved"
KILLED = """
import os, pathlib, sys
from uncounted.cli import main
replace, dying = pathlib.Path.replace, sys.argv.pop(1)
def killed(path, target):
    if path.match(dying):
        os.kill(os.getpid(), 9)
    return replace(path, target)
pathlib.Path.replace = killed
main()
"""


@pytest.fixture(autouse=True)
def open_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def lists(tmp_path):
    paths = [tmp_path / "A.csv", tmp_path / "B.csv"]
    for frame, path in zip(link.simulate.lists(900, (0.7, 0.7), seed=2), paths, strict=True):
        frame.to_csv(path, index=False)
    return ["link", *paths, "--on", "first_name", "--on", "surname", "--out", tmp_path / "out"]


def command(*arguments, before="true", python=("-m", "uncounted")):
    return ["sh", "-c", f'{before}; exec "$@"', "-", sys.executable, *python, *map(str, arguments)]


def run(*arguments, **options):
    return subprocess.run(
        command(*arguments, **options), capture_output=True, text=True, check=False
    )


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_links_files_are_the_owners_from_the_start(cli, lists, tmp_path, monkeypatch):
    opened, modes = Path.open, set()

    def watched(path, mode="r", *more, **options):
        if "w" in mode:
            modes.add(path.stat().st_mode & 0o777)
        return opened(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", watched)
    assert cli(*lists).exit_code == 0
    assert modes == {path.stat().st_mode & 0o777 for path in lists[-1].iterdir()} == {0o600}


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("format1_nsum_pymc6.nc", 0o600),
        ("format2_scale_up_by_region.nc", 0o600),
        ("format2_marriage_by_period.nc", 0o600),
        ("format1_nuptiality_pymc6.nc", 0o644),
        ("format2_life_tables_by_period.nc", 0o644),
    ],
)
def test_a_fit_is_private_if_it_holds_records(tmp_path, name, mode):
    (path := tmp_path / "fit.nc").write_text("an earlier file, which all could read")
    uncounted.load(SAVED / name).save(path)
    assert path.stat().st_mode & 0o777 == mode


def test_a_strata_run_leaves_files_to_share_and_no_hidden_copy(cli, write, tmp_path):
    table = pd.concat(pd.read_csv(BUSHEHR).assign(part=part) for part in "ab")
    out = tmp_path / "out"
    cli("recapture", write(table.to_csv(index=False)), "--by", "part", "--out", out)
    assert {path.stat().st_mode & 0o777 for path in out.rglob("*.*")} == {0o644}
    assert ([path.name for path in out.glob(".*")], len([*out.glob("*.nc")])) == (
        [".written.json"],
        2,
    )


@pytest.mark.parametrize("dying", [".review.csv.*.part", "new/people.csv"])
@pytest.mark.thorough
def test_the_next_run_clears_what_a_killed_one_left(cli, lists, dying):
    out = lists[-1]
    cli(*lists)
    whole = {path.name: path.read_bytes() for path in out.glob("*.csv")}
    assert run(dying, *lists, python=("-c", KILLED)).returncode == -9
    (left,) = out.glob(".*.part")
    assert (left.stat().st_mode & 0o777, any(left.rglob("people.csv"))) == (0o700, True)
    with files.claiming(out):
        assert {path.name: path.read_bytes() for path in out.glob("*.csv")} == whole
    assert {path.name for path in out.glob(".*")} == {".linked.json", ".review.sha256"}


def test_a_users_own_hidden_files_are_left(tmp_path):
    (tmp_path / ".download.part").mkdir()
    for name in (".film.2020.part", ".download.part/film"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    (tmp_path / ".fit.nc.4321.part").write_text("ours")
    with files.claiming(tmp_path):
        pass
    assert contents(tmp_path) == before


@pytest.mark.thorough
def test_link_on_a_full_disk_changes_nothing(cli, lists):
    cli(*lists)
    before = contents(lists[-1])
    done = run(*lists, "--on", "father_name", before="ulimit -f 40")
    assert (done.returncode, done.stderr) == (
        2,
        f"Error: Cannot write to {lists[-1]}: File too large.\n",
    )
    assert contents(lists[-1]) == before


@pytest.mark.thorough
def test_a_fit_on_a_full_disk_changes_nothing(cli, tmp_path):
    cli("recapture", BUSHEHR, "--out", tmp_path)
    before = contents(tmp_path)
    done = run("recapture", BUSHEHR, "--seed", 2, "--out", tmp_path, before="ulimit -f 500")
    assert (done.returncode, done.stderr) == (
        2,
        f"Error: Cannot write to {tmp_path}: File too large.\n",
    )
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "linux", reason="/dev/full")
@pytest.mark.parametrize("options", [[], ["--json"]])
@pytest.mark.thorough
def test_standard_output_on_a_full_disk_is_an_error(options):
    done = run("recapture", BUSHEHR, "--model", "none", *options, before="exec >/dev/full")
    assert (done.returncode, done.stderr) == (
        2,
        "Error: Cannot write a file: No space left on device.\n",
    )


@pytest.mark.thorough
def test_two_runs_on_one_folder_take_turns(write, tmp_path):
    tables = (recapture.simulate.lists(400, [0.6] * 3, seed=n).to_frame() for n in range(3))
    file = write(pd.concat(t.assign(part=n) for n, t in enumerate(tables)).to_csv(index=False))
    options = ["recapture", file, "--by", "part", "--draws", 250, "--out", out := tmp_path / "out"]
    with files.claiming(out):
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        runs = [subprocess.Popen(command(*options, "--seed", n), **pipes) for n in (1, 2)]
        assert all("Waiting for another run" in each.stderr.readline() for each in runs)
    assert [(each.communicate(timeout=200), each.returncode)[1] for each in runs] == [0, 0]
    assert len({uncounted.load(path).seed for path in out.glob("*.nc")}) == 1
    assert len([*out.iterdir()]) == 9


def test_no_two_hold_a_folder_though_its_lock_comes_and_goes(tmp_path):
    holders, most = [], []

    def hold():
        for _ in range(40):
            with files.claiming(tmp_path):
                holders.append(1)
                (tmp_path / "result").write_text("")
                most.append(len(holders))
                (tmp_path / "result").unlink()
                holders.pop()

    threads = [threading.Thread(target=hold) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert most == [1] * 160
