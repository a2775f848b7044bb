"""Sums, sizes and orders of vectors. Points in the plane are stored as x, y, x, y."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.memory.arrays import Floats, Int, Ints, Void, assign, ints, whole


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def combine(a: Floats, factor: float, b: Floats, total: Floats) -> Void:
    for k in range(len(total)):
        total[k] = a[k] + factor * b[k]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def largest(values: Floats) -> float:
    most = 0.0
    for k in range(len(values)):
        most = max(most, values[k])
    return most


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def longest(v: Floats) -> float:
    """Return the greatest length of the plane vectors in v."""
    most = 0.0
    for k in range(0, len(v), 2):
        most = max(most, v[k] * v[k] + v[k + 1] * v[k + 1])
    return math.sqrt(most)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def sort_by(key: Floats, order: Ints) -> Void:
    """Sort ``order`` by ``key``: into buckets of equal width, and then by Shell's sort."""
    gap = _into_buckets(key, order) // 3 + 1
    while gap > 0:
        for k in range(gap, len(order)):
            item, place = order[k], k
            while place >= gap and key[order[place - gap]] > key[item]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = item
        gap = gap // 3 + 1 if gap > 1 else 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _into_buckets(key: Floats, order: Ints) -> Int:
    """Sort into buckets of equal width, and return the most that one holds."""
    n, low, high, most = len(order), math.inf, -math.inf, 0
    for k in range(n):
        low, high = min(low, key[order[k]]), max(high, key[order[k]])
    if n < 16 or not high > low:
        return n
    bucket, given, start = ints(n), ints(n), ints(n + 1)
    assign(given, order)
    for k in range(n):
        bucket[k] = min(max(whole((key[order[k]] - low) * (n / (high - low))), 0), n - 1)
        start[bucket[k] + 1] += 1
    for k in range(n):
        if start[k + 1] > most:
            most = whole(start[k + 1])
        start[k + 1] += start[k]
    for k in range(n):
        order[start[bucket[k]]] = given[k]
        start[bucket[k]] += 1
    return most


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def longer_axis(x: Floats, members: Ints, along: Floats) -> Int:
    """Return the axis on which ``members`` spread more, sort them along it, and fill ``along``."""
    left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    for k in range(len(members)):
        px, py = x[2 * members[k]], x[2 * members[k] + 1]
        left, right, bottom, top = min(left, px), max(right, px), min(bottom, py), max(top, py)
    axis = whole(top - bottom > right - left)
    for k in range(len(members)):
        along[members[k]] = x[2 * members[k] + axis]
    sort_by(along, members)
    return axis
