"""Forecasts and ensembles, from a fitted model or from a model's name."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.seasonal import Cycle, checked_cycle
from ..core import attrs, checks
from ..core.apply import Array, Arrays, Output, map_series
from ..core.calendars import Fields
from ..core.errors import XfracError
from ..core.variables import Like, like_input, statistics
from .design import MONTHS
from .job import Job, Stretch
from .models.base import Request
from .thresholds import Thresholds
from .windows import Described, Windows

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MEMBER_BYTES_AT_ONCE = 2**24


@dataclass(frozen=True)
class Questions:
    levels: Array
    thresholds: Thresholds
    windows: Windows

    def layout(self, source: Mapping[Any, Any], leads: int) -> Described:
        dims = {"lead": leads}
        layout = {
            "ensemble_mean": (attrs.on_scale(source, "forecast mean"), dims),
            "ensemble_std": (attrs.difference(source, "forecast standard deviation"), dims),
        }
        if self.levels.size:
            layout["quantiles"] = (
                attrs.on_scale(source, "forecast quantile"),
                dims | {"quantile": self.levels.size},
            )
        for side, part, size in self.thresholds.sides():
            layout[f"probability_{side}"] = (
                attrs.plain(f"probability {side} the threshold"),
                dims | {side: size},
            )
            if not self.thresholds.are_numbers(part):
                layout[f"threshold_{side}"] = (
                    attrs.on_scale(source, "threshold"),
                    dims | {side: size},
                )
        return layout | self.windows.layout(source, self.levels.size, self.thresholds)

    def coordinates(self, source: Mapping[Any, Any]) -> dict[str, xr.Variable]:
        coords = self.thresholds.coordinates(source) | self.windows.coordinates()
        if self.levels.size:
            coords["quantile"] = xr.Variable("quantile", self.levels, attrs.plain("quantile level"))
        return coords

    def __call__(self, stretch: Stretch, values: Array, *, fixed: Array, **fitted: Array) -> Arrays:
        starts, normal = stretch.launch(values, fitted)
        own_normal = stretch.normal(fitted["climate_cycle"]) if "climate" in fitted else normal
        temperatures = self.thresholds.temperatures(
            fixed, fitted.get("climate", fixed), own_normal, starts.dates.at(np.s_[:, 1:])
        )
        cuts = temperatures - normal[..., None]
        prediction = stretch.model.predict(
            fitted, starts, Request(stretch.members, stretch.seed, cuts, self.levels)
        )
        probabilities = self.thresholds.probabilities(prediction.below)
        result = {
            "ensemble_mean": normal + prediction.mean,
            "ensemble_std": prediction.deviation,
            "quantiles": normal[..., None] + prediction.quantiles,
        }
        for side, part, _ in self.thresholds.sides():
            result |= {
                f"probability_{side}": probabilities[..., part],
                f"threshold_{side}": temperatures[..., part],
            }
        if not self.windows.ends.size:
            return result
        batch, parts = (
            max(1, _MEMBER_BYTES_AT_ONCE // (4 * len(values) * starts.leads * stretch.members)),
            [],
        )
        for first in range(0, starts.days.size, batch):
            own = slice(first, first + batch)
            members = stretch.model.members(fitted, starts.part(own), stretch.members, stretch.seed)
            parts.append(
                self.windows.summarise(
                    members, normal[:, own], cuts[:, own], self.levels, self.thresholds
                )
            )
        return result | {
            name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]
        }


def _climate_tile(values: Array, cycle: Cycle, dates: Fields, thresholds: Thresholds) -> Arrays:
    coefficients, _ = cycle.fit(values)
    return {
        "climate_cycle": coefficients,
        "climate": thresholds.climate(cycle.remove(values, coefficients), dates),
    }


def _climate(job: Job, variable: xr.DataArray, thresholds: Thresholds) -> dict[str, xr.DataArray]:
    """Each cell's percentiles, from the data up to the earliest start, whatever the model."""
    if not thresholds.percentiles.size:
        return {}
    axis = job.axis.part(0, job.days.min() + 1)
    cycle = checked_cycle(axis, job.parts[0][1].settings.harmonics)
    outputs = {
        "climate_cycle": Output({}, {"term": len(cycle.basis)}),
        "climate": Output({}, {"month": MONTHS, "threshold": thresholds.size}),
    }
    tile = partial(_climate_tile, cycle=cycle, dates=axis.fields, thresholds=thresholds)
    result = map_series(tile, variable, axis.dim, axis.rows, outputs)
    return {name: result[name].transpose(..., *output.dims) for name, output in outputs.items()}


def forecast(
    job: Job,
    model: Any,
    season: Any,
    options: dict[str, Any],
    quantiles: Any,
    below: Any,
    above: Any,
    windows: Any,
    spells: Any,
) -> xr.Dataset:
    levels, (thresholds, given) = (
        checks.reals("quantiles", quantiles),
        Thresholds.parse(below, above),
    )
    if ((levels <= 0) | (levels >= 1)).any():
        raise XfracError(
            f"quantiles must lie strictly between 0 and 1, such as 0.05; not {quantiles!r}."
        )
    questions = Questions(levels, thresholds, Windows.parse(windows, spells, job.leads, thresholds))
    job.check_size(
        sum(
            int(np.prod(list(dims.values())))
            for _, dims in questions.layout({}, job.leads).values()
        )
    )
    job.use(model, season, options)

    def of_variable(variable: xr.DataArray) -> xr.Dataset:
        extras = {"fixed": Thresholds.by_cell(given, variable, job.axis.dim)} | _climate(
            job, variable, thresholds
        )
        result = job.run(questions, variable, questions.layout(variable.attrs, job.leads), extras)
        return result.assign_coords(questions.coordinates(variable.attrs))

    step = f"forecast(model={job.attrs['model']!r})"
    return statistics(job.data, job.axis.dim, step, of_variable).assign_attrs(job.attrs)


def _member_tile(stretch: Stretch, values: Array, **fitted: Array) -> Arrays:
    starts, normal = stretch.launch(values, fitted)
    anomalies = stretch.model.members(fitted, starts, stretch.members, stretch.seed)
    return {"members": np.add(normal[..., None], anomalies, dtype=values.dtype)}


def ensemble(data: Like, job: Job, model: Any, season: Any, options: dict[str, Any]) -> Like:
    job.check_size(job.leads * job.members)
    job.use(model, season, options)
    number = (
        "member",
        np.arange(job.members),
        {"long_name": "ensemble member", "standard_name": "realization"},
    )

    def of_variable(variable: xr.DataArray) -> xr.DataArray:
        label = variable.attrs.get("long_name", variable.name or "temperature")
        described = attrs.on_scale(variable.attrs, f"forecast {label}")
        result = job.run(
            _member_tile,
            variable,
            {"members": (described, {"lead": job.leads, "member": job.members})},
            {},
        )
        return result["members"].assign_coords(member=number)

    step = f"ensemble(model={job.attrs['model']!r})"
    return like_input(data, job.axis.dim, step, of_variable).assign_attrs(job.attrs)
