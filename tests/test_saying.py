"""The user can always say how a table is laid out, and every refusal ends in a remedy."""

import bz2
import tarfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from layouts import LAYOUTS, assert_right, daily, hourly
from samples import DAYS, TEMPERATURES, TMAX, TMIN

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.io import unpacking
from xfrac.io.options import Options
from xfrac.io.temperature import discover

FRAME = pd.DataFrame({"date": DAYS, "tmax (C)": TMAX, "tmin (C)": TMIN})
VALUES = ",tmax (C),tmin (C)", ",{tx:.1f},{tn:.1f}"
# Each is refused as it stands, for a cause, and opens with the keywords that the error names.
REFUSED = {
    "parts far apart": (
        daily("a,x,b,y,c" + VALUES[0], "{d.year},50.5,{d.month},50.5,{d.day}" + VALUES[1]),
        "no dates",
        {"date_column": ["a", "b", "c"]},
    ),
    "the same, as a flag gives them": (
        daily("a,x,b,y,c" + VALUES[0], "{d.day},50.5,{d.month},50.5,{d.year}" + VALUES[1]),
        "no dates",
        {"date_column": "a, b, column 5"},
    ),
    "a year and its day, apart": (
        daily("a,x,b" + VALUES[0], "{d.year},50.5,{d.day_of_year}" + VALUES[1]),
        "no dates",
        {"date_column": ["a", "b"]},
    ),
    "an hour far from its date": (
        hourly("a,temp (C),b,c", "{d:%F},{t:.2f},{d:%F},{d.hour}"),
        "has dates in 'a', 'b'",
        {"date_column": ["a", "c"]},
    ),
    "the date of an update beside the parts": (
        daily("a,b,c,updated" + VALUES[0], "{d:%Y,%m,%d},{next:%F}" + VALUES[1]),
        "other dates in 'updated'",
        {"date_column": ["a", "b", "c"]},
    ),
    "a height between the year and its day": (
        daily("a,height,b" + VALUES[0], "{d.year},1850,{d.day_of_year}" + VALUES[1]),
        "no dates",
        {"date_column": ["a", "b"]},
    ),
    "an unusual form": (
        daily("date" + VALUES[0], "{d:%a %d %b %Y}" + VALUES[1]),
        "is not a date",
        {"date_format": "%a %d %b %Y"},
    ),
    "an unusual form beside one value": (
        hourly("date,temp (C)", "{d:%a %d %b %Y %R},{t:.2f}"),
        "is not a date",
        {"date_format": "%a %d %b %Y %R"},
    ),
    "a spreadsheet's count beside a time": (
        hourly("date,time,temp (C)", "{serial},{d:%R},{t:.2f}"),
        "spreadsheet's day count",
        {"date_format": "excel"},
    ),
    "an unusual form in two columns": (
        hourly("a,b,temp (C)", "{d:%d_%m_%y},{d:%Hh%M},{t:.2f}"),
        "no dates",
        {"date_format": "%d_%m_%y %Hh%M"},
    ),
    "a spreadsheet's count": (
        FRAME.assign(date=(DAYS - pd.Timestamp("1899-12-30")).days).to_csv(index=False),
        "spreadsheet's day count",
        {"date_format": "excel"},
    ),
    "Unix seconds": (
        FRAME.assign(date=DAYS.as_unit("s").astype(int)).to_csv(index=False),
        "Unix seconds",
        {"date_format": "%s"},
    ),
    "six digits": (
        daily("date" + VALUES[0], "{d:%d%m%y}" + VALUES[1]),
        "several orders",
        {"date_order": "dmy"},
    ),
    "no header": (
        daily("", "{d:%Y %m %d} 0.0 {tx:.1f} {tn:.1f}"),
        "no air temperature",
        {"variable": {"tmax": "column 5", "tmin": "column 6"}},
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_keyword_that_opens_the_table(saved, name):
    text, cause, keywords = REFUSED[name]
    with pytest.raises(XfracError, match=cause) as error:
        xfrac.open_temperature(saved(text), units="degC")
    assert f"{next(iter(keywords))}=" in str(error.value)
    assert "pass a DataFrame" in str(error.value)
    assert_right(xfrac.open_temperature(saved(text), units="degC", **keywords), "tmax", "tmin")


def test_a_dataframe_opens_what_no_keyword_can(saved):
    path = saved(daily("Tmin Tmax, from 1 January 2001", "{tn:.1f} {tx:.1f}"))
    with pytest.raises(XfracError, match="pass a DataFrame with the columns 'date', 'tmax'"):
        xfrac.open_temperature(path)
    frame = pd.read_csv(path, sep=" ", skiprows=1, names=["tmin", "tmax"]).assign(date=DAYS)
    assert_right(xfrac.open_temperature(frame, units="degC"), "tmax", "tmin")


@pytest.mark.parametrize(
    "note",
    ["#2 screen", "#REF!", "two\nlines", list(range(40))],
    ids=["hash", "error", "break", "list"],
)
def test_no_note_breaks_a_dataframes_rows(note):
    frame = pd.DataFrame({"note": [note] * len(FRAME)}).join(FRAME)
    assert_right(xfrac.open_temperature(frame), "tmax", "tmin")


def test_a_dataframe_may_number_its_columns_or_hold_its_header():
    numbered = pd.DataFrame(np.column_stack([DAYS.year, DAYS.month, DAYS.day, TMAX]))
    assert_right(xfrac.open_temperature(numbered, variable={"tmax": 3}, units="degC"), "tmax")
    titled = pd.DataFrame([FRAME.columns, *FRAME.values], columns=["Title", "a", "b"])
    assert_right(xfrac.open_temperature(titled), "tmax", "tmin")


@pytest.mark.parametrize(
    ("top", "header"),
    [
        ("a,tmax (C),tmin (C)" + "\nnote,on,it" * 5, 1),
        ("2000-12-31,99,98\n2000-12-30,99,98\n2000-12-29,99,98\na,tmax (C),tmin (C)", 4),
        (",Temp,Temp\nwhen,highest (C),lowest (C)", [1, 2]),
        ("date,tmin (C),tmax (C)", ["date", "tmax (C)", "tmin (C)"]),
    ],
    ids=["far above", "under dated notes", "two lines", "names"],
)
def test_the_header_is_where_and_what_the_user_says(saved, top, header):
    path = saved(daily(top, "{d:%F}" + VALUES[1]))
    assert_right(xfrac.open_temperature(path, header=header), "tmax", "tmin")


def test_without_a_header_the_columns_are_numbered(saved):
    path = saved(daily("date,rain (mm),snow (mm)", "{d:%F}" + VALUES[1]))
    with pytest.raises(XfracError, match="only 'column 2', 'column 3'"):
        xfrac.open_temperature(path, header=False)


def test_a_described_layout_outranks_a_providers(saved):
    path = saved(TEMPERATURES["knmi"].replace("   31,", "   3.1,").replace("TX", "TXX"))
    result = xfrac.open_temperature(path, header=3, variable={"tmax": "FG"}, units="degC")
    assert (result.tmax == 3.1).all()
    with pytest.warns(XfracWarning, match="not by date_column="):
        xfrac.open_temperature(saved(TEMPERATURES["dwd"]), date_column="QN_4")
    xfrac.open_temperature(saved(TEMPERATURES["dwd"]), date_column="mess_datum")


def test_a_providers_own_dates_can_be_named_where_no_account_is_kept(saved):
    options = Options(date_column="MESS_DATUM")  # as the commands read their input
    assert discover(saved(TEMPERATURES["dwd"]), options).tmax[0] == TMAX[0]


def test_a_column_answers_to_its_full_and_its_short_name(saved):
    path = saved(LAYOUTS["Davis, with tabs"])
    for name in "In Temp", "Temp #3", "column 7":
        assert (xfrac.open_temperature(path, variable=name).tmax == 21).all()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"header": 0}, "counted from 1"),
        ({"header": True}, "counted from 1"),
        ({"header": "date"}, "the names themselves"),
        ({"header": 500}, "below its header="),
        ({"header": list("abcd")}, "3 columns, and header= has 4 names"),
        ({"date_column": []}, "must name one column"),
        ({"date_column": "when"}, "no column 'when'; choose date_column= from 'date'"),
        ({"date_format": "%d/%m"}, "lacks the year"),
        ({"date_format": "%Y %Q"}, "not valid"),
        ({"date_format": "%d/%m/%Y"}, "no column of the form"),
        ({"date_format": "%d/%m/%Y", "date_column": "date"}, "line 2.*is no date of the form"),
    ],
)
def test_a_wrong_keyword_is_refused_with_its_cause(saved, keywords, cause):
    with pytest.raises(XfracError, match=cause):
        xfrac.open_temperature(saved(TEMPERATURES["plain"]), **keywords)


