"""The conditions on the dual arcs, as scaled residuals. For signs see docs/optimality.md."""

import numpy as np

from sweepopt.multipliers.arcs.arc import Arc, Duals, masses, tail_sums
from sweepopt.optimality.rows import EXACT, Row

LOOSEST = 0.05
CROWD_NAMES = {
    "orthogonal": "(4) q is orthogonal to pushing contacts",
    "adjoint": "(5) adjoint equation of p",
    "control": "(1, 5, 7, 9) control equation",
    "sum": "(6) q = p + γ",
    "terminal": "(8) transversality",
    "nontrivial": "(10) nontriviality",
    "gamma": "γ vanishes off contact",
}
MODEL_NAMES = {key: name.split(") ")[-1] for key, name in CROWD_NAMES.items()} | {
    "rates": "q of u and a is the cost's slope in their rates",
    "xi": "ξ¹ and ξ² act only on their bounds",
}


def grid_tolerance(edges: np.ndarray) -> float:
    """Return the error allowed for cell averages: the widest cell's share of the horizon.

    It is kept between 0.1 % and 5 %.
    """
    return float(np.clip(np.diff(edges).max() / (edges[-1] - edges[0]), 1e-3, LOOSEST))


def dual_rows(
    arc: Arc, duals: Duals, weight: float, names: dict[str, str], constant: bool
) -> list[Row]:
    """Return a row for each condition on the dual arcs, where ``weight`` is λ.

    With ``constant`` controls, only the control equation's mean must vanish.
    """
    x, h, loose = arc.swept, arc.widths[:, None], grid_tolerance(arc.edges)
    q, p, psi, size = duals.q, duals.p, arc.psi(duals.q), dual_size(arc)
    change = h * arc.p_slope(q, weight)
    steps = p[1:] - p[:-1] - (change[1:] + change[:-1]) / 2
    final = p[-1] + change[-1] / 2

    expected = p.copy()
    expected[..., :x] += duals.gamma
    if arc.shift is not None:
        pull = 2 * arc.shift[1:] * masses(duals.xi.sum(axis=0))[:, None]
        expected[:, x : 2 * x] -= duals.gamma + tail_sums(pull)
    pushes = arc.pushes
    along = np.bincount(pushes.number, pushes.value * psi[pushes.cell, pushes.state])
    stray = np.abs(masses(duals.gamma)) * ~_here_or_next(arc.touching)
    gain = arc.drift_by_control.gain * size + _rms(arc.cost_by_control)
    # Off contact, γ collects the grid's error in p, which grows with the drift's slope.
    growth = max(arc.drift_by_z.gain * arc.widths.sum(), 1.0)
    residuals = {
        "orthogonal": (_rms(along) / size, loose),
        "adjoint": (_rms(np.abs(steps).sum(axis=0)) / size, EXACT),
        "control": (_rms(control_residual(arc, q, weight, constant)) / (gain or 1.0), loose),
        "sum": (_rms(q - expected) / size, EXACT if q.shape[-1] == x else loose),
        "terminal": (
            _rms(final - arc.p_terminal() - (1 - weight) * arc.terminal_slope) / size,
            EXACT,
        ),
        "nontrivial": (float(weight < 0 or weight + np.abs(final).max() / size < EXACT), 0.5),
        "gamma": (_rms(stray.sum(axis=0)) / size, min(loose * growth, LOOSEST)),
    }
    if q.shape[-1] > x:
        nearest = np.clip(q, *(weight * arc.cost_by_rate))
        residuals["rates"] = (_rms((q - nearest)[..., x:]) / size, loose)
    if arc.shift is not None and arc.shift_limit is not None:
        signed = masses(duals.xi.T) * [1, -1]  # ξ¹ ≥ 0 acts on ‖u‖ = r2, and ξ² ≤ 0 on r1
        wrong = np.where(
            _here_or_next(arc.shift_limit[::-1].T), np.maximum(-signed, 0), np.abs(signed)
        )
        residuals["xi"] = (
            2 * wrong.sum(axis=1) @ np.linalg.norm(arc.shift[1:], axis=1) / size,
            loose,
        )
    if not arc.blocked.size:
        del residuals["control"]
    notes = {"control": "its mean, as the controls are constant"} if constant else {}
    return [Row(names[key], *found, notes.get(key, "")) for key, found in residuals.items()]


def control_residual(arc: Arc, q: np.ndarray, weight: float, constant: bool) -> np.ndarray:
    """Return λ ∂ℓ/∂a − (∂drift/∂a)ᵀ q, less what an active bound may take up."""
    pull = arc.drift_by_control.pull(arc.psi(q))
    residual = np.clip(pull, *(weight * arc.cost_by_control)) - pull
    if constant:
        residual = np.broadcast_to(np.average(residual, axis=0, weights=arc.widths), residual.shape)
    held = arc.pinned | (residual * arc.blocked < 0)
    # A bound that is active at any time holds a constant control at all times.
    return np.where(held.any(axis=0) if constant else held, 0.0, residual)


def dual_size(arc: Arc) -> float:
    """Estimate the size of q from the motion alone, so that no q can inflate it."""
    by_control = _rms(arc.cost_by_control) / (arc.drift_by_control.gain or np.inf)
    by_state = _rms(arc.cost_by_z) * arc.widths.sum()
    return max(_rms(arc.terminal_slope), by_control, by_state, _rms(arc.cost_by_rate)) or 1.0


def _here_or_next(flags: np.ndarray) -> np.ndarray:
    return flags | np.concatenate([flags[1:], flags[-1:]])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if values.size else 0.0
