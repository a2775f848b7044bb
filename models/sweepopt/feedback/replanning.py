"""Improve a shifted plan, with a small share of the work of a solve."""

from contextlib import suppress
from dataclasses import replace

from sweepopt.collocation.homotopy import ROUGH, WARM
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.optimize.collocator import Approach
from sweepopt.optimize.judge import VIOLATION, Candidate
from sweepopt.optimize.stages import UNSTABLE, Stages

SHIFTED = "shifted plan"
_LEAST_STEPS = 60


def improved(stages: Stages, plan: Plan, share: float, seed: int) -> Candidate:
    """``share`` of the whole horizon is left. Raises Stopped."""
    simulator, judge = stages.judge.simulator, stages.judge
    stages.budget.check()
    if simulator.has_exits:
        judge.steps = max(round(share * judge.steps / 2), _LEAST_STEPS)
        _evacuate(stages, stages.propose(SHIFTED, [plan])[0])
    elif stages.shooting.rugged:
        _descend(stages, plan, max(round(share * judge.steps / 8), _LEAST_STEPS), seed)
    else:
        _converge(stages, stages.propose(SHIFTED, [plan])[0])
    return _trusted(stages) or stages.best


def _descend(stages: Stages, plan: Plan, steps: int, seed: int) -> None:
    simulator, budget = stages.judge.simulator, stages.budget
    first = Candidate(SHIFTED, replay(simulator, plan, steps, False))
    stages.candidates.append(first)
    for length in (1.0, 8.0):  # the second only for constraints that a short descent left broken
        best = stages.best
        size, seconds = stages.judge.size(best), budget.remaining / 2
        for descent in stages.shooting.adjust(best.replay, size, seed, length, seconds):
            budget.check()
            stages.candidates.append(
                Candidate("shooting", replay(simulator, descent.plan, steps, False))
            )
        if stages.best.replay.violation <= VIOLATION:
            break


def _converge(stages: Stages, first: Candidate) -> None:
    judge, budget = stages.judge, stages.budget
    if stages.settings.method != "shooting" and judge.simulator.ways is None:
        for epsilons in (WARM, ROUGH):
            with suppress(InputError):  # a formula has no value along the shifted plan
                grid = replace(stages.grid, boundaries=first.plan.boundaries)
                if stages.collocate(first, Approach(epsilons, iterations=300), grid).solved:
                    break
        budget.check()
        if _trusted(stages) or (stages.best.solved and judge.bears_out(stages.best, 0.5)):
            return
    for _ in range(8):  # a descent goes only so far; after a large gain there may be more
        best = stages.best
        found = stages.shooting.converge([best.plan], best.replay, judge.size(best), 150)
        budget.check()
        if stages.gain(best, stages.propose("shooting", [found[0].plan])) < 1e-3:
            break


def _trusted(stages: Stages) -> Candidate | None:
    """An unstable plant leaves any plan, long after the next one has taken over."""
    return stages.solved[-1] if stages.solved and stages.growth > UNSTABLE else None


def _evacuate(stages: Stages, first: Candidate) -> None:
    from sweepopt.optimize.timetables import propose_timetables

    budget = stages.budget
    assert first.replay.departures is not None
    if not first.replay.departures.time.max() > first.plan.boundaries[0]:
        return
    propose_timetables(stages, first, budget.remaining / 3, most_trials=3)
    budget.check()
    ranked = sorted(stages.candidates, key=stages.judge.score)
    leaders = [candidate.plan for candidate in ranked[:2]]
    stages.polish("shooting", leaders, ranked[0], 0.25, budget.remaining / 2)
