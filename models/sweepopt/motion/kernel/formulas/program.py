"""The interpreter of formulas, which spares every model a compilation of its own.

Values live in one array of registers. Instructions of one kind that do not depend on each other
form a batch, so a formula that a crowd repeats n times is dispatched once.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.memory.arrays import ConstInt, Floats, Int, Ints, Record, Void

OPERATIONS = (
    *("+", "-", "*", "/", "**", "gate", "sqrt", "abs", "sign", "sin", "cos", "exp", "log"),
    *("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
ADD = cython.declare(ConstInt, 0)
SUBTRACT = cython.declare(ConstInt, 1)
MULTIPLY = cython.declare(ConstInt, 2)
DIVIDE = cython.declare(ConstInt, 3)
POWER = cython.declare(ConstInt, 4)
GATE = cython.declare(ConstInt, 5)
SQRT = cython.declare(ConstInt, 6)
ABS = cython.declare(ConstInt, 7)
SIGN = cython.declare(ConstInt, 8)
SIN = cython.declare(ConstInt, 9)
COS = cython.declare(ConstInt, 10)
EXP = cython.declare(ConstInt, 11)
LOG = cython.declare(ConstInt, 12)
TAN = cython.declare(ConstInt, 13)
ASIN = cython.declare(ConstInt, 14)
ACOS = cython.declare(ConstInt, 15)
ATAN = cython.declare(ConstInt, 16)
SINH = cython.declare(ConstInt, 17)
COSH = cython.declare(ConstInt, 18)
TANH = cython.declare(ConstInt, 19)
ASINH = cython.declare(ConstInt, 20)
ACOSH = cython.declare(ConstInt, 21)
ATANH = cython.declare(ConstInt, 22)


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


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def execute(code: Code, v: Floats) -> Void:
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


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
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


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull(program: Program, v: Floats, by: Floats) -> Void:
    """Carry the adjoints in ``by`` from the outputs' registers to the inputs' (reverse mode)."""
    execute(program.partials, v)
    edges = program.edges
    for k in range(0, len(edges), 3):
        weight = by[edges[k]]
        if weight != 0:
            by[edges[k + 1]] += weight * v[edges[k + 2]]
    for k in range(0, len(edges), 3):
        by[edges[k]] = 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def scatter(values: Floats, places: Ints, v: Floats) -> Void:
    for k in range(len(places)):
        v[places[k]] = values[k]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def gather(v: Floats, places: Ints, values: Floats) -> Void:
    for k in range(len(places)):
        values[k] = v[places[k]]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def drain(by: Floats, places: Ints, share: float, total: Floats) -> Void:
    """Move derivatives out of their registers."""
    for k in range(len(places)):
        total[k] += share * by[places[k]]
        by[places[k]] = 0.0
