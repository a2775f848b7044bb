"""Optimal controls for a scenario, or for a .py file whose build() returns a Pyomo model."""

import argparse

from sweepopt.cli import options
from sweepopt.cli.printing import print_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="scenario (.csv, .xlsx) or model (.py)")
    options.add_output(parser)
    parser.add_argument("--report", action="store_true", help="also write pictures and report.html")
    parser.add_argument(
        "--samples", type=int, metavar="N", help="compare an evacuation with rushing in N runs"
    )
    parser.add_argument(
        "--modes", metavar="FILE", help="keep the sequence of a table like modes.csv"
    )
    options.add_scenario_flags(parser)
    options.add_measuring_flags(parser)
    options.add_grid_flags(parser)
    options.add_search_flags(parser)


def run(args: argparse.Namespace) -> int:
    from sweepopt.io.results.folder import check_output
    from sweepopt.result.result import FINISHED

    problem = options.problem_in(args)
    check_output(args.out, args.force)

    import sweepopt

    flags = options.solve_flags(args) | options.measuring_flags(args, problem)
    result = sweepopt.solve(problem, samples=args.samples, modes=args.modes, **flags)
    folder = result.save(args.out, force=args.force)
    print_result(result, folder)
    if args.report:
        print(f"report    {sweepopt.report(result, folder)}")
    return 0 if result.status in FINISHED else 1
