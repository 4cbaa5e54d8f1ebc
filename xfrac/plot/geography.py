"""Where a result's cells lie, and the projection that suits them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core.apply import Array
from ..core.errors import XfracError
from ..core.grids import horizontal

_POLAR_FROM_LATITUDE = 20
_MARGIN_OF_POINTS = 2.5  # degrees


def _unwrapped(longitude: Array) -> Array:
    """Without a jump: they begin after their widest gap, or at the date line if there is none."""
    ordered = np.unique((longitude[np.isfinite(longitude)] + 180) % 360 - 180)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    west = ordered[0 if gaps[0] > 0.99 * gaps.max() else gaps.argmax()]
    return (longitude - west + 1e-6) % 360 + west - 1e-6


def _edges(centres: Array) -> Array:
    halves = np.diff(centres) / 2
    return np.concatenate(
        [centres[:1] - halves[:1], centres[:-1] + halves, centres[-1:] + halves[-1:]]
    )


@dataclass(frozen=True)
class Geography:
    dims: tuple[Hashable, ...]
    order: dict[Hashable, Array]  # the selection that puts the data in the order of x and y
    x: Array  # of every cell, in ``crs``
    y: Array
    crs: Any
    kind: str  # "points", "regular" or "curved"

    @classmethod
    def of(cls, data: xr.DataArray) -> "Geography":
        import cartopy.crs as ccrs

        pole = next(
            (
                each.attrs
                for each in data.coords.values()
                if "grid_north_pole_latitude" in each.attrs
            ),
            None,
        )
        found, crs = horizontal(data), ccrs.PlateCarree()
        if pole and {"rlat", "rlon"} <= set(data.dims):
            found = data["rlat"], data["rlon"]
            crs = ccrs.RotatedPole(
                pole["grid_north_pole_longitude"], pole["grid_north_pole_latitude"]
            )
        if found is None or not np.isfinite(found[0] + found[1]).any():
            raise XfracError(
                "A map needs latitude and longitude coordinates; assign them to the data."
            )
        north, east = (each.variable.astype(float) for each in found)
        east = east.copy(data=_unwrapped(east.values))
        dims = tuple(dict.fromkeys((*north.dims, *east.dims)))
        order = {}
        if north.ndim == east.ndim == 1 and len(dims) == 2:
            order = {
                each.dims[0]: np.unique(each.values, return_index=True)[1] for each in (north, east)
            }
            north, east = north[order[dims[0]]], east[order[dims[1]]]
        sizes = dict(north.sizes) | dict(east.sizes)
        x, y = (each.set_dims(sizes).values for each in (east, north))
        kind = "points" if len(dims) != 2 or min(x.shape) < 2 else "regular" if order else "curved"
        return cls(dims, order, x, y, crs, kind)

    def values(self, data: xr.DataArray) -> Array:
        return data.isel(self.order).transpose(*self.dims).values

    @property
    def mesh(self) -> tuple[Array, Array]:
        """The cells' edges; on a curved grid, their centres."""
        if self.kind == "curved":
            return self.x, self.y
        return _edges(self.x[0]), _edges(self.y[:, 0]).clip(-90, 90)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        x, y = self.mesh if self.kind == "regular" else (self.x, self.y)
        margin = _MARGIN_OF_POINTS * (self.kind == "points")
        return (
            np.nanmin(x) - margin,
            np.nanmax(x) + margin,
            max(np.nanmin(y) - margin, -90),
            min(np.nanmax(y) + margin, 90),
        )

    @property
    def span(self) -> float:
        west, east, south, north = self.bounds
        return max(east - west, north - south)

    @property
    def encircles(self) -> bool:
        return self.kind == "regular" and self.bounds[1] - self.bounds[0] > 359.9

    def projection(self) -> Any:
        import cartopy.crs as ccrs

        west, east, south, north = self.bounds
        if isinstance(self.crs, ccrs.RotatedPole):
            return self.crs
        if east - west <= 150 and north - south <= 100:
            return ccrs.LambertAzimuthalEqualArea((west + east) / 2, (south + north) / 2)
        if south >= _POLAR_FROM_LATITUDE or north <= -_POLAR_FROM_LATITUDE:
            return ccrs.NorthPolarStereo() if south > 0 else ccrs.SouthPolarStereo()
        return ccrs.Robinson(0 if east - west > 300 else (west + east) / 2)

    def limits(self, projection: Any) -> tuple[float, float, float, float]:
        """The map's rectangle in the projection's own coordinates."""
        west, east, south, north = self.bounds
        x, y = np.meshgrid(np.linspace(west, east, 181), np.linspace(south, north, 91))
        if self.kind == "curved":
            x, y = self.x, self.y
        points = projection.transform_points(self.crs, x, y).reshape(-1, 3)
        points = points[np.isfinite(points).all(axis=1)]
        low, high = points.min(axis=0), points.max(axis=0)
        return low[0], high[0], low[1], high[1]
