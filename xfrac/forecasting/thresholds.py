"""The temperatures that a user asks the probability of falling below or rising above.

A threshold is a number, a map over the cells, or a percentile of each cell's own climate.
"""

import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, checks
from ..core.apply import Array
from ..core.calendars import Fields
from ..core.errors import XfracError
from ..core.grids import check_same_grid, for_variable
from .design import MONTHS, knots

MAX_THRESHOLDS = 200
_LEAST_DAYS_IN_MONTH = 20


@dataclass(frozen=True)
class _Threshold:
    label: float | str
    value: float | xr.DataArray | xr.Dataset  # zero for a percentile
    level: float = np.nan


def _parse_side(side: str, given: Any) -> list[_Threshold]:
    if isinstance(given, xr.DataArray) and (given.dims in ((), (side,))):
        given = given.values
    if isinstance(given, xr.DataArray) and side in given.dims:
        given = [
            each.rename(str(each[side].item())).drop_vars(side, errors="ignore")
            for each in given.transpose(side, ...)
        ]
    items = given if isinstance(given, list | tuple) else [given]
    if not any(
        isinstance(item, str | xr.Dataset) or (isinstance(item, xr.DataArray) and item.ndim)
        for item in items
    ):
        return [_Threshold(value, value) for value in checks.reals(side, given).tolist()]
    parsed: list[_Threshold] = []
    for item in items:
        if isinstance(item, xr.DataArray | xr.Dataset):
            name = f"map {len(parsed) + 1}" if items[1:] else "map"
            parsed.append(
                _Threshold(name if getattr(item, "name", None) is None else str(item.name), item)
            )
        elif isinstance(item, str):
            match = re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", item)
            if not match or not 0 < float(match[1]) < 100:
                raise XfracError(
                    f"{side}={item!r} is no threshold; give a number, a map, or a percentile such "
                    "as '10%'."
                )
            parsed.append(_Threshold(f"{float(match[1]):g}%", 0.0, float(match[1]) / 100))
        else:
            value = checks.reals(side, [item]).item()
            parsed.append(_Threshold(f"{value:g}", value))
    if len({each.label for each in parsed}) < len(parsed):
        raise XfracError(f"{side} repeats a threshold or a map's name; give each once.")
    return parsed


@dataclass(frozen=True)
class Thresholds:
    """Arrays have the thresholds on their last axis, those below first."""

    labels: tuple[float | str, ...]
    levels: Array  # NaN but for percentiles
    below: int

    @staticmethod
    def parse(below: Any, above: Any) -> tuple["Thresholds", list[Any]]:
        """The thresholds, and the values from which ``by_cell`` makes each cell's own."""
        lower = _parse_side("below", below)
        both = lower + _parse_side("above", above)
        if len(both) > MAX_THRESHOLDS:
            raise XfracError(f"There are {len(both)} thresholds; give at most {MAX_THRESHOLDS}.")
        labels, levels = tuple(each.label for each in both), np.array([each.level for each in both])
        return Thresholds(labels, levels, len(lower)), [each.value for each in both]

    @staticmethod
    def by_cell(values: list[Any], variable: xr.DataArray, dim: Hashable) -> xr.DataArray:
        if all(isinstance(value, float) for value in values):
            return xr.DataArray(np.array(values, float), dims="threshold")
        maps = []
        for value in values:
            own = (
                xr.DataArray(value)
                if isinstance(value, float)
                else for_variable(value, variable, "The threshold")
            )
            check_same_grid(variable, dim, own, "The map of thresholds")
            units = [attrs.canonical_units(each.attrs) for each in (own, variable)]
            if all(units) and units[0] != units[1]:
                raise XfracError(
                    f"The map of thresholds is in {units[0]!r} and the data in {units[1]!r}; "
                    "convert it."
                )
            maps.append(xr.DataArray(own.variable.astype(float)))
        return xr.concat(xr.broadcast(*maps), "threshold").transpose(..., "threshold")

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def percentiles(self) -> Array:
        return np.flatnonzero(np.isfinite(self.levels))

    @property
    def signs(self) -> Array:
        return np.where(np.arange(self.size) < self.below, 1.0, -1.0)

    def sides(self) -> Iterator[tuple[str, slice, int]]:
        """For each side that has thresholds: its name, its place and its size."""
        if self.below:
            yield "below", slice(0, self.below), self.below
        if self.size > self.below:
            yield "above", slice(self.below, self.size), self.size - self.below

    def climate(self, anomalies: Array, dates: Fields) -> Array:
        """The percentiles of the anomaly by (cell, month, threshold); zero for other thresholds."""
        result = np.zeros((len(anomalies), MONTHS, self.size))
        for month in range(MONTHS if self.percentiles.size else 0):
            ordered = np.sort(anomalies[:, dates.month == month + 1], axis=1)
            ordered = np.pad(ordered, [(0, 0), (0, 2)], constant_values=np.nan)
            count = np.isfinite(ordered).sum(axis=1, keepdims=True)
            rank = self.levels[self.percentiles] * np.maximum(count - 1, 0)
            lower, upper = (
                np.take_along_axis(ordered, rank.astype(int) + step, 1) for step in (0, 1)
            )
            value = lower + (upper - lower) * (rank % 1)
            result[:, month, self.percentiles] = np.where(
                count >= _LEAST_DAYS_IN_MONTH, value, np.nan
            )
        return result

    def temperatures(self, fixed: Array, climate: Array, normal: Array, dates: Fields) -> Array:
        """By (cell, start, lead, threshold). ``normal`` is the cycle that ``climate`` is around."""
        result = np.broadcast_to(fixed[:, None, None], (*normal.shape, self.size))
        if not self.percentiles.size:
            return result
        knot, between = knots(dates)
        anomaly = climate[:, knot] + between[..., None] * (
            climate[:, (knot + 1) % MONTHS] - climate[:, knot]
        )
        return np.where(np.isfinite(self.levels), normal[..., None] + anomaly, result)

    def probabilities(self, share_below: Array) -> Array:
        """From the distribution function at the thresholds."""
        return np.where(self.signs > 0, share_below, 1 - share_below)

    def events(self, observed: Array, temperatures: Array) -> Array:
        """Compared in the data's own precision, so that -10.1 is never below -10.1."""
        observed, temperatures = observed[..., None], temperatures.astype(observed.dtype)
        return np.where(self.signs > 0, observed < temperatures, observed > temperatures)

    def are_numbers(self, part: slice) -> bool:
        return not isinstance(self.labels[part][0], str)

    def coordinates(self, source: Mapping[Any, Any]) -> dict[str, xr.Variable]:
        return {
            side: xr.Variable(
                side, np.array(self.labels[part]), attrs.on_scale(source, "threshold")
            )
            if self.are_numbers(part)
            else xr.Variable(side, np.array(self.labels[part], object), {"long_name": "threshold"})
            for side, part, _ in self.sides()
        }
