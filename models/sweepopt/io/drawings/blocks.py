"""Find the visible entities of a DXF drawing, with its blocks in their places."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

import shapely
from ezdxf.document import Drawing as Document
from ezdxf.entities import DXFEntity, Insert, MLine, Polyline
from ezdxf.layouts import BlockLayout
from ezdxf.math import Matrix44, Vec3
from ezdxf.xclip import XClip

_INHERITED = "0"  # what a block has on this layer is on the layer of its insertion
_UNREAD = {"3DFACE", "3DSOLID", "BODY", "MESH", "REGION", "ACAD_PROXY_ENTITY", "IMAGE"}
_ON_THE_EDGE = 1e-9  # of a clipping boundary's length: a wall drawn on the boundary is shown


class Clip(NamedTuple):
    boundary: shapely.Polygon  # in the drawing's coordinates
    inverted: bool  # if so, what lies outside is shown


class Placed(NamedTuple):
    """An entity, with the matrix that takes it from its block to the drawing."""

    entity: DXFEntity
    layer: str
    matrix: Matrix44
    clips: tuple[Clip, ...]


class Census(NamedTuple):
    layers: Counter[str]  # the entities of interest on each
    total: int  # entities of any kind, insertions included


class Contents:
    """What a document shows of the entities for which ``is_read`` holds."""

    def __init__(self, document: Document, is_read: Callable[[DXFEntity], bool]) -> None:
        self._space, self._is_read = document.modelspace(), is_read
        # DXF ignores the case of layers. The table's spelling holds, or else the first.
        self._spellings = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
        self._frozen = {layer.dxf.name for layer in document.layers if layer.is_frozen()}
        self._counted: dict[str, Census | None] = {}
        self.unread: set[str] = set()
        self.census = self._count(self._space)

    def on_layers(self, layers: set[str]) -> Iterator[Placed]:
        """Expand the blocks, but only those that have something on these layers."""
        return self._walk(self._space, Placed(DXFEntity(), _INHERITED, Matrix44(), ()), layers)

    def _walk(
        self, entities: Iterable[DXFEntity], outer: Placed, layers: set[str]
    ) -> Iterator[Placed]:
        for entity in _visible(entities):
            layer = self._within(outer.layer, self._layer(entity))
            if not isinstance(entity, Insert):
                if layer in layers and self._shown(entity):
                    yield outer._replace(entity=entity, layer=layer)
            elif (block := _block_of(entity)) and layers & set(self._inserted(block, layer)):
                clips = (*outer.clips, *_clip(entity, outer.matrix))
                for copy in _copies(entity):
                    inner = Placed(entity, layer, copy @ outer.matrix, clips)
                    yield from self._walk(block, inner, layers)

    def _count(self, entities: Iterable[DXFEntity]) -> Census:
        """Each block is counted once, however often it is inserted."""
        layers, total = Counter[str](), 0
        for entity in _visible(entities):
            total += 1
            if not isinstance(entity, Insert):
                if self._shown(entity):
                    layers[self._layer(entity)] += 1
                elif _is_unread(entity):
                    self.unread.add(f"{entity.dxftype()} on layer {self._layer(entity)}")
            elif (block := _block_of(entity)) is None:
                self.unread.add(f"the external block {entity.dxf.name}")
            else:
                copies = max(entity.mcount, 1)
                total += copies * (1 + self._census_of(block).total)
                for layer, count in self._inserted(block, self._layer(entity)).items():
                    layers[layer] += copies * count
        return Census(layers, total)

    def _census_of(self, block: BlockLayout) -> Census:
        if block.name not in self._counted:
            self._counted[block.name] = None
            self._counted[block.name] = self._count(block)
        if (census := self._counted[block.name]) is None:
            raise ValueError(f"the block {block.name} contains itself")
        return census

    def _inserted(self, block: BlockLayout, outer: str) -> Counter[str]:
        """The counts of a block that is inserted on the layer ``outer``."""
        layers = Counter[str]()
        for layer, count in self._census_of(block).layers.items():
            layers[self._within(outer, layer)] += count
        return layers

    def _within(self, outer: str, own: str) -> str:
        """The layer of an entity in a block on ``outer``. A frozen layer hides the whole block."""
        hidden = outer in self._frozen and outer != _INHERITED
        return outer if hidden or own == _INHERITED else own

    def _shown(self, entity: DXFEntity) -> bool:
        return self._is_read(entity) and not _is_unread(entity)

    def _layer(self, entity: DXFEntity) -> str:
        own = entity.dxf.get("layer", _INHERITED)
        return self._spellings.setdefault(own.casefold(), own)


def clipped(geometry: shapely.Geometry, clips: tuple[Clip, ...]) -> shapely.Geometry:
    """Return the part of a line or a point that the clipping boundaries leave to be seen."""
    for boundary, inverted in clips:
        geometry = geometry.difference(boundary) if inverted else geometry.intersection(boundary)
    return geometry


def _visible(entities: Iterable[DXFEntity]) -> Iterator[DXFEntity]:
    for entity in entities:
        if entity.dxf.is_supported("invisible") and not entity.dxf.get("invisible", 0):
            yield from entity.virtual_entities() if isinstance(entity, MLine) else [entity]


def _is_unread(entity: DXFEntity) -> bool:
    if isinstance(entity, Polyline):
        return entity.is_poly_face_mesh or entity.is_polygon_mesh
    return entity.dxftype() in _UNREAD


def _block_of(insert: Insert) -> BlockLayout | None:
    block = insert.block()
    return None if block is None or block.block is None or block.block.is_xref else block


def _copies(insert: Insert) -> Iterator[Matrix44]:
    """The matrix of each copy in an array, whose grid turns with the block but is not scaled."""
    dxf, first, plane = insert.dxf, insert.matrix44(), insert.ocs()
    columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
    rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
    for row, column in product(range(rows), range(columns)):
        offset = Vec3(column * dxf.column_spacing, row * dxf.row_spacing).rotate_deg(dxf.rotation)
        yield first @ Matrix44.translate(*plane.to_wcs(offset))


def _clip(insert: Insert, matrix: Matrix44) -> Iterator[Clip]:
    if not (clipping := XClip(insert)).is_clipping_enabled:
        return
    path = clipping.get_block_clipping_path()
    corners = (insert.matrix44() @ matrix).transform_vertices(path.inner_polygon())
    boundary = shapely.Polygon([(corner.x, corner.y) for corner in corners])
    margin = _ON_THE_EDGE * boundary.length * (-1 if path.is_inverted_clip else 1)
    yield Clip(boundary.buffer(margin, join_style="mitre"), path.is_inverted_clip)
