"""Fractional differences and integrals, and how long a memory they need."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import kernels
from ..core import attrs, checks
from ..core.apply import Array, Arrays, Output, map_series, real_type
from ..core.calendars import Days
from ..core.errors import XfracError
from ..core.grids import check_same_grid, for_variable
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import Like, like_input, statistics

MAX_ORDER = 3.0
NORMS = {"l2": "root-mean-square", "linf": "largest"}


def order_by_cell(d: Any, variable: xr.DataArray, dim: Hashable, limit: float) -> xr.DataArray:
    """``d`` for one variable, from a number, a map, or a Dataset of maps by variable name."""
    if isinstance(d, xr.Dataset | xr.DataArray):
        d = for_variable(d, variable, "d")
    if isinstance(d, int | float | np.number | np.ndarray) and np.ndim(d) == 0 and np.isfinite(d):
        d = xr.DataArray(d)
    if not isinstance(d, xr.DataArray):
        raise XfracError(
            "d must be a finite number, a DataArray over the data's cells, or a Dataset with such "
            f"a map named {variable.name!r}; got {type(d).__name__}."
        )
    check_same_grid(variable, dim, d, "The map of d")
    if d.chunks is None:
        return d.copy(data=_within(d.values, limit))
    return d.copy(data=d.data.map_blocks(_within, limit, meta=np.empty((0,) * d.ndim)))


def _within(d: Array, limit: float) -> Array:
    if (np.abs(d) >= limit).any():
        raise XfracError(
            f"d must lie strictly between {-limit:g} and {limit:g}, and reaches "
            f"{np.nanmax(np.abs(d)):g} in size. Note that d is the Hurst exponent less 0.5."
        )
    return d.astype(np.float64)


def _filter_tile(values: Array, d: Array, sign: int, memory: int, days: Days) -> Arrays:
    result = kernels.fractional.difference(values, sign * d, memory, anomalies=False)
    return {"result": result if days.size == values.shape[1] else result[:, days]}


def fractional_filter(data: Like, d: Any, memory: int, *, integral: bool) -> Like:
    axis = TimeAxis.of_steps(data)
    memory = checks.whole("memory", memory, 1, checks.MAX_RECORD_DAYS)
    if memory >= axis.size:
        raise XfracError(
            f"A memory of {memory} steps leaves nothing of a series of {axis.size}. Give a "
            "longer series or a shorter memory=."
        )
    days = np.flatnonzero(axis.rows >= 0)
    tile = partial(_filter_tile, sign=-1 if integral else 1, memory=memory, days=days)

    def of_variable(variable: xr.DataArray) -> xr.DataArray:
        label = variable.attrs.get("long_name", variable.name or "temperature")
        kind = "integral" if integral else "difference"
        described = attrs.difference(variable.attrs, f"fractional {kind} of {label}")
        outputs = {"result": Output(described, {axis.dim: days.size}, real_type(variable))}
        extras = {"d": order_by_cell(d, variable, axis.dim, MAX_ORDER)}
        return map_series(tile, variable, axis.dim, axis.rows, outputs, extras)["result"]

    step = f"{'integrate' if integral else 'difference'}(memory={memory})"
    return like_input(data, axis.dim, step, of_variable)


def _error_tile(values: Array, d: Array, memories: Days) -> Arrays:
    """The supplement's criterion: the round trip's error in standard deviations of the series."""
    values = values.astype(np.float64)
    present = np.isfinite(values)
    count = present.sum(axis=1, keepdims=True)
    centred = values - np.fmax.reduce(values, axis=1, keepdims=True)
    centred -= np.nansum(centred, axis=1, keepdims=True) / count
    deviation = np.sqrt(np.nansum(centred**2, axis=1) / count[:, 0])
    deviation[deviation == 0] = np.nan
    # Gaps are filled once, before both filters, so that only the truncation is measured.
    filled = np.where(present, values, np.nansum(values, axis=1, keepdims=True) / count)
    result = {norm: np.empty((len(values), memories.size)) for norm in NORMS}
    for j, memory in enumerate(memories.tolist()):
        there = kernels.fractional.difference(filled, d, memory, anomalies=False)
        error = np.abs(kernels.fractional.difference(there, -d, memory, anomalies=False) - values)
        squares = np.nansum(error**2, axis=1) / np.isfinite(error).sum(axis=1)
        result["l2"][:, j] = np.sqrt(squares) / deviation
        result["linf"][:, j] = np.fmax.reduce(error, axis=1) / deviation
    return result


def _checked_memories(memories: Any, axis: TimeAxis) -> Days:
    if memories is None:
        memories = 2 ** np.arange(max((axis.size - 1) // 2, 1).bit_length())
    memories = checks.wholes("memories", memories, 1, checks.MAX_RECORD_DAYS)
    if 2 * memories.max() >= axis.size:
        raise XfracError(
            f"The round trip at a memory of {memories.max()} needs more than {2 * memories.max()} "
            f"steps, and the series has {axis.size}. Choose shorter memories."
        )
    return memories


def _errors(variable: xr.DataArray, axis: TimeAxis, d: Any, memories: Days) -> xr.Dataset:
    outputs = {
        norm: Output(attrs.plain(f"{word} relative round-trip error"), {"memory": memories.size})
        for norm, word in NORMS.items()
    }
    extras = {"d": order_by_cell(d, variable, axis.dim, MAX_ORDER)}
    tile = partial(_error_tile, memories=memories)
    result = map_series(tile, variable, axis.dim, axis.rows, outputs, extras)
    return result.assign_coords(memory=("memory", memories, attrs.in_days("memory length")))


def memory_error(data: Data, d: Any, memories: Any) -> xr.Dataset:
    axis = TimeAxis.of_steps(data)
    memories = _checked_memories(memories, axis)
    return statistics(
        data, axis.dim, "memory_error()", lambda each: _errors(each, axis, d, memories)
    )


def select_memory(data: Like, d: Any, tolerance: float, norm: str, memories: Any) -> Like:
    axis = TimeAxis.of_steps(data)
    memories, norm = _checked_memories(memories, axis), checks.choice("norm", norm, NORMS)
    if not isinstance(tolerance, int | float | np.number) or not tolerance > 0:
        raise XfracError(f"tolerance must be a positive number, not {tolerance!r}.")

    def of_variable(variable: xr.DataArray) -> xr.DataArray:
        error = _errors(variable, axis, d, memories)[norm]
        shortest = error["memory"].where(error <= tolerance, np.inf).min("memory")
        shortest = shortest.where(np.isfinite(shortest))
        shortest.attrs = attrs.in_days("shortest memory within the tolerance")
        return shortest

    step = f"select_memory(tolerance={tolerance}, norm={norm!r})"
    return like_input(data, axis.dim, step, of_variable)
