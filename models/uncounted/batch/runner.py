"""Every stratum's outcome: from an earlier run where it can be, and otherwise worked out."""

import sys
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from uncounted.batch import cluster, local
from uncounted.batch.store import Store
from uncounted.batch.task import Outcome, Task
from uncounted.inference.settings import check_whole, cores
from uncounted.report.results import MAX_DETAILED_STRATA


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where the work is done and kept. No result depends on these."""

    jobs: int | None = None
    scheduler: str | None = None
    out: Path | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_whole("jobs", self.jobs, 1)


def run_all(tasks: Mapping[int, Task], resources: Resources) -> dict[int, Outcome]:
    store = Store(resources.out.expanduser()) if resources.out else None
    keys = {position: task.key for position, task in tasks.items()} if store else {}
    done = {i: found for i, key in keys.items() if store and (found := store.get(key))}
    if done:
        print(
            f"Reusing {len(done):,} of {len(tasks):,} strata from an earlier run.", file=sys.stderr
        )
    left = {position: task for position, task in tasks.items() if position not in done}

    if resources.scheduler is not None:
        arriving = cluster.outcomes(left, resources.scheduler)
    else:
        # A few strata are done soonest by one process, which spreads their chains over the cores.
        jobs = resources.jobs or (cores() if len(left) > MAX_DETAILED_STRATA else 1)
        arriving = local.outcomes(left, jobs)
    console, columns = Console(stderr=True), (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        closing(cast(Generator, arriving)),
        Progress(*columns, console=console, disable=not console.is_terminal) as progress,
    ):
        bar = progress.add_task("Strata", total=len(tasks), completed=len(done))
        for position, outcome in arriving:
            done[position] = store.put(keys[position], outcome) if store else outcome
            progress.advance(bar)
    return done
