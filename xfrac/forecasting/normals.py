"""The base period, and the normal that forecasts are compared with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.dfa import own_span
from ..analysis.seasonal import Cycle
from ..core.apply import Array, Arrays, Output
from ..core.errors import XfracError, warn
from ..core.timeaxis import TimeAxis
from .record import Record, Timeline, cached

YEARS = 30
HARMONICS = 4
_LEAST_DAYS = 4 * 365  # a cell with fewer in the default base period may fall back on all it has
YEAR_OUTPUTS = {
    f"base_{end}_year": Output({"long_name": f"{end} year of the normal"}, dtype=np.float32)
    for end in ("first", "last")
}


@dataclass(frozen=True)
class BasePeriod:
    first: int
    last: int
    chosen: bool = False  # by the user

    @classmethod
    def before(cls, axis: TimeAxis, day: int) -> "BasePeriod":
        year = int(axis.calendar.fields(np.array([axis.first + day])).year[0])
        return cls(year - YEARS, year - 1)

    @classmethod
    def after(cls, axis: TimeAxis) -> "BasePeriod":
        """That of a forecast from the day after the axis."""
        return cls.before(axis, axis.size)

    @classmethod
    def parse(cls, years: Any, known: TimeAxis) -> "BasePeriod":
        """``known`` ends on the earliest start."""
        if years is None:
            return cls.before(known, known.size - 1)
        pair = np.asarray(years)
        if pair.shape != (2,) or pair.dtype.kind not in "iu" or pair[0] > pair[1]:
            raise XfracError(
                f"base_period is a first and a last year, such as (1991, 2020); not {years!r}."
            )
        period = cls(int(pair[0]), int(pair[1]), chosen=True)
        if (known.rows[period.days(known)] >= 0).sum() < min(known.calendar.year_lengths):
            raise XfracError(
                f"The data up to init ({known.period}) has less than a year of the base period "
                f"{period.first} to {period.last}. Choose years that it has."
            )
        if period.on(known) != f"{period.first}-{period.last}" or (
            period.last > cls.after(known).last
        ):
            warn(
                f"The base period {period.first} to {period.last} is cut to the data up to init "
                f"({known.period})."
            )
        return period

    def days(self, axis: TimeAxis) -> slice:
        return slice(*np.searchsorted(axis.fields.year, [self.first, self.last + 1]).tolist())

    def on(self, axis: TimeAxis) -> str:
        """The years of it that a cell without gaps uses."""
        held, inside = axis.rows >= 0, self.days(axis)
        if not self.chosen and _is_thin(held[inside].sum(), held.sum()):
            inside = slice(None)
        years = axis.fields.year[inside][held[inside]]
        return f"{years[0]}-{years[-1]}"


def _is_thin(inside: Any, whole: Any) -> Any:
    return (inside < _LEAST_DAYS) & (2 * inside <= whole)


def _cycle(timeline: Timeline, period: BasePeriod, harmonics: int) -> Cycle:
    axis = timeline.axis
    return Cycle.on(axis.calendar, axis.fields.at(period.days(axis)), harmonics)


ALL_YEARS = BasePeriod(-(10**6), 10**6, chosen=True)


@dataclass(frozen=True, eq=False)
class Normal:
    """Of a record that holds only what may be known."""

    record: Record
    period: BasePeriod

    @cached
    def _falls_back(self) -> Array:
        valid, days = self.record.valid, self.period.days(self.record.timeline.axis)
        inside = np.count_nonzero(valid[:, days], axis=1)
        if self.period.chosen or inside.min() >= _LEAST_DAYS:
            return np.zeros(len(valid), bool)
        return np.asarray(_is_thin(inside, valid.sum(axis=1)))

    def _fit(self, period: BasePeriod) -> Array:
        """A station that closes for a season cannot bear all the harmonics."""
        timeline, cycle = (
            self.record.timeline,
            np.full((len(self.record), 2 * HARMONICS + 1), np.nan),
        )
        values = self.record.values[:, period.days(timeline.axis)]
        for harmonics in (HARMONICS, 2) if values.size else ():
            if (blank := np.isnan(cycle[:, 0])).any():
                fitted = timeline.once(_cycle, period, harmonics).fit(values[blank]).coefficients
                cycle[blank] = np.pad(fitted, [(0, 0), (0, 2 * (HARMONICS - harmonics))])
        return cycle

    @cached
    def cycle(self) -> Array:
        """The coefficients of the least-squares seasonal cycle."""
        if not self._falls_back.any():
            return self._fit(self.period)
        return np.where(self._falls_back[:, None], self._fit(ALL_YEARS), self._fit(self.period))

    @cached
    def base_days(self) -> tuple[Timeline, Array]:
        """Give the days that any cell uses, and the values by (cell, day), NaN where unused."""
        timeline = self.record.timeline
        inside = self.period.days(timeline.axis)
        if not self._falls_back.any() and inside.start < inside.stop:
            base = timeline.once(Timeline.part, inside.start, inside.stop)
            return base, self.record.values[:, inside]
        values = self.record.values.copy()
        values[~self._falls_back, : inside.start] = np.nan
        values[~self._falls_back, inside.stop :] = np.nan
        return timeline, values

    @cached
    def years(self) -> Arrays:
        """Give each cell's first and last year with a value that is used, as in YEAR_OUTPUTS."""
        timeline, values = self.base_days
        is_used = np.isfinite(values)
        first, span = own_span(is_used)
        year = timeline.axis.fields.year
        has_values = is_used.any(axis=1)
        return {
            "base_first_year": np.where(has_values, year[first], np.nan),
            "base_last_year": np.where(has_values, year[first + span - 1], np.nan),
        }


def years_text(first_years: xr.DataArray, last_years: xr.DataArray) -> str | None:
    """Give the span of all cells' years, such as "1991-2020". None if they are lazy or blank."""
    if first_years.chunks is not None or first_years.isnull().all():
        return None
    return f"{first_years.min().item():.0f}-{last_years.max().item():.0f}"
