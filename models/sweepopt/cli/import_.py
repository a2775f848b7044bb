"""A scenario from one frame of measured trajectories."""

import argparse
import os
import re
import shlex
import subprocess
from pathlib import Path

from sweepopt.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes the values in "--exit -1,2 --columns -,id" for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d|-,")
    add = parser.add_argument
    add("file", metavar="TRAJECTORIES", help="a table of id, frame, x, y, or a format of PedPy's")
    add("--out", required=True, metavar="SCENARIO", help="CSV file to write")
    add("--force", action="store_true", help="replace SCENARIO, and its .wkt")
    add = parser.add_argument_group("the recording").add_argument
    add("--frame", type=int, metavar="N", help="frame to start from (default: the first)")
    add("--unit", choices=("m", "cm", "mm", "ft"), help="of x and y, if the file does not say")
    add("--columns", metavar="NAMES", help="such as frame,id,x,y; t for a time, - to skip one")
    add("--frame-rate", type=float, metavar="FPS", help="frames a second, if the file does not say")
    add = parser.add_argument_group("the scenario, in metres and seconds").add_argument
    add("--exit", type=_point, metavar="X,Y", help="default: where each person was last seen")
    add("--radius", type=float, metavar="R", help="default: the largest that fits, 0.1 to 0.2")
    add("--horizon", type=float, metavar="T", help="default: the rest of the recording")
    add("--walls", metavar="FILE", help="CSV or .wkt (default: the recording's own area)")


def run(args: argparse.Namespace) -> int:
    from sweepopt.io.recordings.measured import import_recording, recording_flags
    from sweepopt.io.scenarios.scenario_file import write_scenario
    from sweepopt.io.writing import write_file

    out = _checked_output(args)
    imported = import_recording(
        args.file,
        recording_flags(args.unit, args.frame_rate, args.columns),
        **{name: getattr(args, name) for name in ("frame", "exit", "radius", "horizon", "walls")},
    )
    account, walls, area = imported.account, args.walls, imported.scenario.walls.area
    out.parent.mkdir(parents=True, exist_ok=True)
    if walls:
        account["walls"] = f"not part of the file: pass --walls {walls} to solve as well"
    elif area is not None:
        plan, text = out.with_suffix(".wkt"), f"{area}\n".encode()
        if not plan.is_file() or plan.read_bytes() != text:
            _check_replaceable(plan, args)
            plan = write_file(plan, text)
        walls, account["walls"] = str(plan), f"{plan}, the walkable area of the recording"
    written = write_scenario(imported.scenario, out)
    command = ["sweepopt", "solve", str(written)]
    if walls:  # a fixed heading would lead into them
        command += ["--heading", "route", "--walls", walls]
    command += ["--out", f"{out.with_suffix('')}_result"]
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    for topic, said in (account | {"file": written, "next": quote(command)}).items():
        print(f"{topic:9} {said}")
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
    if out.suffix.lower() in (".xlsx", ".py", ".wkt"):
        raise InputError(f"{args.out}: the scenario is written as CSV. End its name in .csv")
    _check_replaceable(out, args)
    check_writable(out.parent)
    return out


def _check_replaceable(file: Path, args: argparse.Namespace) -> None:
    if not file.exists():
        return
    inputs = [Path(name).expanduser() for name in (args.file, args.walls) if name]
    if any(source.exists() and source.samefile(file) for source in inputs):
        raise InputError(f"{file} is an input, so it is never overwritten")
    if not file.is_file():
        raise InputError(f"{file} is not a regular file")
    if not args.force:
        raise InputError(f"{file} exists. Replace it with --force, or choose another name.")
