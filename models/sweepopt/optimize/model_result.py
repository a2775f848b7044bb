"""The Result of a general model, or of a crowd model that the user changed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario
from sweepopt.duals import model as dual_model
from sweepopt.duals.arc import complete
from sweepopt.optimize.crowd_collocation import columns_of, controls_of
from sweepopt.optimize.general import VIOLATION, ModelSolve, Outcome
from sweepopt.optimize.summary import attempt_facts, failure_note, finished_summary, solve_facts
from sweepopt.process.evaluator import Evaluator
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.result.result import Result

ASTRAY = 0.05  # a replayed cost this far from the grid's is not that of the grid's optimum


def model_result(run: ModelSolve, outcome: Outcome, scenario: Scenario | None) -> Result:
    """A general model's tables are the grid's; a crowd's are the replay's, as they always are."""
    problem, variations = run.problem, run.checked_replay(outcome)
    replay, attempt = outcome.replay, outcome.attempt
    replayed = None if replay is None else _thinned(replay.motion, outcome.boundaries)
    on_grid = outcome.plan if attempt is not None or replayed is None else replayed
    if scenario is not None and not (columns_of(problem, scenario, "a") and problem.swept):
        scenario = None
    shown = replayed if scenario is not None and replayed is not None else on_grid
    gaps = Evaluator(problem, [contact.gap for contact in problem.contacts]).values(shown)
    eta = shown.values[:, [contact.multiplier for contact in problem.contacts]]
    units = max(eta.max(initial=0.0), 1e-300) * np.maximum(np.abs(gaps).max(axis=0), 1e-300)
    units = np.maximum(
        units,
        1e-300
        + eta.max(initial=0.0) * np.ptp(shown.values[:, problem.swept] if problem.swept else 0.0),
    )

    status, notes = _status(run, outcome)
    facts: dict[str, Any] = solve_facts(run.settings, run.grid, run.solver) | attempt_facts(
        run.attempts
    )
    facts |= {
        "status": status,
        "method": "plain" if run.settings.method == "plain" else "collocation",
        "stage": "starting guess" if attempt is None else "collocation",
        "elements": len(outcome.boundaries) - 1,
        "cost": None if replay is None else replay.cost,
        "cost_grid": None if attempt is None else attempt.solution.cost,
        "min_gap": float(gaps.min()) if gaps.size else None,
        "complementarity": float(np.abs(eta * gaps / units).max(initial=0.0)),
        "violation": None if replay is None else outcome.violation,
        "replay_steps": None if replay is None else len(replay.motion.times) - 1,
        "replay_variations": variations,
        "horizon": float(problem.real_time(outcome.boundaries, shown.statics)[-1]),
        "parameters": {
            s.name: float(v) for s, v in zip(problem.statics, shown.statics, strict=True)
        },
        "heading": None if scenario is None else scenario.heading,
        "changed_model": True,
        "notes": notes,
    }
    adjoints = _adjoints(problem, outcome)
    if adjoints is not None:
        facts |= {"adjoints_from": "ipopt", "lambda": 1.0}
    if replay is None or (run.found_switches and outcome.solved):
        contacts = _contacts(problem, on_grid, 1 if attempt is None else run.grid.points)
    else:
        contacts = _contacts(problem, replay.motion, 1)
    result = Result(
        finished_summary(facts, run.budget, run.cost_size),
        _controls(problem, outcome),
        _multipliers(problem, shown, eta, gaps),
        contacts,
        adjoints=adjoints,
        states=_states(problem, on_grid),
        replay=None if replayed is None else _states(problem, replayed),
    )
    return result if scenario is None else _as_crowd(result, problem, scenario, outcome, shown)


def _status(run: ModelSolve, outcome: Outcome) -> tuple[str, list[str]]:
    notes, attempt, violations = list(run.notes), outcome.attempt, {}
    if outcome.replay is not None:
        violations = {name: v for name, v in outcome.replay.violations.items() if v > 1e-6}
    worst = sorted(violations, key=lambda name: -violations[name])[:5]
    if attempt is not None and attempt.outcome == "infeasible":
        names = ", ".join(dict.fromkeys([*worst, *attempt.violated[:5]]))
        advice = "Loosen these, or try more --starts."
        notes.append(f"The model looks infeasible. Violated most: {names}. {advice}")
        return "infeasible", notes
    if outcome.replay is None:
        notes.append("The replay could not follow the model's equations under these controls.")
    elif outcome.violation > VIOLATION:
        share = f"{outcome.violation:.1%} of its size"
        advice = "; try more --elements" * outcome.solved
        notes.append(f"The replay breaks {worst[0]} by {share}{advice}.")
    if run.budget.status is not None:
        return run.budget.status, notes
    if attempt is None:
        return "feasible", [*notes, "The starting guess replays better than IPOPT's answer."]
    if not outcome.solved:
        notes.append(failure_note(attempt))
    elif outcome.replay is not None and run.settings.elements is None:
        size = max(abs(outcome.replay.cost), 1e-2 * run.cost_size)
        if abs(outcome.replay.cost - attempt.solution.cost) > ASTRAY * size:
            why = "The replay leaves the grid's motion, which may be unstable under these controls."
            return "not_converged", [*notes, why]
    converged = outcome.solved and outcome.violation <= VIOLATION
    return "optimal" if converged else "not_converged", notes


def _thinned(motion: Motion, boundaries: np.ndarray) -> Motion:
    keep = np.isin(motion.times, boundaries)
    keep[:: max(len(keep) // 400, 1)] = True
    return Motion(motion.times[keep], motion.values[keep], motion.statics)


def _states(problem: Problem, motion: Motion) -> pd.DataFrame:
    """Of many multipliers, those that are always 0 are left out."""
    shown = [
        s
        for s, series in enumerate(problem.series)
        if series.role is not Role.MULTIPLIER
        or len(problem.contacts) < 20
        or motion.values[:, s].any()
    ]
    values = np.column_stack(
        [problem.real_time(motion.times, motion.statics), motion.values[:, shown]]
    )
    return pd.DataFrame(values, columns=["t", *(problem.series[s].name for s in shown)])


def _controls(problem: Problem, outcome: Outcome) -> pd.DataFrame:
    controls, boundaries = problem.having(Role.CONTROL), outcome.boundaries
    values = outcome.plan.held((boundaries[:-1] + boundaries[1:]) / 2)[:, controls]
    ends = problem.real_time(boundaries, outcome.plan.statics)
    names = np.array([problem.series[s].name for s in controls], dtype=object)
    begin, end = np.tile(ends[:-1], len(names)), np.tile(ends[1:], len(names))
    return pd.DataFrame(
        {"id": np.repeat(names, len(values)), "t_start": begin, "t_end": end, "a": values.T.ravel()}
    )


def _pair_names(problem: Problem) -> np.ndarray:
    indices = [tuple(map(str, contact.index)) for contact in problem.contacts]
    pairs = [index if len(index) == 2 else (",".join(index), "") for index in indices]
    return np.array(pairs, dtype=object).reshape(-1, 2)


def _multipliers(
    problem: Problem, motion: Motion, eta: np.ndarray, gaps: np.ndarray
) -> pd.DataFrame:
    shown = eta.any(axis=0) | (len(problem.contacts) < 20)
    i, j = np.tile(_pair_names(problem)[shown], (len(eta), 1)).T
    t = np.repeat(problem.real_time(motion.times, motion.statics), shown.sum())
    return pd.DataFrame(
        {"t": t, "i": i, "j": j, "eta": eta[:, shown].ravel(), "gap": gaps[:, shown].ravel()}
    )


def _contacts(problem: Problem, motion: Motion, points: int) -> pd.DataFrame:
    """A row's η holds on the interval that ends there; a contact lasts whole elements."""
    eta = motion.values[1:, [contact.multiplier for contact in problem.contacts]]
    times, rows = problem.real_time(motion.times, motion.statics), []
    for (i, j), force in zip(_pair_names(problem), eta.T, strict=True):
        pushing = (force > 1e-7 * eta.max()).reshape(-1, points).any(axis=1).repeat(points)
        pushing[1:] |= pushing[:-1] & (force[1:] != 0)  # a force that fades to 0 at the end
        edges = np.flatnonzero(np.diff(np.r_[False, pushing, False]))
        rows += [(i, j, times[a], times[b]) for a, b in edges.reshape(-1, 2)]
    table = pd.DataFrame(rows, columns=["i", "j", "t_start", "t_end"])
    return table.astype({"t_start": float, "t_end": float}).sort_values(
        "t_start", ignore_index=True
    )


