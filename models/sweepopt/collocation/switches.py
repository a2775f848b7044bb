"""A grid whose element ends can move onto the times where contacts begin and end."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweepopt.collocation.grid import Grid, Phase
from sweepopt.motion.evaluator import Evaluator
from sweepopt.process.formula import series_in
from sweepopt.process.problem import Motion, Problem, Role


def switching_grid(problem: Problem, grid: Grid, replayed: Motion, gaps: Evaluator) -> Grid:
    """Phases from the contacts of a replay."""
    eta = replayed.values[:, [contact.multiplier for contact in problem.contacts]]
    # A gap of states alone is continuous. Others, as in a relay, may open and close by a jump.
    states = set(problem.having(Role.STATE))
    continuous = np.array([series_in(gap.typical) <= states for gap in gaps.formulas], dtype=bool)
    largest = eta.max(axis=0)
    size = np.where(continuous, largest[continuous].max(initial=0.0), largest)
    closed = _without_blips(eta > np.maximum(1e-6 * size, 1e-12 * size.max(initial=0.0)))
    cuts = {int(np.abs(replayed.times - t).argmin()): t for t in problem.landmarks}
    pinned = set(cuts)
    for row in np.flatnonzero((closed[1:] != closed[:-1]).any(axis=1)).tolist():
        if min(abs(row - cut) for cut in cuts) > 2:  # closer switches are simultaneous
            cuts[row] = float(replayed.times[row])
    rows = sorted(cuts)
    patterns = [closed[(a + b + 1) // 2] for a, b in pairwise(rows)]

    # Without a control that can jump, a contact ends only as its force fades to 0.
    must_fade = continuous & (not problem.having(Role.CONTROL))
    phases = []
    for row, now, then in zip(rows[1:], patterns, [*patterns[1:], patterns[-1]], strict=True):
        before, gap = (
            gaps(replayed.times[k], replayed.values[k], replayed)[0].copy() for k in (row - 1, row)
        )
        arriving = then & ~now & (continuous | _nears_0(before, gap))
        faint = (eta[row] < 0.05 * largest) | (~continuous & _nears_0(eta[row - 1], eta[row]))
        fading = now & ~then & (must_fade | faint)
        if row in pinned:
            # Its end cannot follow the force, so the grid's η may just undershoot 0 there.
            fading, arriving = now & must_fade & faint, arriving & continuous
        sets = (frozenset(np.flatnonzero(chosen).tolist()) for chosen in (now, fading, arriving))
        phases.append(Phase(1, row in pinned, *sets))
    return with_phases(grid, phases, np.array([cuts[row] for row in rows]))


def with_phases(grid: Grid, phases: list[Phase], ends: np.ndarray) -> Grid:
    """Share out the elements, at least one to a phase. They stay dense where they were."""
    counted = np.arange(grid.elements + 1)
    places = np.interp(ends, grid.boundaries, counted)
    counts = _share_out(np.diff(places), grid.elements).tolist()
    parts = [
        np.linspace(*pair, n + 1)[1:] for pair, n in zip(pairwise(places), counts, strict=True)
    ]
    boundaries = np.interp(np.concatenate([[0], *parts]), counted, grid.boundaries)
    boundaries[np.cumsum([0, *counts])] = ends
    sized = (replace(phase, elements=n) for phase, n in zip(phases, counts, strict=True))
    return replace(grid, boundaries=boundaries, phases=tuple(sized))


def _nears_0(before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Whether three more such steps would reach 0."""
    return now <= 3 * (before - now)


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


def _without_blips(closed: np.ndarray) -> np.ndarray:
    """Fill in breaks of a contact that last only a few steps."""
    closed, shortest = closed.copy(), len(closed) // 200
    for column in closed.T:
        rows = np.flatnonzero(column)
        for before, after in zip(rows, rows[1:], strict=False):
            if after - before <= shortest:
                column[before:after] = True
    return closed
