"""The README's claims of skill, on real data. Fewer starts than in tests/validation give the
tolerances."""

from dataclasses import replace

import archives
import numpy as np
import pytest
import real_time
import xarray as xr

from xfrac import XfracWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*minimum above the maximum")

# By variable: MSE skill at day 1, in week 2, weeks 3-4 and weeks 5-6; the warming's in weeks 3-4.
REAL_TIME = {
    "europe": [[0.64, 0.10, 0.10, 0.08, 0.08]],
    "india": [[0.72, 0.10, 0.07, 0.06, 0.02], [0.67, 0.15, 0.15, 0.13, 0.04]],
    "world": [[0.42, 0.12, 0.14, 0.12, 0.05], [0.45, 0.08, 0.09, 0.07, -0.01]],
}
RPSS = {"europe": [0.068], "india": [0.039, 0.108], "world": [0.094, 0.063]}  # of weeks 3-4


@pytest.mark.parametrize("name", REAL_TIME)
def test_real_time_skill_and_calibration(data, name):
    found = [real_time.cases(each, every=11, members=200) for each in real_time.records(data, name)]
    scores, terciles = real_time.summary(found)
    scores = scores.transpose("variable", ...)
    skill = np.c_[scores.skill[:, 0], scores.window_skill, scores.warming_skill[:, 1]]
    np.testing.assert_allclose(skill, REAL_TIME[name], atol=0.02)
    np.testing.assert_allclose(scores.coverage, 0.9, atol=0.02)
    np.testing.assert_allclose(terciles.happened, terciles.forecast, atol=0.06)
    np.testing.assert_allclose(scores.rpss.sel(window=2), RPSS[name], atol=0.01)
    assert (abs(scores.bias.sel(lead=28)) < 0.15).all()


def test_slow_drivers_help_in_india(data):
    (india,) = real_time.records(data, "india")
    plain, driven = (
        [real_time.cases(india.isel(place=slice(0, None, 4)), driver=each, every=11, members=64)]
        for each in (None, real_time.slow_drivers(data))
    )
    gain = real_time.gain(plain, driven).window_skill
    assert gain.sel(window=1).mean() == pytest.approx(0.02, abs=0.01)
    assert (gain > -0.003).all()


def test_a_calibrated_weather_forecast_at_hannover(data):
    archive = replace(
        archives.hannover(data), scored=slice("2019", "2019"), spans=archives.days(1, 2, 3, 4, 5)
    )
    found = archives.compared(archive, ["all runs"]).mean("span")
    crps = found.crps.to_series()
    assert crps["alone"] == pytest.approx(2.2, abs=0.05)
    assert crps["all runs"] < 0.89 < crps["raw"]
    assert 0.87 < found.coverage.sel(forecast="all runs") < 0.93
    no_earlier_years = replace(archive, runs=archive.runs.sel(init="2019"))
    from_scratch = archives.compared(no_earlier_years, ["all runs"]).crps.mean("span")
    assert from_scratch.sel(forecast="all runs") < 1.1 * crps["raw"]


def test_a_weather_forecast_helps_past_its_last_day_at_hannover(data):
    archive = replace(
        archives.hannover(data), scored=slice("2019", "2019"), spans=archives.days(*range(6, 15))
    )
    crps = archives.compared(archive, ["all runs"], with_raw=False).crps
    ratio = crps.sel(forecast="all runs") / crps.sel(forecast="alone")
    assert (ratio.sel(span=["6", "7"]) < [0.8, 0.93]).all()
    assert (ratio < 1).all()


@pytest.mark.filterwarnings("ignore:.*HRES. is no member")
def test_calibration_beats_the_raw_members_at_magdeburg(data):
    archive = replace(archives.magdeburg(data), scored=slice("2013", "2013"))
    crps = archives.compared(archive, ["all runs"]).crps
    assert (crps.sel(forecast="all runs") < 0.95 * crps.sel(forecast="raw")).all()


