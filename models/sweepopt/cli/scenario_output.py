"""For the commands that write one scenario file."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from sweepopt.errors import InputError


def checked_output(given: str, inputs: Sequence[str | None], force: bool) -> Path:
    from sweepopt.io.results.folder import check_writable

    out = Path(given).expanduser()
    if out.is_dir() or given.endswith(("/", os.sep)):
        raise InputError(f"{given!r} is a folder. Name the scenario file, such as scenario.csv")
    if out.suffix.lower() in (".xlsx", ".py", ".wkt", ".dxf", ".geojson"):
        raise InputError(f"{given}: the scenario is written as CSV. End its name in .csv")
    check_replaceable(out, inputs, force)
    check_writable(out.parent)
    return out


def check_replaceable(file: Path, inputs: Sequence[str | None], force: bool) -> None:
    if not file.exists():
        return
    sources = [Path(name).expanduser() for name in inputs if name]
    if any(source.exists() and source.samefile(file) for source in sources):
        raise InputError(f"{file} is an input, so it is never overwritten")
    if not file.is_file():
        raise InputError(f"{file} is not a regular file")
    if not force:
        raise InputError(f"{file} exists. Replace it with --force, or choose another name.")


def print_account(account: dict[str, str], written: Path, command: list[str]) -> None:
    """What was done, by topic, and the command to run next."""
    command = [*command, "--out", f"{written.with_suffix('')}_result"]
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    for topic, said in (account | {"file": str(written), "next": quote(command)}).items():
        print_topic(topic, said)


def print_topic(topic: str, said: str) -> None:
    print(f"{topic:9} " + said.replace("\n", "\n" + 10 * " "))
