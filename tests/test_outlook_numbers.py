"""Every number on an outlook's page, held to a forecast that the test makes by itself.

The record and the weather model are synthetic.
"""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pages import DAYS, Text, station

INIT = DAYS[-1]
DAY = pd.Timedelta(days=1)
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
NUMBER = r"(−?[\d.]+)"
CHANCE = r"([<>]?\d+)%"


@pytest.fixture(scope="module")
def record():
    record = station()
    return record.assign(tmean=((record.tmax + record.tmin) / 2 + 0.3).assign_attrs(units="degC"))


@pytest.fixture(scope="module")
def runs(record):
    """A year of daily runs to lead 7, 2 K too warm. Today's expects it to stay as it is."""
    leads = np.arange(1, 8)
    truth = xr.concat([record.tmean.shift(time=-lead) for lead in leads], "lead")
    truth = truth.fillna(record.tmean[-1].item()).rename(time="init").T[-360:]
    noise = np.random.default_rng(0).normal(size=truth.shape) * leads / 4
    return (truth + 2 + noise).assign_coords(lead=leads).assign_attrs(units="degC")


@pytest.fixture(scope="module")
def page(record, runs):
    return record.frac.outlook(guidance=runs, below=-4, above=5)


@pytest.fixture(scope="module")
def html(page):
    return page.to_html()


@pytest.fixture(scope="module")
def thresholds(record):
    """Whole degrees that one day in ten passes, on the five weeks' days of the whole years."""
    table = record.to_pandas()[:"2020"]
    season = table[(table.index.day_of_year >= 10) & (table.index.day_of_year <= 44)]
    return round(season.tmin.quantile(0.1)), round(season.tmax.quantile(0.9))


@pytest.fixture(scope="module")
def forecast(record, runs, thresholds):
    return record.frac.forecast(
        guidance=runs,
        members=2000,
        quantiles=LEVELS,
        windows="weekly",
        categories=3,
        below=sorted([-4, thresholds[0]]),
        above=sorted([5, thresholds[1]]),
        spells=[1, 3],
    ).squeeze("init")


def section(html, name):
    return Text(
        re.search(rf'(?s)<section id="{name}">.*?</section>', html)[0].replace("<", " <")
    ).text


def values(texts):
    return np.char.strip(np.char.replace(texts, "−", "-"), "<>").astype(float)


def assert_rounded(shown, exact, step):
    np.testing.assert_allclose(shown, exact, atol=0.5001 * step, rtol=0)


def test_the_weeks(html, page, forecast):
    weeks = forecast.sel(variable="tmean")
    low, high = (weeks.window_quantiles.sel(quantile=level) for level in (0.05, 0.95))
    exact = np.transpose([weeks.window_mean, weeks.window_normal, low, high])
    text = section(html, "weeks")
    shown = values(re.findall(f"{NUMBER} °C normal {NUMBER} °C range {NUMBER} to {NUMBER}", text))
    assert_rounded(shown[:, :2], exact[:, :2], 0.1)
    assert_rounded(shown[:, 2:], exact[:, 2:], 1)
    bars = values(
        re.findall(f"Colder {CHANCE}, near normal {CHANCE}, warmer {CHANCE}", unescape(html))
    )
    np.testing.assert_allclose(bars, 100 * weeks.category_probability, atol=1)
    dates = re.findall(r"Week \d (\d+ (?:\w+ )?to \d+ \w+)", text)
    assert dates == ["11 to 17 Jan", "18 to 24 Jan", "25 to 31 Jan", "1 to 7 Feb", "8 to 14 Feb"]

    given = pd.DataFrame(page.to_dict()["weeks"])
    assert_rounded(given[["mean", "normal", "low", "high"]], exact, 1e-4)
    assert_rounded(pd.DataFrame(list(given.chances)), weeks.category_probability, 1e-4)


