"""What an array stands for is read from its metadata: bounds, levels, step types and starts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_samples import KELVIN, START, after, by_lead, run, windows_of

from xfrac import XfracError, XfracWarning, open_forecast

DAY_ONE = [24, 30, 36, 42]


def bounded(edges, celsius, *, stamp, name="air_temperature", **attrs):
    """Make values over valid times. ``stamp`` is 0 for an interval's beginning, 1 for its end."""
    bounds = np.array([[START + after(hour) for hour in pair] for pair in edges], "M8[ns]")
    variables = {
        name: ("time", np.array(celsius, float), {"units": "degC"} | attrs),
        "time_bnds": (("time", "bnds"), bounds),
    }
    time = "time", bounds[:, stamp], {"bounds": "time_bnds"}
    return xr.Dataset(variables, {"time": time, "forecast_reference_time": START})


@pytest.mark.parametrize("stamp", [0, 1])
def test_bounds_say_which_day_a_stamp_means(stamp):
    days = [(24, 48), (48, 72)]
    minima = bounded(days, [1, 2], stamp=stamp, cell_methods="time: minimum")
    assert by_lead(open_forecast(minima, utc_offset=-7).tmin) == {1: 1, 2: 2}
    unnamed = bounded(days, [1, 2], stamp=stamp)
    with pytest.raises(XfracError, match="Give statistic="):
        open_forecast(unnamed)
    assert by_lead(open_forecast(unnamed, statistic="tmax").tmax) == {1: 1, 2: 2}
    by_valid_day = open_forecast(minima.drop_vars("forecast_reference_time"), lead=1)
    assert by_valid_day.init[0] == START
    assert by_lead(by_valid_day.tmin) == {1: 1}


def test_a_reading_stays_at_its_stamp_beside_bounds():
    at_midnight = bounded([(24, 48), (48, 72)], [1, 2], stamp=1, cell_methods="time: point")
    assert by_lead(open_forecast(at_midnight, statistic="tmin").tmin) == {2: 1, 3: 2}


def test_lost_bounds_are_warned_of():
    maxima = bounded([(24, 48), (48, 72)], [1, 2], stamp=1, name="tasmax")
    with pytest.warns(XfracWarning, match="give the whole Dataset"):
        open_forecast(maxima.tasmax)


def test_one_file_for_each_interval_as_the_met_office_has_them(tmp_path):
    for hour in DAY_ONE:
        step = bounded([(hour, hour + 6)], [hour / 2], stamp=1, cell_methods="time: maximum")
        step.time.encoding["units"] = "seconds since 1970-01-01"
        step.isel(time=0).to_netcdf(tmp_path / f"PT{hour}H.nc")
    assert by_lead(open_forecast(tmp_path / "*.nc").tmax) == {1: 21}


def test_means_between_bounds_are_windows():
    weeks = [(24, 192), (192, 360)]
    means = bounded(weeks, [1, 2], stamp=1, cell_methods="time: mean")
    assert windows_of(open_forecast(means)) == [(1, 7), (8, 14)]
    unnamed = bounded(weeks, [1, 2], stamp=1)
    assert windows_of(open_forecast(unnamed, statistic="tmean")) == [(1, 7), (8, 14)]
    maxima = bounded(weeks, [1, 2], stamp=1, name="tasmax", cell_methods="time: maximum time: mean")
    assert open_forecast(maxima).tmax.values.tolist() == [[1, 2]]
    with pytest.raises(XfracError, match="extremes of a few hours"):
        open_forecast(maxima.rename(tasmax="mx2t6"))


@pytest.mark.parametrize(("step_type", "statistic"), [("avg", "tmean"), ("max", "tmax")])
def test_a_step_type_closes_its_interval(step_type, statistic):
    store = run([0, 24, 48, 72], [np.nan, 10, 11, 12], "temperature_2m", step_type=step_type)
    assert by_lead(open_forecast(store)[statistic]) == {1: 11, 2: 12}


def test_days_that_a_user_made_keep_their_dates_despite_a_stale_step_type():
    resampled = run([0, 24, 48], [10, 11, 12], "maximum_temperature_2m", step_type="max")
    assert by_lead(open_forecast(resampled).tmax) == {1: 11, 2: 12}


def test_a_description_may_give_the_length_of_the_interval():
    about = {"step_type": "max", "comment": "Maximum over the previous 6 hours."}
    with pytest.raises(XfracError, match="no whole day"):
        open_forecast(run([24, 48, 72], 9, "temperature_2m", **about))
    about = {"GRIB_stepType": "max", "long_name": "Maximum in the last 24 hours"}
    assert by_lead(open_forecast(run([48], 9, "tmax", **about)).tmax) == {1: 9}
    assert by_lead(open_forecast(run([48], 9, "mean2t24")).tmean) == {1: 9}


