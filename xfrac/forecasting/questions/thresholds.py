"""The temperatures that a user asks the probability of falling below or rising above.

A threshold is a number, a map over the cells, or a percentile of each cell's own climate.
"""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs, checks
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Days
from ...core.errors import XfracError, warn
from ...core.grids import check_same_grid, for_variable
from .. import months, percentiles
from ..record import Record, Timeline

MAX_THRESHOLDS = 200


@dataclass(frozen=True)
class _Threshold:
    label: float | str
    value: float | xr.DataArray | xr.Dataset  # zero for a percentile
    level: float = np.nan


def in_units_of(source: Mapping[Any, Any], given: Any) -> Any:
    """A threshold that states its units, in an attribute or as a pint quantity, is converted."""
    if isinstance(given, list | tuple):
        return [in_units_of(source, each) for each in given]
    if isinstance(given, xr.Dataset):
        return xr.Dataset({name: in_units_of(source, each) for name, each in given.items()})
    if isinstance(given, xr.DataArray) and hasattr(given.data, "magnitude"):
        given = given.copy(data=given.data.magnitude).assign_attrs(units=str(given.data.units))
    if isinstance(given, xr.DataArray):
        stated, bare = given.attrs, given.drop_attrs(deep=False)
    elif hasattr(given, "magnitude"):
        stated, bare = {"units": str(given.units)}, given.magnitude
    else:
        return given
    units, wanted = attrs.canonical_units(stated), attrs.canonical_units(source)
    if units and not wanted:
        warn(f"The threshold is in {units!r}, and the data has no units; it is taken as it is.")
    if not units or not wanted or units == wanted:
        return bare
    if not (attrs.is_temperature(stated) and attrs.is_temperature(source)):
        raise XfracError(f"The threshold is in {units!r} and the data in {wanted!r}; convert it.")
    return np.round(attrs.converted(bare + np.float64(0), units, source), 10)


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
    def parse(below: Any, above: Any, source: Mapping[Any, Any]) -> tuple["Thresholds", list[Any]]:
        """The thresholds, and the values from which ``by_cell`` makes each cell's own."""
        lower = _parse_side("below", in_units_of(source, below))
        both = lower + _parse_side("above", in_units_of(source, above))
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

    def sides(self) -> dict[str, slice]:
        """The place of each side that has thresholds."""
        parts = {"below": slice(0, self.below), "above": slice(self.below, self.size)}
        return {side: part for side, part in parts.items() if self.labels[part]}

    def split(self, name: str, values: Array, axis: int = -1) -> Arrays:
        places = np.arange(self.size)
        return {
            f"{name}_{side}": values.take(places[part], axis) for side, part in self.sides().items()
        }

    def outputs(self, name: str, output: Output) -> dict[str, Output]:
        """One for each side, if the output has the dimension "threshold"."""
        if "threshold" not in output.dims:
            return {name: output}
        return {
            f"{name}_{side}": Output(
                output.attrs | {"long_name": output.attrs["long_name"].format(side=side)},
                dict(
                    (side, len(self.labels[part])) if dim == "threshold" else (dim, size)
                    for dim, size in output.dims.items()
                ),
                output.dtype,
            )
            for side, part in self.sides().items()
        }

    def climate(self, training: Record, stored: Arrays | None = None) -> Arrays:
        """Give the ``cycle``, and the anomaly's ``percentiles`` by (cell, month, threshold).

        They are those of the ``training`` days, unless a model has ``stored`` them.
        """
        if not self.percentiles.size:
            return {}
        levels = self.levels[self.percentiles]
        anomalies = np.full((len(training), months.MONTHS, self.size), np.nan)
        if stored and "percentiles" in stored:
            cycle = stored["percentile_cycle"]
            anomalies[..., self.percentiles] = percentiles.interpolated(
                stored["percentiles"], levels
            )
        else:
            cycle = training.cycle.coefficients
            anomalies[..., self.percentiles] = percentiles.by_month(training, levels)
        return {"cycle": cycle, "percentiles": anomalies}

    def temperatures(self, fixed: Array, climate: Arrays, timeline: Timeline, days: Days) -> Array:
        """By (cell, start, lead, threshold), for ``days`` by (start, lead)."""
        result = np.broadcast_to(fixed[:, None, None], (len(fixed), *days.shape, self.size))
        if not climate:
            return result
        anomaly = months.interpolate(climate["percentiles"], timeline.phase[days])
        normal = timeline.cycle_at(climate["cycle"], days)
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
            for side, part in self.sides().items()
        }
