"""Read the initial values of a model's variables as a guess for its motion."""

import math

import numpy as np

from sweepopt.problem import components
from sweepopt.problem.definition import Motion, Role
from sweepopt.problem.reading.timeline import VARIABLES
from sweepopt.problem.reading.trees import Trees

_SAMPLES = 41  # of a rule, besides the times that the model holds


def guessed_motion(trees: Trees) -> Motion | None:
    """Return the guess, with NaN for the series that have none, or only their start."""
    timeline, problem = trees.timeline, trees.problem
    named = np.array(timeline.named)
    times = (
        named
        if len(named) >= _SAMPLES
        else np.union1d(named, np.linspace(named[0], named[-1], _SAMPLES))
    )
    values = np.full((len(times), len(problem.series)), np.nan)
    for track in timeline.of(*VARIABLES):
        series = problem.series[s := trees.series[id(track.component)][track.index]]
        if series.role not in (Role.STATE, Role.CONTROL) or s in problem.swept and problem.discs:
            continue
        known = {t: e.value for t, e in track.stored.items() if e.value is not None and not e.fixed}
        by_rule = {t: components.initial_value(track.component, track.key(t)) for t in known}
        if by_rule == known:  # nobody has changed them since
            between = [t for t in times.tolist() if t not in track.stored]
            known |= {t: components.initial_value(track.component, track.key(t)) for t in between}
        known = {t: x for t, x in sorted(known.items()) if x is not None and math.isfinite(x)}
        plain = (series.initial, 0.0) if series.role is Role.STATE else (series.guess,)
        if len(distinct := set(known.values())) > 1 or distinct.difference(plain):
            values[:, s] = np.interp(times, list(known), list(known.values()))
    statics = np.array([static.guess for static in problem.statics], dtype=float)
    return None if np.isnan(values).all() else Motion(times, values, statics)
