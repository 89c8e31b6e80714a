"""Tasks spread over a Dask cluster."""

from collections.abc import Iterator, Mapping
from functools import partial

from uncounted.batch.task import Outcome, Task, run
from uncounted.errors import InputError

PATIENCE = 30
"""Seconds to wait for the scheduler, and for a worker when there is none."""


def outcomes(tasks: Mapping[int, Task], address: str) -> Iterator[tuple[int, Outcome]]:
    """In the order that they finish. The scheduler gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[dask]' in the checkout.") from None
    try:
        client = distributed.Client(address, timeout=PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error

    with client:
        # Wrapped, because Dask would take a dataclass apart to look for tasks inside it.
        pending = {client.submit(partial(run, task), pure=False): i for i, task in tasks.items()}
        while pending:
            try:
                done = distributed.wait(list(pending), PATIENCE, "FIRST_COMPLETED").done
            except TimeoutError:
                if not client.nthreads():
                    raise InputError(f"The Dask cluster at {address} has no workers.") from None
                continue
            for future in done:
                if client.status != "running":
                    raise InputError(f"The Dask scheduler at {address} was lost.")
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = Outcome(None, [f"The cluster could not run it: {error!r}"])
                future.release()
                yield pending.pop(future), outcome
