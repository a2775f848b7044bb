"""The one strategy: guesses, shooting and collocation propose plans, and the best replay wins."""

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweepopt.collocation.homotopy import TIGHT
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.scales import runaway_states
from sweepopt.motion.plan import Plan
from sweepopt.optimize import collocating, guesses
from sweepopt.optimize.collocator import Approach
from sweepopt.optimize.course import COLLOCATION_UP_TO, NO_COLLOCATION, course_of, round_corners
from sweepopt.optimize.judge import EARLIER, TIE, VIOLATION, Candidate
from sweepopt.optimize.refiner import refine
from sweepopt.optimize.stages import THOROUGH, Stages
from sweepopt.optimize.task import Task, check_normals, check_start
from sweepopt.process.problem import Role
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings
from sweepopt.shooting.search import MANY_BODIES

log = logging.getLogger("sweepopt")

_CLEAR_GAIN = 0.1  # of the cost: what another guess must gain, for the search to start there


class Strategy:
    def __init__(self, task: Task, settings: Settings, solver: Solver, budget: Budget) -> None:
        self.task, self.problem, self.settings, self.budget = task, task.problem, settings, budget
        self.stages = stages = Stages(task, settings, solver, budget)
        self.judge, self.shooting, self.course = stages.judge, stages.shooting, course_of(stages)
        self.descent_left: float | None = None  # as a share of the cost; None if not looked for
        if self.course.collocates:
            stages.require_room()
        elif settings.method in ("collocation", "plain") or settings.detect_switches:
            stages.notes.append(NO_COLLOCATION)

    def run(self, earlier: Plan | None = None) -> Candidate:
        """``earlier`` is a plan to go on from, or to return if none is better."""
        first = self._guess(earlier)
        stages, course = self.stages, self.course
        with suppress(Stopped):
            if self.task.simulator.has_exits:
                self._evacuate(first)
            elif course.searches:
                self._search(first, course.starts)
            if course.collocates:
                self._collocate()
            if course.polishes and not course.searches and not self.judge.bears_out(stages.best):
                self._rescue(first)
            self._settle()
        log.info("replaying the controls")
        best = self._vetted()
        if self._starts_given:
            check_normals(self.problem, best.replay.motion)
            for lost in (c for c in stages.solved if not math.isfinite(c.replay.cost)):
                check_normals(self.problem, lost.attempt.solution.motion)  # type: ignore[union-attr]
        return best

    @property
    def _starts_given(self) -> bool:
        """If not, a start where the set has no normal may be our own guess."""
        series = self.problem.series
        return all(series[s].initial is not None for s in self.problem.having(Role.STATE))

    def _guess(self, earlier: Plan | None) -> Candidate:
        """The guess that a search starts from."""
        stages, given = self.stages, guesses.given_plan(self.problem, self.stages.grid.boundaries)
        check_start(self.problem, given)
        plans = guesses.first_guesses(self.task, given, self.budget, stages.keeps_pieces)
        for stage, plan in (plans | ({} if earlier is None else {EARLIER: earlier})).items():
            plan = self.shooting.space(plan).fitted(plan)
            if stages.candidates:
                stages.propose(stage, [plan])
            else:
                stages.candidates.append(self.judge.first_judged(stage, plan))
        first = stages.candidates[0]
        routed = [c for c in stages.candidates if c.stage == guesses.ROUTES]
        if routed and self.judge.expected(routed[0]) < self.judge.expected(
            first
        ) - _CLEAR_GAIN * self.judge.size(first):
            first, self.course = routed[0], round_corners(self.course, self.settings)
        cost, motion = first.replay.cost, first.replay.motion
        if self._starts_given:
            check_normals(self.problem, motion)
        if math.isfinite(cost) and not runaway_states(self.problem, motion):
            self.judge.cost_scale = abs(cost)
        changed_crowd = self.problem.discs is not None and not self.task.unchanged
        if not changed_crowd or self.settings.method == "plain" or self.task.simulator.has_exits:
            return first
        alone = self.shooting.without_contacts(first.replay, self.judge.size(first))
        first = stages.propose(first.stage, [alone])[0]
        if not self.problem.contacts or self.task.scenario is None:
            return first
        others = guesses.retimed(self.problem, self.task.scenario, alone)
        found = stages.propose(
            "at another pace", [self.shooting.space(p).fitted(p) for p in others]
        )
        best = min(found, key=self.judge.score)
        return best if stages.gain(first, [best]) > _CLEAR_GAIN else first

    def _search(self, first: Candidate, starts: int) -> None:
        stages, budget, length = self.stages, self.budget, self.course.length
        if not self.shooting.space(first.plan).size or self.judge.attains_bound(stages.best):
            return
        budget.check()
        log.info(f"shooting from {starts} start{'s' * (starts > 1)}")
        share = 0.4 if self.course.collocates and self.settings.method != "auto" else 0.65
        if self.shooting.rugged and self.task.simulator.programs.limits_a_force:
            return stages.search_gently(first, starts, share * budget.remaining)
        found = stages.search(first, starts, length, share * budget.remaining)
        earlier = [c.plan for c in stages.candidates if c.stage == EARLIER]
        leaders = found[: max(round(2 * length), starts // 4)]
        if self.task.scenario is None:  # the guess may lie on a plateau
            space, rng = self.shooting.space(first.plan), np.random.default_rng(self.settings.seed)
            drawn = self.judge.judged(
                "", [guesses.random_plan(space, rng) for _ in range(2 * starts)]
            )
            leaders.append(min(drawn, key=self.judge.score).plan)
        bodies, seconds = self.shooting.bodies, 1.3 * share * budget.remaining
        if COLLOCATION_UP_TO < bodies <= MANY_BODIES and not budget.spent():
            size, seed = self.judge.size(first), self.settings.seed
            leaders = [
                d.plan
                for d in self.shooting.anneal(leaders, first.replay, size, seed, 0.7 * seconds)
            ]
            length, seconds = length / (1 if bodies <= 60 else 4), 1.3 * share * budget.remaining
        stages.polish("shooting", leaders + earlier, first, length, seconds)
        if not self.shooting.rugged or self.settings.tolerance < Settings.tolerance:
            refine(stages, stages.best)

    def _rescue(self, first: Candidate) -> None:
        """Descend from IPOPT's answers on the true motion, and search if that ends far off."""
        log.info("IPOPT's answer does not survive the replay")
        stages, judge = self.stages, self.judge
        stages.descend_from(sorted(stages.solved, key=judge.score))
        best = stages.best
        promised = [abs(best.replay.cost - (c.figure or 0.0)) for c in stages.solved]
        if not (judge.bears_out(best) and min(promised, default=math.inf) < 0.1 * judge.size(best)):
            self._search(best if math.isfinite(best.replay.cost) else first, 4)

    def _evacuate(self, first: Candidate) -> None:
        from sweepopt.optimize.timetables import propose_timetables

        stages, budget = self.stages, self.budget
        if self.judge.attains_bound(stages.best):
            return
        budget.check()
        propose_timetables(stages, first, budget.remaining / 2)
        log.info(f"shooting from the best of them, which costs {self._vetted().replay.cost:.6g}")
        for _ in range(1 if self.shooting.bodies > MANY_BODIES else 2):
            budget.check()
            ranked, seconds = sorted(stages.candidates, key=self.judge.score), budget.remaining / 2
            leaders = [candidate.plan for candidate in ranked[: self.settings.starts or 2]]
            stages.polish("shooting", leaders, ranked[0], 1.0, seconds)
            self._vetted()

    def _vetted(self) -> Candidate:
        """The best plan, once other replays of it have had their say."""
        while not (best := self.stages.best).varied:
            self.judge.vary(best)
        return best

    def _collocate(self) -> None:
        stages, course = self.stages, self.course
        if course.searches:
            collocating.from_the_search(stages)
        else:
            collocating.from_guesses(stages, course.starts)
        if not stages.solved:
            return
        current = self.judge.best(stages.solved)
        unasked = course.polishes and not course.searches
        if self.settings.detect_switches or (
            unasked and collocating.switches_matter(stages, current)
        ):
            current = collocating.with_switches(stages, current)
        if not course.searches:
            refine(stages, current)

    def _settle(self) -> None:
        """Look for a descent from the best plan, and follow it until none is left."""
        stages, judge = self.stages, self.judge
        for _ in range(8):
            if judge.attains_bound(best := stages.best):
                self.descent_left = 0.0
                return
            if self.shooting.bodies > MANY_BODIES:
                return self._use_the_time()
            self.descent_left = None
            left, found = stages.challenge(best, THOROUGH if self.task.simulator.has_exits else 1.0)
            self.budget.check()
            self.descent_left, (violation, cost) = left, judge.score(best)
            if found is None or not self.course.polishes:
                return
            if judge.score(found) >= (violation, cost - TIE * judge.size(best)):
                return
            enough = self.settings.tolerance / (1 if self.shooting.rugged else 4)
            settled = left <= enough and best.replay.violation <= VIOLATION
            if settled and self.task.simulator.has_exits:
                return  # a plan that is a hair better may well have a descent of its own
            stages.candidates.append(found)
            if best.solved and best.grid and not self.course.searches:  # for the multipliers there
                grid = replace(best.grid, boundaries=found.plan.boundaries, phases=())
                stages.collocate(found, Approach(TIGHT), grid)
            if settled:
                return

    def _use_the_time(self) -> None:
        """A search that was hurried goes on for as long as it may."""
        while self.shooting.hurried and not self.budget.spent():
            best, self.shooting.hurried = self.stages.best, False
            self.stages.polish("shooting", [best.plan], best, 4.0, self.budget.remaining)
