"""The cost and the constraints of a plan, and their gradients."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.kernel import (
    KEEP,
    MARK,
    Neighbours,
    Run,
    Step,
    Workspace,
    pull_explicit,
    pull_implicit,
    run_explicit,
    run_implicit,
)
from sweepopt.motion.plan import Plan
from sweepopt.motion.system import Programs
from sweepopt.motion.ways import Ways
from sweepopt.problem.definition import Problem
from sweepopt.problem.packing import is_packing
from sweepopt.timegrid import Steps, subdivide

HARD = 1e9  # the stiffness ρ of disc contacts in every replay
_FEW_CONTACTS = 24  # in a packing. More switch so often that finding each switch takes too long
_CHAINS = {  # explicit schemes: nodes and weights
    1: ([0.5], [1.0]),
    2: ([0.0, 0.5], [0.0, 1.0]),
    4: ([0.0, 0.5, 0.5, 1.0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
}


class Stepping(NamedTuple):
    steps: int
    rough: bool = False  # a lower order, and switches of contacts are not located
    rho: float = HARD
    sloppiness: float = 0.0  # allowed in the projection of soft discs
    pieces: int | None = None  # stop after this many; the results then mean nothing


class Penalty(NamedTuple):
    """The penalty ½ w ∫ (c − shift)² on each path constraint c; one-sided for an inequality."""

    weights: np.ndarray
    shifts: np.ndarray  # (pieces, constraints)


@dataclass
class Passage:
    """One run through time. If it did not reach the horizon, its values are NaN."""

    plan: Plan
    grid: Steps
    cost: float
    points: np.ndarray  # the values of the constraints without a running time
    lowest: np.ndarray  # (pieces, path constraints)
    highest: np.ndarray
    run: Run
    work: Step | Workspace


class Simulator:
    """Simulates plans, and differentiates the results by the discrete adjoint.

    It is safe to share between threads. Setting ``stop[0]`` ends every run.
    """

    def __init__(self, problem: Problem, ways: Ways | None = None) -> None:
        self.programs = programs = Programs(problem, ways)
        self.ways, self.has_exits = ways, ways is not None and len(ways.lines) > 0
        self.problem, self.stop = programs.problem, np.zeros(1, dtype=np.int64)
        self.states = np.array(programs.states, int)
        self.controls = np.array(programs.controls, int)
        few = len(self.problem.contacts) <= _FEW_CONTACTS or not is_packing(self.problem)
        self.high_order = programs.implicit and (few or bool(programs.impacting))
        self.default_steps = 600 if self.high_order else 3000
        if ways is not None:  # half a radius in a step
            radii = ways.radii_per_time * self.problem.span
            self.default_steps = min(max(1000 * math.ceil(radii / 500), 3000), 30_000)
        self.even_steps = False  # if set, a piece's steps do not depend on the later pieces
        is_state = set(programs.states)
        self._mark_times = np.array([t for _, _, t in programs.marks], dtype=float)
        self._least_step = np.array([-(s in is_state) for _, s, _ in programs.marks], dtype=int)

    @cached_property
    def constraints(self) -> Evaluator:
        """Evaluates the path constraints."""
        return Evaluator(self.problem, self.programs.path)

    @cached_property
    def impact_gaps(self) -> Evaluator:
        """Evaluates the gaps of the contacts that have impacts."""
        return Evaluator(
            self.problem, [self.problem.contacts[k].gap for k in self.programs.impacting]
        )

    def grid(self, boundaries: np.ndarray, steps: int) -> Steps:
        """Return the time steps. A short piece gets extra ones, since much happens in it."""
        least = steps // (3 * (len(boundaries) - 1)) if self.programs.implicit else 1
        return subdivide(boundaries, steps, 1 if self.even_steps else max(least, 1))

    def run(
        self,
        plan: Plan,
        stepping: Stepping,
        penalty: Penalty | None = None,
        remember: bool = False,
        keep: np.ndarray | None = None,
    ) -> Passage:
        """Simulate the plan.

        ``remember`` prepares for ``gradient``. ``keep`` flags the steps that leave a frame.
        """
        programs, grid = self.programs, self.grid(plan.boundaries, stepping.steps)
        if stepping.pieces is not None:
            count = np.searchsorted(grid.piece, stepping.pieces)
            grid = Steps(grid.times[: count + 1], grid.piece[:count])
        v, system = programs.registers.copy(), programs.system
        v[programs.statics], v[system.marks] = (
            plan.statics,
            plan.start[[s for _, s, _ in programs.marks]],
        )
        ends = np.searchsorted(grid.times, self._mark_times - 1e-12 * self.problem.span) - 1
        ends = np.minimum(ends, len(grid.piece) - 1)
        mark_steps, duties = np.maximum(ends, self._least_step), np.zeros(len(grid.piece), int)
        duties[mark_steps[mark_steps >= 0]] = MARK
        shape = (len(plan.controls), len(programs.path))
        for _ in range(30 if programs.looks_elsewhere else 1):  # until it agrees with itself
            before = v[[*system.marks, *system.integrals]] if programs.looks_elsewhere else None
            if programs.structure is not None:
                v[programs.structure.unknowns] = plan.start[programs.unknowns]
            run = Run(
                v=v,
                x=plan.start[self.states],
                boundaries=plan.boundaries,
                controls=plan.controls.ravel(),
                times=grid.times,
                piece=grid.piece,
                duties=duties if keep is None else duties + KEEP * keep,
                mark_steps=mark_steps,
                rho=stepping.rho,
                sloppiness=stepping.sloppiness,
                remember=remember,
                stop=self.stop,
                integrals=np.zeros(len(system.integrals)),
                lowest=np.full(shape, math.inf).ravel(),
                highest=np.full(shape, -math.inf).ravel(),
                arrivals=np.full(shape[0] * len(self.states), math.nan),
                least_gap=math.inf,
                **self._scheme(stepping.rough),
            )
            if plan.anchors is not None:
                run.anchors = plan.anchors[:, self.states].ravel()
            if self.ways is not None:
                run.field, run.departures = self.ways.fields(plan.doors), self.ways.at_start()
            if penalty is not None:
                run.penalties, run.shifts = penalty.weights, penalty.shifts.ravel()
            work = self._workspace(stepping.rough)
            if isinstance(work, Step):
                arrived = run_implicit(system, run, work)
            else:
                arrived = run_explicit(system, run, work)
            if before is None or np.allclose(
                before, v[[*system.marks, *system.integrals]], 1e-10, 0
            ):
                break
        else:
            arrived = False
        cost, *points = (
            v[system.final.outputs] if arrived else [math.nan] * (1 + len(programs.points))
        )
        extremes = run.lowest.reshape(shape), run.highest.reshape(shape)
        return Passage(plan, grid, float(cost), np.array(points), *extremes, run, work)

    def cost(self, plan: Plan, steps: int) -> float:
        return self.tightened(self.run(plan, Stepping(steps))).cost

    def tightened(self, passage: Passage) -> Passage:
        """Lower each epigraph variable, such as the time by which all have left, to its least."""
        for k, (by_cost, by_path, by_points) in self.programs.ceilings.items():
            slopes, statics = np.r_[by_path, by_points], passage.plan.statics.copy()
            room = (
                np.r_[passage.lowest.min(axis=0), passage.points][slopes > 0] / slopes[slopes > 0]
            )
            shift = np.clip(statics[k] - room.min(), *self.problem.statics[k].bounds) - statics[k]
            if math.isfinite(shift + passage.cost) and abs(shift) > 1e-12 * abs(statics[k]):
                statics[k] += shift
                passage = replace(
                    passage,
                    plan=replace(passage.plan, statics=statics),
                    cost=passage.cost + by_cost * shift,
                    points=passage.points + by_points * shift,
                    lowest=passage.lowest + by_path * shift,
                )
                passage.run.v[self.programs.statics[k]] = statics[k]
        return passage

    def gradient(self, passage: Passage, by_cost: float, by_points: np.ndarray) -> Plan:
        """Return the gradient of by_cost × cost + by_points · points + the penalty, as a plan."""
        programs, run, plan = self.programs, passage.run, passage.plan
        run.by, run.by_x = np.zeros(len(run.v)), np.zeros(len(self.states))
        run.by_controls = np.zeros(plan.controls.size)
        run.costates = np.zeros(len(plan.controls) * len(self.states))
        np.add.at(run.by, programs.system.final.outputs, np.r_[by_cost, by_points])
        if isinstance(passage.work, Step):
            pull_implicit(programs.system, run, passage.work)
        else:
            pull_explicit(programs.system, run, passage.work)
        start = np.zeros(len(plan.start))
        start[self.states] = run.by_x
        controls = run.by_controls.reshape(plan.controls.shape)
        return replace(plan, controls=controls, start=start, statics=run.by[programs.statics])

    def costates(self, plan: Plan, steps: int) -> np.ndarray:
        """Return q = −∂J/∂x by piece and series, with the constraints left out."""
        passage = self.run(plan, Stepping(steps), remember=True)
        q = np.full((len(plan.controls), len(plan.start)), math.nan)
        if math.isfinite(passage.cost):
            self.gradient(passage, self.problem.sense, np.zeros(len(passage.points)))
            q[:, self.states] = -passage.run.costates.reshape(len(q), -1)
        return q / np.diff(plan.boundaries)[:, None]

    def _scheme(self, rough: bool) -> dict[str, Any]:
        if not self.programs.implicit:
            order = (2 if rough else 4) if self.programs.drifts else 1
            return dict(zip(("nodes", "weights"), _CHAINS[order], strict=True))
        nodes, matrix = _radau(1 + (not rough) + self.high_order)
        return {"nodes": nodes, "matrix": matrix}

    def _workspace(self, rough: bool) -> Step | Workspace:
        programs, discs = self.programs, self.problem.discs
        if programs.structure is None:
            near = Neighbours(gone=np.zeros(len(programs.system.floor.time_gap)))
            return Workspace(near=near, size=discs.radius.min() if discs else 1.0, settling=True)
        locates = self.high_order and not rough and bool(self.problem.contacts)
        return Step(shape=programs.structure, locates=locates or bool(programs.impacting))


@cache
def _radau(stages: int) -> tuple[np.ndarray, np.ndarray]:
    nodes = np.array([[1.0], [1 / 3, 1.0], [(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0]][stages - 1])
    powers = np.arange(1, stages + 1)
    integrals = nodes[:, None] ** powers / powers
    return nodes, (integrals @ np.linalg.inv(np.vander(nodes, increasing=True))).ravel()
