"""One set of members for a place's variables and for neighbouring cells. All is synthetic."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import isotonic_regression
from weather_models import CELSIUS, TODAY, archive, in_windows, place, record, rmse, run

from xfrac import XfracWarning
from xfrac.forecasting import ordering

COLD_SNAP = run([-9] * 7)
pytestmark = pytest.mark.filterwarnings("ignore:A run of the guidance lies far")


def crossed(members):
    return ((members.tmin > members.tmean) | (members.tmean > members.tmax)).sum().item()


@pytest.mark.parametrize("model", ["ar1", "nonlinear", "extended"])
@pytest.mark.parametrize("guidance", [None, COLD_SNAP], ids=["alone", "guided"])
@pytest.mark.parametrize("missing_days", [0, 1])
def test_no_member_has_its_temperatures_out_of_order(model, guidance, missing_days):
    station = place()
    station["tmin"] = station.tmin[: station.sizes["time"] - missing_days]
    members = station.frac.ensemble(model=model, init=TODAY, guidance=guidance)
    assert members.to_dataarray().notnull().all()
    assert crossed(members) == 0


def test_summaries_are_those_of_the_ordered_members():
    station = place()
    members = station.frac.ensemble(leads=5).to_dataarray()
    forecast = station.frac.forecast(leads=5)
    xr.testing.assert_allclose(
        forecast.ensemble_mean.variable, members.mean("member").variable, atol=1e-4
    )


def test_variables_that_cross_in_the_record_are_left_to_cross():
    members = place().frac.anomalies().frac.ensemble(leads=5)
    assert crossed(members) > 0.2 * members.tmax.size


def test_crossed_members_move_to_the_nearest_values_in_order():
    generator = np.random.default_rng(0)
    before = generator.normal(size=(3, 50)) * [[0.5], [1], [2]]
    members = [values.reshape(1, 1, 1, -1).copy() for values in before]
    ordering.uncross(members, np.zeros((3, 1, 1, 1)), applies=np.ones((1, 1), bool))
    weights = 1 / before.var(axis=1)
    expected = [isotonic_regression(values, weights=weights).x for values in before.T]
    np.testing.assert_allclose(np.squeeze(members).T, expected, atol=3 * ordering.MARGIN)


@pytest.mark.parametrize("model", ["arfima", "extended"])
def test_guidance_for_one_variable_moves_the_others(model):
    station = place()
    station["tmin"] = (station.tmin - 15).assign_attrs(CELSIUS)  # too far to be pushed by order
    guided = station.frac.forecast(model=model, leads=5, guidance=COLD_SNAP)
    change = guided.ensemble_mean - station.frac.forecast(model=model, leads=5).ensemble_mean
    assert (change.sel(variable="tmax") < -3).all()
    assert (change.sel(variable="tmin") < 0.4 * change.sel(variable="tmax")).all()
    assert (guided.guidance_weight.sel(variable="tmin") == 0).all()


@pytest.mark.parametrize("model", ["arfima", "extended"])
def test_guidance_leaves_variables_alone_that_are_not_the_places_other_temperatures(model):
    cities = xr.Dataset({"oslo": record(), "sydney": record(seed=9)})
    with pytest.warns(XfracWarning, match=r"no \['sydney'\]"):
        guided = cities.frac.ensemble(model=model, guidance=COLD_SNAP.rename("oslo"))
    xr.testing.assert_equal(guided.sydney, cities.frac.ensemble(model=model).sydney)


def test_a_weekly_mean_does_not_shut_out_the_other_variables_days():
    station = place(10)
    days = xr.Dataset({name: archive(station[name], [0.6] * 3) for name in ("tmax", "tmin")})
    weeks = in_windows(archive(station.tmean, [2.0] * 7), [(1, 7)])
    starts = station.time.loc["2018":"2020-12-01"][::3].values

    def error_of_the_mean(guidance):
        forecast = station.frac.forecast(init=starts, leads=3, members=64, guidance=guidance)
        return rmse(forecast.sel(variable="tmean"), station.tmean)

    assert (error_of_the_mean([days, weeks]) < 1.1 * error_of_the_mean(days)).all()


def correlation_of_twins(observed, is_kept, model="extended"):
    twins = xr.concat([observed, observed.where(is_kept)], "station")
    members = twins.frac.ensemble(model=model, leads=28).sel(lead=28).squeeze()
    return xr.corr(members.isel(station=0), members.isel(station=1))


@pytest.mark.parametrize("model", ["nonlinear", "extended"])
@pytest.mark.parametrize("end", ["2020-12-01", "2021-01-10"])
@pytest.mark.parametrize("missing_days", [1, 5])
def test_a_cell_that_ends_early_follows_the_same_weather(model, end, missing_days):
    observed = record(20, end=end)
    is_kept = observed.time < observed.time[-missing_days]
    assert correlation_of_twins(observed, is_kept, model) > 0.95


def test_a_cell_that_began_late_follows_the_same_weather_or_draws_a_warning():
    observed = record(30)
    assert correlation_of_twins(observed, observed.time.dt.year >= 2004) > 0.95
    with pytest.warns(XfracWarning, match="sums over cells vary too little"):
        correlation_of_twins(observed, observed.time.dt.year >= 2016)


def test_the_errors_of_neighbouring_days_are_correlated():
    """In white weather, only the weather model's errors can tie one day to the next."""
    observed = record(phi=0, end="2021-02-01")
    runs = archive(observed, [0.6] * 3)
    members = observed.frac.ensemble(init=TODAY, leads=3, guidance=runs).squeeze()
    correlation = np.corrcoef(members.transpose("lead", "member"))
    np.testing.assert_allclose(correlation[0], [1, 0.4, 0.16], atol=0.08)


def test_members_that_are_hot_or_cool_all_week_widen_the_weeks_mean():
    generator = np.random.default_rng(0)
    lasting = np.repeat([-2.5, 2.5], 25) + 0.5 * generator.normal(size=(7, 50))
    changing = generator.permuted(lasting, axis=1)
    wide, narrow = (
        record().frac.forecast(leads=7, windows="weekly", guidance=run(members))
        for members in (lasting, changing)
    )
    np.testing.assert_allclose(wide.ensemble_std, narrow.ensemble_std, rtol=0.01)
    assert wide.window_std > 0.8 * lasting.mean(axis=0).std()
    assert wide.window_std > 1.3 * narrow.window_std


def test_a_wide_ensemble_far_from_the_climate_is_followed():
    members = -15 + 4.5 * np.random.default_rng(0).normal(size=51)
    forecast = record().frac.forecast(leads=7, below=-10, guidance=run([members] * 7))
    assert (forecast.guidance_weight.sel(lead=slice(5)) > 0.2).all()
    assert forecast.probability_below.sel(lead=5) > 0.4


def test_more_hot_days_in_a_run_never_cool_the_forecast():
    week, longer = (
        record().frac.forecast(leads=20, guidance=run([10] * days)).ensemble_mean
        for days in (7, 20)
    )
    assert (longer - week).min() > -0.1
