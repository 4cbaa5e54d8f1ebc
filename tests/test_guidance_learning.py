"""What the guidance's estimator learns from no runs, a few, or years of them. All is synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from guidance_oracle import Oracle
from weather_models import CELSIUS, TODAY, archive, coverage, errors, record, red_noise, rmse, run

from xfrac import XfracWarning
from xfrac.forecasting.guidance.comparison import Comparison, Statistical, select_runs
from xfrac.forecasting.guidance.estimator import Estimator, Learnt
from xfrac.forecasting.guidance.spans import Spans

DAY = pd.Timedelta("1D")
GROWING_ERRORS = [0.6, 0.9, 1.3, 1.7, 2.1, 2.5, 2.9]
far_from_the_climate = pytest.mark.filterwarnings("ignore:A run of the guidance lies far")


@np.errstate(invalid="ignore", divide="ignore")
def test_the_estimator_is_the_oracles():
    generator = np.random.default_rng(0)
    days = np.arange(420)
    leads = np.arange(1, 7)
    weather = red_noise(days.size + leads.size, std=4)
    observed = weather[days[:, None] + leads]
    statistical_mean = weather[days, None] * 0.8**leads
    statistical_std = 4 * np.sqrt(1 - 0.64**leads) * generator.uniform(0.9, 1.1, (days.size, 1))
    spread = (0.4 + 0.2 * leads) * generator.uniform(0.6, 1.4, observed.shape)
    bias = 2 + np.cos(2 * np.pi * days / 365.25)[:, None]
    forecast = observed + bias + 1.3 * spread * generator.normal(size=observed.shape)
    oracle = Oracle(forecast, spread, statistical_mean, statistical_std, observed)

    spans = Spans(leads, leads)
    statistical = Statistical(statistical_mean[None], statistical_std[None], 0 * observed[None])
    comparison = Comparison.of(
        forecast=forecast[None],
        ensemble_std=spread[None],
        error=(forecast - observed)[None],
        run_days=days,
        run_phase=days / 365.25,
        spans=spans,
    )
    estimator = Estimator.of(
        spans=spans,
        run_days=days,
        comparison=comparison,
        statistical=statistical,
        observed=observed[None],
        learnt=Learnt.nothing(1, leads.size),
        is_new=np.ones(observed.shape, bool),
    )
    starts = np.array([0, 1, 7, 40, 200, 419])
    calibrated = estimator.calibrate(starts[None], starts, select_runs(statistical, starts[None]))
    expected = np.stack([oracle.forecast(day) for day in starts], axis=1)
    actual = np.concatenate([calibrated.shift, calibrated.variance, calibrated.bias])
    np.testing.assert_allclose(actual, expected, atol=1e-3)


@far_from_the_climate
def test_a_bias_is_learnt_without_a_step_and_at_every_lead():
    observed = record(end="2021-02-01")
    too_warm = archive(observed, [0.5] * 7, bias=4)

    def with_past_runs(count):
        past = too_warm.loc[TODAY - count * DAY : TODAY]
        return observed.frac.forecast(init=TODAY, leads=7, members=64, guidance=past)

    assert (with_past_runs(0).guidance_bias == 0).all()
    assert (with_past_runs(2).guidance_bias > 2).all()
    np.testing.assert_allclose(with_past_runs(7).guidance_bias, 4, atol=0.6)
    np.testing.assert_allclose(with_past_runs(32).guidance_bias, 4, atol=0.2)
    around_30 = [with_past_runs(count).ensemble_mean for count in range(28, 33)]
    assert abs(np.diff(around_30, axis=0)).max() < 0.3


def test_lead_0_beside_todays_observation_shows_the_bias():
    observed = record()
    too_cold = run([observed[-1].item() - 5] * 4, first_lead=0)
    with_evidence = observed.frac.forecast(leads=3, guidance=too_cold).squeeze()
    without = observed.frac.forecast(leads=3, guidance=too_cold[:, 1:]).squeeze()
    assert (with_evidence.guidance_bias < -2).all()
    assert (without.guidance_bias == 0).all()
    assert with_evidence.ensemble_mean[0] > without.ensemble_mean[0] + 1


def test_an_unknown_bias_widens_the_forecast():
    """Each place has its own bias and only today's run, and the interval must still hold."""
    stations = [record(4, end="2021-01-20", seed=seed) for seed in range(150)]
    observed = xr.concat(stations, "station")
    bias = xr.DataArray(np.random.default_rng(1).normal(0, 1.3, len(stations)), dims="station")
    today = archive(observed, [1.2, 1.3, 1.4], bias=bias).sel(init=[TODAY])
    with pytest.warns(XfracWarning, match="another height"):
        forecast = observed.frac.forecast(init=TODAY, leads=3, members=200, guidance=today)
    assert 0.85 < coverage(forecast, observed).mean() < 0.95


