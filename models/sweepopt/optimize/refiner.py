"""The one refinement loop: split pieces until the motion and the controls meet the tolerance."""

import logging
import math

import numpy as np

from sweepopt import limits
from sweepopt.optimize import refinement
from sweepopt.optimize.judge import Candidate
from sweepopt.optimize.stages import Stages

log = logging.getLogger("sweepopt")

_LARGEST = 30_000  # values on the grid; a finer one would take minutes
_LOST = (0.75, 0.25)  # the replay's distance from the grid's cost: at first, and once refined
_MOST_WORK = 1.5e6  # IPOPT's iterations × variables, which take about 20 µs each


def refine(stages: Stages, current: Candidate) -> None:
    """What a round gains tells how much the control errors that are left are worth."""
    settings, problem, judge = stages.settings, stages.problem, stages.judge
    if settings.elements is not None or settings.method == "plain":
        return
    tolerance, to_gain, work, setbacks = settings.tolerance, math.inf, 0.0, 0
    for round_ in range(12):
        errors = refinement.control_errors(problem, current.plan)
        coarse = errors.any() and settings.controls != "constant" and to_gain > tolerance / 2
        astray = current.solved and not judge.bears_out(current, 0.2)
        if judge.attains_bound(current) or not (coarse or astray):
            return
        # With contacts, the grid's optimum may be a balancing act that no finer grid makes true.
        if astray and current.replay.spells and judge.apart(current) > _LOST[min(round_, 1)]:
            return
        parts = np.ones(len(errors), dtype=int)
        if coarse:
            goal = 1 / 3 if to_gain == math.inf else tolerance / 3 / to_gain
            parts = refinement.parts_for(errors, goal)
        if astray:
            by_motion = refinement.parts_for(stages.motion_errors(current) ** 2 + 1e-300, 0.1)
            parts = np.maximum(parts, by_motion)
        too_large = parts.sum() > min(_LARGEST / len(problem.series), limits.ELEMENTS)
        if too_large or work > _MOST_WORK * 1e-3 / min(tolerance, 1e-3) or setbacks == 2:
            break
        log.info(f"refining to {parts.sum()} elements")
        finer = stages.on_finer_pieces(current, parts)
        figure = current.replay.cost if current.figure is None else current.figure
        if finer.figure is None or (current.solved and not finer.solved):
            break
        work += finer.attempt.iterations * finer.attempt.variables if finer.attempt else 0
        gain = abs(figure - finer.figure) / max(judge.size(finer), 1e-300)
        if coarse:
            left = min(math.sqrt(np.sum(errors / parts**2) / errors.sum()), 0.9)
            to_gain = gain * left / (1 - left)
        if not round_ and not astray and gain < tolerance / 4:
            # Good enough. But a contact that began in the wrong element may have moved.
            moved = current.replay.spells and stages.gain(current, [finer]) > tolerance / 100
            return None if moved else stages.forget(finer)
        setbacks += astray and gain < tolerance and judge.apart(finer) > 0.7 * judge.apart(current)
        current = finer
    stages.short_of_tolerance = True
