"""Sparse Cholesky factorisation of I + Gᵀ diag(weight) G, in 2 × 2 blocks.

No library offers one that compiled code can call thousands of times per simulation.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.linear.vectors import largest, longer_axis
    from sweepopt.motion.kernel.memory.arrays import (
        Floats,
        Int,
        Ints,
        Record,
        Void,
        assign,
        fill,
        floats,
        ints,
        part,
        resized,
        subtract_twice,
        whole,
    )


@cython.cclass
class Factor(Record):
    rank: Ints  # each disc's place in the order of elimination
    first_contact: Ints  # of each row
    next_contact: Ints  # for each contact: the next of its row, and its column
    row_start: Ints
    columns: Ints
    column_start: Ints
    rows: Ints
    diagonal: Floats  # triangular blocks, as 1/l₀₀, l₁₀, 1/l₁₁
    below: Floats  # blocks, by columns


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare(factor: Factor, n: Int) -> Void:
    factor.rank = resized(factor.rank, n)
    factor.first_contact = resized(factor.first_contact, n)
    factor.row_start = resized(factor.row_start, n + 1)
    factor.column_start = resized(factor.column_start, n + 1)
    factor.diagonal = resized(factor.diagonal, 3 * n)
    for i in range(n):
        factor.rank[i] = i


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def dissect(factor: Factor, x: Floats, radius: Floats) -> Void:
    """Rank the discs by George's nested dissection, which keeps the factor sparse."""
    order = ints(len(radius))
    for i in range(len(radius)):
        order[factor.rank[i]] = i
    bisect(x, 2 * largest(radius), order, floats(len(radius)))
    for k in range(len(radius)):
        factor.rank[order[k]] = k


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def bisect(x: Floats, width: float, members: Ints, along: Floats) -> Void:
    """Split the discs by a strip one diameter wide, which is a separator and so comes last."""
    n = len(members)
    if n <= 6:
        return
    longer_axis(x, members, along)
    middle, before, after = along[members[n // 2]], 0, 0
    for k in range(n):
        before += whole(along[members[k]] < middle - width / 2)
        after += whole(along[members[k]] > middle + width / 2)
    strip = ints(n - before - after)
    assign(strip, part(members, before, n - after))
    assign(part(members, before, before + after), part(members, n - after))
    assign(part(members, before + after), strip)
    bisect(x, width, part(members, 0, before), along)
    bisect(x, width, part(members, before, before + after), along)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def analyse(factor: Factor, pairs: Ints) -> Void:
    """Factorise symbolically: find the blocks by columns and by rows, and each row's contacts."""
    rank, first_contact, n = factor.rank, factor.first_contact, len(factor.rank)
    if len(factor.next_contact) < len(pairs):
        factor.next_contact = resized(factor.next_contact, 2 * len(pairs))
    following, column_start = factor.next_contact, factor.column_start
    fill(first_contact, -1)
    for c in range(0, len(pairs), 2):
        if pairs[c + 1] >= 0:
            a, b = rank[pairs[c]], rank[pairs[c + 1]]
            following[c], following[c + 1] = first_contact[max(a, b)], min(a, b)
            first_contact[max(a, b)] = c

    # Row k holds the columns on the elimination tree's paths up from its contacts.
    parent, seen, path, size = ints(n), ints(n), ints(n), 0
    fill(column_start, 0)
    factor.row_start[0] = 0
    for k in range(n):
        if size + k > len(factor.columns):
            factor.columns = resized(factor.columns, 2 * (size + k))
        seen[k], parent[k], c = k, -1, first_contact[k]
        while c >= 0:
            j, length = following[c + 1], 0
            while seen[j] != k:
                seen[j] = k
                if parent[j] < 0:
                    parent[j] = k
                column_start[j + 1] += 1
                path[length], length, j = j, length + 1, parent[j]
            for step in range(length):  # stored so that reading backwards meets children first
                factor.columns[size + step] = path[length - 1 - step]
            size, c = size + length, following[c]
        factor.row_start[k + 1] = size
    for k in range(n):
        column_start[k + 1] += column_start[k]
    if size > len(factor.rows):
        factor.rows = resized(factor.rows, 2 * size)
        factor.below = resized(factor.below, 8 * size)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def factorise(factor: Factor, pairs: Ints, normal: Floats, weight: Floats) -> Void:
    rank, diagonal, below, rows = factor.rank, factor.diagonal, factor.below, factor.rows
    n = len(rank)
    work, filled = floats(4 * n), ints(n)
    assign(filled, part(factor.column_start, 0, n))
    fill(diagonal, 0.0)
    for side in range(len(pairs)):
        if pairs[side] >= 0:
            c, k = side // 2, 3 * rank[pairs[side]]
            diagonal[k] += weight[c] * normal[2 * c] * normal[2 * c]
            diagonal[k + 1] += weight[c] * normal[2 * c] * normal[2 * c + 1]
            diagonal[k + 2] += weight[c] * normal[2 * c + 1] * normal[2 * c + 1]
    for k in range(n):
        c = factor.first_contact[k]
        while c >= 0:
            j, pull = 4 * factor.next_contact[c + 1], -weight[c // 2]
            work[j], work[j + 3] = pull * normal[c] ** 2, pull * normal[c + 1] ** 2
            work[j + 1] = work[j + 2] = pull * normal[c] * normal[c + 1]
            c = factor.next_contact[c]
        d00, d10, d11 = diagonal[3 * k] + 1.0, diagonal[3 * k + 1], diagonal[3 * k + 2] + 1.0
        waiting = -1  # a column whose update goes with that of its parent, which has the same rows
        for entry in range(factor.row_start[k + 1] - 1, factor.row_start[k] - 1, -1):
            j = factor.columns[entry]
            w, d = part(work, 4 * j, 4 * j + 4), part(diagonal, 3 * j)
            l00, l10 = w[0] * d[0], w[2] * d[0]
            l01, l11 = (w[1] - l00 * d[1]) * d[2], (w[3] - l10 * d[1]) * d[2]
            w[0] = w[1] = w[2] = w[3] = 0.0
            begin, end = factor.column_start[j], filled[j]
            m, rows[end], filled[j] = part(below, 4 * end), k, end + 1
            m[0], m[1], m[2], m[3] = l00, l10, l01, l11
            d00 -= l00 * l00 + l01 * l01
            d10 -= l10 * l00 + l11 * l01
            d11 -= l10 * l10 + l11 * l11
            own: Ints = part(rows, begin, end)
            if waiting >= 0:
                _update_twice(work, own, part(below, 4 * begin), part(below, 4 * waiting))
                waiting = -1
                continue
            if (
                len(own) > 4
                and entry > factor.row_start[k]
                and factor.columns[entry - 1] == own[0]
                and filled[own[0]] - factor.column_start[own[0]] == len(own) - 1
            ):
                waiting, own = whole(begin + 1), part(own, 0, 1)
            _update(work, own, part(below, 4 * begin), m)
        diagonal[3 * k] = 1.0 / math.sqrt(d00)
        diagonal[3 * k + 1] = d10 * diagonal[3 * k]
        diagonal[3 * k + 2] = 1.0 / math.sqrt(d11 - diagonal[3 * k + 1] ** 2)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _update(work: Floats, rows: Ints, column: Floats, new: Floats) -> Void:
    """Take a column's blocks times its ``new`` one from the row that is being found."""
    l00, l10, l01, l11 = new[0], new[1], new[2], new[3]
    for p in range(len(rows)):
        w, m = part(work, 4 * rows[p]), part(column, 4 * p)
        m0, m1, m2, m3 = m[0], m[1], m[2], m[3]
        subtract_twice(w, m0, m1, l00, m2, m3, l01)
        subtract_twice(part(w, 2), m0, m1, l10, m2, m3, l11)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _update_twice(work: Floats, rows: Ints, column: Floats, other: Floats) -> Void:
    """Do ``_update`` for two columns, whose new blocks come last. Most time in a jam goes here."""
    a, b = part(column, 4 * len(rows)), part(other, 4 * len(rows))
    a00, a10, a01, a11, b00, b10, b01, b11 = a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]
    for p in range(len(rows)):
        w, m, o = part(work, 4 * rows[p]), part(column, 4 * p), part(other, 4 * p)
        m0, m1, m2, m3, o0, o1, o2, o3 = m[0], m[1], m[2], m[3], o[0], o[1], o[2], o[3]
        subtract_twice(w, m0, m1, a00, m2, m3, a01)
        subtract_twice(w, o0, o1, b00, o2, o3, b01)
        subtract_twice(part(w, 2), m0, m1, a10, m2, m3, a11)
        subtract_twice(part(w, 2), o0, o1, b10, o2, o3, b11)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def solve(factor: Factor, right: Floats) -> Void:
    """Solve the factorised system in place."""
    rank, start, rows, n = factor.rank, factor.column_start, factor.rows, len(factor.rank)
    y = floats(2 * n)
    for i in range(n):
        y[2 * rank[i]], y[2 * rank[i] + 1] = right[2 * i], right[2 * i + 1]
    for j in range(n):
        d = part(factor.diagonal, 3 * j)
        y0 = y[2 * j] * d[0]
        y1 = (y[2 * j + 1] - d[1] * y0) * d[2]
        y[2 * j], y[2 * j + 1] = y0, y1
        for p in range(start[j], start[j + 1]):
            w, m = part(y, 2 * rows[p]), part(factor.below, 4 * p)
            subtract_twice(w, m[0], m[1], y0, m[2], m[3], y1)
    for j in range(n - 1, -1, -1):
        d, y0, y1 = part(factor.diagonal, 3 * j), y[2 * j], y[2 * j + 1]
        for p in range(start[j], start[j + 1]):
            w, m = part(y, 2 * rows[p]), part(factor.below, 4 * p)
            y0, y1 = y0 - (m[0] * w[0] + m[1] * w[1]), y1 - (m[2] * w[0] + m[3] * w[1])
        y[2 * j + 1] = y1 * d[2]
        y[2 * j] = (y0 - d[1] * y[2 * j + 1]) * d[0]
    for i in range(n):
        right[2 * i], right[2 * i + 1] = y[2 * rank[i]], y[2 * rank[i] + 1]
