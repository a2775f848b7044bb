"""The recipes for a crowd that walks to a point, and for an evacuation."""

from functools import partial

import numpy as np

from sweepopt.crowd.controls import is_instructed
from sweepopt.crowd.evacuation.polish_leaders import polish_leaders
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.guesses import crowd_guesses
from sweepopt.crowd.strategy.take_routes import routes_pay, take_routes
from sweepopt.crowd.strategy.use_the_time import use_the_time
from sweepopt.crowd.strategy.walk_alone import walk_alone
from sweepopt.optimize.general import collocation_first, searches_first, wants_ipopt
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.recipe import Recipe, Step, when
from sweepopt.optimize.steps.collocate_best import collocate_best
from sweepopt.optimize.steps.detect_switches import detect_switches
from sweepopt.optimize.steps.final_descent import final_descent
from sweepopt.optimize.steps.further_starts import further_starts
from sweepopt.optimize.steps.guess import guess
from sweepopt.optimize.steps.refine import refine_searched
from sweepopt.optimize.steps.shoot import Effort, shoot
from sweepopt.shooting.search import MANY_BODIES

_COLLOCATION_UP_TO = 30  # people, for the method "auto"
_NO_GROUPS = "Groups get instructions only with --exits, and without --heading free."
_NO_COLLOCATION = (
    "Collocation cannot follow routes or let people leave, since neither is smooth. "
    "This is the answer of shooting."
)


def crowd_recipe(pool: SolutionPool, scenario: Scenario | None, unchanged: bool) -> Recipe:
    """Return the recipe for a crowd.

    Without a scenario, the model was changed beyond what one can tell of it.
    """
    settings, simulator = pool.settings, pool.simulator
    if simulator.ways is None:
        collocates = wants_ipopt(pool, pool.shooting.bodies <= _COLLOCATION_UP_TO)
    else:
        collocates = False
        if settings.method in ("collocation", "plain") or settings.detect_switches:
            pool.notes.append(_NO_COLLOCATION)
    if scenario is not None and any(scenario.group or ()):
        heeded = simulator.has_exits and is_instructed(scenario)
        if not heeded:
            pool.notes.append(_NO_GROUPS)
    guesses = [_guess(pool, scenario), take_routes]
    if simulator.has_exits:
        return [*guesses, *_evacuation(pool, scenario, unchanged)]
    if not unchanged and pool.problem.discs is not None and not settings.is_plain:
        guesses.append(partial(walk_alone, scenario=scenario))
    if not collocates or searches_first(pool):
        return [*guesses, *_search(pool, scenario, collocates)]

    statics = len(pool.problem.statics) - (pool.problem.final_time is not None)
    guessed_well = (scenario is not None and not statics) or settings.is_plain
    steps = collocation_first(pool, 1 if guessed_well else 3, trusted=scenario is not None)
    if settings.names_method:
        return [*guesses, *steps]
    # IPOPT's even grid would cut the corners of the routes.
    return [*guesses, when(routes_pay, _search(pool, scenario, False), steps)]


def _search(pool: SolutionPool, scenario: Scenario | None, collocates: bool) -> Recipe:
    search = partial(shoot, effort=_effort(pool, draws=scenario is None))
    by_ipopt: Recipe = [collocate_best, detect_switches] if collocates else []
    finish = [refine_searched, *by_ipopt, _last(pool)]
    return [search, *finish, partial(further_starts, search=search, then=finish)]


def _evacuation(pool: SolutionPool, scenario: Scenario | None, unchanged: bool) -> Recipe:
    from sweepopt.crowd.evacuation.instruct_for_time import instruct_for_time
    from sweepopt.crowd.evacuation.instruct_groups import instruct_groups
    from sweepopt.crowd.evacuation.left_inside import check_left_inside
    from sweepopt.crowd.evacuation.propose_timetables import propose_timetables

    last = _last(pool)
    if scenario is None:
        return [polish_leaders, last]
    check = partial(check_left_inside, scenario=scenario)
    if is_instructed(scenario):
        instruct = instruct_for_time if unchanged else instruct_groups
        return [partial(instruct, scenario=scenario), check]
    return [
        partial(propose_timetables, scenario=scenario),
        polish_leaders,
        last,
        check,
        partial(further_starts, search=polish_leaders, then=[last, check]),
    ]


def _guess(pool: SolutionPool, scenario: Scenario | None) -> Step:
    if scenario is None:
        return guess
    settings = pool.settings
    keep_pieces = settings.names_elements or settings.controls == "constant"
    known = partial(
        crowd_guesses, pool.simulator, scenario, budget=pool.budget, keep_pieces=keep_pieces
    )
    return partial(guess, guesses=known)


def _last(pool: SolutionPool) -> Step:
    return use_the_time if pool.shooting.bodies > MANY_BODIES else final_descent


def _effort(pool: SolutionPool, draws: bool) -> Effort:
    """Choose the number and the length of the descents.

    Few people have few packings to try, and with many each trial is dear.
    """
    people = pool.shooting.bodies
    if pool.simulator.programs.limits_a_force and pool.shooting.rugged:
        return Effort(int(np.clip(240 / people, 4, 24)))
    affordable = np.clip(140_000 / people, 260, 2400)  # iterations, of all descents together
    iterations = min(90 * people + 100, affordable)
    starts = 2 * max(round(iterations / 600), min(round(affordable / 600), 2), 1)
    polish = np.clip(max(10 / people, min(0.0009 * people, 0.9)), 0.3, 1.0)  # after a short search
    return Effort(starts, iterations / starts / 200, polish, draws)
