"""Extremes that a station reports for parts of a day, such as the night's minimum."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core import checks
from ...core.calendars import Days
from ...core.stamps import DAY, ascending, is_interval_extreme, is_sub_daily
from .. import account
from ..options import Options
from .records import Daily, Series

EXTREMES = {"tmax": np.fmax, "tmin": np.fmin}
_MOST_REPORTS = 4  # of a day; more are readings
_APART = 3 * 3600  # seconds; a day's reports that are closer together are duplicates
_NEIGHBOURS = 9  # days that show how many reports a whole day has
_OF_WHOLE_DAY = re.compile(r"daily|\bday\b|24 ?h", re.IGNORECASE)


def are_few_a_day(series: Series) -> bool:
    """Tell whether a column is filled at too few hours of a day to serve as readings."""
    seconds = np.unique(series.stamps.seconds[np.isfinite(series.values)])
    if not seconds.size or is_interval_extreme(series.name):
        return False
    stamps_a_day = np.unique(seconds // DAY, return_counts=True)[1]
    quarters_a_day = np.unique(np.unique(seconds // (DAY // 4)) // 4, return_counts=True)[1]
    return bool(np.median(stamps_a_day) <= _MOST_REPORTS and np.median(quarters_a_day) < 3)


def _days_of(series: Series, options: Options) -> Days:
    """Give the day of each report. One of several a day closes the hours that it covers."""
    stamps = series.stamps
    if not is_sub_daily(stamps.seconds[np.isfinite(series.values)]):
        return stamps.seconds // DAY
    return (stamps.seconds - stamps.offsets + checks.utc_offset(options.utc_offset) - 1) // DAY


def of_whole_days(series: Series, options: Options, *, beside_readings: bool) -> Series:
    """Give each day the most extreme of the reports for its parts.

    Without readings to make up for it, a day that has fewer reports than those around it is a gap.
    A series with one report a day stays as it is.
    """
    present = np.isfinite(series.values)
    all_days = _days_of(series, options)
    days = all_days[present]
    if ascending(days).size == days.size:
        return series
    reports = pd.DataFrame({"second": series.stamps.seconds, "value": series.values})[present]
    by_day = reports.groupby(days)
    is_in_parts = by_day["second"].max() - by_day["second"].min() >= _APART
    if not is_in_parts.any():
        return series
    extremes = by_day["value"].max() if series.statistic == "tmax" else by_day["value"].min()
    if not beside_readings:
        counts = by_day["second"].nunique()
        usual_counts = counts.rolling(_NEIGHBOURS, center=True, min_periods=1).median()
        present[present] = ~((counts == 1) & (usual_counts >= 2))[days]
    in_parts = np.isin(all_days, extremes.index[is_in_parts])
    values = np.where(present & ~in_parts, series.values, np.nan)
    whole_days, first_rows = np.unique(all_days[in_parts], return_index=True)
    values[np.flatnonzero(in_parts)[first_rows]] = extremes[whole_days]
    account.current().formed_days(
        f"{series.name!r} is reported for parts of a day, and the most extreme report counts"
    )
    stamps = series.stamps._replace(seconds=all_days * DAY, offsets=np.zeros_like(all_days))
    return replace(series, stamps=stamps, values=values)


def stands_among(series: Series, readings: list[Series]) -> bool:
    """Tell whether an extreme is filled into the rows of readings, and not called a daily one."""
    return not _OF_WHOLE_DAY.search(series.name.replace("_", " ")) and any(
        other.source == series.source
        and np.array_equal(other.stamps.seconds, series.stamps.seconds)
        for other in readings
    )


def with_readings(statistic: str, reported: Daily, readings: Daily) -> Daily:
    """Let a day's readings count where they pass its reported extreme, which covered only a part.

    Where the reports cover under half of the days, the readings also give the other days.
    """
    counts = [np.count_nonzero(np.isfinite(each.values)) for each in (reported, readings)]
    is_rare = counts[0] < counts[1] / 2
    days = np.union1d(reported.days, readings.days)
    values = EXTREMES[statistic](reported.on(days), readings.on(days))
    if not is_rare:
        values[np.isnan(reported.on(days))] = np.nan
    how = f"or a reading of {readings.column!r} that passes it"
    return Daily(days, values, reported.series, how + (" or stands in for it" if is_rare else ""))
