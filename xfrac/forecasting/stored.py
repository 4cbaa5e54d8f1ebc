"""The fitted model as a plain Dataset: its format, and the checks before it is used."""

import json
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.drivers import Series
from ..core.errors import XfracError, warn
from ..core.grids import check_same_grid
from ..core.seasons import Season
from ..core.timeaxis import TimeAxis
from .models import MODELS, Model
from .settings import Settings
from .training import TrainingPlan

FORMAT = 1


def describe(model: Model, plan: TrainingPlan, units: str, name: Hashable) -> attrs.Attrs:
    """A fitted model's attributes. ``name`` is the DataArray's; a Dataset has ``variable``."""
    axis, settings = plan.axis, plan.settings
    described = {
        "xfrac_format": FORMAT,
        "model": model.name,
        "season": str(settings.season),
        "memory": plan.memory,
        "estimator": settings.estimator,
        "harmonics": int(settings.harmonics),
        "drift_degree": settings.drift_degree,
        "diffusion_degree": settings.diffusion_degree,
        "data_name": "" if name is None else str(name),
        "data_units": units,
        "data_calendar": axis.calendar.name,
        "training_start": axis.calendar.text(axis.first),
        "training_end": axis.calendar.text(axis.last),
    }
    if plan.driver:
        described |= {"drivers": json.dumps(plan.driver.names), "max_lag": settings.lags}
    return described


@dataclass(frozen=True)
class Fitted:
    """A user's fitted Dataset, checked."""

    dataset: xr.Dataset
    model: Model
    settings: Settings
    memory: int
    drivers: tuple[str, ...]
    training_end: int

    @classmethod
    def read(cls, dataset: xr.Dataset, axis: TimeAxis, units: str) -> "Fitted":
        held = dataset.attrs
        version = held.get("xfrac_format")
        if isinstance(version, int | np.integer) and version > FORMAT:
            raise XfracError(
                f"The model has the newer format {version} (xfrac_format), and this xfrac reads "
                f"up to {FORMAT}. Upgrade xfrac."
            )
        try:
            if version != FORMAT:
                raise KeyError("xfrac_format")
            model = MODELS[held["model"]]
            names = "harmonics", "drift_degree", "diffusion_degree"
            settings = Settings(
                Season.parse(held["season"]),
                min(axis.calendar.year_lengths),
                d=0,  # known by now, so the record of how it was estimated is not needed
                max_lag=int(held["max_lag"]) if "drivers" in held else None,
                **{name: int(held[name]) for name in names},  # type: ignore[arg-type]
            )
            memory, end = int(held["memory"]), held["training_end"]
            fitted_units, calendar = held["data_units"], held["data_calendar"]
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
        if calendar != axis.calendar.name:
            raise XfracError(
                f"The model was fitted on the {calendar} calendar, and the data has the "
                f"{axis.calendar.name} calendar. Use .convert_calendar, or fit again."
            )
        names = tuple(json.loads(held.get("drivers", "[]")))
        return cls(dataset, model, settings, memory, names, axis.calendar.parse(end))

    def match(self, given: tuple[Series, ...]) -> tuple[Series, ...]:
        """The given drivers that the model was fitted with, in its order."""
        wanted, names = list(self.drivers), [each.name for each in given]
        if not wanted:
            if given and self.model.driver_use != "none":
                warn("The model was fitted without a driver, so it ignores the one given.")
            return ()
        if all(names.count(name) == wanted.count(name) == 1 for name in wanted):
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

    def parameters(self, variable: xr.DataArray, dim: Hashable) -> dict[str, xr.DataArray]:
        """The parameters for one variable, on its grid, their own dimensions last."""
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

        layout = self.model.layout(self.settings, len(self.drivers), {})
        parameters = {}
        for name, output in layout.items():
            sizes = dataset[name].sizes if name in dataset else {}
            if name not in dataset or any(sizes.get(d) != size for d, size in output.dims.items()):
                raise XfracError(
                    f"The model's {name!r} is missing or cut short. Select only cells and "
                    "variables from a model, or fit again."
                )
            parameters[name] = dataset[name].transpose(..., *output.dims)
            for own in output.dims:
                if own in dataset.indexes and not dataset.indexes[own].is_monotonic_increasing:
                    raise XfracError(f"The model's {own!r} is out of order; use .sortby({own!r}).")
        cells = parameters.pop("status")
        check_same_grid(variable, dim, cells, "The model")
        for extra in set(variable.dims) - {dim, *cells.dims}:
            raise XfracError(
                f"The model is on another grid than the data: it has no dimension {extra!r}. "
                "Select the same cells in both, or fit again."
            )
        return parameters
