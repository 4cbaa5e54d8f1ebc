"""Days on which the minimum, mean and maximum are out of order."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core import order
from ...core.apply import Array
from .limits import BELOW_MEAN, BELOW_MINIMUM

_SMALL = 0.3  # in spreads, about 1 K in middle latitudes: a crossing that is always forgiven
_RARE = 1e-4  # the share of days with small crossings above which they are the record's habit
_PER_DECADE = 2.0  # spreads of further tolerance for each tenfold share of them
_UNSEEN = 0.2  # small crossings that a record is credited with, as a short one may show none
_UNORDERED = 0.25  # variables that cross on this share of days are anomalies or the like


class Pair(NamedTuple):
    """Two variables that should be in order, and the row of the upper's limits for them."""

    lower: str
    upper: str
    row: int


def pairs(names: Sequence[str]) -> Iterator[Pair]:
    """Give every pair of the minimum, mean and maximum among ``names``."""
    for lower, upper in combinations(order.ascending(names), 2):
        is_mean = order.rank(names[lower]) == 1
        yield Pair(names[lower], names[upper], BELOW_MEAN if is_mean else BELOW_MINIMUM)


def crossings(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Give the cell, day and size of each excess of ``lower`` over ``upper``, both (cell, day)."""
    cells, days = np.divmod(np.flatnonzero(lower > upper), max(lower.shape[1], 1))
    return cells, days, lower[cells, days] - upper[cells, days]


def tolerance(lower: Array, upper: Array, spread: Array) -> Array:
    """Give the largest crossing that is no fault, by (cell,); NaN if the two have no order.

    ``lower`` and ``upper`` are by (cell, day), and ``spread`` is their usual one, by (cell,).
    Readings from different hours cross often and mostly by little; faults are seldom small. So the
    tolerance grows with the share of small crossings, which faults hardly change.
    """
    cells, _, excess = crossings(lower, upper)
    crossed_days = np.bincount(cells, minlength=len(lower))
    small_days = np.bincount(cells[excess < _SMALL * spread[cells]], minlength=len(lower))
    days = crossed_days + (lower <= upper).sum(axis=1, dtype=np.int32)

    small_share = (small_days + _UNSEEN) / days
    in_spreads = _SMALL + _PER_DECADE * np.log10(1 + small_share / _RARE)
    return np.where(crossed_days < _UNORDERED * days, in_spreads * spread, np.nan)
