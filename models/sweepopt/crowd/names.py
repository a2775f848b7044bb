"""Find a name as people type it."""

from collections import Counter
from collections.abc import Iterable
from unicodedata import normalize


class Names:
    """A name finds itself. It also finds one that differs in case or spacing, if only one does."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = dict.fromkeys(known)
        # One editor saves ë as one character and another as two.
        self._composed = {normalize("NFC", name): name for name in self._known}
        counts = Counter(map(folded, self._known))
        self._folded = {key: name for name in self._known if counts[key := folded(name)] == 1}

    def find(self, text: str) -> str | None:
        if text in self._known:
            return text
        return self._composed.get(normalize("NFC", text), self._folded.get(folded(text)))

    def ambiguity(self, text: str) -> str:
        """Return the end of a message about a name that is not found, if several fit."""
        alike = [repr(name) for name in self._known if folded(name) == folded(text)]
        return f": it could be {' or '.join(alike)}" if alike else ""


def folded(text: str) -> str:
    return " ".join(normalize("NFKC", text).casefold().split())
