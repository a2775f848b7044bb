"""The controls of a crowd."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Controls:
    """A crowd's controls. Piece p holds on [times[p], times[p + 1]); ``times`` runs from 0 to T."""

    times: np.ndarray  # (pieces + 1,)
    a: np.ndarray  # (pieces, n)
    heading: np.ndarray | None = None  # (pieces, n) in degrees, when the heading is free
    door: tuple[str, ...] | None = None  # the exit that each heads for; "" leaves it open
    a_end: np.ndarray | None = None  # at the end of each piece, if the controls are linear on it
    heading_end: np.ndarray | None = None

    def table(self, ids: tuple[str, ...]) -> pd.DataFrame:
        pieces = len(self.a)
        table = pd.DataFrame(
            {
                "id": np.repeat(np.array(ids, dtype=object), pieces),
                "t_start": np.tile(self.times[:-1], len(ids)),
                "t_end": np.tile(self.times[1:], len(ids)),
                "a": self.a.T.ravel(),
            }
        )
        for name in ("a_end", "heading", "heading_end"):
            if (values := getattr(self, name)) is not None:
                table[name] = values.T.ravel()
        if self.door is not None:
            table["door"] = np.repeat(np.array(self.door, dtype=object), pieces)
        return table


def set_off(scenario: Scenario) -> np.ndarray:
    """Return the time at which each can begin to walk."""
    return np.maximum(scenario.delay, scenario.enter)


def is_instructed(scenario: Scenario) -> bool:
    """Tell whether a plan is one instruction for each group, as it is unless headings are free."""
    return any(scenario.group or ()) and scenario.heading != "free"
