"""From parsed options to output and an exit status."""

import errno
import io
import json
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from uncounted.cli.options import AmongStrata, Common
from uncounted.errors import InputError, UncountedWarning
from uncounted.escaping import for_terminal
from uncounted.files import claiming

if TYPE_CHECKING:
    from uncounted.batch.runner import Problem
    from uncounted.report.results import Results
    from uncounted.tables import Source, Table

BAD_INPUT, NOT_OK = 2, 3

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def say(message: str) -> None:
    print(for_terminal(message), file=sys.stderr)


@contextmanager
def clear_errors() -> Iterator[None]:
    """Turn bad input into a message and exit status 2, and lose none of the reader's notes."""
    from uncounted.tables.notes import logged

    if isinstance(sys.stdout, io.TextIOWrapper):  # It may have no code for a user's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), logged() as log:
            # The results carry the same warnings, and every output shows them.
            warnings.simplefilter("ignore", UncountedWarning)
            yield
    except InputError as error:
        say(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        say("Error: The machine ran out of memory. Take fewer rows, strata or draws at a time.")
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:  # From standard output, or a library's own files.
        if error.errno not in _NO_ROOM:
            raise
        say(f"Error: Cannot write {error.filename or 'a file'}: {error.strerror}.")
        raise typer.Exit(BAD_INPUT) from None
    finally:
        for message in log.messages:  # Those that no results took; they may explain the error.
            say(f"{'Warning' if message in log.doubts else 'Note'}: {message}")


@contextmanager
def results_folder(out: Path | None) -> Iterator[Path | None]:
    """This run's alone. Once it has finished, nothing is kept there for resuming."""
    if out is None:
        yield None
        return
    from uncounted.batch.runner import Store

    with claiming(out) as folder:
        yield folder
        Store(folder).clear()


def run(
    problem: "Problem",
    file: "Source",
    common: Common,
    source: str,
    pooled: Sequence[str | None] = (),
    prepare: Callable[..., "Table"] | None = None,
    others: Sequence[Path | None] = (),
    beside: Sequence[Path] = (),
    overlap: list[str] | None = None,
) -> "Results":
    """Solve, show the results unless JSON is wanted, and write the files. ``pooled`` are the
    columns of strata beside those of ``--by``. ``prepare(table, where=, grouping=)`` reshapes the
    file and chooses its rows, perhaps with ``others`` files. The problem reads those ``beside``
    for itself."""
    from uncounted.batch.runner import solve
    from uncounted.batch.spread import Resources
    from uncounted.batch.task import Request
    from uncounted.report import terminal
    from uncounted.tables.grouping import cut, places
    from uncounted.tables.notes import logged, statements, without_folders
    from uncounted.tables.reader import STANDARD_INPUT

    request = Request(
        models=common.model or (),
        by=common.by or (),
        priors=common.priors,
        seed=common.seed,
        effort={"draws": common.draws, "tune": common.tune, "chains": common.chains},
        sampler=common.sampler,
        level=common.level,
        files=common.out is not None,
        save_fits=not common.no_fits,
        study=common.study(overlap),
    )
    resources = Resources(jobs=common.jobs, scheduler=common.scheduler, out=common.out)
    if common.scheduler is not None and not (common.by or request.study):
        raise InputError("--scheduler spreads work over a cluster, so it needs --by or --simulate.")
    inputs = [path for path in (file, *others, *beside, *problem.inputs) if isinstance(path, Path)]
    files = problem.area_files
    with results_folder(common.out) as folder:
        # Standard output is for results, whatever a library prints.
        with logged() as log, redirect_stdout(sys.stderr):
            table = common.read(
                file, common.sheet, not (any(others) or files.areas), problem.titles
            )
            if table.name.startswith(STANDARD_INPUT) and source.startswith("-"):
                source = STANDARD_INPUT + source[1:]
            # The rows are chosen before --by splits them, so that no stratum is empty.
            source = for_terminal(", ".join([source, *(common.where or ())]))
            grouping = [*request.by, *filter(None, pooled)]
            if prepare is None:
                table = table.where(common.conditions)
            else:
                kept = [*grouping, *files.covariates]
                table = prepare(table, where=common.conditions, grouping=kept)
            table = files.with_labels(table, grouping)
            table = places(cut(table, common.limits, grouping), request.by, apart=True)
            results = solve(problem, table, request, source, resources)
            notes = [message for message in log.messages if message not in log.doubts]
            doubts = [message for message in log.messages if message in log.doubts]
            results = replace(
                results,
                notes=without_folders([*statements(log.accounts), *notes], inputs),
                doubts=without_folders(doubts, inputs),
                failures=without_folders(results.failures, inputs),
                failed=[(s, without_folders([why], inputs)[0]) for s, why in results.failed],
            )
            log.messages.clear()
            log.accounts.clear()
        if not common.as_json:
            terminal.show(results)
        if folder is not None:
            from uncounted.report.folder import write_folder

            said = write_folder(results, folder, not common.no_fits, inputs)
            results = replace(results, doubts=[*results.doubts, *said])
            say(" ".join([f"Wrote {folder / 'report.html'} and the files beside it.", *said]))
    return results


def finish(results: "Results", common: Common) -> None:
    if common.as_json:
        from uncounted.report.export import write_json

        write_json(results, sys.stdout)
    raise typer.Exit(0 if results.ok else NOT_OK)


def print_json(content: dict[str, list]) -> None:
    print(json.dumps(content, allow_nan=False))


def problem(
    name: str,
    common: Common,
    reading: Mapping[str, Any] = {},
    analysing: Mapping[str, Any] = {},
    options: Mapping[str, Any] = {},
    pooled: bool = False,
    among: AmongStrata | None = None,
) -> "Problem":
    """A problem by name, with the arguments for its ``read``, its ``analyse`` and its models."""
    from uncounted.batch.runner import Problem
    from uncounted.inference.fit import catalog_of
    from uncounted.tables.boundaries import Boundaries, are_boundaries
    from uncounted.tables.reader import names_in
    from uncounted.tables.reshaping.areas import AreaFiles

    package, catalog = import_module(f"uncounted.{name}"), catalog_of(name)
    methods = catalog.pooled if pooled else catalog.single
    among_strata = dict(vars(among)) if among else {}
    paths = [value for value in among_strata.values() if isinstance(value, Path)]
    places = {name: among_strata.pop(name, None) for name in ("areas", "covariate", "neighbours")}
    if not pooled:
        catalog.check_pooled(among_strata)
    for option in ("areas", "neighbours"):
        if places[option] and not are_boundaries(places[option]):
            places[option] = common.read(places[option], None, alone=False)
    files = AreaFiles.read(**places, is_pooled=pooled)
    if any(places.values()):
        reading = {**reading, **places, "areas": files.areas, "neighbours": files.neighbours}
    if among_strata.get("map"):
        among_strata["map"] = Boundaries.read(among_strata["map"])
    usual = import_module(f"uncounted.{name}.reading.files").TITLES
    return Problem(
        titles=None if usual is None else [*names_in(usual, reading, *common.named)],
        catalog=catalog,
        methods=methods,
        read=partial(package.read, columns=common.columns, **reading),
        analyse=partial(package.analyse, **analysing),
        options={**methods.options, **options},
        among_strata=among_strata,
        area_files=files,
        inputs=paths,
    )
