"""The last plan, moved onto the time that is left."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.problem.definition import Problem

_PIECES = 30  # in a window
_GRADING = 0.5  # a piece may be this share of its distance from now


def in_real_time(problem: Problem, plan: Plan) -> Plan:
    if problem.final_time is None:
        return plan
    return replace(plan, boundaries=problem.real_time(plan.boundaries, plan.statics))


def shifted(last: Plan, problem: Problem, interval: float | None) -> Plan:
    """``last`` is in real time. Past its end, its last controls hold.

    Only the first ``interval`` of a plan is ever applied, so the pieces there are no longer.
    """
    landmarks, old, statics = np.array(problem.landmarks), last.boundaries, last.statics.copy()
    begin, end = landmarks[[0, -1]]
    if (k := problem.final_time) is not None:
        longer = max(statics[k], begin + (interval or 0.0) / 10)
        end = statics[k] = np.clip(longer, *problem.statics[k].bounds)
    room = np.minimum(np.diff(old), interval or np.inf) / 4  # a sliver would only slow IPOPT down
    inner = old[1:-1][(old[1:-1] > begin + room[:-1]) & (old[1:-1] < end - room[1:])]
    if end > old[-1] > begin and k is None:
        tail, length = inner.max(initial=begin), (end - begin) / _PIECES
        inner = np.r_[inner, np.arange(tail + length, end - length / 4, length)]
    edges = np.unique(np.r_[begin, inner, landmarks[1:-1], end])
    if interval:
        edges = _graded(edges, max(interval, 1e-4 * (end - begin)))
    held = np.repeat(last.controls[-1:, 1:], 2, axis=1)
    beyond = np.r_[old, max(end, old[-1]) + 1.0]
    plan = replace(last, boundaries=beyond, controls=np.r_[last.controls, held]).on(edges)
    if k is not None:
        edges = np.r_[begin + (edges[:-1] - begin) / problem.stretch(statics), landmarks[-1]]
    return replace(plan, boundaries=edges, statics=statics)


def _graded(edges: np.ndarray, interval: float) -> np.ndarray:
    found = [edges[0]]
    for _, end in pairwise(edges):
        while end - found[-1] > 1.5 * (length := max(interval, _GRADING * (found[-1] - edges[0]))):
            found.append(found[-1] + length)
        found.append(end)
    return np.array(found)
