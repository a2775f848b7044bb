"""The values of signals at a time."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.memory.arrays import ConstInt, Floats, Ints, Record, Void, part

DEGREE = cython.declare(ConstInt, 9)  # of a signal's pieces


@cython.cclass
class Signals(Record):
    """Numbers that rules compute from the time, as piecewise Chebyshev series."""

    registers: Ints
    first: Ints  # piece of each signal, and one past the last
    spans: Floats  # each piece's two ends
    coefficients: Floats


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def set_signals(signals: Signals, t: float, v: Floats) -> Void:
    for s in range(len(signals.registers)):
        low, high = signals.first[s], signals.first[s + 1] - 1
        while low < high:
            middle = (low + high) // 2
            if t <= signals.spans[2 * middle + 1]:
                high = middle
            else:
                low = middle + 1
        begin, end = signals.spans[2 * low], signals.spans[2 * low + 1]
        z, series = (
            (2 * t - begin - end) / (end - begin),
            part(signals.coefficients, low * (DEGREE + 1)),
        )
        last, before = 0.0, 0.0
        for k in range(DEGREE, 0, -1):
            last, before = series[k] + 2 * z * last - before, last
        v[signals.registers[s]] = series[0] + z * last - before
