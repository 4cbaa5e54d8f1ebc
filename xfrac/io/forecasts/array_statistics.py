"""What the values of an array stand for: readings, or the extremes or means of some interval."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...analysis.daily import STATISTICS
from ...core import stamps
from ...core.errors import warn
from ...core.timeaxis import DAY
from .. import quantities
from . import names
from .array_times import Interval, Times
from .fields import EXTREMES, HOUR, LEADS, SINCE_LAST_STEP, WINDOWS, NoDailyValuesError

_OVER_TIME = re.compile(r"\b(?:\w*time\d*|step|lead|forecast_period|L): (\w+)")
_STATISTIC_METHODS = "maximum", "minimum", "mean", "max", "min", "avg"
_HOURS_IN_TEXT = re.compile(r"\b(?:previous|preceding|last|past) (\d+) hours\b")
_STEP_TYPES = "GRIB_stepType", "step_type"
_NO_SPAN = xr.Variable((), 0)


@dataclass(frozen=True)
class Coverage:
    """A variable's statistic, and the time that each value covers. See ``Fields``."""

    statistic: str | None
    end: xr.Variable
    span: xr.Variable
    form: str


def _step_type(variable: xr.DataArray) -> str | None:
    """Give GRIB's word for what was done over time, as cfgrib and dynamical.org keep it."""
    return variable.attrs.get("GRIB_stepType") or variable.attrs.get("step_type")


def _methods(variable: xr.DataArray) -> list[str]:
    """List what was done over time, the first first: a mean of maxima is ['maximum', 'mean']."""
    cell_methods = _OVER_TIME.findall(str(variable.attrs.get("cell_methods", "")))
    step_type = _step_type(variable)
    return cell_methods or ([step_type] if step_type else [])


def _statistic(variable: xr.DataArray, named: str | None, label: str) -> str | None:
    """Give the statistic that the name or the user states, or else the attributes."""
    methods = [method for method in _methods(variable) if method in _STATISTIC_METHODS]
    stated = quantities.statistic_named(methods[0]) if methods else None
    if named and stated in EXTREMES and stated != named:
        warn(
            f"{label} is read as {named}, but its attributes say {stated}. If they are right, give "
            f"variable={{{stated!r}: {variable.name!r}}}; if not, remove them."
        )
    return named or stated


