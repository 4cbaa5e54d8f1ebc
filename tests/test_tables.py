"""Tables in no fixed format: their layouts, names, encodings, and the advice in their errors."""

import csv
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from layouts import LAYOUTS, assert_right, daily, fahrenheit, hourly
from samples import DAYS, TEMPERATURES, TMAX

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.io.text import cells, dates


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_needs_no_keyword(saved, name):
    has_minimum = name not in ("BoM", "Hong Kong", "JMA, with normals", "Climate Explorer")
    assert_right(xfrac.open_temperature(saved(LAYOUTS[name])), "tmax", *["tmin"] * has_minimum)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_reads_the_same_when_it_is_saved_again(saved, name):
    text = LAYOUTS[name]
    expected = xfrac.open_temperature(saved(text))
    copies = [saved(text.replace("\n", "\r\n"), "windows", "utf-16")]
    if text.split("\n")[-10].count(",") > 1 and ";" not in text:
        rows = list(csv.reader(text.split("\n")))
        for separator in ";\t|":
            lines = io.StringIO()
            csv.writer(lines, delimiter=separator).writerows(rows)
            copies.append(saved(lines.getvalue(), f"copy {ord(separator)}"))
    for path in copies:
        assert xfrac.open_temperature(path).equals(expected), path.name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("JMA", "cp932"),
        ("KMA", "cp949"),
        ("China", "gbk"),
        ("Hong Kong", "big5"),
        ("FMI", "cp1252"),
    ],
)
def test_encodings_are_detected(saved, name, encoding):
    expected = xfrac.open_temperature(saved(LAYOUTS[name]))
    assert xfrac.open_temperature(saved(LAYOUTS[name], encoding=encoding)).identical(expected)


def test_a_stray_byte_does_not_garble_the_names(tmp_path):
    (tmp_path / "a").write_bytes(LAYOUTS["FMI"].encode() + b"\nCaf\xe9\n")
    assert_right(xfrac.open_temperature(tmp_path / "a"), "tmax")


def test_further_header_cells_lose_no_column(saved):
    groups = ",".join(["Place", *[""] * 4, "Weather", *[""] * 7])
    for text in LAYOUTS["merged cells"].replace("\n", ",\n"), f"{groups}\n{LAYOUTS['GSOD']}":
        assert_right(xfrac.open_temperature(saved(text)), "tmax", "tmin")


def test_an_encoding_can_be_given(saved):
    path = saved(LAYOUTS["FMI"], encoding="mac_roman")
    assert_right(xfrac.open_temperature(path, encoding="mac_roman"), "tmax")
    with pytest.raises(XfracError, match="is not in utf-8"):
        xfrac.open_temperature(path, encoding="utf-8")


def test_a_column_for_each_month_or_each_day(saved):
    series = pd.Series(10 * TMAX, [DAYS.month, DAYS.day]).round().astype(int)
    by_month = series.unstack(0).reindex(columns=range(1, 13)).fillna(-999).astype(int)
    text = "".join(
        f" 2001 {day} {' '.join(map(str, row))}\n" for day, *row in by_month.itertuples()
    )
    assert_right(xfrac.open_temperature(saved(text, "cetmaxdly1878on.dat")), "tmax")
    by_day = (series / 10).unstack(1).rename_axis("Month").reset_index().assign(Year=2001)
    text = "Daily maximum temperature (°C)\n" + by_day.to_csv(index=False)
    assert_right(xfrac.open_temperature(saved(text)), "tmax")


def test_daily_columns_outrank_the_readings_around_them(saved):
    text = hourly(
        "STATION,DATE,REPORT_TYPE,DailyMaximumDryBulbTemperature,HourlyDryBulbTemperature",
        "72530094846,{d:%FT%H}:51:00,FM-15,,{t:.2f}",
        fahrenheit,
    ) + daily("", "72530094846,{d:%F}T23:59:00,SOD,{tx:.2f},", scale=lambda x: fahrenheit(x + 1))
    result = xfrac.open_temperature(saved(text), units="degF")
    assert_right(result.assign(tmax=result.tmax - 1), "tmin")


def open_meteo(latitude, days, zone=0):
    place = f"location_id,latitude,longitude,utc_offset_seconds\n0,{latitude},9.0,{zone}\n\n"
    rows = [f"0,{day:%F},{latitude / 10}\n" for day in days]
    return place + "location_id,time,temperature_2m_max (°C)\n" + "".join(rows)


