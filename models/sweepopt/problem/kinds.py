"""The types of Pyomo's components, their indices and their expressions.

Pyomo ships no annotations, so mypy takes its classes for ``Any`` and checks only the other members
of these unions.
"""

from typing import Any, TypeAlias

from pyomo.core.base.component import ComponentData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.base import ExpressionBase
from pyomo.core.expr.numvalue import NumericValue

Component: TypeAlias = IndexedComponent  # a Var, Param, Constraint or the like, at all its indices
Entry: TypeAlias = ComponentData  # a component at one index
Index: TypeAlias = float | str  # one part of a key, such as a name or the time
TimedKey: TypeAlias = tuple[*tuple[Index, ...], float]  # a key whose last part is the time
Key: TypeAlias = tuple[Any, ...] | Index | None  # None is the key of a scalar component
Node: TypeAlias = NumericValue | ExpressionBase  # of an expression: an entry or an operation
# A node may be a plain number too, but mypy cannot follow the ``hasattr`` that tells them apart.
Term: TypeAlias = Node | float
