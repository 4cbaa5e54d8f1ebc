"""Telling from their values which columns of whole numbers count the days and the hours."""

import datetime
import itertools
from collections.abc import Sequence

import numpy as np

from ...core.stamps import DAY
from . import dates, numbers
from .centuries import ORDERS

Cells = Sequence[str]  # of one column, in the first rows
_YEARS = range(1600, 2400)
_WEEKS = 53  # a count that stays below could be of weeks or months
_FEWEST_DAYS = 3  # that show a calendar where the years have two digits
_IN_ORDER = 0.6  # of the steps; of three readings a day, each third goes back
_SOUND_SHARE = 0.9  # of the rows; the rest may be damaged, or 30 February


def _whole(cell: str) -> int:
    """Read a whole number or the name of a month; -1 for anything else."""
    value = dates.month_number(cell) or numbers.number(cell)
    return int(value) if 0 <= value < 1e9 and value % 1 == 0 else -1


def has_full_years(years: Cells) -> bool:
    return bool(np.mean([_whole(year) in _YEARS for year in years]) >= _SOUND_SHARE)


def _day_number(year: str, month: str | None, day: str) -> int | None:
    """Number a date, if it exists. Without a month, the day counts through the year."""
    full_year = _whole(year) + (2000 if year.isdigit() and len(year) <= 2 else 0)
    if full_year not in _YEARS:
        return None
    if month is None:
        is_in_year = 1 <= _whole(day) <= 366
        return datetime.date(full_year, 1, 1).toordinal() + _whole(day) - 1 if is_in_year else None
    try:
        return datetime.date(full_year, _whole(month), _whole(day)).toordinal()
    except ValueError:
        return None


def is_calendar(years: Cells, months: Cells | None, days: Cells) -> bool:
    """Tell whether these columns give dates that exist and mostly follow each other day by day."""
    rows = list(zip(years, months or itertools.repeat(None), days, strict=False))
    if all(_day_number(*row) is None for row in rows[:5]):
        return False
    existing = [number for row in rows if (number := _day_number(*row)) is not None]
    if len(existing) < _SOUND_SHARE * len(rows) - 1:
        return False
    steps = np.abs(np.diff(existing))
    steps = steps[steps > 0]
    if steps.size < _FEWEST_DAYS - 1 and not has_full_years(years):
        return False
    return bool(np.count_nonzero(steps == 1) >= steps.size / 2)


def year_month_day(columns: Sequence[Cells]) -> tuple[int, int, int] | None:
    """Find three neighbouring columns that count as a calendar; give year, month and day."""
    calendars = []
    for first, order in itertools.product(range(len(columns) - 2), ("ymd", "dmy", "mdy")):
        year, month, day = (first + place for place in ORDERS[order])
        if is_calendar(columns[year], columns[month], columns[day]):
            calendars.append((year, month, day))
    # A month, a day and an hour could pass for a date with a two-digit year. So could a station's
    # number, a month and a day, with the year before them.
    with_full_years = [places for places in calendars if has_full_years(columns[places[0]])]
    if calendars and not with_full_years and any(map(has_full_years, columns[: calendars[0][0]])):
        return None
    calendars = with_full_years or calendars[:1]
    if calendars[1:] and calendars[0][0] == calendars[1][0] > calendars[0][1]:
        return None  # the rows of a single day leave its order open
    return calendars[0] if calendars else None


def highest(cells: Cells) -> int:
    return max(map(_whole, cells))


def counts_through_year(years: Cells, days: Cells, *, above: int = _WEEKS) -> bool:
    """Tell whether ``days`` count the days of ``years``, and go on to numbers ``above`` this."""
    return has_full_years(years) and highest(days) > above and is_calendar(years, None, days)


def year_and_day(columns: Sequence[Cells]) -> tuple[int, int] | None:
    """Find a column of years with the day of the year beside it."""
    for year in range(len(columns) - 1):
        if counts_through_year(columns[year], columns[year + 1]):
            # With years further left, this may be a height or a station's number.
            return None if any(map(has_full_years, columns[:year])) else (year, year + 1)
    return None


def is_year_and_day(cells: Cells) -> bool:
    """Tell whether numbers such as 2021072 or 21072 are a year and its day.

    Five digits could also be a spreadsheet's count of days. Only a leading zero, or the leap at the
    turn of a year, rules that out.
    """
    if not all(cell.isdigit() and len(cell) in (5, 7) for cell in cells):
        return False
    years, days = [cell[:-3] for cell in cells], [cell[-3:] for cell in cells]
    if len(cells[0]) == 7:
        return is_calendar(years, None, days)
    turns = any(
        last in ("365", "366") and first == "001" for last, first in itertools.pairwise(days)
    )
    return (turns or cells[0].startswith("0")) and is_calendar(years, None, days)


def _fills(values: Sequence[int], length: int) -> bool:
    """Tell whether values divide a day or an hour of this ``length`` evenly."""
    steps = np.diff(np.unique(values))
    if not steps.size or min(values) < 0 or max(values) > length:
        return False
    usual_step = np.median(steps)
    return bool(length % usual_step == 0 and np.ptp(values) + usual_step >= length)


def _mostly_rises_or_falls(cells: Cells) -> bool:
    """Tell whether times such as 13:30 follow each other, as a duration in that form does not."""
    steps = np.diff([dates.seconds_of(cell) for cell in cells])
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > _IN_ORDER) if steps.size else False


def is_time_of_day(cells: Cells) -> bool:
    """Tell whether a column runs through the day, as 13:30, 13 or 1330."""
    if all(map(dates.is_clock, cells)):
        return _mostly_rises_or_falls(cells)
    values = [_whole(cell) for cell in cells]
    if max(values) <= 24:
        return len(set(values)) >= 3 and _fills(values, 24)
    seconds = [3600 * (value // 100) + 60 * (value % 100) for value in values]
    return all(value % 100 < 60 for value in values) and _fills(seconds, DAY)


def is_minute(cells: Cells) -> bool:
    return _fills([_whole(cell) for cell in cells], 60)
