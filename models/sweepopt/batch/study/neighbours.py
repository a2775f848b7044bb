"""The modules beside a model that its functions import only when they run.

Pickling takes along what a rule refers to, but not what it will ask for.
"""

import ast
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_loader
from pathlib import Path
from types import ModuleType


@dataclass(frozen=True, eq=False)
class Neighbours(SourceLoader):
    """A finder and a loader for them, from their text."""

    paths: dict[str, str]  # by the module's name
    texts: dict[str, bytes]  # by path

    def outline(self) -> dict[str, str]:
        """Their code without its comments."""
        return {name: ast.dump(_parsed(self.texts[path])) for name, path in self.paths.items()}

    @contextmanager
    def importable(self) -> Iterator[None]:
        """A worker's next model may have other modules of the same names."""
        earlier = set(sys.modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            for name in self.paths.keys() - earlier:
                sys.modules.pop(name, None)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self.paths else None

    def get_filename(self, name: str) -> str:
        return self.paths[name]

    def get_data(self, path: str) -> bytes:
        return self.texts[path]


def neighbours_of(files: Iterable[Path], folder: Path) -> Neighbours:
    """For the code in these files, and in all that it imports from the folder."""
    everything = _closure([*files], folder)
    late = [_beside(name, folder) for file in everything for name in _imports(file, True)]
    paths, texts = {}, {}
    for file in _closure([file for found in late for file in found], folder):
        parts = file.relative_to(folder).with_suffix("").parts
        paths[".".join(parts[: -1 if parts[-1] == "__init__" else None])] = str(file)
        texts[str(file)] = file.read_bytes()
        for depth in range(1, len(parts)):  # a package need not have an __init__.py
            opening = str(folder.joinpath(*parts[:depth], "__init__.py"))
            paths.setdefault(".".join(parts[:depth]), opening)
            texts.setdefault(opening, b"")
    return Neighbours(paths, texts)


def _closure(files: list[Path], folder: Path) -> list[Path]:
    found: set[Path] = set()
    while files:
        if (file := files.pop()) not in found:
            found.add(file)
            files += [other for name in _imports(file, False) for other in _beside(name, folder)]
    return sorted(found)


def _imports(file: Path, late: bool) -> set[str]:
    """The top-level names; with ``late``, only those that are imported within a function."""
    tree, names = _parsed(file.read_bytes()), set()
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    for node in (node for scope in (functions if late else [tree]) for node in ast.walk(scope)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):  # a relative one stays within the file's package
            outermost = [p.name for p in file.parents[::-1] if (p / "__init__.py").exists()]
            names |= {*outermost[:1], file.parent.name} if node.level else {node.module or ""}
    return {name.partition(".")[0] for name in names} - {"sweepopt", ""}


def _beside(name: str, folder: Path) -> list[Path]:
    """As Python would find them: a plain folder gives way to an installed library."""
    package, module = folder / name, folder / f"{name}.py"
    if not (package / "__init__.py").exists():
        if module.is_file():
            return [module]
        if (spec := PathFinder.find_spec(name)) is not None and spec.origin is not None:
            return []
    return sorted(package.rglob("*.py"))


def _parsed(text: bytes) -> ast.Module:
    with suppress(SyntaxError, ValueError):  # importing it will say so
        return ast.parse(text)
    return ast.Module([], [])
