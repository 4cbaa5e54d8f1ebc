"""What earlier versions stored must keep working. The files are synthetic, and never remade."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xfrac

STORED = Path(__file__).parent / "stored"
FORMAT_1 = STORED / "format-1"
FORMAT_2 = STORED / "format-2"
FORMAT_3 = STORED / "format-3"
FORMAT_4 = STORED / "format-4"
NAMES = ["climatology", "trend", "persistence", "ar1", "arfima", "linear", "nonlinear", "extended"]


@pytest.mark.parametrize("name", NAMES)
def test_models_forecast_as_they_did(name):
    record, model = (
        xr.load_dataset(FORMAT_1 / "record.nc"),
        xr.load_dataset(FORMAT_1 / f"{name}.nc"),
    )
    forecast = record.tmin.frac.forecast(record["index"], model, members=20_000).squeeze()
    np.testing.assert_allclose(forecast.quantiles, record.expected.sel(model=name), atol=0.25)


@pytest.mark.parametrize("name", NAMES)
def test_format_1_gives_the_very_numbers_of_its_release(name):
    record, model, expected = (
        xr.load_dataset(FORMAT_1 / f"{each}.nc") for each in ("record", name, "forecasts")
    )
    forecast = record.tmin.frac.forecast(record["index"], model).squeeze()
    np.testing.assert_allclose(forecast.quantiles, expected.quantiles.sel(model=name), atol=1e-3)


@pytest.mark.parametrize("name", [*NAMES, "guided"])
def test_format_2_forecasts_as_it_did(name):
    record, model, guidance, expected = (
        xr.load_dataset(FORMAT_2 / f"{each}.nc")
        for each in ("record", name, "guidance", "forecasts")
    )
    forecast = record[["tmax", "tmin"]].frac.forecast(
        record["index"], model, windows="weekly", guidance=guidance if name == "guided" else None
    )
    tolerance = 0.3 if name == "guided" else 1e-3  # a calibration is converted to today's form
    for each, values in expected.sel(model=name).items():
        np.testing.assert_allclose(forecast[each].squeeze(), values, atol=tolerance)


def test_format_3_forecasts_as_it_did():
    record = xr.load_dataset(FORMAT_2 / "record.nc")
    model, days, weeks, expected = (
        xr.load_dataset(FORMAT_3 / f"{name}.nc") for name in ("guided", "days", "weeks", "forecast")
    )
    forecast = record[["tmax", "tmin"]].frac.forecast(
        record["index"], model, windows="weekly", guidance=[days, weeks]
    )
    assert forecast.attrs["guidance"] == "calibrated"
    for name, values in expected.items():
        np.testing.assert_allclose(forecast[name], values, atol=1e-3)


def test_format_4_keeps_its_edges_percentiles_and_screen():
    recent = xr.load_dataset(FORMAT_2 / "record.nc").sel(time=slice("2016", None))
    recent["tmax"][-1] = 45
    model, expected = (
        xr.load_dataset(FORMAT_4 / f"{name}.nc") for name in ("extended", "forecast")
    )
    with pytest.warns(xfrac.XfracWarning, match="1 doubtful day"):
        forecast = recent[["tmax", "tmin"]].frac.forecast(
            recent["index"], model, windows="weekly", categories=3, below="10%"
        )
    for name, values in expected.items():
        np.testing.assert_allclose(forecast[name], values, atol=2e-3)


def test_a_prepared_store_takes_more_days(tmp_path):
    store = shutil.copytree(FORMAT_1 / "daily.zarr", tmp_path / "daily.zarr")
    record = xr.load_dataset(FORMAT_1 / "record.nc").tmin
    record[-20:].to_netcdf(tmp_path / "new.nc")
    np.testing.assert_array_equal(
        xfrac.prepare(tmp_path / "new.nc", store, append=True).tmin, record[-40:]
    )
