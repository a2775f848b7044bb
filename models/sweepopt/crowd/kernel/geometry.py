"""Neighbour lists, gaps and normals."""

import math

import numpy as np

Array = np.ndarray


def wall_offset(px: float, py: float, walls: Array, k: int) -> tuple[float, float, bool]:
    """The vector from wall k to a point, and whether the nearest point is a rounded end."""
    ax, ay = walls[k, 2] - walls[k, 0], walls[k, 3] - walls[k, 1]
    rx, ry = px - walls[k, 0], py - walls[k, 1]
    length2 = ax * ax + ay * ay
    share = min(max((rx * ax + ry * ay) / length2, 0.0), 1.0) if length2 > 0 else 0.0
    return rx - share * ax, ry - share * ay, share == 0.0 or share == 1.0


def neighbours(x: Array, radius: Array, walls: Array, reach: float) -> Array:
    """All pairs whose gap is below ``reach``, found by sweeping along the longer axis."""
    n = len(x)
    axis = 0 if x[:, 0].max() - x[:, 0].min() > x[:, 1].max() - x[:, 1].min() else 1
    order = np.argsort(x[:, axis])
    along, across, size = x[:, axis][order], x[:, 1 - axis][order], radius[order]
    window = reach + radius.max()
    found = []
    for a in range(n):
        for b in range(a + 1, n):
            ahead, aside = along[b] - along[a], across[b] - across[a]
            if ahead > window + size[a]:
                break
            if ahead * ahead + aside * aside < (reach + size[a] + size[b]) ** 2:
                found.append((min(order[a], order[b]), max(order[a], order[b])))
        for k in range(len(walls)):
            dx, dy, _ = wall_offset(x[order[a], 0], x[order[a], 1], walls, k)
            if dx * dx + dy * dy < (reach + size[a] + walls[k, 4]) ** 2:
                found.append((order[a], -1 - k))
    pairs = np.empty((len(found), 2), np.int64)
    for c in range(len(found)):
        pairs[c, 0], pairs[c, 1] = found[c]
    return pairs


def carry_over(n: int, old_pairs: Array, old_eta: Array, pairs: Array) -> Array:
    """The multipliers of one neighbour list, on another."""
    head, following = np.full(n, -1), np.empty(len(old_pairs), np.int64)
    for c in range(len(old_pairs)):
        if old_eta[c] > 0:
            following[c] = head[old_pairs[c, 0]]
            head[old_pairs[c, 0]] = c
    eta = np.zeros(len(pairs))
    for c in range(len(pairs)):
        old = head[pairs[c, 0]]
        while old >= 0 and old_pairs[old, 1] != pairs[c, 1]:
            old = following[old]
        if old >= 0:
            eta[c] = old_eta[old]
    return eta


def measure(x: Array, radius: Array, walls: Array, pairs: Array) -> tuple[Array, Array]:
    """The gap and unit normal of each pair."""
    gap, normal = np.empty(len(pairs)), np.empty((len(pairs), 2))
    for c in range(len(pairs)):
        i, j = pairs[c, 0], pairs[c, 1]
        if j >= 0:
            dx, dy, other = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], radius[j]
        else:
            dx, dy, _ = wall_offset(x[i, 0], x[i, 1], walls, -1 - j)
            other = walls[-1 - j, 4]
        distance = math.sqrt(dx * dx + dy * dy)
        gap[c] = distance - radius[i] - other
        normal[c, 0], normal[c, 1] = dx / distance, dy / distance
    return gap, normal


def rates(pairs: Array, normal: Array, v: Array) -> Array:
    """G v: how fast each gap opens."""
    rate = np.empty(len(pairs))
    for c in range(len(pairs)):
        i, j = pairs[c, 0], pairs[c, 1]
        if j >= 0:
            rate[c] = normal[c, 0] * (v[i, 0] - v[j, 0]) + normal[c, 1] * (v[i, 1] - v[j, 1])
        else:
            rate[c] = normal[c, 0] * v[i, 0] + normal[c, 1] * v[i, 1]
    return rate


def pushed(v: Array, pairs: Array, normal: Array, eta: Array) -> Array:
    """v + Gᵀη."""
    total = v.copy()
    for c in range(len(pairs)):
        if eta[c] != 0:
            i, j = pairs[c, 0], pairs[c, 1]
            fx, fy = eta[c] * normal[c, 0], eta[c] * normal[c, 1]
            total[i, 0] += fx
            total[i, 1] += fy
            if j >= 0:
                total[j, 0] -= fx
                total[j, 1] -= fy
    return total


def longest(v: Array) -> float:
    """The largest Euclidean norm among the rows."""
    largest = 0.0
    for i in range(len(v)):
        largest = max(largest, v[i, 0] * v[i, 0] + v[i, 1] * v[i, 1])
    return math.sqrt(largest)


def select(pairs: Array, normal: Array, chosen: Array) -> tuple[Array, Array]:
    """Rows ``chosen`` of both. Numba's own indexing is several times slower."""
    some_pairs, some_normal = np.empty((len(chosen), 2), np.int64), np.empty((len(chosen), 2))
    for k in range(len(chosen)):
        c = chosen[k]
        some_pairs[k, 0], some_pairs[k, 1] = pairs[c, 0], pairs[c, 1]
        some_normal[k, 0], some_normal[k, 1] = normal[c, 0], normal[c, 1]
    return some_pairs, some_normal


def positive(values: Array) -> Array:
    """The indices of the positive values."""
    chosen, count = np.empty(len(values), np.int64), 0
    for c in range(len(values)):
        if values[c] > 0:
            chosen[count] = c
            count += 1
    return chosen[:count]
