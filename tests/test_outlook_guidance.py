"""Outlooks with a weather forecast, fetched or given. All weather is synthetic."""

import browser
import numpy as np
import pandas as pd
import pytest
import services
import xarray as xr
from open_meteo import weather
from pages import DAYS, Text, numbers, outlook, station, write_station

from xfrac import XfracWarning
from xfrac.cli import main
from xfrac.outlook import trust

TODAY = pd.Timestamp("2026-03-10")
DAY = pd.Timedelta(days=1)
INIT = DAYS[-1]


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    services.Clock(monkeypatch, TODAY + pd.Timedelta(hours=9))
    with services.serving(monkeypatch, tmp_path / "cache") as server:
        server.error_size = 1
        yield server


def own_station(last=TODAY - DAY):
    mean = weather()["2021":last].rename_axis("time")
    return xr.Dataset({"tmean": xr.DataArray(mean, attrs={"units": "degC"})})


def runs_of(truth, leads, error=0.5, seed=0):
    """A run from each day of the ``truth``, which is taken to stay as it ends."""
    ahead = xr.concat([truth.shift(time=-lead) for lead in leads], "lead").T.rename(time="init")
    noise = error * np.random.default_rng(seed).normal(size=ahead.shape)
    runs = ahead.fillna(truth[-1].item()) + noise
    return runs.assign_coords(lead=list(leads)).assign_attrs(units="degC")


def positions_asked(server):
    return {(x["latitude"], x["longitude"]) for _, x in server.asked if "latitude" in x}


def test_a_place_by_its_name(server, capsys, monkeypatch, tmp_path):
    text = outlook("--place Visby")
    told = capsys.readouterr()
    assert "Place: Visby, Gotland, Sweden (at 57.64 18.30, 28 m)" in told.out
    assert "  Visby, South Denmark, Denmark" in told.out and not told.err
    assert positions_asked(server) == {("57.6409", "18.2960")} and server.calls < 600
    for words in (
        "Visby 11 March to 14 April 2026 · 57.64° N, 18.30° E Gotland, Sweden, 28 m above the sea",
        "it still counts a little up to day 35",
        "(400 earlier runs of ECMWF's ensemble, 91 earlier runs of ECMWF's extended range)",
        "ECMWF's extended range, from Open-Meteo.com (CC BY 4.0); the run of 9 March",
        "partly corrected by its past errors",
        "Some of those runs lack the ensemble's members.",
        "Fewer than 30 of them could be checked past day 6,",
        "Week 1 was tested with the weather forecast",
        "That test leaves out the weather forecast",
        "The last 6 days are preliminary",
        "Weather data by Open-Meteo.com",
        "ERA5",
    ):
        assert words in text
    assert "not today's" not in text and "is missing" not in text
    # The preliminary days come from the weather model, and cannot judge it.
    assert "Normal26 Feb to 4 Mar" in text.replace("Normal ", "Normal")

    if browser.programs():
        monkeypatch.undo()
        monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
        with browser.chromium() as window:
            window.get((tmp_path / "page.html").as_uri())
            for width in 1200, 320:
                browser.resize(window, width)
                assert not browser.overflowing(window, width)


@pytest.mark.parametrize(
    ("columns", "flags", "position"),
    [
        ({"latitude": 57.5, "longitude": 18.5}, "", ("57.5000", "18.5000")),
        ({"latitude": 57.5, "longitude": 18.5}, "--at 57.6 18.4", ("57.6000", "18.4000")),
        ({}, "--place Visby", ("57.6409", "18.2960")),
    ],
)
def test_a_stations_file_fetches_for_its_position(server, capsys, columns, flags, position):
    write_station("a.csv", own_station(), **columns)
    page = numbers(f"a.csv --guidance ecmwf {flags}")
    assert page["init"] == "2026-03-10" and len(page["guidance"]["models"]) == 2
    assert main(["forecast", *f"a.csv --guidance ecmwf {flags} --out a.nc".split()]) == 0
    forecast = xr.load_dataset("a.nc").squeeze()
    assert forecast.init == TODAY and (forecast.guidance_starts[:6] > 390).all()
    assert forecast.ensemble_mean[:7].mean() == pytest.approx(page["weeks"][0]["mean"], abs=0.1)
    assert positions_asked(server) == {position} and not capsys.readouterr().err
    assert "archive" not in [name for name, _ in server.asked]


def test_the_accessor_fetches_too(server):
    record = own_station().assign_coords(latitude=-33.9, longitude=289.4)
    text = Text(record.frac.outlook(guidance="ecmwf").to_html()).text
    assert "33.90° S, 70.60° W" in text and "Weather data by Open-Meteo.com" in text
    assert positions_asked(server) == {("-33.9000", "-70.6000")}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("outlook a.csv --guidance ecmwf --out a.html", "Add --place NAME, or --at"),
        ("forecast a.csv --guidance ecmwf", "Add --place NAME, or --at"),
        ("forecast a.csv --at 1 2", "add --guidance ecmwf"),
        ("forecast two.csv --guidance ecmwf --place Visby", "fetches for one place"),
    ],
)
def test_mistakes_are_refused_before_any_request(server, capsys, line, message):
    write_station("a.csv", own_station())
    table = pd.read_csv("a.csv")
    pd.concat([table.assign(station="a"), table.assign(station="b")]).to_csv("two.csv", index=False)
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err and not server.asked


