"""``uncounted demo``"""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from uncounted.cli.options import AsJson, Common, Seed
from uncounted.cli.running import NOT_OK, clear_errors, print_json, problem, run, say
from uncounted.errors import InputError

if TYPE_CHECKING:
    from uncounted.report.results import Results

# The pooled ones take longest to compile.
DEMOS = (
    *("recapture", "mortality", "nsum", "cousins", "nuptiality", "nuptiality-lecture"),
    *("recapture-pooled", "mortality-pooled", "nuptiality-pooled"),
)


def command(
    problems: Annotated[
        list[str] | None, Argument(metavar="[PROBLEM]...", help="Only these problems.")
    ] = None,
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Repeatable. 'all', 'none', or a model of the problem named."),
    ] = None,
    seed: Seed = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write each problem's report to DIR/PROBLEM, and an index."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Analyse the bundled examples."""
    with clear_errors():
        for name in problems or ():
            if name not in DEMOS:
                raise InputError(f"Unknown problem '{name}'. The problems: {', '.join(DEMOS)}.")
        common = Common(model=model, seed=seed, as_json=as_json)
        results = {n: _run(n, replace(common, out=out and out / n)) for n in problems or DEMOS}
        if out is not None:
            _write_index(results, out / "index.html")
    if as_json:
        from uncounted.report import export

        merged: dict[str, list] = {"estimates": [], "diagnostics": [], "warnings": [], "notes": []}
        for name, result in results.items():
            content = export.as_json(result)
            for part in ("estimates", "diagnostics"):
                merged[part] += [{"problem": name, **row} for row in content[part]]
            for part in ("warnings", "notes"):
                merged[part] += [f"{name}: {message}" for message in content[part]]
        print_json(merged)
    raise typer.Exit(0 if all(result.ok for result in results.values()) else NOT_OK)


def _run(name: str, common: Common) -> "Results":
    from uncounted.tables import example_path

    package, _, variant = name.partition("-")
    file, title, arguments = import_module(f"uncounted.{package}.reading.files").DEMOS[variant]
    asked = problem(package, common, arguments, pooled=variant == "pooled")
    return run(asked, example_path(file), common, title)


def _write_index(results: dict[str, "Results"], path: Path) -> None:
    from uncounted.files import write_text
    from uncounted.report import html

    path = path.expanduser()
    if path.exists() and b"<title>uncounted: examples<" not in path.read_bytes():
        say(f"{path} is not ours, so no index was written.")
        return
    write_text(path, html.index(results))
    say(f"Open {path} for every report.")
