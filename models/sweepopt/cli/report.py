"""Figures, an animation and report.html, in a result's folder."""

import argparse

from sweepopt.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="result folder, from solve or simulate")
    add("--pedpy", action="store_true", help="also write trajectories.txt, which PedPy loads")
    add("--frame-rate", type=float, metavar="FPS", help="of trajectories.txt (default: 25)")


def run(args: argparse.Namespace) -> int:
    if args.frame_rate is not None and not args.pedpy:
        raise InputError("--frame-rate is that of trajectories.txt: add --pedpy")

    from pathlib import Path

    from sweepopt.io.recordings.pedpy_export import FRAME_RATE, past_the_exit, trajectory_text
    from sweepopt.io.writing import write_file
    from sweepopt.pictures.report import write_report
    from sweepopt.result.result import load_result

    result, folder = load_result(args.folder), Path(args.folder).expanduser()
    rate = FRAME_RATE if args.frame_rate is None else args.frame_rate
    # First, so that a refusal leaves the folder as it was.
    text = None
    if args.pedpy:
        rows = past_the_exit(
            result.trajectories, result.departures, result.scenario, rate, walk_on=False
        )
        text = trajectory_text(rows, rate)
    print(f"report    {write_report(result, folder, source=folder)}")
    if text is not None:
        write_file(folder / "trajectories.txt", text)
        print(f"pedpy     {folder / 'trajectories.txt'}")
    return 0
