"""Read WKT. Shapely reads neither curves nor deep nesting, so those are rewritten first."""

import cmath
import json
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import shapely

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.io.drawings.shapes import Drawing, Shape
from sweepopt.io.faults import notice

_DEEPEST = 50  # brackets
_CURVED = re.compile("CIRCULARSTRING|CURVE|MULTISURFACE", re.IGNORECASE)
_NAMED = re.compile(r'^([^#\n]+)# name: (".*")$', re.MULTILINE)
_SRID = re.compile(r"SRID=0*(\d*);", re.IGNORECASE)  # 0 stands for none
_STRAY = 0.01  # how far a chord may lie from its arc, within the angles below
_CHORD_ANGLES = (math.radians(1), math.radians(7.5))


def named_wkt(shape: shapely.Geometry, name: str) -> str:
    """A line that ``read_wkt`` reads back with its name, and other programs without."""
    return f"{shape.wkt} # name: {json.dumps(name)}"


def read_wkt(text: str, name: str) -> Drawing:
    text = re.sub(r"\r\n?", "\n", text).replace("−", "-").replace("\xa0", " ")
    named = _NAMED.findall(text)
    text = re.sub(r'#[^\n]*|"', "", text)
    systems = sorted({f"EPSG:{code}" for code in _SRID.findall(text) if code})
    if len(systems) > 1:
        listed = " and ".join(systems[:2])
        raise InputError(f"{name}: it mixes the coordinate systems {listed}. Project it to one")
    text = _SRID.sub("", text).strip()
    if not text:
        raise InputError(f"{name}: the file is empty")
    # Counted in the text, before any geometry is built.
    if text.count(",") > 2 * limits.WALLS:
        raise InputError(f"{name}: over the limit of {limits.WALLS:,} walls")
    try:
        pieces = [text] if _is_plain(text) else [*_straightened(_tree(text))]
        shapes = [_geometry(piece, name) for piece in pieces]
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
        cause = str(error).strip().split("Exception: ")[-1][:200]
        raise InputError(
            f"{name}: not a WKT polygon or line: {cause.rstrip('.')}. Write numbers with "
            "decimal points, as in POLYGON ((0 0, 4.5 0, 4.5 3, 0 3, 0 0))"
        ) from None
    names = [""] * len(shapes)
    with suppress(ValueError):
        names = [json.loads(own) for _, own in named] if len(named) == len(shapes) else names
    found = [Shape(shape, name=own) for shape, own in zip(shapes, names, strict=True)]
    return Drawing(found, text=text if _is_plain(text) else None, crs=min(systems, default=None))


def _is_plain(text: str) -> bool:
    if _CURVED.search(text) or text.upper().count("COLLECTION") > 1:
        return False
    with warnings.catch_warnings(action="ignore"):
        return shapely.from_wkt(text, on_invalid="ignore") is not None


def _geometry(text: str, name: str) -> shapely.Geometry:
    with warnings.catch_warnings(action="ignore"):
        if (shape := shapely.from_wkt(text, on_invalid="ignore")) is not None:
            return shape
        if (shape := shapely.from_wkt(text, on_invalid="fix")) is None:
            return shapely.from_wkt(text)  # for its message
    notice(f"{name}: a ring does not end where it begins, and is closed.")
    return shape


@dataclass
class _Node:
    """A pair of brackets, with the words before it. It holds either points or other nodes."""

    words: list[str]
    points: str = ""
    parts: list["_Node"] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return re.sub("Z?M?$", "", self.words[0]) if self.words else ""

    def __str__(self) -> str:
        return f"{' '.join(self.words)} ({self.points or ', '.join(map(str, self.parts))})"


def _tree(text: str) -> _Node:
    """Shapes may simply follow one another."""
    text = re.sub(r"(?:[A-Za-z]+\s+){0,2}EMPTY\b", "", text, flags=re.IGNORECASE)
    path = [_Node(["GEOMETRYCOLLECTION"])]
    for before, bracket in re.findall(r"([^()]*)([()]|$)", text):
        content = before.strip(" \t\n,;")
        if bracket == "(":
            if len(path) > _DEEPEST:
                raise ValueError(f"its brackets are nested more than {_DEEPEST} deep")
            path[-1].parts.append(node := _Node(content.upper().split()))
            path.append(node)
        elif content and (path[-1].parts or len(path) == 1):
            raise ValueError(f"{content[:30]!r} stands outside the brackets of any shape")
        elif bracket == ")" and len(path) > 1:
            path.pop().points = content
        elif bracket or len(path) > 1:
            raise ValueError("its brackets do not match")
    return path[0]


def _straightened(node: _Node) -> Iterator[str]:
    """Shapes that are neither collections nor curved."""
    if node.kind in ("GEOMETRYCOLLECTION", "MULTICURVE", "MULTISURFACE"):
        bare = {"MULTICURVE": ["LINESTRING"], "MULTISURFACE": ["POLYGON"]}.get(node.kind, [])
        for part in node.parts:
            part.words = part.words or bare + node.words[1:]
            yield from _straightened(part)
    elif node.kind == "CURVEPOLYGON":
        yield f"POLYGON ({', '.join(_listed(_chain(ring, node)) for ring in node.parts)})"
    elif node.kind in ("CIRCULARSTRING", "COMPOUNDCURVE"):
        yield f"LINESTRING {_listed(_chain(node, node))}"
    else:
        yield str(node)


def _listed(points: np.ndarray) -> str:
    return "(" + ", ".join(" ".join(map(repr, point)) for point in points.tolist()) + ")"


def _chain(node: _Node, whole: _Node) -> np.ndarray:
    if node.parts:
        return np.vstack([_chain(part, whole) for part in node.parts])
    rows = [[float(number) for number in point.split()] for point in node.points.split(",")]
    if len({len(row) for row in rows}) > 1 or len(rows[0]) < 2:
        raise ValueError("the points of a curve differ in their count of numbers")
    points = np.array(rows)[:, : 2 if "M" in whole.words else 3]
    if not (np.abs(points) <= limits.MAGNITUDE).all():
        raise ValueError("a coordinate is not finite, or too large")
    if node.kind != "CIRCULARSTRING":
        return points
    if len(points) < 3 or len(points) % 2 == 0:
        raise ValueError(f"a CIRCULARSTRING needs 3, 5, 7, … points, and not {len(points)}")
    return np.vstack([points[:1], *(_arc(points[k : k + 3]) for k in range(0, len(points) - 2, 2))])


def _arc(points: np.ndarray) -> np.ndarray:
    """The chords of the arc through three points, without the first."""
    first = complex(*points[0, :2])
    via, last = (complex(*point[:2]) - first for point in points[1:])
    area = (via.conjugate() * last).imag
    if last == 0 and via != 0:  # a whole circle, across its diameter
        centre, sweep = via / 2, math.tau
    elif abs(area) <= 1e-9 * abs(via) * abs(last):
        return points[1:]
    else:
        centre = (abs(last) ** 2 * via - abs(via) ** 2 * last) * 0.5j / area
        sweep = cmath.phase((centre - last) / centre) % math.copysign(math.tau, area)
    angle = np.clip(math.sqrt(8 * _STRAY / abs(centre)), *_CHORD_ANGLES)
    shares = np.linspace(0, 1, 1 + max(math.ceil(abs(sweep) / angle), 2))[1:-1]
    rows = points[0] + shares[:, None] * (points[2] - points[0])
    places = first + centre * (1 - np.exp(1j * sweep * shares))
    rows[:, 0], rows[:, 1] = places.real, places.imag
    return np.vstack([rows, points[2:]])
