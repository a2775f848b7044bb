"""Solve a problem for a given sequence of modes, with the times of the switches as unknowns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from sweepopt.collocation.grid import Grid, Phase
from sweepopt.collocation.homotopy import WARM, Attempt
from sweepopt.collocation.modes import joined
from sweepopt.collocation.nodes import SHORTEST
from sweepopt.collocation.scales import Scales
from sweepopt.problem.definition import Motion, Problem
from sweepopt.problem.impulses import impulses_of
from sweepopt.runtime import Stopped

_ROUNDS = 12


class GridSolver(Protocol):
    problem: Problem
    scales: Scales
    keeps_phases: bool

    def solve(self, grid: Grid, guess: Motion, epsilons: Sequence[float]) -> Attempt: ...


def solve_with_modes(solver: GridSolver, grid: Grid, phases: list[Phase], guess: Motion) -> Attempt:
    """Solve for a sequence of modes, with the switching times as unknowns.

    ``grid`` gives the scheme, the number of elements and where they are dense.
    """
    begun = with_phases(solver.problem, grid, phases)
    return solve_with_modes_from(solver, grid, begun, solver.solve(begun, guess, WARM))


def solve_with_modes_from(solver: GridSolver, grid: Grid, begun: Grid, attempt: Attempt) -> Attempt:
    """Solve again until no phase vanishes, and the elements fit the phases that they came from."""
    problem, iterations, seconds = solver.problem, attempt.iterations, attempt.seconds
    timed, kept = _calls_rules_with_time(problem, grid.boundaries), solver.keeps_phases
    passed: set[float] = set()
    for _ in range(_ROUNDS):
        if not attempt.solved:
            break
        found = attempt.grid
        before, after = (np.diff(g.boundaries[begun.cuts]) for g in (begun, found))
        vanishing = (after < 1.05 * SHORTEST * before) & (not kept)
        moved = np.abs(found.boundaries - begun.boundaries).max() / problem.span
        coarse = (after / before > 2) & (after > 2 * problem.span / grid.elements)
        if vanishing.any():
            following = with_phases(problem, grid, _without(found, vanishing, passed))
        elif (
            coarse.any()
            or len(_cut_at_landmarks(problem, joined([*found.phases]))) < len(after)
            or (after < 1.05 * SHORTEST * before).any()
        ):
            following = with_phases(problem, grid, list(found.phases))
        elif timed and moved > 1e-4:  # a rule's numbers were extrapolated, with an error of moved³
            following = found
        else:
            break
        try:
            again = solver.solve(following, attempt.solution.motion, WARM)
        except Stopped:
            break
        iterations, seconds = iterations + again.iterations, seconds + again.seconds
        loss = problem.sense * (again.solution.cost - attempt.solution.cost) / solver.scales.cost
        if again.solved and not (vanishing.any() and loss > 1e-2):
            attempt, begun = again, following
            if kept and loss > -1e-5:
                break
        elif vanishing.any():  # the phase is short, but it is needed
            kept = True
        else:
            break
    return replace(attempt, iterations=iterations, seconds=seconds)


def with_phases(problem: Problem, grid: Grid, phases: list[Phase]) -> Grid:
    """Share out the elements, at least one to a phase. They stay dense where they were."""
    phases = _cut_at_landmarks(problem, joined(with_impacts(problem, phases)))
    counted = np.arange(grid.elements + 1)
    ends = np.array([problem.landmarks[0], *(phase.end for phase in phases)])
    places = np.interp(ends, grid.boundaries, counted)
    counts = _share_out(np.diff(places), grid.elements).tolist()
    parts = [
        np.linspace(*pair, n + 1)[1:] for pair, n in zip(pairwise(places), counts, strict=True)
    ]
    boundaries = np.interp(np.concatenate([[0], *parts]), counted, grid.boundaries)
    boundaries[np.cumsum([0, *counts])] = ends
    return replace(grid, boundaries=boundaries, phases=tuple(phases))


def _cut_at_landmarks(problem: Problem, phases: list[Phase]) -> list[Phase]:
    found, begin, landmarks = [], problem.landmarks[0], np.array(problem.landmarks)
    for phase in phases:
        nearest = float(landmarks[np.abs(landmarks - phase.end).argmin()])
        end = nearest if abs(nearest - phase.end) < 1e-9 * problem.span else phase.end
        inner = [t for t in problem.landmarks if begin < t < end]
        for cut in [*inner, end] if end > begin else []:
            found.append(replace(phase, end=cut))
            phase, begin = replace(phase, struck=frozenset()), cut
    return found


def _without(grid: Grid, vanishing: np.ndarray, passed: set[float]) -> list[Phase]:
    """Return the phases without the vanishing ones.

    A switch that has run up against a landmark goes on beyond it; the second time, it stays.
    """
    found: list[Phase] = []
    struck: frozenset[int] = frozenset()
    ends, phases = grid.boundaries[grid.cuts].tolist(), list(grid.phases)
    for p, phase in enumerate(phases):
        struck |= phase.struck
        last = p + 1 == len(phases)
        goes_on = not last and phases[p + 1].closed == phase.closed and not phases[p + 1].struck
        came = p > 0 and phases[p - 1].closed == phase.closed and not phase.struck
        if not vanishing[p] or (struck and last):
            found.append(replace(phase, struck=struck))
            struck = frozenset()
        elif found and goes_on != came:
            landmark, beyond = (ends[p + 1], ends[p + 2]) if goes_on else (ends[p], ends[p - 1])
            step = 0.0 if landmark in passed or (came and vanishing[p - 1]) else 0.1
            found[-1] = replace(found[-1], end=landmark + step * (beyond - landmark))
            passed.add(landmark)
    return [*found[:-1], replace(found[-1], end=ends[-1])] if found else phases


def with_impacts(problem: Problem, phases: list[Phase]) -> list[Phase]:
    """Return the phases with an impact, however soft, where a contact on a position begins."""
    on_positions, found = set(impulses_of(problem).gaps), phases[:1]
    for before, phase in pairwise(phases):
        arriving = (phase.closed - before.closed) & on_positions
        missing = arriving - phase.struck
        found.append(replace(phase, struck=phase.struck | phase.closed) if missing else phase)
    return found


def _calls_rules_with_time(problem: Problem, times: np.ndarray) -> bool:
    gaps, inner = (contact.gap for contact in problem.contacts), times[1:-1].tolist()
    formulas = (*problem.equations, *problem.path, *problem.integrands, *gaps)
    return any(formula.varying for formula in formulas) or any(
        len(set(map(series.bounds, inner))) > 1 for series in problem.series
    )


def _share_out(lengths: np.ndarray, elements: int) -> np.ndarray:
    """Return the elements of each phase. Twice as many halve every step, so that orders show."""
    if elements % 2 == 0 and elements >= 5 * len(lengths):
        halved = _share_out(lengths, elements // 2)
        if (lengths / halved).max() <= 1.3 * lengths.sum() / halved.sum():
            return 2 * halved
    counts = np.ones(len(lengths), dtype=int)
    for _ in range(elements - len(lengths)):
        counts[(lengths / counts).argmax()] += 1
    return counts
