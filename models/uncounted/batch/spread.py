"""Pieces of work, done here or elsewhere, with a bar that shows how many are finished."""

import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from uncounted.batch import cluster, local
from uncounted.batch.local import Result
from uncounted.inference.settings import check_whole, cores

FEW = 8
"""So many pieces are done soonest by one process, which spreads their chains over the cores."""
SECONDS_A_LINE = 30
"""In a log or a notebook, which has no bar."""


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
    is_live, said = console.is_terminal and not console.is_jupyter, time.monotonic()
    with (
        closing(cast(Generator, arriving)),
        Progress(*columns, console=console, disable=not (resources.progress and is_live)) as bar,
    ):
        for count, arrival in enumerate(bar.track(arriving, len(work), description=title), 1):
            if resources.progress and not is_live and time.monotonic() > said + SECONDS_A_LINE:
                print(f"{title}: {count:,} of {len(work):,}", file=sys.stderr)
                said = time.monotonic()
            yield arrival
