"""Planning a forecast: its starts, the fit that serves each lead, and the days that they read."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, checks, drivers
from ..core.apply import Array
from ..core.calendars import Days
from ..core.errors import XfracError, warn
from ..core.order import one_place_each
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis
from ..core.variables import along_time, cell_count, is_lone_series, shared_units
from . import models, screened, starts
from .climate_source import ClimateSource
from .fit import given_d
from .guidance import matching, preparation
from .guidance.runs import WeatherModel
from .normals import BasePeriod
from .questions import user_edges
from .questions.asked import Questions
from .record import REACH, Timeline
from .settings import LAGS_SEARCHED, MAX_DELAY, Settings
from .stored import Stored

BLOCK = 35  # leads that share a fit of a seasonal model


def days_read(memory: int) -> int:
    """Before a start: the record may end early, and the driver earlier still."""
    return max(memory, REACH) + 2 * MAX_DELAY


@dataclass(frozen=True)
class Plan:
    model: models.Model
    settings: Settings
    questions: Questions
    fits: dict[Any, tuple[Settings, Array]]  # each with a mask of the (start, lead) that it serves
    read: Timeline  # all the days of the next two
    training: Timeline  # up to the earliest start
    recent: Timeline  # what the starts read, and the days that they forecast
    days: Days  # the starts, on ``recent``
    weather_models: tuple[WeatherModel, ...]
    base_period: BasePeriod
    edge_days: Days | None  # the starts that the user's edges are for, if they vary by start
    screens: bool
    leads: int
    leads_ahead: int  # or as far as the guidance reaches, if that is further
    members: int
    seed: int
    refit: bool  # or else the parameters come from a stored model
    lone: bool
    cell_count: int
    attrs: attrs.Attrs

    @property
    def days_in_read(self) -> Days:
        """Give the starts as positions on ``read``."""
        return self.days + self.recent.axis.first - self.read.axis.first

    @property
    def work_bytes(self) -> int:
        """Of a cell."""
        noise = 4 * self.members * self.model.all_year
        fitting = self.model.work_bytes_per_day * self.training.axis.size * self.refit
        learning = sum(model.work_bytes for model in self.weather_models)
        return fitting + self.leads * (200 * self.days.size + noise) + learning


def _driver_delay(driver: drivers.Driver, axis: TimeAxis, days: Days) -> tuple[int, int]:
    """Check that the drivers are recent. Their longest delay at a start, and shortly before one."""
    ages = driver.ages()[(days + driver.before)[:, None] - np.arange(LAGS_SEARCHED)]
    delay = int(ages[:, 0].max())
    date = axis.calendar.text(axis.first + days[ages[:, 0].argmax()])
    if delay > MAX_DELAY:
        raise XfracError(
            f"The driver has no value in the {MAX_DELAY} days up to init {date}. Update the "
            "driver, choose another init, or forecast without one."
        )
    if delay:
        warn(
            f"The driver's last value is {delay} day(s) before init {date}; its lags are longer "
            "by that much."
        )
    if driver.learnt[driver.before + days.min() + 1 :].any():
        warn(
            "The patterns were learnt on days after init, so they have seen what is forecast. End "
            "their train= by init."
        )
    return delay, min(int(ages.max()), MAX_DELAY)


def _check_stored(
    stored: Stored, axis: TimeAxis, first: int, season: Any, options: dict[str, Any]
) -> None:
    months, memory, text = stored.settings.season, stored.settings.memory or 0, axis.calendar.text
    if options or (
        season is not None and Season.parse(season) != months and not stored.model.all_year
    ):
        raise XfracError(
            f"The model is already fitted, for the season {months}, so "
            f"{', '.join(options) or 'season'} cannot change it. Leave that out, or fit again."
        )
    if axis.first + first < stored.training_end:
        warn(
            f"The model was trained up to {text(stored.training_end)}, after init "
            f"{text(axis.first + first)}, so it has seen what it forecasts. Use .frac.hindcast to "
            "measure skill."
        )
    if first < memory:
        warn(
            f"The model remembers {memory} days, and the data has {first} before init; the "
            "earlier ones count as normal weather."
        )


def _fits(
    settings: Settings, axis: TimeAxis, days: Days, leads: int, *, centred: bool, delay: int | None
) -> dict[Any, tuple[Settings, Array]]:
    """Each block of leads has the season around it, and lags that reach it after ``delay`` days.

    The blocks are the same however many leads there are, so no lead depends on that number.
    """
    fits: dict[Any, tuple[Settings, Array]] = {}
    for first in range(0, leads, BLOCK):
        own = settings
        if delay is not None:
            own = replace(own, max_lag=max(first + BLOCK, own.min_lag or 1) + delay)
        middle = axis.calendar.fields(axis.first + days + first + (BLOCK + 1) // 2).month * centred
        for month in np.unique(middle).tolist():
            own = replace(own, season=Season.around(month)) if month else own
            blank = own, np.zeros((days.size, leads), bool)
            fits.setdefault((month, own.max_lag), blank)[1][
                middle == month, first : first + BLOCK
            ] = True
    return fits


def _driver(
    series: tuple[drivers.Series, ...],
    model: models.Model,
    settings: Settings,
    axis: TimeAxis,
    days: Days,
    leads: int,
) -> tuple[drivers.Driver | None, int | None, attrs.Attrs]:
    """On the axis; the delay that lags must allow for, if they are ours to choose; attributes."""
    if not series:
        return None, None, {}
    aligned = drivers.align(series, axis, max(leads + BLOCK, settings.lags, REACH) + 2 * MAX_DELAY)
    (delay, longest), has_lags = _driver_delay(aligned, axis, days), "max_lag" in model.keywords
    if has_lags and settings.max_lag is not None and leads + delay > settings.lags:
        raise XfracError(
            f"These leads need driver lags up to {leads + delay} days, and the model's stop "
            f"at {settings.lags}. Ask for fewer leads, or fit with max_lag={leads + delay}."
        )
    described = {"driver": aligned.name, "driver_delay": delay}
    return aligned, longest if has_lags and settings.max_lag is None else None, described


def _stored_limits(stored: Stored, variable: xr.DataArray, data: Data) -> dict[str, xr.DataArray]:
    """Give the screen's limits of a variable and of those that inform it, if the model has any."""
    if screened.LIMITS not in stored.dataset:
        return {}
    limits = stored.variables(variable, screened.layout())
    for other in stored.settings.beside(variable, data):
        name = screened.name_of_limits(str(other.name))
        limits[name] = stored.variables(other, screened.layout())[screened.LIMITS]
    return limits


