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
from sweepopt.batch.study.neighbours import Neighbours, neighbours_of
from sweepopt.batch.study.params import Assignments, assign, assigning_source
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.model_file import modules_in, read_model_file
from sweepopt.io.scenarios.scenario_file import read_scenario
from sweepopt.problem.components import pickled
from sweepopt.problem.reading.checks import check_model
from sweepopt.result.result import Result

SCENARIO_OPTIONS = tuple(
    name for name in inspect.signature(read_scenario).parameters if name not in ("path", "encoding")
)
_NONE = Neighbours({}, {})


@dataclass(frozen=True)
class Subject:
    problem: Scenario | bytes  # or a pickled model
    digest: str
    source: str | None = None  # the text of the .py file
    neighbours: Neighbours = _NONE

    def opened(self) -> Any:
        return self.problem if isinstance(self.problem, Scenario) else pickle.loads(self.problem)

    def solve(self, chosen: Assignments, settings: dict[str, Any]) -> Result:
        plant = settings.get("actual")
        with self.neighbours.importable(), (plant.neighbours if plant else _NONE).importable():
            result = self._solved(chosen, settings)
            return replace(result, _answer=None, _sensitivities=result._slopes)

    def _solved(self, chosen: Assignments, settings: dict[str, Any]) -> Result:
        problem = self.opened()
        if chosen:
            problem = as_model(problem)
            assign(problem, chosen)
        if (plant := settings.get("actual")) is not None:
            result = sweepopt.control(problem, **settings | {"actual": plant.opened()})
            source = None if result._model is None else plant.source
            return replace(result, _model=None, _model_source=source)
        if "every" in settings:
            result = sweepopt.control(problem, **settings)
        else:
            result = sweepopt.solve(problem, **settings)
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


def is_scenario_file(item: object) -> bool:
    return isinstance(item, str) and not item.lower().endswith(".py")


def as_model(problem: Any) -> pyo.ConcreteModel:
    return sweepopt.crowd_model(problem) if isinstance(problem, Scenario) else problem


def load(label: str, item: object, flags: dict[str, Any]) -> tuple[Any, Subject]:
    """The scenario or the model, and the same for the workers."""
    if is_scenario_file(item):
        return _prepared(label, read_scenario(item, **flags))
    if flags:
        raise InputError(
            f"{label}: --{next(iter(flags))} is for scenario files; set it in the model"
        )
    if isinstance(item, Scenario):
        return _prepared(label, item)
    if isinstance(item, str):
        (problem, source), script, folder = read_model_file(item), item, Path(item).parent
    else:
        problem, source, folder = item, None, Path(sys.path[0])
        script = getattr(sys.modules["__main__"], "__file__", "")
    folder, files = folder.absolute(), [script, *(m.__file__ or "" for m in modules_in(folder))]
    sources = [path for path in map(Path, files) if path.suffix == ".py" and path.is_file()]
    with _sent_whole(folder):
        return _prepared(label, problem, source, neighbours_of(sources, folder))


def _prepared(
    label: str, problem: Any, source: str | None = None, neighbours: Neighbours = _NONE
) -> tuple[Any, Subject]:
    if isinstance(problem, Scenario):
        return problem, Subject(problem, digest(problem))
    try:
        check_model(problem)
        known_by = [problem, neighbours.outline()] if neighbours.paths else problem
        return problem, Subject(pickled(problem), digest(known_by), source, neighbours)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except (TypeError, ValueError, pickle.PicklingError, RecursionError) as error:
        raise InputError(
            f"{label}: the model cannot be sent to a worker: {error}. "
            "Let its rules refer to data, and not to open files, locks or the like"
        ) from None


def _label(item: object, position: int) -> str:
    if isinstance(item, str | os.PathLike):
        return str(os.fspath(item))
    return f"{'scenario' if isinstance(item, Scenario) else 'model'}{position}"


@contextlib.contextmanager
def _sent_whole(folder: Path) -> Iterator[None]:
    """The modules beside a model travel with it, and count towards its fingerprint."""
    known = cloudpickle.list_registry_pickle_by_value()
    beside = [module for module in modules_in(folder) if module.__name__ not in known]
    for module in beside:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in beside:
            cloudpickle.unregister_pickle_by_value(module)
