"""Flagging days against limits that are already known."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.apply import Array
from . import crossings, seasons, shared_spikes
from .limits import AGREEMENT, SEASONAL_ROWS

SOUND, CLIMATE, JUMP, SPIKE, STUCK, CONTRADICTION = range(6)
MEANINGS = {
    SOUND: "sound_or_missing",
    CLIMATE: "far_from_climate",
    JUMP: "impossible_jump",
    SPIKE: "isolated_spike",
    STUCK: "stuck_value",
    CONTRADICTION: "contradicts_other_variable",
}
REASONS = {
    CLIMATE: "far from the season's climate",
    JUMP: "an impossible jump to an extreme",
    SPIKE: "an isolated spike",
    STUCK: "stuck at one value",
    CONTRADICTION: "minimum, mean and maximum out of order",
}


class Thresholds(NamedTuple):
    """A departure is from the season's centre, in spreads; a step is in the spread of steps."""

    climate: float = 7.5  # the departure that is doubtful by itself
    jump_departure: float = 5.5  # the least departure of a jump; cold fronts have reached 5
    jump_sum: float = 10.0  # departure + step from the day before
    spike_departure: float = 2.5  # the least departure of a spike, and of any other check
    spike_sum: float = 9.0  # departure + the smaller of the steps there and back
    lesser_spike_sum: float = 6.5  # the same, if both the minimum and the maximum have the spike
    stuck_departure: float = 3.5  # a run this far out is stuck sooner:
    stuck_share: float = 0.55  # at this share of the stuck length


THRESHOLDS = Thresholds()
_AGREEMENT_RANGE = 0.65, 0.85  # from two witnesses, as on land, to one
_STEP_GROWTH = 1.0, 1.3, 1.5  # of steps over one, two and three days, across gaps and flagged days


def flag(
    series: Mapping[str, Array], limits: Mapping[str, Array], phase: Array
) -> dict[str, Array]:
    """Give each variable's flags, the keys of `MEANINGS`, as int8 by (cell, day).

    ``series`` holds consecutive days by (cell, day), with NaN for gaps, and ``phase`` is their
    share of the year. They need not be the days that ``limits`` were learnt from.

    Of later days, a flag depends only on the next, and on the rest of a run of equal values that
    the day is in, in any variable. It also depends on the three days before, and on their flags.
    """
    pentads = seasons.pentads(phase)
    extremes = shared_spikes.extremes(list(series))
    thresholds = _thresholds(limits[extremes.maximum][:, AGREEMENT, 0] if extremes else np.ones(1))
    flags = {}
    for name, values in series.items():
        seasonal_limits = seasons.by_pentad(limits[name][:, SEASONAL_ROWS])
        flags[name] = kernels.screening.doubtful_days(
            values, pentads, seasonal_limits, thresholds, _STEP_GROWTH
        )
    if extremes:
        shared_spikes.settle(flags, extremes, SPIKE)
    _flag_contradictions(series, limits, flags)
    return flags


def _thresholds(agreement: Array) -> Array:
    """Give `THRESHOLDS` by (cell, threshold), for the minimum's and maximum's (cell,) agreement.

    The more the two move as one, as over the sea, the less a spike in both says.
    """
    sums = THRESHOLDS.lesser_spike_sum, THRESHOLDS.spike_sum
    thresholds = np.tile(THRESHOLDS, (agreement.size, 1))
    column = Thresholds._fields.index("lesser_spike_sum")
    thresholds[:, column] = np.interp(agreement, _AGREEMENT_RANGE, sums)
    return thresholds


def _flag_contradictions(
    series: Mapping[str, Array], limits: Mapping[str, Array], flags: Mapping[str, Array]
) -> None:
    """Flag both of a pair that cross by too much, unless another check explains it."""
    for lower, upper, row in crossings.pairs(list(series)):
        cells, days, excess = crossings.crossings(series[lower], series[upper])
        is_contradiction = excess > limits[upper][cells, row, 0]
        for name in lower, upper:
            reason = flags[name][cells, days]
            is_contradiction &= (reason == SOUND) | (reason == CONTRADICTION)
        for name in lower, upper:
            flags[name][cells[is_contradiction], days[is_contradiction]] = CONTRADICTION
