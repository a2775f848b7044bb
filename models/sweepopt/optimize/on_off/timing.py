"""Optimise the switching times of a schedule, as those of any sequence of modes.

A phase's ``closed`` holds the setting of each channel too, numbered after the problem's pairs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.grid import Grid, Phase
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.scales import Scales
from sweepopt.optimize.on_off.channels import (
    Channel,
    Course,
    Schedule,
    course_of,
    rules_among_levels,
)
from sweepopt.optimize.on_off.relaxation import without_levels
from sweepopt.problem.definition import Motion, Problem, Role

_TOGETHER = 1e-7  # of the horizon: switches that are nearer are at one time


def timed_problem(problem: Problem) -> Problem:
    """Return a copy without the constraints that the choice of a schedule already meets."""
    timed, met = without_levels(problem), set(map(id, rules_among_levels(problem)))
    return replace(timed, path=[formula for formula in timed.path if id(formula) not in met])


@dataclass
class Timing:
    """The optimisation of switching times, on a grid whose phases fix the stepped controls."""

    true_problem: Problem
    channels: list[Channel]
    collocation: Collocation  # of the timed problem
    keeps_phases: bool = False  # a piece that vanishes is dropped

    def __post_init__(self) -> None:
        self.problem: Problem = self.collocation.problem
        self.scales: Scales = self.collocation.scales
        self.first = len(self.problem.contacts) + len(self.problem.exclusions)

    def phases_of(self, schedule: Schedule, modes: list[Phase]) -> list[Phase]:
        """Return the phases of the contacts, ``modes``, cut at every switch."""
        found, count, begin, before = [], len(schedule), self.problem.landmarks[0], None
        ends = sorted({*(t for each in schedule for t in each.ends), *(p.end for p in modes)})
        for end in ends:
            if end - begin < _TOGETHER * self.problem.span and end < ends[-1]:
                continue
            middle = np.array((begin + end) / 2)
            mode = next(phase for phase in modes if phase.end >= middle)
            held = {
                self.first + count * int(each.at(middle)) + c for c, each in enumerate(schedule)
            }
            found.append(
                Phase(mode.closed | held, end, frozenset() if mode is before else mode.struck)
            )
            begin, before = end, mode
        return found

    def schedule_of(self, phases: Sequence[Phase]) -> Schedule:
        ends, settings = [phase.end for phase in phases], np.array([*map(self._settings, phases)])
        return tuple(course_of(column, ends) for column in settings.T.tolist())

    def solve(self, grid: Grid, guess: Motion, epsilons: Sequence[float]) -> Attempt:
        pinned = partial(self._pinned, self.schedule_of(grid.phases))
        self.collocation.problem = pinned(self.true_problem)
        attempt = self.collocation.solve(grid, guess, epsilons)
        assert (plain := attempt.transcribe) is not None
        controls, columns = attempt.solution.controls, self.problem.having(Role.CONTROL)
        for s, levels in self.true_problem.levels.items():  # scaling has cost them a last digit
            values, column = np.array(levels.values), controls[..., columns.index(s)]
            column[...] = values[np.abs(column[..., None] - values).argmin(axis=-1)]
        solution = replace(attempt.solution, problem=self.true_problem)
        return replace(attempt, solution=solution, transcribe=lambda other: plain(pinned(other)))

    def _settings(self, phase: Phase) -> list[int]:
        held = (divmod(k - self.first, len(self.channels)) for k in phase.closed if k >= self.first)
        return [setting for setting, _ in sorted(held, key=lambda pair: pair[1])]

    def _pinned(self, schedule: Schedule, problem: Problem) -> Problem:
        """Return the timed problem with each stepped control held by its bounds.

        ``problem`` may have been read with other Params, and so with other values of the levels.
        """
        pinned = timed_problem(problem)
        for channel, course in zip(self.channels, schedule, strict=True):
            for s, values in zip(channel.series, channel.values.T.tolist(), strict=True):
                own = zip(self.true_problem.levels[s].values, problem.levels[s].values, strict=True)
                theirs = [*map(dict(own).__getitem__, values)]
                pinned.series[s].bounds = partial(_held, channel, course, theirs)
        return pinned


def _held(channel: Channel, course: Course, values: list[float], t: float) -> tuple[float, float]:
    """Return the bounds that hold a control at its setting at time t.

    Where the setting is barred, the bounds cross, and the NLP is known to be infeasible.
    """
    setting = int(course.at(np.array(t)))
    is_allowed = channel.allowed(t)[setting]
    return values[setting], values[setting] - (0.0 if is_allowed else 1.0)
