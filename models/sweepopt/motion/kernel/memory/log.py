"""Results whose length is not known beforehand."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.memory.arrays import Floats, Int, Record, Void, part, resized


@cython.cclass
class Log(Record):
    """A list of numbers that grows."""

    count: Int
    numbers: Floats


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def extend(log: Log, count: Int) -> Floats:
    """Return room for further numbers, which is valid until the next call."""
    log.count += count
    if log.count > len(log.numbers):
        log.numbers = resized(log.numbers, log.count + log.count // 2)
    return part(log.numbers, log.count - count, log.count)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def note(log: Log, i: Int, j: Int, when: float, what: float) -> Void:
    row = extend(log, 4)
    row[0], row[1], row[2], row[3] = i, j, when, what
