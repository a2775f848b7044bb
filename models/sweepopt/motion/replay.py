"""The motion under a plan, with all that a result shows of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweepopt.motion.breaches import Slack, standing
from sweepopt.motion.kernel import IMPACT, Log, Step
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Passage, Simulator, Stepping
from sweepopt.motion.ways import Departures, departures_in
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.formula import FLOATS, evaluate

_MOMENT = 1e-7  # of the first piece
_IMPULSIVE = 100.0  # times the forces of the first step
_VALUES = 250_000  # the frames of a large problem hold about this many, but there are 120 at least


# Other frames: from the real times of the steps and the usual flags, those of the steps to keep.
Choice = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Pushes(NamedTuple):
    """The forces between discs and walls that are not 0, by frame."""

    frame: np.ndarray
    i: np.ndarray
    j: np.ndarray
    eta: np.ndarray


class Spell(NamedTuple):
    """A time of contact. The problem's contact k is the pair (−1, k)."""

    i: int
    j: int
    begin: float
    end: float


class Impact(NamedTuple):
    """The impulse at one of the problem's contacts. The time is the model's; the rest is real."""

    time: float
    contact: int
    impulse: float
    speed_before: float  # the gap's rate
    speed_after: float
    friction: float  # its impulse
    slip: float  # after
    slip_before: float
    energy_before: float  # kinetic, of the whole mechanism; 0 if none was declared
    energy_after: float
    share: float  # of the restitution; less than 1 where all of it would gain energy


@dataclass
class Replay:
    """If the equations could not be followed, the cost is NaN and the motion ends early."""

    plan: Plan
    steps: int
    cost: float
    motion: Motion  # a row's rates and forces are those of the step that ends there
    pushes: Pushes
    spells: list[Spell]
    least_gap: float  # over all steps, among neighbouring discs
    arrivals: np.ndarray  # (pieces, series): the states at the end of each piece
    path_sizes: np.ndarray  # how far the terms of each constraint move
    point_sizes: np.ndarray
    travel: np.ndarray  # the range of each series
    slack: dict[str, Slack]  # by constraint, the worst first
    integrals: np.ndarray
    cost_scale: float  # how far the cost moves if the values at named times move as in the motion
    peak_force: float  # among the discs, over all steps
    departures: Departures | None  # if there are exits
    impacts: list[Impact]
    entered: np.ndarray | None = None  # the real time at which each disc appeared, if some do later

    @property
    def violations(self) -> dict[str, float]:
        """Each breach as a share of its constraint's size, the worst first."""
        return {name: -slack.share for name, slack in self.slack.items() if slack.share < 0}

    @property
    def constrained(self) -> list[str]:
        """The constraints on the motion that are active, or nearly so."""
        return [name for name, slack in self.slack.items() if slack.share < 1e-3]

    @property
    def violation(self) -> float:
        return max(self.violations.values(), default=0.0) if math.isfinite(self.cost) else math.inf


