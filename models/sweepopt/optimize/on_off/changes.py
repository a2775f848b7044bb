"""Schedules that differ from one by a single change."""

from collections.abc import Iterator

import numpy as np

from sweepopt.optimize.on_off.channels import Channel, Course, Schedule, course_of

_PULSE = 0.1  # of the piece that it falls into: the length of a new piece


def thinner(schedule: Schedule, begin: float) -> Iterator[Schedule]:
    """Yield it without each of its pieces, the shortest first."""
    pieces = [
        (length, c, p)
        for c, course in enumerate(schedule)
        for p, length in enumerate(np.diff([begin, *course.ends]) if course.ends[1:] else ())
    ]
    for length, c, p in sorted(pieces):
        settings, ends = list(schedule[c].settings), list(schedule[c].ends)
        if p:
            ends[p - 1] = ends[p] - (0.0 if p == len(ends) - 1 else length / 2)
        del settings[p], ends[p]
        yield _with(schedule, c, course_of(settings, ends))


def others(schedule: Schedule, channels: list[Channel], begin: float) -> Iterator[Schedule]:
    """Yield it with two switches set apart, with one setting changed, or with one more piece."""
    for c, (channel, (settings, ends)) in enumerate(zip(channels, schedule, strict=True)):
        edges = [begin, *ends]
        shared = {t for each in (*schedule[:c], *schedule[c + 1 :]) for t in each.ends[:-1]}
        for p, setting in enumerate(settings):
            first, last = edges[p : p + 2]
            step = _PULSE * (last - first)
            if last in shared:
                for end in (last - step, last + _PULSE * (edges[p + 2] - last)):
                    yield _with(schedule, c, Course(settings, (*ends[:p], end, *ends[p + 1 :])))
            for new in _nearest(channel, setting):
                middle = (first + last - step) / 2
                pieces = [([new], [last]), ([setting, new, setting], [middle, middle + step, last])]
                pieces += [
                    ([new, setting], [first + step, last]),
                    ([setting, new], [last - step, last]),
                ]
                for inner, times in pieces:
                    changed = (
                        [*settings[:p], *inner, *settings[p + 1 :]],
                        [*ends[:p], *times, *ends[p + 1 :]],
                    )
                    yield _with(schedule, c, course_of(*changed))


def _nearest(channel: Channel, setting: int) -> list[int]:
    """Return the other settings that are the fewest steps away."""
    ranks = np.array([np.unique(column, return_inverse=True)[1] for column in channel.values.T]).T
    steps = np.abs(ranks - ranks[setting]).sum(axis=1)
    return np.flatnonzero(steps == steps[steps > 0].min(initial=ranks.sum() + 1)).tolist()


def _with(schedule: Schedule, c: int, course: Course) -> Schedule:
    return (*schedule[:c], course, *schedule[c + 1 :])
