"""The method in plain NumPy and SciPy, written from the paper and sharing nothing with xfrac."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, special


def dated(values, start="1980-01-01"):
    time = pd.date_range(start, periods=len(values))
    return xr.DataArray(values, {"time": time}, ("time", "cell")[: np.ndim(values)])


def weights(d, memory):
    j = np.arange(memory + 1)
    return (-1.0) ** j * special.binom(d, j)


def difference(values, d, memory):
    return signal.fftconvolve(values, weights(d, memory))[: len(values)]


def integral(values, d):
    j = np.arange(1, len(values))
    return signal.fftconvolve(values, np.cumprod(np.append(1, (j - 1 + d) / j)))[: len(values)]


def autoregress(noise, phi):
    return signal.lfilter([1], [1, -phi], noise, axis=0)


def harmonics(time, count=2):
    time = pd.DatetimeIndex(np.asarray(time))
    angle = 2 * np.pi * (time.day_of_year - 1) / (365 + time.is_leap_year)
    waves = [wave(k * angle) for k in range(1, count + 1) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(time)), *waves])


def anomalies(series):
    basis, values = harmonics(series.time), series.values.astype(float)
    kept = np.isfinite(values)
    return values - basis @ np.linalg.lstsq(basis[kept], values[kept])[0]


def kraskov(x, y, k):
    """The first estimator of Kraskov, Stögbauer and Grassberger, by counting every pair."""
    dx, dy = (np.abs(each[:, None] - each) / each.std() for each in (x, y))
    radius = np.sort(np.maximum(dx, dy), axis=1)[:, k, None]
    counts = [special.digamma((each < radius).sum(axis=1)).mean() for each in (dx, dy)]
    return special.digamma(k) + special.digamma(x.size) - sum(counts)


def lagged_pairs(series, driver, lag, months=range(1, 13)):
    frame = pd.DataFrame(
        {"x": series.to_series(), "y": driver.to_series().shift(lag, "D")}
    ).dropna()
    return frame[frame.index.month.isin(months)].to_numpy(float).T


def unpredictable(years, cells, *, persistence=0.75, seed=0):
    """Synthetic temperatures up to 2020, with nothing to predict once ``persistence`` has faded.

    Their winters are twice as variable as their summers, and skewed the other way.
    """
    time = pd.date_range(f"{2021 - years}-01-01", "2020-12-31")
    white = np.random.default_rng(seed).standard_normal((time.size, cells))
    weather = autoregress(white, persistence) * np.sqrt(1 - persistence**2)
    winter = harmonics(time)[:, 1:2]
    skewed = weather - 0.12 * winter * (weather**2 - 1)
    values = 10 - 9 * winter + 3 * (1 + 0.35 * winter) * skewed
    return dated(values, time[0]).rename("tmean").assign_attrs(units="degC")
