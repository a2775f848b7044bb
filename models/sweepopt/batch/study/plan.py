"""From scenarios, models and varied values to runs, each with a name and a fingerprint."""

import hashlib
import itertools
import logging
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sweepopt import limits
from sweepopt.batch.study import params
from sweepopt.batch.study.subjects import (
    SCENARIO_OPTIONS,
    Subject,
    as_model,
    is_scenario_file,
    labelled,
    load,
)
from sweepopt.batch.workers import Failure
from sweepopt.collocation.schemes import scheme_names
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.feedback.loop import check_loop
from sweepopt.io.faults import notice
from sweepopt.io.scenarios.scenario_file import positive
from sweepopt.settings import HEADINGS, LOOP, Settings, require_choice
from sweepopt.version import __version__

SETTINGS = tuple(setting.name for setting in fields(Settings))
SETTINGS += LOOP
OPTIONS = (*SCENARIO_OPTIONS, *SETTINGS)
NUMBERS = ("cost", "cost_grid", "lower_bound", "min_gap", "complementarity", "seconds")
EVACUATION = ("evacuated", "evacuation_time", "mean_time", "peak_force")
CLOSED_LOOP = ("open_loop_cost", "step_seconds")
_COLUMNS = ("scenario", "status", *NUMBERS, *EVACUATION, *CLOSED_LOOP, "folder", "message")
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Run:
    label: str
    varied: dict[str, Any]
    folder: str
    subject: Subject | Failure
    settings: dict[str, Any] = field(default_factory=dict)
    assignments: params.Assignments = field(default_factory=dict)

    def fingerprint(self) -> str:
        """Changes with whatever can change the result, but not with how a file is spelt."""
        assert isinstance(self.subject, Subject)
        values = sorted((repr(entry), float(value)) for entry, value in self.assignments.items())
        loop = {name: getattr(x, "digest", x) for name, x in self.settings.items() if name in LOOP}
        settings = Settings(**{name: x for name, x in self.settings.items() if name not in LOOP})
        facts = (__version__, settings, self.subject.digest, values, *sorted(loop.items()))
        facts += tuple(sorted(settings.options.items()))
        return hashlib.sha256(repr(facts).encode()).hexdigest()


def varied_name(name: object) -> str:
    """An option, or else a Param. The prefix stays only where it tells the two apart."""
    plain = params.spelt_once(str(name).strip().removeprefix("--"))
    bare = plain.removeprefix(params.PREFIX)
    if bare in _COLUMNS:
        return params.PREFIX + bare
    return plain if bare in OPTIONS else bare


def plan_runs(
    subjects: Any, vary: Mapping[str, Iterable[Any]], options: Mapping[str, Any]
) -> list[Run]:
    """Every subject with every combination. One that cannot be read fails only its own runs."""
    items = labelled(subjects)
    fixed = {_option(k): _checked(_option(k), v) for k, v in options.items() if v is not None}
    axes = _axes(vary, fixed)
    count = len(items) * math.prod(map(len, axes.values()))
    limits.require_at_most(count, limits.STUDY_RUNS, "runs", "Split the study.")
    combinations = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    cases = list(itertools.product(items, combinations))

    runs, once = [], _Once()
    planners = {label: _Planner(label, item, fixed) for label, item in items.items()}
    logging.getLogger("sweepopt").addFilter(once)
    try:
        for (label, varied), folder in zip(cases, _folder_names(cases), strict=True):
            try:
                runs.append(planners[label].run(varied, folder))
            except InputError as error:
                runs.append(Run(label, varied, folder, Failure.of(error)))
    finally:
        logging.getLogger("sweepopt").removeFilter(once)
    return runs


class _Loaded:
    """A subject, and the entries of its model that each varied name stands for."""

    def __init__(self, problem: Any, subject: Subject) -> None:
        self.problem, self.subject = problem, subject
        self._entries: dict[str, list[params.Entry]] = {}

    @cached_property
    def model(self) -> pyo.ConcreteModel:
        return as_model(self.problem)

    def assignments(self, values: dict[str, Any]) -> params.Assignments:
        for name in values:
            if name not in self._entries:
                self._entries[name] = params.entries_named(self.model, name, OPTIONS)
        given = {name: value for name, value in values.items() if value is not None}
        chosen = params.assignments(self.model, self._entries, given) if given else {}
        if chosen and isinstance(self.problem, Scenario):
            params.check_crowd(self.problem, chosen)
        return chosen

    def has_param(self, name: str) -> bool:
        is_model = isinstance(self.problem, pyo.ConcreteModel)
        return is_model and isinstance(self.problem.component(name), pyo.Param)


