"""What the build needs besides Cython: a digest of the sources, and the layout of each Record.

``setup.py`` runs this file before the package is installed, so it imports nothing of ours.
"""

import ast
import hashlib
from pathlib import Path

KERNEL = Path(__file__).parent
_PLAIN = ("Int", "float", "Bool", "Floats", "Ints")


def sources() -> list[Path]:
    """Return the Python files that ``_compiled.pyx`` includes."""
    paths = [*sorted(KERNEL.glob("*/*.py")), KERNEL / "entries.py"]
    return [path for path in paths if path.stem not in ("__init__", "arrays")]


def digest() -> str:
    """Return a hash of all that goes into the build, by which a stale build is noticed."""
    memory = [KERNEL / "memory" / name for name in ("arrays.h", "arrays.pxi", "c_math.pxd")]
    paths = [*sources(), *memory, KERNEL / "_compiled.pyx", KERNEL / "building.py"]
    texts = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(texts.replace(b"\r", b"")).hexdigest()


def layouts() -> str:
    """Return Cython code that finds each field of a Record, and sets those that are Records.

    Cython cannot make a field of a C++ class, such as Floats, ``public``, and cannot list the
    fields of a class. Without this table, each array would need a property written by hand.
    """
    nodes = [node for path in sources() for node in ast.parse(path.read_bytes(), path).body]
    layout = ["cdef dict layout_of(Record record):", "  cdef char *base = <char *><void *>record"]
    link = ["cdef link(Record record, str name, value):"]
    for record in (node for node in nodes if isinstance(node, ast.ClassDef)):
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
    return "\n".join([*layout, *link, ""])
