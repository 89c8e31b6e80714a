"""Every name, argument and option of the last release still exists, in its place."""

import inspect
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from uncounted.cli import app

LINES = Path(__file__).with_name("released.txt").read_text().splitlines()
NAMES = [line for line in LINES if line.startswith("uncounted") and ":" in line]
COMMANDS = [line for line in LINES if line.startswith("uncounted ")]


def resolve(line):
    module, _, rest = line.partition(":")
    found = import_module(module)
    for part in rest.partition("(")[0].split("."):
        found = getattr(found, part)
    return found


def test_no_line_is_passed_over():
    assert len(NAMES) + len(COMMANDS) == sum(not line.startswith("#") for line in LINES)


@pytest.mark.parametrize("line", NAMES)
def test_a_released_name_takes_its_arguments_in_order(line):
    found = resolve(line)
    if "(" not in line:
        return
    released = [name for name in line.partition("(")[2].rstrip(")").split(", ") if name]
    now = [
        parameter
        for parameter in inspect.signature(found).parameters.values()
        if parameter.name != "self"
        and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    ]
    assert [parameter.name for parameter in now[: len(released)]] == released
    assert all(parameter.default is not parameter.empty for parameter in now[len(released) :])


@pytest.mark.parametrize("line", COMMANDS)
def test_a_released_command_takes_its_options(line):
    _, name, *released = line.split()
    parameters = get_command(app).commands[name].params
    assert set(released) <= {o for p in parameters for o in (*p.opts, *p.secondary_opts)}
