"""The simulated plant: the controls that it has been given, and where they have taken it."""

from dataclasses import replace

import numpy as np

from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay, departures_of, replay
from sweepopt.motion.simulator import Stepping
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.start_checks import check_start
from sweepopt.problem.definition import Problem, Role
from sweepopt.tasks.task import Task


class Plant:
    """Every run begins at the start, on the same steps. A jam or an unstable plant would magnify
    any difference between what the loop saw and the replay that is reported."""

    def __init__(self, task: Task, model: Problem, steps: int) -> None:
        self.task, self.problem, self.model, self.steps = task, task.problem, model, steps
        task.simulator.even_steps = True
        ours, theirs = self.problem, model
        for role, what in ((Role.STATE, "state"), (Role.CONTROL, "control")):
            own, other = ({p.series[s].name for s in p.having(role)} for p in (ours, theirs))
            if missing := sorted(other - own if role is Role.STATE else own ^ other):
                raise InputError(f"the plant and the model do not share the {what} {missing[0]}")
        if (ours.landmarks[0], ours.landmarks[-1], ours.final_time is None) != (
            theirs.landmarks[0],
            theirs.landmarks[-1],
            theirs.final_time is None,
        ):
            raise InputError("the plant and the model must have the same horizon")
        self.series = {series.name: s for s, series in enumerate(ours.series)}
        self.applied: Plan | None = None  # in real time

    def adopted(self, plan: Plan) -> Plan:
        """A plan of the model, in real time, as one of the plant."""
        model, given = self.model, given_plan(self.problem, np.array(self.problem.landmarks))
        column = {model.series[s].name: c for c, s in enumerate(model.having(Role.CONTROL))}
        columns = [column[self.problem.series[s].name] for s in self.task.simulator.controls]
        start = given.start.copy()
        for s in model.having(Role.STATE):
            if self.problem.series[own := self.series[model.series[s].name]].initial is None:
                start[own] = plan.start[s]
        chosen = dict(zip((static.name for static in model.statics), plan.statics, strict=True))
        statics = np.array([chosen.get(one.name, one.guess) for one in self.problem.statics], float)
        return Plan(plan.boundaries, plan.controls[..., columns], start, statics, doors=plan.doors)

    def begin(self, plan: Plan) -> dict[str, float]:
        """The state at the start. Where that is free, the plan chooses it."""
        self.applied = self.adopted(plan)
        check_start(self.problem, self.applied)
        return self._named(self.applied.start[self.task.simulator.states])

    def follow(self, plan: Plan, until: float) -> dict[str, float]:
        """Take over the plan from its beginning on, and give the state at ``until``."""
        assert (before := self.applied) is not None
        plan, simulator = self.adopted(plan), self.task.simulator
        begin, end = plan.boundaries[0], self._end(plan)
        inner = np.r_[plan.boundaries, [] if self._free else self.problem.landmarks]
        inner = inner[(inner > begin) & (inner < until - 1e-9 * self.problem.span)]
        part = plan.on(np.unique(np.r_[begin, inner, until, end]))
        done = before.boundaries[:-1] < begin
        self.applied = replace(
            part,
            boundaries=np.r_[before.boundaries[:-1][done], part.boundaries],
            controls=np.r_[before.controls[done], part.controls],
            start=before.start,
            doors=before.doors,
        )
        labelled = self.labelled(self.applied)
        pieces = int(np.searchsorted(self.applied.boundaries, until))
        passage = simulator.run(labelled, Stepping(self.steps, pieces=pieces))
        state = self._named(
            np.where(passage.run.reached < passage.grid.times[-1], np.nan, passage.run.x)
        )
        if (left := departures_of(simulator, passage)) is not None and self.problem.discs:
            names = [self.problem.series[s].name for s in self.problem.discs.inside]
            state |= zip(names, np.isinf(left.time).astype(float).tolist(), strict=True)
        return state

    def replayed(self, plan: Plan) -> Replay:
        """Of a plan of the plant, in real time."""
        return replay(self.task.simulator, self.labelled(plan), self.steps, not self.task.unchanged)

    def labelled(self, plan: Plan) -> Plan:
        landmarks, edges = self.problem.landmarks, plan.boundaries
        if self._free:
            edges = landmarks[0] + (edges[:-1] - landmarks[0]) / self.problem.stretch(plan.statics)
            return replace(plan, boundaries=np.r_[edges, landmarks[-1]])
        return plan if np.isin(landmarks, edges).all() else plan.on(np.union1d(edges, landmarks))

    @property
    def _free(self) -> bool:
        return self.problem.final_time is not None

    def _end(self, plan: Plan) -> float:
        return plan.boundaries[-1] if self._free else self.problem.landmarks[-1]

    def _named(self, x: np.ndarray) -> dict[str, float]:
        known = {self.model.series[s].name for s in self.model.having(Role.STATE)}
        names = (self.problem.series[s].name for s in self.task.simulator.states)
        return {name: v for name, v in zip(names, x.tolist(), strict=True) if name in known}
