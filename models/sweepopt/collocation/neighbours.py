"""The sequences of modes that differ from a given one by one phase."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sweepopt.collocation.grid import Grid, Phase
from sweepopt.collocation.modes import canonical, friction_pairs, joined, sides_of
from sweepopt.collocation.scales import Scales
from sweepopt.collocation.switches import with_impacts
from sweepopt.motion.evaluator import Evaluator
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.formula import leaves
from sweepopt.problem.impulses import impulses_of

_Change = tuple[Grid, frozenset[int] | None, float]  # with the mode that is new, and a time in it
_TAKEN = 0.25  # the share of its length that a phase gives to a new one
_STIFF = 1e-4
_MOST_FAR = 4  # neighbours whose new mode needs the motion to go out of its way


class Neighbours:
    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.problem, self.scales, self.on_positions = (
            problem,
            scales,
            set(impulses_of(problem).gaps),
        )
        self.friction = friction_pairs(problem)
        self.pairs = len(problem.contacts) + len(problem.exclusions)
        self.rows = Evaluator(problem, [*problem.equations, *sides_of(problem)])
        first = problem.landmarks[0]
        self.given = {(s, first) for s, x in enumerate(problem.series) if x.initial is not None}
        for formula in problem.points:
            match [*set(leaves(formula.typical))]:
                case [("at", s, t)] if formula.is_equality:
                    self.given.add((s, t))

    def of(self, grid: Grid, motion: Motion) -> list[Grid]:
        """Return the neighbours of a grid's sequence of modes, the likeliest first.

        Those ask the least of the motion: the new mode is possible where it is.

        The old phases keep their elements, so that a gain is not that of another grid.
        """
        distance = cache(lambda mode, t: self._distance(mode, t, motion))
        found: dict[tuple, tuple[float, Grid]] = {}
        for changed, mode, t in (*self._relabelled(grid), *self._longer(grid)):
            phases = with_impacts(self.problem, list(changed.phases))
            # Among the near ones: a phase added at a switch, one taken away, one added within.
            far = 0.002 * (len(phases) <= len(grid.phases))
            if mode is not None:
                far = round(distance(mode, t), 2) + 0.004 * (t not in grid.boundaries[grid.cuts])
            if far < found.get(key := order_of(phases), (np.inf,))[0] - 1e-3:
                found[key] = (far, replace(changed, phases=tuple(phases)))
        found.pop(order_of(grid.phases), None)
        ranked = sorted(found.values(), key=lambda pair: pair[0])
        near = sum(far < 5e-3 for far, _ in ranked)
        return [changed for _, changed in ranked[: near + _MOST_FAR]]

    def _flips(self, mode: frozenset[int]) -> Iterator[tuple[int, frozenset[int]]]:
        """Yield each pair, and the modes in which it is flipped. A contact may close in three."""
        for k in range(self.pairs):
            for rubbing in range(3 if k in self.friction and k not in mode else 1):
                flipped = mode ^ {k, *self.friction.get(k, ())[:rubbing]}
                found = canonical(self.problem, Phase(flipped, 0.0)).closed
                rubs = self.friction.values()
                if found != mode and all(grip in found for grip, back in rubs if back in found):
                    yield k, found

    def _bounces(self, mode: frozenset[int]) -> set[int]:
        return {k for k in self.on_positions & mode if self.problem.contacts[k].restitution}

    def _relabelled(self, grid: Grid) -> Iterator[_Change]:
        """Yield the grids in which one phase has another impact, or another mode."""
        runs, begin = joined(list(grid.phases)), self.problem.landmarks[0]
        for r, run in enumerate(runs):
            beside = [other.closed for other in runs[max(r - 1, 0) : r + 2]]
            own = [p for p, phase in enumerate(grid.phases) if begin < phase.end <= run.end]
            for mode in dict.fromkeys([*beside, *(mode for _, mode in self._flips(run.closed))]):
                if self._bounces(mode) <= run.closed:
                    phases = (
                        Phase(mode, p.end) if k in own else p for k, p in enumerate(grid.phases)
                    )
                    new = None if mode in beside else mode
                    yield replace(grid, phases=tuple(phases)), new, (begin + run.end) / 2
            for k, struck in self._flips(run.struck) if run.struck else ():
                if any(k in rubs for rubs in self.friction.values()):
                    first = replace(grid.phases[own[0]], struck=struck)
                    phases = (first if k == own[0] else p for k, p in enumerate(grid.phases))
                    yield replace(grid, phases=tuple(phases)), struck, begin
            begin = run.end

    def _longer(self, grid: Grid) -> Iterator[_Change]:
        widths, cuts = np.diff(grid.boundaries[grid.cuts]), grid.cuts.tolist()
        for p in np.argsort(-widths).tolist():  # landmarks may cut a run; its longest part first
            closed = grid.phases[p].closed
            for k, mode in self._flips(closed):
                for e in dict.fromkeys((cuts[p + 1], cuts[p], (cuts[p] + cuts[p + 1]) // 2)):
                    t = float(grid.boundaries[e])
                    if k in self.on_positions & mode and cuts[p] < e < cuts[p + 1]:
                        yield _with_hit(grid, p, t, mode), mode, t
                    if self._bounces(mode) <= closed and not (
                        k in self._bounces(closed) and e < cuts[p + 1]
                    ):
                        yield _with_phase(grid, p, e, mode), mode, t
                if k in grid.phases[p].struck & closed & self.on_positions:  # the impact lifts it
                    lifted = _with_phase(grid, p, cuts[p], mode)
                    first = replace(lifted.phases[p], struck=lifted.phases[p].struck - {k})
                    phases = (
                        *lifted.phases[:p],
                        canonical(self.problem, first),
                        *lifted.phases[p + 1 :],
                    )
                    yield replace(lifted, phases=phases), None, 0.0

    def _distance(self, mode: frozenset[int], t: float, motion: Motion) -> float:
        """Return how far the scaled states must move for the mode to hold; inf if it cannot."""
        problem, count = self.problem, len(self.problem.equations)
        values, slopes = self.rows(t, motion.sampled(np.array([t]))[0], motion)
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0) * self.scales.series
        size = np.abs(slopes).max(axis=1, initial=1e-300)
        slopes, values = slopes / size[:, None], np.nan_to_num(values) / size
        states = problem.having(Role.STATE)
        # So that the least change moves a state only if it must.
        slopes[:, states] *= [_STIFF * ((s, t) not in self.given) for s in states]
        idle = [k for normal, rubs in self.friction.items() if normal not in mode for k in rubs]
        gaps = count + 2 * np.array(idle, dtype=int) + 1
        slopes[gaps], values[gaps] = 0.0, 0.0
        zero = [*range(count), *(count + 2 * k + (k in mode) for k in range(self.pairs))]
        while True:
            change = np.linalg.lstsq(slopes[zero], -values[zero], rcond=1e-9)[0]
            after = slopes @ change + values
            if not (np.abs(after[zero]).max() <= 1e-6 and np.isfinite(after).all()):
                return np.inf
            if after.min() > -2e-6:
                return _STIFF * float(np.abs(change[states]).max(initial=0.0))
            zero.append(int(after.argmin()))


def order_of(phases: Sequence[Phase]) -> tuple:
    """Return a key that tells one sequence of modes from another, whatever the times are."""
    return tuple((phase.closed, phase.struck) for phase in joined(list(phases)))


def _with_hit(grid: Grid, p: int, t: float, struck: frozenset[int]) -> Grid:
    halves = replace(grid.phases[p], end=t), replace(grid.phases[p], struck=struck)
    return replace(grid, phases=(*grid.phases[:p], *halves, *grid.phases[p + 1 :]))


def _with_phase(grid: Grid, p: int, e: int, mode: frozenset[int]) -> Grid:
    """Insert a phase at boundary e. The elements of phase p close up, to make room for two more."""
    old, (first, last) = grid.phases[p], grid.cuts[p : p + 2]
    widths = np.diff(grid.boundaries[first : last + 1])
    widths = np.insert((1 - _TAKEN) * widths, e - first, [_TAKEN * widths.sum() / 2] * 2)
    edges = np.r_[grid.boundaries[first] + np.r_[0, np.cumsum(widths[:-1])], old.end]
    begin, end = edges[[e - first, e - first + 2]].tolist()
    new = [replace(old, end=begin), Phase(mode, end)]
    if e == first:
        new = [replace(old, closed=mode, end=end)]
    if e < last:
        new.append(Phase(old.closed, old.end))
    boundaries = np.r_[grid.boundaries[:first], edges, grid.boundaries[last + 1 :]]
    return replace(
        grid, boundaries=boundaries, phases=(*grid.phases[:p], *new, *grid.phases[p + 1 :])
    )
