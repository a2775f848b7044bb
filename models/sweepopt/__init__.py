"""Optimal control of sweeping processes and planar crowds.

The names in ``__all__`` are the whole public API; every submodule is internal.
They load on first use, so that ``sweepopt --help`` needs no numerical library.
"""

from importlib import import_module
from typing import Any

from sweepopt.version import __version__

_HOMES = {
    "InputError": "errors",
    "SweepoptError": "errors",
    "sweeping_process": "process.declare",
    "free_final_time": "process.declare",
    "mechanical_process": "process.mechanics",
    "Scenario": "crowd.scenario",
    "crowd_model": "crowd.model",
    "two_participants": "crowd.closed_form",
    "read_scenario": "io.scenarios.scenario_file",
    "import_scenario": "io.recordings.measured",
    "Result": "result.result",
    "load_result": "result.result",
    "simulate": "api.simulation",
    "solve": "api.solving",
    "Controller": "feedback.controller",
    "control": "feedback.loop",
    "verify": "optimality.verify",
    "report": "pictures.report",
    "compare": "batch.compare.api",
    "study": "batch.study.api",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweepopt' has no attribute {name!r}")
    return getattr(import_module(f"sweepopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
