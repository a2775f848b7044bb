"""The status of a solve, and the notes that explain it."""

import math
from collections.abc import Iterator

from sweepopt.optimize.contest import Contest, Doubt
from sweepopt.optimize.judge import REPLAY_ACCURACY, Candidate
from sweepopt.optimize.steps.simulate import SIMULATION
from sweepopt.optimize.violations import worst_breach

GRID_AGREEMENT = 5e-3  # between cost_grid and cost
_LOST = 0.25  # of the cost: so far from the grid's, the replay is another motion
_BOUNDLESS = 1e7  # times what the model's numbers suggest: a cost that has run off


def verdict(contest: Contest, best: Candidate) -> tuple[str, list[str]]:
    """Return the status and the notes. Any doubt withholds ``optimal``."""
    judge, settings, replay = contest.judge, contest.settings, best.replay
    left, notes, holds = descent_left(contest, best), list(contest.notes), judge.holds(best)
    breach = worst_breach(contest.problem, replay, settings.tolerance)
    if contest.named(SIMULATION) and best.followed and not holds and not contest.doubts:
        return "infeasible", [f"There is nothing to choose, and the motion breaks {breach}."]
    if contest.is_infeasible and replay.violation > 1e-4 and not contest.budget.status:
        advice = "IPOPT ended there from every start. Loosen these, or try more --starts."
        names = _most_violated(contest, best)
        return "infeasible", [f"The model looks infeasible. Violated most: {names}. {advice}"]
    if _is_unbounded(contest, best):
        return "unbounded", [*notes, "The cost has no bound. Limit the controls or the parameters."]
    if best.plan.anchors is not None:
        notes.append(
            f"The plant is unstable: it magnifies an early error {contest.growth:.0e} times, so no "
            "open-loop replay can hold. The cost is that of a replay element by element, each "
            "begun from the grid's states. To use the plan, close the loop: `sweepopt control`."
        )
    if not best.followed and contest.budget.status is None:
        reached = replay.motion.times[-1]
        notes.append(f"The model's equations could not be followed past t = {reached:.6g}.")
    elif best.followed and not holds:
        notes.append(f"The replay breaks {breach}{'; try more --elements' if best.solved else ''}.")
    cut_off = not contest.solved and any(a.outcome == "stopped" for a in contest.attempts)
    if contest.budget.status is not None and (left is None or cut_off):
        stopped = "Stopped early: this is the best result so far. Allow more time to improve it."
        if not best.followed:
            stopped = "Stopped before any plan was replayed to the horizon, so there is no cost."
        return contest.budget.status, [*notes, stopped]

    doubts = [*contest.doubts, *_doubts_of_the_replay(contest, best, left)]
    notes += map(str, doubts)
    settled = left is not None and left <= max(settings.tolerance, 1e-4)
    failed = contest.attempts and all(attempt.outcome != "solved" for attempt in contest.attempts)
    named = settings.method != "auto" or settings.solver != "auto" or settings.detect_switches
    if contest.all_infeasible and not holds:
        notes.append(
            "No plan that was found meets the constraints, though one may exist. Violated most: "
            f"{_most_violated(contest, best)}. Try other initial values, or more --starts."
        )
        return "not_converged", notes
    problem = contest.problem
    other = (
        "--relaxation penalty" if problem.contacts or problem.discs else "bounds on the controls"
    )
    if failed and (not holds or named or not (settled or contest.named("shooting"))):
        notes.append(
            f"IPOPT did not converge ({contest.attempts[-1].message}). Try more --starts, other "
            f"--elements, --scheme euler or {other}."
        )
        return "not_converged", notes
    if contest.diverged and not settled:
        return "not_converged", [*notes, "The cost seems to have no bound. Limit the controls."]
    if best.followed and not holds and not best.solved:
        notes.append("No plan that was found meets the constraints. Try more --starts.")
    if not holds or _disagreement(contest, best) > _LOST:
        return "not_converged", notes
    accurate = judge.error(best) <= max(REPLAY_ACCURACY, settings.tolerance)
    return "optimal" if settled and accurate and not doubts else "feasible", notes


def descent_left(contest: Contest, best: Candidate) -> float | None:
    return 0.0 if contest.judge.attains_bound(best) else contest.descent_left


def _most_violated(contest: Contest, best: Candidate) -> str:
    broken = [name for name, share in best.replay.violations.items() if share > 1e-6][:5]
    attempt = next(a for a in contest.attempts if a.outcome == "infeasible")
    return ", ".join(dict.fromkeys([*broken, *attempt.violated[:5]]))


def _is_unbounded(contest: Contest, best: Candidate) -> bool:
    """Tell whether IPOPT ran off, and a true motion that meets the constraints bears that out."""
    if contest.solved or not (best.followed and contest.judge.holds(best)):
        return False
    gain = contest.judge.expected(contest.origin) - contest.judge.expected(best)
    ran_off = contest.diverged or any(not attempt.solved for attempt in contest.attempts)
    return ran_off and gain > _BOUNDLESS * max(contest.natural_cost, contest.judge.cost_scale)


def _doubts_of_the_replay(contest: Contest, best: Candidate, left: float | None) -> Iterator[Doubt]:
    judge, tolerance = contest.judge, max(contest.settings.tolerance, 1e-4)
    if not judge.holds(best):
        return
    if (bought := judge.bought(best)) > tolerance:
        yield Doubt(
            f"The replay misses {next(iter(best.replay.violations))} only slightly, but that is "
            f"worth {bought:.2%} of the cost.",
            "Try a tighter --tolerance.",
        )
    if _disagreement(contest, best):
        yield Doubt(
            f"The grid's cost {best.figure:.6g} and the replayed cost {best.replay.cost:.6g} "
            "disagree.",
            "Trust the replay; more --elements should close the gap.",
        )
    elif left is not None and tolerance < left < math.inf:
        gain = f"{left:.2%}" if left < 1 else "more than the cost's whole size"
        yield Doubt(f"A descent from these controls still gains {gain}.", "Try more --starts.")


def _disagreement(contest: Contest, best: Candidate) -> float:
    """Return how far the grid's cost is from the replay's; 0 if that is within their errors."""
    apart = 0.0 if best.figure is None else contest.judge.apart(best)
    allowed = max(GRID_AGREEMENT, contest.settings.tolerance, contest.judge.error(best))
    return apart if apart > allowed else 0.0
