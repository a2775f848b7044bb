"""Descent for a cost that is smooth, or smooth between kinks."""

import math
from collections import deque

import numpy as np

from sweepopt.motion.simulator import Stepping
from sweepopt.shooting.merit import Merit

_MOST_ROUNDS = 25  # of the method of multipliers
_FEASIBLE = 1e-7  # of a constraint's size: below the 1e-6 from which a violation has a price
_FALL, _STIFFENING = 5, 6.0  # unless a round divides the violation by one, μ grows by the other
_STIFFEST = 1e8  # of μ; beyond it the merit is too ill-conditioned for L-BFGS
_MOST_STALLS = 3  # steps in a row without a gain, as at a kink
_MEMORY = 40


def minimise(merit: Merit, z: np.ndarray, stepping: Stepping, evaluations: int) -> np.ndarray:
    """Minimise the merit by L-BFGS; with constraints, by the method of multipliers."""
    if not len(z):
        return z
    last, before = merit.evaluations + evaluations, math.inf
    if not merit.constrained:
        return _descend(merit, z, stepping, last)
    for _ in range(_MOST_ROUNDS):
        z = _descend(merit, z, stepping, min(merit.evaluations + evaluations / 8, last))
        shifts, _ = np.r_[merit.shifts.ravel(), merit.point_shifts], merit.value(z, stepping, False)
        violation = merit.violation
        merit.learn()
        settled = np.allclose(shifts, np.r_[merit.shifts.ravel(), merit.point_shifts], 1e-2, 0)
        if (
            (violation < _FEASIBLE and settled)
            or violation == math.inf
            or merit.evaluations >= last
        ):
            break
        if violation > max(before / _FALL, _FEASIBLE) and merit.mu < _STIFFEST:
            merit.stiffen(_STIFFENING)
        before = violation
    return z


def _descend(merit: Merit, z: np.ndarray, stepping: Stepping, last: float) -> np.ndarray:
    """Descend by projected L-BFGS. SciPy's gives up at a NaN or a kink, and is slow to import."""
    space, pairs, stalls = merit.space, deque[tuple](maxlen=_MEMORY), 0
    (low, high), metric = space.bounds, space.stretch**-2
    value = merit.value(z, stepping)
    slope = merit.slope(z, stepping) if math.isfinite(value) else np.zeros(len(z))
    while merit.evaluations < last and stalls < _MOST_STALLS and not merit.simulator.stop[0]:
        free = ~(((z <= low) & (slope > 0)) | ((z >= high) & (slope < 0)) | (low == high))
        direction = _direction(slope * free, pairs, metric * free) * free
        if not slope @ direction < -1e-14:
            break
        length = min(1.0, 2 / np.abs(direction).max())
        for _ in range(14):
            trial = space.clip(z + length * direction)
            found, expected = merit.value(trial, stepping), min(slope @ (trial - z), 0.0)
            if found < value + 1e-4 * expected or merit.evaluations >= last:
                break
            best = -expected / 2 / (found - value - expected + 1e-300)  # of a parabola
            length *= min(max(best, 0.02), 0.5) if math.isfinite(best) else 0.1
        if not found < value:
            stalls += 1 if pairs else 3
            pairs.clear()
            continue
        new_slope = merit.slope(trial, stepping)
        moved, turned = trial - z, new_slope - slope
        if moved @ turned > 1e-12 * np.linalg.norm(moved) * np.linalg.norm(turned):
            pairs.append((moved, turned * free, moved @ turned))
        stalls = stalls + 1 if value - found < 1e-9 * max(abs(found), 1e-3) else 0
        z, value, slope = trial, found, new_slope
    return z


def _direction(slope: np.ndarray, pairs: deque, metric: np.ndarray) -> np.ndarray:
    direction, shares = -slope, []
    if not pairs:
        return direction * metric * min(0.1 / (np.abs(slope * metric).max() + 1e-300), 1e3)
    for moved, turned, product in reversed(pairs):
        shares.append(moved @ direction / product)
        direction = direction - shares[-1] * turned
    _, turned, product = pairs[-1]
    direction = direction * metric * product / (turned @ (metric * turned) + 1e-300)
    for (moved, turned, product), share in zip(pairs, reversed(shares), strict=True):
        direction = direction + (share - turned @ direction / product) * moved
    return direction
