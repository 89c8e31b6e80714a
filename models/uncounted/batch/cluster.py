"""Tasks spread over a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING

from uncounted.batch.local import Result
from uncounted.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

PATIENCE = 30
"""Seconds to wait for the scheduler, and for a worker when there is none."""


def outcomes(
    tasks: Mapping[int, Callable[[], Result]], address: str, lost: Callable[[str], Result]
) -> Iterator[tuple[int, Result]]:
    """In the order that they finish. The scheduler gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in the checkout.') from None
    try:
        client = distributed.Client(address, timeout=PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error

    with _without_tracebacks(), client:
        try:
            yield from _finishing(client, tasks, address, lost)
        except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
            raise InputError(
                f"The Dask scheduler at {address} was lost, or cancelled the work. A run of strata "
                "with --out goes on from those that were finished, if you repeat it."
            ) from error


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs one for each attempt to reach a lost scheduler. Our own error says as much."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    log = logging.getLogger("distributed.client")
    log.addFilter(plain)
    try:
        yield
    finally:
        log.removeFilter(plain)


def _finishing(
    client: "Client",
    tasks: Mapping[int, Callable[[], Result]],
    address: str,
    lost: Callable[[str], Result],
) -> Iterator[tuple[int, Result]]:
    from distributed import wait

    pending = {client.submit(task, pure=False): i for i, task in tasks.items()}
    while pending:
        try:
            done = wait(list(pending), PATIENCE, "FIRST_COMPLETED").done
        except TimeoutError:
            if not client.nthreads():
                raise InputError(f"The Dask cluster at {address} has no workers.") from None
            continue
        for future in done:
            try:
                outcome = future.result()
            except Exception as error:
                if client.status != "running" or isinstance(error, CancelledError):
                    raise CancelledError from error
                outcome = lost(f"The cluster could not run it: {error!r}")
            future.release()
            yield pending.pop(future), outcome
