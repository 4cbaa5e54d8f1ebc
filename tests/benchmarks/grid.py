"""Whole runs from files to stores on two workers of 2 GB. They need 25 GB of temporary space."""

import shutil
import tempfile
import threading
import time
from contextlib import contextmanager, redirect_stdout, suppress
from io import StringIO
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import psutil
import xarray as xr
import zarr
from scipy.signal import lfilter
from timing import best, header, row, synthetic

import xfrac

CLUSTER = {"workers": 2, "memory_limit": "2GB", "progress": False}
GLOBE, YEARS = (721, 1440), range(1950, 2022)


@contextmanager
def measured():
    """Seconds, the most memory that any worker held, and how many workers there were."""
    found, over, peaks = {}, threading.Event(), {}

    def watch():
        while not over.wait(0.2):
            for child in psutil.Process().children():
                with suppress(psutil.Error):
                    if "spawn_main" in " ".join(child.cmdline()):
                        peaks[child.pid] = max(peaks.get(child.pid, 0), child.memory_info().rss)

    watcher, started = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        yield found
    finally:
        found |= {
            "seconds": time.perf_counter() - started,
            "peak": max(peaks.values(), default=0),
            "workers": len(peaks),
        }
        over.set()
        watcher.join()


def gigabytes(path):
    return sum(each.stat().st_size for each in path.rglob("*")) / 1e9


def write_years(folder, rows, columns, step="D"):
    """Synthetic temperatures, a NetCDF file for each year and a chunk for each day."""
    folder.mkdir()
    generator, state = np.random.default_rng(0), np.zeros((1, rows, columns), "f4")
    for year in YEARS:
        time = pd.date_range(str(year), str(year + 1), freq=step, inclusive="left")
        noise = generator.standard_normal((time.size, rows, columns), "f4")
        values, state = lfilter(np.float32([2]), np.float32([1, -0.75]), noise, 0, state)
        values += (281 - 9 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365.25)).astype("f4")[
            :, None, None
        ]
        coords = {
            "time": time,
            "latitude": 72 - np.arange(rows) / 4,
            "longitude": np.arange(columns) / 4,
        }
        name = "tmax" if step == "D" else "t2m"
        field = xr.DataArray(values, coords, name=name, attrs={"units": "K", "source": "synthetic"})
        field.to_netcdf(
            folder / f"{year}.nc",
            encoding={name: {"chunksizes": (1 if step == "D" else 24, rows, columns)}},
        )


def report(label, step, cells, took, out):
    seconds, peak = took["seconds"], took["peak"] / 1e9
    row(
        label,
        step,
        f"{seconds:.0f}",
        f"{cells / seconds:,.0f}",
        f"{peak:.2f}",
        f"{gigabytes(out):.2f}",
    )


def pipeline(folder, label, rows, columns, models, **selection):
    """Print each step, and return its seconds."""
    index, daily, seconds = synthetic(1, 1)[1], folder / "daily.zarr", {}
    steps = {
        "prepare": lambda out: xfrac.prepare(folder / "raw/*.nc", daily, **selection, **CLUSTER),
        "correlation": lambda out: xfrac.run(
            "correlation", daily, out, driver=index, lags=range(36), season="DJF", **CLUSTER
        ),
    }
    for model in models:
        stored = folder / f"fit `{model}`.zarr"
        steps |= {
            f"fit `{model}`": lambda out, model=model: xfrac.run(
                "fit", daily, out, driver=index, model=model, season="DJF", **CLUSTER
            ),
            f"forecast from stored `{model}`": lambda out, stored=stored: xfrac.run(
                "forecast", daily, out, driver=index, model=stored, **CLUSTER
            ),
            f"fit and forecast `{model}`": lambda out, model=model: xfrac.run(
                "forecast", daily, out, driver=index, model=model, season="DJF", **CLUSTER
            ),
        }
    for name, step in steps.items():
        if "nonlinear" in name and "and" not in name:
            continue
        with measured() as took:
            step(out := daily if name == "prepare" else folder / f"{name}.zarr")
        assert took["workers"] == 2, "a worker was killed and replaced"
        seconds[name] = took["seconds"]
        report(label, name, rows * columns, took, out)
    for store in folder.glob("*.zarr"):
        shutil.rmtree(store)
    return seconds


