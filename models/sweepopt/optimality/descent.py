"""A search for nearby controls that replay at a lower cost: sharper than the paper's conditions."""

from contextlib import suppress
from dataclasses import replace

from sweepopt.collocation.homotopy import WARM
from sweepopt.errors import InputError
from sweepopt.optimality.conditions import grid_tolerance
from sweepopt.optimality.rows import Row
from sweepopt.optimize.collocator import Approach, collocate
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import THOROUGH, challenge
from sweepopt.optimize.judge import Candidate
from sweepopt.runtime import Stopped

DESCENT = "no descent direction"
SECONDS = 120.0


def descent_row(contest: Contest, answer: Candidate, of_a_model: bool) -> Row:
    """The descent of ``solve``, but longer. For a small model, IPOPT tries too."""
    gain, edges = 0.0, answer.plan.boundaries
    with suppress(Stopped, InputError):
        if answer.plan.anchors is None:
            gain = challenge(contest, answer, THOROUGH)[0]
        if of_a_model and not contest.shooting.rugged and contest.judge.simulator.ways is None:
            grid = replace(
                contest.grid, boundaries=edges, points=5 if answer.plan.anchors is not None else 3
            )
            gain = max(
                gain, contest.gain(answer, [collocate(contest, answer, Approach(WARM), grid)])
            )
    cost = answer.replay.cost
    found = cost - contest.problem.sense * gain * contest.judge.size(answer)
    note = f"the search lowered the cost from {cost:.6g} to {found:.6g}" if gain > 1e-6 else ""
    # The replay is good to 0.1 %, and a control that errs by h costs h² more.
    return Row(
        DESCENT, gain, max(contest.settings.tolerance, 1e-3) + grid_tolerance(edges) ** 2, note
    )
