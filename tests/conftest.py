import json
import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from resuming import Resuming
from uncounted.cli import app


def pytest_addoption(parser):
    parser.addoption("--resume", action="store_true", help="Skip what has passed on this code.")


def pytest_configure(config):
    if config.option.resume:
        config.pluginmanager.register(Resuming(config))


@pytest.fixture(scope="session", autouse=True)
def shared_machine(tmp_path_factory, worker_id):
    """Keep compiled models out of the user's cache, unless they chose a folder. Workers share the
    one here, and leave each other a core."""
    alone, base = worker_id == "master", tmp_path_factory.getbasetemp()
    os.environ.setdefault("UNCOUNTED_CACHE", str((base if alone else base.parent) / "cache"))
    if not alone:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        threadpool_limits(1)


@pytest.fixture(scope="session")
def reference():
    """The folder of real tables and other packages' results, which the project does not carry."""
    folder = os.environ.get("UNCOUNTED_REFERENCE_DATA")
    if not folder:
        pytest.skip("UNCOUNTED_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture
def cli():
    """Run the command line in this process. A traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)

    return run


@pytest.fixture
def cli_json(cli):
    def run(*arguments, status=0):
        result = cli(*arguments, "--json")
        assert result.exit_code == status, result.stderr
        return json.loads(result.stdout, parse_constant=pytest.fail)

    return run


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file


@pytest.fixture(scope="session")
def evaluate():
    """Evaluate a model's expressions at points of its sampling space, without compiling."""

    def at(model, expressions, *points):
        function = model.compile_fn(
            model.replace_rvs_by_values(expressions),
            inputs=model.value_vars,
            on_unused_input="ignore",
            mode="FAST_COMPILE",
        )
        return function(*points) if len(points) == 1 else [function(point) for point in points]

    return at
