"""The three mechanisms in scripts/examples: their time, and their answers by other means."""

import math
import runpy
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import sweepopt
from benchmarking.tools import ROOT, Row

EXAMPLES = ROOT / "scripts" / "examples"
STEPS = 100_000


class Instant(NamedTuple):
    """The equations of a mechanism at one state. Only the first gap has friction."""

    mass: np.ndarray
    force: list[float]
    gaps: list[float]
    normals: list[list[float]]
    tangent: list[float]


class Machine(NamedTuple):
    at: Callable[[np.ndarray, np.ndarray, np.ndarray], Instant]  # of q, v and the controls
    start: list[float]
    controls: list[str]
    restitution: list[float]
    friction: float


def mechanisms() -> Iterator[Row]:
    for name in ("bounce_pass", "cart_pole", "hopper"):
        began = time.process_time()
        result = sweepopt.solve(EXAMPLES / f"{name}.py")
        seconds = time.process_time() - began if result.status == "optimal" else math.inf
        detail = f"{result.cost:.6g}, {result.status}"
        yield Row(f"{name}, CPU time", seconds, most=60, unit=" s", detail=detail)
        if name == "bounce_pass":
            error = 100 * abs(result.cost / gentlest_pass() - 1)
            yield Row(f"{name} against its closed form", error, most=0.1, unit=" %")
            continue
        assert result.replay is not None
        ours = result.replay.filter(regex=r"^q\[").to_numpy()
        theirs = final_position({"cart_pole": cart_pole, "hopper": hopper}[name](), result.controls)
        error = 100 * np.abs(theirs - ours[-1]).max() / np.ptp(ours, axis=0).max()
        yield Row(f"{name}'s end by Moreau's midpoint steps", error, most=1, unit=" %")


def gentlest_pass(g: float = 9.81, e: float = 0.8, mu: float = 0.1) -> float:
    """With one bounce, the height at 1.2 s fixes the upward speed, and the distance the other."""

    def flight(up: float) -> tuple[float, float]:
        speed = math.sqrt(up * up + 2 * g * 1.2)
        return speed, 1.2 - (up + speed) / g  # at the floor, and the time that is left then

    def miss(up: float) -> float:
        speed, left = flight(up)
        return e * speed * left - g * left**2 / 2 - 0.8

    speed, left = flight(up := brentq(miss, 0, 2))
    return (up**2 + ((4 + mu * (1 + e) * speed * left) / 1.2) ** 2) / 2


def cart_pole() -> Machine:
    given = runpy.run_path(str(EXAMPLES / "cart_pole.py"))
    total, length, g, wall = (
        given["CART"] + given["POLE"],
        given["LENGTH"],
        given["G"],
        given["WALL"],
    )
    moment, e = given["POLE"] * length, given["RESTITUTION"]

    def at(q: np.ndarray, v: np.ndarray, u: np.ndarray) -> Instant:
        c, s = moment * math.cos(q[2]), moment * math.sin(q[2])
        return Instant(
            np.array([[total, 0, c], [0, total, s], [c, s, moment * length]]),
            [u[0] + s * v[2] ** 2, -total * g - c * v[2] ** 2, -g * s],
            [q[1], q[0] + wall, wall - q[0]],
            [[0, 1, 0], [1, 0, 0], [-1, 0, 0]],
            [1, 0, 0],
        )

    return Machine(at, [0, 0, 0], ["u"], [0, e, e], given["FRICTION"])


def hopper() -> Machine:
    given = runpy.run_path(str(EXAMPLES / "hopper.py"))
    mass = np.diag([given[name] for name in ("BODY", "BODY", "INERTIA", "FOOT")])

    def at(q: np.ndarray, v: np.ndarray, u: np.ndarray) -> Instant:
        c, s, leg = math.cos(q[2]), math.sin(q[2]), q[3]
        force = [0, -given["BODY"] * given["G"], u[0], u[1]]
        return Instant(mass, force, [q[1] - leg * c], [[0, 1, leg * s, -c]], [1, 0, leg * c, s])

    start = [0, given["LEG"], 0, given["LEG"]]
    return Machine(at, start, ["torque", "thrust"], [0], given["FRICTION"])


def final_position(machine: Machine, controls: pd.DataFrame, steps: int = STEPS) -> np.ndarray:
    """By Moreau's midpoint rule, with Gauss–Seidel on the impulses. It locates no event."""
    h = controls["t_end"].max() / steps
    times = h * (np.arange(steps) + 0.5)
    values = [_sampled(controls[controls["id"] == name], times) for name in machine.controls]
    q, v = np.array(machine.start, dtype=float), np.zeros(len(machine.start))
    impulses = np.zeros(len(machine.restitution) + 1)  # the friction's is the last
    for u in np.column_stack(values):
        q = q + h / 2 * v
        now = machine.at(q, v, u)
        rows, inverse = np.array([*now.normals, now.tangent]), np.linalg.inv(now.mass)
        closed = [k for k, gap in enumerate(now.gaps) if gap <= 1e-9]
        active = [*closed, -1] if 0 in closed else closed
        impulses[[k for k in range(-1, len(now.gaps)) if k not in active]] = 0.0
        free, response = v + h * inverse @ now.force, inverse @ rows.T
        speeds = rows @ free + np.r_[machine.restitution, 0] * np.minimum(rows @ v, 0)
        _relax(impulses, active, rows @ response, speeds, machine.friction)
        v = free + response @ impulses
        q = q + h / 2 * v
    return q


def _relax(p: np.ndarray, active: list[int], w: np.ndarray, speeds: np.ndarray, mu: float) -> None:
    for _ in range(500):
        before = p.copy()
        for k in active:
            wanted = p[k] - (speeds[k] + w[k] @ p) / w[k, k]
            p[k] = max(wanted, 0.0) if k >= 0 else min(max(wanted, -mu * p[0]), mu * p[0])
        if np.abs(p - before).max() <= 1e-6 * np.abs(p).max():
            return


def _sampled(pieces: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    own = pieces.iloc[np.searchsorted(pieces["t_end"], times)]
    share = (times - own["t_start"]) / (own["t_end"] - own["t_start"])
    return (own["a"] + share * (own.get("a_end", own["a"]) - own["a"])).to_numpy()
