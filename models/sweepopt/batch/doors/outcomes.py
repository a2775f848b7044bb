"""What a change of the doors does over the samples, and whether two changes differ."""

from dataclasses import dataclass, field

import numpy as np
from scipy.stats import wilcoxon

from sweepopt.batch.doors.changes import with_exit_closed
from sweepopt.batch.doors.runs import ranking_times, rushed
from sweepopt.crowd.evacuation.samples import distribution
from sweepopt.crowd.routes.notes import without_a_way
from sweepopt.crowd.scenario import Scenario
from sweepopt.optimize.stages import Stage

_SIGNIFICANCE = 0.05
_FEWEST_FOR_P95 = 20  # samples, so that one of them lies beyond it
FEWEST_TO_TELL = 6  # samples: with fewer, even winning them all is not significant


@dataclass
class Outcome:
    """A row of doors.csv. A quantile among runs that leave someone inside is None."""

    change: str  # "none", "closed" or "added"
    exit: str = ""
    line: np.ndarray = field(default_factory=lambda: np.full(4, np.nan))
    median: float | None = None
    p95: float | None = None
    clogged: float = 1.0
    times: np.ndarray = field(default_factory=lambda: np.zeros(0))  # by which it is ranked
    trapped: int = 0  # people with no way out; then nothing is simulated
    notes: list[str] = field(default_factory=list)

    @property
    def rank(self) -> tuple[int, float]:
        """The less, the better."""
        return self.trapped, float(np.median(self.times)) if len(self.times) else np.inf

    def sample(self, scenario: Scenario, count: int, seed: int) -> "Outcome":
        samples = rushed(scenario, count, seed)
        figures, self.times = distribution(samples, Stage.RUSH), ranking_times(scenario, samples)
        self.median, self.p95, self.clogged = (figures[k] for k in ("median", "p95", "clogged"))
        if count < _FEWEST_FOR_P95:
            self.p95 = None
        if self.clogged:
            runs = f"{round(self.clogged * count)} of {count} runs"
            self.notes.append(f"someone is inside at the horizon in {runs}")
        return self

    def differs_from(self, other: "Outcome") -> bool:
        """Test the paired samples, by Wilcoxon's signed ranks."""
        gains = self.times - other.times
        enough = np.count_nonzero(gains) >= FEWEST_TO_TELL
        return bool(enough and wilcoxon(gains[gains != 0]).pvalue < _SIGNIFICANCE)


def of_closing(scenario: Scenario, k: int, count: int, seed: int) -> Outcome:
    outcome, lines = Outcome("closed", scenario.exits.names[k]), scenario.exits.segments(k)
    if len(lines) == 1:
        outcome.line = lines[0]
    stuck = np.arange(len(scenario))
    if len(scenario.exits) > 1:
        closed = with_exit_closed(scenario, k)
        if not len(stuck := without_a_way(closed)):
            return outcome.sample(closed, count, seed)
    outcome.trapped = len(stuck)
    x, y = scenario.start[stuck[0]]
    first = f"participant {scenario.ids[stuck[0]]} at ({x:.1f}, {y:.1f})"
    who = first if len(stuck) == 1 else f"{len(stuck)} people, such as {first}"
    outcome.notes.append(f"no way out for {'anyone' if len(stuck) == len(scenario) else who}")
    return outcome
