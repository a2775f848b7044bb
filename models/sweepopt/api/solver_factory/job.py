"""One solve for a Pyomo solver object, and the loading of its answer."""

import logging
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt.api.discretized.answer import WrittenAnswer
from sweepopt.api.discretized.solving import METHOD, solve_block
from sweepopt.api.solver_factory import bound_duals
from sweepopt.api.solving import solve
from sweepopt.collocation.ipopt.nlp import ITERATION_LIMIT
from sweepopt.errors import InputError
from sweepopt.multipliers.sensitivity.answer import ReplayedAnswer
from sweepopt.optimize.evaluation import VIOLATION
from sweepopt.problem import components
from sweepopt.result.result import FINISHED, Result
from sweepopt.runtime import Budget
from sweepopt.settings import SETTINGS, checked_settings
from sweepopt.tasks.pools import solver_for

log = logging.getLogger("sweepopt")

_OURS = {*SETTINGS, "start", "as_written"} - {"options"}
_AMPL_ONLY = {"halt_on_ampl_error", "wantsol"}  # IPOPT's executable takes them, but not IPOPT


class Job:
    def __init__(self, model: pyo.Block, options: Mapping[str, Any]) -> None:
        if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
            raise InputError(f"expected a ConcreteModel or one Block, not {type(model).__name__}")
        ours = {name: value for name, value in options.items() if name in _OURS}
        ipopts = {name: v for name, v in options.items() if name not in _OURS | _AMPL_ONLY}
        self.model, self.result = model, _solved(model, ours | {"options": ipopts or None})
        objectives = model.component_data_objects(pyo.Objective, active=True)
        self.sense = next((objective.sense for objective in objectives), pyo.minimize)
        for note in self.result.summary["notes"]:
            log.warning(note)
        log.info(f"{self.result.status}, at a cost of {self.result.cost:.8g}")

    @property
    def has_values(self) -> bool:
        """As with IPOPT, a point on its way to infinity is not loaded."""
        return math.isfinite(self.result.cost) and self.result.status != "unbounded"

    @property
    def is_as_written(self) -> bool:
        return self.result.summary.get("method") == METHOD

    @property
    def ending(self) -> str:
        """The status, or "iteration_limit" if that is why it did not converge."""
        status, notes = self.result.status, self.result.summary["notes"]
        ran_out = status == "not_converged" and any(ITERATION_LIMIT in note for note in notes)
        return "iteration_limit" if ran_out else status

    @property
    def cost(self) -> float | None:
        """Of an answer that is known to meet the constraints."""
        result = self.result
        violation = result.summary.get("violation", 0.0 if result.scenario else None)
        stopped = result.status in ("time_limit", "interrupted")
        meets = result.status in FINISHED or (
            stopped and violation is not None and violation <= VIOLATION
        )
        return result.cost if meets and self.has_values else None

    @property
    def has_duals(self) -> bool:
        return self.result.status in FINISHED

    def load(self) -> None:
        if self.has_values:
            StaleFlagManager.mark_all_as_stale()
            self._load_values()
            StaleFlagManager.mark_all_as_stale(delayed=True)
        self.load_suffixes()

    def load_suffixes(self) -> None:
        for name, values in self.suffixes().items():
            self.model.component(name).clear()
            self.model.component(name).update(values)

    def suffixes(self) -> dict[str, Mapping]:
        """Return the values for each of the model's Suffixes that imports multipliers."""
        wanted = {name for name, _ in active_import_suffix_generator(self.model)}
        found: dict[str, Mapping] = {"dual": self.duals()} if "dual" in wanted else {}
        if wanted.intersection(bound_duals.SUFFIXES):
            found |= bound_duals.by_side(self.bound_duals(), int(self.sense))
        return {name: values for name, values in found.items() if name in wanted}

    def values(self) -> ComponentMap:
        """The variables keep theirs. The Integrals will follow, once these are loaded."""
        if isinstance(answer := self.result._answer, WrittenAnswer):
            return answer.values(self.model)
        before = ComponentMap((entry, entry.value) for entry in self._entries())
        self._load_values()
        found = ComponentMap((e, e.value) for e in self._entries() if e.value is not None)
        for entry in found:
            entry.set_value(before.get(entry), skip_validation=True)
        return found

    def duals(self) -> dict[ConstraintData, float]:
        if not self.has_duals or self.result._answer is None:
            return {}
        if isinstance(self.result._answer, WrittenAnswer):
            return dict(self.result._answer.row_duals(self.model).items())
        duals, found = self.result._answer.duals(), dict[ConstraintData, float]()
        for component in self.model.component_objects(pyo.Constraint, active=True):
            entries = components.stored(component).values()
            found |= {entry: duals[entry.name] for entry in entries if entry.name in duals}
        return found

    def bound_duals(self) -> ComponentMap:
        """Return ∂ cost / ∂ the bound that holds it, by variable."""
        answer = self.result._answer if self.has_duals else None
        if isinstance(answer, WrittenAnswer):
            return answer.bound_duals(self.model)
        if isinstance(answer, ReplayedAnswer):
            return bound_duals.static_bound_duals(answer, self.model)
        return ComponentMap()

    def _entries(self) -> Iterator[VarData]:
        for variable in self.model.component_objects((pyo.Var, DerivativeVar)):
            yield from (entry for entry in components.stored(variable).values() if not entry.fixed)

    def _load_values(self) -> None:
        assert self.result._answer is not None
        self.result._answer.load_into(self.model)


def _solved(model: pyo.Block, options: dict[str, Any]) -> Result:
    """Only a whole model with a ContinuousSet can be read in continuous time."""
    is_whole = isinstance(model, pyo.ConcreteModel) and model.parent_block() is None
    if is_whole and any(True for _ in model.component_objects(ContinuousSet)):
        result = solve(model, **options)
        if type(result._model) is pyo.ConcreteModel:  # our own copy
            result._model.__class__ = components.PortableModel
        return result
    settings = checked_settings({name: options[name] for name in SETTINGS if name in options})
    budget = Budget(settings.time_limit)
    with budget.catching_interrupt():
        return solve_block(model, settings, solver_for(settings), budget)


@contextmanager
def shown(tee: bool | Sequence[IO[str]], logfile: str | None = None) -> Iterator[None]:
    """Send the progress to the standard output, to other streams, or to a file."""
    streams = list(tee) if isinstance(tee, Sequence) else [sys.stdout] if tee else []
    handlers: list[logging.Handler] = [*map(logging.StreamHandler, streams)]
    if logfile is not None:
        handlers.append(logging.FileHandler(logfile, "w", "utf-8"))
    with ExitStack() as undo:
        if handlers and not log.isEnabledFor(logging.INFO):
            undo.callback(log.setLevel, log.level)
            log.setLevel(logging.INFO)
        for handler in handlers:
            log.addHandler(handler)
            undo.callback(handler.close)
            undo.callback(log.removeHandler, handler)
        yield
