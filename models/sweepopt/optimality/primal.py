"""Check a result's tables against a new replay, and against the model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sweepopt.collocation.grid import quadrature_weights
from sweepopt.collocation.scales import scales_of
from sweepopt.errors import InputError
from sweepopt.motion.evaluator import Evaluator
from sweepopt.optimality.conditions import grid_tolerance
from sweepopt.optimality.departures import departure_rows
from sweepopt.optimality.discs import contact_rows, disc_rows, tracks_in
from sweepopt.optimality.rows import EXACT, Row
from sweepopt.optimize.evaluation import Candidate, Evaluation, allowed_violation
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Motion, Role
from sweepopt.problem.formula import left_side, series_in
from sweepopt.problem.impulses import impulses_of
from sweepopt.result.building.mechanics import friction_pairs
from sweepopt.result.building.stored import model_times, motion_in
from sweepopt.result.building.tables import Tables
from sweepopt.result.result import Result
from sweepopt.shooting.limits import ControlLimits
from sweepopt.tasks.task import Task

REPLAY = "trajectory is the replay of the controls"
_YIELDING = "people mind each other, so this checks only that nobody is faster than the drift"
_AT_REST = 1e-8  # a state that moves less shows only the noise of the solvers
_FIRST_ORDER = 2e-2  # what a result without a replay_scheme may be off by: it took Euler's steps


class PrimalCheck:
    def __init__(
        self, result: Result, task: Task, evaluation: Evaluation, answer: Candidate
    ) -> None:
        self.result, self.evaluation, self.answer, self.replay = (
            result,
            evaluation,
            answer,
            answer.replay,
        )
        self.task, self.problem, self.summary = task, task.problem, result.summary
        problem, plan, discs = self.problem, answer.plan, self.problem.discs
        self.scales = scales_of(problem, self.replay.motion, evaluation.size(answer))
        self.states, self.loose = problem.having(Role.STATE), grid_tolerance(plan.boundaries)
        self.discs = (
            None if discs is None or result.trajectories is None else disc_rows(result, discs)
        )
        self.stored = {
            name: motion_in(table, f"{name}.csv", problem, plan)
            for name in ("states", "replay")
            if (table := getattr(result, name)) is not None
        }
        self.on_grid = "states" in self.stored and self.summary.get("stage") == Stage.COLLOCATION
        nodes = 1 + (self.summary.get("elements") or 0) * (self.summary.get("points") or 0)
        if self.on_grid and len(self.stored["states"].times) != nodes:
            raise InputError(
                "states.csv must have one row for each node of the grid in summary.json"
            )

    def rows(self) -> list[Row]:
        crowd, replay, result = self.task.unchanged, self.replay, self.result
        problem = self.problem
        same_scheme = "replay_scheme" in self.summary or (
            crowd and not self.task.simulator.programs.drifts
        )
        exact = EXACT if same_scheme else _FIRST_ORDER
        cost = abs(result.cost - replay.cost) / self.evaluation.size(self.answer)
        rows = [Row(REPLAY, self._copies(), exact * (100 if crowd else 1))]
        if not crowd:
            rows.append(
                Row(
                    "grid states follow the replay",
                    self._distance(self.stored["states"]),
                    5 * self.loose,
                )
            )
        rows.append(Row("cost is that of the replay", cost, exact))
        if not crowd:
            allowed = allowed_violation(self.evaluation.tolerance)
            worst = "" if self.evaluation.holds(self.answer) else next(iter(replay.violations))
            rows.append(Row("constraints hold in the replay", replay.violation, allowed, worst))
        if self.task.scenario is not None:
            rows += departure_rows(result, problem, self.task.scenario, replay)
        return [*rows, self._bounds(), *self._equations()]

    def _distance(self, stored: Motion) -> float:
        """Return the scaled distance of a stored motion from the replay, in radii for a crowd."""
        discs, states = self.problem.discs, self.states
        unit = discs.radius.min() if discs and self.task.unchanged else self.scales.series[states]
        unit = np.maximum(unit, _AT_REST)
        apart = (stored.values - self.replay.motion.sampled(stored.times))[:, states]
        if len(stored.times) != len(times := self.replay.motion.times):
            # Between two rows of the replay with an impact, no line tells the velocities.
            hit = np.searchsorted(times, [impact.time for impact in self.replay.impacts])
            beside = np.isin(np.searchsorted(times, stored.times), hit[:, None] + [-1, 0, 1])
            jumps = np.isin(self.problem.rates_of(states), [*impulses_of(self.problem).series])
            apart[np.ix_(beside, jumps)] = 0.0
        return float(np.abs(apart / unit).max(initial=0.0))

    def _copies(self) -> float:
        """Return how far any table is from the replay, or from the replayed controls."""
        problem, plan, found = self.problem, self.answer.plan, [0.0]
        if "replay" in self.stored:
            found.append(self._distance(self.stored["replay"]))
            given = [s for s in self.states if problem.series[s].initial is not None]
            start = self.stored["states"].values[0, given] - plan.start[given]
            found.append(np.abs(start / self.scales.series[given]).max(initial=0.0))
            found.append(
                _controls_differ(self.result.controls, Tables(self.task, self.answer).controls())
            )
        if self.task.scenario is not None and self.result.trajectories is not None:
            shown = self._crowd_motion()
            ends = [0] if self.result.departures is not None else [0, -1]
            if self.task.scenario.enter.all():  # nobody has a row at the start
                ends = ends[1:]
            uncovered = np.abs(shown.times[ends] - plan.boundaries[ends]).sum() / problem.span
            found.append(self._distance(shown) + uncovered)
        return float(np.max(found))

    def _crowd_motion(self) -> Motion:
        """Return the replay, with the positions and velocities of trajectories.csv."""
        problem, plan, (times, shown) = self.problem, self.answer.plan, tracks_in(self.result)
        times = model_times(problem, plan, times)
        values = self.replay.motion.held(times - 1e-12 * problem.span)
        values[:, self.states] = self.replay.motion.sampled(times)[:, self.states]
        for series, part in ((problem.swept, 0), (problem.rates_of(problem.swept), 2)):
            given = shown[..., part : part + 2].reshape(len(times), -1)
            values[:, series] = np.where(np.isnan(given), values[:, series], given)
        return Motion(times, values, plan.statics)

    def _bounds(self) -> Row:
        plan = self.answer.plan
        low, high = ControlLimits(self.problem).on(plan.boundaries)[:, :, ::2]
        excess = np.maximum(low - plan.controls, plan.controls - high).max(initial=0.0)
        return Row(
            "controls within their bounds",
            excess / (np.abs(plan.controls).max(initial=0.0) or 1.0),
            EXACT,
        )

    def _equations(self) -> list[Row]:
        """Check the equations on the grid's motion if it has every force, else on the replay."""
        problem, scales, summary, discs = self.problem, self.scales, self.summary, self.discs
        motion, on_grid = (
            self.stored["states"] if discs is None else self._crowd_motion(),
            self.on_grid and not discs,
        )
        free = replace(motion, values=motion.values.copy())
        if discs is not None:
            free.values[:, problem.rates_of(problem.swept)] -= discs.forces.reshape(
                len(motion.times), -1
            )
        residuals = Evaluator(problem, problem.equations).values(free)
        ways = self.task.simulator.ways
        if yields := ways is not None and ways.mind_each_other(self.answer.plan.doors):
            self._keep_excess_speeds(residuals, free)
        # What a rule computes from t is known here by a fit, to a share of its own greatest size.
        sizes = scales.equations.copy()
        if fitted := [k for k, formula in enumerate(problem.equations) if formula.varying]:
            row, column, slopes = Evaluator(problem, [problem.equations[k] for k in fitted]).slopes(
                free
            )
            swings = np.nan_to_num(np.abs(slopes).max(axis=0)) * np.ptp(free.values, axis=0)[column]
            np.maximum.at(sizes, np.array(fitted)[row], (100 if on_grid else 1) * swings)
        residuals = residuals[1:] / sizes
        drift = float(np.sqrt(np.mean(residuals**2))) if residuals.size else 0.0
        allowed = self.loose
        if (
            on_grid and summary.get("scheme") != "legendre"
        ):  # whose ends hold the last point's rates
            drift, allowed = max(drift, self._quadrature_defect(motion)), 10 * EXACT
        elif discs is not None and problem.discs is not None:
            # Normals and headings turn by about this angle during one step of the replay.
            speed = np.nanmax(
                np.abs(discs.velocities - discs.forces), initial=0.0
            ) * problem.stretch(motion.statics)
            allowed = (
                0.1 * speed * problem.span / problem.discs.radius.min() + 10
            ) / self.replay.steps
            others = sorted(set(self.states) - set(problem.swept))  # they move on within it
            rates = motion.values[:, problem.rates_of(others)] / scales.series[others]
            step = problem.span * problem.stretch(motion.statics) / self.replay.steps
            allowed += step * float(np.sqrt(np.mean(rates**2, axis=0)).max(initial=0.0))

        forces = [contact.multiplier for contact in problem.contacts]
        gaps = Evaluator(problem, [c.gap for c in problem.contacts]).values(motion) / scales.gaps
        eta = (motion.values[:, forces] / scales.series[forces])[1:]
        continuous = [series_in(c.gap.typical) <= set(self.states) for c in problem.contacts]
        gaps[0, np.logical_not(continuous)] = 0.0  # the other series have no value at the start
        for k, pair in friction_pairs(problem).items():  # they say nothing in flight
            gaps[np.ix_(motion.values[:, forces[k]] <= EXACT * scales.series[forces[k]], pair)] = 0
        overlap = max(-gaps.min(initial=0.0), discs.overlap if discs else 0.0)
        products = np.max(
            [np.abs(eta * gaps[1:]), -eta], initial=discs.complementarity if discs else 0.0
        )
        # With switch detection, a force that fades to 0 may undershoot by the grid's error.
        fades = on_grid and (summary.get("detect_switches") or summary.get("switches_found"))
        crowd = self.task.unchanged
        return [
            Row("(2) " * crowd + "dynamics", drift, allowed, _YIELDING * yields),
            *contact_rows(abs(overlap), float(products), crowd, self.loose**2 if fades else EXACT),
        ]

    def _keep_excess_speeds(self, residuals: np.ndarray, free: Motion) -> None:
        """Reduce the residuals to the speed in excess of the drift's.

        Those who mind others may walk slower than the drift, and aside, but never faster.
        """
        problem = self.problem
        rates = problem.rates_of(problem.swept)
        place = {left_side(formula.typical): k for k, formula in enumerate(problem.equations)}
        rows, walked = [place["now", rate] for rate in rates], free.values[:, rates]
        speeds = (np.hypot(v[:, ::2], v[:, 1::2]) for v in (walked, walked - residuals[:, rows]))
        residuals[:, rows] = np.maximum(next(speeds) - next(speeds), 0.0).repeat(2, axis=1)

    def _quadrature_defect(self, motion: Motion) -> float:
        problem, points, edges = self.problem, self.summary["points"], self.answer.plan.boundaries
        weights = quadrature_weights(
            (motion.times[1 : points + 1] - edges[0]) / (edges[1] - edges[0])
        )
        rates = motion.values[1:, problem.rates_of(self.states)].reshape(len(edges) - 1, points, -1)
        moves = (
            np.diff(edges)[:, None]
            * problem.stretch(motion.statics)
            * np.einsum("eps,p->es", rates, weights)
        )
        defects = np.diff(motion.values[::points, self.states], axis=0) - moves
        jumping = np.isin(problem.rates_of(self.states), [*impulses_of(problem).series])
        for hit in self.replay.impacts:  # the velocities jump as the next element begins
            defects[min(np.abs(edges - hit.time).argmin(), len(defects) - 1), jumping] = 0.0
        return float(np.abs(defects / self.scales.series[self.states]).max(initial=0.0))


def _controls_differ(stored: pd.DataFrame, replayed: pd.DataFrame) -> float:
    """Return how far controls.csv is from states.csv at the middles of its pieces."""
    if missing := sorted(set(replayed["id"]) - set(stored["id"])):
        raise InputError(f"controls.csv has no rows for {missing[0]}")
    if replayed.empty:
        return 0.0
    ours, theirs = (
        table.assign(t=(table["t_start"] + table["t_end"]) / 2, id=table["id"].astype(str))
        for table in (replayed, stored)
    )
    pairs = pd.merge_asof(
        theirs.sort_values("t"),
        ours.sort_values("t_start"),
        left_on="t",
        right_on="t_start",
        by="id",
    )
    columns = [name for name in ("a", "a_end") if name in stored and name in replayed]
    apart = max(
        np.abs(pairs[f"{name}_x"] - pairs[f"{name}_y"]).max(skipna=False) for name in columns
    )
    return float(apart / (replayed["a"].abs().max() or 1.0))
