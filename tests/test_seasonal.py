import numpy as np
import oracles
import pandas as pd
import pytest
import xarray as xr

from xfrac import XfracError


def test_anomalies_are_least_squares_residuals(series):
    series[100:160] = np.nan
    np.testing.assert_allclose(series.frac.anomalies(), oracles.anomalies(series), atol=1e-4)
    np.testing.assert_allclose(
        series.frac.anomalies() + series.frac.seasonal_cycle(), series, atol=1e-4
    )


def test_an_anomaly_is_a_difference(series):
    kelvin = (series + 273.15).assign_attrs(units="K", standard_name="air_temperature")
    anomalies = kelvin.frac.anomalies()
    np.testing.assert_allclose(anomalies, series.frac.anomalies(), atol=1e-3)
    assert "standard_name" not in anomalies.attrs
    assert anomalies.attrs["units_metadata"] == "temperature: difference"


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_1_march_stays_in_phase(calendar):
    time = xr.date_range("1999-01-01", "2001-12-30", calendar=calendar, use_cftime=True)
    data = xr.DataArray(
        10 * np.sin(2 * np.pi * np.arange(time.size) * 3 / time.size), {"time": time}
    )
    cycle = data.frac.seasonal_cycle()
    march = cycle[(cycle.time.dt.month == 3) & (cycle.time.dt.day == 1)]
    assert np.ptp(march.values) < (0.1 if calendar == "standard" else 1e-9)
    assert cycle.time.dt.calendar == calendar


def hourly(days):
    time = pd.date_range("2000-01-01", periods=24 * days, freq="h")
    values = np.random.default_rng(0).normal(size=(time.size, 3))
    return xr.DataArray(values, {"time": time}, ("time", "cell"))


@pytest.mark.parametrize("offset", [0, 5.5, -8])
@pytest.mark.parametrize("chunk", [None, 7, 100])
def test_daily_extremes_match_resampling(offset, chunk):
    readings = hourly(20)
    daily = (readings.chunk(time=chunk) if chunk else readings).frac.daily_extremes(offset)
    local = readings.assign_coords(time=readings.time + pd.Timedelta(hours=offset)).resample(
        time="D"
    )
    assert daily.sizes["time"] == (19 if offset else 20)
    for name, expected in {"tmax": local.max(), "tmin": local.min(), "tmean": local.mean()}.items():
        np.testing.assert_allclose(daily[name], expected.sel(time=daily.time), atol=1e-12)


def test_a_day_needs_three_quarters():
    readings = hourly(4)
    readings[24:30, 0] = readings[48:60, 0] = np.nan
    assert readings.frac.daily_extremes().tmax[:, 0].notnull().values.tolist() == [1, 1, 0, 1]


def test_tasks_follow_the_chunks_not_the_days():
    daily = hourly(3650).chunk(time=24 * 365 + 5).frac.daily_extremes()
    assert len(daily.__dask_graph__()) < 150


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x.isel(time=0), "no time axis"),
        (lambda x: x.resample(time="MS").mean(), "monthly"),
        (lambda x: hourly(800), "sub-daily"),
        (lambda x: xr.concat([x, x[-1:]], "time"), "duplicate"),
        (lambda x: x[::-1], "unsorted"),
        (lambda x: x[x.time.dt.season == "DJF"], "part of the year"),
        (lambda x: x.expand_dims(cell=1)[:0], "empty"),
    ],
)
def test_bad_axes_are_named(series, spoil, cause):
    with pytest.raises(XfracError, match=cause):
        spoil(series).frac.anomalies()
