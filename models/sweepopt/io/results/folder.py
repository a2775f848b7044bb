"""Output folders, which appear whole or not at all and never cost the user a file."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.results.result_tables import TABLES
from sweepopt.io.results.summary_file import SUMMARY, read_summary
from sweepopt.io.text import FilePath
from sweepopt.io.writing import (
    SCRATCH_NAME,
    SPARE_MARK,
    kept_message,
    scratch_name,
    spare_path,
    write_file,
    write_table,
)

__all__ = ["check_output", "staged_folder", "write_file", "write_table"]

# What a result may hold whose summary lists no files. Later tables always come with that list.
_LATER = {"impacts", "modes", "samples", "sensitivities", "density", "crossings"}
_SAVED = {
    *(f"{name}.csv" for name in TABLES.keys() - _LATER),
    *("scenario.csv", "walls.csv", "walls.wkt", "model.py"),
}
_FIGURES = (
    *("paths", "controls", "gaps", "adjoints", "states"),
    *("evacuation", "forces", "loop", "samples", "density"),
)
_ADDED_LATER = {
    *("verification.csv", "report.html", "motion.gif", "trajectories.txt"),
    *(f"{name}.{suffix}" for name in _FIGURES for suffix in ("png", "svg")),
}
_COMPARISON, _DOORS = "comparison.csv", "doors.csv"
_LITTER = {".DS_Store", "Thumbs.db"}  # what file browsers leave wherever they look
_LOCK_FILE = re.compile(r"~\$.+|\.~lock\..+#")  # of Excel and LibreOffice, beside an open file


class KeptElsewhere(SweepoptError):
    """The finished folder could not take its place, and is at ``path``."""

    def __init__(self, message: str, path: Path) -> None:
        super().__init__(message)
        self.path = path


def check_output(path: FilePath, force: bool = False) -> None:
    """Raise InputError unless a result could be written to ``path`` now. Leaves no trace."""
    folder = _resolved(path)
    with _as_input_error(path):
        _replaceable_files(folder, path, force)
        if not folder.is_dir() or _must_stay(folder):
            check_writable(path)
        elif os.access(folder, os.W_OK):
            _probe(folder.parent, Path())  # where its successor is staged
        else:
            raise InputError(f"cannot write to {path}: the folder is read-only")


def check_writable(path: FilePath) -> None:
    """Try it, because permissions say nothing of read-only mounts, quotas or forbidden names."""
    folder = _resolved(path)
    with _as_input_error(path):
        existing = next(place for place in (folder, *folder.parents) if place.exists())
        if not existing.is_dir():
            raise InputError(f"cannot write to {path}: {existing} is a file, not a folder")
        _probe(existing, folder.relative_to(existing))


@contextlib.contextmanager
def staged_folder(path: FilePath, force: bool = False) -> Iterator[Path]:
    """Yield an empty hidden folder to fill. It becomes ``path`` if the block ends normally.

    If ``path`` cannot be replaced just then, it gets another name, and KeptElsewhere is raised.
    """
    check_output(path, force)
    folder = _resolved(path)
    in_place = _must_stay(folder)
    stage = (folder if in_place else folder.parent) / scratch_name()
    try:
        stage.mkdir(parents=True)
        yield stage
        # The folder may have changed while the block ran.
        earlier = _replaceable_files(folder, path, force)
        try:
            (_move_files if in_place else _move_folder)(stage, folder, earlier)
        except OSError as error:
            spare = _keep(stage, folder / "result" if in_place else folder)
            raise KeptElsewhere(kept_message(path, spare, error), spare) from error
    except OSError as error:
        raise SweepoptError(f"cannot write {path}: {error.strerror or error}") from error
    except SweepoptError as error:
        error.args = (str(error).replace(str(stage), os.fspath(path)),)
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def is_litter(name: str) -> bool:
    """Whether this is a file browser's cache, a lock, or the remains of a write that was killed."""
    return name in _LITTER or bool(SCRATCH_NAME.fullmatch(name) or _LOCK_FILE.fullmatch(name))


