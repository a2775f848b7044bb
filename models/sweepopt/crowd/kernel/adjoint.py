"""The exact derivative of the catching-up scheme, by one backward pass."""

import math

import numpy as np

from sweepopt.crowd.kernel.cholesky import analyse, factorise, solve
from sweepopt.crowd.kernel.contacts import stiffness
from sweepopt.crowd.kernel.geometry import pushed, rates, wall_offset
from sweepopt.crowd.kernel.sweep import Crowd, Frame

Array = np.ndarray


def backward(
    crowd: Crowd,
    drives: Array,
    times: Array,
    piece: Array,
    rho: float,
    frames: list[Frame],
    final: Array,
) -> tuple[Array, Array]:
    """∂φ/∂drives for φ = ½ Σ ‖x_i(T) − exit_i‖², and ∂φ/∂drift summed over each piece."""
    exits, softening = crowd[3], crowd[4]
    by_x = final - exits
    by_drive, by_drift = np.zeros_like(drives), np.zeros_like(drives)
    for k in range(len(frames) - 1, -1, -1):
        h, p, x = times[k + 1] - times[k], piece[k], frames[k][0]
        y = h * by_x
        if len(frames[k][2]) > 0:
            y, by_x = through_contacts(crowd[2], frames[k], h, rho, y, by_x)
        for i in range(len(x)):
            by_drift[p, i, 0] += y[i, 0]
            by_drift[p, i, 1] += y[i, 1]
        for i in range(len(softening)):
            rx, ry = exits[i, 0] - x[i, 0], exits[i, 1] - x[i, 1]
            r2, along = rx * rx + ry * ry, rx * y[i, 0] + ry * y[i, 1]
            quartic = r2 * r2 + softening[i] ** 4
            gain = 1.0 / math.sqrt(math.sqrt(quartic))
            by_drive[p, i, 0] += gain * along
            by_x[i, 0] -= drives[p, i, 0] * gain * (y[i, 0] - rx * along * r2 / quartic)
            by_x[i, 1] -= drives[p, i, 0] * gain * (y[i, 1] - ry * along * r2 / quartic)
    return by_drive if len(softening) else by_drift, by_drift


def through_contacts(
    walls: Array, frame: Frame, h: float, rho: float, by_v: Array, by_x: Array
) -> tuple[Array, Array]:
    """Pull ∂φ/∂v back to ∂φ/∂drift, and add the contacts' part of ∂φ/∂x."""
    x, v, pairs, normal, eta, rank = frame
    pattern, firm = analyse(rank, pairs), stiffness(pairs, rho)
    y = solve(pattern, factorise(pattern, pairs, normal, firm), by_v)
    by_gap = rates(pairs, normal, y)
    tangent, by_turn = np.empty_like(normal), np.empty(len(pairs))
    for c in range(len(pairs)):
        tangent[c, 0], tangent[c, 1] = -normal[c, 1], normal[c, 0]
    slip_y, slip_v = rates(pairs, tangent, y), rates(pairs, tangent, v)
    for c in range(len(pairs)):
        i, j = pairs[c, 0], pairs[c, 1]
        if j >= 0:
            dx, dy, curved = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], True
        else:
            dx, dy, curved = wall_offset(x[i, 0], x[i, 1], walls, -1 - j)
        curvature = 1.0 / math.sqrt(dx * dx + dy * dy) if curved else 0.0
        by_turn[c] = curvature * (eta[c] * slip_y[c] - firm[c] * by_gap[c] * slip_v[c])
        by_gap[c] *= -firm[c] / h
    return y, pushed(pushed(by_x, pairs, normal, by_gap), pairs, tangent, by_turn)
