import base64
import re
import socket
from pathlib import Path

import browser
import numpy as np
import pandas as pd
import pytest
import services
import xarray as xr
from pages import DAYS, Text, numbers, outlook, station, write_station

import xfrac
from xfrac.cli import main
from xfrac.fetch import downloader
from xfrac.outlook import events, findings, formats, page, trust
from xfrac.outlook.records import one_place
from xfrac.outlook.subject import Subject
from xfrac.outlook.trust import Trust, track_record

NAME = "<b>Å</b> {{ 7*7 }} & <script>document.title=1</script>" + "x" * 40


@pytest.fixture(scope="module")
def found():
    return findings.find(Subject(station()))


@pytest.fixture(scope="module")
def html(found):
    return page.Outlook(Subject(station(), name=NAME), found).to_html()


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(downloader, "_FIRST_WAIT", 0)
    with services.serving(monkeypatch, tmp_path / "cache") as server:
        yield server


def test_it_says_where_there_is_skill_and_where_none(found, html):
    assert [week.trust.level for week in found.weeks][::2] == ["moderate", "none", "none"]
    text = Text(html).text
    assert "Week 1, 11 to 17 January: very likely colder than normal" in text
    assert re.search(r"Weeks \d to 5, [^:]*: no useful forecast\. Past outlooks here had", text)
    assert "not today's outlook" in text and "follows no weather forecast" in text
    assert found.track_record.years[-1] == 2020 and found.track_record.months == [12, 1, 2, 3]


@pytest.mark.parametrize(
    ("odds", "level", "guided", "verdict"),
    [
        ([0.44, 0.42, 0.14], "low", False, ("leaning", "colder")),
        ([0.01, 0.51, 0.48], "low", False, ("near normal or", "warmer")),
        ([0.45, 0.09, 0.46], "low", False, ("open", "")),
        ([0.3, 0.33, 0.37], "low", False, ("open", "")),
        ([0.1, 0.65, 0.25], "high", False, ("likely", "near")),
        ([0, 0.1, 0.9], "none", False, ("no skill", "")),
        ([0, 0.1, 0.9], "none", True, ("very likely", "warmer")),
    ],
)
def test_a_weeks_verdict(odds, level, guided, verdict):
    week = findings.Week(1, *DAYS[:2], 0, 0, 0, 0, odds, trust=Trust(level), follows_closely=guided)
    assert week.verdict == verdict


def test_the_usual_chance_counts_spells_inside_whole_weeks(monkeypatch):
    monkeypatch.setattr(events, "_NEAR_DAYS", 0)
    days = pd.date_range("2001-01-01", "2004-12-31")
    values = pd.Series(5.0, days.rename("time"))
    values["2001-01-14":"2001-01-16"] = values["2002-01-15":"2002-01-17"] = -1
    values["2003-01-12"] = np.nan
    spell, base = events.Event("", "tmin", "below", 0, days=3), xr.Dataset({"tmin": values})
    assert events.usual_chances(spell, base, [days[9]]) == [pytest.approx(1 / 3)]


def test_skill_must_beat_chance_and_last_from_the_first_week(monkeypatch):
    def trusted(skill, odds_low=0.01, mean_low=0.01, years=20):
        scores = {"window_mse_skill": skill, "rpss": skill, "rpss_low": odds_low}
        table = pd.DataFrame(scores | {"window_mse_skill_low": mean_low}).rename_axis("window")
        result = table.to_xarray().assign_attrs(test_seasons="2000 " * years)
        monkeypatch.setattr(trust, "weekly_skill", lambda *_, **__: result)
        return [each.level for each in track_record(station().tmax, [], DAYS[-1]).weeks]

    assert trusted([0.5, 0.3, 0.1, 0.001, 0.3]) == ["high", "moderate", "low", "none", "none"]
    assert trusted([0.5], odds_low=-0.01) == trusted([0.5], mean_low=-0.01) == ["none"]
    assert set(trusted([0.5], years=7)) == {"untested"}


def test_a_spell_is_announced_only_if_it_is_known_to_be_unusual():
    spell = events.Event("warm spell", "tmax", "above", 20, days=3)
    notable = [findings.Chances(spell, [0.3], [usual]).is_notable for usual in (0.1, 0.2, np.nan)]
    assert notable == [True, False, False]


def test_numbers_are_written_for_people():
    assert formats.shares([0.334, 0.333, 0.333]) == [0.34, 0.33, 0.33]
    assert [formats.percent(each) for each in (0, 0.5, 1)] == ["<1%", "50%", ">99%"]
    assert [formats.number(each) for each in (-0.2, -3)] == ["0", "−3"]
    assert formats.degrees(-5).striptags() == "−5\xa0°C23\xa0°F"
    assert formats.difference(-5).striptags() == "5.0\xa0°C9.0\xa0°F"
    assert formats.threshold(-2.5).striptags() == "−2.5\xa0°C27.5\xa0°F"


