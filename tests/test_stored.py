"""What earlier versions stored must keep working. The files are synthetic, and never remade."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xfrac

FORMAT_1 = Path(__file__).parent / "stored/format-1"


@pytest.mark.parametrize(
    "name",
    ["climatology", "trend", "persistence", "ar1", "arfima", "linear", "nonlinear", "extended"],
)
def test_models_forecast_as_they_did(name):
    record, model = (
        xr.load_dataset(FORMAT_1 / "record.nc"),
        xr.load_dataset(FORMAT_1 / f"{name}.nc"),
    )
    forecast = record.tmin.frac.forecast(record["index"], model, members=20_000).squeeze()
    np.testing.assert_allclose(forecast.quantiles, record.expected.sel(model=name), atol=0.25)


def test_a_prepared_store_takes_more_days(tmp_path):
    store = shutil.copytree(FORMAT_1 / "daily.zarr", tmp_path / "daily.zarr")
    record = xr.load_dataset(FORMAT_1 / "record.nc").tmin
    record[-20:].to_netcdf(tmp_path / "new.nc")
    np.testing.assert_array_equal(
        xfrac.prepare(tmp_path / "new.nc", store, append=True).tmin, record[-40:]
    )
