"""The sizes that a model's own numbers suggest for its variables, in whatever units it uses.

The terms of a sum have one dimension, and are likely of one size. In logarithms that is a linear
fit, which a change of units only shifts.
"""

import math
from dataclasses import dataclass

import numpy as np

from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.formula import LEAVES, Tree, leaves, series_in, signed_terms

_SEEN, _TERM, _HINT, _LAST_RESORT = 3.0, 1.0, 0.3, 1e-4  # the weights of the kinds of evidence
_LIMIT = 0.1  # that of a limit on one variable, which may be there only to be safe
_CANCELS = 0.2  # of a sum's largest term: if its terms leave less at the start, they hold an origin


@dataclass
class Sizes:
    series: np.ndarray
    statics: np.ndarray
    cost: float


def natural_sizes(problem: Problem, seen: np.ndarray, statics: np.ndarray) -> Sizes:
    """Estimate the size of each variable and of the cost, by dimensional analysis.

    ``seen`` is what a motion shows of each series' size, or 0. ``statics`` are their values.
    """
    fit, count = _Fit(problem, problem.span * problem.stretch(statics)), len(problem.series)
    last = problem.landmarks[-1]
    for s, series in enumerate(problem.series):
        fit.near(s, seen[s], _SEEN)
        low, high = series.bounds(last)
        fit.near(s, (high - low) / 2, _HINT)
        fit.near(s, series.initial or 0.0, _LAST_RESORT if s in fit.origins else _HINT)
        if series.role is Role.STATE and series.rate is not None:
            fit.alike(fit.unknown(s), fit.unknown(series.rate) + fit.number(fit.duration), _SEEN)
    for k, static in enumerate(problem.statics):
        fit.near(count + k, statics[k], _SEEN)
        fit.near(count + k, (static.bounds[1] - static.bounds[0]) / 2, _HINT)
    for formula in problem.path:
        is_limit = not formula.is_equality and len(series_in(formula.typical)) == 1
        fit.weight = _LIMIT if is_limit else _TERM
        fit.size(formula.typical)
    fit.weight = _TERM
    for formula in (*problem.equations, *(c.gap for c in problem.contacts), *problem.points):
        fit.size(formula.typical)
    # A fixed part of the cost says nothing of the others.
    fit.size(("+", *(term for _, term in signed_terms(problem.objective) if any(leaves(term)))))
    logs = fit.solved()
    cost = fit.largest_term(problem.objective, logs)
    return Sizes(np.exp(logs[:count]), np.exp(logs[count:-1]), cost)


