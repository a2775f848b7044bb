"""Hard models with known answers, beside Pyomo's own transformations on a fixed grid."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarking.tools import MODELS, Row, python, sweepopt

ANSWERS = {  # as derived in each file
    "annulus": 0,
    "eta2": 62.687,
    "hypersensitive": 1.67310,
    "oscillator": 0.063662,
    "relay": 1.5238,
    "shrinking": 1,
    "speeds2": 0,
    "speeds10": 0,
    "tank": 3.37814,
    "time_ramp": 1.70075,
    "unstable": 2.41421,
}


def hard() -> Iterator[Row]:
    for name, answer in ANSWERS.items():
        run = sweepopt("solve", MODELS / f"{name}.py")
        error = _error(run.summary["cost"], answer)
        detail = f"{run.seconds:.1f} s. Fixed grid: {_fixed_grid(name, answer)}"
        yield Row(f"{name}: error", error, most=0.1, unit=" %", detail=detail)
    run = sweepopt("solve", MODELS / "pass_discs.py")
    detail = f"{run.seconds:.1f} s. Fixed grid: {_fixed_grid('pass_discs', None)}"
    yield Row("pass_discs: cost", run.summary["cost"], most=1.47, detail=detail)


def _error(cost: float, answer: float) -> float:
    return 100 * abs(cost - answer) / (answer or 1)


def _fixed_grid(name: str, answer: float | None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "answer.json"), Path(__file__).with_name("fixed_grid.py")
        run = python(script, MODELS / f"{name}.py", path, stop_after=120)
        if not path.exists():
            return "stops with an error"
        found = json.loads(path.read_text())
    if not found["solved"]:
        return f"{found['why']}, {run.seconds:.1f} s"
    cost = found["cost"]
    outcome = f"claims {cost:.3g}" if answer is None else f"{_error(cost, answer):.3g} %"
    return f"{outcome}, {run.seconds:.1f} s"
