"""Screening a DataArray or a Dataset."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from ...core import order
from ...core.apply import Array, Arrays, Output, map_series
from ...core.attrs import Attrs
from ...core.timeaxis import TimeAxis
from ...core.variables import Like, like_input
from .checks import MEANINGS, flag
from .learning import learn


def screen(data: Like) -> Like:
    """Give flags like ``data``: 0 for a sound or missing day, otherwise the reason to doubt it."""
    axis = TimeAxis.daily(data)
    flags: dict[Hashable, xr.DataArray] = {}
    for group in order.one_place_each(data, axis.dim):
        flags |= _screen_group(group, axis)
    return like_input(data, axis.dim, "screen()", lambda variable: flags[variable.name])


def _screen_group(group: list[xr.DataArray], axis: TimeAxis) -> dict[Hashable, xr.DataArray]:
    """Give the flags of variables that are screened together; all are lazy if one is."""
    names = [str(variable.name) for variable in group]
    lazy = [variable for variable in group if variable.chunks is not None]
    leading = group[0]
    if lazy and leading.chunks is None:
        leading = leading.chunk(lazy[0].chunksizes)

    days = np.flatnonzero(axis.rows >= 0)
    phase = axis.fields.day_of_year / axis.fields.year_length
    outputs = {
        _output_name(name): Output(_attributes(variable), {axis.dim: days.size}, np.int8)
        for name, variable in zip(names, group, strict=True)
    }
    tile = partial(_tile, names=names, phase=phase, days=days)
    flags = map_series(tile, leading, axis.dim, axis.rows, outputs, others=group[1:])
    return {
        variable.name: flags[_output_name(name)].transpose(*variable.dims)
        for name, variable in zip(names, group, strict=True)
    }


def _output_name(name: str) -> str:
    """Name a variable's flags as no coordinate is called."""
    return f"flags of {name}"


def _tile(
    values: Array, names: list[str], phase: Array, days: Array, others: Arrays | None = None
) -> Arrays:
    """Give flags by (cell, day) for the ``days`` that the input has rows for."""
    series = dict(zip(names, [values, *(others or {}).values()], strict=True))
    flags = flag(series, learn(series, phase), phase)
    kept = slice(None) if days.size == phase.size else days  # a slice copies nothing
    return {_output_name(name): reasons[:, kept] for name, reasons in flags.items()}


def _attributes(variable: xr.DataArray) -> Attrs:
    label = variable.attrs.get("long_name", variable.name or "temperature")
    return {
        "long_name": f"reason to doubt {label}",
        "standard_name": "quality_flag",
        "flag_values": np.array(list(MEANINGS), np.int8),
        "flag_meanings": " ".join(MEANINGS.values()),
    }
