"""Following a weather forecast, on synthetic weather whose predictable part is known."""

import numpy as np
import oracles
import pandas as pd
import pytest
import weather_models
import xarray as xr

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.cli import main

PHI, ERRORS = 0.8, np.array([0.4, 0.6, 0.8])
STARTS = slice("1992-01-01", "1993-11-30")
far_from_the_climate = pytest.mark.filterwarnings("ignore:A run of the guidance lies far")


@pytest.fixture(scope="module")
def weather():
    """A record, and runs of three days with a seasonal bias and known errors."""
    generator = np.random.default_rng(0)
    record = oracles.dated(2 * oracles.autoregress(generator.normal(size=14 * 365), PHI))
    truth = xr.concat([record.shift(time=-lead) for lead in (1, 2, 3)], "lead").T.rename(
        time="init"
    )
    bias = -3 + 2 * np.cos(2 * np.pi * truth.init.dt.dayofyear / 365)
    runs = truth + bias + ERRORS * generator.normal(size=truth.shape)
    return record.assign_attrs(units="degC"), runs.assign_coords(lead=[1, 2, 3]).loc[
        "1986":
    ].assign_attrs(units="degC")


def errors(result, record):
    return result.ensemble_mean - record.sel(time=result.valid_time)


@pytest.mark.parametrize("model", ["arfima", "nonlinear", "extended"])
def test_members_follow_the_calibrated_run_and_carry_on(weather, model):
    record, runs = weather
    result = record.frac.forecast(
        None, model, "all", STARTS, leads=8, members=200, guidance=runs, windows=[(1, 3), (2, 6)]
    )
    assert result.attrs["guidance"] == "calibrated"
    rmse, spread = (
        np.sqrt((each**2).mean("init")) for each in (errors(result, record), result.ensemble_std)
    )
    carried = PHI ** np.arange(2, 12, 2)
    joint = (ERRORS[:-1] ** -2 + ERRORS[1:] ** -2) ** -0.5  # yesterday's run tells of the day too
    expected = [
        *joint,
        ERRORS[-1],
        *np.sqrt(carried * ERRORS[-1] ** 2 + 4 * (1 - carried) / (1 - PHI**2)),
    ]
    np.testing.assert_allclose(rmse, expected, rtol=0.12)
    np.testing.assert_allclose(spread, rmse, rtol=0.1)
    assert abs(errors(result, record).sel(lead=1).groupby("init.month").mean()).max() < 0.2
    across = errors(result, record).sel(lead=slice(2, 6)).mean("lead").std()
    assert result.window_std.sel(window=2).mean() == pytest.approx(across.item(), rel=0.12)
    assert (result.guidance_weight.sel(lead=[1, 2, 3]) > 0.7).all()
    assert (result.guidance_weight.sel(lead=slice(4, None)) == 0).all()


def test_summaries_are_those_of_the_guided_members(weather):
    record, runs = weather
    shared = {"init": "1993-01-10", "leads": 6, "guidance": runs}
    members, result = (
        record.frac.ensemble(**shared),
        record.frac.forecast(**shared, below=0, spells=4),
    )
    np.testing.assert_allclose(
        result.quantiles.T,
        members.quantile(result["quantile"].values, "member").transpose("quantile", "lead", "init"),
        atol=1e-4,
    )
    np.testing.assert_allclose(result.probability_below[..., 0], (members < 0).mean("member"))
    spell = ((members < 0).rolling(lead=4).sum() == 4).any("lead").mean()
    assert result.spell_probability_below.item() == pytest.approx(spell.item())


def test_nothing_issued_or_observed_after_init_matters(weather):
    record, runs = weather
    expected = record.frac.forecast(init="1992-06-01", leads=5, guidance=runs)
    later = runs.where(runs.init <= np.datetime64("1992-06-01"), 30)
    xr.testing.assert_identical(
        record.loc[:"1992-06-01"].frac.forecast(leads=5, guidance=later), expected
    )
    several = record.frac.forecast(init=["1992-06-01", "1992-09-01"], leads=5, guidance=runs)
    xr.testing.assert_allclose(several.isel(init=[0]), expected)
    xr.testing.assert_allclose(
        record.frac.forecast(init="1992-06-01", leads=2, guidance=runs),
        expected.isel(lead=[0, 1]),
        atol=1e-5,
    )


def test_useless_guidance_gets_no_weight(weather):
    record, runs = weather
    guided, plain = (
        record.frac.forecast(init="1992-06-01", guidance=each)
        for each in (runs.roll(init=400), None)
    )
    assert (guided.guidance_weight == 0).all()
    np.testing.assert_allclose(guided.quantiles, plain.quantiles, atol=1e-4)


