import warnings

import climate_oracle
import numpy as np
import oracles
import pandas as pd
import pytest
import scores
import xarray as xr
import xskillscore

import xfrac
from xfrac import XfracError
from xfrac.core import drivers
from xfrac.core.timeaxis import TimeAxis
from xfrac.forecasting import models
from xfrac.forecasting.record import Record, Timeline
from xfrac.forecasting.settings import Settings
from xfrac.forecasting.verify import protocols


@pytest.fixture(params=["nonlinear", "extended"])
def one_summer(request, series, index):
    """A forward hindcast that tests only the summer of 2010, and the same members made by hand."""
    record = series.astype(float).loc[:"2010-08-31"]
    shared = {"season": "JJA", "leads": 5, "members": 100}
    result = record.frac.hindcast(
        index, [request.param], protocol="forward", above=12, memory=400, **shared
    ).squeeze()
    assert result.attrs["test_seasons"] == "2010"
    model = record.loc[:"2010-05-31"].frac.fit(index, request.param, "JJA", memory=400)
    members = record.frac.ensemble(index, model, init=slice("2010-06-01", "2010-08-30"), **shared)
    observed = record.reindex(time=series.time).sel(time=members.valid_time).drop_vars("time")
    return result, members, observed, record


def test_scores_match_xskillscore_and_scores(one_summer):
    result, members, observed, _ = one_summer
    rmse = xskillscore.rmse(observed, members.mean("member"), "init", skipna=True)
    np.testing.assert_allclose(result.rmse, rmse, rtol=1e-4)
    crps = scores.probability.crps_for_ensemble(
        members, observed, "member", method="fair", preserve_dims="lead"
    )
    np.testing.assert_allclose(result.crps, crps, rtol=1e-4)
    assert result.cases.values.tolist() == observed.count("init").values.tolist()
    rank = (members < observed).sum("member").where(observed.notnull())
    levels = (rank + xr.DataArray(np.linspace(0.005, 0.995, 100))) / 101
    inside = ((levels > 0.05) & (levels < 0.95)).mean("dim_0")
    np.testing.assert_allclose(result.coverage, inside.sum("init") / result.cases)


def test_brier_skill_matches_xskillscore(one_summer):
    result, members, observed, record = one_summer
    climate = record.loc[:"2010-05-31"].frac.fit(model="climatology", season="JJA")
    reference = record.frac.forecast(
        model=climate, init=members.init, leads=5, above=12
    ).probability_above.squeeze()
    if result.model == "extended":
        dates = pd.DatetimeIndex(members.valid_time.values.ravel())
        chances = climate_oracle.chance_above(record.loc[:"2010-05-31"].to_series(), dates, 12)
        reference = reference.copy(data=chances.reshape(reference.shape))
    own, plain = (
        xskillscore.brier_score(observed > 12, each, dim=[]).where(observed.notnull()).mean("init")
        for each in ((members > 12).mean("member"), reference)
    )
    np.testing.assert_allclose(result.brier_skill_above, 1 - own / plain, atol=1e-6)


def test_climpred_takes_an_ensemble_as_it_is(one_summer, tmp_path, monkeypatch):
    import pooch

    table = tmp_path / "names.xml"  # climpred has cf-xarray download the standard names
    table.write_text(
        "<standard_name_table><version_number>1</version_number></standard_name_table>"
    )
    monkeypatch.setattr(pooch, "retrieve", lambda *args, **keywords: str(table))
    import climpred

    result, members, _, record = one_summer
    with warnings.catch_warnings(action="ignore"):
        ensemble = climpred.HindcastEnsemble(members).add_observations(record)
        rmse = ensemble.verify(metric="rmse", comparison="e2o", dim="init", alignment="maximize")
    np.testing.assert_allclose(rmse.tmin, result.rmse, rtol=1e-4)