def test_a_name_stays_text(html):
    assert NAME in Text(html).text and "script" not in Text(html).tags


def test_a_station_file_needs_no_network_and_nothing_after_init(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", None)
    record = station(DAYS[-2500:])
    write_station("a.csv", record, station="7", station_name="Here")
    text = outlook("a.csv --init 2020-07-01 --above 20")
    assert "Here" in text and "Temperatures: a.csv;" in text and "one day above 20 °C" in text
    assert "too short to test" in text and "Not tested" in text
    later = record.where(record.time <= np.datetime64("2020-07-01"), record + 5)
    write_station("a.csv", later, station="7", station_name="Here")
    assert outlook("a.csv --init 2020-07-01 --above 20") == text


def test_a_quantity_that_ended_is_left_out():
    record = station(DAYS[-2500:]).copy(deep=True)
    record.tmax[-40:] = np.nan
    with pytest.warns(xfrac.XfracWarning, match="no recent tmax"):
        assert findings.find(Subject(record)).headline == "tmin"


def test_a_station_follows_a_forecast_that_is_newer_than_its_record():
    write_station("a.csv", station(DAYS[-2500:])[["tmax"]])
    Path("run.csv").write_text(
        "date,tmax (degC)\n" + "".join(f"2021-01-{x},14\n" for x in range(12, 19))
    )
    text = outlook("a.csv --guidance run.csv --init 2021-01-11")
    assert "Week 1 12 to 18 Jan Very likely warmer than normal" in text
    assert "uncalibrated" in text and "Weather forecast: run.csv" in text
    assert "Frost at" not in text and "one day staying below 0 °C" in text


def test_guidance_without_units_gets_a_remedy_that_works(capsys):
    write_station("a.csv", station(DAYS[-30:]))
    Path("run.csv").write_text("init,lead_days,tmax\n2021-01-10,1,14\n")
    assert main(["outlook", "a.csv", "--guidance", "run.csv", "--out", "a.html"]) == 2
    assert "Give them in its names" in capsys.readouterr().err


def test_a_record_that_ends_early_is_tested_as_far_ahead(found):
    record = station()
    record["tmean"] = ((record.tmax + record.tmin) / 2).assign_attrs(units="degC")
    record.tmean[-25:] = np.nan
    stale = record.frac.outlook()
    assert found.weeks[0].trust.level == "moderate"
    assert stale.to_dict()["weeks"][0]["trust"]["level"] == "none"
    assert "record of the daily average ends 25 days before" in Text(stale.to_html()).text


def test_the_accessor_and_the_command_give_the_same_page():
    write_station("a.csv", station(DAYS[-2500:]).round(1))
    record = xfrac.open_temperature("a.csv").assign_attrs(source="a.csv")
    made = record.frac.outlook(name="a", above=20, fahrenheit=True)
    outlook("a.csv --above 20 --fahrenheit")
    made.to_html("own.html")
    assert Path("own.html").read_bytes() == Path("page.html").read_bytes()
    assert "the daily maximum from “tmax" in Path("page.html").read_text("utf-8")
    assert made.to_dict() == numbers("a.csv --above 20")
    assert repr(made) == "<xfrac outlook for a, from 2021-01-11>"


def test_the_accessor_takes_other_units_stamps_and_drivers():
    record = station(DAYS[-2500:]).tmax.copy()
    record[100:110] = np.nan
    driver = pd.Series(np.random.default_rng(0).normal(size=DAYS.size), DAYS)
    expected = record.frac.outlook(driver).to_dict()
    other = (record.dropna("time") * 1.8 + 32).assign_attrs(units="degF")
    other = other.assign_coords(time=other.time + np.timedelta64(12, "h")).rename(time="date")
    given = other.expand_dims("station").chunk().frac.outlook(driver).to_dict()
    for week, expected_week in zip(given["weeks"], expected["weeks"], strict=True):
        assert week["first"] == expected_week["first"]
        assert week["mean"] == pytest.approx(expected_week["mean"], abs=0.01)
    assert given["credits"]["drivers"] == ["an index (source not stated)"]


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda x: x.drop_attrs(), {}, "tmax does not state its units"),
        (lambda x: x.tmax.rename("t2m"), {}, "needs tmax, tmin or tmean"),
        (lambda x: x.expand_dims(station=2), {}, "several along .'station'."),
        (lambda x: x.convert_calendar("noleap"), {}, "not on the standard calendar"),
        (lambda x: x, {"guidance": "ecmwf"}, "assign_coords"),
        (lambda x: x, {"guidance": "run.grib"}, "open_forecast"),
        (lambda x: x, {"init": ["2020-01-01", "2020-01-02"]}, "is no date"),
        (lambda x: x, {"below": "10%"}, "are in degC"),
        (lambda x: x, {"screen": "no"}, "True or False"),
    ],
)
def test_the_accessor_refuses_what_it_cannot_show(server, change, keywords, message):
    with pytest.raises(xfrac.XfracError, match=message):
        change(station(DAYS[-900:])).frac.outlook(**keywords)
    assert not server.asked


