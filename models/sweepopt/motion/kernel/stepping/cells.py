"""Who is on the floor, sorted into square cells."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.memory.arrays import (
        Floats,
        Int,
        Ints,
        Record,
        Void,
        fill,
        resized,
        whole,
    )


@cython.cclass
class Cells(Record):
    left: float
    bottom: float
    density: float  # cells per length
    columns: Int
    rows: Int
    first: Ints  # of each cell's discs, or −1
    following: Ints  # of each disc in its cell


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def sort_into_cells(cells: Cells, x: Floats, present: Ints, side: float) -> Void:
    """Build the cell lists. Cells grow beyond ``side`` where they would far outnumber the discs."""
    left, right, bottom, top, count = math.inf, -math.inf, math.inf, -math.inf, 0
    for i in range(len(present)):
        if present[i] != 0:
            left, right = min(left, x[2 * i]), max(right, x[2 * i])
            bottom, top, count = min(bottom, x[2 * i + 1]), max(top, x[2 * i + 1]), count + 1
    if count == 0:
        left, right, bottom, top = 0.0, 0.0, 0.0, 0.0
    width, height, most = right - left, top - bottom, 16.0 * count + 1
    side = max(side, math.sqrt(width * height / most), max(width, height) / most)
    cells.left, cells.bottom, cells.density = left, bottom, 1 / side
    cells.columns, cells.rows = whole(width / side) + 1, whole(height / side) + 1
    cells.first = resized(cells.first, cells.columns * cells.rows)
    cells.following = resized(cells.following, len(present))
    fill(cells.first, -1)
    for i in range(len(present)):
        if present[i] != 0:
            put_in_cell(cells, x, i)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def put_in_cell(cells: Cells, x: Floats, i: Int) -> Void:
    cell = cell_row(cells, x[2 * i + 1]) * cells.columns + cell_column(cells, x[2 * i])
    cells.following[i], cells.first[cell] = cells.first[cell], i


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def gather_near(cells: Cells, x: Floats, i: Int, reach: float, found: Ints) -> Int:
    """Put the other discs within ``reach`` of disc i into ``found``, and count them."""
    px, py, count = x[2 * i], x[2 * i + 1], 0
    left, right = cell_column(cells, px - reach), cell_column(cells, px + reach)
    for row in range(cell_row(cells, py - reach), cell_row(cells, py + reach) + 1):
        for cell in range(row * cells.columns + left, row * cells.columns + right + 1):
            j = cells.first[cell]
            while j >= 0:
                if j != i and (x[2 * j] - px) ** 2 + (x[2 * j + 1] - py) ** 2 < reach * reach:
                    found[count], count = j, count + 1
                j = cells.following[j]
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def cell_column(cells: Cells, x: float) -> Int:
    return whole(min(max((x - cells.left) * cells.density, 0.0), cells.columns - 1.0))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def cell_row(cells: Cells, y: float) -> Int:
    return whole(min(max((y - cells.bottom) * cells.density, 0.0), cells.rows - 1.0))
