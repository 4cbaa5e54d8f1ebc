"""Guesses about a table come from its values, and check each other. All values are made up."""

import datetime
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from layouts import LAYOUTS, TMEAN, assert_right, daily, fahrenheit, hourly
from samples import DAYS, TMAX, TMIN

import xfrac
from xfrac import XfracError, XfracWarning
from xfrac.io.providers import PROVIDERS, Provider
from xfrac.io.text import centuries

EXTREMES = {"tmax": "column 4", "tmin": "column 5"}

# Dates


@pytest.mark.parametrize(
    "date", ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%Y %b %d", "7 %Y %j", "7 7 %Y%j"]
)
def test_columns_that_count_as_a_calendar_need_no_header(saved, date):
    text = daily("", f"{{d:{date}}} {{tx:.1f}} {{tn:.1f}}")
    assert_right(xfrac.open_temperature(saved(text), variable=EXTREMES, units="degC"), "tmax")


def test_hours_and_minutes_need_no_header(saved):
    times = pd.date_range("2001-03-12", periods=4 * 72, freq="20min")
    rows = [f"{time:%Y,%m,%d,%H,%M},{time.day + time.minute / 100}\n" for time in times]
    result = xfrac.open_temperature(saved("".join(rows)), variable="column 6", units="degC")
    np.testing.assert_allclose(result.tmax, [12.4, 13.4, 14.4, 15.4])


@pytest.mark.parametrize("last", [12, 52], ids=["months", "weeks"])
def test_a_count_of_months_or_weeks_is_not_one_of_days(saved, last):
    rows = [f"{year},{count},3.5\n" for year in (2001, 2002) for count in range(1, last + 1)]
    with pytest.raises(XfracError, match="no dates"):
        xfrac.open_temperature(saved("a,b,tmax (C)\n" + "".join(rows)))


def test_numbers_of_stations_are_not_hours(saved):
    text = daily("date,a,tmax (C)", "\n".join(f"{{d:%F}},{n},{n}" for n in range(1, 21)))
    with pytest.raises(XfracError, match="conflicting values"):
        xfrac.open_temperature(saved(text))


def test_five_digits_are_a_year_and_its_day_only_where_that_is_sure(saved):
    def opened(first):
        rows = [f"{day:%y%j},3.5\n" for day in pd.date_range(first, periods=9)]
        return xfrac.open_temperature(saved("date,tmax (C)\n" + "".join(rows)))

    assert opened("1997-12-28").time[0] == np.datetime64("1997-12-28")
    with pytest.raises(XfracError, match="date_format='excel' or date_format='%y%j'"):
        opened("1944-03-01")  # as a spreadsheet's count, these are days of 2020


@pytest.mark.parametrize("stamp", ["{d:%F} 24:00,", "{d:%F},24:00"])
def test_a_daily_row_at_24_00_stays_on_its_day(saved, stamp):
    header = "date,x" if stamp.endswith(",") else "date,time"
    assert_right(
        xfrac.open_temperature(saved(daily(f"{header},tmax (C)", stamp + ",{tx}"))), "tmax"
    )


def test_extremes_of_the_stamps_own_day_do_not_move_it(saved):
    header = '"TOA5",a,b,c,d,e,f,g\nTIMESTAMP,tmax (C),time of max'
    assert_right(xfrac.open_temperature(saved(daily(header, "{d:%F} 00:00,{tx},{d:%F} 15:00"))))


def test_one_restart_of_a_logger_does_not_move_its_other_days(saved):
    text = LAYOUTS["Campbell's TOA5"].replace("2001-01-09 00:00", "2001-01-09 09:15")
    assert_right(xfrac.open_temperature(saved(text)), "tmax")


