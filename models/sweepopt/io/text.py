"""From a path to bytes and from bytes to text, whatever the encoding."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from contextvars import ContextVar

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
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF document, not a table",
    b"{\\rtf": "rich text. Save it as plain text",
}
_ENCODING: ContextVar[str | None] = ContextVar("encoding", default=None)
# The bytes that are no UTF-8, as "surrogateescape" marks them, and what Windows-1252 makes of them.
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + k: bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(128, 256)}


@contextlib.contextmanager
def assumed_encoding(name: str | None) -> Iterator[None]:
    """Within the block, files that are not UTF-8 and have no mark are in this encoding."""
    if name is not None:
        try:
            "a".encode(name)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"{name!r} is not an encoding. Try one such as cp1250, cp1251, mac_roman or gbk"
            ) from None
    token = _ENCODING.set(name or _ENCODING.get())
    try:
        yield
    finally:
        _ENCODING.reset(token)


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
    encoding = _declared_encoding(data) or _assumed_for(data, name)
    try:
        text = data.decode(encoding) if encoding else _utf8_or_western(data, name)
    except UnicodeDecodeError as error:
        line = _line_at_end(data[: error.start].decode(error.encoding, "replace"))
        raise InputError(f"{name}, line {line}: not valid {str(encoding).upper()} text") from None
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


def _assumed_for(data: bytes, name: str) -> str | None:
    """One command may read a user's table and one of ours, so UTF-8 stays UTF-8."""
    assumed = _ENCODING.get()
    if assumed is None or data.startswith(codecs.BOM_UTF8):
        return None
    if data.isascii() and b"\0" not in data and b"\x1b" not in data:  # ISO 2022 shifts by escapes
        return None
    with contextlib.suppress(UnicodeDecodeError):
        if not data.decode("utf-8").isascii() and codecs.lookup(assumed).name != "utf-8":
            notice(f"{name}: the file is valid UTF-8, and is read as that and not as {assumed}.")
            return None
    return assumed


def _utf8_or_western(data: bytes, name: str) -> str:
    """Byte by byte, since what an old editor added must not garble the UTF-8 around it."""
    marked = data.decode("utf-8", "surrogateescape")
    if (stray := _STRAY.search(marked)) is None:
        return marked
    text, at = marked.translate(_WESTERN), stray.start()
    if "\0" not in text:
        word = re.split(r"[\s,;|]", text[max(at - 20, 0) : at])[-1] + text[at]
        word += re.split(r"[\s,;|]", text[at + 1 : at + 20])[0]
        notice(
            f"{name}, line {_line_at_end(text[:at])}: what is not UTF-8 is read as Windows-1252. "
            f"If {quoted(word)} is misspelt here, name the code page with --encoding, such as "
            "cp1250 or cp1251, or save the file as UTF-8."
        )
    return text


def _line_at_end(text: str) -> int:
    return len(re.findall(r"\r*\n|\r", text)) + 1
