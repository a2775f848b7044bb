"""The functions that Python may call. Those that take time release the GIL."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import Program, apply
    from sweepopt.motion.kernel.formulas.signals import Signals
    from sweepopt.motion.kernel.formulas.table import Table, tabulate
    from sweepopt.motion.kernel.implicit.march import march
    from sweepopt.motion.kernel.implicit.march_adjoint import march_back
    from sweepopt.motion.kernel.implicit.step import Step
    from sweepopt.motion.kernel.memory.arrays import Bool, Int, guard
    from sweepopt.motion.kernel.routing.lookup import Routes, tangent
    from sweepopt.motion.kernel.routing.search import (
        Queries,
        Search,
        begin_field,
        extend_field,
        first_goals,
        look_up,
    )
    from sweepopt.motion.kernel.stepping.bodies import Bodies
    from sweepopt.motion.kernel.stepping.neighbours import Survey, find_near, measure_frames
    from sweepopt.motion.kernel.stepping.records import Run, System
    from sweepopt.motion.kernel.stepping.sweep import Workspace, sweep
    from sweepopt.motion.kernel.stepping.sweep_adjoint import sweep_back


def run_explicit(system: System, run: Run, work: Workspace) -> Bool:
    with cython.nogil:
        guard()
        done = sweep(system, run, work)
    return done


def pull_explicit(system: System, run: Run, work: Workspace) -> None:
    with cython.nogil:
        guard()
        sweep_back(system, run, work)


def run_implicit(system: System, run: Run, step: Step) -> Bool:
    with cython.nogil:
        guard()
        done = march(system, run, step)
    return done


def pull_implicit(system: System, run: Run, step: Step) -> None:
    with cython.nogil:
        guard()
        march_back(system, run, step)


def fill_table(program: Program, signals: Signals, table: Table) -> None:
    with cython.nogil:
        guard()
        tabulate(program, signals, table)


def find_pairs(bodies: Bodies, frames: Survey, reach: float) -> None:
    with cython.nogil:
        guard()
        find_near(bodies, frames, reach)


def measure_pairs(bodies: Bodies, frames: Survey) -> None:
    with cython.nogil:
        guard()
        measure_frames(bodies, frames)


def start_field(search: Search, field: Int) -> None:
    with cython.nogil:
        guard()
        begin_field(search, field)


def grow_field(search: Search, field: Int, count: Int) -> Bool:
    with cython.nogil:
        guard()
        done = extend_field(search, field, count)
    return done


def find_routes(routes: Routes, queries: Queries) -> None:
    with cython.nogil:
        guard()
        look_up(routes, queries)


def find_goals(routes: Routes, queries: Queries) -> None:
    with cython.nogil:
        guard()
        first_goals(routes, queries)


def operate(operation: Int, a: float, b: float) -> float:
    return apply(operation, a, b)


def tangent_to(dx: float, dy: float, left: float) -> tuple[float, float, float]:
    return tangent(dx, dy, left)
