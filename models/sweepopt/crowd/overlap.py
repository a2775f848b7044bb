"""Find discs that overlap each other or a wall, and move them apart."""

from typing import Any, NamedTuple

import numpy as np

from sweepopt.crowd.walls import Walls, offset_from_segment
from sweepopt.errors import InputError

NEGLIGIBLE = 1e-9  # of the contact distance
# One round moves a disc by at most this share of its radius, so that none jumps a thin wall.
_STRIDE = 0.25
_ROUNDS = 300
_PATIENCE = 10  # rounds without progress
# Oblique, because queues and grids follow the axes and would then all share one interval.
_SWEEP = np.array([np.cos(0.4), np.sin(0.4)])


class Overlaps(NamedTuple):
    """Disc ``i`` lies ``depth`` inside disc or wall ``j``; they touch at distance ``contact``."""

    i: np.ndarray
    j: np.ndarray
    depth: np.ndarray
    contact: np.ndarray


def disc_overlaps(start: np.ndarray, radius: np.ndarray, most: int | None = None) -> Overlaps:
    """Return the pairs i < j that overlap by more than a negligible amount, by sweep and prune.

    The search ends early once it has ``most``: a heap of n discs has n² / 2 such pairs.
    """
    centre = (start - start[:1]) @ _SWEEP
    order = np.argsort(centre - radius)
    low, high = (centre - radius)[order], (centre + radius)[order]
    reach = np.searchsorted(low, high) - np.arange(len(order))
    found, count = [_none()], 0
    first = np.arange(len(order))
    for shift in range(1, int(reach.max(initial=0))):
        first = first[reach[first] > shift]
        one, other = order[first], order[first + shift]
        i, j = np.minimum(one, other), np.maximum(one, other)
        found.append(_deep(i, j, start[i] - start[j], radius[i] + radius[j], start))
        count += len(found[-1].i)
        if most is not None and count >= most:
            break
    return _joined(found)


