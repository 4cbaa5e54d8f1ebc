"""Category edges that the user gives, such as a weather service's official ones."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...core import checks
from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError
from ...core.grids import check_same_grid, for_variable
from .thresholds import in_units_of
from .windows import Windows

MAX_EDGES = 99
# The last is what xarray calls an array that is saved without a name.
_NAMES_IN_FILES = {"edges", "category_edges", "__xarray_dataarray_variable__"}
Edges = xr.DataArray | xr.Dataset


def _check_values(edges: Array) -> None:
    """Refuse edges, on the last axis, that are out of order or partly missing."""
    is_missing = np.isnan(edges)
    if (is_missing.any(axis=-1) & ~is_missing.all(axis=-1)).any():
        raise XfracError("edges has a NaN beside other edges; give all of a set, or none of it.")
    if (np.diff(edges) < 0).any():
        raise XfracError("edges must ascend along 'edge', from the coldest to the warmest.")


def read(edges: Any, source: Mapping[Any, Any]) -> Edges | None:
    """Check the argument ``edges``, and bring it to the units of the data's attributes."""
    if edges is None:
        return None
    if isinstance(edges, xr.Dataset):  # as from a file, which cannot hold a bare array
        for name in _NAMES_IN_FILES & edges.data_vars.keys():
            return read(edges[name], source)
    edges = in_units_of(source, edges)
    if not isinstance(edges, xr.DataArray | xr.Dataset):
        edges = xr.DataArray(checks.reals("edges", edges), dims="edge")
    if "edge" not in edges.dims:
        raise XfracError(
            f"edges needs the dimension 'edge', and has {list(edges.dims)}; rename one to that."
        )
    if not 1 <= edges.sizes["edge"] <= MAX_EDGES:
        raise XfracError(f"There are {edges.sizes['edge']} edges; give 1 to {MAX_EDGES}.")
    if "init" in edges.coords and edges["init"].ndim == 0:  # as after .sel or .squeeze
        edges = edges.expand_dims("init")
    return edges


def start_days(edges: Edges | None, calendar: Calendar) -> Days | None:
    """Give the starts that have edges, as days counted from 1970; None if they serve any start."""
    if edges is None or "init" not in edges.dims:
        return None
    if "init" not in edges.coords:
        raise XfracError(
            "edges has no dates along 'init'; give it the start dates as a coordinate."
        )
    days = np.array([calendar.parse(date) for date in edges["init"].values], np.int64)
    if not days.size or np.unique(days).size < days.size:
        raise XfracError("edges must have one or more dates along 'init', each once.")
    return days


def check_starts(held_days: Days | None, days: Days, calendar: Calendar) -> None:
    """Refuse a forecast that starts on ``days`` without edges. Days count from 1970."""
    if held_days is None:
        return
    missing = np.setdiff1d(days, held_days)
    if missing.size:
        raise XfracError(
            f"edges has none for init {calendar.text(missing[0])}. Add that date, or give edges "
            "without the coordinate 'init', which serve any start."
        )


def _for_windows(edges: xr.DataArray, windows: Windows) -> xr.DataArray:
    """Find each window's edges by its leads, or else by its number or position."""
    has_leads = {"first_lead", "last_lead"} <= edges.coords.keys()
    if "window" not in edges.dims:
        edges = edges.expand_dims("window")
        if not has_leads:
            return edges
    if not has_leads:
        if edges.sizes["window"] != len(windows.ends):
            raise XfracError(
                f"edges has {edges.sizes['window']} windows, and windows= has {len(windows.ends)}. "
                "Give edges for each window, or without that dimension for all."
            )
        is_numbered = edges["window"].dtype.kind in "iu"
        return edges.isel(window=np.argsort(edges["window"].values)) if is_numbered else edges
    held = np.column_stack([edges["first_lead"], edges["last_lead"]]).tolist()
    wanted = windows.ends.tolist()
    missing = [ends for ends in wanted if ends not in held]
    if missing:
        first, last = missing[0]
        raise XfracError(
            f"edges has no window from lead {first} to {last}. Ask for its own, with "
            f"windows={[tuple(ends) for ends in held]}."
        )
    return edges.isel(window=[held.index(ends) for ends in wanted])


def _for_variable(edges: Edges, variable: xr.DataArray) -> xr.DataArray:
    """Select one variable's edges, and refuse those that are labelled as another's."""
    table = for_variable(edges, variable, "edges")
    is_labelled = "variable" in table.coords and table["variable"].ndim == 0
    if is_labelled and variable.name not in (None, table["variable"].item()):
        raise XfracError(
            f"edges is for {table['variable'].item()!r}, not {variable.name!r}. Give edges for "
            "each variable, or use .drop_vars('variable') if these serve all."
        )
    return table


def by_cell(edges: Edges, variable: xr.DataArray, dim: Hashable, windows: Windows) -> xr.DataArray:
    """Give one variable's edges by (cell..., start, window, edge). Size 1 stands for all."""
    table = _for_windows(_for_variable(edges, variable), windows)
    if table.dtype.kind not in "iuf" or "edge" not in table.dims:
        raise XfracError(
            "edges must be temperatures along the dimension 'edge', for each variable."
        )
    cell_dims = set(variable.dims) - {dim}
    unknown = [name for name in table.dims if name not in {*cell_dims, "init", "window", "edge"}]
    if unknown:
        raise XfracError(
            f"edges has the dimension {unknown[0]!r}. It may vary over the data's cells, "
            "'variable', 'window' and 'init'; for edges that follow the season, give start dates "
            "as 'init'."
        )
    if "init" not in table.dims:
        table = table.expand_dims("init")
    table = table.transpose(..., "init", "window", "edge")
    check_same_grid(variable, dim, table.isel(init=0, window=0, edge=0, drop=True), "edges")
    if table.chunks is None:
        _check_values(table.values)
    # The guidance may have these dimensions too, at other sizes.
    return xr.DataArray(table.variable.astype(float)).rename(init="edge_init", window="edge_window")


def at_starts(table: Array, held_days: Days | None, days: Days, windows: Windows) -> Array:
    """Give a tile's edges by (cell, start, window, edge), and NaN for a start without any.

    ``table`` is a tile of ``by_cell``, whose starts are ``held_days``. Days count from 1970.
    """
    _check_values(table)
    if held_days is not None:
        order = np.argsort(held_days)
        found = order.take(np.searchsorted(held_days, days, sorter=order), mode="clip")
        is_held = held_days[found] == days
        table = np.where(is_held[:, None, None], table[:, found], np.nan)
    return np.broadcast_to(table, (len(table), days.size, len(windows.ends), table.shape[-1]))
