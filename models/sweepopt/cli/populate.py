"""A scenario with people at random, free places of a floor plan."""

import argparse
import math

from sweepopt import limits
from sweepopt.cli import options
from sweepopt.cli.scenario_output import checked_output, print_account
from sweepopt.errors import InputError

_DOOR_FLOW = 1.0  # people a second through one narrow door, for the default horizon


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("area", metavar="AREA", help="the floor plan, as for --walls")
    add("--out", required=True, metavar="FILE", help="CSV file to write")
    add("--force", action="store_true", help="replace FILE")
    add("--exits", metavar="FILE", help="fill only the rooms that have one of these exits")
    add("--seed", type=int, default=0, metavar="N", help="of the random draws (default: 0)")
    add("--horizon", type=float, metavar="T", help="default: enough for one narrow door")
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--count", type=int, metavar="N", help="how many people")
    add("--density", type=float, metavar="D", help="or how many for each square metre")
    add = parser.add_argument_group("people (a number, or a range LOW:HIGH)").add_argument
    add("--radius", type=_range, default="0.2", metavar="R", help="default: 0.2")
    add("--speed", type=_range, default="1.34", metavar="S", help="default: 1.34")
    add("--delay", type=_range, metavar="T", help="time before setting off (default: 0)")
    add("--time-gap", type=_range, metavar="T", help="time kept to whoever is ahead (default: 0)")
    options.add_drawing_flags(parser)


def run(args: argparse.Namespace) -> int:
    import numpy as np
    import pandas as pd

    from sweepopt.crowd.exits import Exits
    from sweepopt.crowd.placing import floor_of, places
    from sweepopt.io.scenarios.exits_file import read_exits
    from sweepopt.io.scenarios.scenario_file import positive
    from sweepopt.io.scenarios.walls_file import read_walls
    from sweepopt.io.writing import write_table

    out = checked_output(args.out, (args.area, args.exits), args.force)
    least_radius = positive("--radius", args.radius[0])
    positive("--seed", args.seed, or_zero=True)
    for name in ("count", "density", "horizon"):
        if getattr(args, name) is not None:
            positive(f"--{name}", getattr(args, name))
    walls = read_walls(args.area, args.layer or (), args.unit)
    exits = read_exits(args.exits, args.exit_layer or (), args.unit) if args.exits else Exits()

    rng = np.random.default_rng(args.seed)
    try:
        floor = floor_of(walls, exits, least_radius)
        if not (count := args.count or round(args.density * floor.area)):
            raise InputError(f"at that density, its {floor.area:.3g} m² hold nobody")
        limits.require_at_most(count, limits.PARTICIPANTS, "people", "Is the plan's unit right?")
        people = {
            name: rng.uniform(ends[0], ends[1], count).round(_digits(ends[1])).clip(*ends)
            for name in ("speed", "radius", "delay", "time_gap")
            if (ends := getattr(args, name)) is not None
        }
        x, y = places(floor, walls, people["radius"], rng).round(_digits(least_radius)).T
    except InputError as error:
        raise InputError(f"{args.area}: {error}") from None
    walk = floor.envelope.length / (args.speed[0] or args.speed[1] or math.inf)
    needed = walk + count / _DOOR_FLOW + (args.delay or (0, 0))[1]
    horizon = args.horizon or 10 * math.ceil(needed / 10)
    table = pd.DataFrame({"id": range(1, count + 1), "x": x, "y": y, **people, "horizon": horizon})
    out.parent.mkdir(parents=True, exist_ok=True)
    written = write_table(table, out)

    account = {
        "people": f"{count} on {floor.area:.4g} m², or {count / floor.area:.3g} for each",
        "horizon": f"{horizon:g} s" + "; set another with --horizon" * (args.horizon is None),
    }
    command = ["sweepopt", "simulate", str(written), "--walls", args.area]
    command += ["--exits", args.exits or "EXITS"]
    for flag, values in (("--layer", args.layer), ("--exit-layer", args.exit_layer)):
        command += [word for value in values or () for word in (flag, value)]
    command += ["--unit", args.unit] * bool(args.unit) + ["--time-gap", "1"] * (not args.time_gap)
    print_account(account, written, command)
    return 0


def _digits(size: float) -> int:
    """The decimals that keep five digits of a number of this size."""
    return 4 - math.floor(math.log10(size or 1))


def _range(text: str) -> tuple[float, float]:
    try:
        ends = [float(part.replace(",", ".")) for part in text.split(":")]
    except ValueError:
        ends = []
    if len(ends) not in (1, 2) or not 0 <= ends[0] <= ends[-1] <= limits.MAGNITUDE:
        raise argparse.ArgumentTypeError(
            f"expected a number, 0 or more, or a range such as 1.2:1.5, not {text!r}"
        )
    return ends[0], ends[-1]
