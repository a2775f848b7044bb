"""Plan again at fixed intervals from the state of a simulated plant."""

import argparse

from sweepopt.cli import options
from sweepopt.cli.printing import print_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="scenario (.csv, .xlsx) or model (.py)")
    options.add_output(parser)
    parser.add_argument("--report", action="store_true", help="also write pictures and report.html")
    options.add_loop_flags(parser, required=True)
    options.add_scenario_flags(parser)
    options.add_grid_flags(parser)
    options.add_search_flags(parser)


def run(args: argparse.Namespace) -> int:
    from sweepopt.io.results.folder import check_output

    problem, loop = options.problem_in(args), options.loop_flags(args)
    if args.actual is not None:
        loop["actual"] = options.problem_in(args, args.actual)
    check_output(args.out, args.force)

    import sweepopt

    result = sweepopt.control(problem, **loop, **options.solve_flags(args))
    folder = result.save(args.out, force=args.force)
    print_result(result, folder)
    if args.report:
        print(f"report    {sweepopt.report(result, folder)}")
    return 0
