"""The place that an outlook is for, and all that is known of it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import fetch
from ..core import attrs
from ..core.errors import XfracError, warn
from ..core.timeaxis import Data
from ..fetch.forecasts import BOTH_RANGES, ECMWF
from . import records
from .records import Position


@dataclass(frozen=True)
class Subject:
    record: xr.Dataset  # over every day, in degC
    name: str = ""
    drivers: list[Any] = field(default_factory=list)
    guidance: list[Data] = field(default_factory=list)  # one for each weather model
    init: pd.Timestamp | None = None
    screen: bool = True  # whether doubtful days are left out
    place: fetch.Place | None = None  # if it was found by name
    unavailable: list[str] = field(default_factory=list)  # weather models that could not be had

    @property
    def position(self) -> str:
        position = records.position(self.record)
        if position is None:
            return ""
        north, east = position
        return f"{abs(north):.2f}° {'NS'[north < 0]}, {abs(east):.2f}° {'EW'[east < 0]}"

    @property
    def is_synthetic(self) -> bool:
        parts = [self.record, *self.record.data_vars.values(), *self.drivers, *self.guidance]
        return bool(attrs.synthetic_mark(*(getattr(part, "attrs", {}) for part in parts)))

    def with_ecmwf(self, position: Position, utc_offset: int | None = None) -> "Subject":
        """Add ECMWF's forecasts at ``position``, as far as they can be had."""
        try:
            fetched = fetch.guidance(*position, model=BOTH_RANGES, utc_offset=utc_offset)
        except XfracError as error:
            warn(f"The outlook does without ECMWF's weather forecast: {error}")
            fetched = []
        sources = [runs.attrs["source"] for runs in fetched]
        unavailable = [model.title for model in ECMWF.values() if model.source not in sources]
        return replace(self, guidance=[*self.guidance, *fetched], unavailable=unavailable)


def station_name(record: xr.Dataset) -> str:
    """Give the name or else the number of the record's station; empty if it has neither."""
    labels = [record[name].item() for name in ("station_name", "station") if name in record.coords]
    return next((str(label) for label in labels if label), "")


def start_day(init: Any) -> pd.Timestamp | None:
    """Read the one date that ``init`` names, if any."""
    if init is None:
        return None
    dates = np.ravel(init)
    day: Any = pd.NaT
    if dates.size == 1 and dates.dtype.kind in "MOU":
        day = pd.to_datetime(str(dates[0]), format="ISO8601", errors="coerce")
    if pd.isna(day):
        raise XfracError(f"init={init!r} is no date; write it as 2024-01-31.")
    return pd.Timestamp(day.date())


def _as_list(argument: Any) -> list[Any]:
    if argument is None:
        return []
    return list(argument) if isinstance(argument, list | tuple) else [argument]


def gather(
    data: Data, *, driver: Any, guidance: Any, init: Any, name: str | None, screen: bool
) -> Subject:
    """Check the arguments of ``frac.outlook``, and fetch what they name."""
    record = records.daily_record(data)
    weather_models = _as_list(guidance)
    names = [model for model in weather_models if isinstance(model, str)]
    if set(names) - {BOTH_RANGES}:
        raise XfracError(
            f"guidance may name only {BOTH_RANGES!r}, not {names}. Read a file with "
            "xfrac.open_forecast, and fetch another model with xfrac.fetch.guidance."
        )
    if not isinstance(screen, bool | np.bool_):
        raise XfracError(f"screen must be True or False, not {screen!r}.")
    subject = Subject(
        record,
        name=str(name or station_name(record)),
        drivers=_as_list(driver),
        guidance=[model for model in weather_models if not isinstance(model, str)],
        init=start_day(init),
        screen=screen,
    )
    if not names:
        return subject
    position = records.position(record)
    if position is None:
        raise XfracError(
            "The data has no latitude and longitude to fetch a weather forecast for. Add them, as "
            "in .assign_coords(latitude=57.6, longitude=18.3)."
        )
    return subject.with_ecmwf(position)
