"""Improve a shifted plan, with a small share of the work of a solve."""

from contextlib import suppress
from dataclasses import replace

from sweepopt.collocation.homotopy import ROUGH, WARM
from sweepopt.crowd.controls import is_instructed
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.optimize.coarse_solves import solve_modes_of
from sweepopt.optimize.collocator import UNSTABLE, Approach, collocate
from sweepopt.optimize.descents import polish
from sweepopt.optimize.evaluation import VIOLATION, Candidate
from sweepopt.optimize.general import modes_first
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.steps.fix_modes import fix_modes

_LEAST_STEPS = 60


def improved(pool: SolutionPool, scenario: Scenario | None, plan: Plan, share: float) -> Candidate:
    """``share`` of the whole horizon is left. Raises Stopped."""
    simulator, evaluation = pool.evaluation.simulator, pool.evaluation
    pool.budget.check()
    if simulator.has_exits:
        evaluation.steps = max(round(share * evaluation.steps / 2), _LEAST_STEPS)
        _evacuate(pool, scenario, pool.propose(Stage.SHIFTED, [plan])[0])
    elif pool.shooting.rugged:
        _descend(
            pool, plan, max(round(share * evaluation.steps / 8), _LEAST_STEPS), pool.settings.seed
        )
    elif simulator.programs.impacting and not pool.settings.only_shoots:
        _keep_modes(pool, pool.propose(Stage.SHIFTED, [plan])[0])
    else:
        _converge(pool, pool.propose(Stage.SHIFTED, [plan])[0])
    return _trusted(pool) or pool.best


def _descend(pool: SolutionPool, plan: Plan, steps: int, seed: int) -> None:
    simulator, budget = pool.evaluation.simulator, pool.budget
    first = Candidate(Stage.SHIFTED, replay(simulator, plan, steps, False))
    pool.candidates.append(first)
    for length in (1.0, 8.0):  # the second only for constraints that a short descent left broken
        best = pool.best
        size, seconds = pool.evaluation.size(best), budget.remaining / 2
        for descent in pool.shooting.adjust(best.replay, size, seed, length, seconds):
            budget.check()
            pool.candidates.append(
                Candidate(Stage.SHOOTING, replay(simulator, descent.plan, steps, False))
            )
        if pool.best.replay.violation <= VIOLATION:
            break


def _converge(pool: SolutionPool, first: Candidate) -> None:
    evaluation, budget = pool.evaluation, pool.budget
    if not pool.settings.only_shoots and evaluation.simulator.ways is None:
        for epsilons in (WARM, ROUGH):
            with suppress(InputError):  # a formula has no value along the shifted plan
                grid = replace(pool.grid, boundaries=first.plan.boundaries)
                if collocate(pool, first, Approach(epsilons, iterations=300), grid).solved:
                    break
        budget.check()
        if _trusted(pool) or (pool.best.solved and evaluation.bears_out(pool.best, 0.5)):
            return
    for _ in range(8):  # a descent goes only so far; after a large gain there may be more
        best = pool.best
        found = pool.shooting.converge([best.plan], best.replay, evaluation.size(best), 150)
        budget.check()
        if pool.gain(best, pool.propose(Stage.SHOOTING, [found[0].plan])) < 1e-3:
            break


def _keep_modes(pool: SolutionPool, first: Candidate) -> None:
    """An even grid knows no impacts. Other sequences are sought only if the plan's own fails."""
    pool.begin_at(first)
    if first.followed:
        solve_modes_of(pool, first.replay.motion, first.replay.cost, first.replay)
        fix_modes(pool)
    if not any(pool.evaluation.bears_out(answer) for answer in pool.solved):
        for step in modes_first([]):
            step(pool)


def _trusted(pool: SolutionPool) -> Candidate | None:
    """An unstable plant leaves any plan, long after the next one has taken over."""
    return pool.solved[-1] if pool.solved and pool.growth > UNSTABLE else None


def _evacuate(pool: SolutionPool, scenario: Scenario | None, first: Candidate) -> None:
    from sweepopt.crowd.evacuation.instruct_groups import instruct_groups
    from sweepopt.crowd.evacuation.propose_timetables import propose_timetables

    budget = pool.budget
    assert first.replay.departures is not None
    if not first.replay.departures.time.max() > first.plan.boundaries[0]:
        return
    pool.origin = first
    if scenario is not None and is_instructed(scenario):
        instruct_groups(pool, scenario, patience=0)
        pool.candidates.insert(0, first)  # the instructions that stand
        return
    if scenario is not None:
        propose_timetables(pool, scenario, 1 / 3, most_trials=3)
    budget.check()
    ranked = pool.ranked
    leaders = [candidate.plan for candidate in ranked[:2]]
    polish(pool, Stage.SHOOTING, leaders, ranked[0], 0.25, budget.remaining / 2)
