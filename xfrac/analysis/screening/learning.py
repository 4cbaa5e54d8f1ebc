"""Learning limits from a record that may itself hold faults."""

from collections.abc import Mapping

import numpy as np

from ... import kernels
from ...core.apply import Array
from . import crossings, shared_spikes
from .checks import flag
from .climate import annual_mean, climate_limits
from .limits import AGREEMENT, CENTRE, SPREAD_ABOVE, SPREAD_BELOW, STUCK_LENGTH
from .runs import stuck_length
from .seasons import Months

_MOST_ROUNDS = 3  # of learning again; gross faults can hide lesser ones for a round


def learn(series: Mapping[str, Array], phase: Array) -> dict[str, Array]:
    """Give each variable's limits, as float32 by (cell, *LIMIT_DIMS); NaN where data are too few.

    ``series`` holds consecutive days by (cell, day), with NaN for gaps, and ``phase`` is their
    share of the year. Cells with flagged days are learnt again without those.
    """
    months = Months.of(phase)
    limits = _learn_once(series, months)
    cells = np.arange(len(next(iter(series.values()))))
    for _ in range(_MOST_ROUNDS):
        flags = flag(series, {name: limits[name][cells] for name in series}, phase)
        has_flags = np.any([reasons.max(axis=1, initial=0) for reasons in flags.values()], axis=0)
        if not has_flags.any():
            break
        cells = cells[has_flags]
        series = {
            name: np.where(flags[name][has_flags], np.nan, values[has_flags])
            for name, values in series.items()
        }
        for name, relearnt in _learn_once(series, months).items():
            limits[name][cells] = relearnt
    return limits


@np.errstate(all="ignore")  # NaN is the answer for empty months and cells
def _learn_once(series: Mapping[str, Array], months: Months) -> dict[str, Array]:
    limits = {name: _limits_of_variable(values, months) for name, values in series.items()}
    for lower, upper, row in crossings.pairs(list(series)):
        spread = (_usual_spread(limits[lower]) + _usual_spread(limits[upper])) / 2
        limits[upper][:, row] = crossings.tolerance(series[lower], series[upper], spread)[:, None]
    if extremes := shared_spikes.extremes(list(series)):
        agreement = shared_spikes.agreement(series[extremes.minimum], series[extremes.maximum])
        has_climate = ~np.isnan(limits[extremes.maximum][:, CENTRE])
        limits[extremes.maximum][:, AGREEMENT] = np.where(has_climate, agreement[:, None], np.nan)
    return limits


def _limits_of_variable(values: Array, months: Months) -> Array:
    runs = kernels.screening.run_counts(values, months.spans)
    limits = climate_limits(values, months, runs.days.sum(axis=1))
    has_climate = ~np.isnan(limits[:, CENTRE]).all(axis=1)
    limits[has_climate, STUCK_LENGTH] = stuck_length(runs)[has_climate]
    return limits


def _usual_spread(limits: Array) -> Array:
    """Average the spreads over both sides and the year, to (cell,)."""
    return annual_mean((limits[:, SPREAD_BELOW] + limits[:, SPREAD_ABOVE]) / 2)[:, 0]
