"""From a path to bytes and from bytes to text, whatever the encoding."""

import codecs
import contextlib
import io
import os
import re

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.io.faults import notice, quoted

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF document, not a table",
    b"{\\rtf": "rich text. Save it as plain text",
}


def read_bytes(path: FilePath) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size, so the read is bounded too.
            data = b"" if size > limits.FILE_BYTES else file.read(size or limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if max(size, len(data)) > limits.FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {limits.FILE_BYTES:,} bytes")
    return data


def decode(data: bytes, name: str) -> str:
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{name}: the file is {kind}")
    declared = _declared_encoding(data)
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            line = data[: error.start].decode(declared, "replace").count("\n") + 1
            cause = f"not valid {declared.upper()} text"
            raise InputError(f"{name}, line {line}: {cause}") from None
        text = _from_code_page(data, name)
    # DOS ends a file with Ctrl-Z; joined files keep their byte-order marks in the middle.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file. Save it as CSV or .xlsx")
    return text


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its ASCII characters.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, name: str) -> str:
    # No file names its code page. Numbers read the same in all of them; only ids can differ.
    lines = io.StringIO()
    lines.writelines(map(_decode_line, io.BytesIO(data)))
    text = lines.getvalue()
    word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w{0,20}", text)
    if word and "\x00" not in text:
        notice(
            f"{name}: not UTF-8, so it is read as Windows-1252. "
            f"If {quoted(word[0])} is misspelt here, save the file as UTF-8."
        )
    return text


def _decode_line(line: bytes) -> str:
    """By line, since rows added in an old editor must not garble the UTF-8 of the others."""
    for encoding in ("utf-8", "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            return line.decode(encoding)
    return line.decode("latin-1")
