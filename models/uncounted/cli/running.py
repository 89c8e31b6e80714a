"""From parsed options to output and an exit status."""

import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from uncounted.cli.options import Common
from uncounted.errors import InputError, UncountedWarning

if TYPE_CHECKING:
    from uncounted.problem import Problem
    from uncounted.report.analysis import Results
    from uncounted.tables import Source

BAD_INPUT, NOT_OK = 2, 3


@contextmanager
def clear_errors() -> Iterator[None]:
    """Turn bad input into a message and exit status 2."""
    try:
        with warnings.catch_warnings():
            # The results carry the same warnings, and every output shows them.
            warnings.simplefilter("ignore", UncountedWarning)
            yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None


def run(problem: "Problem", file: "Source", common: Common, source: str) -> "Results":
    """Solve, show the results unless JSON is wanted, and write the files."""
    from uncounted.problem import Request, solve
    from uncounted.report import terminal
    from uncounted.tables import read_table

    request = Request(
        models=common.model or (),
        by=common.by or (),
        priors=common.priors,
        seed=common.seed,
        draws=common.draws,
        tune=common.tune,
        chains=common.chains,
        sampler=common.sampler,
        level=common.level,
        prior_predictive=common.out is not None,
    )
    table = read_table(file)
    if common.out is not None:
        _check_writable(common.out)
    with redirect_stdout(sys.stderr):  # Standard output is for results, whatever a library prints.
        results = solve(problem, table, request, source)
    if not common.as_json:
        terminal.show(results)
    if common.out is not None:
        from uncounted.report.folder import write_folder

        write_folder(results, common.out)
        print(f"Wrote {common.out / 'report.html'} and the files beside it.", file=sys.stderr)
    return results


def finish(results: "Results", common: Common) -> None:
    if common.as_json:
        from uncounted.report.export import as_json

        print_json(as_json(results))
    raise typer.Exit(0 if results.ok else NOT_OK)


def print_json(content: dict[str, list]) -> None:
    print(json.dumps(content, allow_nan=False))


def _check_writable(folder: Path) -> None:
    """Find out before the sampling, not after it, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error