def some_of(names: list[str]) -> str:
    return ", ".join(sorted(names)[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _resolved(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or os.fspath(path) == "":
        raise InputError(f"the output must be the path of a folder, not {path!r}")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _probe(existing: Path, missing: Path) -> None:
    probe = existing / scratch_name()
    try:
        (probe / missing).mkdir(parents=True)
        (probe / scratch_name()).write_bytes(b"\0")
    finally:
        shutil.rmtree(probe, ignore_errors=True)


@contextlib.contextmanager
def _as_input_error(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from None


def _replaceable_files(folder: Path, shown: FilePath, force: bool) -> list[str]:
    """Everything in the folder, or InputError if any of it has to be kept."""
    if not folder.is_dir():
        return []
    names = os.listdir(folder)
    content = [name for name in names if not is_litter(name)]
    ours = _our_names(folder)
    ours |= {name for name in content if SPARE_MARK.sub("", name) in ours & _ADDED_LATER}
    foreign = [name for name in content if name not in ours or (folder / name).is_dir()]
    if foreign:
        raise InputError(
            f"{shown} holds something that is not part of a result ({some_of(foreign)}), "
            "so it is never overwritten. Move that away, or choose another folder."
        )
    if content and not force:
        raise InputError(
            f"{shown} holds an earlier result. Replace it with --force (force=True in Python), "
            "or choose another folder."
        )
    return names


def _our_names(folder: Path) -> set[str]:
    """A name proves nothing: the user's own input may well be called scenario.csv."""
    names: set[str] = set()
    with contextlib.suppress(InputError):
        summary = read_summary(folder)
        if {"status", "cost"} <= summary.keys():
            listed = summary.get("files")
            saved = set(map(str, listed)) if isinstance(listed, list) else _SAVED
            names |= {SUMMARY, *saved, *_ADDED_LATER}
    with contextlib.suppress(OSError), open(folder / _COMPARISON, "rb") as file:
        if {b"scheme", b"elements", b"cost_grid"} <= set(file.readline(10_000).strip().split(b",")):
            names |= {_COMPARISON, "comparison.png", "comparison.svg"}
    with contextlib.suppress(OSError), open(folder / _DOORS, "rb") as file:
        if file.readline(10_000).startswith(b"change,exit,x1,y1,x2,y2,median"):
            names |= {_DOORS, "doors.png", "doors.svg", "new_exits.csv", "new_exits.wkt"}
    return names


def _must_stay(folder: Path) -> bool:
    """Whether renaming the folder would fail, or strand the shell that stands in it."""
    return folder.is_dir() and (
        os.path.ismount(folder) or folder.samefile(".") or not os.access(folder.parent, os.W_OK)
    )


def _move_folder(stage: Path, folder: Path, earlier: list[str]) -> None:
    if not folder.exists():
        stage.rename(folder)
        return
    shutil.copymode(folder, stage)
    aside = folder.parent / scratch_name()
    try:
        folder.rename(aside)
        stage.rename(folder)
    finally:
        if not folder.exists():
            aside.rename(folder)
    # By name and not as a tree, so that a file which arrived a moment ago survives.
    with contextlib.suppress(OSError):
        for name in os.listdir(aside):
            if name in earlier:
                _remove(aside / name)
            else:
                (aside / name).rename(folder / name)
        aside.rmdir()


def _move_files(stage: Path, folder: Path, earlier: list[str]) -> None:
    """The file that marks a result goes first and comes last, so no mixture ever loads."""
    marks = (SUMMARY, _COMPARISON, _DOORS)
    aside = folder / scratch_name()
    leaving = sorted(set(earlier) - {stage.name}, key=lambda name: name not in marks)
    coming = sorted(os.listdir(stage), key=lambda name: name in marks)
    aside.mkdir()
    with contextlib.ExitStack() as undo:
        undo.callback(aside.rmdir)
        for names, source, target in ((leaving, folder, aside), (coming, stage, folder)):
            for name in names:
                (source / name).rename(target / name)
                undo.callback((target / name).rename, source / name)
        undo.pop_all()
    shutil.rmtree(aside, ignore_errors=True)


def _keep(stage: Path, beside: Path) -> Path:
    spare = spare_path(beside)
    try:
        stage.rename(spare)
    except OSError:  # a virus scanner may hold one of the new files
        shutil.copytree(stage, spare)
    return spare


def _remove(path: Path) -> None:
    if SCRATCH_NAME.fullmatch(path.name) and path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
