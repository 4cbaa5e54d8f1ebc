"""What forecasts do with wrong days. test_screen.py tests how they are found."""

import warnings
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.cli import main

QUICK = {"leads": 14, "members": 64}


@pytest.fixture
def sound():
    record = oracles.unpredictable(20, 1, seed=3).squeeze()
    assert not record.frac.screen().any()
    return record


def with_days(record, days):
    changed = record.copy()
    for day, value in days.items():
        changed.loc[day] = value
    return changed


def one_warning(function, *arguments, **keywords):
    with pytest.warns(XfracWarning) as caught:
        result = function(*arguments, **keywords)
    (warning,) = caught
    return result, str(warning.message)


def test_wrong_days_are_left_out_with_one_warning(sound):
    wrong = {"2005-01-15": 45, "2008-02-29": 44, "2011-05-03": -39.9, "2019-07-20": -20}
    result, text = one_warning(with_days(sound, wrong).frac.forecast, categories=3, **QUICK)
    assert text.startswith("4 doubtful days are left out: 2005-01-15 (tmean 45, far from")
    assert "2011-05-03 (tmean -39.9" in text
    assert "and 1 more" in text
    blank = with_days(sound, dict.fromkeys(wrong, np.nan))
    xr.testing.assert_allclose(result, blank.frac.forecast(categories=3, **QUICK))


@pytest.mark.parametrize("stored", [False, True])
def test_a_doubtful_last_day_is_named_and_not_followed(sound, stored):
    model = sound.loc[:"2019"].frac.fit() if stored else "extended"
    wild = with_days(sound, {"2020-12-31": 45})
    result, text = one_warning(wild.frac.forecast, model=model, **QUICK)
    assert "it does not follow 2020-12-31 (tmean 45" in text
    assert result.init == pd.Timestamp("2020-12-31")
    assert result.last_observed == pd.Timestamp("2020-12-30")
    followed = wild.frac.forecast(model=model, screen=False, **QUICK)
    assert followed.last_observed == pd.Timestamp("2020-12-31")
    assert followed.ensemble_mean[0, 0] > result.ensemble_mean[0, 0] + 8


def test_a_model_of_the_last_release_screens_its_last_day_too():
    folder = Path(__file__).parent / "stored/format-2"
    record = xr.load_dataset(folder / "record.nc")
    model = xr.load_dataset(folder / "extended.nc")
    record.tmax[-1] += 60
    _, text = one_warning(record[["tmax", "tmin"]].frac.forecast, record["index"], model)
    assert "last day is doubtful" in text


def test_a_long_stuck_ending_is_refused_with_its_cause(sound):
    stuck = sound.round(1)
    stuck[-40:] = 0
    with pytest.raises(XfracError, match=r"after 2020-11-21 are doubtful.*screen=False"):
        stuck.frac.forecast()


def test_a_forecast_does_not_know_that_its_last_day_will_prove_a_spike(sound):
    """Only the next day shows it, so each start must give what it gave on its own day."""
    model = sound.loc[:"2019"].frac.fit()
    days = pd.date_range("2020-07-09", periods=3)
    for size in np.arange(5, 15, 0.5):
        record = with_days(sound, {days[1]: sound.loc[days[[0, 2]]].max() + size})
        if record.frac.screen().loc[days[1]]:
            break
    with warnings.catch_warnings(action="ignore", category=XfracWarning):
        later = record.frac.forecast(model=model, init=days, **QUICK)
        at_the_time = [record.loc[:day].frac.forecast(model=model, **QUICK) for day in days]
        unscreened = record.frac.forecast(model=model, init=days, screen=False, **QUICK)
    expected = xr.concat([each.ensemble_mean for each in at_the_time], "init")
    np.testing.assert_allclose(later.ensemble_mean, expected, atol=1e-4)
    np.testing.assert_array_equal(later.last_observed, days)
    assert abs(later.ensemble_mean - unscreened.ensemble_mean)[2].max() > 0.01


