"""What a rule computes from the time in plain Python, as series that the kernel can evaluate.

Calling the rule at every step would cost far more than the step. So the numbers in its formula
are fitted once, on pieces that are halved where the fit is poor or the formula changes shape.
"""

import heapq
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import chebyshev

from sweepopt.motion.kernel import DEGREE
from sweepopt.problem.formula import Tree, without_constants

_NODES = chebyshev.chebpts1(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_ERROR = 1e-10  # of a piece's integral, as a share of the number's size times the horizon
_MANY_ROWS = 200
_MOST_PIECES = 3000
_fitted: WeakKeyDictionary = WeakKeyDictionary()


class Signal(NamedTuple):
    """A piecewise Chebyshev series, in bytes so that a crowd's formulas share equal ones."""

    spans: bytes
    coefficients: bytes


class Branch(NamedTuple):
    shape: Tree
    numbers: list[float | Signal]  # for its leaves ("constant", k)
    holds: float | Signal  # 1 where the formula has this shape, and 0 elsewhere


class _Piece(NamedTuple):
    misfit: float  # negative, so that a heap gives the worst first
    span: tuple[float, float]
    shape: Tree | None
    series: np.ndarray  # (DEGREE + 1, numbers)


def branches(rule: Callable[[float], Tree | None], landmarks: list[float]) -> list[Branch]:
    if rule not in _fitted:
        pieces = sorted(_fit(rule, landmarks), key=lambda piece: piece.span)
        shapes = dict.fromkeys(piece.shape for piece in pieces if piece.shape is not None)
        _fitted[rule] = [_branch(shape, pieces) for shape in shapes]
    return _fitted[rule]


def slope_of(signal: Signal) -> float | Signal:
    spans = np.frombuffer(signal.spans).reshape(-1, 2)
    series = np.frombuffer(signal.coefficients).reshape(len(spans), -1)
    slopes = np.pad(chebyshev.chebder(series, axis=1) * 2 / np.diff(spans), ((0, 0), (0, 1)))
    return Signal(signal.spans, slopes.tobytes()) if slopes.any() else 0.0


def _fit(rule: Callable[[float], Tree | None], landmarks: list[float]) -> list[_Piece]:
    first, horizon = landmarks[0], landmarks[-1] - landmarks[0]
    probes = first + horizon * (np.arange(1, 65) * 0.6180339887498949 % 1)

    def piece(begin: float, end: float) -> _Piece:
        if len(landmarks) > _MANY_ROWS:  # of a table, whose every value holds until the next
            trees = {rule(begin + share * (end - begin)) for share in (1e-4, 0.38, 1 - 1e-4)}
            if len(trees) == 1:
                shape = without_constants(trees.pop(), row := list[float]())
                return _Piece(0.0, (begin, end), shape, np.outer(np.eye(DEGREE + 1)[0], row))
        # The nodes would miss a jump near an end, or a short pulse.
        inside = (2 * probes[(begin < probes) & (probes < end)] - begin - end) / (end - begin)
        places = np.r_[_NODES, -0.9999, 0.9999, inside]
        numbers: list[list[float]] = [[] for _ in places]
        times = ((begin + end + places * (end - begin)) / 2).tolist()
        shapes = [without_constants(rule(t), row) for t, row in zip(times, numbers, strict=True)]
        shape, share = shapes[DEGREE // 2], (end - begin) / horizon
        if any(other != shape for other in shapes):
            level = np.outer(np.eye(DEGREE + 1)[0], numbers[DEGREE // 2])
            return _Piece(-share / 100, (begin, end), shape, level)
        values = np.array(numbers)
        series = _TO_SERIES @ (values[: DEGREE + 1] - values[0])  # a constant stays exact
        series[0] += values[0]
        error = np.abs(chebyshev.chebvander(places, DEGREE) @ series - values).max(axis=0)
        size = np.abs(values).max(axis=0) + 1e-300
        return _Piece(-share * (error / size).max(initial=0.0) / 100, (begin, end), shape, series)

    pieces = sorted(piece(*span) for span in pairwise(landmarks))
    while pieces[0].misfit < -_ERROR and len(pieces) < _MOST_PIECES:
        begin, end = heapq.heappop(pieces).span
        for span in pairwise((begin, (begin + end) / 2, end)):
            heapq.heappush(pieces, piece(*span))
    return pieces


def _branch(shape: Tree, pieces: list[_Piece]) -> Branch:
    own = [piece for piece in pieces if piece.shape == shape]
    by_number = np.moveaxis(np.array([piece.series for piece in own]), -1, 0)
    holds = np.outer([piece.shape == shape for piece in pieces], np.eye(DEGREE + 1)[0])
    return Branch(shape, [_signal(own, series) for series in by_number], _signal(pieces, holds))


def _signal(pieces: list[_Piece], series: np.ndarray) -> float | Signal:
    if not series[:, 1:].any() and (series[:, 0] == series[0, 0]).all():
        return float(series[0, 0])
    return Signal(np.array([piece.span for piece in pieces], float).tobytes(), series.tobytes())
