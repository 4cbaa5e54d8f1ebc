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


@dataclass(frozen=True)
class Rounding:
    """How each cell was rounded in the year up to each start. Arrays are by (cell, start, 1, 1)."""

    origin: Array
    step: Array  # NaN where the record is not rounded, or too finely to matter
    in_tenths: Array  # whether the readings are written with one decimal

    @classmethod
    def of(cls, record: Record, days: Days, scales: tuple[Scale, ...]) -> "Rounding":
        """Find the coarsest of the ``scales`` that the year up to each of the ``days`` fits."""
        if not scales:
            return cls(np.zeros(1), np.full(1, np.nan), np.zeros(1, bool))
        sampled = np.arange(max(days.min() - _YEAR, 1), days.max() + 1)
        sampled = sampled[(record.timeline.axis.first + sampled) % _STRIDE == 0]
        begins = np.searchsorted(sampled, days - _YEAR)
        stops = np.searchsorted(sampled, days, side="right")

        def yearly_sum(by_day: Array) -> Array:
            running = np.pad(np.cumsum(by_day, axis=1), [(0, 0), (1, 0)])
            return np.asarray(running[:, stops] - running[:, begins])

        values = record.values[:, sampled].astype(float)
        changes = np.abs(values - record.values[:, sampled - 1])
        mean_change = yearly_sum(np.nan_to_num(changes)) / yearly_sum(np.isfinite(changes))
        count = yearly_sum(np.isfinite(values))

        def fits(scale: Scale) -> Array:
            share = yearly_sum(_is_reading(values, scale)) / count
            return np.asarray((share >= _LEAST_SHARE) & (count >= _LEAST_VALUES))

        origin = np.zeros(count.shape)
        step = np.full(count.shape, np.nan)
        for scale in scales:
            relative_step = scale.step / mean_change
            is_open = (
                np.isnan(step) & (relative_step > _FINEST_STEP) & (relative_step < _COARSEST_STEP)
            )
            if is_open.any():
                is_found = is_open & fits(scale)
                origin[is_found] = scale.origin
                step[is_found] = scale.step
        in_tenths = fits(Scale(0.0, 0.1, _SAME * 0.1))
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
