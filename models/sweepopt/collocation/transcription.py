"""A Problem's equations, contacts, constraints and cost at the nodes of a grid.

The outcome is a scaled NLP, with complementarity still to be relaxed.
"""

from dataclasses import replace
from functools import partial

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import Column, pick
from sweepopt.collocation.complementarity import ContactRows, add_exclusion, roles_in
from sweepopt.collocation.controls import INNER
from sweepopt.collocation.formulas import Formulas
from sweepopt.collocation.nodes import SUDDEN, Nodes
from sweepopt.collocation.places import Places
from sweepopt.errors import InputError
from sweepopt.motion.plan import BROKEN
from sweepopt.problem.definition import Formula, Role
from sweepopt.problem.formula import Tree, alike, leaves, series_in

# The objective is scaled to about this, so that IPOPT's multipliers are of order one.
COST_SIZE = 100.0
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class Transcription:
    def __init__(self, nodes: Nodes, held: np.ndarray, sequence_given: bool, lenient: bool) -> None:
        """Add all rows and the cost.

        ``held[element, contact]`` says where a gap is part of the model.

        With ``sequence_given``, a gap is 0 wherever its multiplier is an unknown. With
        ``lenient``, the conditions at given times may be missed, at a price.
        """
        self.nodes, self.builder, self.problem = nodes, nodes.builder, nodes.problem
        self.layout, self.formulas = nodes.layout, Formulas(nodes)
        problem, scales = nodes.problem, nodes.scales
        self._add_equations()
        # While it is smoothed, a floor sinks by ε, so that what rests on it is not thrown up.
        sinks = self.builder.parameters([0.0] if lenient and not sequence_given else [])
        self.softness = sinks.places
        for k in range(len(problem.contacts)):
            ContactRows(self.formulas, k).add(held[:, k], sequence_given, casadi.sum1(sinks.scaled))
        for k, exclusion in enumerate(problem.exclusions):
            add_exclusion(self.formulas, k, self._exclusion_places(exclusion.product))
        paired = {id(f) for e in problem.exclusions for f in (e.one, e.other, e.product)}
        for formula, scale in zip(problem.path, scales.path, strict=True):
            if id(formula) not in paired:
                places = self.formulas.holds_at(formula, self._path_places(formula))
                value = self.formulas.value(formula, places, split=not formula.is_equality)
                self._require(formula, value / scale, places.time)
        self._keep_shift_continuous()
        self.formulas.integrals += [self._integral(integrand) for integrand in problem.integrands]
        self.point_rows = []
        for formula, scale in zip(problem.points, scales.points, strict=True):
            value = self.formulas.static(formula.typical) / scale
            if lenient:
                value += casadi.dot(SX([1, -1]), self.builder.elastics(2))
            self.point_rows.append(self._require(formula, value, None)[0])
        self.cost, self.cost_unit = self.formulas.static(problem.objective), scales.cost / COST_SIZE
        self.objective = problem.sense * self.cost / self.cost_unit

    def _add_equations(self) -> None:
        nodes, problem, places = self.nodes, self.problem, self.layout.inner
        rates, moves = set(problem.rates_of(nodes.states)), isinstance(nodes.steps, SX)
        # A rate is a change over a step. Times the step, the row stays tame as that shrinks.
        guessed = np.diff(nodes.grid.boundaries) * problem.stretch(nodes.guess.statics)
        growth = pick(SX(nodes.steps) / guessed, self.layout.points.element)
        growth = casadi.vertcat(growth, np.ones((len(self.layout.instants), 1)))
        for formula, scale in zip(problem.equations, nodes.scales.equations, strict=True):
            used = series_in(formula.typical)
            sudden = nodes.at_impact & bool(used & nodes.impulses.series)
            value = self.formulas.value(formula, places) / (scale * np.where(sudden, SUDDEN, 1.0))
            self._require(formula, value * growth if moves and used & rates else value, places.time)

    def _exclusion_places(self, product: Formula) -> Places:
        """Return an exclusion's places: one for each unknown of the controls in each element."""
        layout = self.layout
        if roles_in(self.problem, product) != {Role.CONTROL}:
            return layout.points
        return self._both_ends() if self._sloped else layout.ends

    @property
    def _sloped(self) -> bool:
        return self.nodes.controls in ("linear", BROKEN)

    def _both_ends(self) -> Places:
        begins = self._at_shares((0.0,))
        after = np.array([*map(self.problem.just_after, begins.time.tolist())])
        return replace(begins, time=after) + self.layout.ends

    def _at_shares(self, shares: tuple[float, ...]) -> Places:
        count = self.nodes.grid.elements
        return self.layout.within(np.repeat(np.arange(count), len(shares)), np.tile(shares, count))

    def _path_places(self, formula: Formula) -> Places:
        layout, roles, kind = self.layout, roles_in(self.problem, formula), self.nodes.controls
        continuous = {Role.STATE, Role.CONTROL} if kind == "linear" else {Role.STATE}
        straight = formula.is_equality or (formula.varying is None and _is_affine(formula.typical))
        if roles and roles <= continuous:
            ends = layout.start + layout.ends + self._after_landmarks(formula)
            if Role.STATE in roles and not formula.is_equality:
                return ends + layout.checked[layout.checked.share < 1]
            return ends if straight else ends + self._at_shares(INNER)
        if roles <= {Role.CONTROL} and kind == BROKEN:
            return self._both_ends() if straight else self._both_ends() + self._at_shares((0.5,))
        if roles <= {Role.CONTROL} and (formula.timeless or formula.is_equality):
            middles = layout.points[len(layout.tau) // 2 :: len(layout.tau)]
            return middles[:1] if kind == "constant" and formula.timeless else middles
        if roles <= {Role.CONTROL}:
            return self._throughout(formula)
        # One control value per element can meet an equality only once.
        return layout.ends if formula.is_equality and kind != BROKEN else layout.points

    def _throughout(self, formula: Formula) -> Places:
        """Return the start, middle and end of each element, except where a row would repeat."""
        places, rows = self._both_ends() + self._at_shares((0.5,)), {}
        for row, (e, t) in enumerate(zip(places.element, places.time.tolist(), strict=True)):
            tree = formula.at(t)
            rows[e, tree, ("clock",) in leaves(tree) and row] = row
        return places[np.array([*rows.values()])]

    def _after_landmarks(self, formula: Formula) -> Places:
        """Return the places just after the landmarks at which a constraint changes.

        On continuous series, a constraint that sets in after a time holds at that time too.
        """
        found = self.layout.start[:0]
        for t in self.problem.landmarks[1:-1]:
            after = self.problem.just_after(t)
            if not alike(formula.at(after), formula.at(t)):
                found += replace(self.layout.end_at(t), time=np.array([after]))
        return found

    def _keep_shift_continuous(self) -> None:
        """Forbid a scalar shift u to change its sign between two nodes unseen."""
        shift, (r1, _) = self.problem.shift, self.problem.shift_norm or (0.0, 0.0)
        if r1 > 0 and len(shift) == 1:
            ends = SX(self.nodes.value(shift[0], self.layout.start + self.layout.ends))
            self.builder.require("shift_norm", ends[:-1] * ends[1:] / r1**2)

    def _integral(self, integrand: Formula) -> Column:
        nodes, places = self.nodes, self.layout.points
        weights = np.tile(nodes.weights, nodes.grid.elements)
        sloped = self._sloped and Role.CONTROL in roles_in(self.problem, integrand)
        if sloped and len(nodes.tau) == 1:  # one point would not charge for a control's slope
            one, other = (replace(places, steering=0 * places.share + s) for s in _GAUSS)
            places, weights = one + other, np.tile(weights, 2) / 2
        widths = weights * pick(nodes.lengths, places.element)
        return nodes.stretch * casadi.dot(SX(widths), self.formulas.value(integrand, places, True))

    def _require(self, formula: Formula, value: SX, times: np.ndarray | None) -> np.ndarray:
        blame = partial(self._blame, formula, times)
        return self.builder.require(formula.name, value, formula.is_equality, times, blame)

    def _blame(self, formula: Formula, times: np.ndarray | None, row: int) -> None:
        """Raise InputError for a row that the model's own fixed values violate.

        A value that the grid fixed, as when a single constant fits a control's bounds, is no fault
        of the model.
        """
        now = 0.0 if times is None else float(times[row])
        for leaf in leaves(formula.typical if times is None else formula.at(now)):
            if leaf[0] == "integral":
                return
            if leaf[0] in ("now", "at") and (s := self.problem.series[leaf[1]]).initial is None:
                low, high = s.bounds(leaf[2] if leaf[0] == "at" else now)
                if low < high:
                    return
        when = "" if times is None else f" at t = {now:.4g}"
        raise InputError(f"m.{formula.name}{when} is violated by values that are all fixed")


def _is_affine(tree: Tree) -> bool:
    match tree:
        case ("+" | "neg", *terms):
            return all(map(_is_affine, terms))
        case ("*", float(), rest) | ("*" | "/", rest, float()):
            return _is_affine(rest)
    return isinstance(tree, float) or tree[0] in ("now", "at", "static", "clock")
