"""Noticing guidance that cannot be meant: no run, fill values, other units, or a wrong height."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError, warn
from .comparison import Statistical
from .runs import Runs, WeatherModel

_IMPOSSIBLE_DEPARTURE = 75  # K from the annual mean
_IMPOSSIBLE_SPREAD = 25  # K, as when one member is a fill value
_OTHER_UNITS = 25  # K off the normal, on average
# A run is far outside the climate if, in standard deviations of the place's daily anomalies,
_FAR_ON_AVERAGE = 1.75  # its mean lies so far from the normal,
_FAR_ON_EVERY_DAY = 0.5  # each of its days so far on the same side,
_FAR_FROM_TODAY = 1.5  # and its mean so far from the statistical forecast.
_RUNS_THAT_SHOW_A_BIAS = 7


def check_cover(models: Sequence[WeatherModel], days: Days, calendar: Calendar) -> None:
    """Refuse ``days`` on none of which any run looks ahead, and warn of those that lack one."""
    is_any_covered = any(model.covers(days).any() for model in models)
    for model in models:
        lacking = days[~model.covers(days)]
        if not lacking.size:
            continue
        message = (
            f"The guidance (starts {calendar.text(model.run_days[0])} to "
            f"{calendar.text(model.run_days[-1])}, {model.spans.reach} days ahead) has no run for "
            f"init {calendar.text(lacking[0])}"
        )
        if not is_any_covered:
            raise XfracError(f"{message}. Give the run of that day, or another init.")
        warn(f"{message}; {lacking.size} of the {days.size} starts are forecast without it.")


def without_impossible_values(runs: Runs, annual_mean: Array) -> Runs:
    """Count values such as -999 as missing, with a warning. ``annual_mean`` is by cell."""
    degree = runs.model.degree
    is_far = np.abs(runs.mean - annual_mean[:, None, None]) > _IMPOSSIBLE_DEPARTURE * degree
    is_impossible = is_far | (runs.std > _IMPOSSIBLE_SPREAD * degree)
    # Where most values are far off, the units are wrong, and `refuse_other_units` says so.
    is_rare = is_far.sum(axis=(1, 2)) <= np.isfinite(runs.mean).sum(axis=(1, 2)) / 2
    is_impossible &= is_rare[:, None, None]
    if not is_impossible.any():
        return runs
    warn(
        "The guidance has values that cannot be temperatures of this place, as when -999 stands "
        "for a gap. They count as missing; set them to NaN, or drop those runs."
    )
    return replace(runs, mean=np.where(is_impossible, np.nan, runs.mean))


def _mean_of_known(values: Array, axis: int | tuple[int, ...]) -> Array:
    return np.asarray(np.nansum(values, axis) / np.isfinite(values).sum(axis))


def refuse_other_units(forecast: Array, statistical: Statistical) -> None:
    """Refuse a run, by (cell, start, span) in K, that lies absurdly far from the normal."""
    limit = np.fmax(_OTHER_UNITS, 5 * statistical.std)
    excess = _mean_of_known((forecast - statistical.normal) / limit, axis=(1, 2))
    if (np.abs(excess) > 1).any():
        raise XfracError(
            "The guidance lies far from the data's climate, as when their units differ. Set the "
            "units attribute of both, or convert one."
        )


def warn_of_height(
    forecast: Array, statistical: Statistical, past_runs: Array, climate_std: Array
) -> None:
    """Warn of a run far outside the climate, unless past runs have shown its bias."""
    scale = climate_std[:, None, None]
    anomaly = (forecast - statistical.normal) / scale
    side = np.sign(_mean_of_known(anomaly, axis=2))[..., None]
    departure = (forecast - statistical.mean) / scale
    is_far = (
        (_mean_of_known(side * anomaly, axis=2) > _FAR_ON_AVERAGE)
        & ~(side * anomaly < _FAR_ON_EVERY_DAY).any(axis=2)
        & (_mean_of_known(side * departure, axis=2) > _FAR_FROM_TODAY)
    )
    if (is_far & (past_runs.max(axis=2) < _RUNS_THAT_SHOW_A_BIAS)).any():
        warn(
            "A run of the guidance lies far outside the place's climate on all its days. Unless "
            "such weather is really expected, the weather model's ground is probably at another "
            "height. Give its past runs too, joined along init as in xr.concat([past, today], "
            "'init'), so that the bias is learnt; those of a few weeks will do."
        )
