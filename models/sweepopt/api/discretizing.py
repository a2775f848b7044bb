"""``sweepopt.discretize``."""

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from sweepopt import limits
from sweepopt.api.discretized.export import Export
from sweepopt.collocation.grid import even_grid
from sweepopt.errors import InputError
from sweepopt.motion.replay import replay
from sweepopt.optimize.evaluation import Candidate
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.problem.discs import with_all_pairs
from sweepopt.result.building.stored import motion_in, plan_in
from sweepopt.result.building.tables import Tables
from sweepopt.result.result import Result
from sweepopt.settings import Settings
from sweepopt.tasks.subjects import Subject, task_in
from sweepopt.tasks.task import first_guesses


def discretize(
    problem: Subject,
    *,
    scheme: str = "radau",
    elements: int | None = None,
    points: int | None = None,
    start: Result | None = None,
) -> pyo.ConcreteModel:
    """Return the MPCC on a grid, as a plain Pyomo model with ``pyomo.mpec`` complementarities.

    Its variables have the problem's names, with ``m.t`` as their last index, and its controls are
    constant on each element.

    problem   a Scenario, a pyomo.dae model, a scenario's table, or a file holding either
    scheme    "radau", "legendre" or "euler"
    elements  the number of finite elements
    points    the number of collocation points in each element
    start     a Result whose values the variables take. Default: the motion of a first guess
    """
    Settings(elements=elements, points=points)  # for its checks
    if start is not None and not isinstance(start, Result):
        raise InputError("start must be a Result, from solve or load_result")
    task = task_in(problem)[0]
    if (discs := task.problem.discs) is not None and (discs.way or discs.started):
        raise InputError(
            "routes, exits and waiting exist only in the simulator, so this crowd has no MPCC"
        )
    whole = with_all_pairs(task.problem)
    grid = even_grid(whole.landmarks, scheme, points, elements)
    size = len(whole.series) * grid.elements * grid.points
    limits.require_at_most(size, limits.MODEL_SIZE, "variables", "Use fewer elements.")
    if start is None:
        given = given_plan(task.problem, np.array(whole.landmarks))
        plan = next(iter(first_guesses(task, given).values()))
    else:
        plan = plan_in(start, task)
    if (table := None if start is None else start.states) is None:
        motion = replay(task.simulator, plan, task.simulator.default_steps)
        table = Tables(task, Candidate(Stage.UNNAMED, motion)).replayed()
    if len(table) < 2:  # the guess cannot be followed
        table = table.loc[[0, 0]].assign(t=whole.real_time(grid.boundaries[[0, -1]], plan.statics))
    with PauseGC():
        return Export(whole, grid, motion_in(table, "start", whole, plan)).model
