"""Read the sequence of modes from a motion: which side of each complementarity is 0, and when."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweepopt.collocation.grid import Phase
from sweepopt.collocation.scales import Scales
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.replay import Replay
from sweepopt.process.impulses import impulses_of
from sweepopt.process.problem import Formula, Motion, Problem

_CLEAR = 30.0  # times the other, a side is taken not to be the one that is 0
_IMPACT_ROWS = 3  # a step method spreads a bounce over up to this many


def sides_of(problem: Problem) -> list[Formula]:
    """Of each contact and each exclusion in turn, the side that is 0 when open, then the other."""
    forces = [Formula("", ("now", contact.multiplier)) for contact in problem.contacts]
    firsts = forces + [exclusion.one for exclusion in problem.exclusions]
    seconds = [c.gap for c in problem.contacts] + [e.other for e in problem.exclusions]
    return [side for pair in zip(firsts, seconds, strict=True) for side in pair]


def scaled_sides(problem: Problem, scales: Scales, motion: Motion) -> np.ndarray:
    """By row, pair and side."""
    by_formula = dict(zip(map(id, problem.path), scales.path, strict=True))
    units = [
        (scales.series[c.multiplier], g) for c, g in zip(problem.contacts, scales.gaps, strict=True)
    ]
    units += [(by_formula[id(e.one)], by_formula[id(e.other)]) for e in problem.exclusions]
    values = Evaluator(problem, sides_of(problem)).values(motion)
    return np.nan_to_num(values).reshape(len(values), -1, 2) / np.reshape(units, (-1, 2))


def readings(problem: Problem, scales: Scales, motion: Motion) -> list[list[Phase]]:
    """The likelier first. A step in which a switch falls shows a mode between the two."""
    without, with_brief = (_phases(problem, scales, motion, brief) for brief in (2, 0))
    return [without] if without == with_brief else [without, with_brief]


def _phases(problem: Problem, scales: Scales, motion: Motion, brief: int) -> list[Phase]:
    """A mode that lasts no more than ``brief`` rows is taken for a switch, and left out."""
    sides = np.maximum(scaled_sides(problem, scales, motion)[1:], 0.0) + 1e-9
    pushing, apart = sides[..., 0] > _CLEAR * sides[..., 1], sides[..., 1] > _CLEAR * sides[..., 0]
    on_positions = impulses_of(problem).gaps
    for k in on_positions:  # there the gap need not be 0, but the force is clear
        if problem.contacts[k].restitution:
            pushing[:, k] |= sides[:, k, 0] > 1e-2 * max(sides[:, k, 0].max(), 1.0)
    closed, struck = _filled(pushing, pushing | apart), dict[int, frozenset[int]]()
    before, shown = np.zeros(closed.shape[1], dtype=bool), closed.copy()
    before[:] = scaled_sides(problem, scales, motion)[0, :, 1] < 1e-6
    for k in on_positions:
        edges = np.flatnonzero(np.diff(shown[:, k], prepend=False, append=False)).reshape(-1, 2)
        for first, last in edges.tolist():
            peak = first + int(sides[first:last, k, 0][:_IMPACT_ROWS].argmax())
            lasts = last - first > _IMPACT_ROWS
            hard = not lasts or sides[peak, k, 0] > 3 * np.median(sides[first:last, k, 0])
            if first or not before[k] or (hard and lasts):
                struck[first] = struck.get(first, frozenset()) | {k, *np.flatnonzero(shown[peak])}
            if not lasts and (first or not before[k]):
                closed[first:last] = closed[min(last, len(closed) - 1)] & (
                    np.arange(len(before)) != k
                )

    changes = np.flatnonzero((closed[1:] != closed[:-1]).any(axis=1)) + 1
    cuts = sorted({0, *changes.tolist(), *struck, len(closed)})
    phases: list[Phase] = []
    carried: frozenset[int] = frozenset()
    for first, last in zip(cuts, cuts[1:], strict=False):
        carried |= struck.get(first, frozenset())
        end = float(motion.times[last])
        if last - first > brief or (not phases and last == len(closed)):
            phases.append(Phase(_numbers(np.flatnonzero(closed[first])), end, _numbers(carried)))
            carried = frozenset()
    return joined([*phases[:-1], replace(phases[-1], end=problem.landmarks[-1])])


def with_brief_modes(problem: Problem, phases: Sequence[Phase], replay: Replay) -> list[Phase]:
    """The phases, with those modes of their replay that are too brief for its frames to show.

    What the replay does only within the error of a switch's time is no mode of its own.
    """
    first, last = problem.landmarks[0], problem.landmarks[-1]
    spells = [spell for spell in replay.spells if spell.i < 0]
    ends = np.array([phase.end for phase in phases])
    edges = np.unique([first, *ends, *(t for spell in spells for t in spell[2:])])
    found: list[Phase] = []
    for begin, end in pairwise(edges.tolist()):
        p, middle = int(np.searchsorted(ends, end)), (begin + end) / 2
        closed = {k for k in phases[p].closed if k >= len(problem.contacts)}
        closed |= {spell.j for spell in spells if spell.begin < middle < spell.end}
        beside = any(phase.closed == closed for phase in phases[max(p - 1, 0) : p + 2])
        mode = phases[p].closed if beside or end - begin < 1e-5 * (last - first) else closed
        begins = begin == (ends[p - 1] if p else first)
        found.append(Phase(frozenset(mode), end, phases[p].struck if begins else frozenset()))
    return joined(found)


def joined(phases: list[Phase]) -> list[Phase]:
    """Neighbours of one mode as one phase."""
    found: list[Phase] = []
    for phase in phases:
        if found and found[-1].closed == phase.closed and not phase.struck:
            found[-1] = replace(found[-1], end=phase.end)
        else:
            found.append(phase)
    return found


def _numbers(pairs: Iterable[int]) -> frozenset[int]:
    return frozenset(map(int, pairs))


def _filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Where both sides are about 0, the mode stays as it last was, or is as it will first be."""
    rows = np.where(known, np.arange(len(known))[:, None], known.argmax(axis=0))
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