def test_two_places_are_never_spliced_into_one(saved):
    paths = saved(open_meteo(60.0, DAYS[:30]), "a"), saved(open_meteo(30.0, DAYS[30:]), "b")
    result = xfrac.open_temperature(paths)
    assert result.latitude.values.tolist() == [60, 30]
    np.testing.assert_allclose(result.tmax.mean("time"), [6, 3])


def test_a_daily_table_below_an_hourly_one(saved):
    text = hourly("time,temperature_2m (°C)", "{d:%FT%R},{t:.1f}")
    text += daily("\ntime,temperature_2m_max (°C)", "{d:%F},{tx:.1f}", scale=lambda x: x + 1)
    result = xfrac.open_temperature(saved(text))
    assert_right(result.assign(tmax=result.tmax - 1), "tmin")


# A name is not trusted over the facts


def test_statistic_takes_the_real_maximum_and_not_the_mean_beside_it(saved):
    text = daily("date,temp (C),tmax (C)", "{d:%F},{tm:.2f},{tx:.1f}")
    assert_right(xfrac.open_temperature(saved(text), statistic="tmax"), "tmax")
    assert_right(xfrac.open_temperature(saved(text)), "tmax", "tmean")


def test_padded_whole_numbers_of_ncei_are_tenths(saved):
    text = daily(
        '"STATION","DATE","TMAX"', '"ASN00300004","{d:%F}","{tx:5.0f}"', "", lambda x: 10 * x
    )
    assert_right(xfrac.open_temperature(saved(text)), "tmax")


def test_files_of_other_quantities_in_a_download_are_passed_over(saved, tmp_path):
    rain = daily("date,precipitation (mm)", "{d:%F},0.2")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", rain)
        archive.writestr("b.csv", LAYOUTS["units below"])
    assert_right(xfrac.open_temperature(tmp_path / "a.zip"), "tmax")
    with pytest.warns(XfracWarning, match="passed over: 'rain"):
        assert_right(xfrac.open_temperature([saved(rain, "rain.csv"), tmp_path / "a.zip"]))
    with pytest.raises(XfracError, match="no air temperature"):
        xfrac.open_temperature(tmp_path / "rain.csv", statistic="tmax", units="degC")


# Advice


def test_no_column_is_advised_where_several_could_be_meant(saved):
    path = saved(daily("date,tmax raw (C),tmax checked (C)", "{d:%F},30,{tx:.1f}"))
    with pytest.raises(XfracError, match=r"'tmax raw.*'tmax checked") as error:
        xfrac.open_temperature(path)
    assert not re.search(r"variable=['\"]|duplicates", str(error.value))
    assert_right(xfrac.open_temperature(path, variable={"tmax": "tmax checked (C)"}), "tmax")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (hourly("date,temp (C),when", "{d:%F},{t:.2f},{d.hour}"), "hour"),
        (daily("when,date,tmax (C)", "A,{d:%F},{tx:.1f}\nB,{d:%F},30"), "station"),
    ],
    ids=["hours", "places"],
)
def test_rows_that_conflict_throughout_are_told_apart_and_not_dropped(saved, text, name):
    with pytest.raises(XfracError, match=f"name the column.*'{name}'") as error:
        xfrac.open_temperature(saved(text))
    assert "duplicates=" not in str(error.value)
    result = xfrac.open_temperature(saved(text.replace("when", name)))
    assert_right(result.isel(station=0, missing_dims="ignore"), "tmax")


def test_units_outranks_a_label_and_warns_unless_the_values_rule_that_out(saved):
    path = saved(daily("date,tmax (K)", "{d:%F},{tx:.1f}"))
    with pytest.raises(XfracError, match="units="):
        xfrac.open_temperature(path)
    assert_right(xfrac.open_temperature(path, units="degC"), "tmax")
    path = saved(daily("date,tmax (°F)", "{d:%F},{tx:.1f}"))
    with pytest.warns(XfracWarning, match="says it is in degF, and is read in degC"):
        assert_right(xfrac.open_temperature(path, units="degC"), "tmax")


def test_local_midnights_written_in_utc(saved):
    text = "date,tmax (C)\n" + "".join(
        f"{day - pd.Timedelta('2h'):%FT%T}Z,{value}\n"
        for day, value in zip(DAYS, TMAX, strict=True)
    )
    with pytest.warns(XfracWarning, match="give utc_offset=2"):
        xfrac.open_temperature(saved(text))
    assert_right(xfrac.open_temperature(saved(text), utc_offset=2), "tmax")