def peer_to_peer(folder):
    """What ``prepare`` would be with Dask's rechunk. Workers of 2 GB pause for good, so have 8."""
    from dask.distributed import Client

    codec = zarr.codecs.BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        measured() as took,
        dask.config.set({"array.rechunk.method": "p2p"}),
        Client(n_workers=2, memory_limit="8GB", **local),
    ):
        raw = xr.open_mfdataset(f"{folder}/raw/*.nc", chunks={"time": -1}).drop_encoding()
        series = (raw - 273.15).chunk(time=-1, latitude=16, longitude=16)
        series.to_zarr(out := folder / "p2p.zarr", encoding={"tmax": {"compressors": [codec]}})
    report("161 x 281", "Dask's peer-to-peer rechunk", 161 * 281, took, out)
    shutil.rmtree(out)


def europe(folder):
    write_years(folder / "raw", 161, 281)
    header("grid", "step", "seconds", "cells a second", "peak GB of a worker", "GB written")
    pipeline(folder, "16 x 281", 16, 281, ["extended"], latitude=(68.25, 72))
    pipeline(folder, "161 x 281", 161, 281, ["nonlinear", "extended"])
    peer_to_peer(folder)
    field, index = synthetic(40, 64)
    for model in "nonlinear", "extended":
        (seconds,), _ = best(lambda model=model: field.frac.forecast(index, model, "DJF"))
        row(
            "in memory",
            f"fit and forecast `{model}`",
            "",
            f"{field[0].size / seconds:,.0f}",
            "",
            "",
        )


def globe(folder):
    time = pd.date_range(str(YEARS[0]), str(YEARS[-1] + 1), freq="h", inclusive="left")
    coords = {
        "time": time,
        "latitude": np.linspace(90, -90, GLOBE[0]),
        "longitude": np.arange(GLOBE[1]) / 4,
    }
    blank = xr.DataArray(
        dask.array.empty((time.size, *GLOBE), dtype="f4", chunks=-1),
        coords,
        name="t2m",
        attrs={"units": "K"},
    )
    blank.to_zarr(
        folder / "empty.zarr",
        compute=False,
        consolidated=False,
        encoding={"t2m": {"chunks": (1, *GLOBE)}},
    )
    with measured() as took, redirect_stdout(StringIO()) as plan:
        xfrac.prepare(folder / "empty.zarr", folder / "out.zarr", dry_run=True)
    print(f"\nPlanning the globe took {took['seconds']:.1f} s:\n{plan.getvalue()}")

    write_years(folder / "raw", rows := 2, GLOBE[1], "h")
    header("grid", "step", "seconds", "cells a second", "peak GB of a worker", "GB written")
    seconds = pipeline(
        folder, f"{rows} x 1440, hourly, three variables", rows, GLOBE[1], ["extended"]
    )
    with measured() as idle:
        xfrac.prepare(folder / "raw/1950.nc", folder / "tiny.zarr", end="1950-01-02", **CLUSTER)
    start = idle["seconds"]
    print(f"\nStarting and stopping takes {start:.0f} s, which is not scaled up.")
    header("extrapolated to the globe", "2 cores", "64 cores", "512 cores")
    for name, each in seconds.items():
        row(
            name,
            *(
                f"{(each - start) * GLOBE[0] / rows * 2 / cores / 60:,.1f} min"
                for cores in (2, 64, 512)
            ),
        )


def main(chosen):
    for part in europe, globe:
        if not chosen or part.__name__ in chosen:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
