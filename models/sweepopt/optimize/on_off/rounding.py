"""Round a relaxed control in time, so that its integral is kept as well as few switches allow.

A setting is held for as long as the accumulated error stays within a band, and the narrowest band
is found by bisection: the maximum dwell rounding of Sager and Zeile.
"""

import numpy as np

from sweepopt.optimize.on_off.channels import Channel, Course, course_of
from sweepopt.optimize.on_off.relaxation import instant_of
from sweepopt.problem.definition import Motion, SteadyBounds

_CELLS = 1024  # the switching times are optimised afterwards, so this need only tell them apart
_BISECTIONS = 14


class Rounding:
    def __init__(self, channel: Channel, motion: Motion, weights: dict[int, list[int]]) -> None:
        """Tabulate the error of each setting in each cell of time.

        ``motion`` is the relaxed one, and ``weights`` are as the relaxation gave them.
        """
        problem, self.channel = channel.problem, channel
        marks = np.array(problem.landmarks)
        counts = np.ceil(_CELLS * np.diff(marks) / problem.span).astype(int)
        cells = (np.linspace(marks[k], marks[k + 1], n + 1)[1:] for k, n in enumerate(counts))
        self.edges = np.concatenate([marks[:1], *cells])
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        rows, errors = motion.held(middles), []  # each by setting, cell and measure
        for s, values in zip(channel.series, channel.values.T, strict=True):
            levels = np.array(problem.levels[s].values)
            if s in weights:
                shares = np.column_stack([1 - rows[:, weights[s]].sum(axis=1), rows[:, weights[s]]])
                errors.append(shares - (values[:, None] == levels)[:, None])
            else:
                errors.append((rows[:, s] - values[:, None])[..., None] / (np.ptp(levels) or 1.0))
        by_cell = np.concatenate(errors, axis=2) * (np.diff(self.edges) / problem.span)[:, None]
        self.errors = np.pad(by_cell.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        is_steady = all(isinstance(problem.series[s].bounds, SteadyBounds) for s in channel.series)
        is_steady &= all(rule.timeless for rule in channel.rules)
        allowed = np.array([*map(channel.allowed, middles[: 1 if is_steady else None].tolist())])
        self.barred = np.broadcast_to(~allowed.T, by_cell.shape[:2]).copy()
        for point in problem.points:
            if (t := instant_of(problem, point)) is not None:
                cell = max(int(np.abs(self.edges - t).argmin()) - 1, 0)
                self.barred[:, cell] |= ~channel.allowed_by(point)

    def course(self, most: int, unlike: int | None = None) -> Course | None:
        """Return one with ``most`` switches at most, which does not begin with ``unlike``."""
        narrow, wide = 0.0, 2.0
        found = self._within(wide, most, unlike)
        for _ in range(_BISECTIONS if found else 0):
            if tried := self._within(band := (narrow + wide) / 2, most, unlike):
                found, wide = tried, band
            else:
                narrow = band
        return found

    def _within(self, band: float, most: int, unlike: int | None) -> Course | None:
        cell, error, settings, ends = 0, np.zeros(self.errors.shape[2]), [], []
        while cell < len(self.edges) - 1:
            ahead = error + self.errors[:, cell + 1 :] - self.errors[:, cell, None]
            sizes = np.abs(ahead).max(axis=2)
            stops = np.pad(
                (sizes > band) | self.barred[:, cell:], ((0, 0), (0, 1)), constant_values=1
            )
            lasts = stops.argmax(axis=1)
            if not cell and unlike is not None:
                lasts[unlike] = 0
            k = int(np.lexsort([sizes[np.arange(len(lasts)), lasts - 1], -lasts])[0])
            settings.append(k)
            if not lasts[k] or self.channel.switches(settings).max() > most:
                return None
            cell, error = cell + int(lasts[k]), ahead[k, lasts[k] - 1]
            ends.append(float(self.edges[cell]))
        return course_of(settings, ends)
