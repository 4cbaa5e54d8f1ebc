"""Synthetic records, and runs of a synthetic weather model whose errors are known."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

TODAY = pd.Timestamp("2021-01-10")
CELSIUS = {"units": "degC"}


def red_noise(shape, std, phi=0.8, seed=0):
    white = np.random.default_rng(seed).normal(size=shape)
    return std * np.sqrt(1 - phi**2) * lfilter([1], [1, -phi], white)


def record(years=12, end=TODAY, std=4.0, phi=0.8, seed=0):
    time = pd.date_range(end=end, periods=round(365.25 * years))
    values = red_noise(time.size, std, phi, seed)
    return xr.DataArray(values, {"time": time}, "time", name="tmax", attrs=CELSIUS)


def place(years=20):
    """Three temperatures with a narrow, skewed daily range, so that free members would cross."""
    middle = record(years)
    half_range = 1.5 * np.exp(red_noise(middle.size, 0.6, phi=0.3, seed=1))
    offset = half_range * np.random.default_rng(2).uniform(-0.3, 0.3, middle.size)
    variables = {"tmax": middle + half_range, "tmin": middle - half_range, "tmean": middle + offset}
    return xr.Dataset({name: values.assign_attrs(CELSIUS) for name, values in variables.items()})


def run(values, init=TODAY, first_lead=1, name="tmax"):
    """One run, from values by lead or by (lead, member)."""
    values = np.asarray(values, float)
    coords = {"init": [init], "lead": first_lead + np.arange(len(values))}
    dims = ("init", "lead", "member")[: values.ndim + 1]
    return xr.DataArray(values[None], coords, dims, name=name, attrs=CELSIUS)


def archive(observed, errors, bias=0, first_lead=1, seed=3):
    """A run from every day: the truth, a bias, and an error of the given size at each lead."""
    leads = first_lead + np.arange(len(errors))
    truth = xr.concat([observed.shift(time=-lead) for lead in leads], "lead")
    truth = truth.transpose(..., "lead").rename(time="init").assign_coords(lead=leads)
    noise = np.asarray(errors) * np.random.default_rng(seed).normal(size=truth.shape)
    return (truth + noise + bias).rename(observed.name).assign_attrs(CELSIUS)


def in_windows(runs, windows):
    """Means of daily runs over pairs of first and last leads."""
    means = [runs.sel(lead=slice(*window)).mean("lead", skipna=False) for window in windows]
    first, last = np.transpose(windows)
    labels = {"first_lead": ("window", first), "last_lead": ("window", last)}
    return xr.concat(means, "window").assign_coords(labels).assign_attrs(runs.attrs)


def errors(forecast, observed):
    return forecast.ensemble_mean - observed.sel(time=forecast.valid_time)


def rmse(forecast, observed):
    return np.sqrt((errors(forecast, observed) ** 2).mean("init"))


def coverage(forecast, observed):
    """How often the 90 % interval holds the observation, by lead."""
    happened = observed.sel(time=forecast.valid_time)
    low = forecast.quantiles.sel(quantile=0.05, drop=True)
    high = forecast.quantiles.sel(quantile=0.95, drop=True)
    return ((happened > low) & (happened < high)).mean("init")
