"""What a GRIB message stands for is read from its codes, whichever centre made it."""

import re

import numpy as np
import pytest
from forecast_samples import (
    KELVIN,
    MAXIMUM,
    MEAN,
    MINIMUM,
    by_lead,
    encode,
    grib2,
    readings,
    windows_of,
    write,
)

from xfrac import XfracError, XfracWarning, open_forecast

NDFD = {"centre": 8, "typeOfFirstFixedSurface": 1}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(messages, **keywords):
    return open_forecast(write("run.grib", messages), **keywords)


def six_hourly(celsius, first=24, last=48, **keys):
    return [grib2((hour, hour + 6), celsius, **keys) for hour in range(first, last, 6)]


def weekly_mean_of_maxima(celsius, hours_of_each):
    nested = {
        "numberOfTimeRange": 2,
        "typeOfStatisticalProcessing": [MEAN, MAXIMUM],
        "indicatorOfUnitForTimeRange": [1, 1],
        "typeOfTimeIncrement": [2, 2],
        "lengthOfTimeRange": [168, hours_of_each],
    }
    week = {"stepRange": "24-192"}
    keys = {"centre": "ecmf", "productDefinitionTemplateNumber": 8, "tablesVersion": 30}
    level = {"typeOfFirstFixedSurface": 103, "scaleFactorOfFirstFixedSurface": 0}
    return encode(keys | level | {"scaledValueOfFirstFixedSurface": 2} | week | nested, celsius)


@pytest.mark.parametrize(
    "keys",
    [
        {"centre": "lfpw"},
        {"centre": "edzw", "parameterNumber": 4},
        {"centre": "kwbc", "parameterNumber": 4, "process": MEAN},
        {
            "centre": "egrr",
            "scaleFactorOfFirstFixedSurface": 1,
            "scaledValueOfFirstFixedSurface": 15,
        },
    ],
)
def test_every_centres_maxima_outrank_its_readings(keys):
    forecast = opened(readings(11) + six_hourly(14, **keys))
    assert by_lead(forecast.tmax) == {1: 14}
    assert by_lead(forecast.tmean) == {1: 11}


def test_grib_1_names_its_statistics_without_an_interval():
    ecmwf = {"table2Version": 128, "indicatorOfParameter": 55, "step": 48}
    assert by_lead(opened([encode(ecmwf, 12, edition=1)]).tmean) == {1: 12}
    smhi = {"centre": "eswi", "table2Version": 2, "indicatorOfParameter": 16}
    smhi |= {"indicatorOfTypeOfLevel": 105, "level": 2, "timeRangeIndicator": 2, "P1": 24, "P2": 48}
    assert by_lead(opened([encode(smhi, 3, edition=1)]).tmin) == {1: 3}


def test_the_zeros_of_step_0_are_no_minima():
    zeros = grib2((0, 6), -KELVIN, process=MINIMUM)
    assert by_lead(opened([zeros, *six_hourly(4, 0, process=MINIMUM)]).tmin) == {1: 4}


def test_readings_complete_the_days_past_the_models_own_maxima():
    with pytest.warns(XfracWarning, match="own tmax.*leads 2 and 3"):
        forecast = opened(readings(11, last=90) + six_hourly(14, last=48) + six_hourly(13, 48, 54))
    assert by_lead(forecast.tmax) == {1: 14, 2: 13, 3: 11}


def test_maxima_that_cover_no_day_are_not_dropped_in_silence():
    with pytest.warns(XfracWarning, match="steps of tmax cover no whole day"):
        forecast = opened([grib2((42, 48), 14), grib2((24, 48), 9, process=MEAN)])
    assert list(forecast) == ["tmean"]


@pytest.mark.parametrize("utc_offset", [0, -5, -8])
@pytest.mark.parametrize(
    ("daytime", "night"), [((36, 48), (24, 37)), ((36, 54), (24, 42))], ids=["NDFD", "NBM"]
)
def test_a_daytime_and_the_night_before_it_are_one_day(daytime, night, utc_offset):
    messages = [grib2(daytime, 21, parameterNumber=4, **NDFD)]
    messages.append(grib2(night, 8, parameterNumber=5, process=MINIMUM, **NDFD))
    forecast = opened(messages, utc_offset=utc_offset)
    assert by_lead(forecast.tmax) == {1: 21}
    assert by_lead(forecast.tmin) == {1: 8}


def test_a_maximum_of_the_night_is_not_the_days():
    hawaii = [grib2((41, 53), 28, parameterNumber=4, **NDFD)]
    with pytest.raises(XfracError, match="utc_offset="):
        opened(hawaii)
    # There, the run comes out on the evening before its start's date.
    assert by_lead(opened(hawaii, utc_offset=-10).tmax) == {2: 28}


def test_the_ndfd_states_the_end_of_its_intervals():
    end = {"dayOfEndOfOverallTimeInterval": 6, "hourOfEndOfOverallTimeInterval": 0}
    message = grib2((48, 60), 21, parameterNumber=4, **NDFD, **end)
    assert by_lead(opened([message]).tmax) == {1: 21}


