"""What closing each exit does, and where one more door should go."""

import argparse
import math
from typing import Any

from sweepopt.cli import options
from sweepopt.cli.scenario_output import print_topic
from sweepopt.errors import InputError
from sweepopt.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="scenario (.csv, .xlsx)")
    add("--add", type=float, metavar="WIDTH", help="also find the best places for such a door")
    add("--along", metavar="FILE", help="lines that it may be on, as for --exits (the outer walls)")
    add("--along-layer", action="append", metavar="NAME", help="a layer of those; repeatable")
    add("--samples", type=int, default=20, metavar="N", help="runs of each change (default: 20)")
    add("--seed", type=int, default=Settings.seed, metavar="N", help="of the samples (default: 0)")
    options.add_output(parser)
    options.add_scenario_flags(parser)


def run(args: argparse.Namespace) -> int:
    from sweepopt.batch.doors.api import doors

    names = ("add", "along", "along_layer", "unit", "samples", "seed", "out", "force")
    table = doors(_scenario_in(args), **{name: getattr(args, name) for name in names})
    print(table.attrs["answer"], end="\n\n")
    titles = _titles(table)
    width = max(map(len, titles))
    print(f"{'':{width}}  {'median':>8}  {'95 %':>8}")
    for title, row in zip(titles, table.itertuples(), strict=True):
        print(f"{title:{width}}  {_time(row.median)}  {_time(row.p95)}  {row.note}".rstrip())
    print()
    for note in table.attrs["notes"]:
        print_topic("note", note)
    print_topic("files", table.attrs.get("folder", args.out))
    return 0


def _scenario_in(args: argparse.Namespace) -> Any:
    if args.file.endswith(".py"):
        raise InputError(
            f"{args.file}: doors takes a scenario with --walls and --exits, not a model"
        )
    return options.problem_in(args)


def _titles(table: Any) -> list[str]:
    from sweepopt.batch.doors.answer import place_of

    titles = []
    for _, row in table.iterrows():
        if row["change"] == "added":
            titles.append("a door " + place_of(row["x1":"y2"].to_numpy(float)))
        else:
            titles.append("as drawn" if row["change"] == "none" else f"exit {row['exit']} closed")
    return titles


def _time(seconds: float) -> str:
    return f"{'-':>8}" if math.isnan(seconds) else f"{seconds:6.1f} s"