def test_a_monthly_report_with_empty_days_and_totals(saved):
    lines = ["SUMMARY for FEB. 2001", "", "TEMPERATURE (°C), WIND (km/h)", ""]
    lines += [
        "    MEAN                    WIND",
        "DAY TEMP  HIGH   TIME   LOW SPEED  HIGH",
        "-" * 40,
    ]
    for day, high, low, mean in list(zip(DAYS, TMAX, TMIN, TMEAN, strict=True))[31:]:
        values = f"{mean:6.1f}{high:6.1f}  24:00{low:6.1f}   3.0  27.4"
        lines.append(f"{day.day:2}{values if 2 < day.day < 20 else ''}")
    lines += ["-" * 40, "     9.0  20.0      3  -9.0   3.0  27.4", "Max Rain: 3.40 ON 17/02/01", ""]
    result = xfrac.open_temperature(saved("\n".join(lines)))
    assert result.indexes["time"].equals(DAYS[33:50])
    for name, values in ("tmax", TMAX), ("tmin", TMIN), ("tmean", TMEAN):
        np.testing.assert_allclose(result[name], values[33:50], atol=0.06)


@pytest.mark.parametrize("date", ["{d:%Y,%m,%d}", "{d:%F},,"])
def test_only_a_row_with_a_value_needs_a_date_that_exists(saved, date):
    text = daily("year,month,day,tmax (C)" if "%Y" in date else "date,a,b,tmax (C)", date + ",{tx}")
    absent = "2001,02,29," if "%Y" in date else "2001-02-29,,,"
    for gap in "", "-99.9":
        assert_right(xfrac.open_temperature(saved(f"{text}{absent}{gap}\n")), "tmax")
    with pytest.raises(XfracError, match="line 61"):
        xfrac.open_temperature(saved(f"{text}{absent}3.5\n"))


@pytest.mark.parametrize("header", ["", "a,b,c,d,e"])
@pytest.mark.parametrize("date", ["{d:%Y,%m,%d}", "{d:%F},1,1"])
def test_a_damaged_first_row_is_not_taken_for_a_header(saved, header, date):
    text = daily(header, date + ",{tx},{tn}").replace("2001", "2OO1", 1)
    with pytest.raises(XfracError, match="line 2"):
        xfrac.open_temperature(saved(text), variable=EXTREMES, units="degC")


def test_a_number_across_two_aligned_columns_is_refused(saved):
    days = pd.date_range("2001", periods=2100)
    text = "date        tmax  x  tmin\n" + "".join(f"{day:%F}   3.5      1.0\n" for day in days)
    text = text.replace("  x  ", "     ").replace("   1.0", "2  1.0")
    with pytest.raises(XfracError, match="line 2102: a number stands across"):
        xfrac.open_temperature(saved(text + "2006-10-02   3.525 2  1.0\n"), units="degC")


@pytest.mark.parametrize("odd", ["2001-03-01;3;1", '"2001-03-01 00:00,3,1"', "Station: Oban"])
def test_a_line_that_does_not_split_is_no_row_without_a_value(saved, odd):
    text = daily("date,tmax (C),tmin (C)", "{d:%F},{tx},{tn}") + f"{odd}\n2001-03-02,3,1\n"
    with pytest.raises(XfracError, match="line 61"):
        xfrac.open_temperature(saved(text))


@pytest.mark.parametrize("header", [None, 1])
@pytest.mark.parametrize("early", ["ND,ND,ND,ND,ND,ND", ",,,,,", ""])
def test_early_rows_that_are_unlike_the_later_ones_are_rows(saved, header, early):
    later = "1.0,3.1,2.2,5.0,80,1013.1"
    text = daily("Year,Month,Day,tmax (C),a,b,c,d,e,f", "{d:%Y,%m,%d},{tx}," + later)
    assert_right(xfrac.open_temperature(saved(text.replace(later, early, 15)), header=header))


def test_early_rows_may_be_shorter_and_have_another_label(saved):
    text = daily("id,year,month,day,tmax (C),rain,sun", "12,{d:%Y,%m,%d},{tx},1.0,2.0")
    text = text.replace(",1.0,2.0\n", "\n", 15).replace("\n12,", "\nA7,", 15)
    assert_right(xfrac.open_temperature(saved(text)), "tmax")


def test_rows_above_a_header_are_not_passed_over_in_silence(saved):
    rows = daily("", "A,{d:%F},{tx}").splitlines()
    text = "\n".join([*rows[:9], "station,date,tmax (C)", *rows[9:]])
    with pytest.warns(XfracWarning, match="8 lines above line 11 look like rows"):
        xfrac.open_temperature(saved(text))