def test_the_result_says_for_each_lead_how_much_was_learnt():
    observed = record(end="2021-02-01")
    runs = archive(observed, GROWING_ERRORS, bias=1)

    def with_past_runs(count):
        past = runs.loc[TODAY - count * DAY : TODAY]
        return observed.frac.forecast(init=TODAY, leads=9, members=64, guidance=past).squeeze()

    np.testing.assert_array_equal(with_past_runs(3).guidance_starts, [3, 2, 1, 0, 0, 0, 0, 0, 0])
    assert with_past_runs(0).attrs["guidance"].startswith("uncalibrated")
    assert with_past_runs(32).attrs["guidance"] == (
        "partly calibrated: 30 or more past runs at leads 1 to 3, "
        "under 30 past runs at leads 4 to 7"
    )
    long_archive = with_past_runs(1000)
    assert long_archive.attrs["guidance"] == "calibrated"
    np.testing.assert_allclose(long_archive.guidance_bias, [1] * 7 + [0] * 2, atol=0.5)


def test_recent_runs_count_for_more():
    observed = record(end="2021-02-01")
    old_bias = 3 * (observed.time.dt.year < 2018).rename(time="init")
    runs = archive(observed, [0.6], bias=old_bias)
    forecast = observed.frac.forecast(init=TODAY, leads=1, members=64, guidance=runs)
    assert abs(forecast.guidance_bias.item()) < 0.6


def test_a_stored_calibration_goes_on_learning_and_counts_no_run_twice():
    observed = record()
    old_bias = 3 * (observed.time.dt.year < 2018).rename(time="init")
    runs = archive(observed, [0.6, 0.9], bias=old_bias)
    model = observed.loc[:"2017"].frac.fit(guidance=runs)
    asked = {"init": pd.date_range("2020-10-01", "2020-12-31"), "leads": 1, "members": 64}

    stale = observed.frac.forecast(model=model, guidance=runs.loc["2020-10":], **asked)
    newer = observed.frac.forecast(model=model, guidance=runs.loc["2017-12":], **asked)
    whole = observed.frac.forecast(model=model, guidance=runs, **asked)
    assert errors(stale, observed)[:3].mean() < -2
    assert abs(errors(newer, observed).mean()) < 0.3
    np.testing.assert_allclose(whole.ensemble_mean, newer.ensemble_mean, atol=0.1)
    np.testing.assert_array_equal(whole.guidance_starts, newer.guidance_starts)
    assert whole.guidance_starts[0] == runs.loc[:"2020-09-30"].sizes["init"]


def test_neighbouring_leads_share_what_they_learn():
    """Lead 10 has no past run. Its neighbours have shown that the model is better than usual."""
    observed = record(end="2021-02-01")
    runs = archive(observed, [0.5] * 3, first_lead=9).loc[:TODAY]
    runs = runs.where((runs.lead != 10) | (runs.init == TODAY))
    learnt, default = (
        observed.frac.forecast(init=TODAY, leads=11, guidance=given).sel(lead=10).squeeze()
        for given in (runs, runs[-1:])
    )
    assert learnt.guidance_starts == 0
    assert learnt.guidance_weight > default.guidance_weight + 0.3


def test_a_weak_signal_in_week_3_is_kept():
    observed = record(16, end="2021-02-01")
    weak = 0.1 * archive(observed, [12] * 7, first_lead=15)
    asked = {"init": slice("2016", "2020"), "leads": 21, "members": 64}
    guided = observed.frac.forecast(guidance=weak.assign_attrs(CELSIUS), **asked)
    ratio = rmse(guided, observed) / rmse(observed.frac.forecast(**asked), observed)
    assert ratio.sel(lead=slice(15, 21)).mean() < 0.95


def test_without_an_archive_an_ensemble_fades_out_by_week_6():
    observed = record()
    drifting = -2 + red_noise((51, 146), std=3.2, seed=4)[:, 100:].T
    guided = observed.frac.forecast(leads=42, windows=[(29, 42)], guidance=run(drifting))
    alone = observed.frac.forecast(leads=42, windows=[(29, 42)])
    assert abs(guided.window_mean - alone.window_mean) < 0.2
    assert guided.window_std.item() == pytest.approx(alone.window_std.item(), rel=0.1)


def test_the_age_of_a_run_counts_as_lead():
    observed = record(16, std=5, phi=0.9)
    runs = archive(observed, GROWING_ERRORS)
    runs = runs.sel(init=runs.init.dt.weekday.isin([0, 3]))
    spreads = []
    for weekday in "THU", "SUN":
        days = pd.date_range("2012", "2020-12-01", freq=f"W-{weekday}")
        forecast = observed.frac.forecast(init=days, leads=1, members=200, guidance=runs)
        assert 0.86 < coverage(forecast, observed) < 0.95
        spreads.append(forecast.ensemble_std.mean())
    assert spreads[1] > 1.7 * spreads[0]