@pytest.mark.parametrize(
    ("down", "phrases"),
    [
        (["seasonal"], ["ECMWF's extended range could not be had", "up to day 14."]),
        (["seasonal", "ensemble"], ["ensemble and ECMWF's extended", "follows no weather"]),
        (["previous"], ["partly corrected by its past errors at this place (no earlier runs of"]),
    ],
)
def test_the_page_says_what_it_did_without(server, capsys, down, phrases):
    server.faults = dict.fromkeys(down, services.busy)
    write_station("a.csv", own_station())
    text = outlook("a.csv --guidance ecmwf --at 57 18")
    assert "HTTP 503" in capsys.readouterr().err
    for phrase in phrases:
        assert phrase in text
    assert ("was tested with the weather forecast" in text) == (down == ["seasonal"])


def test_a_record_that_ended_long_ago_is_told_so(server, capsys):
    write_station("a.csv", own_station(last="2024-06-01"))
    text = outlook("a.csv --guidance ecmwf --at 57 18")
    assert "Bring the record up to date" in capsys.readouterr().err
    assert "not today's outlook" in text and "follows no weather forecast" in text
    assert "no run of ECMWF's ensemble or ECMWF's extended range for 1 June 2024" in text
    assert "bring the record up to date" in text and "could not be had" not in text
    write_station("a.csv", own_station(last="2026-01-20"))
    assert main(["forecast", "a.csv", "--guidance", "ecmwf", "--at", "57", "18"]) == 0
    assert "Bring the record up to date" in capsys.readouterr().err


def test_a_record_that_is_late_is_told_why_its_guidance_is_not_tested(server):
    write_station("a.csv", station(pd.date_range("2010", TODAY - 10 * DAY))[["tmax"]])
    text = outlook("a.csv --guidance ecmwf --at 57 18")
    assert "to test that too, bring the record up to date" in text and "turned out" not in text


def test_a_last_date_in_the_future_is_pointed_out(server, capsys):
    write_station("a.csv", own_station(last=TODAY + 3 * DAY))
    assert "starts from a day that is still to come, 13 March 2026" in outlook("a.csv")
    assert "Check the record's last dates" in capsys.readouterr().err


def test_a_station_far_from_the_town_keeps_its_own_position_and_height(server, capsys):
    write_station("a.csv", own_station(), latitude=58.3, longitude=18.3)
    page = numbers("a.csv --guidance ecmwf --place Visby")
    assert "73 km from the input's own position" in capsys.readouterr().err
    assert positions_asked(server) == {("58.3000", "18.3000")}
    assert (page["place"]["latitude"], page["place"]["elevation"]) == (58.3, None)


def test_a_hindcast_says_how_far_the_fetched_past_reaches(server, capsys):
    write_station("a.csv", own_station())
    line = "hindcast a.csv --guidance ecmwf --at 57 18 --models extended --leads 7"
    assert main(line.split()) == 0
    assert "a single run up to lead 6" in capsys.readouterr().err


def test_a_newer_run_is_followed_though_the_last_day_has_one_too():
    record = station(DAYS[-2500:]).tmax
    runs = runs_of(record, range(1, 8))[-1:] + 6
    newer = (runs + 1).assign_coords(init=[INIT + 3 * DAY])
    page = record.frac.outlook(guidance=xr.concat([runs, newer], "init")).to_dict()
    assert page["init"] == page["guidance"]["models"][0]["run_day"] == "2021-01-13"


def test_guidance_that_counts_little_is_not_denied():
    record = station(DAYS[-2500:])
    runs = runs_of(record.tmin, range(20, 30))[-1:] + 7
    text = Text(record.frac.outlook(guidance=runs).to_html()).text
    assert "A weather forecast counts a little, up to day 29. It is uncalibrated" in text


def test_the_page_names_the_days_that_follow_a_run_and_its_age():
    record = station(DAYS[-2500:]).tmax
    runs = runs_of(record, range(6, 10))[-4:-3] + 7
    text = Text(record.frac.outlook(guidance=runs).to_html()).text
    weight = record.frac.forecast(guidance=runs).guidance_weight.squeeze()
    last = weight.lead[weight >= 0.25].max().item()
    assert last > 3 and f"Days 3 to {last} also follow a weather forecast" in text
    assert "The newest run of the weather model is 3 days old." in text


def test_each_week_is_tested_with_guidance_as_far_as_the_past_runs_reach():
    record = station().tmax
    runs = runs_of(record, range(1, 22))[-300:].copy()
    runs[:-1, 14:] = np.nan  # only today's reaches week 3
    weeks = record.frac.outlook(guidance=runs).to_dict()["weeks"]
    assert [week["trust"]["with_guidance"] for week in weeks] == [True, True, False, False, False]
    assert [week["trust"]["level"] for week in weeks[:2]] == ["high", "high"]
    assert [bool(week["earlier"]) for week in weeks] == [True, True, False, False, False]


