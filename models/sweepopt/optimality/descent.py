"""A search for nearby controls that replay at a lower cost: sharper than the paper's conditions."""

from contextlib import suppress

from sweepopt.optimality.conditions import grid_tolerance
from sweepopt.optimality.rows import Row
from sweepopt.optimize.descents import challenge
from sweepopt.optimize.evaluation import Candidate
from sweepopt.optimize.on_off.recipe import retiming_gain
from sweepopt.optimize.pool import SolutionPool
from sweepopt.runtime import Stopped

DESCENT = "no descent direction"
SECONDS = 120.0


def descent_row(pool: SolutionPool, answer: Candidate, is_ipopts: bool) -> Row:
    """Return the row of the final descent, and run that descent if ``solve`` has not."""
    gain, edges = pool.descent_left or 0.0, answer.plan.boundaries
    if pool.descent_left is None and not pool.evaluation.attains_bound(answer):
        with suppress(Stopped):
            if pool.problem.levels:
                gain = retiming_gain(pool, answer)
            else:
                gain = challenge(pool, answer, is_ipopts)[0]
    cost = answer.replay.cost
    found = cost - pool.problem.sense * gain * pool.evaluation.size(answer)
    note = f"the search lowered the cost from {cost:.6g} to {found:.6g}" if gain > 1e-6 else ""
    # The replay is good to 0.1 %, and a control that errs by h costs h² more.
    return Row(DESCENT, gain, max(pool.settings.tolerance, 1e-3) + grid_tolerance(edges) ** 2, note)
