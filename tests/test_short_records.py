"""Records that are short, or rounded, or shorter in one cell than in the next."""

import numpy as np
import oracles
import pandas as pd
import pytest
import short_records
import xarray as xr

pytestmark = pytest.mark.filterwarnings("ignore:.*doubtful day|.*minimum above the maximum")


@pytest.mark.parametrize("years", [2, 3, 5, 10])
def test_the_interval_of_weeks_3_and_4_holds_at_every_length(data, years):
    covered = [short_records.coverage(data, name, years) for name in ("europe", "india", "world")]
    assert 0.87 < np.mean(covered) < 0.93


def rounded_to(kind):
    """Synthetic readings of a calm climate, and a threshold that is one of them."""
    exact = 28 + (oracles.unpredictable(25, 12, persistence=0) - 10) / 3
    exact = exact - oracles.harmonics(exact.time)[:, 1:2] * -3
    if kind == "whole degrees":
        return exact.round().assign_attrs(units="degC"), 28
    if kind == "mostly whole":
        is_fine = exact.time.dt.day % 5 == 0
        return exact.round().where(~is_fine, exact.round(1)).assign_attrs(units="degC"), 28
    if kind == "halves":
        return ((2 * exact).round() / 2).assign_attrs(units="degC"), 28.5
    if kind == "kelvin":
        return (exact.round() + 273.15).assign_attrs(units="K"), 301.15
    fahrenheit = (1.8 * exact + 32).round()
    return ((fahrenheit - 32) / 1.8).round(1).assign_attrs(units="degC"), 27.8


@pytest.mark.parametrize("kind", ["whole degrees", "halves", "kelvin", "Fahrenheit in Celsius"])
def test_the_chance_of_passing_a_reading_is_its_frequency(kind):
    record, threshold = rounded_to(kind)
    forecast = record.loc[:"2020-06-30"].frac.forecast(
        leads=30, above=threshold, below=threshold, windows=[(10, 11)], spells=2
    )
    july = record[record.time.dt.month == 7]
    for side, passes in ("above", july > threshold + 0.01), ("below", july < threshold - 0.01):
        frequency = passes.mean().item()
        assert forecast[f"probability_{side}"].mean() == pytest.approx(frequency, abs=0.025)
        spell = forecast[f"spell_probability_{side}"].mean()
        assert spell == pytest.approx(frequency**2, abs=0.025)


def test_a_few_finer_readings_do_not_hide_the_rounding():
    record, threshold = rounded_to("mostly whole")
    forecast = record.loc[:"2020-06-30"].frac.forecast(leads=30, above=threshold)
    frequency = (record[record.time.dt.month == 7] > threshold).mean().item()
    assert forecast.probability_above.mean() == pytest.approx(frequency, abs=0.06)


def test_the_papers_protocol_takes_its_threshold_to_the_letter():
    record, threshold = rounded_to("whole degrees")
    at_reading, between = (
        record[:, 0].frac.hindcast(None, "ar1", protocol="paper", leads=2, above=each)
        for each in (threshold, threshold + 0.4)
    )
    assert (between.brier_skill_above.values != at_reading.brier_skill_above.values).all()


def test_a_hindcast_of_whole_degrees_is_reliable():
    record, threshold = rounded_to("whole degrees")
    result = record[:, :4].frac.hindcast(
        None, "extended", "JJA", leads=2, above=threshold, scores="reliability"
    )
    error = result.reliability_forecast_above - result.reliability_observed_above
    assert abs(error.weighted(result.reliability_cases_above).mean()) < 0.015


def test_a_record_that_is_not_rounded_keeps_its_threshold():
    record = oracles.unpredictable(10, 1).squeeze()
    chance = record.frac.forecast(leads=3, above=2).probability_above
    members = record.frac.ensemble(leads=3)
    np.testing.assert_allclose(chance.squeeze(), (members > 2).mean("member").squeeze(), atol=1e-6)


@pytest.fixture
def old_and_young():
    records = oracles.unpredictable(40, 2)
    records.loc[:"2005"][:, 1] = np.nan
    return records


@pytest.mark.parametrize("stored", [False, True])
def test_each_cell_states_its_own_base_period(old_and_young, stored):
    model = old_and_young.frac.fit() if stored else "extended"
    forecast = old_and_young.frac.forecast(model=model, leads=2)
    assert forecast.base_first_year.values.tolist() == [1990, 2006]
    assert forecast.base_last_year.values.tolist() == [2019, 2019]
    young = old_and_young[:, 1].frac.forecast(leads=2)
    assert young.attrs["base_period"] == "2006-2019"


def test_a_model_states_the_days_that_it_learnt_from(old_and_young):
    assert old_and_young[:, 1].frac.fit().attrs["training_start"] == "2006-01-01"


def test_each_cell_states_the_seasons_that_it_was_tested_on(old_and_young):
    asked = {"models": "ar1", "protocol": "forward", "season": "JJA", "leads": 2, "scores": []}
    both = old_and_young.frac.hindcast(**asked)
    young = old_and_young[:, 1].frac.hindcast(**asked)
    cut = old_and_young.loc["2006":][:, 1].frac.hindcast(**asked)
    assert young.attrs["test_seasons"] == cut.attrs["test_seasons"]
    years = [int(year) for year in cut.attrs["test_seasons"].split()]
    assert both.seasons_tested.values.tolist() == [35, len(years)]
    assert both.first_test_season.values.tolist() == [1986, years[0]]


@pytest.mark.parametrize(("level", "tolerance"), [("10%", 1e-5), ("97.5%", 1e-5), ("33%", 0.1)])
def test_a_stored_model_keeps_the_percentiles_of_its_whole_record(level, tolerance):
    record = oracles.unpredictable(40, 1).squeeze()
    record = record + xr.DataArray(np.linspace(0, 4, record.size), dims="time")
    model = record.frac.fit()
    whole, recent = (
        each.frac.forecast(model=model, below=level, init=pd.Timestamp("2020-12-31"))
        for each in (record, record.loc["2014":])
    )
    np.testing.assert_allclose(recent.threshold_below, whole.threshold_below, atol=tolerance)