@pytest.mark.parametrize("protocol", ["folds", "forward"])
@pytest.mark.parametrize("name", ["climatology", "trend", "linear", "nonlinear", "extended"])
def test_a_test_season_leaves_its_folds_parameters_alone(series, index, protocol, name):
    axis, model = TimeAxis.daily(series), models.named(name)
    settings = Settings.parse("DJF", {}, [model], driven=True)
    timeline = Timeline.of(axis, drivers.load(index), settings.lags)
    schedule = protocols.schedule(
        timeline, settings, leads=35, protocol=protocol, fold=None, long_memory=True
    )
    fold, changed = schedule.folds[1], series.values.copy()
    changed[schedule.days(fold.seasons)] += 15
    before, after = (
        model.fit(Record(fold.training, each[None], settings), settings)
        for each in (series.values, changed)
    )
    np.testing.assert_equal(before, after)
    assert before["status"] == 0


def test_december_joins_the_next_january_and_no_pair_spans_two_winters(series):
    result = series.frac.hindcast(models="ar1", fold=1, leads=95, scores=[]).squeeze()
    assert result.attrs["test_seasons"] == "2012 2016 2020"  # three of 91 days
    assert result.cases.values.tolist() == [3 * max(91 - lead, 0) for lead in range(1, 96)]


def test_horizons_intervals_and_differences(series, index):
    result = series.frac.hindcast(
        index, ["persistence", "ar1", "linear"], baseline="ar1", below=-10, confidence=0.9
    )
    worse = (result.rmse >= result.reference_rmse).sel(model="persistence")
    assert result.horizon.sel(model="persistence") == worse.argmax("lead")
    assert ((result.rmse_low < result.rmse) & (result.rmse < result.rmse_high)).all()
    np.testing.assert_allclose(
        result.mse_skill_difference,
        result.mse_skill - result.mse_skill.sel(model="ar1"),
        atol=1e-12,
    )
    first = result.sel(model="linear", lead=1)
    width = first.mse_skill_difference_high - first.mse_skill_difference_low
    assert 0 < width < first.mse_skill_high - first.mse_skill_low


def test_the_trend_reference_discounts_warming(series):
    warming = series + np.linspace(0, 12, series.size)
    plain, detrended = (
        warming.frac.hindcast(models="trend", reference=each) for each in ("climatology", "trend")
    )
    assert plain.mse_skill.min() > 0.2
    np.testing.assert_allclose(detrended.mse_skill, 0, atol=1e-12)


def test_a_correct_model_is_calibrated(grid, index):
    result = grid.tmax.frac.hindcast(
        index, "linear", None, leads=2, below="20%", scores=["ranks", "reliability", "coverage"]
    )
    np.testing.assert_allclose(
        result.rank_histogram.mean(["latitude", "longitude"]), 0.1, atol=0.01
    )
    assert abs(result.coverage.mean() - 0.9) < 0.01
    error = (result.reliability_observed_below - result.reliability_forecast_below).weighted(
        result.reliability_cases_below
    )
    assert abs(error.mean(["latitude", "longitude", "lead"])).max() < 0.05


def test_bad_protocols_are_named(series):
    with pytest.raises(XfracError, match="Unknown protocol"):
        series.frac.hindcast(protocol="random")
    with pytest.raises(XfracError, match="too short"):
        series[:1500].frac.hindcast(protocol="forward")


def test_intervals_are_quantiles_of_resampled_seasons(series):
    results = {
        each: series.frac.hindcast(models="ar1", leads=2, confidence=each) for each in (0.5, 0.95)
    }
    narrow, wide = (each.rmse_high - each.rmse_low for each in results.values())
    np.testing.assert_allclose(wide / narrow, 1.96 / 0.674, rtol=0.15)
    winters = series.frac.hindcast(models="climatology", leads=1, confidence=0.95).squeeze()
    years = series.time.dt.year + (series.time.dt.month == 12)
    tested = (series.time.dt.season == "DJF") & years.isin(
        list(map(int, winters.attrs["test_seasons"].split()))
    )
    squares = (series.frac.anomalies() ** 2)[tested].groupby(years[tested]).mean()
    error = squares.std() / np.sqrt(squares.size)
    assert winters.rmse_high**2 - winters.rmse_low**2 == pytest.approx(
        2 * 1.96 * error.item(), rel=0.3
    )


