"""Limiting what one wrong day can do to a fit. Forecasts still start from the days as they are."""

import numpy as np

from .... import kernels
from ....core.apply import Array
from ....core.calendars import Days
from ... import months

# A day may pass both its neighbours by so many mean absolute changes from day to day, which is
# three standard deviations of a normal change. That touches 3 to 10 real days in 10,000.
MOST_SPIKE = 3.75
MOST_X = 4  # in standard deviations; a normal variable passes it once in 43 years


def without_spikes(anomalies: Array, runs: Days, phase: Array) -> Array:
    """Pull in the days that stand far above both their neighbours, or far below both.

    ``anomalies`` and the result are by (cell, day), in degrees, and ``phase`` is each day's share
    of its year. ``runs`` has a row (first day, stop, month, ...) for each stretch to learn from.
    """
    padded = np.pad(anomalies, [(0, 0), (1, 1)], constant_values=np.nan)
    changes = np.abs(padded[:, 1:-1] - padded[:, :-2])
    sums = kernels.warping.monthly_powers(changes, runs, months=months.MONTHS)
    mean_change = months.pool(sums[..., 1], months.NEAR) / months.pool(sums[..., 0], months.NEAR)
    limits = MOST_SPIKE * mean_change

    # Only the days on either side of a large change can be spikes.
    least_limit = limits.min(axis=1, keepdims=True).astype(changes.dtype)
    cells, days = np.divmod(np.flatnonzero(changes > least_limit), changes.shape[1])
    cells = np.concatenate([cells, cells])
    days = np.concatenate([days, days - 1])

    day_before = padded[cells, days]
    day_after = padded[cells, days + 2]
    limit = limits[cells, months.nearest(phase[days])]
    lowest = np.fmin(day_before, day_after) - limit
    highest = np.fmax(day_before, day_after) + limit
    limited = anomalies.copy()
    limited[cells, days] = np.clip(anomalies[cells, days], lowest, highest)
    return limited
