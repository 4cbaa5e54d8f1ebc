"""What the readers of weather forecasts return, and the settings that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ...core.apply import Array
from ...core.calendars import Days
from ...core.errors import XfracError
from ...core.timeaxis import DAY
from .. import account
from ..options import NoTemperatureError, Options

HOUR = 3600
NO_MEMBER = -1
SINCE_LAST_STEP = -1  # the span of an extreme or a mean whose file does not state it
EXTREMES = "tmax", "tmin"
VALUE, MEAN, SPREAD = "value", "ensemble_mean", "ensemble_std"
# How a file labels its values: by times, or as xfrac does, by whole leads or by windows of them.
TIMES, LEADS, WINDOWS = "times", "leads", "windows"
_LABELS = "init", "start", "end", "span", "member"


class NoStartError(XfracError):
    """A file has valid times only, so the caller must say when its run came out."""


class NoDailyValuesError(NoTemperatureError):
    """A file holds temperatures, but in a form that says nothing of single days or of windows."""


def monthly_refusal(source: str) -> NoDailyValuesError:
    return NoDailyValuesError(
        f"{source} holds monthly values, which are not those of one day. Get the forecast's own "
        "steps, or its daily or weekly means."
    )


@dataclass(frozen=True)
class Settings:
    options: Options
    delay: int  # seconds from the start of a run until it is out
    init: int | None  # the day of a run whose file does not state it
    lead: int | None  # likewise, in days

    @property
    def offset(self) -> int:
        return round(self.options.utc_offset * HOUR)

    def day_out(self, start: Days) -> Days:
        """Give the local day on which a run that started at these UTC seconds came out."""
        account.current().read_dates(
            f"init is the day on which a run came out, {self.delay // HOUR} hours after its start"
        )
        return (start + self.delay + self.offset) // DAY

    def refuse_given_dates(self, source: str) -> None:
        """Refuse ``init=`` and ``lead=`` for a file that states its own."""
        if self.init is not None or self.lead is not None:
            raise XfracError(f"{source} states its starts and leads; leave out init= and lead=.")


@dataclass(frozen=True)
class Fields:
    """Values of one quantity. Each row is one step of one member of one run, at every cell."""

    source: str
    statistic: str | None  # None for plain readings
    role: str  # VALUE, MEAN or SPREAD
    init: Days
    start: Days  # seconds, which tell the runs of one day apart
    end: Days  # the valid time in seconds, on the clock whose days count
    span: Days  # seconds up to ``end`` that an extreme or a mean covers; otherwise 0
    member: Days
    values: Any  # in degC over (row, cells...), NumPy or Dask
    cells: xr.DataArray  # empty of values: the other dimensions and their coordinates
    form: str = TIMES
    is_control: bool = False  # whether a single run is known to be its ensemble's control
    # The columns or variables that the values came from, each with what was done to it.
    origins: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, values: Any, **described: Any) -> "Fields":
        """A label that all rows share may be given once."""
        for name in _LABELS:
            described[name] = np.broadcast_to(described[name], len(values)).astype(np.int64)
        return cls(values=values, **described)

    @classmethod
    def joined(cls, parts: list["Fields"]) -> "Fields":
        sources = list(dict.fromkeys(part.source for part in parts))
        more = f" and {len(sources) - 1} more" if sources[1:] else ""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in (*_LABELS, "values")
        }
        form = parts[0].form if len({part.form for part in parts}) == 1 else TIMES
        origins = {name: how for part in parts for name, how in part.origins.items()}
        return replace(parts[0], source=sources[0] + more, form=form, origins=origins, **arrays)

    def formed(self, how: str) -> "Fields":
        """Say for the account how the rows were made, as in 'the highest reading of each day'."""
        return replace(self, origins=dict.fromkeys(self.origins, how))

    def rows(self, kept: Array, values: Any = None) -> "Fields":
        """Keep some rows, with their values or with these new ones."""
        labels = {name: getattr(self, name)[kept] for name in _LABELS}
        return replace(self, values=self.values[kept] if values is None else values, **labels)


def no_cells(sizes: dict[Any, int], coords: dict[Any, Any]) -> xr.DataArray:
    return xr.DataArray(np.broadcast_to(np.int8(0), tuple(sizes.values())), coords, list(sizes))


def begins_group(*keys: Days) -> Array:
    """For rows sorted by these keys: whether each differs from the one before it."""
    return np.any([np.diff(key, prepend=key[:1] - 1) != 0 for key in keys], axis=0)
