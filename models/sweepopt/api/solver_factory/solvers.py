"""``SolverFactory("sweepopt")``, in Pyomo's older interface and in ``pyomo.contrib.solver``.

This file is imported along with Pyomo, so it imports the rest of sweepopt only to solve.
"""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pyomo import opt
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.contrib.solver.common import base, results, util
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.base import SymbolMap
from pyomo.core.base.label import NumericLabeler

from sweepopt.errors import InputError
from sweepopt.registration import DOC, NAME
from sweepopt.version import __version__

if TYPE_CHECKING:
    from sweepopt.api.solver_factory.job import Job

_VERSION = tuple(int(part) for part in __version__.split(".") if part.isdigit())
_OLD, _NEW = opt.TerminationCondition, results.TerminationCondition
# Nothing is left to improve in a simulation. Only these first two pass for optimal.
_CONDITIONS = {
    "optimal": (_OLD.optimal, _NEW.convergenceCriteriaSatisfied),
    "simulated": (_OLD.optimal, _NEW.convergenceCriteriaSatisfied),
    "feasible": (_OLD.feasible, _NEW.unknown),
    "time_limit": (_OLD.maxTimeLimit, _NEW.maxTimeLimit),
    "interrupted": (_OLD.userInterrupt, _NEW.interrupted),
    "infeasible": (_OLD.infeasible, _NEW.locallyInfeasible),
    "unbounded": (_OLD.unbounded, _NEW.unbounded),
    "iteration_limit": (_OLD.maxIterations, _NEW.iterationLimit),
    "not_converged": (_OLD.other, _NEW.unknown),
}
# They concern the files of an executable, which a script written for IPOPT may well pass.
_IGNORED = {"keepfiles", "report_timing", "solver_io", "solnfile", "select", "available"}
_IGNORED |= {"use_signal_handling"}
# Those of the NL writer. None of them changes the problem, and Pyomo's ipopt ignores scale_model.
_IGNORED |= {"symbolic_solver_labels", "file_determinism", "show_section_timing", "scale_model"}
_IGNORED |= {"skip_trivial_constraints", "linear_presolve", "row_order", "column_order"}
_IGNORED |= {"export_nonlinear_variables", "export_defined_variables"}


def _scaling(writer_config: Mapping[str, Any]) -> dict[str, str]:
    """IDAES asks for ``scaling_factor`` to be used through the writer's configuration."""
    return {"nlp_scaling_method": "user-scaling"} if writer_config.get("scale_model") else {}


class _Executable(str):
    """The executable that was set, or "". Pyomo's solvers have a method of this name."""

    default = "auto"

    def __call__(self) -> str:
        """Return the path of the IPOPT that will run, or "embedded"."""
        from sweepopt.collocation.ipopt.choice import choose_solver

        solver = choose_solver(self or self.default)
        return str(solver.path or solver.name)


class LegacySweepopt(opt.OptSolver):
    """``options`` holds our settings and IPOPT's options. ``results.sweepopt`` is the Result."""

    def __init__(self, executable: str | None = None, **options: Any) -> None:
        super().__init__(type=NAME, **options)
        self.set_executable(executable)
        self.config = Bunch(writer_config=dict(options.get("writer_config", {})))
        self.last: Job | None = None
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)

    @property
    def executable(self) -> _Executable:
        chosen = _Executable(self._executable)
        chosen.default = self.options.get("solver") or chosen.default
        return chosen

    @executable.setter
    def executable(self, name: str | os.PathLike | None) -> None:
        self.set_executable(name)

    def set_executable(self, name: str | os.PathLike | None = None, validate: bool = True) -> None:
        """Choose the IPOPT. It is looked for when it is needed, whatever ``validate`` says."""
        self._executable = os.fspath(name or "")

    def version(self) -> tuple[int, ...]:
        return _VERSION

    def has_linear_solver(self, linear_solver: str) -> bool:
        from sweepopt.collocation.ipopt.choice import choose_solver

        try:
            choose_solver(self.executable(), {"linear_solver": linear_solver})
        except InputError:
            return False
        return True

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        logfile: str | None = None,
        suffixes: Sequence[str] = (),
        writer_config: Mapping[str, Any] | None = None,
        **others: Any,
    ) -> opt.SolverResults:
        """With ``warmstart``, it goes on from this solver's last answer."""
        from sweepopt.api.solver_factory.job import Job, shown

        if unknown := sorted(others.keys() - _IGNORED):
            raise ValueError(f"solve does not take {unknown[0]!r}; settings belong in options=")
        written = type(self)()
        written.set_options(options_string)
        given = {"solver": self._executable or None, "time_limit": timelimit}
        scaling = _scaling({**self.config.writer_config, **(writer_config or {})})
        chosen = {**scaling, **self.options, **(options or {}), **written.options}
        chosen |= {name: value for name, value in given.items() if value is not None}
        if warmstart and self.last is not None and not self.last.is_as_written:
            chosen.setdefault("start", self.last.result)
        with shown(tee, logfile):
            self.last = job = Job(model, chosen)
        found = _legacy_results(job)
        if load_solutions:
            job.load()
        elif job.has_values:
            _hold_solution(found, job)
        return found


