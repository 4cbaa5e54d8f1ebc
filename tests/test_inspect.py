"""``xfrac inspect`` shows how an input is read, or how far."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_samples import readings, write

from xfrac.cli import main
from xfrac.cli.inspection import sample
from xfrac.io.grids.variables import Piece
from xfrac.plot import stored

RUNS = "init,lead_days,tmax (C)\n2024-01-10,1,5\n2024-01-10,2,6\n2024-01-11,1,7\n2024-01-15,1,8\n"


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, text=None, code=0):
        words = shlex.split(line)
        if text is not None:
            Path(words[0]).write_text(text, encoding="utf-8")
        returned = main(["inspect", *words])
        printed = "".join(capsys.readouterr())
        assert returned == code, printed
        return printed

    return run


@pytest.fixture
def record(series):
    """Four years with two gaps and one wrong value."""
    lows = series.to_series()["2010":"2013"].round(1)
    lows["2011-03-01":"2011-03-10"] = lows["2012-05-05"] = np.nan
    lows["2012-07-01"] = -60
    return pd.DataFrame({"tmin (°C)": lows, "rain": 0.5}).rename_axis("date")


@pytest.fixture
def figures(monkeypatch):
    drawn, save = [], stored.save
    monkeypatch.setattr(
        stored, "save", lambda figure, out: (drawn.append(figure), save(figure, out))
    )
    return drawn


def test_a_record_shows_its_columns_gaps_and_doubtful_days(inspect, record):
    printed = inspect("station.csv", record.to_csv())
    for part in (
        "station.csv is read as a record",
        "tmin from 'tmin (°C)'",
        "in degC",
        "Left out\n  'rain'",
        "tmin: 2010-01-01 to 2013-12-31, 1,450 values",
        "11 days in 2 gaps:\n    2011-03-01 to 2011-03-10 (10 days)\n    2012-05-05\n",
        "2012-07-01, -60 degC: far from the season's climate",
    ):
        assert part in printed


def test_a_short_record_says_that_it_is_not_screened_and_shows_its_warnings(inspect):
    printed = inspect("a.csv", "date,tmax (C)\n2001-01-01,3\n2001-01-02,80\n2001-01-03,4\n")
    assert "Doubtful days\n  tmax: too short to screen\n" in printed
    assert "Warnings\n  a.csv (tmax) has 1 impossible" in printed


def test_many_stations_get_a_bounded_summary(inspect):
    rows = [f"S{number:03},2001-01-0{day},3" for number in range(200) for day in (1, 2, 4)]
    printed = inspect("all.csv", "\n".join(["station,date,tmax (C)", *rows, ""]))
    assert "200 in all" in printed
    assert "200 days in 200 gaps" in printed
    assert printed.count("\n") < 60
    assert "Place\n  S150\n" in inspect("all.csv --station S150")
    assert "no station 'X'" in inspect("all.csv --station X", code=2)


def test_the_figure_marks_gaps_and_doubts_and_keeps_text_as_text(inspect, record, figures):
    inspect("'a$\\b$.csv' --out record.png", record.to_csv())
    (ax,) = figures[0].axes
    assert ax.get_title("left") == r"a\$\b\$.csv"
    assert len(ax.collections[0].get_paths()) == 2
    assert ax.lines[-1].get_ydata().tolist() == [-60]
    assert "--overwrite" in inspect("'a$\\b$.csv' --out record.png", code=2)


def test_of_a_large_grid_only_the_last_days_of_a_cell_with_values_are_read(inspect, monkeypatch):
    times = xr.date_range("2001-01-01", periods=100, calendar="360_day", use_cftime=True)
    coords = {"time": times, "lat": np.arange(10.0), "lon": np.arange(10.0)}
    tasmax = xr.DataArray(np.full((100, 10, 10), 280, "f4"), coords, attrs={"units": "K"})
    encoding = {"tasmax": {"chunksizes": (1, 10, 10)}}
    tasmax.where(tasmax.lat != 5).to_dataset(name="tasmax").to_netcdf("g.nc", encoding=encoding)
    sizes, read = [], Piece.read

    def counted_read(*arguments):
        values = read(*arguments)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(Piece, "read", counted_read)
    monkeypatch.setattr(sample, "MOST_BYTES", 30 * 400)
    printed = inspect("g.nc --out cell.png")
    assert sizes == [30, 30]
    assert "10 lat by 10 lon; the values, gaps and doubts below are those of one cell" in printed
    assert "from 2001-01-01 to 2001-04-10; as they are large, only the last 30 days" in printed
    assert "30 values from 6.85 to 6.85 degC" in printed


def test_a_table_of_forecasts_is_no_record(inspect):
    printed = inspect("runs.csv", RUNS)
    assert "is read as a weather forecast" in printed
    assert "3 starts from 2024-01-10 to 2024-01-15" in printed
    assert "3 values from 5 to 8 degC" in printed
    assert "2024-01-13 to 2024-01-15 (3 days)" in printed

    members = "date,tmax_member01 (C),tmax_member02 (C)\n2024-01-11,5,7\n"
    assert "does not open as a weather forecast" in inspect("members.csv", members, code=2)
    assert "2 members" in inspect("members.csv --lead 1")
    assert "1 start, on 2024-01-09" in inspect("members.csv --init 2024-01-09")


def test_steps_tell_a_forecast_in_netcdf_from_an_analysis(inspect):
    coords = {
        "time": pd.date_range("2001-01-01", periods=3),
        "step": ("step", [24, 48], {"units": "hours"}),
    }
    dataset = xr.Dataset({"tmax": (("time", "step"), np.ones((3, 2)), {"units": "degC"})}, coords)
    dataset.to_netcdf("runs.nc")
    dataset.isel(step=0).assign_coords(step=0).to_netcdf("analysis.nc")
    assert "is read as a weather forecast" in inspect("runs.nc")
    assert "is read as a record" in inspect("analysis.nc")


def test_steps_tell_a_forecast_in_grib_from_an_analysis(inspect):
    pytest.importorskip("cfgrib")
    write("run.grib2", readings(5))
    printed = inspect("run.grib2")
    assert "is read as a weather forecast" in printed
    assert "the highest reading of each day (its GRIB codes)" in printed
    write("analysis.grib2", readings(5, first=0, last=0))
    assert "as a record" in inspect("analysis.grib2", code=2)


def test_an_index_says_how_to_read_it_as_temperatures(inspect):
    printed = inspect("wave.csv", "date,x7\n2001-01-01,3\n2001-01-02,4\n")
    assert "is read as an index" in printed
    assert "Doubtful" not in printed
    flags = printed.partition("If one is, add ")[2].partition(", with")[0]
    assert "tmax from 'x7'" in inspect(f"wave.csv {flags.replace('NAME', 'x7')}")
    assert "2001-01-03 to 2001-01-04" in inspect("wave.csv --delay 2")
    assert "does not open as a record" in inspect("wave.csv --units degC", code=2)
    assert "--units does not apply to an index" in inspect("wave.csv --as index --units K", code=2)
    assert "is read as an index" in inspect("ao.txt", "2001 1 1 0.5\n2001 1 2 0.7\n")


def test_a_table_that_lacks_a_flag_is_shown_as_far_as_it_was_understood(inspect):
    text = "Our garden\x1b[2J\x9b\ndate,temperature (C)\n2001-01-01,3\n2001-01-02,4\n"
    printed = inspect("garden.csv", text, code=2)
    for part in (
        "garden.csv does not open as a record",
        "   1  Our garden?[2J?\n     2  date,temperature (C)\n",
        "the values begin on line 3",
        "the rows are dated by column 1\n",
        "column 2   'temperature (C)'  3 | 4",
        "'temperature (C)': taken",
        "Flags to add, as the error says\n  --statistic",
        "xfrac: error: garden.csv",
    ):
        assert part in printed
    assert "Left out" not in printed


def test_names_that_the_terminal_cannot_encode_are_escaped(inspect, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    inspect("a.csv", "date,tmax (C),雨\n2001-01-01,3,0\n")
    terminal.seek(0)
    assert r"'\u96e8'" in terminal.read()


def test_a_text_without_a_table_shows_its_lines(inspect):
    printed = inspect("letter.txt", "Dear reader,\nit was cold.\x1b[2J\n", code=2)
    assert "   2  it was cold.?[2J" in printed
    assert "none was found" in printed
    assert "--header" in printed
