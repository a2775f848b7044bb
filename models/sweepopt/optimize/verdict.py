"""The status of a solve, and the notes that explain it."""

import math
from collections.abc import Iterator

from sweepopt.optimize.contest import Contest, Doubt
from sweepopt.optimize.judge import REPLAY_ACCURACY, VIOLATION, Candidate
from sweepopt.optimize.steps.simulate import SIMULATION

GRID_AGREEMENT = 5e-3  # between cost_grid and cost


def verdict(contest: Contest, best: Candidate) -> tuple[str, list[str]]:
    """``optimal`` is earned by the plan, whoever proposed it, and any doubt withholds it."""
    judge, settings, replay = contest.judge, contest.settings, best.replay
    left, notes = descent_left(contest, best), list(contest.notes)
    broken = [name for name, share in replay.violations.items() if share > 1e-6][:5]
    if contest.named(SIMULATION) and best.followed and replay.violation > VIOLATION:
        names = ", ".join(broken)
        return "infeasible", [f"There is nothing to choose, and the motion breaks {names}."]
    if contest.all_infeasible and replay.violation > 1e-4 and not contest.budget.status:
        attempt = next(a for a in contest.attempts if a.outcome == "infeasible")
        names = ", ".join(dict.fromkeys([*broken, *attempt.violated[:5]]))
        advice = "IPOPT ended there from every start. Loosen these, or try more --starts."
        return "infeasible", [f"The model looks infeasible. Violated most: {names}. {advice}"]
    if best.plan.anchors is not None:
        notes.append(
            f"The plant is unstable: it magnifies an early error {contest.growth:.0e} times, so no "
            "open-loop replay can hold. The cost is that of a replay element by element, each "
            "begun from the grid's states. To use the plan, close the loop: `sweepopt control`."
        )
    if not math.isfinite(replay.cost) and contest.budget.status is None:
        reached = replay.motion.times[-1]
        notes.append(f"The model's equations could not be followed past t = {reached:.6g}.")
    elif replay.violation > VIOLATION and broken:
        advice = "; try more --elements" * best.solved
        notes.append(
            f"The replay breaks {broken[0]} by {replay.violation:.1%} of its size{advice}."
        )
    cut_off = not contest.solved and any(a.outcome == "stopped" for a in contest.attempts)
    if contest.budget.status is not None and (left is None or cut_off):
        stopped = "Stopped early: this is the best result so far. Allow more time to improve it."
        if not math.isfinite(replay.cost):
            stopped = "Stopped before any plan was replayed to the horizon, so there is no cost."
        return contest.budget.status, [*notes, stopped]

    doubts = [*contest.doubts, *_doubts_of_the_replay(contest, best, left)]
    notes += map(str, doubts)
    settled = left is not None and left <= max(settings.tolerance, 1e-4)
    failed = contest.attempts and all(attempt.outcome != "solved" for attempt in contest.attempts)
    named = settings.method != "auto" or settings.solver != "auto" or settings.detect_switches
    broke = replay.violation > VIOLATION
    if failed and (broke or named or not (settled or contest.named("shooting"))):
        notes.append(
            f"IPOPT did not converge ({contest.attempts[-1].message}). Try more --starts, other "
            "--elements, --scheme euler or --relaxation penalty."
        )
        return "not_converged", notes
    if contest.diverged and not settled:
        return "not_converged", [*notes, "The cost seems to have no bound. Limit the controls."]
    if broke or _disagreement(contest, best) > 0.25:
        notes += ["No plan that was found meets the constraints. Try more --starts."] * (
            broke and best.followed
        )
        return "not_converged", notes
    accurate = judge.error(best) <= max(REPLAY_ACCURACY, settings.tolerance)
    return "optimal" if settled and accurate and not doubts else "feasible", notes


def descent_left(contest: Contest, best: Candidate) -> float | None:
    return 0.0 if contest.judge.attains_bound(best) else contest.descent_left


def _doubts_of_the_replay(contest: Contest, best: Candidate, left: float | None) -> Iterator[Doubt]:
    if best.replay.violation > VIOLATION:
        return
    if best.solved and best.replay.violation > max(2 * contest.settings.tolerance, 2e-3):
        name = next(iter(best.replay.violations))
        yield Doubt(
            f"The grid meets {name}, but the replay misses it by {best.replay.violation:.2%}.",
            "More --elements should close the gap.",
        )
    if _disagreement(contest, best):
        yield Doubt(
            f"The grid's cost {best.figure:.6g} and the replayed cost {best.replay.cost:.6g} "
            "disagree.",
            "Trust the replay; more --elements should close the gap.",
        )
    elif left is not None and left > max(contest.settings.tolerance, 1e-4):
        yield Doubt(f"A descent from these controls still gains {left:.2%}.")


def _disagreement(contest: Contest, best: Candidate) -> float:
    """Between the grid and the replay; 0 if it is within their errors."""
    apart = 0.0 if best.figure is None else contest.judge.apart(best)
    allowed = max(GRID_AGREEMENT, contest.settings.tolerance, contest.judge.error(best))
    return apart if apart > allowed else 0.0
