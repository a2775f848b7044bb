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
from sweepopt.process.formula import leaves
from sweepopt.process.impulses import impulses_of
from sweepopt.process.problem import Motion, Problem, Role

_TAKEN = 0.25  # the share of its length that a phase gives to a new one
_STIFF = 1e-4
_MOST_FAR = 4  # neighbours whose new mode needs the motion to go out of its way


class Neighbours:
    def __init__(self, problem: Problem, scales: Scales) -> None:
        self.problem, self.scales, self.on_positions = problem, scales, set(impulses_of(problem).gaps)
        self.pairs = len(problem.contacts) + len(problem.exclusions)
        self.rows = Evaluator(problem, [*problem.equations, *sides_of(problem)])
        first = problem.landmarks[0]
        self.given = {(s, first) for s, x in enumerate(problem.series) if x.initial is not None}
        for formula in problem.points:
            match [*set(leaves(formula.typical))]:
                case [("at", s, t)] if formula.is_equality:
                    self.given.add((s, t))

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
        ranked = sorted(found.values(), key=lambda pair: round(pair[0], 2))
        near = sum(far < 5e-3 for far, _ in ranked)
        return [sequence for _, sequence in ranked[: near + _MOST_FAR]]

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
        """How far the scaled states must move for the mode to hold; infinite if it cannot."""
        problem, count = self.problem, len(self.problem.equations)
        values, slopes = self.rows(t, motion.sampled(np.array([t]))[0], motion)
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0) * self.scales.series
        size = np.abs(slopes).max(axis=1, initial=1e-300)
        slopes, values = slopes / size[:, None], np.nan_to_num(values) / size
        states = problem.having(Role.STATE)
        # So that the least change moves a state only if it must.
        slopes[:, states] *= [_STIFF * ((s, t) not in self.given) for s in states]
        zero = [*range(count), *(count + 2 * k + (k in mode) for k in range(self.pairs))]
        while True:
            change = np.linalg.lstsq(slopes[zero], -values[zero], rcond=1e-9)[0]
            after = slopes @ change + values
            if np.abs(after[zero]).max() > 1e-6:
                return np.inf
            if after.min() > -2e-6:
                return _STIFF * float(np.abs(change[states]).max(initial=0.0))
            zero.append(int(after.argmin()))


def order_of(phases: list[Phase]) -> tuple:
    """What tells one sequence from another, whatever the times are."""
    return tuple((phase.closed, phase.struck) for phase in joined(phases))
