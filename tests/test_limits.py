"""Input past a limit is refused by a process that could not have allocated it."""

import os
import subprocess
import sys
import zipfile

import pytest

from helpers import DATA
from sweepopt import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory cap")

# The cap is what the libraries take, which differs between machines, and 400 MB more.
CAPPED = """
import resource, sys
import sweepopt.api.solving, sweepopt.io.scenarios.scenario_file
from sweepopt.cli.main import main

cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
sys.exit(main(sys.argv[1:]))
"""
EXAMPLE = DATA / "example2.csv"


@pytest.fixture
def refusal(tmp_path):
    def refusal(*arguments):
        command = [sys.executable, "-c", CAPPED, *map(str, arguments), "--out", "out"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == 2, done.stderr
        assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()
        return done.stderr

    return refusal


def write_crowd(path, n, spacing=3):
    rows = "".join(f"{spacing * (k % 100)},{spacing * (k // 100)},1,1,6\n" for k in range(n))
    path.write_text("x,y,speed,radius,horizon\n" + rows)
    return path


def test_a_huge_file_is_refused_unread(tmp_path, refusal):
    os.truncate(write_crowd(tmp_path / "huge.csv", 1), 4_000_000_000)
    assert f"limit of {limits.FILE_BYTES:,} bytes" in refusal("solve", "huge.csv")


def test_millions_of_participants_are_refused(tmp_path, refusal):
    (tmp_path / "crowd.csv").write_text("x,y,speed,radius,horizon\n" + "0,0,1,1,6\n" * 4_500_000)
    assert f"limit of {limits.PARTICIPANTS:,} participants" in refusal("solve", "crowd.csv")


def test_an_endless_line_is_refused(tmp_path, refusal):
    (tmp_path / "crowd.csv").write_text("x,y,speed\n" + "10," * 15_000_000)
    assert "line 2: the line is over the limit" in refusal("solve", "crowd.csv")


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path, refusal):
    with (
        zipfile.ZipFile(
            tmp_path / "crowd.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(limits.WORKBOOK_BYTES // 10**6 + 1):
            part.write(b" " * 10**6)
    assert "unpacked, it is over the limit" in refusal("solve", "crowd.xlsx")


def test_the_largest_crowd_on_one_spot_gets_a_short_message(tmp_path, refusal):
    message = refusal("solve", write_crowd(tmp_path / "heap.csv", limits.PARTICIPANTS, spacing=0))
    assert "overlaps" in message and len(message.splitlines()) < 40


def test_too_many_elements_are_refused(refusal):
    assert f"limit of {limits.ELEMENTS:,}" in refusal("solve", EXAMPLE, "--elements", 10**9)


def test_too_many_steps_are_refused(refusal):
    assert f"limit of {limits.STEPS:,}" in refusal("simulate", EXAMPLE, "--steps", 10**10)


def test_breakpoints_that_multiply_past_the_limit_are_refused(tmp_path, refusal):
    n = 10_000
    rows = "".join(f"{k},0,{k / n},1\n{k},{k / n},6,1\n" for k in range(1, n + 1))
    (tmp_path / "plan.csv").write_text("id,t_start,t_end,a\n" + rows)
    message = refusal("simulate", write_crowd(tmp_path / "crowd.csv", n), "--controls", "plan.csv")
    assert f"limit of {limits.CONTROL_VALUES:,}" in message


def test_too_many_runs_are_refused(refusal):
    values = ",".join(map(str, range(1, 1001)))
    axes = [f"--vary={name}={values}" for name in ("effort", "horizon", "seed")]
    assert "1,000,000,000 runs is over the limit" in refusal("study", EXAMPLE, *axes)
