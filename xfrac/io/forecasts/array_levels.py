"""Telling the air near the ground from the ground itself and from the air aloft, by metadata."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from ...analysis.daily import STATISTICS
from ...core import stamps
from .. import quantities
from ..grids.variables import has_other_standard_name
from . import names

_LEVELS = re.compile(
    r"isobaric\w*|(pressure_|model_)?level|p?lev|hybrid\d*|pressure\d*|depth\w*", re.IGNORECASE
)
_ABOVE_GROUND = re.compile(r"height_?above_?ground\d*", re.IGNORECASE)
_SAYS_TWO_METRES = re.compile(r"(?<!\d)2[_ ]?m|2t|^tas(max|min)?$", re.IGNORECASE)
# Standard names that centres make up for the air, such as MET Norway's 'air_temperature_max'.
_OWN_STANDARD_NAME = re.compile(r"^air_temperature_(max|min|mean)|screen|two_met|near_surface")
_SCREEN_METRES = 1, 3  # the lowest and the highest thermometer that counts


def _height_dims(variable: xr.DataArray) -> list[str]:
    return [
        str(dim)
        for dim in variable.dims
        if str(dim).startswith("height") or variable[dim].attrs.get("standard_name") == "height"
    ]


def _screen_levels(height: xr.DataArray) -> list[int]:
    """Give the places along ``height`` that are near 2 m."""
    labels = np.atleast_1d(stamps.read(height.variable)).astype(str)
    metres = pd.to_numeric(np.char.rstrip(labels, " m"), errors="coerce")
    lowest, highest = _SCREEN_METRES
    return np.flatnonzero((metres >= lowest) & (metres <= highest)).tolist()


def could_be_air(variable: xr.DataArray) -> bool:
    """Tell whether the metadata allows a variable to be the air near 2 m."""
    levels = [name for name in variable.coords if _LEVELS.fullmatch(str(name))]
    if any(variable[name].size > 1 for name in levels if name in variable.dims):
        return False
    standard_name = str(variable.attrs.get("standard_name", ""))
    is_named_otherwise = has_other_standard_name(variable)
    if is_named_otherwise and quantities.is_other_quantity(standard_name):
        return False
    # A Dataset's scalar coordinates are shared by all its variables, so a plain name outranks them.
    if _SAYS_TWO_METRES.search(str(variable.name)):
        return True
    if levels or (is_named_otherwise and not _OWN_STANDARD_NAME.search(standard_name)):
        return False

    level_type = variable.attrs.get("GRIB_typeOfLevel", "heightAboveGround")
    if level_type == "surface":  # where the NDFD puts the air's extremes
        return names.states_extreme(str(variable.name))
    if level_type != "heightAboveGround":
        return False

    # Daily statistics belong to the thermometer, so a plain height beside them is the station's.
    is_daily_statistic = variable.name in STATISTICS
    stated_heights = [
        name
        for name, coordinate in variable.coords.items()
        if not coordinate.ndim and coordinate.attrs.get("standard_name") == "height"
    ]
    heights = [
        coordinate
        for name, coordinate in variable.coords.items()
        if name in _height_dims(variable)
        or (not coordinate.ndim and _ABOVE_GROUND.fullmatch(str(name)))
        or (name in stated_heights and not is_daily_statistic)
    ]
    return not heights or any(_screen_levels(height) for height in heights)


def at_screen_height(variable: xr.DataArray) -> xr.DataArray:
    """Drop the dimension of heights, if there is only one, or one near 2 m."""
    for dim in _height_dims(variable):
        if variable.sizes[dim] == 1:
            variable = variable.squeeze(dim, drop=True)
        elif dim in variable.coords and (levels := _screen_levels(variable[dim])):
            variable = variable.isel({dim: levels[-1]}, drop=True)
    return variable
