"""Means of several days and lists of weather models as guidance. All is synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from weather_models import TODAY, archive, coverage, in_windows, record, rmse, run

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.cli import main

WEEKS = [(1, 7), (8, 14), (15, 21), (22, 28)]
STARTS = pd.date_range("2016", "2020-12-01", freq="3D")


@pytest.fixture(scope="module")
def observed():
    return record(end="2021-03-01")


@pytest.fixture(scope="module")
def days(observed):
    """From lead 0, and 2 K too warm."""
    return archive(observed, [0.5, 0.8, 1.0, 1.2], bias=2, first_lead=0).loc[:TODAY]


@pytest.fixture(scope="module")
def weeks(observed):
    """Twice a week, 1 K too cold, and with an error of 1 K in each week's mean."""
    daily = archive(observed, [7**0.5] * 28, bias=-1, seed=4).loc[:TODAY]
    return in_windows(daily.sel(init=daily.init.dt.weekday.isin([3, 6])), WEEKS)


def test_weekly_means_are_followed_to_their_known_error(observed, weeks):
    starts = weeks.init.loc["2016":"2020"].values
    forecast = observed.frac.forecast(
        init=starts, leads=28, windows="weekly", members=200, guidance=weeks
    )
    happened = observed.sel(time=forecast.valid_time).coarsen(lead=7).mean().values
    error = np.sqrt(((forecast.window_mean.values - happened) ** 2).mean(axis=0))
    assert (error < 1.05).all()
    spread = forecast.window_std.mean("init")
    assert ((spread > 0.95 * error) & (spread < 1.25 * error)).all()
    np.testing.assert_allclose(forecast.guidance_bias.mean("init"), -1, atol=0.2)
    assert 0.86 < coverage(forecast, observed).mean() < 0.94


def test_windows_of_one_day_are_single_days(observed, days):
    as_windows = in_windows(days, [(lead, lead) for lead in range(4)])
    xr.testing.assert_identical(
        observed.frac.forecast(init=TODAY, guidance=as_windows),
        observed.frac.forecast(init=TODAY, guidance=days),
    )


def test_the_same_model_twice_is_that_model(observed, days):
    once = observed.frac.forecast(init=TODAY, guidance=days)
    xr.testing.assert_identical(observed.frac.forecast(init=TODAY, guidance=[days, days]), once)
    near_copy = observed.frac.forecast(init=TODAY, guidance=[days, days + 0.01])
    np.testing.assert_allclose(near_copy.quantiles, once.quantiles, atol=0.02)


def test_each_model_of_a_list_serves_where_it_is_best(observed, days, weeks):
    def forecast(guidance):
        return observed.frac.forecast(init=STARTS, leads=14, members=100, guidance=guidance)

    both = forecast([days, weeks])
    best = np.minimum(rmse(forecast(days), observed), rmse(forecast(weeks), observed))
    assert (rmse(both, observed) < 1.05 * best).all()
    assert 0.87 < coverage(both, observed).mean() < 0.95
    np.testing.assert_allclose(both.quantiles, forecast([weeks, days]).quantiles, atol=1e-3)


