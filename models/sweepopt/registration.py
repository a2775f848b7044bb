"""Register with Pyomo's solver factories as they are imported, without importing them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

NAME, DOC = "sweepopt", "Optimal control of sweeping processes and other pyomo.dae models"
_SOLVERS = "sweepopt.api.solver_factory.solvers"  # importing it registers it with both factories


def _legacy_solver(**options: Any) -> Any:
    return import_module(_SOLVERS).LegacySweepopt(**options)


def _into_legacy_factory(module: ModuleType) -> None:
    """Our classes would import half of Pyomo, which is only just being imported itself."""
    if NAME not in module.SolverFactory:
        module.SolverFactory.register(NAME, DOC)(_legacy_solver)


_HOOKS = {
    "pyomo.opt.base.solvers": _into_legacy_factory,
    "pyomo.contrib.solver.common.factory": lambda _: import_module(_SOLVERS),
}


class _Watcher:
    """Finds nothing itself. It lets the usual finders find a factory's module, and follows it."""

    def __init__(self, awaited: set[str]) -> None:
        self.awaited = awaited
        self.searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: Any = None
    ) -> ModuleSpec | None:
        if name not in self.awaited or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(name)
        finally:
            self.searching = False
        if spec is not None and (loader := spec.loader) is not None:
            execute = loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:
                    self.awaited.discard(name)
                    _HOOKS[name](module)

            loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def register() -> None:
    if awaited := _HOOKS.keys() - sys.modules.keys():
        sys.meta_path.insert(0, _Watcher(awaited))
    for name in _HOOKS.keys() - awaited:
        _HOOKS[name](sys.modules[name])
