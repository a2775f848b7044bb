"""Versions, and which IPOPT will run."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solver", default="auto", metavar="auto|idaes|embedded|PATH")


def run(args: argparse.Namespace) -> int:
    from sweepopt.collocation.ipopt.choice import choose_solver
    from sweepopt.result.building.summary import versions
    from sweepopt.runtime import cores

    solver = choose_solver(args.solver)
    for name, version in versions().items():
        print(f"{name:10}{version}")
    print(f"{'cores':10}{cores()}")
    if solver.path is not None:
        print(f"{'IPOPT':10}{'idaes: ' * (solver.name == 'idaes')}{solver.path}")
    else:
        why = solver.reason and f" ({solver.reason})"
        print(f"{'IPOPT':10}embedded, from CasADi{why}")
    return 0
