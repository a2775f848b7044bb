"""Verify a result of a general model, or of a changed crowd model."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sweepopt.collocation.grid import even_grid, quadrature_weights
from sweepopt.collocation.homotopy import WARM
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.scales import Scales, scales_of
from sweepopt.duals import crowd as dual_crowd
from sweepopt.duals import model as dual_model
from sweepopt.duals.arc import Arc, Duals
from sweepopt.duals.crowd import by_time_and_id
from sweepopt.errors import InputError
from sweepopt.optimality.conditions import MODEL_NAMES, dual_rows, grid_tolerance
from sweepopt.optimality.descent import DESCENT, SECONDS, descent_row
from sweepopt.optimality.rows import EXACT, Row, Verification, not_applicable
from sweepopt.optimize.general import REPLAY_STEPS, VIOLATION, ModelSolve
from sweepopt.process.evaluator import Evaluator
from sweepopt.process.formula import FLOATS, evaluate, leaves, series_in
from sweepopt.process.problem import Formula, Motion, Problem, Role
from sweepopt.process.replay import Replay, Replayer
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings


def verify_model(result: Result, problem: Problem, descent: bool) -> Verification:
    summary, motion = result.summary, _motion(problem, result.states, result, "states.csv")
    on_grid = summary.get("stage") == "collocation"
    if on_grid and len(motion.times) != 1 + summary["elements"] * summary["points"]:
        raise InputError("states.csv must have one row for each node of the grid in summary.json")
    if on_grid:
        edges = motion.times[:: summary["points"]]
    else:
        edges = even_grid(problem.landmarks, "euler", 1, summary["elements"]).boundaries
    replayed = Replayer(problem)(motion, edges, summary.get("replay_steps") or REPLAY_STEPS)
    scales = scales_of(problem, replayed.motion, replayed.cost)
    rows = _primal_rows(result, problem, motion, edges, replayed, scales)

    theorem = "Theorem 2.2" if problem.shift else "Corollary 2.3"
    arc, reason = None, dual_model.outside_problem_p(problem)
    nothing_to_choose = not problem.having(Role.CONTROL) and not problem.statics
    if nothing_to_choose:
        reason = "nothing is controlled"
    elif reason is None and result.adjoints is None:
        reason = "the answer is not one that IPOPT converged to, so there are no multipliers"
    if reason is None:
        arc = dual_model.model_arc(problem, motion, edges)
        reason = "the multipliers do not push along ∇g" if arc is None else None
    families = {problem.series[s].family for s in problem.having(Role.STATE)}
    if arc is not None and result.scenario is not None and families - {"x", "a"}:
        reason = "a crowd's adjoints.csv holds the arcs of x and a only"
    elif arc is not None:
        reason = _further_constraints(problem, motion, scales, arc)
    if arc is None or reason is not None:
        rows += not_applicable(list(MODEL_NAMES.values())[:7], str(reason))
    else:
        constant = summary.get("controls") == "constant"
        rows += dual_rows(
            arc, _duals(result, problem), summary.get("lambda", 1.0), MODEL_NAMES, constant
        )
        if problem.shift:
            why = "assumed, not checked; with a controlled u it is known only for a convex set"
            rows.append(Row("relaxation stability", note=why))
    if nothing_to_choose:
        rows.append(Row(DESCENT, note="nothing is controlled"))
    elif descent:
        rows.append(_descent(result, problem, edges, replayed, scales))
    else:
        rows.append(Row(DESCENT, note="not searched here; `sweepopt verify` does"))
    return Verification._of(theorem, rows, result.adjoints)


def _motion(problem: Problem, table: pd.DataFrame | None, result: Result, name: str) -> Motion:
    needed = [s.name for s in problem.series if s.role is not Role.MULTIPLIER]
    known = result.summary.get("parameters", {})
    missing = [n for n in needed if table is None or n not in table]
    missing += [static.name for static in problem.statics if static.name not in known]
    if missing or table is None:
        raise InputError(f"{name} does not belong to this model: it lacks {', '.join(missing[:3])}")
    statics = np.array([known[static.name] for static in problem.statics], dtype=float)
    values = table.reindex(columns=[s.name for s in problem.series], fill_value=0.0).to_numpy(float)
    first, times = problem.landmarks[0], table["t"].to_numpy(float)
    times = (
        times if problem.final_time is None else first + (times - first) / problem.stretch(statics)
    )
    return Motion(times, values, statics)


def _primal_rows(
    result: Result,
    problem: Problem,
    motion: Motion,
    edges: np.ndarray,
    replayed: Replay,
    scales: Scales,
) -> list[Row]:
    states, count = problem.having(Role.STATE), len(problem.equations)
    unit, loose = scales.series[states], grid_tolerance(edges)
    # A Legendre row at an element's end holds the rates of its last point.
    exact = (
        result.summary.get("scheme") != "legendre" and result.summary.get("stage") == "collocation"
    )
    system = Evaluator(problem, [*problem.equations, *(c.gap for c in problem.contacts)]).values(
        motion
    )
    equations, gaps = system[1:, :count] / scales.equations, system[:, count:] / scales.gaps
    multipliers = [contact.multiplier for contact in problem.contacts]
    eta = (motion.values[:, multipliers] / scales.series[multipliers])[1:]
    drift = np.sqrt(np.mean(equations**2)) if count else 0.0
    if exact:
        points = result.summary["points"]
        weights = quadrature_weights(
            (motion.times[1 : points + 1] - edges[0]) / (edges[1] - edges[0])
        )
        rates = motion.values[1:, problem.rates_of(states)].reshape(len(edges) - 1, points, -1)
        moves = (
            np.diff(edges)[:, None]
            * problem.stretch(motion.statics)
            * np.einsum("eps,p->es", rates, weights)
        )
        drift = max(
            drift, np.abs((np.diff(motion.values[::points, states], axis=0) - moves) / unit).max()
        )

    def distance(stored: Motion) -> float:
        difference = (stored.values - replayed.motion.sampled(stored.times))[:, states]
        return float(np.abs(difference / unit).max(initial=0.0))

    copies = (
        []
        if result.replay is None
        else [distance(_motion(problem, result.replay, result, "replay.csv"))]
    )
    if result.scenario is not None and result.trajectories is not None:
        tables = dual_crowd.as_arrays(result.scenario, result.trajectories, result.multipliers)
        times = edges[0] + (tables.times - edges[0]) / problem.stretch(motion.statics)
        shown = replayed.motion.sampled(times)
        shown[:, problem.swept] = tables.positions.reshape(len(times), -1)
        copies.append(distance(Motion(times, shown, motion.statics)))
    copies.append(_controls_differ(result, problem, motion, edges, scales))
    starts = [
        abs(motion.values[0, s] - problem.series[s].initial) / scales.series[s]
        for s in states
        if problem.series[s].initial is not None
    ]
    worst = max(replayed.violations, key=lambda name: replayed.violations[name], default="")
    violation = replayed.violations.get(worst, 0.0)
    return [
        Row("trajectory is the replay of the controls", float(np.max([*copies, *starts])), EXACT),
        Row("grid states follow the replay", distance(motion), 5 * loose),
        Row("cost is that of the replay", abs(result.cost - replayed.cost) / scales.cost, EXACT),
        Row(
            "constraints hold in the replay", violation, VIOLATION, worst * (violation > VIOLATION)
        ),
        Row("dynamics", float(drift), 10 * EXACT if exact else loose),
        Row("the state stays in the set", max(-gaps.min(initial=0.0), 0.0), EXACT),
        Row(
            "η ≥ 0, and 0 off contact",
            float(np.max([np.abs(eta * gaps[1:]), -eta], initial=0.0)),
            # With switch detection, a force that fades to 0 may undershoot by the grid's error.
            loose**2 if result.summary.get("detect_switches") else EXACT,
        ),
    ]


def _controls_differ(
    result: Result, problem: Problem, motion: Motion, edges: np.ndarray, scales: Scales
) -> float:
    """How far controls.csv is from the controls in states.csv, which are the ones replayed."""
    ids = {s: problem.series[s].name for s in problem.having(Role.CONTROL)}
    if result.scenario is not None:
        ids = {s: str(problem.series[s].index[0]) for s in ids if problem.series[s].family == "a"}
    middles, worst = (edges[:-1] + edges[1:]) / 2, [0.0]
    for s, name in ids.items():
        table = result.controls[result.controls["id"] == name].sort_values("t_end")
        if table.empty:
            raise InputError(f"controls.csv has no rows for {name}")
        piece = np.searchsorted(table["t_end"], problem.real_time(middles, motion.statics))
        a = table["a"].to_numpy()[np.minimum(piece, len(table) - 1)]
        worst.append(np.abs(a - motion.held(middles)[:, s]).max() / scales.series[s])
    return float(np.max(worst))


def _further_constraints(problem: Problem, motion: Motion, scales: Scales, arc: Arc) -> str | None:
    """Name an active constraint that (P) lacks. Bounds on one control go into ``arc``."""
    rates = {problem.series[s].rate for s in problem.having(Role.STATE)}
    controls = [s for s in problem.having(Role.CONTROL) if s not in rates]
    path, points = Evaluator(problem, problem.path), (len(motion.times) - 1) // len(arc.widths)
    # Constraints on controls alone hold at times of their own within each cell.
    times = [t for cell in pairwise(arc.edges) for t in problem.throughout(*cell)]
    held = Motion(np.array(times), motion.values[1::points].repeat(3, axis=0), motion.statics)
    after = replace(motion, times=np.array([problem.just_after(t) for t in motion.times]))
    slacks = [(where, path.values(where) / scales.path) for where in (held, motion, after)]
    for k, formula in enumerate(problem.path):
        used = series_in(formula.typical)
        is_bound = len(used) == 1 and used <= set(controls)
        rows = [
            r
            for where, slack in (slacks[:1] if is_bound else slacks[1:])
            for r, t in enumerate(where.times)
            if slack[r, k] < 1e-5 and formula.at(t) is not None
        ]
        if not rows or (problem.shift_norm and formula.name == "shift_norm"):
            continue
        if not is_bound:
            return f"m.{formula.name} is active, and (P) has no such constraint"
        (s,) = used
        for row in rows:
            place = (row // 3, 0, controls.index(s))
            arc.blocked[place] = -np.sign(path(times[row], held.values[row], motion)[1][k, s])
            arc.pinned[place] |= formula.is_equality
    for formula in problem.points:
        if formula.is_equality or _is_active(formula, motion, scales):
            return f"m.{formula.name} is active, and (P) has no such constraint"
    for s, series in enumerate(problem.series):
        if s not in controls:
            bounds = np.array([series.bounds(t) for t in motion.times])
            bounds = bounds[:, 1:] if series.role is Role.MULTIPLIER else bounds
            if np.abs(bounds - motion.values[:, s, None]).min() < 1e-5 * scales.series[s]:
                return f"a bound of m.{series.name} is active, and (P) has no such constraint"
    return None


def _is_active(formula: Formula, motion: Motion, scales: Scales) -> bool:
    used = list(leaves(formula.typical))
    if any(leaf[0] != "at" for leaf in used):
        return True
    size = max((scales.series[leaf[1]] for leaf in used), default=0.0)
    return bool(evaluate(formula.typical, motion.value, FLOATS) < 1e-5 * size)


def _duals(result: Result, problem: Problem) -> Duals:
    if result.scenario is None:
        return dual_model.duals_from_table(problem, result.adjoints)
    by_participant = dual_crowd.duals_from_table(result.scenario, result.adjoints)
    parts = (by_participant.q, by_participant.p, by_participant.gamma)
    q, p, gamma = (part.reshape(len(part), 1, -1) for part in parts)
    if len(problem.having(Role.STATE)) > len(problem.swept):
        of_a = by_time_and_id(result.adjoints, "adjoints.csv", result.scenario.ids, ["qa", "pa"])
        q, p = (np.dstack([part, of_a[:, None, :, k]]) for k, part in enumerate((q, p)))
    return replace(by_participant, q=q, p=p, gamma=gamma)


def _descent(
    result: Result, problem: Problem, edges: np.ndarray, replayed: Replay, scales: Scales
) -> Row:
    """IPOPT gives the direction, on a scheme of higher order; the replay judges it."""
    settings = Settings(result.summary.get("controls", "free"), "radau", len(edges) - 1, 3)
    run, found = (
        ModelSolve(problem, settings, choose_solver("auto"), Budget(SECONDS)),
        replayed.cost,
    )
    with suppress(Stopped):
        outcome = run.solve(replace(run.grid, boundaries=edges), replayed.motion, scales, WARM)
        allowed = max([1e-4, *replayed.violations.values()])
        if outcome.replay is not None and outcome.violation <= allowed:
            found = outcome.replay.cost
    return descent_row(problem.sense * replayed.cost, problem.sense * found, 1.0, edges)
