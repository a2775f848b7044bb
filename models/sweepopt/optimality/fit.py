"""The q that fits the conditions best, for a crowd without IPOPT's multipliers."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sweepopt.duals.arc import Arc
from sweepopt.optimality.conditions import control_residual

_Equations = tuple[sparse.csr_array, np.ndarray]


def fit_costates(arc: Arc, prior: np.ndarray, constant: bool) -> np.ndarray:
    """Least squares. The conditions leave much of q free; there it stays at ``prior``."""
    place = np.arange(prior.size).reshape(prior.shape)
    pushes = arc.push_index + place[0].size * arc.push_cell[:, None]
    fixed = [
        _equations(pushes, arc.push_normal, np.zeros(len(pushes)), prior.size),
        _off_contact(arc, place),
        _equations(place[..., None], np.full((*place.shape, 1), 1e-3), 1e-3 * prior, prior.size),
    ]
    q, binding = prior, (arc.blocked == 0) & ~arc.pinned
    for _ in range(10):
        matrices, sides = zip(*fixed, _control(arc, place, binding, constant), strict=True)
        matrix = sparse.vstack(matrices).tocsc()
        q = spsolve((matrix.T @ matrix).tocsc(), matrix.T @ np.concatenate(sides)).reshape(q.shape)
        # An active bound can only push one way; where it would have to pull, the equation holds.
        if not (pulling := (control_residual(arc, q, 1.0, constant) != 0) & ~binding).any():
            break
        binding = binding | pulling
    return q


def _control(arc: Arc, place: np.ndarray, binding: np.ndarray, constant: bool) -> _Equations:
    slopes = np.swapaxes(arc.drift_by_control, -1, -2)  # (cells, blocks, controls, x)
    gain = binding / (np.sqrt(np.mean(slopes**2) * 2) or 1.0)
    columns = np.broadcast_to(place[:, :, None], slopes.shape)
    matrix, side = _equations(
        columns, gain[..., None] * slopes, gain * arc.cost_by_control[0], place.size
    )
    if not constant:
        return matrix, side
    shares = arc.widths[None] / arc.widths.sum() * np.sqrt(len(arc.widths))
    mean = sparse.kron(shares, sparse.eye_array(binding[0].size), format="csr")
    return mean @ matrix, mean @ side


def _off_contact(arc: Arc, place: np.ndarray) -> _Equations:
    """γ has no mass from one cell to the next, so q moves as p does."""
    half = arc.widths[:, None, None, None] / 2 * np.swapaxes(arc.drift_by_z, -1, -2)
    here, after = np.eye(2) - half, -np.roll(np.eye(2) + half, -1, axis=0)
    side = np.zeros(place.shape)
    after[-1], side[-1] = 0.0, arc.p_terminal()
    apart = ~(arc.touching | np.concatenate([arc.touching[1:], arc.touching[-1:]]))
    gain = 30.0 * apart[..., None]  # errors here add up over the cells, so they weigh more
    columns = np.concatenate([place, np.roll(place, -1, axis=0)], axis=-1)[:, :, None].repeat(
        2, axis=2
    )
    values = np.concatenate([here, after], axis=-1)
    return _equations(columns, gain[..., None] * values, gain * side, place.size)


def _equations(columns: np.ndarray, values: np.ndarray, side: np.ndarray, size: int) -> _Equations:
    """One equation for each entry of ``side``; the last axis of the others lists its terms."""
    rows = np.repeat(np.arange(side.size), columns.shape[-1])
    return sparse.csr_array(
        (values.ravel(), (rows, columns.ravel())), (side.size, size)
    ), side.ravel()
