"""Make the solution pool for a task, and run the task's recipe on it."""

from sweepopt.collocation.ipopt.choice import Solver, choose_solver
from sweepopt.crowd.strategy.recipes import crowd_recipe
from sweepopt.errors import InputError
from sweepopt.optimize.general import general_recipe
from sweepopt.optimize.on_off.recipe import on_off_recipe
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.recipe import follow
from sweepopt.runtime import Budget
from sweepopt.settings import Settings
from sweepopt.tasks.task import Task


def solver_for(settings: Settings) -> Solver:
    return choose_solver(settings.solver, settings.options)


def pool_for(task: Task, settings: Settings, solver: Solver, budget: Budget) -> SolutionPool:
    return SolutionPool(task.evaluation(budget, settings.tolerance), settings, solver)


def winner_of(task: Task, pool: SolutionPool) -> Candidate:
    """Run the task's whole recipe, and return the best candidate."""
    if task.problem.levels:
        return follow(on_off_recipe(pool), pool)
    if pool.settings.max_switches is not None:
        raise InputError("max_switches is for a model with a Binary or integer control")
    if task.is_crowd:
        return follow(crowd_recipe(pool, task.scenario, task.unchanged), pool)
    return follow(general_recipe(pool), pool)