def test_an_old_run_does_not_borrow_the_trust_of_fresh_ones():
    record = station(DAYS[-2500:]).tmax
    leads = np.arange(1, 15)
    runs = runs_of(record, leads, error=np.where(leads <= 7, 0.3, 4))[-300:]
    fresh = record.frac.outlook(guidance=runs).to_dict()["weeks"][0]["earlier"]
    old = record.frac.outlook(guidance=runs[:-7]).to_dict()["weeks"][0]["earlier"]
    assert old["error"] > 3 * fresh["error"]


def test_one_fresh_model_does_not_lend_a_stale_one_its_old_trust():
    record = station(DAYS[-2500:]).tmax
    good = runs_of(record, range(1, 15))[-300:].assign_attrs(source="good")
    poor = runs_of(record, range(1, 15), error=6)[-300:].assign_attrs(source="poor")
    fresh, stale = (
        record.frac.outlook(guidance=[runs, poor]).to_dict()["weeks"][0]
        for runs in (good, good[:-12])
    )
    assert fresh["trust"]["level"] == "high" and not stale["trust"]["with_guidance"]


def test_a_short_record_has_the_earlier_outlooks_that_it_can():
    record = station(DAYS[-1400:]).tmax
    week = record.frac.outlook(guidance=runs_of(record, range(1, 8))[-400:]).to_dict()["weeks"][0]
    assert 10 < week["earlier"]["outlooks"] < 52


def test_of_a_long_archive_the_outlooks_of_this_season_are_made_again():
    record = station().tmax
    runs = runs_of(record, range(1, 8))[-4 * 365 :]
    earlier = record.frac.outlook(guidance=runs).to_dict()["weeks"][0]["earlier"]
    # The latest 104 weeks would begin in 2019; half of each of four years begins in 2017.
    assert earlier["outlooks"] == 104 and earlier["first"][:7] == "2017-01"


def test_earlier_outlooks_did_not_know_what_came_later():
    record = station(DAYS[-2500:]).tmax
    runs = runs_of(record, range(1, 8))[-100:]
    changed = record.where(record.time <= INIT - 7 * DAY, record + 3)
    later_runs = runs.where(runs.init <= INIT - 7 * DAY, runs - 3)
    before, after = (
        pd.DataFrame(series.frac.outlook(guidance=guidance).to_dict()["recent_weeks"])
        for series, guidance in ((record, runs), (changed, later_runs))
    )
    assert after.observed[0] == pytest.approx(before.observed[0] + 3, abs=1e-3)
    assert after.drop(columns="observed").equals(before.drop(columns="observed"))


def test_guidance_for_noise_earns_no_trust():
    days = pd.date_range("2011", INIT, name="time")
    levels = []
    for seed in range(8):
        noise, unrelated = 3 * np.random.default_rng(seed).normal(size=(2, days.size))
        record = xr.DataArray(noise, [days], name="tmean", attrs={"units": "degC"})
        runs = runs_of(record.copy(data=unrelated), range(1, 36), seed=seed)[-400:]
        weeks = record.frac.outlook(guidance=runs, screen=False).to_dict()["weeks"]
        levels += [week["trust"]["level"] for week in weeks]
    assert set(levels) <= {"none", "untested"}


def cases(gain, weeks, seed=0):
    """Weekly outlooks whose error is so much smaller than the normal's."""
    random = np.random.default_rng(seed)
    foreseen = random.normal(size=weeks) * np.sqrt(1 - (1 - gain) ** 2)
    observed = foreseen + random.normal(size=weeks) * (1 - gain)
    mean = foreseen if gain else 0.1 * random.normal(size=weeks)
    table = pd.DataFrame({"mean": mean, "observed": observed, "normal": 0.0})
    scores = {"rps": abs(mean - observed), "normal_rps": abs(observed)}
    return table.assign(start=pd.date_range("2020", periods=weeks, freq="7D"), **scores)


def test_few_outlooks_neither_earn_trust_nor_lose_it():
    assert trust.of_guided(cases(0.6, weeks=28)) is None
    assert trust.of_guided(cases(0.6, weeks=29)).level == "high"
    assert trust.of_guided(cases(0, weeks=52)).level == "none"
    moderate = [trust.of_guided(cases(0.15, weeks=32, seed=seed)) for seed in range(100)]
    assert sum(rating is not None and rating.level == "none" for rating in moderate) <= 5


def test_a_warning_of_the_fetch_reaches_the_accessors_caller(server):
    server.faults = dict.fromkeys(["seasonal", "ensemble"], services.busy)
    with pytest.warns(XfracWarning, match="does without ECMWF's weather forecast"):
        page = own_station().assign_coords(latitude=57, longitude=18).frac.outlook(guidance="ecmwf")
    assert page.to_dict()["guidance"]["unavailable"] == [
        "ECMWF's ensemble",
        "ECMWF's extended range",
    ]
