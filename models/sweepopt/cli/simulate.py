"""The motion of a scenario or a model under given controls."""

import argparse

from sweepopt.cli import options
from sweepopt.cli.printing import print_result
from sweepopt.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="scenario (.csv, .xlsx) or model (.py)")
    add("--controls", metavar="CSV", help="id,t_start,t_end,a (default: a = 1; a model's values)")
    add("--steps", type=int, metavar="N", help="default: 3000; for a model, what --tolerance needs")
    add(
        "--tolerance",
        type=float,
        default=Settings.tolerance,
        metavar="E",
        help="for a model (1e-3)",
    )
    add("--samples", type=int, metavar="N", help="repeat an evacuation, slightly changed each time")
    add("--seed", type=int, default=Settings.seed, metavar="N", help="of the samples (default: 0)")
    options.add_output(parser)
    options.add_scenario_flags(parser)
    options.add_measuring_flags(parser)


def run(args: argparse.Namespace) -> int:
    from sweepopt.api.simulation import simulate
    from sweepopt.io.results.folder import check_output
    from sweepopt.result.result import FINISHED

    problem = options.problem_in(args)
    check_output(args.out, args.force)
    keywords = {name: getattr(args, name) for name in ("steps", "tolerance", "samples", "seed")}
    result = simulate(problem, args.controls, **keywords, **options.measuring_flags(args, problem))
    print_result(result, result.save(args.out, force=args.force))
    return 0 if result.status in FINISHED else 1
