"""The starts, valid times and intervals of a forecast in NetCDF, Zarr or memory."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...core import stamps
from ...core.apply import Array
from ...core.calendars import Calendar
from ...core.errors import XfracError
from ...core.timeaxis import DAY
from . import months, windows
from .fields import HOUR, LEADS, TIMES, WINDOWS, NoStartError, Settings, monthly_refusal

# The CF standard name, then the usual names.
_START = "forecast_reference_time", "init", "init_time", "reftime", "start", "start_date", "S"
_STEP = (
    *("forecast_period", "step", "lead", "lead_time", "leadtime", "prediction_timedelta"),
    *("L", "LA"),  # of the IRI Data Library
)
_MONTH_COUNTS = "forecastMonth", "leadtime_month", "verifying_time"  # of the Climate Data Store
_SECONDS = {r"d(ays?)?": DAY, r"h(ou)?r?s?": HOUR, r"min(ute)?s?": 60, r"s(ec(ond)?s?)?": 1}
_LONG_UNITS = "pentad", "dekad", "decad", "fortnight", "season", "year"
_YEARS = 1800, 2200  # between which a number in ``hdate`` is a year
_ONE_RUN = 1, 3  # wgrib2's reference_time_type of a file whose fields share their start


@dataclass(frozen=True)
class Interval:
    """The time that each value covers, in seconds."""

    end: xr.Variable
    span: xr.Variable


@dataclass(frozen=True)
class Times:
    """The labels in time of one variable, each over its own dimensions. See ``Fields``."""

    form: str
    init: xr.Variable
    start: xr.Variable
    stamp: xr.Variable  # the valid time, on the clock whose days count
    interval: Interval | None  # on the same clock, if the file states it
    has_lost_bounds: bool = False
    is_from_wgrib2: bool = False


def find(dataset: xr.Dataset, wanted: tuple[str, ...]) -> Hashable | None:
    """Find a label by its CF standard name, which is the first of ``wanted``, or by its name."""
    by_standard_name = [
        name
        for name, variable in dataset.variables.items()
        if variable.attrs.get("standard_name") == wanted[0]
    ]
    return next((name for name in (*by_standard_name, *wanted) if name in dataset.variables), None)


def has_steps(dataset: xr.Dataset) -> bool:
    return find(dataset, _STEP) is not None or "first_lead" in dataset.variables


def _instants(variable: xr.Variable, source: str) -> xr.Variable:
    """Turn dates into seconds since 1970."""
    if months.since_1970(variable) is not None:
        raise monthly_refusal(source)
    values = stamps.read(variable)
    calendar = Calendar.of(values)
    if calendar is None or pd.isna(values.ravel()).any():
        raise XfracError(
            f"{source} has starts or valid times that are missing, or are no dates. Convert them "
            "with pandas.to_datetime, or drop the missing ones."
        )
    if calendar.name != "standard":
        raise XfracError(
            f"{source} has dates of the {calendar.name} calendar. Convert them with xarray's "
            "convert_calendar('standard', dim=..., align_on='date'), and give the result to "
            "xfrac.open_forecast."
        )
    return xr.Variable(variable.dims, calendar.seconds(values.ravel()).reshape(values.shape))


def _starts(variable: xr.Variable, source: str) -> xr.Variable:
    """Turn starts into seconds since 1970. Unlike valid times, they may count whole months."""
    month_counts = months.since_1970(variable)
    if month_counts is None:
        return _instants(variable, source)
    if (month_counts % 1 != 0).any():
        raise XfracError(
            f"{source} counts its starts in fractions of months, which name no day. Open it with "
            "xarray and decode_times=False, assign their dates, and give that to open_forecast."
        )
    first_days = month_counts.astype(np.int64).astype("M8[M]")
    return xr.Variable(variable.dims, first_days.astype("M8[s]").astype(np.int64))


def _durations(variable: xr.Variable, units: str, source: str) -> xr.Variable:
    """Turn steps into seconds."""
    values = stamps.read(variable)
    if values.dtype.kind == "m" and not np.isnat(values).any():
        return xr.Variable(variable.dims, values.astype("m8[s]").astype(np.int64))
    if units.lower().startswith("month"):
        raise monthly_refusal(source)
    if units.lower().startswith(_LONG_UNITS):
        raise XfracError(
            f"{source} counts its steps in {units}, so its values are not those of one day. Say "
            "which days each holds, with the coordinates 'first_lead' and 'last_lead'."
        )
    sizes = [size for unit, size in _SECONDS.items() if re.match(rf"{unit}\b", units.lower())]
    if not sizes or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise XfracError(
            f"{source} has steps that are missing, or in neither hours nor days. Drop the missing "
            "ones, or set the attribute 'units' to 'hours' or 'days'."
        )
    return xr.Variable(variable.dims, np.round(values.astype(float) * sizes[0]).astype(np.int64))


def _in_year(start: int, year: int) -> int:
    """Move an instant to the same day of another year."""
    instant = pd.Timestamp(start, unit="s")
    return int((instant + pd.DateOffset(years=int(year) - instant.year)).timestamp())


def _reforecast_years(hdate: xr.Variable) -> Array | None:
    """Give the years, if ``hdate`` names no more than those."""
    month_counts = months.since_1970(hdate)
    if month_counts is not None:  # the IRI Data Library gives the middle of each year
        return 1970 + month_counts // 12
    values = stamps.read(hdate)
    if Calendar.of(values) is not None:
        dates = xr.DataArray(values).dt
        return dates.year.values if dates.calendar == "360_day" else None
    numbers = np.asarray(pd.to_numeric(values.ravel(), errors="coerce"), float)
    earliest, latest = _YEARS
    are_years = ((numbers >= earliest) & (numbers <= latest)).all()
    return numbers.reshape(values.shape) if are_years else None


def _reforecast_dates(hdate: xr.Variable) -> xr.Variable:
    """Turn numbers such as 20200110, and text in ISO form, into dates. Anything else is NaT."""
    values = stamps.read(hdate)
    if Calendar.of(values) is not None:
        return hdate
    texts = [text.removesuffix(".0") for text in values.astype(str).ravel()]
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True).tz_localize(None)
    return xr.Variable(hdate.dims, dates.to_numpy().reshape(values.shape))


def _reforecast_start(hdate: xr.Variable, start: xr.Variable | None, source: str) -> xr.Variable:
    """Give the starts of reforecasts, whose usual ``start`` is the date of the model's version.

    That and the result are in seconds since 1970.
    """
    years = _reforecast_years(hdate)
    if years is not None:
        if start is None:
            raise XfracError(
                f"{source} has only years in 'hdate', and no start that gives the day. Replace "
                "them with dates."
            )
        moved: xr.Variable = xr.apply_ufunc(
            _in_year, start, xr.Variable(hdate.dims, years), vectorize=True
        )
        return moved
    past_start = _instants(_reforecast_dates(hdate), source)
    if start is None or (past_start % DAY).any():
        return past_start
    return past_start + start % DAY


def _window_leads(dataset: xr.Dataset, source: str) -> list[xr.Variable] | None:
    """Give the first and last leads in days, if the values are means of windows or of weeks."""
    if "first_lead" in dataset.variables and "last_lead" in dataset.variables:
        ends = dataset["first_lead"].variable, dataset["last_lead"].variable
        return [_durations(end, str(end.attrs.get("units", "days")), source) / DAY for end in ends]
    step_name = find(dataset, _STEP)
    if step_name is None:
        return None
    step = dataset[step_name].variable
    if not str(step.attrs.get("units")).lower().startswith("week"):
        return None
    leads = windows.leads_of_weeks(stamps.read(step), source)
    return [xr.Variable(step.dims, lead) for lead in leads]


def _of_windows(
    dataset: xr.Dataset, leads: list[xr.Variable], source: str, settings: Settings
) -> Times:
    start_name = find(dataset, (*_START, "time"))
    start = None if start_name is None else _starts(dataset[start_name].variable, source)
    if "hdate" in dataset.variables:
        start = _reforecast_start(dataset["hdate"].variable, start, source)
    if start is None:
        raise XfracError(f"{source} has windows but no starts; add the coordinate 'init'.")
    settings.refuse_given_dates(source)
    is_dated = start_name == "init" and not (start % DAY).any()
    init = start // DAY if is_dated else start.copy(data=settings.day_out(start.values))
    sizes = {**start.sizes, **leads[0].sizes, **leads[1].sizes}
    start, first, last = (label.set_dims(sizes) for label in (start, *leads))
    end, span = windows.end_and_span(start.values, first.values, last.values, source)
    interval = Interval(start.copy(data=end), start.copy(data=span))
    return Times(WINDOWS, init, start, interval.end, interval)


def _start_and_valid_names(dataset: xr.Dataset) -> tuple[Hashable | None, Hashable | None]:
    """Name the starts and the valid times. ``time`` may be either."""
    start_name = find(dataset, _START)
    step_name = find(dataset, _STEP)
    numbered = [name for name in dataset.variables if re.fullmatch(r"time\d+", str(name))]
    valid_names = [
        name
        for name in ("valid_time", "time", *numbered)
        if name in dataset.variables and name != start_name
    ]
    if start_name is None and "time" in dataset.variables:
        step_dims = set() if step_name is None else set(dataset[step_name].dims)
        if "valid_time" in valid_names:
            return "time", "valid_time"
        if step_dims - set(dataset["time"].dims):
            return "time", None
    return start_name, next(iter(valid_names), None)


def label_names(dataset: xr.Dataset) -> dict[str, Hashable]:
    """Name the variables that hold the starts, leads and valid times, as far as they are used."""
    start_name, valid_name = _start_and_valid_names(dataset)
    step_name = "first_lead" if "first_lead" in dataset.variables else find(dataset, _STEP)
    if "hdate" in dataset.variables:
        start_name = "hdate"
    if start_name is not None and step_name is not None:
        valid_name = None
    names = {"starts": start_name, "leads": step_name, "valid times": valid_name}
    return {meaning: name for meaning, name in names.items() if name is not None}


def has_noted_start(dataset: xr.Dataset) -> bool:
    """Tell whether wgrib2 has noted the start of a run on the valid times."""
    return "time" in dataset.variables and _start_in_attributes(dataset["time"]) is not None


def _step_units(dataset: xr.Dataset, name: Hashable) -> str:
    usual = ""
    if name == "lead":
        usual = "days"
    elif name == "leadtime" and "location" in dataset.dims:  # verif's files count hours
        usual = "hours"
    return str(dataset[name].attrs.get("units", usual))


def _step_interval(dataset: xr.Dataset, name: Hashable, source: str) -> Interval | None:
    """Give the intervals that the steps' bounds state, counted from the start."""
    step = dataset[name]
    units = _step_units(dataset, name)
    if (bounds_name := stamps.bounds_name(step)) in dataset.variables:
        bounds = dataset[bounds_name].variable.transpose(*step.dims, ..., missing_dims="ignore")
        edges = _durations(bounds, units, source)
        return Interval(edges[..., 1], edges[..., 1] - edges[..., 0])
    # The IRI Data Library gives the middle and the width.
    if "pointwidth" in step.attrs and units.startswith("d") and step.attrs["pointwidth"] > 1:
        span = xr.Variable((), round(float(step.attrs["pointwidth"]) * DAY))
        return Interval(_durations(step.variable, units, source) + span // 2, span)
    return None


def _valid_interval(dataset: xr.Dataset, name: Hashable, source: str) -> Interval | None:
    """Give the intervals that the valid times' bounds state, counted from those times."""
    bounds = stamps.bounds(dataset.set_coords([name]), name)
    if bounds is None:
        return None
    edges = _instants(bounds, source)
    valid = _instants(dataset[name].variable, source)
    return Interval(edges[..., 1] - valid, edges[..., 1] - edges[..., 0])


def _interval(
    dataset: xr.Dataset, step_name: Hashable | None, valid_name: Hashable | None, source: str
) -> Interval | None:
    """Give the stated intervals, with their ends counted from the stamps."""
    if step_name is not None and (from_start := _step_interval(dataset, step_name, source)):
        step = _durations(dataset[step_name].variable, _step_units(dataset, step_name), source)
        return Interval(from_start.end - step, from_start.span)
    return None if valid_name is None else _valid_interval(dataset, valid_name, source)


def _start_in_attributes(valid: xr.DataArray) -> xr.Variable | None:
    """Give the start that wgrib2 notes on the valid times."""
    if (
        valid.attrs.get("reference_time_type") not in _ONE_RUN
        or "reference_time" not in valid.attrs
    ):
        return None
    return xr.Variable((), round(float(valid.attrs["reference_time"])))


def _start_and_stamp(
    dataset: xr.Dataset, source: str, settings: Settings
) -> tuple[xr.Variable | None, xr.Variable]:
    """Give the starts, if the file has them, and the valid times, in seconds of UTC."""
    start_name, valid_name = _start_and_valid_names(dataset)
    step_name = find(dataset, _STEP)
    start = None if start_name is None else _starts(dataset[start_name].variable, source)
    past_start = None
    if "hdate" in dataset.variables:
        past_start = _reforecast_start(dataset["hdate"].variable, start, source)

    if step_name is not None:
        step = _durations(dataset[step_name].variable, _step_units(dataset, step_name), source)
        if past_start is not None:
            start = past_start
        elif start is None and valid_name is not None:
            start = _instants(dataset[valid_name].variable, source) - step
        if start is not None:
            return start, start + step
    if valid_name is None:
        raise NoStartError(
            f"{source} does not have both starts and steps. Name them 'init' and 'lead', or 'time' "
            "and 'step'."
        )

    valid = _instants(dataset[valid_name].variable, source)
    if past_start is not None:
        # The valid times may count from the date of the model's version.
        if start is not None and (valid >= start).all():
            valid = valid - start + past_start
        return past_start, valid
    if start is None and settings.init is None and settings.lead is None:
        start = _start_in_attributes(dataset[valid_name])
    return start, valid


def counts_months(dataset: xr.Dataset) -> bool:
    """Tell whether the finest labels in time are months."""
    if "first_lead" in dataset.variables:
        return False
    if any(name in dataset.variables or name in dataset.dims for name in _MONTH_COUNTS):
        return True
    step_name = find(dataset, _STEP)
    if step_name is not None:
        return _step_units(dataset, step_name).lower().startswith("month")
    start_name, valid_name = _start_and_valid_names(dataset)
    finest = valid_name or start_name
    return finest is not None and months.since_1970(dataset[finest].variable) is not None


def of(dataset: xr.Dataset, source: str, settings: Settings) -> Times:
    """Find the labels in time of a Dataset that holds one variable and what describes it."""
    window_leads = _window_leads(dataset, source)
    if window_leads is not None:
        return _of_windows(dataset, window_leads, source, settings)

    start_name, valid_name = _start_and_valid_names(dataset)
    step_name = find(dataset, _STEP)
    start, stamp = _start_and_stamp(dataset, source, settings)
    interval = _interval(dataset, step_name, valid_name, source)
    end = stamp if interval is None else stamp + interval.end

    form = TIMES
    offset = settings.offset
    if start is not None:
        settings.refuse_given_dates(source)
        has_own_names = start_name == "init" and step_name == "lead"
        if has_own_names and not (start % DAY).any() and not (end % DAY).any():
            form = LEADS  # these are days as xfrac means them, whatever the clock
            offset = 0
            init = start // DAY
        else:
            init = start.copy(data=settings.day_out(start.values))
    elif settings.init is not None:
        init = xr.Variable((), settings.init)
    elif settings.lead is not None:
        middle = stamp if interval is None else end - interval.span // 2
        init = (middle + offset) // DAY - settings.lead
    else:
        raise NoStartError(
            f"{source} does not have both starts and steps. Give init= with the day on which the "
            "run came out."
        )

    labels = [dataset[name] for name in (step_name, valid_name) if name is not None]
    return Times(
        form,
        init,
        init * DAY if start is None else start,
        stamp + offset,
        interval and Interval(end + offset, interval.span),
        has_lost_bounds=interval is None and any(map(stamps.bounds_name, labels)),
        is_from_wgrib2=any("reference_time_type" in label.attrs for label in labels),
    )
