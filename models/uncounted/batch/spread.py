"""Pieces of work, done here or elsewhere, with a bar that shows how many are finished."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, cast

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from uncounted.batch import cluster, local
from uncounted.inference.settings import check_whole, cores

FEW = 8
"""So many pieces are done soonest by one process, which spreads their chains over the cores."""

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where the work is done and kept. No result depends on these."""

    jobs: int | None = None
    scheduler: str | None = None
    out: Path | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_whole("jobs", self.jobs, 1)


def finished(
    work: Mapping[int, Callable[[], Result]],
    lost: Callable[[str], Result],
    title: str,
    resources: Resources,
) -> Iterator[tuple[int, Result]]:
    """In the order that they finish. ``lost`` makes the result of a piece whose worker failed."""
    if resources.scheduler is not None:
        arriving = cluster.outcomes(work, resources.scheduler, lost)
    else:
        arriving = local.outcomes(work, resources.jobs or (cores() if len(work) > FEW else 1), lost)
    console, columns = Console(stderr=True), (*Progress.get_default_columns(), MofNCompleteColumn())
    is_shown = resources.progress and (console.is_terminal or console.is_jupyter)
    with (
        closing(cast(Generator, arriving)),
        Progress(*columns, console=console, disable=not is_shown) as progress,
    ):
        yield from progress.track(arriving, len(work), description=title)
