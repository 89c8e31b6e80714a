import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import pandas as pd
import pytest

import uncounted
from uncounted import recapture
from uncounted.batch import local, task
from uncounted.batch.runner import Store

FAST = ["--by", "region", "--draws", 250]


def regions(count):
    tables = [
        recapture.simulate.lists(400, [0.6] * 3, seed=seed).to_frame().assign(region=f"r{seed}")
        for seed in range(count)
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def ten(write):
    return write(regions(10).to_csv(index=False))


def start(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, text=True, **{"stderr": subprocess.DEVNULL, **options})


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def finished(out):
    return len(list(out.glob(".strata/*/index")))


@pytest.mark.thorough
def test_results_do_not_depend_on_the_number_of_jobs(cli_json, write):
    """With NUTS, whose chains are spread over the cores in one case and not in the other."""
    rows = "".join(
        f"{c},{age},{n},{n // 4}\n" for c in "ab" for age, n in ((15, 99), (20, 75), (25, 57))
    )
    file = write("cohort,age,at_risk,marriages\n" + rows + "c,15,1,2\n")
    one, two = (
        cli_json("nuptiality", file, "--by", "cohort", "--jobs", n, status=3) for n in (1, 2)
    )
    assert (one["estimates"], one["warnings"]) == (two["estimates"], two["warnings"])
    assert [fit["ok"] for fit in two["diagnostics"]] == [True, True]
    assert two["warnings"][0].startswith("cohort=c")


def test_a_process_that_dies_costs_one_stratum():
    # Evaluated by each worker: the second task kills it, and the others give their process.
    pid = "__import__('os').getpid()"
    tasks = dict(enumerate([pid, "__import__('os')._exit(1)", *[pid] * 20]))
    found = dict(local.outcomes({i: partial(eval, code) for i, code in tasks.items()}, 2, str))
    assert found.pop(1) == local.DIED
    assert len(found) == 21
    assert len(set(found.values())) <= 4


def test_an_unexpected_error_costs_one_stratum(cli_json, ten, monkeypatch):
    run, calls = task.sampling.run, iter(range(10))
    monkeypatch.setattr(
        task.sampling, "run", lambda *a, **k: run(*a, **k) if next(calls) else 1 / 0
    )
    output = cli_json("recapture", ten, *FAST, "--jobs", 1, status=3)
    assert len(output["diagnostics"]) == 9
    assert output["warnings"][0].startswith("region=r0: An unexpected error")


@pytest.mark.thorough
def test_a_killed_run_resumes_and_gives_the_same_files(cli, write, tmp_path):
    file, out, whole = write(regions(24).to_csv(index=False)), tmp_path / "out", tmp_path / "whole"
    process = start("uncounted", "recapture", file, *FAST, "--jobs", 1, "--out", out)
    wait_for(lambda: finished(out) >= 3)
    process.kill()
    process.wait()
    kept = finished(out)
    assert not (out / "estimates.csv").exists()
    for path in (out / ".strata", *out.glob(".strata/**/*")) if os.name == "posix" else ():
        assert not path.stat().st_mode & 0o077

    assert (
        f"Reusing {kept} of 24" in cli("recapture", file, *FAST, "--jobs", 1, "--out", out).stderr
    )
    cli("recapture", file, *FAST, "--jobs", 1, "--out", whole, "--no-fits")
    for name in ("estimates.csv", "report.html"):
        assert (out / name).read_bytes() == (whole / name).read_bytes()
    assert [path.name for path in out.glob(".*")] == [".written.json"]
    assert [len(list(folder.glob("*.nc"))) for folder in (out, whole)] == [24, 0]
    assert uncounted.load(next(out.glob("*-r0-*.nc"))).diagnostics.ok


def test_nothing_stale_or_damaged_is_reused(cli, write, tmp_path, monkeypatch):
    def reused(table, *options):
        file, out = write(table.to_csv(index=False)), tmp_path / "out"
        result = cli("recapture", file, *FAST, "--jobs", 1, "--out", out, *options)
        assert result.exit_code == 0
        return int(result.stderr.partition("Reusing ")[2].partition(" ")[0] or 0)

    monkeypatch.setattr(Store, "clear", lambda self: None)  # As if killed at the very end.
    table = regions(9)
    assert [reused(table), reused(table)] == [0, 9]
    next(tmp_path.glob("out/.strata/*/digest")).write_bytes(b"damaged")
    assert reused(table) == 8
    next(tmp_path.glob("out/*.nc")).write_bytes(b"overwritten")
    assert reused(table) == 8
    table.loc[0, "count"] += 1
    assert reused(table) == 8
    assert reused(table, "--level", 0.9) == 0
    monkeypatch.undo()
    assert reused(table, "--level", 0.9) == 9
    assert finished(tmp_path / "out") == 0


def test_the_key_follows_every_setting(monkeypatch):
    from dataclasses import replace
    from functools import partial

    data = recapture.example()
    base = task.Task(
        data=data,
        problem="recapture",
        models=[],
        options={},
        analyse=recapture.analyse,
        request=task.Request(),
    )
    others = [
        replace(base, data=replace(data, names=("x", *data.names[1:]))),
        replace(base, data=replace(data, notes=("a note",))),
        replace(base, models=["dirichlet"]),
        replace(base, options={"overdispersed": True}),
        replace(base, analyse=partial(recapture.analyse, check=True)),
        replace(base, request=task.Request(seed=2)),
        replace(base, request=task.Request(priors={"sensitivity": "1"})),
        replace(base, code="another release"),
    ]
    assert replace(base, data=recapture.example()).key == base.key
    assert len({base.key, *(other.key for other in others)}) == 1 + len(others)
    assert "another version" in task.run(others[-1]).failures[0]


def test_the_terminal_gives_many_strata_a_line_each(cli, ten):
    lines = cli(
        "recapture", ten, "--by", "region", "--model", "none", "--jobs", 1
    ).stdout.splitlines()
    assert [line.split(":")[0] for line in lines if line.startswith("region=")] == [
        f"region=r{i}" for i in range(10)
    ]
    assert "10 strata have results." in lines


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--by", "region", "--jobs", 0], "jobs must be"),
        (["--scheduler", "tcp://127.0.0.1:1"], "needs --by"),
    ],
)
def test_bad_resources_are_refused(cli, ten, options, message):
    result = cli("recapture", ten, *options)
    assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="POSIX process groups")
