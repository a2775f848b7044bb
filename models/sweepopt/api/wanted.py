"""``frame_interval=`` and ``lines=`` of ``solve`` and ``simulate``."""

import math
from numbers import Real
from typing import TypeAlias

from sweepopt.crowd.exits import Exits
from sweepopt.errors import InputError
from sweepopt.io.scenarios.lines_file import read_lines
from sweepopt.io.tables.table import TableSource
from sweepopt.result.building.results import Wanted
from sweepopt.tasks.task import Task

Lines: TypeAlias = TableSource | Exits


def checked_wanted(task: Task, frame_interval: float | None, lines: Lines | None) -> Wanted:
    """Check what is to be recorded, before any work is done."""
    if frame_interval is not None:
        if not (isinstance(frame_interval, Real) and 0 < frame_interval < math.inf):
            raise InputError(f"the frame interval must be a positive time, not {frame_interval!r}")
        if task.scenario is None:
            raise InputError(
                "the frame interval is that of a crowd's trajectories, and this model is no crowd"
            )
    return Wanted(frame_interval, None if lines is None else read_lines(lines, task.scenario))
