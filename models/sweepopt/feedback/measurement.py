"""A measured state: checked, and moved into the set."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sweepopt.crowd.overlap import separate
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.optimize.guesses import starting_in_set
from sweepopt.optimize.start_checks import check_start
from sweepopt.problem.definition import Problem, Role

# A crowd's positions, or the values of any model's states by name.
State: TypeAlias = ArrayLike | Mapping[str, float]


def measured_values(problem: Problem, state: State) -> dict[int, float]:
    """By series. A crowd's array gives the centres; a mapping must give every state."""
    if isinstance(state, Mapping | pd.Series):
        return _by_name(problem, dict(state.items()))
    names = [problem.series[s].name for s in problem.having(Role.STATE)]
    if (discs := problem.discs) is None:
        raise InputError(f"state must map these names to values: {_some(names)}")
    wanted = f"state must be an array of numbers of shape {discs.centres.shape}"
    try:
        x = np.array(state, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, or a mapping from {_some(names)} to values") from None
    if x.shape != discs.centres.shape:
        raise InputError(f"{wanted}, not {x.shape}")
    if len(wrong := np.flatnonzero(~np.isfinite(x).all(axis=1))):
        advice = " Whoever has left keeps their last position." if discs.inside else ""
        raise InputError(f"the position of {discs.names[wrong[0]]} is {x[wrong[0]]}.{advice}")
    return dict(zip(discs.centres.ravel().tolist(), x.ravel().tolist(), strict=True))


def _by_name(problem: Problem, state: dict) -> dict[int, float]:
    """A whole row of states.csv will do: what follows from the states is ignored."""
    series, states = (
        {one.name: s for s, one in enumerate(problem.series)},
        problem.having(Role.STATE),
    )
    names = [problem.series[s].name for s in states]
    for name in state:
        if name not in series and name != "t" and not str(name).startswith("eta["):
            raise InputError(f"the model has no state {name!r}; its states are {_some(names)}")
    if missing := [name for name in names if name not in state]:
        raise InputError(f"state lacks {_some(missing)}")
    found, inside = {}, problem.discs.inside if problem.discs else []
    for s in (*states, *inside):
        if (name := problem.series[s].name) in state:
            try:
                found[s] = float(state[name])
            except (TypeError, ValueError):
                found[s] = np.nan
            if not np.isfinite(found[s]):
                raise InputError(f"{name} must be a finite number, not {state[name]!r}")
    return found


def _some(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def into_the_set(problem: Problem, plan: Plan, inside: np.ndarray | None) -> np.ndarray:
    """The plan's start, moved as little as the gaps and the bounds ask. Noise breaks them."""
    states, row, discs = problem.having(Role.STATE), plan.start.copy(), problem.discs
    bounds = np.array([problem.series[s].bounds(problem.landmarks[0]) for s in states])
    for _ in range(5 if problem.contacts else 1):  # each may undo a little of the other
        row[states] = np.clip(row[states], *bounds.reshape(-1, 2).T)
        row = starting_in_set(problem, replace(plan, start=row), states).start
        if discs is None:
            break
        who = slice(None) if inside is None else inside
        centres, radius = discs.centres[who], discs.radius[who]
        slight = -1e-8 * discs.radius.min()
        if not len(radius) or not len(Pairs(radius, discs.walls).near(row[centres], slight)[0]):
            break
        row[centres] = separate(row[centres], radius, Walls(discs.walls))
    check_start(replace(problem, discs=None), replace(plan, start=row))
    return row
