import email.utils
import logging
import re
import threading
import traceback

import numpy as np
import pandas as pd
import pytest
import services
import xarray as xr
from open_meteo import weather
from services import refusal

import xfrac
from xfrac import XfracError, XfracWarning, fetch
from xfrac.cli import main
from xfrac.fetch import downloader, service
from xfrac.fetch.indices import INDICES

PLACE = 57.6, 18.3
KEY = "s3cret/key"


@pytest.fixture
def clock(monkeypatch):
    return services.Clock(monkeypatch, "2024-07-10 09:00")


@pytest.fixture
def server(monkeypatch, tmp_path, clock):
    with services.serving(monkeypatch, tmp_path / "cache") as server:
        yield server


def short(**keywords):
    return fetch.temperature(*PLACE, **{"start": 2020} | keywords)


def periods(server):
    return [(x["start_date"], x["end_date"]) for name, x in server.asked if name == "archive"]


def test_history_is_era5_and_then_preliminary_days_at_its_level(server):
    result = fetch.temperature(*PLACE)
    days = pd.date_range("1979-01-01", "2024-07-10")
    assert (result.time == days).all() and (result.latitude, result.longitude) == PLACE
    assert result.preliminary.values.tolist() == (days > "2024-07-04").tolist()
    np.testing.assert_allclose(result.tmin, weather()[days] - 3, atol=0.06)
    assert result.tmax.preliminary_shift == -services.FORECAST_BIAS
    assert result.elevation == 40 and result.elevation.units == "m"
    assert (result.tmax.units, "Open-Meteo" in result.source) == ("degC", True)


@pytest.mark.parametrize(
    ("zone", "asked", "today"),
    [
        ("Europe/Stockholm", "Etc/GMT-1", "2024-07-10"),
        ("Pacific/Honolulu", "Etc/GMT+10", "2024-07-09"),
        ("Asia/Kolkata", "Etc/GMT-5", "2024-07-10"),
    ],
)
def test_days_are_those_of_standard_time_even_in_summer(server, zone, asked, today):
    server.zone = zone
    assert short().time[-1] == fetch.guidance(*PLACE).init[0] == np.datetime64(today)
    assert {query["timezone"] for _, query in server.asked if "daily" in query} == {asked}


def test_only_the_last_weeks_are_fetched_again_and_preliminary_ones_are_replaced(server, clock):
    first = short()
    server.asked.clear()
    assert short().identical(first) and not server.asked
    clock.advance(days=3)
    later = short()
    assert periods(server) == [("2024-05-28", "2024-07-12")]  # at the price of one day
    assert later.time[later.preliminary][0] == np.datetime64("2024-07-08")
    assert short(start=2018).time[0] == np.datetime64("2018-01-01")
    assert periods(server)[1:] == [("2018-01-01", "2019-12-31")]


def test_a_copy_from_before_midnight_is_not_of_today(server, clock):
    clock.advance(hours=13.5)
    assert short().time[-1] == np.datetime64("2024-07-10")
    clock.advance(hours=1)
    assert short().time[-1] == np.datetime64("2024-07-11")


def test_requests_keep_to_600_calls_a_minute_and_say_so(server, clock, capsys):
    fetch.place("Visby"), fetch.temperature(*PLACE), fetch.guidance(*PLACE, model="ecmwf")
    assert not clock.waits and server.calls < 600 and not capsys.readouterr().err
    fetch.temperature(*PLACE, start=1940)
    assert 30 < sum(clock.waits) <= 60
    assert re.search(r"waiting \d\d seconds for Open-Meteo's limit", capsys.readouterr().err)


def test_failed_requests_count_towards_the_limit(server, clock):
    server.faults = {"archive": services.busy}
    for _ in range(2):  # each tries three times, for 157 calls
        with pytest.raises(XfracError):
            fetch.temperature(*PLACE)
    assert max(clock.waits) > 30


@pytest.mark.parametrize("hole", [("2024-06-25", "2024-06-27"), ("2021-01-01", "2021-06-30")])
def test_a_hole_in_the_archive_is_named_and_filled_later(server, clock, hole):
    server.holes["era5"] = pd.date_range(*hole)
    with pytest.warns(XfracWarning, match=f"lacks .* from {hole[0]} to {hole[1]}"):
        assert short().tmax.sel(time=slice(*hole)).isnull().all()
    server.holes.clear()
    clock.advance(days=1)
    record = short()
    np.testing.assert_allclose(record.tmean, weather()[record.time.values], atol=0.11)


def test_holes_that_stay_cost_few_calls(server, clock):
    server.holes["era5"] = pd.date_range("1980", "2020", freq="MS")
    with pytest.warns(XfracWarning, match="lacks 481 day"):
        fetch.temperature(*PLACE)
        clock.advance(days=1)
        server.calls = 0
        fetch.temperature(*PLACE)
    assert server.calls <= 22


