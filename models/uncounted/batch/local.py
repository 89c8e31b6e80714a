"""Tasks spread over long-lived processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from uncounted.errors import UncountedWarning
from uncounted.inference.settings import CORES_VARIABLE, cores

ATTEMPTS = 2
DIED = "Its process died twice, perhaps for lack of memory. Try fewer --jobs."

Result = TypeVar("Result")

# PyTensor's settings and Python's warning filters belong to the process, not to a worker's thread.
_one_at_a_time = threading.RLock()


@contextmanager
def undisturbed() -> Iterator[None]:
    """For work that must give the same result wherever it is done, and carries its own warnings."""
    # The number of linear algebra threads can change a sum's last digit, and so every draw.
    with _one_at_a_time, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", UncountedWarning)
        yield


def outcomes(
    tasks: Mapping[int, Callable[[], Result]], jobs: int, lost: Callable[[str], Result]
) -> Iterator[tuple[int, Result]]:
    """In the order that they finish. A process that dies is replaced, and its task tried again.

    The standard library's pool would fail every waiting task instead.
    """
    if jobs == 1:
        yield from ((position, task()) for position, task in tasks.items())
        return
    context, waiting, deaths = multiprocessing.get_context("spawn"), deque(tasks), Counter[int]()
    processes: dict[Any, Any] = {}
    busy: dict[Any, int] = {}

    def hire() -> None:
        ours, theirs = context.Pipe()
        arguments = theirs, max(cores() // jobs, 1)
        processes[ours] = context.Process(target=_serve, args=arguments, daemon=True)
        with _without_main():
            processes[ours].start()
        theirs.close()

    try:
        while waiting or busy:
            while len(processes) < min(jobs, len(waiting) + len(busy)):
                hire()
            for pipe in [pipe for pipe in processes if pipe not in busy][: len(waiting)]:
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # Its death shows below.
                    pipe.send_bytes(cloudpickle.dumps(tasks[busy[pipe]]))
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
                    outcome = lost(DIED)
                yield position, outcome
    finally:
        for process in processes.values():
            process.kill()
            process.join()


@contextmanager
def _without_main() -> Iterator[None]:
    """A new process would run the user's script again. Its functions travel by value instead."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection, own_cores: int) -> None:
    """Work until the other end closes, as it does however the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ[CORES_VARIABLE] = str(own_cores)
    sys.stdout = sys.stderr  # Standard output is for results.
    with suppress(EOFError, OSError):
        while True:
            pipe.send(pipe.recv()())