def replay(
    simulator: Simulator,
    plan: Plan,
    steps: int,
    all_ends: bool = True,
    choose: Choice | None = None,
) -> Replay:
    """About 600 frames, and the ends of the pieces; without ``all_ends``, only if they are few."""
    problem, grid = simulator.problem, simulator.grid(plan.boundaries, steps)
    count = len(grid.piece)
    wanted = 600 if problem.discs is not None else max(600, count // 4)
    frames = min(wanted, max(_VALUES // len(problem.series), 120))
    keep = np.arange(1, count + 1) % math.ceil(count / frames) == 0
    if len(plan.controls) <= frames or all_ends:
        keep[np.flatnonzero(np.diff(grid.piece))] = True
    keep = keep if choose is None else choose(problem.real_time(grid.times, plan.statics), keep)
    first_is_shown, keep[[0, -1]] = keep[0] or count == 1, True
    passage = simulator.tightened(simulator.run(plan, Stepping(steps), keep=keep))
    plan, rows = passage.plan, _table(passage.run.frames, len(problem.series))
    times = grid.times[1:][keep][: len(rows)]
    i, j, frame, eta = _table(passage.run.pushes, 4).T
    real = j >= -len(simulator.programs.system.bodies.walls)  # the others are series
    eta = eta / problem.stretch(plan.statics)
    pushes = Pushes(frame[real].astype(int), i[real].astype(int), j[real].astype(int), eta[real])
    if (discs := problem.discs) is not None and discs.inside:  # some have left within the step
        inside, other = rows[:, discs.inside] > 0, np.where(pushes.j < 0, pushes.i, pushes.j)
        gone = ~(inside[pushes.frame, pushes.i] & inside[pushes.frame, other])
        pushes = _without(problem, rows, pushes, gone)
        rows[:, problem.rates_of(discs.centres.ravel().tolist())] *= inside.repeat(2, axis=1)

    first, at_start = _first_frame(simulator, plan, rows, pushes)
    shown = slice(0 if first_is_shown else 1, None)
    later = pushes.frame >= shown.start
    pushes = pushes._replace(frame=pushes.frame + first_is_shown)
    pushes = Pushes(*(np.r_[a, b[later]] for a, b in zip(at_start, pushes, strict=True)))
    motion = Motion(
        np.r_[grid.times[0], times[shown]], np.vstack([first, rows[shown]]), plan.statics
    )
    arrivals = np.zeros((len(plan.controls), len(first)))
    arrivals[:, simulator.states] = passage.run.arrivals.reshape(len(arrivals), -1)
    slack, path_sizes, point_sizes, travel = standing(simulator, passage, motion, arrivals)
    return Replay(
        plan,
        steps,
        passage.cost,
        motion,
        pushes,
        _spells(simulator, passage),
        passage.run.least_gap,
        arrivals,
        path_sizes,
        point_sizes,
        travel,
        slack,
        passage.run.integrals,
        _cost_scale(simulator, passage, motion),
        passage.run.peak_force / problem.stretch(plan.statics),
        departures_of(simulator, passage),
        _impacts(simulator, passage),
        _entered(simulator, passage),
    )


def departures_of(simulator: Simulator, passage: Passage) -> Departures | None:
    if not simulator.has_exits or (discs := simulator.problem.discs) is None:
        return None
    start = passage.plan.start[discs.centres]
    return departures_in(passage.run.departures, passage.grid.times, start)


def _entered(simulator: Simulator, passage: Passage) -> np.ndarray | None:
    if (ways := simulator.ways) is None or not ways.enter.any():
        return None
    times = simulator.problem.real_time(passage.grid.times, passage.plan.statics)
    return ways.entered(passage.run.departures, times)


def _impacts(simulator: Simulator, passage: Passage) -> list[Impact]:
    if not isinstance(passage.work, Step):
        return []
    rows, stretch = (
        _table(passage.work.impacts, IMPACT),
        simulator.problem.stretch(passage.plan.statics),
    )
    rows[:, [2, 5]] *= stretch
    rows[:, [3, 4, 6, 7]] /= stretch
    return [Impact(t, int(k), *rest) for t, k, *rest in rows.tolist()]


def _table(log: Log, width: int) -> np.ndarray:
    return log.numbers[: log.count].reshape(-1, width).copy()


def _first_frame(
    simulator: Simulator, plan: Plan, rows: np.ndarray, pushes: Pushes
) -> tuple[np.ndarray, Pushes]:
    """The first step's rates and forces, but only those of discs that touch already."""
    problem, first = simulator.problem, rows[0].copy() if len(rows) else plan.start.copy()
    first[simulator.states], first[simulator.controls] = (
        plan.start[simulator.states],
        plan.controls[0, 0],
    )
    pushes = Pushes(*(column[pushes.frame == 0] for column in pushes))
    if (discs := problem.discs) is None:
        return _consistent(simulator, plan, first), pushes
    if (ways := simulator.ways) is not None and discs.inside:
        first[discs.inside] = ways.distance.min(axis=1) > 0
    gap = Pairs(discs.radius, discs.walls).measure(first[None, discs.centres], *pushes[:3])[0]
    return first, _without(problem, first[None], pushes, gap >= 1e-7 * discs.radius.min())


def _consistent(simulator: Simulator, plan: Plan, row: np.ndarray) -> np.ndarray:
    """Return the first row with the rates and forces of its own states, by one tiny step."""
    begin, end = plan.boundaries[:2]
    edges = np.array([begin, begin + max(_MOMENT * (end - begin), 1e-13 * abs(begin)), end])
    moment = simulator.run(plan.on(edges), Stepping(1, pieces=1), keep=np.ones(1, dtype=bool))
    found, others = _table(moment.run.frames, len(row)), np.ones(len(row), dtype=bool)
    others[simulator.states] = others[simulator.controls] = False
    if not len(found) or not np.isfinite(found).all():
        return row
    # A contact that must first take up a rounding error shows an impulse, and no force.
    forces = simulator.problem.having(Role.MULTIPLIER)
    if (np.abs(found[0, forces]) > _IMPULSIVE * np.abs(row[forces]).max(initial=0.0)).any():
        return row
    return np.where(others, found[0], row)


def _without(problem: Problem, rows: np.ndarray, pushes: Pushes, unwanted: np.ndarray) -> Pushes:
    """Also takes those forces out of the velocities in ``rows``."""
    discs = problem.discs
    assert discs is not None
    frame, i, j, eta = (column[unwanted] for column in pushes)
    normal = Pairs(discs.radius, discs.walls).measure(rows[:, discs.centres], frame, i, j)[1]
    rates = np.reshape(problem.rates_of(discs.centres.ravel().tolist()), (-1, 2))
    force, between = eta[:, None] * normal, j >= 0
    np.subtract.at(rows, (frame[:, None], rates[i]), force)
    np.add.at(rows, (frame[between, None], rates[j[between]]), force[between])
    return Pushes(*(column[~unwanted] for column in pushes))


def _cost_scale(simulator: Simulator, passage: Passage, motion: Motion) -> float:
    travel, registers = np.ptp(motion.values, axis=0), simulator.programs.graph.inputs

    def moved(leaf: tuple) -> float:
        return float(passage.run.v[registers[leaf]] + (travel[leaf[1]] if leaf[0] == "at" else 0))

    try:
        return abs(evaluate(simulator.problem.objective, moved, FLOATS) - passage.cost)
    except (ArithmeticError, ValueError):
        return 0.0


def _spells(simulator: Simulator, passage: Passage) -> list[Spell]:
    """Pair each contact's beginning with its end, bridging breaks of a step or two."""
    first, last = passage.grid.times[[0, -1]]
    blip = 2.5 * (last - first) / max(len(passage.grid.piece), 3000)
    blip = 1e-7 * (last - first) if simulator.high_order else blip
    walls = len(simulator.programs.system.bodies.walls)
    by_pair: dict[tuple[int, int], list[list[float]]] = {}
    for i, j, t, begins in _table(passage.run.events, 4).tolist():
        pair = (-1, -1 - int(j) - walls) if j < -walls else (int(i), int(j))
        spells = by_pair.setdefault(pair, [])
        if not begins:
            spells[-1][1] = max(t, spells[-1][0])
        elif spells and t - spells[-1][1] < blip:
            spells[-1][1] = last
        else:
            spells.append([t if t - first > 1e-7 * (last - first) else first, last])
    found = [Spell(*pair, *spell) for pair, spells in by_pair.items() for spell in spells]
    return sorted(found, key=lambda spell: (spell.begin, spell.i, spell.j))