@pytest.mark.parametrize("protocol", ["folds", "forward"])
def test_percentile_thresholds_never_see_the_test_seasons(series, protocol):
    """With those seasons far too warm, only the training years can put all their days above."""
    record = series.loc[:"2010-08-31"] if protocol == "forward" else series
    tested = (record.time.dt.season == "JJA") & (record.time.dt.year % 4 == 2)
    tested &= (record.time.dt.year == 2010) | (protocol == "folds")
    result = (record + 40 * tested).frac.hindcast(
        None,
        "ar1",
        "JJA",
        protocol,
        leads=1,
        above="95%",
        scores="reliability",
        memory=400,
        fold=3 if protocol == "folds" else None,
    )
    events = (result.reliability_observed_above * result.reliability_cases_above).sum()
    assert events == pytest.approx(result.cases.item())


@pytest.mark.parametrize("model", ["nonlinear", "extended"])
def test_small_ensembles_are_scored_fairly(grid, index, model):
    shared = {"season": None, "leads": 6, "below": "30%", "scores": ["crps", "coverage", "ranks"]}
    large, usual, small = (
        grid.tmax[:, :2, :2]
        .frac.hindcast(index, model, members=each, **shared)
        .mean(["latitude", "longitude", "lead"])
        for each in (1000, None, 10)
    )
    for name in "mse_skill", "crps_skill", "brier_skill_below", "coverage":
        np.testing.assert_allclose(usual[name], large[name], atol=0.003)
        np.testing.assert_allclose(small[name], large[name], atol=0.012)
    np.testing.assert_allclose(small.rank_histogram, 0.1, atol=0.012)


def test_the_skill_horizon_needs_a_skill_that_matters(series, index):
    result = series.frac.hindcast(index, ["climatology", "persistence", "ar1", "linear"], None)
    run = (result.mse_skill_low > 0.01).cumprod("lead").sum("lead")
    assert result.skill_horizon.values.tolist() == run.values.tolist()
    assert result.skill_horizon[0] == 0
    assert 0 < result.skill_horizon[1] < result.skill_horizon[2] < 15


@pytest.fixture(scope="module")
def in_real_time():
    """A hindcast of the summers of 2019 and 2020, and the same forecasts made by hand."""
    data, _ = xfrac.tutorial.synthetic(years=36, resolution=30)
    record = data.tmax.isel(latitude=1, longitude=1, drop=True).astype(float)
    record = record + np.linspace(0, 2, record.size)
    index = (
        xr.zeros_like(record)
        .copy(data=np.random.default_rng(0).normal(size=record.size))
        .loc["2014":]
    )
    shared = {
        "driver": index,
        "leads": 14,
        "members": 100,
        "windows": [(2, 8), (1, 14)],
        "categories": 3,
    }
    result = record.frac.hindcast(
        models="extended", season="JJA", protocol="forward", reference="normal", **shared
    ).squeeze()
    assert result.attrs["test_seasons"] == "2019 2020"
    forecasts, members = [], []
    for year in "2019", "2020":
        model = record.loc[: f"{year}-05-31"].frac.fit(index)
        starts = slice(f"{year}-06-01", f"{year}-08-30")
        forecasts.append(record.frac.forecast(model=model, init=starts, **shared))
        members.append(record.frac.ensemble(index, model, init=starts, leads=14, members=100))
    forecast = xr.concat(forecasts, "init", data_vars="all")
    observed = record.sel(time=forecast.valid_time).where(forecast.valid_time.dt.month < 9)
    return result, forecast, xr.concat(members, "init"), observed, record


