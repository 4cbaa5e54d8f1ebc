"""Fitting a model in every cell."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.memory import order_by_cell
from ..core import drivers
from ..core.apply import Array, Arrays, map_series
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import along_time, is_lone_series, shared_units, statistics
from . import models, normals, status, stored
from .guidance import catalogue, matching, preparation
from .guidance import stored as stored_guidance
from .guidance.archive import Archive
from .guidance.runs import Runs, WeatherModel
from .record import Record, Timeline
from .settings import Settings


def given_d(settings: Settings, variable: xr.DataArray, dim: Hashable) -> dict[str, xr.DataArray]:
    return {} if settings.d is None else {"d": order_by_cell(settings.d, variable, dim, 0.5)}


def refuse_if_no_series(result: xr.Dataset, verb: str) -> None:
    """One place with several variables is refused like a lone series, if all of them fail."""
    if set(result["status"].dims) <= {"variable", "init"} and result["status"].chunks is None:
        status.refuse_if_none(result["status"].values, verb)


def _calibration(
    model: models.Model,
    fitted: Arrays,
    record: Record,
    weather_models: tuple[WeatherModel, ...],
    all_runs: list[Runs | None],
) -> Arrays:
    """Give the stored variables of all the weather models, one after another."""
    parts = []
    for weather_model, runs in zip(weather_models, all_runs, strict=True):
        if runs is None:
            parts.append(stored_guidance.blank(len(record), len(weather_model.spans)))
        else:
            estimator = Archive.of(model, fitted, record, runs).estimator()
            last_day = record.timeline.axis.last
            parts.append(stored_guidance.variables(estimator, last_day, weather_model.degree))
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def _tile(
    values: Array,
    *,
    model: models.Model,
    timeline: Timeline,
    weather_models: tuple[WeatherModel, ...],
    settings: Settings,
    lone: bool,
    d: Array | None = None,
    others: Arrays | None = None,
    **extras: Array,
) -> Arrays:
    record = Record(timeline, values, settings, d=d, others=others)
    fitted = model.fit(record, settings)
    if weather_models:
        all_runs = matching.take_runs(weather_models, extras)
        fitted |= _calibration(model, fitted, record, weather_models, all_runs)
    if lone:
        status.refuse_if_none(fitted["status"])
    periods = normals.stored_periods(timeline.axis).items()
    return fitted | {name: normals.Normal(record, period).cycle for name, period in periods}


def fit(
    data: Data, *, driver: Any, name: Any, season: Any, guidance: Any, options: dict[str, Any]
) -> xr.Dataset:
    axis, model = TimeAxis.daily(data), models.named(name)
    used = drivers.begun(model.drivers_from(drivers.load(driver)), axis)
    units = shared_units(data, axis.dim)
    settings = Settings.parse(
        season, options, [model], driven=bool(used), variables=along_time(data, axis.dim)
    )
    if model.all_year:
        settings = replace(settings, season=Season.parse(None))
    timeline = Timeline.of(axis, used, settings.lags)
    timeline.check_trainable(settings, long_memory=model.long_memory)
    guidance = matching.read(guidance, data, axis, [model])
    guidance = [weather_model.without_members() for weather_model in guidance]
    guidance = preparation.within_record(guidance, data, axis)
    weather_models = preparation.models_of(guidance)
    tile = partial(
        _tile,
        model=model,
        timeline=timeline,
        weather_models=weather_models,
        settings=settings,
        lone=is_lone_series(data, axis.dim),
    )

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        layout = model.layout(
            settings, drivers=len(used), calendar=axis.calendar, source=variable.attrs
        )
        extras, work_bytes = (
            given_d(settings, variable, axis.dim),
            model.work_bytes_per_day * axis.size,
        )
        for name, period in normals.stored_periods(axis).items():
            layout[name] = normals.stored_output(variable.attrs, years=period.on(axis))
        if guidance:
            span_count = sum(len(weather_model.spans) for weather_model in weather_models)
            layout |= stored_guidance.layout(variable.attrs, span_count)
            extras |= matching.as_extras(guidance, variable.name)
            work_bytes += max(weather_model.work_bytes for weather_model in weather_models)
        return map_series(
            tile,
            variable,
            axis.dim,
            rows=axis.rows,
            outputs=layout,
            extras=extras,
            work_bytes=work_bytes,
            others=settings.beside(variable, data),
            compiles=model.compiles,
        )

    result = statistics(data, axis.dim, f"fit(model={model.name!r})", of_variable)
    refuse_if_no_series(result, "fitted")
    label = data.name if isinstance(data, xr.DataArray) else None
    coordinates = model.coordinates(settings, tuple(each.name for each in used))
    if guidance:
        coordinates |= catalogue.coordinates(weather_models)
    described = stored.describe(
        model, settings, axis, used, units=units, name=label, weather_models=weather_models
    )
    for each in result.data_vars.values():
        each.encoding = {"zlib": True, "complevel": 1}  # for NetCDF; Zarr compresses anyway
    return result.assign_coords(coordinates).assign_attrs(described)
