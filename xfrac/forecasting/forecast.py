"""Forecasts and ensembles, from a fitted model or from a model's name."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, checks
from ..core.apply import Array, Arrays
from ..core.errors import XfracError
from ..core.timeaxis import Data
from ..core.variables import Like, like_input, statistics
from .job import Job, Window
from .models.base import Request
from .thresholds import Thresholds

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def _summary_tile(
    window: Window,
    members: int,
    seed: int,
    values: Array,
    *,
    levels: Array,
    thresholds: Thresholds,
    **fitted: Array,
) -> Arrays:
    starts, normal = window.launch(values, fitted)
    request = Request(members, seed, thresholds.values - normal[..., None], levels)
    prediction = window.model.predict(fitted, starts, request)
    probabilities = thresholds.probabilities(prediction.below)
    return {
        "ensemble_mean": normal + prediction.mean,
        "ensemble_std": prediction.deviation,
        "quantiles": normal[..., None] + prediction.quantiles,
    } | {f"probability_{side}": probabilities[..., part] for side, part, _ in thresholds.sides()}


def _member_tile(window: Window, members: int, seed: int, values: Array, **fitted: Array) -> Arrays:
    starts, normal = window.launch(values, fitted)
    anomalies = window.model.members(fitted, starts, members, seed)
    return {"members": np.add(normal[..., None], anomalies, dtype=values.dtype)}


def forecast(
    data: Data,
    driver: Any,
    model: Any,
    season: Any,
    init: Any,
    leads: int,
    members: int,
    quantiles: Any,
    below: Any,
    above: Any,
    seed: int,
    options: dict[str, Any],
) -> xr.Dataset:
    job = Job(data, init, leads, members, seed)
    levels, thresholds = checks.reals("quantiles", quantiles), Thresholds.parse(below, above)
    if ((levels <= 0) | (levels >= 1)).any():
        raise XfracError(
            f"quantiles must lie strictly between 0 and 1, such as 0.05; not {quantiles!r}."
        )
    job.check_size(2 + levels.size + thresholds.values.size)
    job.use(model, driver, season, options)

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        source = variable.attrs
        outputs: dict[str, tuple[attrs.Attrs, dict[str, int]]] = {
            "ensemble_mean": (attrs.on_scale(source, "forecast mean"), {}),
            "ensemble_std": (attrs.difference(source, "forecast standard deviation"), {}),
        }
        coords = thresholds.coordinates(source)
        if levels.size:
            outputs["quantiles"] = (
                attrs.on_scale(source, "forecast quantile"),
                {"quantile": levels.size},
            )
            coords["quantile"] = xr.Variable("quantile", levels, attrs.plain("quantile level"))
        for side, _, size in thresholds.sides():
            outputs[f"probability_{side}"] = (
                attrs.plain(f"probability {side} the threshold"),
                {side: size},
            )
        tile = partial(_summary_tile, levels=levels, thresholds=thresholds)
        return job.run(tile, variable, outputs).assign_coords(coords)

    step = f"forecast(model={job.attrs['model']!r})"
    return statistics(data, job.axis.dim, step, of_variable).assign_attrs(job.attrs)


def ensemble(
    data: Like,
    driver: Any,
    model: Any,
    season: Any,
    init: Any,
    leads: int,
    members: int,
    seed: int,
    options: dict[str, Any],
) -> Like:
    job = Job(data, init, leads, members, seed)
    job.check_size(job.members)
    job.use(model, driver, season, options)
    number = (
        "member",
        np.arange(job.members),
        {"long_name": "ensemble member", "standard_name": "realization"},
    )

    def of_variable(variable: xr.DataArray) -> xr.DataArray:
        label = variable.attrs.get("long_name", variable.name or "temperature")
        described = attrs.on_scale(variable.attrs, f"forecast {label}")
        result = job.run(_member_tile, variable, {"members": (described, {"member": job.members})})
        return result["members"].assign_coords(member=number)

    step = f"ensemble(model={job.attrs['model']!r})"
    return like_input(data, job.axis.dim, step, of_variable).assign_attrs(job.attrs)
