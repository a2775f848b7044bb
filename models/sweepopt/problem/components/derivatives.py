"""Find and complete the DerivativeVars of a state."""

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.dae import DerivativeVar


def derivative_of(variable: pyo.Var) -> DerivativeVar | None:
    """Return a variable's DerivativeVar, if it has one.

    That of a first derivative is the second, also if it was declared with ``wrt=(t, t)``.
    """
    wanted = [(variable, 1)]
    if isinstance(variable, DerivativeVar):
        wanted.append((variable.get_state_var(), order_of(variable) + 1))
    for derivative in variable.model().component_objects(DerivativeVar):
        if any(derivative.get_state_var() is v and order_of(derivative) == n for v, n in wanted):
            return derivative
    return None


def order_of(derivative: DerivativeVar) -> int:
    return len(derivative.get_continuousset_list())


def add_lower_derivatives(model: pyo.Block) -> None:
    """Declare the missing lower derivatives, which a higher one needs as states."""
    for derivative in list(model.component_objects(DerivativeVar)):
        lower = state = derivative.get_state_var()
        for order in range(1, order_of(derivative)):
            if (found := derivative_of(lower)) is None:
                found = DerivativeVar(state, wrt=derivative.get_continuousset_list()[:order])
                block = state.parent_block()
                block.add_component(
                    unique_component_name(block, "d" * order + state.local_name), found
                )
            lower = found
