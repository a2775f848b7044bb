"""The folder of a study, which one study at a time may fill and a later one may continue."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pandas as pd

from sweepopt.errors import InputError
from sweepopt.io.results.folder import check_writable, is_litter, some_of
from sweepopt.io.results.summary_file import read_summary
from sweepopt.io.text import FilePath
from sweepopt.io.writing import SCRATCH_NAME, SPARE_MARK, write_file, write_table

MARK = ".sweepopt-study"
FINGERPRINT = "study_fingerprint"  # in each run's summary, so the two are saved in one step


class StudyFolder:
    """What is open in Excel stays as it is, and its successor gets a spare name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: dict[str, Path] = {}  # where each of the study's own files now is
        self._spares: dict[str, list[Path]] = {}  # from earlier studies, by their usual name
        for entry in sorted(path.iterdir()):
            if SPARE_MARK.search(entry.name):
                self._spares.setdefault(SPARE_MARK.sub("", entry.name), []).append(entry)

    def places(self, name: str) -> list[Path]:
        """The usual place, and then the spare ones."""
        return [self.path / name, *self._spares.get(name, ())]

    def clear_overview(self) -> None:
        """An earlier figure or spare table would contradict the new table."""
        for old in [
            *self.places("study.png"),
            *self.places("study.svg"),
            *self.places("study.csv")[1:],
        ]:
            with contextlib.suppress(OSError):
                old.unlink()

    def write(self, name: str, content: pd.DataFrame | bytes) -> None:
        place = self.written.get(name, self.path / name)
        if isinstance(content, bytes):
            self.written[name] = write_file(place, content)
        else:
            self.written[name] = write_table(content, place)

    def settle(self, name: str) -> None:
        """Give a file its usual name, if that is free by now."""
        with contextlib.suppress(OSError):
            self.written[name] = self.written[name].replace(self.path / name)


def check_study_folder(path: FilePath) -> None:
    check_writable(path)
    folder = Path(path).expanduser()
    content = (
        [name for name in os.listdir(folder) if not is_litter(name)] if folder.exists() else []
    )
    if content and MARK not in content:
        raise InputError(
            f"{path} holds something that is not part of a study ({some_of(content)}), "
            "so it is never overwritten. Choose another folder."
        )


@contextlib.contextmanager
def claimed(path: FilePath) -> Iterator[StudyFolder]:
    check_study_folder(path)
    folder = Path(path).expanduser()
    folder.resolve().mkdir(parents=True, exist_ok=True)
    with open(folder / MARK, "ab") as mark:
        if not _lock(mark):
            raise InputError(f"another study is running in {path}")
        # With the lock held, anything half written is left from a study that was killed.
        for entry in folder.iterdir():
            if SCRATCH_NAME.fullmatch(entry.name):
                with contextlib.suppress(OSError):
                    shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        yield StudyFolder(folder)


def earlier_summary(folder: Path) -> dict[str, Any]:
    """The summary that a study saved in this run's folder, or {}."""
    try:
        summary = read_summary(folder)
    except InputError:
        return {}
    return summary if {FINGERPRINT, "status", "cost"} <= summary.keys() else {}


def is_done(folder: Path, summary: dict[str, Any], fingerprint: str) -> bool:
    return (
        summary.get(FINGERPRINT) == fingerprint
        and summary["status"] != "interrupted"
        and all((folder / name).is_file() for name in summary.get("files", ()))
    )


def _lock(file: IO[bytes]) -> bool:
    """The system drops this lock when the process ends, so a kill never leaves it behind."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # some network file systems have no locks
    return True
