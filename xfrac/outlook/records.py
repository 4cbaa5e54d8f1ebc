"""Bringing data to what an outlook needs: one place's daily temperatures, in degC."""

import numpy as np
import xarray as xr

from ..analysis import screening
from ..analysis.daily import STATISTICS
from ..core import attrs, nearest
from ..core.errors import XfracError, warn
from ..core.grids import horizontal
from ..core.timeaxis import Data, TimeAxis
from ..forecasting.doubts import DAYS_NAMED, DoubtfulDay, Doubts
from ..forecasting.settings import MAX_DELAY
from ..io.options import listed

Position = tuple[float, float]  # degrees north and east
_MOST_KILOMETRES = 100  # from the place asked for to the nearest in a file


def position(record: Data) -> Position | None:
    """Give the latitude and longitude of data for one place, if it states them."""
    coordinates = horizontal(record)
    if coordinates is None:
        return None
    north, east = (float(coordinate.compute().item()) for coordinate in coordinates)
    return (north, (east + 180) % 360 - 180) if np.isfinite(north + east) else None


def place_dims(data: Data) -> list[str]:
    """List the dimensions along which the data has more than one place."""
    variables = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    return [str(dim) for dim, size in sizes.items() if dim != "time" and size > 1]


def _nearest(data: xr.Dataset, at: Position) -> xr.Dataset:
    """Select the place nearest to ``at``. A lone place without a position is taken to be there."""
    latitude, longitude = at
    if not place_dims(data) and position(data) is None:
        return data.assign_coords(latitude=latitude, longitude=longitude)
    coordinates = horizontal(data)
    if coordinates is None:
        raise XfracError("The input has no latitude and longitude; choose a place with --station.")
    north, east = (coordinate.variable.compute() for coordinate in coordinates)
    distances = nearest.distance((north, east), at).fillna(np.inf)
    if distances.min() > _MOST_KILOMETRES:
        raise XfracError(
            f"The input has no place within {_MOST_KILOMETRES} km of {latitude:g}, {longitude:g}. "
            "Give --at the latitude and then the longitude of a place that it has."
        )
    return data.isel(distances.argmin(...)) if distances.ndim else data


def one_place(data: xr.Dataset, at: Position | None, station: str | None) -> xr.Dataset:
    """Select one station or cell of a command's input, by its flags."""
    if station is not None:
        held = [str(x) for x in np.ravel(data["station"])] if "station" in data.coords else []
        if station not in held:
            raise XfracError(f"The input has no station {station!r}; it has {listed(held)}.")
        data = data.isel(station=held.index(station)) if "station" in data.dims else data
    if at is not None:
        data = _nearest(data, at)
    if dims := place_dims(data):
        stations = [str(label) for label in data[dims[0]].values]
        remedy = f"--station and one of {listed(stations)}" if dims == ["station"] else "--at"
        raise XfracError(f"The input has several places; choose one with {remedy}.")
    return data


def _in_celsius(variable: xr.DataArray) -> xr.DataArray:
    units = attrs.canonical_units(variable.attrs)
    if not attrs.is_temperature(variable.attrs):
        stated = f"is in {units!r}" if units else "does not state its units"
        raise XfracError(
            f"{variable.name} {stated}, and an outlook shows temperatures. Set its attribute "
            "'units' to 'degC', 'degF' or 'K'."
        )
    if units == "degC":
        return variable
    celsius = {"units": "degC"}
    converted = attrs.converted(variable, units, celsius)
    return converted.assign_attrs(variable.attrs | celsius)


def daily_record(data: Data) -> xr.Dataset:
    """Give one place's quantities that have values, in memory and in degC, over every day."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "unnamed").assign_attrs(data.attrs)
    names = [name for name in STATISTICS if name in data]
    if not names:
        raise XfracError(
            f"An outlook needs tmax, tmin or tmean, and the data has {list(data.data_vars)}. "
            "Rename the temperatures so."
        )
    axis = TimeAxis.daily(data)
    days = axis.calendar.stamps(axis.first + np.arange(axis.size))
    if days.dtype.kind != "M":
        raise XfracError("The input is not on the standard calendar; use observed temperatures.")
    record = data[names]
    if axis.dim != "time":
        record = record.drop_vars("time", errors="ignore").rename({axis.dim: "time"})
    if dims := place_dims(record):
        raise XfracError(
            f"An outlook is for one place, and the data has several along {dims}. Choose one with "
            ".sel()."
        )
    record = record.squeeze([dim for dim in record.dims if dim != "time"]).compute()
    record = record.assign_coords(time=days[axis.rows >= 0])
    record = record.reindex(time=days, fill_value={"preliminary": False})
    present = {name: _in_celsius(record[name]) for name in names if record[name].notnull().any()}
    if not present:
        raise XfracError("The input has no values at that place, as over the sea; choose another.")
    return record[list(present)].assign(present)


def last_days(record: xr.Dataset) -> dict[str, np.datetime64]:
    """Give the last day with a value, for each quantity that has any."""
    days = {str(name): variable.dropna("time")["time"].values for name, variable in record.items()}
    return {name: own_days[-1] for name, own_days in days.items() if own_days.size}


def without_ended(record: xr.Dataset) -> xr.Dataset:
    """Leave out a quantity that the station gave up while it went on with others."""
    ends = last_days(record)
    if not ends:
        raise XfracError("The record has no values up to init=; choose a later day.")
    since = max(ends.values()) - np.timedelta64(MAX_DELAY, "D")
    ended = [str(name) for name in record if name not in ends or ends[str(name)] < since]
    if ended:
        warn(f"The record has no recent {' or '.join(ended)}, so that is left out.")
    return record.drop_vars(ended)


def with_midpoint(data: xr.Dataset) -> xr.Dataset:
    """Let the midpoint of the extremes stand for the daily mean, if there are both."""
    if not {"tmax", "tmin"} <= set(data.data_vars):
        return data
    units = {key: value for key, value in data["tmax"].attrs.items() if key == "units"}
    midpoint = (data["tmax"] + data["tmin"]) / 2
    return data.assign(tmean=midpoint.drop_attrs(deep=False).assign_attrs(units))


def with_mean(data: xr.Dataset) -> xr.Dataset:
    """Add the midpoint if there is no daily mean, as weeks are judged by their mean."""
    return data if "tmean" in data else with_midpoint(data)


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
