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
from ..core.calendars import Days, Fields
from ..core.errors import XfracError, warn
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import along_time
from . import cells, inits, models
from .fit import fit_on
from .models.base import Starts
from .settings import LAGS_SEARCHED, MAX_DRIVER_DELAY, Settings
from .stored import Fitted
from .windows import Described


@dataclass(frozen=True)
class Stretch:
    """The part of the record that some starts read, with the days that they forecast."""

    model: models.Model
    axis: TimeAxis
    record: Cycle
    future: Cycle
    driver: drivers.Driver | None
    memory: int
    days: Days
    dates: Fields  # by (start, lead from 0)
    members: int
    seed: int
    lone: bool

    def normal(self, coefficients: Array) -> Array:
        """The seasonal cycle by (cell, start, lead)."""
        return self.future.at(
            coefficients, self.days[:, None] + np.arange(1, self.dates.year.shape[1])
        )

    def launch(self, values: Array, fitted: Arrays) -> tuple[Starts, Array]:
        if self.lone:
            self._refuse_blank(values[0], fitted)
        anomalies = self.record.remove(values, fitted["cycle"])
        steps = np.full(self.days.size, self.dates.year.shape[1] - 1)
        starts = Starts(
            anomalies,
            self.axis,
            self.record,
            self.driver,
            self.memory,
            self.days,
            steps,
            self.dates,
        )
        return starts, self.normal(fitted["cycle"])

    def _refuse_blank(self, series: Array, fitted: Arrays) -> None:
        if np.isnan(fitted["cycle"]).any():
            raise XfracError("The model has no fit for this series; its `status` gives the reason.")
        if np.isnan(series[self.days]).all() and "sample" not in fitted:
            text = self.axis.calendar.text
            seen = [
                f", such as init={text(self.axis.first + day)!r}"
                for day in np.flatnonzero(np.isfinite(series))[-1:]
            ]
            raise XfracError(
                f"The series is missing on init, {text(self.axis.last)}. Start from an observed "
                f"day{''.join(seen)}."
            )