def test_fahrenheit_is_the_same_temperature(html):
    pairs = re.findall(rf'"c">{NUMBER}(?:&nbsp;°C)?</span><span class="f">{NUMBER}', html)
    assert len(pairs) > 40
    for shown in pairs:
        celsius, fahrenheit = values(shown)
        step = 0.1 if "." in shown[0] else 1
        assert min(abs(1.8 * celsius + zero - fahrenheit) for zero in (32, 0)) <= 1.4001 * step


def test_the_summary(html, forecast):
    weeks = forecast.sel(variable="tmean")
    text = section(html, "summary")
    first = re.search(f"Week 1, .*? about {NUMBER} °C below the usual {NUMBER} °C", text)
    assert_rounded(values(first[1]), -weeks.window_anomaly[0], 0.1)
    assert_rounded(values(first[2]), weeks.window_normal[0], 1)
    later = re.search(rf"Weeks (\d) to 5, [^:]*: no useful .*? about {NUMBER} °C", text)
    assert_rounded(values(later[2]), weeks.window_normal[int(later[1]) - 1 :].mean(), 1)
    spell = forecast.spell_probability_below.sel(variable="tmin", spell=3).isel(below=0)
    cold = re.search(rf"Cold spell: .*? highest in week (\d), at {CHANCE}", text)
    assert int(cold[1]) == spell.argmax("window") + 1
    np.testing.assert_allclose(values(cold[2]), 100 * spell.max(), atol=1)


def usual_chance(passed, days, first):
    """Counted week by week, over the whole years' weeks that begin within ten days of the date."""
    had_it = []
    for start in pd.date_range("2002-01-01", "2020-12-25"):
        apart = abs(start.day_of_year - first.day_of_year)
        if min(apart, 365 - apart) <= 10:
            week = "".join("01"[day] for day in passed[start : start + 6 * DAY])
            had_it.append("1" * days in week)
    return np.mean(had_it)


def test_frost_heat_and_spells(html, page, record, forecast, thresholds):
    events = [
        ("Cold at least one night below", "tmin", "below", -4, 1),
        ("Heat at least one day above", "tmax", "above", 5, 1),
        ("Cold spell 3 nights in a row below", "tmin", "below", thresholds[0], 3),
        ("Warm spell 3 days in a row above", "tmax", "above", thresholds[1], 3),
    ]
    text = section(html, "chances")
    for (words, name, side, limit, days), given in zip(
        events, page.to_dict()["events"], strict=True
    ):
        row = values(
            re.search(f"{words} {NUMBER} °C" + f" {CHANCE} usually {CHANCE}" * 5, text).groups()
        )
        labels = {"variable": name, side: limit, "spell": days}
        chances = forecast[f"spell_probability_{side}"].sel(labels)
        series = record[name].to_series()
        passed = series < limit if side == "below" else series > limit
        usual = [usual_chance(passed, days, INIT + (7 * week + 1) * DAY) for week in range(5)]
        assert row[0] == limit == given["threshold"]
        assert_rounded(row[1::2], np.clip(100 * chances, 1, 99), 1)
        assert_rounded(row[2::2], np.clip(100 * np.array(usual), 1, 99), 1)
        assert_rounded([given["chances"], given["usual"]], [chances, usual], 1e-4)


@pytest.mark.parametrize(("position", "name"), [(0, "tmax"), (1, "tmin")])
def test_the_charts_read_against_their_axes(html, page, record, forecast, position, name):
    figure = re.findall(r"(?s)<figure>.*?</figure>", html)[position]
    ticks = values(re.findall(rf'"tick c" style="top: ([\d.]+)%"><span>{NUMBER}', figure))
    scale = np.polyfit(ticks[:, 0], ticks[:, 1], 1)

    def drawn(kind):
        path = re.search(rf'class="(?:line )?{kind}" d="([^"]*)"', figure)[1]
        across, down = values(re.findall(r"[ML]([\d.]+) ([\d.]+)", path)).T
        return np.round(across / 100 * 56 - 0.5) - 20, np.polyval(scale, down)

    def assert_drawn(kind, leads, celsius):
        np.testing.assert_allclose(drawn(kind), [leads, celsius], atol=0.02)

    ahead = np.arange(1, 36)
    quantiles = forecast.quantiles.sel(variable=name).transpose("quantile", "lead").values
    assert_drawn("observed", np.arange(-20, 1), record[name][-21:])
    assert_drawn("median", ahead, quantiles[2])
    for kind, lower, upper in ("wide", 0, 4), ("narrow", 1, 3):
        outline = np.append(quantiles[upper], quantiles[lower][::-1])
        assert_drawn(kind, np.append(ahead, ahead[::-1]), outline)
    _, normal = drawn("normal")
    np.testing.assert_allclose(normal[21:], forecast.normal.sel(variable=name), atol=0.02)
    assert abs(np.diff(normal)).max() < 0.15  # the past's joins the forecast's

    days = pd.DataFrame(page.to_dict()["days"][name]).set_index("date")
    assert_rounded(days.loc["2021-01-11":, "q05":"q95"].T, quantiles, 1e-4)
    assert_rounded(days.observed[:21], record[name][-21:], 1e-4)


