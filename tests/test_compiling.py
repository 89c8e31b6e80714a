import ctypes
import os
import subprocess
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from uncounted.inference.compiler import cache, native, nuts
from uncounted.inference.compiler.graphs import Graphs
from uncounted.inference.settings import Effort

SCRIPT = """
import sys, numpy as np, pymc as pm
from uncounted.inference.compiler import nuts
from uncounted.inference.settings import Effort
with pm.Model() as model:
    pm.Normal("x", pm.Data("centre", np.arange(float(sys.argv[1]))))
draws = nuts.sample(model, "x", Effort(), np.random.default_rng(0), progress=True)
print(*draws.values["x"].mean(("chain", "draw")).values)
"""


def normal(centre, family=pm.Normal, scale=1.0):
    with pm.Model() as model:
        family("x", pm.Data("centre", np.asarray(centre, float)), scale)
    return model


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_key_follows_the_mathematics_and_not_the_data():
    key = Graphs.of(normal([1, 2])).key
    assert Graphs.of(normal([5, 6, 7])).key == key
    assert Graphs.of(normal([1, 2], scale=2.0)).key != key
    assert Graphs.of(normal([1, 2], pm.Laplace)).key != key
    assert Graphs.of(normal([[1, 2]])).key != key


@pytest.mark.parametrize("size", [1, 2, 7])
def test_one_compilation_gives_the_density_and_gradient_at_any_size(size):
    centre, x = np.random.default_rng(size).normal(size=(2, size))
    code = native.code_for(Graphs.of(normal(centre)), lambda: None)
    gradient, density = np.zeros(size), np.zeros(1)
    pointers = [a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (x, gradient, density)]
    table = np.ctypeslib.as_ctypes(native.table([x], [centre]))
    assert code.density.ctypes(size, *pointers, table) == 0
    assert density[0] == pytest.approx(-((x - centre) ** 2 + np.log(2 * np.pi)).sum() / 2)
    np.testing.assert_allclose(gradient, centre - x)
    x[0] = np.inf
    assert code.density.ctypes(size, *pointers, table) > 0


def test_a_second_process_compiles_nothing_and_draws_the_same(folder, monkeypatch):
    monkeypatch.setattr(native, "_loaded", {})
    draws = nuts.sample(normal(range(3)), "x", Effort(), np.random.default_rng(0), False)
    ran = subprocess.run([sys.executable, "-c", SCRIPT, "3"], capture_output=True, text=True)
    assert "Compiling" not in ran.stderr
    means = draws.values["x"].mean(("chain", "draw")).values
    assert list(map(float, ran.stdout.split())) == means.tolist()
    np.testing.assert_allclose(means, range(3), atol=0.1)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-1], lambda b: b[:40] + b"x" + b[41:], lambda b: b""]
)
def test_a_damaged_entry_is_a_miss(folder, damage):
    cache.write("key", b"content" * 10)
    assert cache.read("key") == b"content" * 10
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.read("key") is None


def test_an_entry_that_will_not_load_is_compiled_again(folder, monkeypatch):
    monkeypatch.setattr(cache, "read", lambda key: b"not a pickle")
    monkeypatch.setattr(native, "_loaded", {})
    compiled = []
    native.code_for(Graphs.of(normal([1, 2])), lambda: compiled.append(True))
    assert compiled == [True]
    assert len(list(folder.glob("*.model"))) == 1


def test_two_writers_never_show_half_an_entry(folder):
    from multiprocessing import get_context

    contents = [b"a" * 300_000, b"b" * 400_000]
    cache.write("key", contents[0])
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        writes = [pool.submit(cache.write, "key", content) for content in contents * 100]
        while not all(write.done() for write in writes):
            assert cache.read("key") in contents
    assert [write.exception() for write in writes] == [None] * 200
    assert len(list(folder.iterdir())) == 1


def test_the_cache_keeps_the_entries_used_last(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 2)
    for time, key in enumerate("ab"):
        cache.write(key, b"x")
        os.utime(folder / f"{key}.model", (time, time))
    cache.read("a")
    cache.write("c", b"x")
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c"]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="POSIX permissions")
def test_a_folder_that_others_can_write_is_not_trusted(folder):
    cache.write("key", b"x")
    folder.chmod(0o777)
    assert cache.read("key") is None


@pytest.mark.parametrize("library", ["numba", "nutpie"])
def test_a_library_whose_private_parts_are_used_is_capped_at_the_version_tried(library):
    """The newest that the cap allows is what runs the tests above."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    (wanted,) = (r for r in map(Requirement, project["dependencies"]) if r.name == library)
    tried = Version(version(library))
    assert tried in wanted.specifier
    if library == "nutpie" or sys.version_info >= (3, 12):  # PyTensor 2 has a lower cap on Numba.
        assert f"{tried.major}.{tried.minor + 1}" not in wanted.specifier
