"""Put people at random, free places of a floor plan."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from sweepopt.crowd.routes.geometry import grown
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError

CLEARANCE = 1.003  # a buffer's polygon lies inside its circle, and the places are rounded
_SHAKES = 150


def places(
    floor: BaseGeometry, walls: Walls, radius: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw centres on the floor, such that no disc overlaps a wall or another."""
    radius = radius * CLEARANCE
    free = floor.difference(grown(walls.segments, radius.max()))
    shapely.prepare(free)
    if not free.area:
        raise InputError(f"nobody of radius {radius.max():.2g} fits in it. Is its unit right?")
    covered = np.pi * np.sum(radius**2) / floor.area
    found = _one_by_one(free, radius, rng) if covered < 0.55 else None
    return _shaken(free, _lattice(free, radius, rng), radius, rng) if found is None else found


def _one_by_one(
    free: BaseGeometry, radius: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Place discs by random sequential adsorption, which jams with about half the floor covered."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(free))
    corners, sizes = shapely.get_coordinates(triangles).reshape(-1, 4, 2), shapely.area(triangles)
    x, placed = np.zeros((len(radius), 2)), np.zeros(len(radius), dtype=bool)
    for _ in range(300):
        who = np.flatnonzero(~placed)
        chosen = corners[rng.choice(len(sizes), len(who), p=sizes / sizes.sum()), :3]
        x[who] = np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), len(who)), chosen)
        i, j = _overlapping(x, radius)
        waiting = np.where(placed[j], i, j)
        placed[:] = True
        placed[waiting] = False
        if placed.all():
            return x
    return None


def _overlapping(x: np.ndarray, radius: np.ndarray) -> np.ndarray:
    i, j = pairs = KDTree(x).query_pairs(2 * radius.max(), output_type="ndarray").T
    return pairs[:, np.hypot(*(x[i] - x[j]).T) < radius[i] + radius[j]]


def _lattice(free: BaseGeometry, radius: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return sites of the widest hexagonal lattice that has a place for everyone."""
    left, bottom, right, top = free.bounds
    least, most = 2 * radius.max(), 0
    for side in np.geomspace(max(1.3 * math.sqrt(free.area / len(radius)), least), least, 30):
        rows = np.arange(bottom + 1e-6 * side, top, side * math.sqrt(0.75))
        x, y = np.meshgrid(np.arange(left + 1e-6 * side, right, side), rows)
        x[1::2] += side / 2
        sites = np.stack([x, y], axis=-1)[shapely.contains_xy(free, x, y)]
        if (most := max(most, len(sites))) >= len(radius):
            return rng.permutation(sites)[: len(radius)]
    raise InputError(
        f"there is room for about {most:,} people of radius {radius.max():.2g}, and not for "
        f"{len(radius):,}. Ask for fewer, or for a smaller --radius"
    )


def _shaken(
    free: BaseGeometry, x: np.ndarray, radius: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Disorder a lattice by random moves, of which those that overlap nothing are kept."""
    stride = radius.min() / 2
    for _ in range(_SHAKES):
        moved = x + rng.uniform(-stride, stride, x.shape)
        kept = shapely.contains_xy(free, moved) & (rng.random(len(x)) < 0.5)
        while len(clashing := _overlapping(np.where(kept[:, None], moved, x), radius).ravel()):
            if not kept[clashing].any():
                break
            kept[clashing] = False
        x[kept] = moved[kept]
        stride = min(stride * (1.1 if kept.mean() > 0.2 else 0.9), radius.min())
    return x
