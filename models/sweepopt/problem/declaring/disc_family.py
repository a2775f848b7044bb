"""Discs and walls in a Pyomo model, whose pairs are a rule and not a list."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, combinations, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sweepopt.problem.discs import Disc, Gap, disc_gap, wall_gap
from sweepopt.problem.formula import PYOMO, Tree, evaluate
from sweepopt.problem.kinds import Node


class DiscFamily:
    """Discs and walls, with disc i centred at the state's [i, 0] and [i, 1].

    Its radius is ``m.radius[i]``.
    """

    def __init__(self, names: tuple, wall_names: tuple, walls: np.ndarray) -> None:
        self.names, self.wall_names, self.walls = names, wall_names, walls
        self.number = {name: i for i, name in enumerate(names)}
        self.number |= {name: -1 - k for k, name in enumerate(wall_names)}

    def numbered(self, gap: tuple) -> tuple[int, int] | None:
        """Return a pair's numbers as ``Discs`` has them, or None if the index is no pair."""
        i, j = (self.number.get(name) for name in gap) if len(gap) == 2 else (None, None)
        return None if i is None or j is None or i < 0 or 0 <= j <= i else (i, j)

    def gap(self, m: pyo.Block, pair: tuple, centre: Any) -> Node:
        """Return the gap of a pair, where ``centre(i, k)`` gives coordinate k of disc i."""
        return self._built(m, self._trees(*pair).value, centre)

    def slope(self, m: pyo.Block, pair: tuple, key: tuple, centre: Any) -> Node:
        """Return the derivative of a pair's gap in the coordinate ``key`` of one of its discs."""
        disc, axis = key
        return self._built(m, self._trees(disc, pair[pair[0] == disc]).normal[axis], centre)

    def pairs_of(self, disc: Any) -> list[tuple]:
        own = self.number[disc]
        return [
            (j, disc) if 0 <= k < own else (disc, j) for j, k in self.number.items() if k != own
        ]

    def _trees(self, i: Any, j: Any) -> Gap:
        disc, other = (Disc(("now", n, 0), ("now", n, 1), ("static", n)) for n in (i, j))
        number = self.number[j]
        return disc_gap(disc, other) if number >= 0 else wall_gap(disc, self.walls[-1 - number])

    def _built(self, m: pyo.Block, tree: Tree, centre: Any) -> Node:
        def leaf(node: tuple) -> Node:
            return centre(*node[1:]) if node[0] == "now" else m.radius[node[1]]

        return evaluate(tree, leaf, PYOMO)


@dataclass
class Pairs:
    """The members of a Set: pairs of discs, pairs of a disc and a wall, and further ones."""

    family: DiscFamily
    of_discs: bool = False
    of_walls: bool = False
    further: dict[tuple, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        n, walls = len(self.family.names), len(self.family.wall_names)
        return self.of_discs * math.comb(n, 2) + self.of_walls * n * walls + len(self.further)

    def __iter__(self) -> Iterator[tuple]:
        names = self.family.names
        discs: Iterable[tuple] = combinations(names, 2) if self.of_discs else ()
        walls: Iterable[tuple] = product(names, self.family.wall_names) if self.of_walls else ()
        return chain(discs, walls, self.further)

    def __contains__(self, item: Any) -> bool:
        if not isinstance(item, tuple) or (pair := self.family.numbered(item)) is None:
            return item in self.further
        return self.of_discs if pair[1] >= 0 else self.of_walls

    def __getitem__(self, position: int) -> tuple:
        return list(self)[position]

    def __reversed__(self) -> Iterator[tuple]:
        return reversed(list(self))

    def __str__(self) -> str:
        return str(list(self))

    def index(self, item: tuple) -> int:
        return list(self).index(item)