def test_rows_that_run_back_and_forth_are_put_in_order():
    forecast = opened(readings([[1, 2], [4, 3]], alternativeRowScanning=1))
    np.testing.assert_allclose(forecast.tmean.squeeze(), [[1, 2], [3, 4]], atol=0.01)


def test_monthly_means_are_refused_or_named_beside_days():
    keys = {"localDefinitionNumber": 16, "marsType": "em", "verifyingMonth": 202305}
    keys |= {"indicatorOfParameter": 167, "timeRangeIndicator": 10, "step": 672}
    write("months.grib", [encode(keys, 15, edition=1)])
    with pytest.raises(XfracError, match="only as monthly means"):
        open_forecast("months.grib", statistic="tmean")
    with pytest.warns(XfracWarning, match="months.grib.*monthly means"):
        forecast = open_forecast(["months.grib", write("days.grib", readings(11))])
    assert by_lead(forecast.tmean) == {1: 11}
    in_months = {"indicatorOfUnitForTimeRange": 3, "lengthOfTimeRange": 1}
    with pytest.raises(XfracError, match="only as monthly means"):
        opened([grib2((0, 24), 15, process=MEAN, **in_months)])


def test_ecmwfs_means_over_time_need_their_period():
    keys = {"marsType": "fcmean", "indicatorOfParameter": 167}
    week = encode(keys | {"timeRangeIndicator": 2, "P1": 24, "P2": 192}, 15, edition=1)
    assert windows_of(opened([week], statistic="tmean")) == [(1, 7)]
    with pytest.raises(XfracError, match="period that is not stated"):
        opened([encode(keys | {"step": 192}, 15, edition=1)], statistic="tmean")


def test_a_weekly_mean_of_six_hourly_maxima_is_no_daily_maximum():
    of_six_hours = weekly_mean_of_maxima(17, 6)
    with pytest.raises(XfracError, match="means of extremes of a few hours"):
        opened([of_six_hours])
    with pytest.warns(XfracWarning, match="'mx2t6' are passed over.*few hours"):
        forecast = opened([of_six_hours, grib2((24, 192), 15, process=MEAN)])
    assert list(forecast) == ["tmean"]


def test_a_weekly_mean_of_daily_maxima_is_a_window():
    forecast = opened([weekly_mean_of_maxima(19, 24)])
    assert windows_of(forecast) == [(1, 7)]
    np.testing.assert_allclose(forecast.tmax, 19, atol=0.01)


def test_a_weeks_highest_value_does_not_hide_its_mean():
    highest = grib2((24, 192), 25)
    with pytest.raises(XfracError, match="extremes of several days"):
        opened([highest])
    with pytest.warns(XfracWarning, match="extremes of several days"):
        assert windows_of(opened([highest, grib2((24, 192), 15, process=MEAN)])) == [(1, 7)]


def test_percentiles_are_no_runs():
    percentiles = readings(30, productDefinitionTemplateNumber=6)
    assert by_lead(opened(percentiles + readings(11)).tmax) == {1: 11}
    with pytest.raises(XfracError, match="only as probabilities, percentiles"):
        opened(percentiles)


def test_a_spread_needs_its_mean():
    spread = readings(1 - KELVIN, productDefinitionTemplateNumber=2, derivedForecast=2)
    with pytest.raises(XfracError, match="open it with its mean"):
        opened(spread)
    with pytest.warns(XfracWarning, match="spread is passed over"):
        assert by_lead(opened(spread + readings(11)).tmean) == {1: 11}


def test_each_name_that_a_refusal_offers_can_be_given():
    ground = readings(30, centre="kwbc", typeOfFirstFixedSurface=1)
    mast = readings(7, centre="kwbc", scaledValueOfFirstFixedSurface=80)
    humidity = readings(0, centre="kwbc", parameterCategory=1, parameterNumber=1)
    with pytest.raises(XfracError, match="no air temperature") as refusal:
        opened(ground + mast + humidity)
    of_mast, of_ground, of_humidity = re.findall(r"'(\w+)'", str(refusal.value))
    assert by_lead(open_forecast("run.grib", variable=of_mast).tmean) == {1: 7}
    assert by_lead(open_forecast("run.grib", variable=of_ground).tmean) == {1: 30}
    with pytest.raises(XfracError, match="'%', no temperature"):
        open_forecast("run.grib", variable=of_humidity)


def test_a_centres_own_table_of_grib_1_is_read_by_its_codes():
    def of_table(version):
        level = {"centre": 99, "table2Version": version, "indicatorOfTypeOfLevel": 105, "level": 2}
        messages = [
            encode(level | {"indicatorOfParameter": number, "step": hour}, celsius, edition=1)
            for number, celsius in ((11, 9), (17, 4))
            for hour in (24, 30, 36, 42)
        ]
        return write("run", messages)

    assert by_lead(open_forecast(of_table(253)).tmean) == {1: 9}
    with pytest.raises(XfracError, match="'unknown_11'"):
        open_forecast(of_table(252))
    assert by_lead(open_forecast(of_table(252), variable="unknown_11").tmean) == {1: 9}
