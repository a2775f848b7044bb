"""The catching-up scheme: x ← x + h v, with the gaps linearised at the old positions.

Gaps are convex, so their linearisations are lower bounds. No two bodies overlap anywhere
along a step, however long: nothing tunnels, and each step has one solution.
"""

import math

import numpy as np

from sweepopt.crowd.kernel.cholesky import dissection_rank
from sweepopt.crowd.kernel.contacts import project
from sweepopt.crowd.kernel.geometry import (
    carry_over,
    longest,
    measure,
    neighbours,
    positive,
    pushed,
    rates,
    select,
)

Array = np.ndarray
# start, radius, walls, exits, and the softening δ of heading "exit" (empty for other headings)
Crowd = tuple[Array, Array, Array, Array, Array]
# positions, velocities, the pushing pairs, their normals and multipliers, the elimination order
Frame = tuple[Array, Array, Array, Array, Array, Array]
Event = tuple[int, int, float, bool]  # i, j, time, whether the contact begins

ALL_PAIRS_UP_TO = 6


def drift_at(x: Array, drive: Array, crowd: Crowd) -> Array:
    """``drive`` is the drift itself; with heading "exit" its first column is the speed."""
    exits, softening = crowd[3], crowd[4]
    if len(softening) == 0:
        return drive
    drift = np.empty_like(x)
    for i in range(len(x)):
        rx, ry = exits[i, 0] - x[i, 0], exits[i, 1] - x[i, 1]
        gain = drive[i, 0] / math.sqrt(math.sqrt((rx * rx + ry * ry) ** 2 + softening[i] ** 4))
        drift[i, 0], drift[i, 1] = gain * rx, gain * ry
    return drift


def sweep(
    crowd: Crowd,
    drives: Array,
    times: Array,
    piece: Array,
    rho: float,
    keep: Array,
    for_output: bool,
    stop: Array,
) -> tuple[Array, list[Frame], list[Event], float]:
    """Final positions, a frame for each step in ``keep``, contact events and the least gap.

    A frame holds the step's start for the adjoint, or its end ``for_output``.
    Setting ``stop[0]`` from another thread ends the run with NaN positions.
    """
    x, radius, walls = crowd[0], crowd[1], crowd[2]
    few = len(x) <= ALL_PAIRS_UP_TO and len(walls) <= ALL_PAIRS_UP_TO
    reach = math.inf if few else radius.min()
    pairs, listed_at = neighbours(x, radius, walls, reach), x
    eta, rank = np.zeros(len(pairs)), np.arange(len(x))
    frames, events, least_gap = [], [], math.inf
    settling = for_output
    for k in range(len(piece)):
        if stop[0]:
            x = x * math.nan
            break
        h, drift = times[k + 1] - times[k], drift_at(x, drives[piece[k]], crowd)
        fastest = 0.0 if few else longest(drift)
        while True:
            # The list is complete while no disc has moved half its reach.
            moved = 0.0 if few else longest(x - listed_at)
            if moved + h * fastest > reach / 2:
                reach = max(radius.min(), 2.5 * h * fastest)
                old_pairs, listed_at, moved = pairs, x, 0.0
                pairs = neighbours(x, radius, walls, reach)
                eta = carry_over(len(x), old_pairs, eta, pairs)
                if len(x) > 40 and len(positive(eta)) > 20:
                    rank = dissection_rank(x, radius)
            gap, normal = measure(x, radius, walls, pairs)
            v, new_eta = project(drift, pairs, normal, gap / h, eta, rank, rho)
            fastest = 0.0 if few else longest(v)
            if not moved + h * fastest > reach / 2:
                break
        if for_output:
            for c in range(len(pairs)):
                least_gap = min(least_gap, gap[c])
                if eta[c] > 0 and new_eta[c] == 0:
                    events.append((pairs[c, 0], pairs[c, 1], times[k], False))
            for c, wait in arrivals(drift, pairs, normal, gap, eta, new_eta, h):
                events.append((pairs[c, 0], pairs[c, 1], times[k] + wait, True))
        eta = new_eta
        if keep[k]:
            frame = (x, v, pairs, normal, eta, rank)
            if for_output:
                frame, settling = settle(frame, drift, crowd, h, rho, settling)
            frames.append(pushing_only(frame))
        x = x + h * v
    return x, frames, events, least_gap


def arrivals(
    drift: Array, pairs: Array, normal: Array, gap: Array, eta: Array, new_eta: Array, h: float
) -> list[tuple[int, float]]:
    """The contacts that begin in this step, and how long after its start."""
    found, rate = [], gap[:0]
    for c in range(len(pairs)):
        if eta[c] == 0 and new_eta[c] > 0:
            if len(rate) == 0:
                rate = rates(pairs, normal, pushed(drift, pairs, normal, eta))
            found.append((c, max(gap[c], 0.0) / -rate[c] if gap[c] < -h * rate[c] else h))
    return found


def settle(
    frame: Frame, drift: Array, crowd: Crowd, h: float, rho: float, trying: bool
) -> tuple[Frame, bool]:
    """The step's end, with the gaps linearised there, so that η ⊥ gap holds in the output.

    Sliding discs end a step O(h²) apart. The simulation itself goes on from there.
    Also says whether to keep ``trying``: once the steps prove too long, it only costs time.
    """
    start, v, pairs, normal, eta, rank = frame
    radius, walls = crowd[1], crowd[2]
    end, size = start + h * v, radius.min()
    for _ in range(8 if trying else 0):
        gap, normal = measure(start + h * v, radius, walls, pairs)
        apart = 0.0
        for c in positive(eta):
            apart = max(apart, gap[c])
        if apart < 1e-8 * size:
            break
        room = gap / h - rates(pairs, normal, v)
        new_v, new_eta = project(drift, pairs, normal, room, eta, rank, rho)
        if longest(start + h * new_v - end) > 0.1 * size:
            trying = False  # the iteration heads for a buckled solution
            break
        v, eta = new_v, new_eta
    return (start + h * v, v, pairs, normal, eta, rank), trying


def pushing_only(frame: Frame) -> Frame:
    x, v, pairs, normal, eta, rank = frame
    pushing = positive(eta)
    some_pairs, some_normal = select(pairs, normal, pushing)
    return x, v, some_pairs, some_normal, eta[pushing], rank
