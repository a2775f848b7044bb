"""Read discrete controls: integer Vars, and ``complements(u >= 0, 1 - u >= 0)``."""

import math
from collections.abc import Callable
from functools import partial, reduce

import pyomo.environ as pyo

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.definition import Formula, Levels, Problem, Role, SteadyBounds
from sweepopt.problem.formula import FLOATS, Tree, degree, difference, evaluate, leaves, series_in
from sweepopt.problem.reading.contacts import Condition
from sweepopt.problem.reading.timeline import VARIABLES, Timeline
from sweepopt.problem.reading.tracks import Track
from sweepopt.problem.reading.trees import Trees
from sweepopt.problem.roles import is_given

MOST_LEVELS = 50  # a control with more is as good as continuous


def add_levels(trees: Trees, conditions: list[Condition]) -> None:
    """Enter discrete controls in ``problem.levels``, and remove their complementarities."""
    problem, timeline = trees.problem, trees.timeline
    for track in timeline.of(*VARIABLES):
        s = trees.series[id(track.component)][track.index]
        if s not in trees.tables and (domain := _domain(timeline, track)) is not None:
            _restrict(problem, s, _members(problem, s, domain, timeline.probes))
    for condition in list(conditions):
        if (found := _two_values(problem, condition)) is not None:
            conditions.remove(condition)
            sides = (side.typical for side in condition.formulas.values())
            _restrict(problem, *found, ("*", *sides))  # its Params stay, for their sensitivities


def require_no_levels(problem: Problem, what: str) -> None:
    for s in problem.levels:
        raise InputError(
            f"m.{problem.series[s].name} takes only some values, and {what} cannot keep to them"
        )


def _domain(timeline: Timeline, track: Track) -> pyo.Set | None:
    """Return the domain of a free variable, unless that is continuous."""
    entries = [entry for entry in track.stored.values() if not entry.fixed]
    if entries and components.domain_may_vary(track.component):
        entries += [
            track.component[track.key(t)] for t in timeline.probes[:4] if t in timeline.time
        ]
    found = [entry.domain for entry in entries if not entry.is_continuous()]
    if found and not all(entry.domain == found[0] for entry in entries):
        raise InputError(f"m.{track.name} has another domain at some times. Give it one for all.")
    return found[0] if found else None


def _members(problem: Problem, s: int, domain: pyo.Set, times: list[float]) -> list[float]:
    series = problem.series[s]
    if series.role is not Role.CONTROL:
        raise InputError(f"m.{series.name} is an integer variable, so it cannot have a derivative")
    lows, highs = zip(*map(series.bounds, [*times, *problem.landmarks]), strict=True)
    low, high = min(lows), max(highs)
    if domain.isfinite():
        members = sorted(float(value) for value in domain if low <= value <= high)
    elif domain.get_interval()[2] == 1 and high - low <= MOST_LEVELS:
        members = [*map(float, range(math.ceil(low), math.floor(high) + 1))]
    else:
        members = []
    if not 0 < len(members) <= MOST_LEVELS:
        raise InputError(
            f"m.{series.name} is an integer variable, and needs bounds that leave it 1 to "
            f"{MOST_LEVELS} values. With more, let it be continuous."
        )
    return members


def _two_values(problem: Problem, condition: Condition) -> tuple[int, list[float]] | None:
    """Return the control and its values, if both sides are steady lines in one control."""
    if condition.formulas.keys() != {"one", "other"} or condition.is_swept:
        return None
    sides = condition.formulas.values()
    if len(used := set().union(*(series_in(side.typical) for side in sides))) != 1:
        return None
    s, lines = used.pop(), []
    for side in sides:
        others = ("+", *(leaf for leaf in leaves(side.typical) if leaf != ("now", s)))
        if not (side.timeless and is_given(problem, others) and degree(side.typical, s) == 1):
            return None
        at_0, at_1 = (_value(problem, side.typical, u) for u in (0.0, 1.0))
        lines.append((at_1 - at_0, at_0))
    (falling, at_0), (rising, other_at_0) = sorted(lines)
    if problem.series[s].role is not Role.CONTROL or not falling < 0 < rising:
        return None
    low, high = 0.0 - other_at_0 / rising, 0.0 - at_0 / falling
    return (s, [low, high]) if low < high else None


def _value(problem: Problem, tree: Tree, control: float) -> float:
    def leaf(name: tuple) -> float:
        return control if name[0] == "now" else problem.statics[name[1]].guess

    return float(evaluate(tree, leaf, FLOATS))


def _restrict(problem: Problem, s: int, values: list[float], product: Tree | None = None) -> None:
    """Restrict a control to these values, by bounds and by a constraint that every replay sees."""
    series = problem.series[s]
    if s in problem.levels:  # a Binary with a complementarity besides
        problem.path.remove((before := problem.levels[s]).condition)
        values, product = [value for value in values if value in before.values], None
        if not values:
            raise InputError(f"m.{series.name} has no value that meets its complementarity")
    width = values[-1] - values[0] or 1.0
    factors: list[Tree] = [("/", difference(("now", s), value), width) for value in values]
    product = product or reduce(lambda a, b: ("*", a, b), factors)
    problem.path.append(condition := Formula(f"{series.name}.levels", product, is_equality=True))
    problem.levels[s] = Levels(tuple(values), condition)
    within = partial(_within, series.bounds, values[0], values[-1])
    is_steady = isinstance(series.bounds, SteadyBounds)
    series.bounds = SteadyBounds(*within(problem.landmarks[-1])) if is_steady else within


def _within(
    bounds: Callable[[float], tuple[float, float]], low: float, high: float, t: float
) -> tuple[float, float]:
    return max(bounds(t)[0], low), min(bounds(t)[1], high)
