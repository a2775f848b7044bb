"""The places where the people of an evacuation wait.

The time that they lose, summed by cell, is a landscape with a hill in front of each bottleneck,
since the head of a queue is its oldest part. The hills are found by a watershed. Walls cut the
cells, and two are neighbours if someone walks from one to the other, so no hill reaches through a
wall.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sweepopt.crowd.scenario import Scenario, force_window
from sweepopt.result.building.density import Cells
from sweepopt.result.building.walks import Losses, Walks

_HELD = 1 / 3  # of the time walked in a cell: where less is lost, people do not queue
_VALLEY = 0.6  # of the lower of two hills; with a higher pass between them, they are one
_CORE = 0.2  # of a hill's height; whoever only crosses its lower slopes is not in that queue
_LEAST = 5.0  # lost in a queue that is worth naming, in force windows: seconds, for people
_SHARE, _MOST = 0.02, 10  # of the worst queue's loss, for another to be named; and how many are
_BUSY = 0.5  # people who are held up in a queue, for its bottleneck to count as busy
_NEAR = 2.5  # cells along the way, within which a head is at an exit, or abreast of another
_WIDEST = 5.0  # cells between the hills at the two sides of one opening


class _Head(NamedTuple):
    """Those who wait in some cells, on average."""

    place: np.ndarray
    to_go: float
    exit: int  # that most of those who got out took, or −1


def queues_of(
    scenario: Scenario, walks: Walks, losses: Losses, squares: Cells, peaks: np.ndarray
) -> list[dict[str, Any]]:
    """List the queues, the worst first. ``peaks`` is the greatest density in each square."""
    cells, square = _cut_by_walls(scenario, walks, squares)
    cell, count = cells.of[:-1], len(square)
    height, walked = (np.bincount(cell[cell >= 0], w[cell >= 0], count) for w in losses)
    height = np.where(height > _HELD * walked, height, 0.0)
    neighbours = _moves(cells)
    summit = _summits(height, neighbours)
    totals = np.bincount(summit, height, count)
    least = max(_LEAST * force_window(scenario), _SHARE * totals.max(initial=0.0))
    tops = np.argsort(-totals, kind="stable")[: min((totals >= least).sum(), 3 * _MOST)].tolist()

    def head_in(chosen: list[int]) -> _Head:
        frame, who = np.isin(cell, chosen).nonzero()
        weights = losses.lost[frame, who].clip(min=0.0)
        taken = np.bincount(1 + walks.exit[who], weights)[1:]  # those still inside have no say
        return _Head(
            np.average(walks.places[frame, who], axis=0, weights=weights),
            float(np.average(walks.to_go[frame, who], weights=weights)),
            int(taken.argmax()) if taken.any() else -1,
        )

    # A wide opening has a hill at either side, since the shortest ways lead there.
    heads, joined = {top: head_in([top]) for top in tops}, {top: top for top in tops}
    for pair in combinations(tops, 2):
        beside = {n for own in np.flatnonzero(summit == pair[0]) for n in neighbours[own]}
        touch = bool((summit[list(beside)] == pair[1]).any())
        if _at_one_opening(heads[pair[0]], heads[pair[1]], touch, cells.side):
            first, second = (joined[top] for top in pair)
            joined = {top: first if own == second else own for top, own in joined.items()}

    queues: list[dict[str, Any]] = []
    for label in dict.fromkeys(joined.values()):
        own = [top for top in tops if joined[top] == label]
        hill, head = np.isin(summit, own), head_in(own)
        at_exit = head.exit >= 0 and head.to_go < _NEAR * cells.side
        core = hill & (height >= _CORE * height[summit])
        queues.append(
            {
                "x": float(head.place[0]),
                "y": float(head.place[1]),
                "person_seconds": float(height[hill].sum()),
                "peak_density": float(peaks[square[hill]].max()),
                "flow": _flow(walks, losses.lost, cells, hill, core),
                "exit": scenario.exits.names[head.exit] if at_exit else None,
            }
        )
    return sorted(queues, key=lambda queue: -queue["person_seconds"])[:_MOST]


def _at_one_opening(first: _Head, second: _Head, touch: bool, side: float) -> bool:
    if first.exit != second.exit or abs(first.to_go - second.to_go) > _NEAR * side:
        return False
    if first.exit >= 0 and max(first.to_go, second.to_go) < _NEAR * side:
        return True
    return touch and bool(np.linalg.norm(first.place - second.place) < _WIDEST * side)


def _cut_by_walls(scenario: Scenario, walks: Walks, squares: Cells) -> tuple[Cells, np.ndarray]:
    """A cell for each piece into which walls cut a square, and the square of each cell."""
    import shapely

    walls, half = scenario.walls.segments, squares.side / 2
    thickness = walls[:, 4] + scenario.radius.min() / 2  # no centre comes so near
    solids = shapely.buffer(
        shapely.linestrings(walls[:, :4].reshape(-1, 2, 2)), thickness, quad_segs=2
    )
    boxes = shapely.box(*(squares.centres - half).T, *(squares.centres + half).T)
    cut, wall = shapely.STRtree(solids).query(boxes, "intersects")
    of, places, square = squares.of.flatten(), walks.places.reshape(-1, 2), list(range(len(boxes)))
    order = np.argsort(of, kind="stable")
    begins = np.searchsorted(of[order], np.arange(len(boxes) + 1))
    for k in np.unique(cut):
        rows = order[begins[k] : begins[k + 1]]
        for piece in shapely.get_parts(boxes[k] - shapely.union_all(solids[wall[cut == k]]))[1:]:
            of[rows[shapely.intersects_xy(piece, places[rows])]] = len(square)
            square.append(k)
    cells = Cells(squares.side, squares.centres[square], of.reshape(squares.of.shape))
    return cells, np.array(square, dtype=int)


def _moves(cells: Cells) -> list[set[int]]:
    """The neighbours of each cell."""
    before, after, count = cells.of[:-1], cells.of[1:], len(cells.centres)
    moved = (before != after) & (before >= 0) & (after >= 0)
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for pair in np.unique(before[moved] * count + after[moved]).tolist():
        first, second = divmod(pair, count)
        neighbours[first].add(second)
        neighbours[second].add(first)
    return neighbours


def _summits(height: np.ndarray, neighbours: list[set[int]]) -> np.ndarray:
    """The top of each cell's hill. Cells are taken from the highest down."""
    above, seen = list(range(len(height))), set[int]()

    def top_of(cell: int) -> int:
        while above[cell] != cell:
            above[cell] = above[above[cell]]
            cell = above[cell]
        return cell

    for cell in np.argsort(-height, kind="stable")[: np.count_nonzero(height)].tolist():
        if higher := sorted(neighbours[cell] & seen):
            above[cell] = top_of(max(higher, key=height.__getitem__))
        for other in higher:
            low, high = sorted((top_of(cell), top_of(other)), key=height.__getitem__)
            if height[cell] >= _VALLEY * height[low]:
                above[low] = high
        seen.add(cell)
    return np.array([top_of(cell) for cell in range(len(height))], dtype=int)


def _flow(
    walks: Walks, lost: np.ndarray, cells: Cells, hill: np.ndarray, core: np.ndarray
) -> float:
    """Count those who get out of a queue after the first, in a unit of the time that it stands."""
    within, lengths = np.r_[hill, False][cells.of], np.diff(walks.times)
    passed = np.r_[core, False][cells.of].any(axis=0) & ~within[-1]
    last = len(within) - 1 - within[::-1, passed].argmax(axis=0)  # the frame before each is out
    busy = (lost * within[:-1]).sum(axis=1) >= _BUSY * lengths
    busy[: last.min(initial=len(busy)) + 1] = False
    return float(busy[last].sum() / lengths[busy].sum()) if busy.any() else 0.0
