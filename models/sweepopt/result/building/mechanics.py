"""What a result shows of impacts and friction."""

import pandas as pd

from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Problem

IMPACT_COLUMNS = ["t", "gap", "impulse", "speed_before", "speed_after"]


def impacts_table(problem: Problem, replay: Replay) -> pd.DataFrame | None:
    """None if the model is no mechanism, and nothing was hit."""
    if problem.mechanism is None and not replay.impacts:
        return None
    rows = [
        (
            float(problem.real_time(hit.time, replay.plan.statics)),
            gap_name(problem, hit.contact),
            hit.impulse,
            hit.speed_before,
            hit.speed_after,
        )
        for hit in replay.impacts
    ]
    kinds = dict.fromkeys(IMPACT_COLUMNS, float) | {"gap": str}
    return pd.DataFrame(rows, columns=IMPACT_COLUMNS).astype(kinds)


def gap_name(problem: Problem, k: int) -> str:
    """The index of a declared gap, and else the name of the Complementarity."""
    contact = problem.contacts[k]
    declared = problem.series[contact.multiplier].family == "eta" and contact.index
    return ",".join(map(str, contact.index)) if declared else contact.gap.name


def friction_pairs(problem: Problem) -> dict[int, tuple[int, int]]:
    """By contact, the two further contacts that state its friction: the grip and the backslip."""
    number = {contact.multiplier: k for k, contact in enumerate(problem.contacts)}
    return {
        k: (number[friction.grip], number[friction.backslip])
        for k, contact in enumerate(problem.contacts)
        if (friction := contact.friction) and {friction.grip, friction.backslip} <= number.keys()
    }


def friction_mode(pushes: bool, grips: bool, slips_back: bool) -> str:
    """From which of the three contacts are closed."""
    if not pushes:
        return "open"
    return "backward" if slips_back else "stick" if grips else "forward"
