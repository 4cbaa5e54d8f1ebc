import time

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter


def best(*functions, rounds=5):
    """Each function's shortest time, and what the first call of the first took beyond that.

    They take turns, so that a slow spell of the machine falls on all of them.
    """
    times = [[] for _ in functions]
    for _ in range(rounds + 1):
        for own, function in zip(times, functions, strict=True):
            if len(own) < 2 or sum(own[1:]) < 3 * rounds:
                started = time.perf_counter()
                function()
                own.append(time.perf_counter() - started)
    return [min(own[1:]) for own in times], max(times[0][0] - min(times[0][1:]), 0)


def synthetic(rows, columns, days=26_298, start="1950-01-01"):
    """Synthetic float32 temperatures as (time, lat, lon), and the index that drives them."""
    generator, time = np.random.default_rng(0), pd.date_range(start, periods=days, unit="s")
    index = lfilter([0.44], [1, -0.9], generator.normal(size=days))
    noise = generator.standard_normal((days, rows, columns), np.float32)
    noise += 0.2 * np.roll(index, 1)[:, None, None].astype("f4")
    values = lfilter(np.float32([2]), np.float32([1, -0.75]), noise, axis=0)
    values += (8 - 9 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365.25)).astype("f4")[
        :, None, None
    ]
    coords = {"time": time, "lat": 72 - np.arange(rows) / 4, "lon": np.arange(columns) / 4 - 25}
    field = xr.DataArray(np.ascontiguousarray(values), coords, name="tmax", attrs={"units": "degC"})
    return field, xr.DataArray(index, {"time": time}, name="index")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))


def duration(seconds):
    return (
        f"{seconds * 1e3:,.3g} ms"
        if 1e-3 <= seconds < 1
        else f"{seconds:.3g} s"
        if seconds >= 1
        else f"{seconds * 1e6:.3g} µs"
    )
