"""Searches and polishes, on all cores.

The cost has a local minimum for every final packing. Soft contacts smooth them away, so a search
starts soft and hardens them.
"""

import logging
import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import HARD, Simulator, Stepping
from sweepopt.problem.packing import bodies_in, is_packing
from sweepopt.runtime import Budget, cores, in_threads
from sweepopt.shooting.adam import Adam, Schedule
from sweepopt.shooting.limits import ControlLimits
from sweepopt.shooting.merit import Merit
from sweepopt.shooting.population import descend_together
from sweepopt.shooting.quasi_newton import minimise
from sweepopt.shooting.repair import repaired
from sweepopt.shooting.space import Space, kind_of

log = logging.getLogger("sweepopt")

MANY_BODIES = 300  # beyond, hard contacts take too long for a descent
_FIRM = 1e4  # the stiffness ρ of the polish
_MU_SEARCH, _MU_POLISH = (10.0, 300.0), (300.0, 1000.0)  # the weight of the constraints
_SLOPPY = 1e-2  # soft discs need no exact projection


class Descent(NamedTuple):
    plan: Plan
    cost: float  # on the descent's last grid; NaN if it was stopped
    merit: float


class Shooting:
    """Direct single shooting: descents on the controls, with gradients from the adjoint.

    ``about`` is a replay that gives the sizes of things, and ``size`` that of the cost.
    """

    def __init__(self, simulator: Simulator, budget: Budget, kind: str) -> None:
        self.simulator, self.budget, self.kind = simulator, budget, kind
        self.limits = ControlLimits(simulator.problem)
        self.bodies, self.rugged = bodies_in(simulator.problem), is_packing(simulator.problem)
        self._stride = min(max(1 / self.bodies, 0.005), 0.025)  # bold moves hurt a large crowd
        self.hurried = False  # whether a descent was shortened to fit the time

    def space(self, like: Plan) -> Space:
        return Space(self.limits, like, self.kind_of(like))

    def kind_of(self, plan: Plan) -> str:
        return kind_of(plan, self.kind)

    def without_contacts(self, about: Replay, size: float) -> Plan:
        """Return the best plan if discs could pass through each other."""
        merit = Merit(self.simulator, self.space(about.plan), about, size)
        stepping, z = Stepping(self._coarse_steps(about), True, 0.0), merit.space.vector(about.plan)
        return self._together([lambda: merit.space.plan(minimise(merit, z, stepping, 200))])[0]

    def search(
        self,
        about: Replay,
        size: float,
        starts: int,
        seed: int,
        length: float,
        seconds: float,
    ) -> list[Descent]:
        """Descend from a plan and random changes of it as contacts harden; return the best two."""
        space, steps = self.space(about.plan), self._coarse_steps(about)
        first, stride, members = space.vector(about.plan), self._stride, []
        # A large crowd presses harder, so its discs must begin firmer to stay discs.
        softest = float(np.clip(self.bodies, 20, 200)) / steps
        strides = (0.9 * stride, 0.16 * stride)
        ramps = strides, (softest, 70.0), (0.75 * steps, 3 * steps)
        schedule = Schedule(int(200 * length), *ramps, _MU_SEARCH, _SLOPPY)
        for start in range(starts):
            rng = np.random.default_rng([seed, start])
            z = space.shaken(first, (8 if start % 2 else 2) * stride, rng) if start else first
            members.append(Adam(Merit(self.simulator, space, about, size), schedule, rng, z))
        show = self._progress("search", members)

        def run(jobs: list[Callable[[], None]]) -> bool:
            self._together(jobs, show)
            show()
            return not self.budget.spent()

        best = descend_together(members, seconds, run)[:2]
        self.hurried |= any(adam.hurried for adam in members)
        return sorted(self._together([partial(_last, adam) for adam in best]), key=_by_merit)

    def search_gently(
        self, about: Replay, size: float, starts: int, seed: int, seconds: float
    ) -> list[Descent]:
        """Search under a limit on the forces.

        It uses three pieces, so that an impact cannot dodge the multipliers, and a penalty that
        begins too weak to drive everybody apart.
        """
        landmarks, steps = self.simulator.problem.landmarks, self._coarse_steps(about)
        edges = about.plan.boundaries
        thirds = edges[np.linspace(0, len(edges) - 1, 4).round().astype(int)]
        space = self.space(plan := about.plan.on(np.union1d(thirds, landmarks)))
        first = (0.025, 0.003), (3.0, 1e3), (steps / 1.5, 2 * steps), (0.01, 1.0), _SLOPPY, 0.03
        second = (0.004, 3e-4), (1e3, _FIRM), (2 * steps, 5 * steps), (1.0, 10.0), _SLOPPY, 0.03
        rngs = [np.random.default_rng([seed, start]) for start in range(starts)]
        points = [
            space.shaken(space.vector(plan), 0.2 * bool(k), rng) for k, rng in enumerate(rngs)
        ]
        for schedule in (Schedule(400, *first), Schedule(300, *second)):
            adams = [
                Adam(Merit(self.simulator, space, about, size), schedule, rng, z)
                for rng, z in zip(rngs, points, strict=True)
            ]
            found = self._run("search", adams, seconds / 2)
            points = [space.vector(descent.plan) for descent in found]
        found.sort(key=_by_merit)
        return [descent._replace(plan=descent.plan.on(edges)) for descent in found]

    def repair(self, replays: list[Replay]) -> list[Plan]:
        return self._together([partial(repaired, self.simulator, self.limits, r) for r in replays])

    def polish(
        self,
        plans: list[Plan],
        about: Replay,
        size: float,
        seed: int,
        length: float,
        seconds: float,
    ) -> list[Descent]:
        """Descend from each plan in short steps, with firm contacts on fine grids."""
        jobs = [self._polisher(plan, about, size, seed, length) for plan in plans]
        return self._run("polish", jobs, seconds)

    def adjust(
        self, about: Replay, size: float, seed: int, length: float, seconds: float
    ) -> list[Descent]:
        """Adapt a plan that was good for a state nearby, by a bold descent and a careful one."""
        space, steps = self.space(about.plan), self._coarse_steps(about, least=20)
        stride, jobs = self._stride, []
        for k, (bold, rho) in enumerate(((3.0, (0.25, 30.0)), (1.0, (20.0, 300.0)))):
            ramps = (bold * stride, bold * stride / 25), rho, (steps, 2 * steps), _MU_POLISH
            schedule = Schedule(int(25 * length), *ramps, _SLOPPY)
            merit, rng = Merit(self.simulator, space, about, size), np.random.default_rng([seed, k])
            jobs.append(Adam(merit, schedule, rng, space.vector(about.plan)))
        return self._run("step", jobs, seconds)

    def converge(
        self, plans: list[Plan], about: Replay, size: float, evaluations: int
    ) -> list[Descent]:
        """Descend by L-BFGS to the nearest minimum or kink of the cost as a replay sees it."""
        return self._together([self._converger(plan, about, size, evaluations) for plan in plans])

    def challenge(self, about: Replay, size: float, effort: float) -> list[Descent]:
        """Try to improve a plan by a short L-BFGS descent and, among contacts, one by Adam."""
        evaluations = effort * min(max(1000 / self.bodies**1.2, 8), 300)
        jobs = [self._converger(about.plan, about, size, evaluations)]
        if about.spells and not self.simulator.programs.rates_jump:
            adam = self._polisher(about.plan, about, size, 0, effort / 4)
            jobs.append(partial(_descended, adam, math.inf))
        return self._together(jobs)

    def _polisher(self, plan: Plan, about: Replay, size: float, seed: int, length: float) -> Adam:
        # Firm contacts on fine grids get dear as the jam grows, so both give way by degrees.
        large = float(np.clip(1.5 * self.bodies / MANY_BODIES - 0.5, 0.0, 1.0))
        steps, rho = (6 - 3 * large) * self._coarse_steps(about), _FIRM * 0.01**large
        stride = float(
            np.clip(0.15 / self.bodies, 0.0007, 0.003) * np.clip(self.bodies / 500, 1, 2)
        )
        if self.simulator.has_exits:
            steps, stride, rho = (4 - 2 * large) * self._coarse_steps(about), 0.002, _FIRM
        iterations = int(np.clip(4800 / self.bodies, 40, 80) * length)
        ramps = (stride, stride / 15), (rho, rho), (steps, 2 * steps), _MU_POLISH
        schedule, rng = Schedule(iterations, *ramps, _SLOPPY), np.random.default_rng([seed, 2**32])
        if self.simulator.programs.limits_a_force and self.rugged:
            ramps = (2 * stride, stride / 7), (rho, rho), (steps / 2, steps), (3.0, 100.0)
            schedule = Schedule(3 * iterations, *ramps, _SLOPPY, learning=0.01)
        merit = Merit(self.simulator, self.space(plan), about, size)
        return Adam(merit, schedule, rng, merit.space.vector(plan))

    def _converger(
        self, plan: Plan, about: Replay, size: float, evaluations: float
    ) -> Callable[[], Descent]:
        simulator, merit = self.simulator, Merit(self.simulator, self.space(plan), about, size)
        steps = simulator.default_steps // (5 if self.rugged or simulator.high_order else 3)
        if about.steps > simulator.default_steps and not self.rugged:  # a sensitive motion
            steps *= min(about.steps // simulator.default_steps, 9)
        rho = HARD if simulator.programs.implicit else 10 * _FIRM  # rounding spoils η's slope
        stepping = Stepping(max(steps, 3 * len(plan.controls)), rho=rho)
        z = merit.space.vector(plan)
        allowed = int(evaluations * (3 if merit.constrained else 1))
        return lambda: _ended(merit, minimise(merit, z, stepping, allowed), stepping)

    def _coarse_steps(self, about: Replay, least: int = 60) -> int:
        """Return the number of steps at which a disc moves about its radius in each."""
        if self.simulator.has_exits:  # they may all be out long before the horizon
            assert self.simulator.ways is not None
            return int(
                max(0.7 * self.simulator.ways.radii_per_time * self.simulator.problem.span, 60)
            )
        discs, radii = self.simulator.problem.discs, math.inf
        if discs is not None:
            moves = np.diff(about.motion.values[:, discs.centres], axis=0)
            ways = np.linalg.norm(moves, axis=2).sum(axis=0) / discs.radius
            radii = round(float(np.nan_to_num(np.sqrt(np.mean(ways**2)))))
        return int(max(min(0.7 * radii, 100.0), least, len(about.plan.controls)))

    def _run(self, stage: str, adams: list[Adam], seconds: float) -> list[Descent]:
        share = seconds / math.ceil(len(adams) / cores())
        jobs: list[Callable] = [partial(_descended, adam, share) for adam in adams]
        found = self._together(jobs, self._progress(stage, adams))
        self.hurried |= any(adam.hurried for adam in adams)
        return found

    def _progress(self, stage: str, adams: list[Adam]) -> Callable[[], None]:
        shown = time.monotonic()

        def show() -> None:
            nonlocal shown
            if time.monotonic() - shown > 3:
                shown = time.monotonic()
                done = np.mean([adam.done / adam.schedule.iterations for adam in adams])
                log.info(f"  {stage}: {done:.0%} after {self.budget.elapsed:.0f} s")

        return show

    def _together(self, jobs: list[Callable], show: Callable[[], None] = lambda: None) -> list:
        def watch() -> None:
            self.simulator.stop[0] = self.budget.spent()
            show()

        try:
            return in_threads(lambda job: job(), jobs, watch)
        finally:
            self.simulator.stop[0] = 0


def _descended(adam: Adam, seconds: float) -> Descent:
    adam.advance(adam.schedule.iterations, time.monotonic(), seconds)
    return _last(adam)


def _last(adam: Adam) -> Descent:
    return _ended(adam.merit, adam.z, Stepping(int(adam.schedule.steps[1])))


def _by_merit(descent: Descent) -> float:
    return descent.merit


def _ended(merit: Merit, z: np.ndarray, stepping: Stepping) -> Descent:
    value = merit.value(z, stepping, False)
    return Descent(merit.last.plan, merit.last.cost, value if math.isfinite(value) else math.inf)
