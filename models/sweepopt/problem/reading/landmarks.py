"""Find all the times at which a model's rules jump, bend or peak."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

from sweepopt.problem.components import rules_of
from sweepopt.problem.reading.breaks import (
    GOLDEN,
    MOST_BREAKS,
    MOST_WATCHED,
    Noted,
    distinct,
    watch,
)
from sweepopt.problem.reading.hidden_tables import times_behind
from sweepopt.problem.reading.scanning import as_number, computes_with_time, sudden_changes
from sweepopt.problem.reading.tracks import Track

_MOST_KNOTS = 60  # a longer table is a curve, and only its sudden changes are landmarks
# Samples, shared among the rules of each kind. A Param's rule builds no expression, and is quick.
_SAMPLES = {True: 4000, False: 600}
_LEAST_SAMPLES = 16


class Landmarks(NamedTuple):
    times: list[float]
    failed_checks: list[str]  # what could not be read


def landmarks_of(
    tracks: list[Track],
    declared: list[Callable[[float], Any]],
    time: ContinuousSet,
    named: list[float],
    add_time: Callable[[float], None],
) -> Landmarks:
    """Return the ``named`` times and those that the rules add.

    ``declared`` calls the rules that were given to ``sweeping_process``. The times that ``time``
    holds, such as those of a grid, are among the samples.
    """
    held, failed_checks = {float(t) for t in time}, []
    noted = [watch(rule, named, add_time) for rule in (*(t.declared for t in tracks), *declared)]
    found = set[float]().union(*(each.breaks for each in noted[len(tracks) :]))
    found.update(*(each.knots for each in noted if len(each.knots) <= _MOST_KNOTS))
    scanned: list[tuple[Track, Noted]] = []
    for track, each in zip(tracks, noted, strict=False):
        if _MOST_KNOTS < len(each.breaks) <= MOST_WATCHED:
            number = _adding(as_number(track.declared, time), add_time)
            each.breaks = _with_effect(number, each.breaks, named)
        if len(each.breaks) > MOST_BREAKS:
            failed_checks.append(_too_often(track))
            continue
        found |= each.breaks
        spans = pairwise(sorted([*named, *each.breaks]))
        if computes_with_time(track.declared, (a + GOLDEN * (b - a) for a, b in spans)):
            scanned.append((track, each))
    for is_data, samples in _SAMPLES.items():
        alike = [pair for pair in scanned if (pair[0].component.ctype is pyo.Param) == is_data]
        for track, each in alike:
            count = max(samples // len(alike), _LEAST_SAMPLES)
            even = named[0] + (named[-1] - named[0]) * (np.arange(count) + GOLDEN) / count
            hints = each.centres | each.knots | (held if len(held) <= 2 * count else set())
            hints |= times_behind(rules_of(track.component), named[0], named[-1])
            known = {*named, *found}
            if len(times := distinct({*even.tolist(), *hints}, sorted(known))) < 4:
                continue
            number = _adding(as_number(track.declared, time), add_time)
            if len(changes := sudden_changes(number, np.array(times), known)) > MOST_BREAKS:
                failed_checks.append(_too_often(track))
            else:
                found |= changes
    return Landmarks(sorted([*named, *distinct(found, named)]), failed_checks)


def _with_effect(number: Callable[[float], float], breaks: set[float], named: list[float]) -> set:
    """Return the breaks across which the rule changes. A lookup by ``int(t)`` has more."""
    edges = np.union1d(sorted(breaks), named)
    times = edges[:-1] + GOLDEN * np.diff(edges)
    return breaks.intersection(edges[1:-1][np.diff([*map(number, times.tolist())]) != 0].tolist())


def _adding(number: Callable[[float], float], add_time: Callable[[float], None]) -> Callable:
    def at(t: float) -> float:
        add_time(t)
        return number(t)

    return at


def _too_often(track: Track) -> str:
    return (
        f"m.{track.name} may jump at over {MOST_BREAKS} times, so these were not located, and "
        "short pulses may have been missed. Solve a shorter horizon."
    )
