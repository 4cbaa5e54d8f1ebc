"""Bringing a weather forecast to the places of the data."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ...core import nearest
from ...core.errors import XfracError
from ...core.grids import check_same_grid, horizontal
from ...core.nearest import MOST_KILOMETRES, Position
from .labels import OWN_DIMS

_SAME_KILOMETRES = 0.01  # two positions that are nearer are one
_SLACK = 1e-4  # degrees; a coordinate may have passed through single precision


def _kilometres(here: Position, there: Position) -> float:
    """Give the greatest distance between corresponding points."""
    points = [angle.variable.compute() for angle in here]
    other_points = [angle.variable.compute() for angle in there]
    return float(nearest.distance(points, other_points).fillna(0).max())


def _interpolated(grid: xr.Dataset, axes: Position, places: Position) -> xr.Dataset:
    """Interpolate bilinearly to the ``places``, also across the seam of a global grid."""
    row_dim, column_dim = (axis.dims[0] for axis in axes)
    latitudes = axes[0].values.astype(float)
    longitudes = np.unwrap(axes[1].values.astype(float), period=360)
    grid = grid.drop_vars(set(grid.coords) - {"init", "recent_init", "lead"})
    grid = grid.assign_coords({row_dim: latitudes, column_dim: longitudes})
    grid = grid.sortby([row_dim, column_dim]).rename({row_dim: "_row", column_dim: "_column"})

    west = longitudes.min()
    widest_step = np.abs(np.diff(longitudes)).max(initial=0)
    if 0 < west + 360 - longitudes.max() < 1.5 * widest_step:
        seam = grid.isel(_column=[0]).assign_coords(_column=[west + 360])
        grid = xr.concat([grid, seam], "_column")

    latitude, longitude = (angle.variable.compute().astype(float) for angle in places)
    wanted = {"_row": latitude, "_column": (longitude - west + _SLACK) % 360 + west - _SLACK}
    for name, values in wanted.items():
        low, high = grid[name].values[[0, -1]]
        if not ((values >= low - _SLACK) & (values <= high + _SLACK)).all():
            raise XfracError(
                f"The guidance covers latitudes {latitudes.min():.2f} to {latitudes.max():.2f} and "
                f"longitudes {west:.2f} to {longitudes.max():.2f}, and not every place of the "
                "data. Get it for a wider area, or select the places inside."
            )
        wanted[name] = values.clip(low, high)
    return grid.interp(wanted).drop_vars(wanted)


def _at_nearest(runs: xr.Dataset, points: Position, places: Position) -> xr.Dataset:
    """Take the nearest cell of a model's own grid, or the nearest of several stations."""
    match = nearest.match(points, places)
    is_placed = match.kilometres.notnull()
    too_far = match.kilometres.values[(is_placed & ~match.is_near).values]
    if too_far.size:
        raise XfracError(
            f"The guidance's nearest point is {too_far.max():,.0f} km from a place of the data. "
            "Get it for the data's latitude and longitude, or select the places that it covers."
        )
    runs = runs.drop_vars(set(runs.coords) - {"init", "recent_init", "lead"})
    return runs.isel(match.index).where(xr.DataArray(is_placed))


def _refuse_further_dims(runs: xr.Dataset, points: Position, cells: xr.DataArray) -> None:
    """Refuse dimensions that are neither members nor places, such as percentiles or heights."""
    known = *OWN_DIMS, *cells.dims, *points[0].dims, *points[1].dims
    further = [name for name in runs.dims if name not in known]
    if further:
        name = further[0]
        raise XfracError(
            f"The guidance has {runs.sizes[name]} values along {name!r}, and the data has no such "
            f"dimension. Select one, as with .isel({name}=0); if they are an ensemble's members, "
            f"use .rename({name}='member')."
        )


def _selected_by_label(runs: xr.Dataset, cells: xr.DataArray) -> xr.Dataset:
    """Drop foreign dimensions of length one, and select the data's stations or grid lines."""
    foreign = [name for name in runs.dims if name not in (*OWN_DIMS, *cells.dims)]
    runs = runs.squeeze([name for name in foreign if runs.sizes[name] == 1])
    for name in cells.indexes.keys() & runs.indexes.keys():
        if cells.indexes[name].isin(runs.indexes[name]).all() and runs.indexes[name].is_unique:
            runs = runs.sel({name: cells[name].values})
    return runs


def _are_listed_otherwise(runs: xr.Dataset, cells: xr.DataArray) -> bool:
    """Tell whether as many points as the data's have neither its labels nor its positions."""
    here = horizontal(cells)
    there = horizontal(runs)
    if not here or not there or cells.size == 1:
        return False
    has_same_labels = all(
        name in cells.indexes and name in runs.indexes and cells[name].isin(runs[name]).all()
        for name in cells.dims
    )
    return not has_same_labels and _kilometres(here, there) >= _SAME_KILOMETRES


def at_cells(runs: xr.Dataset, variable: xr.DataArray, time_dim: Hashable) -> xr.Dataset:
    """Select or interpolate ``runs`` at the cells of ``variable``. Other places are refused."""
    cells = variable.isel({time_dim: 0}, drop=True)
    runs = _selected_by_label(runs, cells)
    here = horizontal(cells)
    there = horizontal(runs)
    if there:
        _refuse_further_dims(runs, there, cells)
    sizes = {name: size for name, size in runs.sizes.items() if name not in OWN_DIMS}
    is_same_shape = sizes == dict(cells.sizes) or (not sizes and cells.size == 1)
    is_regular = there and there[0].ndim == there[1].ndim == 1 and there[0].dims != there[1].dims
    has_points = there and (there[0].ndim or there[1].ndim)
    are_other_points = has_points and (not is_same_shape or _are_listed_otherwise(runs, cells))
    if there and (is_regular or are_other_points):
        if not here:
            raise XfracError(
                "The guidance is for many places, and the data has no latitude and longitude. "
                "Assign those coordinates, or select the guidance's point."
            )
        if not is_regular:
            return _at_nearest(runs, there, here)
        if not (is_same_shape and _kilometres(here, there) < _SAME_KILOMETRES):
            return _interpolated(runs, there, here)
    elif not is_same_shape:
        raise XfracError(
            f"The guidance is for other places than the data: it has {sizes or 'one'}, and the "
            f"data {dict(cells.sizes) or 'one'}. Give it for the same cells, or assign the "
            "coordinates 'latitude' and 'longitude' of its own cells."
        )
    if here and there and (distance := _kilometres(here, there)) > MOST_KILOMETRES:
        raise XfracError(
            f"The guidance is for a place {distance:,.0f} km from the data's, past the limit of "
            f"{MOST_KILOMETRES} km. Get it for the data's latitude and longitude."
        )
    runs = runs.drop_vars([angle.name for angle in there or ()]).reset_coords(drop=True)
    if sizes:
        one_map = runs["ensemble_mean"].isel(init=0, lead=0, drop=True)
        check_same_grid(variable, time_dim, one_map, "The guidance")
    return runs
