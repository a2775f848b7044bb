"""Read an Integral's rule, and load its true value."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.dae import Integral
from pyomo.dae.integral import ScalarIntegral


def integrand_of(integral: Integral) -> Callable[..., Any]:
    """Return the user's rule, which Pyomo wraps in a trapezoid sum."""
    return integral._rule._fcn.__globals__["rule"]


class _WithLoadedValue:
    """An Integral that evaluates to the true one while its variables hold a loaded answer.

    Its expression stays the trapezoid sum over m.t, for us to read again and for other solvers.
    """

    __slots__ = ()

    def __call__(self: Any, *arguments: Any, **options: Any) -> Any:
        return self._apply_operation([super().__call__(*arguments, **options)])  # type: ignore[misc]

    def _apply_operation(self: Any, result: list) -> Any:
        trapezoid, value = self.parent_component().loaded.get(self._index, (math.nan, None))
        is_loaded = isinstance(result[0], Real) and math.isclose(
            result[0], trapezoid, rel_tol=1e-12
        )
        return value if is_loaded else result[0]


class LoadedIntegral(_WithLoadedValue, ScalarIntegral):
    pass


class LoadedIntegralData(_WithLoadedValue, ExpressionData):
    __slots__ = ()


def load_integral(entry: ExpressionData, value: float) -> None:
    """Make an Integral evaluate to ``value``. Call it after the variables have been loaded."""
    component, trapezoid = entry.parent_component(), pyo.value(entry.expr, exception=False)
    if trapezoid is not None:
        entry.__class__ = LoadedIntegral if entry is component else LoadedIntegralData
        vars(component).setdefault("loaded", {})[entry.index()] = (trapezoid, value)
