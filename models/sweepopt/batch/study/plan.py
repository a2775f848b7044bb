"""From scenarios and varied values to a list of runs, each with a name and a fingerprint."""

import hashlib
import itertools
import logging
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from sweepopt import limits
from sweepopt.batch.workers import Failure
from sweepopt.collocation.schemes import scheme_names
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.scenarios.scenario_file import positive, read_scenario
from sweepopt.io.text import FilePath
from sweepopt.settings import HEADINGS, Settings, require_choice
from sweepopt.version import __version__

SCENARIO_OPTIONS = ("horizon", "radius", "effort", "heading", "walls")
OPTIONS = (*SCENARIO_OPTIONS, *(field.name for field in fields(Settings)))
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Run:
    file: str
    varied: dict[str, Any]
    folder: str
    scenario: Scenario | Failure
    settings: dict[str, Any]

    def fingerprint(self) -> str:
        """Changes with whatever can change the result, but not with how the file is spelt."""
        assert isinstance(self.scenario, Scenario)
        data = vars(self.scenario) | {"walls": self.scenario.walls.segments}
        digest = hashlib.sha256(repr((__version__, Settings(**self.settings))).encode())
        for value in data.values():
            digest.update(
                value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
            )
        return digest.hexdigest()


def option_name(name: str) -> str:
    plain = str(name).strip().removeprefix("--").replace("-", "_")
    if plain not in OPTIONS:
        close = get_close_matches(plain, OPTIONS, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(OPTIONS)}."
        raise InputError(f"{name!r} is not a setting of a study. {advice}")
    return plain


def plan_runs(
    scenarios: FilePath | Iterable[FilePath],
    vary: Mapping[str, Iterable[Any]],
    options: Mapping[str, Any],
) -> list[Run]:
    """Every scenario with every combination. A file that cannot be read fails only its own runs."""
    files = _files(scenarios)
    fixed = {
        option_name(k): _checked(option_name(k), v) for k, v in options.items() if v is not None
    }
    axes = _axes(vary, fixed)
    count = len(files) * math.prod(map(len, axes.values()))
    limits.require_at_most(count, limits.STUDY_RUNS, "runs", "Split the study.")
    combinations = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    cases = list(itertools.product(files, combinations))

    runs, read, once = [], {}, _Once()
    logging.getLogger("sweepopt").addFilter(once)
    try:
        for (file, varied), folder in zip(cases, _folder_names(cases), strict=True):
            settings = {k: v for k, v in (fixed | varied).items() if v is not None}
            flags = {name: settings.pop(name) for name in SCENARIO_OPTIONS if name in settings}
            key = (file, *flags.items())
            if key not in read:
                read[key] = _read(file, flags)
            runs.append(Run(file, varied, folder, read[key], settings))
    finally:
        logging.getLogger("sweepopt").removeFilter(once)
    return runs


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


def _files(scenarios: FilePath | Iterable[FilePath]) -> list[str]:
    single = isinstance(scenarios, str) or not isinstance(scenarios, Iterable)
    paths: list[Any] = [scenarios] if single else [*scenarios]  # type: ignore[misc]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("a study needs the path of a scenario file, or a list of them")
    return list(dict.fromkeys(map(os.fspath, paths)))


def _axes(vary: Mapping[str, Iterable[Any]], fixed: dict[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError('vary must map names to lists, as in {"effort": [0.5, 1, 2]}')
    axes: dict[str, list[Any]] = {}
    for given, values in vary.items():
        name = option_name(given)
        if name in axes or fixed.get(name, False) is not False:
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
    if name in ("horizon", "radius", "effort", "time_limit"):
        return positive(name, value)
    if name in ("heading", "scheme"):
        require_choice(name, value, HEADINGS if name == "heading" else scheme_names())
    elif name in ("walls", "solver") and not isinstance(value, str):
        raise InputError(f"{name} must be a name or a path, not {value!r}")
    elif name != "walls":
        Settings(**{name: value})
    return value


def _read(file: str, flags: dict[str, Any]) -> Scenario | Failure:
    if file.lower().endswith(".py"):
        return Failure("bad_input", f"{file}: a study takes scenario files, not Python models")
    try:
        return read_scenario(file, **flags)
    except InputError as error:
        return Failure.of(error)


def _folder_names(cases: Sequence[tuple[str, dict[str, Any]]]) -> list[str]:
    """Such as example2_effort=0.5. A suffix is added only where two runs would share a folder."""
    names = []
    for file, varied in cases:
        parts = [f"{name}={os.path.basename(shown(value))}" for name, value in varied.items()]
        name = "_".join([Path(file).stem, *parts])
        names.append(re.sub(r"[^\w.=+-]", "_", name)[:_LONGEST_NAME].strip(".=+-") or "run")
    # Some file systems ignore case.
    uses = Counter(name.casefold() for name in [*names, "study.csv", "study.png", "study.svg"])
    return [
        f"{name}_{hashlib.sha256(repr(case).encode()).hexdigest()[:8]}"
        if uses[name.casefold()] > 1
        else name
        for name, case in zip(names, cases, strict=True)
    ]
