"""Where the cells of a forecast in NetCDF, Zarr or memory lie."""

import json
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import xarray as xr

from ...core import stamps
from ...core.apply import Array
from ...core.grids import position_names
from ...core.inputs import with_positions
from .fields import no_cells

Axis = tuple[float, ...]
_SHORT_NAMES = {"lat": "latitude", "lon": "longitude"}
_KEPT_SCALARS = "latitude", "longitude", "elevation", "station", "station_name"
_AXES = {
    "x": ("projection_x_coordinate", "grid_longitude"),
    "y": ("projection_y_coordinate", "grid_latitude"),
}


def _axis(dataset: xr.Dataset, direction: str) -> xr.Variable | None:
    """Find the axis 'x' or 'y' of a projected or rotated grid, in metres or degrees."""
    for coordinate in dataset.coords.values():
        if coordinate.ndim == 1 and coordinate.attrs.get("standard_name") in _AXES[direction]:
            scale = 1000 if coordinate.attrs.get("units") == "km" else 1
            return xr.Variable(coordinate.dims, scale * coordinate.values.astype(float))
    return None


@lru_cache(maxsize=1)  # a run may come in hundreds of files, with a million cells in each
def _unprojected(mapping_json: str, x: Axis, y: Axis) -> tuple[Array, Array] | None:
    """Give the latitudes and longitudes over (y, x); None for a mapping that is not understood."""
    import pyproj

    # A stated prime meridian spares pyproj a slow search for Greenwich.
    mapping = {"longitude_of_prime_meridian": 0.0} | json.loads(mapping_json)
    try:
        projection = pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError):
        return None
    geographic = projection.source_crs if projection.is_derived else projection.geodetic_crs
    transformer = pyproj.Transformer.from_crs(projection, geographic, always_xy=True)
    east, north = transformer.transform(*np.meshgrid(x, y))
    return north, east


def _with_projected_positions(dataset: xr.Dataset) -> xr.Dataset:
    """Add the latitudes and longitudes that CF's grid mapping implies, as the Met Office's does."""
    mappings = [
        variable.attrs
        for variable in dataset.variables.values()
        if "grid_mapping_name" in variable.attrs
    ]
    x = _axis(dataset, "x")
    y = _axis(dataset, "y")
    if len(mappings) != 1 or x is None or y is None or x.dims == y.dims:
        return dataset
    mapping = {key: np.asarray(value).tolist() for key, value in mappings[0].items()}
    positions = _unprojected(json.dumps(mapping, default=str), tuple(x.values), tuple(y.values))
    if positions is None:
        return dataset  # the values are sound, and guidance= will ask for their positions
    north, east = positions
    dims = *y.dims, *x.dims
    return dataset.assign_coords(latitude=(dims, north), longitude=(dims, east))


def located(dataset: xr.Dataset) -> xr.Dataset:
    """Make the latitude and the longitude coordinates, under whichever names they come."""
    long_names = {
        short: long
        for short, long in _SHORT_NAMES.items()
        if short in dataset and long not in dataset
    }
    dataset = with_positions(dataset.rename(long_names))
    positions = position_names(dataset.coords)
    if not positions:
        dataset = _with_projected_positions(dataset)
    for name, usual_name in zip(positions, _SHORT_NAMES.values(), strict=False):
        if not dataset[name].ndim and usual_name not in dataset:
            dataset = dataset.rename({name: usual_name})
    return dataset.set_coords([name for name in _KEPT_SCALARS if name in dataset])


def cells_of(variable: xr.DataArray, row_dims: list[Hashable]) -> xr.DataArray:
    """Give the dimensions beside those of the starts, steps and members, with their coordinates."""
    sizes = {dim: size for dim, size in variable.sizes.items() if dim not in row_dims}
    coords = {
        name: xr.Variable(coordinate.dims, stamps.read(coordinate.variable), coordinate.attrs)
        for name, coordinate in variable.coords.items()
        if set(coordinate.dims) <= set(sizes) and (coordinate.dims or name in _KEPT_SCALARS)
    }
    return no_cells(sizes, coords)
