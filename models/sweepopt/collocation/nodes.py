"""The unknowns of a Problem on a Grid, tied together by one of Pyomo's transformations.

Time is counted in elements, so the transformation sees the same unit grid whatever the
element lengths are: they may be unknowns, and Pyomo's rounding of times does no harm.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt.collocation.builder import FREE, Builder, number, place
from sweepopt.collocation.controls import ControlPieces
from sweepopt.collocation.grid import SHORTEST, Grid, quadrature_weights, scheme_module
from sweepopt.collocation.scales import Scales
from sweepopt.process.problem import Motion, Problem, Role


@dataclass
class Node:
    """One time of the grid, and every series there as a number or a Pyomo expression."""

    label: float  # its index in the Pyomo model
    time: float  # by the grid's boundaries
    clock: Any  # real time
    row: list


@dataclass
class Nodes:
    builder: Builder
    problem: Problem
    grid: Grid
    guess: Motion
    scales: Scales
    controls: str  # their kind, as in Settings
    pushing: np.ndarray  # by element, point and contact: whether its multiplier is an unknown
    defects: np.ndarray  # by element and state: added to the state's change

    def __post_init__(self) -> None:
        m, problem, grid = self.builder.model, self.problem, self.grid
        self.states = problem.having(Role.STATE)
        rates = set(problem.rates_of(self.states))
        self._algebraic = [s for s in problem.having(Role.DEPENDENT) if s not in rates]
        m.t = ContinuousSet(initialize=range(grid.elements + 1))
        m.t.set_changed(True)
        m.state = pyo.Var(self.states, m.t)
        m.slope = DerivativeVar(m.state)
        self.tau = np.array(scheme_module(grid.scheme).discretize(m, grid.elements, grid.points))
        self.weights, self._labels = quadrature_weights(self.tau), iter(m.t)
        self.statics = [
            self.builder.variable(value, abs(value) or 1.0, static.bounds)
            for static, value in zip(problem.statics, self.guess.statics, strict=True)
        ]
        self.stretch = problem.stretch(self.statics)  # turns the model's time into real time
        self.ends: list[Any] = grid.boundaries.tolist()  # in the model's time
        self._free_phase_ends()
        self.lengths = [end - begin for begin, end in zip(self.ends, self.ends[1:], strict=False)]
        self.pieces = ControlPieces(
            self.builder, problem, grid.boundaries, self.tau, self.guess, self.scales.series
        ).of_kind(self.controls)
        self.points: list[list[Node]] = []  # the collocation points of each element
        self.checked: list[list[Node]] = []  # the same, with the last moved to the element's end
        self._add_nodes()

    def within(self, e: int, share: float, node: Node) -> Node:
        """A node with the time and the controls at a share of element e."""
        row, t0, share = list(node.row), self.problem.landmarks[0], float(share)
        for s, pieces in self.pieces.items():
            row[s] = pieces[e].at(share)
        begin, end = self.grid.boundaries[e : e + 2].tolist()
        clock = t0 + (self.ends[e] - t0 + share * self.lengths[e]) * self.stretch
        return Node(node.label, end - (1 - share) * (end - begin) if share else begin, clock, row)

    def end_at(self, t: float) -> Node:
        e = int(np.abs(self.grid.boundaries - t).argmin())
        return self.checked[e - 1][-1] if e else self.start

    def _free_phase_ends(self) -> None:
        """The elements of a phase keep their shares of it."""
        times, span, first = self.grid.boundaries.tolist(), self.problem.span, 0
        for phase in self.grid.phases:
            last = first + phase.elements
            begin, end, length = self.ends[first], times[last], times[last] - times[first]
            if not phase.pinned:
                end = self.builder.variable(end, span, (times[0], times[-1]))
                # Holds a boundary that no equation determines, such as a release at a jump.
                self.builder.tether += 1e-4 * ((end - times[last]) / span) ** 2
            self.builder.require("phase length", (end - begin - SHORTEST * length) / span)
            for k in range(first + 1, last):
                share = (times[k] - times[first]) / length
                self.ends[k] = (1 - share) * begin + share * end
            self.ends[last], first = end, last

    def _add_nodes(self) -> None:
        m, problem, scales = self.builder.model, self.problem, self.scales
        blank = Node(0, 0.0, 0.0, [0.0] * len(problem.series))
        self.start = self._with_states(self.within(0, 0.0, blank))
        for s in self.states:
            if (initial := problem.series[s].initial) is not None:
                m.state[s, 0].bounds = (None, None)
                m.state[s, 0].fix((initial - scales.offsets[s]) / scales.series[s])
                self.start.row[s] = initial
        for e in range(self.grid.elements):
            points = [self._with_states(self.within(e, share, blank)) for share in self.tau]
            if len(points) == 1:  # it stands for the whole element, so it takes the mean controls
                points = [replace(points[0], row=self.within(e, 0.5, points[0]).row)]
            for k, point in enumerate(points):
                self._fill(e, point, self.pushing[e, k])
            end = self.within(e, 1.0, points[-1])
            self.points.append(points)
            self.checked.append(
                [*points[:-1], end if self.tau[-1] == 1 else self._with_states(end)]
            )
        for s in problem.having(Role.DEPENDENT):
            self.start.row[s] = self.points[0][0].row[s]

    def _with_states(self, node: Node) -> Node:
        state, scale, offsets = self.builder.model.state, self.scales.series, self.scales.offsets
        node.label, values = next(self._labels), self.guess.sampled(np.array([node.time]))[0]
        for s in self.states:
            bounds = self.problem.series[s].bounds(node.time)
            node.row[s] = place(state[s, node.label], values[s], scale[s], offsets[s], bounds)
        return node

    def _fill(self, e: int, node: Node, pushing: np.ndarray) -> None:
        """Add the derivatives, dependent series and multipliers of a collocation point."""
        builder, series, scale = self.builder, self.problem.series, self.scales.series
        guess = self.guess.held(np.array([node.time - 1e-9 * self.problem.span]))[0]
        h = self.lengths[e] * self.stretch
        for s in self._algebraic:
            node.row[s] = builder.variable(guess[s], scale[s], series[s].bounds(node.time))
        for s, shift in zip(
            self.states, (self.defects[e] / scale[self.states]).tolist(), strict=True
        ):
            rate, slope = series[s].rate, builder.model.slope[s, node.label]
            assert rate is not None
            slope.set_value(guess[rate] * number(h) / scale[s] + shift, skip_validation=True)
            if series[rate].role is Role.DEPENDENT:
                bounds = series[rate].bounds(node.time)
                if isinstance(h, float) and bounds == FREE:
                    node.row[rate] = float(scale[s] / h) * (slope - shift)
                    continue
                node.row[rate] = builder.variable(guess[rate], scale[rate], bounds)
            link = slope - shift - h * node.row[rate] / float(scale[s])
            builder.require(f"{series[rate].name} at t = {node.time:.4g}", link, is_equality=True)
        for k in np.flatnonzero(pushing):
            s = self.problem.contacts[k].multiplier
            low, high = series[s].bounds(node.time)
            node.row[s] = builder.variable(guess[s], scale[s], (max(low, 0.0), high))
