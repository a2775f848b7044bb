"""Write a problem in Pyomo, in the habits of one modeller or another."""

import math
from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from numpy.random import Generator
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements

import sweepopt
from benchmarking.restatements.problems import Problem

HABITS = {
    "origin": "states are measured from far away, as in kelvin or pascals",
    "clock": "the time begins far from 0",
    "constant": "the cost has a large fixed part",
    "maximise": "the negative cost is maximised",
    "rows": "bounds and end values are Constraints",
    "cost_state": "the running cost is a state",
    "helpers": "each rate is an algebraic variable, in an equation with everything on one side",
    "block": "all but the time and the cost are in a Block",
    "grid": "a dae transformation has been applied",
    "by_hand": "a relay is an Expr_if, and a complementarity is a product that must be at most 0",
    "guess": "the controls have poor initial values",
    "set_point": "controls are measured from far away",
    "mirrored": "states count the other way",
    "overhead": "the running cost has a large fixed part",
    "loose": "what has no bound gets a very wide one",
    "bystander": "a large state that nothing depends on runs along",
}


class Restated:
    """``model`` is the problem, written in these habits."""

    def __init__(self, problem: Problem, habits: Collection[str], rng: Generator) -> None:
        self.problem, self.habits, self.rng = problem, habits, rng
        self.origin = {name: self._far("origin", 4) * size for name, size in problem.sizes.items()}
        self.origin |= {
            name: self._far("set_point", 2.5) * problem.push for name in problem.controls
        }
        self.signs = {
            name: -1 if "mirrored" in habits and name in problem.sizes else 1
            for name in self.origin
        }
        self.first = self._far("clock", 3) * problem.horizon
        self.last, self.sense = self.first + problem.horizon, -1 if "maximise" in habits else 1
        self.constant = self._far("constant", 3) * abs(problem.best or 1)
        self.overhead = self._far("overhead", 2) * abs(problem.best or 1)
        self.model = m = pyo.ConcreteModel()
        m.t, m.unit = ContinuousSet(bounds=(self.first, self.last)), pyo.Block()
        self.block = m.unit if "block" in habits else m
        self.block.conditions = pyo.ConstraintList()
        self._add_variables()
        pairs = self._pairs()
        self._add_dynamics()
        self._add_cost()
        if "grid" in habits:
            scheme, more = (
                ("collocation", {"ncp": 3}) if rng.random() < 0.5 else ("finite_difference", {})
            )
            pyo.TransformationFactory(f"dae.{scheme}").apply_to(
                m, nfe=int(rng.integers(15, 60)), **more
            )
        for rule in pairs:  # Pyomo's transformations cannot expand these, so they come last
            self.block.either = Complementarity(m.t, rule=rule)

    def error(self, result: sweepopt.Result) -> float:
        """Return the worst relative error of the loaded cost and of the replay's end values."""
        p, ends = self.problem, {} if result.replay is None else result.replay.iloc[-1]
        assert p.best is not None
        cost = self.sense * pyo.value(self.model.cost) - self.constant - self.overhead
        misses = [cost / p.best - 1]
        for name, value in p.end.items():
            state = self.block.component(name)
            reached = ends.get(state.name, state[self.last].value)
            misses.append((reached - self._written(name, value)) / p.sizes[name])
        return float(max(misses, key=abs))

    def _far(self, habit: str, decades: float) -> float:
        return 10 ** self.rng.uniform(1, decades) * (habit in self.habits)

    def _written(self, name: str, value: float) -> float:
        return self.origin[name] + self.signs[name] * value

    def _always(self, name: str, rule: Callable[[float], Any]) -> None:
        self.block.add_component(name, pyo.Constraint(self.model.t, rule=lambda _, t: rule(t)))

    def _at(self, t: float) -> SimpleNamespace:
        p, b = self.problem, self.block
        values = {
            name: self.signs[name] * (b.component(name)[t] - zero)
            for name, zero in self.origin.items()
        }
        z = SimpleNamespace(t=t - self.first, **values, eta=p.gap and b.eta[t])
        if p.sign_of:
            z.s = pyo.Expr_if(p.sign_of(z) >= 0, 1, -1) if "by_hand" in self.habits else b.s[t]
        return z

    def _add_variables(self) -> None:
        p, habits, guess = self.problem, self.habits, self.rng.uniform(1, 5) * self.problem.push
        for name in self.origin:
            wide = 1e6 * p.sizes.get(name, p.push) if "loose" in habits else math.inf
            low, high = p.bounds.get(name, (None, None))
            limits = (-wide if low is None else low, wide if high is None else high)
            poor = name in p.controls and "guess" in habits
            begin = self._written(name, min(guess, limits[1])) if poor else None
            bounds = [
                x if math.isfinite(x) else None
                for x in sorted(self._written(name, x) for x in limits)
            ]
            var = pyo.Var(
                self.model.t, bounds=None if "rows" in habits else tuple(bounds), initialize=begin
            )
            self.block.add_component(name, var)
            if "rows" in habits and bounds != [None, None]:
                self._always(f"{name}_range", lambda t, x=var, b=bounds: (b[0], x[t], b[1]))  # type: ignore[misc]

    def _pairs(self) -> list[Callable]:
        """Return the rules of the complementarities; or write them by hand."""
        p, b, by_hand = self.problem, self.block, "by_hand" in self.habits
        if (sign_of := p.sign_of) and not by_hand:
            b.s = pyo.Var(self.model.t)
            return [lambda _, t: complements(pyo.inequality(-1, b.s[t], 1), -sign_of(self._at(t)))]
        if gap := p.gap:
            b.eta = pyo.Var(self.model.t)
        elif not p.exclusive:
            return []

        def sides(t: float) -> tuple:
            z = self._at(t)
            return (z.eta, gap(z)) if gap else (z.u, z.w)

        if not by_hand:
            return [lambda _, t: complements(*(side >= 0 for side in sides(t)))]
        self._always("one", lambda t: sides(t)[0] >= 0)
        self._always("other", lambda t: sides(t)[1] >= 0)
        self._always("product", lambda t: sides(t)[0] * sides(t)[1] <= 0)
        return []

    def _add_dynamics(self) -> None:
        p, b = self.problem, self.block
        for k, name in enumerate(p.sizes):
            self._add_state(k, name)
        if "bystander" in self.habits:
            b.odometer = pyo.Var(self.model.t)
            b.pace = DerivativeVar(b.odometer)
            b.odometer[self.first].fix(1e7)
            self._always("count", lambda t: b.pace[t] == 1e6 / p.horizon)

    def _add_state(self, k: int, name: str) -> None:
        p, b, state = self.problem, self.block, self.block.component(name)

        def rate(t: float) -> Any:
            return self.signs[name] * p.rates(self._at(t))[k]

        b.add_component(f"d{name}", slope := DerivativeVar(state))
        if "helpers" in self.habits:
            b.add_component(f"{name}_flow", flow := pyo.Var(self.model.t))
            self._always(f"{name}_law", lambda t: 3600 * (flow[t] - rate(t)) == 0)
            self._always(f"{name}_balance", lambda t: slope[t] == flow[t])
        else:
            self._always(f"{name}_balance", lambda t: slope[t] == rate(t))
        known = {self.first: p.start.get(name, 0)} | (
            {self.last: p.end[name]} if name in p.end else {}
        )
        for t, value in known.items():
            if "rows" in self.habits:
                b.conditions.add(state[t] == self._written(name, value))
            else:
                state[t].fix(self._written(name, value))

    def _add_cost(self) -> None:
        p, m, b = self.problem, self.model, self.block

        def running(t: float) -> Any:
            return p.running(self._at(t)) + self.overhead / p.horizon

        if "cost_state" in self.habits:
            b.spent = pyo.Var(m.t)
            b.spending = DerivativeVar(b.spent)
            b.spent[self.first].fix(0)
            self._always("spend", lambda t: b.spending[t] == running(t))
        else:
            m.running = Integral(m.t, rule=lambda _, t: running(t))
        total = (b.spent[self.last] if "cost_state" in self.habits else m.running) + self.constant
        m.cost = pyo.Objective(expr=self.sense * total, sense=self.sense)
