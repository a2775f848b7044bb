"""Find the size against which a cost's error is measured: the part that the controls can move."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.problem.definition import Problem
from sweepopt.problem.formula import FLOATS, evaluate, leaves, signed_terms

_BOLD = 1 / 3  # of the controls' range, or of the states': how far a trial plan is from the plan
_TIMID = 1e-4  # of the controls: the trial that tells how the states respond
_NOISE = 1e-4  # of the strongest response
_STEPS = 40
_NEGLIGIBLE = 1e-7  # of what a poor plan costs: less is as good as 0
_NEAR_ZERO = 1e-4  # of what a poor plan costs: the size of a cost that is as good as 0


def fixed_part(problem: Problem) -> float:
    """Return the sum of the objective's terms that hold only numbers."""
    terms = [
        (sign, term) for sign, term in signed_terms(problem.objective) if not any(leaves(term))
    ]
    return sum(sign * float(evaluate(term, lambda _: 0.0, FLOATS)) for sign, term in terms)


def cost_size(simulator: Simulator, replay: Replay, guess_cost: float) -> float:
    """Return the cost without its fixed part; or less, if other plans change it by far less.

    ``guess_cost`` only tells whether the cost may be as good as 0.
    """
    problem, scale = simulator.problem, max(guess_cost, replay.cost_scale)
    cost = min(abs(replay.cost), abs(replay.cost - fixed_part(problem)))
    trials = _Trials(simulator, replay) if problem.discs is None and math.isfinite(cost) else None
    if trials is not None and not cost > _NEGLIGIBLE * scale:
        scale = max([replay.cost_scale, *trials.shifts()]) or scale
    if not cost > _NEGLIGIBLE * scale:
        return _NEAR_ZERO * scale if 0 < scale < math.inf else 1.0
    movable = 0.0
    for change in trials.all_changes() if trials else ():
        if (movable := max(movable, change)) > _BOLD * cost:
            return cost
    return movable if movable > _NEGLIGIBLE * cost else cost


class _Trials:
    """Other plans, about a third away from this one, on a few steps."""

    def __init__(self, simulator: Simulator, replay: Replay) -> None:
        self.simulator, self.replay, self.plan = simulator, replay, replay.plan
        self.stepping = Stepping(_STEPS, rough=not simulator.programs.rates_jump)
        self.own = simulator.run(self.plan, self.stepping)

    def all_changes(self) -> Iterator[float]:
        controls, still = self.plan.controls, np.zeros(len(self.plan.statics))
        widths = np.diff(self.plan.boundaries)
        swing = _BOLD * (controls - np.average(controls.mean(axis=1), axis=0, weights=widths))
        for direction in (swing, np.abs(swing)) if swing.any() else ():
            yield from self.changes((direction, still))
        yield from self.shifts()

    def shifts(self) -> Iterator[float]:
        """Yield the changes under a steady shift of the controls, and of the parameters."""
        plan, problem = self.plan, self.simulator.problem
        free = [low < high for low, high in (static.bounds for static in problem.statics)]
        controls, statics = np.abs(plan.controls).max(axis=(0, 1)), np.abs(plan.statics) * free
        for direction in ((controls, 0 * statics), (0 * controls, statics)):
            if direction[0].any() or direction[1].any():
                yield from self.changes(self._calibrated(direction))

    def changes(self, direction: tuple[np.ndarray, np.ndarray]) -> Iterator[float]:
        """Yield what the cost's slope and its curvature would each make of a whole such move.

        For an effort such as ∫ u², both come to the effort itself.
        """
        up, down = (
            self.simulator.run(self._moved(direction, sign), self.stepping).cost - self.own.cost
            for sign in (1.0, -1.0)
        )
        if not math.isfinite(up + down):
            up = next((change for change in (up, down) if math.isfinite(change)), 0.0)
            down = -up
        yield abs(up - down) / 4 / _BOLD
        yield abs(up + down) / 2 / _BOLD**2

    def _calibrated(
        self, direction: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return as much of a shift as moves the states by a third."""
        plan, problem = self.plan, self.simulator.problem
        nudged = self.simulator.run(self._moved(direction, _TIMID), self.stepping)
        states = self.simulator.states
        moves = np.abs(nudged.run.arrivals - self.own.run.arrivals).reshape(len(plan.controls), -1)
        travel = self.replay.travel[states]
        response = np.nan_to_num(moves.max(axis=0) / np.where(travel > 0, travel, np.inf))
        responds = response > _NOISE * max(response.max(initial=0.0), _TIMID)
        steered = responds & np.isin(states, _felt(problem))
        least = response[steered if steered.any() else responds].min(initial=np.inf)
        share = _BOLD * min(_TIMID / least, 1.0) if responds.any() else _BOLD
        return share * direction[0], share * direction[1]

    def _moved(self, direction: tuple[np.ndarray, np.ndarray], by: float) -> Plan:
        controls, statics = self.plan.controls, self.plan.statics
        return replace(
            self.plan, controls=controls + by * direction[0], statics=statics + by * direction[1]
        )


def _felt(problem: Problem) -> list[int]:
    """Return the series that some formula uses. The other states only add up the cost."""
    formulas = [*problem.equations, *problem.path, *problem.points, *problem.integrands]
    trees = [formula.typical for formula in (*formulas, *(c.gap for c in problem.contacts))]
    return [leaf[1] for tree in trees for leaf in leaves(tree) if leaf[0] in ("now", "at")]
