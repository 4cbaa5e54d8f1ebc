"""Asking Open-Meteo for a weather model's newest run, and for what is left of its earlier ones.

Runs are arrays by (statistic, init, lead, member), in degC, with leads from 0.
"""

import time
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import XfracError
from . import limits, replies, steps
from .replies import DAILY, READING, Reply
from .service import ONE_DAY, Point, today, zone_name
from .steps import Statistics

MOST_MEMBERS = 51  # ECMWF's; no ensemble of the service has many more
_STEP_VARIABLES = READING, DAILY["tmax"], DAILY["tmin"]
_DAYS_BEFORE = 2  # so that the day on which the run came out is whole, in every time zone
_ENSEMBLE_DAYS = 16
_EXTENDED_DAYS = 46

_SINGLE_MODEL = "ecmwf_ifs025"  # the ensemble's control, on the same grid
# The hours between ECMWF's steps, for the runs that are 1 to 7 days older than their values.
_STEP_BY_AGE = {1: 3, 2: 3, 3: 3, 4: 3, 5: 3, 6: 6, 7: 6}
_SHORTFALL_DAYS = 30  # over which the readings' shortfall from the true extremes is averaged


def as_runs(statistics: Statistics, inits: pd.DatetimeIndex, leads: np.ndarray) -> xr.DataArray:
    """Give each of ``inits`` the values of the days that lie ``leads`` after it."""
    days = inits.values[:, None] + leads * np.timedelta64(1, "D")
    members = statistics["tmean"].columns
    tables = [statistics[name].reindex(index=days.ravel(), columns=members) for name in DAILY]
    values = np.reshape(tables, (len(DAILY), inits.size, leads.size, members.size))
    coords = {"statistic": list(DAILY), "init": inits.as_unit("ns"), "lead": leads}
    coords["member"] = members.to_numpy()
    return xr.DataArray(values, coords, list(coords))


def _with_values(statistics: Statistics) -> Statistics:
    if not statistics["tmean"].notna().any(axis=None):
        raise XfracError("the reply has no values")
    return statistics


def _from_steps(values: pd.DataFrame, step: int, utc_offset: int) -> Statistics:
    readings, highs, lows = (replies.members(values, name) for name in _STEP_VARIABLES)
    statistics = steps.from_readings(readings, step, utc_offset)
    return steps.with_own_extremes(statistics, highs, lows, step, utc_offset)


def _from_days(reply: Reply) -> Statistics:
    values = replies.table(reply, "daily")
    return _with_values({name: replies.members(values, DAILY[name]) for name in DAILY})


def _resolution(step: int) -> Mapping[str, str]:
    """Ask for the model's own steps. In another zone than UTC they would be interpolated."""
    return {"temporal_resolution": "hourly" if step == 1 else f"hourly_{step}", "timezone": "GMT"}


def ensemble(point: Point, model: str, utc_offset: int, *, step: int) -> Statistics:
    """Ask for the days of a medium-range ensemble, from its values at every ``step`` hours.

    The service's own daily extremes come from readings, and shrink where the steps widen.
    """

    def read(reply: Reply) -> Statistics:
        return _with_values(_from_steps(replies.table(reply, "hourly"), step, utc_offset))

    return point.ask(
        "ensemble",
        read,
        calls=limits.cost(len(_STEP_VARIABLES) * MOST_MEMBERS, _DAYS_BEFORE + _ENSEMBLE_DAYS),
        models=model,
        hourly=",".join(_STEP_VARIABLES),
        past_days=_DAYS_BEFORE,
        forecast_days=_ENSEMBLE_DAYS,
        **_resolution(step),
    )


def extended_range(point: Point, model: str, utc_offset: int) -> Statistics:
    """Ask for the days of the extended range, whose daily extremes are the model's own."""
    return point.ask(
        "seasonal",
        _from_days,
        models=model,
        daily=",".join(DAILY.values()),
        timezone=zone_name(utc_offset),
        past_days=_DAYS_BEFORE,
        forecast_days=_EXTENDED_DAYS,
    )


