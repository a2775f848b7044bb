"""When a run must stop, and how many cores it may use."""

import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Stopped(Exception):
    """Work that has nothing to return was abandoned for the time limit or Ctrl-C."""


class Budget:
    """The time limit and Ctrl-C. Work polls ``spent`` and then returns what it has."""

    def __init__(self, seconds: float | None = None) -> None:
        self.started = time.monotonic()
        self.deadline = self.started + (math.inf if seconds is None else seconds)
        self.reserve = 0.0  # seconds kept back for the final replay
        self.interrupted = False
        self.cut_short = False  # whether any work gave way to the limit

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def limit(self) -> float:
        return self.deadline - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else self.deadline - self.reserve - time.monotonic()

    def spent(self) -> bool:
        over = self.remaining <= 0
        self.cut_short |= over
        return over

    def check(self, needed: float = 0.0) -> None:
        """``needed`` is the time of work that cannot be stopped once it has begun."""
        if self.remaining <= needed:
            self.cut_short = True
            raise Stopped

    @property
    def status(self) -> str | None:
        return "interrupted" if self.interrupted else "time_limit" if self.cut_short else None

    @contextmanager
    def polled(self) -> Iterator[None]:
        """Within this, ``poll`` raises Stopped once the time is well past."""
        token = _polled.set(self)
        try:
            yield
        finally:
            _polled.reset(token)

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C asks for the best result so far; a second one aborts."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous or signal.SIG_DFL)


_polled: ContextVar[Budget | None] = ContextVar("budget", default=None)
_OVERRUN = 1.0  # seconds, so that a small model has a first plan under any limit


def poll() -> None:
    """Keep the time limit in work that is handed no budget, such as calling a model's rules."""
    if (budget := _polled.get()) is not None and time.monotonic() > budget.deadline + _OVERRUN:
        budget.cut_short = True
        raise Stopped


@contextmanager
def progress_hidden() -> Iterator[None]:
    """For solves within a larger job. Warnings pass, and everything does if that was asked for."""
    log = logging.getLogger("sweepopt")

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or log.isEnabledFor(logging.DEBUG)

    log.addFilter(passes)
    try:
        yield
    finally:
        log.removeFilter(passes)


def cores() -> int:
    if (chosen := os.environ.get("SWEEPOPT_THREADS", "")).isdigit():
        return max(int(chosen), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], watch: Callable[[], None]
) -> list[Outcome]:
    """Map in order on all cores. The calling thread stays free for signals and ``watch``."""
    pool = ThreadPoolExecutor(cores())
    try:
        futures = [pool.submit(function, task) for task in tasks]
        while wait(futures, timeout=0.05).not_done:
            watch()
        return [future.result() for future in futures]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
