"""From the steps of each run to the statistics of its whole days."""

from dataclasses import replace
from functools import reduce

import numpy as np

from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError, warn
from ...core.timeaxis import DAY
from .. import account, duplicates
from .fields import EXTREMES, HOUR, TIMES, Fields, begins_group, monthly_refusal

_WEEK = 7 * DAY
_WIDEST_GAP = 6 * HOUR  # between the readings of a whole day
_HALF_DAY = 11 * HOUR  # the shortest daytime or night that holds the day's extreme
_FROM_INTERVALS = "over the model's own intervals that cover each day"
_USUAL_HOUR = {"tmax": 15 * HOUR, "tmin": 3 * HOUR}  # the middle of the warm and the cold half


def distinct(fields: Fields, rule: str) -> Fields:
    """Sort by run, member and time, and leave each step once by the rule for duplicates."""
    if isinstance(fields.values, np.ndarray):
        empty = np.isnan(fields.values).all(tuple(range(1, fields.values.ndim)))
        fields = fields.rows(np.flatnonzero(~empty))
    labels = fields.start, fields.member, fields.end, fields.span
    merged = duplicates.merge(labels, fields.values, rule)
    if merged.conflicts.size:
        date = Calendar().text(fields.end[merged.conflicts[0]] // DAY)
        raise XfracError(
            f"{fields.source} has conflicting values for one run, member and step (first for "
            f"{date}). Open different models apart, number the files of members as in "
            "'member01', name a column that tells rows apart 'member' or 'station', or choose "
            "with duplicates='first' or duplicates='last'."
        )
    duplicates.note_repeats(fields.end.size - merged.rows.size, rule)
    return fields.rows(merged.rows, merged.values)


def _gaps(fields: Fields, times: Days) -> tuple[Days, Days]:
    """To the row before and the row after in the same member of the same run; 0 at its ends."""
    before = np.where(begins_group(fields.start, fields.member), 0, np.diff(times, prepend=0))
    return before, np.roll(before, -1)


def is_once_a_day(fields: Fields) -> bool:
    before, _ = _gaps(fields, fields.end)
    return not fields.span.any() and not ((before > 0) & (before < DAY - HOUR)).any()


def check_one_clock(fields: Fields) -> None:
    """Readings at noon and at midnight are different quantities."""
    if np.ptp(fields.end % DAY) > HOUR:
        raise XfracError(
            f"{fields.source} has one value a day in each run, but at different times of day. Keep "
            "the runs of one time of day, or add steps at most 6 hours apart."
        )


def check_spacing(fields: Fields) -> None:
    """Values a month or whole weeks apart are means of those, unless their leads count days."""
    gaps, _ = _gaps(fields, fields.end)
    gaps = gaps[gaps > 0]
    if fields.form != TIMES or not gaps.size:
        return
    if gaps.min() >= 28 * DAY and gaps.max() <= 31 * DAY:
        raise monthly_refusal(fields.source)
    if not (gaps % _WEEK).any():
        weeks = gaps.min() // _WEEK
        spacing = "a week" if weeks == 1 else f"in {weeks} weeks"
        warn(
            f"{fields.source} has one value {spacing}, and each is read as one day's. If they are "
            "means of weeks, label them with 'init', 'first_lead' and 'last_lead' instead."
        )


def intervals(fields: Fields, statistic: str) -> Fields:
    """Give each extreme or mean the span that it covers, and drop those that lie within another."""
    before, after = _gaps(fields, fields.end)
    gap = np.where(before > 0, before, after)
    # An extreme at daily steps may be of its last hour only, but a mean is the day's.
    gap = np.where((gap > 0) & (gap <= (DAY if statistic == "tmean" else _WIDEST_GAP)), gap, 1)
    fields = replace(fields, span=np.where(fields.span > 0, fields.span, gap))
    # GEFS has hours 0 to 3, and then 0 to 6, which holds them.
    begin = fields.end - fields.span
    order = np.lexsort((-fields.span, begin, fields.member, fields.start))
    order = order[fields.span[order] <= DAY]
    return fields.rows(order[begins_group(fields.start[order], fields.member[order], begin[order])])


def _reach(fields: Fields) -> tuple[Days, Days, Days]:
    """The time that each row stands for, and how far off its neighbours are due."""
    if fields.span.any():
        return fields.end - fields.span // 2, fields.span, fields.span
    before, after = (np.where(gap > _WIDEST_GAP, 0, gap) for gap in _gaps(fields, fields.end))
    return fields.end, np.where(before > 0, before, after), np.where(after > 0, after, before)


def _combine(values: Array, rows: Days, weights: Array, how: str) -> Array:
    """``rows`` and ``weights`` are over (place in the day, day)."""
    if how != "tmean":
        return reduce(np.maximum if how == "tmax" else np.minimum, (values[each] for each in rows))
    shares = (weights / weights.sum(0)).astype(values.dtype)
    shares = shares.reshape(*shares.shape, *(1,) * (values.ndim - 1))
    return reduce(np.add, (values[each] * share for each, share in zip(rows, shares, strict=True)))


def _daytimes_or_nights(fields: Fields, statistic: str) -> Fields | None:
    """Take daytime maxima or night-time minima as their days'. None for any other intervals.

    A night belongs to the day of its morning.
    """
    middle = fields.end - fields.span // 2
    from_usual_hour = (middle - _USUAL_HOUR[statistic] + DAY // 2) % DAY - DAY // 2
    is_long = (fields.span >= _HALF_DAY) & (fields.span < DAY)
    if not (is_long & (np.abs(from_usual_hour) <= DAY // 4)).all():
        return None
    usual_time = middle - from_usual_hour
    if not begins_group(fields.start, fields.member, usual_time).all():
        return None
    return replace(fields, end=usual_time)


def whole_days(fields: Fields, how: str) -> Fields | None:
    """The maximum, minimum or mean of each day that the steps cover from end to end."""
    is_extreme = fields.statistic in EXTREMES
    if is_extreme or fields.span.any():
        fields = intervals(fields, fields.statistic or "tmean")
    if not fields.end.size:
        return None
    if is_extreme and (half_days := _daytimes_or_nights(fields, how)) is not None:
        return half_days.formed("each daytime's maximum or night's minimum")
    times, before, after = _reach(fields)
    begins = begins_group(fields.start, fields.member, times // DAY)
    first = np.flatnonzero(begins)
    last = np.append(first[1:], times.size) - 1
    holes = ~begins & (2 * np.diff(times, prepend=0) > before + np.roll(after, 1))
    whole = (
        (times[first] % DAY < before[first])
        & (times[last] % DAY + after[last] >= DAY)
        & ~np.logical_or.reduceat(holes, first)
    )
    if not whole.any():
        return None
    first, last = first[whole], last[whole]
    places = first + np.arange((last - first).max() + 1)[:, None]
    rows = np.minimum(places, last)
    weights = np.where(places <= last, (before + after)[rows], 0)
    origin = _FROM_INTERVALS if fields.span.any() else account.FROM_READINGS[how]
    return replace(
        fields.rows(first).formed(origin),
        statistic=how,
        end=times[first],
        values=_combine(fields.values, rows, weights, how),
    )