def test_a_table_of_the_site_is_no_row_of_the_record(saved):
    text = daily("nbyr tstep lat lon\n42 0 35.6 127.3 247.9", "{d:%Y %j} {tx:.1f} {tn:.1f}")
    names = {"tmax": "column 3", "tmin": "column 4"}
    assert_right(xfrac.open_temperature(saved(text), variable=names, units="degC"), "tmax")


def test_a_record_may_begin_with_years_of_bare_dates(saved):
    bare = "".join(f"{day:%F}\n" for day in pd.date_range(end="2000-12-31", periods=3100))
    assert_right(xfrac.open_temperature(saved(daily(f"date,tmax (C)\n{bare}", "{d:%F},{tx}"))))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("station,date,sun,tmax (C)", "A,{d:%F},5:20,{tx}\nB,{d:%F},5:20,{tx}"),
        ("date,tmax (C),time", "{d:%F},{tx},5:20"),
    ],
    ids=["a duration", "the time of an extreme"],
)
def test_not_every_column_like_a_clock_is_the_rows_time(saved, header, row):
    text = "5:99".join(daily(header, row).rsplit("5:20", 1))  # which no clock shows
    result = xfrac.open_temperature(saved(text))
    assert_right(result.isel(station=0, missing_dims="ignore"), "tmax")


def test_the_names_are_those_above_their_abbreviations(saved):
    result = xfrac.open_temperature(saved(LAYOUTS["names over their abbreviations"]))
    assert result.tmax.attrs["original_name"] == "Max Temp (C)"


def test_a_title_dates_only_the_days_of_one_month(saved):
    with pytest.raises(XfracError, match="is not a date"):
        xfrac.open_temperature(saved(daily("January 2001\nDay,tmax (C)", "{d.day},{tx}")))


# Two-digit years


@pytest.fixture
def today(monkeypatch):
    monkeypatch.setattr(centuries, "last_possible_day", lambda: datetime.date(2020, 6, 15))


def short_years(days, form="%d/%m/%y", station=""):
    return "".join(f"{station}{day.strftime(form)},{day.year / 100}\n" for day in days)


def assert_years(tmax, days):
    tmax = tmax.dropna("time")
    assert tmax.indexes["time"].tolist() == sorted(days)
    np.testing.assert_allclose(tmax, tmax.time.dt.year / 100)


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m-%d-%y", "%y.%m.%d", "%d-%b-%y", "%b %d %y"])
def test_the_order_shows_in_the_dates(saved, today, form):
    days = pd.date_range("1999-12-01", "2000-03-05")
    assert_years(
        xfrac.open_temperature(saved("date,tmax (C)\n" + short_years(days, form))).tmax, days
    )


def test_an_order_that_does_not_show_is_asked_for(saved, today):
    days = pd.date_range("2011-03-01", periods=9)
    path = saved("date,tmax (C)\n" + short_years(days))
    with pytest.raises(XfracError, match="date_order='dmy' or date_order='mdy'"):
        xfrac.open_temperature(path)
    assert_years(xfrac.open_temperature(path, date_order="dmy").tmax, days)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("first", "last"),
    [("2020-06-01", "2020-06-15"), ("1899-12-01", "2001-02-01")],
    ids=["up to today", "over a hundred years"],
)
def test_the_latest_century_without_a_future_day_or_disorder(saved, today, first, last, direction):
    days = pd.date_range(first, last)[::direction]
    assert_years(xfrac.open_temperature(saved("date,tmax (C)\n" + short_years(days))).tmax, days)


@pytest.mark.parametrize("keywords", [{}, {"date_format": "%d/%m/%y"}])
def test_empty_rows_for_the_rest_of_the_month_do_not_move_the_century(saved, today, keywords):
    days = pd.date_range("2020-06-01", "2020-06-14")
    text = "date,tmax (C)\n" + short_years(days) + "".join(f"{x}/06/20,\n" for x in range(15, 31))
    assert_years(xfrac.open_temperature(saved(text), **keywords).tmax, days)


