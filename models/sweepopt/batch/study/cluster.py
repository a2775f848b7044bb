"""Run tasks on a Dask cluster. Tasks and outcomes travel over its connections, not over a disk."""

import contextlib
import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from sweepopt.batch.workers import Failure, Outcome, Task, run_all
from sweepopt.errors import InputError

log = logging.getLogger("sweepopt")


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client for the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. In the checkout, run: pip install ".[dask]"'
        ) from None
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"the scheduler must be an address, tcp://HOST:PORT, not {address!r}")
    log.info(f"Connecting to {address}")
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def run_on_cluster(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], client: Any
) -> Generator[tuple[int, Outcome | Failure], None, None]:
    """Like ``run_all``."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        log.warning("The cluster has no workers yet. Waiting for one.")
    # Pickled together, so that Dask does not look inside a task for keys and graphs of its own.
    indices = {
        client.submit(_Isolated(function, task), pure=False): index
        for index, task in enumerate(tasks)
    }
    for future in as_completed(list(indices), loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = Failure("crashed", "every Dask worker that tried this run died")
        except Exception as error:
            outcome = Failure.of(error)
        index = indices.pop(future)
        future.release()
        yield index, outcome


class _Isolated:
    """A task in a process of its own.

    Dask runs tasks in threads, which Pyomo does not support, and blames a crash on every task
    that the worker held.
    """

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task

    def __call__(self) -> Any:
        [(_, outcome)] = run_all(self.function, [self.task], 1)
        return outcome
