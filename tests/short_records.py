"""How often the 90 % interval of weeks 3 and 4 holds, when real records are cut short."""

import functools
import warnings

import numpy as np
import pandas as pd
import real_time
import xarray as xr

import xfrac


@functools.cache
def _places(data, name):
    """Every variable of every place as one series, by (time, series)."""
    stacks = [
        record.to_dataarray().stack(series=["variable", "place"], create_index=False)
        for record in real_time.records(data, name)
    ]
    places = xr.concat([each.reset_coords(drop=True) for each in stacks], "series", join="outer")
    step = max(places.sizes["series"] // 40, 1)
    return (
        places.isel(series=slice(None, None, step))
        .rename("temperature")
        .resample(time="D")
        .asfreq()
    )


def coverage(data, name, years, *, starts=24, members=400):
    """Forecast from ``starts`` days since 1992, each from only the ``years`` before it."""
    places, inside = _places(data, name), []
    last_start = places.indexes["time"][-40]
    for start in pd.date_range("1992-01-20", last_start, periods=starts).normalize():
        record = places.sel(time=slice(start - pd.DateOffset(years=years), start))
        ahead = places.sel(time=pd.date_range(start, periods=29)[15:]).mean("time", skipna=False)
        is_usable = (record.notnull().mean("time") > 0.9) & ahead.notnull()
        if not is_usable.any():
            continue
        with warnings.catch_warnings(action="ignore", category=xfrac.XfracWarning):
            forecast = record.isel(series=is_usable).frac.forecast(
                init=start, leads=28, members=members, windows=[(15, 28)], quantiles=[0.05, 0.95]
            )
        low, high = forecast.window_quantiles.transpose("quantile", ...).values.reshape(2, -1)
        observed = ahead[is_usable].values
        inside.extend(((low < observed) & (observed < high))[np.isfinite(low)])
    return np.mean(inside)
