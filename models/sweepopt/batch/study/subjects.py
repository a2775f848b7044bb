"""What a study solves, in a form that reaches a worker on any machine."""

import contextlib
import inspect
import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle
import pyomo.environ as pyo

import sweepopt
from sweepopt.batch.study.digest import digest
from sweepopt.batch.study.params import Assignments, assign, assigning_source
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.model_file import read_model_file
from sweepopt.io.scenarios.scenario_file import read_scenario
from sweepopt.process.checks import check_model
from sweepopt.process.components import pickled
from sweepopt.result.result import Result

SCENARIO_OPTIONS = tuple(
    name for name in inspect.signature(read_scenario).parameters if name not in ("path", "encoding")
)


@dataclass(frozen=True)
class Subject:
    problem: Scenario | bytes  # or a pickled model
    digest: str
    source: str | None = None  # the text of the .py file

    def opened(self) -> Any:
        return self.problem if isinstance(self.problem, Scenario) else pickle.loads(self.problem)

    def solve(self, chosen: Assignments, settings: dict[str, Any]) -> Result:
        problem = self.opened()
        if chosen:
            problem = as_model(problem)
            assign(problem, chosen)
        if (plant := settings.get("actual")) is not None:
            result = sweepopt.control(problem, **settings | {"actual": plant.opened()})
            source = None if result._model is None else plant.source
            return replace(result, _model=None, _model_source=source)
        result = (sweepopt.control if "every" in settings else sweepopt.solve)(problem, **settings)
        if self.source is not None and result._model is not None:
            result = replace(result, _model_source=assigning_source(self.source, chosen))
        return replace(result, _model=None)


def labelled(given: Any) -> dict[str, Any]:
    """Paths, scenarios and models, by what the table calls them."""
    kinds = (str, os.PathLike, Scenario, pyo.ConcreteModel)
    if isinstance(given, Mapping):
        found = {str(label): item for label, item in given.items()}
    else:
        single = isinstance(given, kinds) or not isinstance(given, Iterable)
        found = {_label(item, k): item for k, item in enumerate([given] if single else given, 1)}
    if not found or not all(isinstance(item, kinds) for item in found.values()):
        raise InputError(
            "a study needs the path of a scenario or of a .py file, a Scenario or a Pyomo model; "
            "or a list of them, or a mapping from names to them"
        )
    return {k: os.fspath(x) if isinstance(x, os.PathLike) else x for k, x in found.items()}


def is_scenario_file(item: Any) -> bool:
    return isinstance(item, str) and not item.lower().endswith(".py")


def as_model(problem: Any) -> pyo.ConcreteModel:
    return sweepopt.crowd_model(problem) if isinstance(problem, Scenario) else problem


def load(label: str, item: Any, flags: dict[str, Any]) -> tuple[Any, Subject]:
    """The scenario or the model, and the same for the workers."""
    if is_scenario_file(item):
        return _prepared(label, read_scenario(item, **flags))
    if flags:
        raise InputError(
            f"{label}: --{next(iter(flags))} is for scenario files; set it in the model"
        )
    if not isinstance(item, str):
        with _sent_whole(Path(sys.path[0])):
            return _prepared(label, item)
    folder, earlier = Path(item).parent, set(sys.modules)
    try:
        problem, source = read_model_file(item)
        with _sent_whole(folder):
            return _prepared(label, problem, source)
    finally:
        # The next file, or this one after an edit, may have another module of the same name.
        own = {module.__name__ for module in _modules_in(folder)} - earlier
        for name in [name for name in sys.modules if name.partition(".")[0] in own]:
            del sys.modules[name]


def _prepared(label: str, problem: Any, source: str | None = None) -> tuple[Any, Subject]:
    if isinstance(problem, Scenario):
        return problem, Subject(problem, digest(problem))
    try:
        check_model(problem)
        return problem, Subject(pickled(problem), digest(problem), source)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except (TypeError, ValueError, pickle.PicklingError, RecursionError) as error:
        raise InputError(
            f"{label}: the model cannot be sent to a worker: {error}. "
            "Let its rules refer to data, and not to open files, locks or the like"
        ) from None


def _label(item: Any, position: int) -> str:
    if isinstance(item, str | os.PathLike):
        return str(os.fspath(item))
    return f"{'scenario' if isinstance(item, Scenario) else 'model'}{position}"


@contextlib.contextmanager
def _sent_whole(folder: Path) -> Iterator[None]:
    """The modules beside a model travel with it, and count towards its fingerprint."""
    known = cloudpickle.list_registry_pickle_by_value()
    beside = [module for module in _modules_in(folder) if module.__name__ not in known]
    for module in beside:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in beside:
            cloudpickle.unregister_pickle_by_value(module)


def _modules_in(folder: Path) -> Iterator[Any]:
    """The user's modules and packages that were imported from this folder."""
    folder = folder.resolve()
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__spec__", None) if name.isidentifier() else None
        if spec is not None and spec.name == name != "sweepopt":
            places = spec.submodule_search_locations or [spec.origin or ""]
            if {folder / name, folder / f"{name}.py"} & {Path(x).resolve() for x in places}:
                yield module
