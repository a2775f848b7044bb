"""The facts and remarks that every summary shares."""

import platform
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from sweepopt.crowd.bound import ATTAINED
from sweepopt.result.result import FORMAT
from sweepopt.runtime import Budget
from sweepopt.settings import Settings
from sweepopt.version import __version__

if TYPE_CHECKING:  # a simulation needs neither Pyomo nor CasADi
    from sweepopt.collocation.grid import Grid
    from sweepopt.collocation.homotopy import Attempt
    from sweepopt.collocation.ipopt.choice import Solver

GRID_AGREEMENT = 5e-3  # between cost_grid and cost
REPLAY_ACCURACY = 1e-3
FEASIBILITY = 1e-6  # the overlap, in radii, and the complementarity residual of a result

_KEYS = "status cost cost_grid lower_bound min_gap complementarity method solver seconds heading"


@cache
def versions() -> dict[str, str]:
    packages = ("pyomo", "casadi", "idaes-pse", "numba", "numpy", "pandas")
    found = {name: version(name) for name in packages}
    return {"sweepopt": __version__, "python": platform.python_version(), **found}


def solve_facts(settings: Settings, grid: "Grid", solver: "Solver") -> dict[str, Any]:
    chosen = {"scheme": grid.scheme, "points": grid.points, "elements": grid.elements}
    return (
        asdict(settings)
        | chosen
        | {"solver": None if settings.method == "shooting" else solver.name}
    )


def attempt_facts(attempts: list["Attempt"]) -> dict[str, Any]:
    if not attempts:
        return {}
    last, iterations = attempts[-1], sum(attempt.iterations for attempt in attempts)
    return {"iterations": iterations, "variables": last.variables, "constraints": last.constraints}


def failure_note(attempt: "Attempt") -> str:
    return (
        f"IPOPT did not converge ({attempt.message}). Try more --starts, other --elements, "
        "--scheme euler or --relaxation penalty."
    )


def finished_summary(facts: dict[str, Any], budget: Budget, cost_size: float) -> dict[str, Any]:
    """Add what follows from the figures. Differences below 1e-9 of ``cost_size`` are noise."""
    summary = {"format": FORMAT, **dict.fromkeys(_KEYS.split()), **facts}
    notes, cost, grid = list(summary.get("notes", ())), summary["cost"], summary["cost_grid"]
    if cost is not None:
        size = max(abs(cost), 1e-9 * cost_size, 1e-300)
        trials = summary.get("replay_variations", {})
        changes = {name: abs(value - cost) / size for name, value in trials.items()}
        summary["spread"] = max(changes.values(), default=None)
        error = max((change for name, change in changes.items() if "steps" in name), default=0.0)
        summary["cost_accurate"] = error <= REPLAY_ACCURACY
        if error > REPLAY_ACCURACY:
            notes.append(
                f"The cost is not good to 0.1 %: other step counts move it by {error:.2%}."
            )
        if grid is not None and abs(grid - cost) > GRID_AGREEMENT * max(size, 1e-4 * cost_size):
            notes.append(
                f"The grid's cost {grid:.6g} and the replayed cost {cost:.6g} disagree. "
                "Trust the replay"
                + ("; more --elements should close the gap." if summary["cost_accurate"] else ".")
            )
        if (bound := summary["lower_bound"]) is not None:
            summary["optimality_gap"] = max(cost - bound, 0.0) / size
        closed = summary.get("optimality_gap", 1.0) <= ATTAINED and summary["cost_accurate"]
        summary["globally_optimal"] = closed and summary["status"] in (
            "optimal",
            "feasible",
            "simulated",
        )
    if summary["status"] in ("time_limit", "interrupted"):
        notes.append(
            "Stopped early: this is the best result so far. Allow more time to improve it."
        )
    return summary | {"notes": notes, "seconds": budget.elapsed, "versions": versions()}
