"""Start from the routes round the walls, if that is clearly better than walking straight."""

from sweepopt.crowd.strategy.guesses import CLEAR_GAIN
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage


def take_routes(pool: SolutionPool) -> None:
    if routes_pay(pool):
        pool.begin_at(pool.named(Stage.ROUTES)[0])


def routes_pay(pool: SolutionPool) -> bool:
    evaluation, straight = pool.evaluation, pool.candidates[0]
    enough = evaluation.expected(straight) - CLEAR_GAIN * evaluation.size(straight)
    return any(evaluation.expected(routed) < enough for routed in pool.named(Stage.ROUTES)[:1])