def test_keywords_that_cannot_act_are_named(saved):
    with pytest.warns(XfracWarning, match="no workbook"):
        xfrac.open_temperature(saved(TEMPERATURES["plain"]), sheet=1)
    with pytest.warns(XfracWarning, match="DataFrame is no workbook"):
        xfrac.open_temperature(FRAME, sheet=1)
    with pytest.warns(XfracWarning, match="read without header="):
        xfrac.open_temperature(xfrac.open_temperature(FRAME), header=1)


# Containers


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rows_of(frame):
    return [list(frame.columns), *map(list, frame.itertuples(index=False))]


def test_a_sheet_is_chosen_by_its_name_or_number(tmp_path):
    other = FRAME.assign(**{"tmax (C)": TMAX + 1})
    path = workbook(tmp_path / "a.xlsx", Raw=rows_of(other), Checked=rows_of(FRAME))
    with pytest.raises(XfracError, match="sheet="):
        xfrac.open_temperature(path)
    for sheet in "checked", 2, "2":
        assert_right(xfrac.open_temperature(path, sheet=sheet), "tmax")
    with pytest.raises(XfracError, match="choose sheet= from 'Raw', 'Checked'"):
        xfrac.open_temperature(path, sheet=0)


def test_a_sheet_without_the_named_dates_is_a_note(tmp_path):
    sheets = {"Info": [["Lat", 51.4], ["Lon", -0.3]], "2001": rows_of(FRAME)}
    path = workbook(tmp_path / "a.xlsx", **sheets)
    assert_right(xfrac.open_temperature(path, date_column="date"), "tmax")
    assert_right(xfrac.open_temperature(path, sheet=2001), "tmax")