def test_a_day_in_the_future_puts_the_record_a_century_back_aloud(saved, today):
    days = pd.date_range("1920-06-01", "1920-06-16")
    with pytest.warns(XfracWarning, match="would end in the future, on 2020-06-16"):
        result = xfrac.open_temperature(saved("date,tmax (C)\n" + short_years(days)))
    assert_years(result.tmax, days)


def test_a_number_that_never_turns_is_a_year_only_aloud(saved):
    with pytest.warns(XfracWarning, match="the 01 in 'a' is read as the year"):
        result = xfrac.open_temperature(saved(daily("a,b,c,tmax (C)", "{d:%y,%m,%d},{tx}")))
    assert_right(result, "tmax")
    with pytest.raises(XfracError, match="no dates"):
        xfrac.open_temperature(saved(daily("a,b,c,d,tmax (C)", "{d:%Y,14,%m,%d},{tx}")))


def test_each_station_keeps_its_own_order(saved, today):
    late, early = pd.date_range("2019-01-01", periods=40), pd.date_range("1950-01-01", periods=40)
    text = "station,date,tmax (C)\n" + short_years(late, station="A,")
    result = xfrac.open_temperature(saved(text + short_years(early, station="B,")))
    assert_years(result.tmax.sel(station="A"), late)
    with pytest.warns(XfracWarning, match="turn of a century"):
        xfrac.open_temperature(saved(text + short_years(early, station="A,")))


# Names against values


def test_a_mean_outside_the_extremes_is_dropped_unless_it_is_named(saved):
    text = daily("date,tx (C),tn (C),tg (C)", "{d:%F},{tx:.1f},{tn:.1f},-20")
    with pytest.warns(XfracWarning, match=r"tg \(C\)\) is named like the daily mean"):
        result = xfrac.open_temperature(saved(text))
    assert list(result) == ["tmax", "tmin"]
    assert "does not lie between" in result.attrs["read_left_out"]
    assert (xfrac.open_temperature(saved(text), variable=["tx", "tn", "tg"]).tmean == -20).all()


@pytest.mark.parametrize("names", ["tmin (C),tmax (C)", "tmin (C),tmean (C)", "tmean (C),tmax (C)"])
def test_columns_that_are_the_wrong_way_round_are_asked_about(saved, names):
    path = saved(daily(f"date,{names}", "{d:%F},{tx:.1f},{tn:.1f}"))
    with pytest.raises(XfracError, match=r"the first is above the second.*variable="):
        xfrac.open_temperature(path)
    assert_right(xfrac.open_temperature(path, variable={"tmax": "column 2", "tmin": "column 3"}))


def test_high_and_low_are_temperatures_only_around_one(saved):
    text = daily("date,mean temp (C),High,Low", "{d:%F},{tm:.2f},1030,1010")
    assert list(xfrac.open_temperature(saved(text))) == ["tmean"]


def test_a_letter_is_no_scale_against_the_user_or_the_values(saved):
    path = saved(daily("date,TA_F", "{d:%F},{tm:.2f}"))
    with pytest.raises(XfracError, match="does not state its units"):
        xfrac.open_temperature(path, statistic="tmean")
    path = saved(daily("date,tmax_F", "{d:%F},{tx:.2f}"))
    assert_right(xfrac.open_temperature(path, units="degC"), "tmax")
    days = pd.date_range("2001", periods=365)
    frame = pd.DataFrame({"tmax_F": 12 - 10 * np.cos(np.arange(365) / 58)}, days)
    with pytest.raises(XfracError, match="look like degC"):
        xfrac.open_temperature(frame)
    np.testing.assert_allclose(xfrac.open_temperature(fahrenheit(frame)).tmax, frame.tmax_F)


def test_a_value_takes_its_meaning_from_its_unit_and_not_from_an_alarm(saved):
    text = hourly("Low Temperature Alarm: -15 °C\n\nDate/Time,Unit,Value", "{d:%F %R},C,{t:.2f}")
    assert_right(xfrac.open_temperature(saved(text)), "tmax", "tmin")


