"""Public calls on a grid against their peers: one thread, time for each cell."""

import dask
import ennemi
import fathon
import limits
import numpy as np
import pandas as pd
import peers
import xarray as xr
from pyunicorn.funcnet import CouplingAnalysis
from scipy import signal
from sklearn.feature_selection import mutual_info_regression
from timing import best, duration, header, row, synthetic

import xfrac  # noqa: F401


def compare(job, cells, ours, rivals, limit):
    """Each rival is a function and the number of cells that it does."""
    (own, *theirs), compiling = best(ours, *(function for function, _ in rivals.values()))
    times = {
        name: each / count for (name, (_, count)), each in zip(rivals.items(), theirs, strict=True)
    }
    others = ", ".join(
        f"{name} {duration(each)}" for name, each in sorted(times.items(), key=lambda pair: pair[1])
    )
    row(
        job,
        duration(own / cells),
        others,
        f"{min(times.values()) * cells / own:.1f}",
        f"{own / cells / limit[0]:.1f} ({limit[1]})" if limit else "",
        f"{compiling:.1f} s",
    )


def with_fathon(values):
    analysis = fathon.DFA(fathon.fathonUtils.toAggregated(values.astype(float)))
    analysis.computeFlucVec(peers.scales(values.size), revSeg=True, polOrd=3)
    return analysis.fitFlucVec()


def jobs():
    field, index = synthetic(32, 41)
    anomalies, cells = field.copy(data=np.ascontiguousarray(field.frac.anomalies())), field[0].size
    winter = (field.time.dt.season == "DJF").values
    series, y, days = field.values[:, 0, 0], index.values, np.arange(field.sizes["time"])
    angle = 2 * np.pi * (field.time.dt.dayofyear.values - 1) / field.time.dt.days_in_year.values
    basis = np.column_stack(
        [angle**0, *(wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin))]
    )
    one, few = anomalies.values[:, 0, 0], anomalies[:, :4].copy()
    pairs = np.column_stack([one[winter], np.roll(y, 2)[winter]])

    yield (
        "information",
        "Kraskov MI, 6,498 pairs, k = 195",
        few[0].size,
        lambda: few.causal.mutual_information(index, 2, "DJF", k=195),
        {
            "cKDTree": (lambda: peers.kraskov(*pairs.T, 195), 1),
            "ennemi": (lambda: ennemi.estimate_mi(*pairs.T, k=195, max_threads=1), 1),
            "scikit-learn": (
                lambda: mutual_info_regression(pairs[:, :1], pairs[:, 1], n_neighbors=195),
                1,
            ),
            "pyunicorn": (
                lambda: CouplingAnalysis.get_nearest_neighbors(pairs.T.copy(), np.arange(2), 195),
                1,
            ),
        },
    )
    yield (
        "dfa",
        "DFA-3, 26,298 days",
        cells,
        anomalies.frac.dfa,
        {"MFDFA": (lambda: peers.hurst(one), 1), "fathon": (lambda: with_fathon(one), 1)},
    )
    yield (
        "forecast",
        "temperatures to `nonlinear` forecast",
        cells,
        lambda: field.frac.forecast(index, "nonlinear", "DJF"),
        {
            "NumPy, SciPy and MFDFA": (
                lambda: peers.forecast(series, basis, y, days[winter & (days > 1825)]),
                1,
            )
        },
    )
    yield (
        "correlation",
        "correlation, 36 lags, DJF",
        cells,
        lambda: anomalies.causal.correlation(index, range(36), "DJF"),
        {
            "`xr.corr`": (
                lambda: [
                    xr.corr(part, index.shift(time=lag)[winter], "time")
                    for part in [few[winter]]
                    for lag in range(36)
                ],
                few[0].size,
            )
        },
    )
    hourly = field[: 24 * 1095].assign_coords(
        time=pd.date_range("2001", periods=24 * 1095, freq="h")
    )
    yield (
        "daily",
        "hourly to daily, three years",
        cells,
        hourly.frac.daily_extremes,
        {
            "resample with flox": (
                lambda: (hourly.resample(time="D").max(), hourly.resample(time="D").min()),
                cells,
            )
        },
    )
    tested = winter & (((field.time.dt.year + (field.time.dt.month == 12)).values - 1955) % 4 == 0)
    settings = {"protocol": "paper", "members": 10_000, "below": -3, "scores": ["rmse", "brier"]}
    yield (
        "hindcast",
        "the paper's hindcast, 10,000 members",
        4,
        lambda: field[:, :2, :2].frac.hindcast(index, "nonlinear", **settings),
        {"NumPy": (lambda: peers.hindcast(series, basis, y, winter, tested, -3), 1)},
    )
    d = xr.DataArray(np.linspace(0.1, 0.3, cells).reshape(32, 41), dims=("lat", "lon"))

    def convolve(function):
        w = np.stack([peers.weights(each) for each in d.values[:4].ravel()]).astype("f4")
        return function(few.values.reshape(len(few), -1).T.copy(), w, axes=1)

    yield (
        "filter",
        "fractional filter, a d for each cell",
        cells,
        lambda: anomalies.frac.difference(d),
        {
            name: (lambda name=name: convolve(getattr(signal, name)), few[0].size)
            for name in ("oaconvolve", "fftconvolve")
        },
    )
    thirteen = [index.roll(time=400 * i).rename(f"index {i}") for i in range(13)]
    yield (
        "extended",
        "`extended` fit, 13 drivers",
        cells,
        lambda: field.frac.fit(thirteen),
        {"our `nonlinear` fit for DJF": (lambda: field.frac.fit(index, "nonlinear", "DJF"), cells)},
    )


def main(chosen):
    peak = limits.peaks()
    print(
        f"One core does {peak.single / 1e9:.0f} GFLOP/s in single precision and "
        f"{peak.double / 1e9:.0f} in double, and reads {peak.moved / 1e9:.0f} GB/s."
    )
    header("job", "xfrac", "peers", "ratio to the fastest", "time over the limit", "compiling")
    with dask.config.set(num_workers=1):
        for name, job, cells, ours, rivals in jobs():
            if not chosen or name in chosen:
                limit = limits.least_time(name, peak) if name in limits.WORK else None
                compare(job, cells, ours, rivals, limit)
