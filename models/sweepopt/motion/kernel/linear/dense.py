"""Gaussian elimination for the small systems of an implicit step."""

from sweepopt.motion.kernel.memory.arrays import Floats, compiled, floats, part


@compiled
def eliminate(matrix: Floats, right: Floats) -> None:
    """Solve in place; a singular system gives NaN. Zeros are skipped, and most entries are."""
    n = len(right)
    size = floats(n)
    for r in range(n):
        for c in range(n):
            size[r] = max(size[r], abs(matrix[r * n + c]))
    for c in range(n):
        best = c
        for r in range(c + 1, n):
            if abs(matrix[r * n + c]) * size[best] > abs(matrix[best * n + c]) * size[r]:
                best = r
        pivot, other, last = part(matrix, c * n, (c + 1) * n), part(matrix, best * n), c
        for k in range(c, n):
            pivot[k], other[k] = other[k], pivot[k]
            last = k if pivot[k] != 0 else last
        right[c], right[best], size[best] = right[best], right[c], size[c]
        for r in range(c + 1, n):
            other = part(matrix, r * n)
            if other[c] != 0:
                share = other[c] / pivot[c]
                right[r] -= share * right[c]
                for k in range(c + 1, last + 1):
                    other[k] -= share * pivot[k]
    for r in range(n - 1, -1, -1):
        total = right[r]
        for c in range(r + 1, n):
            total -= matrix[r * n + c] * right[c]
        right[r] = total / matrix[r * n + r]