def test_a_spread_that_tells_the_error_is_followed(weather):
    record, runs = weather
    generator, truth = np.random.default_rng(1), record.shift(time=-1).loc["1986":].values
    size = generator.choice([0.3, 1.2], truth.size)
    pair = {
        "ensemble_mean": ("init", truth + size * generator.normal(size=size.size)),
        "ensemble_std": ("init", size / 2),
    }
    given = xr.Dataset(pair, {"init": runs.init, "lead": 1})
    result = record.frac.forecast(init=STARTS, leads=1, members=200, guidance=given).squeeze()
    sizes = given.ensemble_std.sel(init=STARTS)
    spread, rmse = (
        np.sqrt((each**2).groupby(sizes).mean())
        for each in (result.ensemble_std, errors(result, record))
    )
    np.testing.assert_allclose(spread, rmse, rtol=0.1)
    assert spread[1] > 2 * spread[0]


def test_gaps_in_the_leads_and_days_between_runs_are_bridged(weather):
    record, runs = weather
    shared = {"init": STARTS, "leads": 3, "members": 100}
    plain, gappy, sparse = (
        (errors(record.frac.forecast(**shared, guidance=each), record) ** 2).mean("init")
        for each in (None, runs.sel(lead=[1, 3]), runs[::2])
    )
    assert gappy[1] < 0.5 * plain[1]
    assert (sparse[:2] < 0.7).all()


def test_todays_run_alone_has_default_errors_and_says_so(weather):
    record, _ = weather
    record, today = record.loc[:"1992-06-01"], pd.Timestamp("1992-06-03")
    run = xr.DataArray(
        np.full(16, 41.0),
        {"lead": np.arange(1, 17), "init": today},
        "lead",
        attrs={"units": "degF"},
    )
    result, plain = record.frac.forecast(guidance=run).squeeze(), record.frac.forecast().squeeze()
    assert (result.init, result.last_observed) == (today, record.time[-1])
    assert result.attrs["guidance"].startswith("uncalibrated")
    assert (result.guidance_starts == 0).all()
    assert abs(result.ensemble_mean[0] - 5) < 0.3 * abs(plain.ensemble_mean[2] - 5)
    local_error_and_unknown_bias = np.hypot(1.2, 1.3)
    assert result.ensemble_std[0] == pytest.approx(local_error_and_unknown_bias, rel=0.1)
    assert (result.guidance_weight[:16].diff("lead") < 0.01).all()
    assert result.guidance_weight[15] < 0.05


@pytest.mark.parametrize("name", ["model.nc", "model.zarr"])
def test_a_stored_model_keeps_its_calibration(weather, name, tmp_path):
    record, runs = weather[0].loc[:"1992-06-01"], weather[1]
    fitted = record.frac.fit(guidance=runs)
    (fitted.to_netcdf if name.endswith("nc") else fitted.to_zarr)(tmp_path / name)
    model, expected = xr.load_dataset(tmp_path / name), record.frac.forecast(guidance=runs)
    result = record[-2000:].frac.forecast(model=model, guidance=runs.loc["1992-04-20":])
    np.testing.assert_allclose(result.quantiles, expected.quantiles, atol=1e-4)
    today = record.frac.forecast(model=model, guidance=runs.sel(init="1992-06-01", lead=[1, 2]))
    assert today.attrs["guidance"] == "calibrated"
    np.testing.assert_allclose(today.ensemble_mean[:, 0], expected.ensemble_mean[:, 0], atol=0.2)
    xr.testing.assert_equal(record.frac.forecast(model=model), record.frac.forecast())


@pytest.mark.parametrize("protocol", ["folds", "forward"])
def test_a_hindcast_scores_the_guided_starts(weather, protocol):
    record, runs = weather
    result = record.frac.hindcast(
        None,
        ["climatology", "extended"],
        "DJF",
        protocol,
        leads=4,
        guidance=runs.loc[:"1991-03-01"],
        fold=1 if protocol == "folds" else None,
    )
    assert result.attrs["guided"] == "extended"
    assert result.attrs["test_seasons"] == (
        "1988" if protocol == "folds" else "1986 1987 1988 1989 1990 1991"
    )
    assert result.mse_skill.sel(model="extended", lead=3) > (0.85 if protocol == "folds" else 0.6)
    np.testing.assert_allclose(result.mse_skill.sel(model="climatology"), 0, atol=1e-12)


@pytest.mark.parametrize("protocol", ["folds", "paper"])
def test_a_hindcast_learns_a_bias_only_from_outcomes_known_at_the_start(weather, protocol):
    """A week of runs for lead 8 is far too cold. None has ended when the last one starts."""
    record, _ = weather
    fair = weather_models.archive(record, [0.3], first_lead=8).loc["1987-12-01":"1988-02-20"]

    def harm_of_the_bias(runs):
        cold, unbiased = (
            record.frac.hindcast(None, "extended", "DJF", protocol, leads=8, guidance=given, fold=1)
            for given in (runs - 10, runs)
        )
        return (cold.rmse - unbiased.rmse).sel(lead=8)

    assert harm_of_the_bias(fair[:7]) > 1.5
    assert harm_of_the_bias(fair) < 0.8 * harm_of_the_bias(fair[:7])


