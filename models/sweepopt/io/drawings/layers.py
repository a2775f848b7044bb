"""Choose the layers of a drawing."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum

from sweepopt.crowd.names import Names, folded
from sweepopt.errors import InputError
from sweepopt.io.faults import notice, quoted

_LISTED = 60  # layers in a message


class Content(Enum):
    """What is read from a drawing, with the flag that picks its layers."""

    WALLS = "--layer"
    EXITS = "--exit-layer"
    LINES = "--line-layer"
    ZONES = "--zone-layer"
    PLACES = "--along-layer"


def chosen_layers(
    counts: Mapping[str, int], wanted: Sequence[str], content: Content, name: str
) -> set[str]:
    """Return the layers to read, of those that hold ``counts`` shapes each."""
    if not counts:
        return set()
    flag = content.value
    listed = ", ".join(f"{quoted(layer)} ({n})" for layer, n in sorted(counts.items())[:_LISTED])
    listed = f"Its layers, with their counts of shapes, are {listed}"
    if len(counts) > _LISTED:
        listed += ", …"
    if not wanted and len(counts) > 1:
        word = {Content.EXITS: "exit", Content.ZONES: "zone"}.get(content)
        likely = [own for own in counts if re.search(rf"(?i)(?<![a-z]){word}s?(?![a-z])", own)]
        if word is None or len(likely) != 1:
            raise InputError(f"{name}: choose what to read with {flag} NAME. {listed}")
        notice(
            f"{name}: the {word}s are those on layer {quoted(likely[0])}. For others, use {flag}."
        )
        wanted = likely
    if wanted and not any(counts):
        raise InputError(f"{name}: it has no layers. Leave out {flag}")
    names, kept = Names(counts), set()
    for layer in wanted or counts:
        if (found := names.find(layer)) is None:
            raise InputError(f"{name}: no lines are on a layer {quoted(layer)}. {listed}")
        kept.add(found)
    spellings = set(map(folded, kept))
    for other in sorted(set(counts) - kept):
        if folded(other) in spellings:
            notice(f"{name}: {quoted(other)} is another layer, and is not read unless it is named.")
    return kept
