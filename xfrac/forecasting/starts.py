"""The start dates of a forecast, and their labels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.apply import Array
from ..core.calendars import Days
from ..core.errors import warn
from ..core.timeaxis import DAY, Data, TimeAxis, find_dates, select_days
from ..core.variables import along_time
from .guidance.runs import WeatherModel
from .record import Record, cached
from .settings import MAX_DELAY


@dataclass(frozen=True)
class Starts:
    """Days to forecast from. The record's axis runs on to the last day that is forecast."""

    record: Record
    days: Days
    leads: int
    steps: Days  # by (cell, start): how many of the leads are wanted
    late: int = 0  # days from these to the inits, on which the cells have no value
    shared: dict[bytes, Any] = field(default_factory=dict, init=False)  # by several models

    @cached
    def targets(self) -> Days:
        """The days that are forecast, by (start, lead)."""
        return self.days[:, None] + np.arange(1, self.leads + 1)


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


def start_days(
    init: Any, data: Data, axis: TimeAxis, weather_models: Sequence[WeatherModel] = ()
) -> Days:
    """Positions on the axis, from a date, a list or a slice of dates, or None.

    Today's weather forecast is newer than any record, so with guidance they may lie past the end.
    """
    if init is not None:
        return select_days("init", init, data, axis.extended(MAX_DELAY) if weather_models else axis)
    last_observed = axis.first + _last_observed(data, axis)
    candidates = [last_observed]
    for model in weather_models:
        newest_run = model.run_days[-1]
        is_meant = model.is_fetched or last_observed not in model.run_days
        if is_meant and newest_run <= last_observed + MAX_DELAY:
            candidates.append(newest_run)
    if len(candidates) == 1 and any(model.is_fetched for model in weather_models):
        warn(
            f"The record ends on {axis.calendar.text(last_observed)}, more than {MAX_DELAY} days "
            "before the fetched run, so the forecast cannot start from that run. Bring the record "
            "up to date."
        )
    return np.array([max(candidates) - axis.first])


def lead_coordinate(leads: int) -> xr.Variable:
    described = attrs.in_days("days after init")
    return xr.Variable(
        "lead", np.arange(1, leads + 1), described | {"standard_name": "forecast_period"}
    )


def stamps(data: Data, axis: TimeAxis, days: Days) -> Array:
    """At the data's time of day, to select in it."""
    clock = axis.calendar.seconds(find_dates(data)[1][:1])[0] % DAY
    offset: Any = np.timedelta64(clock, "s")
    midnights = axis.calendar.stamps(axis.first + days)
    return np.asarray(midnights + (offset if midnights.dtype.kind == "M" else offset.item()))


def coordinates(data: Data, axis: TimeAxis, days: Days, leads: int) -> dict[str, xr.Variable]:
    dates = stamps(data, axis, days[:, None] + np.arange(leads + 1))
    init = {"long_name": "start of the forecast", "standard_name": "forecast_reference_time"}
    return {
        "init": xr.Variable("init", dates[:, 0], init),
        "lead": lead_coordinate(leads),
        "valid_time": xr.Variable(("init", "lead"), dates[:, 1:], {"long_name": "day forecast"}),
    }
