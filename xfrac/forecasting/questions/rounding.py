"""Thresholds for a record that is rounded, as to whole degrees.

A thermometer that is read in whole degrees shows more than 88 when it is warmer than 88.5. The
members are not rounded, so they are compared with the midpoint between two readings.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core import attrs
from ...core.apply import Array
from ...core.calendars import Days
from ..record import Record

_YEAR = 365  # days up to a start that show how the record is rounded
_STRIDE = 4  # every so many of them are enough
_LEAST_VALUES = 15
# The share of the values that must be readings of one scale. Real records mix in a few finer
# readings, and half of all half degrees are whole ones.
_LEAST_SHARE = 0.75
# In mean changes from day to day. A finer step moves no chance by more than about two points,
# and a coarser one is no rounding, but a record that hardly varies.
_FINEST_STEP, _COARSEST_STEP = 1 / 12, 8
_SAME = 0.01  # of a step


class Scale(NamedTuple):
    """The readings ``origin + n * step``, to within ``tolerance``, all in the data's units."""

    origin: float
    step: float
    tolerance: float


def scales_for(source: Mapping[Any, Any]) -> tuple[Scale, ...]:
    """List the usual ways to round data with these attributes, the coarsest first.

    They are whole and half degrees, of Celsius and of Fahrenheit, and tenths. A reading that was
    converted to the other scale has often been rounded again, to a tenth.
    """
    units = attrs.canonical_units(source)
    if units == "degF":
        native = [(0.0, 1.0), (0.0, 0.5), (0.0, 0.1)]
        converted = [(32.0, 1.8), (32.0, 0.9)]
    else:
        freezing = 273.15 if units == "K" else 0.0
        native = [(freezing, 1.0), (0.0, 1.0), (freezing, 0.5), (freezing, 0.1)]
        converted = [(freezing, 5 / 9), (freezing, 5 / 18)]
    scales = [Scale(origin, step, _SAME * step) for origin, step in dict.fromkeys(native)]
    scales += [Scale(origin, step, 0.051) for origin, step in converted]
    return tuple(sorted(scales, key=lambda scale: -scale.step))


def _is_reading(values: Array, scale: Scale) -> Array:
    steps = (values - scale.origin) / scale.step
    return np.asarray(np.abs(steps - np.rint(steps)) * scale.step <= scale.tolerance)


class _LastYear:
    """A sample of the record's days in the year up to each start."""

    def __init__(self, record: Record, days: Days) -> None:
        sampled = np.arange(max(days.min() - _YEAR, 1), days.max() + 1)
        # Chosen by date, so that a start sees the same days whatever the other starts are.
        sampled = sampled[(record.timeline.axis.first + sampled) % _STRIDE == 0]
        self.begins = np.searchsorted(sampled, days - _YEAR)
        self.stops = np.searchsorted(sampled, days, side="right")
        self.values = record.values[:, sampled].astype(float)
        self.changes = np.abs(self.values - record.values[:, sampled - 1])
        self.count = self._total(np.isfinite(self.values))

    def _total(self, by_day: Array) -> Array:
        """Sum (cell, sampled day) over each start's year, to (cell, start)."""
        running = np.pad(np.cumsum(by_day, axis=1), [(0, 0), (1, 0)])
        return np.asarray(running[:, self.stops] - running[:, self.begins])

    def mean_change(self) -> Array:
        """Give the mean absolute change from day to day, by (cell, start), in the data's units."""
        total_change = self._total(np.nan_to_num(self.changes))
        return np.asarray(total_change / self._total(np.isfinite(self.changes)))

    def fits(self, scale: Scale) -> Array:
        """Tell, by (cell, start), whether most of the values are readings of the ``scale``."""
        share = self._total(_is_reading(self.values, scale)) / self.count
        return np.asarray((share >= _LEAST_SHARE) & (self.count >= _LEAST_VALUES))


@dataclass(frozen=True)
class Rounding:
    """How each cell was rounded in the year up to each start. Arrays are by (cell, start, 1, 1)."""

    origin: Array
    step: Array  # NaN where the record is not rounded, or too finely to matter
    in_tenths: Array  # whether the readings are written with one decimal

    @classmethod
    def of(cls, record: Record, days: Days, scales: tuple[Scale, ...]) -> "Rounding":
        """Find the coarsest of the ``scales`` that the record fits in the year up to each start.

        The record is by (cell, day), and ``days`` are the starts' positions on it. The record, the
        scales and the result's ``origin`` and ``step`` are in the data's units.
        """
        if not scales:
            return cls(np.zeros(1), np.full(1, np.nan), np.zeros(1, bool))
        year = _LastYear(record, days)
        mean_change = year.mean_change()
        origin = np.zeros(mean_change.shape)
        step = np.full(mean_change.shape, np.nan)
        for scale in scales:
            relative_step = scale.step / mean_change
            matters = (relative_step > _FINEST_STEP) & (relative_step < _COARSEST_STEP)
            is_candidate = matters & np.isnan(step)  # no coarser scale has been found
            if is_candidate.any():
                is_found = is_candidate & year.fits(scale)
                origin[is_found] = scale.origin
                step[is_found] = scale.step
        in_tenths = year.fits(Scale(0.0, 0.1, _SAME * 0.1))
        return cls(origin[..., None, None], step[..., None, None], in_tenths[..., None, None])

    def cuts(self, thresholds: Array, signs: Array | float, lengths: Days | None = None) -> Array:
        """Give the temperatures that members must pass for a reading to pass the ``thresholds``.

        Both are by (cell, start, lead or window, threshold). The sign is 1 for falling below and
        -1 for rising above. A mean of several days, by their ``lengths``, has finer steps.

        With whole degrees, "above 29.8" has the nearest reading 30, which passes, so the cut is
        29.5. "Above 30" has the same one, which does not pass, so the cut is 30.5.
        """
        if np.isnan(self.step).all():
            return thresholds
        days_averaged = np.ones(1) if lengths is None else lengths[:, None]
        step = self.step / days_averaged
        nearest = self.origin + step * np.rint((thresholds - self.origin) / step)
        # 82 °F is 27.78 °C, but a record in tenths has 27.8, which does not lie below 27.8.
        as_written = np.where(self.in_tenths & (days_averaged == 1), np.round(nearest, 1), nearest)
        nearest_passes = signs * (thresholds - as_written) > _SAME * step
        midpoint = nearest + np.where(nearest_passes, signs, -signs) * step / 2
        return np.where(np.isnan(step), thresholds, midpoint)
