"""Results whose length is not known beforehand."""

import cython

from sweepopt.motion.kernel.memory.arrays import Floats, Int, Record, compiled, part, resized


@cython.cclass
class Log(Record):
    """A list of numbers that grows."""

    count: Int
    numbers: Floats


@compiled
def extend(log: Log, count: Int) -> Floats:
    """Room for further numbers, until the next call."""
    log.count += count
    if log.count > len(log.numbers):
        log.numbers = resized(log.numbers, log.count + log.count // 2)
    return part(log.numbers, log.count - count, log.count)


@compiled
def note(log: Log, i: Int, j: Int, when: float, what: float) -> None:
    row = extend(log, 4)
    row[0], row[1], row[2], row[3] = i, j, when, what
