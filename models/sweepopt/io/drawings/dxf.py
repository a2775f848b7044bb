"""Read the lines of a DXF drawing, through ezdxf."""

import io
import logging
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
import shapely
from ezdxf import path, recover, units
from ezdxf.document import Drawing as Document
from ezdxf.entities import Circle, DXFEntity, Insert, LWPolyline, MLine, Polyline
from ezdxf.entities.polygon import DXFPolygon
from ezdxf.lldxf.tagger import binary_tags_loader

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.io.drawings.shapes import Drawing, Shape
from sweepopt.io.faults import notice

BINARY = b"AutoCAD Binary DXF"
_STRAY = 0.005  # metres between a curve and its chords
_PILLAR = 1.0  # metres: a circle up to this radius is solid, and a larger one is a round wall
_LINES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "SOLID", "TRACE"}
_UNREAD = {"3DFACE", "3DSOLID", "BODY", "MESH", "REGION", "ACAD_PROXY_ENTITY", "IMAGE"}


def read_dxf(data: bytes, name: str, metres: float) -> Drawing:
    """``metres`` is the length of a unit if the file does not say."""
    log = logging.getLogger("ezdxf")
    level, unread = log.level, set[str]()
    log.setLevel(logging.CRITICAL)
    try:
        document = _document(data)
        # ezdxf fills in metres where a file has no header.
        code = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
        stated = 1 / factor if (factor := units.METER_FACTOR[code]) else None
        stated = {1: 0.0254, 2: 0.3048, 21: 1200 / 3937}.get(code, stated)  # its table is rounded
        shapes = [
            shape
            for entity, layer in _entities(document.modelspace(), "0", count(1), unread, name)
            for shape in _shapes(entity, layer, stated or metres)
        ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as the exception of whatever meets it
        cause = str(error).strip().rstrip(".")[:200] or type(error).__name__
        raise InputError(f"{name}: not a readable DXF file: {cause}. Export it again") from None
    finally:
        log.setLevel(level)
    if unread:
        notice(f"{name}: not read: {', '.join(sorted(unread))}. Explode any walls among these.")
    return Drawing(shapes, stated)


def _document(data: bytes) -> Document:
    if data.startswith(BINARY):
        return Document.load(binary_tags_loader(data))
    if not data.rstrip(b"\x1a\0 \t\r\n").endswith(b"EOF"):  # ezdxf would keep what is there
        raise ValueError("it is cut off before EOF")
    lines = data.removeprefix(b"\xef\xbb\xbf").splitlines()
    return recover.read(io.BytesIO(b"\n".join(line.rstrip() for line in lines)))[0]


def _entities(
    entities: Iterable[DXFEntity], outer: str, counter: Iterator[int], unread: set[str], name: str
) -> Iterator[tuple[DXFEntity, str]]:
    """With blocks in their places. What a block has on layer 0 is on the layer of its insertion."""
    for entity in entities:
        limits.require_at_most(next(counter), limits.DRAWN, f"entities in {name}")
        layer = outer if (own := entity.dxf.get("layer", "0")) == "0" else own
        if isinstance(entity, Insert):
            if (block := entity.block()) is None or block.block is None or block.block.is_xref:
                unread.add(f"the external block {entity.dxf.name}")
                continue
            for one in entity.multi_insert() if entity.mcount > 1 else [entity]:
                limits.require_at_most(next(counter), limits.DRAWN, f"entities in {name}")
                yield from _entities(one.virtual_entities(), layer, counter, unread, name)
        elif isinstance(entity, MLine):
            yield from _entities(entity.virtual_entities(), layer, counter, unread, name)
        elif entity.dxftype() in _UNREAD or (
            isinstance(entity, Polyline) and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
        ):
            unread.add(f"{entity.dxftype()} on layer {layer}")
        elif not entity.dxf.get("invisible", 0):
            yield entity, layer


def _shapes(entity: DXFEntity, layer: str, metres: float) -> Iterator[Shape]:
    kind = entity.dxftype()
    if isinstance(entity, Circle) and kind == "CIRCLE" and entity.dxf.radius * metres <= _PILLAR:
        centre = entity.ocs().to_wcs(entity.dxf.center)
        yield Shape(shapely.Point(centre.xyz), layer, half_width=abs(entity.dxf.radius))
        return
    if isinstance(entity, DXFPolygon):
        outlines = list(path.from_hatch(entity))
    else:
        outlines = [path.make_path(entity)] if kind in _LINES else []
    for outline in (part for whole in outlines for part in whole.sub_paths() if len(part)):
        size = np.ptp([point.xyz for point in outline.control_vertices()], axis=0).max()
        stray = max(_STRAY / metres, 1e-4 * size)
        points = [point.xyz for point in outline.flattening(stray, segments=2)]
        yield Shape(shapely.LineString(points), layer, half_width=_width(entity) / 2)


def _width(entity: DXFEntity) -> float:
    """The least along a polyline, so that no door is narrowed."""
    if isinstance(entity, LWPolyline):
        widths = entity.get_points("se")[: None if entity.closed else -1]
        return float(entity.dxf.const_width or np.min(widths))
    if isinstance(entity, Polyline):
        return min(entity.dxf.default_start_width, entity.dxf.default_end_width)
    return 0.0
