"""``sweepopt.solve``."""

import os
from dataclasses import dataclass, replace
from typing import NoReturn

import pandas as pd

from sweepopt.api.discretized.solving import solve_as_written
from sweepopt.api.known import kept_modes, with_guess
from sweepopt.api.sampling import check_samples, with_samples
from sweepopt.api.wanted import Lines, checked_wanted
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.tables.table import TableSource
from sweepopt.multipliers.sensitivity.answer import ReplayedAnswer
from sweepopt.optimality.checks import gated
from sweepopt.optimize.evaluation import Candidate
from sweepopt.problem.components import copy_model
from sweepopt.problem.reading.discretized import TiedToGrid, is_discretized
from sweepopt.result.building.crowd_facts import crowd_facts
from sweepopt.result.building.results import result_of
from sweepopt.result.building.solve_facts import solve_facts
from sweepopt.result.building.stored import plan_in
from sweepopt.result.result import Result
from sweepopt.runtime import Budget
from sweepopt.settings import SETTINGS, Options, Settings, checked_settings
from sweepopt.tasks.pools import pool_for, solver_for, winner_of
from sweepopt.tasks.subjects import Loaded, Subject, load_subject, naming_file, task_of
from sweepopt.tasks.task import Task

_UNSETTLED = ("feasible", "not_converged", "infeasible")
_LOST = 0.1  # of a constraint's size


def solve(
    problem: Subject,
    *,
    start: Result | TableSource | None = None,
    modes: TableSource | None = None,
    controls: str = Settings.controls,
    scheme: str | None = None,
    elements: int | None = None,
    points: int | None = None,
    detect_switches: bool = False,
    relaxation: str = Settings.relaxation,
    method: str = Settings.method,
    solver: str | os.PathLike = Settings.solver,
    starts: int | None = None,
    seed: int = Settings.seed,
    time_limit: float | None = None,
    tolerance: float = Settings.tolerance,
    max_switches: int | None = None,
    options: Options | None = None,
    samples: int | None = None,
    as_written: bool = False,
    frame_interval: float | None = None,
    lines: Lines | None = None,
    **unknown: NoReturn,
) -> Result:
    """Find optimal controls, and return them with the motion and the forces that they cause.

    The model is left as it was. A failure to converge is not an exception: look at
    ``result.status``. Bad input, such as an unknown keyword, raises InputError.

    problem          a Scenario, a pyomo.dae model, a scenario's table, or a file holding either
    start            an earlier Result to go on from, which is kept if nothing is better; or a
                     table like ``result.replay``, or its path, as a guess
    modes            a table like ``result.modes``, or its path, whose sequence is kept
    controls         "free": one value for each element; "constant": one for the whole horizon;
                     "linear": continuous and piecewise linear
    scheme           "radau", "legendre" or "euler". Default: Radau, but Euler for crowds of five
                     or more unless ``points`` is given
    elements         the number of finite elements, which are also the control pieces.
                     Default: 30, and then refined. A number that is given is not refined
    points           the number of collocation points in each element
    detect_switches  whether to move the ends of elements onto the contact times
    relaxation       the treatment of complementarity: "scholtes", "penalty" or "ncp"
    method           "collocation": IPOPT; "shooting": descent with the simulator's adjoint;
                     "plain": IPOPT on all pairs from a cold start; "auto": chosen by the problem
    solver           which IPOPT: "auto", "idaes", "embedded", or the path of an executable
    starts           the least number of starting points. Default: by the problem's size
    seed             of the random starts; it fixes the answer, unless time runs out
    time_limit       in seconds, after which the best plan so far is returned
    tolerance        the relative error of the cost that refinement aims for
    max_switches     of each on-off or stepped control. Default: as few as meet the tolerance
    options          IPOPT's own, such as ``{"max_iter": 500}``
    samples          compare an evacuation's plan with rushing, over so many slightly changed runs
    as_written       whether to solve a model that is already discretized on its own grid alone
    frame_interval   the time between the rows of a crowd's trajectories
    lines            lines at which people are counted, in the form of exits
    """
    given = locals()
    settings = checked_settings({name: given[name] for name in SETTINGS} | unknown)
    budget, ipopt = Budget(settings.time_limit), solver_for(settings)
    if not isinstance(start, Result | pd.DataFrame | str | os.PathLike | None):
        raise InputError("start must be a Result, a table like result.replay, or its path")
    if not isinstance(modes, pd.DataFrame | str | os.PathLike | None):
        raise InputError("modes must be a table like result.modes, or its path")
    subject, source = load_subject(problem)
    if as_written and not is_discretized(subject):
        raise InputError("as_written is for a model after a dae transformation")
    with budget.catching_interrupt(), naming_file(problem, source):
        solving = _Solving(
            subject, source, settings, ipopt, budget, start, samples, frame_interval, lines, modes
        )
        if as_written:
            return solving.as_written("that was asked for")
        return solving.discretized() if is_discretized(subject) else solving.continuous()


