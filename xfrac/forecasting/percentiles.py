"""Percentiles of each cell's daily climate, for thresholds such as "10%"."""

import numpy as np

from ..core.apply import Array
from . import months
from .record import Record
from .samples import quantiles_of

_LOWER_HALF = np.array([0, 0.1, 0.5, 1, 2, 2.5, 5, 10, 15, 20, 25, 30, 40]) / 100
STORED_LEVELS = np.concatenate([_LOWER_HALF, [0.5], 1 - _LOWER_HALF[::-1]])
_LEAST_DAYS_IN_MONTH = 20


def by_month(record: Record, levels: Array) -> Array:
    """Give quantiles of the anomaly from ``record.cycle`` by (cell, month, level), in degrees."""
    quantiles = np.full((len(record), months.MONTHS, levels.size), np.nan)
    for month in range(months.MONTHS):
        days = np.flatnonzero(record.timeline.axis.fields.month == month + 1)
        if days.size < _LEAST_DAYS_IN_MONTH:
            continue
        ordered = np.sort(record.anomalies.take(days, axis=1), axis=1)
        has_enough = np.isfinite(ordered[:, _LEAST_DAYS_IN_MONTH - 1])
        quantiles[has_enough, month] = quantiles_of(ordered, levels)[has_enough]
    return quantiles


def interpolated(stored: Array, levels: Array) -> Array:
    """Go from quantiles at STORED_LEVELS to those at ``levels``, along the last axis."""
    position = np.interp(levels, STORED_LEVELS, np.arange(STORED_LEVELS.size))
    lower = stored[..., np.floor(position).astype(np.int64)]
    upper = stored[..., np.ceil(position).astype(np.int64)]
    return np.asarray(lower + (upper - lower) * (position % 1))