def test_a_forecast_that_is_far_too_cold_does_no_harm_at_innsbruck(data):
    archive = replace(archives.innsbruck(data), scored=slice("2019", "2019"))
    crps = archives.compared(archive, ["all runs"]).crps
    assert crps.sel(forecast="raw") > 2 * crps.sel(forecast="alone")
    every_lead = replace(archive, spans=archives.days(*range(1, 15)))
    crps = archives.compared(every_lead, ["all runs"], with_raw=False).crps
    assert (crps.sel(forecast="all runs") <= crps.sel(forecast="alone")).all()


def test_without_past_runs_innsbrucks_wrong_height_draws_a_warning(data):
    archive = archives.innsbruck(data)
    with pytest.warns(XfracWarning, match="another height"):
        for day in archive.runs.init.loc["2019-06"].values:
            archive.record.frac.forecast(
                init=day, members=32, guidance=archive.runs.sel(init=[day])
            )


@pytest.mark.filterwarnings("ignore:A run of the guidance lies far")
def test_a_month_of_runs_ends_the_harm_at_innsbruck(data):
    found = archives.compared(archives.innsbruck(data), ["today's run", "a month"], every=2)
    crps = found.crps.squeeze().to_series()
    assert crps["a month"] < crps["alone"] < crps["today's run"]


# Mean CRPS in K: alone, with today's run, with a week of runs, and with all.
BY_LENGTH = {
    "hannover": [2.32, 1.15, 1.08, 0.94],
    "magdeburg": [1.89, 0.96, 0.83, 0.77],
    "falling_creek": [1.89, 1.45, 1.32, 1.25],
    "new_york": [2.00, 1.57, 1.56, 1.50],
    "central_europe": [1.11, 0.99, 0.96, 0.93],
}


@pytest.mark.filterwarnings("ignore:A run of the guidance lies far|.*HRES. is no member")
@pytest.mark.parametrize("place", BY_LENGTH)
def test_any_length_of_archive_helps_and_keeps_the_interval(data, place):
    lengths = ["today's run", "a week", "all runs"]
    found = archives.compared(getattr(archives, place)(data), lengths, every=2, with_raw=False)
    np.testing.assert_allclose(found.crps.mean("span"), BY_LENGTH[place], atol=0.01)
    assert (found.crps < 1.04 * found.crps.sel(forecast="alone")).all()
    coverage = found.coverage.sel(forecast=lengths).mean("span")
    assert ((coverage > 0.865) & (coverage < 0.945)).all()


def test_the_default_beats_the_papers_model_at_the_stations(ecad, ao):
    series = ecad.to_dataarray().stack(record=["variable", "station"]).dropna("record", how="all")
    crps = series.reset_index("record", drop=True).frac.hindcast(
        ao, ["nonlinear", "extended"], leads=7, scores=["crps"]
    )["crps"]
    assert (1 - crps.sel(model="extended") / crps.sel(model="nonlinear")).mean() > 0.014


@pytest.mark.filterwarnings("ignore:The model 'nonlinear' takes one driver")
@pytest.mark.parametrize(("names", "least"), [(["tmax", "tmin"], [0.2, 0.27]), (["tmin"], [0.27])])
def test_patterns_cut_the_error_of_day_1(era5, ao, names, least):
    time, some = era5.time.dt, slice(1, None, 4)
    cells, squares = era5[names].isel(latitude=some, longitude=some), []
    for fold in range(4):
        tested = (time.season == "DJF") & ((time.year + (time.month == 12) - 1955) % 4 == fold)
        drivers = [ao, era5.tmean.frac.patterns(12, train=~tested)]
        result = cells.frac.hindcast(drivers, ["nonlinear", "extended"], fold=fold, leads=1)
        squares.append(result.rmse**2 * result.cases)
    paper, default = xr.concat(squares, "fold").sum(["fold", "lead", *era5.tmax.dims[1:]]).T
    assert (1 - default / paper > least).all()
