"""Measure speed, memory and quality against their targets; exit with 1 if one is missed."""

import argparse
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarking import (  # noqa: E402
    changed,
    column,
    doors,
    evacuations,
    hard,
    limits,
    loops,
    mechanisms,
    nonsmooth,
    plans,
    published,
    simulations,
    solves,
)
from benchmarking.nosbench.rows import nosbench  # noqa: E402

PARTS = {
    part.__name__: part
    for part in (
        solves.startup,
        solves.quality,
        solves.ipopt,
        solves.starts,
        solves.seeds,
        solves.small,
        solves.plain,
        changed.changed,
        hard.hard,
        nonsmooth.families,
        nonsmooth.peer,
        nosbench,
        nonsmooth.impacts,
        published.restatements,
        published.sizes,
        published.field,
        published.refinement,
        published.executable,
        nonsmooth.tables_and_levels,
        mechanisms.mechanisms,
        column.column,
        plans.effort,
        plans.plans,
        loops.feedback,
        limits.limits,
        simulations.simulator,
        solves.study,
        solves.large,
        evacuations.rooms,
        evacuations.jupedsim,
        evacuations.scaling,
        evacuations.hall,
        doors.door_search,
        doors.door_places,
        solves.huge,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    print("| Measure | Value | Target | | Detail |\n| --- | --- | --- | --- | --- |")
    met = True
    for name in names:
        for row in PARTS[name]():
            print(row, flush=True)
            met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