def wall_overlaps(
    start: np.ndarray, radius: np.ndarray, walls: Walls, most: int | None = None
) -> Overlaps:
    """Return the discs ``i`` and walls ``j`` that overlap by more than a negligible amount."""
    ends, thickness = walls.segments[:, :4].reshape(-1, 2, 2), walls.segments[:, 4]
    low, high = ends.min(axis=1) - thickness[:, None], ends.max(axis=1) + thickness[:, None]
    found, count = [_none()], 0
    block = max(1, 200_000 // max(1, len(walls)))
    for begin in range(0, len(start), block):
        (x, y), r = start[begin : begin + block].T[..., None], radius[begin : begin + block, None]
        near = (x + r >= low[:, 0]) & (x - r <= high[:, 0])
        i, j = np.nonzero(near & (y + r >= low[:, 1]) & (y - r <= high[:, 1]))
        i = i + begin
        offset = offset_from_segment(start[i], walls.segments[j])
        found.append(_deep(i, j, offset, radius[i] + thickness[j], start))
        count += len(found[-1].i)
        if most is not None and count >= most:
            break
    return _joined(found)


def separate(start: np.ndarray, radius: np.ndarray, walls: Walls) -> np.ndarray:
    """Return nearby starts without overlap. Discs move only along the normals of their contacts.

    Each round takes the shortest move that clears the linearised gaps. Distances are convex, so
    that move clears the true gaps as well. Raises InputError if there is no room.
    """
    points = np.array(start, dtype=float)
    least, stalled = np.inf, 0
    for _ in range(_ROUNDS):
        discs, against = disc_overlaps(points, radius, 1), wall_overlaps(points, radius, walls, 1)
        if not len(discs.i) and not len(against.i):
            return points
        jacobian, gap = _linearised_gaps(points, radius, walls)
        total = -gap[gap < 0].sum()
        least, stalled = (total, 0) if total < 0.98 * least else (least, stalled + 1)
        if stalled == _PATIENCE:
            break
        move = _shortest_move(jacobian, gap).reshape(-1, 2)
        longest = np.max(np.hypot(*move.T) / radius)
        if not longest > NEGLIGIBLE / 100:
            break
        points += move * min(1.0, _STRIDE / longest)
    raise InputError("there is no room to move the overlapping discs apart. Try a smaller radius.")


def _linearised_gaps(
    points: np.ndarray, radius: np.ndarray, walls: Walls
) -> tuple[Any, np.ndarray]:
    """Return the Jacobian and the values of every gap that one stride could close."""
    from scipy import sparse

    grown = radius * (1 + _STRIDE)
    i, j = disc_overlaps(points, grown)[:2]
    k, wall = wall_overlaps(points, grown, walls)[:2]
    offset = np.vstack(
        [points[i] - points[j], offset_from_segment(points[k], walls.segments[wall])]
    )
    distance = np.hypot(*offset.T)
    gap = distance - np.r_[radius[i] + radius[j], radius[k] + walls.segments[wall, 4]]
    # Where centres coincide any direction serves.
    normal = np.where(distance[:, None] > 0, offset, _SWEEP)
    normal /= np.hypot(*normal.T)[:, None]
    rows = np.repeat(np.r_[np.arange(len(gap)), np.arange(len(i))], 2)
    columns = (2 * np.r_[i, k, j][:, None] + [0, 1]).ravel()
    values = np.vstack([normal, -normal[: len(i)]]).ravel()
    return sparse.csr_array((values, (rows, columns)), shape=(len(gap), points.size)), gap


def _shortest_move(jacobian: Any, gap: np.ndarray) -> np.ndarray:
    """Return the shortest d with gap + J d ≥ 0, by a primal-dual interior-point method.

    It is d = Jᵀλ for 0 ≤ λ ⊥ gap + J Jᵀλ ≥ 0.

    An interior-point iteration, because relaxing pair by pair needs n² sweeps on a queue of n.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    scale = -gap.min()
    gap = gap / scale
    softness = 1e-10  # keeps λ finite in a jam, where the normals are dependent
    identity = sparse.eye_array(jacobian.shape[1])
    push, slack = np.ones(len(gap)), np.maximum(gap, 1.0)
    for _ in range(100):
        mean = push @ slack / len(gap)
        residual = gap + jacobian @ (jacobian.T @ push) + softness * push - slack
        if mean < 1e-18 and np.abs(residual).max() < 1e-6:
            break
        centring = 0.1 * mean / push - slack
        # Solved for the move and not for λ: a crowd has fewer coordinates than gaps.
        stiffness = 1 / (softness + slack / push)
        matrix = identity + jacobian.T @ sparse.diags_array(stiffness) @ jacobian
        system = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        force = stiffness * (centring - residual)
        push_step = force - stiffness * (jacobian @ system.solve(jacobian.T @ force))
        slack_step = centring - slack / push * push_step
        shrinking = max(np.max(-push_step / push), np.max(-slack_step / slack))
        length = 0.99 / max(shrinking, 0.99)
        push, slack = push + length * push_step, slack + length * slack_step
    # Exact zeros leave the discs that nothing pushes exactly where they were.
    return scale * (jacobian.T @ np.where(push > slack, push, 0.0))


def _deep(
    i: np.ndarray, j: np.ndarray, offset: np.ndarray, contact: np.ndarray, start: np.ndarray
) -> Overlaps:
    depth = contact - np.hypot(*offset.T)
    keep = np.flatnonzero(depth > NEGLIGIBLE * contact)
    # Far from the origin, floating point cannot place a disc any better.
    keep = keep[depth[keep] > 2 * np.spacing(np.abs(start[i[keep]]).max(axis=1))]
    return Overlaps(i[keep], j[keep], depth[keep], contact[keep])


def _none() -> Overlaps:
    return Overlaps(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


def _joined(parts: list[Overlaps]) -> Overlaps:
    i, j, depth, contact = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((j, i))
    return Overlaps(i[order], j[order], depth[order], contact[order])
