"""One rule settles repeated values, whichever reader meets them."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError
from xfrac.io import duplicates
from xfrac.io.options import Options
from xfrac.io.temperature import open_field

DAYS = pd.to_datetime(["2001-01-01", "2001-01-02", "2001-01-03"])


def _dates(copies):
    return DAYS[[0, *[1] * len(copies), 2]]


def station(copies, **keywords):
    table = pd.DataFrame({"date": _dates(copies), "tmax (degC)": [1, *copies, 2]})
    return xfrac.open_temperature(table, **keywords)


def grid(copies, **keywords):
    values = np.array([1.0, *copies, 2])[:, None].repeat(2, axis=1)
    coords = {"time": _dates(copies), "latitude": [50.0, 51.0]}
    tmax = xr.DataArray(values, coords, name="tmax", attrs={"units": "degC"})
    return xfrac.open_temperature(tmax, **keywords).isel(latitude=0)


def forecast(copies, **keywords):
    columns = {"init": "2000-12-31", "valid_date": _dates(copies), "tmax (degC)": [1, *copies, 2]}
    return xfrac.open_forecast(pd.DataFrame(columns), **keywords).isel(init=0)


@pytest.mark.parametrize("read", [station, grid, forecast])
def test_every_reader_merges_and_refuses_the_same_differences(read):
    assert read([3, 3.02]).tmax[1] == 3
    assert read([np.nan, 3, np.nan]).tmax[1] == 3
    for copies in [3, 3.03], [3, np.nan, 4], [3, 3.015, 3.03], [3, 3, 3, 3, 4]:
        with pytest.raises(XfracError, match="duplicates='first'"):
            read(copies)
    assert read([np.nan, 3, 4, 5, np.nan], duplicates="first").tmax[1] == 3
    assert read([np.nan, 3, 4, 5, np.nan], duplicates="last").tmax[1] == 5


@pytest.mark.parametrize("read", [station, grid, forecast])
def test_the_account_counts_the_repeats(read):
    assert "2 repeats of a date or time: copies must agree" in read([3, 3, 3]).read_days
    assert "1 repeat of a date or time: the last" in read([3, 4], duplicates="last").read_days
    assert "repeat" not in read([3]).attrs.get("read_days", "")


def test_a_better_rank_wins_and_a_worse_one_fills_its_gaps():
    values = np.array([[7, 8], [1, np.nan]])
    merged = duplicates.merge([np.array([5, 5])], values, "refuse", rank=np.array([1, 0]))
    assert merged.values.tolist() == [[1, 8]]
    assert not merged.conflicts.size


def test_lazy_values_stay_lazy(no_compute):
    values = dask.array.from_array(np.array([[9, 9], [1, np.nan], [2, 3]]), chunks=(1, 2))
    labels = [np.array([6, 5, 5])]
    with no_compute():
        merged = duplicates.merge(labels, values, "first")
    assert merged.values.compute().tolist() == [[1, 3], [9, 9]]
    assert duplicates.merge(labels, values, "refuse").conflicts.tolist() == [1]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e6])
def test_the_tolerance_of_other_quantities_follows_their_scale(scale, tmp_path):
    def index(series):
        return xfrac.open_index(series.to_series())

    def field(series):
        path = tmp_path / f"{series.values[2]}.nc"
        series.expand_dims(latitude=[50.0], axis=1).to_netcdf(path)
        return open_field(path, "q", Options()).compute()

    def with_copy(copy):
        return xr.DataArray(scale * np.array([1, 3, copy, 2]), {"time": _dates([3, 3])}, name="q")

    for read in index, field:
        assert read(with_copy(3.0001))[1] == pytest.approx(3 * scale, rel=1e-6, abs=0)
        with pytest.raises(XfracError, match="conflicting"):
            read(with_copy(3.01))
