"""The fitted model as a plain Dataset: its format, and the checks before it is used."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.apply import Output
from ..core.calendars import Calendar
from ..core.drivers import Series
from ..core.errors import XfracError, warn
from ..core.grids import check_same_grid
from ..core.seasons import Season
from ..core.timeaxis import TimeAxis
from . import climate
from .guidance import catalogue
from .guidance.runs import WeatherModel
from .migrations import FORMAT, migrated
from .models import MODELS, Model
from .normals import BasePeriod
from .settings import Settings

_SAMPLES = 16
_SAME_DRIVER = 0.05  # the typical difference, in standard deviations, that still counts as none


def _fingerprint(driver: Series, axis: TimeAxis) -> dict[str, Any]:
    """A few of a driver's training days, by which to know it again."""
    dates = driver.axis.fields.key
    days = np.flatnonzero(np.isfinite(driver.values) & (dates <= axis.fields.key[-1]))
    picked = np.unique(days[np.linspace(0, days.size - 1, _SAMPLES).astype(int)])
    return {
        "dates": dates[picked].tolist(),
        "values": [float(f"{each:.8g}") for each in driver.values[picked]],
        "spread": float(f"{driver.values[days].std():.4g}"),
        "learnt": [*dates[driver.learnt][:1].tolist(), *dates[driver.learnt][-1:].tolist()],
    }


def _has_changed(driver: Series, known: dict[str, Any]) -> bool:
    dates = driver.axis.fields.key
    _, here, there = np.intersect1d(dates, known["dates"], return_indices=True)
    differences = np.abs(driver.values[here] - np.array(known["values"])[there])
    if np.isfinite(differences).sum() >= _SAMPLES // 4:
        return bool(np.nanmedian(differences) > _SAME_DRIVER * known["spread"])
    first, last = known["learnt"] or (0, np.inf)
    return bool((driver.learnt & ((dates < first) | (dates > last))).any())


def describe(
    model: Model,
    settings: Settings,
    axis: TimeAxis,
    drivers: tuple[Series, ...],
    *,
    units: str,
    name: Hashable,
    weather_models: tuple[WeatherModel, ...],
) -> attrs.Attrs:
    """A fitted model's attributes. ``name`` is the DataArray's; a Dataset has ``variable``."""
    names = tuple(each.name for each in drivers)
    described = {
        "xfrac_format": FORMAT,
        "model": model.name,
        "season": str(settings.season),
        "memory": int(settings.memory_for(axis.size)) if model.long_memory else 0,
        "estimator": settings.estimator,
        "harmonics": model.harmonics(settings),
        "adaptive_cycle": int(model.harmonics(settings) != settings.plain_harmonics),
        "drift_degree": settings.drift_degree,
        "diffusion_degree": settings.diffusion_degree,
        "data_name": "" if name is None else str(name),
        "data_units": units,
        "data_calendar": axis.calendar.name,
        "training_start": axis.calendar.text(axis.first),
        "training_end": axis.calendar.text(axis.last),
    }
    if drivers:
        described |= {
            "drivers": json.dumps(names),
            "driver_samples": json.dumps([_fingerprint(each, axis) for each in drivers]),
            "max_lag": settings.lags,
        }
    if weather_models:
        described |= catalogue.describe(weather_models, axis.calendar, axis.last)
    return described | model.attributes(settings, names)


