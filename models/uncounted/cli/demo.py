"""``uncounted demo``"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from uncounted.cli import cousins, mortality, nsum, nuptiality, recapture
from uncounted.cli.options import AsJson, Common, Seed
from uncounted.cli.running import NOT_OK, clear_errors, print_json, say
from uncounted.errors import InputError

if TYPE_CHECKING:
    from uncounted.report.results import Results

DEMOS: dict[str, Callable[[Common], "Results"]] = {
    "recapture": recapture.demo,
    "mortality": mortality.demo,
    "nsum": nsum.demo,
    "cousins": cousins.demo,
    "nuptiality": nuptiality.demo,
    "nuptiality-lecture": partial(nuptiality.demo, example="lecture"),
    # These take longest to compile.
    "recapture-pooled": recapture.pooled_demo,
    "mortality-pooled": mortality.pooled_demo,
    "nuptiality-pooled": nuptiality.pooled_demo,
}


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
        results = {
            name: DEMOS[name](
                Common(model=model, seed=seed, out=out and out / name, as_json=as_json)
            )
            for name in problems or DEMOS
        }
        if out is not None:
            _write_index(results, out / "index.html")
    if as_json:
        from uncounted.report import export

        merged: dict[str, list] = {"estimates": [], "diagnostics": [], "warnings": []}
        for name, result in results.items():
            content = export.as_json(result)
            for part in ("estimates", "diagnostics"):
                merged[part] += [{"problem": name, **row} for row in content[part]]
            merged["warnings"] += [f"{name}: {warning}" for warning in content["warnings"]]
        print_json(merged)
    raise typer.Exit(0 if all(result.ok for result in results.values()) else NOT_OK)


def _write_index(results: dict[str, "Results"], path: Path) -> None:
    from uncounted.files import write_text
    from uncounted.report import html

    path = path.expanduser()
    if path.exists() and b"<title>uncounted: examples<" not in path.read_bytes():
        say(f"{path} is not ours, so no index was written.")
        return
    write_text(path, html.index(results))
    say(f"Open {path} for every report.")
