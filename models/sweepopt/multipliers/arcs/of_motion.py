"""The Arc of a replay, and the reasons why the paper's theorems may not cover a problem."""

from dataclasses import replace

import numpy as np

from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.graph import Graph
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.multipliers.arcs.arc import Arc, Slopes
from sweepopt.multipliers.arcs.contacts import contact_parts
from sweepopt.problem.definition import Formula, Motion, Problem, Role
from sweepopt.problem.formula import leaves, series_in
from sweepopt.shooting.limits import ControlLimits
from sweepopt.timegrid import piece_at, subdivide

LEAST_CELLS = 30
_SAMPLES = 4  # in each cell


def cell_edges(plan: Plan) -> np.ndarray:
    few = len(plan.controls) == 1
    return subdivide(plan.boundaries, LEAST_CELLS).times if few else plan.boundaries


def differential(problem: Problem) -> list[int]:
    """Return the series of z: x, then u, then the other states."""
    return list(dict.fromkeys([*problem.swept, *problem.shift, *problem.having(Role.STATE)]))


def plain_controls(problem: Problem) -> list[int]:
    """Return the controls that are not the rate of a state."""
    rates = set(problem.rates_of(problem.having(Role.STATE)))
    return [s for s in problem.having(Role.CONTROL) if s not in rates]


def outside_problem_p(problem: Problem) -> str | None:
    """Return why the model does not have the form of the paper's problem (P), or None."""
    if not problem.swept:
        return "the model was not declared with sweeping_process"
    if problem.having(Role.MAPPED):
        return "a route's direction jumps, and so does the motion of whoever leaves"
    if problem.final_time is not None:
        return "the final time is free"
    if problem.statics:
        return f"m.{problem.statics[0].name} is a free parameter"
    rates, swept = set(problem.rates_of(problem.swept)), set(problem.swept)
    if extra := [s for s in problem.having(Role.DEPENDENT) if s not in rates]:
        return f"a further equation gives m.{problem.series[extra[0]].name}"
    for leaf in leaves(problem.objective):
        if leaf[0] == "at" and (leaf[1] not in swept or leaf[2] != problem.landmarks[-1]):
            return f"the cost uses m.{problem.series[leaf[1]].name} at t = {leaf[2]:g}"
    for formula in (*problem.equations, *problem.integrands):
        if any(leaf[0] in ("at", "integral") for leaf in leaves(formula.typical)):
            return f"m.{formula.name} uses a value from another time"
    if coupled := [f for f in problem.equations if len(series_in(f.typical) & rates) != 1]:
        return f"m.{coupled[0].name} holds several derivatives"
    forces, moved = set(problem.having(Role.MULTIPLIER)), swept | set(problem.shift)
    if priced := [f for f in problem.integrands if series_in(f.typical) & forces]:
        return f"m.{priced[0].name} uses a contact force"
    if shaped := [c.gap for c in problem.contacts if not series_in(c.gap.typical) <= moved]:
        return f"the set changes its shape, in m.{shaped[0].name}"
    return None


def arc_of(problem: Problem, replay: Replay, edges: np.ndarray) -> Arc | None:
    """Linearise the problem along a replay, or return None if η does not push along ∇g."""
    z, controls, cells = differential(problem), plain_controls(problem), len(edges) - 1
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    times = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
    samples = Motion(times, replay.motion.sampled(times), replay.motion.statics)
    samples.values[:, problem.having(Role.CONTROL)] = replay.plan.at(times)
    samples.values[:, problem.having(Role.MULTIPLIER)] = 0.0
    states, series, slopes = _drift_slopes(problem, samples)
    if not _pushes_along_normals(problem, samples, states, series, slopes):
        return None

    def drift_by(wanted: list[int]) -> Slopes:
        columns = _places(problem, wanted)[series]
        kept = columns >= 0
        return Slopes(states[kept], columns[kept], _averaged(slopes[:, kept], cells), len(wanted))

    terminal, shares = _objective_slopes(problem, replay)
    by_cost = _running_slopes(problem, samples, shares, cells)
    chosen = _places(problem, problem.having(Role.CONTROL))[controls]
    low, high = ControlLimits(problem).on(edges)[..., chosen]
    values = replay.plan.on(edges).controls[..., chosen]
    if not replay.plan.is_linear:
        low, high = low.max(axis=1, keepdims=True), high.min(axis=1, keepdims=True)
    near = 1e-5 * np.abs(values).max(initial=0.0)
    at_high, at_low = (values >= high[:, ::2] - near).any(1), (values <= low[:, ::2] + near).any(1)
    arc = Arc(
        edges,
        len(problem.swept),
        drift_by(z),
        drift_by(controls),
        by_cost[..., z].mean(axis=0),
        by_cost[..., problem.rates_of(z)],
        by_cost[..., controls],
        at_high * 1.0 - at_low,
        (low >= high).any(axis=1),
        terminal[z],
        *contact_parts(problem, replay, edges),
    )
    if not problem.shift:
        return arc
    motion, (r1, r2) = replay.motion, problem.shift_norm or (-1.0, np.inf)
    length, reached = (
        np.linalg.norm(motion.values[:, problem.shift], axis=1),
        np.zeros((2, cells), bool),
    )
    for side, at in enumerate((length <= r1 * 1.001, length >= r2 * 0.999)):
        for nudge in (0.0, 1e-9 * problem.span):
            reached[side, piece_at(edges, motion.times[at] + nudge)] = True
    return replace(arc, shift=motion.sampled(edges)[:, problem.shift], shift_limit=reached)