# Providers' names


@pytest.mark.parametrize("beside", ["", "hit_flag"])
def test_a_new_providers_short_name_holds_only_in_its_files(saved, beside):
    lots = daily("date,tmax (C),tmin (C),lot", "{d:%F},{tx:.1f},{tn:.1f},-30")
    own = daily("date,hit,hit_flag,lot", "{d:%F},{tx:.1f},0,{tn:.1f}")
    with mock.patch.dict(PROVIDERS, New=Provider("hit", "lot", units="degC", beside=beside)):
        assert_right(xfrac.open_temperature(saved(lots)), "tmax", "tmin")
        assert list(xfrac.open_temperature(saved(lots.replace("tmin (C)", "x")))) == ["tmax"]
        assert_right(xfrac.open_temperature(saved(own)), "tmax", "tmin")


@pytest.mark.parametrize("title", PROVIDERS)
def test_no_providers_name_displaces_a_plain_one_in_another_file(saved, title):
    provider = PROVIDERS[title]
    for name in [name for name in provider.statistics if name not in provider.beside.split()]:
        header = f"date,highest temp (C),lowest temp (C),avg temp (C),{name}"
        text = daily(header, "{d:%F},{tx:.1f},{tn:.1f},{tm:.2f},-30")
        try:
            with xfrac.core.errors.collecting():
                assert_right(xfrac.open_temperature(saved(text), units="degC"), "tmax", "tmin")
        except XfracError as error:
            assert "several candidates" in str(error)


# Reports among readings


def synop(column, reports, readings=()):
    """Three-hourly readings from 4 to 12 degC, and a column that is filled at a few hours."""
    times = pd.date_range("2001-03-13", periods=48, freq="3h")
    values = pd.Series(8 - 4 * np.cos(2 * np.pi * (times.hour - 3) / 24), times)
    values.update(pd.Series({pd.Timestamp(time): x for time, x in dict(readings).items()}))
    return pd.DataFrame({"T": values, column: times.hour.map(reports)})


@pytest.mark.parametrize("reports", [{9: -3.0}, {6: 7.0, 9: 7.0}], ids=["once", "twice"])
def test_a_ground_minimum_is_not_the_mean_of_the_readings(reports):
    with pytest.warns(XfracWarning, match="Tg.*passed over"):
        result = xfrac.open_temperature(synop("Tg", reports), units="degC")
    np.testing.assert_allclose(result.tmean, 8)


@pytest.mark.parametrize("first_without", ["2001-03-14", "2001-03-15"])
def test_a_ground_minimum_of_a_day_or_two_is_no_mean_either(first_without):
    frame = synop("Tg", {9: -3.0})
    frame.loc[first_without:, "Tg"] = np.nan
    with pytest.warns(XfracWarning, match="Tg.*passed over"):
        np.testing.assert_allclose(xfrac.open_temperature(frame, units="degC").tmean, 8)


def test_reports_belong_to_the_same_days_as_the_readings():
    frame = synop("Tx", {21: 12.5, 0: 12.5})
    frame.loc["2001-03-15 00:00", "Tx"] = 20.0  # for the hours before it
    assert xfrac.open_temperature(frame, units="degC").tmax.idxmax().dt.day == 14
    assert xfrac.open_temperature(frame, units="degC", utc_offset=6).tmax.idxmax().dt.day == 15


def test_a_correction_some_hours_later_is_a_duplicate(saved):
    text = daily("time,tmax (C)", "{d:%F} 08:00,{tx}") + "2001-01-05 19:00,-9\n"
    with pytest.raises(XfracError, match="duplicates="):
        xfrac.open_temperature(saved(text))
    assert xfrac.open_temperature(saved(text), duplicates="last").tmax[4] == -9


def test_a_second_sensor_is_no_special_report(saved):
    text = hourly("time,temp (C)", "{d:%F %R},{t:.2f}")
    other = "".join(f"2001-01-05 {hour}:00,{TMEAN[4] + 1}\n" for hour in range(24))
    with pytest.raises(XfracError, match="duplicates="):
        xfrac.open_temperature(saved(text + other))


