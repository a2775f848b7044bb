"""Find the fewest switches that come within the tolerance of the relaxed cost."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from sweepopt.optimize.on_off.changes import others, thinner
from sweepopt.optimize.on_off.channels import Schedule
from sweepopt.optimize.on_off.rounding import Rounding
from sweepopt.optimize.on_off.trials import Answer, Trials

_RELAXED_SHARE = 0.1  # of the tolerance: what is left for the relaxed cost's own error
_FEW = 8  # switches. With more, the rounding is so near that single changes gain little
_THINNINGS = 3  # pieces of which the removal is tried, the shortest ones
_MOST_CHANGES = 60  # that are solved in a search round the best schedule


@dataclass
class Search:
    trials: Trials
    roundings: list[Rounding]
    bound: float  # the relaxed cost, to be minimised
    most: int  # switches of each control
    is_complete: bool = True  # whether no change was left untried for the cap on their number

    @property
    def best(self) -> Answer | None:
        """The one with the fewest switches that meets the tolerance, or else the cheapest."""
        allowed = [answer for answer in self.trials.answers if answer.switches.max() <= self.most]
        enough = [answer for answer in allowed if self.meets(answer)]
        if allowed and not enough:
            cheapest = min(allowed, key=lambda answer: answer.cost)
            enough = [answer for answer in allowed if not self._beats(cheapest, answer)]
        return min(enough, key=lambda answer: (answer.switches.sum(), answer.cost), default=None)

    def gap(self, answer: Answer) -> float:
        """Return how far it is from the relaxed cost, as a share of the cost's size."""
        return (answer.cost - self.bound) / self.trials.pool.evaluation.size(answer.candidate)

    def meets(self, answer: Answer | None) -> bool:
        tolerance = self.trials.pool.settings.tolerance
        return answer is not None and self.gap(answer) <= (1 - _RELAXED_SHARE) * tolerance

    def run(self) -> None:
        too_few = -1
        for count in sorted({0, self.most, *(2**k for k in range(self.most.bit_length()))}):
            self._round(count)
            if self.meets(self.best):
                break
            too_few = count
        else:
            self._change()
        while (best := self.best) and self.meets(best) and best.switches.max() > too_few + 1:
            self._round(count := int(too_few + best.switches.max()) // 2)
            if (after := self.best) and after.switches.max() > count:
                too_few = count
        while (best := self.best) and self.meets(best):
            thinned = thinner(best.schedule, self._begin)
            if not self._improves(best, islice(thinned, _THINNINGS)):
                break
        self._refine()

    def rounded(self, count: int, unlike: Schedule | None = None) -> Schedule | None:
        firsts = [each.settings[0] for each in unlike] if unlike else [None] * len(self.roundings)
        found = [r.course(count, first) for r, first in zip(self.roundings, firsts, strict=True)]
        found = [own or (unlike[c] if unlike else None) for c, own in enumerate(found)]
        return tuple(filter(None, found)) if all(found) else None

    @property
    def _begin(self) -> float:
        return self.trials.pool.problem.landmarks[0]

    def _round(self, count: int) -> None:
        if (schedule := self.rounded(count)) is None or self.meets(self.trials.solve(schedule)):
            return
        if count <= _FEW and (other := self.rounded(count, schedule)) is not None:
            self.trials.solve(other)

    def _change(self) -> None:
        """Search round the best schedule, since with few switches the rounding is only a hint."""
        if self.most <= _FEW and (richer := self.rounded(self.most + 2)) is not None:
            self._round(max(self.most - 1, 0))
            answer = self.trials.solve(richer)
            for schedule in thinner(answer.schedule if answer else richer, self._begin):
                if self.trials.switches(schedule).max() <= self.most:
                    self.trials.solve(schedule, answer and answer.candidate)
        last = len(self.trials.tried) + _MOST_CHANGES
        while (best := self.best) and not self.meets(best) and best.switches.max() <= _FEW:
            changed = others(best.schedule, self.trials.channels, self._begin)
            if not self._improves(best, changed, last):
                break

    def _improves(self, best: Answer, schedules: Iterable[Schedule], last: float = 1e9) -> bool:
        for schedule in schedules:
            if self.trials.switches(schedule).max() > self.most:
                continue
            if len(self.trials.tried) >= last:
                self.is_complete = False
                return False
            self.trials.solve(schedule, best.candidate)
            now = self.best
            if now and (self._beats(now, best) or now.switches.sum() < best.switches.sum()):
                return True
        return False

    def _refine(self) -> None:
        """Refine the continuous controls' grid, while that lowers a cost that is too high."""
        while self.trials.is_mixed and (best := self.best) and not self.meets(best):
            if self.trials.pool.settings.names_elements or not (finer := self.trials.refined(best)):
                return
            if not self._beats(finer, best):
                return

    def _beats(self, one: Answer, other: Answer) -> bool:
        evaluation = self.trials.pool.evaluation
        return one.cost < other.cost - evaluation.tolerance / 4 * evaluation.size(other.candidate)
