"""A grid whose element ends can move onto the times where contacts begin and end."""

from dataclasses import replace

import numpy as np

from sweepopt.collocation.grid import Grid, Phase
from sweepopt.process.problem import Motion, Problem, Role


def switching_grid(problem: Problem, grid: Grid, replayed: Motion) -> Grid:
    """Phases from the contacts of a replay; each gets at least one element."""
    eta = replayed.values[:, [contact.multiplier for contact in problem.contacts]]
    closed = _without_blips(eta > 1e-6 * eta.max(initial=0.0), len(eta) // 200)
    cuts = {int(np.abs(replayed.times - t).argmin()): t for t in problem.landmarks}
    pinned = set(cuts)
    for row in np.flatnonzero((closed[1:] != closed[:-1]).any(axis=1)):
        if min(abs(row - cut) for cut in cuts) > 2:  # closer switches are simultaneous
            cuts[int(row)] = float(replayed.times[row])
    rows = sorted(cuts)
    patterns = [closed[(a + b + 1) // 2] for a, b in zip(rows, rows[1:], strict=False)]
    ends = np.array([cuts[row] for row in rows])
    counts = _share_out(np.diff(ends), grid.elements)

    # Without a control that can jump, a contact ends only as its force fades to 0.
    can_jump = bool(problem.having(Role.CONTROL))
    phases = []
    for p, pattern in enumerate(patterns):
        ending = np.flatnonzero(pattern & ~patterns[min(p + 1, len(patterns) - 1)]).tolist()
        faint = eta[rows[p + 1]] < 0.05 * eta.max(axis=0)
        fading = [k for k in ending if not can_jump or faint[k]]
        closed_now = frozenset(np.flatnonzero(pattern).tolist())
        if rows[p + 1] in pinned:
            # Its end cannot follow the force, so the grid's η may just undershoot 0 there.
            fading = [] if can_jump else [k for k in closed_now if faint[k]]
        phases.append(Phase(int(counts[p]), closed_now, frozenset(fading), rows[p + 1] in pinned))
    parts = [np.linspace(ends[p], ends[p + 1], count + 1)[1:] for p, count in enumerate(counts)]
    return replace(grid, boundaries=np.concatenate([ends[:1], *parts]), phases=tuple(phases))


def _share_out(lengths: np.ndarray, elements: int) -> np.ndarray:
    """Elements for each phase. Twice the elements halve every step, so that orders show."""
    if elements % 2 == 0 and elements >= 5 * len(lengths):
        halved = _share_out(lengths, elements // 2)
        if (lengths / halved).max() <= 1.3 * lengths.sum() / halved.sum():
            return 2 * halved
    counts = np.ones(len(lengths), dtype=int)
    for _ in range(elements - len(lengths)):
        counts[(lengths / counts).argmax()] += 1
    return counts


def _without_blips(closed: np.ndarray, shortest: int) -> np.ndarray:
    """Fill in breaks of a contact that last only a few steps."""
    closed = closed.copy()
    for column in closed.T:
        rows = np.flatnonzero(column)
        for before, after in zip(rows, rows[1:], strict=False):
            if after - before <= shortest:
                column[before:after] = True
    return closed
