"""The unknowns of a Problem on a Grid, tied together by the collocation equations."""

from dataclasses import dataclass
from itertools import pairwise

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import FREE, Builder, Column, pick
from sweepopt.collocation.controls import ControlPieces, bounds_at
from sweepopt.collocation.grid import (
    Grid,
    interpolation_weights,
    quadrature_weights,
    slope_weights,
)
from sweepopt.collocation.places import Layout, Places
from sweepopt.collocation.scales import Scales
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.impulses import impulses_of

# In one solve a phase keeps this share of its length: at 0 its rates and forces are undetermined.
SHORTEST = 0.02
SUDDEN = 1e8  # an impulse is a force that acts for the horizon divided by this


@dataclass
class Nodes:
    builder: Builder
    problem: Problem
    grid: Grid
    guess: Motion
    scales: Scales
    controls: str  # their kind
    pushing: np.ndarray  # by element, point and contact: whether its multiplier is an unknown
    defects: np.ndarray  # by element and state: added to the state's change

    def __post_init__(self) -> None:
        problem, grid, builder = self.problem, self.grid, self.builder
        self.layout = layout = Layout(problem, grid)
        self.states, self.impulses = problem.having(Role.STATE), impulses_of(problem)
        self.tau, self.weights = layout.tau, quadrature_weights(layout.tau)
        bounds = np.reshape([static.bounds for static in problem.statics], (-1, 2)).T
        self.statics = builder.variables(self.guess.statics, self.scales.statics, bounds)
        self.stretch = problem.stretch(
            casadi.vertsplit(self.statics.value)
        )  # from the model's time to real time
        self.ends: Column = casadi.DM(grid.boundaries)  # in the model's time
        self.lengths: Column = casadi.DM(np.diff(grid.boundaries))
        self._free_phase_ends()
        self.pieces = ControlPieces(
            builder, problem, grid.boundaries, self.tau, self.guess, self.scales.series
        ).of_kind(self.controls)
        self.columns: dict[int, Column] = {}  # of the other series, by row
        self.starts: dict[int, int] = {}  # the place of each state's first value
        self.forces: dict[int, np.ndarray] = {}  # by contact and inner row: a place, or −1
        self.shifts: dict[int, np.ndarray] = {}  # the costates are the cost's slopes in these
        flags = [instant.is_impact for instant in layout.instants]
        self.at_impact = np.r_[np.zeros(len(layout.points), dtype=bool), flags].astype(bool)
        self._held = self.guess.held(layout.inner.time + self._nudges())
        self._add_states()
        self._add_inner_series()

    def _nudges(self) -> np.ndarray:
        """Return tiny shifts into each element, to read the guess on the right side of a jump."""
        return np.where(self.layout.inner.share > 0, -1e-9, 1e-9) * self.problem.span

    def _free_phase_ends(self) -> None:
        """Make the lengths of the phases unknowns.

        The elements of a phase keep their shares of it.
        """
        grid, span, landmarks = self.grid, self.problem.span, self.problem.landmarks
        if len(grid.phases) < len(landmarks):
            return
        cuts, ends, lengths = grid.cuts, [], []
        edges = grid.boundaries[cuts]
        for begin, end in pairwise(np.searchsorted(edges, landmarks).tolist()):
            widths = np.diff(edges[begin : end + 1])
            if len(widths) > 1:
                free = self.builder.variables(widths, span, (SHORTEST * widths, np.inf)).value
                self.builder.require("", (casadi.sum1(free) - widths.sum()) / span, True)
                # Holds a boundary that no equation determines, such as a release at a jump.
                self.builder.regularisation += 1e-4 * casadi.sumsqr((free - widths) / span)
                self.builder.drift += casadi.sumsqr(free / widths - 1) / len(grid.phases)
            own = np.diff(grid.boundaries[cuts[begin] : cuts[end] + 1])
            phase = np.repeat(np.arange(len(widths)), np.diff(cuts[begin : end + 1]))
            lengths.append(pick(free / widths, phase) * own if len(widths) > 1 else SX(own))
            ends += [(edges[begin] + casadi.cumsum(lengths[-1]))[:-1, 0], edges[end]]
        self.ends, self.lengths = casadi.vertcat(edges[0], *ends), casadi.vertcat(*lengths)

    def _add_states(self) -> None:
        layout, scales, times = self.layout, self.scales, self.layout.state_times
        guess, points = self.guess.sampled(times), len(self.tau)
        nodes, count = np.r_[0.0, self.tau], self.grid.elements
        rows = np.column_stack([layout.begin_rows, layout.points.state.reshape(count, points)])
        self._slopes = _weighing(rows, slope_weights(nodes)[1:], len(times))
        to_end = _weighing(rows, interpolation_weights(nodes, 1.0)[None], len(times))
        self._scaled: dict[int, SX] = {}
        self.state_places = np.zeros(0, dtype=int)
        for s in self.states:
            series = self.problem.series[s]
            bounds = bounds_at(series, times)
            if series.initial is not None:
                bounds[:, 0] = series.initial
            found = self.builder.variables(guess[:, s], scales.series[s], bounds, scales.offsets[s])
            self.columns[s], self._scaled[s], self.starts[s] = (
                found.value,
                found.scaled,
                found.places[0],
            )
            self.builder.owners.append((s, times, found.places))
            self.state_places = np.r_[self.state_places, found.places[1:]]
            if layout.own_end:
                joins = pick(found.scaled, layout.ends.state) - to_end @ found.scaled
                self.builder.require("", joins, is_equality=True)

    def _add_inner_series(self) -> None:
        problem, layout, points = self.problem, self.layout, len(self.layout.points)
        for k, contact in enumerate(problem.contacts):
            at_instants = [k in instant.closed for instant in layout.instants]
            rows = np.flatnonzero(np.r_[self.pushing[..., k].ravel(), at_instants])
            self.forces[k] = np.full(len(layout.inner), -1)
            self.forces[k][rows] = self._add_series(contact.multiplier, rows)
        every, self.steps = np.arange(len(layout.inner)), self.lengths * self.stretch
        steps = pick(self.steps, layout.points.element)
        # The collocation equations give a rate outright, unless something else has a say in it.
        given = {
            rate: s
            for s, rate in zip(self.states, problem.rates_of(self.states), strict=True)
            if problem.series[rate].role is Role.DEPENDENT
            and np.isinf(bounds_at(problem.series[rate], layout.points.time)).all()
        }
        for s in problem.having(Role.DEPENDENT):
            self._add_series(s, every[points:] if s in given else every)
        for c, (s, rate) in enumerate(zip(self.states, problem.rates_of(self.states), strict=True)):
            scale = self.scales.series[s]
            shift = self.builder.parameters(self.defects[layout.points.element, c] / scale)
            change, self.shifts[s] = self._slopes @ self._scaled[s] - shift.scaled, shift.places
            if rate in given:
                later = (
                    pick(SX(self.columns[rate]), every[points:]) if layout.instants else SX(0, 1)
                )
                self.columns[rate] = casadi.vertcat(scale * change / steps, later)
            else:
                link = change - steps * self.value(rate, layout.points) / scale
                self.builder.require(problem.series[rate].name, link, True, layout.points.time)
            self._add_jumps(s, rate)

    def _add_jumps(self, s: int, rate: int) -> None:
        if not len(rows := np.flatnonzero(self.at_impact)):
            return
        before, after = self.layout.inner[rows - 1], self.layout.inner[rows]
        jump = pick(self._scaled[s], after.state) - pick(self._scaled[s], before.state)
        if rate in self.impulses.series:
            jump -= self.value(rate, after) / (SUDDEN * self.scales.series[rate])
        self.builder.require("", jump, is_equality=True)

    def _add_series(self, s: int, rows: np.ndarray) -> np.ndarray:
        """Add a series' unknowns in these rows, and return their places; elsewhere it is 0."""
        self.columns[s], layout, series = 0.0, self.layout, self.problem.series[s]
        if not len(rows):
            return rows
        is_force, bounds = (
            series.role is Role.MULTIPLIER,
            bounds_at(series, layout.inner.time[rows]),
        )
        bounds[:, rows >= len(layout.points)] = np.reshape(FREE, (2, 1))
        bounds[0] = np.maximum(bounds[0], 0.0 if is_force else -np.inf)
        sudden = np.where(self.at_impact[rows] & (s in self.impulses.series), SUDDEN, 1.0)
        found = self.builder.variables(self._held[rows, s], self.scales.series[s] * sudden, bounds)
        self.columns[s] = column = SX.zeros(len(layout.inner))
        column[rows.tolist()] = found.value
        self.builder.owners.append((s, layout.inner.time[rows], found.places))
        if is_force and layout.instants:  # no equation need determine a force at an instant
            at_instants = np.flatnonzero(rows >= len(layout.points))
            self.builder.regularisation += 1e-5 * casadi.sum1(pick(found.scaled, at_instants))
        return found.places

    def value(self, s: int, places: Places) -> Column:
        if s in self.pieces:
            return self.pieces[s].at(places.element, places.steering)
        column = self.columns[s]
        if isinstance(column, float):
            return column
        return pick(column, places.state if s in self.starts else places.inner)

    def times(self, places: Places) -> Column:
        """Return the places' times in the model, with the phases' ends where the NLP has them."""
        return pick(self.ends, places.element) + places.share * pick(self.lengths, places.element)


def _weighing(rows: np.ndarray, weights: np.ndarray, width: int) -> casadi.DM:
    """Return the sparse matrix that applies each row of ``weights`` to each row of ``rows``."""
    shape = (len(rows), *weights.shape)
    result = np.broadcast_to(np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1), shape)
    entries = result, np.broadcast_to(rows[:, None], shape), np.broadcast_to(weights, shape)
    down, across, values = (part.ravel().tolist() for part in entries)
    return casadi.DM.triplet(down, across, values, shape[0] * shape[1], width)
