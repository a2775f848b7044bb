"""The motion of a scenario under given controls."""

import argparse

from sweepopt.cli import options
from sweepopt.cli.printing import print_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="scenario file")
    parser.add_argument("--controls", metavar="CSV", help="id,t_start,t_end,a (default: a = 1)")
    parser.add_argument("--steps", type=int, metavar="N", help="catching-up steps (default: 3000)")
    options.add_output(parser)
    options.add_scenario_flags(parser)


def run(args: argparse.Namespace) -> int:
    from sweepopt.api.simulation import simulate
    from sweepopt.io.results.folder import check_output
    from sweepopt.io.scenarios.scenario_file import read_scenario

    scenario = read_scenario(args.scenario, **options.scenario_flags(args))
    check_output(args.out, args.force)
    result = simulate(scenario, args.controls, steps=args.steps)
    print_result(result, result.save(args.out, force=args.force))
    return 0
