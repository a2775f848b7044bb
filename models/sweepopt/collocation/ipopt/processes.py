"""Child processes for work that cannot be stopped from within, and that must not outlive us."""

import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn, TypeAlias, TypeVar

from sweepopt.runtime import Budget

Value = TypeVar("Value")
Work: TypeAlias = Callable[[Callable[[Value], None]], Value]

CAN_FORK = hasattr(os, "fork")
POLL = 0.01  # seconds between two looks at the budget


class Died(Exception):
    """A child ended without an answer, as when the system is out of memory."""


@contextmanager
def group_that_ends_with_us() -> Iterator[int | None]:
    """Yield a new process group, whose leader kills it when this process ends in any way."""
    if os.name != "posix":
        yield None
        return
    with _leader() as leader:
        yield leader.pid


def _leader() -> subprocess.Popen:
    guard = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
    return subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0)


def within_budget(work: Work[Value], budget: Budget, so_far: Value) -> Value:
    """Run ``work`` in a fork of this process, which is killed when the budget is spent.

    ``work`` is given a function to which it reports its progress. If it is killed, its last report
    is returned, or else ``so_far``.
    """
    ours, theirs = Pipe(duplex=False)
    with ours, theirs, _leader() as leader, warnings.catch_warnings():
        # Python warns of other threads' locks. At worst the child waits for one until it is killed.
        warnings.simplefilter("ignore", DeprecationWarning)
        _flush()
        if not (child := os.fork()):
            _serve(work, theirs, leader)
        try:
            theirs.close()
            while not budget.spent():
                if ours.poll(POLL):
                    is_final, so_far = ours.recv()
                    if isinstance(so_far, Exception):
                        raise so_far
                    if is_final:
                        break
            return so_far
        except (EOFError, OSError):
            raise Died from None
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _serve(work: Work[Value], parent: Connection, leader: subprocess.Popen) -> NoReturn:
    """Do the work in the child, and exit. It must never return into the caller's code."""
    try:
        assert leader.stdin is not None
        os.setpgid(0, leader.pid)
        leader.stdin.close()  # our copy would keep the leader waiting
        found = work(lambda value: parent.send((False, value)))
        _flush()
        parent.send((True, found))
    except Exception as error:
        parent.send((True, error))
    finally:
        os._exit(0)


def _flush() -> None:
    with suppress(AttributeError, OSError, ValueError):  # there may be none, or a closed one
        sys.stdout.flush()