def test_the_archives_later_corrections_of_recent_days_arrive(server, clock):
    server.faults = {"archive": lambda body: (200, {}, re.sub(rb"[\d.]+(?=, null)", b"17", body))}
    assert short().tmean.sel(time="2024-07-04") == 17
    server.faults.clear()
    clock.advance(days=1)
    assert short().tmean.sel(time="2024-07-04") == round(weather()["2024-07-04"], 1) != 17


@pytest.mark.parametrize(
    ("hole", "message"),
    [
        (("2024-06-01", "2024-06-30"), "shares only 4 days with ERA5"),
        (("2024-06-01", "2024-07-10"), "has no values.*the record ends on 2024-07-04"),
        (("2024-07-08", "2024-07-10"), "lack the days after 2024-07-07"),
        (("2024-07-06", "2024-07-07"), "lacks 2 day"),
    ],
)
def test_recent_days_do_not_degrade_in_silence(server, hole, message):
    server.holes["ecmwf_ifs025"] = pd.date_range(*hole)
    with pytest.warns(XfracWarning, match=message):
        short()


def test_a_zone_that_the_service_cannot_name_follows_the_longitude(server):
    server.names_zone = False
    with pytest.warns(XfracWarning, match="UTC-5, as its longitude suggests"):
        assert fetch.temperature(40, -74, start=2022).utc_offset == -5
    server.names_zone = True  # the kept days stay those of one zone
    assert fetch.temperature(40, -74, start=2021).utc_offset == -5


STREAMING = b"Unexpected error while streaming data: timeoutReached"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda body: (200, {}, STREAMING), "timeoutReached.*The fault is the server's"),
        (lambda body: (200, {}, body[:90] + STREAMING), "timeoutReached.*fault is the server's"),
        (services.busy, "HTTP 503.*The fault is the server's"),
        (lambda body: refusal(403, "Forbidden"), "Professional plan"),
        (lambda body: refusal(429, "Daily API request limit exceeded"), "limit is used up"),
    ],
)
def test_a_failure_gets_the_remedy_of_its_cause(server, fault, message):
    server.faults = {"archive": fault}
    with pytest.raises(XfracError, match=message) as caught:
        short(api_key=KEY)
    assert "Check the network" not in str(caught.value)


