"""Completing a model's own extremes and means with its readings, on days that they do not cover."""

from dataclasses import replace

import numpy as np

from ...core.apply import Array
from ...core.errors import warn
from ...core.timeaxis import DAY
from . import days
from .fields import EXTREMES, HOUR, NO_MEMBER, Fields

# With less of a day in the model's own extremes, the result is rather that of the readings.
_MOST_OF_A_DAY = 18 * HOUR


def _keys(fields: Fields) -> Array:
    """Give one comparable label for each row's day of issue, member and valid day."""
    return np.rec.fromarrays([fields.init, fields.member, fields.end // DAY])


def _pooled(from_readings: Fields, steps: Fields, statistic: str) -> tuple[Fields, Array]:
    """Widen the days' extremes by the reported ``steps`` that fall within them.

    Also give the seconds of each day that those steps cover.
    """
    intervals = days.intervals(steps, statistic)
    intervals = replace(intervals, end=intervals.end - intervals.span // 2)
    rows_by_day: dict[tuple[int, ...], list[int]] = {}
    keys = zip(intervals.start, intervals.member, intervals.end // DAY, strict=True)
    for row, key in enumerate(keys):
        rows_by_day.setdefault(key, []).append(row)
    keys = zip(from_readings.start, from_readings.member, from_readings.end // DAY, strict=True)
    rows = [rows_by_day.get(key, []) for key in keys]

    values = from_readings.values
    widest = np.fmax if statistic == "tmax" else np.fmin
    for place in range(max(map(len, rows))):
        has_step = np.array([place < len(day_rows) for day_rows in rows])
        taken = np.array([day_rows[place] if place < len(day_rows) else 0 for day_rows in rows])
        has_step = has_step.reshape(-1, *(1,) * (values.ndim - 1))
        values = np.where(has_step, widest(values, intervals.values[taken]), values)
    covered = np.array([intervals.span[day_rows].sum() for day_rows in rows])
    return replace(from_readings, values=values), covered


def completed(steps: Fields, reported: Fields | None, from_readings: Fields) -> Fields | None:
    """Add the days that only the readings cover to the ``reported`` days, made from ``steps``."""
    is_lacking = from_readings.end // DAY > from_readings.init
    if reported is not None:
        is_lacking &= (from_readings.member == NO_MEMBER) == (reported.member[0] == NO_MEMBER)
        is_lacking &= ~np.isin(_keys(from_readings), _keys(reported))
    if not is_lacking.any():
        return reported
    added = from_readings.rows(np.flatnonzero(is_lacking))

    statistic = steps.statistic
    if statistic in EXTREMES:
        covered = np.zeros(added.end.size)
        if not days.is_once_a_day(steps):
            added, covered = _pooled(added, steps, statistic)
        leads = (added.end // DAY - added.init)[covered < _MOST_OF_A_DAY]
        if leads.size:
            warn(
                f"{steps.source}: the model's own {statistic} does not cover every day. Between "
                f"leads {leads.min()} and {leads.max()} it is completed from the readings, whose "
                "extremes are milder."
            )
    if reported is None:
        return added
    return replace(Fields.joined([reported, added]), source=reported.source, form=reported.form)
