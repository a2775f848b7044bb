"""The values of a solved transcription, in the user's units."""

from dataclasses import dataclass

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import pick
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.collocation.places import Places
from sweepopt.collocation.transcription import Transcription
from sweepopt.problem.definition import Motion, Problem, Role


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
    # The slopes of the cost: in a constant taken from each of ``problem.points``, in the start of
    # each series, and in each static. The last two mean something where the value is given.
    point_duals: np.ndarray
    start_duals: np.ndarray
    static_duals: np.ndarray


def read_solution(
    transcription: Transcription, nlp: Nlp, found: Iterate, duals: bool = True
) -> GridSolution:
    """Return IPOPT's point in the user's units.

    Without ``duals``, which take time, the costates and the slopes are 0.
    """
    nodes, problem, unit = transcription.nodes, transcription.problem, transcription.cost_unit
    layout, scales, count = nodes.layout, nodes.scales, len(problem.series)
    columns = [SX(column) for column in nodes.columns.values()]
    pieces = [end for piece in nodes.pieces.values() for end in piece]
    lagrangian = nlp.f + casadi.dot(SX(found.row_duals), nlp.g)
    if not duals:
        lagrangian = SX(0)
    given = np.flatnonzero(~nlp.free)
    wanted = [nodes.statics.value, SX(nodes.ends), transcription.cost]
    wanted += [casadi.gradient(lagrangian, pick(nlp.x, given)), *columns, *pieces]
    sizes = np.cumsum([part.numel() for part in wanted])
    stacked = casadi.Function("solution", [nlp.x], [casadi.vertcat(*wanted)])(found.x).full()
    statics, boundaries, cost, by_given, *values = np.split(stacked.ravel(), sizes[:-1])
    controls = np.reshape(values[len(columns) :], (-1, 2, nodes.grid.elements)).T

    def motion(places: Places) -> Motion:
        rows, share = np.zeros((len(places), count)), places.steering[:, None]
        for s, column in zip(nodes.columns, values, strict=False):
            index = places.state if s in nodes.starts else places.inner
            rows[:, s] = column[np.minimum(index, len(column) - 1)]
        begin, end = controls[places.element].swapaxes(0, 1)
        rows[:, list(nodes.pieces)] = end - (1 - share) * (end - begin)
        before = (1 - places.share) * np.diff(boundaries)[places.element]
        times = np.where(places.share, boundaries[places.element + 1] - before, boundaries[0])
        return Motion(times, rows, statics)

    checked = motion(layout.start + layout.checked)
    checked.values[0, problem.having(Role.MULTIPLIER)] = 0.0
    slopes, by_row = np.zeros(len(nlp.free)), np.zeros(transcription.builder.row_count)
    slopes[given], by_row[transcription.builder.kept] = unit * by_given, unit * found.row_duals
    costates, by_start = np.full((len(layout.points), count), np.nan), np.zeros(count)
    for s in nodes.states:
        weights = np.tile(nodes.weights, nodes.grid.elements)
        costates[:, s] = -slopes[nodes.shifts[s]] / (weights * scales.series[s])
        by_start[s] = slopes[nodes.starts[s]] / scales.series[s]
    return GridSolution(
        checked,
        boundaries,
        float(cost[0]),
        motion(layout.points),
        nodes.weights,
        costates,
        controls,
        problem,
        -problem.sense * by_row[np.array(transcription.point_rows, dtype=int)] / scales.points,
        problem.sense * by_start,
        problem.sense * slopes[nodes.statics.places] / scales.statics,
    )
