"""One problem over several discretizations."""

import argparse
from collections.abc import Callable
from typing import Any

from sweepopt.cli import options
from sweepopt.errors import InputError

_SHOWN = {  # column: heading, format
    "scheme": ("scheme", "{}"),
    "points": ("K", "{}"),
    "elements": ("N", "{}"),
    "relaxation": ("treatment", "{}"),
    "detect_switches": ("switch", "{}"),
    "controls": ("controls", "{}"),
    "status": ("status", "{}"),
    "variables": ("vars", "{:.0f}"),
    "iterations": ("iter", "{:.0f}"),
    "seconds": ("s", "{:.2f}"),
    "cost_grid": ("grid cost", "{:.7g}"),
    "cost": ("cost", "{:.7g}"),
    "error_state": ("e_state", "{:.1e}"),
    "error_velocity": ("e_veloc", "{:.1e}"),
    "error_controls": ("e_contr", "{:.1e}"),
    "error_contact": ("e_touch", "{:.1e}"),
    "order": ("order", "{:.1f}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="scenario (.csv, .xlsx) or model (.py)")
    options.add_output(parser)
    add = parser.add_argument_group("what to compare (lists with commas)").add_argument
    add("--scheme", type=_list_of(str), action="extend", help="default: euler,radau,legendre")
    add("--points", type=_list_of(int), action="extend", help="default: radau 2,3; legendre 2")
    add("--elements", type=_list_of(int), action="extend", help="default: 10,20,40,80")
    add("--relaxation", type=_list_of(str), action="extend", help="scholtes, penalty, ncp")
    add("--controls", type=_list_of(str), action="extend", help="free (default), constant, linear")
    add("--detect-switches", action="store_true", help="in every run")
    add("--both-grids", action="store_true", help="every run with and without switch detection")
    add("--tolerance", type=float, default=1e-3, help="for naming the cheapest setting (1e-3)")
    add("--workers", type=int, metavar="N", help="processes (default: all cores)")
    options.add_scenario_flags(parser)
    options.add_search_flags(parser, one_kind=False)


def run(args: argparse.Namespace) -> int:
    if not args.tolerance > 0:
        raise InputError(f"the tolerance must be positive, not {args.tolerance}")
    problem, flags = options.problem_in(args), options.solve_flags(args)

    import pandas as pd

    from sweepopt.batch.compare.api import compare, describe

    del flags["tolerance"]
    if args.both_grids:
        flags["detect_switches"] = (False, True)
    table = compare(problem, out=args.out, force=args.force, workers=args.workers, **flags)
    columns = {
        title: ["-" if pd.isna(value) else form.format(value) for value in table[name]]
        for name, (title, form) in _SHOWN.items()
        if name != "controls" or table[name].nunique() > 1
    }
    print(pd.DataFrame(columns).to_string(index=False))
    for _, row in table[table["status"] != "optimal"].dropna(subset="message").iterrows():
        print(f"{describe(row)}: {row['message']}")
    print(f"files: {table.attrs.get('folder', args.out)}")

    if not (table["status"] == "optimal").any():
        print("no run converged; see what `sweepopt solve` says of this problem")
        return 1
    kind = "a relative cost" if table.attrs["measure"] == "error_cost" else "a state"
    goal = f"{kind} error of at most {args.tolerance:g}"
    good = table[table["error"] <= args.tolerance].sort_values("seconds")
    if len(good):
        print(f"cheapest with {goal}: {describe(good.iloc[0])} ({good['seconds'].iloc[0]:.2f} s)")
    elif table["error"].isna().all():
        print("no setting can be named: there is no reference to measure errors against")
    else:
        print(f"no setting has {goal}; try more --elements, or --detect-switches")
    return 0


def _list_of(kind: Callable[[str], Any]) -> Callable[[str], list]:
    def comma_separated(text: str) -> list:
        return [kind(item.strip()) for item in text.split(",")]

    return comma_separated
