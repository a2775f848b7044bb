"""Solve random nonsmooth problems with exact answers, each in a process of its own.

right   within 0.1 % and called optimal
honest  anything else that says so: feasible, time_limit, not_converged, a refusal
FALSE   optimal but over 0.1 % off, infeasible although it is not, or a traceback
"""

import argparse
import statistics
import sys

from benchmarking.families import FAMILIES, LARGE
from benchmarking.nonsmooth import judged


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    listed = ", ".join(FAMILIES | LARGE)
    parser.add_argument("names", nargs="*", help=f"any of {listed} (default: the small ones)")
    parser.add_argument("--seeds", default="0:5", help="from:to")
    flags, draws = parser.parse_args(), []
    if unknown := [name for name in flags.names if name not in FAMILIES | LARGE]:
        parser.error(f"there is no family {unknown[0]!r}")
    for name in flags.names or FAMILIES:
        for seed in range(*map(int, flags.seeds.split(":"))):
            draws.append(draw := judged(name, seed))
            figures = f"{draw.verdict:7} {draw.error:9.3%} {draw.seconds:5.1f} s"
            print(f"{name:16} {seed:4} {figures}  {draw.status}", flush=True)
    right, false = (sum(draw.verdict == word for draw in draws) for word in ("right", "FALSE"))
    median = statistics.median(draw.seconds for draw in draws)
    print(f"{right} of {len(draws)} right, {false} false; median {median:.1f} CPU seconds")
    return int(false > 0 or right < 0.95 * len(draws))


if __name__ == "__main__":
    sys.exit(main())