def test_the_most_extreme_of_a_days_reports_and_readings_counts():
    frame = synop("Tx", {18: 12.5, 21: 12.2}, {"2001-03-14 03:00": 14.0})
    result = xfrac.open_temperature(frame, units="degC")
    np.testing.assert_allclose(result.tmax, [12.5, 14, 12.5, 12.5, 12.5, 12.5])
    frame = synop("Tn", {9: 3.8}, {"2001-03-14 21:00": -6.0})
    np.testing.assert_allclose(xfrac.open_temperature(frame, units="degC").tmin[:3], [3.8, -6, 3.8])
    whole_days = frame.rename(columns={"Tn": "daily_min_temp"})
    np.testing.assert_allclose(xfrac.open_temperature(whole_days, units="degC").tmin, 3.8)


def test_readings_stand_in_for_reports_that_are_rare():
    frame = synop("Tx", {18: 12.5, 21: 12.2})
    frame.loc["2001-03-14":, "Tx"] = np.nan
    np.testing.assert_allclose(xfrac.open_temperature(frame, units="degC").tmax, [12.5, *[12] * 5])


@pytest.mark.parametrize("duplicates", ["refuse", "first", "last"])
def test_extremes_of_half_days_make_whole_days(saved, duplicates):
    whole = "{d:%F} 09:00,{tx:.1f},{tn:.1f}"
    halves = "{d:%F} 09:00,{tm:.2f},{tn:.1f}\n{d:%F} 21:00,{tx:.1f},{tm:.2f}"
    texts = [daily("end,tmax (C),tmin (C)", rows).splitlines() for rows in (whole, halves)]
    for lines in texts[0] + texts[1][41:45], texts[1]:
        result = xfrac.open_temperature(saved("\n".join(lines)), duplicates=duplicates)
        assert_right(result, "tmax", "tmin")
    del texts[1][42]
    assert xfrac.open_temperature(saved("\n".join(texts[1]))).tmax.isnull().sum() == 1


def test_two_readings_of_one_minute_both_count_unless_they_are_far_apart(saved):
    text = hourly("time,temp (C)", "{d:%F %R},{t:.2f}")
    warmer = text + f"2001-01-05 23:00,{TMAX[4] + 1}\n"
    assert xfrac.open_temperature(saved(warmer)).tmax[4] == TMAX[4] + 1
    assert xfrac.open_temperature(saved(warmer), duplicates="first").tmax[4] == TMAX[4]
    with pytest.raises(XfracError, match="duplicates="):
        xfrac.open_temperature(saved(text + "2001-01-05 23:00,30\n"))


def test_hourly_means_that_are_asked_for_as_the_mean_give_nothing_else(saved):
    path = saved(hourly("time,tavg (C)", "{d:%F %R},{t:.2f}"))
    assert list(xfrac.open_temperature(path, variable={"tmean": "tavg"})) == ["tmean"]


# The account


def test_the_account_tells_each_guess(saved):
    header = "Temperatures in °F\nstation,a,b,c,TempHigh,SurfaceTempHigh,rain"
    text = daily(header, "A,{d:%Y,%m,%d},{tx:.2f},90,0", scale=fahrenheit)
    result = xfrac.open_temperature(saved(text.replace(f"{fahrenheit(TMAX[3]):.2f}", "", 1)))
    assert result.attrs["read_columns"] == "tmax from 'TempHigh' (its name)"
    assert result.attrs["read_units"] == "'TempHigh' in degF, from the notes"
    for words in "years from 'a', months from 'b', days from 'c'", "calendar":
        assert words in result.attrs["read_dates"]
    assert "58 of 59 daily values from 2001-01-01 to 2001-02-28" in result.attrs["read_period"]
    assert result.attrs["read_left_out"].splitlines() == [
        "'SurfaceTempHigh' (another column is likelier to be the open air's)",
        "'rain'",
    ]
    assert result.tmax.attrs["original_name"] == "TempHigh"
    assert result.tmax.attrs["original_units"] == "degF"
