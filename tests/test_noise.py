"""No score, horizon, interval or level of trust finds skill in synthetic noise.

Significance of a driver is tested on noise in test_causal.py, and guidance made of noise in
test_guidance_learning.py.
"""

import numpy as np
import oracles
import pandas as pd
import pytest

from xfrac.outlook.trust import track_record

pytestmark = pytest.mark.filterwarnings("ignore:.*doubtful day")
QUESTIONS = {"leads": 21, "windows": "weekly", "categories": 3, "below": "10%", "above": "80%"}
DAILY_SKILLS = "mse_skill", "crps_skill", "brier_skill_below", "brier_skill_above"
WINDOW_SKILLS = "window_mse_skill", "window_crps_skill", "rpss"


@pytest.fixture(scope="module")
def white():
    return oracles.unpredictable(36, 12, persistence=0)


@pytest.fixture(scope="module")
def idle_driver():
    """A persistent index that drives nothing."""
    shocks = np.random.default_rng(9).normal(size=45 * 366)
    return oracles.dated(oracles.autoregress(shocks, 0.9), "1976-01-01").rename("idle")


@pytest.mark.parametrize(
    ("season", "protocol", "reference"),
    [
        ("DJF", "folds", "climatology"),
        ("MAM", "folds", "trend"),
        (None, "folds", "climatology"),
        ("SON", "forward", "climatology"),
        ("MAM", "forward", "normal"),
    ],
)
def test_white_noise_has_no_skill_and_no_horizon(white, idle_driver, season, protocol, reference):
    result = white.frac.hindcast(
        idle_driver, "extended", season, protocol, reference=reference, confidence=0.9, **QUESTIONS
    )
    for name in *DAILY_SKILLS, *WINDOW_SKILLS:
        assert result[name].mean() < 0.003, name
        assert (result[f"{name}_low"] > 0).mean() < 0.15, name  # 0.05 by chance
    assert (result.skill_horizon == 0).all()
    assert result.brier_horizon_below.mean() < 0.5
    assert result.brier_horizon_above.mean() < 0.5
    # Forecast and outcome both depart from the reference, so they share its error.
    assert result.window_correlation.mean() < (0.02 if reference == "climatology" else 0.07)


def test_the_papers_horizon_is_mostly_nil_on_white_noise(white, idle_driver):
    result = white.frac.hindcast(idle_driver, leads=10, scores=[])
    assert (result.horizon.median("cell") <= 1).all()
    assert (result.skill_horizon == 0).all()


def test_persistent_noise_has_no_tercile_skill_in_week_3():
    record = oracles.unpredictable(45, 24)
    result = record.frac.hindcast(None, "extended", confidence=0.9, **QUESTIONS).squeeze()
    assert (result.rpss.sel(window=1) > 0.05).all()
    assert abs(result.rpss.sel(window=3).mean()) < 0.006
    assert (result.rpss_low.sel(window=3) > 0).sum() <= 3


def test_knowing_a_sharp_seasonal_cycle_is_no_skill(white):
    monsoon = white + (oracles.harmonics(white.time, 5)[:, 5:] @ [2, 0, 0, 1.2, 0.7, 0])[:, None]
    result = monsoon[:, :4].frac.hindcast(None, "extended", "JJA", **QUESTIONS)
    for name in *DAILY_SKILLS, *WINDOW_SKILLS:
        assert result[name].mean() < 0.006, name


def test_a_threshold_that_is_never_or_always_passed_has_no_brier_skill(white):
    records = white[:, :4]
    winters = records[records.time.dt.season == "DJF"]
    beyond = [winters.min().item() - 0.1, winters.max().item() + 0.1]
    result = records.frac.hindcast(models="extended", leads=3, above=[*beyond, 0]).squeeze()
    for name in "brier_skill_above", "brier_skill_above_low", "brier_horizon_above":
        assert result[name].sel(above=beyond).isnull().all()
        assert result[name].sel(above=0).notnull().all()


def test_beside_the_default_model_the_baselines_are_the_references(white):
    for name in "climatology", "trend":
        result = white[:, :2].frac.hindcast(
            None, [name, "extended"], "MAM", reference=name, **QUESTIONS
        )
        for skill in DAILY_SKILLS:
            np.testing.assert_allclose(result[skill].sel(model=name), 0, atol=1e-9)
        assert abs(result.rpss.sel(model=name).mean()) < 0.02


def test_forecasts_for_week_5_lean_nowhere():
    starts = pd.date_range("2020-01-01", "2020-12-31", freq="30D")
    forecast = oracles.unpredictable(40, 16).frac.forecast(
        init=starts, windows="weekly", categories=3
    )
    chances = forecast.category_probability.sel(window=5)
    assert (chances.max("category") >= 0.45).mean() < 0.01
    np.testing.assert_allclose(chances.mean(["cell", "init"]), 1 / 3, atol=0.015)


def test_the_outlook_trusts_no_later_week(idle_driver):
    record = oracles.unpredictable(25, 12)
    levels = []
    for cell in range(12):
        init = pd.Timestamp(2020, cell + 1, 15)
        tested = track_record(record[:, cell], [idle_driver], init)
        levels.append([week.level for week in tested.weeks])
    first, _, *later = np.transpose(levels)
    assert (first != "none").all()
    assert (np.array(later) != "none").sum() <= 1
