"""Which IPOPT runs."""

import logging
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from sweepopt.collocation.ipopt.embedded import EmbeddedRun
from sweepopt.collocation.ipopt.executable import ExecutableRun, start_fault
from sweepopt.collocation.ipopt.idaes_setup import (
    INSTALL,
    idaes_environment,
    idaes_folder,
    idaes_options,
)
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.errors import InputError
from sweepopt.runtime import Budget

log = logging.getLogger("sweepopt")

Run = Callable[[Iterate, dict[str, Any]], Iterate]


@dataclass(frozen=True)
class Solver:
    name: str  # "embedded", "idaes", or the path that was given
    path: Path | None = None
    reason: str = ""  # why ``auto`` did not take IDAES's

    def prepare(self, nlp: Nlp, budget: Budget) -> Run:
        if self.path is None:
            return EmbeddedRun(nlp, budget)
        if self.name != "idaes":
            return ExecutableRun(self.path, nlp, budget)
        environment = idaes_environment(self.path.parent)
        return ExecutableRun(self.path, nlp, budget, idaes_options(), environment)


def choose_solver(choice: str | os.PathLike) -> Solver:
    choice = os.fspath(choice)
    if choice == "embedded":
        return Solver(choice)
    if choice not in ("auto", "idaes"):
        if found := shutil.which(choice):
            return Solver(choice, Path(found).absolute())
        raise InputError(
            f"the solver must be auto, idaes, embedded or an executable, not {choice!r}"
        )
    if found := shutil.which("ipopt", path=idaes_folder()):
        path = Path(found).absolute()
        if not (reason := _fault(path, path.stat().st_mtime_ns)):
            return Solver("idaes", path)
        remedy = "It needs the system's LAPACK, BLAS and gfortran libraries. Install them"
        if choice == "auto":
            _notice(f"{reason}. {remedy} to use it. The embedded IPOPT runs instead.")
    else:
        reason, remedy = f"IDAES's ipopt is not in {idaes_folder()}", f"Install it with {INSTALL}"
    if choice == "idaes":
        raise InputError(f"{reason}. {remedy}, or use --solver embedded, which needs no set-up.")
    return Solver("embedded", reason=reason)


@cache
def _fault(path: Path, _modified: int) -> str:
    fault = start_fault(path, idaes_environment(path.parent))
    return fault and f"IDAES's {path} does not start: {fault}"


@cache
def _notice(text: str) -> None:
    log.warning(text)
