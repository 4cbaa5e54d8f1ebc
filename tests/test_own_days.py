"""A date on the axis does not mean that a cell has data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.forecasting.models import MODELS

ASKED = {"members": 64, "below": "10%", "windows": [(8, 21)], "categories": 3}


def meaning(result):
    return np.array(result.status.attrs["flag_meanings"].split())[result.status.values].tolist()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(2))
def test_empty_days_and_other_stations_leave_a_forecast_alone(series, index, model, seed):
    generator = np.random.default_rng([seed, list(MODELS).index(model)])
    own = series.astype(float)[generator.integers(500, 1500) : -generator.integers(1, 400)]
    own = own.where(np.append(generator.random(own.size - 1) > 0.05, True)).reset_coords(drop=True)
    time = pd.date_range(
        own.time.values[0] - np.timedelta64(generator.integers(1, 20_000), "D"), "2022"
    )
    stranger = xr.DataArray(generator.normal(size=time.size), {"time": time}, "time")
    shared = {"driver": index, "model": model, "init": own.time.values[-1], "leads": 80} | ASKED
    alone = own.frac.forecast(**shared)
    network = xr.concat([stranger, own.reindex(time=time)], "station")
    assert alone.category_probability.notnull().all()
    for other in (
        own.reindex(time=time).frac.forecast(**shared),
        network.frac.forecast(**shared).isel(station=1),
    ):
        xr.testing.assert_allclose(other, alone, atol=2e-3)


def test_a_station_closed_every_summer_keeps_distinct_members_and_its_spread(series):
    whole = series.loc[:"2020-06-10"]
    closed = whole.where(~whole.time.dt.month.isin([7, 8]))
    full, part = (each.frac.ensemble(leads=14).squeeze() for each in (whole, closed))
    assert np.unique(part[0]).size > 600
    np.testing.assert_allclose(
        *(each.quantile([0.25, 0.75], "member").diff("quantile") for each in (part, full)),
        rtol=0.15,
    )
    assert closed.frac.forecast(leads=14).normal.notnull().all()


@pytest.mark.parametrize("model", ["ar1", "nonlinear", "extended"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_cell_that_ends_early_is_forecast_from_its_own_last_day(grid, index, model, lazy):
    field = grid.tmin[:, 0, :3].copy()
    fitted = field[:-100].frac.fit(index, model)
    field[-4:, 1], field[-32:, 2] = np.nan, np.nan
    data = field.chunk(longitude=(1, 2)) if lazy else field
    result = data.frac.forecast(index, fitted, init="2020-12-31", leads=10, members=20_000)
    result = result.squeeze().compute()
    assert meaning(result) == ["fitted", "fitted", "missing_on_init"]
    np.testing.assert_array_equal(result.last_observed, field.time[[-1, -5, -33]])
    earlier = field[:-4].frac.forecast(index, fitted, leads=14, members=20_000).squeeze()
    # Its members follow their neighbours' weather, so they are another sample of the same forecast.
    sampling = {"ar1": 1e-4, "nonlinear": 0.15, "extended": 0.15}[model]
    np.testing.assert_allclose(result.quantiles[..., 1], earlier.quantiles[4:, :, 1], atol=sampling)
    assert result.ensemble_std[0, 1] > 1.15 * earlier.ensemble_std[0, 1]
    assert result.ensemble_mean[:, 2].isnull().all()


@pytest.mark.parametrize("model", ["linear", "extended"])
def test_a_variable_that_ends_31_days_early_is_still_forecast(grid, index, model):
    place = grid.sel(latitude=60, longitude=20)
    result = place.assign(tmax=place.tmax[:-31]).frac.forecast(index, model, members=64)
    assert result.ensemble_mean.notnull().all()
    assert (result.last_observed.diff("variable") == np.timedelta64(31, "D")).all()


def test_a_lone_series_that_is_too_old_names_a_start_that_works(series):
    stale = series.where(series.time < series.time[-40])
    with pytest.raises(XfracError, match="init='2020-11-21'"):
        stale.frac.forecast(init="2020-12-31")
    assert stale.frac.forecast().init == np.datetime64("2020-11-21")


def test_lazy_data_that_ends_in_empty_days_says_so(grid):
    field = grid.tmax[:, :2, :2].where(grid.time < grid.time[-2])
    with pytest.warns(XfracWarning, match="last_observed"):
        result = field.chunk().frac.forecast(leads=3, members=64).compute(scheduler="synchronous")
    assert result.ensemble_mean.notnull().all()


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("name", ["forecast.zarr", "forecast.nc"])
def test_last_observed_is_stored_as_a_date(grid, calendar, name, tmp_path, in_process):
    field = grid[["tmax"]].convert_calendar(calendar).isel(latitude=[0, 1], longitude=[0, 1])
    field.tmax[-3:, 0, 1], field.tmax[:, 1, 1] = np.nan, np.nan
    field.to_netcdf(tmp_path / "in.nc")
    result = xfrac.run("forecast", tmp_path / "in.nc", tmp_path / name, leads=3, progress=False)
    assert [str(each)[:10] for each in result.last_observed.values.ravel()[:2]] == [
        "2020-12-31",
        "2020-12-28",
    ]
    assert meaning(result.squeeze())[1] == ["fitted", "all_missing"]


def test_all_models_are_scored_on_the_same_cases(series):
    young = series.where(series.time.dt.year > 2008)
    models = ["climatology", "ar1", "arfima", "extended"]
    result = young.frac.hindcast(None, models, protocol="forward", leads=3, scores=[])
    alone = young.dropna("time").frac.hindcast(None, models, protocol="forward", leads=3, scores=[])
    assert (result.cases == alone.cases.sel(model="ar1", drop=True)).all()
    np.testing.assert_allclose(result.mse_skill, alone.mse_skill, atol=1e-4)
