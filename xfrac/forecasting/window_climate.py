"""The climate of means over several days, smooth through the year. It gives the category edges.

Quantiles of 30 years' means over the same dates would be off by chance. A forecast, which learns
from the whole season, would know by how much, and so show skill where there is none.
"""

from dataclasses import dataclass

import numpy as np

from .. import kernels
from ..core.apply import Array
from ..core.calendars import Days
from . import harmonics, months
from .record import Timeline

LENGTHS = np.array([1, 3, 7, 14, 28, 90, 366])  # days; others are interpolated
_LEAST_WINDOWS = 45  # with their middle in a month, which is a year and a half of it
_DAYS_OF_PERSISTENCE = 5  # windows are independent if they are so many days apart
_SKEWNESS_PRIOR = 20  # independent windows, with which half of the sample's skewness is believed
_MOST_SKEWNESS = 2


@dataclass(frozen=True)
class Distribution:
    """Pearson's type III, in the form of Wilson and Hilferty (1931).

    With the skewness g and u = z - g/6 for a standard normal z, a value is
    mean + spread (u + g u^2/6 + g^2 u^3/108). The arrays are by (cell, start, window, 1).
    """

    mean: Array
    spread: Array
    skewness: Array

    def quantiles(self, levels: Array) -> Array:
        """Give the temperatures by (cell, start, window, level)."""
        from scipy.special import ndtri

        g = self.skewness
        u = ndtri(levels) - g / 6
        return np.asarray(self.mean + self.spread * (u + g * u**2 / 6 + g**2 * u**3 / 108))

    def share_below(self, temperatures: Array) -> Array:
        """Give the chance of a mean below ``temperatures``, by (cell, start, window, any)."""
        from scipy.special import ndtr

        g = self.skewness
        standardised = (temperatures - self.mean) / self.spread
        root = np.cbrt(1 + g * standardised / 2)
        u = 3 * standardised / (root**2 + root + 1)
        return np.asarray(ndtr(u + g / 6))


def _neighbouring_lengths(lengths: Days) -> tuple[Days, Days, Array]:
    """Give the positions in LENGTHS below and above each length, and the weight of the upper."""
    position = np.interp(np.log(lengths), np.log(LENGTHS), np.arange(LENGTHS.size))
    lower = np.floor(position).astype(np.int64)
    upper = np.ceil(position).astype(np.int64)
    return lower, upper, position - lower


def _nearest_months(timeline: Timeline) -> Days:
    return months.nearest(timeline.phase)


def _spread_and_skewness(
    anomalies: Array, timeline: Timeline, lengths: Days
) -> tuple[Array, Array]:
    """Give both by (cell, length, month), from ``anomalies`` by (cell, day)."""
    month = timeline.once(_nearest_months)
    sums = kernels.windows.monthly_window_sums(anomalies, month, lengths, months=months.MONTHS)
    count, sizes, squares, cubes = np.moveaxis(months.pool(sums, months.NEAR), 1, 0)

    # The mean size tells the width of the middle better than the squares, which the tails sway.
    spread = np.sqrt(np.pi / 2) * sizes / count
    sample_skewness = cubes / count / (squares / count) ** 1.5
    independent = count / (lengths[:, None] + _DAYS_OF_PERSISTENCE)
    skewness = sample_skewness * independent / (independent + _SKEWNESS_PRIOR)

    has_enough = sums[:, 0] >= _LEAST_WINDOWS
    return np.where(has_enough, spread, np.nan), np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS)


@dataclass(frozen=True)
class WindowClimate:
    """What a base period says of a window's mean, at any time of year and for any length."""

    cycle: Array  # by (cell, term), in degrees
    spread: Array  # by (cell, length in LENGTHS, month), in degrees
    skewness: Array  # by (cell, length in LENGTHS, month)

    @classmethod
    def learn(
        cls, timeline: Timeline, values: Array, normal: Array, lengths: Days = LENGTHS
    ) -> "WindowClimate":
        """Learn what windows of these ``lengths`` need from ``values`` by (cell, day).

        The cycle begins with the first two harmonics of the ``normal``, and takes higher ones as
        the default model does. So a sharp monsoon is no news to it, and chance wiggles stay out.
        """
        plain_cycle = normal[:, :5]
        departures = timeline.cycle(2).remove(values, plain_cycle)
        sums = harmonics.by_part(timeline, departures, departures)
        cycle = harmonics.refined(plain_cycle, sums["count"], sums["total"])
        anomalies = timeline.cycle(harmonics.HARMONICS).remove(values, cycle)

        lower, upper, _ = _neighbouring_lengths(lengths)
        needed = np.union1d(lower, upper)
        spread = np.full((len(values), LENGTHS.size, months.MONTHS), np.nan, np.float32)
        skewness = np.full_like(spread, np.nan)
        spread[:, needed], skewness[:, needed] = _spread_and_skewness(
            anomalies, timeline, LENGTHS[needed]
        )
        return cls(cycle, spread, skewness)

    def of_windows(self, timeline: Timeline, days: Days, ends: Days) -> Distribution:
        """Give the distribution of each window's mean, for forecasts that start on ``days``.

        ``ends`` holds the first and the last lead, by (window, 2).
        """
        by_lead = timeline.cycle_at(self.cycle, days[:, None] + np.arange(ends.max() + 1))
        means, spreads, skewnesses = [], [], []
        for first, last in ends:
            phase = timeline.phase[days + (first + last) // 2]
            lower, upper, weight = _neighbouring_lengths(last - first + 1)
            spread = self.spread[:, lower] ** (1 - weight) * self.spread[:, upper] ** weight
            skewness = self.skewness[:, lower] * (1 - weight) + self.skewness[:, upper] * weight
            means.append(by_lead[..., first : last + 1].mean(axis=-1))
            spreads.append(months.interpolate(spread, phase))
            skewnesses.append(months.interpolate(skewness, phase))
        return Distribution(
            mean=np.stack(means, axis=-1)[..., None],
            spread=np.stack(spreads, axis=-1)[..., None],
            skewness=np.stack(skewnesses, axis=-1)[..., None],
        )
