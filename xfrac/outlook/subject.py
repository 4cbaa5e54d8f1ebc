"""The place that an outlook is for, and all that is known of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import fetch
from ..analysis import screening
from ..analysis.daily import STATISTICS
from ..core import attrs
from ..core.errors import XfracError, warn
from ..core.grids import horizontal
from ..forecasting.doubts import DAYS_NAMED, DoubtfulDay, Doubts
from ..io.options import listed

_MOST_KILOMETRES = 100  # from the place asked for to the nearest in a file
_EARTH_RADIUS = 6371


@dataclass(frozen=True)
class Subject:
    record: xr.Dataset  # over time alone, in degC
    name: str = ""
    drivers: list[Any] = field(default_factory=list)
    guidance: xr.Dataset | None = None
    init: pd.Timestamp | None = None
    screen: bool = True  # whether doubtful days are left out

    @property
    def position(self) -> str:
        found = horizontal(self.record)
        if found is None or not np.isfinite([each.item() for each in found]).all():
            return ""
        north, east = found[0].item(), (found[1].item() + 180) % 360 - 180
        return f"{abs(north):.2f}° {'NS'[north < 0]}, {abs(east):.2f}° {'EW'[east < 0]}"

    @property
    def is_synthetic(self) -> bool:
        parts = [self.record, *self.record.data_vars.values(), *self.drivers, self.guidance]
        return bool(attrs.synthetic_mark(*(each.attrs for each in parts if each is not None)))


def with_mean(data: xr.Dataset) -> xr.Dataset:
    """Weeks are judged by their mean, for which the midpoint of the extremes may stand in."""
    if "tmean" in data or not {"tmax", "tmin"} <= set(data.data_vars):
        return data
    return data.assign(tmean=((data["tmax"] + data["tmin"]) / 2).assign_attrs(units="degC"))


def without_doubtful_days(record: xr.Dataset) -> tuple[xr.Dataset, Doubts]:
    """Blank the doubtful days, so that no chart, usual chance or midpoint has them."""
    flags = screening.screen(record)
    doubts = Doubts()
    for name, variable in record.items():
        readings = variable.to_series().dropna()
        reasons = flags[name].to_series()[readings.index]
        days = [
            DoubtfulDay(f"{date:%Y-%m-%d}", str(name), reading, int(reason))
            for date, reading, reason in zip(readings.index, readings, reasons, strict=True)
            if reason
        ]
        if days:
            last_days = days[-1:] if reasons.iloc[-1] else []
            doubts.add(Doubts(len(days), 1, days[:DAYS_NAMED], last_days))
    return record.where(flags == 0), doubts


def _nearest(data: xr.Dataset, latitude: float, longitude: float) -> xr.Dataset:
    found = horizontal(data)
    if found is None:
        raise XfracError("The input has no latitude and longitude; leave out --at.")
    north, east = (np.radians(each.variable.compute()) for each in found)
    there, across = np.radians(latitude), east - np.radians(longitude)
    cosine = np.sin(north) * np.sin(there) + np.cos(north) * np.cos(there) * np.cos(across)
    kilometres = (_EARTH_RADIUS * np.arccos(cosine.clip(-1, 1))).fillna(np.inf)
    if kilometres.min() > _MOST_KILOMETRES:
        raise XfracError(
            f"The input has no place within {_MOST_KILOMETRES} km of {latitude:g}, {longitude:g}. "
            "Give --at the latitude and then the longitude of a place that it has."
        )
    return data.isel(kilometres.argmin(...)) if kilometres.ndim else data


def one_place(data: xr.Dataset, at: list[float] | None, station: str | None) -> xr.Dataset:
    """The record of one station or cell, in memory, without the quantities that it lacks."""
    if data["time"].dtype.kind != "M":
        raise XfracError("The input is not on the standard calendar; use observed temperatures.")
    if station is not None:
        held = [str(x) for x in np.ravel(data["station"])] if "station" in data.coords else []
        if station not in held:
            raise XfracError(f"The input has no station {station!r}; it has {listed(held)}.")
        data = data.isel(station=held.index(station)) if "station" in data.dims else data
    data = data if at is None else _nearest(data, *at)
    if others := [dim for dim, size in data.sizes.items() if dim != "time" and size > 1]:
        stations = [str(each) for each in data[others[0]].values]
        remedy = f"--station and one of {listed(stations)}" if others == ["station"] else "--at"
        raise XfracError(f"The input has several places; choose one with {remedy}.")
    data = data.squeeze([dim for dim in data.dims if dim != "time"]).compute()
    names = [name for name in STATISTICS if name in data and data[name].notnull().any()]
    if not names:
        raise XfracError("The input has no values at that place, as over the sea; choose another.")
    return data[names]


def fetched_guidance(record: xr.Dataset) -> xr.Dataset | None:
    """Today's weather forecast for a fetched record, at the record's level as its last days are."""
    try:
        run = fetch.guidance(record["latitude"].item(), record["longitude"].item())
    except XfracError as error:
        warn(f"The outlook does without a weather forecast: {error}")
        return None
    reach = run["init"].values[0] + np.timedelta64(run["lead"].values[-1], "D")
    if reach <= record["time"].values[-1]:
        warn("The outlook does without a weather forecast, as the copy of it is too old.")
        return None
    for name, members in run.data_vars.items():
        members.data += record[name].attrs["preliminary_shift"]
    return run
