"""Restate a problem from a later time and a given state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sweepopt.errors import InputError
from sweepopt.problem.definition import Exclusion, Formula, Problem, Role, SteadyBounds
from sweepopt.problem.formula import Tree, leaves, substitute


@dataclass
class Past:
    """The values from the motion so far that the formulas refer to."""

    values: dict[tuple, float] = field(default_factory=dict)  # of the leaves ("at", s, t)
    integrals: dict[int, float] = field(default_factory=dict)
    statics: dict[int, float] = field(default_factory=dict)  # those that are settled


class Remainders:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.states = problem, problem.having(Role.STATE)
        running = [*problem.equations, *problem.path, *problem.integrands]
        running += [contact.gap for contact in problem.contacts]
        uses = {id(f): _elsewhere(f.typical) for f in running}
        self._touched = {key for key, used in uses.items() if used}
        used = set().union(*uses.values(), *(_elsewhere(f.typical) for f in problem.points))
        self.marks = sorted(
            leaf for leaf in used | _elsewhere(problem.objective) if leaf[0] == "at"
        )
        # What has been spent is sunk, unless it enters a constraint or the cost is curved in it.
        used |= _curved(problem.objective)
        self.carried = sorted(leaf[1] for leaf in used if leaf[0] == "integral")
        steady = all(isinstance(series.bounds, SteadyBounds) for series in problem.series)
        steady &= len(problem.landmarks) == 2 and not any(f.varying for f in running)
        if problem.final_time is not None and not steady:
            raise InputError(
                "with a free final time, m.t only labels the times, and the labels move with each "
                "new plan. So a rule may use m.clock[t], but not t or a time between the ends."
            )

    def at(self, begin: float, end: float, row: np.ndarray, past: Past) -> Problem:
        """Return the problem on [begin, end] that starts from the states in ``row``.

        What the model asks at its horizon, it asks at ``end``.
        """
        problem, horizon = self.problem, self.problem.landmarks[-1]

        def moved(leaf: tuple) -> Tree:
            if leaf[0] == "integral" and leaf[1] in past.integrals:
                return ("+", past.integrals[leaf[1]], leaf)
            if leaf[0] != "at" or leaf in past.values:
                return past.values.get(leaf, leaf)
            return (*leaf[:2], end) if leaf[2] > end or leaf[2] == horizon else leaf

        def change(tree: Tree) -> Tree:
            return substitute(tree, moved)

        def running(formula: Formula) -> Formula:
            return formula.changed(change) if id(formula) in self._touched else formula

        series, statics = list(problem.series), list(problem.statics)
        for s in self.states:
            series[s] = replace(series[s], initial=float(row[s]))
        for k, value in past.statics.items():
            statics[k] = replace(statics[k], bounds=(value, value), guess=value)
        if problem.final_time is not None:
            k = problem.final_time
            low, high = np.maximum(statics[k].bounds, begin + 1e-6 * (end - begin)).tolist()
            statics[k] = replace(statics[k], bounds=(low, high), guess=max(statics[k].guess, low))
        ahead = [f for f in problem.points if not _names_a_time(f, lambda t: end < t < horizon)]
        path = {id(formula): running(formula) for formula in problem.path}
        return replace(
            problem,
            landmarks=[begin, *(t for t in problem.landmarks[1:-1] if begin < t < end), end],
            series=series,
            statics=statics,
            equations=list(map(running, problem.equations)),
            path=list(path.values()),
            exclusions=[
                Exclusion(e.index, *(path[id(f)] for f in (e.one, e.other, e.product)))
                for e in problem.exclusions
            ],
            stated_grid=None,
            integrands=list(map(running, problem.integrands)),
            contacts=[replace(c, gap=running(c.gap)) for c in problem.contacts],
            points=[f for f in (f.changed(change) for f in ahead) if _is_open(f.typical, past)],
            objective=change(problem.objective),
        )


def _elsewhere(tree: Tree) -> set[tuple]:
    return {leaf for leaf in leaves(tree) if leaf[0] in ("at", "integral")}


def _curved(tree: Tree) -> set[tuple]:
    """Return the leaves that enter a tree nonlinearly."""
    match tree:
        case ("+" | "neg", *terms):
            return set().union(*map(_curved, terms))
        case ("*", float(), term) | ("*" | "/", term, float()):
            return _curved(term)
        case ("integral", _):
            return set()
    return _elsewhere(tree)


def _names_a_time(formula: Formula, chosen: Callable[[float], bool]) -> bool:
    return any(leaf[0] == "at" and chosen(leaf[2]) for leaf in leaves(formula.typical))


def _is_open(tree: Tree, past: Past) -> bool:
    return any(leaf[0] != "static" or leaf[1] not in past.statics for leaf in leaves(tree))
