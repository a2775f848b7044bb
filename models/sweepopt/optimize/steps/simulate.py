"""With nothing to choose, the answer is a simulation that meets the tolerance."""

import logging

import numpy as np

from sweepopt import limits
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.optimize.evaluation import Candidate, Evaluation
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.start_checks import by_the_rule
from sweepopt.problem.definition import Motion, Problem, Role

log = logging.getLogger("sweepopt")

_FINER = 2.71  # no simple fraction, so that two grids do not sample a periodic source alike
_PROBED_VALUES = 2e5
_MOST_VALUES = 3e7  # series × steps


def nothing_to_choose(pool: SolutionPool) -> bool:
    """Tell whether the bounds fix every unknown, so that a simulation is the answer.

    Whoever names a method or a grid wants to see what that gives.
    """
    settings, origin = pool.settings, pool.origin
    named = settings.names_grid or settings.detect_switches
    if named or settings.method not in ("auto", "shooting") or not origin.followed:
        return False
    low, high = pool.shooting.space(origin.plan).bounds
    return bool((low >= high).all())


def simulate(pool: SolutionPool) -> None:
    answer, shortfall = to_tolerance(pool.evaluation, pool.origin.plan)
    pool.candidates = [answer]
    if not pool.budget.status:
        pool.descent_left = 0.0
    if shortfall:
        pool.fail_check(shortfall, "Try a shorter horizon, or a looser --tolerance.")


def to_tolerance(evaluation: Evaluation, plan: Plan) -> tuple[Candidate, str]:
    """Simulate on ever more steps until the states and the cost converge; say why if they do not.

    With the reason, if they have not.
    """
    simulator, most = evaluation.simulator, _MOST_VALUES / len(evaluation.simulator.problem.series)
    fine = evaluation.replayed(plan, max(simulator.default_steps, 2 * len(plan.controls)))
    while True:
        coarse, fine = fine, evaluation.replayed(plan, int(_FINER * fine.steps))
        if evaluation.budget.spent() and not np.isfinite(fine.cost):
            return Candidate(Stage.SIMULATION, coarse, varied=True), ""
        others = {f"{coarse.steps} steps": coarse.cost}
        answer = Candidate(Stage.SIMULATION, fine, variations=others, varied=True)
        if not answer.followed and _ends_alike(coarse, fine):
            return answer, ""
        error = max(_apart(simulator, coarse, fine), evaluation.error(answer))
        # The error of the finer one is at most about 0.6 of their difference.
        if error <= evaluation.tolerance / 2:
            error = _missed(evaluation, fine)
        if error <= evaluation.tolerance / 2:
            return answer, _misfit(simulator.problem, fine.motion, evaluation.tolerance)
        if _FINER * fine.steps > min(limits.STEPS, most) or evaluation.budget.spent():
            moved = f"by {error:.1e} of its size" if error < np.inf else "altogether"
            said = f"The motion has not settled: from {coarse.steps} to {fine.steps} steps"
            return answer, f"{said} it changes {moved}." if answer.followed else ""
        log.info(f"simulating on {int(_FINER * fine.steps)} steps")


def _ends_alike(coarse: Replay, fine: Replay) -> bool:
    """Tell whether two replays break off at the same time.

    Then it is the model that cannot be followed, and not the steps that are too long.
    """
    ends, span = (coarse.motion.times[-1], fine.motion.times[-1]), np.ptp(fine.plan.boundaries)
    early = ends[1] - fine.plan.boundaries[0] < 0.01 * span and fine.steps < 50_000
    return not np.isfinite(coarse.cost) and abs(ends[0] - ends[1]) < 0.01 * span and not early


def _apart(simulator: Simulator, coarse: Replay, fine: Replay) -> float:
    """Return how far two replays differ at the pieces' ends, as a share of each state's range."""
    shares = np.abs(fine.arrivals - coarse.arrivals)[:, simulator.states] / _ranges(simulator, fine)
    return float(np.nan_to_num(shares, nan=np.inf, posinf=np.inf).max(initial=0.0))


def _missed(evaluation: Evaluation, found: Replay) -> float:
    """Return how far a much finer run is from the replay, as a share of each state's range.

    Long steps damp a quick oscillation away, so that two grids can agree and both be wrong.
    """
    simulator, motion = evaluation.simulator, found.motion
    steps = int(_PROBED_VALUES / len(simulator.problem.series))
    if steps < _FINER * found.steps or evaluation.budget.spent():
        return 0.0
    probe = simulator.run(found.plan.on(motion.times), Stepping(steps))
    if not np.isfinite(probe.cost):
        return 0.0
    there = probe.run.arrivals.reshape(len(motion.times) - 1, -1)
    shares = (there - motion.values[1:, simulator.states]) / _ranges(simulator, found)
    return float(np.sqrt(np.mean(shares**2, axis=0)).max(initial=0.0))


def _ranges(simulator: Simulator, found: Replay) -> np.ndarray:
    """Return each state's range, with a floor for one that only rounding errors move."""
    problem, motion = simulator.problem, found.motion
    values, held_back = motion.values[:, simulator.states], 0.0
    if forces := problem.having(Role.MULTIPLIER):  # at rest, these balance what would move it
        duration = problem.span * problem.stretch(motion.statics)
        held_back = 1e-12 * duration * np.median(np.abs(motion.values[:, forces]), axis=0).max()
    return np.ptp(values, axis=0) + 1e-9 * np.abs(values).max(initial=0.0) + held_back + 1e-300


def _misfit(problem: Problem, motion: Motion, tolerance: float) -> str:
    """Return a note if the fit of a formula in t misses the tolerance, and else nothing.

    What a rule computes from t is simulated by a fit, which has only so many pieces.
    """
    formulas = [*problem.equations, *problem.integrands, *(c.gap for c in problem.contacts)]
    if not (formulas := [formula for formula in formulas if formula.varying is not None]):
        return ""
    frames = np.unique((np.arange(1, 41) * 0.618034 % 1 * (len(motion.times) - 2)).astype(int) + 1)
    some = Motion(motion.times[frames], motion.values[frames], motion.statics)
    for formula, fitted in zip(
        formulas, Evaluator(problem, formulas).values(motion)[frames].T, strict=True
    ):
        exact = [
            by_the_rule(formula, t, row, motion)
            for t, row in zip(some.times, some.values, strict=True)
        ]
        moved = [by_the_rule(formula, t, some.values[0], motion) for t in some.times]
        size = np.ptp(moved) + np.abs(exact).max() + 1e-9 * np.abs(some.values).max()
        # The few times that lie on a jump say nothing.
        if np.quantile(np.abs(fitted - exact), 0.85) > tolerance / 10 * size:
            return f"m.{formula.name} changes with t too often to be followed to the tolerance."
    return ""
