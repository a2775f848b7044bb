"""Sparse LU factorisation by columns, with row pivoting, for the systems of an implicit step.

It is quick if the entries lie near the diagonal. A singular matrix gives NaN.
"""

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
        floats,
        ints,
        part,
        resized,
    )


@cython.cclass
class Columns(Record):
    count: Int
    start: Ints  # of each column, and one past the last
    rows: Ints
    values: Floats


@cython.cclass
class Elimination(Record):
    matrix: Columns
    lower: Columns
    upper: Columns  # its rows are numbered by pivot
    pivot_row: Ints
    pivots: Floats


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def begin_columns(columns: Columns, n: Int) -> Void:
    if len(columns.start) <= n:
        columns.start = resized(columns.start, n + 1)
    columns.count = columns.start[0] = 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def make_room(columns: Columns, entries: Int) -> Void:
    if columns.count + entries > len(columns.values):
        columns.rows = resized(columns.rows, 2 * (columns.count + entries))
        columns.values = resized(columns.values, len(columns.rows))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def put(columns: Columns, row: Int, value: float) -> Void:
    """Add an entry to the current column. Entries in one place add up."""
    if value != 0:
        columns.rows[columns.count], columns.values[columns.count] = row, value
        columns.count += 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def eliminate(lu: Elimination, weight: Floats) -> Void:
    """Factorise by Gaussian elimination. Each row's ``weight`` makes the pivots comparable."""
    n = len(weight)
    if len(lu.pivots) != n:
        lu.pivot_row = resized(lu.pivot_row, n)
        lu.pivots = resized(lu.pivots, n)
    begin_columns(lu.lower, n)
    begin_columns(lu.upper, n)
    column, marks = floats(n), ints(3 * n)
    turn, met, waiting = part(marks, 0, n), part(marks, n, 2 * n), part(marks, 2 * n)
    fill(turn, n)  # at which each row was the pivot
    for c in range(n):
        make_room(lu.lower, n)
        make_room(lu.upper, n)
        first: Int = c
        count = 0
        for e in range(lu.matrix.start[c], lu.matrix.start[c + 1]):
            r = lu.matrix.rows[e]
            column[r] += lu.matrix.values[e]
            first = min(first, turn[r])
            if turn[r] == n and met[r] <= c:
                met[r], waiting[count], count = c + 1, r, count + 1
        for k in range(first, c):
            value = column[lu.pivot_row[k]]
            if value != 0:
                column[lu.pivot_row[k]] = 0.0
                put(lu.upper, k, value)
                for e in range(lu.lower.start[k], lu.lower.start[k + 1]):
                    r = lu.lower.rows[e]
                    column[r] -= lu.lower.values[e] * value
                    if turn[r] == n and met[r] <= c:
                        met[r], waiting[count], count = c + 1, r, count + 1
        if count == 0:
            lu.pivots[0] = math.nan
            return
        best, most = waiting[0], 0.0
        for k in range(count):
            r = waiting[k]
            size = abs(column[r]) * weight[r] * (10.0 if r == c else 1.0)  # which keeps it sparse
            if size > most:
                best, most = r, size
        lu.pivot_row[c], lu.pivots[c], turn[best] = best, 1 / column[best], c
        column[best] = 0.0
        for k in range(count):
            put(lu.lower, waiting[k], column[waiting[k]] * lu.pivots[c])
            column[waiting[k]] = 0.0
        lu.lower.start[c + 1], lu.upper.start[c + 1] = lu.lower.count, lu.upper.count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def substitute(lu: Elimination, right: Floats) -> Void:
    """Solve in place."""
    n = len(right)
    if n > 0 and not math.isfinite(lu.pivots[0]):
        fill(right, math.nan)
        return
    y = floats(n)
    for k in range(n):
        value = y[k] = right[lu.pivot_row[k]]
        for e in range(lu.lower.start[k], lu.lower.start[k + 1]):
            right[lu.lower.rows[e]] -= lu.lower.values[e] * value
    for k in range(n - 1, -1, -1):
        value = right[k] = y[k] * lu.pivots[k]
        for e in range(lu.upper.start[k], lu.upper.start[k + 1]):
            y[lu.upper.rows[e]] -= lu.upper.values[e] * value


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def substitute_transposed(lu: Elimination, right: Floats) -> Void:
    n = len(right)
    if n > 0 and not math.isfinite(lu.pivots[0]):
        fill(right, math.nan)
        return
    y = floats(n)
    for k in range(n):
        total = right[k]
        for e in range(lu.upper.start[k], lu.upper.start[k + 1]):
            total -= lu.upper.values[e] * y[lu.upper.rows[e]]
        y[k] = total * lu.pivots[k]
    for k in range(n - 1, -1, -1):
        total = y[k]
        for e in range(lu.lower.start[k], lu.lower.start[k + 1]):
            total -= lu.lower.values[e] * right[lu.lower.rows[e]]
        right[lu.pivot_row[k]] = total