def _adjoints(problem: Problem, outcome: Outcome) -> pd.DataFrame | None:
    if not outcome.solved or outcome.attempt is None:
        return None
    solution, z = outcome.attempt.solution, dual_model.differential(problem)
    by_point = solution.costates[:, z].reshape(
        len(solution.boundaries) - 1, len(solution.weights), len(z)
    )
    q = np.einsum("epz,p->ez", by_point, solution.weights)[:, None]
    edges, arc = problem.real_time(solution.boundaries, solution.motion.statics), None
    if dual_model.outside_problem_p(problem) is None:
        arc = dual_model.model_arc(problem, solution.motion, edges)
    duals = None if arc is None else complete(arc, q)
    return dual_model.adjoints_table(problem, (edges[:-1] + edges[1:]) / 2, q, duals)


def _as_crowd(
    result: Result, problem: Problem, scenario: Scenario, outcome: Outcome, motion: Motion
) -> Result:
    ids, times = (
        np.array(scenario.ids, dtype=object),
        problem.real_time(motion.times, motion.statics),
    )
    free = all(problem.series[s].role is Role.CONTROL for s in columns_of(problem, scenario, "a"))
    boundaries = (
        outcome.boundaries if free else motion.times
    )  # a feedback law varies within elements
    controls = controls_of(problem, scenario, motion, boundaries)
    controls = replace(controls, times=problem.real_time(boundaries, motion.statics))
    x, y = motion.values[:, problem.swept].reshape(-1, 2).T
    vx, vy = motion.values[:, problem.rates_of(problem.swept)].reshape(-1, 2).T
    where = {"t": np.repeat(times, len(ids)), "id": np.tile(ids, len(times))}
    adjoints = result.adjoints
    if adjoints is not None:
        swept = adjoints[adjoints["id"].isin([problem.series[s].name for s in problem.swept])]
        of_a = adjoints[adjoints["id"].isin([f"a[{i}]" for i in ids])]  # if a has a derivative
        adjoints = pd.DataFrame(
            {"t": swept["t"].to_numpy()[::2], "id": np.resize(ids, len(swept) // 2)}
        )
        for name, prefix in (("q", "q"), ("p", "p"), ("gamma", "gamma_")):
            if name in swept:
                adjoints[[f"{prefix}x", f"{prefix}y"]] = swept[name].to_numpy().reshape(-1, 2)
            if name in of_a and len(of_a) and name != "gamma":
                adjoints[f"{name}a"] = of_a[name].to_numpy()
    return replace(
        result,
        controls=controls.table(scenario.ids),
        trajectories=pd.DataFrame(where | {"x": x, "y": y, "vx": vx, "vy": vy}),
        adjoints=adjoints,
        scenario=replace(scenario, horizon=float(times[-1])),
    )
