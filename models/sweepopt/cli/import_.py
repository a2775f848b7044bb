"""A scenario from one frame of measured trajectories."""

import argparse
import os
import re
from pathlib import Path

from sweepopt.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes the value in "--exit -1,2" for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("file", metavar="TRAJECTORIES", help="text rows of id frame x y, or .h5, or .sqlite")
    add("--out", required=True, metavar="SCENARIO", help="CSV file to write")
    add("--force", action="store_true", help="replace SCENARIO if it exists")
    add = parser.add_argument_group("the recording").add_argument
    add("--frame", type=int, metavar="N", help="frame to start from (default: the first)")
    add("--unit", choices=("m", "cm", "mm"), help="unit of x and y, if the file does not say")
    add("--frame-rate", type=float, metavar="FPS", help="frames a second, if the file does not say")
    add = parser.add_argument_group("the scenario, in metres and seconds").add_argument
    add("--exit", type=_point, metavar="X,Y", help="default: where each person was last seen")
    add("--radius", type=float, metavar="R", help="default: the largest that fits, 0.1 to 0.2")
    add("--horizon", type=float, metavar="T", help="default: the rest of the recording")
    add("--walls", metavar="FILE", help="keep the starts clear of these walls (CSV or .wkt)")


def run(args: argparse.Namespace) -> int:
    from sweepopt.io.recordings.measured import scenario_and_account
    from sweepopt.io.scenarios.scenario_file import write_scenario

    out = _checked_output(args)
    scenario, account = scenario_and_account(
        *(args.file, args.frame, args.unit, args.frame_rate),
        *(args.exit, args.radius, args.horizon, args.walls),
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_scenario(scenario, out)
    if args.walls:
        account["walls"] = f"not part of the file: pass --walls {args.walls} to solve as well"
    for topic, text in (account | {"file": args.out}).items():
        print(f"{topic:9} {text}")
    return 0


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected X,Y such as 0,-1.5, not {text!r}") from None
    return x, y


def _checked_output(args: argparse.Namespace) -> Path:
    from sweepopt.io.results.folder import check_writable

    out = Path(args.out).expanduser()
    if out.is_dir() or args.out.endswith(("/", os.sep)):
        raise InputError(f"{args.out!r} is a folder. Name the scenario file, such as scenario.csv")
    if out.suffix.lower() in (".xlsx", ".py"):
        raise InputError(f"{args.out}: the scenario is written as CSV. End its name in .csv")
    if out.exists():
        inputs = [Path(name).expanduser() for name in (args.file, args.walls) if name]
        if any(source.exists() and source.samefile(out) for source in inputs):
            raise InputError(f"{args.out} is an input, so it is never overwritten")
        if not out.is_file():
            raise InputError(f"{args.out} is not a regular file")
        if not args.force:
            raise InputError(f"{args.out} exists. Replace it with --force, or choose another name.")
    check_writable(out.parent)
    return out
