"""Sparse Cholesky factorisation of I + Gᵀ diag(weight) G, in 2 × 2 blocks.

No library offers one that compiled code can call thousands of times per simulation.
"""

import math

import numpy as np

Array = np.ndarray
Pattern = tuple[Array, Array, Array, Array, Array, Array, Array]
Factor = tuple[Array, Array]


def dissection_rank(x: Array, radius: Array) -> Array:
    """Each disc's place in a nested-dissection order, which keeps the factor sparse.

    A strip one diameter wide separates the contacts on its two sides, so it is numbered last.
    """
    n = len(x)
    order, rank = np.arange(n), np.empty(n, np.int64)
    width = 2.0 * radius.max()
    regions = [(0, n)]
    while len(regions) > 0:
        low, high = regions.pop()
        if high - low <= 6:
            continue
        members = order[low:high].copy()
        xs, ys = x[:, 0][members], x[:, 1][members]
        coordinate = xs if xs.max() - xs.min() > ys.max() - ys.min() else ys
        by_position = np.argsort(coordinate)
        middle = coordinate[by_position[len(members) // 2]]
        before, strip = 0, 0
        for value in coordinate:
            before += value < middle - width / 2
            strip += middle - width / 2 <= value <= middle + width / 2
        for k in range(len(members)):
            if k < before:
                place = low + k
            elif k < before + strip:
                place = high - strip + k - before
            else:
                place = low + k - strip
            order[place] = members[by_position[k]]
        regions.append((low, low + before))
        regions.append((low + before, high - strip))
    for k in range(n):
        rank[order[k]] = k
    return rank


def analyse(rank: Array, pairs: Array) -> Pattern:
    """Where the factor has blocks: by columns, by rows, and each row's contacts."""
    n = len(rank)
    first_contact, next_contact = np.full(n, -1), np.empty((len(pairs), 2), np.int64)
    for c in range(len(pairs)):
        if pairs[c, 1] >= 0:
            a, b = rank[pairs[c, 0]], rank[pairs[c, 1]]
            next_contact[c, 0], next_contact[c, 1] = first_contact[max(a, b)], min(a, b)
            first_contact[max(a, b)] = c

    # Row k holds the columns on the elimination tree's paths up from its contacts.
    parent, seen, path = np.full(n, -1), np.full(n, -1), np.empty(n, np.int64)
    column_start, row_start = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    columns, size = np.empty(4 * len(pairs) + n, np.int64), 0
    for k in range(n):
        if size + k > len(columns):
            columns = np.concatenate((columns, columns))
        seen[k] = k
        c = first_contact[k]
        while c >= 0:
            j, length = next_contact[c, 1], 0
            while seen[j] != k:
                seen[j] = k
                if parent[j] < 0:
                    parent[j] = k
                column_start[j + 1] += 1
                path[length] = j
                length += 1
                j = parent[j]
            for step in range(length):  # stored so that reading backwards meets children first
                columns[size + step] = path[length - 1 - step]
            size += length
            c = next_contact[c, 0]
        row_start[k + 1] = size
    for k in range(n):
        column_start[k + 1] += column_start[k]
    rows = np.empty(size, np.uint32)  # filled by factorise; unsigned spares a wrap-around test
    return rank, first_contact, next_contact, row_start, columns, column_start, rows


def subtract_product(work: Array, r: int, blocks: Array, b: int, left: tuple) -> None:
    """W −= L Mᵀ, for the blocks W at work[r] and M at blocks[b]. Most time in a jam goes here."""
    for i in (0, 2):
        work[r + i] -= left[i] * blocks[b] + left[i + 1] * blocks[b + 1]
        work[r + i + 1] -= left[i] * blocks[b + 2] + left[i + 1] * blocks[b + 3]


def factorise(pattern: Pattern, pairs: Array, normal: Array, weight: Array) -> Factor:
    """The triangular diagonal blocks (1/l₀₀, l₁₀, 1/l₁₁) and the blocks below them."""
    rank, first_contact, next_contact, row_start, columns, column_start, rows = pattern
    n = len(rank)
    diagonal, below, work = np.zeros((n, 3)), np.empty(4 * len(rows)), np.zeros(4 * n)
    filled = column_start.copy()
    for c in range(len(pairs)):
        for side in range(2):
            if pairs[c, side] >= 0:
                k = rank[pairs[c, side]]
                diagonal[k, 0] += weight[c] * normal[c, 0] * normal[c, 0]
                diagonal[k, 1] += weight[c] * normal[c, 0] * normal[c, 1]
                diagonal[k, 2] += weight[c] * normal[c, 1] * normal[c, 1]
    for k in range(n):
        c = first_contact[k]
        while c >= 0:
            j = 4 * next_contact[c, 1]
            work[j] = -weight[c] * normal[c, 0] * normal[c, 0]
            work[j + 1] = work[j + 2] = -weight[c] * normal[c, 0] * normal[c, 1]
            work[j + 3] = -weight[c] * normal[c, 1] * normal[c, 1]
            c = next_contact[c, 0]
        d00, d10, d11 = diagonal[k, 0] + 1.0, diagonal[k, 1], diagonal[k, 2] + 1.0
        for entry in range(row_start[k + 1] - 1, row_start[k] - 1, -1):
            j = columns[entry]
            l00, l10 = work[4 * j] * diagonal[j, 0], work[4 * j + 2] * diagonal[j, 0]
            l01 = (work[4 * j + 1] - l00 * diagonal[j, 1]) * diagonal[j, 2]
            l11 = (work[4 * j + 3] - l10 * diagonal[j, 1]) * diagonal[j, 2]
            work[4 * j] = work[4 * j + 1] = work[4 * j + 2] = work[4 * j + 3] = 0.0
            for p in range(np.uint32(column_start[j]), np.uint32(filled[j])):
                subtract_product(work, 4 * rows[p], below, 4 * p, (l00, l01, l10, l11))
            p = filled[j]
            filled[j] += 1
            rows[p] = k
            below[4 * p], below[4 * p + 1], below[4 * p + 2], below[4 * p + 3] = l00, l01, l10, l11
            d00 -= l00 * l00 + l01 * l01
            d10 -= l10 * l00 + l11 * l01
            d11 -= l10 * l10 + l11 * l11
        diagonal[k, 0] = 1.0 / math.sqrt(d00)
        diagonal[k, 1] = d10 * diagonal[k, 0]
        diagonal[k, 2] = 1.0 / math.sqrt(d11 - diagonal[k, 1] ** 2)
    return diagonal, below


def solve(pattern: Pattern, factor: Factor, right: Array) -> Array:
    rank, column_start, rows = pattern[0], pattern[5], pattern[6]
    diagonal, below = factor
    n = len(rank)
    y, answer = np.empty((n, 2)), np.empty((n, 2))
    for i in range(n):
        y[rank[i], 0], y[rank[i], 1] = right[i, 0], right[i, 1]
    for j in range(n):
        y0 = y[j, 0] * diagonal[j, 0]
        y1 = (y[j, 1] - diagonal[j, 1] * y0) * diagonal[j, 2]
        y[j, 0], y[j, 1] = y0, y1
        for p in range(np.uint32(column_start[j]), np.uint32(column_start[j + 1])):
            r, b = rows[p], 4 * np.uint32(p)
            y[r, 0] -= below[b] * y0 + below[b + 1] * y1
            y[r, 1] -= below[b + 2] * y0 + below[b + 3] * y1
    for j in range(n - 1, -1, -1):
        y0, y1 = y[j, 0], y[j, 1]
        for p in range(np.uint32(column_start[j]), np.uint32(column_start[j + 1])):
            r, b = rows[p], 4 * np.uint32(p)
            y0 -= below[b] * y[r, 0] + below[b + 2] * y[r, 1]
            y1 -= below[b + 1] * y[r, 0] + below[b + 3] * y[r, 1]
        y[j, 1] = y1 * diagonal[j, 2]
        y[j, 0] = (y0 - diagonal[j, 1] * y[j, 1]) * diagonal[j, 0]
    for i in range(n):
        answer[i, 0], answer[i, 1] = y[rank[i], 0], y[rank[i], 1]
    return answer
