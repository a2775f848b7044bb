"""Repeat an evacuation with starts and speeds changed a little, since one run is one draw."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sweepopt.crowd.plans import columns_of
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import departures_of
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.problem.definition import Problem, Role
from sweepopt.runtime import in_threads

SHIFT = 0.25  # radii: each start moves by up to this
SPEED = 0.05  # each speed changes by up to this share
_SLOWER = 1.01  # the factor by which one plan's time must exceed another's, to be worse


def sampled(
    simulator: Simulator,
    scenario: Scenario,
    plans: Mapping[str, Plan],
    count: int,
    seed: int,
    steps: int,
) -> pd.DataFrame:
    """Return a row for each plan in each sample. All plans meet the same samples."""

    def run(case: tuple[str, int]) -> dict[str, Any]:
        name, k = case
        rng = np.random.default_rng([seed, 7, k])
        times = leaving_in_sample(simulator, scenario, plans[name], rng, steps)
        out = times[np.isfinite(times)]
        return {
            "plan": name,
            "sample": k + 1,
            "evacuated": len(out),
            "evacuation_time": out.max() if len(out) == len(scenario) else np.nan,
            "mean_time": out.mean() if len(out) else np.nan,
        }

    cases = [(name, k) for name in plans for k in range(count)]
    try:
        return pd.DataFrame(in_threads(run, cases, lambda: None))
    except KeyboardInterrupt:
        simulator.stop[0] = True  # let the threads end
        raise


def leaving_in_sample(
    simulator: Simulator, scenario: Scenario, plan: Plan, rng: np.random.Generator, steps: int
) -> np.ndarray:
    """Return when each leaves in one sample, in real time; infinity for those who stay."""
    plan = perturbed(simulator.problem, scenario, plan, rng)
    left = departures_of(simulator, simulator.run(plan, Stepping(steps)))
    assert left is not None
    times, out = left.time.copy(), np.isfinite(left.time)
    times[out] = simulator.problem.real_time(times[out], plan.statics)
    return times


def perturbed(problem: Problem, scenario: Scenario, plan: Plan, rng: np.random.Generator) -> Plan:
    """Return the plan with its starts and speeds changed a little.

    A speed acts only through its product with the control, so that is what changes.
    """
    discs, n = problem.discs, len(scenario)
    assert discs is not None
    controls, start = plan.controls.copy(), plan.start.copy()
    paced = np.isin(problem.having(Role.CONTROL), columns_of(problem, scenario, "a"))
    controls[..., paced] *= rng.uniform(1 - SPEED, 1 + SPEED, n)[: paced.sum()]
    way = SHIFT * discs.radius * np.sqrt(rng.random(n)) * np.exp(2j * np.pi * rng.random(n))
    shift, x = np.column_stack([way.real, way.imag]), start[discs.centres]
    pairs, later = Pairs(discs.radius, discs.walls), scenario.enter > 0
    while True:  # whoever would overlap stays put
        i, j = pairs.near(x + shift, 0.0)[0].T
        counts = (j < 0) | ~(later[i] | later[j.clip(0)])
        involved = np.r_[i[counts], j[counts & (j >= 0)]]
        if not shift[involved].any():
            break
        shift[involved] = 0.0
    start[discs.centres] = x + shift
    return replace(plan, controls=controls, start=start)


def distribution(samples: pd.DataFrame, plan: str) -> dict[str, Any]:
    """Return the median and the 95th percentile of the evacuation time, and the share that clog.

    A run that leaves someone inside counts as endless; a quantile among those is None.
    """
    times = samples.loc[samples["plan"] == plan, "evacuation_time"].to_numpy(float)
    clogged = np.isnan(times)
    known = np.quantile(np.where(clogged, 1e300, times), [0.5, 0.95])
    median, p95 = (float(t) if t < 1e200 else None for t in known)
    return {"count": len(times), "median": median, "p95": p95, "clogged": float(clogged.mean())}


def is_worse(facts: dict[str, Any], other: dict[str, Any]) -> bool:
    """Tell whether one ``distribution`` clogs more than another, or has a later median or tail."""
    times = [[each[key] or np.inf for key in ("median", "p95")] for each in (facts, other)]
    later = any(ours > _SLOWER * theirs for ours, theirs in zip(*times, strict=True))
    return later or facts["clogged"] > other["clogged"]
