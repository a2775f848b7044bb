"""Solve and replay one schedule after another, and remember what came of each."""

import logging
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.grid import Grid, Phase, even_grid
from sweepopt.collocation.modes import phases_of_replay
from sweepopt.collocation.scales import scales_of
from sweepopt.collocation.switches import solve_with_modes
from sweepopt.motion.plan import BROKEN, Plan
from sweepopt.optimize.collocator import enter
from sweepopt.optimize.grid_errors import halved
from sweepopt.optimize.on_off.channels import Channel, Schedule, course_of
from sweepopt.optimize.on_off.timing import Timing, timed_problem
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Motion, Role

log = logging.getLogger("sweepopt")

_ELEMENTS, _POINTS = 12, 3  # the first grid has these elements, and one more for each phase
_ITERATIONS = 150  # a schedule that takes more is most likely impossible
_REFINEMENTS = 4  # each doubles the elements, or takes the contacts' modes from the replay
_LEAST_SIZE = 1e-3  # of what a poor plan costs. With few switches, the cost is far from 0
_AGREEMENT = 0.2  # of the tolerance: between the grid and the replay


class Answer(NamedTuple):
    schedule: Schedule
    switches: np.ndarray  # of each stepped control
    candidate: Candidate
    cost: float  # to be minimised


@dataclass
class Trials:
    pool: SolutionPool
    channels: list[Channel]
    relaxed: Candidate  # the start of each, in the problem's own series
    answers: list[Answer] = field(default_factory=list)  # those that meet the constraints
    tried: set[tuple] = field(default_factory=set)

    def __post_init__(self) -> None:
        problem = self.pool.problem
        self.timed, self.controls = timed_problem(problem), problem.having(Role.CONTROL)
        ranges = (problem.series[s].bounds(problem.landmarks[-1]) for s in self.controls)
        free = (s for s, (low, high) in zip(self.controls, ranges, strict=True) if low < high)
        self.is_mixed = any(s not in problem.levels for s in free)  # with continuous controls

    def switches(self, schedule: Schedule) -> np.ndarray:
        pairs = zip(self.channels, schedule, strict=True)
        return np.concatenate([channel.switches(each.settings) for channel, each in pairs])

    def schedule_in(self, plan: Plan) -> Schedule:
        """Return the settings that are nearest to a plan's."""
        found = []
        for channel in self.channels:
            values = plan.controls[..., [*map(self.controls.index, channel.series)]].mean(axis=1)
            settings = np.abs(values[:, None] - channel.values).sum(axis=2).argmin(axis=1)
            found.append(course_of(settings.tolist(), plan.boundaries[1:].tolist()))
        return tuple(found)

    def plan_of(self, schedule: Schedule, like: Plan) -> Plan:
        """Return the plan with these stepped controls, and the others as they were."""
        plan = like.on(np.union1d(like.boundaries, [t for each in schedule for t in each.ends]))
        middles = (plan.boundaries[:-1] + plan.boundaries[1:]) / 2
        for channel, course in zip(self.channels, schedule, strict=True):
            columns = [*map(self.controls.index, channel.series)]
            plan.controls[..., columns] = channel.values[course.at(middles)][:, None]
        return plan

    def solve(self, schedule: Schedule, near: Candidate | None = None) -> Answer | None:
        """Return None if the schedule cannot meet the constraints, or was tried before."""
        near = near or self.relaxed
        if (key := self._key(schedule)) in self.tried:
            return None
        self.tried.add(key)
        grid, evaluation = self._first_grid(schedule), self.pool.evaluation
        for _ in range(_REFINEMENTS):
            if (answer := self._on_grid(schedule, near, grid)) is None:
                return None
            if evaluation.bears_out(answer.candidate, _AGREEMENT):
                break
            schedule, near, grid = answer.schedule, answer.candidate, _finer(answer.candidate)
        assert answer is not None
        return self._kept(answer)

    def refined(self, answer: Answer) -> Answer | None:
        """Return the same on twice the elements, which continuous controls may gain from."""
        finer = self._on_grid(answer.schedule, answer.candidate, _finer(answer.candidate))
        return finer and self._kept(finer)

    def _kept(self, answer: Answer) -> Answer | None:
        if not self.pool.evaluation.bears_out(answer.candidate):
            return None
        log.info(f"  {answer.switches.sum()} switches: {answer.candidate.replay.cost:.7g}")
        self.answers.append(answer)
        return answer

    def _on_grid(self, schedule: Schedule, near: Candidate, grid: Grid) -> Answer | None:
        pool, problem, evaluation = self.pool, self.pool.problem, self.pool.evaluation
        guess, modes = _motion_of(near), [Phase(frozenset(), problem.landmarks[-1])]
        scales = scales_of(self.timed, guess, self._size(near))
        if problem.contacts or problem.exclusions:
            if not (
                start := evaluation.evaluate(Stage.UNNAMED, [self.plan_of(schedule, near.plan)])[0]
            ).followed:
                return None
            guess = start.replay.motion
            modes = phases_of_replay(self.timed, scales, start.replay)
        collocation = Collocation(self.timed, scales, pool.settings, pool.solver, pool.budget)
        collocation.max_iterations = _ITERATIONS
        collocation.controls = BROKEN if self.is_mixed and self.relaxed.plan.is_linear else "free"
        timing = Timing(problem, self.channels, collocation)
        attempt = solve_with_modes(timing, grid, timing.phases_of(schedule, modes), guess)
        pool.count(attempt)
        if not attempt.solved:
            return None
        pool.forget(found := enter(pool, attempt, near.plan))
        schedule = timing.schedule_of(attempt.grid.phases)
        return Answer(schedule, self.switches(schedule), found, evaluation.expected(found))

    def _size(self, near: Candidate) -> float:
        size = max(self.pool.evaluation.size(near), _LEAST_SIZE * self.pool.evaluation.cost_scale)
        return size if math.isfinite(size) else 1.0

    def _first_grid(self, schedule: Schedule) -> Grid:
        """Return the grid on which a schedule is first solved.

        Continuous controls need the elements that they needed in the relaxed problem.
        """
        settings, landmarks = self.pool.settings, self.pool.problem.landmarks
        phases = sum(len(each.ends) for each in schedule) + len(landmarks)
        points = settings.points or (None if settings.scheme or self.is_mixed else _POINTS)
        elements = settings.elements or _ELEMENTS + phases
        grid = even_grid(landmarks, settings.scheme or "radau", points, elements)
        if (
            self.is_mixed
            and not settings.names_elements
            and len(self.relaxed.plan.controls) > elements
        ):
            return replace(grid, boundaries=self.relaxed.plan.boundaries)
        return grid

    def _key(self, schedule: Schedule) -> tuple:
        """Return the order of all switches, with the tenth of the horizon in which each falls."""
        problem = self.pool.problem
        events = sorted(
            (t, c, k) for c, each in enumerate(schedule) for k, t in zip(*each, strict=True)
        )
        ranks = np.unique([t for t, _, _ in events], return_inverse=True)[1].tolist()
        tenths = [int(10 * (t - problem.landmarks[0]) / problem.span) for t, _, _ in events]
        return (*ranks, *tenths, *(event[1:] for event in events))


def _motion_of(candidate: Candidate) -> Motion:
    return (
        candidate.replay.motion if candidate.attempt is None else candidate.attempt.solution.motion
    )


def _finer(candidate: Candidate) -> Grid:
    assert (grid := candidate.grid) is not None
    return replace(halved(grid), phases=())
