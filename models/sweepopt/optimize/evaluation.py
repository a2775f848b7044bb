"""Fine replays of the candidate plans, as fine as their error asks and the time allows."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay, replay
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.cost_size import cost_size
from sweepopt.optimize.evaluation_rules import EvaluationRules
from sweepopt.optimize.stages import Stage
from sweepopt.runtime import Budget, cores, in_threads

if TYPE_CHECKING:  # a simulation needs no IPOPT
    from sweepopt.collocation.grid import Grid
    from sweepopt.collocation.homotopy import Attempt

ATTAINED = 1e-5  # a cost within this share of the lower bound counts as globally optimal
REPLAY_ACCURACY = 1e-3  # what other step counts may move the cost by
VIOLATION = 1e-2  # of a constraint's size: a search goes on from a plan that breaks it by less
TIE = 5e-5  # within this share of the least cost, IPOPT's answer is preferred for its multipliers
_PRICE = 20.0  # of a violation, in shares of the cost, so that breaking a constraint does not pay
_GRACE = 1.0  # seconds for a replay, once time is up
_GROWTH = 0.7  # a jam's replay time goes as this power of the steps, since short ones are easier


def allowed_violation(tolerance: float) -> float:
    """Return the share of its size by which an answer may break a constraint."""
    return max(tolerance, 1e-6)  # IPOPT and the simulator are not more exact


@dataclass(eq=False)
class Candidate:
    stage: Stage
    replay: Replay
    objective: float | None = None  # the cost, as the stage that proposed it saw it
    attempt: "Attempt | None" = None
    grid: "Grid | None" = None
    switches: bool = False  # whether the grid's element ends were moved onto them
    variations: dict[str, float] = field(default_factory=dict)  # the cost on other replays
    varied: bool = False  # whether all of those have been made
    sizes: dict[tuple, float] = field(default_factory=dict)  # the cache of Evaluation.size

    @property
    def plan(self) -> Plan:
        return self.replay.plan

    @property
    def followed(self) -> bool:
        """Whether the replay reached the horizon."""
        return math.isfinite(self.replay.cost)

    @property
    def solved(self) -> bool:
        return self.attempt is not None and self.attempt.outcome == Outcome.SOLVED


class Evaluation:
    def __init__(
        self, simulator: Simulator, rules: EvaluationRules, budget: Budget, tolerance: float
    ) -> None:
        self.simulator, self.rules, self.steps = simulator, rules, rules.steps
        self.budget, self.tolerance = budget, tolerance
        self.cost_scale = 0.0  # what a poor plan costs
        self.lenience = max(VIOLATION, tolerance)  # up to this violation, plans go by their cost
        self.bound: float | None = None  # one that a step has found
        self.prices: dict[str, float] = {}  # the cost's slope in each condition, by IPOPT
        self._fewest = 60  # steps; fewer save no time
        self._timed = (1, 0.0)  # the steps and the seconds of the last replay

    def evaluate_first(self, stage: Stage, plan: Plan) -> Candidate:
        """Evaluate the first plan, and learn from its time how many steps the time limit allows."""
        self._fewest, wanted = self.rules.fewest_steps(plan), self.steps
        if math.isfinite(limit := self.budget.limit) and self.rules.chaotic:
            self.steps = self._affordable(0.0)
            sample, self.steps = self.evaluate(stage, [plan])[0], wanted
            self.steps = self._affordable(max(limit / 12, _GRACE / 2))
            if sample.replay.steps >= self.steps:
                return sample
        return self.evaluate(stage, [plan])[0]

    def evaluate(
        self, stage: Stage, plans: list[Plan], objectives: Sequence[float] = ()
    ) -> list[Candidate]:
        for _ in range(2):  # after a Ctrl-C, again on the few steps that are then affordable
            interrupted = self.budget.interrupted
            self.steps = self._affordable(_GRACE) if interrupted else self.steps
            began = time.monotonic()
            found = self._together([partial(self._evaluated, stage, plan) for plan in plans])
            if interrupted == self.budget.interrupted:
                break
        if found and all(candidate.followed for candidate in found):
            seconds = (time.monotonic() - began) / math.ceil(len(found) / cores())
            self._keep_back(found[0].replay.steps, seconds)
        for candidate, objective in zip(found, objectives, strict=False):
            candidate.objective = objective if math.isfinite(objective) else None
        for candidate in found if self.rules.checks_of_all else ():
            self._try(candidate, _on_other_steps(candidate, self.rules.checks_of_all))
        return found

    def size(self, candidate: Candidate) -> float:
        """Return the size of which errors of the cost are shares."""
        key = candidate.replay.steps, self.cost_scale
        if key not in candidate.sizes:
            candidate.sizes[key] = cost_size(self.simulator, candidate.replay, self.cost_scale)
        return candidate.sizes[key]

    def holds(self, candidate: Candidate) -> bool:
        """Tell whether the replay meets every constraint to the tolerance."""
        return candidate.replay.violation <= allowed_violation(self.tolerance)

    def bought(self, candidate: Candidate) -> float:
        """Return what the cost gains from the breaches, by IPOPT's multipliers, as a share."""
        slack = candidate.replay.slack
        prices = [
            (slack[name].amount, price) for name, price in self.prices.items() if name in slack
        ]
        gain = sum(-amount * price for amount, price in prices if amount < 0)
        return gain / self.size(candidate) if gain else 0.0

    def score(self, candidate: Candidate) -> tuple[float, float]:
        """Return the key that ranks candidates: the violation, then the penalised cost."""
        cost, violation = candidate.replay.cost, candidate.replay.violation
        if not math.isfinite(cost):
            return math.inf, math.inf
        price = max(_PRICE * (violation - 1e-6), 2 * self.bought(candidate) - 1e-5, 0.0)
        price *= self.size(candidate)
        worst = self.expected(candidate) + self.scatter(candidate)
        return max(violation, self.lenience), worst + price

    def expected(self, candidate: Candidate) -> float:
        """Return the mean cost of the replays, with the sign that makes lower better."""
        return self.simulator.problem.sense * float(np.mean(self._costs(candidate)))

    def scatter(self, candidate: Candidate) -> float:
        """Return the range of the replays' costs, which is wide if the plan jams on some."""
        return float(np.ptp(self._costs(candidate)))

    def _costs(self, candidate: Candidate) -> np.ndarray:
        fragile = not self.rules.chaotic and self.error(candidate) > max(self.tolerance, 1e-3)
        others = candidate.variations.values() if self.rules.averaged or fragile else ()
        return np.array([candidate.replay.cost, *filter(math.isfinite, others)])

    @property
    def lower_bound(self) -> float | None:
        """Of the cost to be minimised."""
        return self.rules.lower_bound() if self.bound is None else self.bound

    @property
    def attained(self) -> float:
        """The share of the cost by which it may exceed the bound. One from a grid is less exact."""
        return ATTAINED if self.bound is None else self.tolerance / 4

    def attains_bound(self, candidate: Candidate) -> bool:
        if (bound := self.lower_bound) is None or not self.holds(candidate):
            return False
        return (
            self.simulator.problem.sense * candidate.replay.cost
            <= bound + self.attained * self.size(candidate)
        )

    def apart(self, candidate: Candidate) -> float:
        """Return how far the replay's cost is from the proposer's, as a share of the cost."""
        if candidate.objective is None or not candidate.followed:
            return math.inf
        return abs(candidate.objective - candidate.replay.cost) / self.size(candidate)

    def bears_out(self, candidate: Candidate, tolerances: float = 5.0) -> bool:
        allowed = tolerances * self.tolerance
        if self.attains_bound(candidate):
            return True
        most = allowed_violation(self.tolerance * min(max(tolerances / 2, 1 / 3), 10))
        holds = candidate.replay.violation <= min(most, VIOLATION)
        return holds and max(self.apart(candidate), self.bought(candidate)) <= allowed

    def best(self, candidates: list[Candidate]) -> Candidate:
        leader = min(candidates, key=self.score)
        violation, cost = self.score(leader)
        enough = (
            violation,
            cost + self.size(leader) * (1e-7 if leader.stage == Stage.EARLIER else TIE),
        )
        tied = [c for c in candidates if c.solved and self.score(c) <= enough]
        return min(tied, key=self.score, default=leader)

    def error(self, candidate: Candidate) -> float:
        """Estimate the relative error of the replay's cost, from replays on other step counts."""
        costs = [cost for name, cost in candidate.variations.items() if "steps" in name]
        changes = np.abs(np.subtract(costs, candidate.replay.cost))
        return float(np.nan_to_num(changes, nan=math.inf).max(initial=0.0)) / self.size(candidate)

    def vary(self, candidate: Candidate) -> None:
        """Find the cost on other steps, and with the controls as someone might copy them."""
        rules = self.rules
        if rules.steps < self.simulator.default_steps:
            self._replay_finely(candidate)
        plan, steps = candidate.plan, candidate.replay.steps
        unhurried = self.budget.remaining > 5 * self._seconds(steps)
        thorough = unhurried and (steps == rules.steps or bool(rules.checks_of_all))
        shares = rules.checks_of_best if thorough else rules.checks_of_all or (0.5,)
        trials = _on_other_steps(candidate, shares)
        if unhurried and plan.anchors is None and rules.tries_rounding:
            digits = [float(f"{value:.4g}") for value in plan.controls.ravel().tolist()]
            rounded = replace(plan, controls=np.reshape(digits, plan.controls.shape))
            trials["controls rounded to 4 digits"] = (rounded, steps)
        self._try(candidate, trials)
        candidate.varied = True

    def _try(self, candidate: Candidate, trials: dict[str, tuple[Plan, int]]) -> None:
        trials = {name: trial for name, trial in trials.items() if name not in candidate.variations}
        if not candidate.followed:
            return
        costs = [math.nan] * len(trials)
        if self._has_time_for(min((steps for _, steps in trials.values()), default=0)):
            costs = self._together([partial(self.simulator.cost, *t) for t in trials.values()])
        candidate.variations |= zip(trials, costs, strict=True)

    def _replay_finely(self, candidate: Candidate) -> None:
        """Replay a plan that was ranked on few steps with the default number, as time allows."""
        plan, steps = candidate.plan, self.simulator.default_steps
        while steps > candidate.replay.steps and not self._has_time_for(steps, 1.3):
            steps //= 2
        if steps <= candidate.replay.steps or self.budget.interrupted:
            return
        jobs: list[Callable] = [
            partial(replay, self.simulator, plan, steps, self.rules.all_ends),
            partial(self.simulator.cost, plan, steps // 2),
        ]
        fine, half = self._together(jobs)
        if math.isfinite(fine.cost):
            candidate.replay, candidate.variations = fine, {f"{steps // 2} steps": half}

    def replayed(self, plan: Plan, steps: int) -> Replay:
        """Replay a plan on so many steps. The time limit and Ctrl-C can end it early."""
        job = partial(replay, self.simulator, plan, steps, self.rules.all_ends)
        return self._together([job])[0]

    def costates(self, plan: Plan, steps: int) -> np.ndarray | None:
        if not self._has_time_for(steps := max(steps, min(self._fewest, 6 * steps))):
            return None
        return self._together([partial(self.simulator.costates, plan, steps)])[0]

    def _evaluated(self, stage: Stage, plan: Plan) -> Candidate:
        plan = self.rules.as_stored(plan)
        steps = max(self.steps, (2 if self.rules.chaotic else 6) * len(plan.controls))
        for _ in range(4):
            candidate = Candidate(stage, replay(self.simulator, plan, steps, self.rules.all_ends))
            if self.rules.chaotic or not candidate.followed:
                break
            candidate.variations[f"{steps // 2} steps"] = self.simulator.cost(plan, steps // 2)
            if self.error(candidate) <= self.tolerance / 10 or self.budget.remaining <= 0:
                break
            if self.error(candidate) > 0.05 and steps > self.steps:
                break
            steps *= 3
        return candidate

    def _keep_back(self, steps: int, seconds: float) -> None:
        """Reserve time for the last replays and the tables, given that a replay took this long."""
        self._timed, limit = (steps, seconds), self.budget.limit
        least = self._seconds(self.steps) + self.rules.writing_seconds
        self.budget.reserve = min(least + 1.5 * self._seconds(self.steps), max(limit / 3.5, least))

    def _seconds(self, steps: int) -> float:
        return self._timed[1] * (max(steps, self._fewest) / self._timed[0]) ** _GROWTH

    def _affordable(self, seconds: float) -> int:
        share = min(seconds / max(self._seconds(self.steps), 1e-9), 1.0)
        fewer = max(int(self.steps * share ** (1 / _GROWTH)), self._fewest)
        return min(60 * math.ceil(fewer / 60), self.steps)

    def _has_time_for(self, steps: int, margin: float = 1.0) -> bool:
        seconds = margin * self._seconds(steps)
        if self.budget.interrupted:
            return seconds < 2 * _GRACE
        end = time.monotonic() + seconds + self.rules.writing_seconds
        return end < self._last_moment or seconds < _GRACE / 2

    @property
    def _last_moment(self) -> float:
        return self.budget.deadline + self.budget.limit / 20 + _GRACE

    def _together(self, jobs: list[Callable[[], Any]]) -> list:
        budget, interrupted, aborted = self.budget, self.budget.interrupted, False

        def watch() -> None:
            late = time.monotonic() > max(self._last_moment, began + _GRACE / 2)
            budget.cut_short |= late
            self.simulator.stop[0] = late or budget.interrupted != interrupted

        try:
            began = time.monotonic()
            return in_threads(lambda job: job(), jobs, watch)
        except KeyboardInterrupt:
            aborted = True  # the threads must still see the stop
            raise
        finally:
            self.simulator.stop[0] = aborted


def _on_other_steps(candidate: Candidate, shares: Sequence[float]) -> dict[str, tuple[Plan, int]]:
    counts = [int(candidate.replay.steps * share + 0.49) for share in shares]
    return {f"{count} steps": (candidate.plan, count) for count in counts}