@pytest.mark.parametrize("lazy", [False, True])
def test_an_empty_run_is_no_run(lazy):
    observed = record(6)
    runs = archive(observed, GROWING_ERRORS[:4]).loc[:"2020-12-01"]
    emptied = runs.where(runs.init < runs.init[-1])
    asked = {"init": "2020-12-01", "leads": 3, "members": 64}
    empty = observed.frac.forecast(guidance=emptied.chunk() if lazy else emptied, **asked)
    absent = observed.frac.forecast(guidance=runs[:-1], **asked)
    np.testing.assert_allclose(empty.quantiles, absent.quantiles, atol=1e-3)
    assert (absent.guidance_weight > 0.3).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_hindcast_scores_no_start_whose_run_is_empty(lazy):
    observed = record(10)
    runs = archive(observed, [0.6])
    emptied = runs.where(runs.init.dt.year < 2017)
    padded, cut = (
        observed.frac.hindcast(None, "extended", "all", leads=1, guidance=given)
        for given in (emptied.chunk() if lazy else emptied, emptied.dropna("init"))
    )
    assert padded.cases == cut.cases


@pytest.mark.parametrize("where", [(-1, 0), (-1, 2), (-4, 1), (-50, slice(None))])
def test_a_fill_value_in_the_runs_counts_as_missing(where):
    observed = record(end="2021-02-01")
    with_gap = archive(observed, [0.5] * 4, first_lead=0).loc["2020":TODAY]
    with_gap[where] = np.nan
    expected = observed.frac.forecast(init=TODAY, guidance=with_gap)
    with pytest.warns(XfracWarning, match="cannot be temperatures"):
        forecast = observed.frac.forecast(init=TODAY, guidance=with_gap.fillna(-999))
    np.testing.assert_allclose(forecast.quantiles, expected.quantiles, atol=1e-3)


def test_a_fill_value_in_one_member_takes_that_day_out():
    spoilt = run(np.random.default_rng(0).normal(size=(3, 51)))
    spoilt[0, 1, 0] = -999
    expected = record().frac.forecast(guidance=spoilt.where(spoilt.lead != 2))
    with pytest.warns(XfracWarning, match="cannot be temperatures"):
        forecast = record().frac.forecast(guidance=spoilt)
    np.testing.assert_allclose(forecast.quantiles, expected.quantiles, atol=1e-3)


@pytest.mark.parametrize("model", ["arfima", "extended"])
def test_a_guided_forecast_does_not_depend_on_later_starts(model):
    observed = record(end="2021-02-01")
    observed *= 1 + 0.6 * np.cos(2 * np.pi * observed.time.dt.dayofyear / 365)
    asked = {"model": model, "leads": 7, "guidance": archive(observed, GROWING_ERRORS)}
    alone = observed.frac.forecast(init="2020-07-10", **asked)
    with_winter = observed.frac.forecast(init=["2020-07-10", TODAY], **asked)
    np.testing.assert_allclose(with_winter.quantiles[:1], alone.quantiles, atol=1e-3)


def test_a_run_far_outside_the_climate_draws_a_warning_until_past_runs_show_its_bias():
    observed = record(std=2.5, end="2021-02-01")
    too_cold = archive(observed, GROWING_ERRORS, bias=-9).loc[:TODAY]
    with pytest.warns(XfracWarning, match="another height. Give its past runs"):
        observed.frac.forecast(init=TODAY, members=64, guidance=too_cold[-1:])
    observed.frac.forecast(init=TODAY, members=64, guidance=too_cold[-14:])
    # A cold snap that sets in later is weather.
    observed.frac.forecast(init=TODAY, members=64, guidance=run([0, -4, -9, -9, -9, -9, -9]))


@pytest.mark.parametrize("past", [0, 400])
def test_fahrenheit_gives_the_same_forecast(past):
    observed = record(end="2021-02-01")
    runs = archive(observed, GROWING_ERRORS, bias=1).loc[TODAY - past * DAY : TODAY]
    in_fahrenheit = (1.8 * observed + 32).assign_attrs(units="degF")
    expected = observed.frac.forecast(init=TODAY, leads=9, guidance=runs)
    forecast = in_fahrenheit.frac.forecast(init=TODAY, leads=9, guidance=runs)
    np.testing.assert_allclose((forecast.quantiles - 32) / 1.8, expected.quantiles, atol=0.02)
    np.testing.assert_allclose(forecast.guidance_bias / 1.8, expected.guidance_bias, atol=0.01)


@pytest.mark.parametrize("runs_per_week", [1, 7])
def test_runs_of_noise_give_no_skill(runs_per_week):
    observed = record(16, phi=0)
    unrelated = archive(record(16, seed=9), GROWING_ERRORS)[:: 7 // runs_per_week]
    skill = observed.frac.hindcast(None, "extended", "all", "forward", leads=7, guidance=unrelated)
    assert (abs(skill.mse_skill) < 0.02).all()
    assert (abs(skill.crps_skill) < 0.02).all()
