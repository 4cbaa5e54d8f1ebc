"""How time grows with threads, cells and days, and what starting up costs."""

import os
import subprocess
import sys
import tempfile
from functools import partial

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


def run(call, data, index, threads):
    with dask.config.set(num_workers=threads):
        call(data, index)


def main(chosen):
    field, index = synthetic(40, 64)
    calls = {
        "`nonlinear` forecast": lambda x, y: x.frac.forecast(y, "nonlinear", "DJF").compute(),
        "`extended` forecast": lambda x, y: x.frac.forecast(y).compute(),
        "DFA": lambda x, y: x.frac.dfa().compute(),
        "mutual information": lambda x, y: (
            x[:, :, :8].causal.mutual_information(y, 2, "DJF").compute()
        ),
    }
    header(
        "job", "2 threads, in memory", "2 threads, Dask", "10 times the cells", "10 times the days"
    )
    lazy, tenth = field.chunk(lat=10).persist(), field[:, :4].copy()
    long, long_index = synthetic(4, 64, 262_980, "1300-01-01")
    for job, call in calls.items():
        cases = [
            (field, index, 1),
            (field, index, 2),
            (lazy, index, 1),
            (lazy, index, 2),
            (tenth, index, 1),
            (long, long_index, 1),
        ]
        (one, two, lazy_one, lazy_two, small, longer), _ = best(
            *(partial(run, call, *each) for each in cases), rounds=3
        )
        ratios = one / two, lazy_one / lazy_two, one / small, longer / small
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
