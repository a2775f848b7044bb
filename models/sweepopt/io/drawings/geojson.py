"""Read GeoJSON whose coordinates are lengths."""

import json
import warnings
from collections.abc import Iterator

import shapely
from shapely.geometry import shape as geometry_of

from sweepopt.errors import InputError
from sweepopt.io.drawings.shapes import Drawing, Shape
from sweepopt.io.faults import quoted

_LISTS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_STOREY = ("level", "floor", "storey", "story", "level_id")


def read_geojson(text: str, name: str) -> Drawing:
    try:
        systems: set[str] = set()
        shapes = list(_shapes(json.loads(text), {}, name, systems))
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{name}: it is nested too deeply to be GeoJSON") from None
    if len(systems) > 1:
        listed = " and ".join(map(quoted, sorted(systems)[:2]))
        raise InputError(f"{name}: it mixes the coordinate systems {listed}. Project it to one")
    return Drawing(shapes, crs=min(systems, default=None))


def _shapes(
    item: object, properties: dict[str, str], place: str, systems: set[str]
) -> Iterator[Shape]:
    """The coordinate systems that are named on the way are added to ``systems``."""
    if isinstance(item, list):
        for number, part in enumerate(item, start=1):
            where = place if properties else f"{place}, item {number}"
            yield from _shapes(part, properties, where, systems)
        return
    if not isinstance(item, dict) or not isinstance(kind := item.get("type"), str):
        raise InputError(f"{place}: not GeoJSON, which has a type such as Feature or Polygon")
    if crs := _crs(item.get("crs")):
        systems.add(crs)
    if kind in _LISTS:
        yield from _shapes(item.get(_LISTS[kind]), properties, place, systems)
    elif kind == "Feature":
        given = own if isinstance(own := item.get("properties"), dict) else {}
        texts = {
            key.casefold(): str(text).strip() for key, text in given.items() if text is not None
        }
        if item.get("geometry") is not None:
            yield from _shapes(item["geometry"], {"name": ""} | texts, place, systems)
    else:
        storey = next((properties[key] for key in _STOREY if key in properties), "")
        layer, name = (properties.get(key, "") for key in ("layer", "name"))
        yield Shape(_geometry(item, place), layer, name, storey, properties=properties)


def _crs(member: object) -> str:
    """The system that a ``crs`` member names, by its name, its EPSG code or a link."""
    if isinstance(member, dict) and isinstance(own := member.get("properties"), dict):
        member = f"EPSG:{own['code']}" if "code" in own else own.get("name", own.get("href"))
    return member if isinstance(member, str) else ""


def _geometry(item: dict, place: str) -> shapely.Geometry:
    if not isinstance(item.get("coordinates"), list):
        raise InputError(f"{place}: this {item['type'][:30]} is no GeoJSON shape with coordinates")
    try:
        with warnings.catch_warnings(action="ignore"):
            return geometry_of(item)
    except (
        shapely.errors.ShapelyError,
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
    ) as error:
        raise InputError(f"{place}: not a valid {item['type'][:30]}: {str(error)[:200]}") from None