def _within_bounds(
    variable: xr.DataArray, statistic: str | None, times: Times, interval: Interval, label: str
) -> Coverage:
    methods = _methods(variable)
    is_reading = bool({"point", "instant"} & set(methods))
    are_windows = bool(((interval.span > DAY) & (interval.span % DAY == 0)).all())
    if statistic is None and (is_reading or (interval.span < DAY - HOUR).any()):
        return Coverage(None, times.stamp, _NO_SPAN, times.form)
    if statistic is None and are_windows:
        return Coverage(None, interval.end, interval.span, WINDOWS)
    if statistic is None:  # a day's value, of which the user must say what it is
        return Coverage(None, interval.end - interval.span // 2, _NO_SPAN, times.form)

    if statistic in EXTREMES and are_windows and methods[-1:] in (["mean"], ["avg"]):
        eccodes_name = names.of_eccodes(str(variable.name))
        if eccodes_name and eccodes_name.span != DAY:
            raise NoDailyValuesError(
                f"{label} holds means of extremes of a few hours, which are not a day's extremes. "
                "Choose another variable=, or get the forecast's own steps."
            )
        return Coverage(statistic, interval.end, interval.span, WINDOWS)
    return Coverage(statistic, interval.end, interval.span, times.form)


def _stated_span(variable: xr.DataArray) -> int | None:
    """Give the seconds of a phrase such as 'in the last 6 hours'."""
    description = f"{variable.attrs.get('long_name')} {variable.attrs.get('comment')}"
    phrase = _HOURS_IN_TEXT.search(description)
    return int(phrase[1]) * HOUR if phrase else None


def _are_days_from_start(variable: xr.DataArray, step: xr.Variable) -> bool:
    """Tell whether the steps are days apart, and a small sample of step 0 holds values.

    No interval ends at the start. So these are days that a user made, and a step type is stale.
    """
    gaps = np.diff(np.unique(step.values))
    places = np.argwhere(step.values == 0)
    if not gaps.size or gaps.min() < DAY or not len(places):
        return False
    at_start = variable.variable.isel(dict(zip(step.dims, places[0], strict=True)))
    return bool(np.isfinite(stamps.read(at_start[(slice(3),) * at_start.ndim])).any())


def _span_of_whole_steps(variable: xr.DataArray, step: xr.Variable) -> xr.Variable:
    """Give the spans of values that cover the time since the step before, as dynamical.org's do."""
    steps = np.unique(step.values)
    gaps = np.diff(steps)
    if span := _stated_span(variable):
        return xr.Variable((), span)
    if not gaps.size or gaps.max() > DAY:
        return xr.Variable((), SINCE_LAST_STEP)
    spans = np.concatenate([gaps[:1], gaps])
    return step.copy(data=spans[np.searchsorted(steps, step.values)])


def _span_of_step_type(
    variable: xr.DataArray, times: Times, label: str, offset: int
) -> xr.Variable:
    """Give the time up to its stamp that a value covers, if its step type is no instant."""
    step = times.stamp - offset - times.start
    if _are_days_from_start(variable, step):
        return _NO_SPAN
    if times.form == LEADS and variable.name in STATISTICS:
        warn(
            f"{label} has xfrac's own names, so lead 1 is the day after init, despite its step "
            "type. If lead 1 is the run's first 24 hours, subtract 1 from the leads."
        )
        return _NO_SPAN
    if variable.attrs.get("step_type", "instant") != "instant":
        return _span_of_whole_steps(variable, step)
    return xr.Variable((), _stated_span(variable) or SINCE_LAST_STEP)


def _span_without_bounds(
    variable: xr.DataArray, times: Times, label: str, offset: int
) -> xr.Variable:
    """Give the time up to its stamp that an extreme or a mean covers; 0 if the stamp is its day."""
    eccodes_name = names.of_eccodes(str(variable.name))
    if eccodes_name and eccodes_name.span:
        return xr.Variable((), eccodes_name.span)
    if any(variable.attrs.get(key, "instant") != "instant" for key in _STEP_TYPES):
        return _span_of_step_type(variable, times, label, offset)
    if times.is_from_wgrib2 or stamps.is_interval_extreme(variable.name):
        return xr.Variable((), SINCE_LAST_STEP)
    return _NO_SPAN


def coverage(
    variable: xr.DataArray, named_statistic: str | None, times: Times, label: str, offset: int
) -> Coverage:
    """Settle what a variable's values stand for. ``offset`` is the seconds east of UTC."""
    if times.is_from_wgrib2 and named_statistic is None:  # it names GRIB's parameter first
        parameter = str(variable.name).split("_")[0].lower()
        named_statistic = parameter if parameter in EXTREMES else None
    statistic = _statistic(variable, named_statistic, label)
    if times.interval is not None and times.form == WINDOWS:
        return Coverage(statistic, times.interval.end, times.interval.span, WINDOWS)
    if times.interval is not None and times.interval.span.any():
        return _within_bounds(variable, statistic, times, times.interval, label)

    if variable.attrs.get("GRIB_dataType") in names.TIME_MEAN_TYPES:
        raise NoDailyValuesError(
            f"{label} holds weekly or monthly means, and does not say of which days. Open the GRIB "
            "file itself, or add the coordinates 'first_lead' and 'last_lead' along its steps."
        )
    if statistic is None:
        return Coverage(None, times.stamp, _NO_SPAN, times.form)
    span = _span_without_bounds(variable, times, label, offset)
    if times.has_lost_bounds and not span.any() and not ((times.stamp - offset) % DAY).any():
        warn(
            f"{label} is stamped at midnight, and the bounds of its times are not with it, so each "
            "stamp is taken to begin its day. Some models stamp the end: give the whole Dataset."
        )
    return Coverage(statistic, times.stamp, span, times.form)
