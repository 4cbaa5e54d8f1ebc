"""How time grows with threads, cells and days, and what starting up costs."""

import os
import subprocess
import sys
import tempfile

import dask
import numpy as np
from timing import best, header, row, synthetic

import xfrac  # noqa: F401

FIRST_FORECAST = """
import time, xarray
began = time.perf_counter()
import xfrac
imported = time.perf_counter()
data, index = xfrac.tutorial.synthetic(10, 30)
ready = time.perf_counter()
data.frac.forecast(index)
print(imported - began, time.perf_counter() - ready)
"""


def timed(function, threads=1):
    with dask.config.set(num_workers=threads):
        return best(function, 4)[0]


def main(chosen):
    field, index = synthetic(40, 64)
    calls = {
        "`nonlinear` forecast": lambda x, y: x.frac.forecast(y, "nonlinear", "DJF").compute(),
        "`extended` forecast": lambda x, y: x.frac.forecast(y).compute(),
        "DFA": lambda x, y: x.frac.dfa().compute(),
        "mutual information": lambda x, y: (
            x[:, :, :16].causal.mutual_information(y, 2, "DJF").compute()
        ),
    }
    header(
        "job", "2 threads, in memory", "2 threads, Dask", "10 times the cells", "10 times the days"
    )
    lazy, tenth = field.chunk(lat=10).persist(), field[:, :4].copy()
    long, long_index = synthetic(4, 64, 262_980, "1300-01-01")
    for job, call in calls.items():
        one, small = (timed(lambda x=x, call=call: call(x, index)) for x in (field, tenth))
        on_dask = [timed(lambda call=call: call(lazy, index), threads) for threads in (1, 2)]
        ratios = (
            one / timed(lambda call=call: call(field, index), 2),
            on_dask[0] / on_dask[1],
            one / small,
            timed(lambda call=call: call(long, long_index)) / small,
        )
        row(job, *(f"{each:.2f}" for each in ratios))

    header("starting up", "seconds")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, *warm = (
            np.array(
                subprocess.check_output(
                    [sys.executable, "-c", FIRST_FORECAST], env=environment
                ).split(),
                float,
            )
            for _ in range(3)
        )
    row("`import xfrac` after xarray", f"{np.min(warm, axis=0)[0]:.2f}")
    row("first forecast, empty cache", f"{cold[1]:.1f}")
    row("first forecast of a later process", f"{np.min(warm, axis=0)[1]:.1f}")
