"""When each Complementarity of a model is in which mode."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Contact, Problem
from sweepopt.problem.formula import series_in
from sweepopt.result.building.mechanics import friction_mode, friction_pairs

Span: TypeAlias = tuple[float, float]
Stay: TypeAlias = tuple[str, float, float]  # a mode, from when and until when

_ALL_UP_TO = 20  # complementarities, of which also those are listed that stay open
_BLIP = 1e-6  # of the horizon


def modes_table(problem: Problem, replay: Replay) -> pd.DataFrame | None:
    """None if the model has no Complementarity other than its discs."""
    whole: Span = (replay.motion.times[0], replay.motion.times[-1])
    pushing: dict[int, list[Span]] = defaultdict(list)
    for i, k, begin, end in replay.spells:
        if i < 0:
            pushing[k].append((begin, end))
    by_name: dict[str, list[int]] = defaultdict(list)
    for k, contact in enumerate(problem.contacts):
        by_name[contact.name or contact.gap.name].append(k)
    stays = {
        name: _stays_of(problem, [(problem.contacts[k], pushing[k]) for k in own], whole)
        for name, own in by_name.items()
        if len(by_name) < _ALL_UP_TO or len(own) > 1 or pushing[own[0]]
    }
    for k, pair in friction_pairs(problem).items():
        for part in pair:
            stays.pop(problem.contacts[part].gap.name, None)
        if (name := problem.contacts[k].gap.name) in stays:
            spans = [pushing[part] for part in (k, *pair)]
            stays[name.replace("contact", "friction", 1)] = _friction_stays(spans, whole)
    stays |= dict(_exclusions(problem, replay))
    if not (problem.contacts or problem.exclusions):
        return None
    rows = [(name, *stay) for name, own in stays.items() for stay in own]
    table = pd.DataFrame(rows, columns=["name", "mode", "t_start", "t_end"])
    times = table[["t_start", "t_end"]].to_numpy(float)
    if problem.final_time is not None:
        times = problem.real_time(times, replay.plan.statics)
    return table.assign(t_start=times[:, 0], t_end=times[:, 1])


def _stays_of(problem: Problem, parts: list[tuple[Contact, list[Span]]], whole: Span) -> list[Stay]:
    """A relay is two contacts. The upper limit's multiplier is the excess of the value."""
    ends = sorted({*whole, *(t for _, spans in parts for span in spans for t in span)})
    upper = [part for part in parts if part[0].side == "upper"]
    contact, spans = next(part for part in parts if part not in upper)

    def mode(t: float) -> str:
        if not upper:
            return "closed" if _within(spans, t) else "open"
        if _within(upper[0][1], t):
            return "upper"
        # The other multiplier is either the value, or the distance from the lower limit.
        is_distance = upper[0][0].multiplier in series_in(contact.gap.typical)
        return "lower" if _within(spans, t) != is_distance else "between"

    ends = [t for t in ends if t <= whole[1]]
    return _merged([(mode((begin + end) / 2), begin, end) for begin, end in pairwise(ends)])


def _friction_stays(spans: list[list[Span]], whole: Span) -> list[Stay]:
    ends = sorted({*whole, *(t for own in spans for span in own for t in span if t <= whole[1])})
    return _merged(
        [
            (friction_mode(*(_within(own, (begin + end) / 2) for own in spans)), begin, end)
            for begin, end in pairwise(ends)
        ]
    )


def _exclusions(problem: Problem, replay: Replay) -> Iterator[tuple[str, list[Stay]]]:
    """Between two controls: which of the two sides is positive."""
    times = replay.motion.times
    for exclusion in problem.exclusions if len(times) > 1 else ():
        sides = Evaluator(problem, [exclusion.one, exclusion.other]).values(replay.motion)[1:]
        shares = sides / (sides.max() or 1.0)
        larger = np.where(shares[:, 0] > shares[:, 1], "first", "second")
        modes = np.where(shares.max(axis=1) > 1e-5, larger, "neither").tolist()
        yield exclusion.one.name, _merged(list(zip(modes, times[:-1], times[1:], strict=True)))


def _within(spans: list[Span], t: float) -> bool:
    """They are in order."""
    k = bisect(spans, (t, t)) - 1
    return k >= 0 and t < spans[k][1]


def _merged(stays: list[Stay]) -> list[Stay]:
    """A relay that crosses from one limit to the other is not between them on the way."""
    if not stays:
        return []
    begin, last = stays[0][1], stays[-1][2]
    lasting = [stay for stay in stays if stay[2] - stay[1] > _BLIP * (last - begin)]
    ends = [(mode, [*same][-1][2]) for mode, same in groupby(lasting, key=lambda stay: stay[0])]
    times = [begin, *(end for _, end in ends[:-1]), last]
    return [(mode, *span) for (mode, _), span in zip(ends, pairwise(times), strict=False)]


def pairs_by_mode(problem: Problem) -> dict[str, dict[str, frozenset[int]]]:
    """Return, for each name and mode of the table, the problem's pairs that are then closed."""
    by_name: dict[str, list[int]] = defaultdict(list)
    for k, contact in enumerate(problem.contacts):
        by_name[contact.name or contact.gap.name].append(k)
    found: dict[str, dict[str, set[int]]] = {}
    for name, own in by_name.items():
        found[name] = {"open": set(), "closed": set(own)}
        if len(own) == 2:
            upper, lower = sorted(own, key=lambda k: problem.contacts[k].side != "upper")
            gap = problem.contacts[lower].gap.typical
            off, on = (
                ({lower}, set[int]())
                if problem.contacts[upper].multiplier in series_in(gap)
                else (set(), {lower})
            )
            found[name] = {"lower": on, "between": off, "upper": off | {upper}}
    for k, (grip, back) in friction_pairs(problem).items():
        for part in (grip, back):
            found.pop(problem.contacts[part].gap.name, None)
        found[problem.contacts[k].gap.name.replace("contact", "friction", 1)] = {
            friction_mode(*(part in closed for part in (k, grip, back))): closed
            for closed in (set[int](), {k}, {k, grip}, {k, grip, back})
        }
    for k, exclusion in enumerate(problem.exclusions, len(problem.contacts)):
        found[exclusion.one.name] = {"first": {k}, "second": set(), "neither": set()}
    return {
        name: {mode: frozenset(own) for mode, own in modes.items()} for name, modes in found.items()
    }
