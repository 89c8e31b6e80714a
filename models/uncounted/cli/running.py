"""From parsed options to output and an exit status."""

import io
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import typer

from uncounted.cli.options import Common
from uncounted.errors import InputError, UncountedWarning

if TYPE_CHECKING:
    from uncounted.batch.problem import Problem
    from uncounted.report.content.results import Results
    from uncounted.tables import Source, Table

BAD_INPUT, NOT_OK = 2, 3


@contextmanager
def clear_errors() -> Iterator[None]:
    """Turn bad input into a message and exit status 2, and lose none of the reader's notes."""
    from uncounted.tables import collect_notes

    if isinstance(sys.stdout, io.TextIOWrapper):  # It may have no code for a user's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), collect_notes() as notes:
            # The results carry the same warnings, and every output shows them.
            warnings.simplefilter("ignore", UncountedWarning)
            yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    finally:
        for message in notes:  # Those that no results took; they may explain the error.
            print(f"Warning: {message}", file=sys.stderr)


def run(
    problem: "Problem",
    file: "Source",
    common: Common,
    source: str,
    pooled: Sequence[str | None] = (),
    prepare: Callable[..., "Table"] | None = None,
    others: Sequence[Path | None] = (),
    beside: Sequence[Path] = (),
) -> "Results":
    """Solve, show the results unless JSON is wanted, and write the files. ``pooled`` are the
    columns of strata beside those of ``--by``. ``prepare(table, where=, grouping=)`` reshapes the
    file and chooses its rows, perhaps with ``others`` files. The problem reads those ``beside``
    for itself."""
    from uncounted.batch.problem import solve
    from uncounted.batch.runner import Resources
    from uncounted.batch.task import Request
    from uncounted.report import terminal
    from uncounted.tables import collect_notes
    from uncounted.tables.cutting import cut
    from uncounted.tables.reader import STANDARD_INPUT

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
        files=common.out is not None,
        save_fits=not common.no_fits,
    )
    resources = Resources(jobs=common.jobs, scheduler=common.scheduler, out=common.out)
    if common.scheduler is not None and not common.by:
        raise InputError("--scheduler spreads strata over a cluster, so it needs --by.")
    if common.out is not None:
        check_writable(common.out)
    inputs = [path for path in (file, *others, *beside) if isinstance(path, Path)]
    # Standard output is for results, whatever a library prints.
    with collect_notes() as notes, redirect_stdout(sys.stderr):
        table = common.read(file, common.sheet, alone=not any(others))
        if table.name.startswith(STANDARD_INPUT) and source.startswith("-"):
            source = STANDARD_INPUT + source[1:]
        # The rows are chosen before --by splits them, so that no stratum is empty.
        source = ", ".join([source, *(common.where or ())])
        grouping = [*request.by, *filter(None, pooled)]
        if prepare is None:
            table = table.where(common.conditions)
        else:
            table = prepare(table, where=common.conditions, grouping=grouping)
        results = solve(problem, cut(table, common.limits, grouping), request, source, resources)
        # A report gets passed on, so it names the file without the folders above it.
        for path in inputs:
            notes[:] = [note.replace(str(path), path.name) for note in notes]
        results = replace(results, notes=[*notes])
        notes.clear()
    if not common.as_json:
        terminal.show(results)
    if common.out is not None:
        from uncounted.report.folder import write_folder

        said = write_folder(results, common.out, not common.no_fits, inputs)
        results = replace(results, notes=[*results.notes, *said])
        print(
            f"Wrote {common.out / 'report.html'} and the files beside it.", *said, file=sys.stderr
        )
    return results


def finish(results: "Results", common: Common) -> None:
    if common.as_json:
        from uncounted.report.export import write_json

        write_json(results, sys.stdout)
    raise typer.Exit(0 if results.ok else NOT_OK)


def print_json(content: dict[str, list]) -> None:
    print(json.dumps(content, allow_nan=False))


def check_writable(folder: Path) -> None:
    """Find out before the sampling, not after it, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error


def problem(
    name: str,
    common: Common,
    reading: Mapping[str, Any] = {},
    analysing: Mapping[str, Any] = {},
    options: Mapping[str, Any] = {},
    default_model: str | None = None,
    pooled: bool = False,
) -> "Problem":
    """A problem by name, with the arguments for its ``read``, its ``analyse`` and its models."""
    from uncounted.batch.problem import Problem

    package = import_module(f"uncounted.{name}")
    place = f"uncounted.{name}.fitting." + ("pooled:POOLED" if pooled else "catalog:CATALOG")
    catalog = resolve_name(place)
    return Problem(
        title=(package.findings.pooled if pooled else package.findings.sentences).TITLE,
        catalog=place,
        default_model=default_model or catalog.specs[0].name,
        read=partial(package.read, columns=common.columns, **reading),
        analyse=partial(package.analyse, **analysing),
        options={**catalog.options, **options},
    )


def run_example(problem: "Problem", file: str, common: Common, title: str) -> "Results":
    from uncounted.tables import example_path

    return run(problem, example_path(file), common, title)
