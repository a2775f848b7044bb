"""The sequences of modes that differ from a given one by one phase."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from sweepopt.collocation.grid import Phase
from sweepopt.collocation.modes import joined, sides_of
from sweepopt.collocation.scales import Scales
from sweepopt.collocation.switches import with_impacts
from sweepopt.motion.evaluator import Evaluator
from sweepopt.process.impulses import impulses_of
from sweepopt.process.problem import Motion, Problem, Role

_TAKEN = 0.25  # the share of its length that a phase gives to a new one


class Neighbours:
    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.problem, self.scales, self.on_positions = problem, scales, set(impulses_of(problem).gaps)
        self.pairs = len(problem.contacts) + len(problem.exclusions)
        self.rows = Evaluator(problem, [*problem.equations, *sides_of(problem)])

    def of(self, phases: list[Phase], motion: Motion) -> list[list[Phase]]:
        """Those first that ask the least of the motion: the new mode is possible where it is."""
        phases = joined(phases)
        distance = cache(lambda mode, t: self._distance(mode, t, motion))
        found: dict[tuple, tuple[float, list[Phase]]] = {}
        for changed, mode, t in (*self._shorter(phases), *self._longer(phases)):
            sequence = with_impacts(self.problem, joined(changed))
            far = 0.0 if mode is None else distance(mode, t)
            if far < found.get(key := order_of(sequence), (np.inf,))[0]:
                found[key] = (far, sequence)
        found.pop(order_of(phases), None)
        return [sequence for _, sequence in sorted(found.values(), key=lambda pair: pair[0])]

    def _shorter(self, phases: list[Phase]) -> Iterator[tuple[list[Phase], None, float]]:
        for p, phase in enumerate(phases):
            if phase.struck and not phase.struck & phase.closed & self.on_positions:
                yield [*phases[:p], replace(phase, struck=frozenset()), *phases[p + 1 :]], None, 0
            if p:
                yield [*phases[: p - 1], replace(phases[p - 1], end=phase.end), *phases[p + 1 :]], None, 0
            elif len(phases) > 1:
                yield phases[1:], None, 0

    def _longer(self, phases: list[Phase]) -> Iterator[tuple[list[Phase], frozenset[int], float]]:
        begins = [self.problem.landmarks[0], *(phase.end for phase in phases)]
        for p, (phase, begin) in enumerate(zip(phases, begins, strict=False)):
            before, after, taken = phases[:p], phases[p + 1 :], _TAKEN * (phase.end - begin)
            rest, middle = replace(phase, struck=frozenset()), (begin + phase.end) / 2
            for k in range(self.pairs):
                mode = phase.closed ^ {k}
                early, late = replace(phase, closed=mode, end=begin + taken), Phase(mode, phase.end)
                half, inner = replace(phase, end=middle - taken / 2), Phase(mode, middle + taken / 2)
                if k in self.on_positions and k in mode:  # a hit, after which it may stay
                    hit = replace(rest, struck=mode)
                    yield [*before, half, hit, *after], mode, middle
                    if self.problem.contacts[k].restitution:
                        continue
                yield [*before, replace(phase, end=phase.end - taken), late, *after], mode, phase.end
                yield [*before, early, rest, *after], mode, begin
                yield [*before, half, inner, rest, *after], mode, middle
                yield [*before, replace(phase, closed=mode), *after], mode, middle

    def _distance(self, mode: frozenset[int], t: float, motion: Motion) -> float:
        """How far the scaled states must move for the mode to be possible; infinite if it never is."""
        problem, count = self.problem, len(self.problem.equations)
        values, slopes = self.rows(t, motion.sampled(np.array([t]))[0], motion)
        rows = np.r_[:count, [count + 2 * k + (k in mode) for k in range(self.pairs)]].astype(int)
        slopes = np.nan_to_num(slopes[rows], posinf=0, neginf=0) * self.scales.series
        size = np.abs(slopes).max(axis=1, initial=1e-300)
        slopes, values = slopes / size[:, None], np.nan_to_num(values[rows]) / size
        states = problem.having(Role.STATE)
        slopes[:, states] *= 1e-4  # so that the least change moves them only if it must
        change = np.linalg.lstsq(slopes, -values, rcond=1e-9)[0]
        if np.abs(slopes @ change + values).max() > 1e-6:
            return np.inf
        return round(1e-4 * float(np.abs(change[states]).max(initial=0.0)), 2)


def order_of(phases: list[Phase]) -> tuple:
    """What tells one sequence from another, whatever the times are."""
    return tuple((phase.closed, phase.struck) for phase in joined(phases))
