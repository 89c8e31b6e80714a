"""Tasks spread over long-lived processes on this machine."""

import multiprocessing
import os
import signal
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from uncounted.batch.task import Outcome, Task, run
from uncounted.inference.settings import CORES_VARIABLE, cores

ATTEMPTS = 2
DIED = "Its process died twice, perhaps for lack of memory. Try fewer --jobs."


def outcomes(
    tasks: Mapping[int, Task], jobs: int, work: Callable[[Task], Outcome] = run
) -> Iterator[tuple[int, Outcome]]:
    """In the order that they finish. A process that dies is replaced, and its task tried again.

    The standard library's pool would fail every waiting task instead.
    """
    if jobs == 1:
        yield from ((position, work(task)) for position, task in tasks.items())
        return
    context, waiting, deaths = multiprocessing.get_context("spawn"), deque(tasks), Counter[int]()
    processes: dict[Any, Any] = {}
    busy: dict[Any, int] = {}

    def hire() -> None:
        ours, theirs = context.Pipe()
        arguments = theirs, work, max(cores() // jobs, 1)
        processes[ours] = context.Process(target=_serve, args=arguments, daemon=True)
        processes[ours].start()
        theirs.close()

    try:
        while waiting or busy:
            while len(processes) < min(jobs, len(waiting) + len(busy)):
                hire()
            for pipe in [pipe for pipe in processes if pipe not in busy][: len(waiting)]:
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # Its death shows below.
                    pipe.send(tasks[busy[pipe]])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                position = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    processes.pop(pipe).join()
                    deaths[position] += 1
                    if deaths[position] < ATTEMPTS:
                        waiting.append(position)
                        continue
                    outcome = Outcome(None, [DIED])
                yield position, outcome
    finally:
        for process in processes.values():
            process.kill()
            process.join()


def _serve(pipe: Connection, work: Callable[[Task], Outcome], own_cores: int) -> None:
    """Work until the other end closes, as it does however the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ[CORES_VARIABLE] = str(own_cores)
    sys.stdout = sys.stderr  # Standard output is for results.
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))
