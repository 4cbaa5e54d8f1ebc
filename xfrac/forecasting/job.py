"""Planning a forecast: its starts, the model that serves each, and the record that they read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.seasonal import Cycle
from ..core import attrs, checks, drivers
from ..core.apply import Array, Arrays, Output, check_size, map_series, real_type
from ..core.calendars import Days
from ..core.errors import XfracError, warn
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import along_time
from . import cells, inits, models
from .fit import fit_on
from .models.base import Starts
from .settings import LAGS_SEARCHED, MAX_DRIVER_DELAY, Settings
from .stored import Fitted


@dataclass(frozen=True)
class Window:
    """The stretch of record that some starts read, with the days that they forecast."""

    model: models.Model
    axis: TimeAxis
    record: Cycle
    future: Cycle
    driver: drivers.Driver | None
    memory: int
    days: Days
    leads: int
    lone: bool

    def launch(self, values: Array, fitted: Arrays) -> tuple[Starts, Array]:
        """The starts, and the seasonal cycle by (cell, start, lead)."""
        if self.lone:
            self._refuse_blank(values[0], fitted)
        anomalies = self.record.remove(values, fitted["cycle"])
        steps = np.full(self.days.size, self.leads)
        starts = Starts(anomalies, self.driver, self.memory, self.days, steps, self.leads)
        return starts, self.future.at(
            fitted["cycle"], self.days[:, None] + np.arange(1, self.leads + 1)
        )

    def _refuse_blank(self, series: Array, fitted: Arrays) -> None:
        if np.isnan(fitted["cycle"]).any():
            raise XfracError("The model has no fit for this series; its `status` gives the reason.")
        if np.isnan(series[self.days]).all() and self.model.name != "climatology":
            seen = [
                self.axis.calendar.text(self.axis.first + day)
                for day in np.flatnonzero(np.isfinite(series))[-1:]
            ]
            raise XfracError(
                f"The series is missing on init, {self.axis.calendar.text(self.axis.last)}. Start "
                f"from an observed day{''.join(f', such as init={day!r}' for day in seen)}."
            )


def _driver_ages(driver: drivers.Driver, days: Days) -> Days:
    """For each start and each of the days up to it, latest first: days since the driver's last value."""
    places = np.arange(driver.values.size)
    age = places - np.maximum.accumulate(np.where(np.isfinite(driver.values), places, -(10**6)))
    return age[(days + driver.before)[:, None] - np.arange(LAGS_SEARCHED)]


