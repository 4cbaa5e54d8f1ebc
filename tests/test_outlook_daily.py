"""Forty days of outlooks for a synthetic station that is 3 K colder than the weather models."""

import numpy as np
import open_meteo
import pandas as pd
import pytest
import services
from pages import numbers

import xfrac

FIRST_DAY = pd.Timestamp("2026-03-10")
DAY = pd.Timedelta(days=1)
COMMAND = "mine.csv --guidance ecmwf --place Visby"


@pytest.fixture
def clock(monkeypatch):
    return services.Clock(monkeypatch, FIRST_DAY + pd.Timedelta(hours=9))


@pytest.fixture
def server(monkeypatch, tmp_path, clock):
    monkeypatch.chdir(tmp_path)
    with services.serving(monkeypatch, tmp_path / "cache") as server:
        server.bias, server.error_size, server.members = 3, 1, 11
        yield server


def write_readings(today):
    """The thermometer's maxima up to yesterday, with errors of its own."""
    maxima = open_meteo.weather()["2021":"2026"] + 3
    maxima += 0.7 * np.random.default_rng(1).normal(size=maxima.size)
    maxima[: today - DAY].round(1).rename("tmax (degC)").to_csv("mine.csv", index_label="date")


def bias_left(page, server):
    """By how much the first three days lie above the models' mean, less their true bias."""
    today = pd.Timestamp(page["init"])
    days = pd.date_range(today + DAY, periods=3)
    runs = pd.DatetimeIndex([today] * 3)
    unbiased = open_meteo.daily_means(server, days, runs, members=0).mean() + 3 - server.bias
    return np.mean([day["q50"] for day in page["days"]["tmax"][21:24]]) - unbiased


def weeks_without_a_bias():
    """The weeks' means if the same runs had been right for this thermometer all along."""
    place = xfrac.fetch.place("Visby")
    models = xfrac.fetch.guidance(place.latitude, place.longitude, model="ecmwf")
    unbiased = [runs.assign(tmax=runs.tmax.copy(data=runs.tmax - 3)) for runs in models]
    page = xfrac.open_temperature("mine.csv").frac.outlook(guidance=unbiased).to_dict()
    return [week["mean"] for week in page["weeks"]]


def test_the_bias_is_gone_from_the_first_page_on(server, clock, capsys):
    pages, calls = [], []
    for today in pd.date_range(FIRST_DAY, periods=40):
        write_readings(today)
        server.calls = 0
        pages.append(numbers(COMMAND))
        calls.append(server.calls)
        assert pages[-1]["init"] == f"{today:%Y-%m-%d}"
        if len(pages) in (1, 2, 10, 20, 40):
            means = [week["mean"] for week in pages[-1]["weeks"]]
            np.testing.assert_allclose(means, weeks_without_a_bias(), atol=0.2)
        clock.advance(days=1)
    assert not capsys.readouterr().err and not clock.waits
    assert calls[0] < 100 and max(calls[1:]) < 30

    np.testing.assert_allclose([page["guidance"]["bias"] for page in pages], 3, atol=0.4)
    assert abs(np.mean([bias_left(page, server) for page in pages])) < 0.25
    later_weeks = [[week["mean"] - week["normal"] for week in page["weeks"][2:]] for page in pages]
    assert np.abs(np.mean(later_weeks, axis=0)).max() < 0.5

    first, last = pages[0], pages[-1]
    assert [model["past_runs"] for model in first["guidance"]["models"]] == [400, 91]
    assert [model["past_runs"] for model in last["guidance"]["models"]] == [439, 130]
    assert all(page["weeks"][0]["trust"]["with_guidance"] for page in pages)
    # The kept runs let it look back on the later weeks too, though not yet judge them.
    assert [bool(week["earlier"]) for week in first["weeks"]] == [True] + [False] * 4
    assert [week["earlier"]["outlooks"] for week in last["weeks"][1:]] == [4, 3, 2, 1]
    assert not any(week["trust"]["with_guidance"] for week in last["weeks"][1:])


@pytest.mark.parametrize(("has_past", "least", "most"), [(True, -0.1, 0.1), (False, 1, 3)])
def test_it_is_the_models_past_that_takes_it_off(server, monkeypatch, has_past, least, most):
    if not has_past:
        server.faults = {"previous": services.busy, "seasonal": services.busy}
    write_readings(FIRST_DAY)
    means = {}
    for server.bias in 0, 3:
        monkeypatch.setenv("XFRAC_CACHE", f"cache-{server.bias}")
        means[server.bias] = np.array([week["mean"] for week in numbers(COMMAND)["weeks"]])
    assert least < means[3][0] - means[0][0] < most
    assert (means[3] - means[0] < most).all()
