"""What the summary says of how a solve went."""

from dataclasses import asdict
from typing import Any

from sweepopt.collocation.homotopy import Attempt
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.verdict import descent_left, verdict


def solve_facts(pool: SolutionPool, best: Candidate) -> dict[str, Any]:
    settings, grid = pool.settings, best.grid or pool.grid
    status, notes = verdict(pool, best)
    ipopt_ran = bool(pool.attempts or pool.iterations)
    by_ipopt = "collocation" if settings.method == "auto" else settings.method
    # In the order in which the stages came, each with its best.
    stages = {c.stage: c for c in pool.candidates + pool.ranked[::-1]}
    facts: dict[str, Any] = asdict(settings) | {
        "status": status,
        "notes": notes,
        "method": by_ipopt if ipopt_ran else "shooting",
        "controls": "linear" if best.plan.is_linear else settings.controls,
        "scheme": grid.scheme,
        "points": grid.points,
        "elements": len(best.plan.controls),
        "starts": pool.starts,
        "solver": pool.solver.name if ipopt_ran else None,
        "switches_found": best.switches,
        "cost_grid": best.objective,
        "stage": best.stage.value,
        "stages": {stage.value: c.replay.cost for stage, c in stages.items() if c.followed},
        "descent_left": descent_left(pool, best),
    }
    if pool.search.kept is not None:
        facts["modes_kept"] = sorted(pool.search.kept.pairs)
    facts |= attempt_facts(pool.attempts, best.attempt)
    if ipopt_ran:
        facts["iterations"] = facts.get("iterations", 0) + pool.iterations
    return facts


def attempt_facts(attempts: list[Attempt], chosen: Attempt | None = None) -> dict[str, Any]:
    if not attempts:
        return {}
    last, iterations = chosen or attempts[-1], sum(attempt.iterations for attempt in attempts)
    return {"iterations": iterations, "variables": last.variables, "constraints": last.constraints}
