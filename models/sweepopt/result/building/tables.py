"""A result's tables. A crowd's are the replay's; any other model's are IPOPT's, if it has one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sweepopt.crowd.plans import controls_of
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.optimize.evaluation import Candidate
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.result.building.evacuation import until_leaving, yet_to_enter
from sweepopt.result.building.mechanics import friction_pairs
from sweepopt.tasks.task import Task

_ROWS = 200_000  # of multipliers.csv, beyond which it lists only the forces that are not 0
_ALL_UP_TO = 20  # contacts, of which also those are listed that never push


def controls_table(task: Task, plan: Plan, motion: Motion | None) -> pd.DataFrame:
    problem = task.problem
    if (scenario := task.scenario) is not None:
        return controls_of(problem, scenario, plan, motion).table(scenario.ids)
    names = np.array([problem.series[s].name for s in task.simulator.controls], dtype=object)
    ends = plan.boundaries
    ends = ends if problem.final_time is None else problem.real_time(ends, plan.statics)
    table = {"id": np.repeat(names, len(plan.controls))}
    table |= {"t_start": np.tile(ends[:-1], len(names)), "t_end": np.tile(ends[1:], len(names))}
    columns = ("a", "a_end")[: 1 + plan.is_linear]
    return pd.DataFrame(table | {c: plan.controls[:, k].T.ravel() for k, c in enumerate(columns)})


@dataclass
class Tables:
    task: Task
    answer: Candidate

    def __post_init__(self) -> None:
        self.problem, self.replay = self.task.problem, self.answer.replay
        self.plan = self.answer.plan
        self.of_friction = [k for pair in friction_pairs(self.problem).values() for k in pair]
        self.on_grid = None
        if self.answer.attempt is not None and self.answer.solved:
            solution = self.answer.attempt.solution
            self.on_grid = replace(solution.motion, values=solution.motion.values.copy())
            self.on_grid.values[:, self.task.simulator.controls] = self.plan.at(self.on_grid.times)
        of_replay = self.task.scenario is not None or self.problem.discs is not None
        self.shown = self.replay.motion if of_replay or self.on_grid is None else self.on_grid

    def controls(self) -> pd.DataFrame:
        return controls_table(self.task, self.plan, self.replay.motion)

    def trajectories(self) -> pd.DataFrame | None:
        if (scenario := self.task.scenario) is None:
            return None
        ids, motion, swept = np.array(scenario.ids, dtype=object), self.shown, self.problem.swept
        x, y = motion.values[:, swept].reshape(-1, 2).T
        vx, vy = motion.values[:, self.problem.rates_of(swept)].reshape(-1, 2).T
        t, ids = np.repeat(self._real(motion.times), len(ids)), np.tile(ids, len(motion.times))
        table = pd.DataFrame({"t": t, "id": ids, "x": x, "y": y, "vx": vx, "vy": vy})
        return until_leaving(table, self.problem, self.replay)

    @cached_property
    def multipliers(self) -> pd.DataFrame:
        rows = pd.concat([self._of_discs(), self._of_formulas()]).sort_values("t", kind="stable")
        return rows.astype({"t": float, "eta": float, "gap": float}).reset_index(drop=True)

    def contacts(self) -> pd.DataFrame:
        names, bodies = self._pair_names(), self._bodies()
        rows = [
            (*(names[j] if i < 0 else bodies[[i, j]]), self._real(begin), self._real(end))
            for i, j, begin, end in self.replay.spells
            if i >= 0 or j not in self.of_friction
        ]
        table = pd.DataFrame(rows, columns=["i", "j", "t_start", "t_end"])
        return table.astype({"t_start": float, "t_end": float})

    def states(self) -> pd.DataFrame:
        if self.on_grid is None or self.answer.attempt is None:
            return self.replayed()
        return self._variables(self.answer.attempt.solution.problem, self.on_grid)

    def replayed(self) -> pd.DataFrame:
        table, pairs = self._variables(self.problem, self.replay.motion), self._listed_pairs()
        eta, (frame, i, j, force) = np.zeros((len(table), len(pairs))), self.replay.pushes
        eta[frame, pairs.get_indexer(pd.MultiIndex.from_arrays([i, j]))] = force
        bodies = self._bodies()
        forces = pd.DataFrame(eta, columns=[f"eta[{bodies[i]},{bodies[j]}]" for i, j in pairs])
        return pd.concat([table, forces.drop(columns=table.columns, errors="ignore")], axis=1)

    def least_gap(self) -> float | None:
        """None if there is only one body."""
        least, discs = self.multipliers["gap"].to_numpy().min(initial=np.inf), self.problem.discs
        least = min(least, self._gaps.min(initial=self.replay.least_gap if discs else np.inf))
        if discs is not None and len(discs.radius) + len(discs.walls) > 1:
            pairs, reach = Pairs(discs.radius, discs.walls), discs.radius.min()
            everyone = self.shown.values[:1] if discs.inside else self.shown.values
            everyone = np.where(
                self._absent[: len(everyone), :, None], np.nan, everyone[:, discs.centres]
            )
            frames = everyone[-1:]
            present = np.isfinite(everyone[..., 0]).sum(axis=1).max()
            pairs_exist = present + bool(len(discs.walls)) > 1
            while pairs_exist and np.isfinite(reach):  # the simulator sees only near neighbours
                least = min(pairs.near(x, reach)[1].min(initial=least) for x in frames)
                frames, reach = everyone, 4 * reach if least > reach else np.inf
        return float(least) if np.isfinite(least) else None

    def complementarity(self) -> float:
        """The largest η·|gap|, in units of the greatest speed or η, and of a length."""
        eta, gap = (self.multipliers[name].to_numpy() for name in ("eta", "gap"))
        values, swept, discs = self.shown.values, self.problem.swept, self.problem.discs
        speed = np.abs(values[:, self.problem.rates_of(swept)]).max(initial=eta.max(initial=1e-300))
        extent = np.abs(gap).max(initial=np.ptp(values[:, swept], axis=0).max(initial=1e-300))
        return float(
            np.abs(eta * gap).max(initial=0.0) / speed / (discs.radius.min() if discs else extent)
        )

    def _real(self, t: Any) -> Any:
        problem = self.problem
        return t if problem.final_time is None else problem.real_time(t, self.plan.statics)

    def _bodies(self) -> np.ndarray:
        discs = self.problem.discs
        return np.array(
            [] if discs is None else [*discs.names, *discs.wall_names[::-1]], dtype=object
        )

    def _pair_names(self) -> np.ndarray:
        indices = [tuple(map(str, c.index)) or (c.gap.name,) for c in self.problem.contacts]
        pairs = [index if len(index) == 2 else (",".join(index), "") for index in indices]
        return np.array(pairs, dtype=object).reshape(-1, 2)

    def _listed_pairs(self) -> pd.MultiIndex:
        pairs, discs = np.column_stack(self.replay.pushes[1:3]), self.problem.discs
        if discs is not None and not self.task.unchanged:
            n, walls = len(discs.radius), len(discs.walls)
            if n * (n - 1) // 2 + n * walls < _ALL_UP_TO:
                pairs = np.array(
                    [(i, j) for i in range(n) for j in range(-walls, n) if j < 0 or j > i]
                )
        return pd.MultiIndex.from_arrays(
            np.unique(pairs.reshape(-1, 2).astype(int), axis=0).T, names=["i", "j"]
        )

    def _of_discs(self) -> pd.DataFrame:
        if (discs := self.problem.discs) is None:
            return pd.DataFrame(columns=["t", "i", "j", "eta", "gap"])
        rows, pairs = pd.DataFrame(self.replay.pushes._asdict()), self._listed_pairs()
        if len(pairs) * len(self.shown.times) <= _ROWS:
            every = pd.DataFrame({"frame": range(len(self.shown.times))})
            rows = every.merge(pairs.to_frame(index=False), how="cross").merge(rows, how="left")
        if discs.inside or discs.started:
            inside, frame = ~self._absent, rows["frame"]
            inside &= self.shown.values[:, discs.inside] > 0 if discs.inside else True
            rows = rows[
                inside[frame, rows["i"]] & (inside[frame, rows["j"].clip(0)] | (rows["j"] < 0))
            ]
        rows = rows.sort_values(["frame", "i", "j"]).fillna({"eta": 0.0})
        frame, i, j = (rows[name].to_numpy(dtype=int) for name in ("frame", "i", "j"))
        gap = Pairs(discs.radius, discs.walls).measure(
            self.shown.values[:, discs.centres], frame, i, j
        )[0]
        where = {
            "t": self._real(self.shown.times)[frame],
            "i": self._bodies()[i],
            "j": self._bodies()[j],
        }
        return pd.DataFrame(where | {"eta": rows["eta"].to_numpy(dtype=float), "gap": gap})

    @cached_property
    def _absent(self) -> np.ndarray:
        """By frame and disc: who is yet to enter."""
        if self.replay.entered is None:
            return np.zeros((len(self.shown.times), len(self.problem.swept) // 2), dtype=bool)
        return yet_to_enter(self.replay.entered, self._real(self.shown.times))

    @cached_property
    def _gaps(self) -> np.ndarray:
        return Evaluator(self.problem, [c.gap for c in self.problem.contacts]).values(self.shown)

    def _of_formulas(self) -> pd.DataFrame:
        eta = self.shown.values[:, [contact.multiplier for contact in self.problem.contacts]].copy()
        eta[0, self._gaps[0] > 1e-9 * np.abs(self._gaps).max(axis=0, initial=0.0)] = 0.0
        listed = np.array(eta.any(axis=0)) | (len(self.problem.contacts) < _ALL_UP_TO)
        listed[[hit.contact for hit in self.replay.impacts]] = True
        listed[self.of_friction] = False
        i, j = np.tile(self._pair_names()[listed], (len(eta), 1)).T
        where = {"t": np.repeat(self._real(self.shown.times), listed.sum()), "i": i, "j": j}
        return pd.DataFrame(
            where | {"eta": eta[:, listed].ravel(), "gap": self._gaps[:, listed].ravel()}
        )

    def _variables(self, problem: Problem, motion: Motion) -> pd.DataFrame:
        """Of many multipliers, those that are always 0 are left out."""
        few = len(problem.having(Role.MULTIPLIER)) < _ALL_UP_TO
        listed = [
            s
            for s, series in enumerate(problem.series)
            if series.role is not Role.MULTIPLIER or few or motion.values[:, s].any()
        ]
        values = np.column_stack([self._real(motion.times), motion.values[:, listed]])
        return pd.DataFrame(values, columns=["t", *(problem.series[s].name for s in listed)])
