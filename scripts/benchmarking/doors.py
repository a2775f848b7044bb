"""The search for one more door: what it costs, and how near it comes to trying every half metre."""

import os
import time
from collections.abc import Iterable, Iterator
from unittest.mock import patch

import numpy as np
import shapely

from benchmarking.floors import RADIUS, filled
from benchmarking.tools import Row
from sweepopt import Scenario, doors, simulate
from sweepopt.batch.doors.changes import with_door
from sweepopt.batch.doors.places import on_outer_walls
from sweepopt.batch.doors.runs import ranking_times, rushed
from sweepopt.batch.doors.search import surveyed
from sweepopt.crowd.routes.geometry import segments_of

WIDTH, STEP = 1.0, 0.5
SAMPLES = 20
SCREENING, KEPT = 3, 8  # every place gets a few samples, and the best of them get all


def door_search() -> Iterator[Row]:
    """On one core, so that the time of this process is all there is."""
    hall = shapely.box(0, 0, 30, 18)
    people = filled(hall, [(4, 0, 5, 0), (30, 3, 30, 4.2)], [(hall, 300)], 380)
    with patch.dict(os.environ, SWEEPOPT_THREADS="1"):
        simulate(people)  # for the imports
        began = time.process_time()
        simulate(people)
        between = time.process_time()
        survey = surveyed(people, on_outer_walls(people, WIDTH), 0, lambda: None)
        one, search = between - began, time.process_time() - between
    what = f"doors, 300 people and {len(survey.doors)} places"
    yield Row(f"{what}: simulations before the finalists", len(survey.simulated), most=60)
    detail = f"{search:.1f} s ÷ {one:.2f} s of CPU"
    yield Row(
        f"{what}: the search ÷ one `simulate`", search / one, most=60, unit="×", detail=detail
    )


def door_places(seeds: Iterable[int] = range(200, 205)) -> Iterator[Row]:
    for seed in seeds:
        people, outline = random_room(seed)
        found = doors(people, add=WIDTH, samples=SAMPLES).query("change == 'added'").iloc[0]
        lines = every_half_metre(people, outline)
        screened = np.argsort([_median(people, line, SCREENING) for line in lines])
        best = min(_median(people, lines[k], SAMPLES) for k in screened[:KEPT])
        detail = f"{found['median']:.1f} s against {best:.1f} s, the best of {len(lines)} places"
        what = f"doors, random room {seed} with {len(people)} people: above the best"
        above = round(100 * (found["median"] / best - 1), 2)
        yield Row(what, above, most=3, unit=" %", detail=detail)


def random_room(seed: int) -> tuple[Scenario, shapely.Polygon]:
    """Return a rectangle or an L with a partition, a block and some exits, and its outline."""
    rng = np.random.default_rng(seed)
    w, h = rng.uniform((14, 9), (20, 13)).round(1)
    outline = shapely.box(0, 0, w, h)
    if rng.random() < 0.5:
        outline -= shapely.box(round(w * rng.uniform(0.65, 0.8), 1), round(0.6 * h, 1), w, h)
    x, gap = w * rng.uniform(0.3, 0.5), rng.uniform(1, h - 2.5)
    partition = shapely.box(x, 0, x + 0.2, h) - shapely.box(0, gap, w, gap + rng.uniform(0.9, 1.5))
    block = shapely.Point(rng.uniform(x + 2, w - 2), rng.uniform(2, 0.4 * h)).buffer(0.7).envelope
    floor = outline - partition - block
    west, east = rng.uniform(0.5, h - 1.5), rng.uniform(0.5, 0.6 * h - 1.5)
    exits = rng.permutation([(0, west, 0, west + 1), (w, east, w, east + 1)])[: rng.integers(1, 3)]
    rooms = (floor & shapely.box(0, 0, x, h), floor & shapely.box(x + 0.2, 0, w, h))
    counts = rng.integers(25, 55, 2)
    return filled(floor, exits.tolist(), list(zip(rooms, counts, strict=True)), 120, seed), outline


def every_half_metre(people: Scenario, outline: shapely.Polygon) -> list[np.ndarray]:
    """Return the doors on the outline that no exit and no partition is in the way of."""
    floor, exits = shapely.from_wkt(people.walls.area), shapely.union_all(people.exits.shapes)
    lines = []
    for edge in segments_of(np.array([outline.simplify(1e-9).exterior])):
        length = np.hypot(*(edge[2:] - edge[:2]))
        along = (edge[2:] - edge[:2]) / length
        for first in np.arange(0, length - WIDTH + 1e-9, STEP):
            door = shapely.LineString(
                [edge[:2] + first * along, edge[:2] + (first + WIDTH) * along]
            )
            if floor.buffer(RADIUS / 100).covers(door) and (door & exits).length < 1e-6:
                lines.append(shapely.get_coordinates(door).ravel())
    return lines


def _median(people: Scenario, line: np.ndarray, count: int) -> float:
    return float(np.median(ranking_times(people, rushed(with_door(people, line), count, 0))))
