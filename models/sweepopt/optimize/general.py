"""The recipe for any model."""

from functools import partial

from sweepopt.optimize.collocator import require_room
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.recipe import Recipe, when
from sweepopt.optimize.steps.fix_modes import fix_modes
from sweepopt.optimize.steps.smooth_start import smooth_start
from sweepopt.optimize.steps.try_neighbours import try_neighbours
from sweepopt.optimize.steps.collocate_best import collocate_best
from sweepopt.optimize.steps.collocate_guesses import collocate_guesses
from sweepopt.optimize.steps.detect_switches import detect_switches
from sweepopt.optimize.steps.guess import guess
from sweepopt.optimize.steps.refine import refine, refine_searched
from sweepopt.optimize.steps.rescue import rescue
from sweepopt.optimize.steps.settle import settle
from sweepopt.optimize.steps.shoot import Effort, shoot

_MOST_CONTACTS = 450  # for IPOPT, with the method "auto"


def general_recipe(contest: Contest) -> Recipe:
    settings = contest.settings
    collocates = wants_ipopt(contest, len(contest.problem.contacts) <= _MOST_CONTACTS)
    if collocates and _seeks_modes(contest):
        by_modes = [smooth_start, try_neighbours, fix_modes, refine]
        return [guess, *by_modes, when(_borne_out, [_settled], collocation_first(contest, 3))]
    if collocates and not searches_first(contest):
        return [guess, *collocation_first(contest, 1 if settings.method == "plain" else 3)]
    starts = 24 if contest.simulator.programs.limits_a_force and contest.shooting.rugged else 4
    return [guess, *search_first(Effort(starts, draws=True), collocates), settle]


def _settled(contest: Contest) -> None:
    contest.descent_left = 0.0


def _seeks_modes(contest: Contest) -> bool:
    problem, settings = contest.problem, contest.settings
    named = settings.method == "plain" or settings.scheme or settings.points
    pairs = len(problem.contacts) + len(problem.exclusions)
    return pairs > 0 and not named and problem.discs is None and not contest.shooting.rugged


def _borne_out(contest: Contest) -> bool:
    return contest.best.solved and contest.judge.bears_out(contest.best)


def collocation_first(contest: Contest, starts: int, trusted: bool = False) -> Recipe:
    """``trusted`` if the guess comes from knowing the problem."""
    settings = contest.settings
    from_guesses = partial(collocate_guesses, starts=starts, trusted=trusted)
    # Whoever asks for collocation or names a scheme wants to see what that gives.
    if settings.method != "auto" or settings.scheme or settings.points or settings.detect_switches:
        return [from_guesses, detect_switches, refine, partial(settle, follows=False)]
    return [
        from_guesses,
        partial(detect_switches, unasked=True),
        refine,
        partial(rescue, search=partial(shoot, effort=Effort(4, draws=not trusted))),
        partial(settle, regrids=True),
    ]


def search_first(effort: Effort, collocates: bool) -> Recipe:
    steps: Recipe = [partial(shoot, effort=effort), refine_searched]
    return [*steps, collocate_best, detect_switches] if collocates else steps


def searches_first(contest: Contest) -> bool:
    """Many contacts make a maze of local optima, in which IPOPT finds only the nearest."""
    return contest.shooting.rugged and contest.settings.method != "plain"


def wants_ipopt(contest: Contest, affordable: bool) -> bool:
    """Refuses at once an NLP that was asked for and is too large."""
    settings = contest.settings
    wanted = settings.method != "shooting"
    if settings.method == "auto":
        wanted = affordable or settings.detect_switches
    if wanted:
        require_room(contest)
    return wanted
