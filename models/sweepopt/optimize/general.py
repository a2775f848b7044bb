"""The recipe for any model."""

from functools import partial

from sweepopt.collocation.from_replay import require_room
from sweepopt.optimize.coarse_solves import unreached_cost
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.recipe import Recipe, Step, when
from sweepopt.optimize.steps.calibrate import calibrate
from sweepopt.optimize.steps.collocate_best import collocate_best
from sweepopt.optimize.steps.collocate_guesses import collocate_guesses
from sweepopt.optimize.steps.detect_switches import detect_switches
from sweepopt.optimize.steps.draw_motions import draw_motions
from sweepopt.optimize.steps.final_checks import final_checks
from sweepopt.optimize.steps.final_descent import final_descent
from sweepopt.optimize.steps.fix_modes import fix_modes
from sweepopt.optimize.steps.further_starts import further_starts
from sweepopt.optimize.steps.guess import guess
from sweepopt.optimize.steps.keep_modes import keep_modes, only_kept
from sweepopt.optimize.steps.leave_guess import leave_guess, stood_still
from sweepopt.optimize.steps.refine import refine, refine_searched
from sweepopt.optimize.steps.relax import relax
from sweepopt.optimize.steps.rescue import descend_from_leaders, rescue
from sweepopt.optimize.steps.shoot import Effort, shoot
from sweepopt.optimize.steps.simulate import nothing_to_choose, simulate
from sweepopt.optimize.steps.smooth_start import smooth_start
from sweepopt.optimize.steps.try_neighbours import try_neighbours
from sweepopt.optimize.steps.try_waves import try_waves
from sweepopt.settings import Settings

_MOST_CONTACTS = 450  # of a packing, for IPOPT, with the method "auto"


def general_recipe(pool: SolutionPool) -> Recipe:
    if pool.search.kept is not None:
        return [guess, keep_modes, calibrate, fix_modes, only_kept, final_descent]
    collocates = wants_ipopt(
        pool, not pool.shooting.rugged or len(pool.problem.contacts) <= _MOST_CONTACTS
    )
    if not collocates or searches_first(pool):
        starts = 24 if pool.simulator.programs.limits_a_force and pool.shooting.rugged else 4
        search, *rest = [*search_first(Effort(starts, draws=True), collocates), final_descent]
        steps: Recipe = [search, *rest, partial(further_starts, search=search, then=rest)]
    else:
        steps = collocation_first(pool, 1 if pool.settings.is_plain else 3)
        steps = modes_first(steps) if _seeks_modes(pool) else steps
    far = when(stood_still, [leave_guess, when(stood_still, [], [refine_searched, final_descent])])
    return [
        guess,
        when(
            nothing_to_choose, [simulate], [*steps, when(_attains_bound, [], [far]), final_checks]
        ),
    ]


def modes_first(otherwise: Recipe) -> Recipe:
    """Return the recipe that searches for a sequence of modes, and then solves with it fixed.

    ``otherwise`` follows if the best sequence of modes does not survive its replay.
    """
    on_the_motion: Recipe = [descend_from_leaders, final_descent]
    rescued = when(lambda pool: pool.search.affords(), otherwise, on_the_motion)
    last = when(_borne_out, [partial(final_descent, regrids=True)], [rescued])
    first = partial(smooth_start, otherwise=draw_motions)
    search: list[Step] = [first, draw_motions, calibrate, try_neighbours, fix_modes]
    search.append(when(try_waves, [refine_searched, final_descent], [last]))
    return [relax, when(_attains_bound, [], search)]


def collocation_first(pool: SolutionPool, starts: int, trusted: bool = False) -> Recipe:
    """Return the recipe that collocates from guesses, and then refines.

    The first guess is ``trusted`` if it comes from knowing the problem.
    """
    settings = pool.settings
    from_guesses = partial(collocate_guesses, starts=starts, trusted=trusted)
    # Whoever asks for collocation or names a scheme wants to see what that gives.
    if settings.names_method or settings.names_scheme:
        return [from_guesses, detect_switches, refine, partial(final_descent, follows=False)]
    return [
        from_guesses,
        partial(detect_switches, unasked=True),
        refine,
        partial(rescue, search=partial(shoot, effort=Effort(4, draws=not trusted))),
        partial(final_descent, regrids=True),
    ]


def search_first(effort: Effort, collocates: bool) -> Recipe:
    steps: Recipe = [partial(shoot, effort=effort), refine_searched]
    return [*steps, collocate_best, detect_switches] if collocates else steps


def searches_first(pool: SolutionPool) -> bool:
    """Tell whether shooting should search before IPOPT runs.

    Many contacts make a maze of local optima, in which IPOPT finds only the nearest.
    """
    return pool.shooting.rugged and not pool.settings.is_plain


def wants_ipopt(pool: SolutionPool, affordable: bool) -> bool:
    """Tell whether IPOPT is to run. Refuse an NLP that was asked for and is too large."""
    settings = pool.settings
    wanted = not settings.only_shoots
    if settings.method == "auto":
        wanted = affordable or settings.detect_switches
    if wanted:
        require_room(pool.problem, pool.grid, settings)
    return wanted


def _seeks_modes(pool: SolutionPool) -> bool:
    """Tell whether to search for a sequence of modes.

    A named scheme or relaxation is used as it is. Named elements stay even, unless something jumps.
    """
    problem, settings = pool.problem, pool.settings
    named = settings.names_scheme or settings.relaxation != Settings.relaxation
    if named or settings.is_plain or not (problem.contacts or problem.exclusions):
        return False
    return not settings.names_elements or pool.jumps


def _attains_bound(pool: SolutionPool) -> bool:
    return pool.evaluation.attains_bound(pool.best)


def _borne_out(pool: SolutionPool) -> bool:
    if not pool.solved or unreached_cost(pool) is not None:
        return False
    return pool.evaluation.bears_out(pool.evaluation.best(pool.solved))
