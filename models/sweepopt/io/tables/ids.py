"""Keep ids as text in a spreadsheet, reversibly.

A spreadsheet runs a cell that begins with = + - or @, and our reader skips a line that begins
with #. Such an id gains one leading apostrophe, and so does one that only looks escaped.
"""

import re

_NEEDS_ESCAPE = re.compile(r"'*[=+\-@#\t\r]")


def escape(text: str) -> str:
    return "'" + text if _NEEDS_ESCAPE.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _NEEDS_ESCAPE.match(text) else text
