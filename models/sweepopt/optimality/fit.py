"""Fit the costate q to the necessary conditions, for an answer without IPOPT's multipliers."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sweepopt.multipliers.arcs.arc import Arc, Slopes
from sweepopt.optimality.conditions import control_residual

_Equations = tuple[sparse.sparray, np.ndarray]


def fit_costates(arc: Arc, prior: np.ndarray, constant: bool) -> np.ndarray:
    """Fit q by least squares in ψ, where z is x alone.

    What the conditions leave free stays at ``prior``.
    """
    pushes, v = arc.pushes, arc.cost_by_rate.mean(axis=0)
    places, count = (
        (pushes.number, pushes.cell * arc.swept + pushes.state),
        pushes.number.max(initial=-1) + 1,
    )
    fixed = [
        (sparse.csr_array((pushes.value, places), (count, prior.size)), np.zeros(count)),
        _off_contact(arc, v),
        (1e-3 * sparse.eye_array(prior.size), 1e-3 * (prior - v).ravel()),
    ]
    q, binding = prior, (arc.blocked == 0) & ~arc.pinned
    for _ in range(10):
        matrices, sides = zip(*fixed, _control(arc, binding, constant), strict=True)
        matrix = sparse.vstack(matrices).tocsc()
        q = v + spsolve((matrix.T @ matrix).tocsc(), matrix.T @ np.concatenate(sides)).reshape(
            q.shape
        )
        # An active bound can only push one way; where it would have to pull, the equation holds.
        if not (pulling := (control_residual(arc, q, 1.0, constant) != 0) & ~binding).any():
            break
        binding = binding | pulling
    return q


def _transposed(slopes: Slopes, swept: int) -> sparse.sparray:
    """Return the block diagonal matrix of all cells' transposed Jacobians."""
    cell = np.arange(len(slopes.values))[:, None]
    places = (cell * slopes.width + slopes.columns).ravel(), (cell * swept + slopes.rows).ravel()
    return sparse.csr_array(
        (slopes.values.ravel(), places), (len(cell) * slopes.width, len(cell) * swept)
    )


def _control(arc: Arc, binding: np.ndarray, constant: bool) -> _Equations:
    gain = sparse.diags_array(binding.ravel() / (arc.drift_by_control.gain or 1.0))
    if constant:
        shares = arc.widths[None] / arc.widths.sum() * np.sqrt(len(arc.widths))
        gain = sparse.kron(shares, sparse.eye_array(binding.shape[1]), format="csr") @ gain
    return gain @ _transposed(arc.drift_by_control, arc.swept), gain @ arc.cost_by_control.mean(
        0
    ).ravel()


def _off_contact(arc: Arc, v: np.ndarray) -> _Equations:
    """Return the equations that make q move as p does off contact, where γ has no mass."""
    half, same = np.repeat(arc.widths / 2, arc.swept), sparse.eye_array(v.size)
    turn, onward = (
        sparse.diags_array(half) @ _transposed(arc.drift_by_z, arc.swept),
        sparse.eye_array(v.size, k=arc.swept),
    )
    source = half * arc.cost_by_z.ravel()
    side = onward @ (v.ravel() - source) - v.ravel() - source
    side[-arc.swept :] += arc.p_terminal()
    apart = ~(arc.touching | np.concatenate([arc.touching[1:], arc.touching[-1:]]))
    gain = sparse.diags_array(30.0 * apart.ravel())  # errors here add up, so they weigh more
    return gain @ (same - turn - onward @ (same + turn)), gain @ side