def plan(
    data: Data,
    *,
    asked: dict[str, Any],
    driver: Any = None,
    guidance: Any = None,
    model: Any,
    season: Any = None,
    init: Any = None,
    leads: int,
    members: int,
    seed: int,
    base_period: Any = None,
    screen: Any = True,
    options: dict[str, Any],
) -> tuple[Plan, dict[Hashable, dict[str, xr.DataArray]]]:
    """With what varies by cell, for each variable. ``asked`` goes to ``Questions.parse``."""
    axis = TimeAxis.daily(data)
    variables, units = along_time(data, axis.dim), shared_units(data, axis.dim)
    leads = checks.whole("leads", leads, 1, checks.MAX_LEADS)
    members, seed = checks.whole("members", members, 1, checks.MAX_MEMBERS), checks.seed(seed)
    edges = user_edges.read(asked.get("edges"), variables[0].attrs)
    asked = asked | {"edges": edges}
    questions, fixed = Questions.parse(
        **asked,
        leads=leads,
        guided=guidance is not None,
        source=variables[0].attrs,
    )
    stored = Stored.read(model, axis.calendar, units) if isinstance(model, xr.Dataset) else None
    model = stored.model if stored else models.named(model)
    screens = screened.is_wanted(screen, [model])
    guidance = matching.read(guidance, data, axis, [model])
    days = starts.start_days(init, data, axis, preparation.models_of(guidance))
    first, stop = int(days.min()), int(days.max()) + 1
    axis = axis.extended(max(stop - axis.size, 0))
    known = axis.part(0, first + 1)
    period = BasePeriod.parse(base_period, known)
    climate = ClimateSource(questions, period, known, stored)
    edge_days = user_edges.start_days(edges, axis.calendar)
    user_edges.check_starts(edge_days, axis.first + days, axis.calendar)

    if stored:  # errors come before warnings
        extras = {each.name: stored.parameters(each, axis.dim) for each in variables}
        for variable in variables:
            extras[variable.name] |= climate.stored_variables(variable)
            if screens:
                extras[variable.name] |= _stored_limits(stored, variable, data)
        settings, used = stored.settings, stored.drivers_from(drivers.load(driver))
        _check_stored(stored, axis, first, season, options)
    else:
        used = drivers.begun(model.drivers_from(drivers.load(driver)), known)
        settings = Settings.parse(season, options, [model], driven=bool(used), variables=variables)
        settings = replace(settings, season=Season.parse(None)) if model.all_year else settings
        extras = {each.name: given_d(settings, each, axis.dim) for each in variables}
    aligned, lag_delay, described = _driver(used, model, settings, axis, days, leads)
    centred = season is None and not (stored or model.all_year)
    fits = _fits(settings, axis, days, leads, centred=centred, delay=lag_delay)
    targets = np.unique(axis.first + days[:, None] + np.arange(1, leads + 1))
    if not settings.season.contains(axis.calendar.fields(targets)).any():
        warn(
            f"The model is fitted for the season {settings.season}, and no forecast day lies in it."
        )

    reads_all = not stored or climate.reads_whole_record
    climate.check(settings)
    if guidance:
        prepared = preparation.for_starts(
            guidance, data, axis, days=axis.first + days, leads=leads, stored=stored
        )
        guidance = prepared.guidance
        described["guidance"] = prepared.description
        matching.warn_if_unguided(guidance, one_place_each(data, axis.dim))
    weather_models = preparation.models_of(guidance)
    described |= climate.attributes()
    for each in variables:
        extras[each.name]["fixed"] = questions.thresholds.by_cell(fixed, each, axis.dim)
        extras[each.name] |= matching.as_extras(guidance, each.name)
        if edges is not None:
            extras[each.name]["edges"] = user_edges.by_cell(
                edges, each, axis.dim, questions.windows
            )

    ahead = max([leads, *(weather_model.spans.reach for weather_model in weather_models)])
    whole = Timeline(axis.part(0, stop).extended(ahead), aligned and aligned.part(0, stop))
    memory = int(settings.memory_for(first + 1)) if model.long_memory else 0
    opening = max(first - days_read(memory), 0)
    first_run = min([first, *(each.run_days[0] - axis.first for each in weather_models)])
    first_read = 0 if reads_all else max(first_run - days_read(memory), 0)
    read = whole.part(first_read, whole.axis.size)
    training = read.part(0, axis.first + first + 1 - read.axis.first)
    for own, _ in () if stored else fits.values():
        training.check_trainable(own, long_memory=model.long_memory)
    described |= {
        "model": model.name,
        "season": " ".join(dict.fromkeys(str(own.season) for own, _ in fits.values())),
        "training_end": axis.calendar.text(stored.training_end if stored else axis.first + first),
        "members": members,
        "seed": seed,
    }
    planned = Plan(
        model=model,
        settings=settings,
        questions=questions,
        fits=fits,
        read=read,
        training=training,
        recent=whole.part(opening, whole.axis.size),
        days=days - opening,
        weather_models=weather_models,
        base_period=period,
        edge_days=edge_days,
        screens=screens,
        leads=leads,
        leads_ahead=ahead,
        members=members,
        seed=seed,
        refit=stored is None,
        lone=is_lone_series(data, axis.dim),
        cell_count=cell_count(data, axis.dim),
        attrs=described,
    )
    return planned, extras