def test_a_name_that_the_attributes_contradict_is_warned_of():
    maxima = run([36], 9, "tmean", cell_methods="time: maximum")
    with pytest.warns(XfracWarning, match="attributes say tmax"):
        open_forecast(maxima)
    assert by_lead(open_forecast(maxima, variable={"tmax": "tmean"}).tmax) == {1: 9}


@pytest.mark.parametrize(
    "monthly",
    [
        run([744], 9, GRIB_dataType="fcmean"),
        run([672, 1392, 2136], 9),
        run([0], 9).rename(step="forecastMonth").assign_coords(forecastMonth=[1]),
        run([0], 9).assign_coords(step=("step", [0.5], {"units": "months"})),
    ],
    ids=["cfgrib", "unmarked", "CDS", "NMME"],
)
def test_monthly_means_are_not_single_days(monthly):
    with pytest.raises(XfracError, match="monthly"):
        open_forecast(monthly, statistic="tmean")


def test_times_in_months_are_not_called_damaged(tmp_path):
    start = "S", [760.0], {"units": "months since 1960-01-01", "calendar": "360"}
    xr.Dataset({"tref": ("S", [280.0])}, {"S": start}).to_netcdf(tmp_path / "run.nc")
    with pytest.raises(XfracError, match="monthly values"):
        open_forecast(tmp_path / "run.nc")


def test_weekly_values_are_warned_of_until_their_days_are_named():
    weekly = run([192, 360], [1, 2], "tmean")
    with pytest.warns(XfracWarning, match="one value a week"):
        open_forecast(weekly)
    named = weekly.assign_coords(first_lead=("step", [1, 8]), last_lead=("step", [7, 14]))
    named.tmean.attrs["GRIB_dataType"] = "fcmean"
    assert windows_of(open_forecast(named)) == [(1, 7), (8, 14)]


@pytest.mark.parametrize(
    "other",
    [
        run(DAY_ONE, 30, "t", GRIB_typeOfLevel="surface"),
        run(DAY_ONE, 30, "t", GRIB_typeOfLevel="tropopause"),
        run(DAY_ONE, 30, "temperature", standard_name="surface_temperature"),
        run(DAY_ONE, 30, "t").assign_coords(heightAboveGround=80),
        run(DAY_ONE, 30, "t").assign_coords(isobaricInhPa=850),
        run(DAY_ONE, 30, "air_temperature").expand_dims(height0=[0]),
        run(DAY_ONE, 30, "temperature_surface", standard_name="air_temperature"),
    ],
)
def test_other_levels_are_read_only_if_they_are_named(other):
    (name,) = other.data_vars
    with pytest.raises(XfracError, match=f"no air temperature.*'{name}'"):
        open_forecast(other)
    assert by_lead(open_forecast(other, variable=name).tmean) == {1: 30}


def test_a_plain_name_outranks_a_level_that_it_shares():
    merged = run(DAY_ONE, 9, GRIB_typeOfLevel="surface").assign_coords(heightAboveGround=10)
    assert by_lead(open_forecast(merged).tmean) == {1: 9}


def test_the_air_at_2_m_is_found_among_the_levels_of_met_norway():
    air = run(DAY_ONE, 9).t2m
    levels = {
        "air_temperature_0m": (air + 9).expand_dims(height0=[0]),
        "air_temperature_2m": air.expand_dims(height1=[2]),
        "air_temperature_pl": (air - 9).expand_dims(pressure=[850, 925]),
    }
    assert by_lead(open_forecast(xr.Dataset(levels)).tmean) == {1: 9}


def test_thredds_gives_each_variable_its_own_times_and_heights():
    edges = [(hour, hour + 6) for hour in DAY_ONE]
    name = "Maximum_temperature_height_above_ground_6_Hour_Maximum"
    dataset = bounded(edges, [11, 12, 13, 14], stamp=0, name=name).rename(time="time1")
    dataset = dataset.assign_coords(time=START + after(DAY_ONE), height_above_ground=[80, 2])
    by_height = ("time", "height_above_ground"), np.tile([5.0, 9], (4, 1)), {"units": "degC"}
    forecast = open_forecast(dataset.assign(Temperature_height_above_ground=by_height))
    assert forecast.tmean.values.tolist() == [[9]]
    assert forecast.tmax.values.tolist() == [[14]]


def test_a_standard_name_tells_a_temperature_of_an_unknown_name():
    unknown = run(DAY_ONE, 9, "m01s03i236", standard_name="air_temperature")
    assert by_lead(open_forecast(unknown).tmean) == {1: 9}


