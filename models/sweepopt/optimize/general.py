"""The recipe for any model."""

from functools import partial

from sweepopt.collocation.from_replay import require_room
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.recipe import Recipe, Step, when
from sweepopt.optimize.sketches import unkept_promise
from sweepopt.optimize.steps.calibrate import calibrate
from sweepopt.optimize.steps.collocate_best import collocate_best
from sweepopt.optimize.steps.collocate_guesses import collocate_guesses
from sweepopt.optimize.steps.detect_switches import detect_switches
from sweepopt.optimize.steps.draw_motions import draw_motions
from sweepopt.optimize.steps.fix_modes import fix_modes
from sweepopt.optimize.steps.further_starts import further_starts
from sweepopt.optimize.steps.guess import guess
from sweepopt.optimize.steps.keep_modes import keep_modes, only_kept
from sweepopt.optimize.steps.leave_guess import leave_guess, stood_still
from sweepopt.optimize.steps.question import question
from sweepopt.optimize.steps.refine import refine, refine_searched
from sweepopt.optimize.steps.relax import relax
from sweepopt.optimize.steps.rescue import descend_from_leaders, rescue
from sweepopt.optimize.steps.settle import settle
from sweepopt.optimize.steps.shoot import Effort, shoot
from sweepopt.optimize.steps.simulate import nothing_to_choose, simulate
from sweepopt.optimize.steps.smooth_start import smooth_start
from sweepopt.optimize.steps.try_neighbours import try_neighbours
from sweepopt.optimize.steps.try_waves import try_waves
from sweepopt.settings import Settings

_MOST_CONTACTS = 450  # of a packing, for IPOPT, with the method "auto"


def general_recipe(contest: Contest) -> Recipe:
    if contest.search.kept is not None:
        return [guess, keep_modes, calibrate, fix_modes, only_kept, settle]
    collocates = wants_ipopt(
        contest, not contest.shooting.rugged or len(contest.problem.contacts) <= _MOST_CONTACTS
    )
    if not collocates or searches_first(contest):
        starts = 24 if contest.simulator.programs.limits_a_force and contest.shooting.rugged else 4
        search, *rest = [*search_first(Effort(starts, draws=True), collocates), settle]
        steps: Recipe = [search, *rest, partial(further_starts, search=search, then=rest)]
    else:
        steps = collocation_first(contest, 1 if contest.settings.method == "plain" else 3)
        steps = modes_first(steps) if _seeks_modes(contest) else steps
    far = when(stood_still, [leave_guess, when(stood_still, [], [refine_searched, settle])])
    return [
        guess,
        when(nothing_to_choose, [simulate], [*steps, when(_attains_bound, [], [far]), question]),
    ]


def modes_first(otherwise: Recipe) -> Recipe:
    """``otherwise`` follows if the best sequence of modes does not survive its replay."""
    on_the_motion: Recipe = [descend_from_leaders, settle]
    rescued = when(lambda contest: contest.search.affords(), otherwise, on_the_motion)
    last = when(_borne_out, [partial(settle, regrids=True)], [rescued])
    first = partial(smooth_start, otherwise=draw_motions)
    search: list[Step] = [first, draw_motions, calibrate, try_neighbours, fix_modes]
    search.append(when(try_waves, [refine_searched, settle], [last]))
    return [relax, when(_attains_bound, [], search)]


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
        require_room(contest.problem, contest.grid, settings)
    return wanted


def _seeks_modes(contest: Contest) -> bool:
    """A named treatment is used as it is; named elements stay even, unless something jumps."""
    problem, settings = contest.problem, contest.settings
    named = settings.scheme or settings.points or settings.relaxation != Settings.relaxation
    if named or settings.method == "plain" or not (problem.contacts or problem.exclusions):
        return False
    return settings.elements is None or contest.jumps


def _attains_bound(contest: Contest) -> bool:
    return contest.judge.attains_bound(contest.best)


def _borne_out(contest: Contest) -> bool:
    if not contest.solved or unkept_promise(contest) is not None:
        return False
    return contest.judge.bears_out(contest.judge.best(contest.solved))
