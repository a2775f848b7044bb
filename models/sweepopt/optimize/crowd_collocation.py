"""Collocation for an unchanged crowd, on a model that holds only the pairs that come near."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import ANCHORED, COLD, Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.scales import scales_of
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.model import crowd_problem
from sweepopt.crowd.replay import CrowdMotion, near_pairs, replay
from sweepopt.crowd.scenario import Scenario, body_names
from sweepopt.process.discs import with_all_pairs, with_pairs
from sweepopt.process.problem import Motion, Problem
from sweepopt.runtime import Budget
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

NEAR = 0.75  # radii: a pair is held in the elements where its gap falls below this
# Left alone, IPOPT strays from a good start to packings that only its grid allows. So straying
# by NEAR costs this much, in per cent, while the contacts are being chosen.
STRAYING = 100.0


@dataclass
class CrowdAttempt:
    attempt: Attempt
    controls: Controls
    costates: np.ndarray  # (elements, n, 2), averaged


@dataclass
class CrowdCollocation:
    dynamics: Dynamics  # of the normalised scenario
    settings: Settings
    solver: Solver
    budget: Budget

    def solve(
        self, grid: Grid, start: Controls, epsilons: tuple[float, ...], switches: bool = False
    ) -> CrowdAttempt:
        scenario, plain = self.dynamics.scenario, self.settings.method == "plain"
        steps = max(10 * grid.elements, 1500 if switches else 300)
        simulated = replay(self.dynamics, start, steps, frames=steps)
        sampled = simulated.positions[:: len(simulated.times) // 100 + 1]
        pairs = self._pairs_near([*sampled, simulated.positions[-1]])
        anchored = epsilons is ANCHORED
        limit = 3000 if plain else 200 if anchored else 500
        while True:
            problem = crowd_problem(scenario)
            problem = with_all_pairs(problem) if plain else with_pairs(problem, pairs)
            guess = _as_motion(problem, simulated, start)
            scales = scales_of(problem, guess, simulated.cost)
            near = NEAR * scenario.radius.min() / scales.gaps.max(initial=1e-300)
            anchor = STRAYING / near**2 if anchored and problem.contacts else 0.0
            collocation = Collocation(
                problem, scales, self.settings, self.solver, self.budget, near, limit, anchor
            )
            if switches:
                attempt = collocation.with_switches(grid, guess)
            elif plain:
                attempt = collocation.solve(grid, _at_rest(problem, guess), COLD)
            else:
                attempt = collocation.solve(grid, guess, epsilons)
            solution = attempt.solution
            positions = solution.motion.values[:, problem.swept].reshape(-1, len(scenario), 2)
            if plain or attempt.outcome != "solved" or self._pairs_near(positions, 0.0) <= pairs:
                break
            log.info("  further pairs can touch; solving again")
            pairs |= self._pairs_near(positions)
        by_point = solution.costates[:, problem.swept].reshape(
            -1, len(solution.weights), len(scenario), 2
        )
        costates = np.einsum("epik,p->eik", by_point, solution.weights)
        controls = controls_of(problem, scenario, solution.nodes, solution.boundaries)
        return CrowdAttempt(attempt, controls, costates)

    def _pairs_near(
        self, frames: Iterable[np.ndarray], radii: float = 2 * NEAR
    ) -> set[tuple[int, int]]:
        scenario = self.dynamics.scenario
        found = [near_pairs(scenario, x, radii * scenario.radius.min())[0] for x in frames]
        return set(map(tuple, np.concatenate(found).tolist()))


def columns_of(problem: Problem, scenario: Scenario, family: str) -> list[int]:
    """The series of one of the crowd's variables, by participant; empty if it is not there."""
    found = [s for s, series in enumerate(problem.series) if series.family == family]
    return found if len(found) in (len(scenario), 2 * len(scenario)) else []


def controls_of(
    problem: Problem, scenario: Scenario, motion: Motion, boundaries: np.ndarray
) -> Controls:
    values = motion.values[np.searchsorted(motion.times, boundaries[:-1], side="right")]
    a = values[:, columns_of(problem, scenario, "a")]
    heading = columns_of(problem, scenario, "heading")
    degrees = (np.degrees(values[:, heading]) + 180) % 360 - 180 if heading else None
    return Controls(boundaries, a, degrees)


def put_controls(problem: Problem, scenario: Scenario, controls: Controls, motion: Motion) -> None:
    sampled = controls.on(np.r_[motion.times[0], motion.times])
    motion.values[:, columns_of(problem, scenario, "a")] = sampled.a
    if sampled.heading is not None:
        angles = np.unwrap(np.radians(sampled.heading), axis=0)
        motion.values[:, columns_of(problem, scenario, "heading")] = angles


def _as_motion(problem: Problem, simulated: CrowdMotion, controls: Controls) -> Motion:
    scenario, count = simulated.scenario, len(simulated.times)
    motion = Motion(simulated.times, np.zeros((count, len(problem.series))), np.zeros(0))
    motion.values[:, problem.swept] = simulated.positions.reshape(count, -1)
    motion.values[:, columns_of(problem, scenario, "dx")] = simulated.velocities.reshape(count, -1)
    put_controls(problem, scenario, controls, motion)
    names = body_names(scenario)
    series = {contact.index: contact.multiplier for contact in problem.contacts}
    for frame, i, j, eta in simulated.pushes.itertuples(index=False):
        if (s := series.get((names[i], names[j]))) is not None:
            motion.values[frame, s] = eta
    return motion


def _at_rest(problem: Problem, like: Motion) -> Motion:
    values = np.zeros_like(like.values)
    values[:, problem.swept] = like.values[0, problem.swept]
    return Motion(like.times, values, like.statics)
