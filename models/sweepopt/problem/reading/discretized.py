"""Read an already discretized model in continuous time, where that means the same."""

from collections.abc import Iterable
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from sweepopt.errors import InputError
from sweepopt.problem.components import as_tuple, time_position
from sweepopt.problem.definition import Formula, Problem, Role, StatedGrid
from sweepopt.problem.formula import Tree, leaves, to_tree
from sweepopt.problem.kinds import Entry

# Ours, with the most points that they take.
_SCHEMES = {"LAGRANGE-RADAU": ("radau", 5), "LAGRANGE-LEGENDRE": ("legendre", 4)}


class TiedToGrid(InputError):
    """The model says something that has a meaning only on its own grid."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"only solve takes this discretized model, which is tied to its grid: {cause}"
        )
        self.cause = cause


def is_discretized(model: object) -> bool:
    if not isinstance(model, pyo.ConcreteModel):
        return False
    sets = list(model.component_objects(ContinuousSet))
    return bool(sets) and all("scheme" in each.get_discretization_info() for each in sets)


def require_no_sum(model: pyo.ConcreteModel) -> None:
    """Raise TiedToGrid if the cost sums over the grid, which shows before the model is read."""
    time, seen = next(model.component_objects(ContinuousSet)), set()

    def leaf(entry: Entry) -> Tree | None:
        component = entry.parent_component()
        if not entry.is_variable_type():
            return 0.0 if isinstance(component, Integral) else None
        if component is not None and (position := time_position(component, time)) is not None:
            seen.add(as_tuple(entry.index())[position])
        return ("static", 0)

    for objective in model.component_data_objects(pyo.Objective, active=True):
        to_tree(objective.expr, leaf)
    if len(time) > 3 and seen.issuperset(list(time)[1:-1]):
        raise TiedToGrid("its cost sums over the grid's times")


class Undone:
    """A model with a transformation's equations taken out, and its times left in m.t."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        if len(sets := list(model.component_objects(ContinuousSet))) > 1:
            raise TiedToGrid("it has several ContinuousSets")
        time, info = sets[0], sets[0].get_discretization_info()
        self.times = [float(t) for t in time]
        self.uses_first_control = info["scheme"].startswith(("FORWARD", "CENTRAL"))
        boundaries = tuple(map(float, time.get_finite_elements()))
        scheme, most = _SCHEMES.get(info["scheme"], ("euler", 1))
        self.grid = StatedGrid(boundaries, scheme, min(info.get("ncp", 1), most))
        self.stepwise: set[str] = set()  # the Vars that reduce_collocation_points left constant
        variables = list(model.component_objects((pyo.Var, DerivativeVar)))
        if not any(isinstance(variable, DerivativeVar) for variable in variables):
            raise TiedToGrid("it has no DerivativeVar")
        for variable in variables:
            self._undo(variable, time)
        for expression in list(model.component_objects(pyo.Expression)):
            if isinstance(expression, Integral):
                expression.parent_block().reclassify_component_type(expression, Integral)
        info.clear()
        time.set_changed(False)

    def _undo(self, variable: pyo.Var, time: ContinuousSet) -> None:
        block, name = variable.parent_block(), variable.local_name
        if variable.is_reference():
            return
        if (reduction := time.model().component(f"{name}_interpolation_constraints")) is not None:
            if not all(
                side.is_variable_type() for row in reduction.values() for side in row.expr.args
            ):
                raise TiedToGrid(f"m.{variable.name} is a polynomial on each element")
            if reduction.active:
                self.stepwise.add(variable.name)
            time.model().del_component(reduction)
        added = [block.component(f"{name}_{time.local_name}_cont_eq")]
        if isinstance(variable, DerivativeVar):
            block.reclassify_component_type(variable, DerivativeVar)
            added.append(equations := block.component(f"{name}_disc_eq"))
            if equations is None or not all(row.active for row in equations.values()):
                raise TiedToGrid(f"m.{variable.name}_disc_eq was changed")
        for component in added:
            if component is not None:
                block.del_component(component)

    def finish(self, problem: Problem) -> None:
        """Keep as landmarks the times that the problem names. Raises TiedToGrid."""
        first, controls = self.times[0], set(problem.having(Role.CONTROL))

        def is_idle(leaf: tuple) -> bool:
            """Tell whether a leaf is a control's first value, and the grid does not use that."""
            at_first = leaf[0] == "at" and leaf[1] in controls and leaf[2] == first
            return at_first and not self.uses_first_control

        problem.points = [f for f in problem.points if not _all(map(is_idle, leaves(f.typical)))]
        times: set[float] = set()
        for formula in [Formula("", problem.objective), *problem.points]:
            user = f"m.{formula.name.split(' at t')[0]}" if formula.name else "the cost"
            marks = [leaf[1:] for leaf in leaves(formula.typical) if leaf[0] == "at"]
            for s, t in marks:
                role = problem.series[s].role
                if role is Role.CONTROL or (t == first and role is not Role.STATE):
                    used = f"m.{problem.series[s].name}"
                    what = "is fixed or bounded" if user == used else f"uses {used}"
                    raise TiedToGrid(f"{user} {what} at t = {t:g}")
            times |= {t for _, t in marks}
        if times.issuperset(self.times[1:-1]) and len(self.times) > 3:
            raise TiedToGrid("its constraints name every time of its grid")
        if self.stepwise:
            chosen = {problem.series[s].family for s in controls if _is_free(problem, s)}
            if chosen != self.stepwise or not (problem.contacts or problem.discs):
                raise TiedToGrid(f"m.{min(self.stepwise)} is constant on each element")
            times.update(self.grid.boundaries)
        problem.landmarks = sorted(times.union(problem.landmarks))
        problem.stated_grid = replace(self.grid, is_final=bool(self.stepwise))


def _all(answers: Iterable[bool]) -> bool:
    return set(answers) == {True}


def _is_free(problem: Problem, s: int) -> bool:
    return len(set(problem.series[s].bounds(problem.landmarks[-1]))) > 1
