"""Dates with two-digit years: the order of their parts, and their century."""

import datetime
from collections.abc import Sequence

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days

Parts = tuple[int, int, int]
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day stand
_HALF_A_CENTURY = 18_262  # days
_MONTH = 31  # days
_ALMOST_A_YEAR = 300  # days


def last_possible_day() -> datetime.date:
    """Give tomorrow, which has already begun in some time zones."""
    return datetime.date.today() + datetime.timedelta(days=1)


def latest(year: int, month: int, day: int, last: datetime.date) -> int:
    """Give the latest year with these last two digits in which the day is not after ``last``."""
    full_year = last.year - (last.year - year) % 100
    is_later = (full_year, month, day) > (last.year, last.month, last.day)
    return full_year - 100 if is_later else full_year


def _day_numbers(dates: Sequence[Parts], order: str) -> list[int]:
    """Number the dates that exist if they are read in this order."""
    numbers = []
    for parts in dates:
        year, month, day = (parts[place] for place in ORDERS[order])
        try:
            numbers.append(datetime.date(2000 + year, month, day).toordinal())
        except ValueError:
            continue
    return numbers


def possible_orders(dates: Sequence[Parts], orders: Sequence[str]) -> list[str]:
    """Keep the orders in which most of these distinct dates exist and lie close together.

    The 13th to the 20th of March 2021 could also be the 21st of March in eight years, but no record
    has one day a year.
    """
    numbers = {order: _day_numbers(dates, order) for order in orders}
    most = max(map(len, numbers.values()))
    valid = [order for order in orders if len(numbers[order]) == most]
    if most < 2:
        return valid
    steps = {order: np.median(np.abs(np.diff(numbers[order]))) for order in valid}
    return [order for order in valid if steps[order] < _ALMOST_A_YEAR] or valid


def turns(days: Days) -> Array:
    """Count the centuries by which each row must go back for the rows to stay in order.

    ``days`` are the rows of one series, each in its latest century. In a record of over a hundred
    years they then leap against its direction. Rows in no order have no turns.
    """
    steps = np.diff(days)
    moves = steps[steps != 0]
    usual_step = np.median(moves) if moves.size else 0
    if not 0 < abs(usual_step) <= _MONTH:
        return np.zeros(days.size, int)
    leaps = steps * np.sign(usual_step) < -_HALF_A_CENTURY
    leaps_above = np.append(0, np.cumsum(leaps))
    return leaps_above[-1] - leaps_above if usual_step > 0 else leaps_above


def earlier(days: Days, centuries: Array) -> Days:
    """Move days back by whole centuries, to the same day of the same month."""
    months = days.astype("M8[D]").astype("M8[M]")
    days_into_month = days - months.astype("M8[D]").astype(np.int64)
    moved = months - (1200 * centuries).astype("m8[M]")
    return moved.astype("M8[D]").astype(np.int64) + days_into_month
