"""Run tests of RiMEA and of IMO, and measure bends and doors; exit with 1 if one is missed."""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
import shapely
from benchmarking.evacuations import read_room
from benchmarking.floors import RADIUS, SPEED, departures, filled, flow, last_out, rushed, tracks
from benchmarking.tools import Row
from shapely import box

from sweepopt import Result

SEEDS = range(3)
IMO_SPEEDS = 0.97, 1.62  # m/s: men of 30 to 50 years, in MSC.1/Circ.1533
IMO_TIME_GAP = 1.7  # s


def corridor() -> Iterator[Row]:
    yield Row("1: 40 m at 1.33 m/s", last_out(rushed(read_room("corridor40"))), 26, 34, " s")


def density() -> Iterator[Row]:
    """In the middle, which the thinning from the two ends has not reached."""
    for people in (0.5, 1, 2, 3, 4, 5, 6):
        length = 40 + 60 / people
        crowd = [(box(0, 0, length, 4), round(4 * length * people))]
        rows = tracks(rushed(filled(box(0, 0, 250, 4), [(250, 0, 250, 4)], crowd, 15)))
        speed = rows["vx"][(rows["t"] > 5) & rows["x"].between(20, length - 15)].mean()
        weidmann = max(SPEED * (1 - np.exp(-1.913 * (1 / people - 1 / 5.4))), 0)
        bounds = max(round(weidmann - 0.15, 2), 0), round(weidmann + 0.15, 2)
        what = f"4: speed at {people:g} people per m²"
        bounds = bounds if people <= 4 else (-np.inf, np.inf)
        yield Row(what, round(speed, 2), *bounds, " m/s", f"Weidmann: {weidmann:.2f}")


def delays() -> Iterator[Row]:
    """Whoever stands can be pushed aside, so only a movement without contact is their own."""
    room, delay = box(0, 0, 8, 5), np.random.default_rng(0).uniform(10, 100, 10)
    people = filled(room, [(8, 2, 8, 3)], [(room, 10)], 110, delay=delay)
    result = rushed(people)
    pushed = result.multipliers.query("eta > 0").melt("t", ["i", "j"], value_name="id")
    rows = tracks(result).merge(pushed, how="left", on=["t", "id"])
    own = rows[(np.hypot(rows["vx"], rows["vy"]) > 0) & rows["variable"].isna()]
    apart = np.abs(own.groupby("id")["t"].min()[list(people.ids)] - delay).max()
    detail = "frames are up to 0.24 s apart"
    yield Row("5: first step, from the delay", round(apart, 2), most=0.25, unit=" s", detail=detail)


def corner() -> Iterator[Row]:
    result = rushed(read_room("corner20"))
    out = result.summary["evacuated"]
    yield Row("6: people round the corner", out, 20, detail=f"in {last_out(result):.1f} s")
    yield Row("6: deepest overlap with a wall", _into_walls(result), most=0.001, unit=" m")


def hall() -> Iterator[Row]:
    room = box(0, 0, 30, 20)
    doors = [(x, y, x + 1, y) for y in (0, 20) for x in (7, 22)]
    four, two = (last_out(rushed(filled(room, doors[:n], [(room, 1000)], 720 / n))) for n in (4, 2))
    yield Row("9: two doors ÷ four", two / four, 1.7, 2.3, "×", f"{two:.0f} s ÷ {four:.0f} s")


def cabins() -> Iterator[Row]:
    """Six cabins on each side of a corridor. Those of the fourth pair are nearer the wrong exit."""
    rooms = [box(3 * k, y, 3 * k + 2.9, y + 5) for y in (-5.1, 1.3) for k in range(6)]
    doors = [box(3 * k + 1, -0.1, 3 * k + 1.9, 1.3) for k in range(6)]
    floor = shapely.union_all([box(-3, 0, 18, 1.2), *rooms, *doors])
    counts = [2] * 11 + [1]
    door = np.repeat(["1" if k % 6 < 4 else "2" for k in range(12)], counts)
    exits = [(-3, 0, -3, 1.2), (18, 0, 18, 1.2)]
    result = rushed(filled(floor, exits, list(zip(rooms, counts, strict=True)), 60, door=door))
    right = (departures(result)["exit"] == door).sum()
    yield Row("10: people out by their own exit", right, 23, detail=f"in {last_out(result):.1f} s")


def bottlenecks() -> Iterator[Row]:
    floor = box(0, 0, 10, 10) | box(10, 4.5, 15, 5.5) | box(15, 0, 25, 10)
    queues, times = [], []
    for seed in SEEDS:
        result = rushed(filled(floor, [(25, 4.5, 25, 5.5)], [(box(0, 0, 5, 10), 150)], 130, seed))
        slow = (rows := tracks(result))[np.hypot(rows["vx"], rows["vy"]) < SPEED / 3]
        in_rooms = slow[slow["x"] < 10], slow[slow["x"] > 15]
        queues.append([max(room.groupby("t").size(), default=0) for room in in_rooms])
        times.append(last_out(result))
    first, second = np.transpose(queues)
    yield Row(
        "12: longest queue in the first room",
        first.min(),
        50,
        detail=f"all out in {_spread(times, 0)} s",
    )
    yield Row("12: longest queue in the second room", second.max(), most=5)


def large_corner() -> Iterator[Row]:
    def time(floor: shapely.Geometry, exit: tuple[float, ...], seed: int = 0) -> float:
        return last_out(rushed(filled(floor, [exit], [(box(0, 0, 20, 6), 500)], 100, seed)))

    short, long = (round(time(box(0, 0, 20, y), (0, y, 20, y)), 1) for y in (44, 75.4))
    bent = [time(box(0, 0, 20, 54) | box(0, 34, 30, 54), (30, 34, 30, 54), k) for k in SEEDS]
    what = "15: 500 people round a corner"
    yield Row(what, round(max(bent), 1), short, long, " s", _spread(bent, 1))


