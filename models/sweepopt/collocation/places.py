"""Where on a grid a formula is evaluated, and which unknowns it finds there."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from sweepopt.collocation.grid import Grid
from sweepopt.problem.definition import Problem


@dataclass(frozen=True, eq=False)
class Places:
    element: np.ndarray
    share: np.ndarray  # of the element
    steering: np.ndarray  # the share at which the controls are taken
    time: np.ndarray  # by the grid's boundaries. Rules are called with it
    state: np.ndarray  # the row of the states
    inner: np.ndarray  # the row of the rates, the forces and all else that may jump

    def __len__(self) -> int:
        return len(self.element)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Places":
        return Places(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: "Places") -> "Places":
        names = [field.name for field in fields(self)]
        return Places(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


class Instant(NamedTuple):
    """A moment at a switch, in which a mode must hold although no collocation point is there."""

    closed: frozenset[int]
    is_impact: bool  # then its forces are impulses, and the instant before it is just before


class Layout:
    """Rows of states: the start, each element's points (and end), then those after the impacts.

    Inner rows: each element's points, then the instants.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid, self.tau = problem, grid, grid.tau
        count, points = grid.elements, len(self.tau)
        self.own_end = bool(self.tau[-1] < 1)  # whether an element ends after its last point
        self.stride = points + self.own_end
        element, point = np.divmod(np.arange(count * points), points)
        self.begin_rows = self.stride * np.arange(count)
        where = self.within(element, self.tau[point])
        self.points = replace(
            where,
            state=1 + self.stride * element + point,
            inner=np.arange(count * points),
            # A single point stands for the whole element, so it takes the mean controls.
            steering=where.share if points > 1 else np.full(count, 0.5),
        )
        self.start = self.within(np.zeros(1, dtype=int), np.zeros(1))
        every = np.arange(count)
        self.ends = replace(
            self.within(every, np.ones(count)),
            state=self.stride * (every + 1),
            inner=points * (every + 1) - 1,
        )
        order = np.where(point == points - 1, count * points + element, self.points.inner)
        self.checked = (self.points + self.ends)[order]  # the last point is moved to the end
        states = self.start + (self.points + self.ends if self.own_end else self.points)
        self.state_times = states.time[np.argsort(states.state)]
        self.instants, self.at_instants = list[Instant](), self.start[:0]
        self._add_instants()
        self.inner = self.points + self.at_instants

    def within(self, element: np.ndarray, share: np.ndarray) -> Places:
        """Return places inside elements, for formulas of only the time and the controls."""
        begin, end = self.grid.boundaries[element], self.grid.boundaries[element + 1]
        time, first = np.where(share, end - (1 - share) * (end - begin), begin), 0 * element
        return Places(element, share, share, time, first, first)

    def end_at(self, t: float) -> Places:
        e = int(np.abs(self.grid.boundaries - t).argmin())
        return self.ends[e - 1 : e] if e else self.start

    def _add_instants(self) -> None:
        before = None
        for phase, e in zip(self.grid.phases, self.grid.cuts.tolist(), strict=False):
            if before is not None and phase.closed == before.closed and not phase.struck:
                continue
            last = self.ends[e - 1 : e] if e else self.start
            first = replace(self.within(np.array([e]), np.zeros(1)), state=last.state)
            if first.time[0] in self.problem.landmarks:
                first.time[0] = self.problem.just_after(first.time[0])
            if phase.struck or (self.own_end and before):
                self._add(
                    last, Instant(before.closed if before else phase.closed - phase.struck, False)
                )
            if phase.struck:
                self.begin_rows[e] = len(self.state_times)
                self.state_times = np.r_[self.state_times, first.time]
                first = replace(first, state=self.begin_rows[e : e + 1].copy())
                self._add(first, Instant(phase.struck, True))
            self._add(first, Instant(phase.closed, False))
            before = phase

    def _add(self, place: Places, instant: Instant) -> None:
        self.at_instants += replace(place, inner=np.array([len(self.points) + len(self.instants)]))
        self.instants.append(instant)
