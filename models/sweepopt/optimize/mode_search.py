"""The state of the search for a sequence of modes, and what it may spend."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sweepopt.collocation.grid import Phase
from sweepopt.collocation.homotopy import Attempt

# Work is IPOPT's iterations times its variables, so that a seed repeats. A unit takes about 2 µs.
_SET_UP = 35  # iterations: building and differentiating an NLP takes as long
_OPTIONAL_WORK = 1.5e6  # once a sequence is known, no further one is begun beyond this
LARGE = 2500  # variables, from which on an NLP is not solved twice for the same modes


class KeptModes(NamedTuple):
    """A sequence that the user has given. Its times are a guess."""

    phases: list[Phase]
    pairs: frozenset[int]  # those that it speaks of


@dataclass
class ModeSearch:
    kept: KeptModes | None = None
    coarse_solves: list[Attempt] = field(default_factory=list)  # one for each sequence solved
    confirmed: bool = False  # whether two starts have led to the best of them
    out_of_work: bool = False  # whether the starts ended for lack of work, before that
    drawn: bool = False  # whether random plans have been simulated
    level: int = 0  # how fine their grids must be
    error: float = 0.0  # what a finer grid still changes, as a share of the cost
    work: float = 0.0

    def count(self, attempt: Attempt) -> None:
        self.work += (attempt.iterations + _SET_UP) * attempt.variables

    def affords(self, work: float = 0.0) -> bool:
        """Tell whether there is room for this much more."""
        return self.work + work <= _OPTIONAL_WORK