def bends() -> Iterator[Row]:
    """Compare a right angle with a straight corridor that is as long along its middle."""
    for width in (1.2, 2, 3, 4):
        people, ratios = [(box(-30, 0, 0, width), round(60 * width))], []
        bent = box(-30, 0, 10, width) | box(10 - width, 0, 10, 10 + width)
        floors = [(bent, (10 - width, 10 + width, 10, 10 + width))]
        floors += [(box(-30, 0, 20, width), (20, 0, 20, width))]
        for seed in SEEDS:
            times = [last_out(rushed(filled(f, [exit], people, 90, seed))) for f, exit in floors]
            ratios.append(times[0] / times[1])
        what = f"A bend {width:g} m wide ÷ straight"
        yield Row(what, round(max(ratios), 2), most=1.2, unit="×", detail=_spread(ratios, 2))


def doors() -> Iterator[Row]:
    """Draw the exit in the door, at the end of a passage, and across a yard: ahead, and aside."""
    room, yard = box(-5, 0, 5, 10), box(-5, -6, 5, -0.2)
    for width in (0.8, 1, 1.2, 1.8, 2.4, 5):
        count, half = round(60 + 50 * width), width / 2
        opening = room | box(-half, -0.2, half, 1)
        places = {
            "in the door": (room, (-half, 0, half, 0)),
            "after a passage": (room | box(-half, -2, half, 1), (-half, -2, half, -2)),
            "ahead": (opening | yard, (-5, -6, 5, -6)),
            "aside": (opening | yard, (5, -6, 5, -0.2)),
        }
        for place, (floor, exit) in places.items():
            crowds = (filled(floor, [exit], [(room, count)], count / width, k) for k in SEEDS)
            flows = [flow(rushed(crowd)) / width for crowd in crowds]
            what = f"People per metre and second through {width:g} m, the exit {place}"
            yield Row(what, round(float(np.mean(flows)), 2), 1.7, 2.1, detail=_spread(flows, 2))


def imo_door() -> Iterator[Row]:
    """IMO's test 4 limits the flow over the whole time. Only a longer time gap keeps to it."""
    room = box(0, 0, 8, 5)
    for time_gap in (1, 1.5, IMO_TIME_GAP):
        flows = []
        for seed in range(5):
            speed = np.random.default_rng(seed).uniform(*IMO_SPEEDS, 100)
            people = filled(room, [(8, 2, 8, 3)], [(room, 100)], 120, seed, time_gap, speed=speed)
            flows.append(100 / last_out(rushed(people)))
        most = 1.33 if time_gap == IMO_TIME_GAP else np.inf
        what = f"IMO 4: people a second, with a time gap of {time_gap:g} s"
        yield Row(what, round(max(flows), 2), most=most, detail=_spread(flows, 2))


def imo_counterflow() -> Iterator[Row]:
    """In IMO's test 8, 100 people cross to another room: the later, the more come against them."""
    floor = box(0, 0, 10, 10) | box(10, 4, 20, 6) | box(20, 0, 30, 10)
    exits, before = [(30, 0, 30, 10), (0, 0, 0, 10)], 0.0
    for against in (0, 10, 50, 100):
        crowds = [(box(0.5, 0, 3.5, 10), 100), (box(26.5, 0, 29.5, 10), against)]
        door, times = ["1"] * 100 + ["2"] * against, []
        for seed in SEEDS:
            speed = np.random.default_rng(seed).uniform(*IMO_SPEEDS, 100 + against)
            people = filled(
                floor, exits, crowds[: 1 + bool(against)], 300, seed, speed=speed, door=door
            )
            rows = tracks(result := rushed(people))
            across = rows[rows["id"].isin(people.ids[:100]) & (rows["x"] >= 20)]
            entered = across.groupby("id")["t"].min().max()
            times.append(entered if np.isfinite(last_out(result)) else np.nan)
        what, time = f"IMO 8: the last is across, against {against}", round(np.mean(times), 1)
        yield Row(what, time, before, unit=" s", detail=_spread(times, 0))
        before = time


def _spread(values: list[float], digits: int) -> str:
    return f"{min(values):.{digits}f} to {max(values):.{digits}f}"


def _into_walls(result: Result) -> float:
    assert result.scenario is not None
    lines = shapely.multilinestrings(result.scenario.walls.segments[:, :4].reshape(-1, 2, 2))
    distance = shapely.distance(lines, shapely.points(tracks(result)[["x", "y"]]))
    return round(max(RADIUS - distance.min(), 0.0), 6)


TESTS = {"1": corridor, "4": density, "5": delays, "6": corner, "9": hall, "10": cabins}
TESTS |= {"12": bottlenecks, "15": large_corner, "bends": bends, "doors": doors}
TESTS |= {"imo4": imo_door, "imo8": imo_counterflow}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", help=f"any of {', '.join(TESTS)} (default: all)")
    names = parser.parse_args().tests or list(TESTS)
    if unknown := [name for name in names if name not in TESTS]:
        parser.error(f"there is no test {unknown[0]!r}; choose from {', '.join(TESTS)}")
    print("| Test | Ours | Criterion | | Detail |\n| --- | --- | --- | --- | --- |")
    met = True
    for row in (row for name in names for row in TESTS[name]()):
        print(row, flush=True)
        met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
