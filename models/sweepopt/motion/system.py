"""A Problem as the programs that the kernel runs."""

import math

import numpy as np

from sweepopt.motion.constraints import path_constraints, point_constraints
from sweepopt.motion.equations import Equations, solved_equations
from sweepopt.motion.graph import Graph, Value
from sweepopt.motion.implicit import Implicit
from sweepopt.motion.kernel import Bodies, System
from sweepopt.motion.ways import Ways
from sweepopt.problem.definition import Discs, Formula, Problem, Role
from sweepopt.problem.discs import with_all_pairs
from sweepopt.problem.formula import series_in

_FAR = 1e100  # the slack of an inequality at the times that it skips
IMPLICIT_UP_TO = 100  # states. Beyond this, implicit steps only where they must be


class Programs:
    """Translates a Problem into the kernel's programs.

    ``problem`` has its discs' pairs listed as contacts, if the neighbour list cannot serve it.
    """

    def __init__(self, problem: Problem, ways: Ways | None = None) -> None:
        if (equations := solved_equations(graph := Graph(problem))) is None:
            problem = with_all_pairs(problem)
            equations = solved_equations(graph := Graph(problem))
        assert equations is not None
        self.problem, self.graph, discs, known = problem, graph, problem.discs, equations.known
        centres = [] if discs is None else discs.centres.ravel().tolist()
        self.states = list(dict.fromkeys([*centres, *problem.having(Role.STATE)]))
        self.controls = problem.having(Role.CONTROL)
        self.unknowns = [*equations.unknowns, *(c.multiplier for c in problem.contacts)]
        self.implicit = discs is None and (
            bool(self.unknowns) or len(self.states) <= IMPLICIT_UP_TO
        )
        self.path, self.points = path_constraints(problem), point_constraints(problem)

        def in_model_time(value: Value) -> Value:
            return graph.apply("*", value, graph.stretch)

        motion = [in_model_time(equations.rates[s]) for s in self.states]
        implicit = Implicit(graph, equations, self.states, motion) if self.implicit else None
        motion = motion if implicit is None else implicit.rows
        self.impacting = (
            [] if implicit is None else list(implicit.impacting)
        )  # contacts with impacts
        self.rates_jump = implicit is not None and implicit.rates_jump
        integrands = [in_model_time(graph.of(formula, known)) for formula in problem.integrands]
        path = [graph.of(f, known, 0.0 if f.is_equality else _FAR) for f in self.path]
        running = set(graph.below([*motion, *equations.gaps, *integrands, *path]))
        self.looks_elsewhere = any(  # whether a formula uses another time, or an integral
            leaf[0] in ("at", "integral") and k in running for leaf, k in graph.inputs.items()
        )
        final = [graph.of(f, {}) for f in (Formula("cost", problem.objective), *self.points)]
        row = [known.get(s, graph.input(("now", s))) for s in range(len(problem.series))]
        self.marks = [leaf for leaf in graph.inputs if leaf[0] == "at"]
        self.statics = [graph.input(("static", k)) for k in range(len(problem.statics))]
        changing = {graph.time, *graph.signals.values(), *self._registers(self.states)}
        self.drifts = bool(changing.intersection(graph.below(motion)))  # within a step

        self.system = system = System(
            time=graph.time,
            states=self._registers(self.states),
            controls=self._registers(self.controls),
            integrals=[graph.input(("integral", k)) for k in range(len(integrands))],
            marks=[graph.input(leaf) for leaf in self.marks],
            equalities=sum(formula.is_equality for formula in self.path),
        )
        self.structure = None if implicit is None else implicit.structure()
        if discs is not None:
            system.bodies = self._bodies(discs, equations, path)
        if discs is not None and ways is not None:
            system.floor = ways.floor(problem, discs, graph)
        self.ceilings = self._ceilings([*motion, *equations.gaps, *integrands, *row], path, final)
        system.motion, system.integrands = graph.program(motion), graph.program(integrands)
        system.path, system.final = graph.program(path), graph.program(final)
        system.marked = graph.program([row[leaf[1]] for leaf in self.marks])
        system.row, system.signals = graph.program(row, False), graph.signal_table()
        self.registers = np.array(graph.contents)
        forces = set(problem.having(Role.MULTIPLIER))
        self.limits_a_force = len(system.bodies.strongest) > 0 or any(
            series_in(formula.typical) & forces for formula in self.path
        )

    def _registers(self, series: list[int]) -> list[int]:
        return [self.graph.input(("now", s)) for s in series]

    def _ceilings(self, acting: list[Value], path: list[Value], final: list[Value]) -> dict:
        """Find the epigraph variables, with their constant slopes.

        They are the statics that only add to the cost and only loosen inequalities.
        """
        graph, found = self.graph, {}
        idle = set(self.statics).difference(graph.below(acting) if self.statics else ())
        by = [graph.gradient(value, idle) for value in (*final, *path)] if idle else []
        equal = np.array([f.is_equality for f in (*self.points, *self.path)], dtype=bool)
        for k, register in enumerate(self.statics):
            slopes = [slopes.get(register, 0.0) for slopes in by]
            if register in idle and all(type(slope) is float for slope in slopes):
                cost, rows = slopes[0], np.array(slopes[1:])
                loosens = rows.any() and (rows >= 0).all() and not rows[equal].any()
                if loosens and self.problem.sense * cost > 0:
                    found[k] = (cost, rows[len(self.points) :], rows[: len(self.points)])
        return found

    def _bodies(self, discs: Discs, equations: Equations, path: list[Value]) -> Bodies:
        """Describe the discs to the kernel, and add each disc's limit on η to ``path``."""
        graph, problem, n = self.graph, self.problem, len(discs.radius)
        named = dict(discs.named)
        for k, (disc, contact) in enumerate(
            zip(equations.obstructed, problem.contacts, strict=True)
        ):
            named[disc, -1 - len(discs.walls) - k] = contact.multiplier
        pairs = sorted(named)
        strongest = [graph.input(("force", i)) for i in range(n) if discs.force_limit < math.inf]
        for force, name in zip(strongest, discs.names, strict=False):
            limit = float(discs.force_limit)
            path.append(graph.apply("-", limit, graph.apply("/", force, graph.stretch)))
            self.path.append(Formula(f"the bounds of eta[{name},:]", limit))
        return Bodies(
            radius=discs.radius,
            walls=discs.walls,
            obstructed=equations.obstructed,
            obstacles=graph.program(equations.gaps),
            velocities=self._registers(problem.rates_of(self.states[: 2 * n])),
            strongest=strongest,
            named=[(j, graph.input(("now", named[i, j]))) for i, j in pairs],
            first_named=np.searchsorted([i for i, _ in pairs], np.arange(n + 1)),
        )
