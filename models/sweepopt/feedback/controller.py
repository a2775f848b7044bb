"""``sweepopt.Controller``."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Unpack

import numpy as np
import pandas as pd

from sweepopt.collocation.grid import even_grid
from sweepopt.crowd.plans import columns_of
from sweepopt.crowd.scenario import lone_pace
from sweepopt.errors import InputError
from sweepopt.feedback.floor import Floor, floor_at, have_entered, have_left
from sweepopt.feedback.measurement import State, into_the_set, measured_values
from sweepopt.feedback.paces import Paces
from sweepopt.feedback.replanning import improved
from sweepopt.feedback.shifting import in_real_time, shifted
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay, replay
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.collocator import UNSTABLE
from sweepopt.optimize.evaluation import VIOLATION, Candidate
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.pool import SolutionPool
from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.reading.levels import require_no_levels
from sweepopt.problem.remainder import Past, Remainders
from sweepopt.result.building.stored import plan_in
from sweepopt.result.building.tables import controls_table
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, Stopped, progress_hidden
from sweepopt.settings import Keywords, checked_settings
from sweepopt.tasks.pools import pool_for, solver_for, winner_of
from sweepopt.tasks.subjects import Subject, task_in
from sweepopt.tasks.task import Task

log = logging.getLogger("sweepopt")


@dataclass
class Moment:
    """A step: where it began, and what it returned."""

    t: float
    task: Task
    past: Past
    paces: Paces
    inside: np.ndarray | None
    plan: Plan
    foreseen: Replay | None = None  # None if the plan was only shifted


class Controller:
    """Model predictive control: each step plans again from a measured state.

    problem   a Scenario, a Pyomo model, or a file holding either. It is read once
    window    how far each plan runs ahead, if that is sooner than the horizon
    start     an earlier Result to go on from. Without it, the first step is a whole solve
    settings  those of ``solve``; ``time_limit`` holds for each step
    """

    def __init__(
        self,
        problem: Subject | Task,
        window: float | None = None,
        *,
        start: Result | None = None,
        **settings: Unpack[Keywords],
    ) -> None:
        self._settings = checked_settings(settings)
        self._solver, self._window = (
            solver_for(self._settings),
            window,
        )
        if window is not None and not (isinstance(window, Real) and 0 < window < math.inf):
            raise InputError(f"the window must be a positive time, not {window!r}")
        if start is not None and not isinstance(start, Result):
            raise InputError("start must be a Result, from solve or load_result")
        self._task = task = problem if isinstance(problem, Task) else task_in(problem)[0]
        require_no_levels(task.problem, "a Controller")
        self._problem, self._remainders = task.problem, Remainders(task.problem)
        if window is not None and task.problem.final_time is not None:
            raise InputError("a window needs a fixed horizon, and this model's final time is free")
        self._earlier = None if start is None else in_real_time(task.problem, plan_in(start, task))
        self._given = given_plan(task.problem, np.array(task.problem.landmarks, dtype=float))
        self._last: Moment | None = None
        self._interval: float | None = None

    def step(self, t: float, state: State) -> pd.DataFrame:
        """The controls from the time t on, as in controls.csv, for the measured state.

        ``state`` is a crowd's positions as an (n, 2) array, or a mapping from the names in
        states.csv to values. The table's ``attrs`` hold ``status`` and ``seconds``. The status is
        ``planned``; or ``time_limit`` or ``failed``, with a warning and the last plan, shifted.
        """
        budget = Budget(self._settings.time_limit)
        now = self._moment(self._checked_time(t), measured_values(self._problem, state))
        first, found, cause = self._last is None and self._earlier is None, None, ""
        with suppress(Stopped), progress_hidden():
            found, cause = self._solved(now, budget) if first else self._improved(now, budget)
        status = "time_limit" if budget.cut_short else "failed" if cause else "planned"
        if found is not None and (first or status == "planned"):
            now.plan, now.foreseen = found.plan, found.replay
        if status != "planned":
            cause = "ran out of time" if budget.cut_short else f"failed: {cause}"
            kept = "the best plan so far" if first else "the last plan, shifted"
            log.warning(f"the step at t = {now.t:.6g} {cause}. This is {kept}.")
        now.plan = self._walking_on(now)
        if self._last is not None and now.t > self._last.t:
            self._interval = now.t - self._last.t
        self._last = now
        table = controls_table(now.task, now.plan, now.foreseen.motion if now.foreseen else None)
        table.attrs = {"status": status, "seconds": budget.elapsed}
        return table

    def _checked_time(self, given: object) -> float:
        if not isinstance(given, Real) or not math.isfinite(given):
            raise InputError(f"t must be a finite number, not {given!r}")
        problem, t = self._problem, float(given)
        first, last = problem.landmarks[0], problem.landmarks[-1]
        if problem.final_time is not None:
            last = problem.statics[problem.final_time].bounds[1]
        if self._last is not None and t < self._last.t:
            raise InputError(f"the time runs backwards: t = {t:g} after t = {self._last.t:g}")
        if not first <= t < last - 1e-9 * problem.span:
            raise InputError(f"t must be from {first:g} to before the horizon, {last:g}, not {t:g}")
        nearest = min(problem.landmarks, key=lambda landmark: abs(landmark - t))
        return float(nearest if abs(nearest - t) < 1e-9 * problem.span else t)

    def _moment(self, t: float, measured: dict[int, float]) -> Moment:
        """The problem from here on, and the last plan on it. Nothing is kept yet."""
        problem, last, task = self._problem, self._last, self._task
        row = (expected := self._expected(t)).copy()
        row[list(measured)] = list(measured.values())
        end = min(t + (self._window or math.inf), problem.landmarks[-1])
        end = problem.landmarks[-1] if end > problem.landmarks[-1] - 1e-6 * problem.span else end
        end = end if problem.final_time is None else t + problem.span
        past, inside = self._past(t, row), self._inside(row, measured)
        entered = self._entered(t, row)
        ahead = self._remainders.at(t, end, row, past)
        plan = self._shifted(ahead)
        row = into_the_set(
            ahead, replace(plan, start=row), entered if inside is None else inside & entered
        )
        paces = Paces.unknown(problem.discs) if last is None else last.paces
        if problem.discs is not None and last is not None and last.foreseen is not None:
            paces = paces.after(problem.discs, last.foreseen, self._label(t), expected, row)
        ahead = paces.applied_to(self._remainders.at(t, end, row, past))
        scenario, ways = None, task.simulator.ways
        if task.scenario is not None and problem.discs is not None:
            x = row[problem.discs.centres]
            scenario, ways = floor_at(
                Floor(task.scenario, ways), x, inside, entered, paces.factors, end - t
            )
        as_read = last is None and ahead.landmarks == problem.landmarks
        if not (as_read and all(problem.series[s].initial == row[s] for s in self._states)):
            task = Task(Simulator(ahead, ways), scenario)
        return Moment(t, task, past, paces, inside, replace(plan, start=row))

    @property
    def _states(self) -> list[int]:
        return self._remainders.states

    def _expected(self, t: float) -> np.ndarray:
        """Every series, as the last plan had it for now."""
        if (last := self._last) is None:
            return (self._earlier or self._given).start.copy()
        if last.foreseen is None or len(last.foreseen.motion.times) < 2:
            return last.plan.start.copy()
        motion = last.foreseen.motion
        return motion.sampled(np.array([min(self._label(t), motion.times[-1])]))[0]

    def _label(self, t: float) -> float:
        """The real time t, in the time of the last plan's problem."""
        last = self._last
        assert last is not None
        return last.t + (t - last.t) / last.task.problem.stretch(last.plan.statics)

    def _shifted(self, ahead: Problem) -> Plan:
        if (last := self._last) is None:
            if self._earlier is None:
                edges = even_grid(
                    ahead.landmarks, "euler", None, self._settings.elements
                ).boundaries
                return given_plan(ahead, edges)
            return shifted(self._earlier, ahead, None)
        interval = ahead.landmarks[0] - last.t or self._interval
        kept = self._settings.names_elements
        return shifted(
            in_real_time(last.task.problem, last.plan), ahead, None if kept else interval
        )

    def _past(self, t: float, row: np.ndarray) -> Past:
        """Between two measurements, what was planned stands for what happened."""
        problem, last, remainders = self._problem, self._last, self._remainders
        ahead = problem.landmarks[-1] if problem.final_time is None else problem.landmarks[0]
        due = [
            leaf
            for leaf in remainders.marks
            if leaf[2] <= ahead and (leaf[2] < t or (leaf[2] == t and leaf[1] in self._states))
        ]
        if last is None:
            return Past({leaf: float(row[leaf[1]]) for leaf in due})
        values, integrals = dict(last.past.values), dict(last.past.integrals)
        open_ = {*self._task.simulator.programs.ceilings, problem.final_time}
        statics = {k: float(v) for k, v in enumerate(last.plan.statics) if k not in open_}
        if remainders.carried or set(due) - set(values):
            motion = (last.foreseen or replay(last.task.simulator, last.plan, 300)).motion
            values = {
                leaf: float(row[leaf[1]]) if leaf[2] == t else motion.value(leaf) for leaf in due
            } | values
            before, edges = last.task.problem, np.minimum(motion.times, self._label(t))
            rates = Evaluator(before, [before.integrands[k] for k in remainders.carried])
            spent = np.diff(edges) @ rates.values(motion)[1:] * before.stretch(motion.statics)
            for k, more in zip(remainders.carried, spent.tolist(), strict=True):
                integrals[k] = integrals.get(k, 0.0) + more
        return Past(values, integrals, statics)

    def _inside(self, row: np.ndarray, measured: dict[int, float]) -> np.ndarray | None:
        discs, scenario, last = self._problem.discs, self._task.scenario, self._last
        if discs is None or scenario is None or not discs.inside:
            return None
        before = scenario.start if last is None else last.plan.start[discs.centres]
        inside = ~have_left(scenario, before, row[discs.centres])
        inside &= True if last is None else last.inside
        return np.array(
            [measured.get(s, k) > 0.5 for s, k in zip(discs.inside, inside, strict=True)]
        )

    def _entered(self, t: float, row: np.ndarray) -> np.ndarray:
        """Also puts the others at their places in ``row``: they cannot have been measured."""
        discs, scenario, last = self._problem.discs, self._task.scenario, self._last
        if discs is None or scenario is None:
            return np.ones(0 if discs is None else len(discs.radius), dtype=bool)
        foreseen = np.zeros(len(scenario), dtype=bool)
        if last is not None and last.task.scenario is not None:
            foreseen |= last.task.scenario.enter == 0
            if last.foreseen is not None and last.foreseen.entered is not None:
                foreseen |= last.foreseen.entered < t
        entered = have_entered(scenario, t, row[discs.centres], foreseen)
        row[discs.centres[~entered]] = scenario.start[~entered]
        return entered

    def _walking_on(self, now: Moment) -> Plan:
        """Noise may show someone beyond the exit too early, so the plan does not stop them."""
        scenario, controls = self._task.scenario, now.plan.controls.copy()
        if now.inside is None or scenario is None:
            return now.plan
        column = {s: c for c, s in enumerate(now.task.problem.having(Role.CONTROL))}
        for i, s in enumerate(columns_of(now.task.problem, scenario, "a")):
            if not now.inside[i] and s in column and self._task.unchanged:
                controls[..., column[s]] = lone_pace(scenario)[i]
        return replace(now.plan, controls=controls)

    def _solved(self, now: Moment, budget: Budget) -> tuple[Candidate, str]:
        pool = pool_for(now.task, self._settings, self._solver, budget)
        found = winner_of(now.task, pool)
        return found, _fault(pool, found)

    def _improved(self, now: Moment, budget: Budget) -> tuple[Candidate, str]:
        pool = pool_for(now.task, self._settings, self._solver, budget)
        now.plan = pool.fitted(now.plan)
        share = now.task.problem.span / self._problem.span
        pool.evaluation.steps = self._task.simulator.default_steps
        found = improved(pool, now.task.scenario, now.plan, share)
        return found, _fault(pool, found)


def _fault(pool: SolutionPool, found: Candidate) -> str:
    if found.solved and pool.growth > UNSTABLE:
        return ""
    if not math.isfinite(found.replay.cost):
        return "the model's equations cannot be followed from here"
    if found.replay.violation > VIOLATION:
        return f"no plan from here meets {next(iter(found.replay.violations))}"
    return ""
