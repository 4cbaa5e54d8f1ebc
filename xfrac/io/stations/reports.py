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
_HALF_DAY_SPANS = 12 * 60, 18 * 60  # minutes from the first report to the last, of two or four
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


def _days_in_parts(reports: pd.DataFrame, beside_readings: bool) -> pd.Index:
    """Give the days whose reports are for their parts.

    Among readings, any two times are parts. Without them, only times half a day apart are; others
    are a correction or another place, and are left to the rule for duplicates.
    """
    seconds = reports.groupby("day")["second"]
    minutes_apart = ((seconds.max() - seconds.min()) / 60).round()
    are_parts = minutes_apart > 0 if beside_readings else minutes_apart.isin(_HALF_DAY_SPANS)
    return minutes_apart.index[are_parts]


def _half_days(reports: pd.DataFrame) -> pd.Index:
    """Give the days that have one report, while most days around them have more."""
    counts = reports.groupby("day")["second"].nunique()
    usual_counts = counts.rolling(_NEIGHBOURS, center=True, min_periods=1).median()
    return counts.index[(counts == 1) & (usual_counts >= 2)]


def of_whole_days(series: Series, options: Options, *, beside_readings: bool) -> Series:
    """Give each day the most extreme of the reports for its parts.

    Without readings to make up for it, a day that lacks a part is a gap. A series with one report a
    day stays as it is.
    """
    days, present = _days_of(series, options), np.isfinite(series.values)
    if ascending(days[present]).size == np.count_nonzero(present):
        return series
    rows = {"day": days, "second": series.stamps.seconds, "value": series.values}
    reports = pd.DataFrame(rows)[present]
    parted_days = _days_in_parts(reports, beside_readings)
    if parted_days.empty:
        return series

    values = series.values.copy()
    if not beside_readings:
        values[np.isin(days, _half_days(reports))] = np.nan
    by_day = reports[reports["day"].isin(parted_days)].groupby("day")["value"]
    extreme_rows = by_day.idxmax() if series.statistic == "tmax" else by_day.idxmin()
    values[np.isin(days, parted_days)] = np.nan
    values[extreme_rows] = series.values[extreme_rows]
    account.current().formed_days(
        f"{series.name!r} is reported for parts of a day, and the most extreme report counts"
    )
    stamps = series.stamps._replace(seconds=days * DAY, offsets=np.zeros_like(days))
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
