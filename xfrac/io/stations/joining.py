"""Assembling the series of one or many station files into a daily Dataset."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import xarray as xr

from ...analysis.daily import STATISTICS
from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.cf import compliant
from ...core.errors import XfracError
from ...core.timeaxis import DAY
from .. import account, cadence
from ..options import Options
from . import days, scales
from .records import Series, Station, sources

MAX_VALUES = 200_000_000
_POSITION = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}


def temperature_attrs(statistic: str) -> dict[str, str]:
    return {
        "long_name": f"daily {STATISTICS[statistic]} temperature",
        "standard_name": "air_temperature",
        "units": "degC",
        "units_metadata": "temperature: on_scale",
        "cell_methods": f"time: {STATISTICS[statistic]}",
    }


def _coordinates(stations: list[Station], described: list[Station]) -> dict[str, Any]:
    known = defaultdict(list)
    for station in described:
        known[station].append(station)
    for station in stations:
        for alias in {each.alias for each in known[station]} - {""}:
            known[station] = known[Station(station.provider, alias)] + known[station]

    def latest(station: Station, field: str, blank: Any) -> Any:
        values = [getattr(each, field) for each in known[station]]
        return next((value for value in reversed(values) if value == value and value != ""), blank)

    labels = [each.label or each.identifier for each in stations]
    if len(set(labels)) < len(labels):
        shared = Counter(station.identifier for station in stations)
        labels = [
            each.identifier
            if shared[each.identifier] == 1
            else f"{each.provider} {each.identifier}"
            for each in stations
        ]
    coords: dict[str, Any] = {}
    if any(labels):
        coords["station"] = "station", np.array(labels, object), {"long_name": "station identifier"}
    if any(names := [latest(each, "name", "") for each in stations]):
        coords["station_name"] = "station", np.array(names, object), {"long_name": "station name"}
    for field, attrs in _POSITION.items():
        if np.isfinite(values := [latest(each, field, np.nan) for each in stations]).any():
            coords[field] = "station", values, attrs
    return coords


def _note_gaps(statistic: str, values: Array, axis: Days) -> None:
    """Put the period and the gaps of ``values``, which are by (station, day), into the account."""
    first, last = (Calendar().text(day) for day in axis[[0, -1]])
    present = np.count_nonzero(np.isfinite(values))
    account.current().covered(
        f"{statistic} has {present:,} of {values.size:,} daily values from {first} to {last}"
    )


def assemble(series: list[Series], described: list[Station], options: Options) -> xr.Dataset:
    """``described`` adds names and positions from the station lists that come in archives."""
    label = sources(series)
    cadence.check_span(
        np.array([end(each.stamps.seconds) for each in series for end in (np.min, np.max)]) // DAY,
        label,
    )
    by_station = defaultdict(list)
    for each in scales.in_celsius(series, options):
        by_station[each.station].append(each)
    daily = [days.of_station(group, options) for group in by_station.values()]
    ends = [held.days[end] for station in daily for held in station.values() for end in (0, -1)]
    if not ends:
        wanted = f"{options.statistic} " if options.statistic else ""
        raise XfracError(
            f"{label} has no {wanted}temperature that is not missing or flagged. Check the file, "
            "statistic= and quality=."
        )
    axis = np.arange(min(ends), max(ends) + 1)
    if axis.size * len(daily) > MAX_VALUES:
        raise XfracError(
            f"{len(daily):,} stations of {axis.size:,} days pass the limit of {MAX_VALUES:,} "
            "values; open fewer at a time."
        )
    variables = {}
    for name in STATISTICS:
        if any(name in each for each in daily):
            values = np.full((len(daily), axis.size), np.nan)
            for row, held in zip(values, daily, strict=True):
                if name in held:
                    row[held[name].days - axis[0]] = held[name].values
            variables[name] = ("time", "station"), values.T, temperature_attrs(name)
            _note_gaps(name, values, axis)
    coords = _coordinates(list(by_station), described + [each.station for each in series])
    providers = ", ".join(
        dict.fromkeys(station.provider for station in by_station if station.provider)
    )
    result = xr.Dataset(
        variables,
        {"time": Calendar().stamps(axis)} | coords,
        {"source": providers} if providers else {},
    )
    result = compliant(result)
    if len(daily) > 1:
        return result
    # Selecting from the index gives a fixed-width string, which Zarr 3 has no stable type for.
    lone = result.isel(station=0)
    return (
        lone.assign_coords(station=lone["station"].astype(object)) if "station" in coords else lone
    )
