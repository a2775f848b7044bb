"""A scenario with people at random, free places of a floor plan."""

import argparse
import math
from contextlib import suppress
from typing import TYPE_CHECKING

from sweepopt.cli import options
from sweepopt.cli.scenario_output import checked_output, print_account
from sweepopt.crowd.evacuation.distributions import Distribution
from sweepopt.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_DOOR_FLOW = 1.0  # people a second through one narrow door, for the default horizon
_DRAWN = ("speed", "radius", "delay", "time_gap")
_LISTED = 20  # zones


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("area", metavar="AREA", help="the floor plan, as for --walls")
    add("--out", required=True, metavar="FILE", help="CSV file to write")
    add("--force", action="store_true", help="replace FILE")
    add("--exits", metavar="FILE", help="put people only where they can reach one of these")
    add("--zones", metavar="FILE", help="polygons to fill, each with a name and a count or density")
    add("--zone-layer", action="append", metavar="NAME", help="a layer of the zones; repeatable")
    add("--seed", type=int, default=0, metavar="N", help="of the random draws (default: 0)")
    add("--horizon", type=float, metavar="T", help="default: enough for one narrow door")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--count", type=int, metavar="N", help="how many people, besides the zones' own")
    add("--density", type=float, metavar="D", help="or how many for each square metre")
    about = "A number, or a range LOW:HIGH. Speeds and delays also take normal:MEAN:SD and "
    about += "lognormal:MEAN:SD, and :LOW:HIGH after either."
    add = parser.add_argument_group("people", about).add_argument
    add("--radius", type=_range, default="0.2", metavar="R", help="default: 0.2")
    add("--speed", type=_speeds, default="1.34", metavar="S", help="default: 1.34")
    add("--delay", type=_distribution, metavar="T", help="time before setting off (default: 0)")
    add("--time-gap", type=_range, metavar="T", help="time kept to whoever is ahead (default: 0)")
    options.add_drawing_flags(parser)


def run(args: argparse.Namespace) -> int:
    import shapely

    from sweepopt.crowd.evacuation.zones import Zone
    from sweepopt.crowd.exits import Exits
    from sweepopt.io.scenarios.exits_file import read_exits
    from sweepopt.io.scenarios.population import counted_zones, people_in, usable_floor
    from sweepopt.io.scenarios.walls_file import read_walls
    from sweepopt.io.scenarios.zones_file import read_zones
    from sweepopt.io.writing import write_table

    _check_flags(args)
    out = checked_output(args.out, (args.area, args.exits, args.zones), args.force)
    walls = read_walls(args.area, args.layer or (), args.unit)
    exits = read_exits(args.exits, args.exit_layer or (), args.unit) if args.exits else Exits()
    zones = read_zones(args.zones, args.zone_layer or (), args.unit) if args.zones else []
    drawn = {name: own for name in _DRAWN if (own := getattr(args, name)) is not None}
    at_fault = args.area
    try:
        floor = usable_floor(walls, exits, args.radius, zones)
        at_fault = args.zones or args.area
        everywhere = Zone("", shapely.union_all([floor.shape, floor.shut_off]).envelope)
        zones = counted_zones(zones or [everywhere], floor, args.count, args.density)
        table = people_in(zones, walls, drawn, args.seed)
    except InputError as error:
        raise InputError(f"{at_fault}: {error}") from None
    horizon = args.horizon or _horizon(table, drawn, floor.shape.envelope.length)
    out.parent.mkdir(parents=True, exist_ok=True)
    written = write_table(table.assign(horizon=horizon), out)

    account = {"people": _crowding(len(table), sum(zone.shape.area for zone in zones))}
    if args.zones:
        lines = [f"{zone.name}: {_crowding(zone.people or 0, zone.shape.area)}" for zone in zones]
        if len(lines) > _LISTED:
            lines[_LISTED:] = [f"and {len(lines) - _LISTED} more"]
        account["zones"] = "\n".join(lines)
    for name in (name for name in drawn if drawn[name].kind != "uniform"):
        low, mean, high = table[name].agg(["min", "mean", "max"])
        account[name] = f"from {low:.3g} to {high:.3g}, with a mean of {mean:.3g}"
    account["horizon"] = f"{horizon:g} s" + ("" if args.horizon else "; set another with --horizon")
    print_account(account, written, _next_command(args, str(written)))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    from sweepopt.io.scenarios.scenario_file import positive

    if args.count is None and args.density is None and not args.zones:
        raise InputError("say how many people, with --count, --density or --zones")
    if args.zone_layer and not args.zones:
        raise InputError("--zone-layer picks from a drawing, and none is given with --zones")
    positive("--radius", args.radius.low)
    positive("--seed", args.seed, or_zero=True)
    for name in ("count", "density", "horizon"):
        if getattr(args, name) is not None:
            positive(f"--{name}", getattr(args, name))


def _horizon(table: "pd.DataFrame", drawn: dict[str, Distribution], perimeter: float) -> int:
    """Return time enough for the last to set off, the slowest to walk round, and all to queue."""
    speeds, delays = drawn["speed"], drawn.get("delay", Distribution("uniform", 0, 0))
    slowest = (speeds.low or speeds.high) if speeds.kind == "uniform" else table["speed"].min()
    latest = delays.high if delays.kind == "uniform" else table["delay"].max()
    needed = latest + perimeter / (slowest or math.inf) + len(table) / _DOOR_FLOW
    return 10 * math.ceil(needed / 10)


def _crowding(count: int, area: float) -> str:
    return f"{count} on {area:.4g} m², or {count / (area or 1):.3g} for each"


def _next_command(args: argparse.Namespace, written: str) -> list[str]:
    command = ["sweepopt", "simulate", written, "--walls", args.area]
    command += ["--exits", args.exits or "EXITS"]
    for flag, values in (("--layer", args.layer), ("--exit-layer", args.exit_layer)):
        command += [word for value in values or () for word in (flag, value)]
    if args.unit:
        command += ["--unit", args.unit]
    return command if args.time_gap else [*command, "--time-gap", "1"]


def _distribution(text: str, positive: bool = False) -> Distribution:
    try:
        return Distribution.parse(text, positive)
    except ValueError as error:  # argparse would hide the cause
        raise argparse.ArgumentTypeError(str(error)) from None


def _speeds(text: str) -> Distribution:
    return _distribution(text, positive=True)


def _range(text: str) -> Distribution:
    with suppress(ValueError):
        if (parsed := Distribution.parse(text)).kind == "uniform":
            return parsed
    raise argparse.ArgumentTypeError(
        f"expected a number, 0 or more, or a range such as 0.18:0.22, not {text!r}"
    )
