"""Joins the kernel's files into one Cython module, so that calls between them can be inlined.

``setup.py`` runs this file before the package is installed, so it imports nothing of ours.
"""

import ast
import hashlib
import re
from pathlib import Path

KERNEL = Path(__file__).parent
_DECORATORS = "\n@cython.cfunc\n@cython.nogil\n@cython.exceptval(check=False)\n"
_PLAIN = ("Int", "float", "Bool", "Floats", "Ints")


def sources() -> list[Path]:
    paths = [*sorted(KERNEL.glob("*/*.py")), KERNEL / "entries.py"]
    return [path for path in paths if path.stem not in ("__init__", "arrays")]


def digest() -> str:
    """Of all that goes into the build."""
    support = [KERNEL / "memory" / name for name in ("arrays.h", "arrays.pxi", "c_math.pxd")]
    texts = (path.read_bytes() for path in (*sources(), *support, KERNEL / "assembly.py"))
    return hashlib.sha256(b"".join(texts).replace(b"\r", b"")).hexdigest()


def assemble(folder: Path) -> Path:
    """Write the module. It includes a copy of each file, in which the lines keep their numbers."""
    texts = {path.relative_to(KERNEL): path.read_text(encoding="utf-8") for path in sources()}
    trees = {path: ast.parse(text, path) for path, text in texts.items()}
    constants, lines = _constants(trees), ['include "arrays.pxi"']
    for path, text in texts.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(_definitions(text, trees[path], constants), "utf-8")
        lines.append(f'include "{path.as_posix()}"')
    lines += _layouts([n for t in trees.values() for n in t.body if isinstance(n, ast.ClassDef)])
    lines.append(f"globals().update({constants | {'DIGEST': digest()}!r})")
    module = folder / "_compiled.pyx"
    module.write_text("\n".join(lines) + "\n", "utf-8")
    return module


def _constants(trees: dict[Path, ast.Module]) -> dict[str, object]:
    constants, names = dict[str, object](), set[str]()
    for path, tree in trees.items():
        for node in tree.body:
            new: dict[str, object] = {}
            if isinstance(node, ast.Assign):
                exec(ast.unparse(node), dict(constants), new)
                constants |= new
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                new[node.name] = node
            if twice := names.intersection(new):
                raise NameError(f"{path}, line {node.lineno}: the kernel has another {min(twice)}")
            names.update(new)
    return constants


def _definitions(text: str, tree: ast.Module, constants: dict[str, object]) -> str:
    """One module needs no imports, and without the GIL a constant must be written out."""
    lines = text.split("\n")
    for node in tree.body:
        if not isinstance(node, ast.FunctionDef | ast.ClassDef):
            for number in range(node.lineno - 1, node.end_lineno or 0):
                lines[number] = ""
    text = "\n".join(lines)
    for name, value in constants.items():
        text = re.sub(rf"(?<![.\w]){name}\b", f"({value!r})", text)
    text = re.sub(r"(@compiled\ndef [^)]*\)) -> None", r"\1 -> cython.void", text)
    return text.replace("\n\n\n@compiled\n", _DECORATORS)


def _layouts(records: list[ast.ClassDef]) -> list[str]:
    """Where each field lies, and how to set one that is a Record. See arrays.pxi."""
    layout = ["cdef dict layout_of(Record record):", "  cdef char *base = <char *><void *>record"]
    link = ["cdef link(Record record, str name, value):"]
    for record in records:
        is_one = f"  if type(record) is {record.name}"
        layout.append(f"{is_one}: return {{")
        for field in (node for node in record.body if isinstance(node, ast.AnnAssign)):
            name, kind = ast.unparse(field.target), ast.unparse(field.annotation)
            member = f"(<{record.name}>record).{name}"
            if kind in _PLAIN:
                layout.append(f"    {name!r}: (<char *>&{member} - base, {kind!r}),")
            else:
                layout.append(f"    {name!r}: (0, {kind}),")
                link.append(f"{is_one} and name == {name!r}: {member} = value")
        layout.append("  }")
    return layout + link
