"""Evacuations: RiMEA's tests 1, 6 and 9, a narrow door, and the simulator against JuPedSim."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarking.floors import filled, last_out, rushed
from benchmarking.tools import DATA, Row, Run, sweepopt
from sweepopt import Scenario, read_scenario, simulate, solve

NO_GAP = ("--time-gap", 0)  # hard discs, which jam, are the harder case for the search
SIMULATED = 20.0  # seconds, while nearly all are still inside


def room_flags(name: str) -> tuple[object, ...]:
    return DATA / f"{name}.csv", "--walls", _walls(name), "--exits", DATA / f"{name}_exits.csv"


def read_room(name: str) -> Scenario:
    return read_scenario(DATA / f"{name}.csv", walls=_walls(name), exits=DATA / f"{name}_exits.csv")


def rooms() -> Iterator[Row]:
    run = sweepopt("solve", *room_flags("corridor40"))
    yield Row("corridor40: out after", run.summary["evacuation_time"], 30.03, 30.13, " s")
    run = sweepopt("solve", *room_flags("corner20"), *NO_GAP)
    yield Row("corner20: people out", run.summary["evacuated"], 20, detail=_outcome(run))

    room, began = (
        replace(read_room("door60"), time_gap=np.zeros(60), horizon=30),
        time.perf_counter(),
    )
    plan = solve(room)
    detail = _outcome(Run(time.perf_counter() - began, 0, plan.summary))
    yield Row("door60: cost", plan.cost, most=325, detail=detail)
    replays = [simulate(room, plan.controls, steps=steps) for steps in range(1900, 9000, 711)]
    inside = sum(len(room) - replay.summary["evacuated"] for replay in replays)
    yield Row("door60 on ten other step counts: left inside", inside, most=0)
    apart = max(abs(replay.cost / plan.cost - 1) for replay in replays)
    yield Row("door60 on ten other step counts: costs within", 100 * apart, most=2, unit=" %")


def jupedsim() -> Iterator[Row]:
    """Both keep a time gap of 1 s, take their default steps, and run until all are out."""
    people, began = read_room("hall1000"), time.process_time()
    result = simulate(people)
    ours, (theirs, their_time) = time.process_time() - began, _by_jupedsim(people)
    detail = f"{theirs:.1f} s ÷ {ours:.1f} s of CPU"
    yield Row("JuPedSim ÷ ours, emptying hall1000", theirs / ours, 3, unit="×", detail=detail)
    detail = f"JuPedSim: {their_time:.1f} s"
    yield Row("hall1000: the last out", round(last_out(result), 1), unit=" s", detail=detail)


def scaling() -> Iterator[Row]:
    def seconds(count: int) -> float:
        scale = (count / 1000) ** 0.5
        room = shapely.box(0, 0, 30 * scale, 20 * scale)
        doors = [(x * scale, y * scale, x * scale + 1, y * scale) for x in (7, 22) for y in (0, 20)]
        people, began = filled(room, doors, [(room, count)], SIMULATED), time.process_time()
        rushed(people)
        return (time.process_time() - began) / SIMULATED

    few, many = min(seconds(1000), seconds(1000)), seconds(10_000)
    detail = f"{many:.2f} s ÷ {few:.3f} s of CPU for each simulated second"
    yield Row("10,000 people ÷ 1000, with a time gap", many / few, most=15, unit="×", detail=detail)


def hall() -> Iterator[Row]:
    four = sweepopt("solve", *room_flags("hall1000"), *NO_GAP, "--time-limit", 600)
    yield Row("hall1000: people out", four.summary["evacuated"], 1000, detail=_outcome(four))
    with tempfile.TemporaryDirectory() as folder:
        walls, exits = Path(folder, "walls.csv"), Path(folder, "exits.csv")
        closed = pd.DataFrame({"x1": [-8, 7], "y1": 20, "x2": [-7, 8], "y2": 20})
        pd.concat([pd.read_csv(_walls("hall1000")), closed]).to_csv(walls, index=False)
        pd.read_csv(DATA / "hall1000_exits.csv").query("y1 < 0").to_csv(exits, index=False)
        flags = ("--walls", walls, "--exits", exits, *NO_GAP, "--time-limit", 600)
        two = sweepopt("solve", DATA / "hall1000.csv", *flags)
    longer = (two.summary["evacuation_time"] or np.inf) / four.summary["evacuation_time"]
    yield Row("hall1000: two doors ÷ four", longer, 1.7, 2.3, "×", _outcome(two))


def _walls(name: str) -> Path:
    return path if (path := DATA / f"{name}.wkt").exists() else DATA / f"{name}_walls.csv"


def _outcome(run: Run) -> str:
    summary = run.summary
    last = summary["evacuation_time"] or np.inf
    return f"cost {summary['cost']:.6g}, the last out at {last:.1f} s; in {run.seconds:.0f} s"


def _by_jupedsim(people: Scenario) -> tuple[float, float]:
    """CPU seconds in ``iterate`` alone, and the evacuation time, by its collision-free model."""
    import jupedsim as jps

    doors = [shapely.box(x, y, x + 1, y + 1.5) for x in (-8, 7) for y in (-1.5, 20)]
    floor = shapely.union_all([shapely.box(-15, 0, 15, 20), *doors])
    simulation = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=floor)
    ends = [door - shapely.box(-15, -0.5, 15, 20.5) for door in doors]
    stages = [simulation.add_exit_stage(end) for end in ends]
    journeys = [simulation.add_journey(jps.JourneyDescription([stage])) for stage in stages]
    for start, speed, radius in zip(people.start, people.speed, people.radius, strict=True):
        k = int(shapely.distance(ends, shapely.Point(start)).argmin())
        simulation.add_agent(
            jps.CollisionFreeSpeedModelAgentParameters(
                position=tuple(start),
                desired_speed=speed,
                radius=radius,
                journey_id=journeys[k],
                stage_id=stages[k],
            )
        )
    began = time.process_time()
    while simulation.agent_count() and simulation.elapsed_time() < people.horizon:
        simulation.iterate(10)
    return (
        time.process_time() - began,
        np.inf if simulation.agent_count() else simulation.elapsed_time(),
    )
