"""An IPOPT executable, or another solver that speaks AMPL's protocol and takes its options."""

import re
import signal
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sweepopt.collocation.ipopt.nl_file import NlFile
from sweepopt.collocation.ipopt.nlp import ITERATION_LIMIT, Iterate, Options, Outcome
from sweepopt.collocation.ipopt.options import OUTPUT
from sweepopt.collocation.ipopt.processes import POLL, group_that_ends_with_us
from sweepopt.errors import InputError
from sweepopt.runtime import Budget

_GRACE = 0.5  # seconds past the time limit in which IPOPT may still write its last iterate
_FEASIBLE_POINT = 2  # of a square system; it is only roughly feasible
_OUT_OF_ITERATIONS, _OUT_OF_TIME = 400, 401  # AMPL's solve_result_num
_CAUSE = re.compile(r"error|can't|cannot|not (a )?valid|unknown|not found|exception message", re.I)


@dataclass
class ExecutableRun:
    """A solve of one NLP by an executable.

    Of the options, ``chosen`` go before those of a solve, and those before the ``defaults``.
    """

    path: Path
    file: NlFile
    budget: Budget
    chosen: Options
    defaults: Options
    environment: dict[str, str]

    def __call__(self, start: Iterate, options: Options) -> Iterate:
        stopped = start.unsolved(Outcome.STOPPED, "stopped")
        if self.budget.spent():
            return stopped
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "problem.nl").write_text(self.file.text(start))
            # Killed, it would leave nothing. At a limit of its own, it writes its last iterate.
            options = {**self.defaults, **options, **self.chosen}
            if (remaining := self.budget.remaining) < float(options.get("max_cpu_time", 1e6)):
                options["max_cpu_time"] = max(remaining, 1e-3)
            if wanted := options.get(OUTPUT):
                options[OUTPUT] = "output"  # an older IPOPT cannot append to a file
            # The command line takes only AMPL's keywords, which leave some options out.
            lines = [f"{option} {value}\n" for option, value in options.items()]
            (folder / "ipopt.opt").write_text("".join(lines))
            status = self._run(folder)
            if wanted and (folder / "output").exists():
                with open(str(wanted), "ab") as kept:
                    kept.write((folder / "output").read_bytes())
            if status is None:
                return stopped
            output = (folder / "log").read_text(errors="replace")
            try:
                text = (folder / "problem.sol").read_text(errors="replace")
                found, code = self.file.solution(text, start)
            except (OSError, ValueError, IndexError):
                message = f"{self.path.name} ended with no solution: {_cause(output, status)}"
                return start.unsolved(Outcome.FAILED, message)
        found.outcome, found.is_root = _outcome(code), code == _FEASIBLE_POINT
        if code == _OUT_OF_ITERATIONS:
            found.message = ITERATION_LIMIT
        self.budget.cut_short |= found.outcome == Outcome.STOPPED
        if counted := re.search(r"Number of Iterations\.*:\s*(\d+)", output):
            return replace(found, iterations=int(counted[1]))
        if found.outcome == Outcome.FAILED:  # it never began, as with a bad option in idaes.conf
            found.message += f": {_cause(output, status)}"
        return found

    def _run(self, folder: Path) -> int | None:
        """Run the executable, and return its exit status, or None if it had to be stopped."""
        with (folder / "log").open("w") as log, group_that_ends_with_us() as group:
            try:
                process = subprocess.Popen(
                    [self.path, "problem.nl", "-AMPL", "option_file_name=ipopt.opt"],
                    cwd=folder,
                    env=self.environment | {"ipopt_options": ""},  # AMPL would obey those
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
                        return process.wait(timeout=POLL)
                self.budget.cut_short = True
                return None
            finally:
                process.kill()
                process.wait()


def _outcome(code: int) -> Outcome:
    """Return the outcome that AMPL's solve_result_num stands for."""
    if code < 200 and code != _FEASIBLE_POINT:
        return Outcome.SOLVED
    if code == _OUT_OF_TIME:
        return Outcome.STOPPED
    return {2: Outcome.INFEASIBLE, 3: Outcome.DIVERGED}.get(code // 100, Outcome.FAILED)


def start_fault(path: Path, environment: dict[str, str]) -> str:
    """Return why an executable cannot even print its version; empty if it can."""
    try:
        done = subprocess.run(
            [path, "-v"], env=environment, input=b"", capture_output=True, timeout=20
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    output = (done.stdout + done.stderr).decode(errors="replace")
    return _cause(output, done.returncode) if done.returncode else ""


def _cause(output: str, status: int) -> str:
    """Return the line of a solver's output that says why it ended."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    telling = [line for line in lines if _CAUSE.search(line) and "NLP error" not in line]
    if telling:
        return f'"{telling[0]}"'
    if status < 0:
        return f"it was ended by signal {-status} ({signal.strsignal(-status)})"
    return f'"{lines[-1]}"' if lines else f"it printed nothing, and its exit status was {status}"
