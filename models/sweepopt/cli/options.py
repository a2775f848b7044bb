"""Flags that several commands share, spelt once."""

import argparse
from dataclasses import fields
from typing import Any

from sweepopt.collocation.schemes import scheme_names
from sweepopt.errors import InputError
from sweepopt.io.drawings.formats import METRES
from sweepopt.settings import CONTROLS, HEADINGS, LOOP, METHODS, RELAXATIONS, Settings, ipopt_option

SCENARIO_FLAGS = (
    "horizon",
    "radius",
    "effort",
    "heading",
    "walls",
    "exits",
    "time_gap",
    "layer",
    "exit_layer",
    "unit",
)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="folder to write")
    parser.add_argument("--force", action="store_true", help="replace an earlier result in DIR")


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scenario (a flag overrides its column)").add_argument
    add("--horizon", type=float, metavar="T", help="final time")
    add("--radius", type=float, metavar="R", help="radius of every disc")
    add("--effort", type=float, metavar="TAU", help="weight of every participant's effort")
    add("--time-gap", type=float, metavar="T", help="time kept to whoever is ahead (0; try 1 s)")
    add("--heading", choices=HEADINGS, help="walking directions (fixed; with --exits, route)")
    add("--walls", metavar="FILE", help="table of x1,y1,x2,y2,radius, or a .wkt, .geojson or .dxf")
    add("--exits", metavar="FILE", help="where people leave: x1,y1,x2,y2,name, or a drawing")
    add_drawing_flags(parser)


def add_drawing_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("drawings").add_argument
    add("--layer", action="append", metavar="NAME", help="a layer of the walls; repeatable")
    add("--exit-layer", action="append", metavar="NAME", help="a layer of the exits; repeatable")
    add("--unit", type=str.lower, choices=METRES, help="of the drawings, whatever they state")


def add_measuring_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is recorded of a crowd").add_argument
    about = "time between the rows of trajectories.csv (about 0.2 s for people who leave)"
    add("--frame-interval", type=float, metavar="DT", help=about)
    add(
        "--lines",
        metavar="FILE",
        help="count people at these lines: x1,y1,x2,y2,name, or a drawing",
    )
    add("--line-layer", action="append", metavar="NAME", help="a layer of the lines; repeatable")


def measuring_flags(args: argparse.Namespace, problem: Any) -> dict[str, Any]:
    """The keyword arguments for those flags. ``problem`` is that of ``problem_in``."""
    from sweepopt.io.scenarios.lines_file import read_lines

    if args.line_layer and args.lines is None:
        raise InputError("--line-layer names a layer of the counting lines: add --lines FILE")
    if args.line_layer and isinstance(problem, str):
        raise InputError("--line-layer is for scenario files; give the lines a file of their own")
    lines = args.lines
    if lines is not None and not isinstance(problem, str):
        lines = read_lines(lines, problem, args.line_layer or (), args.unit)
    return {"frame_interval": args.frame_interval, "lines": lines}


def add_grid_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("discretization").add_argument
    add("--scheme", choices=scheme_names(), help="default: radau; euler for larger crowds")
    add("--elements", type=int, metavar="N", help="finite elements, or control pieces (30)")
    add("--points", type=int, metavar="K", help="collocation points per element (2)")
    add("--detect-switches", action="store_true", help="move element ends onto contact times")
    add("--tolerance", type=float, metavar="E", help="relative error of the cost to aim for (1e-3)")
    add("--max-switches", type=int, metavar="N", help="of each on-off or stepped control")
    add("--relaxation", choices=RELAXATIONS, help="treatment of complementarity (scholtes)")


def add_search_flags(parser: argparse.ArgumentParser, one_kind: bool = True) -> None:
    add = parser.add_argument_group("search").add_argument
    if one_kind:
        add("--controls", choices=CONTROLS, help="free: constant on each element (default)")
    add("--method", choices=METHODS, help="default: auto")
    add("--solver", metavar="auto|idaes|embedded|PATH", help="which IPOPT to run (default: auto)")
    about = "an option of IPOPT's own; repeatable"
    add("--option", dest="options", action="append", type=_option, metavar="NAME=VALUE", help=about)
    add("--starts", type=int, metavar="N", help="starting points to try (default: by size)")
    add("--seed", type=int, metavar="N", help="seed of the random starts (default: 0)")
    add("--time-limit", type=float, metavar="SECONDS", help="then keep the best result so far")


def add_loop_flags(parser: argparse.ArgumentParser, required: bool = False) -> None:
    add = parser.add_argument_group("feedback").add_argument
    add("--every", type=float, required=required, metavar="DT", help="plan again at this interval")
    add("--window", type=float, metavar="W", help="plan this far ahead (default: to the horizon)")
    add("--actual", metavar="FILE", help="the plant, if it differs from the model")
    add("--noise", type=float, metavar="SIGMA", help="standard deviation of each measurement")


def loop_flags(args: argparse.Namespace) -> dict[str, Any]:
    return _given(args, LOOP)


def scenario_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of ``read_scenario`` that were given."""
    return _given(args, SCENARIO_FLAGS)


def solve_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The settings of ``solve`` that were given."""
    flags = _given(args, tuple(field.name for field in fields(Settings)))
    return flags | ({"options": dict(flags["options"])} if "options" in flags else {})


def _option(text: str) -> tuple[str, object]:
    try:
        return ipopt_option(text)
    except InputError as error:  # argparse would hide the cause
        raise argparse.ArgumentTypeError(str(error)) from None


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def problem_in(args: argparse.Namespace, file: str | None = None) -> Any:
    """The Scenario in the file, by default ``args.file``; or its path if it is a Python model."""
    flags, file = scenario_flags(args), file or args.file
    if not file.endswith(".py"):
        from sweepopt.io.scenarios.scenario_file import read_scenario

        return read_scenario(file, **flags)
    if flags and file == args.file:
        raise InputError(f"--{next(iter(flags))} is for scenario files; set it in {file}")
    return file
