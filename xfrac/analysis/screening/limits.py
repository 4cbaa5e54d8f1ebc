"""A variable's limits: what the checks need to know of its climate, by (cell, limit, month)."""

import numpy as np

from ...core.apply import Array
from .seasons import MONTHS, smoothed

# Stored models hold these rows, so their order and meaning are fixed.
# The first four are in the data's units.
CENTRE = 0  # the median
SPREAD_BELOW = 1  # the standard deviation of a Gaussian with the same cold tail
SPREAD_ABOVE = 2  # the same for the warm tail
STEP = 3  # the same for changes from one day to the next
STUCK_LENGTH = 4  # in days: the shortest run of one value that is called stuck
SEASONAL_ROWS = slice(STUCK_LENGTH + 1)  # the rows below are equal in all months
BELOW_MINIMUM = 5  # in the data's units: how far the variable may lie below the day's minimum
BELOW_MEAN = 6  # and below the day's mean
AGREEMENT = 7  # of a maximum: the share of its steps that go as the minimum's do
LIMIT_DIMS = {"screen_limit": AGREEMENT + 1, "screen_month": MONTHS}

_MOMENT_MARGIN = 1.15  # a standard deviation knows nothing of a long tail


def no_limits(cells: int) -> Array:
    """Make limits that flag nothing."""
    return np.full((cells, *LIMIT_DIMS.values()), np.nan, np.float32)


def limits_from_moments(mean: Array, std: Array) -> Array:
    """Make cautious limits from a monthly mean and standard deviation, each by (cell, 12).

    Only the check against the season's climate is switched on.
    """
    std = np.where(std > 0, std, np.nan)
    spread = _MOMENT_MARGIN * np.maximum(std, smoothed(std))
    limits = no_limits(len(mean))
    limits[:, CENTRE] = mean
    limits[:, SPREAD_BELOW] = spread
    limits[:, SPREAD_ABOVE] = spread
    return limits