@dataclass
class _Solving:
    subject: Loaded
    source: str | None
    settings: Settings
    ipopt: Solver
    budget: Budget
    start: Result | TableSource | None
    samples: int | None
    frame_interval: float | None
    lines: Lines | None
    modes: TableSource | None

    def continuous(self, task: Task | None = None) -> Result:
        task, settings = task or task_of(self.subject, self.budget), self.settings
        check_samples(task, self.samples)
        wanted = checked_wanted(task, self.frame_interval, self.lines)
        if (grid := task.problem.stated_grid) is not None and grid.is_final:
            settings = replace(settings, elements=len(grid.boundaries) - 1)
        pool = pool_for(task, settings, self.ipopt, self.budget)
        if isinstance(self.start, Result):
            pool.earlier = replace(plan_in(self.start, task), anchors=None)
        elif self.start is not None:
            pool.problem.guess = with_guess(pool.problem, self.start)
        if self.modes is not None:
            if task.is_crowd:
                raise InputError("modes are for a model's own complementarities, not for discs")
            pool.search.kept = kept_modes(pool.problem, self.modes)
        best = winner_of(task, pool)
        facts = solve_facts(pool, best) | crowd_facts(task, pool, best)
        result = result_of(task, pool.evaluation, best, facts, wanted=wanted)
        if result.status == "optimal":
            model = None if task.unchanged or isinstance(self.subject, Scenario) else self.subject
            result = gated(result, task, pool, best, model)
            result.summary["seconds"] = self.budget.elapsed
        result = with_samples(result, task, best.replay, self.samples, settings.seed)
        result = with_model(result, task, self.subject, self.source)
        return with_answer(result, task, self.subject, best, pool.shooting.kind_of(best.plan))

    def discretized(self) -> Result:
        """In continuous time if that can be done. Without contacts, IPOPT alone is a fallback."""
        try:
            task = task_of(self.subject, self.budget)
        except TiedToGrid as tie:
            return self.as_written(tie.cause)
        problem = task.problem
        is_smooth = not (problem.contacts or problem.exclusions or problem.discs or problem.levels)
        if isinstance(self.start, Result) and self.start.summary.get("method") == "as written":
            self.start = None  # it has no controls to go on from
        result, grid, asked = self.continuous(task), problem.stated_grid, self.settings
        is_ours = grid and not (grid.is_final or asked.scheme or asked.points or asked.elements)
        if is_ours and result.status in _UNSETTLED:  # a scheme of first order may never get there
            problem.stated_grid, self.start = None, result if result.status == "feasible" else None
            result = self.continuous(task)
        # A replay that all but meets the constraints is better evidence than the grid's optimum.
        violation = result.summary.get("violation")
        is_lost = result.status == "infeasible" or violation is None or violation > _LOST
        if is_smooth and is_lost and result.status in _UNSETTLED:
            written = self.as_written(f"in continuous time it came out {result.status}")
            if written.status == "optimal":
                return written
        result.summary["notes"].append(
            "The discretized model was read in continuous time, so the answer differs from "
            "IPOPT's by the error of the model's grid. The setting as_written keeps that grid."
        )
        return result

    def as_written(self, cause: str) -> Result:
        if self.modes is not None:
            raise InputError(f"modes cannot be kept in a model that is solved as written: {cause}")
        result = solve_as_written(self.subject, cause, self.settings, self.ipopt, self.budget)
        return replace(result, _model_source=self.source)


def with_model(result: Result, task: Task, subject: Loaded, source: str | None) -> Result:
    if task.unchanged:
        return result
    return replace(result, _model_source=source, _model=copy_model(subject))


def with_answer(
    result: Result, task: Task, subject: Loaded, best: Candidate, kind: str | None = None
) -> Result:
    """For sensitivities and for Pyomo. ``kind`` is that of the controls, if they were chosen."""
    if isinstance(subject, Scenario):
        return result
    model = copy_model(subject) if result._model is None else result._model
    attempt = best.attempt if best.solved else None
    return replace(
        result, _answer=ReplayedAnswer(model, task.simulator, best.replay, attempt, kind)
    )
