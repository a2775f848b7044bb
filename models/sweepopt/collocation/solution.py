"""The values of a solved transcription, in the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweepopt.collocation.builder import number
from sweepopt.collocation.nodes import Node, Nodes
from sweepopt.process.problem import Motion, Problem


@dataclass
class GridSolution:
    motion: Motion  # at the times where the gaps are imposed
    boundaries: np.ndarray
    cost: float
    nodes: Motion  # at the collocation points
    weights: np.ndarray  # of the collocation points within an element; they sum to 1
    costates: np.ndarray  # q, by collocation point and series; NaN where it is no state
    controls: np.ndarray  # (elements, 2, controls): at each element's beginning and end
    problem: Problem  # whose series these are


def read_solution(nodes: Nodes, cost: Any, cost_unit: float, duals: dict) -> GridSolution:
    """From the variables' values, and the multipliers of the constraints by ``id``."""
    statics, boundaries = (np.array(list(map(number, v))) for v in (nodes.statics, nodes.ends))

    def motion(elements: list[list[Node]], shares: np.ndarray, first: list[Node]) -> Motion:
        times = boundaries[1:, None] - np.diff(boundaries)[:, None] * (1 - shares)
        rows = [list(map(number, node.row)) for element in (first, *elements) for node in element]
        return Motion(np.r_[[node.time for node in first], times.ravel()], np.array(rows), statics)

    points = motion(nodes.points, nodes.tau, [])
    costates = np.full(points.values.shape, np.nan)
    for k, node in enumerate(node for element in nodes.points for node in element):
        for s in nodes.states:
            dual = duals.get(id(nodes.builder.model.slope_disc_eq[s, node.label]), 0.0)
            weight = nodes.weights[k % len(nodes.tau)]
            costates[k, s] = -dual * cost_unit / (weight * nodes.scales.series[s])
    controls = np.zeros((nodes.grid.elements, 2, len(nodes.pieces)))
    for k, pieces in enumerate(nodes.pieces.values()):
        controls[:, :, k] = [(number(piece.begin), number(piece.end)) for piece in pieces]
    checked = motion(nodes.checked, np.r_[nodes.tau[:-1], 1.0], [nodes.start])
    return GridSolution(
        checked, boundaries, number(cost), points, nodes.weights, costates, controls, nodes.problem
    )
