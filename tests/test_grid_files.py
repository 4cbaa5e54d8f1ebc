import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError


def readings(start="2001-01-01", days=4, mean=280):
    time = pd.date_range(start, periods=4 * days, freq="6h")
    values = mean + np.random.default_rng(0).normal(size=(time.size, 2, 3))
    coords = {"time": time, "latitude": [51.0, 50], "longitude": [0.0, 1, 2]}
    return xr.DataArray(values, coords, name="t2m", attrs={"units": "K"})


def daily_maximum(field):
    return field.resample(time="D").max() - 273.15


def test_files_with_different_packing_survive_joining_and_writing(tmp_path):
    parts = [readings(mean=250), readings("2001-01-05", mean=310)]
    for i, part in enumerate(parts):
        packing = {
            "dtype": "i2",
            "scale_factor": 2e-4,
            "add_offset": part.mean().item(),
            "_FillValue": -32767,
        }
        part.to_netcdf(tmp_path / f"{i}.nc", encoding={"t2m": packing})
    xfrac.open_temperature(tmp_path / "?.nc").to_netcdf(tmp_path / "joined.nc")
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "joined.nc").tmax,
        daily_maximum(xr.concat(parts, "time")),
        atol=1e-3,
    )


def by_step(field):
    days = field.time.values[::4]
    steps = field.time.values[:4] - days[0]
    coords = {"time": days, "step": steps, "latitude": field.latitude, "longitude": field.longitude}
    result = xr.DataArray(field.values.reshape(-1, 4, 2, 3), coords, name="t2m", attrs=field.attrs)
    return result.assign_coords(valid_time=result.time + result.step)


def by_version(field):
    """The last final day is also there in a preliminary version, which is wrong."""
    final, preliminary = (
        field.where(field.time < field.time[12]),
        (field + 9 * (field.time < field.time[12])).where(field.time >= field.time[8]),
    )
    return (
        xr.concat([preliminary, final], pd.Index([5, 1], name="expver"))
        .rename("t2m")
        .assign_attrs(units="K")
    )


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.rename(time="valid_time"),
        lambda x: x.assign_coords(
            valid_time=x.time.variable, time=x.time.values - np.timedelta64(30, "h")
        ),
        lambda x: x.transpose("longitude", "latitude", "time"),
        by_step,
        by_version,
    ],
)
def test_the_valid_time_and_the_final_version_are_used(tmp_path, form):
    expected = daily_maximum(readings())
    form(readings()).to_netcdf(tmp_path / "a.nc")
    for result in (
        xfrac.open_temperature(tmp_path / "a.nc").tmax,
        form(readings()).frac.daily_extremes().tmax - 273.15,
    ):
        xr.testing.assert_allclose(result.transpose(*expected.dims), expected)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_opens_lazily(tmp_path, version, no_compute):
    readings().to_zarr(tmp_path / "a.zarr", zarr_format=version)
    with no_compute():
        result = xfrac.open_temperature(tmp_path / "a.zarr")
    assert result.tmax.chunks
    np.testing.assert_allclose(result.tmax, daily_maximum(readings()))


def test_a_padded_axis_is_cut_to_its_valid_days(tmp_path):
    limits = {
        "valid_time_start": "2001-01-02",
        "valid_time_stop": "2001-01-03",
        "valid_time_stop_era5t": "2001-01-04",
    }
    readings(days=6).to_dataset(name="2m_temperature").assign_attrs(limits).to_zarr(
        tmp_path / "a.zarr"
    )
    store = xfrac.prepare(tmp_path / "a.zarr", tmp_path / "b.zarr")
    np.testing.assert_allclose(store.tmax, daily_maximum(readings(days=6))[1:4])
    assert store.preliminary.values.tolist() == [0, 0, 1]


def test_a_rotated_grid_is_found_by_its_cf_name(tmp_path):
    field = readings()[::4].rename(latitude="rlat", longitude="rlon").rename("var167")
    field.attrs |= {
        "standard_name": "air_temperature",
        "cell_methods": "time: maximum",
        "grid_mapping": "pole",
    }
    pole = xr.DataArray(
        0, attrs={"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162}
    )
    field.to_dataset().assign(pole=pole).to_netcdf(tmp_path / "a.nc")
    result = xfrac.open_temperature(tmp_path / "a.nc")
    np.testing.assert_allclose(result.tmax, field - 273.15)
    assert result.pole.attrs == pole.attrs


def test_files_that_disagree_are_refused(tmp_path):
    readings().to_netcdf(tmp_path / "a.nc")
    readings(mean=281).to_netcdf(tmp_path / "b.nc")
    readings("2001-01-05").assign_coords(longitude=[1.0, 2, 3]).to_netcdf(tmp_path / "c.nc")
    with pytest.raises(XfracError, match="duplicates="):
        xfrac.open_temperature(tmp_path / "[ab].nc")
    with pytest.raises(XfracError, match="another grid"):
        xfrac.open_temperature(tmp_path / "[ac].nc")


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT"])
def test_a_truncated_file_is_named(tmp_path, kind):
    readings(days=40).to_netcdf(tmp_path / "whole.nc", format=kind)
    content = (tmp_path / "whole.nc").read_bytes()
    for size in np.random.default_rng(0).integers(9, len(content), 15):
        (tmp_path / "cut.nc").write_bytes(content[:size])
        with pytest.raises(XfracError, match=r"cut\.nc"):
            xfrac.open_temperature(tmp_path / "cut.nc").compute()
