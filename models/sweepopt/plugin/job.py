"""One solve for a Pyomo solver object, and the loading of its answer."""

import logging
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.dae import DerivativeVar

from sweepopt.api.solving import solve
from sweepopt.errors import InputError
from sweepopt.optimize.judge import VIOLATION
from sweepopt.process import components
from sweepopt.result.result import FINISHED
from sweepopt.settings import SETTINGS

log = logging.getLogger("sweepopt")

_OURS = {*SETTINGS, "start", "as_written"} - {"options"}
_AMPL_ONLY = {"halt_on_ampl_error", "wantsol"}  # IPOPT's executable takes them, but not IPOPT


class Job:
    def __init__(self, model: pyo.ConcreteModel, options: Mapping[str, Any]) -> None:
        if not isinstance(model, pyo.ConcreteModel):
            raise InputError(f"expected a Pyomo ConcreteModel, not {type(model).__name__}")
        ours = {name: value for name, value in options.items() if name in _OURS}
        ipopts = {name: v for name, v in options.items() if name not in _OURS | _AMPL_ONLY}
        self.model, self.result = model, solve(model, **ours, options=ipopts or None)
        objectives = model.component_data_objects(pyo.Objective, active=True)
        self.sense = next((objective.sense for objective in objectives), pyo.minimize)
        for note in self.result.summary["notes"]:
            log.warning(note)
        log.info(f"{self.result.status}, at a cost of {self.result.cost:.8g}")

    @property
    def has_values(self) -> bool:
        return math.isfinite(self.result.cost)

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

    @property
    def wants_duals(self) -> bool:
        suffix = self.model.component("dual")
        return isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled()

    def load(self) -> None:
        if self.has_values:
            StaleFlagManager.mark_all_as_stale()
            self._load_values()
            StaleFlagManager.mark_all_as_stale(delayed=True)
        self.load_duals()

    def load_duals(self) -> None:
        if self.wants_duals:
            self.model.dual.clear()
            self.model.dual.update(self.duals())

    def values(self) -> ComponentMap:
        """The variables keep theirs. The Integrals will follow, once these are loaded."""
        before = ComponentMap((entry, entry.value) for entry in self._entries())
        self._load_values()
        found = ComponentMap((e, e.value) for e in self._entries() if e.value is not None)
        for entry in found:
            entry.set_value(before.get(entry), skip_validation=True)
        return found

    def duals(self) -> dict[ConstraintData, float]:
        if not self.has_duals or self.result._answer is None:
            return {}
        duals, found = self.result._answer.duals(), dict[ConstraintData, float]()
        for component in self.model.component_objects(pyo.Constraint, active=True):
            entries = components.stored(component).values()
            found |= {entry: duals[entry.name] for entry in entries if entry.name in duals}
        return found

    def _entries(self) -> Iterator[VarData]:
        for variable in self.model.component_objects((pyo.Var, DerivativeVar)):
            yield from (entry for entry in components.stored(variable).values() if not entry.fixed)

    def _load_values(self) -> None:
        assert self.result._answer is not None
        self.result._answer.load_into(self.model)


@contextmanager
def shown(tee: bool | Sequence[IO[str]], logfile: str | None = None) -> Iterator[None]:
    """Send the progress to the standard output, to other streams, or to a file."""
    streams = list(tee) if isinstance(tee, Sequence) else [sys.stdout] * bool(tee)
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