@pytest.mark.parametrize(
    "hdate", [pd.to_datetime(["2011-05-04", "2012-05-04"]), [20110504, 20120504], [2011, 2012]]
)
def test_a_reforecast_starts_on_its_hdate(hdate):
    noon_run = run([24, 48], [1, 2], "tmax").assign_coords(time=START + after(18))
    reforecasts = noon_run.expand_dims(hdate=hdate)
    by_valid_time = reforecasts.assign_coords(valid_time=noon_run.time + noon_run.step)
    for dataset in reforecasts, by_valid_time.drop_vars("step").rename(step="index"):
        forecast = open_forecast(dataset)
        assert forecast.init.dt.strftime("%F").values.tolist() == ["2011-05-05", "2012-05-05"]
        assert by_lead(forecast.tmax) == {1: 2}


def test_wgrib2_notes_its_start_and_stamps_the_ends_of_intervals():
    noted = {"reference_time": START.timestamp(), "reference_time_type": 3}
    ends = "time", START + after([30, 36, 42, 48, 72]), noted
    maxima = "time", [1.0, 2, 3, 4, 5], {"units": "degC"}
    converted = xr.Dataset({"TMAX_2maboveground": maxima}, {"time": ends})
    assert by_lead(open_forecast(converted).tmax) == {1: 4}
    assert by_lead(open_forecast(converted, init="2023-05-03").tmax) == {2: 4}
    with pytest.raises(XfracError, match="original GRIB"):
        open_forecast(converted.isel(time=[3, 4]))


def test_the_iri_library_gives_middles_widths_and_its_own_units():
    values = ("S", "L"), KELVIN + np.array([[1.0, 2]]), {"units": "Kelvin_scale"}
    leads = "L", [3.5, 10.5], {"units": "days", "pointwidth": 7.0}
    forecast = open_forecast(
        xr.Dataset({"tas": values}, {"S": [START], "L": leads}), statistic="mean"
    )
    assert windows_of(forecast) == [(0, 6), (7, 13)]
    np.testing.assert_allclose(forecast.tmean, [[1, 2]])


def test_unknown_units_are_settled_as_the_refusal_says():
    odd = run(DAY_ONE, 9, units="abs")
    with pytest.raises(XfracError, match="name it with variable="):
        open_forecast(odd)
    with pytest.raises(XfracError, match="give units="):
        open_forecast(odd, variable="t2m")
    assert by_lead(open_forecast(odd, variable="t2m", units="K").tmean) == {1: 9}


def test_another_calendar_is_converted_as_the_refusal_says():
    starts = xr.date_range("2023-05-04", periods=1, calendar="noleap", use_cftime=True)
    model = run(DAY_ONE, 9).drop_vars("time").expand_dims(init=starts)
    with pytest.raises(XfracError, match=r"noleap calendar.*convert_calendar"):
        open_forecast(model)
    for use_cftime in True, False:
        forecast = open_forecast(model.convert_calendar("standard", "init", use_cftime=use_cftime))
        assert forecast.init[0] == START
        assert by_lead(forecast.tmean) == {1: 9}


def test_a_variable_without_steps_is_named():
    with_normal = run(DAY_ONE, 9).assign(tmax=((), 20.0, {"units": "degC"}))
    with pytest.raises(XfracError, match=r"\(tmax\) lacks the steps"):
        open_forecast(with_normal)
    assert by_lead(open_forecast(with_normal, variable="t2m").tmax) == {1: 9}


def from_iri(start, **more):
    """Make daily means as the IRI Data Library has them, with their dates as numbers."""
    leads = "LA", [0.5, 1.5, 2.5], {"units": "days", "pointwidth": 1.0}
    values = "LA", KELVIN + np.arange(3), {"units": "Kelvin_scale"}
    labels = xr.Dataset(coords={"S": start} | more)
    daily = xr.Dataset({"2t": values}, {"LA": leads})
    return daily.expand_dims(dict(labels.sizes)).assign_coords(labels.coords)


@pytest.mark.parametrize("calendar", ["360", "360_day"])
def test_labels_in_months_do_not_make_daily_values_monthly(tmp_path, calendar):
    in_months = {"units": "months since 1960-01-01", "calendar": calendar}
    version = "S", [23134.0], {"units": "days since 1960-01-01"}
    reforecasts = from_iri(version, hdate=("hdate", [618.0, 630], in_months))
    monthly_runs = from_iri(("S", [760.0, 761], in_months))
    cases = (
        (reforecasts, ["2011-05-04", "2012-05-04"]),
        (monthly_runs, ["2023-05-01", "2023-06-01"]),
    )
    for dataset, starts in cases:
        path = tmp_path / f"{starts[0]}.nc"
        dataset.to_netcdf(path)
        for source in path, dataset:
            forecast = open_forecast(source, statistic="tmean")
            assert forecast.init.dt.strftime("%F").values.tolist() == starts
            assert by_lead(forecast.tmean) == {1: 1, 2: 2}
    with pytest.raises(XfracError, match="fractions of months"):
        open_forecast(from_iri(("S", [760.5], in_months)), statistic="tmean")


