"""Whether the data bear out the usual order of columns that have no names."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from sweepopt.io.recordings.columns import EXAMPLE, USUAL, Columns
from sweepopt.io.recordings.tracks import steps

_RUN = 7.0  # m/s
_SWERVE = 2.0  # m/s: the change of velocity from one step to the next
_NOISE = 0.1  # m: what tracking may add to a step
_SLIPS = 0.1  # the share of the steps that may break these limits
_CLEARLY = 0.9  # another order is better if its steps are shorter by this factor
_WALK = 0.5  # m: a column that changes by more for one person is no height
_SEARCHED_COLUMNS = 6


@dataclass(frozen=True)
class _Reading:
    columns: Columns
    flaw: str | None
    step: float = np.inf  # the mean length, in metres
    count: int = 0  # of steps


def doubt_about_order(values: np.ndarray, per_metre: float, frame_rate: float) -> str | None:
    """Why ``values`` (rows × columns, NaN for no number) should not be read as id, frame, x, y."""

    def read(columns: Columns) -> _Reading:
        return _reading(values, columns, per_metre, frame_rate)

    usual = read(USUAL)
    # People who stand in a row can pass for one who walks, so a fit alone does not settle it.
    reach = 2 if usual.flaw is None else min(values.shape[1], _SEARCHED_COLUMNS)
    others = [read(columns) for columns in _orders(values, reach) if columns != USUAL]
    fitting = [other for other in others if other.flaw is None]
    most = max((other.count for other in fitting), default=0)
    fitting = [other for other in fitting if other.count >= most / 2]
    best = min(fitting, key=lambda other: other.step, default=None)
    flaw = usual.flaw
    if flaw is None:
        if best is None or best.count < usual.count / 4 or best.step >= _CLEARLY * usual.step:
            return None
        flaw = f"a step is {usual.step:.2g} m long, against {best.step:.2g} m in another order"
    opening = f"the columns have no names, and read as {USUAL}, {flaw}"
    if best is None:
        return f"{opening}. Check the unit and the frame rate, or name the columns: {EXAMPLE}"
    return (
        f"{opening}. The order {best.columns} fits better. If that is right, pass "
        f"--columns {best.columns}; if not, name the true order in the same way"
    )


def _orders(values: np.ndarray, reach: int) -> Iterator[Columns]:
    """Any two of the first columns as id and clock, with x and y among the next three others."""
    whole = (values == np.rint(values)).all(axis=0)
    numeric = np.flatnonzero(np.isfinite(values).all(axis=0)).tolist()
    for who, when in permutations([k for k in numeric if k < reach], 2):
        rest = [k for k in numeric if k not in (who, when)][:3]
        if whole[who] and len(rest) >= 2:
            moving = [k for k in rest if _travel(values, who, k) > 0]
            x, y = moving if len(moving) == 2 else rest[:2]
            yield Columns({"id": who, "frame" if whole[when] else "t": when, "x": x, "y": y})


def _travel(values: np.ndarray, who: int, column: int) -> float:
    """The most that the column changes for one person."""
    by_person = pd.Series(values[:, column]).groupby(values[:, who])
    return float((by_person.max() - by_person.min()).max())


def _reading(values: np.ndarray, columns: Columns, per_metre: float, rate: float) -> _Reading:
    at = columns.positions
    who, when = values[:, at["id"]], values[:, at[columns.clock]]
    if columns == USUAL and (np.r_[who, when] % 1 != 0).any():
        return _Reading(columns, "the ids or the frames are no whole numbers")
    x, y = values[:, at["x"]] / per_metre, values[:, at["y"]] / per_metre
    t = when / rate if columns.clock == "frame" else when
    moves = steps(pd.DataFrame({"id": who, "t": t, "x": x, "y": y}))
    if moves.empty:
        return _Reading(columns, "speeds cannot be estimated, as nobody is in a second frame")
    dt, length = moves["dt"].to_numpy(), moves["length"].to_numpy()
    if (dt == 0).any():
        return _Reading(columns, "someone is in two places at once")
    if np.mean(length > _RUN * dt + _NOISE) > _SLIPS:
        return _Reading(columns, f"people move at {length.sum() / dt.sum():.3g} m/s")
    change = np.hypot(*np.diff(moves[["dx", "dy"]].to_numpy() / dt[:, None], axis=0).T)
    jerks = (change > _SWERVE + 2 * _NOISE / dt[1:])[moves["id"].duplicated().to_numpy()[1:]]
    if jerks.sum() > max(1, _SLIPS * len(jerks)):
        return _Reading(columns, "people jump back and forth")
    if columns == USUAL and values.shape[1] > 4:
        still = [axis for axis in "xy" if _travel(values, 0, at[axis]) == 0]
        if len(still) == 1 and _travel(values, 0, 4) / per_metre > _WALK:
            return _Reading(columns, f"nobody's {still[0]} ever changes, while column 5 does")
    return _Reading(columns, None, float(length.mean()), len(length))
