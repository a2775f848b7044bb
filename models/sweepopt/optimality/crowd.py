"""Verify a result of the unchanged crowd model."""

import numpy as np

from sweepopt import limits
from sweepopt.crowd.bound import ATTAINED, lower_bound
from sweepopt.crowd.controls import Controls, piece_at
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.replay import DEFAULT_STEPS, near_pairs, replay
from sweepopt.crowd.scenario import Scenario, unit_vectors
from sweepopt.crowd.shooting import sweep_costates
from sweepopt.duals import crowd as dual_crowd
from sweepopt.duals.arc import complete
from sweepopt.duals.crowd import Tables
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.optimality.conditions import CROWD_NAMES, dual_rows
from sweepopt.optimality.descent import DESCENT, crowd_descent
from sweepopt.optimality.fit import fit_costates
from sweepopt.optimality.rows import EXACT, Row, Verification, not_applicable
from sweepopt.result.result import Result
from sweepopt.settings import require_count


def verify_crowd(result: Result, scenario: Scenario, descent: bool) -> Verification:
    controls = read_controls(result.controls, scenario)
    if (controls.heading is not None) != (scenario.heading == "free"):
        raise InputError("controls.csv must have a heading column just when the heading is free")
    tables = dual_crowd.as_arrays(scenario, result.trajectories, result.multipliers)
    dynamics, constant = Dynamics(scenario), result.summary.get("controls") == "constant"
    steps = result.summary.get("replay_steps") or DEFAULT_STEPS
    require_count("replay_steps", steps, limits.STEPS + limits.CONTROL_VALUES)
    rows = [
        *_replay_rows(result, dynamics, controls, tables, steps),
        _bounds_row(scenario, controls),
        _dynamics_row(scenario, controls, tables, steps),
        *contact_rows(result, scenario, tables),
    ]

    edges, adjoints = dual_crowd.cell_edges(controls), None
    segments = scenario.walls.segments
    if (segments[:, :2] != segments[:, 2:4]).any():
        reason = "the gap to a wall segment is not twice differentiable (H2)"
        rows += not_applicable(list(CROWD_NAMES.values()), reason)
    else:
        stored = result.adjoints if result.summary.get("adjoints_from") == "ipopt" else None
        edges = edges if stored is None else controls.times
        arc = dual_crowd.crowd_arc(scenario, controls, tables, edges)
        arc.touching |= dual_crowd.touching_anywhere(scenario, tables, edges)
        if stored is None:
            prior = sweep_costates(dynamics, dynamics.efforts(controls.on(edges)), edges, 600)
            # In a large jam the adjoint grows without bound, and is no guide.
            prior = np.clip(
                np.nan_to_num(prior), *np.array([-10, 10]) * np.abs(arc.terminal_slope).max()
            )
            duals = complete(arc, fit_costates(arc, prior, constant))
        else:
            duals = dual_crowd.duals_from_table(scenario, stored)
            if len(duals.q) != len(arc.middles):
                raise InputError("adjoints.csv must have one time for each piece of controls.csv")
        rows += dual_rows(arc, duals, result.summary.get("lambda", 1.0), CROWD_NAMES, constant)
        adjoints = dual_crowd.adjoints_table(scenario, arc, duals)
    rows.append(
        crowd_descent(dynamics, controls, edges, constant)
        if descent
        else Row(DESCENT, note="not searched here; `sweepopt verify` does")
    )
    plain = scenario.heading == "fixed" and not len(segments)
    theorem = "Theorem 3.1" if plain else "Corollary 2.3, numbered as in Theorem 3.1"
    bound = lower_bound(scenario)
    attained = bound is not None and abs(result.cost - bound) <= ATTAINED * result.cost
    return Verification._of(theorem, rows, adjoints, attained)


def contact_rows(result: Result, scenario: Scenario, tables: Tables) -> list[Row]:
    """What can be checked from the tables alone."""
    radius = scenario.radius.min()
    overlap = max(-near_pairs(scenario, x, 0.0)[1].min(initial=0.0) for x in tables.positions)
    force = max(np.abs(tables.velocities).max(), tables.eta.max(initial=0.0), 1e-300)
    parts = (
        np.abs(tables.eta * tables.gap) / force / radius,
        -tables.eta / force,
        np.abs(tables.gap - result.multipliers["gap"].to_numpy(dtype=float)) / radius,
    )
    return [
        Row("no overlap", abs(overlap) / radius, EXACT),
        Row("(3) η ≥ 0, and 0 off contact", float(np.max(parts, initial=0.0)), EXACT),
    ]


def _replay_rows(
    result: Result, dynamics: Dynamics, controls: Controls, tables: Tables, steps: int
) -> list[Row]:
    scenario, motion = dynamics.scenario, replay(dynamics, controls, steps)
    frame = np.abs(motion.times - tables.times[:, None]).argmin(axis=1)
    expected = motion.positions[frame]
    expected = (
        expected + (tables.times - motion.times[frame])[:, None, None] * motion.velocities[frame]
    )
    distance = np.abs(expected - tables.positions).max() / scenario.radius.min()
    uncovered = (abs(tables.times[0]) + abs(tables.times[-1] - scenario.horizon)) / scenario.horizon
    size = max(motion.cost, 1e-9 * np.sum(scenario.radius**2))
    return [
        Row("trajectory is the replay of the controls", float(distance + uncovered), 1e-4),
        Row("cost is that of the replay", abs(result.cost - motion.cost) / size, EXACT),
    ]


def _bounds_row(scenario: Scenario, controls: Controls) -> Row:
    excess = np.abs(controls.a - np.clip(controls.a, scenario.a_min, scenario.a_max)).max()
    return Row("controls within their bounds", excess / (np.abs(controls.a).max() or 1.0), EXACT)


def _dynamics_row(scenario: Scenario, controls: Controls, tables: Tables, steps: int) -> Row:
    piece = piece_at(controls.times, tables.times)
    if controls.heading is None:
        d = dual_crowd.headings_at(scenario, tables.positions)[0]
    else:
        d = unit_vectors(controls.heading[piece])
    drift = (scenario.speed * controls.a[piece])[..., None] * d
    speed = np.abs(drift).max() or 1.0
    residual = np.sqrt(np.mean((tables.velocities - drift - tables.forces()) ** 2)) / speed
    # Normals and headings turn by about this angle during one step of the replay.
    turn = speed * scenario.horizon / steps / scenario.radius.min()
    return Row("(2) dynamics", float(residual), EXACT + 0.1 * turn)
