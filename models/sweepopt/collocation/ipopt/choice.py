"""Which IPOPT runs."""

import io
import logging
import os
import re
import shutil
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from sweepopt.collocation.ipopt.embedded import EmbeddedRun
from sweepopt.collocation.ipopt.executable import ExecutableRun, start_fault
from sweepopt.collocation.ipopt.idaes_setup import (
    INSTALL,
    idaes_environment,
    idaes_folder,
    idaes_options,
)
from sweepopt.collocation.ipopt.nl_file import NlFile
from sweepopt.collocation.ipopt.nlp import Nlp, Options, Run, trivial_nlp
from sweepopt.collocation.ipopt.options import OUTPUT, USER_SCALING, in_ipopts_terms
from sweepopt.errors import InputError
from sweepopt.runtime import Budget

log = logging.getLogger("sweepopt")


@dataclass(frozen=True)
class Solver:
    name: str  # "embedded", "idaes", or the path that was given
    path: Path | None = None
    reason: str = ""  # why ``auto`` did not take IDAES's
    options: Options = field(default_factory=dict)  # the user's

    def prepare(self, nlp: Nlp, budget: Budget) -> Run:
        # IPOPT is given no scales: where the user's are wanted, the NLP comes scaled by them.
        chosen = dict(item for item in self.options.items() if item != USER_SCALING)
        if self.path is None:
            return EmbeddedRun(nlp, budget, chosen)
        idaes = self.name == "idaes"
        environment = idaes_environment(self.path.parent) if idaes else dict(os.environ)
        defaults, file = idaes_options() if idaes else {}, NlFile(nlp, budget)
        return ExecutableRun(self.path, file, budget, chosen, defaults, environment)


def choose_solver(choice: str | os.PathLike, options: Options | None = None) -> Solver:
    """Return the chosen IPOPT, after trying each of the ``options`` on it."""
    solver = replace(_installed(os.fspath(choice)), options=in_ipopts_terms(options or {}))
    for name, value in solver.options.items():
        if name == OUTPUT:
            _empty(Path(str(value)))
        elif not _takes(solver, {name: value}) and _takes(solver, {}):
            raise InputError(
                f"IPOPT ({solver.name}) has no option {name!r}, or it cannot be {value!r}. "
                "They are listed at https://coin-or.github.io/Ipopt/OPTIONS.html."
            )
    return solver


def _empty(output: Path) -> None:
    """Empty IPOPT's output file, since every NLP of a solve appends to it."""
    try:
        output.write_bytes(b"")
    except OSError as error:
        raise InputError(f"{output}: cannot write IPOPT's output: {error.strerror}") from None


def _takes(solver: Solver, options: Options) -> bool:
    nlp, quiet = trivial_nlp(), {} if "print_level" in options else {"print_level": 0}
    try:
        with redirect_stdout(io.StringIO()):  # CasADi passes IPOPT's complaints to Python's
            found = replace(solver, options=options).prepare(nlp, Budget())(nlp.start(), quiet)
    except (RuntimeError, NotImplementedError, ValueError):
        return False
    return not re.search("option|no solution", found.message, re.IGNORECASE)


def _installed(choice: str) -> Solver:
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
