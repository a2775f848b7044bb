"""The contest and the recipe for a task."""

from sweepopt.collocation.ipopt.choice import Solver, choose_solver
from sweepopt.crowd.strategy.recipes import crowd_recipe
from sweepopt.errors import InputError
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.general import general_recipe
from sweepopt.optimize.on_off.recipe import on_off_recipe
from sweepopt.optimize.recipe import follow
from sweepopt.runtime import Budget
from sweepopt.settings import Settings
from sweepopt.tasks.task import Task


def solver_for(settings: Settings) -> Solver:
    return choose_solver(settings.solver, settings.options)


def contest_for(task: Task, settings: Settings, solver: Solver, budget: Budget) -> Contest:
    return Contest(task.judge(budget, settings.tolerance), settings, solver)


def winner_of(task: Task, contest: Contest) -> Candidate:
    """By the task's whole recipe."""
    if task.problem.levels:
        return follow(on_off_recipe(contest), contest)
    if contest.settings.max_switches is not None:
        raise InputError("max_switches is for a model with a Binary or integer control")
    if task.is_crowd:
        return follow(crowd_recipe(contest, task.scenario, task.unchanged), contest)
    return follow(general_recipe(contest), contest)
