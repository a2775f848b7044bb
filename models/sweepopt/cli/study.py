"""Solve many scenarios, models and settings in parallel. Run it again to continue."""

import argparse
import contextlib
import re
from typing import Any

from sweepopt.cli import options
from sweepopt.errors import InputError

_SHOWN_ROWS = 50
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenarios", nargs="+", metavar="FILE", help="scenarios (.csv, .xlsx) or models (.py)")
    add("--out", required=True, metavar="DIR", help="folder to write, or of a study to continue")
    add("--force", action="store_true", help="solve every run again, also those already in DIR")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=V1,V2,...",
        help="values of any flag below or of a mutable Param, as in effort=0.5,1,2 or "
        "speed[2]=1,2; repeat it for all combinations",
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes (default: one per core)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    _add_run_flags(parser)


def run(args: argparse.Namespace) -> int:
    from sweepopt.batch.study.api import study
    from sweepopt.result.result import FINISHED

    vary = _parse_vary(args.vary)
    table = study(
        args.scenarios,
        out=args.out,
        vary=vary,
        workers=args.workers,
        scheduler=args.scheduler,
        force=args.force,
        **options.scenario_flags(args),
        **options.solve_flags(args),
        **options.loop_flags(args),
    )
    if len(table) <= _SHOWN_ROWS:
        columns = ["scenario", *vary, "status", "cost"]
        print(table[columns].to_string(index=False, na_rep="", float_format="{:.7g}".format))
    counts = table["status"].value_counts()
    print(", ".join(f"{count} {status}" for status, count in counts.items()))
    print(f"Table: {table.attrs['files']['study.csv']}")
    print(f"Figure: {table.attrs['files']['study.png']}")
    return 0 if table["status"].isin(FINISHED).all() else 1


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    options.add_scenario_flags(parser)
    options.add_grid_flags(parser)
    options.add_search_flags(parser)
    options.add_loop_flags(parser)


def _parse_vary(entries: list[str]) -> dict[str, list[Any]]:
    from sweepopt.batch.study.plan import OPTIONS, varied_name

    # Each value is read by its own flag, so that the two can never disagree.
    flags = argparse.ArgumentParser(exit_on_error=False)
    _add_run_flags(flags)
    vary: dict[str, list[Any]] = {}
    for entry in entries:
        given, listed = [*re.split(r"=(?![^\[]*\])", entry, maxsplit=1), ""][
            :2
        ]  # = may be in an id
        texts = [text.strip() for text in listed.split(",")]
        if not all(texts):
            raise InputError(f"--vary {entry}: write NAME=V1,V2,..., as in effort=0.5,1,2")
        name = varied_name(given)
        try:
            vary.setdefault(name, []).extend(
                _value(flags, name, text) if name in OPTIONS else _number(text) for text in texts
            )
        except argparse.ArgumentError as error:
            raise InputError(f"--vary {entry}: {error.message}") from None
    return vary


def _value(flags: argparse.ArgumentParser, name: str, text: str) -> Any:
    if flags.get_default(name) is False:
        if text.lower() not in _SWITCH:
            raise argparse.ArgumentError(None, f"{text!r} is neither true nor false")
        return _SWITCH[text.lower()]
    if text.lower() == "none":
        return None
    return getattr(flags.parse_args([f"--{name.replace('_', '-')}={text}"]), name)


def _number(text: str) -> float | str | None:
    """A Param's value. Other text is passed on, so that a misspelt name is reported first."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return None if text.lower() == "none" else text
