"""A program at many rows of inputs."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import Program, execute, gather, scatter
    from sweepopt.motion.kernel.formulas.signals import Signals, set_signals
    from sweepopt.motion.kernel.memory.arrays import Floats, Ints, Record, Void, part


@cython.cclass
class Table(Record):
    """Rows of inputs, and room for the outputs at each."""

    registers: Floats
    inputs: Ints
    times: Floats
    given: Floats
    found: Floats


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def tabulate(program: Program, signals: Signals, table: Table) -> Void:
    v, width, count = table.registers, len(table.inputs), len(program.outputs)
    for row in range(len(table.times)):
        set_signals(signals, table.times[row], v)
        scatter(part(table.given, row * width), table.inputs, v)
        execute(program.values, v)
        gather(v, program.outputs, part(table.found, row * count))
