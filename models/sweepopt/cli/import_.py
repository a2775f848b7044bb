"""A scenario from one frame of measured trajectories."""

import argparse
import re

from sweepopt.cli.scenario_output import check_replaceable, checked_output, print_account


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
    add("--walls", metavar="FILE", help="as for solve (default: the recording's own area)")


def run(args: argparse.Namespace) -> int:
    from sweepopt.io.recordings.measured import import_recording, recording_flags
    from sweepopt.io.scenarios.scenario_file import write_scenario
    from sweepopt.io.writing import write_file

    inputs = args.file, args.walls
    out = checked_output(args.out, inputs, args.force)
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
            check_replaceable(plan, inputs, args.force)
            plan = write_file(plan, text)
        walls, account["walls"] = str(plan), f"{plan}, the walkable area of the recording"
    written = write_scenario(imported.scenario, out)
    command = ["sweepopt", "solve", str(written)]
    if walls:  # a fixed heading would lead into them
        command += ["--heading", "route", "--walls", walls]
    print_account(account, written, command)
    return 0


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected X,Y such as 0,-1.5, not {text!r}") from None
    return x, y
