"""The time at which all are out under a plan, over samples of the search's own."""

import math
from collections.abc import Hashable

import numpy as np

from sweepopt.crowd.evacuation.samples import leaving_in_sample
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.plan import Plan
from sweepopt.optimize.pool import SolutionPool
from sweepopt.runtime import in_threads

_STREAM = 11  # of random numbers: not that of --samples, which so checks the choice on other runs
_MEAN_TIME = 0.05  # the weight of the mean leaving time, which decides for those who are not last


class SampledTimes:
    """The evacuation times of plans. All plans meet the same samples, and no run is made twice."""

    def __init__(self, pool: SolutionPool, scenario: Scenario) -> None:
        self.pool, self.scenario = pool, scenario
        self.plans: dict[Hashable, Plan] = {}
        self._runs: dict[tuple[Hashable, int], float] = {}

    def run(self, keys: list[Hashable], samples: range) -> bool:
        """Make the runs of these ``plans``. Return False, and keep none, if time runs out."""
        pool, stop = self.pool, self.pool.simulator.stop
        cases = [(key, k) for key in keys for k in samples if (key, k) not in self._runs]

        def watch() -> None:
            stop[0] = stop[0] or pool.budget.spent()

        if cases and pool.budget.spent():
            return False
        try:
            times = in_threads(lambda case: self._time(*case), cases, watch)
        except KeyboardInterrupt:
            stop[0] = True  # let the threads end
            raise
        cut_short, stop[0] = bool(stop[0]), False
        if not cut_short:
            self._runs |= zip(cases, times, strict=True)
        return not cut_short

    def score(self, key: Hashable, samples: range) -> float:
        """Return the time halfway between the mean run and the longest, so that the tail counts."""
        times = [self._runs.get((key, k), math.inf) for k in samples]
        return (float(np.mean(times)) + max(times)) / 2

    def _time(self, key: Hashable, k: int) -> float:
        """Return a plan's last leaving time in sample k, plus a share of the mean one.

        Whoever is left inside counts as leaving at twice the horizon.
        """
        pool, scenario = self.pool, self.scenario
        rng = np.random.default_rng([pool.settings.seed, _STREAM, k])
        plan, steps = self.plans[key], pool.evaluation.steps
        times = leaving_in_sample(pool.simulator, scenario, plan, rng, steps)
        times = np.where(np.isinf(times), 2 * scenario.horizon, times)
        walkers = times[scenario.speed > 0]
        return float(walkers.max(initial=0.0) + _MEAN_TIME * times.mean())
