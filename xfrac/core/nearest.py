"""Finding the nearest of many points on the sphere, such as the cells of a model's own grid."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Position = tuple[xr.DataArray, ...]  # latitude and longitude, in degrees
_EARTH_RADIUS = 6371  # km
MOST_KILOMETRES = 50  # between a point and the place that it stands for
_CELL_DIMS = "values", "cell", "cells", "ncells", "rgrid"  # of grids without rows and columns


@dataclass(frozen=True)
class Match:
    """For each place, its nearest point. All lie over the dimensions of the places."""

    index: dict[Hashable, xr.Variable]  # along each dimension of the points
    kilometres: xr.Variable  # NaN for a place without a position
    is_near: xr.Variable


def distance(here: Sequence[Any], there: Sequence[Any]) -> Any:
    """Give the km along the globe between two pairs of latitude and longitude, in degrees.

    They may be numbers, or arrays that broadcast.
    """
    latitude, longitude = (np.radians(angle) for angle in here)
    other_latitude, other_longitude = (np.radians(angle) for angle in there)
    north_south = np.sin((latitude - other_latitude) / 2) ** 2
    east_west = np.sin((longitude - other_longitude) / 2) ** 2
    haversine = north_south + np.cos(latitude) * np.cos(other_latitude) * east_west
    return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _on_unit_sphere(position: Position) -> tuple[NDArray[np.float64], dict[Hashable, int]]:
    """Give the points by (point, 3), and the sizes of the dimensions that were flattened."""
    sizes = {**position[0].sizes, **position[1].sizes}
    latitude, longitude = (
        np.radians(angle.variable.compute().set_dims(sizes).values.astype(float).ravel())
        for angle in position
    )
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    return np.column_stack([x, y, np.sin(latitude)]), sizes


def _along_globe(chord: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(2 * _EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1)))


def is_grid(points: Position) -> bool:
    """Tell the cells of a grid, which cover an area, from a list of stations."""
    dims = {*points[0].dims, *points[1].dims}
    return len(dims) > 1 or not dims.isdisjoint(_CELL_DIMS)


def match(points: Position, places: Position) -> Match:
    """Find the nearest of the ``points`` for each of the ``places``.

    It is near if it lies within ``MOST_KILOMETRES`` or, on a coarser grid, within one cell's width.
    """
    from scipy.spatial import KDTree

    point_vectors, point_sizes = _on_unit_sphere(points)
    place_vectors, place_sizes = _on_unit_sphere(places)
    known_points = np.flatnonzero(np.isfinite(point_vectors).all(axis=1))
    is_placed = np.isfinite(place_vectors).all(axis=1)

    flat_index = np.zeros(is_placed.size, int)
    kilometres = np.where(is_placed, np.inf, np.nan)
    limit = np.full(is_placed.size, float(MOST_KILOMETRES))
    if known_points.size:
        # An unbalanced tree is much quicker to build, and a grid may have millions of cells.
        tree = KDTree(point_vectors[known_points], balanced_tree=False, compact_nodes=False)
        chord, nearest = tree.query(place_vectors[is_placed])
        flat_index[is_placed] = known_points[nearest]
        kilometres[is_placed] = _along_globe(chord)
        if is_grid(points) and known_points.size > 1:
            # A cell's two closest neighbours may lie in its own row, so the third gives the width.
            width, _ = tree.query(tree.data[nearest], k=[min(4, known_points.size)])
            limit[is_placed] = np.maximum(_along_globe(width[:, 0]), MOST_KILOMETRES)

    def over_places(values: NDArray[np.generic]) -> xr.Variable:
        return xr.Variable(tuple(place_sizes), values.reshape(tuple(place_sizes.values())))

    indices = np.unravel_index(flat_index, tuple(point_sizes.values()))
    return Match(
        index={dim: over_places(index) for dim, index in zip(point_sizes, indices, strict=True)},
        kilometres=over_places(kilometres),
        is_near=over_places(kilometres <= limit),
    )
