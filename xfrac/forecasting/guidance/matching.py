"""Bringing the ``guidance=`` argument to the data's variables, units, dates and places."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs
from ...core.apply import Arrays
from ...core.errors import XfracError, warn
from ...core.timeaxis import Data, TimeAxis
from ...core.variables import along_time
from ..models.base import Model
from . import labels, places
from .runs import Runs, WeatherModel
from .spans import Spans

MOST_WEATHER_MODELS = 10


@dataclass(frozen=True)
class Guidance:
    """One weather model, for those of the data's variables that it has.

    Each variable's Dataset is that of ``labels.moments``. Its ``init`` holds days from 1970, and
    its ``lead`` the last lead of each span.
    """

    model: WeatherModel
    runs: Mapping[Hashable, xr.Dataset]
    is_at_cells: bool = False
    stored: Mapping[Hashable, xr.Dataset] = field(default_factory=dict)  # calibrations, by lead

    def map(self, change: Callable[[xr.Dataset], xr.Dataset]) -> "Guidance":
        return replace(self, runs={name: change(runs) for name, runs in self.runs.items()})

    def between(self, first: int, last: int) -> "Guidance":
        """Keep the runs from day ``first`` to day ``last``."""
        run_days = self.model.run_days
        model = replace(self.model, run_days=run_days[(run_days >= first) & (run_days <= last)])
        kept = {"init": slice(first, last), "recent_init": slice(first, last)}
        return replace(self, model=model).map(lambda runs: _within(runs, kept))

    def with_members_for(self, first_start: int) -> "Guidance":
        """Keep the members only of runs that starts from this day on can follow."""
        recent = {"recent_init": slice(first_start - self.model.spans.reach + 1, None)}
        return self.map(lambda runs: _within(runs, recent))

    def without_members(self) -> "Guidance":
        return self.map(lambda runs: runs.drop_dims(["recent_init", "member"], errors="ignore"))

    def on_spans(self, spans: Spans) -> "Guidance":
        """Add empty spans, so that it has all of ``spans``."""
        widened = self.map(lambda runs: runs.reindex(lead=spans.last))
        return replace(widened, model=replace(self.model, spans=spans))

    def at_cells(self, data: Data, time_dim: Hashable) -> "Guidance":
        if self.is_at_cells:
            return self
        placed = {
            variable.name: places.at_cells(self.runs[variable.name], variable, time_dim)
            for variable in along_time(data, time_dim)
            if variable.name in self.runs
        }
        means = [runs["ensemble_mean"] for runs in placed.values()]
        if means and all(mean.chunks is None and mean.isnull().all() for mean in means):
            warn(
                "A weather model of the guidance has no values at the data's places, as over the "
                "sea, so the forecast does without it. Select one of its cells that has values."
            )
        return replace(self, runs=placed, is_at_cells=True)


def _within(runs: xr.Dataset, days: dict[str, slice]) -> xr.Dataset:
    selected = runs.sel({dim: part for dim, part in days.items() if dim in runs.dims})
    if selected.sizes.get("recent_init") == 0:
        return selected.drop_dims(["recent_init", "member"])
    return selected


def _without_empty_runs(runs: dict[Hashable, xr.Dataset]) -> dict[Hashable, xr.Dataset]:
    """Drop runs without any value. Lazy data is not read for this; each cell skips its own."""
    means = [values["ensemble_mean"] for values in runs.values()]
    if any(mean.chunks is not None for mean in means):
        return runs
    has_values = np.any([mean.notnull().any(set(mean.dims) - {"init"}) for mean in means], axis=0)
    if not has_values.any():
        raise XfracError(
            "A weather model of the guidance has only missing values. Check its selection or its "
            "file, or leave it out."
        )
    kept = {"init": has_values, "recent_init": has_values}
    if has_values.all():
        return runs
    return {name: values.isel(kept, missing_dims="ignore") for name, values in runs.items()}


def _read(forecast: Any, data: Data, axis: TimeAxis) -> Guidance:
    if isinstance(forecast, Guidance):
        return forecast
    if not isinstance(forecast, xr.DataArray | xr.Dataset):
        raise XfracError(
            "guidance must be a DataArray, a Dataset or a list of them, not "
            f"{type(forecast).__name__}. Read a file with xfrac.open_forecast, or fetch one with "
            "xfrac.fetch.guidance."
        )
    dated, spans = labels.with_dates(forecast, axis.calendar)
    variables = {variable.name: variable for variable in along_time(data, axis.dim)}
    values = labels.by_variable(dated, list(variables))
    runs = {name: labels.moments(values[name], variables[name]) for name in values}
    runs = _without_empty_runs(runs)
    first_name = next(iter(runs))
    model = WeatherModel(
        name=str(forecast.attrs.get("source", "")),
        variables=tuple(str(name) for name in runs),
        run_days=runs[first_name]["init"].values,
        spans=spans,
        degree=1.8 if attrs.canonical_units(variables[first_name].attrs) == "degF" else 1.0,
        is_fetched="fetched" in forecast.attrs,
    )
    return Guidance(model, runs)


def _is_same(first: Any, second: Any) -> bool:
    """Tell whether two forecasts hold the same values, without reading lazy ones."""
    from dask.base import is_dask_collection, tokenize

    if not isinstance(first, xr.DataArray | xr.Dataset):
        return first is second
    if is_dask_collection(first) or is_dask_collection(second):
        return tokenize(first) == tokenize(second)
    return first.identical(second)


def read(guidance: Any, data: Data, axis: TimeAxis, models: Sequence[Model] = ()) -> list[Guidance]:
    """Check the argument, which is None, one weather forecast, or a list of several."""
    if guidance is None:
        return []
    forecasts = list(guidance) if isinstance(guidance, list | tuple) else [guidance]
    if not 1 <= len(forecasts) <= MOST_WEATHER_MODELS:
        raise XfracError(
            f"guidance lists {len(forecasts)} weather models, and may list 1 to "
            f"{MOST_WEATHER_MODELS}. Join the runs of one model along init; for none, give None."
        )
    if models and not any(model.follows_guidance for model in models):
        raise XfracError(
            f"The baseline {models[0].name!r} takes no guidance; leave that out, or use 'extended'."
        )
    distinct: list[Any] = []
    for forecast in forecasts:
        if not any(_is_same(forecast, earlier) for earlier in distinct):
            distinct.append(forecast)
    return [_read(forecast, data, axis) for forecast in distinct]


def warn_if_unguided(guidance: Sequence[Guidance], groups: Sequence[list[xr.DataArray]]) -> None:
    """Name the variables that no guidance moves, directly or through another of their group."""
    guided = {str(name) for weather_model in guidance for name in weather_model.runs}
    names_by_group = [[str(variable.name) for variable in group] for group in groups]
    unguided = [name for names in names_by_group if guided.isdisjoint(names) for name in names]
    if guidance and unguided:
        warn(f"The guidance has no {unguided}, so that is forecast without it.")


def as_extras(guidance: Sequence[Guidance], name: Hashable) -> dict[str, xr.DataArray]:
    """Give one variable's runs and stored calibrations as arguments of ``map_series``."""
    extras = {}
    for number, weather_model in enumerate(guidance):
        if name not in weather_model.runs:
            continue
        arrays = {**weather_model.runs[name], **weather_model.stored.get(name, {})}
        for key, array in arrays.items():
            own_dims: list[Hashable] = [dim for dim in labels.OWN_DIMS if dim in array.dims]
            if str(key).startswith("guidance_"):
                own_dims += [dim for dim in array.dims[-1:] if dim != "lead"]
            # Weather models differ in the sizes of these dimensions.
            numbered = {dim: f"{dim}_of_{number}" for dim in own_dims}
            bare = xr.DataArray(array.variable).transpose(..., *own_dims)
            extras[f"weather_model_{number}/{key}"] = bare.rename(numbered)
    return extras


def take_runs(models: Sequence[WeatherModel], extras: Arrays) -> list[Runs | None]:
    """Take what ``as_extras`` gave out of a tile's ``extras``; None where a model lacks it."""
    taken: list[Runs | None] = []
    for number, model in enumerate(models):
        prefix = f"weather_model_{number}/"
        keys = [key for key in extras if key.startswith(prefix)]
        arrays = {key.removeprefix(prefix): extras.pop(key) for key in keys}
        if not arrays:
            taken.append(None)
            continue
        mean = arrays.pop("ensemble_mean").astype(float)
        std = arrays.pop("ensemble_std").astype(float)
        members = arrays.pop("members", None)
        taken.append(Runs(model, np.where(np.isinf(mean), np.nan, mean), std, members, arrays))
    return taken
