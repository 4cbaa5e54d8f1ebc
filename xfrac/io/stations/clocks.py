"""What the stamps of a plain table stand for: a local clock, or the end of a logger's day."""

import re

import numpy as np

from ...core import checks
from ...core.errors import XfracError
from ...core.stamps import DAY, is_sub_daily
from .. import account
from ..options import Options
from ..text import dates
from ..text.dates import Stamps
from ..text.layout import DatedTable
from ..text.table import Column, split

_LOCAL_TIME = re.compile(r"(?<![a-z])(lst|local|normaltid|paikallinen)(?![a-z])", re.IGNORECASE)
_OF_AN_EXTREME = re.compile(r"max|min|high|low|tm[xn]", re.IGNORECASE)
_TOA5_FIELDS = 8  # of the first line of Campbell Scientific's tables
_JUST_AFTER_MIDNIGHT = 3600  # seconds
_NEARLY_ALL = 0.9


def on_local_clock(found: DatedTable, stamps: Stamps, options: Options) -> Stamps:
    """Mark a clock that is local already, so that utc_offset does not move it again."""
    table = found.table
    names = [table.names[place] for place in found.dating.places]
    is_local = any(map(_LOCAL_TIME.search, names)) or any(" in LST" in x for x in table.preamble)
    if not is_local or stamps.offsets.any():
        return stamps
    return stamps._replace(offsets=stamps.offsets + checks.utc_offset(options.utc_offset))


def times_of_extremes(found: DatedTable) -> list[int]:
    """Find the columns that give the date and time of a maximum or a minimum."""
    table = found.table
    first_row = table.fields(table.document.lines[table.start])
    return [
        place
        for place, (text, cell) in enumerate(
            zip(found.header.descriptions, first_row, strict=False)
        )
        if place not in found.dating.places
        and _OF_AN_EXTREME.search(text)
        and ":" in cell
        and dates.looks_like_date(cell)
    ]


def _lie_before(stamps: Stamps, times: list[Column], options: Options) -> bool | None:
    """Tell whether the ``times`` lie in the day before their rows. None if they cannot be read."""
    ages = []
    for column in times:
        is_dated = np.array([dates.looks_like_date(text) for text in column.texts])[column.codes]
        try:
            with account.apart():
                seconds = dates.parse(column.rows(is_dated), options).seconds
        except XfracError:
            continue
        ages.append(stamps.seconds[is_dated] - seconds)
    if not ages:
        return None
    age = np.concatenate(ages)
    return bool(np.mean((age >= 0) & (age <= DAY)) >= _NEARLY_ALL)


def on_closed_day(
    found: DatedTable, stamps: Stamps, times: list[Column], options: Options
) -> Stamps:
    """Move daily rows that a logger wrote at the midnight after their day back to that day.

    The ``times`` of the extremes show it. Without them, the format TOA5 says so.
    """
    at_midnight = stamps.seconds % DAY <= _JUST_AFTER_MIDNIGHT
    if at_midnight.mean() < _NEARLY_ALL or is_sub_daily(stamps.seconds):
        return stamps
    closes, reason = _lie_before(stamps, times, options), "the times of its extremes show"
    if closes is None:
        first_line = split(found.table.document.lines[0], found.table.separator)
        closes = len(first_line) >= _TOA5_FIELDS and first_line[0].upper() == "TOA5"
        reason = "is the rule in the format TOA5"
    if not closes:
        return stamps
    account.current().read_dates(f"each row is dated a day before its stamp, as {reason}")
    return stamps.plus(-DAY)