def test_hdate_as_text_is_read_or_refused():
    forecast = open_forecast(run(DAY_ONE, 9).expand_dims(hdate=["2011-05-04T00:00"]))
    assert forecast.init[0] == pd.Timestamp("2011-05-04")
    for no_dates in ["May"], [0, 1]:
        with pytest.raises(XfracError, match="no dates"):
            open_forecast(run(DAY_ONE, 9).expand_dims(hdate=no_dates))


def test_a_table_of_reforecasts_counts_from_the_hour_of_its_version():
    version = START + after(18)
    hours = np.arange(30, 49, 6)
    table = pd.DataFrame({"time": version, "hdate": 20110504, "t2m": [1.0, 2, 3, 4]})
    for times in {"lead_hours": hours}, {"valid_time": version + after(hours)}:
        forecast = open_forecast(table.assign(**times), units="degC")
        assert forecast.init[0] == pd.Timestamp("2011-05-05")
        assert by_lead(forecast.tmean) == {1: 2.5}


@pytest.mark.parametrize("units", ["pentads", "seasons", "years", "decades"])
def test_long_leads_are_neither_seconds_nor_days(units):
    means = run([0, 1], [1, 2], "tmean").assign_coords(step=("step", [1, 2], {"units": units}))
    with pytest.raises(XfracError, match=f"in {units}.*'first_lead'"):
        open_forecast(means)
    named = means.assign_coords(first_lead=("step", [1, 6]), last_lead=("step", [5, 10]))
    assert windows_of(open_forecast(named)) == [(1, 5), (6, 10)]


def test_fortnightly_values_are_warned_of():
    with pytest.warns(XfracWarning, match="one value in 2 weeks"):
        open_forecast(run([336, 672], [1, 2], "tmean"))


def test_extremes_with_a_centres_own_standard_name_outrank_readings():
    hours = np.arange(24, 49)
    maxima = run(hours, 14, "air_temperature_max", standard_name="air_temperature_max")
    readings = run(hours, 9, "air_temperature_2m", standard_name="air_temperature")
    assert by_lead(open_forecast(readings.assign(maxima)).tmax) == {1: 14}


def test_an_anomaly_is_no_temperature_whatever_its_name():
    anomalies = run(DAY_ONE, 1 - KELVIN, units="degC", standard_name="air_temperature_anomaly")
    with pytest.raises(XfracError, match="no air temperature"):
        open_forecast(anomalies)


@pytest.mark.parametrize("level", [{"level": [2]}, {"height": ["2 m", "80 m"]}])
def test_the_level_of_2_m_may_be_a_dimension(level):
    assert by_lead(open_forecast(run(DAY_ONE, 9, "2t").expand_dims(level)).tmean) == {1: 9}


@pytest.mark.parametrize(("step_type", "name"), [("avg", "tmean"), ("max", "tmax")])
def test_days_made_from_cfgrib_keep_their_dates(step_type, name):
    resampled = run([0, 24, 48], [10, 11, 12], name, GRIB_stepType=step_type)
    assert by_lead(open_forecast(resampled)[name]) == {1: 11, 2: 12}
    renamed = resampled.isel(step=[1, 2]).rename(time="init", step="lead")
    with pytest.warns(XfracWarning, match="lead 1 is the day after init"):
        assert by_lead(open_forecast(renamed)[name]) == {1: 11, 2: 12}


def test_the_bounds_of_steps_may_come_transposed():
    maxima = run([24, 48, 72], [0, 1, 2], "tasmax")
    maxima["edges"] = ("side", "step"), [[0, 24, 48], [24, 48, 72]]
    maxima["step"] = "step", [24, 48, 72], {"units": "hours", "bounds": "edges"}
    assert by_lead(open_forecast(maxima).tmax) == {1: 1, 2: 2}


def test_wgrib2s_extremes_at_the_surface_are_not_put_on_the_day_of_their_end():
    noted = {"reference_time": START.timestamp(), "reference_time_type": 3}
    ends = "time", START + after([30, 36, 42, 48]), noted
    maxima = "time", [1.0, 2, 3, 4], {"units": "degC"}
    converted = xr.Dataset({"TMAX_surface": maxima}, {"time": ends})
    assert by_lead(open_forecast(converted, variable="TMAX_surface").tmax) == {1: 4}
