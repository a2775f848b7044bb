"""Doubts that no single step can have: how the answer looks beside all else that was tried."""

from dataclasses import replace

import numpy as np

from sweepopt.collocation.scales import scales_of
from sweepopt.optimize.contest import Candidate, Contest, Doubt
from sweepopt.optimize.judge import EARLIER
from sweepopt.optimize.sketches import unkept_promise
from sweepopt.optimize.steps.leave_guess import stood_still
from sweepopt.process.formula import leaves

_MORE = "Try other initial values for the controls, or more --starts."


def question(contest: Contest) -> None:
    best, problem = contest.best, contest.problem
    if not best.followed or not any(leaves(problem.objective)):
        return
    if contest.judge.attains_bound(best):
        contest.doubts = [*map(Doubt, problem.doubts)]  # no plan is better
        contest.notes += ["The answer is the guess."] if stood_still(contest) else []
    elif (promised := unkept_promise(contest)) is not None:
        contest.doubt(
            f"On its grid IPOPT found the cost {promised:.6g}, "
            "with switches that the replay does not follow.",
            "A better plan may exist; try more --elements or --starts.",
        )
    elif not stood_still(contest):
        return
    elif contest.jumps and not contest.search.sketches:
        contest.doubt("Nothing moved: small changes of the guess do not reach a switch.", _MORE)
    elif not contest.search.sketches and _is_flat(contest, best):
        contest.doubt(
            "Nothing moved: the cost has no slope at the guess, and no minimum there.", _MORE
        )
    elif not contest.named(EARLIER):
        contest.notes.append("The answer is the guess: no change, small or large, did better.")


def _is_flat(contest: Contest, best: Candidate) -> bool:
    """At a strict minimum, every change raises the cost or breaks a constraint."""
    plan, simulator, rng = best.plan, contest.simulator, np.random.default_rng(0)
    scales, nudged = scales_of(contest.problem, best.replay.motion, 0.0, doubt=1.0), []
    for _ in range(2):
        by = 0.03 * scales.series[simulator.controls] * rng.normal(size=len(simulator.controls))
        statics = 0.03 * scales.statics * rng.normal(size=len(plan.statics))
        for sign in (1, -1):
            moved = replace(plan, controls=plan.controls + sign * by)
            moved = contest.fitted(replace(moved, statics=plan.statics + sign * statics))
            changes = (moved.controls - plan.controls, moved.statics - plan.statics)
            nudged += [moved] * any(np.abs(change).max(initial=0.0) > 0 for change in changes)
    level = contest.judge.expected(best) + 1e-12 * contest.judge.size(best)
    rivals = contest.judge.judged("", nudged)
    return any(c.replay.violation < 1e-6 and contest.judge.expected(c) <= level for c in rivals)
