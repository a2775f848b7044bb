"""The interpreter of formulas, which spares every model a compilation of its own.

Values live in one array of registers. Instructions of one kind that do not depend on each other
form a batch, so a formula that a crowd repeats n times is dispatched once.
"""

import math

import cython

from sweepopt.motion.kernel.memory.arrays import Floats, Int, Ints, Record, compiled

OPERATIONS = (
    *("+", "-", "*", "/", "**", "gate", "sqrt", "abs", "sign", "sin", "cos", "exp", "log"),
    *("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, GATE, SQRT, ABS, SIGN, SIN, COS, EXP, LOG = range(13)
TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(13, 23)


@cython.cclass
class Code(Record):
    batches: Ints  # the operation, and where its instructions end
    instructions: Ints  # the registers of the result and of two operands


@cython.cclass
class Program(Record):
    values: Code
    outputs: Ints
    partials: Code  # to run after ``values``
    edges: Ints  # the registers of a result, an operand and the partial derivative; outputs first


@compiled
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


@compiled
def apply(operation: Int, a: float, b: float) -> float:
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


@compiled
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


@compiled
def scatter(values: Floats, places: Ints, v: Floats) -> None:
    for k in range(len(places)):
        v[places[k]] = values[k]


@compiled
def gather(v: Floats, places: Ints, values: Floats) -> None:
    for k in range(len(places)):
        values[k] = v[places[k]]


@compiled
def drain(by: Floats, places: Ints, share: float, total: Floats) -> None:
    """Move derivatives out of their registers."""
    for k in range(len(places)):
        total[k] += share * by[places[k]]
        by[places[k]] = 0.0
