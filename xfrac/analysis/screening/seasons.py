"""The year of the screening: 365 dates, 73 pentads and 12 equal months, in any calendar."""

from typing import NamedTuple

import numpy as np

from ...core.apply import Array

MONTHS, _PENTADS, _DATES = 12, 73, 365
_MONTH_OF_DATE = (np.arange(_DATES) * MONTHS // _DATES).astype(np.int16)
# Dates by month, and within it in steps of the golden ratio, so that the first few cover it evenly.
_TURN_OF_DATE = np.argsort(np.argsort(_MONTH_OF_DATE + np.arange(_DATES) * 0.618034 % 1))


def _dates(phase: Array) -> Array:
    return (phase * _DATES + 0.001).astype(np.int16) % _DATES


def pentads(phase: Array) -> Array:
    """Give the pentad, 0 to 72, of each share of the year."""
    return (_dates(phase) // (_DATES // _PENTADS)).astype(np.uint8)


class Months(NamedTuple):
    """The days of a record, sorted into months."""

    order: Array  # (day,): month by month; a date in all years, then the next date
    bounds: Array  # (13,): where each month begins in ``order``
    spans: Array  # (span, 3): the first day, stop and month of each month of each year

    @classmethod
    def of(cls, phase: Array) -> "Months":
        dates = _dates(phase)
        months = _MONTH_OF_DATE.take(dates)
        order = np.argsort(_TURN_OF_DATE.astype(np.int16).take(dates), kind="stable")
        bounds = np.searchsorted(months.take(order), np.arange(MONTHS + 1, dtype=np.int16))
        firsts = np.flatnonzero(np.diff(months, prepend=np.int16(-1)))
        stops = np.append(firsts, phase.size)[1:]
        return cls(order, bounds, np.column_stack([firsts, stops, months[firsts]]))


def with_neighbours(monthly: Array) -> Array:
    """Stack the month before, the month and the month after: (..., 12) to (3, ..., 12).

    A month stands in for a neighbour that is NaN.
    """
    months = np.arange(MONTHS)
    stacked = np.stack([monthly[..., months - 1], monthly, monthly[..., (months + 1) % MONTHS]])
    return np.where(np.isnan(stacked), monthly, stacked)


def smoothed(monthly: Array) -> Array:
    """Average (..., 12) round the year with the weights 1, 2, 1."""
    before, month, after = with_neighbours(monthly)
    return np.asarray((before + 2 * month + after) / 4)


def by_pentad(monthly: Array) -> Array:
    """Interpolate (..., 12) between the months' centres to (..., 73); beside NaN, hold level."""
    position = (np.arange(_PENTADS) + 0.5) * MONTHS / _PENTADS - 0.5
    month_before = np.floor(position).astype(int)
    before = monthly[..., month_before].astype(float)
    after = monthly[..., (month_before + 1) % MONTHS].astype(float)
    between = before + (position - month_before) * (after - before)
    return np.where(np.isnan(between), np.fmax(before, after), between)
