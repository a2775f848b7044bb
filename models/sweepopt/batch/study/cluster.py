"""Run tasks on a Dask cluster. Tasks and outcomes travel over its connections, not over a disk."""

import contextlib
import logging
import queue
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

from sweepopt.batch.workers import Failure, Outcome, Task, run_all
from sweepopt.errors import InputError, SweepoptError

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger("sweepopt")


class SchedulerLost(SweepoptError):
    """The tasks without an outcome have neither failed nor finished."""


@contextlib.contextmanager
def connected(address: str) -> Iterator["Client"]:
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
    with _hushed():
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):  # a lost scheduler cannot be told
                client.close()


@contextlib.contextmanager
def _hushed() -> Iterator[None]:
    """Dask logs errors and tracebacks while it tries to reach a scheduler that is gone."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info and record.name != "distributed.client"

    handlers = list(logging.getLogger("distributed").handlers)
    for handler in handlers:
        handler.addFilter(is_plain)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_plain)


def run_on_cluster(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], client: "Client"
) -> Generator[tuple[int, Outcome | Failure], None, None]:
    """Like ``run_all``. Raises SchedulerLost."""
    address, indices = client.scheduler.address, {}
    done: queue.SimpleQueue = queue.SimpleQueue()
    try:
        if not client.nthreads():
            log.warning("The cluster has no workers yet. Waiting for one.")
        for index, task in enumerate(tasks):
            # Pickled together, so that Dask does not look inside a task for keys and graphs.
            future = client.submit(_Isolated(function, task), pure=False)
            indices[future] = index
            future.add_done_callback(done.put)
        while indices:
            future = _next_done(done, client)
            outcome, index = _outcome(future), indices.pop(future)
            future.release()
            yield index, outcome
    except Exception as error:  # which one Dask raises depends on what it was doing
        if _is_connected(client) and not isinstance(error, OSError | CancelledError):
            raise
        raise SchedulerLost(f"the connection to the Dask scheduler at {address} was lost") from None


def _is_connected(client: "Client") -> bool:
    stream = client.scheduler_comm
    return client.status == "running" and stream is not None and not stream.closed()


def _next_done(done: queue.SimpleQueue, client: "Client") -> "Future":
    # A scheduler that shuts down in good order cancels nothing, so waiting alone may never end.
    while _is_connected(client):
        with contextlib.suppress(queue.Empty):
            return done.get(timeout=0.5)
    raise ConnectionError


def _outcome(future: "Future") -> Any:
    from distributed import KilledWorker

    if future.status != "error":
        return future.result()
    if isinstance(error := future.exception(), KilledWorker):
        return Failure("crashed", "every Dask worker that tried this run died")
    return Failure.of(error)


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
