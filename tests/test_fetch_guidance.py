"""Fetched weather forecasts. The server's models are perfect here, but for their bias."""

import numpy as np
import open_meteo
import pandas as pd
import pytest
import services
from open_meteo import weather
from pages import station

from xfrac import XfracError, XfracWarning, fetch
from xfrac.fetch import kept_runs

PLACE = 57.6, 18.3
TODAY = pd.Timestamp("2026-03-10")
DAY = pd.Timedelta(days=1)


@pytest.fixture
def clock(monkeypatch):
    return services.Clock(monkeypatch, TODAY + pd.Timedelta(hours=9))


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path, clock):
    with services.serving(monkeypatch, tmp_path / "cache") as server:
        yield server


def errors(runs):
    """From the weather and the model's bias, by (variable, init, lead, member)."""
    days = runs.init + runs.lead * np.timedelta64(1, "D")
    expected = days.copy(data=weather()[days.values.ravel()].values.reshape(days.shape))
    from_mean = {"tmax": 3, "tmin": -3, "tmean": 0}
    parts = {name: runs[name] - expected - offset for name, offset in from_mean.items()}
    return runs.assign(parts).to_dataarray() - services.FORECAST_BIAS


def test_by_default_it_is_todays_medium_range_alone(server):
    run = fetch.guidance(*PLACE)
    assert dict(run.sizes) == {"init": 1, "lead": 14, "member": 5}
    assert (list(run), run.latitude, run.init[0]) == (["tmax", "tmin", "tmean"], 57.6, TODAY)
    assert run.source == "ECMWF's ensemble, from Open-Meteo.com (CC BY 4.0)"
    assert abs(errors(run).sel(lead=slice(5))).max() < 0.06
    assert "previous" not in [name for name, _ in server.asked]


@pytest.mark.parametrize("zone", ["Europe/Stockholm", "America/New_York"])
def test_extremes_do_not_shrink_where_the_steps_widen(server, zone):
    server.zone = zone
    late = errors(fetch.guidance(*PLACE)).sel(lead=slice(7, None))
    assert abs(late.sel(variable="tmax")).max() < 0.06  # readings would lose 0.1 to 0.4 K
    assert abs(late.sel(variable="tmin").median()) < 0.06


def test_another_ensemble_has_its_extremes_from_hourly_readings():
    with pytest.warns(XfracWarning, match="taken as today's, and may be older"):
        run = fetch.guidance(*PLACE, model="icon_seamless")
    assert abs(errors(run)).max() < 0.06


def test_ecmwf_is_both_ranges_with_their_past():
    medium, extended = fetch.guidance(*PLACE, model="ecmwf")
    assert (medium.init == pd.date_range(end=TODAY, periods=401)).all()
    assert (extended.init == pd.date_range(end=TODAY - DAY, periods=92)).all()  # out at 20:30
    newest = extended.isel(init=[-1])
    assert newest.tmax.count() == 46 * 5 and abs(errors(newest)).max() < 0.06
    assert extended.tmax[:-1].count() == 91 and abs(errors(extended)).max() < 0.06
    assert extended.identical(fetch.guidance(*PLACE, model="ecmwf_ec46"))

    past = errors(medium.isel(init=slice(-1))).dropna("lead", how="all").dropna("member", how="all")
    assert past.lead.values.tolist() == list(range(7)) and past.sizes["member"] == 1
    # Its extremes come from readings, and are brought to the level of the model's own.
    assert abs(past.mean("init")).max() < 0.06


def test_a_past_run_holds_nothing_that_came_out_after_its_day(server):
    server.error_size = 1
    medium = fetch.guidance(*PLACE, past_runs=True)
    found = errors(medium).sel(variable="tmean", member=0, lead=3).dropna("init")[:-1]

    def correlation_with_run(days_before):
        runs = open_meteo.DAYS.get_indexer(found.init.values) - days_before
        own = [open_meteo.errors_of_run(run, 5)[3 + days_before, 0] for run in runs]
        return np.corrcoef(found, own)[0, 1]

    assert correlation_with_run(1) > 0.95 > 0.7 > correlation_with_run(0)


def test_every_run_is_kept_and_a_later_day_costs_under_30_calls(server, clock):
    first = fetch.guidance(*PLACE, model="ecmwf")
    clock.advance(days=1)
    server.calls = 0
    second = fetch.guidance(*PLACE, model="ecmwf")
    assert server.calls < 30
    for before, after in zip(first, second, strict=True):
        assert after.isel(init=slice(-1)).equals(before)
    server.asked.clear()
    assert fetch.guidance(*PLACE, model="ecmwf")[0].identical(second[0]) and not server.asked