def test_skill_against_the_normal_is_that_of_forecasts_made_at_the_time(in_real_time):
    result, forecast, _, observed, _ = in_real_time
    ours, plain = (
        ((each - observed) ** 2).mean("init") for each in (forecast.ensemble_mean, forecast.normal)
    )
    np.testing.assert_allclose(result.mse_skill, 1 - ours / plain, atol=1e-5)


def test_window_scores_match_xskillscore_and_scores(in_real_time):
    result, forecast, members, observed, record = in_real_time
    observed = observed.sel(lead=slice(2, 8)).mean("lead", skipna=False).dropna("init")
    result, forecast = result.sel(window=1), forecast.sel(window=1, init=observed.init)
    members = members.sel(init=observed.init, lead=slice(2, 8)).mean("lead")
    assert result.window_cases == observed.size == 2 * 84
    anomaly = observed - forecast.window_normal
    assert result.window_correlation == pytest.approx(
        xr.corr(forecast.window_anomaly, anomaly).item(), abs=1e-5
    )
    skill = 1 - ((forecast.window_anomaly - anomaly) ** 2).mean() / (anomaly**2).mean()
    assert result.window_mse_skill == pytest.approx(skill.item(), abs=1e-5)

    levels = (np.arange(1000) + 0.5) / 1000
    climates = [
        climate_oracle.WindowMeans(record.loc[str(year - 30) : str(year - 1)].to_series(), 7)
        for year in (2019, 2020)
    ]
    past = [
        climates[day.year - 2019].distribution(day).ppf(levels)
        for day in observed.indexes["init"] + pd.Timedelta("2D")
    ]
    past = xr.DataArray(past, {"init": observed.init}, ("init", "member"))
    ours = scores.probability.crps_for_ensemble(members, observed, "member", method="fair")
    plain = scores.probability.crps_for_ensemble(past, observed, "member", method="ecdf")
    # xfrac sums the climate's CRPS over 50 quantiles.
    assert result.window_crps_skill == pytest.approx(float(1 - ours / plain), abs=1e-3)

    happened = (forecast.category == 1 + (observed >= forecast.category_edges).sum("edge")).astype(
        float
    )
    ours, plain = (
        xskillscore.rps(happened, each, None, dim="init", input_distributions="p")
        for each in (forecast.category_probability, 0 * happened + 1 / 3)
    )
    assert result.rpss == pytest.approx(float(1 - ours / plain), abs=1e-3)
    assert result.rpss_low < result.rpss_high


def test_a_reference_has_no_skill_against_itself_in_windows(grid):
    result = grid.tmax[:, 0].frac.hindcast(
        None,
        ["climatology", "ar1"],
        None,
        leads=14,
        windows="weekly",
        categories=5,
        baseline="climatology",
    )
    own = result.sel(model="climatology").mean(["longitude", "window"])
    assert own.window_mse_skill == pytest.approx(0, abs=1e-9)
    assert abs(own.window_crps_skill) < 0.05
    assert abs(own.rpss) < 0.05
    assert (result.rpss_difference_low.sel(model="ar1", window=1) > 0).all()


def test_the_trend_has_no_skill_against_itself_in_windows(series):
    warming = series + np.linspace(0, 12, series.size)
    result = warming.frac.hindcast(
        None, "trend", None, leads=7, windows="weekly", categories=3, reference="trend"
    ).squeeze()
    assert abs(result.window_crps_skill) < 0.06
    assert abs(result.rpss) < 0.06


def test_the_normal_has_the_crps_of_its_own_spread():
    white = oracles.dated(3 * np.random.default_rng(0).normal(size=30 * 365))
    result = white.frac.hindcast(None, "ar1", "JJA", "forward", leads=2, reference="normal")
    np.testing.assert_allclose(result.crps / (1 - result.crps_skill), 3 / np.pi**0.5, rtol=0.04)


def test_forecasts_from_december_are_scored_in_january(series):
    result = series.frac.hindcast(None, "ar1", None, "forward", leads=20, scores=[]).squeeze()
    assert result.cases[0] - result.cases[-1] == 19
