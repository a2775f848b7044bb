"""The status of a solve, and the notes that explain it."""

import math
from collections.abc import Iterator

from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.optimize.evaluation import REPLAY_ACCURACY, Candidate
from sweepopt.optimize.pool import FailedCheck, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.violations import worst_breach

GRID_AGREEMENT = 5e-3  # between cost_grid and cost
_LOST = 0.25  # of the cost: so far from the grid's, the replay is another motion
_LEAST_GAIN = 1e-4  # of the cost: less is within the noise of a descent, whatever the tolerance
_BOUNDLESS = 1e7  # times what the model's numbers suggest: a cost that has run off


def verdict(pool: SolutionPool, best: Candidate) -> tuple[str, list[str]]:
    """Return the status and the notes. Any failed check withholds ``optimal``."""
    evaluation, settings, replay = pool.evaluation, pool.settings, best.replay
    left, notes, holds = descent_left(pool, best), list(pool.notes), evaluation.holds(best)
    breach = worst_breach(pool.problem, replay, settings.tolerance)
    if pool.named(Stage.SIMULATION) and best.followed and not holds and not pool.failed_checks:
        return "infeasible", [f"There is nothing to choose, and the motion breaks {breach}."]
    if pool.is_infeasible and replay.violation > 1e-4 and not pool.budget.status:
        advice = "IPOPT ended there from every start. Loosen these, or try more --starts."
        names = _most_violated(pool, best)
        return "infeasible", [f"The model looks infeasible. Violated most: {names}. {advice}"]
    if _is_unbounded(pool, best):
        return "unbounded", [*notes, "The cost has no bound. Limit the controls or the parameters."]
    if best.plan.anchors is not None:
        notes.append(
            f"The plant is unstable: it magnifies an early error {pool.growth:.0e} times, so no "
            "open-loop replay can hold. The cost is that of a replay element by element, each "
            "begun from the grid's states. To use the plan, close the loop: `sweepopt control`."
        )
    if not best.followed and pool.budget.status is None:
        reached = replay.motion.times[-1]
        notes.append(f"The model's equations could not be followed past t = {reached:.6g}.")
    elif best.followed and not holds:
        notes.append(f"The replay breaks {breach}{'; try more --elements' if best.solved else ''}.")
    cut_off = not pool.solved and any(a.outcome == Outcome.STOPPED for a in pool.attempts)
    if pool.budget.status is not None and (left is None or cut_off):
        stopped = "Stopped early: this is the best result so far. Allow more time to improve it."
        if not best.followed:
            stopped = "Stopped before any plan was replayed to the horizon, so there is no cost."
        return pool.budget.status, [*notes, stopped]

    failed_checks = [*pool.failed_checks, *_failed_checks_of_the_replay(pool, best, left)]
    notes += map(str, failed_checks)
    settled = left is not None and left <= max(settings.tolerance, _LEAST_GAIN)
    failed = pool.attempts and all(attempt.outcome != Outcome.SOLVED for attempt in pool.attempts)
    named = settings.names_method or settings.solver != "auto"
    if pool.all_infeasible and not holds:
        notes.append(
            "No plan that was found meets the constraints, though one may exist. Violated most: "
            f"{_most_violated(pool, best)}. Try other initial values, or more --starts."
        )
        return "not_converged", notes
    problem = pool.problem
    other = (
        "--relaxation penalty" if problem.contacts or problem.discs else "bounds on the controls"
    )
    if failed and (not holds or named or not (settled or pool.named(Stage.SHOOTING))):
        notes.append(
            f"IPOPT did not converge ({pool.attempts[-1].message}). Try more --starts, other "
            f"--elements, --scheme euler or {other}."
        )
        return "not_converged", notes
    if pool.diverged and not settled:
        return "not_converged", [*notes, "The cost seems to have no bound. Limit the controls."]
    if best.followed and not holds and not best.solved:
        notes.append("No plan that was found meets the constraints. Try more --starts.")
    if not holds or _disagreement(pool, best) > _LOST:
        return "not_converged", notes
    accurate = evaluation.error(best) <= max(REPLAY_ACCURACY, settings.tolerance)
    return "optimal" if settled and accurate and not failed_checks else "feasible", notes


def descent_left(pool: SolutionPool, best: Candidate) -> float | None:
    return 0.0 if pool.evaluation.attains_bound(best) else pool.descent_left


def _most_violated(pool: SolutionPool, best: Candidate) -> str:
    broken = [name for name, share in best.replay.violations.items() if share > 1e-6][:5]
    attempt = next(a for a in pool.attempts if a.outcome == Outcome.INFEASIBLE)
    return ", ".join(dict.fromkeys([*broken, *attempt.violated[:5]]))


def _is_unbounded(pool: SolutionPool, best: Candidate) -> bool:
    """Tell whether IPOPT ran off, and a true motion that meets the constraints bears that out."""
    evaluation = pool.evaluation
    if not (best.followed and evaluation.holds(best)):
        return False
    gain = evaluation.expected(pool.origin) - evaluation.expected(best)
    # On scales that have run off too, IPOPT may call any point solved.
    solved = [abs(c.replay.cost) for c in pool.solved]
    ran_off = pool.diverged or any(not attempt.solved for attempt in pool.attempts)
    return ran_off and gain > _BOUNDLESS * max(pool.natural_cost, evaluation.cost_scale, *solved)


def _failed_checks_of_the_replay(
    pool: SolutionPool, best: Candidate, left: float | None
) -> Iterator[FailedCheck]:
    evaluation, tolerance = pool.evaluation, max(pool.settings.tolerance, _LEAST_GAIN)
    if not evaluation.holds(best):
        return
    if (bought := evaluation.bought(best)) > tolerance:
        yield FailedCheck(
            f"The replay misses {next(iter(best.replay.violations))} only slightly, but that is "
            f"worth {bought:.2%} of the cost.",
            "Try a tighter --tolerance.",
        )
    if _disagreement(pool, best):
        yield FailedCheck(
            f"The grid's cost {best.objective:.6g} and the replayed cost {best.replay.cost:.6g} "
            "disagree.",
            "Trust the replay; more --elements should close the gap.",
        )
    elif left is not None and tolerance < left < math.inf:
        gain = f"{left:.2%}" if left < 1 else "more than the cost's whole size"
        yield FailedCheck(
            f"A descent from these controls still gains {gain}.", "Try more --starts."
        )


def _disagreement(pool: SolutionPool, best: Candidate) -> float:
    """Return how far the grid's cost is from the replay's; 0 if that is within their errors."""
    apart = 0.0 if best.objective is None else pool.evaluation.apart(best)
    allowed = max(GRID_AGREEMENT, pool.settings.tolerance, pool.evaluation.error(best))
    return apart if apart > allowed else 0.0
