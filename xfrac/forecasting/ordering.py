"""Keeping each member's daily minimum below its mean, and that below its maximum."""

from collections.abc import Sequence

import numpy as np

from ..core.apply import Array
from ..core.calendars import Days

MARGIN = 1e-3  # degrees between two variables that are pushed apart, so no rounding crosses them
_DAYS_CHECKED = 365
_MOST_CROSSED = 0.02  # share of the record's days; anomalies, for one, cross on far more


def is_ordered(records: Sequence[Array], days: Days) -> Array:
    """Tell, by (cell, start), if ``records`` by (cell, day) ascended in the year up to ``days``."""
    first = max(days.min() + 1 - _DAYS_CHECKED, 0)
    values = np.array([record[:, first : days.max() + 1] for record in records])
    highest_below = np.fmax.accumulate(values[:-1], axis=0)
    is_crossed = (highest_below > values[1:]).any(axis=0)
    is_compared = np.isfinite(values).sum(axis=0) > 1
    excess = np.pad((is_crossed - _MOST_CROSSED * is_compared).cumsum(axis=1), [(0, 0), (1, 0)])
    stops = days + 1 - first
    return np.asarray(excess[:, stops] - excess[:, np.maximum(stops - _DAYS_CHECKED, 0)] < 1e-6)


def _nearest_ascending(values: Array, weights: Array) -> Array:
    """Give the weighted isotonic regression along the first axis. A weight of zero stands aside.

    Entry i is the greatest, over j <= i, of the least, over k >= i, of the mean of j to k.
    """
    weighted = np.where(weights > 0, weights * values, 0)

    def mean(first: int, last: int) -> Array:
        return np.asarray(weighted[first : last + 1].sum(0) / weights[first : last + 1].sum(0))

    result = np.empty_like(values)
    for i in range(len(values)):
        least = [np.min([mean(j, k) for k in range(i, len(values))], axis=0) for j in range(i + 1)]
        result[i] = np.max(least, axis=0)
    return np.where(weights > 0, result, values)


def uncross(members: Sequence[Array], centres: Sequence[Array], applies: Array) -> None:
    """Move crossed members, in place, as little as possible. The surer variable moves less.

    ``members`` are departures from the ``centres``, by (cell, start, lead, member), from the
    minimum to the maximum. ``applies`` is by (cell, start).
    """
    # With these taken off, values that ascend are at least the margin apart.
    offsets = [centre - MARGIN * number for number, centre in enumerate(centres)]
    is_crossed = np.zeros(members[0].shape, bool)
    for upper in range(1, len(members)):
        for lower in range(upper):
            room = np.where(applies[..., None], offsets[upper] - offsets[lower], np.inf)
            is_crossed |= members[lower] - members[upper] > room.astype(np.float32)[..., None]
    crossed = np.unravel_index(np.flatnonzero(is_crossed), is_crossed.shape)
    if not crossed[0].size:
        return

    crossed_offsets = np.array([offset[crossed[:3]] for offset in offsets])
    values = crossed_offsets + [departures[crossed] for departures in members]
    variances = np.array([departures.var(axis=-1)[crossed[:3]] for departures in members], float)
    weights = np.where(np.isfinite(values), 1 / np.maximum(variances, MARGIN), 0)
    moved = _nearest_ascending(values, weights) - crossed_offsets
    for departures, new in zip(members, moved, strict=True):
        departures[crossed] = new
