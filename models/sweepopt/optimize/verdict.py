"""The status of a solve, and the notes that explain it."""

import math
from dataclasses import asdict, replace
from typing import Any

from sweepopt.collocation.homotopy import Attempt
from sweepopt.optimize.evacuation import rush_facts
from sweepopt.optimize.guesses import RUSH
from sweepopt.optimize.judge import VIOLATION, Candidate
from sweepopt.optimize.strategy import Strategy
from sweepopt.optimize.summary import REPLAY_ACCURACY

GRID_AGREEMENT = 5e-3  # between cost_grid and cost


def solve_facts(strategy: Strategy, best: Candidate) -> dict[str, Any]:
    stages, settings, sense = strategy.stages, strategy.settings, strategy.problem.sense
    grid, (status, notes) = best.grid or stages.grid, _status(strategy, best)
    course = strategy.course
    if settings.method == "auto" or not course.collocates:
        settings = replace(settings, method="collocation" if course.collocates else "shooting")
    ranked = sorted(stages.candidates, key=stages.judge.score, reverse=True)
    costs = {candidate.stage: candidate.replay.cost for candidate in stages.candidates + ranked}
    facts = asdict(settings) | {
        "status": status,
        "notes": [*stages.notes, *notes],
        "controls": stages.shooting.kind_of(best.plan),
        "scheme": grid.scheme,
        "points": grid.points,
        "elements": len(best.plan.controls),
        "starts": course.starts,
        "solver": stages.collocator.solver.name if course.collocates else None,
        "switches_found": best.switches,
        "cost_grid": best.figure,
        "stage": best.stage,
        "stages": {stage: cost for stage, cost in costs.items() if math.isfinite(sense * cost)},
        "descent_left": strategy.descent_left,
    }
    rush = next((c for c in stages.candidates if c.stage == RUSH), None)
    if rush and math.isfinite(rush.replay.cost):
        facts["rush"] = rush_facts(strategy.problem, rush.replay)
    return facts | attempt_facts(stages.attempts, best.attempt)


def attempt_facts(attempts: list[Attempt], chosen: Attempt | None = None) -> dict[str, Any]:
    if not attempts:
        return {}
    last, iterations = chosen or attempts[-1], sum(attempt.iterations for attempt in attempts)
    return {"iterations": iterations, "variables": last.variables, "constraints": last.constraints}


def _status(strategy: Strategy, best: Candidate) -> tuple[str, list[str]]:
    """``optimal`` is earned by the plan, whoever proposed it."""
    stages, settings, replay = strategy.stages, strategy.settings, best.replay
    left, notes = strategy.descent_left, []
    broken = [name for name, share in replay.violations.items() if share > 1e-6][:5]
    if stages.all_infeasible and replay.violation > 1e-4:
        attempt = next(a for a in stages.attempts if a.outcome == "infeasible")
        names = ", ".join(dict.fromkeys([*broken, *attempt.violated[:5]]))
        advice = "Loosen these, or try more --starts."
        return "infeasible", [f"The model looks infeasible. Violated most: {names}. {advice}"]
    if best.plan.anchors is not None:
        notes.append(
            f"The plant is unstable: it magnifies an early error {stages.growth:.0e} times, so no "
            "open-loop replay can hold. The cost is that of a replay element by element, each "
            "begun from the grid's states. To use the plan, close the loop: `sweepopt control`."
        )
    if not math.isfinite(replay.cost) and strategy.budget.status is None:
        reached = replay.motion.times[-1]
        notes.append(f"The model's equations could not be followed past t = {reached:.6g}.")
    elif replay.violation > VIOLATION and broken:
        advice = "; try more --elements" * best.solved
        notes.append(
            f"The replay breaks {broken[0]} by {replay.violation:.1%} of its size{advice}."
        )
    cut_off = not stages.solved and any(a.outcome == "stopped" for a in stages.attempts)
    if strategy.budget.status is not None and (left is None or cut_off):
        stopped = "Stopped early: this is the best result so far. Allow more time to improve it."
        if not math.isfinite(replay.cost):
            stopped = "Stopped before any plan was replayed to the horizon, so there is no cost."
        return strategy.budget.status, [*notes, stopped]

    if stages.short_of_tolerance:
        notes.append(
            f"Refinement stopped at {len(best.plan.controls)} elements, short of the tolerance. "
            "Try more --elements, or --controls linear."
        )
    failed = stages.attempts and all(attempt.outcome != "solved" for attempt in stages.attempts)
    if failed:
        notes.append(
            f"IPOPT did not converge ({stages.attempts[-1].message}). Try more --starts, other "
            "--elements, --scheme euler or --relaxation penalty."
        )
    named = settings.method != "auto" or settings.solver != "auto" or settings.detect_switches
    settled = left is not None and left <= max(settings.tolerance, 1e-4)
    if replay.violation > VIOLATION or (
        failed and (named or not (settled or strategy.course.searches))
    ):
        return "not_converged", notes
    apart = 0.0 if best.figure is None else stages.judge.apart(best)
    if apart > max(GRID_AGREEMENT, settings.tolerance, stages.judge.error(best)):
        notes.append(
            f"The grid's cost {best.figure:.6g} and the replayed cost {replay.cost:.6g} disagree. "
            "Trust the replay; more --elements should close the gap."
        )
        return "not_converged" if apart > 0.25 else "feasible", notes
    if left is not None and not settled:
        notes.append(f"A descent from these controls still gains {left:.2%}.")
    accurate = stages.judge.error(best) <= max(REPLAY_ACCURACY, settings.tolerance)
    return "optimal" if settled and accurate else "feasible", notes
