"""Feedback against plants whose speeds differ from the model's."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import sweepopt
from benchmarking.evacuations import read_room
from benchmarking.tools import DATA, Row, least_seconds


def feedback() -> Iterator[Row]:
    crowd = sweepopt.read_scenario(DATA / "crowd20.csv")
    cold = least_seconds(lambda: sweepopt.solve(crowd, method="shooting"))
    loop = sweepopt.control(crowd, every=0.4, actual=_off_speed(crowd, 0, 0.3))
    detail = f"open loop {loop.summary['open_loop_cost']:.4g}"
    yield Row("crowd20, speeds 30 % off: cost", loop.cost, most=47.2, detail=detail)
    assert loop.steps is not None
    step = float(loop.steps["seconds"].median())
    detail = f"{cold:.2f} s ÷ {step:.3f} s"
    yield Row("cold solve by shooting ÷ median step", cold / step, 10, unit="×", detail=detail)

    room, began = read_room("door60"), time.perf_counter()
    loops = [
        sweepopt.control(room, every=2, actual=_off_speed(room, seed, 0.2)) for seed in range(10)
    ]
    inside = sum(len(room) - loop.summary["evacuated"] for loop in loops)
    last = max(loop.summary["evacuation_time"] or np.inf for loop in loops)
    detail = f"ten seeds; the last out at {last:.1f} s; in {time.perf_counter() - began:.0f} s"
    yield Row("door60, speeds 20 % off: left inside", inside, most=0, detail=detail)


def _off_speed(people: sweepopt.Scenario, seed: int, error: float) -> sweepopt.Scenario:
    factors = np.random.default_rng(seed).uniform(1 - error, 1 + error, len(people))
    return replace(people, speed=np.round(people.speed * factors, 2))
