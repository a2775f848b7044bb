"""The ways to propose a plan, and the candidates that they have given."""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.grid import Grid, even_grid
from sweepopt.collocation.homotopy import WARM, Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.optimize import refinement
from sweepopt.optimize.collocator import Approach, Collocator
from sweepopt.optimize.judge import Candidate, Judge
from sweepopt.optimize.task import Task
from sweepopt.runtime import Budget
from sweepopt.settings import Settings
from sweepopt.shooting.repair import can_repair
from sweepopt.shooting.search import Descent, Shooting

log = logging.getLogger("sweepopt")

UNSTABLE = 30.0  # from this growth on, only a high order keeps the replay on the grid's motion
THOROUGH = 3.0  # the effort of verify's descent. An evacuation's gains show only this late
OPEN_LOOP_UP_TO = 1e7  # growth. Beyond it, rounding errors alone lead any replay astray


class Stages:
    def __init__(self, task: Task, settings: Settings, solver: Solver, budget: Budget) -> None:
        if settings.method == "shooting" and settings.detect_switches:
            raise InputError("switch detection needs the method collocation or auto, not shooting")
        self.problem, self.settings, self.budget = task.problem, settings, budget
        self.shooting = Shooting(task.simulator, budget, settings.controls)
        self.judge = Judge(task, budget, settings.tolerance, self.shooting.rugged)
        self.collocator = Collocator(task.problem, settings, solver, budget)
        # With many bodies Euler's NLP is much the quickest.
        euler = self.shooting.rugged and settings.points is None
        scheme = settings.scheme or ("euler" if euler else "radau")
        self.grid = even_grid(self.problem.landmarks, scheme, settings.points, settings.elements)
        unknowns = len(task.simulator.controls) * self.grid.elements
        limits.require_at_most(
            unknowns, limits.UNKNOWN_CONTROLS, "unknown controls", "Use fewer elements."
        )
        self.candidates: list[Candidate] = []
        self.attempts: list[Attempt] = []
        self.notes: list[str] = []
        self.growth = 1.0
        self.short_of_tolerance = False  # whether refinement gave up

    @property
    def best(self) -> Candidate:
        return self.judge.best(self.candidates)

    @property
    def keeps_pieces(self) -> bool:
        return self.settings.elements is not None or self.settings.controls == "constant"

    @property
    def solved(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.solved]

    @property
    def all_infeasible(self) -> bool:
        outcomes = {attempt.outcome for attempt in self.attempts}
        return "infeasible" in outcomes and "solved" not in outcomes

    def require_room(self) -> None:
        discs, pairs = self.problem.discs, 0
        if discs is not None:
            n, plain = len(discs.radius), self.settings.method == "plain"
            pairs = math.comb(n, 2) + n * len(discs.walls) if plain else 3 * n
        size = (len(self.problem.series) + 2 * pairs) * self.grid.elements * self.grid.points
        advice = "Use fewer elements, or the method shooting."
        limits.require_at_most(size, limits.MODEL_SIZE, "variables for IPOPT", advice)

    def propose(
        self, stage: str, plans: list[Plan], figures: list | None = None
    ) -> list[Candidate]:
        found = self.judge.judged(stage, plans, figures)
        self.candidates += found
        return found

    def forget(self, candidate: Candidate) -> None:
        self.candidates = [other for other in self.candidates if other is not candidate]
        self.attempts = [attempt for attempt in self.attempts if attempt is not candidate.attempt]

    def search(self, first: Candidate, starts: int, length: float, seconds: float) -> list[Plan]:
        """The best first. A descent goes only so far; after a large gain there may be more."""
        deadline, found, about = time.monotonic() + seconds, list[Descent](), first
        for _ in range(6):
            began, size = time.monotonic(), self.judge.size(about)
            descents = self.shooting.search(
                about.replay, size, starts, self.settings.seed, length, deadline - began
            )
            found = descents + found if not found or descents[0].merit < 1 else found
            gain = self.problem.sense * (about.replay.cost - descents[0].cost) / size
            if not gain > 0.1 or deadline - time.monotonic() < (time.monotonic() - began) / 2:
                break
            about = self.propose("shooting", [descents[0].plan], [descents[0].cost])[0]
        return [descent.plan for descent in found]

    def polish(
        self, stage: str, plans: list[Plan], about: Candidate, length: float, seconds: float
    ) -> list[Candidate]:
        size = self.judge.size(about)
        if self.budget.spent():
            return self.propose(stage, plans[:1])
        found = self.shooting.polish(plans, about.replay, size, self.settings.seed, length, seconds)
        if not self.shooting.rugged:
            found += self.shooting.converge([d.plan for d in found], about.replay, size, 1000)
        self.candidates += (judged := self._judged(stage, found))
        return judged

    def descend_from(self, answers: list[Candidate]) -> None:
        """From IPOPT's answers to what the true motion allows near them."""
        by_cost = {f"{answer.figure:.5g}": answer for answer in answers}
        starts = [a for a in by_cost.values() if math.isfinite(a.replay.cost)][:2]
        if starts and not self.budget.spent():
            size = min(abs(a.figure or 0) or self.judge.size(a) for a in starts)
            found = self.shooting.converge([a.plan for a in starts], starts[0].replay, size, 600)
            self.candidates += self._judged("collocation, then polish", found)

    def _judged(self, stage: str, descents: list[Descent]) -> list[Candidate]:
        """An evacuation is descended on many grids, and its figure is that of many replays."""
        figures = None if self.judge.simulator.has_exits else [d.cost for d in descents]
        return self.mended(self.judge.judged(stage, [d.plan for d in descents], figures))

    def mended(self, found: list[Candidate]) -> list[Candidate]:
        """Each, or its repair if that is better."""
        shooting, judge, found = self.shooting, self.judge, list(found)
        for _ in range(2 if shooting.rugged and can_repair(judge.simulator, shooting.kind) else 0):
            broken = [k for k, c in enumerate(found) if 1e-3 < c.replay.violation < math.inf]
            if not broken or self.budget.remaining <= 0:
                break
            plans = shooting.repair([found[k].replay for k in broken])
            for k, repair in zip(broken, judge.judged(found[0].stage, plans), strict=True):
                found[k] = min(found[k], repair, key=judge.score)
        return found

    def search_gently(self, first: Candidate, starts: int, seconds: float) -> None:
        """Under a limit on the forces. Only a repair tells which start did best."""
        size, seed, score = self.judge.size(first), self.settings.seed, self.judge.score
        found = self.shooting.search_gently(first.replay, size, starts, seed, seconds / 2)
        self.candidates += self._judged("shooting", found[: max(starts // 2, 2)])
        for count in (max(starts // 4, 2), 2, 2):
            leaders = [candidate.plan for candidate in sorted(self.candidates, key=score)[:count]]
            self.polish("shooting", leaders, first, 1.0, self.budget.remaining / 3)

    def collocate(
        self,
        start: Candidate,
        approach: Approach,
        grid: Grid | None = None,
        kind: str | None = None,
    ) -> Candidate:
        grid = grid or self.grid
        what = f"{grid.scheme}, {grid.elements} elements"
        log.info(f"collocation: {'finding the switches' if approach.switches else what}")
        kind = kind or self.shooting.kind_of(start.plan)
        collocator = replace(self.collocator, settings=replace(self.settings, controls=kind))
        size = max(self.judge.size(start), 1e-3 * self.judge.cost_scale)
        attempt = collocator.solve(
            grid, start.replay, size if math.isfinite(size) else 1.0, approach
        )
        self.attempts.append(attempt)
        solution, plan = attempt.solution, collocator.plan(attempt.solution)
        stage = "collocation" if attempt.outcome == "solved" else "unfinished collocation"
        plan = (
            self.shooting.space(plan).fitted(plan)
            if np.isfinite(plan.controls).all()
            else start.plan
        )
        found = self.judge.judged(stage, [plan], [solution.cost])[0]
        close = abs(found.replay.cost - solution.cost) <= 1e-4 * abs(solution.cost)
        if (
            attempt.outcome == "solved"
            and not self.shooting.rugged
            and not (close and found.replay.violation < 1e-4)
        ):
            self.growth = refinement.growth(self.problem, solution)
            if self.growth > OPEN_LOOP_UP_TO:
                found = self.judge.judged(
                    stage, [refinement.anchored(plan, solution)], [solution.cost]
                )[0]
        found.attempt, found.grid = attempt, replace(grid, boundaries=solution.boundaries)
        found.switches = approach.switches
        self.candidates.append(found)
        return found

    def motion_errors(self, candidate: Candidate) -> np.ndarray:
        assert candidate.attempt is not None
        solution = candidate.attempt.solution
        restarted = self.judge.judged("", [refinement.anchored(candidate.plan, solution)])[0]
        return refinement.motion_errors(self.problem, solution, restarted.replay)

    def on_finer_pieces(self, current: Candidate, parts: np.ndarray) -> Candidate:
        """By the method that gave the candidate."""
        boundaries = refinement.split(current.plan.boundaries, parts)
        if current.attempt is None or current.grid is None:
            plan = current.plan.on(boundaries)
            if self.shooting.rugged:
                return self.polish(current.stage, [plan], current, 1.0, self.budget.remaining)[0]
            found = self.shooting.converge([plan], current.replay, self.judge.size(current), 400)
            self.candidates += self._judged(current.stage, found)
            return self.candidates[-1]
        grid, start = replace(current.grid, boundaries=boundaries), current
        if self.growth > UNSTABLE:
            start = self.judge.judged(
                "", [refinement.anchored(current.plan, current.attempt.solution)]
            )[0]
            grid = grid if self.settings.scheme or self.settings.points else replace(grid, points=5)
        return self.collocate(start, Approach(WARM, switches=current.switches), grid)

    def challenge(
        self, candidate: Candidate, effort: float = 1.0
    ) -> tuple[float, Candidate | None]:
        """What a descent gains without breaking a constraint further, and where it ends best.

        It depends on the plan alone, so a plan earns the same verdict whoever proposed it.
        """
        shooting, judge, replay = self.shooting, self.judge, candidate.replay
        if candidate.plan.anchors is not None:  # without a true motion, only IPOPT can descend
            return 0.0 if candidate.solved else math.inf, None
        if not math.isfinite(replay.cost) or not shooting.space(candidate.plan).size:
            return 0.0, None
        descents = shooting.challenge(replay, judge.size(candidate), effort)
        descended = "shooting" in candidate.stage or "polish" in candidate.stage
        stage = candidate.stage + ", then polish" * (not descended)
        found = self._judged(stage, descents)
        for rival in found if candidate.varied and judge.simulator.has_exits else ():
            judge.vary(rival)
        return self.gain(candidate, found), min(found, key=judge.score)

    def gain(self, candidate: Candidate, rivals: list[Candidate]) -> float:
        """As a share of the cost. What is within the scatter of the replays is no gain."""
        judge, allowed = self.judge, max(candidate.replay.violation, 1e-5)
        costs = [judge.expected(c) for c in rivals if c.replay.violation <= allowed]
        lost = [c.figure for c in rivals if not math.isfinite(c.replay.cost)]
        costs += [self.problem.sense * figure for figure in lost if figure is not None]
        gain = judge.expected(candidate) - min(costs, default=math.inf) - judge.scatter(candidate)
        return max(gain, 0.0) / judge.size(candidate)
