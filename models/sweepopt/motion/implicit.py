"""A problem's equations and contacts as the implicit stepper needs them."""

import numpy as np

from sweepopt.motion import kernel
from sweepopt.motion.equations import Equations
from sweepopt.motion.graph import Graph, Value
from sweepopt.problem.formula import series_in
from sweepopt.problem.impulses import impulses_of

_NARROW = 40  # entries of a stage. For so few, their order does not matter


class Implicit:
    """Builds ``rows``, the outputs of the motion's program; see ``kernel/implicit/step.py``."""

    def __init__(
        self, graph: Graph, equations: Equations, states: list[int], rates: list[Value]
    ) -> None:
        problem, self._graph, self._known = graph.problem, graph, equations.known
        multipliers = [contact.multiplier for contact in problem.contacts]
        self.unknowns = [*equations.unknowns, *multipliers]
        self._registers = [graph.input(("now", s)) for s in states + self.unknowns]
        self._states, self._first = len(states), len(states) + len(equations.unknowns)
        self.rows: list[Value] = [*rates, *equations.implicit, *equations.gaps]
        self.impacting: dict[int, int] = {}  # by contact: where its further rows begin
        self._add_impact_rows(states, dict(zip(self._registers, rates, strict=False)))
        # In a relay, with dry friction or at an impact, unlike a contact of relative degree one.
        self.rates_jump = bool(self.impacting) or any(
            series_in(contact.gap.typical).intersection(multipliers) for contact in problem.contacts
        )

    def structure(self) -> kernel.Structure:
        graph, size, contacts = self._graph, len(self._registers), self._graph.problem.contacts
        column = {register: c for c, register in enumerate(self._registers)}
        wanted = set(column)
        slopes = {
            (column[register], row): slope
            for row in (*range(size), *self.impacting.values())
            for register, slope in graph.gradient(self.rows[row], wanted).items()
        }
        places = sorted(slopes)
        through: dict[int, list[Value]] = {c: [] for c in range(self._first, size)}
        for c, row in places:
            if c in through and row < self._states and (row, c) in slopes:
                through[c].append(graph.apply("*", slopes[c, row], slopes[row, c]))
        outputs = [*(slopes[place] for place in places), *map(graph.total, through.values())]
        jacobian = graph.program([*outputs, *self.rows], False)
        jacobian.outputs = jacobian.outputs[: len(outputs)]
        columns, rows = np.array(places, dtype=int).reshape(-1, 2).T
        further = [0] * self._first + [self.impacting.get(k, 0) for k in range(len(contacts))]
        return kernel.Structure(
            unknowns=self._registers[self._states :],
            contacts=len(contacts),
            jacobian=jacobian,
            rows=rows,
            columns=columns,
            first=np.searchsorted(columns, np.arange(size + 1)),
            order=_narrow_order(rows[rows < size], columns[rows < size], size),
            impacting=[self._first + k for k in self.impacting],
            further=further,
            restitution=[0.0] * self._first + [contact.restitution for contact in contacts],
            rates_jump=self.rates_jump,
        )

    def _add_impact_rows(self, states: list[int], rates: dict[int, Value]) -> None:
        graph, problem = self._graph, self._graph.problem
        impulses = impulses_of(problem)
        if not impulses.gaps:
            return
        jumping = {
            graph.input(("now", s)) for s in states if problem.series[s].rate in impulses.series
        }
        energy = None if problem.mechanism is None else problem.mechanism.kinetic_energy
        self.rows.append(0.0 if energy is None else graph.of(energy, self._known))
        for k in impulses.gaps:
            gap = self.rows[self._first + k]
            rate = graph.rate(gap, rates)
            algebraic = set(self._registers[self._states :]).intersection(graph.below([gap]))
            if algebraic or jumping.isdisjoint(graph.below([rate])):  # or of a higher order still
                continue
            self.impacting[k], self.rows[self._first + k] = len(self.rows), rate
            force, slip = 0.0, 0.0
            if (friction := problem.contacts[k].friction) is not None:
                force, slip = map(self._series, (friction.force, friction.slip))
            self.rows += [gap, force, graph.apply("*", slip, graph.stretch)]

    def _series(self, s: int) -> Value:
        return self._known[s] if s in self._known else self._graph.input(("now", s))


def _narrow_order(rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    if size <= _NARROW:
        return np.arange(size)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    return reverse_cuthill_mckee(csr_array((np.ones(len(rows)), (rows, columns)), (size, size)))