class _Planner:
    """The runs of one subject, which is read once for each set of scenario options."""

    def __init__(self, label: str, item: Any, fixed: dict[str, Any]) -> None:
        self.label, self.item, self.fixed = label, item, fixed
        self._read: dict[tuple, _Loaded | InputError] = {}

    def run(self, varied: dict[str, Any], folder: str) -> Run:
        # Only a scenario file has options. For any other subject, effort or radius is a Param.
        known = OPTIONS if is_scenario_file(self.item) else SETTINGS
        values = {name: value for name, value in varied.items() if name not in known}
        given = {
            k: v for k, v in (self.fixed | varied).items() if v is not None and k not in values
        }
        settings = {name: value for name, value in given.items() if name in SETTINGS}
        flags = {k: v for k, v in given.items() if k not in SETTINGS}
        loaded, loop = self._loaded(flags), [name for name in LOOP if name in settings]
        if loop and "every" not in loop:
            advice = f" For the Param, vary m.{loop[0]}" if loaded.has_param(loop[0]) else ""
            raise InputError(f"{loop[0]} belongs to a closed loop: give --every too.{advice}")
        if (actual := settings.get("actual")) is not None:
            settings["actual"] = load(actual, actual, flags if is_scenario_file(actual) else {})[1]
        for name in varied:
            if name in SETTINGS and loaded.has_param(name):
                notice(
                    f"{self.label}: {name} is the setting of solve. For the Param, vary m.{name}"
                )
        try:
            for name in values:
                if name in SCENARIO_OPTIONS and loaded.model.component(name) is None:
                    raise InputError(f"{name} is for scenario files, and no Param of this model")
            chosen = loaded.assignments(values)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        return Run(self.label, varied, folder, loaded.subject, settings, chosen)

    def _loaded(self, flags: dict[str, Any]) -> _Loaded:
        key = tuple(flags.items())
        if key not in self._read:
            try:
                self._read[key] = _Loaded(*load(self.label, self.item, flags))
            except InputError as error:
                self._read[key] = error
        if isinstance(found := self._read[key], InputError):
            raise InputError(str(found))
        return found


def stem(label: str) -> str:
    """A path without its folder and its suffix. A name such as "gain 0.5" has neither."""
    return Path(label).stem if Path(label).suffix[1:2].isalpha() else Path(label).name


def shown(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


class _Once(logging.Filter):
    """A file is read once per varied value, but its notices are worth reading once."""

    def __init__(self) -> None:
        self.seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        new = record.getMessage() not in self.seen
        self.seen.add(record.getMessage())
        return new


def _option(name: str) -> str:
    if (plain := varied_name(name)) not in OPTIONS:
        close = get_close_matches(plain, OPTIONS, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(OPTIONS)}."
        raise InputError(f"{name!r} is not a setting of a study. {advice}")
    return plain


def _axes(vary: Mapping[str, Iterable[Any]], fixed: dict[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError('vary must map names to lists, as in {"effort": [0.5, 1, 2]}')
    axes: dict[str, list[Any]] = {}
    for given, values in vary.items():
        name = varied_name(given)
        if name in axes:
            raise InputError(f"{name} is varied twice. Give it once")
        if fixed.get(name, False) is not False:
            raise InputError(f"{name} is both varied and set. Give it once")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"to vary {name}, give a list of values, not {values!r}")
        head = itertools.islice(values, limits.STUDY_RUNS + 1)
        axes[name] = list(dict.fromkeys(_checked(name, value) for value in head))
        if not axes[name]:
            raise InputError(f"to vary {name}, give at least one value")
    return axes


def _checked(name: str, value: Any) -> Any:
    """The value in the one form that names and fingerprints use."""
    value = value.item() if isinstance(value, np.generic) else value
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if value is None:
        return None
    if name not in OPTIONS:  # the model judges it, once the name is known to be a Param's
        return value if isinstance(value, int | float | str) else repr(value)
    if name == "options":
        return Settings(options=value).options
    if name in ("horizon", "radius", "effort", "time_limit"):
        return positive(name, value)
    if name in ("heading", "scheme"):
        require_choice(name, value, HEADINGS if name == "heading" else scheme_names())
    elif name in LOOP and name != "actual":
        check_loop(**{name: value})
        return float(value)
    elif name in SETTINGS and name not in ("solver", "actual"):
        Settings(**{name: value})
    elif not isinstance(value, str):
        raise InputError(f"{name} must be a name or a path, not {value!r}")
    return value


def _folder_names(cases: Sequence[tuple[str, dict[str, Any]]]) -> list[str]:
    """Such as example2_effort=0.5. A suffix is added only where two runs would share a folder."""
    names = []
    for label, varied in cases:
        parts = [f"{name}={os.path.basename(shown(value))}" for name, value in varied.items()]
        name = "_".join([stem(label), *parts]).replace("]", "")
        names.append(re.sub(r"[^\w.=+-]", "_", name)[:_LONGEST_NAME].strip(".=+-") or "run")
    # Some file systems ignore case.
    uses = Counter(name.casefold() for name in [*names, "study.csv", "study.png", "study.svg"])
    return [
        f"{name}_{hashlib.sha256(repr(case).encode()).hexdigest()[:8]}"
        if uses[name.casefold()] > 1
        else name
        for name, case in zip(names, cases, strict=True)
    ]