def test_days_without_a_run_and_holes_in_the_past_are_filled(server, clock):
    server.holes["ecmwf_ifs025"] = pd.date_range("2025-06-01", "2025-06-30")
    assert np.datetime64("2025-06-10") not in fetch.guidance(*PLACE, past_runs=True).init
    server.holes.clear()
    clock.advance(days=5)
    runs = fetch.guidance(*PLACE, past_runs=True)
    assert (runs.init == pd.date_range(end=TODAY + 5 * DAY, periods=406)).all()
    members = runs.tmax.sel(lead=1).count("member")
    assert members[-7:].values.tolist() == [1, 5, 1, 1, 1, 1, 5]


def test_the_kept_runs_stay_within_their_size(server, clock, tmp_path, monkeypatch):
    server.members, server.error_size = 51, 1
    monkeypatch.setattr(kept_runs, "MOST_RUNS", 3)
    for _ in range(4):
        clock.advance(days=1)
        medium, _ = fetch.guidance(*PLACE, model="ecmwf")
    files = list(tmp_path.rglob("2026-*.npz"))
    assert len(files) == 2 * 3 and medium.sizes["init"] == 3
    assert sum(path.stat().st_size for path in files) / 3 * 1100 < 25e6  # as the manual states


def test_a_damaged_run_costs_no_other(clock, tmp_path):
    for _ in range(3):
        fetch.guidance(*PLACE)
        clock.advance(days=1)
    (damaged,) = tmp_path.rglob("2026-03-11.npz")
    damaged.write_bytes(damaged.read_bytes()[:200])
    members = fetch.guidance(*PLACE, past_runs=True).tmax.sel(lead=1).count("member")
    assert members[-4:].values.tolist() == [5, 1, 5, 5]


def test_a_run_is_given_even_if_it_cannot_be_kept(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XFRAC_CACHE", str(tmp_path / "file"))
    with pytest.warns(XfracWarning, match="nothing is kept"):
        assert fetch.guidance(*PLACE, past_runs=True).sizes["init"] == 401


def test_a_stale_run_has_its_own_day(server):
    server.run_age = 5
    with pytest.warns(XfracWarning, match="is 5 days old"):
        runs = fetch.guidance(*PLACE, past_runs=True)
    with pytest.warns(XfracWarning, match="is 5 days old"):  # the copy too
        fetch.guidance(*PLACE)
    newest = runs.isel(init=[-1])
    assert newest.init == TODAY - 5 * DAY
    assert abs(errors(newest).sel(variable="tmax")).max() < 0.06


def test_before_todays_run_is_out_the_newest_is_yesterdays(clock):
    clock.advance(hours=-4)
    assert fetch.guidance(*PLACE).init == TODAY - DAY


def test_values_that_end_early_are_warned_of(server):
    server.reach_hours = 240
    with pytest.warns(XfracWarning, match="ends on 2026-03-19, which is early"):
        fetch.guidance(*PLACE)


def test_the_days_may_be_those_of_another_offset(server):
    server.zone = "Pacific/Auckland"
    own = fetch.guidance(*PLACE)
    server.asked.clear()
    in_utc = fetch.guidance(*PLACE, utc_offset=0)
    assert server.asked and abs(errors(own).sel(lead=slice(5))).max() < 0.06
    two_days = (own.tmean + own.tmean.shift(lead=-1)) / 2  # UTC's day has half of each
    assert abs(in_utc.tmean - two_days).sel(lead=slice(4)).max() < 0.06


@pytest.mark.parametrize(
    ("down", "message", "runs"),
    [
        ("seasonal", "does without ECMWF's extended range", [401]),
        ("ensemble", "does without ECMWF's ensemble", [92]),
        ("previous", "less is known of the errors of ECMWF's ensemble", [1, 92]),
    ],
)
def test_it_does_without_what_cannot_be_had(server, down, message, runs):
    server.faults = {down: services.busy}
    with pytest.warns(XfracWarning, match=message):
        assert [model.sizes["init"] for model in fetch.guidance(*PLACE, model="ecmwf")] == runs


def test_without_either_range_it_is_an_error(server):
    server.faults = dict.fromkeys(["seasonal", "ensemble"], services.busy)
    with pytest.raises(XfracError, match="HTTP 503"):
        fetch.guidance(*PLACE, model="ecmwf")


def test_a_forecast_starts_from_the_newest_fetched_run():
    record = station(pd.date_range("2020", TODAY - 2 * DAY))
    forecast = record.frac.forecast(guidance=fetch.guidance(*PLACE, model="ecmwf"), members=50)
    assert forecast.init == TODAY and (forecast.guidance_weight.sel(lead=35) > 0).all()
