"""Indexed components that build their entries on demand, for the many pairs of a crowd."""

from functools import partialmethod
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.mpec import Complementarity

from sweepopt import limits
from sweepopt.problem.components.entries import sides_of
from sweepopt.problem.components.indices import time_set
from sweepopt.problem.kinds import Entry, Key


class OnDemand:
    """An indexed component that builds an entry when it is asked for, and all when it is listed.

    What is done to the whole, such as ``setub``, is also done to the entries built later.
    """

    def __init__(self, *sets: Any, **options: Any) -> None:
        super().__init__(*sets, **options)
        self.done_to_all: list[tuple[str, tuple, dict]] = []
        self.as_built: dict[Any, Any] = {}

    def construct(self: Any, data: Any = None) -> None:
        self._constructed = True
        for subset in self._anonymous_sets or ():
            subset.construct()

    def _getitem_when_not_present(self: Any, index: Key) -> Any:
        if index in self.as_built:  # and deleted since
            raise KeyError(index)
        entry = super()._getitem_when_not_present(index)  # type: ignore[misc]
        self.as_built[index] = _content(entry)
        return self._like_all(entry)

    def _like_all(self, entry: Entry) -> Any:
        for method, arguments, options in self.done_to_all:
            getattr(entry, method)(*arguments, **options)
        return entry

    def _do_to_all(self: Any, method: str, *arguments: Any, **options: Any) -> None:
        self.done_to_all.append((method, arguments, options))
        for entry in self._data.values():
            getattr(entry, method)(*arguments, **options)

    def complete(self: Any) -> None:
        if self._constructed and len(self.as_built) < len(self.index_set()):
            advice = f"Listing m.{self.name} builds every one of them."
            require_room_for_pairs(self.parent_block(), advice)
            for index in self.index_set():
                if index not in self.as_built:
                    self.as_built[index] = None if index in self._data else _content(self[index])

    def is_as_built(self: Any) -> bool:
        """Tell whether no entry was edited, deleted or deactivated."""
        switches = [method for method, _, _ in self.done_to_all[-1:]]
        return (switches != ["deactivate"] and len(self._data) == len(self.as_built)) and all(
            entry.active and _content(entry) is self.as_built.get(index)
            for index, entry in self._data.items()
        )

    def forget(self: Any) -> None:
        self.clear()
        self.as_built.clear()

    def keys(self, *arguments: Any, **options: Any) -> Any:
        self.complete()
        return super().keys(*arguments, **options)  # type: ignore[misc]

    def __len__(self: Any) -> int:
        return len(self.index_set()) - sum(index not in self._data for index in self.as_built)

    def __contains__(self: Any, index: Key) -> bool:
        return index in self._data or (index not in self.as_built and index in self.index_set())

    def __delitem__(self: Any, index: Key) -> None:
        self[index]  # so that it is known to have been there
        super().__delitem__(index)  # type: ignore[misc]

    def __getitem__(self: Any, index: Key) -> Any:
        match index:
            case (str(i), str(j), slice()):  # Pyomo's slice would list every pair
                times = time_set(self.parent_block())
                return pyo.Reference({t: self[i, j, t] for t in times})[:]
        return super().__getitem__(index)  # type: ignore[misc]


class _Switchable(OnDemand):
    def activate(self) -> None:
        self._active = True
        self._do_to_all("activate")

    def deactivate(self) -> None:
        self._active = False
        self._do_to_all("deactivate")


class OnDemandVar(OnDemand, IndexedVar):
    setlb = partialmethod(OnDemand._do_to_all, "setlb")
    setub = partialmethod(OnDemand._do_to_all, "setub")
    fix = partialmethod(OnDemand._do_to_all, "fix")
    unfix = partialmethod(OnDemand._do_to_all, "unfix")

    def usual(self) -> VarData:
        """Return an entry like those that were not edited singly, or like all if they are alike."""
        kinds = {(e.bounds, e.fixed and (e.value,)): e for e in self._data.values()}
        if len(kinds) == 1 and len(self._data) == len(self.index_set()):
            return kinds.popitem()[1]
        entry = VarData(self)
        entry.domain, entry.value = pyo.NonNegativeReals, 0
        return self._like_all(entry)


class OnDemandExpression(OnDemand, IndexedExpression):
    pass


class OnDemandConstraint(_Switchable, IndexedConstraint):
    pass


class OnDemandComplementarity(_Switchable, Complementarity):
    pass


def require_room_for_pairs(model: pyo.Block, advice: str) -> None:
    count = len(getattr(model, "gap_ids", ()))
    limits.require_at_most(count, limits.MODEL_PAIRS, "pairs in one Pyomo model", advice)


def _content(entry: Entry) -> Any:
    return sides_of(entry) if entry.ctype is Complementarity else getattr(entry, "expr", None)
