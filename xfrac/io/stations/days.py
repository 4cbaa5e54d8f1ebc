"""From one station's readings and reported values to its daily statistics."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ...analysis.daily import STATISTICS, daily_extremes
from ...core import checks
from ...core.errors import XfracError, warn
from ...core.stamps import ascending, inside_interval, is_interval_extreme, is_sub_daily
from ...core.timeaxis import DAY, refuse_sparse
from .. import account, cadence, celsius, duplicates
from ..options import Options
from . import agreement, reports
from .records import Daily, Series, sources

_SUMMER_TIME = 3600
_TWO_READINGS = 5.0  # K, by which two readings of one minute or of a repeated hour may differ


def _with_second_readings(series: Series) -> Series:
    """Move a second, different reading of one stamp on by a second, so that both count.

    Airports send special reports, and local clocks repeat an hour in autumn. Large differences, or
    ones through most of a day, are left to the rule for duplicates.
    """
    seconds = series.stamps.seconds - series.stamps.offsets
    if (np.diff(seconds) > 0).all():
        return series
    readings = pd.DataFrame({"second": seconds, "value": series.values}).dropna()
    by_stamp = readings.groupby("second")["value"]
    differences = by_stamp.max() - by_stamp.min()
    differs = differences > duplicates.TOLERANCE
    share_by_day = differs.groupby(differs.index // DAY).mean()
    if not differs.any() or differences.max() > _TWO_READINGS or share_by_day.max() > 0.5:
        return series
    delays = np.zeros_like(seconds)
    has_rival = readings["second"].isin(differs.index[differs])
    delays[readings.index] = (by_stamp.rank(method="dense") - 1).where(has_rival, 0)
    account.current().formed_days(f"where {series.name!r} has two readings of one time, both count")
    return replace(series, stamps=series.stamps.plus(delays))


def _from_readings(series: list[Series], options: Options) -> dict[str, Daily]:
    """Give the maximum, minimum and mean of each day's readings."""
    if options.duplicates == "refuse":
        series = [_with_second_readings(each) for each in series]
    seconds = np.concatenate(
        [inside_interval(each.name, each.stamps.seconds) - each.stamps.offsets for each in series]
    )
    values = np.concatenate([each.values for each in series])
    seconds, values = cadence.distinct(seconds, values, options.duplicates, sources(series))
    readings = xr.DataArray(values, {"time": seconds.astype("M8[s]")}, "time")
    try:
        reduced = daily_extremes(readings, options.utc_offset)
    except XfracError as error:
        raise XfracError(f"{sources(series)}: {error}") from None
    has_zone = options.utc_offset or any(x.stamps.in_utc or x.stamps.offsets.any() for x in series)
    clock = f"in {account.zone(options.utc_offset)}" if has_zone else "on the file's clock"
    account.current().formed_days(
        f"from midnight to midnight {clock}; a day needs readings in three of its four quarters"
    )
    days = reduced["time"].values.astype("M8[D]").astype(np.int64)
    return {
        name: Daily(days, reduced[name].values, series, how)
        for name, how in account.FROM_READINGS.items()
    }


