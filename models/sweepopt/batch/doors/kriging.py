"""Correct the estimates of all places by the simulations of a few: Gaussian process regression.

The logarithm of the time is the estimate's, plus an error that is alike at places near each other
on foot, plus the noise of one run. See Rasmussen and Williams, Gaussian Processes for Machine
Learning, chapters 2 and 5.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sweepopt.batch.doors.queueing import Estimates

# The likeliest of these is taken; the first of each holds before anything has been simulated.
_REACHES = (30, 10, 90)  # radii over which the error is alike
_ERRORS = (0.08, 0.02, 0.04, 0.2)  # as shares of the time, like the noise
_NOISES = (0.02, 0.01, 0.04, 0.08)
_BIAS = 0.3  # all estimates may be off by this share, and so may their differences


class Belief(NamedTuple):
    """About the logarithm of the time, with a door at each place."""

    mean: np.ndarray
    covariance: np.ndarray
    noise: float  # the deviation of one run

    def most_promising(self, count: int, boldness: float, tried: list[int]) -> list[int]:
        """Return the places of least lower confidence bound, each as if those before were known."""
        covariance, chosen = self.covariance, list[int]()
        for _ in range(min(count, len(self.mean) - len(tried))):
            bound = self.mean - boldness * np.sqrt(covariance.diagonal().clip(0))
            bound[tried + chosen] = np.inf
            chosen.append(k := int(bound.argmin()))
            own = covariance[k]
            covariance = covariance - np.outer(own, own) / (own[k] + self.noise**2)
        return chosen


class Kriging:
    def __init__(self, estimates: Estimates, radius: float) -> None:
        distances = estimates.distances
        farthest = distances[np.isfinite(distances)].max(initial=0.0)
        distances = np.minimum(distances, 2 * farthest) / np.sqrt(distances.shape[1])
        self._apart = cdist(distances, distances) / radius
        self._prior = np.log(estimates.time.clip(1e-9))
        centred = self._prior - self._prior.mean()
        self._trend = _BIAS**2 * (1 + np.outer(centred, centred))

    def given(self, times: dict[int, float]) -> Belief:
        """Return the belief after one run at each of some places."""
        tried = np.array(list(times), dtype=int)
        errors = np.log(np.clip(list(times.values()), 1e-9, None)) - self._prior[tried]

        def among_tried(reach: float, error: float, noise: float) -> np.ndarray:
            return self._kernel(np.ix_(tried, tried), reach, error) + noise**2 * np.eye(len(tried))

        def misfit(setting: tuple[float, float, float]) -> float:
            matrix = among_tried(*setting)
            return errors @ np.linalg.solve(matrix, errors) + np.linalg.slogdet(matrix)[1]

        reach, error, noise = min(product(_REACHES, _ERRORS, _NOISES), key=misfit)
        whole = self._kernel(np.s_[:, :], reach, error)
        weights = np.linalg.solve(among_tried(reach, error, noise), whole[tried]).T
        return Belief(self._prior + weights @ errors, whole - weights @ whole[tried], noise)

    def _kernel(self, pairs: tuple, reach: float, error: float) -> np.ndarray:
        scaled = np.sqrt(3) * self._apart[pairs] / reach  # Matérn's, with ν = 3/2
        return self._trend[pairs] + error**2 * (1 + scaled) * np.exp(-scaled)
