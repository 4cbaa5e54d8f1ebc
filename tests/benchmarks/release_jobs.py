"""The jobs of ``release``. Each uses only what its earlier release had, as both versions run it.

Each makes its synthetic input, compiles, and returns a function that gives its figure.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import namedtuple
from contextlib import redirect_stdout
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from commands import gigabytes
from timing import synthetic

FIRST_RELEASE = "99fbb67"
FIRST_WITH_GUIDANCE = "71c2d3d"
Job = namedtuple("Job", "label prepare repeats usual release", defaults=(True, True, FIRST_RELEASE))
FIRST_FORECAST = """
import time, xfrac
data, index = xfrac.tutorial.synthetic(10, 30)
ready = time.perf_counter()
data.frac.forecast(index)
print(time.perf_counter() - ready)
"""
ECAD = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D) format, with synthetic values

FILE FORMAT (MISSING VALUE CODE = -9999):

24-28 TG   : Mean temperature in 0.1 &#176;C
30-34 Q_TG : quality code for TG (0='valid'; 1='suspect'; 9='missing')

This is the blended series of station SYNTHETIC {0}, NOWHERE (STAID: {0})

STAID, SOUID,    DATE,   TG, Q_TG
"""


def seconds(function, count=1):
    started = time.perf_counter()
    function()
    return (time.perf_counter() - started) / count


def for_each_cell(call, cells, anomalies=False):
    field, index = synthetic(cells // 8, 8)
    field = field.frac.anomalies() if anomalies else field
    call(field[:, :1, :1], index)
    return partial(seconds, partial(call, field, index), cells)


def with_nothing_compiled(*arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=".")}
    return subprocess.check_output([sys.executable, *arguments], env=environment)


def ecad(files=8, days=38_000):
    import xfrac

    values = (10 * synthetic(1, files, days)[0].values[:, 0]).round().astype(int)
    dates = pd.date_range("1915", periods=days).strftime("%Y%m%d")
    for station, own in enumerate(values.T, 1):
        lines = (
            f"{station:6},{station:6},{a},{b:5},    0\n" for a, b in zip(dates, own, strict=True)
        )
        Path(f"TG_STAID{station:06}.txt").write_text(ECAD.format(station) + "".join(lines))
    xfrac.open_temperature("TG_STAID000001.txt")
    return partial(seconds, partial(xfrac.open_temperature, "TG_STAID*.txt"), files)


def stored():
    import xfrac

    field, index = synthetic(16, 32)
    field.to_netcdf("daily.nc")
    xfrac.run("fit", "daily.nc", "model.zarr", driver=index, progress=False)
    size = 1e9 * gigabytes(Path("model.zarr")) / field[0].size
    shutil.rmtree("model.zarr")
    return lambda: size


def significance(season, cells):
    def call(anomalies, index):
        anomalies.causal.significance(index, 35, season, "mutual_information")

    return for_each_cell(call, cells, anomalies=True)


def with_guidance(method, runs, leads, cells):
    field, index = synthetic(cells // 8, 8)
    ahead = [field.roll(time=-lead)[-runs:] for lead in range(1, leads + 1)]
    truth = xr.concat(ahead, "lead").rename(time="init").assign_coords(lead=range(1, leads + 1))
    noise = np.random.default_rng(1).normal(size=truth.shape)
    guidance = xr.Dataset(
        {"ensemble_mean": truth + noise, "ensemble_std": 1 + abs(noise) + 0 * truth}
    )
    call = partial(getattr(field.frac, method), index, guidance=guidance)
    call()
    return partial(seconds, call, cells)


def both_extremes(tmax, index):
    tmin = (0.8 * tmax + 0.2 * tmax.shift(time=1) - 7).assign_attrs(tmax.attrs)
    xr.Dataset({"tmax": tmax, "tmin": tmin}).frac.forecast(index)


JOBS = {
    "hindcast": Job(
        "default `hindcast`, 72 years, a cell of 16",
        lambda: for_each_cell(lambda x, y: x.frac.hindcast(y), 16),
    ),
    "forward": Job(
        "all-year `forward` hindcast of `extended`, a cell of 8",
        lambda: for_each_cell(lambda x, y: x.frac.hindcast(y, "extended", "all", "forward"), 8),
    ),
    "first": Job(
        "the first forecast after installing",
        lambda: lambda: float(with_nothing_compiled("-c", FIRST_FORECAST)),
        repeats=False,
    ),
    "demo": Job(
        "`xfrac demo` after installing",
        lambda: partial(seconds, partial(with_nothing_compiled, "-m", "xfrac", "demo")),
        repeats=False,
    ),
    "significance": Job(
        "MI significance at lag 35, DJF, a cell of 96", partial(significance, "DJF", 96)
    ),
    "significance-year": Job(
        "MI significance at lag 35, all year, a cell of 48",
        partial(significance, "all", 48),
        usual=False,
    ),
    "ecad": Job("reading an ECA&D file of 38,000 days", ecad),
    "information": Job(
        "Kraskov MI, 6,498 pairs, k = 195",
        lambda: for_each_cell(
            lambda x, y: x.causal.mutual_information(y, 2, "DJF", k=195), 160, anomalies=True
        ),
    ),
    "forecast": Job(
        "default fit and forecast, a cell of 512",
        lambda: for_each_cell(lambda x, y: x.frac.forecast(y), 512),
    ),
    "extremes": Job(
        "the same for Tmax and Tmin, a cell of 256",
        lambda: for_each_cell(both_extremes, 256),
        release=FIRST_WITH_GUIDANCE,
    ),
    "guided": Job(
        "fit and forecast with today's run of 15 days, a cell of 256",
        partial(with_guidance, "forecast", runs=1, leads=15, cells=256),
        release=FIRST_WITH_GUIDANCE,
    ),
    "calibration": Job(
        "fit with 2,000 runs of 46 days, a cell of 32",
        partial(with_guidance, "fit", runs=2000, leads=46, cells=32),
        release=FIRST_WITH_GUIDANCE,
    ),
    "stored": Job("a stored default model, a cell on disk", stored, repeats=False),
}

if __name__ == "__main__":
    import xfrac

    assert Path(xfrac.__file__).resolve().is_relative_to(Path(sys.argv[1]).resolve())
    prepared = cache(lambda name: JOBS[name].prepare())
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):
            job, began = prepared(line.strip()), time.perf_counter()
            figure = job()
        print(figure, time.perf_counter() - began, flush=True)
