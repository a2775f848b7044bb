"""An IPOPT executable, or another solver that speaks AMPL's protocol and takes its options."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.errors import InputError
from sweepopt.runtime import Budget

_GRACE = 0.5  # seconds past the time limit in which IPOPT may still write its last iterate
_OUT_OF_TIME = 401  # AMPL's solve_result_num for max_cpu_time
_CAUSE = re.compile(r"error|can't|cannot|not (a )?valid|unknown|not found|exception message", re.I)


@dataclass
class ExecutableRun:
    path: Path
    nlp: Nlp
    budget: Budget
    defaults: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] | None = None

    def __call__(self, start: Iterate, options: dict[str, Any]) -> Iterate:
        stopped = replace(start, outcome="stopped", iterations=0, message="stopped")
        if self.budget.spent():
            return stopped
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "problem.nl").write_text(self._nl_file(start))
            # Killed, it would leave nothing. At a limit of its own, it writes its last iterate.
            options = self.defaults | options
            if (remaining := self.budget.remaining) < options.get("max_cpu_time", 1e6):
                options["max_cpu_time"] = max(remaining, 1e-3)
            # The command line takes only AMPL's keywords, which leave some options out.
            lines = [f"{option} {value}\n" for option, value in options.items()]
            (folder / "ipopt.opt").write_text("".join(lines))
            if (status := self._run(folder)) is None:
                return stopped
            output = (folder / "log").read_text(errors="replace")
            try:
                found = _read_solution((folder / "problem.sol").read_text(errors="replace"), start)
            except (OSError, ValueError, IndexError):
                message = f"{self.path.name} ended with no solution: {_cause(output, status)}"
                return replace(stopped, outcome="failed", message=message)
        self.budget.cut_short |= found.outcome == "stopped"
        if counted := re.search(r"Number of Iterations\.*:\s*(\d+)", output):
            return replace(found, iterations=int(counted[1]))
        if found.outcome == "failed":  # it never began, as with a bad option in idaes.conf
            found.message += f": {_cause(output, status)}"
        return found

    def _run(self, folder: Path) -> int | None:
        """The exit status, or None if it had to be stopped."""
        with (folder / "log").open("w") as log, _group_that_ends_with_us() as group:
            try:
                process = subprocess.Popen(
                    [self.path, "problem.nl", "-AMPL", "option_file_name=ipopt.opt"],
                    cwd=folder,
                    env=self.environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    process_group=group,
                )
            except OSError as error:
                raise InputError(
                    f"{self.path} does not run ({error}). Try --solver embedded."
                ) from None
            try:
                while not self.budget.interrupted and self.budget.remaining > -_GRACE:
                    with suppress(subprocess.TimeoutExpired):
                        return process.wait(timeout=0.01)
                self.budget.cut_short = True
                return None
            finally:
                process.kill()
                process.wait()

    def _nl_file(self, start: Iterate) -> str:
        """Pyomo's file with this solve's bounds, starting point and multipliers."""
        lines = self.nlp.text.split("\n")
        for segment, bounds in (("r", self.nlp.row_bounds), ("b", self.nlp.bounds)):
            if len(bounds):
                first = lines.index(segment) + 1
                lines[first : first + len(bounds)] = [_bound(*pair) for pair in bounds.tolist()]
        first = next(k for k, line in enumerate(lines) if re.fullmatch(r"x\d+", line))
        # AMPL's row multipliers, and IPOPT's suffixes, have the opposite sign to ours.
        lines[first : first + int(lines[first][1:]) + 1] = [
            *_segment("d{}", -start.row_duals),
            *_segment("x{}", start.x),
        ]
        header_lines = 10
        lines[header_lines:header_lines] = [
            *_segment("S4 {} ipopt_zL_in", np.maximum(-start.bound_duals, 0)),
            *_segment("S4 {} ipopt_zU_in", np.minimum(-start.bound_duals, 0)),
        ]
        return "\n".join(lines)


def start_fault(path: Path, environment: dict[str, str]) -> str:
    """Why an executable cannot even print its version; empty if it can."""
    try:
        done = subprocess.run(
            [path, "-v"], env=environment, input=b"", capture_output=True, timeout=20
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    output = (done.stdout + done.stderr).decode(errors="replace")
    return _cause(output, done.returncode) if done.returncode else ""


@contextmanager
def _group_that_ends_with_us() -> Iterator[int | None]:
    """A new process group. Its leader kills it when our pipe closes, as it does however we end."""
    if os.name != "posix":
        yield None
        return
    guard = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
    with subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0) as leader:
        yield leader.pid


def _cause(output: str, status: int) -> str:
    """The line of a solver's output that says why it ended."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    telling = [line for line in lines if _CAUSE.search(line) and "NLP error" not in line]
    if telling:
        return f'"{telling[0]}"'
    if status < 0:
        return f"it was ended by signal {-status} ({signal.strsignal(-status)})"
    return f'"{lines[-1]}"' if lines else f"it printed nothing, and its exit status was {status}"


def _segment(heading: str, values: np.ndarray) -> list[str]:
    rows = [f"{k} {value!r}" for k, value in enumerate(values.tolist())]
    return [heading.format(len(rows)), *rows] if rows else []


def _bound(low: float, high: float) -> str:
    if low == high:
        return f"4 {low!r}"
    if low == -np.inf:
        return "3" if high == np.inf else f"1 {high!r}"
    return f"2 {low!r}" if high == np.inf else f"0 {low!r} {high!r}"


def _read_solution(text: str, start: Iterate) -> Iterate:
    message, _, rest = text.partition("\nOptions\n")
    numbers, _, rest = rest.partition("objno")
    fields = numbers.split()
    sizes = 1 + int(fields[0])
    duals, primals = int(fields[sizes + 1]), int(fields[sizes + 3])
    values = np.array(fields[len(fields) - duals - primals :], dtype=float)
    bound_duals = np.zeros(len(start.x))
    for suffix in rest.split("\nsuffix ")[1:]:
        sizes_line, name, *rows = suffix.split("\n")
        if name.strip() in ("ipopt_zL_out", "ipopt_zU_out"):
            for row in rows[: int(sizes_line.split()[1])]:
                bound_duals[int(row.split()[0])] -= float(row.split()[1])
    code = int(rest.split()[1])  # AMPL's solve_result_num; IPOPT's 2 is only roughly feasible
    solved = code < 200 and code != 2
    outcome = "solved" if solved else "infeasible" if 200 <= code < 300 else "failed"
    outcome = "stopped" if code == _OUT_OF_TIME else outcome
    x = values[duals:] if primals else start.x
    row_duals = -values[:duals] if duals else start.row_duals
    return Iterate(x, row_duals, bound_duals, outcome, 0, " ".join(message.split()))
