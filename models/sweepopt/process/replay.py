"""Catching-up on a fine grid, for any model: it evaluates the user's own equations.

Each implicit step is solved by Newton's method, with a pivoting method for the contacts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sweepopt.errors import InputError, SweepoptError
from sweepopt.process.evaluator import Evaluator
from sweepopt.process.formula import FLOATS, Tree, evaluate, series_in
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.timegrid import subdivide


class ReplayError(SweepoptError):
    """A step's equations could not be solved."""


@dataclass
class Replay:
    motion: Motion
    gaps: np.ndarray  # (times, contacts)
    cost: float
    violations: dict[str, float]  # by constraint, as a share of the size of its terms


class Replayer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        gaps = [contact.gap for contact in problem.contacts]
        self.system = Evaluator(problem, [*problem.equations, *gaps])
        self.observed = Evaluator(problem, [*problem.integrands, *problem.path])
        self.states = np.array(problem.having(Role.STATE), dtype=int)
        self.rates = np.array([problem.series[s].rate for s in self.states], dtype=int)
        self.controls = np.array(problem.having(Role.CONTROL), dtype=int)
        self.dependent = np.array(problem.having(Role.DEPENDENT), dtype=int)
        self.multipliers = np.array([c.multiplier for c in problem.contacts], dtype=int)
        self.others = np.setdiff1d(np.arange(len(problem.series)), self.multipliers)
        # How each dependent series moves the states, per unit of step length.
        self.moves = (self.rates[:, None] == self.dependent[None, :]).astype(float)

    def __call__(self, plan: Motion, boundaries: np.ndarray, steps: int) -> Replay:
        """Follow the controls of ``plan``, constant between ``boundaries``, from its first row."""
        times, piece = subdivide(boundaries, steps)
        chosen = plan.held((boundaries[:-1] + boundaries[1:]) / 2)[:, self.controls]
        values = np.empty((len(times), len(self.problem.series)))
        gaps = np.empty((len(times), len(self.multipliers)))
        values[0] = plan.values[0]
        values[0, self.multipliers] = 0.0
        gaps[0], steepest = self.gaps_and_slopes(times[0], values[0], plan)
        lengths = np.diff(times) * self.problem.stretch(plan.statics)
        with np.errstate(all="ignore"):
            for k, h in enumerate(lengths, start=1):
                values[k] = values[k - 1]
                values[k, self.controls] = chosen[piece[k - 1]]
                gaps[k] = self._step(times[k], h, values[k], plan, steepest)
        others = np.setdiff1d(np.arange(values.shape[1]), self.states)
        values[0, others] = values[1, others]
        values[0, self.multipliers[gaps[0] > 1e-9 * np.abs(gaps).max(axis=0)]] = 0.0
        motion = Motion(times, values, plan.statics)
        return Replay(motion, gaps, *self._judge(motion, lengths))

    def gaps_and_slopes(
        self, t: float, row: np.ndarray, about: Motion
    ) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = self.system(t, row, about)
        count = len(self.dependent)
        return values[count:].copy(), np.linalg.norm(jacobian[count:], axis=1)

    def _step(
        self, t: float, h: float, row: np.ndarray, about: Motion, steepest: np.ndarray
    ) -> np.ndarray:
        """Advance ``row`` in place, and return the gaps."""
        before, count = row[self.states], len(self.dependent)
        settled = False
        for _ in range(60):
            row[self.states] = before + h * row[self.rates]
            values, jacobian = self.system(t, row, about)
            gaps, eta = values[count:], row[self.multipliers]
            if settled:
                break
            by_unknown = jacobian[:, self.dependent] + h * jacobian[:, self.states] @ self.moves
            pushing = np.flatnonzero(eta)  # of a crowd's many gaps, few push
            pushed = jacobian[:, self.multipliers[pushing]] @ eta[pushing]
            try:
                inverse = -np.linalg.inv(by_unknown[:count])
                change = inverse @ (values[:count] - pushed[:count])
                free_gaps = gaps - pushed[count:] + by_unknown[count:] @ change
                response = partial(self._response, jacobian, by_unknown[count:], inverse)
                eta = _contact_forces(free_gaps, eta, response)
            except np.linalg.LinAlgError:
                break
            pushing = np.flatnonzero(eta)
            change += inverse @ (jacobian[:count, self.multipliers[pushing]] @ eta[pushing])
            row[self.dependent] += change
            row[self.multipliers] = eta
            # Newton's next correction would be about the square of this one.
            settled = change @ change <= 1e-6 * (row[self.dependent] @ row[self.dependent]) + 1e-24
        if len(gaps) and (not settled or eta.any()):
            slopes = np.linalg.norm(jacobian[count:, self.others], axis=1)
            np.fmax(steepest, slopes, out=steepest)
            if (flat := ((eta > 0) | (gaps < 0)) & (slopes <= 1e-5 * steepest)).any():
                raise vanishing_gradient(self.problem, int(np.argmax(flat)), t)
        if not settled or not np.isfinite(row).all():
            raise ReplayError(f"the model's equations could not be followed past t = {t:.6g}")
        return gaps

    def _response(
        self, jacobian: np.ndarray, by_unknown: np.ndarray, inverse: np.ndarray, chosen: np.ndarray
    ) -> np.ndarray:
        """How every gap moves with the chosen multipliers."""
        by_eta, count = jacobian[:, self.multipliers[chosen]], len(inverse)
        return by_unknown @ (inverse @ by_eta[:count]) + by_eta[count:]

    def _judge(self, motion: Motion, lengths: np.ndarray) -> tuple[float, dict[str, float]]:
        problem, count = self.problem, len(self.problem.integrands)
        observed = self.observed.values(motion)
        integrals = lengths @ observed[1:, :count]

        def leaf(name: tuple) -> float:
            return float(integrals[name[1]]) if name[0] == "integral" else motion.value(name)

        def along(name: tuple) -> float:
            if name[0] in ("now", "at"):
                return float(np.abs(motion.values[:, name[1]]).max())
            return problem.span if name[0] == "clock" else abs(leaf(name))

        violations: dict[str, float] = {}
        rows = [(f, observed[:, count + k]) for k, f in enumerate(problem.path)]
        rows += [(f, np.array([evaluate(f.typical, leaf, FLOATS)])) for f in problem.points]
        for formula, value in rows:
            excess = np.abs(value).max() if formula.is_equality else max(-value.min(), 0.0)
            share = excess / (_size(formula.typical, along) or 1.0)
            violations[formula.name] = max(violations.get(formula.name, 0.0), float(share))
        for s in (*self.states, *self.dependent, *self.multipliers):
            series, sample = problem.series[s], slice(None, None, len(lengths) // 50 + 1)
            low, high = np.array([series.bounds(t) for t in motion.times[sample]]).T
            column = motion.values[sample, s]
            if (excess := max((low - column).max(), (column - high).max())) > 0:
                violations[f"the bounds of {series.name}"] = excess / (along(("now", s)) or 1.0)
        return float(evaluate(problem.objective, leaf, FLOATS)), violations


def _size(tree: Tree, magnitude: Callable[[tuple], float]) -> float:
    """The size of a constraint's largest term, given those of its leaves."""
    if isinstance(tree, tuple) and tree[0] in ("+", "neg"):
        return max(_size(term, magnitude) for term in tree[1:])
    try:
        return abs(evaluate(tree, magnitude, FLOATS))
    except (ArithmeticError, ValueError):
        return 1.0


def _contact_forces(
    free_gaps: np.ndarray, guess: np.ndarray, columns_of_m: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Solve 0 ≤ η ⊥ free_gaps + M η ≥ 0 by block pivots, then single ones if those stall."""
    eta = np.zeros(len(guess))
    if not len(guess) or free_gaps.min() >= 0:
        return eta
    active = (guess > 0) if guess.any() else free_gaps < 0
    fewest, patience = len(guess) + 1, 3
    for _ in range(100 + 20 * len(guess)):
        chosen = np.flatnonzero(active)
        columns = columns_of_m(chosen)
        matrix = columns[chosen]
        matrix.flat[:: len(chosen) + 1] *= 1 + 1e-10  # jams have dependent normals
        eta[:] = 0.0
        eta[chosen] = np.linalg.solve(matrix, -free_gaps[chosen])
        gaps = free_gaps + columns @ eta[chosen]
        wrong = np.where(active, eta < -1e-7 * eta.max(), gaps < 1e-9 * free_gaps.min())
        if not (mistakes := int(wrong.sum())):
            return np.maximum(eta, 0.0)
        fewest, patience = (mistakes, 3) if mistakes < fewest else (fewest, patience - 1)
        active[wrong if patience > 0 else np.flatnonzero(wrong)[-1]] ^= True
    raise np.linalg.LinAlgError


def check_start(replayer: Replayer, start: Motion) -> None:
    """Refuse a given start that is outside the set, or where the set has no normal."""
    problem = replayer.problem
    gaps, slopes = replayer.gaps_and_slopes(start.times[0], start.values[0], start)
    size = np.abs(start.values[0, replayer.states]).max(initial=0.0)
    for k, contact in enumerate(problem.contacts):
        if any(problem.series[s].initial is None for s in series_in(contact.gap.typical)):
            continue
        if gaps[k] < -1e-9 * size * np.nan_to_num(slopes[k]):
            raise InputError(
                f"the start is outside the set: {gap_name(problem, k)} is {gaps[k]:.6g} at "
                f"t = {start.times[0]:g}, and must be at least 0"
            )
        if gaps[k] <= 0 and not slopes[k] > 0:
            raise vanishing_gradient(problem, k, start.times[0])


def gap_name(problem: Problem, k: int) -> str:
    return f"gap[{','.join(map(str, problem.contacts[k].index))}]"


def vanishing_gradient(problem: Problem, k: int, t: float) -> InputError:
    return InputError(
        f"the gradient of {gap_name(problem, k)} vanishes at contact, at t = {t:.4g}, so the set "
        "has no normal to push along. Use a gap function that crosses zero with a slope, such "
        "as a signed distance."
    )
