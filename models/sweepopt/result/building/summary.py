"""The facts and remarks that every summary shares."""

import math
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from sweepopt.callers import for_caller
from sweepopt.optimize.evaluation import ATTAINED, REPLAY_ACCURACY
from sweepopt.result.result import FINISHED
from sweepopt.version import __version__

_KEYS = "status cost cost_grid lower_bound min_gap complementarity method solver seconds heading"


@cache
def versions() -> dict[str, str]:
    packages = ("pyomo", "casadi", "idaes-pse", "numpy", "pandas")
    found = {name: version(name) for name in packages}
    return {"sweepopt": __version__, "python": platform.python_version(), **found}


def finished_summary(
    facts: dict[str, Any], size: float, attained: float = ATTAINED
) -> dict[str, Any]:
    """Add what follows from the figures. Their differences are shares of ``size``."""
    summary = {"format": 1, **dict.fromkeys(_KEYS.split()), **facts}
    notes, cost = list(summary.get("notes", ())), summary["cost"]
    if cost is not None:
        trials = summary.get("replay_variations", {})
        changes = {name: abs(value - cost) / size for name, value in trials.items()}
        changes = {name: math.inf if math.isnan(c) else c for name, c in changes.items()}
        spread = max(changes.values(), default=math.inf)
        summary["spread"] = spread if spread < math.inf else None
        error = max((change for name, change in changes.items() if "steps" in name), default=0.0)
        summary["cost_accurate"] = error <= REPLAY_ACCURACY
        if "evacuated" not in summary:  # an evacuation's spread is shown by its samples
            notes += _notes_on_digits(summary["status"], error, spread)
        if (bound := summary["lower_bound"]) is not None:
            summary["optimality_gap"] = max(cost - bound, 0.0) / size
        closed = summary.get("optimality_gap", 1.0) <= attained and summary["cost_accurate"]
        summary["globally_optimal"] = closed and summary["status"] in FINISHED
    return summary | {"notes": [*map(for_caller, notes)], "versions": versions()}


def _notes_on_digits(status: str, error: float, spread: float) -> list[str]:
    if error == math.inf and status in ("time_limit", "interrupted"):
        return ["There was no time to check the cost on other step counts."]
    if error > REPLAY_ACCURACY:
        by = f"move it by {error:.2%}" if error < math.inf else "gave none"
        return [f"The cost is not good to 0.1 %: other step counts {by}."]
    if 10 * REPLAY_ACCURACY < spread < math.inf:
        return [
            f"Rounding the controls to four digits moves the cost by {spread:.0%}. "
            "Use all their digits, or close the loop."
        ]
    return []