def _on_own_day(series: Series, options: Options) -> Series:
    """Some write the local midnight that begins a day in UTC, as 23:00 on the day before."""
    stamps, clocks = series.stamps, series.stamps.seconds % DAY
    if not stamps.in_utc or not clocks.any():
        return series
    local = stamps.seconds + checks.utc_offset(options.utc_offset) + _SUMMER_TIME
    if options.utc_offset and (local % DAY <= 2 * _SUMMER_TIME).all():
        account.current().formed_days("its stamps are local midnights, written in UTC")
        return replace(series, stamps=stamps._replace(seconds=local // DAY * DAY))
    if not options.utc_offset and ((clocks > DAY // 2) & (clocks % 900 == 0)).all():
        warn(
            f"{series.source} dates its days late in the UTC day, and they are read as written. If "
            f"those are local midnights, give utc_offset={(DAY - clocks.max()) / 3600:g}."
        )
    return series


def _is_readings(series: Series) -> bool:
    """A column of an hourly table may be filled once or twice a day, and is then a reported one."""
    held = series.stamps.seconds[np.isfinite(series.values)]
    if not is_sub_daily(held if held.size > 1 else series.stamps.seconds):
        return False
    return not (series.statistic in reports.EXTREMES and reports.are_few_a_day(series))


def _statistic_of(series: Series, beside: list[Series], options: Options) -> str | None:
    """Settle what a series of daily values is. None if it is of no use."""
    refuse_sparse(ascending(series.stamps.seconds // DAY), series.source)
    if series.statistic and is_interval_extreme(series.name):
        options.check_interval_extreme(series.label, series.statistic, series.stamps.seconds)
    if series.statistic:
        return series.statistic
    # Asking for the statistic would be no remedy for conflicting dates.
    cadence.distinct(series.stamps.seconds, series.values, options.duplicates, series.source)
    others = [each.statistic for each in beside if each.source == series.source]
    return options.daily_statistic(series.label, others)


def _one_a_day(series: list[Series], options: Options) -> Daily:
    seconds = np.concatenate([each.stamps.seconds for each in series])
    values = np.concatenate([each.values for each in series])
    days, values = cadence.one_a_day(seconds, values, options.duplicates, sources(series))
    account.current().formed_days("a reported value belongs to the date of its row")
    return Daily(days, values, series)


def _sorted_out(series: list[Series]) -> tuple[dict[str | None, list[Series]], list[Series]]:
    """Part the series into sub-daily ones, by their statistic, and reported ones."""
    sub_daily, reported = defaultdict(list), []
    for each in series:
        if not np.isfinite(each.values).any() and is_sub_daily(each.stamps.seconds):
            account.current().left_out(each.name, "empty")
        elif _is_readings(each):
            sub_daily[each.statistic].append(each)
        else:
            reported.append(each)
    means = sub_daily.get("tmean", [])
    if None in sub_daily and means and all(x.is_guess and reports.are_few_a_day(x) for x in means):
        agreement.pass_over_mean(means[0].name, sources(means), "is filled at a few hours of a day")
        del sub_daily["tmean"]
    return dict(sub_daily), reported


def _from_reports(
    reports_of_station: list[Series], readings: list[Series], beside: list[Series], options: Options
) -> dict[str, Daily]:
    """Give the daily statistics, in degC, of the series that have one or a few values a day.

    ``readings`` are the station's sub-daily temperatures, and ``beside`` are all its series.
    """
    by_statistic = defaultdict(list)
    for series in reports_of_station:
        if series.statistic in reports.EXTREMES:
            is_among_readings = reports.stands_among(series, readings)
            series = reports.of_whole_days(series, options, beside_readings=is_among_readings)
        statistic = _statistic_of(series, beside, options)
        if statistic:
            by_statistic[statistic].append(_on_own_day(series, options))
    return {statistic: _one_a_day(group, options) for statistic, group in by_statistic.items()}


def _wanted(daily: dict[str, Daily], options: Options) -> dict[str, Daily]:
    """Keep the statistics that the user wants, on their days with values, and record them."""
    wanted = {}
    for statistic in STATISTICS:
        if statistic not in daily or not options.keeps(statistic):
            continue
        all_days = daily[statistic]
        has_value = np.isfinite(all_days.values)
        if not has_value.any():
            continue
        days, values = all_days.days[has_value], all_days.values[has_value]
        wanted[statistic] = replace(all_days, days=days, values=values)
        for series in all_days.series:
            account.current().became(statistic, series.name, all_days.how)
    return wanted


def of_station(series: list[Series], options: Options) -> dict[str, Daily]:
    """Make one station's daily tmax, tmin and tmean, as far as its series give them.

    Each series is one column of one file, by row and in degC. Each result is by day, in degC, and
    has only the days with a value. What the station reports outranks what its readings give.
    """
    sub_daily, daily_reports = _sorted_out(series)
    reduced = {statistic: _from_readings(group, options) for statistic, group in sub_daily.items()}

    # Plain readings have no statistic. Hourly means stand in, unless the user named each statistic.
    means_stand_in = None not in sub_daily and not isinstance(options.variable, Mapping)
    statistic_of_readings = "tmean" if means_stand_in else None
    readings = sub_daily.get(statistic_of_readings, [])
    from_readings = reduced.get(statistic_of_readings, {})

    # A column of hourly maxima gives only the day's maximum, and so on.
    reported = {statistic: days[statistic] for statistic, days in reduced.items() if statistic}
    reported |= _from_reports(daily_reports, readings, series, options)
    reported = agreement.checked(reported, from_readings)
    for statistic in reports.EXTREMES:
        extremes = [report for report in daily_reports if report.statistic == statistic]
        if any(reports.stands_among(report, readings) for report in extremes):
            reported[statistic] = reports.with_readings(
                statistic, reported[statistic], from_readings[statistic]
            )

    daily = from_readings | reported
    if "tmax" in daily and "tmin" in daily:
        tmax, tmin = daily["tmax"], daily["tmin"]
        celsius.warn_if_crossed(tmax.values, tmin.on(tmax.days), sources(series))
    return _wanted(daily, options)