def test_one_place_is_chosen_from_many(grid):
    assert one_place(grid, [59.8, 380.2], None).equals(grid.sel(latitude=60, longitude=20))
    for at, message in (None, "choose one with --at"), ([0, 0], "no place within 100 km"):
        with pytest.raises(xfrac.XfracError, match=message):
            one_place(grid, at, None)
    pair = xr.concat([station(), station() + 1], "station").assign_coords(station=["a", "b"])
    assert one_place(pair, None, "b").station == "b"
    with pytest.raises(xfrac.XfracError, match="--station and one of 'a', 'b'"):
        one_place(pair, None, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out a.html", "needs a place"),
        ("--at 1 2 --out a.nc", "ends in .html"),
        ("--at 1 2 --out taken.html", "--overwrite"),
        ("--at 1 2 --units degF --out a.html", "--units is for an input file"),
        ("--at 1 2 --above 86 --out a.html", "are in degC"),
        ("--at 1 2 --place Visby --out a.html", "not allowed with"),
        ("--place Visby --out taken.html", "--overwrite"),
        ("--at 100 2 --out a.html", "latitude must be"),
        ("--at 1 2 --init tomorrow --out a.html", "2024-01-31"),
    ],
)
def test_mistakes_are_refused_before_any_request(server, capsys, flags, message):
    Path("taken.html").write_text("mine")
    assert main(["outlook", *flags.split()]) == 2
    assert message in capsys.readouterr().err and not server.asked


@pytest.mark.skipif(not browser.programs(), reason="chromium and chromedriver are not installed")
def test_a_notebook_shows_the_page_and_keeps_its_own_style(found, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    shown = page.Outlook(Subject(station(), name=NAME + '"'), found)._repr_html_()
    Path("cell.html").write_text(f'<meta charset="utf-8"><h1>Notes</h1>{shown}', encoding="utf-8")
    with browser.chromium() as window:
        window.get(Path("cell.html").absolute().as_uri())
        assert window.find_element("tag name", "h1").value_of_css_property("margin-top") != "0px"
        window.switch_to.frame(0)
        assert window.find_element("tag name", "h1").text == NAME + '"'
        window.find_element("css selector", "[for=fahrenheit]").click()
        assert "°C" not in window.find_element("id", "weeks").text


@pytest.mark.skipif(not browser.programs(), reason="chromium and chromedriver are not installed")
def test_in_a_browser(html, found, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    Path("page.html").write_text(html, encoding="utf-8")
    with browser.chromium() as window:

        def find(selector):
            return window.find_elements("css selector", selector)

        window.get(Path("page.html").absolute().as_uri())
        assert find("h1")[0].text == NAME and window.title.startswith(NAME)
        assert not window.execute_script("return performance.getEntriesByType('resource')")
        assert not window.get_log("browser")
        for width in 1200, 320:
            browser.resize(window, width)
            assert not browser.overflowing(window, width)
            widths = np.array([each.rect["width"] for each in find(".bar span")[:3]])
            np.testing.assert_allclose(widths / widths.sum(), found.weeks[0].odds, atol=0.015)
        coldest = found.days["tmax"].observed.min()
        for label, other, value in (
            ("celsius", "°F", coldest),
            ("fahrenheit", "°C", 1.8 * coldest + 32),
        ):
            find(f"[for={label}]")[0].click()
            assert other not in "".join(each.text for each in find("section"))
            # The line, read against the axis that shows, gives the record's value.
            ticks = [x for x in find("figure:first-of-type .tick") if x.text][::-1]
            labels = [float(each.text.replace("−", "-")) for each in ticks]
            scale = np.polyfit([each.rect["y"] for each in ticks], labels, 1)
            line = find("path.observed")[0].rect
            assert np.polyval(scale, line["y"] + line["height"]) == pytest.approx(value, abs=0.4)
        for paper in (8.27, 11.69), (8.5, 11):
            size = dict(zip(("paperWidth", "paperHeight"), paper, strict=True))
            printed = base64.b64decode(window.execute_cdp_cmd("Page.printToPDF", size)["data"])
            assert len(re.findall(rb"/Type /Page\b", printed)) == 2
