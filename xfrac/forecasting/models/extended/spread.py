"""Flow-dependent spread: restless weather, or one phase of the first driver, widens the noise."""

import numpy as np

from ....core.apply import Array
from ....core.calendars import Days
from ... import harmonics, months
from ...record import Timeline

E_FOLDING = np.array([4, 14])  # days, of the size of the last change and of the first driver
DAYS_AHEAD = 4  # whose mean absolute residual is regressed on each
PENALTY = 800  # in days; a prior deviation of 3 % for a predictor's standard deviation
MOST_LOG = 0.3


def estimate(timeline: Timeline, predictors: list[Array], residuals: Array) -> Array:
    """By (cell, month, predictor): the slope of the log of the spread, and the predictor's mean."""
    size = np.abs(residuals, dtype=np.float32, casting="same_kind")
    two_days, later = size[:, 1:-1] + size[:, 2:], np.full_like(size, np.nan)
    np.add(two_days[:, :-2], two_days[:, 2:], out=later[:, :-DAYS_AHEAD])
    fitted = np.zeros((len(size), months.MONTHS, E_FOLDING.size, 2), np.float32)
    for i, x in enumerate(predictors):
        sums = harmonics.by_month(timeline, np.broadcast_to(x, later.shape), later)
        count, total = sums["count"], sums["total"]
        moments = [
            sums["products"] * count / sums["y_total"] - total,
            sums["squares"] - total**2 / count,
            total,
            count,
        ]
        covariance, variance, total, days = months.pool(
            np.where(count > 0, moments, 0), months.NEAR
        )
        fitted[:, :, i, 0] = covariance / variance * days / (days + PENALTY)
        fitted[:, :, i, 1] = total / days
    return np.where(np.isfinite(fitted), fitted, np.float32(0))


def factor(
    fitted: Array, predictors: list[Array], *, phase: Array, delay: Days, leads: int
) -> Array:
    """On the noise's variance, by (cell, start, lead), from predictors of ``delay`` days before."""
    slope, mean = np.moveaxis(months.interpolate(fitted, phase), -1, 0)
    past_middle = delay[:, None] + np.arange(1, leads + 1) - (DAYS_AHEAD + 1) / 2
    log = sum(
        np.nan_to_num(slope[..., i] * (values - mean[..., i]))[..., None].astype(np.float32)
        * np.exp(-past_middle / E_FOLDING[i]).astype(np.float32)
        for i, values in enumerate(predictors)
    )
    return np.asarray(np.exp(2 * np.clip(log, -MOST_LOG, MOST_LOG)))
