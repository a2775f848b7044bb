"""Which NLPs a solve gives to IPOPT."""

import logging
import math
from dataclasses import replace

import numpy as np

from sweepopt.collocation.contacts import FEW_CONTACTS
from sweepopt.collocation.homotopy import ANCHORED, COLD, ROUGH, TIGHT, WARM
from sweepopt.optimize import guesses, refinement
from sweepopt.optimize.collocator import Approach, Undefined
from sweepopt.optimize.judge import EARLIER, Candidate
from sweepopt.optimize.stages import Stages

log = logging.getLogger("sweepopt")


def from_guesses(stages: Stages, starts: int) -> None:
    settings, judge = stages.settings, stages.judge
    earlier = [c for c in stages.candidates if c.stage == EARLIER]
    first, plain = earlier[0] if earlier else stages.best, settings.method == "plain"
    trusted = not plain and (bool(earlier) or judge.task.scenario is not None)
    space, rng = stages.shooting.space(first.plan), np.random.default_rng(settings.seed)
    starts = starts if settings.starts or (space.size and not earlier) else 1
    for k in range(starts):
        log.info(f"collocation: start {k + 1} of {starts}")
        start = judge.judged("", [guesses.random_plan(space, rng)])[0] if k else first
        epsilons = ROUGH if trusted and not k else COLD
        try:
            stages.collocate(start, Approach(epsilons, iterations=3000 if plain else 1000))
        except Undefined:
            if k == starts - 1 and not stages.attempts:
                raise
    if stages.problem.contacts and starts > 1 and not trusted and _stuck_at(stages, first):
        _leave_plateau(stages, first, rng)
    if trusted and stages.solved and not judge.bears_out(stages.best):
        # A loose relaxation can buckle a balanced push, in a way only the grid allows.
        stages.collocate(first, Approach(TIGHT))
    # Before the model is called infeasible, see whether that is our grid's fault.
    if stages.all_infeasible and settings.controls == "free" and space.count:
        log.info("collocation: no constant pieces meet the constraints; trying linear ones")
        stages.collocate(first, Approach(COLD), kind="linear")
    if stages.all_infeasible and settings.elements is None and not plain:
        finer = refinement.split(stages.grid.boundaries, np.full(stages.grid.elements, 4))
        stages.collocate(first, Approach(COLD), replace(stages.grid, boundaries=finer))


def _stuck_at(stages: Stages, first: Candidate) -> bool:
    feasible = first.replay.violation < 1e-4
    return feasible and stages.gain(first, stages.solved) < stages.settings.tolerance


def _leave_plateau(stages: Stages, first: Candidate, rng: np.random.Generator) -> None:
    """Under dry friction or out of reach of a contact, a small control does nothing."""
    space, judge = stages.shooting.space(first.plan), stages.judge
    plans = [guesses.random_plan(space, rng, bold) for bold in np.geomspace(1, 1000, 48)]
    costs = [stages.problem.sense * judge.simulator.cost(plan, 100) for plan in plans]
    drawn = judge.judged("random guess", [plans[np.nan_to_num(costs, nan=math.inf).argmin()]])[0]
    if stages.gain(first, [drawn]) > stages.settings.tolerance:
        stages.candidates.append(drawn)
        stages.collocate(drawn, Approach(WARM))


def from_the_search(stages: Stages) -> None:
    """Left alone, IPOPT strays from a good start to packings that only its grid allows."""
    start, settings, judge = stages.best, stages.settings, stages.judge
    log.info(f"best cost so far {start.replay.cost:.6g}")
    as_named = settings.scheme or settings.points or settings.controls == "linear"
    corrected = not as_named and math.isfinite(start.replay.cost)
    strayings = (0.0, 1000.0) if corrected else (100.0,)
    for straying in strayings[-1:] if judge.simulator.programs.limits_a_force else strayings:
        found = stages.collocate(start, Approach(ANCHORED, straying, corrected, iterations=200))
        if found.solved and not stages.gain(found, [start]) > settings.tolerance:
            break
    if found.solved:  # IPOPT's optimum leans on its grid; a pass on fine grids takes that out
        stages.polish("collocation, then polish", [found.plan], found, 1.0, stages.budget.remaining)


def with_switches(stages: Stages, current: Candidate) -> Candidate:
    """Element ends on the contact times. If the user asked for that, it replaces the even grid."""
    solved, asked = stages.solved, stages.settings.detect_switches
    found = stages.collocate(current, Approach(WARM, switches=True), current.grid)
    if not found.solved:
        stages.forget(found)
        stages.notes += ["Switch detection did not converge; the grid is the even one."] * asked
        return current
    if asked:
        stages.candidates = [c for c in stages.candidates if c not in solved]
    return found if asked else stages.judge.best([current, found])


def switches_matter(stages: Stages, current: Candidate) -> bool:
    """A bound on a force, or a rate that jumps, ties a contact to the element it begins in."""
    programs = stages.judge.simulator.programs
    tied = programs.limits_a_force or programs.rates_jump
    return tied and 0 < len(current.replay.spells) <= FEW_CONTACTS
