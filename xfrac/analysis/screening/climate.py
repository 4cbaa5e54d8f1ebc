"""Learning a variable's centre, spreads and steps in each month, from quantiles."""

from statistics import NormalDist

import numpy as np

from ... import kernels
from ...core.apply import Array
from .limits import CENTRE, SPREAD_ABOVE, SPREAD_BELOW, STEP, no_limits
from .seasons import Months, smoothed

_SAMPLE_SIZE = 640  # days of a month that are sorted: all of 21 years, and a share of more
_FEWEST_IN_MONTH = 15  # days, below which a month has no limits
_FEWEST_IN_RECORD = 150  # and below which a cell has none
_BODY, _TAIL = 0.90, 0.99  # quantiles of values: one that 5 % of faults cannot reach, one far out
_STEP_BODY, _STEP_TAIL = 0.75, 0.975  # the same for absolute steps; each fault spoils two
_TAIL_RANGE = 0.95, 1.5  # how far the tail may change the spread that the body gives
_LEAST_SPREAD = 0.7  # in median steps; in whole degrees, quantiles can coincide
_USUAL_SKEW = 1.25  # the ratio of the body's two sides, over the year, up to which tails are tame
_SKEW_POWER, _MOST_FOR_SKEW = 3.5, 2  # beyond it they grow as a lognormal's does, up to this factor
_USUAL_ROUGHNESS = 1.1  # step / spread of the roughest weather; white noise has 1.41
_POOLING_DAYS = 2000  # a record this short takes the year's mean spread as each month's least
_WIDENING = 40  # a record with this many independent days has its spreads doubled


def _quantiles(ordered: Array, counts: Array, *levels: float) -> Array:
    """Give (level, cell, month) from sorted (cell, month, place), with ``counts`` places filled."""
    places = np.rint((counts[..., None] - 1) * np.array(levels)).astype(int)
    quantiles = np.take_along_axis(ordered, places, axis=-1).astype(float)
    quantiles[counts < _FEWEST_IN_MONTH] = np.nan
    return np.moveaxis(quantiles, -1, 0)


def _spread(body: Array, tail: Array, body_level: float, tail_level: float) -> Array:
    """Turn two quantiles' distances from the centre into a Gaussian's standard deviation.

    The tail decides, so that rain days in the tropics and foehn have room. Faults may have reached
    it, so it is held near what the body gives.
    """
    from_body = body / NormalDist().inv_cdf(body_level)
    from_tail = tail / NormalDist().inv_cdf(tail_level)
    lowest, highest = _TAIL_RANGE
    return smoothed(np.clip(from_tail, lowest * from_body, highest * from_body))


def annual_mean(monthly: Array) -> Array:
    """Average (..., 12) to (..., 1), over the months that are not NaN."""
    known = ~np.isnan(monthly)
    total = np.where(known, monthly, 0).sum(axis=-1, keepdims=True)
    return np.asarray(total / known.sum(axis=-1, keepdims=True))


def _room_for_skew(long_side: Array, short_side: Array) -> Array:
    """Give the factor, by (cell, 1), for the tail of a side that is the longer all year round."""
    skew = annual_mean(long_side) / annual_mean(short_side)
    factor = np.clip((skew / _USUAL_SKEW) ** _SKEW_POWER, 1, _MOST_FOR_SKEW)
    return np.where(np.isnan(factor), 1, factor)


def _room_for_roughness(below: Array, above: Array, step: Array) -> Array:
    """Give the steps' factor, by (cell, 1), where days are so unrelated that any extreme spikes."""
    roughness = annual_mean(step) / annual_mean((below + above) / 2)
    return np.asarray(np.fmax(roughness / _USUAL_ROUGHNESS, 1) ** 1.5)


def _widened(spreads: Array, days: Array) -> Array:
    """Widen the spreads below, above and of steps, (3, cell, 12), learnt from (cell, 1) days."""
    annual = annual_mean(spreads)
    below, above, step = annual
    # For an AR(1) process, (step / 2 spread)² is (1 - phi) / 2.
    independent_days = days * np.fmin((step / (below + above)) ** 2, 1)
    pooled = np.maximum(spreads, annual * np.minimum(np.sqrt(_POOLING_DAYS / days), 1))
    return np.asarray(pooled * (1 + _WIDENING / independent_days))


def climate_limits(values: Array, months: Months, days: Array) -> Array:
    """Learn each month's median, its spreads below and above, and the spread of daily steps.

    ``values`` are temperatures by (cell, day), and ``days`` counts those with data, by cell. The
    result is by (cell, limit, month), in the data's units, and NaN in the rows of other limits.
    Quantiles are used throughout, as the values may still hold faults.
    """
    samples, counts = kernels.screening.monthly_samples(
        values, months.order, months.bounds, size=_SAMPLE_SIZE
    )
    samples.sort()
    temperatures, steps = samples.swapaxes(0, 1)
    temperature_counts, step_counts = counts.swapaxes(0, 1)
    coldest, cold, median, warm, warmest = _quantiles(
        temperatures, temperature_counts, 1 - _TAIL, 1 - _BODY, 0.5, _BODY, _TAIL
    )
    median_step, large_step, largest_step = _quantiles(
        steps, step_counts, 0.5, _STEP_BODY, _STEP_TAIL
    )
    below = _spread(median - cold, median - coldest, _BODY, _TAIL)
    above = _spread(warm - median, warmest - median, _BODY, _TAIL)
    # Steps are absolute, so their quantile q is a Gaussian's (1 + q) / 2.
    step = _spread(large_step, largest_step, (1 + _STEP_BODY) / 2, (1 + _STEP_TAIL) / 2)

    spreads = np.fmax([below, above, step], _LEAST_SPREAD * median_step)
    spreads[spreads == 0] = np.nan

    # Real extremes need more room where the climate is rough or skewed, or the record is short.
    roughness_room = _room_for_roughness(*spreads)
    cold_room = _room_for_skew(median - cold, warm - median)
    warm_room = _room_for_skew(warm - median, median - cold)
    below, above, step = _widened(spreads, days[:, None])

    limits = no_limits(len(values))
    limits[:, CENTRE] = median
    limits[:, SPREAD_BELOW] = below * cold_room
    limits[:, SPREAD_ABOVE] = above * warm_room
    limits[:, STEP] = step * np.maximum(cold_room, warm_room) * roughness_room
    limits[temperature_counts.sum(axis=1) < _FEWEST_IN_RECORD] = np.nan
    return limits
