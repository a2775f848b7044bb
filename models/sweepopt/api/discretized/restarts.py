"""Other starts, where IPOPT's answer may say more of its start than of the model."""

from dataclasses import replace

import casadi
import numpy as np

from sweepopt.api.discretized.checked import CheckedRun
from sweepopt.api.discretized.sides import solve_sides
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Outcome
from sweepopt.collocation.mpcc import Mpcc
from sweepopt.settings import Settings

_MOVES = (0.1, 1.0, 10.0)  # in sizes of each variable; each is tried both ways
_STILL = 1e-9  # a variable that moved less than this share of its size has not moved
_GAIN = 1e-6  # the share of the cost that is more than IPOPT's noise


def solve_with_restarts(
    mpcc: Mpcc, run: CheckedRun, start: Iterate, settings: Settings
) -> tuple[Iterate, bool]:
    """Solve as ``solve_sides`` does, and again from elsewhere if the answer is in doubt.

    IPOPT's infeasibility is local. And where a slope is 0 by symmetry, as that of −x² at x = 0,
    it never leaves the start, even if that is a maximum.
    """
    nlp, rng = mpcc.nlp, np.random.default_rng(settings.seed)
    found, is_stationary = solve_sides(mpcc, run, start)
    size, rows = np.maximum(np.abs(start.x), 1.0), len(run.program.rows)
    curved = (
        _curved(nlp, nlp.g[:rows, 0]) if found.outcome == Outcome.INFEASIBLE else np.zeros(0, bool)
    )
    curved = nlp.free if found.outcome == Outcome.FAILED and len(mpcc.pairs) else curved
    if curved.any():
        steps = [share * size * curved * rng.normal(size=len(size)) for share in _MOVES]
        for step in (sign * step for step in steps for sign in (1, -1)):
            other = solve_sides(mpcc, run, _moved(start, step))
            if other[0].outcome in (Outcome.SOLVED, Outcome.DIVERGED, Outcome.STOPPED):
                return other
    is_square = np.sum(np.diff(nlp.row_bounds[:rows]) == 0) + len(mpcc.pairs) >= nlp.free.sum()
    still = np.abs(found.x - start.x) <= _STILL * size
    if (
        found.outcome == Outcome.SOLVED
        and not is_square
        and not nlp.f.is_constant()
        and still.any()
    ):
        still &= _curved(nlp, casadi.vertcat(nlp.f, nlp.g[:rows, 0]))
        if still.any():
            step = _MOVES[0] * size * still * rng.normal(size=len(size))
            other, cost = solve_sides(mpcc, run, _moved(found, step)), float(run.cost(found.x))
            is_cheaper = float(run.cost(other[0].x)) < cost - _GAIN * max(abs(cost), 1.0)
            if other[0].outcome in (Outcome.SOLVED, Outcome.DIVERGED) and is_cheaper:
                return other
    return found, is_stationary


def _curved(nlp: Nlp, values: casadi.SX) -> np.ndarray:
    """Return, for each variable, whether it is free and enters nonlinearly."""
    if not values.numel():
        return np.zeros(len(nlp.free), dtype=bool)
    return nlp.free & np.array(casadi.which_depends(values, nlp.x, 2, False))


def _moved(point: Iterate, step: np.ndarray) -> Iterate:
    return replace(point, x=point.x + step, outcome=Outcome.FAILED)