@pytest.mark.parametrize("model", ["climatology", "ar1", "arfima"])
def test_the_papers_models_read_every_day(sound, model):
    wrong = with_days(sound, {"2005-01-15": 45, "2020-12-31": 45})
    xr.testing.assert_equal(
        wrong.frac.forecast(model=model, **QUICK),
        wrong.frac.forecast(model=model, screen=False, **QUICK),
    )


def test_a_hindcast_neither_learns_from_wrong_days_nor_scores_them(sound):
    wrong = {"2010-01-15": 45, "2015-02-01": 50}
    result, text = one_warning(with_days(sound, wrong).frac.hindcast, None, "extended", leads=3)
    assert text.startswith("2 doubtful days are left out: 2010-01-15")
    blank = with_days(sound, dict.fromkeys(wrong, np.nan))
    xr.testing.assert_allclose(result, blank.frac.hindcast(None, "extended", leads=3))


@pytest.mark.parametrize("day", ["1995-01-15", "2014-01-15"])
@pytest.mark.parametrize("error", [-35, 35])
def test_the_fit_withstands_a_wrong_day_that_is_not_screened(visby, day, error):
    record = visby.tmax.loc["1990":"2015-01-10"]
    wrong = with_days(record, {day: record.loc[day] + error})
    clean, result = (each.frac.forecast(screen=False, leads=14) for each in (record, wrong))
    np.testing.assert_allclose(result.ensemble_std, clean.ensemble_std, rtol=0.04)
    np.testing.assert_allclose(result.ensemble_mean, clean.ensemble_mean, atol=0.15)


@pytest.fixture
def network():
    records = oracles.unpredictable(12, 6, seed=4)
    records.loc["2012-07-01"][[0, 5]] = -30
    records.loc["2020-12-31"][3] = 50
    return records


def test_lazy_cells_are_screened_when_they_are_computed(network, no_compute):
    expected, text = one_warning(network.frac.forecast, **QUICK)
    assert text.startswith("3 doubtful days are left out, in 3 series")
    with no_compute():
        lazy = network.chunk(cell=2).frac.forecast(**QUICK)
    with pytest.warns(XfracWarning, match="Some cells have doubtful days"):
        xr.testing.assert_equal(lazy.compute(), expected)


def test_a_run_in_blocks_counts_them_once(network, tmp_path, in_process):
    network.chunk(cell=1).to_zarr(tmp_path / "daily.zarr")
    paths = tmp_path / "daily.zarr", tmp_path / "out.zarr"
    _, text = one_warning(xfrac.run, "forecast", *paths, block_size="50kB", **QUICK)
    assert text.startswith("3 doubtful days are left out, in 3 series: 2012-07-01")


@pytest.mark.parametrize(("command", "out"), [("forecast", "out.csv"), ("outlook", "out.html")])
def test_the_commands_name_a_wrong_day_or_keep_it(sound, command, out, tmp_path, capsys):
    table = with_days(sound, {"2020-12-31": 45}).to_series().round(1).rename("tmean (°C)")
    table.to_csv(tmp_path / "station.csv")
    line = [command, str(tmp_path / "station.csv"), "--out", str(tmp_path / out), "--overwrite"]
    assert main(line) == 0
    told = capsys.readouterr().err
    assert told.count("1 doubtful day is left out: 2020-12-31") == 1
    assert "--no-screen" in told
    screened = (tmp_path / out).read_text(encoding="utf-8")
    assert ("One doubtful value is left out" in screened) == (command == "outlook")
    assert main([*line, "--no-screen"]) == 0
    assert "doubtful" not in capsys.readouterr().err
    assert (tmp_path / out).read_text(encoding="utf-8") != screened


def test_screen_is_true_or_false(sound):
    with pytest.raises(XfracError, match="True or False"):
        sound.frac.forecast(screen="no")
