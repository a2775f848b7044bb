"""Say which constraints a replay breaks, in the user's units."""

import math
from typing import Any

from sweepopt.motion.replay import Replay
from sweepopt.optimize.evaluation import allowed_violation
from sweepopt.problem.definition import Problem

_LISTED = 5


def breaches(problem: Problem, replay: Replay, tolerance: float) -> list[dict[str, Any]]:
    """Return the worst few breaches beyond the tolerance, each with its name, time and amount."""
    if not math.isfinite(replay.cost):
        return []
    found = []
    for name, slack in list(replay.slack.items())[:_LISTED]:
        if slack.share < -allowed_violation(tolerance) and math.isfinite(slack.amount):
            t = slack.time and float(problem.real_time(slack.time, replay.plan.statics))
            found.append({"name": name, "t": t, "amount": float(-slack.amount)})
    return found


def worst_breach(problem: Problem, replay: Replay, tolerance: float) -> str:
    """Return it as words to follow "breaks"."""
    for breach in breaches(problem, replay, tolerance):
        name, t = breach["name"], breach["t"]
        when = "" if t is None or " at t = " in name else f" at t = {t:.6g}"
        return f"{name}{when} by {breach['amount']:.3g}, or {replay.violation:.2%} of its range"
    return next(iter(replay.violations), "a constraint")