def start_of_newest(point: Point, endpoint: str, model: str) -> pd.Timestamp:
    """Ask when the model's newest run began, in UTC. A reply with values does not say."""

    def read(reply: Reply) -> pd.Timestamp:
        seconds = reply.get("last_run_initialisation_time")
        if not isinstance(seconds, int) or not 0 < seconds < time.time() + 86_400:
            raise XfracError("the reply names no run")
        return pd.Timestamp(seconds, unit="s")

    url = point.server.url(endpoint, f"data/{model}/static/meta.json")
    return point.server.ask(url, read, calls=0)


def _shortfall_by_step(
    values: pd.DataFrame, inits: pd.DatetimeIndex, utc_offset: int
) -> dict[int, xr.DataArray]:
    """Give what readings at each step, in hours, miss of the model's own daily statistics.

    ``values`` is the reply by (time in UTC, variable), in degC. Each result is by (statistic, init,
    member), in K: the mean over the month up to that day, or 0 where that is unknown.
    """
    lead_0 = np.array([0])
    readings = replies.members(values, READING)
    true_statistics = _from_steps(values, min(_STEP_BY_AGE.values()), utc_offset)
    true_values = as_runs(true_statistics, inits, lead_0)
    shortfalls = {}
    for step in set(_STEP_BY_AGE.values()):
        sampled_values = as_runs(steps.from_readings(readings, step, utc_offset), inits, lead_0)
        shortfall = (true_values - sampled_values).squeeze("lead", drop=True)
        last_month = shortfall.rolling(init=min(_SHORTFALL_DAYS, inits.size), min_periods=1)
        shortfalls[step] = last_month.mean().fillna(0)
    return shortfalls


def _earlier_runs(values: pd.DataFrame, inits: pd.DatetimeIndex, utc_offset: int) -> xr.DataArray:
    """Put together a run for each of ``inits``, by (statistic, init, lead 0 to 6, member), in degC.

    ``values`` is the reply by (time in UTC, variable), with ``temperature_2m_previous_day1`` to 7.
    A column's lead is one less than its number, as its last hours came out a day after their run
    began. The columns hold readings alone, so their extremes are widened by the usual shortfall.
    """
    shortfalls = _shortfall_by_step(values, inits, utc_offset)
    by_lead = []
    for age, step in _STEP_BY_AGE.items():
        readings = replies.members(values, f"{READING}_previous_day{age}")
        statistics = steps.from_readings(readings, step, utc_offset)
        one_lead = as_runs(statistics, inits, np.array([age - 1]))
        by_lead.append(one_lead + shortfalls[step])
    return xr.concat(by_lead, "lead")


def past_of_ensemble(point: Point, utc_offset: int, inits: pd.DatetimeIndex) -> xr.DataArray:
    """Ask for the first week of ECMWF's single run on consecutive days, as no members are kept."""
    variables = [*_STEP_VARIABLES, *(f"{READING}_previous_day{age}" for age in _STEP_BY_AGE)]
    first = inits[0] - ONE_DAY
    last = inits[-1] + max(_STEP_BY_AGE) * ONE_DAY
    return point.ask(
        "previous runs",
        lambda reply: _earlier_runs(replies.table(reply, "hourly"), inits, utc_offset),
        calls=limits.cost(len(variables), (last - first).days + 1),
        models=_SINGLE_MODEL,
        hourly=",".join(variables),
        start_date=f"{first:%Y-%m-%d}",
        end_date=f"{last:%Y-%m-%d}",
        **_resolution(min(_STEP_BY_AGE.values())),
    )


def past_of_extended_range(point: Point, utc_offset: int, inits: pd.DatetimeIndex) -> xr.DataArray:
    """Ask for the extended range's mean at lead 0, which is all that is kept of its runs."""
    statistics = point.ask(
        "seasonal",
        _from_days,
        models="ecmwf_ec46_ensemble_mean",
        daily=",".join(DAILY.values()),
        timezone=zone_name(utc_offset),
        past_days=(today(utc_offset) - inits[0]).days,
        forecast_days=1,
    )
    return as_runs(statistics, inits, np.array([0]))
