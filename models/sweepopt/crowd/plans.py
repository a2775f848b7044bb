"""Between a crowd's controls and the plan of its problem, which the user may have changed."""

from dataclasses import replace

import numpy as np

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.plan import Plan
from sweepopt.problem.definition import Motion, Problem, Role


def columns_of(problem: Problem, scenario: Scenario, family: str) -> list[int]:
    """Return the series of one of the crowd's variables, by participant; none if it is missing."""
    found = [s for s, series in enumerate(problem.series) if series.family == family]
    names = [str(problem.series[s].index[0]) for s in found if problem.series[s].index]
    return found if tuple(names) == scenario.ids else []


def with_controls(problem: Problem, scenario: Scenario, plan: Plan, controls: Controls) -> Plan:
    """Return the plan with a crowd's controls, on their pieces cut at the landmarks.

    Where the model makes ``a`` a state, only its start is taken.
    """
    times = np.union1d(controls.times, problem.landmarks)
    plan, start = plan.on(times), plan.start.copy()
    column = {s: c for c, s in enumerate(problem.having(Role.CONTROL))}
    parts = {"a": (controls.a, controls.a if controls.a_end is None else controls.a_end)}
    if controls.heading is not None:
        last = controls.heading if controls.heading_end is None else controls.heading_end
        angles = np.radians(np.stack([controls.heading, last], axis=1))
        angles = np.unwrap(angles.reshape(-1, len(scenario)), axis=0).reshape(angles.shape)
        parts["heading"] = (angles[:, 0], angles[:, 1])
    for family, ends in parts.items():
        values = replace(plan, boundaries=controls.times, controls=np.stack(ends, axis=1)).on(times)
        for i, s in enumerate(columns_of(problem, scenario, family)):
            if s in column:
                plan.controls[..., column[s]] = values.controls[..., i]
            elif problem.series[s].initial is None:
                start[s] = values.controls[0, 0, i]
    doors = plan.doors if controls.door is None else scenario.exits.numbers(controls.door)
    return replace(plan, start=start, doors=doors)


def controls_of(
    problem: Problem, scenario: Scenario, plan: Plan, motion: Motion | None = None
) -> Controls:
    """Return a plan's controls in real time.

    What the model computes, such as a feedback law, is listed frame by frame.
    """
    column = {s: c for c, s in enumerate(problem.having(Role.CONTROL))}
    a, heading = (columns_of(problem, scenario, family) for family in ("a", "heading"))
    if all(s in column for s in a + heading) or motion is None or len(motion.times) < 2:
        times = plan.boundaries
        values = np.tile(plan.start, (len(plan.controls), 2, 1))
        values[..., list(column)] = plan.controls
    else:
        times, values = motion.times, np.stack([motion.values[1:]] * 2, axis=1)
    linear = (values[:, 0] != values[:, 1]).any()
    begin = np.round((np.degrees(values[:, 0, heading]) + 180) % 360 - 180, 10) if heading else None
    turn = np.degrees(values[:, 1, heading] - values[:, 0, heading])
    return Controls(
        problem.real_time(times, plan.statics),
        values[:, 0, a],
        begin,
        None if plan.doors is None else tuple((*scenario.exits.names, "")[k] for k in plan.doors),
        a_end=values[:, 1, a] if linear else None,
        heading_end=np.round(begin + turn, 10) if linear and begin is not None else None,
    )
