"""Coastlines that need no network: Natural Earth's, bundled, or cartopy's finer ones if present."""

import functools
import gzip
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

_FINE_BELOW_DEGREES, _COARSE_ABOVE_DEGREES = 25, 120


@functools.cache
def _bundled(scale: str) -> list[Any]:
    """The arcs of a TopoJSON land mask, without its edges along the date line and the pole."""
    from shapely import LineString

    topology = json.loads(
        gzip.decompress((files(__package__) / f"outlines/land-{scale}.json.gz").read_bytes())
    )
    shores = []
    for steps in topology["arcs"]:
        points = (
            np.cumsum(steps, axis=0) * topology["transform"]["scale"]
            + topology["transform"]["translate"]
        )
        on_edge = (np.abs(points[:, 0]) > 179.99) | (points[:, 1] < -85.5)
        cuts = (
            np.flatnonzero(on_edge[:-1] & on_edge[1:] | (np.abs(np.diff(points[:, 0])) > 180)) + 1
        )
        shores += [LineString(part) for part in np.split(points, cuts) if len(part) > 1]
    return shores


def _downloaded() -> list[Any]:
    import cartopy
    from cartopy.io.shapereader import Reader

    for folder in cartopy.config["pre_existing_data_dir"], cartopy.config["data_dir"]:
        path = Path(folder) / "shapefiles/natural_earth/physical/ne_10m_coastline.shp"
        if path.exists() and path.with_suffix(".dbf").exists():
            return list(Reader(path).geometries())
    return []


def draw(ax: Any, span: float) -> None:
    """``span`` is the map's size in degrees."""
    import cartopy.crs

    shores = _downloaded() if span < _FINE_BELOW_DEGREES else []
    shores = shores or _bundled("110m" if span > _COARSE_ABOVE_DEGREES else "50m")
    ax.add_geometries(
        shores,
        cartopy.crs.PlateCarree(),
        facecolor="none",
        edgecolor="0.15",
        linewidth=0.5,
        zorder=2,
        label="_coastlines",
    )