def _legacy_results(job: "Job") -> opt.SolverResults:
    found, result = opt.SolverResults(), job.result
    condition = _CONDITIONS[job.ending][0]
    found.solver.name, found.solver.termination_condition = NAME, condition
    found.solver.status = _OLD.to_solver_status(condition)
    if job.cost is None and found.solver.status == opt.SolverStatus.ok:
        found.solver.status = opt.SolverStatus.warning
    found.solver.message = " ".join([f"{result.status}.", *result.summary["notes"]])
    found.solver.time = found.solver.wallclock_time = result.summary["seconds"]
    found.problem.name, found.problem.sense = job.model.name, job.sense
    for name in ("variables", "constraints"):
        setattr(found.problem, f"number_of_{name}", result.summary.get(name, 0))
    bounds = ["upper_bound", "lower_bound"][:: int(job.sense)]
    for side, value in zip(bounds, (job.cost, result.lower_bound), strict=True):
        if value is not None:
            setattr(found.problem, side, value)
    vars(found)["sweepopt"] = result  # as an item, ``write`` would try to print it
    return found


class _Symbols(SymbolMap):
    def __reduce__(self) -> tuple:
        """A pickle holds no model to load into."""
        return type(None), ()


def _hold_solution(found: opt.SolverResults, job: "Job") -> None:
    """For ``model.solutions.load_from``."""
    solution, symbols = opt.Solution(), _Symbols(NumericLabeler("x"))
    optimal = found.solver.termination_condition == _OLD.optimal
    solution.status = opt.SolutionStatus.optimal if optimal else opt.SolutionStatus.other
    for entry, value in job.values().items():
        solution.variable[symbols.getSymbol(entry)] = {"Value": value}
    for name, values in job.suffixes().items():
        for entry, value in values.items():
            if name == "dual":
                solution.constraint[symbols.getSymbol(entry)] = {"Dual": value}
            else:
                solution.variable[symbols.getSymbol(entry)][name] = value
    found.solution.insert(solution)
    vars(found).update(_smap=symbols, _smap_id=id(symbols))


class Sweepopt(base.SolverBase):
    """``solver_options`` holds our settings and IPOPT's. ``results.sweepopt`` is the Result."""

    CONFIG = SolverConfig()
    CONFIG.declare("writer_config", ConfigDict(implicit=True))

    def available(self) -> base.Availability:
        return base.Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _VERSION

    def solve(self, model: Any, **options: Any) -> results.Results:
        from sweepopt.api.solver_factory.job import Job, shown

        config, found = self.config(value=options, preserve_implicit=True), results.Results()
        found.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        limit = {} if config.time_limit is None else {"time_limit": config.time_limit}
        with shown(config.tee):
            scaling = _scaling(config.writer_config)
            job = Job(model, scaling | config.solver_options.value() | limit)
        result, kinds = job.result, results.SolutionStatus
        found.declare("sweepopt", ConfigValue(visibility=1)).set_value(result)
        found.termination_condition = _CONDITIONS[job.ending][1]
        if found.termination_condition == _NEW.convergenceCriteriaSatisfied:
            found.solution_status = kinds.optimal
        elif job.cost is not None:
            found.solution_status = kinds.feasible
        elif job.has_values:
            found.solution_status = (
                kinds.infeasible if result.status == "infeasible" else kinds.unknown
            )
        found.incumbent_objective, found.objective_bound = job.cost, result.lower_bound
        found.solver_name, found.solver_version, found.solver_config = NAME, _VERSION, config
        found.timing_info.wall_time, found.solution_loader = result.summary["seconds"], _Loader(job)
        config.value(), found.value()  # Pyomo cannot pickle a default that was never read
        if config.raise_exception_on_nonoptimal_result and found.solution_status != kinds.optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            found.solution_loader.load_solution()
        return found


class _Loader(SolutionLoader):
    def __init__(self, job: "Job") -> None:
        self.job = job

    def get_number_of_solutions(self) -> int:
        return int(self.job.has_values)

    def load_solution(self) -> None:
        self._require_solution()
        self.job.load()

    def load_import_suffixes(self) -> None:
        self.job.load_suffixes()

    def get_vars(self, vars_to_load: Sequence | None = None) -> ComponentMap:
        self._require_solution()
        values = self.job.values()
        wanted = values if vars_to_load is None else vars_to_load
        return ComponentMap((entry, values.get(entry, entry.value)) for entry in wanted)

    def get_duals(self, cons_to_load: Sequence | None = None) -> dict:
        if not self.job.has_duals:
            raise util.NoDualsError()
        duals = self.job.duals()
        return duals if cons_to_load is None else {entry: duals[entry] for entry in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence | None = None) -> ComponentMap:
        if not self.job.has_duals:
            raise util.NoReducedCostsError()
        costs = self.job.bound_duals()
        wanted = costs if vars_to_load is None else vars_to_load
        if any(entry not in costs for entry in wanted):
            raise util.NoReducedCostsError()
        return ComponentMap((entry, costs[entry]) for entry in wanted)

    def __reduce__(self) -> tuple:
        """A pickle holds no model to load into."""
        return type(None), ()

    def _require_solution(self) -> None:
        if not self.job.has_values:
            raise util.NoSolutionError()


SolverFactory.register(NAME, doc=DOC)(Sweepopt, LegacySweepopt)
opt.SolverFactory.register(NAME, DOC)(LegacySweepopt)
