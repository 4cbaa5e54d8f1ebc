"""An accessor method with its arguments, as something that any block of cells can be given to."""

import inspect
import json
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..accessors import CausalAccessor, FracAccessor
from ..core import checks, drivers
from ..core.errors import XfracError, collecting
from ..core.timeaxis import TimeAxis
from ..forecasting import starts, status
from ..forecasting.guidance import matching
from ..forecasting.plan import plan
from ..forecasting.questions.asked import ASKED
from ..forecasting.questions.table import MEMBERS
from .layout import digest

METHODS: dict[str, Any] = {
    **dict.fromkeys(
        ("correlation", "mutual_information", "partial_correlation", "best_lag", "significance"),
        CausalAccessor,
    ),
    **dict.fromkeys(
        ("dfa", "hurst", "fit", "diagnose", "forecast", "ensemble", "hindcast"), FracAccessor
    ),
}
_MAY_VARY_BY_CELL = "model", "d", "below", "above", "edges", "guidance"


def _each_map(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, list | tuple):
        return [_each_map(each, change) for each in value]
    if isinstance(value, matching.Guidance):
        return value.map(change)
    return change(value) if isinstance(value, xr.DataArray | xr.Dataset) else value


def described(value: Any) -> Any:
    """Give an argument as JSON, with a digest in place of an array."""
    from dask.base import tokenize

    if isinstance(value, drivers.Series):
        return f"{value.name} {value.axis.period} ({digest(value.values.tobytes())})".strip()
    if isinstance(value, xr.DataArray | xr.Dataset):
        return f"array ({tokenize(value)[:16]})"
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, np.number):
        return value.item()
    return [described(each) for each in value] if np.iterable(value) else str(value)


@dataclass(frozen=True)
class Call:
    method: str
    arguments: dict[str, Any]

    @classmethod
    def checked(cls, method: str, arguments: dict[str, Any]) -> "Call":
        function = getattr(METHODS[checks.choice("method", method, METHODS)], method)
        try:
            inspect.signature(function).bind(None, **arguments)
        except TypeError as error:
            raise XfracError(
                f"{method}: {error}; see the accessor's method of that name."
            ) from None
        if arguments.get("driver") is not None:
            arguments = arguments | {"driver": drivers.load(arguments["driver"])}
        return cls(method, arguments)

    def __call__(self, data: xr.Dataset, **more: Any) -> xr.Dataset:
        if METHODS[self.method] is CausalAccessor or self.method in ("dfa", "hurst"):
            data = FracAccessor(data).anomalies()  # files hold temperatures
        result: xr.Dataset = getattr(METHODS[self.method](data), self.method)(
            **self.arguments | more
        )
        return result

    def settings(self, files: Mapping[str, str]) -> dict[str, Any]:
        """``files`` describes the arguments that were read from one."""
        given = {
            name: files.get(name) or described(value) for name, value in self.arguments.items()
        }
        return dict(json.loads(json.dumps({"method": self.method} | given)))

    def _guidance_at_cells(self, data: xr.Dataset, axis: TimeAxis) -> list[matching.Guidance]:
        """Bring the guidance lazily to the whole grid, so that a block can cut out its share."""
        lazy = _each_map(self.arguments["guidance"], lambda forecast: forecast.chunk())
        guidance = matching.read(lazy, data, axis)
        if self.method == "fit":
            guidance = [weather_model.without_members() for weather_model in guidance]
        return [weather_model.at_cells(data, axis.dim) for weather_model in guidance]

    def pinned(self, data: xr.Dataset) -> tuple["Call", slice]:
        """With what no block can settle alone, such as the start dates; and the days it needs."""
        axis, given = TimeAxis.daily(data), dict(self.arguments)
        if given.get("guidance") is not None:
            given["guidance"] = self._guidance_at_cells(data, axis)
        if self.method not in ("forecast", "ensemble"):
            return Call(self.method, given), slice(0, axis.size)
        bound = inspect.signature(getattr(FracAccessor, self.method)).bind(None, **given)
        bound.apply_defaults()
        named = {name: value for name, value in bound.arguments.items() if name != "self"}
        asked = {name: named.pop(name) for name in ASKED if name in named}
        with collecting():  # the method itself gives the warnings
            planned, _ = plan(data, asked=asked or {"table": MEMBERS}, **named)
        days = planned.recent.axis.first - axis.first + planned.days
        given["init"] = starts.stamps(data, axis, days)
        if given.get("guidance") is not None:
            first_start = axis.first + int(days.min())
            given["guidance"] = [runs.with_members_for(first_start) for runs in given["guidance"]]
        read = slice(planned.read.axis.first - axis.first, min(int(days.max()) + 1, axis.size))
        return Call(self.method, given), read

    def split(self) -> tuple["Call", dict[str, Any]]:
        """Without the arguments that can be as large as the grid, and those."""
        maps = {name: self.arguments[name] for name in _MAY_VARY_BY_CELL if name in self.arguments}
        rest = {name: value for name, value in self.arguments.items() if name not in maps}
        return Call(self.method, rest), maps


def share_of(maps: dict[str, Any], block: Mapping[Hashable, slice]) -> dict[str, Any]:
    """A block's part of each map, still lazy but without the rest of the grid's graph."""
    import dask

    def cut(value: Any) -> Any:
        part = value.isel(block, missing_dims="ignore")
        return dask.optimize(part)[0] if dask.is_dask_collection(part) else part

    return {name: _each_map(value, cut) for name, value in maps.items()}


def loaded(maps: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _each_map(value, lambda each: each.compute(scheduler="synchronous"))
        for name, value in maps.items()
    }


def skipped(data: xr.Dataset, result: xr.Dataset, model: Any) -> Counter[str]:
    """The series without a result, by reason."""
    counts: Counter[str] = Counter()
    for name, series in data.data_vars.items():
        own = result.sel(variable=name) if "variable" in result.dims else result[[name]]
        value = next(each for each in own.data_vars.values() if each.dtype.kind == "f")
        places = series.dims[1:]
        blank = (
            value.isnull()
            .all([dim for dim in value.dims if dim not in places])
            .transpose(*places)
            .values
        )
        if not blank.any():
            continue
        values = series.values[:, blank]
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        reasons = np.full(spread.size, "too short or too gappy", object)
        if "init" in own.dims:
            reasons[series.sel(time=own["init"].values).isnull().all("time").values[blank]] = (
                "missing on init"
            )
        reasons[spread == 0], reasons[np.isnan(spread)] = "constant", "all missing"
        for source in result, model:
            if isinstance(source, xr.Dataset) and "status" in source:
                codes = source["status"]
                codes = codes.sel(variable=name) if "variable" in codes.dims else codes
                codes = codes.max([dim for dim in codes.dims if dim not in places])
                for code, meaning in list(status.MEANINGS.items())[1:]:
                    reasons[codes.transpose(*places).values[blank] == code] = meaning.replace(
                        "_", " "
                    )
        counts.update(reasons.tolist())
    return counts
