"""The recipes for a crowd that walks to a point, and for an evacuation."""

from functools import partial

from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.guesses import crowd_guesses
from sweepopt.crowd.strategy.polish_leaders import polish_leaders
from sweepopt.crowd.strategy.take_routes import routes_pay, take_routes
from sweepopt.crowd.strategy.use_the_time import use_the_time
from sweepopt.crowd.strategy.walk_alone import walk_alone
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import THOROUGH
from sweepopt.optimize.general import collocation_first, search_first, searches_first, wants_ipopt
from sweepopt.optimize.recipe import Recipe, Step, when
from sweepopt.optimize.steps.guess import guess
from sweepopt.optimize.steps.settle import settle
from sweepopt.optimize.steps.shoot import Effort
from sweepopt.shooting.search import MANY_BODIES

_COLLOCATION_UP_TO = 30  # people, for the method "auto"
_NO_COLLOCATION = (
    "Collocation cannot follow routes or let people leave, since neither is smooth. "
    "This is the answer of shooting."
)


def crowd_recipe(contest: Contest, scenario: Scenario | None, unchanged: bool) -> Recipe:
    """Without a scenario, the model was changed beyond what one can tell of it."""
    settings, simulator = contest.settings, contest.simulator
    if simulator.ways is None:
        collocates = wants_ipopt(contest, contest.shooting.bodies <= _COLLOCATION_UP_TO)
    else:
        collocates = False
        asked = settings.method in ("collocation", "plain") or settings.detect_switches
        contest.notes += [_NO_COLLOCATION] * asked
    guesses = [_guess(contest, scenario), take_routes]
    if simulator.has_exits:
        return [*guesses, *_evacuation(contest, scenario)]
    if not unchanged and contest.problem.discs is not None and settings.method != "plain":
        guesses.append(partial(walk_alone, scenario=scenario))
    if not collocates or searches_first(contest):
        effort = _effort(contest, scenario, unchanged)
        return [*guesses, *search_first(effort, collocates), _last(contest)]

    statics = len(contest.problem.statics) - (contest.problem.final_time is not None)
    guessed_well = (scenario is not None and not statics) or settings.method == "plain"
    steps = collocation_first(contest, 1 if guessed_well else 3, trusted=scenario is not None)
    if settings.method != "auto" or settings.detect_switches:
        return [*guesses, *steps]
    # IPOPT's even grid would cut the corners of the routes.
    return [*guesses, when(routes_pay, [*search_first(Effort(2), False), settle], steps)]


def _evacuation(contest: Contest, scenario: Scenario | None) -> Recipe:
    from sweepopt.crowd.strategy.timetables import propose_timetables

    rounds = 1 if contest.shooting.bodies > MANY_BODIES else 2
    return [
        *([] if scenario is None else [partial(propose_timetables, scenario=scenario)]),
        *[polish_leaders] * rounds,
        _last(contest, THOROUGH),
    ]


def _guess(contest: Contest, scenario: Scenario | None) -> Step:
    if scenario is None:
        return guess
    settings = contest.settings
    keep_pieces = settings.elements is not None or settings.controls == "constant"
    known = partial(
        crowd_guesses, contest.simulator, scenario, budget=contest.budget, keep_pieces=keep_pieces
    )
    return partial(guess, guesses=known)


def _last(contest: Contest, effort: float = 1.0) -> Step:
    return use_the_time if contest.shooting.bodies > MANY_BODIES else partial(settle, effort=effort)


def _effort(contest: Contest, scenario: Scenario | None, unchanged: bool) -> Effort:
    people, heading = contest.shooting.bodies, scenario and scenario.heading
    few = 30 < people <= 60 or (people <= 60 and heading == "free")
    starts = 8 if few else 4 if people <= 120 else 2
    if contest.simulator.programs.limits_a_force and contest.shooting.rugged:
        starts = 24 if people <= 12 else 8 if people <= 30 else min(starts, 4)
    in_the_open = heading == "fixed" and unchanged and not (scenario and len(scenario.walls))
    easy = in_the_open and people <= 12 and not contest.settings.starts
    length = 0.5 if easy else 0.75 if people > 120 else 1.0
    anneals = _COLLOCATION_UP_TO < people <= MANY_BODIES
    return Effort(starts, length, 0.25 if anneals and people > 60 else 1.0, anneals, not scenario)
