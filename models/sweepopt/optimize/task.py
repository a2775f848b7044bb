"""What is to be solved: a problem, and the crowd that it came from, if any."""

import logging
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from sweepopt.crowd.bound import lower_bound
from sweepopt.crowd.changes import current_scenario, is_unchanged
from sweepopt.crowd.model import crowd_problem
from sweepopt.crowd.plans import columns_of, controls_of, with_controls
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.model_file import read_model_file
from sweepopt.io.scenarios.scenario_file import read_scenario
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Simulator
from sweepopt.motion.ways import Ways
from sweepopt.process.checks import check_model
from sweepopt.process.formula import series_in
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.process.reader import read_model
from sweepopt.runtime import Budget, Stopped

log = logging.getLogger("sweepopt")

Subject: TypeAlias = Scenario | pyo.ConcreteModel | str | os.PathLike


@dataclass
class Task:
    simulator: Simulator
    scenario: Scenario | None = None  # it supplies first guesses and the crowd's tables
    unchanged: bool = False  # whether the scenario says all: then it has a lower bound too

    @property
    def problem(self) -> Problem:
        return self.simulator.problem

    def as_stored(self, plan: Plan) -> Plan:
        """With its headings as controls.csv holds them: a jam would magnify the last digit."""
        if self.scenario is None or not self.unchanged or self.scenario.heading != "free":
            return plan
        controls = controls_of(self.problem, self.scenario, plan)
        return with_controls(self.problem, self.scenario, plan, controls)

    @cached_property
    def lower_bound(self) -> float | None:
        if self.scenario is None or not self.unchanged:
            return None
        if self.simulator.ways is not None and self.simulator.has_exits:
            from sweepopt.crowd.evacuation_bound import evacuation_bound

            return evacuation_bound(self.scenario, self.simulator.ways.distance.min(axis=1))
        return lower_bound(self.scenario)


def load_subject(problem: Subject) -> tuple[Any, str | None]:
    """A Scenario or a model, and the text of the .py file that built the model."""
    subject, source, where = problem, None, ""
    if isinstance(problem, str | os.PathLike):
        if not os.fspath(problem).endswith(".py"):
            return read_scenario(problem), None
        (subject, source), where = read_model_file(problem), f"{problem}: "
    try:
        if not isinstance(subject, Scenario):
            check_model(subject)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return subject, source


def task_of(subject: Scenario | pyo.ConcreteModel, budget: Budget | None = None) -> Task:
    if isinstance(subject, Scenario):
        return Task(Simulator(crowd_problem(subject), _ways(subject, budget)), subject, True)
    problem, scenario = read_model(subject), current_scenario(subject)
    simulator = Simulator(problem, _ways(scenario, budget))
    if scenario is None or not (columns_of(problem, scenario, "a") and problem.swept):
        return Task(simulator)
    return Task(simulator, scenario, is_unchanged(problem, scenario))


def _ways(scenario: Scenario | None, budget: Budget | None) -> Ways | None:
    if scenario is None or not scenario.has_routes:
        return None
    from sweepopt.crowd.routes.wayfinding import ways_of

    try:
        return ways_of(scenario, budget)
    except Stopped:
        raise SweepoptError(
            "stopped before the routes round the walls were found, so there is no plan yet. "
            "Allow more time."
        ) from None


def check_start(problem: Problem, plan: Plan) -> None:
    """Refuse a given start that is outside the set, or where the set has no normal."""
    given = {s for s, series in enumerate(problem.series) if series.initial is not None}
    if (discs := problem.discs) is not None and given.issuperset(discs.centres.ravel()):
        x = plan.start[discs.centres]
        allowed = 1e-7 * discs.radius.min() + 4 * np.spacing(np.abs(x).max())
        pairs, gaps = Pairs(discs.radius, discs.walls).near(x, -allowed)
        if len(pairs):
            i, j = ([*discs.names, *discs.wall_names[::-1]][k] for k in pairs[gaps.argmin()])
            raise InputError(
                f"the start is outside the set: {i} and {j} overlap by {-gaps.min():.6g}"
            )
    start = Motion(plan.boundaries[:1], plan.start[None], plan.statics)
    gaps, slopes = (part[0] for part in gaps_and_slopes(problem, start))
    size = np.abs(plan.start[problem.having(Role.STATE)]).max(initial=0.0)
    for k, contact in enumerate(problem.contacts):
        if not series_in(contact.gap.typical) <= given:
            continue
        if gaps[k] < -1e-9 * size * np.nan_to_num(slopes[k]):
            raise InputError(
                f"the start is outside the set: {_gap_name(problem, k)} is {gaps[k]:.6g} at "
                f"t = {start.times[0]:g}, and must be at least 0"
            )
        if gaps[k] <= 0 and not slopes[k] > 1e-100:
            raise _no_normal(problem, k, start.times[0])


def check_normals(problem: Problem, motion: Motion) -> None:
    """A gap such as x³ touches 0 without a slope, and then nothing pushes back."""
    gaps, slopes = gaps_and_slopes(problem, motion)
    eta = motion.values[:, [contact.multiplier for contact in problem.contacts]]
    flat = ((eta > 0) | (gaps < 0)) & (slopes <= 1e-5 * np.fmax.accumulate(slopes))
    if flat.any():
        row, k = np.argwhere(flat)[0]
        raise _no_normal(problem, k, motion.times[row])


def gaps_and_slopes(problem: Problem, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    gaps = Evaluator(problem, [contact.gap for contact in problem.contacts])
    rows, _, slopes = gaps.slopes(motion)
    squares = np.zeros((len(motion.times), len(problem.contacts)))
    np.add.at(squares.T, rows, slopes.T**2)
    return gaps.values(motion), np.sqrt(squares)


def _gap_name(problem: Problem, k: int) -> str:
    return f"gap[{','.join(map(str, problem.contacts[k].index))}]"


def _no_normal(problem: Problem, k: int, t: float) -> InputError:
    return InputError(
        f"the gradient of {_gap_name(problem, k)} vanishes at contact, at t = {t:.4g}, so the set "
        "has no normal to push along. Use a gap function that crosses zero with a slope, such "
        "as a signed distance."
    )