class _Fit:
    """A fit of the logarithms of the unknown sizes, so that the terms of each sum are alike.

    A size is a vector: its powers of the unknown sizes, and the logarithm of its factor.
    """

    def __init__(self, problem: Problem, duration: float) -> None:
        self.problem, self.duration = problem, duration
        self.width = len(problem.series) + len(problem.statics) + 1
        self.rows: list[np.ndarray] = []
        self.weights: list[float] = []
        self.weight, self.origins = _TERM, far_origins(problem)

    def unknown(self, k: int) -> np.ndarray:
        return np.eye(1, self.width, k)[0]

    def number(self, value: float) -> np.ndarray:
        return math.log(abs(value)) * self.unknown(self.width - 1)

    def alike(self, one: np.ndarray, other: np.ndarray, weight: float) -> None:
        self.rows.append(one - other)
        self.weights.append(weight)

    def near(self, k: int, value: float, weight: float) -> None:
        if 0 < abs(value) < math.inf:
            self.alike(self.unknown(k), self.number(value), weight)

    def size(self, tree: Tree) -> np.ndarray | None:
        """Return the size of an expression; None for 0."""
        match tree:
            case None:
                return None
            case float() | int():
                return self.number(tree) if 0 < abs(tree) < math.inf else None
            case ("now" | "at", s, *_):
                return self.number(self.origins[s]) if s in self.origins else self.unknown(s)
            case ("static", k):
                return self.unknown(len(self.problem.series) + k)
            case ("clock",):
                return self.number(self.duration)
            case ("integral", k):
                inner = self.size(self.problem.integrands[k].typical)
                return None if inner is None else inner + self.number(self.duration)
        name = tree[0]
        parts = self._centred(tree) if name == "+" else [self.size(part) for part in tree[1:]]
        sizes = [part for part in parts if part is not None]
        if name == "+" and sizes:
            mean = np.mean(sizes, axis=0)
            for size in sizes if len(sizes) > 1 else ():
                self.alike(size, mean, self.weight)
            return mean
        if not parts or parts[0] is None or (name in ("*", "/") and len(sizes) < 2):
            return None
        if name in ("*", "/"):
            return sizes[0] + sizes[1] * (1 if name == "*" else -1)
        powers = {"neg": 1.0, "abs": 1.0, "sqrt": 0.5, "norm": 0.5, "**": tree[-1]}
        if isinstance(power := powers.get(name), float):
            return power * sizes[0]
        self.alike(sizes[0], self.number(1.0), _HINT)  # the argument of a sine has no dimension
        return self.number(1.0)

    def _centred(self, tree: tuple) -> list[np.ndarray | None]:
        """Return the sizes of a sum's terms, with each state measured from its far origin."""
        terms = _linear_terms(tree)
        if not any(_series_of(term) in self.origins for _, term in terms):
            return [self.size(part) for part in tree[1:]]
        parts, numbers = list[np.ndarray | None](), []
        for factor, term in terms:
            if (s := _series_of(term)) in self.origins:
                parts.append(self.number(factor) + self.unknown(s))
                numbers.append(factor * self.origins[s])
            elif term == 1.0:
                numbers.append(factor)
            else:
                parts.append(self.size(("*", factor, term)))
        left = sum(numbers)
        return [*parts, self.size(left) if abs(left) > 1e-12 * max(map(abs, numbers)) else None]

    def solved(self) -> np.ndarray:
        """Fit the logarithms by least absolute misfit, so that one small term misleads no other."""
        rows = np.vstack([*self.rows, np.eye(self.width - 1, self.width)])
        weights = np.r_[self.weights, np.full(self.width - 1, _LAST_RESORT)]
        trust = weights
        for _ in range(6):
            weighted = rows[:, :-1].T * trust
            logs = np.r_[np.linalg.solve(weighted @ rows[:, :-1], -weighted @ rows[:, -1]), 1.0]
            trust = weights / np.maximum(np.abs(rows @ logs), 1.0)
        return np.r_[np.clip(logs[:-1], -200, 200), 1.0]

    def largest_term(self, tree: Tree, logs: np.ndarray) -> float:
        """Return the size of the largest term of a sum, among those that vary."""
        if isinstance(tree, tuple) and tree[0] in ("+", "neg"):
            return max(self.largest_term(term, logs) for term in tree[1:])
        size = self.size(tree) if isinstance(tree, tuple) else None
        return 0.0 if size is None else math.exp(min(size @ logs, 600))


def far_origins(problem: Problem) -> dict[int, float]:
    """Return the starts of the states that are measured from far away, as in kelvin.

    Some sum shows it, in which the start is all but cancelled.
    """
    formulas = [*problem.equations, *problem.path, *problem.points, *problem.integrands]
    pending = [
        problem.objective,
        *(f.typical for f in (*formulas, *(c.gap for c in problem.contacts))),
    ]
    starts = {s: x.initial for s, x in enumerate(problem.series) if x.initial}
    found: dict[int, float] = {}
    while pending and starts:
        terms = _linear_terms(pending.pop())
        own = {s: c * starts[s] for c, term in terms if (s := _series_of(term)) in starts}
        numbers = [*own.values(), *(c for c, term in terms if term == 1.0)]
        if len(numbers) > len(own) and abs(sum(numbers)) < _CANCELS * max(map(abs, numbers)):
            found |= {s: starts[s] for s, x in own.items() if abs(sum(numbers)) < _CANCELS * abs(x)}
        inner = (term for _, term in terms if isinstance(term, tuple) and term[0] not in LEAVES)
        pending += [part for term in inner for part in term[1:]]
    return found


def _linear_terms(tree: Tree, factor: float = 1.0) -> list[tuple[float, Tree]]:
    """Return a sum's terms with their constant factors, multiplied out. A number's term is 1."""
    match tree:
        case float():
            return [(factor * tree, 1.0)] if tree else []
        case ("+" | "neg" as name, *parts):
            factor = -factor if name == "neg" else factor
            return [term for part in parts for term in _linear_terms(part, factor)]
        case ("*", float(c), rest) | ("*", rest, float(c)):
            return _linear_terms(rest, factor * c) if c else []
    return [(factor, tree)]


def _series_of(term: Tree) -> int:
    """Return −1 unless the term is a series."""
    return term[1] if isinstance(term, tuple) and term[0] in ("now", "at") else -1
