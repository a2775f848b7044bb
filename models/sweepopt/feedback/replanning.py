"""Improve a shifted plan, with a small share of the work of a solve."""

from contextlib import suppress
from dataclasses import replace

from sweepopt.collocation.homotopy import ROUGH, WARM
from sweepopt.crowd.controls import is_instructed
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.optimize.collocator import UNSTABLE, Approach, collocate
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import polish
from sweepopt.optimize.general import modes_first
from sweepopt.optimize.judge import VIOLATION, Candidate
from sweepopt.optimize.sketches import sketch_like
from sweepopt.optimize.steps.fix_modes import fix_modes

SHIFTED = "shifted plan"
_LEAST_STEPS = 60


def improved(contest: Contest, scenario: Scenario | None, plan: Plan, share: float) -> Candidate:
    """``share`` of the whole horizon is left. Raises Stopped."""
    simulator, judge = contest.judge.simulator, contest.judge
    contest.budget.check()
    if simulator.has_exits:
        judge.steps = max(round(share * judge.steps / 2), _LEAST_STEPS)
        _evacuate(contest, scenario, contest.propose(SHIFTED, [plan])[0])
    elif contest.shooting.rugged:
        _descend(
            contest, plan, max(round(share * judge.steps / 8), _LEAST_STEPS), contest.settings.seed
        )
    elif simulator.programs.stops and contest.settings.method != "shooting":
        _keep_modes(contest, contest.propose(SHIFTED, [plan])[0])
    else:
        _converge(contest, contest.propose(SHIFTED, [plan])[0])
    return _trusted(contest) or contest.best


def _descend(contest: Contest, plan: Plan, steps: int, seed: int) -> None:
    simulator, budget = contest.judge.simulator, contest.budget
    first = Candidate(SHIFTED, replay(simulator, plan, steps, False))
    contest.candidates.append(first)
    for length in (1.0, 8.0):  # the second only for constraints that a short descent left broken
        best = contest.best
        size, seconds = contest.judge.size(best), budget.remaining / 2
        for descent in contest.shooting.adjust(best.replay, size, seed, length, seconds):
            budget.check()
            contest.candidates.append(
                Candidate("shooting", replay(simulator, descent.plan, steps, False))
            )
        if contest.best.replay.violation <= VIOLATION:
            break


def _converge(contest: Contest, first: Candidate) -> None:
    judge, budget = contest.judge, contest.budget
    if contest.settings.method != "shooting" and judge.simulator.ways is None:
        for epsilons in (WARM, ROUGH):
            with suppress(InputError):  # a formula has no value along the shifted plan
                grid = replace(contest.grid, boundaries=first.plan.boundaries)
                if collocate(contest, first, Approach(epsilons, iterations=300), grid).solved:
                    break
        budget.check()
        if _trusted(contest) or (contest.best.solved and judge.bears_out(contest.best, 0.5)):
            return
    for _ in range(8):  # a descent goes only so far; after a large gain there may be more
        best = contest.best
        found = contest.shooting.converge([best.plan], best.replay, judge.size(best), 150)
        budget.check()
        if contest.gain(best, contest.propose("shooting", [found[0].plan])) < 1e-3:
            break


def _keep_modes(contest: Contest, first: Candidate) -> None:
    """An even grid knows no impacts. Other sequences are sought only if the plan's own fails."""
    contest.begin_at(first)
    if first.followed:
        sketch_like(contest, first.replay.motion, first.replay.cost, first.replay)
        fix_modes(contest)
    if not any(contest.judge.bears_out(answer) for answer in contest.solved):
        for step in modes_first([]):
            step(contest)


def _trusted(contest: Contest) -> Candidate | None:
    """An unstable plant leaves any plan, long after the next one has taken over."""
    return contest.solved[-1] if contest.solved and contest.growth > UNSTABLE else None


def _evacuate(contest: Contest, scenario: Scenario | None, first: Candidate) -> None:
    from sweepopt.crowd.strategy.instruct_groups import instruct_groups
    from sweepopt.crowd.strategy.timetables import propose_timetables

    budget = contest.budget
    assert first.replay.departures is not None
    if not first.replay.departures.time.max() > first.plan.boundaries[0]:
        return
    contest.origin = first
    if scenario is not None and is_instructed(scenario):
        instruct_groups(contest, scenario, patience=0)
        contest.candidates.insert(0, first)  # the instructions that stand
        return
    if scenario is not None:
        propose_timetables(contest, scenario, 1 / 3, most_trials=3)
    budget.check()
    ranked = contest.ranked
    leaders = [candidate.plan for candidate in ranked[:2]]
    polish(contest, "shooting", leaders, ranked[0], 0.25, budget.remaining / 2)
