import subprocess
import sys

import dask
import distributed
import numpy as np
import pytest
import xarray as xr


def runs(data):
    """A year of rough forecasts for tomorrow."""
    tomorrow = data.shift(time=-1, fill_value=0).isel(time=slice(-365, None))
    return (tomorrow / 3).round().rename(time="init").expand_dims(lead=[1]) * 3


def two_models(data):
    """Members from lead 0 on for one variable, and the mean of days 2 to 4 for the other."""
    last_year = {"time": slice(-365, None)}
    ahead = [data.tmax.shift(time=-lead, fill_value=0)[last_year] for lead in range(5)]
    days = xr.concat(ahead, "lead")
    days = days.assign_coords(lead=range(5)).rename(time="init")
    members = days.sel(lead=[0, 1, 2]).round() + xr.DataArray([-1, 0, 1], dims="member")
    window = days.sel(lead=[2, 3, 4]).mean("lead").round().rename("tmin") - 5
    return [members.rename("tmax"), window.assign_coords(first_lead=2, last_lead=4)]


CALLS = {
    "anomalies": lambda x, y: x.frac.anomalies(),
    "dfa": lambda x, y: x.frac.dfa(),
    "difference": lambda x, y: x.frac.difference(x.frac.anomalies().frac.hurst() - 0.5),
    "memory_error": lambda x, y: x.frac.memory_error(0.2, [8, 64]),
    "select_memory": lambda x, y: x.frac.anomalies().frac.select_memory(0.2),
    "correlation": lambda x, y: x.causal.correlation(y, [1, 5], "DJF"),
    "information": lambda x, y: x.round().causal.mutual_information(y, 1, "DJF"),
    "partial": lambda x, y: x.causal.partial_correlation(y, 1, "DJF"),
    "best_lag": lambda x, y: x.causal.best_lag(y),
    "significance": lambda x, y: x.causal.significance(y, 1, "DJF", permutations=99),
    "patterns": lambda x, y: x.frac.patterns(3),
    "fit": lambda x, y: x.frac.fit([y, y.shift(time=9).rename("late")]),
    "diagnose": lambda x, y: x.frac.diagnose(y, season="DJF"),
    "forecast": lambda x, y: x.frac.forecast(y, "nonlinear", members=40),
    "questions": lambda x, y: x.frac.forecast(y, members=40, below=[0, "5%"], spells=2),
    "windows": lambda x, y: x.frac.forecast(y, members=40, categories=3, degree_days=5),
    "guided": lambda x, y: x.frac.forecast(leads=3, members=40, guidance=runs(x)),
    "calibrated": lambda x, y: x.frac.fit(guidance=runs(x)),
    "two models": lambda x, y: x.frac.forecast(leads=5, members=40, guidance=two_models(x)),
    "two calibrations": lambda x, y: x.frac.fit(guidance=two_models(x)),
    "guided hindcast": lambda x, y: x.frac.hindcast(
        None, "extended", "JJA", "forward", leads=4, guidance=two_models(x)
    ),
    "ensemble": lambda x, y: x.frac.ensemble(y, members=40),
    "hindcast": lambda x, y: x.frac.hindcast(y, ["linear", "extended"], leads=3, members=32),
}
CHUNKS = [{"time": 500}, {"latitude": 1, "longitude": 3}]


@pytest.fixture(scope="module")
def client():
    settings = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1", "threads_per_worker": 2}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("name", CALLS)
def test_lazy_results_equal_eager_ones(grid, index, name, no_compute, client):
    expected = CALLS[name](grid, index)
    for chunks, scheduler in zip(CHUNKS, ("threads", client), strict=True):
        with no_compute():
            lazy = CALLS[name](grid.chunk(chunks), index)
        assert all(each.chunks is not None for each in lazy.data_vars.values())
        xr.testing.assert_identical(lazy.compute(scheduler=scheduler), expected)


@pytest.mark.parametrize("name", CALLS)
def test_results_have_cf_attributes_and_survive_storage(grid, index, name, tmp_path):
    result = CALLS[name](grid, index)
    assert result.attrs["Conventions"].startswith("CF")
    assert all(
        "long_name" in each.attrs and "synthetic" in each.attrs["source"]
        for each in result.data_vars.values()
    )
    result.to_zarr(tmp_path / "a.zarr")
    result.to_netcdf(tmp_path / "a.nc")
    for path in "a.zarr", "a.nc":
        opened = xr.load_dataset(tmp_path / path)
        xr.testing.assert_equal(opened, result)
        assert all(
            opened[dim].dtype.kind == "i" for dim in ("lead", "lag", "memory") if dim in opened.dims
        )


@pytest.mark.parametrize("steps", [1, 10])
def test_chunks_of_single_maps_become_bounded_blocks(grid, steps):
    field = grid.tmax[:800]
    with dask.config.set({"array.chunk-size": "16kB"}):
        lazy = field.chunk(time=steps).frac.anomalies()
    assert np.prod(lazy.data.chunksize) * 4 <= 16_000
    xr.testing.assert_identical(lazy.compute(), field.frac.anomalies())


def test_a_zarr_2_store_can_be_written_as_zarr_3(grid, tmp_path):
    grid.chunk(time=1000).to_zarr(tmp_path / "old.zarr", zarr_format=2)
    result = (
        xr.open_zarr(tmp_path / "old.zarr")
        .isel(time=slice(77, None), latitude=slice(1, 3))
        .frac.anomalies()
    )
    result.to_zarr(tmp_path / "new.zarr", zarr_format=3)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "new.zarr"), result)


def test_two_processes_of_four_threads_fill_a_cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = (
        "import xfrac; x, y = xfrac.tutorial.synthetic(3, 10);"
        "print(x.tmax.chunk(longitude=1).causal.correlation(y, "
        "1).sum().compute(num_workers=4).item())"
    )

    def start():
        return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)

    printed = [each.communicate()[0] for each in [start(), start()]] + [start().communicate()[0]]
    assert len({float(each) for each in printed}) == 1
    assert list(tmp_path.rglob("*.nbc"))
