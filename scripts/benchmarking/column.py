"""A column of 100 balls falls on a floor: our simulator beside Siconos, and SciPy with events.

Balls of equal mass have exact motions. Elastic ones swap their velocities, so they move as if they
passed through each other. Plastic ones fall freely until they join the pile.
"""

import json
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet
from scipy.integrate import solve_ivp

import sweepopt
from benchmarking.tools import Row, least_seconds
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.optimize.guesses import given_plan
from sweepopt.problem.reading.reader import read_model

BALLS, DIAMETER, G = 100, 0.1, 9.81
SICONOS = "/usr/bin/python3"  # Debian's python3-siconos; no wheel has it
SICONOS_STEPS = 30_000
# Above each ball's place in the pile.
HEIGHTS = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.08, BALLS))
PILE = DIAMETER * (np.arange(BALLS) + 0.5)


def column() -> Iterator[Row]:
    yield from _rows("elastic", 1.0, 1.5)
    yield from _rows("plastic", 0.0, 0.9)


def _rows(name: str, restitution: float, horizon: float) -> Iterator[Row]:
    simulator = Simulator(problem := read_model(model(restitution, horizon)))
    plan = given_plan(problem, np.array([0.0, horizon]))

    def simulate() -> np.ndarray:
        return simulator.run(plan, Stepping(simulator.default_steps)).run.x[:BALLS]

    seconds, began = least_seconds(simulate), time.perf_counter()
    theirs, impacts = by_scipy(restitution, horizon)
    their_seconds, truth = time.perf_counter() - began, exact(restitution, horizon)
    ours, theirs = (np.abs(found - truth).max() / DIAMETER for found in (simulate(), theirs))
    detail = f"SciPy's is {theirs:.1e}; {impacts} impacts"
    yield Row(f"error in diameters, {name} column of 100", ours, most=1e-3, detail=detail)
    detail = f"{their_seconds:.2f} s ÷ {seconds:.2f} s"
    yield Row(f"SciPy ÷ ours, {name} column", their_seconds / seconds, unit="×", detail=detail)
    if (siconos := by_siconos(restitution, horizon)) is not None:
        error = np.abs(PILE + siconos["heights"] - truth).max() / DIAMETER
        detail = f"{siconos['seconds']:.2f} s ÷ {seconds:.2f} s; its error is {error:.1e}"
        yield Row(
            f"Siconos ÷ ours, {name} column", siconos["seconds"] / seconds, unit="×", detail=detail
        )


def model(restitution: float, horizon: float) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.q, m.v = pyo.Var(range(BALLS), m.t), pyo.Var(range(BALLS), m.t)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=PILE + HEIGHTS,
        force=lambda m, k, t: -G,
        gaps=lambda m, z: [
            z[0] - DIAMETER / 2,
            *(z[k] - z[k - 1] - DIAMETER for k in range(1, BALLS)),
        ],
        restitution=restitution,
    )
    m.cost = pyo.Objective(expr=m.q[BALLS - 1, horizon])
    return m


def exact(restitution: float, t: float) -> np.ndarray:
    fall = np.sqrt(2 * HEIGHTS / G)
    since_the_top = (t + fall) % (2 * fall) - fall if restitution else np.minimum(t, fall)
    return PILE + np.sort(HEIGHTS - G * since_the_top**2 / 2)


def by_siconos(restitution: float, horizon: float) -> dict | None:
    """None where it is not installed."""
    if not Path(SICONOS).exists():
        return None
    case = {"heights": HEIGHTS.tolist(), "g": G, "restitution": restitution, "end": horizon}
    command = [SICONOS, "-I", str(Path(__file__).with_name("column_by_siconos.py"))]
    given = json.dumps(case | {"steps": SICONOS_STEPS})
    done = subprocess.run(command, input=given, capture_output=True, text=True)
    if "No module named" in done.stderr:
        return None
    done.check_returncode()
    return json.loads(done.stdout.splitlines()[-1])


def by_scipy(restitution: float, horizon: float) -> tuple[np.ndarray, int]:
    """It is told what ours finds out: one impact at a time, and that a pile stays at rest."""
    t, state, resting, impacts = 0.0, np.r_[HEIGHTS, np.zeros(BALLS)], 0, 0

    def rates(t: float, state: np.ndarray) -> np.ndarray:
        return np.r_[state[BALLS:], -G * (np.arange(BALLS) >= resting)]

    def gaps(state: np.ndarray) -> np.ndarray:
        return np.diff(state[:BALLS], prepend=0.0)[resting:]

    def least_gap(t: float, state: np.ndarray) -> float:
        return gaps(state).min(initial=1.0) + 1e-12

    least_gap.terminal, least_gap.direction = True, -1  # type: ignore[attr-defined]
    while True:
        found = solve_ivp(rates, (t, horizon), state, events=least_gap, rtol=1e-9, atol=1e-12)
        t, state = found.t[-1], found.y[:, -1].copy()
        if found.status != 1:
            return PILE + state[:BALLS], impacts
        k, speeds, impacts = resting + gaps(state).argmin(), state[BALLS:], impacts + 1
        state[k] = state[k - 1] if k else 0.0
        if restitution == 0:
            speeds[k], resting = 0.0, resting + 1
        elif k == 0:
            speeds[0] *= -1
        else:
            speeds[k - 1], speeds[k] = speeds[k], speeds[k - 1]
