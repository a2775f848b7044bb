"""Find where a replay's contacts touch and push, cell by cell."""

import numpy as np
import pandas as pd

from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.replay import Replay
from sweepopt.multipliers.arcs.arc import Normals
from sweepopt.problem.definition import Discs, Problem
from sweepopt.timegrid import piece_at

TOUCHING = 0.02  # radii


def contact_parts(
    problem: Problem, replay: Replay, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Normals]:
    """Return Σ η ∇g at the horizon, the swept states in contact by cell, and the normals."""
    times, place = replay.motion.times, np.full(len(problem.series), -1)
    place[problem.swept] = np.arange(len(problem.swept))
    close = np.zeros((len(times), len(problem.swept)), dtype=bool)
    parts = [_by_formula(problem, replay, place, close)]
    if problem.discs is not None:
        parts.append(_of_discs(problem.discs, replay, place[problem.discs.centres], close))
    frame, contact, state, normal, eta = (np.concatenate(part) for part in zip(*parts, strict=True))

    cell, touching = (
        piece_at(edges, times - 1e-12 * problem.span),
        np.zeros((len(edges) - 1, close.shape[1]), bool),
    )
    np.logical_or.at(touching, cell[1:], close[1:] | close[:-1])
    last = frame == len(times) - 1
    force = np.bincount(state[last], (eta * normal)[last], len(problem.swept)).astype(float)

    rows = pd.DataFrame({"cell": cell[frame], "contact": contact, "state": state, "value": normal})
    sums = (
        rows[frame > 0]
        .groupby(["cell", "contact", "state"])["value"]
        .agg(["sum", "size"])
        .reset_index()
    )
    sums = sums[
        sums["size"].to_numpy() >= np.bincount(cell[1:], minlength=len(edges))[sums["cell"]]
    ]
    number, value = (
        sums.groupby(["cell", "contact"]).ngroup().to_numpy(int),
        sums["sum"].to_numpy(float),
    )
    value = value / (np.sqrt(np.bincount(number, value**2))[number] + 1e-300)
    return (
        force,
        touching,
        Normals(number, sums["cell"].to_numpy(int), sums["state"].to_numpy(int), value),
    )


def _by_formula(problem: Problem, replay: Replay, place: np.ndarray, close: np.ndarray) -> tuple:
    """Return the frame, contact, state, entry of ∇g and η of every push, and fill in ``close``."""
    motion, gaps = replay.motion, Evaluator(problem, [contact.gap for contact in problem.contacts])
    contact, series, slopes = gaps.slopes(motion)
    contact, state, slopes = (
        part[..., place[series] >= 0] for part in (contact, place[series], slopes)
    )
    steepness = np.zeros((len(motion.times), len(problem.contacts)))
    np.add.at(steepness.T, contact, slopes.T**2)
    x = motion.values[:, problem.swept]
    extent = np.ptp(x, axis=0).max() or np.abs(x).max()
    np.logical_or.at(
        close.T, state, (gaps.values(motion) <= 1e-3 * extent * steepness**0.5)[:, contact].T
    )
    eta = motion.values[:, [contact.multiplier for contact in problem.contacts]]
    frame, entry = np.nonzero((eta > 1e-4 * eta.max(initial=0.0) + 1e-9 * extent)[:, contact])
    return (
        frame,
        -1 - contact[entry],
        state[entry],
        slopes[frame, entry],
        eta[frame, contact[entry]],
    )


def _of_discs(discs: Discs, replay: Replay, states: np.ndarray, close: np.ndarray) -> tuple:
    pairs, (frame, i, j, eta) = Pairs(discs.radius, discs.walls), replay.pushes
    positions = replay.motion.values[:, discs.centres]
    for flags, x in zip(close, positions, strict=True):
        bodies = pairs.near(x, TOUCHING * discs.radius.min())[0].ravel()
        flags[states[bodies[bodies >= 0]]] = True
    normal = pairs.measure(positions, frame, i, j)[1]
    count = len(discs.radius) + len(discs.walls)
    both = np.r_[np.arange(len(i)), np.flatnonzero(j >= 0)].repeat(2)
    state, normal = np.r_[states[i], states[j[j >= 0]]], np.r_[normal, -normal[j >= 0]]
    return frame[both], (i * count + j % count)[both], state.ravel(), normal.ravel(), eta[both]
