"""Read the sequence of modes from a motion: which side of each complementarity is 0, and when."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from sweepopt.collocation.grid import Phase
from sweepopt.collocation.scales import Scales
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Formula, Motion, Problem, Role
from sweepopt.problem.formula import series_in
from sweepopt.problem.impulses import impulses_of

_CLEAR = 30.0  # times the other, a side is taken not to be the one that is 0
_FAINT = 0.02  # of the hardest impact: the speed of a bounce that is not worth a phase
_IMPACT_ROWS = 3  # a step method spreads a bounce over up to this many


def sides_of(problem: Problem) -> list[Formula]:
    """Return the sides of each contact and exclusion: that which is 0 when open, then the other."""
    forces = [Formula("", ("now", contact.multiplier)) for contact in problem.contacts]
    firsts = forces + [exclusion.one for exclusion in problem.exclusions]
    seconds = [c.gap for c in problem.contacts] + [e.other for e in problem.exclusions]
    return [side for pair in zip(firsts, seconds, strict=True) for side in pair]


def scaled_sides(problem: Problem, scales: Scales, motion: Motion) -> np.ndarray:
    """Return the scaled values of the sides, by row, pair and side."""
    by_formula = dict(zip(map(id, problem.path), scales.path, strict=True))
    units = [
        (scales.series[c.multiplier], g) for c, g in zip(problem.contacts, scales.gaps, strict=True)
    ]
    units += [(by_formula[id(e.one)], by_formula[id(e.other)]) for e in problem.exclusions]
    values = Evaluator(problem, sides_of(problem)).values(motion)
    return np.nan_to_num(values).reshape(len(values), -1, 2) / np.reshape(units, (-1, 2))


def readings(problem: Problem, scales: Scales, motion: Motion) -> list[list[Phase]]:
    """Return the sequences of modes that a motion may have, the likelier first.

    A step in which a switch falls shows a mode between the two.
    """
    without, with_brief = (_phases(problem, scales, motion, brief) for brief in (2, 0))
    return [without] if without == with_brief else [without, with_brief]


def _phases(problem: Problem, scales: Scales, motion: Motion, brief: int) -> list[Phase]:
    """Read the phases of a motion.

    A mode that lasts no more than ``brief`` rows is taken for a switch, and left out.
    """
    every = np.maximum(scaled_sides(problem, scales, motion), 0.0) + 1e-9
    force, gap = every[1:, :, 0], every[1:, :, 1]
    pushing, on_positions = force > _CLEAR * gap, impulses_of(problem).gaps
    for k in on_positions:  # in a bounce the gap is not 0, but the force is clear
        pushing[:, k] |= (force[:, k] > 1e-2 * max(force[:, k].max(), 1.0)) & (
            problem.contacts[k].restitution > 0
        )
    shown = _filled(pushing, pushing | (gap > _CLEAR * force))
    closed, struck = shown.copy(), dict[int, frozenset[int]]()
    for k in on_positions:
        edges = np.flatnonzero(np.diff(shown[:, k], prepend=False, append=False)).reshape(-1, 2)
        for first, last in edges.tolist():
            pushes, lasts = force[first:last, k], last - first > _IMPACT_ROWS
            peak = first + int(pushes[:_IMPACT_ROWS].argmax())
            hard = force[peak, k] > 3 * (np.median(pushes) if lasts else 1.0)
            if first or every[0, k, 1] > 1e-6 or hard:
                at_once = [
                    struck.pop(row) for row in (first - 1, first, first + 1) if row in struck
                ]
                struck[first] = _numbers(np.flatnonzero(shown[peak])).union(*at_once)
                closed[first:last, k] = lasts
                if lasts:  # the steps of the impact say nothing of the friction after it
                    closed[first : first + 2] = closed[first + 2]
    if brief and not struck:
        closed, brief = _without_brief_modes(problem, closed, brief), 0
    pieces = [
        Phase(_numbers(np.flatnonzero(row)), float(t), struck.get(k, frozenset()))
        for k, (row, t) in enumerate(zip(closed, motion.times[1:], strict=True))
    ]
    phases = joined([*map(partial(canonical, problem), pieces)])
    rows = np.diff(np.searchsorted(motion.times, [phase.end for phase in phases]), prepend=0)
    return _only(phases, rows > brief)


def _without_brief_modes(problem: Problem, closed: np.ndarray, brief: int) -> np.ndarray:
    """Give each brief mode's rows to the next, in each group of pairs that switch together."""
    closed = closed.copy()
    for group in groups_of(problem):
        own = closed[:, group]
        edges = np.flatnonzero(np.r_[True, (own[1:] != own[:-1]).any(axis=1), True])
        lasting = edges[:-1][np.diff(edges) > brief]
        if len(lasting):
            rows = np.arange(len(own))
            later = lasting[np.minimum(np.searchsorted(lasting, rows), len(lasting) - 1)]
            closed[:, group] = own[
                np.where(np.repeat(np.diff(edges) > brief, np.diff(edges)), rows, later)
            ]
    return closed


