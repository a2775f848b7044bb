"""Parse the command line, run one command, and turn errors into exit statuses."""

import argparse
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from sweepopt.callers import on_command_line
from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.text import assumed_encoding
from sweepopt.version import __version__

# Each is a module of this package with add_arguments(parser) and run(args) -> exit status.
COMMANDS = {
    "solve": "solve",
    "simulate": "simulate",
    "control": "control",
    "verify": "verify",
    "compare": "compare",
    "report": "report",
    "import": "import_",
    "populate": "populate",
    "doors": "doors",
    "study": "study",
    "info": "info",
}
_READ_NO_TABLES = ("verify", "report", "info")  # but for our own, which are UTF-8


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sweepopt",
        description="Optimal control of sweeping processes and planar crowds.",
        epilog="Exit status: 0 done; 1 no converged solution, or a check failed; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"sweepopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module_name in COMMANDS.items():
        module = import_module(f"sweepopt.cli.{module_name}")
        # Abbreviations would break as soon as a later flag shares their prefix.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        if name not in _READ_NO_TABLES:
            about = "of the tables that are not UTF-8, such as cp1251 (default: cp1252)"
            command.add_argument("--encoding", metavar="NAME", help=about)
        loudness = command.add_mutually_exclusive_group()
        loudness.add_argument("--quiet", action="store_true", help="show no progress")
        loudness.add_argument("--verbose", action="store_true", help="show every solver step")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    log = logging.getLogger("sweepopt")
    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if args.quiet else logging.DEBUG if args.verbose else logging.INFO)
    try:
        with on_command_line(), assumed_encoding(getattr(args, "encoding", None)):
            return args.run(args)
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SweepoptError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory. Try fewer elements, steps or participants.", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def program(argv: Sequence[str] | None = None) -> int:
    """``main`` with the settings that only a process of our own may change."""
    # The matrices are small or sparse: BLAS threads only cost start-up time and fight our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # an id may lie outside the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(200_000)  # imports and models make many objects, and little garbage
    try:
        return main(argv)
    finally:
        gc.freeze()


def _fail(message: str, status: int) -> int:
    print(f"sweepopt: error: {message}", file=sys.stderr)
    return status
