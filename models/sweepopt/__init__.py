"""Optimal control of sweeping processes and planar crowds.

The names in ``__all__`` are the whole public API; every submodule is internal.
They load on first use, so that ``sweepopt --help`` needs no numerical library. Importing the
package also registers ``SolverFactory("sweepopt")``.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sweepopt.registration import register as _register
from sweepopt.version import __version__ as __version__

_HOMES = {
    "InputError": "errors",
    "SweepoptError": "errors",
    "sweeping_process": "problem.declaring.sweeping_process",
    "free_final_time": "problem.declaring.sweeping_process",
    "mechanical_process": "problem.declaring.mechanical_process",
    "Scenario": "crowd.scenario",
    "crowd_model": "crowd.model",
    "two_participants": "crowd.closed_form",
    "read_scenario": "io.scenarios.scenario_file",
    "import_scenario": "io.recordings.measured",
    "Result": "result.result",
    "load_result": "result.result",
    "simulate": "api.simulation",
    "solve": "api.solving",
    "discretize": "api.discretizing",
    "Controller": "feedback.controller",
    "control": "feedback.loop",
    "verify": "optimality.verify",
    "report": "pictures.report",
    "compare": "batch.compare.api",
    "study": "batch.study.api",
    "doors": "batch.doors.api",
}

if TYPE_CHECKING:  # editors and type checkers see these names, and no others
    from sweepopt.api.discretizing import discretize as discretize
    from sweepopt.api.simulation import simulate as simulate
    from sweepopt.api.solving import solve as solve
    from sweepopt.batch.compare.api import compare as compare
    from sweepopt.batch.doors.api import doors as doors
    from sweepopt.batch.study.api import study as study
    from sweepopt.crowd.closed_form import two_participants as two_participants
    from sweepopt.crowd.model import crowd_model as crowd_model
    from sweepopt.crowd.scenario import Scenario as Scenario
    from sweepopt.errors import InputError as InputError
    from sweepopt.errors import SweepoptError as SweepoptError
    from sweepopt.feedback.controller import Controller as Controller
    from sweepopt.feedback.loop import control as control
    from sweepopt.io.recordings.measured import import_scenario as import_scenario
    from sweepopt.io.scenarios.scenario_file import read_scenario as read_scenario
    from sweepopt.optimality.verify import verify as verify
    from sweepopt.pictures.report import report as report
    from sweepopt.problem.declaring.mechanical_process import (
        mechanical_process as mechanical_process,
    )
    from sweepopt.problem.declaring.sweeping_process import free_final_time as free_final_time
    from sweepopt.problem.declaring.sweeping_process import sweeping_process as sweeping_process
    from sweepopt.result.result import Result as Result
    from sweepopt.result.result import load_result as load_result
else:
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'sweepopt' has no attribute {name!r}")
        return getattr(import_module(f"sweepopt.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)


_register()