@pytest.mark.parametrize(
    "text",
    [
        LAYOUTS["Environment Canada, hourly"],
        hourly(
            "latitude,longitude,utc_offset_seconds\n35.7,139.7,32400\n\ntime,temperature_2m (°C)",
            "{d:%FT%R},{t:.2f}",
        ),
    ],
    ids=["LST", "Open-Meteo"],
)
def test_a_local_clock_is_not_shifted_again(saved, text):
    assert_right(xfrac.open_temperature(saved(text), utc_offset=9), "tmax")


# Networks

ECAD_LIST = (
    "EUROPEAN CLIMATE ASSESSMENT & DATASET\n\n"
    "STAID,STANAME          ,CN,      LAT,       LON,HGHT\n\n"
    "    7,ELSEWHERE        ,XX,+10:00:00,+010:00:00,   1\n"
    "   99,MADE UP, NORTH   ,XX,-00:30:00,-001:15:00,  12\n"
)
ECAD_SOURCES = (
    "SOUID,SOUNAME ,CN,      LAT,       LON,HGHT,ELEI,   START,    STOP,PARID,PARNAME\n"
    "  123,MADE UP ,XX,-00:30:00,-001:15:00,  12, TX1,20010101,20010228,    1,Someone\n"
)
NOT_BLENDED = re.sub("STAID, |    99,", "", TEMPERATURES["ecad"]).replace("STAID: 99", "SOUID: 123")


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("data", "listing"),
    [
        (TEMPERATURES["ecad"], ECAD_LIST),
        (NOT_BLENDED, ECAD_SOURCES),
        (TEMPERATURES["ghcn-dly"], "XXM00001234  -0.5000   -1.2500   12.0    MADE UP\n"),
        (TEMPERATURES["ghcn-by-station"], "XXM00001234  -0.5000   -1.2500 TMAX 2001 2001\n"),
    ],
    ids=["ECA&D stations", "ECA&D sources", "GHCN stations", "GHCN inventory"],
)
def test_a_list_of_stations_gives_their_positions(saved, tmp_path, data, listing, zipped):
    paths = [saved(listing, "list.txt"), saved(data, "data.txt")]
    if zipped:
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for path in paths:
                archive.write(path, path.name)
    result = xfrac.open_temperature(tmp_path / "a.zip" if zipped else paths)
    assert (result.latitude, result.longitude) == (-0.5, -1.25)
    with pytest.raises(XfracError, match="add the data files"):
        xfrac.open_temperature(paths[0])


# The fast paths


def outcome(path):
    try:
        return repr(xfrac.open_temperature(path, units="degC").to_dict())
    except (XfracError, XfracWarning) as error:
        return str(error)


def test_reading_at_once_gives_what_reading_row_by_row_does(saved, monkeypatch):
    random, texts = np.random.default_rng(0), []
    named = daily("station,date,tmax", "a long name {d.month},{d:%F},{tx:.1f}")
    for text, separator in (TEMPERATURES["dwd"], ";"), (named, ","):
        lines = text.split("\n")
        odd = ["", "#" + lines[5], re.sub(f"[^{separator}]", "-", lines[5]), lines[5] + separator]
        odd += [
            re.sub(f"(.)({separator})", r"\2\1", lines[5], count=1),
            lines[5][:-2] + separator + "1",
        ]
        odd += [lines[5].replace(separator, f" {separator} "), lines[5].rpartition(separator)[0]]
        odd += [
            re.sub("2001(-?)01-?05", rf"2001\g<1>{x[:2]}\g<1>{x[2:]}", lines[5])
            for x in ("0229", "1301", "0100", "010x")
        ]
        for line in odd:
            place = random.integers(2, len(lines) - 1)
            texts.append("\n".join([*lines[:place], line, *lines[place:]]))
    at_once = [outcome(saved(text)) for text in texts]
    monkeypatch.setattr(cells, "cut", lambda *arguments: None)
    monkeypatch.setattr(dates, "_uniform", lambda column: None)
    assert at_once == [outcome(saved(text)) for text in texts]


def test_a_regular_file_takes_no_python_step_for_each_row(saved, monkeypatch):
    monkeypatch.delattr("xfrac.io.text.table.Table._row_by_row")
    monkeypatch.delattr(dates, "_one_by_one")
    assert xfrac.open_temperature(saved(TEMPERATURES["ecad"])).tmax[0] == TMAX[0]