class Job:
    """One call's starts, each with the fitted model that serves it."""

    def __init__(self, data: Data, init: Any, leads: int, members: int, seed: int) -> None:
        self.data, self.axis = data, TimeAxis.daily(data)
        self.leads = checks.whole("leads", leads, 1, checks.MAX_LEADS)
        self.members = checks.whole("members", members, 1, checks.MAX_MEMBERS)
        self.seed = checks.seed(seed)
        self.units = cells.shared_units(data, self.axis.dim)
        self.days = inits.start_days(init, data, self.axis)
        self.parts: list[tuple[Days, Fitted]] = []
        self.driver: Any = None
        self.attrs: attrs.Attrs = {}

    def check_size(self, values_per_lead: int) -> None:
        for each in along_time(self.data, self.axis.dim):
            size = (
                self.days.size * self.leads * values_per_lead * np.dtype(real_type(each)).itemsize
            )
            check_size(each, self.axis.dim, size, copies=len(along_time(self.data, self.axis.dim)))

    def use(self, model: Any, driver: Any, season: Any, options: dict[str, Any]) -> None:
        if isinstance(model, xr.Dataset):
            self._use_fitted(Fitted.read(model, self.axis, self.units), driver, season, options)
        else:
            self._fit(model, driver, season, Settings.parse(season, options))
        first = self.parts[0][1]
        self.attrs |= {
            "model": first.model.name,
            "season": " ".join(str(fitted.settings.season) for _, fitted in self.parts),
            "training_end": self.axis.calendar.text(first.training_end),
            "members": self.members,
            "seed": self.seed,
        }

    def _use_driver(self, driver: Any) -> Days:
        """Check that the driver is recent enough at every start, and return its ages."""
        self.driver = driver
        reach = LAGS_SEARCHED + MAX_DRIVER_DELAY
        aligned = drivers.align(driver, self.axis.part(0, self.days.max() + 1), reach)
        ages = _driver_ages(aligned, self.days)
        delay = int(ages[:, 0].max())
        date = self.axis.calendar.text(self.axis.first + self.days[ages[:, 0].argmax()])
        if delay > MAX_DRIVER_DELAY:
            raise XfracError(
                f"The driver has no value in the {MAX_DRIVER_DELAY} days up to init {date}. Update "
                "the driver, choose another init, or forecast without one."
            )
        if delay:
            warn(
                f"The driver's last value is {delay} day(s) before init {date}; its lags are longer by that much."
            )
        self.attrs |= {"driver": aligned.name, "driver_delay": delay}
        return ages

    def _fit(self, name: Any, driver: Any, season: Any, settings: Settings) -> None:
        if models.named(name, driver)[1]:
            ages = self._use_driver(driver)
            if settings.max_lag is None:
                longest = max(self.leads, settings.min_lag or LAGS_SEARCHED)
                settings = replace(
                    settings, max_lag=longest + min(int(ages.max()), MAX_DRIVER_DELAY)
                )
            self._check_lags(settings)
        middle = self.axis.calendar.fields(
            self.axis.first + self.days + (self.leads + 1) // 2
        ).month
        if season is not None:
            middle[:] = 0
        training = self.axis.part(0, self.days.min() + 1)
        for month in np.unique(middle).tolist():
            own = replace(settings, season=Season.around(month)) if month else settings
            fitted = fit_on(self.data, training, driver, name, own)
            self.parts.append(
                (np.flatnonzero(middle == month), Fitted.read(fitted, self.axis, self.units))
            )

    def _check_lags(self, settings: Settings) -> None:
        needed = self.leads + self.attrs["driver_delay"]
        if needed > settings.lags:
            raise XfracError(
                f"These leads need driver lags up to {needed} days, and the model's stop at "
                f"{settings.lags}. Ask for fewer leads, or fit with max_lag={needed}."
            )

    def _use_fitted(
        self, fitted: Fitted, driver: Any, season: Any, options: dict[str, Any]
    ) -> None:
        months = fitted.settings.season
        if options or (season is not None and Season.parse(season) != months):
            raise XfracError(
                f"The model is already fitted, for the season {months}, so "
                f"{', '.join(options) or 'season'} cannot change it. Leave that out, or fit again."
            )
        if fitted.driver_name is not None:
            if driver is None:
                raise XfracError(
                    f"The model was fitted with a driver ({fitted.driver_name or 'unnamed'}); pass it as driver=."
                )
            self._use_driver(driver)
            self._check_lags(fitted.settings)
            given = self.attrs["driver"]
            if given and fitted.driver_name and given.lower() != fitted.driver_name.lower():
                warn(
                    f"The model was fitted with the driver {fitted.driver_name!r}, and is given {given!r}."
                )
        elif driver is not None and fitted.model.driver_use != "none":
            warn("The model was fitted without a driver, so the driver is ignored.")
        for each in along_time(self.data, self.axis.dim):
            fitted.parameters(each, self.axis.dim)  # errors come before warnings

        first, calendar = int(self.days.min()), self.axis.calendar
        if self.axis.first + first < fitted.training_end:
            warn(
                f"The model was trained up to {calendar.text(fitted.training_end)}, after init "
                f"{calendar.text(self.axis.first + first)}, so it has seen what it forecasts. Use "
                ".frac.hindcast to measure skill."
            )
        if first < fitted.memory:
            warn(
                f"The model remembers {fitted.memory} days, and the data has {first} before init; "
                "the earlier ones count as normal weather."
            )
        targets = calendar.fields(
            np.unique(self.axis.first + self.days[:, None] + np.arange(1, self.leads + 1))
        )
        if not months.contains(targets).any():
            warn(f"The model was fitted for the season {months}, and no forecast day lies in it.")
        self.parts.append((np.arange(self.days.size), fitted))

    def _window(self, days: Days, fitted: Fitted) -> Window:
        first = max(int(days.min()) - fitted.memory, 0)
        axis = self.axis.part(first, days.max() + 1)
        ahead = axis.calendar.fields(np.arange(axis.first, axis.last + self.leads + 1))
        harmonics, driven = fitted.settings.harmonics, fitted.driver_name is not None
        return Window(
            fitted.model,
            axis,
            Cycle.on(axis.calendar, axis.fields, harmonics),
            Cycle.on(axis.calendar, ahead, harmonics),
            drivers.align(self.driver, axis, fitted.settings.lags) if driven else None,
            fitted.memory,
            days - first,
            self.leads,
            cells.is_lone_series(self.data, axis.dim) and len(self.parts) == 1,
        )

    def run(
        self,
        tile: Callable[..., Arrays],
        variable: xr.DataArray,
        outputs: dict[str, tuple[attrs.Attrs, dict[str, int]]],
    ) -> xr.Dataset:
        """Run ``tile`` for every start; ``outputs`` have attributes and dimensions after lead."""
        results = []
        for which, fitted in self.parts:
            window = self._window(self.days[which], fitted)
            shape = {"init": which.size, "lead": self.leads}
            results.append(
                map_series(
                    partial(tile, window, self.members, self.seed),
                    variable,
                    self.axis.dim,
                    window.axis.rows,
                    {
                        name: Output(described, shape | dims, real_type(variable))
                        for name, (described, dims) in outputs.items()
                    },
                    fitted.parameters(variable, self.axis.dim),
                )
            )
        result = results[0]
        if results[1:]:
            order = np.argsort(np.concatenate([which for which, _ in self.parts]))
            result = xr.concat(results, "init", coords="minimal", compat="override").isel(
                init=order
            )
        return result.assign_coords(inits.coordinates(self.data, self.axis, self.days, self.leads))
