"""Check a result folder for feasibility and optimality. Runs the folder's model.py, if any."""

import argparse
import logging
from pathlib import Path

log = logging.getLogger("sweepopt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder written by solve or simulate")


def run(args: argparse.Namespace) -> int:
    from sweepopt.errors import SweepoptError
    from sweepopt.io.results.result_tables import write_result_table
    from sweepopt.io.writing import write_table
    from sweepopt.optimality.verify import verify
    from sweepopt.result.result import load_result

    folder = Path(args.folder).expanduser()
    result = load_result(folder)
    log.info("replaying the controls and searching for cheaper ones")
    verification = verify(result)
    print(verification)
    try:
        write_table(verification.table, folder / "verification.csv")
        if result.adjoints is None and verification.adjoints is not None:
            write_result_table(verification.adjoints, "adjoints", folder)
    except (OSError, SweepoptError) as error:
        log.warning(f"note: the table was not saved: {error}")

    skipped = int((verification.table["verdict"] == "does not apply").sum())
    if not verification.passed:
        print(f"FAILED: {'; '.join(verification.failed)}")
    elif skipped:
        print(f"no row fails; {skipped} of {len(verification.table)} could not be applied")
    else:
        proved = verification.globally_optimal
        print("all rows pass" + "; globally optimal, as the lower bound is attained" * proved)
    return 0 if verification.passed else 1
