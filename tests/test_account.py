"""Grids, indices and weather forecasts say how they were read, and results do not repeat it."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError, XfracWarning

RUN = "init,lead_days,tmax (F)\n2024-01-10,1,41\n2024-01-10,2,50\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "table.csv").write_text(text)
        return path

    return write


@pytest.fixture
def hourly():
    times = pd.date_range("2001-01-01", periods=96, freq="h")
    values = xr.DataArray(np.full((96, 2), 280.0), {"valid_time": times, "latitude": [50.0, 51.0]})
    return xr.Dataset({"t2m": values.assign_attrs(units="K"), "msl": values})


def test_a_grid_says_how_its_readings_became_days(hourly):
    opened = xfrac.open_temperature(hourly, utc_offset=-5)
    assert "tmin from 't2m', the lowest reading of each day (its name)" in opened.read_columns
    assert opened.read_units == "'t2m' in K, from its attribute 'units'"
    assert opened.read_dates == "from the coordinate 'valid_time', in the standard calendar"
    assert "midnight UTC-5" in opened.read_days
    assert opened.read_left_out == "'msl'"
    assert (opened.tmax.original_name, opened.tmax.original_units) == ("t2m", "K")
    assert "original_name" not in hourly.t2m.attrs


def test_a_grid_says_what_its_attributes_and_bounds_told():
    ends = xr.date_range("2001-01-02", periods=4, calendar="360_day", use_cftime=True)
    bounds = np.column_stack([ends.shift(-1, "D"), ends])
    described = {"standard_name": "air_temperature", "cell_methods": "time: mean"}
    dataset = xr.Dataset(
        {"x7": ("time", [1.0, 2, 3, 4], described), "edges": (("time", "end"), bounds)},
        {"time": ("time", ends, {"bounds": "edges"})},
    )
    opened = xfrac.open_temperature(dataset, units="degC")
    assert opened.read_columns.startswith("tmean from 'x7', the daily mean by its attributes")
    assert "as units= says" in opened.read_units
    assert "'time', in the 360_day calendar; a stamp that closes its bounds" in opened.read_dates


def test_the_account_is_stored_and_a_new_reading_replaces_it(hourly, tmp_path):
    opened = xfrac.open_temperature(hourly)
    opened.to_netcdf(tmp_path / "daily.nc")
    opened.to_zarr(tmp_path / "daily.zarr")
    for name in "daily.nc", "daily.zarr":
        assert xr.load_dataset(tmp_path / name).attrs == opened.attrs
    again = xfrac.open_index(opened.isel(latitude=0))
    assert "read_left_out" not in again.attrs
    assert again.tmax.original_name == "tmax"
    assert "original_units" not in again.tmax.attrs


def test_results_do_not_claim_to_have_been_read(series, index):
    record = xfrac.open_temperature(series)
    driver = xfrac.open_index(index)
    assert "read_columns" in record.attrs
    model = record.frac.fit(driver, model="ar1")
    forecast = record.frac.forecast(driver, model, leads=2, members=10)
    for result in record.frac.anomalies(), record.frac.screen(), model, forecast:
        for part in result, *result.variables.values():
            assert not [key for key in part.attrs if key.startswith(("read_", "original_"))]


def test_an_index_names_its_columns_period_and_delay(written):
    path = written("date,soi,other\n2001-01-01,1,5\n2001-02-01,2,6\n2001-03-01,3,7\n")
    index = xfrac.open_index(path, variable="soi", delay=3)
    assert index.read_columns.startswith("soi from 'soi'")
    assert "one value a month, which counts from 3 days after" in index.read_days
    daily = xfrac.open_index(written("2001 1 1 0.5\n2001 1 2 0.7\n"), delay=2)
    assert "2 days after its date" in daily.read_days


def test_a_forecast_names_its_columns_labels_and_days(written):
    members = ",".join(f"t2m_member{number:02} (K)" for number in range(5))
    rows = [f"2024-01-10 00:00,{hours},3" + ",280" * 5 for hours in range(0, 54, 6)]
    runs = xfrac.open_forecast(written("\n".join([f"init,lead_hours,obs,{members}", *rows, ""])))
    assert "and 2 more, the highest reading of each day (its name)" in runs.read_columns
    assert runs.read_units.endswith("and 2 more in K, from its name")
    for label in "starts from 'init'", "'lead_hours'", "members from", "8 hours after its start":
        assert label in runs.read_dates
    assert "midnight UTC" in runs.read_days
    assert runs.read_left_out == "'obs' (observed, not forecast)"
    assert runs.tmax.original_units == "K"

    again = xfrac.open_forecast(runs)
    assert "tmax from 'tmax' (its name)" in again.read_columns
    assert "leads from 'lead'\nmembers along 'member'" in again.read_dates


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        (RUN.partition("\n")[2], {"header": ["init", "lead_days", "tmax (F)"]}),
        (RUN.replace("init,", "made,"), {"header": ["init", "lead_days", "tmax (F)"]}),
        ("issued,by us\n" + RUN, {"header": 2}),
        (RUN.replace(" (F)\n", "\n,,(F)\n"), {"header": [1, 2]}),
        (RUN.replace("2024-01-10", "10|24|01"), {"date_format": "%d|%y|%m"}),
    ],
)
def test_the_user_can_describe_a_table_of_forecasts(written, text, keywords):
    expected = xfrac.open_forecast(written(RUN))
    xr.testing.assert_equal(xfrac.open_forecast(written(text), **keywords), expected)


@pytest.mark.parametrize("header", [False, 2, 99, ["a", "b", "c"], ["init", "tmax"]])
def test_a_header_that_does_not_fit_a_forecast_is_refused(written, header):
    with pytest.raises(XfracError, match="header="):
        xfrac.open_forecast(written(RUN), header=header)


def test_a_sheet_is_chosen_for_an_index_and_a_forecast(tmp_path):
    book = openpyxl.Workbook()
    for title, text in ("runs", RUN), ("ao", "date,ao\n2001-01-01,1\n2001-01-02,2"):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(path := tmp_path / "book.xlsx")
    assert xfrac.open_index(path, sheet="ao").values.tolist() == [1, 2]
    assert xfrac.open_forecast(path, sheet="runs").tmax.values.tolist() == [[5, 10]]


def test_a_keyword_for_tables_is_not_dropped_in_silence(written, index, tmp_path):
    xfrac.open_forecast(written(RUN)).to_netcdf(tmp_path / "runs.nc")
    with pytest.warns(XfracWarning, match="header="):
        xfrac.open_forecast(tmp_path / "runs.nc", header=2)
    with pytest.warns(XfracWarning, match="sheet="):
        xfrac.open_index(index, sheet=2)
    with pytest.warns(XfracWarning, match="date_column="):
        xfrac.open_index(written("2001 1 1 0.5\n2001 1 2 0.7\n"), date_column="day")


def test_a_header_outranks_a_publishers_layout(written):
    path = written("2001 1 1 0.5\n2001 2 1 0.7\n")
    index = xfrac.open_index(path, header=["year", "day", "month", "wind"])
    assert (index.name, index.size) == ("wind", 2)


def test_the_outlook_names_the_records_columns_and_units(series):
    record = series.assign_attrs(original_name="<b>low</b>", original_units="degF")
    page = record.frac.outlook()
    columns = page.to_dict()["credits"]["columns"]
    assert columns == {"tmin": {"name": "<b>low</b>", "units": "degF"}}
    assert "the daily minimum from “&lt;b&gt;low&lt;/b&gt;” in °F." in page.to_html()
