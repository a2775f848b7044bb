"""Descents on the true motion, which several steps use."""

import math

from sweepopt.motion.plan import Plan
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.shooting.repair import can_repair
from sweepopt.shooting.search import Descent

THOROUGH = 3.0  # the effort of a challenge whose gains may show late


def polish(
    contest: Contest, stage: str, plans: list[Plan], about: Candidate, length: float, seconds: float
) -> list[Candidate]:
    shooting, size = contest.shooting, contest.judge.size(about)
    if contest.budget.spent():
        return contest.propose(stage, plans[:1])
    found = shooting.polish(plans, about.replay, size, contest.settings.seed, length, seconds)
    if not shooting.rugged:
        found += shooting.converge([d.plan for d in found], about.replay, size, 1000)
    return propose_descents(contest, stage, found)


def propose_descents(contest: Contest, stage: str, descents: list[Descent]) -> list[Candidate]:
    contest.candidates += (found := _judged(contest, stage, descents))
    return found


def challenge(
    contest: Contest, candidate: Candidate, effort: float = 1.0
) -> tuple[float, Candidate | None]:
    """What a descent gains without breaking a constraint further, and where it ends best.

    It depends on the plan alone, so a plan earns the same verdict whoever proposed it.
    """
    shooting, judge = contest.shooting, contest.judge
    if candidate.plan.anchors is not None:  # without a true motion, only IPOPT can descend
        return 0.0 if candidate.solved else math.inf, None
    if not candidate.followed or not shooting.space(candidate.plan).size:
        return 0.0, None
    descents = shooting.challenge(candidate.replay, judge.size(candidate), effort)
    descended = "shooting" in candidate.stage or "polish" in candidate.stage
    found = _judged(contest, candidate.stage + ", then polish" * (not descended), descents)
    for rival in found if candidate.varied and judge.judging.averaged else ():
        judge.vary(rival)
    return contest.gain(candidate, found), min(found, key=judge.score)


def _judged(contest: Contest, stage: str, descents: list[Descent]) -> list[Candidate]:
    """Each, or its repair if that is better. One grid's cost is no figure for an average."""
    shooting, judge = contest.shooting, contest.judge
    figures = [] if judge.judging.averaged else [d.cost for d in descents]
    found = judge.judged(stage, [d.plan for d in descents], figures)
    for _ in range(2 if shooting.rugged and can_repair(judge.simulator, shooting.kind) else 0):
        broken = [k for k, c in enumerate(found) if 1e-3 < c.replay.violation < math.inf]
        if not broken or contest.budget.remaining <= 0:
            break
        plans = shooting.repair([found[k].replay for k in broken])
        for k, repair in zip(broken, judge.judged(stage, plans), strict=True):
            found[k] = min(found[k], repair, key=judge.score)
    return found
