"""The rows of contacts and exclusions: as pairs to be relaxed, or in the modes that are given."""

from dataclasses import dataclass

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import pick
from sweepopt.collocation.controls import bounds_at
from sweepopt.collocation.formulas import Formulas
from sweepopt.collocation.grid import interpolation_weights
from sweepopt.collocation.modes import friction_pairs
from sweepopt.collocation.nodes import SUDDEN
from sweepopt.collocation.places import Places
from sweepopt.motion.evaluator import Evaluator
from sweepopt.problem.definition import Formula, Motion, Problem, Role
from sweepopt.problem.formula import series_in

# A floor that bears a body from the start need not act from afar. Smoothed as widely as other
# contacts, it would leave the body weightless.
_FIRMER = 100.0


def roles_in(problem: Problem, formula: Formula) -> set[Role]:
    return {problem.series[s].role for s in series_in(formula.typical)}


@dataclass
class ContactRows:
    formulas: Formulas
    k: int

    def __post_init__(self) -> None:
        self.nodes, self.problem = self.formulas.nodes, self.formulas.problem
        self.builder, self.layout = self.nodes.builder, self.nodes.layout
        self.contact, self.scale = self.problem.contacts[self.k], self.nodes.scales.gaps[self.k]
        self.roles = roles_in(self.problem, self.contact.gap)
        # If this is a pair of friction: the contact that must press, for it to mean anything.
        pairs = friction_pairs(self.problem).items()
        self.pressing = next((normal for normal, rubs in pairs if self.k in rubs), None)
        self.on_position = self.nodes.impulses.gaps.get(self.k)  # the gap, if it is of second order

    def add(self, held: np.ndarray, sequence_given: bool, sunk: SX) -> None:
        """Add the contact's rows, in the elements that ``held`` marks.

        With a given sequence of modes, the gap is 0 wherever η is an unknown.
        """
        layout, series, name = self.layout, self.problem.series, self.contact.gap.name
        # These series have values only at the collocation points, so a gap that holds one is there.
        where = layout.points if self.roles & {Role.MULTIPLIER, Role.DEPENDENT} else layout.checked
        # Multipliers have no value at the start, so neither has a gap that holds one.
        unknown = any(series[s].initial is None for s in series_in(self.contact.gap.typical))
        if unknown and Role.MULTIPLIER not in self.roles and not layout.instants:
            self.builder.require(f"{name} at the start", self._gap(layout.start))
        gaps, force = self._gap(where), self.nodes.forces[self.k][: len(where)]
        forced = bounds_at(series[self.contact.multiplier], where.time)[0] > 0
        closed, held = (force >= 0) & (sequence_given | forced), held[where.element]
        if self.pressing is not None and layout.instants:
            held = held & (self.nodes.forces[self.pressing][: len(where)] >= 0)
        if self.on_position and layout.instants and closed.any():
            # On the gap itself, the force would follow from a second derivative, and ring.
            rows = np.flatnonzero(closed)
            gaps[rows.tolist()] = self._rate(layout.points[rows])
        elif self.contact.restitution and not layout.instants:
            # Paoli and Schatzman's step: it gives Newton's law, spread over two steps.
            earlier = casadi.vertcat(casadi.repmat(self._gap(layout.start), 2), gaps)
            gaps = gaps + self.contact.restitution * earlier[: len(where)]
        if self.on_position and not layout.instants and self._rests_at_first():
            gaps = _FIRMER * gaps + sunk
        plain = np.flatnonzero(held & (closed | (force < 0)))
        self.builder.require(name, pick(gaps, plain), closed[plain], where.time[plain])
        if len(rows := np.flatnonzero(held & ~closed & (force >= 0))):
            slack = self.builder.slacks(pick(gaps, rows))
            self.builder.require(name, pick(gaps, rows) - slack.scaled, True, where.time[rows])
            self.builder.complementary(force[rows], slack.places)
        if layout.instants and (held.any() or self.pressing is not None):
            self._at_instants()
            self._fade()

    def _rests_at_first(self) -> bool:
        first = self.nodes.guess
        first = Motion(first.times[:1], first.values[:1], first.statics)
        return Evaluator(self.problem, [self.contact.gap]).values(first)[0, 0] < 1e-6 * self.scale

    def _gap(self, places: Places) -> SX:
        return self.formulas.value(self.contact.gap, places) / self.scale

    def _rate(self, places: Places) -> SX:
        assert self.on_position is not None
        duration = self.problem.span * self.problem.stretch(self.nodes.guess.statics)
        return self.formulas.rate(self.on_position, places) * (duration / self.scale)

    def _at_instants(self) -> None:
        """Require both modes to hold at a switch, which is what ties its time to the state."""
        places, instants = self.layout.at_instants, self.layout.instants
        closed = np.array([self.k in instant.closed for instant in instants])
        impact = np.array([instant.is_impact for instant in instants])
        sudden = bool(series_in(self.contact.gap.typical) & self.nodes.impulses.series)
        gaps = self._gap(places) / np.where(impact & sudden, SUDDEN, 1.0)
        rows = np.flatnonzero([self.pressing in (None, *instant.closed) for instant in instants])
        self._nearly(pick(gaps, rows), closed[rows], places[rows])
        if self.on_position is None or not closed.any():
            return
        rates, after = self._rate(places), np.flatnonzero(impact & (closed | np.roll(closed, 1)))
        # Before lasting contact, one dead impact stands for the last bounces, which never end.
        restitution = self.contact.restitution * ~closed[after + 1]
        bounce = (
            pick(rates, after) + SX(restitution) * pick(rates, after - 1) if len(after) else rates
        )
        self._nearly(bounce, closed[after], places[after])
        if len(resting := np.flatnonzero(closed & ~impact)):
            self._nearly(pick(rates, resting), closed[resting], places[resting])

    def _nearly(self, value: SX, is_equality: np.ndarray, places: Places) -> None:
        """Add rows as elastic ones, since they may repeat their neighbours' and be degenerate."""
        if not len(places):
            return
        give, name, equal = self.builder.elastics(len(places)), self.contact.gap.name, is_equality
        self.builder.require(name, value + give, times=places.time)
        self.builder.require(
            name, pick(give - value, np.flatnonzero(equal)), False, places.time[equal]
        )

    def _fade(self) -> None:
        """Require the force to be 0 where a contact ends, unless a control can jump there."""
        grid, points = self.nodes.grid, len(self.nodes.tau)
        if self.roles - {Role.STATE} or self.nodes.pieces or self.on_position:
            return
        weights = interpolation_weights(self.nodes.tau, 1.0).round(14)
        for now, then, cut in zip(grid.phases, grid.phases[1:], grid.cuts[1:], strict=False):
            free = now.end not in self.problem.landmarks and not then.struck
            if free and self.k in now.closed - then.closed:
                last = self.layout.points[(cut - 1) * points : cut * points]
                force = casadi.dot(SX(weights), self.nodes.value(self.contact.multiplier, last))
                scale = self.nodes.scales.series[self.contact.multiplier]
                self._nearly(force / scale, np.ones(1, dtype=bool), last[-1:])


def add_exclusion(formulas: Formulas, k: int, places: Places) -> None:
    """Add the rows of exclusion k, at the ``places`` where its product would be imposed."""
    nodes, problem = formulas.nodes, formulas.problem
    builder, exclusion, grid = nodes.builder, problem.exclusions[k], nodes.grid
    scale = dict(zip(map(id, problem.path), nodes.scales.path, strict=True))
    values = [formulas.value(s, places) / scale[id(s)] for s in (exclusion.one, exclusion.other)]
    name = exclusion.product.name
    if grid.phases:
        by_phase = [len(problem.contacts) + k in phase.closed for phase in grid.phases]
        closed = np.repeat(by_phase, np.diff(grid.cuts))[places.element]
        builder.require(name, values[0], ~closed, places.time)
        builder.require(name, values[1], closed, places.time)
        return
    slacks = [builder.slacks(value) for value in values]
    for value, slack in zip(values, slacks, strict=True):
        builder.require(name, value - slack.scaled, True, places.time)
    builder.complementary(slacks[0].places, slacks[1].places)