@pytest.fixture
def coarse(grid):
    """Members on a global grid from 0 to 360 degrees: a plane, plus each one's own offset."""
    north, east = (
        xr.DataArray(np.arange(75.0, 30, -7.5), dims="lat"),
        xr.DataArray(np.arange(0.0, 360, 7.5), dims="lon"),
    )
    plane = 273.15 + 0.1 * (60 - north) + 0.05 * ((east + 180) % 360 - 180)
    members = (plane + xr.DataArray([-1, 0, 1], dims="member")).assign_coords(lat=north, lon=east)
    return (
        members.expand_dims(init=grid.time.values[-1:], lead=[1, 2])
        .assign_attrs(units="K")
        .to_dataset(name="tmax")
    )


@far_from_the_climate
def test_another_grid_is_interpolated_in_memory_under_dask_and_by_the_runner(
    grid, coarse, no_compute, in_process, tmp_path
):
    field = grid[["tmax"]].assign_coords(longitude=grid.longitude - 3)
    plane = (0.1 * (60 - field.latitude) + 0.05 * field.longitude).expand_dims(
        init=coarse.init, lead=[1, 2]
    )
    exact = (plane + xr.DataArray([-1, 0, 1], dims="member")).rename("tmax")
    expected = field.frac.forecast(leads=4, members=64, guidance=exact)
    assert expected.guidance_weight.sel(lead=1).min() > 0.3
    with no_compute():
        lazy = field.chunk(latitude=2).frac.forecast(leads=4, members=64, guidance=coarse.chunk())
    field.to_netcdf(tmp_path / "in.nc")
    coarse.to_netcdf(tmp_path / "run.nc")
    ran = xfrac.run(
        "forecast",
        tmp_path / "in.nc",
        tmp_path / "out.zarr",
        leads=4,
        members=64,
        guidance=tmp_path / "run.nc",
        block_size="200KB",
        progress=False,
    )
    for result in field.frac.forecast(leads=4, members=64, guidance=coarse), lazy, ran:
        np.testing.assert_allclose(result.quantiles, expected.quantiles, atol=1e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x, g: (x, g.sel(lon=slice(100, 200))), "not every place"),
        (lambda x, g: (x, g.isel(lat=2, lon=0)), "other places"),
        (lambda x, g: (x[:, 0, 0], g.isel(lat=2, lon=0)), "km from the data's"),
        (lambda x, g: (x[:, 0, 0].reset_coords(drop=True), g), "no latitude"),
        (lambda x, g: (x, g.rename(tmax="tmin")), "rename"),
        (lambda x, g: (x, g.drop_attrs()), "units differ"),
        (lambda x, g: (x, g.tmax.assign_attrs(units="Pa")), "convert it"),
        (
            lambda x, g: (x, g.assign_coords(init=[pd.Timestamp("2020-12-01")])),
            "no run for init 2020-12-31",
        ),
        (
            lambda x, g: (x, g.assign_coords(init=[pd.Timestamp("2022-12-01")])),
            "no run for init 2020-12-31",
        ),
        (lambda x, g: (x, g.assign_coords(lead=pd.to_timedelta([6, 12], "h"))), "whole number"),
        (lambda x, g: (x, g.rename(lead="step")), "open_forecast"),
    ],
)
def test_a_mismatch_is_refused(grid, coarse, spoil, cause):
    data, guidance = spoil(grid.tmax, coarse)
    with pytest.raises(XfracError, match=cause):
        data.frac.forecast(guidance=guidance, members=32)


@far_from_the_climate
def test_guidance_that_cannot_act_is_named(grid, coarse):
    with_a_lone_series = grid.assign(
        station=grid.tmin[:, 0, 0].drop_vars(["latitude", "longitude"])
    )
    with pytest.warns(XfracWarning, match=r"no \['station'\]"):
        result = with_a_lone_series.frac.ensemble(guidance=coarse, members=32)
    np.testing.assert_allclose(
        result.station, with_a_lone_series.station.frac.ensemble(members=32), atol=1e-4
    )
    with pytest.raises(XfracError, match="takes no guidance"):
        grid.tmax.frac.forecast(model="climatology", guidance=coarse)
    with pytest.raises(XfracError, match="nothing to learn from"):
        grid.tmax.frac.fit(guidance=coarse)


def test_the_commands_take_guidance(weather, tmp_path, monkeypatch, capsys):
    record, runs = weather[0].loc[:"1992-06-01"], weather[1]
    monkeypatch.chdir(tmp_path)
    record.to_series().rename("tmax (degC)").to_csv("station.csv")
    runs.rename(lead="lead_days").to_series().rename("tmax (degC)").to_csv("runs.csv")
    assert main(["fit", "station.csv", "--guidance", "runs.csv", "--out", "model.nc"]) == 0
    assert main(["forecast", "station.csv", "--guidance", "runs.csv", "--model", "model.nc"]) == 0
    printed = capsys.readouterr().out
    assert "guidance calibrated" in printed
    assert f"{record.frac.forecast(guidance=runs).ensemble_mean[0, 0]:.2f}" in printed
