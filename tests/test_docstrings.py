"""Every public function describes its arguments and its result, and has an example that runs."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

PROBLEMS = ("cousins", "mortality", "nsum", "nuptiality", "recapture")


def public():
    """The released functions, those that a package exports, and the explicit models."""
    lines = Path(__file__).with_name("released.txt").read_text().splitlines()
    names = [line.partition("(")[0] for line in lines if re.fullmatch(r"[\w.]+:\w+\(.*", line)]
    names += ["uncounted:Fit.save", "uncounted.mortality.models.explicit:pooled"]
    names.append("uncounted.mortality.simulate:districts")
    for problem in (f"uncounted.{name}" for name in PROBLEMS):
        models = import_module(f"{problem}.fitting.catalog").CATALOG.models
        names += [f"{problem}.models.explicit:{name.replace('-', '_')}" for name in models]
        for module in (problem, f"{problem}.classical"):
            names += [f"{module}:{name}" for name in getattr(import_module(module), "__all__", ())]
    names = [name for name in reversed(names) if inspect.isfunction(resolve_name(name))]
    return sorted({resolve_name(name): name for name in names}.values())


def by_cost(name):
    fits = "fit(" in (inspect.getdoc(resolve_name(name)) or "").partition(">>>")[2]
    return pytest.param(name, marks=[pytest.mark.thorough] * fits)


@pytest.mark.parametrize("name", [*map(by_cost, public())])
def test_the_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    function = resolve_name(name)
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    described = {
        word.lstrip("*")
        for line in re.findall(r"^([\w*, ]+) : ", text, re.MULTILINE)
        for word in line.split(", ")
    }
    assert set(signature.parameters) - {"self"} <= described
    assert "Returns\n---" in text or signature.return_annotation is None

    monkeypatch.chdir(tmp_path)
    example, report = doctest.DocTestParser().get_doctest(text, {}, name, None, 0), []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)
    assert any(step.want for step in example.examples)
