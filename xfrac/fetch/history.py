"""A place's daily temperatures from Open-Meteo: ERA5, and then the days that it still lacks."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..core.cf import compliant
from ..core.errors import XfracError, warn
from ..io.stations.joining import temperature_attrs
from . import cache, limits, replies
from .downloader import DownloadError
from .replies import DAILY, Reply
from .service import CREDIT, ONE_DAY, Point, Server, is_current, today, zone_name

_FIRST_WHOLE_DAY = pd.Timestamp("1940-01-02")  # in every time zone
_DAYS_IN_A_REQUEST = 7305  # twenty years, which count as 157 calls
_DAYS_IN_A_CALL = 46  # so many cost no more than one day does
_CALLS_FOR_HOLES = 20  # in one update
_RECENT_MODEL = "ecmwf_ifs025"
_RECENT_DAYS = 35  # the week that ERA5 lacks, and four that both have
_LEAST_OVERLAP = 10
_ELEVATION = {"long_name": "height to which the values are moved", "units": "m"}


def _whole_days(reply: Reply) -> pd.DataFrame:
    """Leave out days that lack an hour, as their extremes may be of a part of the day."""
    return replies.daily_statistics(reply).dropna()


def _kept(path: Path) -> pd.DataFrame | None:
    with suppress(OSError, ValueError, KeyError):
        table = pd.read_csv(path, index_col=0, dtype=dict.fromkeys(DAILY, float))[list(DAILY)]
        table.index = pd.to_datetime(table.index, format="%Y-%m-%d")
        if len(table.dropna()) == len(table) > 0:
            return table
    return None


def _add_to_copy(path: Path, held: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    """Join ``new`` days to those ``held``, in place of older values, and keep the result."""
    table = new if held is None else new.combine_first(held)[list(DAILY)]
    cache.store(path, table.to_csv(index_label="date", date_format="%Y-%m-%d").encode())
    return table


def _archive(
    point: Point, utc_offset: int, first: pd.Timestamp, last: pd.Timestamp
) -> pd.DataFrame:
    """Ask for ERA5 from ``first`` to ``last``, by (day, statistic), in degC."""
    days = pd.date_range(first, last)

    def read(reply: Reply) -> pd.DataFrame:
        table = replies.daily_statistics(reply)
        if not table.index.equals(days):
            raise XfracError("the reply has other days than were asked for")
        if table.dropna().empty and days.size > 367:
            raise XfracError("the reply has no values")
        cache.store(point.path("elevation"), str(reply.get("elevation")).encode())
        return table.dropna()

    return point.ask(
        "archive",
        read,
        calls=limits.cost(len(DAILY), days.size),
        daily=",".join(DAILY.values()),
        timezone=zone_name(utc_offset),
        models="era5",  # the default mixes three models, which would put steps into the record
        start_date=f"{first:%Y-%m-%d}",
        end_date=f"{last:%Y-%m-%d}",
    )


def _periods_with_holes(days: pd.Index, end: pd.Timestamp) -> list[pd.DatetimeIndex]:
    """Cover what ``days`` lack up to ``end`` with periods of one call each, the newest first."""
    missing = pd.date_range(days[0], end).difference(pd.DatetimeIndex(days))
    periods: list[pd.DatetimeIndex] = []
    while missing.size and len(periods) < _CALLS_FOR_HOLES:
        is_in_period = missing > missing[-1] - _DAYS_IN_A_CALL * ONE_DAY
        periods.append(pd.date_range(missing[is_in_period][0], missing[-1]))
        missing = missing[~is_in_period]
    return periods


def _updated(point: Point, utc_offset: int, held: pd.DataFrame, last: pd.Timestamp) -> pd.DataFrame:
    """Ask for the days after the copy's up to ``last``, and again for those that may have changed.

    The archive's holes can be temporary, and its newest days first come from a coarser ensemble.
    """
    path = point.path("era5.csv")
    first = min(held.index[-1] + ONE_DAY, last - (_DAYS_IN_A_CALL - 1) * ONE_DAY)
    held = _add_to_copy(path, held, _archive(point, utc_offset, first, last))
    for period in _periods_with_holes(held.index, end=first - ONE_DAY):
        held = _add_to_copy(path, held, _archive(point, utc_offset, period[0], period[-1]))
    return held


def _era5(point: Point, utc_offset: int, first: pd.Timestamp, max_age: float) -> pd.DataFrame:
    """Give ERA5 from ``first`` on, by (day, statistic). Each request is kept as it arrives."""
    path = point.path("era5.csv")
    step = _DAYS_IN_A_REQUEST * ONE_DAY
    last = today(0) - ONE_DAY  # the service refuses days past its own date
    held = _kept(path)
    if held is None:
        newest_part = _archive(point, utc_offset, max(first, last - step + ONE_DAY), last)
        held = _add_to_copy(path, None, newest_part)
    elif cache.age_in_days(path) >= max_age:
        try:
            held = _updated(point, utc_offset, held, last)
        except DownloadError as failure:
            if held.index[0] > first:
                raise
            cache.warn_of_copy(failure, path)

    earliest = held.index[0]
    while earliest > first:
        begins = max(first, earliest - step)
        held = _add_to_copy(path, held, _archive(point, utc_offset, begins, earliest - ONE_DAY))
        earliest = begins
    return held[first:]


def _recent(point: Point, utc_offset: int, max_age: float) -> pd.DataFrame:
    """Give the forecast model's last weeks and today, by (day, statistic), in degC.

    A copy serves while it is current, or if there is no other.
    """
    path = point.path("recent.json")

    def read_copy() -> pd.DataFrame:
        return _whole_days(replies.parsed(path.read_bytes()))

    def read_and_keep(reply: Reply) -> pd.DataFrame:
        table = _whole_days(reply)
        if table.empty:
            raise XfracError("the reply has no values")
        cache.store(path, json.dumps(reply).encode())
        return table

    if is_current(path, max_age, utc_offset):
        with suppress(OSError, XfracError):
            return read_copy()
    try:
        return point.ask(
            "forecast",
            read_and_keep,
            daily=",".join(DAILY.values()),
            timezone=zone_name(utc_offset),
            models=_RECENT_MODEL,
            past_days=_RECENT_DAYS,
            forecast_days=1,
        )
    except DownloadError as failure:
        with suppress(OSError, XfracError):
            table = read_copy()
            cache.warn_of_copy(failure, path)
            return table
        raise


def _preliminary(
    point: Point, utc_offset: int, era5: pd.DataFrame, max_age: float
) -> tuple[pd.DataFrame, pd.Series]:
    """Give the days after ERA5's last, moved to its level, and each statistic's move in K."""
    era5_end = era5.index[-1]
    shift = pd.Series(0.0, era5.columns)
    try:
        recent = _recent(point, utc_offset, max_age)
    except DownloadError as failure:
        warn(f"{failure}; the record ends on {era5_end:%Y-%m-%d}.")
        return era5[:0], shift

    later = recent[recent.index > era5_end]
    # An older copy has had its own warning.
    is_from_today = is_current(point.path("recent.json"), max_age=1, utc_offset=utc_offset)
    if is_from_today and recent.index[-1] < today(utc_offset):
        warn(
            f"Open-Meteo's forecasts lack the days after {recent.index[-1]:%Y-%m-%d}, so the "
            "record ends early; try again later."
        )
    differences = (era5 - recent).dropna()
    if len(differences) >= _LEAST_OVERLAP:
        shift = differences.mean()
    elif len(later):
        warn(
            f"The days after {era5_end:%Y-%m-%d} come from a forecast model that shares only "
            f"{len(differences)} days with ERA5. They could not be moved to its level, and may be "
            "some degrees off; try again later, or leave out the days marked 'preliminary'."
        )
    later = (later + shift).round(2)
    # Each statistic has its own shift, which must not reverse their order.
    later = later.assign(tmax=later.max(axis=1), tmin=later.min(axis=1))
    return later, shift.round(2)


def _warn_of_holes(table: pd.DataFrame) -> None:
    holes = table.index[table.isna().any(axis=1)]
    if holes.size:
        warn(
            f"Open-Meteo lacks {holes.size} day(s) from {holes[0]:%Y-%m-%d} to "
            f"{holes[-1]:%Y-%m-%d}. They count as gaps, and the next update asks for them again."
        )


def _elevation(point: Point) -> float:
    with suppress(OSError, ValueError):
        return float(point.path("elevation").read_text())
    return np.nan


def temperature(
    latitude: float,
    longitude: float,
    *,
    start: int = 1979,
    max_age_hours: float = 3,
    api_key: str | None = None,
    base_url: str | None = None,
) -> xr.Dataset:
    """Daily ``tmax``, ``tmin`` and ``tmean`` at a point in degC, from the year ``start`` to today.

    The values are ERA5's, for days of the place's standard time, and moved to the height that the
    coordinate ``elevation`` gives. ERA5 ends about five days ago. The days since then come from
    ECMWF's forecasts, moved to ERA5's level by each variable's attribute ``preliminary_shift``,
    and the coordinate ``preliminary`` marks them.

    Parameters
    ----------
    max_age_hours
        An older copy is brought up to date; if that fails it is used with a warning.
    api_key, base_url
        For commercial use, and for another server; by default ``XFRAC_OPEN_METEO_KEY`` and
        ``XFRAC_OPEN_METEO_URL``. The key is never shown or stored.
    """
    point = Point.at(latitude, longitude, Server.chosen(base_url, api_key))
    first_year = checks.whole("start", start, _FIRST_WHOLE_DAY.year, today(0).year - 2)
    first = max(pd.Timestamp(first_year, 1, 1), _FIRST_WHOLE_DAY)
    max_age = cache.checked_age("max_age_hours", max_age_hours) / 24
    try:
        utc_offset = point.utc_offset()
        era5 = _era5(point, utc_offset, first, max_age)
    except DownloadError as failure:
        raise failure.for_user("use a station's file, which needs no network") from None
    later, shift = _preliminary(point, utc_offset, era5, max_age)
    table = pd.concat([era5, later]).asfreq("D")
    _warn_of_holes(table)

    variables = {}
    for name in DAILY:
        described = temperature_attrs(name) | {"preliminary_shift": shift[name]}
        variables[name] = ("time", table[name].to_numpy(), described)
    coords = {
        "time": table.index.to_numpy(),
        "preliminary": ("time", table.index > era5.index[-1]),
        "latitude": point.latitude,
        "longitude": point.longitude,
        "elevation": ((), _elevation(point), _ELEVATION),
    }
    source = f"ERA5 (Copernicus Climate Change Service) and ECMWF, {CREDIT}"
    return compliant(xr.Dataset(variables, coords, {"source": source, "utc_offset": utc_offset}))
