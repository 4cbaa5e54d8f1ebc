"""The climates that forecasts are compared with, in pandas and SciPy, as docs/method.md gives them.

Each takes a pandas series without gaps.
"""

import numpy as np
import oracles
import pandas as pd
from extended_oracle import NARROW, NEAR, by_month, nearest_month, phase, six_harmonics
from scipy import stats


def smooth_cycle(series, harmonics_first):
    """Six harmonics, which begin with the first two of a least-squares fit."""
    plain = np.linalg.lstsq(oracles.harmonics(series.index, harmonics_first), series.values)[0][:5]
    return np.pad(plain, (0, 8)) + six_harmonics(series - oracles.harmonics(series.index) @ plain)


def chance_above(series, dates, threshold):
    """The chance of each date by the climatology that follows the seasons."""
    time, cycle = series.index, smooth_cycle(series, 2)
    anomalies = series.values - oracles.harmonics(time, 6) @ cycle
    twelfth = (12 * phase(time) + 1e-9).astype(int)
    scale = np.sqrt([np.average(anomalies**2, weights=each[twelfth]) for each in NARROW])
    standardised = anomalies / (by_month(time) @ scale)
    cuts = (threshold - oracles.harmonics(dates, 6) @ cycle) / (by_month(dates) @ scale)

    samples = {}
    for month in set(nearest_month(dates)):
        is_near = np.isin(nearest_month(time), (month + np.arange(-1, 2)) % 12)
        in_order = np.sort(standardised[is_near])
        samples[month] = np.repeat(in_order, 500).reshape(500, -1).mean(axis=1)
    pairs = zip(nearest_month(dates), cuts, strict=True)
    return np.array([(samples[month] > cut).mean() for month, cut in pairs])


class WindowMeans:
    """The climate of means over ``length`` days, which is one of the lengths that a model keeps."""

    def __init__(self, series, length):
        self.length, self.cycle = length, smooth_cycle(series, 4)
        anomalies = series - oracles.harmonics(series.index, 6) @ self.cycle
        means = anomalies.rolling(length).mean().dropna()
        weights = NEAR[:, nearest_month(means.index - pd.Timedelta(days=length // 2))]
        count = weights.sum(axis=1)
        size, square, cube = (weights @ each / count for each in (abs(means), means**2, means**3))
        independent = count / (length + 5)
        self.spread = np.sqrt(np.pi / 2) * size
        self.skewness = cube / square**1.5 * independent / (independent + 20)

    def distribution(self, first_day):
        days = pd.date_range(first_day, periods=self.length)
        (weights,) = by_month(days[[(self.length - 1) // 2]])
        mean = (oracles.harmonics(days, 6) @ self.cycle).mean()
        return stats.pearson3(weights @ self.skewness, mean, weights @ self.spread)
