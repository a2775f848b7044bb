"""A motion linearised for the necessary conditions, and the dual arcs that follow from q.

Everything is averaged over cells of time. z lists the swept states x, then the shift u, then the
controls that have a derivative.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Slopes(NamedTuple):
    """A sparse matrix for each cell, with a row for each of the swept states."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # (cells, entries)
    width: int

    def pull(self, psi: np.ndarray) -> np.ndarray:
        """Return the transpose of each cell's matrix times ψ."""
        total = np.zeros((len(psi), self.width))
        np.add.at(total.T, self.columns, (self.values * psi[:, self.rows]).T)
        return total

    @property
    def gain(self) -> float:
        """Return the root mean square of the columns' norms."""
        return float(np.sqrt(np.sum(self.values**2) / max(len(self.values) * self.width, 1)))


class Normals(NamedTuple):
    """The unit ∇g of each contact in each cell throughout which it pushes, entry by entry."""

    number: np.ndarray
    cell: np.ndarray
    state: np.ndarray
    value: np.ndarray


@dataclass
class Arc:
    edges: np.ndarray  # (cells + 1,)
    swept: int  # the length of x
    drift_by_z: Slopes
    drift_by_control: Slopes
    cost_by_z: np.ndarray  # (cells, z): the paper's w
    cost_by_rate: np.ndarray  # (2, cells, z): the ends of the interval that holds v
    cost_by_control: np.ndarray  # (2, cells, controls), likewise
    blocked: np.ndarray  # (cells, controls): the outward normal of an active bound
    pinned: np.ndarray  # (cells, controls): whether the two bounds are equal
    terminal_slope: np.ndarray  # (z,): ∇φ
    terminal_force: np.ndarray  # (x,): Σ η(T) ∇g
    touching: np.ndarray  # (cells, x)
    pushes: Normals
    shift: np.ndarray | None = None  # (cells + 1, u): u at the edges
    shift_limit: np.ndarray | None = None  # (2, cells): whether ‖u‖ reaches r1, and r2

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    def psi(self, q: np.ndarray) -> np.ndarray:
        """Return the multiplier of the dynamics, ψ = qˣ − vˣ."""
        return (q - self.cost_by_rate.mean(axis=0))[:, : self.swept]

    def p_slope(self, q: np.ndarray, weight: float = 1.0) -> np.ndarray:
        return weight * self.cost_by_z - self.drift_by_z.pull(self.psi(q))

    def p_terminal(self) -> np.ndarray:
        p = -self.terminal_slope
        p[: self.swept] += self.terminal_force
        if self.shift is not None:
            p[self.swept : 2 * self.swept] -= self.terminal_force
        return p


@dataclass
class Duals:
    """The dual arcs at the middle of each cell, for λ = 1.

    A measure is given by its mass on [t, T].
    """

    q: np.ndarray  # (cells, z)
    p: np.ndarray
    gamma: np.ndarray  # (cells, x)
    xi: np.ndarray  # (2, cells): ξ¹ and ξ²


def tail_sums(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1], axis=0)[::-1]


def masses(tails: np.ndarray) -> np.ndarray:
    """Return a measure's mass from each cell's middle to the next one's, or to T."""
    return tails - np.concatenate([tails[1:], np.zeros_like(tails[:1])])


def complete(arc: Arc, q: np.ndarray) -> Duals:
    """Return all dual arcs from q: p by the adjoint equation, and γ and ξ from q − p."""
    change = arc.widths[:, None] * arc.p_slope(q)
    p = arc.p_terminal() - tail_sums(change) + change / 2
    gamma, xi = (q - p)[..., : arc.swept], np.zeros((2, len(q)))
    if arc.shift is not None:
        pull = masses((p - q)[:, arc.swept : 2 * arc.swept] - gamma)
        u = arc.shift[1:]
        mass = np.sum(pull * u, axis=1) / np.maximum(2 * np.sum(u * u, axis=1), 1e-300)
        xi = np.array([tail_sums(np.maximum(mass, 0)), tail_sums(np.minimum(mass, 0))])
    return Duals(q, p, gamma, xi)
