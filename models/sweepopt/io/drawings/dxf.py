"""Read the lines of a DXF drawing, through ezdxf."""

import io
import logging
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from ezdxf import path, recover, units
from ezdxf.document import Drawing as Document
from ezdxf.entities import Circle, DXFEntity, LWPolyline, MText, Polyline, Text
from ezdxf.entities.polygon import DXFPolygon
from ezdxf.lldxf.const import VTX_SPLINE_FRAME_CONTROL_POINT
from ezdxf.lldxf.tagger import binary_tags_loader

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.io.drawings.blocks import Contents, Placed, clipped
from sweepopt.io.drawings.layers import Content, chosen_layers
from sweepopt.io.drawings.shapes import Drawing, Shape
from sweepopt.io.faults import notice

BINARY = b"AutoCAD Binary DXF"
_STRAY = 0.005  # metres between a curve and its chords
_PILLAR = 1.0  # metres: a circle up to this radius is solid, and a larger one is a round wall
_LINES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "SOLID", "TRACE"}
_LABELS = {"TEXT", "MTEXT"}
_ROUND = 1e-3  # a circle is still one if its two axes are scaled alike to this share


def read_dxf(
    data: bytes, name: str, metres: float | None, layers: Sequence[str], content: Content
) -> Drawing:
    """Read the shapes on ``layers``. ``metres`` is the length of a unit, if the user has said.

    For zones, each text is a point that has the text for its name.
    """
    kinds = _LINES | _LABELS if content is Content.ZONES else _LINES
    log = logging.getLogger("ezdxf")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        document = _document(data)
        # ezdxf fills in metres where a file has no header.
        code = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
        stated = 1 / factor if (factor := units.METER_FACTOR[code]) else None
        stated = {1: 0.0254, 2: 0.3048, 21: 1200 / 3937}.get(code, stated)  # its table is rounded
        contents = Contents(document, lambda e: e.dxftype() in kinds or isinstance(e, DXFPolygon))
        limits.require_at_most(contents.census.total, limits.DRAWN, f"entities in {name}")
        if contents.unread:
            unread = ", ".join(sorted(contents.unread))
            notice(f"{name}: not read: {unread}. Explode any walls among these.")
        kept = chosen_layers(contents.census.layers, layers, content, name)
        shapes = _collected(contents.on_layers(kept), metres or stated or 1.0, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as the exception of whatever meets it
        cause = str(error).strip().rstrip(".")[:200] or type(error).__name__
        raise InputError(f"{name}: not a readable DXF file: {cause}. Export it again") from None
    finally:
        log.setLevel(level)
    return Drawing(shapes, stated)


def _document(data: bytes) -> Document:
    if data.startswith(BINARY):
        return Document.load(binary_tags_loader(data))
    if not data.rstrip(b"\x1a\0 \t\r\n").endswith(b"EOF"):  # ezdxf would keep what is there
        raise ValueError("it is cut off before EOF")
    lines = data.removeprefix(b"\xef\xbb\xbf").splitlines()
    return recover.read(io.BytesIO(b"\n".join(line.rstrip() for line in lines)))[0]


def _collected(entities: Iterator[Placed], metres: float, name: str) -> list[Shape]:
    """Stop at the limit, since blocks can multiply a small file into millions of lines."""
    shapes, lines = [], 0
    for placed in entities:
        for shape in _shapes(placed, metres):
            seen = clipped(shape.geometry, placed.clips)
            if seen.is_empty or (shape.geometry.length and not seen.length):
                continue
            shapes.append(shape._replace(geometry=seen))
            lines += max(shapely.get_num_coordinates(seen) - 1, 1)
            if lines > limits.WALLS:
                raise InputError(
                    f"{name}: with its blocks in place, the chosen layers are over the limit of "
                    f"{limits.WALLS:,} walls. Choose fewer layers, or export a part of the plan"
                )
    return shapes


def _shapes(placed: Placed, metres: float) -> Iterator[Shape]:
    entity, layer, matrix, _ = placed
    if isinstance(entity, Text | MText):
        place = entity.dxf.insert
        if isinstance(entity, Text):
            place = entity.ocs().to_wcs(entity.get_placement()[1])
        text = str(entity.plain_text())
        yield Shape(shapely.Point(matrix.transform(place).xyz), layer, text)
        return
    most, least = np.linalg.svd([matrix.ux.xyz, matrix.uy.xyz], compute_uv=False)
    if isinstance(entity, Circle) and entity.dxftype() == "CIRCLE":
        radius = abs(entity.dxf.radius) * most
        if radius * metres <= _PILLAR and least >= (1 - _ROUND) * most:
            centre = matrix.transform(entity.ocs().to_wcs(entity.dxf.center))
            yield Shape(shapely.Point(centre.xyz), layer, half_width=radius)
            return
    for outline in (part for whole in _paths(entity) for part in whole.sub_paths() if len(part)):
        outline = outline.transform(matrix)
        size = np.ptp([point.xyz for point in outline.control_vertices()], axis=0).max()
        stray = max(_STRAY / metres, 1e-4 * size)
        points = [point.xyz for point in outline.flattening(stray, segments=2)]
        yield Shape(shapely.LineString(points), layer, half_width=least * _width(entity) / 2)


def _paths(entity: DXFEntity) -> list[path.Path]:
    if isinstance(entity, DXFPolygon):
        return list(path.from_hatch(entity))
    if isinstance(entity, Polyline):  # one that is fitted to a spline also holds its control frame
        fitted = [v for v in entity.vertices if not v.dxf.flags & VTX_SPLINE_FRAME_CONTROL_POINT]
        entity.vertices[:] = fitted or entity.vertices
    return [path.make_path(entity)]


def _width(entity: DXFEntity) -> float:
    """The least along a polyline, so that no door is narrowed."""
    if isinstance(entity, LWPolyline):
        widths = entity.get_points("se")[: None if entity.closed else -1]
        return float(entity.dxf.const_width or np.min(widths))
    if isinstance(entity, Polyline):
        first, last = entity.dxf.default_start_width, entity.dxf.default_end_width
        corners = entity.vertices[: None if entity.is_closed else -1]
        own = [(v.dxf.get("start_width", first), v.dxf.get("end_width", last)) for v in corners]
        return float(np.min(own or [first, last]))
    return 0.0
