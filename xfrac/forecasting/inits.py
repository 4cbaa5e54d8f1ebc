"""The start dates of a forecast, and their labels."""

from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.calendars import Days
from ..core.timeaxis import DAY, Data, TimeAxis, find_dates, select_days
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
    return select_days("init", init, data, axis)


def lead_coordinate(leads: int) -> xr.Variable:
    described = attrs.in_days("days after the last observed day")
    return xr.Variable(
        "lead", np.arange(1, leads + 1), described | {"standard_name": "forecast_period"}
    )


def coordinates(data: Data, axis: TimeAxis, days: Days, leads: int) -> dict[str, xr.Variable]:
    """``init``, ``lead`` and ``valid_time``, at the data's time of day, to select in it."""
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
