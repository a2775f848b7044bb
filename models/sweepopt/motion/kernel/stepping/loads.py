"""The peak force. In one step an impact can have any size, so it is a mean over a short time."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.memory.arrays import (
        ConstInt,
        Floats,
        Int,
        Ints,
        Record,
        Void,
        assign,
        fill,
        floats,
        part,
        resized,
    )

_KEPT = cython.declare(ConstInt, 9)  # earlier sums, an eighth of that time apart


@cython.cclass
class Loads(Record):
    sums: Floats  # ∫ of the greatest η on each disc: up to now, and then up to each of ``times``
    times: Floats
    newest: Int


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare_loads(loads: Loads, count: Int, begin: float) -> Void:
    loads.sums = resized(loads.sums, (1 + _KEPT) * count)
    loads.times = resized(loads.times, _KEPT)
    fill(loads.sums, 0.0)
    fill(loads.times, begin)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def mean_load(
    loads: Loads, pairs: Ints, eta: Floats, begin: float, end: float, window: float
) -> float:
    """Add a step, and give the greatest mean over the ``window`` that ends with it."""
    count = len(loads.sums) // (1 + _KEPT)
    strongest, sums = floats(count), loads.sums
    for c in range(len(pairs)):
        if pairs[c] >= 0:
            strongest[pairs[c]] = max(strongest[pairs[c]], eta[c // 2])
    since = loads.newest
    for _ in range(_KEPT - 1):
        if end - loads.times[since] < window * (1 - 1e-9):
            since = (since + _KEPT - 1) % _KEPT
    most = 0.0
    for i in range(count):
        sums[i] += (end - begin) * strongest[i]
        most = max(most, sums[i] - sums[(1 + since) * count + i])
    most /= max(end - loads.times[since], window)
    if end - loads.times[loads.newest] >= window / (_KEPT - 1):
        loads.newest = (loads.newest + 1) % _KEPT
        loads.times[loads.newest] = end
        assign(
            part(sums, (1 + loads.newest) * count, (2 + loads.newest) * count), part(sums, 0, count)
        )
    return most
