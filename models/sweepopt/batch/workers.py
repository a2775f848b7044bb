"""Run tasks in local processes, so that a crash costs one task and a kill leaves nothing running.

multiprocessing re-runs an unguarded script in each worker. Its pools, and those built on it, also
fail every pending task when one worker dies, and their workers outlive a killed parent.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import IO, Any, TypeVar

import cloudpickle

from sweepopt.errors import InputError, SweepoptError
from sweepopt.settings import require_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_MOST_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(("SWEEPOPT_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_BOOT = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from sweepopt.batch.workers import _serve; _serve(int(sys.argv[1]))"
)


@dataclass(frozen=True)
class Failure:
    """Why a task has no outcome. ``status`` is bad_input, error or crashed."""

    status: str
    message: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, SweepoptError):
            return cls("bad_input" if isinstance(error, InputError) else "error", str(error))
        return cls("error", f"{type(error).__name__}: {error}".removesuffix(": "))


class Pool:
    """Worker processes, which take a second or two to start and so are worth keeping."""

    def __init__(self) -> None:
        self.replies: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
        self.running: dict[_Worker, int | None] = {}  # the task that each is running

    def close(self) -> None:
        while self.running:
            self.running.popitem()[0].stop()


def worker_count(workers: int | None) -> int:
    """``workers`` if it is valid; for None, the cores that this process may use."""
    require_count("workers", workers, _MOST_WORKERS)
    if workers is not None:
        return workers
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    workers: int | None = None,
    kept: Pool | None = None,
) -> Generator[tuple[int, Outcome | Failure], None, None]:
    """Yield ``(index, function(task))``, or ``(index, Failure)``, as each task finishes.

    Closing the generator ends the workers: wrap it in ``contextlib.closing`` if the loop can raise.
    Those of a ``kept`` pool live on, for further calls.
    """
    most = worker_count(workers)
    waiting = enumerate(tasks)
    own = kept or Pool()
    replies, pool = own.replies, own.running
    finished: list[tuple[int, Any]] = []
    try:
        while True:
            # Hand out work before yielding, so that no worker waits for the caller.
            while len(busy := [w for w in pool if pool[w] is not None]) < most:
                if (entry := next(waiting, None)) is None:
                    break
                index, task = entry
                try:
                    message = cloudpickle.dumps((function, task))
                except Exception as error:
                    finished.append((index, Failure("error", f"cannot be sent: {error}")))
                    continue
                idle = (w for w in pool if pool[w] is None and w.is_alive())
                worker = next(idle, None) or _Worker(replies)
                pool[worker] = index
                worker.send(message)
            while finished:
                yield finished.pop(0)
            if not busy:
                return
            worker, reply = _next_reply(replies)
            running, pool[worker] = pool[worker], None
            if reply is None:
                del pool[worker]
            outcome = _crash(worker.stop()) if reply is None else _unpickled(reply)
            if running is not None:
                finished.append((running, outcome))
    finally:
        if kept is None:
            own.close()


class _Worker:
    """A process that answers each pickled (function, task) on its input with one reply."""

    def __init__(self, replies: queue.SimpleQueue) -> None:
        # Nothing is written to the lifeline: it closes when this process ends, however it ends.
        lifeline, self._held_end = os.pipe()
        linux = sys.platform == "linux"
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, str(lifeline if linux else -1), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                pass_fds=[lifeline] if linux else [],
                # Its own group, which holds any IPOPT it starts, and which Ctrl-C does not reach.
                start_new_session=True,
            )
        finally:
            os.close(lifeline)
        threading.Thread(target=self._listen, args=(replies,), daemon=True).start()

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # it has died, which the listener reports
            _write(self._process.stdin, message)

    def stop(self) -> int:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            elif self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        os.close(self._held_end)
        return self._process.wait()

    def _listen(self, replies: queue.SimpleQueue) -> None:
        assert self._process.stdout is not None
        try:
            with self._process.stdout as stream:
                while (reply := _read(stream)) is not None:
                    replies.put((self, reply))
        finally:
            replies.put((self, None))


def _next_reply(replies: queue.SimpleQueue) -> tuple[_Worker, bytes | None]:
    while True:
        with contextlib.suppress(queue.Empty):
            return replies.get(timeout=0.5)  # an endless wait ignores Ctrl-C on Windows


def _unpickled(reply: bytes) -> Any:
    try:
        return pickle.loads(reply)
    except Exception as error:
        return Failure.of(error)


def _crash(code: int) -> Failure:
    if code >= 0:
        return Failure("crashed", f"the worker process ended with exit status {code}")
    hint = ", perhaps for lack of memory" if code == -9 else ""
    name = signal.strsignal(-code)
    return Failure("crashed", f"the worker process was ended by signal {-code} ({name}){hint}")


def _write(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(8))
    stream.write(message)
    stream.flush()


def _read(stream: IO[bytes]) -> bytes | None:
    """The next message, or None once the other end is gone."""
    size = int.from_bytes(stream.read(8))
    message = stream.read(size)
    return message if 0 < size == len(message) else None


def _serve(lifeline: int) -> None:
    """The life of a worker process."""
    # Take the pipes for ourselves, so that a task which prints or reads cannot garble them.
    orders, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if sys.platform == "linux":
        import fcntl

        # The kernel then ends the group by SIGIO, even while a solver holds the interpreter's lock.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while (order := _read(orders)) is not None:
            inbox.put(order)
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, task = pickle.loads(inbox.get())
            reply = cloudpickle.dumps(function(task))
        except BaseException as error:  # a task that calls sys.exit has failed like any other
            reply = cloudpickle.dumps(Failure.of(error))
        _write(replies, reply)
