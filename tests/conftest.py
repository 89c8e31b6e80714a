import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from uncounted.cli import app


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep compiled models out of the user's cache, unless they chose a folder."""
    os.environ.setdefault("UNCOUNTED_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session", autouse=True)
def compiling_ahead(own_cache, request):
    """Compiling takes one core, and most of the suite's time. In a whole run, use a second."""
    if (
        request.config.args_source is not pytest.Config.ArgsSource.TESTPATHS
        or request.config.option.keyword
    ):
        yield
        return
    with subprocess.Popen([sys.executable, Path(__file__).with_name("compile_ahead.py")]) as helper:
        yield
        helper.kill()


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
