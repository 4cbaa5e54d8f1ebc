"""Fitting a model in every cell."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, drivers
from ..core.apply import Array, Arrays, map_series
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import statistics
from . import cells, models, stored
from .settings import Settings
from .training import Training, TrainingPlan


def _tile(
    values: Array, d: Array | None = None, *, model: models.Model, plan: TrainingPlan, lone: bool
) -> Arrays:
    fitted = model.fit(Training(plan, values, d), plan.driver is not None)
    if lone:
        cells.refuse_unfitted(fitted["status"])
    return fitted


def fit_on(data: Data, axis: TimeAxis, driver: Any, name: Any, settings: Settings) -> xr.Dataset:
    """Fit on the days of ``axis``, which may stop before the data does."""
    model, driven = models.named(name, driver)
    units = cells.shared_units(data, axis.dim)
    aligned = drivers.align(driver, axis, settings.lags) if driven else None
    plan = TrainingPlan.on(axis, settings, aligned, long_memory=model.long_memory)
    tile = partial(_tile, model=model, plan=plan, lone=cells.is_lone_series(data, axis.dim))

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        layout = model.layout(settings, driven, variable.attrs)
        extras = cells.given_d(settings, variable, axis.dim)
        return map_series(tile, variable, axis.dim, axis.rows, layout, extras)

    result = statistics(data, axis.dim, f"fit(model={model.name!r})", of_variable)
    if set(result["status"].dims) <= {"variable"} and result["status"].chunks is None:
        cells.refuse_unfitted(result["status"].values)
    if driven:
        result.coords["lag"] = "lag", np.arange(1, settings.lags + 1), attrs.in_days("driver lag")
    for dim in {"drift_power", "diffusion_power"} & set(result.dims):
        result.coords[dim] = dim, np.arange(result.sizes[dim]), attrs.plain("power of z")
    label = data.name if isinstance(data, xr.DataArray) else None
    return result.assign_attrs(stored.describe(model, plan, units, label))


def fit(data: Data, driver: Any, name: Any, season: Any, options: dict[str, Any]) -> xr.Dataset:
    return fit_on(data, TimeAxis.daily(data), driver, name, Settings.parse(season, options))
