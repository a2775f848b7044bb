"""Compiled functions do what Python does with the same source."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweepopt.native.language import Floats, Ints, Record, floats, ints, resized
from sweepopt.native.library import Library
from sweepopt.native.statements import translate

THIRD = 1 / 3


class Tally(Record):
    kept: Floats
    count: int


class Job(Record):
    flag: bool
    values: Floats
    order: Ints
    tally: Tally


def extremes(values: Floats) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for k in range(len(values) - 1, -1, -1):
        low, high = min(low, values[k]), max(high, values[k], -1e3)
    return low, high


def everything(job: Job, scale: float) -> float:
    n, tally = len(job.values), job.tally
    copy, marks = floats(n), ints(n)
    copy[:] = job.values
    marks[n // 2 :] = 3
    total, k = 0.0, -1
    while True:
        k += 1
        if k >= n:
            break
        if k % 3 == 2 and not job.flag or -1 < copy[k] <= 0:
            continue
        total += (math.sin(copy[k]) if copy[k] > 1 else abs(copy[k]) ** 0.5) * scale + marks[k] / 2
        tally.kept = resized(tally.kept, tally.count + 1)
        tally.kept[tally.count] = THIRD * int(copy[k]) - abs(-k)
        tally.count += 1
        job.order[k] = k * (copy[k] != 0)
    if n < 2:
        return total
    low, high = extremes(copy[1:])
    return total + math.atan2(low, high) + math.isfinite(1e308 * high)


LIBRARY = Library("tests", everything)


@given(st.lists(st.floats(-50, 50), max_size=12), st.booleans())
def test_compiled_code_agrees_with_python(values, flag):
    jobs = [Job(flag=flag, values=values, order=np.zeros(len(values))) for _ in range(2)]
    with np.errstate(over="ignore"):
        assert LIBRARY(everything, jobs[0], 2.0) == pytest.approx(everything(jobs[1], 2.0))
    assert jobs[0].tally.kept == pytest.approx(jobs[1].tally.kept)
    assert jobs[0].order.tolist() == jobs[1].order.tolist()


def truncates(x: float) -> int:
    count = 0
    count += x
    return count


def lists(x: float) -> float:
    return [x][0]


@pytest.mark.parametrize(("function", "error"), [(truncates, TypeError), (lists, SyntaxError)])
def test_what_would_differ_from_python_is_refused(function, error):
    with pytest.raises(error):
        translate([function], False)


def test_a_damaged_cache_is_built_again_and_none_is_needed(tmp_path, monkeypatch):
    job = Job(values=[4.0], order=[0])
    for folder in ("/dev/null/nowhere", tmp_path, tmp_path):
        monkeypatch.setenv("SWEEPOPT_CACHE", str(folder))
        assert Library("tests", everything)(everything, job, 1.0) == math.sin(4) + 1.5
        for stored in tmp_path.iterdir():
            assert stored.stat().st_size > 200
            stored.write_bytes(stored.read_bytes()[:200])


def test_indices_are_checked_on_request(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEPOPT_CHECK_BOUNDS", "1")
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    code = "from test_native import *; LIBRARY(everything, Job(values=[4.0]), 1.0)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode and "job.order[k]" in done.stderr
