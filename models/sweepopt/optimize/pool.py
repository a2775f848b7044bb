"""The solution pool: the candidates of one solve, the best of them, and the failed checks."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from sweepopt import limits
from sweepopt.collocation.grid import even_grid, stated_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.collocation.scales import runaway_states, scales_of
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.optimize.cost_size import fixed_part
from sweepopt.optimize.evaluation import Candidate as Candidate
from sweepopt.optimize.evaluation import Evaluation
from sweepopt.optimize.lines import straight_lines
from sweepopt.optimize.mode_search import ModeSearch
from sweepopt.optimize.stages import Stage
from sweepopt.problem.impulses import impulses_of
from sweepopt.settings import Settings
from sweepopt.shooting.search import Shooting


class FailedCheck(NamedTuple):
    """Why the answer may not be an optimum, and what to try. Both are whole sentences."""

    reason: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.reason} {self.remedy}".strip()


class SolutionPool:
    origin: Candidate  # the guess that searches start from

    def __init__(self, evaluation: Evaluation, settings: Settings, solver: Solver) -> None:
        if settings.only_shoots and settings.detect_switches:
            raise InputError("switch detection needs the method collocation or auto, not shooting")
        self.evaluation, self.settings, self.solver = evaluation, settings, solver
        self.simulator, self.budget = evaluation.simulator, evaluation.budget
        self.problem = self.simulator.problem
        self.shooting = Shooting(self.simulator, self.budget, settings.controls)
        # With many contacts Euler's NLP is much the quickest.
        euler = self.shooting.rugged and settings.points is None
        scheme = settings.scheme or ("euler" if euler else "radau")
        self.grid = even_grid(self.problem.landmarks, scheme, settings.points, settings.elements)
        if (stated := self.problem.stated_grid) and not settings.names_scheme:
            self.grid = stated_grid(self.problem, stated, settings.elements)
        unknowns = len(self.simulator.controls) * self.grid.elements
        limits.require_at_most(
            unknowns, limits.UNKNOWN_CONTROLS, "unknown controls", "Use fewer elements."
        )
        self.earlier: Plan | None = None  # to go on from, or to return if none is better
        self.candidates: list[Candidate] = []
        self.attempts: list[Attempt] = []  # every NLP that IPOPT was given
        self.search = ModeSearch()
        self.diverged = False  # whether IPOPT ran off to infinity on one
        self.relaxed_infeasible = False  # whether no plan exists even without complementarity
        self.iterations = 0  # IPOPT's, on NLPs whose answers are no candidates
        self.notes: list[str] = []
        self.failed_checks: list[FailedCheck] = [*map(FailedCheck, self.problem.failed_checks)]
        self.starts = settings.starts or 1  # how many were tried
        self.growth = 1.0  # how many times the plant magnifies an early error
        self.descent_left: float | None = None  # as a share of the cost; None if not looked for

    @property
    def best(self) -> Candidate:
        return self.evaluation.best(self.candidates)

    @property
    def ranked(self) -> list[Candidate]:
        return sorted(self.candidates, key=self.evaluation.score)

    @property
    def solved(self) -> list[Candidate]:
        """IPOPT's answers."""
        return [candidate for candidate in self.candidates if candidate.solved]

    @property
    def all_infeasible(self) -> bool:
        """IPOPT converged to a least violation above 0, from every start that it finished."""
        outcomes = [attempt.outcome for attempt in self.attempts]
        sure = (
            outcomes.count(Outcome.INFEASIBLE) > len(outcomes) / 2
            and outcomes[-1] == Outcome.INFEASIBLE
        )
        return (
            sure
            and not self.search.coarse_solves
            and {Outcome.SOLVED, Outcome.STOPPED}.isdisjoint(outcomes)
        )

    @property
    def is_infeasible(self) -> bool:
        """Among complementarities, IPOPT can end so although there is a plan.

        Discs go by IPOPT alone: without complementarity, their forces could throw them anywhere.
        """
        is_smooth = not (self.problem.contacts or self.problem.exclusions)
        return self.relaxed_infeasible or (is_smooth and self.all_infeasible)

    @cached_property
    def jumps(self) -> bool:
        """Whether a rate or a velocity jumps at a switch. The simulator's adjoint misses that."""
        in_modes = self.problem.exclusions or impulses_of(self.problem).gaps
        return bool(self.simulator.programs.rates_jump or in_modes)

    @cached_property
    def natural_cost(self) -> float:
        """The size that the model's numbers suggest for its cost."""
        return scales_of(
            self.problem, straight_lines(self.problem, self.origin.plan), 0.0, 1.0
        ).cost

    def size_near(self, cost: float) -> float:
        """Return the size of a cost that no replay has given, by the latest that has one."""
        size = min(abs(cost), abs(cost - fixed_part(self.problem)))
        for known in [c for c in self.candidates if c.followed and c.stage != Stage.GIVEN][-1:]:
            if (movable := self.evaluation.size(known)) < abs(known.replay.cost) / 2:
                return min(size, movable + abs(cost - known.replay.cost))
        return size

    def count(self, attempt: Attempt) -> None:
        """Record the work of an NLP whose answer is no candidate."""
        self.iterations += attempt.iterations
        self.diverged |= attempt.outcome == Outcome.DIVERGED
        self.search.count(attempt)
        self.budget.check()

    def named(self, stage: Stage) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.stage == stage]

    def propose(
        self, stage: Stage, plans: list[Plan], objectives: Sequence[float] = ()
    ) -> list[Candidate]:
        """Evaluate plans, and add them to the pool.

        ``objectives`` are their costs as the proposer saw them.
        """
        found = self.evaluation.evaluate(stage, plans, objectives)
        self.candidates += found
        return found

    def fitted(self, plan: Plan) -> Plan:
        """Return the nearest plan within the bounds, and of the requested kind of control."""
        return self.shooting.space(plan).fitted(plan)

    def forget(self, candidate: Candidate) -> None:
        self.candidates = [other for other in self.candidates if other is not candidate]
        self.attempts = [attempt for attempt in self.attempts if attempt is not candidate.attempt]

    def fail_check(self, reason: str, remedy: str = "") -> None:
        """Record a failed check. It turns ``optimal`` into ``feasible``, and becomes a note."""
        if FailedCheck(reason, remedy) not in self.failed_checks:
            self.failed_checks.append(FailedCheck(reason, remedy))

    def begin_at(self, guess: Candidate) -> None:
        """Start the searches from this guess. Its cost becomes the scale for later ones."""
        self.origin = guess
        if guess.followed and not runaway_states(self.problem, guess.replay.motion):
            self.evaluation.cost_scale = abs(guess.replay.cost - fixed_part(self.problem))

    def vetted(self) -> Candidate:
        """Return the best candidate, after checking it by replays on other step counts."""
        while not (best := self.best).varied:
            self.evaluation.vary(best)
        return best

    def gain(self, candidate: Candidate, rivals: list[Candidate]) -> float:
        """Return what the best rival gains over a candidate, as a share of the cost.

        What is within the scatter of the replays is no gain.
        """
        evaluation, allowed = self.evaluation, max(candidate.replay.violation, 1e-5)
        costs = [evaluation.expected(c) for c in rivals if c.replay.violation <= allowed]
        lost = [c.objective for c in rivals if not c.followed]
        costs += [self.problem.sense * objective for objective in lost if objective is not None]
        gain = (
            evaluation.expected(candidate)
            - min(costs, default=math.inf)
            - evaluation.scatter(candidate)
        )
        return max(gain, 0.0) / evaluation.size(candidate)
