"""Refine the best answer so far."""

from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.refinement import refined
from sweepopt.optimize.stages import Stage
from sweepopt.settings import Settings


def refine(pool: SolutionPool) -> None:
    """Refine IPOPT's best answer."""
    if pool.solved:
        _refine(pool, pool.evaluation.best(pool.solved))


def refine_searched(pool: SolutionPool) -> None:
    """Refine the best plan of a search. Among many contacts, that needs a tight tolerance."""
    worth_it = not pool.shooting.rugged or pool.settings.tolerance < Settings.tolerance
    if worth_it and pool.named(Stage.SHOOTING):
        _refine(pool, pool.best)


def _refine(pool: SolutionPool, candidate: Candidate) -> None:
    if failed := refined(pool, candidate):
        pool.fail_check(*failed)