@pytest.mark.thorough
def test_a_dask_run_survives_a_worker_and_resumes_after_its_scheduler(cli, write, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, out, note = write(regions(30).to_csv(index=False)), tmp_path / "out", tmp_path / "dask"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options = [*FAST, "--no-fits", "--json"]
    with ExitStack() as running:

        def launch(*arguments, **options):
            process = running.enter_context(start(*arguments, start_new_session=True, **options))
            running.callback(
                lambda: process.poll() is None and os.killpg(process.pid, signal.SIGKILL)
            )
            return process

        scheduler = launch("dask", "scheduler", *shared, "--port", 0, "--scheduler-file", note)
        wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
        address = json.loads(note.read_text())["address"]
        own = ["--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
        workers = [launch("dask", "worker", address, *shared, *own) for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, 120)
        remote = ["uncounted", "recapture", file, *options, "--scheduler", address]
        with (tmp_path / "output.json").open("w") as output:
            command = launch(*remote, "--out", out, stdout=output)
        wait_for(lambda: finished(out) >= 4)
        workers[0].kill()
        assert finished(out) < 30
        assert command.wait(120) == 0

        command = launch(*remote, "--out", tmp_path / "cut", stderr=subprocess.PIPE)
        wait_for(lambda: finished(tmp_path / "cut") >= 2)
        scheduler.kill()
        message = command.communicate(timeout=120)[1]
        assert (command.returncode, "Traceback" in message) == (2, False), message
        assert "was lost" in message

    alone = json.loads(cli("recapture", file, *options, "--jobs", 1).stdout)["estimates"]
    assert json.loads((tmp_path / "output.json").read_text())["estimates"] == alone
    resumed = cli("recapture", file, *options, "--jobs", 1, "--out", tmp_path / "cut")
    assert "Reusing" in resumed.stderr
    assert json.loads(resumed.stdout)["estimates"] == alone