def test_a_sheet_of_raw_counts_is_passed_over(tmp_path):
    counts = pd.DataFrame({"date": DAYS, "tmax": 5000 + 100 * TMAX})
    path = workbook(tmp_path / "a.xlsx", Processed=rows_of(FRAME), Raw=rows_of(counts))
    with pytest.warns(XfracWarning, match="sheet Raw.*cannot be temperatures"):
        assert_right(xfrac.open_temperature(path), "tmax", "tmin")


def test_a_sheets_rows_may_end_early_and_its_names_hold_line_breaks(tmp_path):
    rows = [[day, high, 3 if day.day == 9 else None] for day, high in zip(DAYS, TMAX, strict=True)]
    path = workbook(tmp_path / "a.xlsx", A=[["Title"], ["Когда", "Max\ntemp (C)", "snow"], *rows])
    assert_right(xfrac.open_temperature(path), "tmax")


@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("date").astype("f4")])
def test_parquet(tmp_path, frame):
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert_right(xfrac.open_temperature(path), "tmax", "tmin")
    assert xfrac.open_index(path, variable="tmax (C)")[0] == TMAX[0]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(XfracError, match="damaged or cut-off"):
        xfrac.open_temperature(path)


def test_parquet_that_unpacks_to_too_much(tmp_path, monkeypatch):
    pd.DataFrame({"tmax": np.zeros(10_000)}).to_parquet(path := tmp_path / "a.parquet")
    monkeypatch.setattr(unpacking, "MAX_BYTES", 20_000)
    with pytest.raises(XfracError, match="more than the limit"):
        xfrac.open_temperature(path)


def test_a_tar_of_bz2_files(tmp_path):
    (tmp_path / "a.bz2").write_bytes(bz2.compress(FRAME.to_csv().encode()))
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(tmp_path / "a.bz2", "a.bz2")
    assert_right(xfrac.open_temperature(tmp_path / "a.tgz"), "tmax", "tmin")
