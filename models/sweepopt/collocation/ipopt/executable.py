"""An IPOPT executable, or another solver that speaks AMPL's protocol and takes its options."""

import re
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.errors import InputError
from sweepopt.runtime import Budget


class ExecutableRun:
    def __init__(self, path: Path, defaults: dict[str, Any], nlp: Nlp, budget: Budget) -> None:
        self.path, self.defaults, self.nlp, self.budget = path, defaults, nlp, budget

    def __call__(self, start: Iterate, options: dict[str, Any]) -> Iterate:
        settings = [f"{name}={value}" for name, value in {**self.defaults, **options}.items()]
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "problem.nl").write_text(self._nl_file(start))
            with (folder / "log").open("w") as log:
                finished = self._run(
                    [str(self.path), "problem.nl", "-AMPL", *settings], folder, log
                )
            if not finished:
                return replace(start, outcome="stopped", iterations=0, message="stopped")
            output = (folder / "log").read_text(errors="replace")
            if not (folder / "problem.sol").exists():
                last = output.strip().splitlines()[-1:] or ["it printed nothing"]
                raise InputError(
                    f"{self.path} wrote no solution file ({last[0]}). Try --solver embedded."
                )
            found = _read_solution((folder / "problem.sol").read_text(), start)
        counted = re.search(r"Number of Iterations\.*:\s*(\d+)", output)
        return replace(found, iterations=int(counted[1]) if counted else 0)

    def _run(self, command: list[str], folder: Path, log: Any) -> bool:
        try:
            process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise InputError(
                f"{self.path} does not run ({error}). Try --solver embedded."
            ) from None
        try:
            while not self.budget.spent():
                try:
                    process.wait(timeout=0.1)
                    return not self.budget.interrupted
                except subprocess.TimeoutExpired:
                    continue
            return False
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
    x = values[duals:] if primals else start.x
    row_duals = -values[:duals] if duals else start.row_duals
    return Iterate(x, row_duals, bound_duals, outcome, 0, " ".join(message.split()))