def test_a_stored_model_finds_each_models_calibration(observed, days, weeks, tmp_path):
    known = observed.loc[:TODAY]
    known.frac.fit(guidance=[days, weeks]).to_netcdf(tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc")
    assert model.attrs["xfrac_format"] == 4
    for given in [days, weeks], [weeks, days], [weeks]:
        recent = [runs.sel(init=slice("2020-10-01", None)) for runs in given]
        stored = known.frac.forecast(model=model, guidance=recent)
        expected = known.frac.forecast(guidance=given)
        np.testing.assert_allclose(stored.quantiles, expected.quantiles, atol=0.02)


def test_unnamed_daily_models_are_told_apart_by_their_leads(observed, days):
    known = observed.loc[:TODAY]
    shorter = days.sel(lead=[1, 2]) - 3
    model = known.frac.fit(guidance=[days, shorter])
    forecast = known.frac.forecast(model=model, leads=2, guidance=shorter[-1:])
    np.testing.assert_allclose(forecast.guidance_bias, -1, atol=0.3)
    today = [days[-1:], shorter[-1:]]
    in_order = known.frac.forecast(model=model, guidance=today)
    swapped = known.frac.forecast(model=model, guidance=today[::-1])
    np.testing.assert_allclose(swapped.quantiles, in_order.quantiles, atol=1e-3)


@pytest.mark.parametrize("lacking", ["earlier runs", "a lead", "a variable"])
def test_past_runs_that_a_stored_calibration_lacks_are_not_dropped_in_silence(
    observed, days, lacking
):
    known = xr.Dataset({"tmax": observed, "tmin": observed - 5}).sel(time=slice(TODAY))
    runs = xr.Dataset({"tmax": days, "tmin": days - 5})
    fewer = {
        "earlier runs": runs.isel(init=slice(-3, None)),
        "a lead": runs.sel(lead=[1, 2]),
        "a variable": runs[["tmax"]],
    }
    model = known.frac.fit(guidance=fewer[lacking])
    with pytest.warns(XfracWarning, match="fit again with these"):
        known.frac.forecast(model=model, guidance=runs)


def test_a_calibration_for_another_model_is_not_used_in_silence(observed, days, weeks):
    known = observed.loc[:TODAY]
    model = known.frac.fit(guidance=days.assign_attrs(source="GEFS"))
    with pytest.warns(XfracWarning, match=r"\['GEFS'\], not \['IFS'\]"):
        other = known.frac.forecast(model=model, guidance=(days - 5).assign_attrs(source="IFS"))
    np.testing.assert_allclose(other.guidance_bias[0, :3], -3, atol=0.3)
    with pytest.warns(XfracWarning, match="its calibration is not used"):
        known.frac.forecast(model=model, guidance=weeks)
    twins = known.frac.fit(guidance=[days, days + 1])
    with pytest.raises(XfracError, match="unclear which"):
        known.frac.forecast(model=twins, guidance=days)


def test_a_hindcast_takes_lead_0_windows_and_lists(observed, days, weeks):
    skill = observed.frac.hindcast(
        None,
        ["trend", "extended"],
        "JJA",
        "forward",
        leads=21,
        windows=[(15, 21)],
        guidance=[days, weeks],
    ).sel(model="extended")
    assert skill.mse_skill.sel(lead=1) > 0.93
    assert skill.window_mse_skill > 0.8


@pytest.mark.parametrize("method", ["forecast", "fit", "hindcast"])
def test_the_runner_takes_lead_0_windows_and_lists(grid, method, in_process, tmp_path):
    field = grid.isel(time=slice(-2600, -10))
    daily = archive(grid.tmax, [1.0] * 8, first_lead=0)[-400:-10]
    models = [daily.sel(lead=slice(2)), in_windows(daily, [(3, 7)])]
    field.to_netcdf(tmp_path / "in.nc")
    paths = [[tmp_path / "days.nc"], [tmp_path / "windows.nc"]]
    for runs, (path,) in zip(models, paths, strict=True):
        runs.to_netcdf(path)
    asked = {"forecast": {"leads": 7}, "fit": {}, "hindcast": {"leads": 7, "models": "extended"}}
    expected = getattr(field.frac, method)(guidance=models, **asked[method])
    name = {"forecast": "quantiles", "fit": "guidance_bias", "hindcast": "rmse"}[method]
    for number, guidance in enumerate([paths, models]):
        ran = xfrac.run(
            method,
            tmp_path / "in.nc",
            tmp_path / f"{number}.zarr",
            guidance=guidance,
            block_size="300KB",
            progress=False,
            **asked[method],
        )
        np.testing.assert_allclose(ran[name], expected[name], atol=2e-3)


def test_the_commands_take_weekly_means(observed, weeks, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    observed.loc[:TODAY].to_series().rename("tmax (degC)").to_csv("station.csv")
    weeks.rename("tmax (degC)").to_dataframe().droplevel("window").to_csv("weeks.csv")
    given = ["station.csv", "--guidance", "weeks.csv"]
    assert main(["fit", *given, "--out", "model.csv"]) == 0
    assert main(["outlook", *given, "--out", "page.html"]) == 0
    assert "follows no weather forecast" not in (tmp_path / "page.html").read_text()
    assert main(["forecast", *given]) == 0
    expected = observed.loc[:TODAY].frac.forecast(guidance=weeks).ensemble_mean[0, 20]
    assert f"{expected:.2f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("guidance", "cause"),
    [
        ([], "lists 0 weather models"),
        ([run([1])] * 11, "may list 1 to 10"),
        (["run.csv"], "Read a file with xfrac.open_forecast"),
        (run([1], first_lead=0), "no lead after its start day"),
        (run([np.nan, np.nan]), "only missing values"),
        (in_windows(run([1] * 9), [(1, 7), (5, 9)]), "overlap"),
        (
            run([1]).assign_coords(lead=("lead", [1], {"units": "weeks"})),
            "first_lead and last_lead",
        ),
    ],
)
def test_guidance_in_no_known_form_is_refused(observed, guidance, cause):
    with pytest.raises(XfracError, match=cause):
        observed.frac.forecast(init=TODAY, guidance=guidance)


def test_a_window_that_has_begun_counts_its_observed_days(observed):
    runs = in_windows(archive(observed, [1.0] * 4, first_lead=0), [(0, 3)]).sel(init=slice(TODAY))
    forecast = observed.frac.forecast(
        init=STARTS, leads=3, windows=[(1, 3)], members=100, guidance=runs
    )
    happened = observed.sel(time=forecast.valid_time).mean("lead")
    error = (forecast.window_mean - happened).std().item()
    assert error == pytest.approx(4 / 3 * 0.5, rel=0.1)
    assert forecast.window_std.mean().item() == pytest.approx(error, rel=0.15)