def _averaged(values: np.ndarray, cells: int) -> np.ndarray:
    return values.reshape(cells, _SAMPLES, -1).mean(axis=1)


def _places(problem: Problem, chosen: list[int]) -> np.ndarray:
    """Return the position of each series among the chosen, or −1."""
    places = np.full(len(problem.series), -1)
    places[chosen] = np.arange(len(chosen))
    return places


def _drift_slopes(problem: Problem, samples: Motion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the entries of ∂ẋ/∂series: the place in x, the series, and the value by sample."""
    rows, series, slopes = Evaluator(problem, problem.equations).slopes(samples)
    state = _places(problem, problem.rates_of(problem.swept))[series]
    own = np.zeros(len(problem.equations), dtype=int)  # the entry of each equation's rate
    own[rows[state >= 0]] = np.flatnonzero(state >= 0)
    others = state < 0
    return state[own[rows]][others], series[others], (-slopes / slopes[:, own[rows]])[:, others]


def _pushes_along_normals(
    problem: Problem, samples: Motion, states: np.ndarray, series: np.ndarray, slopes: np.ndarray
) -> bool:
    count = len(problem.swept)
    contact = _places(problem, [contact.multiplier for contact in problem.contacts])[series]
    gap, by, normals = Evaluator(problem, [c.gap for c in problem.contacts]).slopes(samples)
    state = _places(problem, problem.swept)[by]
    keys = np.r_[(contact * count + states)[contact >= 0], (gap * count + state)[state >= 0]]
    parts = np.hstack([slopes[:, contact >= 0], -normals[:, state >= 0]])
    difference = np.zeros((len(keys), len(samples.times)))
    np.add.at(difference, np.unique(keys, return_inverse=True)[1], parts.T)
    return bool(np.abs(difference).max(initial=0.0) <= 1e-6 * np.abs(parts).max(initial=0.0))


def _running_slopes(
    problem: Problem, samples: Motion, shares: np.ndarray, cells: int
) -> np.ndarray:
    """Return ∂ℓ/∂series on either side of the controls, to span a kink's subdifferential."""
    integrands, controls = Evaluator(problem, problem.integrands), problem.having(Role.CONTROL)
    travel = np.ptp(samples.values[:, problem.swept], axis=0).max()
    size = np.abs(samples.values[:, controls]).max(axis=0) + 1e-3 * (travel or 1.0)
    sides = np.zeros((2, cells, len(problem.series)))
    for side, sign in zip(sides, (-1, 1), strict=True):
        nudged = samples.values.copy()
        nudged[:, controls] += sign * 1e-5 * size
        rows, series, slopes = integrands.slopes(replace(samples, values=nudged))
        np.add.at(side.T, series, (shares[rows] * _averaged(slopes, cells)).T)
    return np.sort(sides, axis=0)


def _objective_slopes(problem: Problem, replay: Replay) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient of the minimised objective in the final values and in the integrals."""
    graph = Graph(problem)
    cost = graph.of(Formula("cost", problem.objective), {})
    given = {"at": replay.motion.values[-1], "integral": replay.integrals}
    leaf_of = {k: leaf for leaf, k in graph.inputs.items() if leaf[0] in given}
    slopes = graph.gradient(cost, set(leaf_of))
    values = {k: float(given[leaf[0]][leaf[1]]) for k, leaf in leaf_of.items()}
    found = {kind: np.zeros(len(known)) for kind, known in given.items()}
    for k, slope in zip(slopes, graph.substituted([*slopes.values()], values), strict=True):
        found[leaf_of[k][0]][leaf_of[k][1]] = problem.sense * slope
    return found["at"], found["integral"]
