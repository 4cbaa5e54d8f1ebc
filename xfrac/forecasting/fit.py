"""Fitting a model in every cell."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, drivers
from ..core.apply import Array, Arrays, map_series
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import statistics
from . import cells, models, stored
from .settings import Settings
from .training import Training, TrainingPlan


def _tile(
    values: Array, d: Array | None = None, *, model: models.Model, plan: TrainingPlan, lone: bool
) -> Arrays:
    fitted = model.fit(Training(plan, values, d), len(plan.driver.names) if plan.driver else 0)
    if lone:
        cells.refuse_unfitted(fitted["status"])
    return fitted


def fit_on(
    data: Data,
    axis: TimeAxis,
    used: tuple[drivers.Series, ...],
    model: models.Model,
    settings: Settings,
) -> xr.Dataset:
    """Fit on the days of ``axis``, which may stop before the data does."""
    units = cells.shared_units(data, axis.dim)
    if model.all_year:
        settings = replace(settings, season=Season.parse(None))
    aligned = drivers.align(used, axis, settings.lags) if used else None
    plan = TrainingPlan.on(axis, settings, aligned, long_memory=model.long_memory)
    tile = partial(_tile, model=model, plan=plan, lone=cells.is_lone_series(data, axis.dim))

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        layout = model.layout(settings, len(used), variable.attrs)
        return map_series(
            tile, variable, axis.dim, axis.rows, layout, cells.given_d(settings, variable, axis.dim)
        )

    result = statistics(data, axis.dim, f"fit(model={model.name!r})", of_variable)
    if set(result["status"].dims) <= {"variable"} and result["status"].chunks is None:
        cells.refuse_unfitted(result["status"].values)
    if "lag" in result["coupling" if "coupling" in result else "status"].dims:
        result.coords["lag"] = "lag", np.arange(1, settings.lags + 1), attrs.in_days("driver lag")
    for dim in "drift_power", "diffusion_power":
        if dim in result.dims:
            result.coords[dim] = dim, np.arange(result.sizes[dim]), attrs.plain("power of z")
    result = result.assign_coords(model.labels(aligned.names if aligned else ()))
    return result.assign_attrs(
        stored.describe(model, plan, units, data.name if isinstance(data, xr.DataArray) else None)
    )


def fit(data: Data, driver: Any, name: Any, season: Any, options: dict[str, Any]) -> xr.Dataset:
    axis, model = TimeAxis.daily(data), models.named(name)
    settings = Settings.parse(season, options, axis)
    settings.check_for([model.name])
    return fit_on(data, axis, models.drivers_for(model, drivers.load(driver)), model, settings)
