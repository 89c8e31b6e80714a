"""What users call first describes its arguments, and has an example that runs."""

import doctest
import inspect
import re
from pkgutil import resolve_name

import pytest

PROBLEMS = ("cousins", "mortality", "nsum", "nuptiality", "recapture")
FIRST = [
    *(f"{p}:{name}" for p in PROBLEMS for name in ("read", "fit", "compare", "analyse")),
    "recapture:from_draws",
    "recapture:loo",
    "recapture:simulation_study",
    ":Fit.to_arviz",
    "recapture:from_overlaps",
    "recapture:total_over",
    "mortality:life_table",
    "mortality:table_draws",
    "link:read",
    "link:match",
    ":Fit.save",
    ":Term",
    ":load",
    ":read_table",
]


def resolve(name):
    return resolve_name(f"uncounted.{name}".replace(".:", ":"))


def by_cost(name):
    fits = "fit(" in inspect.getdoc(resolve(name)).partition(">>>")[2]
    return pytest.param(name, marks=[pytest.mark.thorough] if fits else [])


@pytest.mark.parametrize("name", [*map(by_cost, FIRST)])
def test_the_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    function = resolve(name)
    text = inspect.getdoc(function)
    arguments = text.partition("Parameters\n")[2]
    described = re.findall(r"^\*?(\w[\w, ]*?)(?: : .*)?$", arguments, re.MULTILINE)
    parameters = inspect.signature(function).parameters.values()
    assert {p.name for p in parameters if p.kind != p.VAR_KEYWORD} <= {
        "self",
        *", ".join(described).split(", "),
    }

    monkeypatch.chdir(tmp_path)
    example, report = doctest.DocTestParser().get_doctest(text, {}, name, None, 0), []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)
    assert any(step.want for step in example.examples)
