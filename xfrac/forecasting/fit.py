"""Fitting a model in every cell."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.memory import order_by_cell
from ..core import drivers
from ..core.apply import Arrays, Output
from ..core.order import one_place_each
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import along_time, cell_count, is_lone_series, shared_units, stacked
from . import climate, doubts, models, screened, status, stored
from .groups import Tile, map_group
from .guidance import catalogue, matching, preparation
from .guidance import stored as stored_guidance
from .guidance.archive import Archive
from .guidance.runs import Runs, WeatherModel
from .record import Record, Timeline
from .screened import Screened
from .settings import Settings

_FIRST_DAY = "first_training_day"  # of each cell; it only serves the attribute `training_start`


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


@dataclass(frozen=True)
class _Fitter:
    """The function that ``map_group`` calls with each tile of one place's variables."""

    model: models.Model
    timeline: Timeline
    weather_models: tuple[WeatherModel, ...]
    settings: Settings
    screens: bool
    lone: bool
    cell_count: int

    def __call__(self, tiles: list[Tile]) -> list[Arrays]:
        # The limits are stored even if this fit keeps every day, for the forecasts to come.
        limits = screened.learnt_limits(tiles, self.timeline) if self.model.screens else {}
        place = Screened(tiles, self.timeline, limits if self.screens else {})
        results = [self._fit(place.tile(number)) for number in range(len(tiles))]
        if limits:
            for tile, result in zip(tiles, results, strict=True):
                result[screened.LIMITS] = limits[tile.name]
        left_out = doubts.Doubts.total(
            screened.doubts_about(tile, place.flags.get(tile.name), self.timeline) for tile in tiles
        )
        left_out.report(is_whole_call=len(tiles[0].values) == self.cell_count)
        return results

    def _fit(self, tile: Tile) -> Arrays:
        extras = dict(tile.extras)
        record = Record(
            self.timeline, tile.values, self.settings, d=extras.get("d"), others=tile.others
        )
        fitted = self.model.fit(record, self.settings)
        if self.weather_models:
            all_runs = matching.take_runs(self.weather_models, extras)
            fitted |= _calibration(self.model, fitted, record, self.weather_models, all_runs)
        if self.lone:
            status.refuse_if_none(fitted["status"])
        first_day = np.where(record.span > 0, record.first, np.nan)
        return fitted | climate.learn(record) | {_FIRST_DAY: first_day}


def _with_own_periods(model: xr.Dataset, axis: TimeAxis) -> xr.Dataset:
    """State the days and years that the cells have, unless the model is lazy."""
    first_days = model[_FIRST_DAY]
    model = climate.with_own_years(model.drop_vars(_FIRST_DAY))
    if first_days.chunks is None and first_days.notnull().any():
        model.attrs["training_start"] = axis.calendar.text(axis.first + int(first_days.min()))
    return model


def fit(
    data: Data,
    *,
    driver: Any,
    name: Any,
    season: Any,
    guidance: Any,
    screen: Any,
    options: dict[str, Any],
) -> xr.Dataset:
    axis, model = TimeAxis.daily(data), models.named(name)
    screens = screened.is_wanted(screen, [model])
    used = drivers.begun(model.drivers_from(drivers.load(driver)), axis)
    units = shared_units(data, axis.dim)
    variables = along_time(data, axis.dim)
    settings = Settings.parse(season, options, [model], driven=bool(used), variables=variables)
    if model.all_year:
        settings = replace(settings, season=Season.parse(None))
    timeline = Timeline.of(axis, used, settings.lags)
    timeline.check_trainable(settings, long_memory=model.long_memory)
    guidance = matching.read(guidance, data, axis, [model])
    guidance = [weather_model.without_members() for weather_model in guidance]
    guidance = preparation.within_record(guidance, data, axis)
    weather_models = preparation.models_of(guidance)
    fitter = _Fitter(
        model=model,
        timeline=timeline,
        weather_models=weather_models,
        settings=settings,
        screens=screens,
        lone=is_lone_series(data, axis.dim),
        cell_count=cell_count(data, axis.dim),
    )
    work_bytes = model.work_bytes_per_day * axis.size
    work_bytes += max((weather_model.work_bytes for weather_model in weather_models), default=0)

    def outputs(variable: xr.DataArray) -> dict[str, Output]:
        layout = model.layout(
            settings, drivers=len(used), calendar=axis.calendar, source=variable.attrs
        )
        layout |= climate.layout(variable.attrs, settings, axis) | {_FIRST_DAY: Output({})}
        if model.screens:
            layout |= screened.layout()
        if guidance:
            span_count = sum(len(weather_model.spans) for weather_model in weather_models)
            layout |= stored_guidance.layout(variable.attrs, span_count)
        return layout

    def extras(variable: xr.DataArray) -> dict[str, xr.DataArray]:
        return given_d(settings, variable, axis.dim) | matching.as_extras(guidance, variable.name)

    fitted: dict[Hashable, xr.Dataset] = {}
    with doubts.gathering() as left_out:
        for group in one_place_each(data, axis.dim):
            fitted |= map_group(
                fitter,
                group,
                data,
                axis.dim,
                settings=settings,
                rows=axis.rows,
                outputs=[outputs(variable) for variable in group],
                extras=[extras(variable) for variable in group],
                work_bytes=work_bytes,
                compiles=model.compiles,
            )
    left_out.report()
    in_order = {variable.name: fitted[variable.name] for variable in variables}
    result = stacked(data, f"fit(model={model.name!r})", in_order)
    refuse_if_no_series(result, "fitted")
    label = data.name if isinstance(data, xr.DataArray) else None
    coordinates = model.coordinates(settings, tuple(each.name for each in used))
    coordinates |= climate.coordinates()
    if guidance:
        coordinates |= catalogue.coordinates(weather_models)
    described = stored.describe(
        model, settings, axis, used, units=units, name=label, weather_models=weather_models
    )
    for each in result.data_vars.values():
        each.encoding = {"zlib": True, "complevel": 1}  # for NetCDF; Zarr compresses anyway
    return _with_own_periods(result.assign_coords(coordinates).assign_attrs(described), axis)
