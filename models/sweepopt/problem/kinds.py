"""Names for what Pyomo hands us. It has no annotations, so these are for the reader."""

from typing import Any, TypeAlias

Component: TypeAlias = Any  # a Var, Param, Constraint or the like, with all its indices
Entry: TypeAlias = Any  # one index of a component
Key: TypeAlias = Any  # an entry's index: a tuple, a single part, or None
Node: TypeAlias = Any  # of an expression: a number, an entry, or an operation on nodes