FAULTS = {
    "HTTP 503": services.busy,
    "is empty": lambda body: (200, {}, b""),
    "is cut off": lambda body: (200, {"Content-Length": len(body)}, body[:-40]),
    r"is cut off\)": lambda body: (200, {"Content-Length": None}, body[:-40]),
    "not Open-Meteo's": lambda body: (200, {}, b"<html>Log in to this network</html>"),
    "not in degC": lambda body: (200, {}, body.replace("°C".encode(), "°F".encode())),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_bad_reply_is_retried_and_never_kept(server, clock, tmp_path, reason):
    server.faults = {"archive": FAULTS[reason]}
    with pytest.raises(XfracError, match=f"could not be downloaded .*{reason}"):
        short()
    assert clock.waits == [0.5, 1] and not list(tmp_path.rglob("era5.csv"))


def test_the_copy_stands_in_with_its_age(server, clock):
    history, run = short(), fetch.guidance(*PLACE)
    clock.advance(days=3)
    server.faults = dict.fromkeys(["archive", "forecast", "ensemble"], FAULTS["HTTP 503"])
    with pytest.warns(XfracWarning, match="using a copy that is 3 days old") as caught:
        assert short().identical(history)
        assert fetch.guidance(*PLACE).identical(run)  # with the init that it had then
    assert len(caught) == 3


def test_without_the_recent_days_the_record_ends_with_era5(server):
    fetch.guidance(*PLACE)
    server.faults = {"forecast": FAULTS["HTTP 503"]}
    with pytest.warns(XfracWarning, match="the record ends on 2024-07-04"):
        assert not short().preliminary.any()


def test_a_damaged_copy_is_fetched_again(server, tmp_path):
    expected = short()
    for path in tmp_path.rglob("*.*"):
        if path.is_file():
            path.write_bytes(path.read_bytes()[:60])
    assert short().identical(expected)


@pytest.mark.parametrize(
    ("headers", "reason", "waits"),
    [
        ({"Retry-After": 7}, "", [7]),
        ({"Retry-After": email.utils.formatdate(1720602020, usegmt=True)}, "", [20]),
        ({}, "Minutely API request limit exceeded. Please try again in one minute.", [60]),
        ({}, "Daily API request limit exceeded. Please try again tomorrow.", []),
        ({"Retry-After": 3600}, "", []),
    ],
)
def test_the_server_says_how_long_to_wait(server, clock, capsys, headers, reason, waits):
    replies = [(429, headers, refusal(429, reason)[2])]
    server.faults = {"ensemble": lambda body: replies and replies.pop()}
    if waits:
        fetch.guidance(*PLACE)
    else:
        with pytest.raises(XfracError, match=r"tomorrow|60 minutes"):
            fetch.guidance(*PLACE)
    assert clock.waits == waits
    told = re.findall(r"waiting (\d+) seconds to ask again \(HTTP 429", capsys.readouterr().err)
    assert list(map(int, told)) == waits


def test_a_silent_server_times_out(server, monkeypatch):
    done = threading.Event()
    server.faults = {"forecast": lambda body: done.wait(5) and None}
    monkeypatch.setattr(downloader, "_TIMEOUT", (1, 0.1))
    with pytest.raises(XfracError, match="did not answer in time"):
        short()
    done.set()


def test_the_key_is_sent_and_never_shown_or_stored(server, tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("XFRAC_OPEN_METEO_KEY", KEY)
    shown = repr(short())
    assert {query["apikey"] for _, query in server.asked} == {KEY}
    server.faults = {"ensemble": lambda body: refusal(400, f"The API key {KEY} is invalid.")}
    for expected in r"key \*\*\* is invalid", "no connection":
        with pytest.raises(XfracError, match=expected) as caught:
            fetch.guidance(*PLACE)
        shown += "".join(traceback.format_exception(caught.value))
        server.faults = {"ensemble": lambda body: (1, {}, b"")}  # no status that HTTP has
    stored = [f"{path} {path.read_text()}" for path in tmp_path.rglob("*") if path.is_file()]
    assert "apikey=" in caplog.text and "s3cret" not in shown + caplog.text + "".join(stored)


@pytest.mark.parametrize(
    ("endpoint", "address"),
    [
        ("archive", "archive-api.open-meteo.com/v1/archive"),
        ("seasonal", "seasonal-api.open-meteo.com/v1/seasonal"),
        ("previous runs", "previous-runs-api.open-meteo.com/v1/forecast"),
        ("search", "geocoding-api.open-meteo.com/v1/search"),
    ],
)
def test_a_key_chooses_the_commercial_hosts(endpoint, address):
    hosts = [service.Server(None, key).url(endpoint) for key in (None, KEY)]
    assert hosts == [f"https://{address}", f"https://customer-{address}"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fetch.temperature(118.3, 57.6), "latitude must be one number from -90"),
        (lambda: fetch.temperature(57.6, np.nan), "longitude must be"),
        (lambda: short(start=1900), "use 1940 to"),
        (lambda: short(max_age_hours=-1), "from 0 up"),
        (lambda: short(base_url="127.0.0.1"), "must be like"),
        (lambda: fetch.guidance(*PLACE, model="a,b"), "one ensemble"),
        (lambda: fetch.guidance(*PLACE, past_runs="no"), "True or False"),
        (lambda: fetch.guidance(*PLACE, utc_offset=5.5), "whole number"),
        (lambda: fetch.place("V"), "2 to 200 letters"),
        (lambda: fetch.place("V" * 201), "2 to 200 letters"),
        (lambda: fetch.place(57.6), "2 to 200 letters"),
        (lambda: fetch.index("enso"), "choose from ao, nao"),
    ],
)
def test_mistakes_are_refused_before_any_request(server, call, message):
    with pytest.raises(XfracError, match=message):
        call()
    assert not server.asked


def test_each_index_is_read_as_it_was_published(server, data):
    daily = (data / "indices/norm.daily.nao.cdas.z500.19500101_current.csv").read_text()[:2000]
    for name in "ao", "nao", "pna", "aao":
        server.files[INDICES[name].file] = daily[: daily.rindex("\n") + 1].replace("nao", name)
        assert fetch.index(name).name == name
    server.files["oni.ascii.txt"] = (data / "drivers/oni.ascii.txt").read_text()
    server.files["romi.cpcolr.1x.txt"] = (data / "drivers/romi.txt").read_text()
    assert fetch.index("ONI").sel(time="1950-03-10") == -1.53
    assert fetch.index("mjo").ROMI1.sel(time="1991-01-05") == 0.12526


def test_a_command_takes_a_driver_by_name(server, series, index, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    series.to_series().rename("tmin (degC)").to_csv("station.csv")
    server.files[INDICES["ao"].file] = index.to_series().to_csv()
    assert (
        main(["causal", "station.csv", "--driver", "ao", "--lags", "2", "--out", "named.nc"]) == 0
    )
    (-index).to_series().to_csv("ao")
    assert main(["causal", "station.csv", "--driver", "ao", "--lags", "2", "--out", "file.nc"]) == 0
    named, file = (xr.load_dataset(name).tmin for name in ("named.nc", "file.nc"))
    assert named > 0.1 and np.isclose(named, -file) and len(server.asked) == 1
    assert "fetch" in dir(xfrac)