@dataclass(frozen=True)
class Stored:
    """A user's fitted Dataset, checked and in today's format."""

    dataset: xr.Dataset
    model: Model
    settings: Settings
    calendar: Calendar
    drivers: tuple[str, ...]
    training_end: int

    @classmethod
    def read(cls, dataset: xr.Dataset, calendar: Calendar, units: str) -> "Stored":
        try:
            dataset = migrated(dataset)
            held = dataset.attrs
            model, names = MODELS[held["model"]], tuple(json.loads(held.get("drivers", "[]")))
            settings = Settings(
                Season.parse(held["season"]),
                d=0,  # known by now, so the record of how it was estimated is not needed
                memory=int(held["memory"]),
                harmonics=None if held["adaptive_cycle"] else int(held["harmonics"]),
                drift_degree=int(held["drift_degree"]),
                diffusion_degree=int(held["diffusion_degree"]),
                max_lag=int(held["max_lag"]) if names else None,
                variables=tuple(json.loads(held.get("fitted_together", "[]"))),
                noise_years=int(held.get("noise_years", 0)),
            )
            dataset, end = model.arranged(dataset, settings, names), held["training_end"]
            fitted_units, fitted_calendar = held["data_units"], held["data_calendar"]
        except KeyError as missing:
            raise XfracError(
                f"model= is not a model that this xfrac can read: it has no usable {missing}. Pass "
                "a model's name, or the result of .frac.fit with its attrs."
            ) from None
        if fitted_units != units:
            raise XfracError(
                f"The model was fitted in the units {fitted_units or 'none'!r}, and the data has "
                f"the units {units or 'none'!r}. Convert the data and set its units attribute, or "
                "fit again."
            )
        if fitted_calendar != calendar.name:
            raise XfracError(
                f"The model was fitted on the {fitted_calendar} calendar, and the data has the "
                f"{calendar.name} calendar. Use .convert_calendar, or fit again."
            )
        return cls(dataset, model, settings, calendar, names, calendar.parse(end))

    def drivers_from(self, given: tuple[Series, ...]) -> tuple[Series, ...]:
        """The given drivers that the model was fitted with, in its order."""
        matched = self._by_name(given)
        samples = json.loads(self.dataset.attrs.get("driver_samples", "[]"))
        for name, driver, known in zip(self.drivers, matched, samples, strict=False):
            if not _has_changed(driver, known):
                continue
            if known["learnt"]:
                first, last = (
                    f"{k // 10_000:04}-{k // 100 % 100:02}-{k % 100:02}" for k in known["learnt"]
                )
                raise XfracError(
                    f"The pattern {name!r} is not the one that the model was fitted with, which "
                    f"was learnt from {first} to {last}. Make the patterns of the same field with "
                    "the same train=, or fit again."
                )
            if name == driver.name:
                warn(
                    f"The driver {name!r} has other values on the training days than when the "
                    "model was fitted. Pass the same one in the same units, or fit again."
                )
        return matched

    def _by_name(self, given: tuple[Series, ...]) -> tuple[Series, ...]:
        wanted, names = list(self.drivers), [each.name for each in given]
        if not wanted:
            if given and self.model.driver_use != "none":
                warn("The model was fitted without a driver, so it ignores the one given.")
            return ()
        if all(names.count(name) == wanted.count(name) == 1 for name in wanted):
            if unused := [name for name in names if name not in wanted]:
                warn(f"The model was fitted without the drivers {unused}, so it ignores them.")
            return tuple(given[names.index(name)] for name in wanted)
        if len(given) != len(wanted):
            raise XfracError(
                f"The model was fitted with {len(wanted)} driver(s), {wanted}, and {len(given)} "
                "are given. Pass the same drivers, brought up to date."
            )
        if any(old and new and old != new for old, new in zip(wanted, names, strict=True)):
            warn(
                f"The model was fitted with the drivers {wanted}, and is given {names}; they are "
                "taken in order."
            )
        return given

    @property
    def training_start(self) -> int:
        return self.calendar.parse(self.dataset.attrs["training_start"])

    def prefix_for(self, period: BasePeriod, known: TimeAxis) -> str | None:
        """Choose the stored base period to use, by the prefix of its variables; None for none.

        That is the wanted ``period``, or else the newest if the ``known`` days lack its years.
        """
        ending = replace(known, first=self.training_end, rows=known.rows[:1])
        held = {
            prefix: stored_period
            for prefix, stored_period in climate.base_periods(ending).items()
            if f"{prefix}normal_cycle" in self.dataset
        }
        if not held or period.chosen or self.training_end > known.last:
            return None
        for prefix, stored_period in held.items():
            if stored_period == period:
                return prefix
        period_start = self.calendar.parse(f"{max(period.first, 1):04}-01-01")
        data_has_period = known.first <= max(self.training_start, period_start)
        return None if data_has_period else list(held)[-1]

    def has_earlier_days_than(self, known: TimeAxis) -> bool:
        """Tell whether it was trained on days before the ``known`` ones, and on none after."""
        return self.training_start < known.first and self.training_end <= known.last

    def years_of(self, prefix: str) -> str:
        normal = self.dataset[f"{prefix}normal_cycle"]
        return str(normal.attrs.get("base_period", "the model's years"))

    def of_variable(self, variable: xr.DataArray) -> xr.Dataset:
        """Select the model of one of the data's variables."""
        dataset, known = self.dataset, [self.dataset.attrs.get("data_name", "")]
        if "variable" in dataset.coords and "variable" not in variable.coords:
            known = [str(name) for name in np.atleast_1d(dataset["variable"].values)]
        if str(variable.name) not in known and (len(known) > 1 or (known[0] and variable.name)):
            raise XfracError(
                f"The model was fitted for the variables {known}, not {variable.name!r}. Select or "
                "rename the data's variables to match, or fit again."
            )
        if "variable" in dataset.dims and "variable" not in variable.dims:
            dataset = dataset.isel(variable=known.index(str(variable.name)) if known[1:] else 0)
        return dataset

    def variables(
        self, variable: xr.DataArray, layout: Mapping[str, Output], prefix: str = ""
    ) -> dict[str, xr.DataArray]:
        """Give the arrays of a ``layout`` for one variable of the data, their own dimensions last.

        In the model, their names begin with the ``prefix``.
        """
        dataset = self.of_variable(variable)
        arrays = {}
        for name, output in layout.items():
            array = dataset.get(prefix + name)
            if array is None or any(array.sizes.get(d) != size for d, size in output.dims.items()):
                raise XfracError(
                    f"The model's {prefix + name!r} is missing or cut short. Select only cells and "
                    "variables from a model, or fit again."
                )
            for dim in output.dims:
                if dim in dataset.indexes and not dataset.indexes[dim].is_monotonic_increasing:
                    raise XfracError(f"The model's {dim!r} is out of order; use .sortby({dim!r}).")
            arrays[name] = array.transpose(..., *output.dims)
        return arrays

    def parameters(self, variable: xr.DataArray, dim: Hashable) -> dict[str, xr.DataArray]:
        """Give the parameters for one variable, after checking that they are on its grid."""
        layout = self.model.layout(
            self.settings, drivers=len(self.drivers), calendar=self.calendar, source={}
        )
        parameters = self.variables(variable, layout)
        cells = parameters["status"]
        check_same_grid(variable, dim, cells, "The model")
        for extra in set(variable.dims) - {dim, *cells.dims}:
            raise XfracError(
                f"The model is on another grid than the data: it has no dimension {extra!r}. "
                "Select the same cells in both, or fit again."
            )
        return parameters