def test_what_the_weather_forecast_did(html, forecast):
    text = section(html, "trust")
    weight = forecast.guidance_weight.sel(variable="tmean")
    assert f"The first {weight.lead[weight >= 0.25].max().item()} days also follow" in text
    assert "It is corrected by its past errors at this place (359 earlier runs). Its" in text
    bias = values(re.search(f"temperature seems to run about {NUMBER} °C warmer", text)[1])
    assert_rounded(bias, forecast.guidance_bias.sel(variable="tmean")[:7].mean(), 0.1)
    assert bias == pytest.approx(2, abs=0.3)


def test_the_trust_and_the_earlier_outlooks_are_those_with_guidance(html, record, runs):
    starts = pd.date_range(end=INIT - 7 * DAY, periods=51, freq="7D")
    made = record.frac.forecast(guidance=runs, init=starts, members=200, windows="weekly")
    first_week = made.sel(variable="tmean").isel(window=0)
    observed = np.array([record.tmean.loc[day + DAY : day + 7 * DAY].mean() for day in starts])
    error, normal_error = (
        np.sqrt(np.mean((first_week[name].values - observed) ** 2))
        for name in ("window_mean", "window_normal")
    )
    low, high = (first_week.window_quantiles.sel(quantile=level).values for level in (0.05, 0.95))

    gain = re.search(
        f"Week 1 High trust Its errors were {CHANCE} smaller with the weather",
        section(html, "trust"),
    )
    assert_rounded(values(gain[1]), 100 * (1 - error / normal_error), 1)
    text = section(html, "earlier")
    assert "from 19 January 2020 to 3 January 2021" in text
    row = values(re.search(rf"Week 1 (\d+) {NUMBER} °C {NUMBER} °C (\d+) of 51", text).groups())
    assert_rounded(
        row, [51, error, normal_error, ((low <= observed) & (observed <= high)).sum()], 0.1
    )
    assert "Week 2" not in text  # the runs never reached it

    recent = re.findall(f"{NUMBER} °C {NUMBER} to {NUMBER} {NUMBER} °C {NUMBER} °C", text)
    exact = np.transpose([first_week.window_mean, low, high, observed, first_week.window_normal])
    assert_rounded(values(recent), exact[::-1][:4], 0.1)
    assert "Normal 4 to 10 Jan" in text


def test_the_trust_without_guidance_is_the_hindcasts(record):
    text = Text(record.frac.outlook().to_html().replace("<", " <")).text
    scores = record.tmean.loc[:"2020-11-30"].frac.hindcast(
        models="extended",
        season=[12, 1, 2, 3],
        protocol="forward",
        reference="normal",
        windows="weekly",
    )
    gain = re.search(f"Week 1 Moderate trust Its errors were {CHANCE} smaller\\.", text)[1]
    assert_rounded(values(gain), 100 * (1 - np.sqrt(1 - scores.window_mse_skill[0, 0])), 1)
    years = scores.test_seasons.split()
    assert f"December to March of {len(years)} past years, {years[0]} to {years[-1]}," in text
    assert "2002 to 10 January 2021." in text and "the average of 2002 to 2020." in text
