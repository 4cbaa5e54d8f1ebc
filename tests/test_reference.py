"""Values of a separate calculation on real data, and what must hold on every real record."""

import numpy as np
import pytest
import xarray as xr

import xfrac

LAGS = [0, 1, 2, 7, 14, 35]
LEADS = [1, 3, 7, 14, 20]


def test_visby_days_memory_and_skewness(visby):
    assert visby.sel(time=["1987-01-10", "2010-07-11"]).to_dataarray().values.tolist() == [
        [-14.8, 32.9],
        [-16.4, 20.5],
    ]
    anomalies = visby.frac.anomalies()
    np.testing.assert_allclose(anomalies.frac.hurst().to_dataarray(), [0.722, 0.726], atol=0.01)
    long = np.geomspace(365, visby.sizes["time"] // 4, 24).round()
    np.testing.assert_allclose(
        anomalies.frac.hurst(scales=long).to_dataarray(), [0.713, 0.710], atol=0.01
    )
    np.testing.assert_allclose(
        visby.frac.diagnose(season="DJF").skewness, [-0.37, -1.06], atol=0.03
    )


def test_visby_against_the_indices(visby, ao, data):
    causal = visby.frac.anomalies().causal
    nao = xfrac.open_index(data / "indices/norm.daily.nao.index.b500101.current.ascii")
    r = [[0.492, 0.507, 0.494, 0.358, 0.277, 0.153], [0.415, 0.436, 0.436, 0.317, 0.238, 0.124]]
    information = [
        [0.165, 0.180, 0.166, 0.072, 0.045, 0.012],
        [0.127, 0.143, 0.138, 0.057, 0.037, 0.009],
    ]
    np.testing.assert_allclose(causal.correlation(ao, LAGS, "DJF").to_dataarray(), r, atol=0.005)
    np.testing.assert_allclose(
        causal.correlation(nao, LAGS, "DJF").tmax,
        [0.380, 0.385, 0.372, 0.250, 0.175, 0.110],
        atol=0.005,
    )
    np.testing.assert_allclose(
        causal.mutual_information(ao, LAGS, "DJF").to_dataarray(), information, atol=0.01
    )


def test_visby_skill(visby, ao):
    result = visby.frac.hindcast(ao, ["ar1", "arfima", "linear", "nonlinear"], leads=20, min_lag=1)
    expected = [
        [
            [0.684, 0.337, 0.138, 0.037, 0.013],
            [0.688, 0.357, 0.186, 0.111, 0.087],
            [0.700, 0.397, 0.224, 0.147, 0.122],
        ],
        [
            [0.556, 0.226, 0.064, 0.011, 0.005],
            [0.564, 0.257, 0.129, 0.079, 0.064],
            [0.580, 0.307, 0.169, 0.112, 0.088],
        ],
    ]
    np.testing.assert_allclose(result.mse_skill.sel(lead=LEADS)[:, :3], expected, atol=0.02)
    crps = result.crps_skill.sel(variable="tmin", model=["linear", "nonlinear"], lead=LEADS[:3])
    np.testing.assert_allclose(crps, [[0.35, 0.15, 0.07], [0.37, 0.17, 0.08]], atol=0.02)
    assert (crps[1] > crps[0]).all()


def test_era5_maps(era5, ao):
    anomalies = era5.tmax.frac.anomalies()
    result = anomalies.causal.significance(ao, 2, "DJF").squeeze()
    r = result.value
    assert (
        r.sel(latitude=57, longitude=19).item() == r.max().item() == pytest.approx(0.565, abs=0.005)
    )
    assert r.sel(latitude=58, longitude=18).item() == pytest.approx(0.552, abs=0.005)
    assert r.sel(latitude=40, longitude=-4).item() == pytest.approx(0.019, abs=0.005)
    assert result.significant.sel(latitude=slice(60, 55), longitude=slice(8, 20)).all()
    assert not result.significant.sel(latitude=40, longitude=-4)
    np.testing.assert_allclose(
        anomalies.frac.hurst().quantile([0, 0.5, 1]), [0.46, 0.614, 0.85], atol=0.01
    )


def assert_sane_members(record, driver, init):
    members = record.chunk({record.dims[-1]: 2}).frac.ensemble(
        driver, "nonlinear", init=init, members=10_000
    )
    over = ["init", "lead", "member"]
    low, high = (
        xr.Dataset(
            {"low": members.min(over, skipna=False), "high": members.max(over, skipna=False)}
        )
        .compute()
        .values()
    )
    assert ((low > record.min("time") - 25) & (high < record.max("time") + 25)).all()


@pytest.mark.parametrize("name", ["tmax", "tmin"])
def test_no_member_runs_away_on_era5(era5, ao, name):
    assert_sane_members(era5[name], ao, "1987-01-12")  # the coldest spell of the decade


def test_no_member_runs_away_at_any_station(ecad, ao):
    for field in ecad.data_vars.values():
        for station in field.station[field.count("time") > 0].values:
            record = field.sel(station=[station])
            coldest = record.sel(time=slice("1970", None)).idxmin("time").values[0]
            assert_sane_members(record, ao, coldest)


@pytest.mark.parametrize("gaps", ["scattered", "three years"])
def test_gaps_barely_move_visby(visby, ao, gaps):
    random = np.random.default_rng(0).random(visby.sizes["time"]) < 0.05
    gone = (
        xr.DataArray(random, dims="time")
        if gaps == "scattered"
        else visby.time.dt.year.isin([1975, 1976, 1977])
    )
    gappy = visby.where(~gone)
    assert (
        abs(gappy.frac.anomalies().frac.hurst() - visby.frac.anomalies().frac.hurst())
        .to_dataarray()
        .max()
        < 0.03
    )
    days = visby.time[(visby.time.dt.season == "DJF") & (visby.time.dt.year > 1995) & ~gone]

    def error(record, model):
        """On the winters after 1995, and on the days that the gappy record has."""
        forecast = record.frac.forecast(ao, model, "DJF", init=days, leads=20, quantiles=[])
        observed = gappy.to_dataarray().sel(time=forecast.valid_time)
        return ((forecast.ensemble_mean - observed) ** 2).mean("init")

    skills = [1 - error(each, "linear") / error(each, "climatology") for each in (gappy, visby)]
    assert abs(skills[0] - skills[1]).max() < 0.02


@pytest.mark.parametrize("model", ["nonlinear", "extended"])
@pytest.mark.filterwarnings("ignore:.*doubtful day")
def test_all_era5_years_with_their_hole(data, ao, model):
    record = xfrac.open_temperature(data / "grids/era5/*.nc").tmax.compute()
    forecast = record.frac.forecast(ao, model, members=64)
    assert forecast.ensemble_mean.notnull().all()
    assert abs(forecast.ensemble_mean.sel(lead=1) - record[-1]).mean() < 2
