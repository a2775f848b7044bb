"""The one strategy: guesses, shooting and collocation propose plans, and the best replay wins."""

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.contacts import FEW_CONTACTS
from sweepopt.collocation.homotopy import ANCHORED, COLD, ROUGH, TIGHT, WARM
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.scales import runaway_states
from sweepopt.crowd.bound import ATTAINED
from sweepopt.motion.plan import Plan
from sweepopt.optimize import guesses, refinement
from sweepopt.optimize.collocator import Approach, Undefined
from sweepopt.optimize.judge import EARLIER, TIE, VIOLATION, Candidate
from sweepopt.optimize.stages import Stages
from sweepopt.optimize.task import Task, check_normals, check_start
from sweepopt.process.formula import series_in
from sweepopt.process.problem import Role
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings
from sweepopt.shooting.search import MANY_BODIES

log = logging.getLogger("sweepopt")

COLLOCATION_UP_TO = 30  # bodies, for the method "auto"
_REFINED_UP_TO = 30_000  # values on the grid; a finer one would take minutes


class Strategy:
    def __init__(self, task: Task, settings: Settings, solver: Solver, budget: Budget) -> None:
        self.task, self.problem, self.settings, self.budget = task, task.problem, settings, budget
        self.stages = stages = Stages(task, settings, solver, budget)
        self.judge, self.shooting, self.notes = stages.judge, stages.shooting, stages.notes
        small = self.shooting.bodies <= COLLOCATION_UP_TO or settings.detect_switches
        self.collocates = small if settings.method == "auto" else settings.method != "shooting"
        self.searches = settings.method != "plain" and (self.shooting.rugged or not self.collocates)
        # Whoever asks for collocation or names a scheme wants to see what that gives.
        named = settings.scheme or settings.points or settings.detect_switches
        self.polishes = self.searches or (settings.method == "auto" and not named)
        self.starts = settings.starts or self._usual_starts()
        self.descent_left: float | None = None  # as a share of the cost; None if not looked for
        if self.collocates:
            stages.require_room()

    def run(self, earlier: Plan | None = None) -> Candidate:
        """``earlier`` is a plan to go on from, or to return if none is better."""
        stages, first = self.stages, self._guess(earlier)
        with suppress(Stopped):
            if self.searches:
                self._search(first)
            if self.collocates:
                self._collocate()
            if self.polishes and not self.searches and not self._follows(stages.best):
                log.info("IPOPT's answer does not survive the replay")
                self._search(stages.best if math.isfinite(stages.best.replay.cost) else first)
            self._settle()
        log.info("replaying the controls")
        self.judge.vary(stages.best)
        return stages.best

    def _usual_starts(self) -> int:
        scenario, bodies, problem = self.task.scenario, self.shooting.bodies, self.problem
        if self.searches:  # steering round one another opens many more ways through
            steers = scenario is not None and scenario.heading == "free"
            return 8 if bodies <= 60 and steers else 4 if bodies <= 120 else 2
        guessed_well = scenario is not None and len(problem.statics) == (
            problem.final_time is not None
        )
        return 1 if guessed_well or self.settings.method == "plain" else 3

    def _guess(self, earlier: Plan | None) -> Candidate:
        """The guess that a search starts from."""
        stages, given = self.stages, guesses.given_plan(self.problem, self.stages.grid.boundaries)
        check_start(self.problem, given)
        plans = guesses.first_guesses(self.task, given)
        self.judge.reserve_time(next(iter(plans.values())))
        for stage, plan in (plans | ({} if earlier is None else {EARLIER: earlier})).items():
            stages.propose(stage, [self.shooting.space(plan).fitted(plan)])
        first = stages.candidates[0]
        if all(self.problem.series[s].initial is not None for s in self.problem.having(Role.STATE)):
            check_normals(
                self.problem, first.replay.motion
            )  # else our guess of the start may be at fault
        if math.isfinite(first.replay.cost) and not runaway_states(
            self.problem, first.replay.motion
        ):
            self.judge.cost_scale = abs(first.replay.cost)
        changed_crowd = self.problem.discs is not None and not self.task.unchanged
        if changed_crowd and self.settings.method != "plain" and not self.budget.spent():
            alone = self.shooting.without_contacts(first.replay, self.judge.size(first))
            first = stages.propose(first.stage, [alone])[0]
        return first

    def _search(self, first: Candidate) -> None:
        stages, budget, scenario = self.stages, self.budget, self.task.scenario
        if not self.shooting.space(first.plan).size:
            return
        starts = self.starts if self.searches else max(self.starts, 4)
        log.info(f"shooting from {starts} start{'s' * (starts > 1)}")
        # A dozen discs in the open settle in half of the iterations.
        easy = self.task.unchanged and scenario and len(scenario) <= 12 and not len(scenario.walls)
        length = (
            0.5
            if easy and scenario and scenario.heading == "fixed" and not self.settings.starts
            else 1.0
        )
        share = 0.4 if self.collocates and self.settings.method != "auto" else 0.65
        found = stages.search(first, starts, length, share * budget.remaining)
        earlier = [c.plan for c in stages.candidates if c.stage == EARLIER]
        leaders = found[: max(round(2 * length), starts // 4)]
        stages.polish("shooting", leaders + earlier, first, length, 1.3 * share * budget.remaining)
        if not self.shooting.rugged or self.settings.tolerance < Settings.tolerance:
            self._refine(stages.best)

    def _collocate(self) -> None:
        stages, settings = self.stages, self.settings
        if self.searches:
            log.info(f"best cost so far {stages.best.replay.cost:.6g}")
            found = stages.collocate(stages.best, Approach(ANCHORED, anchored=True, iterations=200))
            if (
                found.solved
            ):  # IPOPT's optimum leans on its grid; a pass on fine grids takes that out
                stages.polish(
                    "collocation, then polish", [found.plan], found, 1.0, self.budget.remaining
                )
        else:
            self._collocate_from_guesses()
        solved = [candidate for candidate in stages.candidates if candidate.solved]
        if not solved:
            return
        current = self.judge.best(solved)
        if settings.detect_switches:
            found = stages.collocate(current, Approach(WARM, switches=True), current.grid)
            if found.solved:
                stages.candidates = [c for c in stages.candidates if c not in solved]
            else:
                self.notes.append("Switch detection did not converge; the grid is the even one.")
                stages.forget(found)
            current = found if found.solved else current
        elif self.polishes and self._switches_matter(current):
            found = stages.collocate(current, Approach(WARM, switches=True), current.grid)
            current = self.judge.best([current, found]) if found.solved else current
        if not self.searches:
            self._refine(current)

    def _collocate_from_guesses(self) -> None:
        stages, plain = self.stages, self.settings.method == "plain"
        earlier = [c for c in stages.candidates if c.stage == EARLIER]
        first = earlier[0] if earlier else stages.best
        trusted = not plain and (bool(earlier) or self.task.scenario is not None)
        space, rng = self.shooting.space(first.plan), np.random.default_rng(self.settings.seed)
        self.starts = self.settings.starts or (self.starts if space.size and not earlier else 1)
        for k in range(self.starts):
            log.info(f"collocation: start {k + 1} of {self.starts}")
            start = self.judge.judged("", [guesses.random_plan(space, rng)])[0] if k else first
            try:
                stages.collocate(
                    start,
                    Approach(
                        ROUGH if trusted and not k else COLD, iterations=3000 if plain else 1000
                    ),
                )
            except Undefined:
                if k == self.starts - 1 and not stages.attempts:
                    raise
        if trusted and any(c.solved for c in stages.candidates) and not self._follows(stages.best):
            # A loose relaxation can buckle a balanced push, in a way only the grid allows.
            stages.collocate(first, Approach(TIGHT))
        # Before the model is called infeasible, see whether that is our grid's fault.
        if stages.all_infeasible and self.settings.controls == "free" and space.count:
            log.info("collocation: no constant pieces meet the constraints; trying linear ones")
            stages.collocate(first, Approach(COLD), kind="linear")
        if stages.all_infeasible and self.settings.elements is None and not plain:
            finer = refinement.split(stages.grid.boundaries, np.full(stages.grid.elements, 4))
            stages.collocate(first, Approach(COLD), replace(stages.grid, boundaries=finer))

    def _switches_matter(self, current: Candidate) -> bool:
        """A bound on a force, or a rate that jumps, ties a contact to the element it begins in."""
        problem, programs = self.problem, self.task.simulator.programs
        forces = set(problem.having(Role.MULTIPLIER))
        limited = any(
            series_in(f.typical) & forces or not series_in(f.typical) and "eta" in f.name
            for f in programs.path
        )
        return (
            (limited or programs.rates_jump)
            and 0 < len(current.replay.spells) <= FEW_CONTACTS
            and not self.searches
        )

    def _follows(self, candidate: Candidate, share: float = 5.0) -> bool:
        """Whether the replay bears out what a stage said, to a share of the tolerance."""
        if self._attains_bound(candidate):
            return True
        allowed, replay = share * self.settings.tolerance, candidate.replay
        apart = math.inf if candidate.figure is None else abs(candidate.figure - replay.cost)
        return apart <= allowed * self.judge.size(candidate) and replay.violation <= min(
            allowed / 2, VIOLATION
        )

    def _attains_bound(self, candidate: Candidate) -> bool:
        bound = self.task.lower_bound
        return bound is not None and candidate.replay.cost <= bound + ATTAINED * self.judge.size(
            candidate
        )

    def _refine(self, current: Candidate) -> None:
        """Split pieces until the motion and the controls meet the tolerance.

        What a round gains tells how much the control errors that are left are worth.
        """
        stages, settings, problem = self.stages, self.settings, self.problem
        if settings.elements is not None or settings.method == "plain":
            return
        to_gain = math.inf  # as a share of the cost
        for round_ in range(12):
            if self._attains_bound(current):
                return
            errors = refinement.control_errors(problem, current.plan) * (
                settings.controls != "constant"
            )
            coarse = errors.any() and to_gain > settings.tolerance / 2
            astray = current.solved and not self._follows(current, 0.2)
            if not (coarse or astray):
                return
            parts = np.ones(len(errors), dtype=int)
            if coarse:
                parts = refinement.parts_for(
                    errors, 1 / 3 if to_gain == math.inf else settings.tolerance / 3 / to_gain
                )
            if astray:
                parts = np.maximum(
                    parts, refinement.parts_for(stages.motion_errors(current) ** 2 + 1e-300, 0.2)
                )
            if parts.sum() * len(problem.series) > _REFINED_UP_TO or parts.sum() > limits.ELEMENTS:
                break
            log.info(f"refining to {parts.sum()} elements")
            finer = stages.on_finer_pieces(current, parts)
            if (
                finer.figure is None
                or current.figure is None
                or (current.solved and not finer.solved)
            ):
                break
            gain = abs(current.figure - finer.figure) / max(self.judge.size(finer), 1e-300)
            if coarse:
                left = min(math.sqrt(np.sum(errors / parts**2) / errors.sum()), 0.9)
                to_gain = gain * left / (1 - left)
            if not round_ and not astray and gain < settings.tolerance / 4:
                return stages.forget(finer)  # the plain grid was good enough
            current = finer
        self.notes.append(
            f"Refinement stopped at {len(current.plan.controls)} elements, short of the tolerance. "
            "Try more --elements, or --controls linear."
        )

    def _settle(self) -> None:
        """Look for a descent from the best plan, and follow it until none is left."""
        stages, judge = self.stages, self.judge
        for _ in range(8):
            best = stages.best
            if self._attains_bound(best):
                self.descent_left = 0.0
                return
            if self.shooting.bodies > MANY_BODIES:
                return self._use_the_time()
            self.descent_left, found = stages.challenge(best)
            self.budget.check()
            margin = TIE * judge.size(best)
            if found is None or not self.polishes:
                return
            if judge.score(found) >= (judge.score(best)[0], judge.score(best)[1] - margin):
                return
            stages.candidates.append(found)
            if best.solved and not self.searches:  # for the multipliers at the better plan
                stages.collocate(
                    found,
                    Approach(TIGHT),
                    replace(best.grid, boundaries=found.plan.boundaries, phases=()),
                )
            if self.descent_left <= self.settings.tolerance and best.replay.violation <= VIOLATION:
                return

    def _use_the_time(self) -> None:
        """A search that was hurried goes on for as long as it may."""
        while self.shooting.hurried and not self.budget.spent():
            best, self.shooting.hurried = self.stages.best, False
            self.stages.polish("shooting", [best.plan], best, 4.0, self.budget.remaining)
