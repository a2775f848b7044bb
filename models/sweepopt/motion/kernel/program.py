"""The interpreter of formulas, which spares every model a compilation of its own.

Values live in one array of registers. Instructions of one kind that do not depend on each other
form a batch, so a formula that a crowd repeats n times is dispatched once.
"""

import math

from sweepopt.native.language import Floats, Ints, Record, resized

OPERATIONS = (
    *("+", "-", "*", "/", "**", "gate", "sqrt", "abs", "sign", "sin", "cos", "exp", "log"),
    *("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, GATE, SQRT, ABS, SIGN, SIN, COS, EXP, LOG = range(13)
TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(13, 23)
DEGREE = 9  # of a signal's pieces


class Code(Record):
    batches: Ints  # the operation, and where its instructions end
    instructions: Ints  # the registers of the result and of two operands


class Program(Record):
    values: Code
    outputs: Ints
    partials: Code  # to run after ``values``
    edges: Ints  # the registers of a result, an operand and the partial derivative; outputs first


class Signals(Record):
    """Numbers that rules compute from the time, as piecewise Chebyshev series."""

    registers: Ints
    first: Ints  # piece of each signal, and one past the last
    spans: Floats  # each piece's two ends
    coefficients: Floats


def execute(code: Code, v: Floats) -> None:
    work, begin = code.instructions, 0
    for batch in range(0, len(code.batches), 2):
        operation, end = code.batches[batch], code.batches[batch + 1]
        if operation == MULTIPLY:
            for k in range(begin, end, 3):
                v[work[k]] = v[work[k + 1]] * v[work[k + 2]]
        elif operation == ADD:
            for k in range(begin, end, 3):
                v[work[k]] = v[work[k + 1]] + v[work[k + 2]]
        elif operation == SUBTRACT:
            for k in range(begin, end, 3):
                v[work[k]] = v[work[k + 1]] - v[work[k + 2]]
        else:
            for k in range(begin, end, 3):
                v[work[k]] = apply(operation, v[work[k + 1]], v[work[k + 2]])
        begin = end


def apply(operation: int, a: float, b: float) -> float:
    if operation == DIVIDE:
        return a / b
    if operation == POWER:
        return a**b
    if operation == GATE:  # unlike a product, it keeps out a NaN
        return b if a > 0.5 else 0.0
    if operation == SQRT:
        return math.sqrt(a)
    if operation == ABS:
        return abs(a)
    if operation == SIGN:
        return float(a > 0) - float(a < 0)
    if operation <= COS:
        return math.sin(a) if operation == SIN else math.cos(a)
    if operation <= TAN:
        return math.exp(a) if operation == EXP else math.log(a) if operation == LOG else math.tan(a)
    if operation <= ACOS:
        return math.asin(a) if operation == ASIN else math.acos(a)
    if operation <= SINH:
        return math.atan(a) if operation == ATAN else math.sinh(a)
    if operation <= TANH:
        return math.cosh(a) if operation == COSH else math.tanh(a)
    if operation <= ACOSH:
        return math.asinh(a) if operation == ASINH else math.acosh(a)
    return math.atanh(a)


def pull(program: Program, v: Floats, by: Floats) -> None:
    """Carry the derivatives in ``by`` from the outputs' registers to the inputs'."""
    execute(program.partials, v)
    edges = program.edges
    for k in range(0, len(edges), 3):
        weight = by[edges[k]]
        if weight != 0:
            by[edges[k + 1]] += weight * v[edges[k + 2]]
    for k in range(0, len(edges), 3):
        by[edges[k]] = 0.0


def set_signals(signals: Signals, t: float, v: Floats) -> None:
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
            signals.coefficients[low * (DEGREE + 1) :],
        )
        last, before = 0.0, 0.0
        for k in range(DEGREE, 0, -1):
            last, before = series[k] + 2 * z * last - before, last
        v[signals.registers[s]] = series[0] + z * last - before


class Table(Record):
    """Rows of inputs, and room for the outputs at each."""

    registers: Floats
    inputs: Ints
    times: Floats
    given: Floats
    found: Floats


def tabulate(program: Program, signals: Signals, table: Table) -> None:
    v, width, count = table.registers, len(table.inputs), len(program.outputs)
    for row in range(len(table.times)):
        set_signals(signals, table.times[row], v)
        scatter(table.given[row * width :], table.inputs, v)
        execute(program.values, v)
        gather(v, program.outputs, table.found[row * count :])


def scatter(values: Floats, places: Ints, v: Floats) -> None:
    for k in range(len(places)):
        v[places[k]] = values[k]


def gather(v: Floats, places: Ints, values: Floats) -> None:
    for k in range(len(places)):
        values[k] = v[places[k]]


def drain(by: Floats, places: Ints, share: float, total: Floats) -> None:
    """Move derivatives out of their registers."""
    for k in range(len(places)):
        total[k] += share * by[places[k]]
        by[places[k]] = 0.0


class Log(Record):
    """A list of numbers that grows."""

    count: int
    numbers: Floats


def extend(log: Log, count: int) -> Floats:
    """Room for further numbers, until the next call."""
    log.count += count
    if log.count > len(log.numbers):
        log.numbers = resized(log.numbers, log.count + log.count // 2)
    return log.numbers[log.count - count : log.count]


def note(log: Log, i: int, j: int, when: float, what: float) -> None:
    row = extend(log, 4)
    row[0], row[1], row[2], row[3] = i, j, when, what
