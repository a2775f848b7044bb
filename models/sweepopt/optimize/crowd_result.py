"""The Result of a crowd's controls."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sweepopt.crowd.bound import lower_bound
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.replay import CrowdMotion, near_pairs
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.shooting import sweep_costates
from sweepopt.duals.arc import complete
from sweepopt.duals.crowd import adjoints_table, as_arrays, cell_edges, crowd_arc
from sweepopt.optimize.judge import Candidate, Judge
from sweepopt.optimize.summary import FEASIBILITY, finished_summary
from sweepopt.result.result import Result
from sweepopt.runtime import Budget


def motion_result(
    motion: CrowdMotion, controls: Controls, facts: dict[str, Any], budget: Budget
) -> Result:
    scenario, multipliers = motion.scenario, motion.multipliers()
    residual = complementarity(multipliers, scenario, float(np.abs(motion.velocities).max()))
    notes = list(facts.get("notes", ()))
    if residual > FEASIBILITY:
        notes.append(f"On these long steps, pushing discs end up to {residual:.2g} radii apart.")
    facts = facts | {
        "cost": motion.cost,
        "lower_bound": lower_bound(scenario),
        "min_gap": _least_gap(motion, multipliers),
        "complementarity": residual,
        "replay_steps": motion.steps,
        "heading": scenario.heading,
        "horizon": scenario.horizon,
        "participants": len(scenario),
        "walls": len(scenario.walls),
        "notes": notes,
    }
    return Result(
        finished_summary(facts, budget, float(np.sum(scenario.radius**2))),
        controls.table(scenario.ids),
        multipliers,
        motion.contacts(),
        motion.trajectories(),
        scenario=scenario,
    )


def crowd_result(
    judge: Judge,
    chosen: Candidate,
    motion: CrowdMotion,
    variations: dict[str, float],
    facts: dict[str, Any],
) -> Result:
    """With the dual arcs: IPOPT's if it gave the answer, else the simulator's adjoint."""
    scenario, controls, q = motion.scenario, chosen.controls, chosen.costates
    source = "simulator" if q is None else "ipopt"
    facts = facts | {"replay_variations": variations, "adjoints_from": source, "lambda": 1.0}
    result = motion_result(motion, controls, facts, judge.budget)
    edges = controls.times if q is not None else cell_edges(controls)
    if q is None:
        efforts = judge.dynamics.efforts(controls.on(edges))
        q = sweep_costates(judge.dynamics, efforts, edges, motion.steps // 6)
    arc = crowd_arc(
        scenario, controls, as_arrays(scenario, result.trajectories, result.multipliers), edges
    )
    result.summary["seconds"] = judge.budget.elapsed
    return replace(result, adjoints=adjoints_table(scenario, arc, complete(arc, q)))


def complementarity(multipliers: pd.DataFrame, scenario: Scenario, speed: float) -> float:
    """The largest η·|gap|, in units of the least radius and of the greatest speed or η."""
    eta, gap = multipliers["eta"].to_numpy(), multipliers["gap"].to_numpy()
    unit = max(speed, eta.max(initial=0.0), 1e-300) * scenario.radius.min()
    return float(np.abs(eta * gap).max(initial=0.0) / unit)


def _least_gap(motion: CrowdMotion, multipliers: pd.DataFrame) -> float | None:
    """None if there is only one body."""
    scenario = motion.scenario
    least, reach = (
        multipliers["gap"].to_numpy().min(initial=motion.least_gap),
        scenario.radius.min(),
    )
    if len(scenario) + len(scenario.walls) == 1:
        return None
    frames = motion.positions[-1:]
    while True:  # the simulator sees only near neighbours; look further if it saw none
        least = min(near_pairs(scenario, x, reach)[1].min(initial=least) for x in frames)
        if least <= reach or not np.isfinite(reach):
            return float(least)
        frames, reach = motion.positions, 4 * reach
