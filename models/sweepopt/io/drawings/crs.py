"""The length of a unit in a named coordinate reference system, through pyproj."""

import numpy as np
import pyproj

from sweepopt.errors import InputError
from sweepopt.io.faults import notice, quoted

_STRETCH = 0.01  # national grids and UTM stay well within this, in the regions that they are for


def metres_in(crs: str, place: np.ndarray, name: str) -> float | None:
    """Return the metres in one unit; None for degrees, and for a system that is not known.

    A projection that is not true to scale at ``place`` is refused. It cannot simply be rescaled:
    walls and exits come from different files, and would each get a slightly different factor.
    """
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        notice(f"{name}: its coordinate system {quoted(crs)} is not known. Is its unit the metre?")
        return None
    if system.is_geographic or not system.axis_info:
        return None
    if system.is_projected:
        _require_true_scale(system, place, name)
    axis = system.axis_info[0]
    if axis.unit_conversion_factor != 1:
        notice(
            f"{name}: by its coordinate system, its unit is the {axis.unit_name}. It is converted "
            "to metres, in which the tables must be too."
        )
    return axis.unit_conversion_factor


def _require_true_scale(system: pyproj.CRS, place: np.ndarray, name: str) -> None:
    try:
        projection = pyproj.Proj(system)
        longitude, latitude = projection(place[0], place[1], inverse=True)
        factors = projection.get_factors(longitude, latitude)
    except pyproj.exceptions.ProjError:  # a few projections have no inverse
        return
    scale = max(factors.tissot_semimajor, factors.tissot_semiminor, key=lambda k: abs(k - 1))
    if np.isfinite(scale) and abs(scale - 1) > _STRETCH:
        zone = (32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)
        raise InputError(
            f"{name}: its coordinate system, {system.name}, draws lengths there at {scale:.3g} "
            f"times their size. Project it to its UTM zone, as with QGIS or ogr2ogr -t_srs "
            f"EPSG:{zone}. If the coordinates are true lengths, pass --unit"
        )
