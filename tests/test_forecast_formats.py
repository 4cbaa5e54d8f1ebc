"""Archives, bulletins, the tables of verif and Open-Meteo, and formats that are not read."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from forecast_samples import START, after, by_lead, readings, write

from xfrac import XfracError, XfracWarning, open_forecast
from xfrac.io import unpacking
from xfrac.io.forecasts.beside import open_beside


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_bulletins(messages):
    heading = b"****0000000200****\nYEUZ98 KWBN 040000\r\r\n"
    return heading + heading.join(messages) + b"\r\r\n\x03"


def as_tar(messages):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for number, message in enumerate(messages):
            packed = bz2.compress(message)
            entry = tarfile.TarInfo(f"step{number}.bz2")
            entry.size = len(packed)
            archive.addfile(entry, io.BytesIO(packed))
    return content.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        as_bulletins,
        as_tar,
        lambda messages: b"".join(b"\0\0\0\xc8" + message for message in messages),
        lambda messages: b"".join(map(bz2.compress, messages)),
        lambda messages: lzma.compress(b"".join(messages)),
        lambda messages: gzip.compress(as_bulletins(messages)),
    ],
    ids=["bulletins", "tar of bz2", "records of Fortran", "bz2", "xz", "gzip of bulletins"],
)
def test_grib_is_read_however_it_is_packed(pack):
    assert by_lead(open_forecast(write("run", [pack(readings(11))])).tmean) == {1: 11}


def test_a_damaged_or_huge_archive_is_refused(monkeypatch):
    packed = bz2.compress(b"0" * 2000)
    with pytest.raises(XfracError, match="cut-off archive"):
        open_forecast(write("cut.bz2", [packed[:-9]]))
    monkeypatch.setattr(unpacking, "MAX_BYTES", 1000)
    with pytest.raises(XfracError, match="more than the limit"):
        open_forecast(write("huge.bz2", [packed]))


def test_other_files_in_an_archive_do_not_hide_the_temperature():
    with zipfile.ZipFile("run.zip", "w") as archive:
        archive.writestr("humidity", b"".join(readings(0, parameterCategory=1)))
        archive.writestr("air.idx", "1:0:d=2023050400:TMP:2 m above ground:24 hour fcst:\n")
        archive.writestr("air", b"".join(readings(11)))
    with pytest.warns(XfracWarning, match="passed over: 'humidity', 'air.idx'"):
        assert by_lead(open_forecast("run.zip").tmean) == {1: 11}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"IUSN01 EGRR 040000\r\r\nBUFR\x00\x00\x40\x04\x00", "is BUFR"),
        (b"%PDF-1.7\n", "is PDF"),
        (b"II*\x00\x08", "is TIFF"),
        (b"\x89PNG\r\n", "is a picture"),
        (b"\x28\xb5\x2f\xfd\x00", "is a Zstandard archive"),
        (b"<!DOCTYPE html><html></html>", "is a web page"),
        (b'<?xml version="1.0"?><kml:kml/>', "is XML"),
        (b'{"param": "2t", "_offset": 0}\n{"param": "tp", "_offset": 9}\n', "index of a GRIB"),
        (b'{"properties": {"periods": []}}', "JSON of another service"),
        (b'{"hourly": [{"dt": 1683158400, "temp": 9}]}', "JSON of another service"),
        (b'{"t": 1}\n{"t": 2}\n', "JSON of another service"),
        (b'{"generationtime_ms": 1, "weekly": {"time": []}}', "without 'hourly' or 'daily'"),
    ],
)
def test_a_format_that_is_not_read_is_named(content, name):
    with pytest.raises(XfracError, match=name) as refusal:
        open_forecast(write("forecast", [content]))
    assert "again" not in str(refusal.value)


def test_the_table_that_those_refusals_ask_for_is_read():
    columns = {"init": START, "valid_date": START + after([24, 30, 36, 42]), "t2m": [1, 2, 3, 4]}
    assert by_lead(open_forecast(pd.DataFrame(columns), units="degC").tmax) == {1: 4}


@pytest.mark.parametrize(
    ("heading", "start"), [("date hour", "20230503 18"), ("unixtime", "1683136800")]
)
def test_verif_counts_hours_from_its_date(heading, start):
    lines = [
        "# variable: T",
        "# units: $^oF$",
        f"{heading} leadtime location lat lon obs fcst p0 p1",
    ]
    lines += [f"{start} {hour} 18700 59.9 10.7 0 {2 + hour} 0.1 0.2" for hour in (30, 36, 42, 48)]
    Path("raw.txt").write_text("\n".join(lines))
    forecast = open_forecast("raw.txt")
    assert forecast.init[0] == START
    assert forecast.latitude == 59.9
    assert by_lead(forecast.tmin) == {1: 0}
    assert by_lead(forecast.tmax) == {1: 10}
    Path("rain.txt").write_text("\n".join(lines).replace("$^oF$", "mm"))
    with pytest.raises(XfracError, match="'mm', no temperature"):
        open_forecast("rain.txt")


def saved_reply(**sections):
    """Open a reply for leads 1 and 2, whose hourly section has steps of three hours."""
    reply = {"latitude": 45.0, "longitude": 7.0, "utc_offset_seconds": 0}
    for section, columns in sections.items():
        step, form = ("3h", "%FT%R") if section == "hourly" else ("D", "%F")
        times = pd.date_range("2023-05-05", "2023-05-06 21:00", freq=step).strftime(form)
        reply[section] = {"time": list(times)} | columns
        reply[f"{section}_units"] = {
            name: "undefined" if values[0] is None else "°C" for name, values in columns.items()
        }
    Path("reply.json").write_text(json.dumps(reply))
    return open_forecast("reply.json", init=START)


def test_open_meteos_hourly_extremes_end_at_their_stamp():
    hourly = {
        "temperature_2m": [10] * 16,
        "temperature_2m_max": [30, *[11] * 7, 14, *[12] * 7],
        "temperature_2m_min": [-9, *[9] * 7, 6, *[8] * 7],
    }
    for sections in {}, {"daily": {"temperature_2m_max": [10, 10]}}:
        forecast = saved_reply(hourly=hourly, **sections)
        assert by_lead(forecast.tmax) == {1: 14, 2: 12}
        assert by_lead(forecast.tmin) == {1: 6, 2: 8}


def test_a_section_or_a_column_without_temperature_is_passed_over():
    forecast = saved_reply(hourly={"dew_point_2m": [2] * 16}, daily={"temperature_2m_min": [5, 6]})
    assert by_lead(forecast.tmin) == {1: 5, 2: 6}
    lacking = {"temperature_2m_max": [None] * 16}
    with pytest.warns(XfracWarning, match="model lacks 'temperature_2m_max"):
        forecast = saved_reply(hourly={"temperature_2m": [10] * 16} | lacking)
    assert by_lead(forecast.tmax) == {1: 10, 2: 10}
    with pytest.raises(XfracError, match="model lacks them"):
        saved_reply(hourly=lacking)


def test_a_table_of_reforecasts_starts_on_hdate_and_its_intervals_end_at_their_step():
    columns = {"date": ["2023-05-04"], "hdate": "2011-05-04", "lead_hours": 48, "mx2t24": 9}
    forecast = open_forecast(pd.DataFrame(columns), units="degC")
    assert forecast.init.dt.year == 2011
    assert by_lead(forecast.tmax) == {1: 9}
    dated = pd.DataFrame({"init": ["2023-05-04"], "valid_date": "2023-05-06", "mx2t24": 9})
    assert by_lead(open_forecast(dated, units="degC").tmax) == {2: 9}


def test_a_command_is_told_where_a_keyword_of_the_forecast_goes():
    write("ground.grib", readings(30, typeOfFirstFixedSurface=100))
    with pytest.raises(XfracError, match=r"variable=.*open_forecast in Python.*to_netcdf"):
        open_beside(["ground.grib"], {}, init=None)
    open_forecast("ground.grib", variable="t").to_netcdf("saved.nc")
    assert by_lead(open_beside(["saved.nc"], {}, init=None).tmean) == {1: 30}
