"""Parts of a floor that have head counts of their own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepopt.errors import InputError


class Zone(NamedTuple):
    name: str
    shape: BaseGeometry
    people: int | None = None
    density: float | None = None

    @property
    def is_open(self) -> bool:
        """Whether it leaves its head count to the caller."""
        return self.people is None and self.density is None


def on_the_floor(zones: Sequence[Zone], floor: BaseGeometry) -> list[Zone]:
    """Cut the zones to the floor. Where two overlap, the smaller has that part."""
    shapes = np.array([zone.shape for zone in zones], dtype=object)
    rank = np.argsort(np.argsort(shapely.area(shapes), kind="stable"))
    i, j = shapely.STRtree(shapes).query(shapes, "intersects")
    cut = []
    for k, zone in enumerate(zones):
        smaller = shapely.union_all(shapes[j[(i == k) & (rank[j] < rank[i])]])
        parts = shapely.get_parts((zone.shape & floor) - smaller)
        cut.append(zone._replace(shape=shapely.union_all(parts[shapely.area(parts) > 0])))
    return cut


def head_counts(zones: Sequence[Zone], count: int | None, density: float | None) -> list[int]:
    """Return each zone's people. Those with no figure get ``density``, or share ``count``."""
    areas = np.array([zone.shape.area * zone.is_open for zone in zones])
    if count is None and density is None and areas.any():
        name = zones[int(np.argmax(areas > 0))].name
        raise InputError(
            f"zone {name!r} has no count and no density. Give it one, or pass --count or --density"
        )
    total = round((density or 0) * areas.sum()) if count is None else count
    # Hamilton's method: whole shares first, and the rest to the largest remainders.
    exact = total * areas / (areas.sum() or 1)
    shares = [int(share) for share in exact]
    for k in np.argsort(-(exact % 1), kind="stable")[: total - sum(shares)]:
        shares[k] += 1
    return [
        share if zone.is_open else zone.people or round((zone.density or 0) * zone.shape.area)
        for zone, share in zip(zones, shares, strict=True)
    ]
