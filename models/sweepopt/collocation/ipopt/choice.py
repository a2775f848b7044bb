"""Which IPOPT runs."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweepopt.collocation.ipopt.embedded import EmbeddedRun
from sweepopt.collocation.ipopt.executable import ExecutableRun
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.errors import InputError
from sweepopt.runtime import Budget

Run = Callable[[Iterate, dict[str, Any]], Iterate]


@dataclass(frozen=True)
class Solver:
    name: str  # "embedded", "idaes", or the path that was given
    path: Path | None = None

    def prepare(self, nlp: Nlp, budget: Budget) -> Run:
        if self.path is None:
            return EmbeddedRun(nlp, budget)
        defaults = {}
        if self.name == "idaes":
            import idaes  # puts its libraries on the search path

            defaults = idaes.cfg.ipopt.options.value()
        return ExecutableRun(self.path, defaults, nlp, budget)


def idaes_folder() -> Path:
    """Where ``idaes get-extensions`` installs. Importing idaes to ask would create folders."""
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"], "bin")
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", ""), "idaes", "bin")
    return Path(os.environ.get("HOME", "/"), ".idaes", "bin")


def choose_solver(choice: str | os.PathLike) -> Solver:
    choice = os.fspath(choice)
    if choice in ("auto", "idaes"):
        if found := shutil.which("ipopt", path=idaes_folder()):
            return Solver("idaes", Path(found).absolute())
        if choice == "idaes":
            raise InputError(
                f"IDAES's ipopt is not in {idaes_folder()}. Install it with "
                "`idaes get-extensions`, or use --solver embedded, which needs no set-up."
            )
    if choice in ("auto", "embedded"):
        return Solver("embedded")
    if found := shutil.which(choice):
        return Solver(choice, Path(found).absolute())
    raise InputError(f"the solver must be auto, idaes, embedded or an executable, not {choice!r}")