class Job:
    """One call's starts, each with the fitted model that serves it."""

    def __init__(
        self, data: Data, driver: Any, init: Any, leads: int, members: int, seed: int
    ) -> None:
        self.data, self.axis = data, TimeAxis.daily(data)
        self.leads = checks.whole("leads", leads, 1, checks.MAX_LEADS)
        self.members = checks.whole("members", members, 1, checks.MAX_MEMBERS)
        self.seed = checks.seed(seed)
        self.units = cells.shared_units(data, self.axis.dim)
        self.days = inits.start_days(init, data, self.axis)
        self.drivers = drivers.load(driver)
        self.parts: list[tuple[Days, Fitted]] = []
        self.attrs: attrs.Attrs = {}

    def check_size(self, values_per_start: int) -> None:
        variables = along_time(self.data, self.axis.dim)
        for each in variables:
            size = self.days.size * values_per_start * np.dtype(real_type(each)).itemsize
            check_size(each, self.axis.dim, size, copies=len(variables))

    def use(self, model: Any, season: Any, options: dict[str, Any]) -> None:
        if isinstance(model, xr.Dataset):
            self._use_fitted(Fitted.read(model, self.axis, self.units), season, options)
        else:
            self._fit(models.named(model), season, Settings.parse(season, options, self.axis))
        first = self.parts[0][1]
        self.attrs |= {
            "model": first.model.name,
            "season": " ".join(str(fitted.settings.season) for _, fitted in self.parts),
            "training_end": self.axis.calendar.text(first.training_end),
            "members": self.members,
            "seed": self.seed,
        }

    def _check_drivers(self) -> int:
        """Check that they are recent at every start; return the longest gap shortly before one."""
        aligned = drivers.align(self.drivers, self.axis, LAGS_SEARCHED + MAX_DRIVER_DELAY)
        ages = aligned.ages()[(self.days + aligned.before)[:, None] - np.arange(LAGS_SEARCHED)]
        delay = int(ages[:, 0].max())
        date = self.axis.calendar.text(self.axis.first + self.days[ages[:, 0].argmax()])
        if delay > MAX_DRIVER_DELAY:
            raise XfracError(
                f"The driver has no value in the {MAX_DRIVER_DELAY} days up to init {date}. Update "
                "the driver, choose another init, or forecast without one."
            )
        if delay:
            warn(
                f"The driver's last value is {delay} day(s) before init {date}; its lags are "
                "longer by that much."
            )
        if aligned.learnt[aligned.before + self.days.min() + 1 :].any():
            warn(
                "The patterns were learnt on days after init, so they have seen what is "
                "forecast. End their train= by init."
            )
        self.attrs |= {"driver": aligned.name, "driver_delay": delay}
        return min(int(ages.max()), MAX_DRIVER_DELAY)

    def _fit(self, model: models.Model, season: Any, settings: Settings) -> None:
        settings.check_for([model.name])
        self.drivers = models.drivers_for(model, self.drivers)
        if self.drivers:
            longest = max(self.leads, settings.min_lag or LAGS_SEARCHED) + self._check_drivers()
            settings = replace(settings, max_lag=settings.max_lag or longest)
            self._check_lags(model, settings)
        middle = self.axis.calendar.fields(
            self.axis.first + self.days + (self.leads + 1) // 2
        ).month
        if season is not None or model.all_year:
            middle[:] = 0
        training = self.axis.part(0, self.days.min() + 1)
        for month in np.unique(middle).tolist():
            own = replace(settings, season=Season.around(month)) if month else settings
            fitted = fit_on(self.data, training, self.drivers, model, own)
            self.parts.append(
                (np.flatnonzero(middle == month), Fitted.read(fitted, self.axis, self.units))
            )

    def _check_lags(self, model: models.Model, settings: Settings) -> None:
        needed = self.leads + self.attrs["driver_delay"]
        if needed > settings.lags and not model.all_year:
            raise XfracError(
                f"These leads need driver lags up to {needed} days, and the model's stop at "
                f"{settings.lags}. Ask for fewer leads, or fit with max_lag={needed}."
            )

    def _use_fitted(self, fitted: Fitted, season: Any, options: dict[str, Any]) -> None:
        months = fitted.settings.season
        if options or (
            season is not None and Season.parse(season) != months and not fitted.model.all_year
        ):
            raise XfracError(
                f"The model is already fitted, for the season {months}, so "
                f"{', '.join(options) or 'season'} cannot change it. Leave that out, or fit again."
            )
        for each in along_time(self.data, self.axis.dim):
            fitted.parameters(each, self.axis.dim)  # errors come before warnings
        self.drivers = fitted.match(self.drivers)
        if self.drivers:
            self._check_drivers()
            self._check_lags(fitted.model, fitted.settings)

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
        targets = np.unique(self.axis.first + self.days[:, None] + np.arange(1, self.leads + 1))
        if not months.contains(calendar.fields(targets)).any():
            warn(f"The model was fitted for the season {months}, and no forecast day lies in it.")
        self.parts.append((np.arange(self.days.size), fitted))

    def _stretch(self, days: Days, fitted: Fitted) -> Stretch:
        first = max(int(days.min()) - fitted.model.history(fitted.memory), 0)
        axis, days = self.axis.part(first, days.max() + 1), days - first
        ahead = axis.calendar.fields(np.arange(axis.first, axis.last + self.leads + 1))
        harmonics = fitted.settings.harmonics
        return Stretch(
            fitted.model,
            axis,
            Cycle.on(axis.calendar, axis.fields, harmonics),
            Cycle.on(axis.calendar, ahead, harmonics),
            drivers.align(self.drivers, axis, fitted.settings.lags) if self.drivers else None,
            fitted.memory,
            days,
            ahead.at(days[:, None] + np.arange(self.leads + 1)),
            self.members,
            self.seed,
            cells.is_lone_series(self.data, axis.dim) and len(self.parts) == 1,
        )

    def run(
        self,
        tile: Callable[..., Arrays],
        variable: xr.DataArray,
        outputs: Described,
        extras: dict[str, xr.DataArray],
    ) -> xr.Dataset:
        """Run ``tile`` for every start; ``outputs`` give attributes and dimensions after init."""
        results = []
        for which, fitted in self.parts:
            stretch = self._stretch(self.days[which], fitted)
            layout = {
                name: Output(described, {"init": which.size} | dims, real_type(variable))
                for name, (described, dims) in outputs.items()
            }
            parameters = fitted.parameters(variable, self.axis.dim)
            work_bytes = (
                4 * self.leads * self.members * fitted.model.all_year
                + 200 * which.size * self.leads
            )
            results.append(
                map_series(
                    partial(tile, stretch),
                    variable,
                    self.axis.dim,
                    stretch.axis.rows,
                    layout,
                    parameters | extras,
                    work_bytes,
                )
            )
        result = results[0]
        if results[1:]:
            order = np.argsort(np.concatenate([which for which, _ in self.parts]))
            result = xr.concat(results, "init", coords="minimal", compat="override").isel(
                init=order
            )
        return result.assign_coords(inits.coordinates(self.data, self.axis, self.days, self.leads))
