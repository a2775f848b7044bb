"""Start from the routes round the walls, if that is clearly better than walking straight."""

from sweepopt.crowd.strategy.guesses import CLEAR_GAIN, ROUTES
from sweepopt.optimize.contest import Contest


def take_routes(contest: Contest) -> None:
    if routes_pay(contest):
        contest.begin_at(contest.named(ROUTES)[0])


def routes_pay(contest: Contest) -> bool:
    judge, straight = contest.judge, contest.candidates[0]
    enough = judge.expected(straight) - CLEAR_GAIN * judge.size(straight)
    return any(judge.expected(routed) < enough for routed in contest.named(ROUTES)[:1])