def groups_of(problem: Problem) -> list[list[int]]:
    """Return the pairs in groups that share a force, such as the two limits of a relay."""
    sides, states = sides_of(problem), set(problem.having(Role.STATE))
    groups: list[tuple[set[int], list[int]]] = []
    for k in range(len(sides) // 2):
        used = (series_in(sides[2 * k].typical) | series_in(sides[2 * k + 1].typical)) - states
        linked = [group for group in groups if group[0] & used]
        groups = [group for group in groups if not group[0] & used]
        groups.append(
            (used.union(*(g[0] for g in linked)), [k, *(j for g in linked for j in g[1])])
        )
    return [members for _, members in groups]


def phases_of_replay(problem: Problem, scales: Scales, replay: Replay) -> list[Phase]:
    """Read the phases from a replay's events, which also hold modes too brief for its frames."""
    first, count = problem.landmarks[0], len(problem.contacts)
    chosen = _phases(problem, scales, replay.motion, 0) if problem.exclusions else []
    spells, impacts = [spell for spell in replay.spells if spell.i < 0], list(replay.impacts)
    faint = _FAINT * max((abs(impact.speed_before) for impact in impacts), default=0.0)
    for n, spell in enumerate(spells):  # the last of the bounces that accumulate count as contact
        for impact in [
            i for i in reversed(impacts) if i.contact == spell.j and i.time <= spell.begin
        ]:
            if impact.speed_after > faint:
                break
            impacts = [
                i
                for i in impacts
                if i.contact != spell.j or not impact.time < i.time <= spell.begin
            ]
            spells[n] = spell._replace(begin=impact.time)
    times = [t for spell in spells for t in spell[2:]] + [impact.time for impact in impacts]
    edges = np.unique([first, problem.landmarks[-1], *times, *(phase.end for phase in chosen)])
    phases = []
    for begin, end in pairwise(edges.tolist()):
        closed = {spell.j for spell in spells if spell.begin < (begin + end) / 2 < spell.end}
        closed |= next(({k for k in p.closed if k >= count} for p in chosen if p.end >= end), set())
        hits = [impact for impact in impacts if impact.time == begin]
        struck = closed if hits else set()
        for impact in hits:
            rubs = friction_pairs(problem).get(impact.contact, ())
            sticks = abs(impact.slip) <= 1e-6 * abs(impact.speed_before)
            sense = 1 if sticks else 0 if impact.slip > 0 else 2
            struck = struck - set(rubs) | {impact.contact, *rubs[:sense]}
        phases.append(canonical(problem, Phase(_numbers(closed), end, _numbers(struck))))
    phases = joined(phases)
    return _only(phases, np.diff([first, *(phase.end for phase in phases)]) > 1e-5 * problem.span)


def friction_pairs(problem: Problem) -> dict[int, tuple[int, int]]:
    """Return by contact the pair that is closed unless it slips forwards, and that for back."""
    pair = {contact.multiplier: k for k, contact in enumerate(problem.contacts)}
    laws = {k: contact.friction for k, contact in enumerate(problem.contacts) if contact.friction}
    return {k: (pair[law.grip], pair[law.backslip]) for k, law in laws.items()}


def canonical(problem: Problem, phase: Phase) -> Phase:
    """Return the phase without the friction modes of contacts that are open."""

    def pressed(mode: frozenset[int]) -> frozenset[int]:
        return mode.difference(
            *(rubs for k, rubs in friction_pairs(problem).items() if k not in mode)
        )

    return Phase(pressed(phase.closed), phase.end, pressed(phase.struck))


def _only(phases: list[Phase], kept: np.ndarray) -> list[Phase]:
    """Return the phases that are ``kept``.

    The next phase takes the time and the impact of one that is left out.
    """
    found, carried = list[Phase](), frozenset[int]()
    for p, phase in enumerate(phases):
        carried |= phase.struck
        if kept[p] or (p + 1 == len(phases) and (carried or not found)):
            found.append(replace(phase, struck=carried))
            carried = frozenset()
    return joined([*found[:-1], replace(found[-1], end=phases[-1].end)])


def joined(phases: list[Phase]) -> list[Phase]:
    """Merge neighbouring phases of one mode, unless an impact lies between them."""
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
    """Fill in the modes that are not known.

    Where both sides are about 0, the mode stays as it last was, or is as it will first be.
    """
    rows = np.where(known, np.arange(len(known))[:, None], known.argmax(axis=0))
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
