"""The start dates of a forecast, and their labels."""

from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.calendars import Days
from ..core.errors import XfracError
from ..core.timeaxis import DAY, Data, TimeAxis, find_dates
from ..core.variables import along_time


def _last_observed(data: Data, axis: TimeAxis) -> int:
    """The last day with a value. Lazy data is not read for this: its last day is taken."""
    variables = [each.variable for each in along_time(data, axis.dim)]
    if all(each.chunks is None for each in variables):
        for day in np.flatnonzero(axis.rows >= 0)[::-1]:
            if any(
                np.isfinite(each[{axis.dim: axis.rows[day]}].values).any() for each in variables
            ):
                return int(day)
    return axis.size - 1


def start_days(init: Any, data: Data, axis: TimeAxis) -> Days:
    """Positions on the axis, from a date, a list or a slice of dates, or None."""
    if init is None:
        return np.array([_last_observed(data, axis)])
    if isinstance(init, slice):
        init = xr.DataArray(dims="time", coords={"time": find_dates(data)[1]}).sel(time=init)[
            "time"
        ]
    dates = np.asarray(init, None if hasattr(init, "dtype") else object).ravel()
    if not 0 < dates.size <= axis.size:
        raise XfracError(
            f"init has {dates.size:,} dates; give one or more days of the data, each once."
        )
    if dates.dtype.kind == "M" and axis.calendar.cftime_name is None and not np.isnat(dates).any():
        days = dates.astype("M8[D]").astype(np.int64) - axis.first
    else:
        days = np.array([axis.calendar.parse(date) for date in dates]) - axis.first
    for day in days[(days < 0) | (days >= axis.size)][:1]:
        raise XfracError(
            f"init {axis.calendar.text(axis.first + day)} lies outside the data ({axis.period}). "
            "init is the last observed day; choose one that the data has."
        )
    if np.unique(days).size < days.size:
        raise XfracError("init repeats a date; give each once.")
    return days


def lead_coordinate(leads: int) -> xr.Variable:
    described = attrs.in_days("days after the last observed day")
    return xr.Variable(
        "lead", np.arange(1, leads + 1), described | {"standard_name": "forecast_period"}
    )


def coordinates(data: Data, axis: TimeAxis, days: Days, leads: int) -> dict[str, xr.Variable]:
    """``init``, ``lead`` and ``valid_time``, at the data's time of day so that they select in it."""
    clock = axis.calendar.seconds(find_dates(data)[1][:1])[0] % DAY
    offset: Any = np.timedelta64(clock, "s")
    stamps = axis.calendar.stamps(axis.first + days[:, None] + np.arange(leads + 1))
    stamps = stamps + (offset if stamps.dtype.kind == "M" else offset.item())
    init = {"long_name": "last observed day", "standard_name": "forecast_reference_time"}
    return {
        "init": xr.Variable("init", stamps[:, 0], init),
        "lead": lead_coordinate(leads),
        "valid_time": xr.Variable(("init", "lead"), stamps[:, 1:], {"long_name": "day forecast"}),
    }
