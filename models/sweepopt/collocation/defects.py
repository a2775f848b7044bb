"""Make a fine replay an exact solution of Euler's equations on a coarse grid.

Thirty Euler steps lead a crowd to another packing than its true motion does. So each element's
equations are shifted by what they miss of the replay, and the replay says which gaps are closed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepopt.motion.evaluator import Evaluator
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.formula import Tree, substitute
from sweepopt.timegrid import piece_at


class Correction(NamedTuple):
    missed: np.ndarray  # by integral
    guess: Motion  # at the ends of the elements
    defects: np.ndarray  # by element and state
    closed: np.ndarray  # by element and contact


def correction(
    problem: Problem, edges: np.ndarray, fine: Motion, integrals: np.ndarray
) -> Correction:
    states, forces = problem.having(Role.STATE), [c.multiplier for c in problem.contacts]
    rates, widths = problem.rates_of(states), np.diff(edges)[:, None]
    values = fine.held(edges - 1e-9 * problem.span)
    values[:, states] = fine.sampled(edges)[:, states]
    closed, impulses = values[1:, forces] > 0, np.zeros((len(widths), len(forces)))
    pushes = np.diff(fine.times)[:, None] * fine.values[1:, forces]
    np.add.at(impulses, piece_at(edges, fine.times[1:] - 1e-9 * problem.span), pushes)
    values[1:, forces] = closed * impulses / widths
    widths = widths * problem.stretch(fine.statics)

    guess, equations = Motion(edges, values, fine.statics), Evaluator(problem, problem.equations)
    (row, column, slopes), residuals = equations.slopes(guess), equations.values(guess)
    given = np.isin(column, [s for s in rates if problem.series[s].role is Role.DEPENDENT])
    alone = given & (np.bincount(row[given], minlength=len(problem.equations))[row] == 1)
    values[:, column[alone]] -= residuals[:, row[alone]] / slopes[:, alone]
    defects = np.diff(values[:, states], axis=0) - widths * values[1:, rates]
    missed = integrals - widths[:, 0] @ Evaluator(problem, problem.integrands).values(guess)[1:]
    return Correction(missed, guess, np.nan_to_num(defects), closed)


def with_integrals_shifted(problem: Problem, missed: np.ndarray) -> Problem:
    def shifted(tree: Tree) -> Tree:
        return substitute(
            tree, lambda x: ("+", x, float(missed[x[1]])) if x[0] == "integral" else x
        )

    points = [formula.changed(shifted) for formula in problem.points]
    return replace(problem, objective=shifted(problem.objective), points=points)
