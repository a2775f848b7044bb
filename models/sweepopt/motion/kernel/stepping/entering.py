"""People who appear later, or stand for a while before they set off."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.linear.vectors import largest
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        Floats,
        Int,
        Ints,
        Void,
        ints,
        part,
        whole,
    )
    from sweepopt.motion.kernel.stepping.bodies import Floor
    from sweepopt.motion.kernel.stepping.cells import (
        Cells,
        cell_column,
        cell_row,
        put_in_cell,
        sort_into_cells,
    )
    from sweepopt.motion.kernel.stepping.floor import DEPARTURE, ENTERED, STEP
    from sweepopt.motion.kernel.stepping.records import Run


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def real_per_model_time(floor: Floor, run: Run) -> float:
    return 1.0 if floor.final_time < 0 else (run.v[floor.final_time] - floor.origin) / floor.span


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def real_time_of(floor: Floor, run: Run, k: Int) -> float:
    """Return the real time at which step k begins."""
    return floor.origin + (run.times[k] - floor.origin) * real_per_model_time(floor, run)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def find_present(run: Run, k: Int, present: Ints) -> Void:
    """Flag those who are on the floor during step k."""
    for i in range(len(present)):
        own = part(run.departures, DEPARTURE * i)
        present[i] = whole(own[ENTERED] <= k and own[STEP] >= k)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def admit(floor: Floor, radius: Floats, run: Run, k: Int, cells: Cells) -> Int:
    """Let in those who are due in step k and whose places are free, and count them."""
    if len(floor.queue) == 0:
        return 0
    present, widest, count = ints(len(radius)), 0.0, 0
    until = real_time_of(floor, run, k + 1)
    for place in range(len(floor.queue)):
        i = floor.queue[place]
        if floor.enter[i] >= until:
            break
        if math.isfinite(run.departures[DEPARTURE * i + ENTERED]):
            continue
        if widest == 0:
            widest = largest(radius)
            find_present(run, k, present)
            sort_into_cells(cells, run.x, present, 2 * widest)
        if has_room(cells, run.x, radius, i, radius[i] + widest):
            run.departures[DEPARTURE * i + ENTERED], count = k, count + 1
            put_in_cell(cells, run.x, i)
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def has_room(cells: Cells, x: Floats, radius: Floats, i: Int, reach: float) -> Bool:
    px, py = x[2 * i], x[2 * i + 1]
    for row in range(cell_row(cells, py - reach), cell_row(cells, py + reach) + 1):
        for column in range(cell_column(cells, px - reach), cell_column(cells, px + reach) + 1):
            j = cells.first[row * cells.columns + column]
            while j >= 0:
                touching = (radius[i] + radius[j]) * (1 - 1e-7)
                if (x[2 * j] - px) ** 2 + (x[2 * j + 1] - py) ** 2 < touching * touching:
                    return False
                j = cells.following[j]
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load_started(floor: Floor, run: Run, k: Int) -> Void:
    """Put into the registers the share of step k for which each has set off."""
    begin, end = real_time_of(floor, run, k), real_time_of(floor, run, k + 1)
    for i in range(len(floor.started)):
        share = min(max((end - floor.set_off[i]) / (end - begin), 0.0), 1.0)
        run.v[floor.started[i]] = share if run.departures[DEPARTURE * i + ENTERED] <= k else 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_started(floor: Floor, run: Run, k: Int) -> Void:
    """Add the adjoint of ``load_started``: a later final time brings a delay forward."""
    stretch, h = real_per_model_time(floor, run), run.times[k + 1] - run.times[k]
    for i in range(len(floor.started)):
        if floor.final_time >= 0 and 0 < run.v[floor.started[i]] < 1:
            slope = (floor.set_off[i] - floor.origin) / (h * stretch * stretch * floor.span)
            run.by[floor.final_time] += run.by[floor.started[i]] * slope
        run.by[floor.started[i]] = 0.0
