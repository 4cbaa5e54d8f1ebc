"""Weather forecasts in every form, with values that say which run, hour and member they are."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xfrac import XfracError, XfracWarning, open_forecast
from xfrac.io.forecasts import opening

START = np.datetime64("2024-01-10T00", "ns")
HOUR = np.timedelta64(1, "h")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(text, name="forecast.csv", **keywords):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text.replace(" | ", "\n") + "\n")
    return open_forecast(name, **{"units": "degC"} | keywords)


def days(result):
    return np.datetime_as_string(result.init.values, "D").tolist()


def ensemble(steps, starts=(0,), members=3):
    """As cfgrib opens it: in degC, a tenth of the step plus the member."""
    steps = np.array(steps)
    values = 273.15 + steps[:, None] / 10 + np.arange(members)
    return xr.Dataset(
        {
            "t2m": (
                ("time", "step", "number", "latitude", "longitude"),
                values[..., None, None] + np.zeros((len(starts), 1, 1, 2, 3)),
                {"units": "K"},
            )
        },
        {
            "time": START + np.array(starts) * HOUR,
            "step": steps * HOUR,
            "number": np.arange(members),
            "latitude": [58.0, 57.0],
            "longitude": [17.0, 18.0, 19.0],
        },
    )


def test_hannover_is_a_mean_and_a_spread_by_valid_date(data):
    result = open_forecast(data / "nwp/hannover_2015-2019.csv", units="degC")
    raw = pd.read_csv(data / "nwp/hannover_2015-2019.csv", parse_dates=["valid_date"])
    lead = raw.lead_hours // 24
    found = result.sel(
        init=xr.DataArray(raw.valid_date - pd.to_timedelta(lead, "D")), lead=xr.DataArray(lead)
    )
    assert list(result) == ["ensemble_mean", "ensemble_std"]
    assert set(result.coords) == {"init", "lead"}
    np.testing.assert_allclose(found.ensemble_mean, raw.t2m_mean)
    np.testing.assert_allclose(found.ensemble_std, raw.t2m_sd)


def test_magdeburg_has_members_and_a_file_for_each_lead(data):
    paths = [data / "nwp/magdeburg.csv.gz", data / "nwp/magdeburg48.csv.gz"]
    with pytest.warns(XfracWarning, match="'forc.HRES' is no member"):
        result = open_forecast(paths, lead=[1, 2], statistic="tmax", units="degC")
    assert result.tmax.dims == ("init", "lead", "member")
    assert (result.latitude, result.station) == (52.13, "10361")
    for lead, path in enumerate(paths, 1):
        raw = pd.read_csv(path).iloc[-1]
        found = result.tmax.sel(
            init=pd.Timestamp("2014-03-20") - pd.Timedelta(days=lead), lead=lead
        )
        expected = [raw["forc.CTRL"], *(raw[f"forc.{member}"] for member in range(1, 51))]
        np.testing.assert_allclose(found, expected)


def test_innsbruck_has_one_whole_day_and_a_logarithm_of_the_spread(data):
    with pytest.warns(XfracWarning, match="read as degC"):
        result = open_forecast(data / "nwp/innsbruck_day8-9.csv.gz")
    raw, hours = pd.read_csv(data / "nwp/innsbruck_day8-9.csv.gz"), (192, 198, 204, 210)
    assert (result.lead.values.tolist(), result["variable"]) == ([8], "tmean")
    assert days(result) == raw.init.tolist()
    mean, spread = (raw[[f"{x}_ens_{hour}" for hour in hours]] for x in ("mean", "logsd"))
    np.testing.assert_allclose(result.ensemble_mean[:, 0], mean.mean(axis=1))
    np.testing.assert_allclose(result.ensemble_std[:, 0], np.exp(spread).mean(axis=1))


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("init,lead_days,obs_tmax,tmax | 2024-01-10,1,0,5 | 2024-01-10,3,0,7", {}),
        ("valid_date;lead (h);tmax | 11.01.2024;24;5,0 | 13.01.2024;72;7,0", {}),
        ("valid_date,lead_hours,tmax | 2024-01-11,36,5 | 2024-01-13,84,7", {}),
        ("issued,date,tmax (degF) | 2024-01-10,2024-01-11,41 | 2024-01-10,2024-01-13,44.6", {}),
        ("time,step,t2m | 2024-01-10 12:00,1 days,5", {"error": "'init' or 'valid_date'"}),
        ("run,step,t2m | 2024-01-10 12:00,24h,5 | 2024-01-10 12:00,3 days,7", {"statistic": "max"}),
        ("init,tmax_day1,tmax_day3 | 2024-01-10,5,7", {}),
        ("init,tmax_24,tmax_72 | 2024-01-10,5,7", {"utc_offset": -8}),
        ("init,cycle,tmax_24 | 2024-01-10,18,5", {"error": "in one column"}),
        ("date,tmax | 2024-01-10,3 | 2024-01-11,5 | 2024-01-13,7", {"init": "2024-01-10"}),
        ("init,lead,tmax | 2024-01-10,24,5", {"error": "could be hours or days"}),
        ("init,tmax_1,tmax_2 | 2024-01-10,5,7", {"error": "several candidates|which day"}),
        ("date,tmax | 2024-01-11,5", {"error": "does not say when"}),
        ("init,lead_days,t2m | 2024-01-10,1,5", {"error": "Give statistic="}),
        ("init,lead_days,obs | 2024-01-10,1,5", {"error": "no air temperature"}),
        ("init,lead_days,tmax | 2024-01-10,400,5", {"error": "past the limit of 366"}),
        ("init,lead_days,tmax | 2024-01-10,0,5", {"error": "no whole day"}),
        ("init,lead_days,tmax | 2024-01-10,1,5 | 2024-01-10,1,6", {"error": "conflicting"}),
        ("init,lead_days,tmax | 2024-01-10,1,5", {"lead": 2, "error": "leave out init="}),
        ("init,lead_days,variable,forecast | 2024-01-10,1,wind,5", {"error": "its own column"}),
        (
            "run,fhour,t2m | 2024-01-10 00:00,24,5 | 2024-01-11 12:00,24,9",
            {"error": "times of day"},
        ),
    ],
)
def test_a_table_is_read_rightly_or_refused(text, keywords):
    keywords = keywords | ({"units": None} if "degF" in text else {})
    if "error" in keywords:
        with pytest.raises(XfracError, match=keywords.pop("error")):
            table(text, **keywords)
        return
    result = table(text, **keywords)
    assert (days(result), result.lead.values.tolist()) == (["2024-01-10"], [1, 3])
    assert (list(result), result.tmax.units) == (["tmax"], "degC")
    np.testing.assert_allclose(result.tmax, [[5, 7]])


def test_rows_may_be_members_and_stations():
    rows = [
        f"{x},{50 + i},9,2024-01-10,1,p0{m},{i}.{m}" for i, x in enumerate("AB") for m in (1, 2)
    ]
    result = table(" | ".join(["station,lat,lon,init,lead_days,member,tmin", *rows]))
    assert result.tmin.dims == ("init", "lead", "member", "station")
    assert result.latitude.sel(station="B") == 51
    np.testing.assert_allclose(result.tmin[0, 0], [[0.1, 1.1], [0.2, 1.2]])


def test_a_spread_converts_as_a_difference_and_the_result_reopens():
    text = "init,lead_days,tmax_mean,tmax_sd,tmin_mean,tmin_sd | 2024-01-10,2,50,1.8,32,3.6"
    result = table(text, units="degF")
    assert result["variable"].values.tolist() == ["tmax", "tmin"]
    np.testing.assert_allclose(result.to_dataarray("of").squeeze(), [[10, 0], [1, 2]])
    result.to_netcdf("saved.nc")
    xr.testing.assert_allclose(open_forecast("saved.nc", utc_offset=-10), result)


def test_only_whole_days_of_readings_count():
    ensemble(range(0, 91, 6)).to_netcdf("run.nc")
    result = open_forecast("run.nc")
    assert result.tmean.dims == ("init", "lead", "member", "latitude", "longitude")
    point = result.isel(init=0, member=2, latitude=0, longitude=0)
    np.testing.assert_allclose(
        point.to_dataarray(), 2 + np.add.outer([1.8, 0, 0.9], [2.4, 4.8, 7.2])
    )
    assert open_forecast(ensemble(range(91))).lead.values.tolist() == [1, 2]
    holed = ensemble([hour for hour in range(0, 91, 6) if hour != 60])
    assert open_forecast(holed).lead.values.tolist() == [1, 3]
    with pytest.raises(XfracError, match="no whole day"):
        open_forecast(ensemble(range(0, 91, 12)))


def test_a_mean_weighs_uneven_steps_by_their_time():
    uneven = ensemble([*range(18, 36), 36, 42, 48], members=1)
    uneven["t2m"] = uneven.t2m.copy(data=0 * uneven.t2m + 273.15 + 10 * (uneven.step > 36 * HOUR))
    np.testing.assert_allclose(open_forecast(uneven).tmean, 10 * 6 / (12 + 3.5 + 6))


def test_days_are_local_and_a_run_belongs_to_the_day_on_which_it_came_out():
    steps = range(0, 91, 6)
    assert days(open_forecast(ensemble(steps, [12]))) == ["2024-01-10"]
    assert days(open_forecast(ensemble(steps, [18]))) == ["2024-01-11"]
    assert days(open_forecast(ensemble(steps, [18]), delay_hours=0)) == ["2024-01-10"]
    tokyo = open_forecast(ensemble(steps, [12]), utc_offset=9)
    assert days(tokyo) == ["2024-01-11"]
    np.testing.assert_allclose(tokyo.tmin.sel(lead=1, member=0), 3.0, atol=1e-9)  # step 30 is 03:00


def test_the_newest_run_of_a_day_is_used():
    with pytest.warns(XfracWarning, match="several runs a day"):
        result = open_forecast(ensemble(range(0, 91, 6), [0, 12]))
    np.testing.assert_allclose(result.tmin.sel(lead=1, member=0), 1.2)


def test_other_names_for_the_same_axes_mean_the_same():
    usual = ensemble(range(0, 67, 6))
    expected = open_forecast(usual)
    cds = usual.rename(time="forecast_reference_time", step="forecast_period")
    hours = usual.rename(
        time="init_time", step="lead_time", number="ensemble_member", latitude="lat"
    )
    hours = hours.assign_coords(lead_time=("lead_time", range(0, 67, 6), {"units": "hours"}))
    flat = usual.isel(time=0, drop=True).assign_coords(step=START + usual.step).rename(step="time")
    for form in cds, hours, flat.assign_coords(reftime=START):
        xr.testing.assert_allclose(open_forecast(form), expected)
    xr.testing.assert_allclose(open_forecast(flat, init="2024-01-10"), expected)
    with pytest.raises(XfracError, match="Give init="):
        open_forecast(flat)
    with pytest.raises(XfracError, match="no air temperature"):
        open_forecast(usual.rename(t2m="t").assign_coords(isobaricInhPa=850))


def test_an_extreme_covers_the_hours_up_to_its_step():
    result = open_forecast(ensemble(range(6, 73, 6)).rename(t2m="mx2t6"))
    np.testing.assert_allclose(result.tmax[0, :, 0, 0, 0], [4.8, 7.2])
    with pytest.raises(XfracError, match="no whole day"):
        open_forecast(ensemble([24, 48, 72]).rename(t2m="mx2t6"))


def test_large_grids_stay_lazy(monkeypatch, no_compute):
    ensemble(range(0, 67, 6)).to_netcdf("a.nc")
    ensemble(range(0, 67, 6), [24]).to_netcdf("b.nc")
    expected = open_forecast("?.nc")
    monkeypatch.setattr(opening, "_LOADED_BYTES", 0)
    with no_compute():
        lazy = open_forecast("?.nc")
    assert lazy.tmax.chunks and days(lazy) == ["2024-01-10", "2024-01-11"]
    xr.testing.assert_allclose(lazy.compute(), expected)
    ensemble(range(0, 67, 6), [48]).assign_coords(latitude=[1, 0]).to_netcdf("c.nc")
    with pytest.raises(XfracError, match="different grids"):
        open_forecast("?.nc")


def write_grib(name, messages, edition=2):
    eccodes = pytest.importorskip("eccodes")
    grid = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for point, north, east in ("First", 58, 17), ("Last", 57, 19):
        grid[f"latitudeOf{point}GridPointInDegrees"] = north
        grid[f"longitudeOf{point}GridPointInDegrees"] = east
    with open(name, "wb") as file:
        for keys, value in messages:
            message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
            for key, setting in (grid | {"dataDate": 20240110, "dataTime": 0} | keys).items():
                eccodes.codes_set(message, key, setting)
            eccodes.codes_set_values(message, value + np.arange(6.0))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def gefs(template, parameter, steps, **keys):
    level = {"typeOfFirstFixedSurface": 103, "scaleFactorOfFirstFixedSurface": 0}
    return (
        {"centre": "kwbc", "productDefinitionTemplateNumber": template, "parameterCategory": 0}
        | {"parameterNumber": parameter, **level, "scaledValueOfFirstFixedSurface": 2}
        | keys
        | {"stepRange": steps}
    )


def test_ecmwf_grib_joins_the_control_and_the_perturbed_runs():
    messages = [
        (
            {"stream": "enfo", "type": "pf" if member else "cf", "number": member}
            | {"shortName": name, "step": step},
            273.15 + step / 10 + member - 50 * (name == "2d"),
        )
        for member in range(3)
        for step in range(0, 67, 6)
        for name in ("2t", "2d")
    ]
    write_grib("ens.grib", messages, edition=1)
    expected = open_forecast(ensemble(range(0, 67, 6))) + np.arange(6).reshape(2, 3)
    xr.testing.assert_allclose(open_forecast("ens.grib"), expected, atol=0.01)
    with open("ens.grib", "rb") as file, gzip.open("ens.grib.gz", "wb") as packed:
        packed.write(content := file.read())
    xr.testing.assert_allclose(open_forecast("ens.grib.gz"), expected, atol=0.01)
    with open("cut.grib", "wb") as file:
        file.write(content[:-30])
    with pytest.raises(XfracError, match="truncated"):
        open_forecast("cut.grib")


def test_gefs_has_a_file_for_each_step_and_maxima_that_overlap():
    for member in range(2):
        who = {"perturbationNumber": member, "numberOfForecastsInEnsemble": 30}
        for step in range(21, 55, 3):
            since = f"{(step - 1) // 6 * 6}-{step}"
            aloft = gefs(1, 0, str(step), **who, typeOfFirstFixedSurface=100)
            messages = [
                (gefs(1, 0, str(step), **who), 273.15 + member),
                (aloft, 250),
                (gefs(11, 4, since, **who, typeOfStatisticalProcessing=2), 273.15 + step / 2),
            ]
            write_grib(f"gep{member}.f{step:03}", messages)
    point = open_forecast("gep*").isel(init=0, latitude=0, longitude=0)
    assert point.lead.values.tolist() == [1]
    np.testing.assert_allclose(point.tmean, [[0, 1]], atol=0.01)
    np.testing.assert_allclose(point.tmax, 24, atol=0.01)  # up to hour 48


def test_gefs_mean_and_spread_are_not_members():
    for name, derived, value in ("geavg", 0, 278.15), ("gespr", 2, 1.5):
        steps = range(24, 43, 6)
        write_grib(name, [(gefs(2, 0, str(x), derivedForecast=derived), value) for x in steps])
    point = open_forecast("ge*").isel(init=0, lead=0, latitude=0, longitude=0)
    np.testing.assert_allclose([point.ensemble_mean, point.ensemble_std], [5, 1.5], atol=0.01)


def reply(section, times, columns, units="°C", **more):
    place = {"latitude": 57.5, "longitude": 18.25, "elevation": 40.0, "utc_offset_seconds": 3600}
    clock = "iso8601" if isinstance(times[0], str) else "unixtime"
    described = {"time": clock} | dict.fromkeys(columns, units)
    return place | {f"{section}_units": described, section: {"time": times} | columns} | more


def saved(content, **keywords):
    return table(json.dumps(content), "reply.json", **{"units": None} | keywords)


def test_open_meteo_in_json_and_csv():
    dates = ["2024-01-09", "2024-01-10", "2024-01-11", "2024-01-12"]
    columns = {
        "temperature_2m_max": [0, 0, 41, None],
        "temperature_2m_max_member01": [0, 0, 50, 59],
        "apparent_temperature_max": [0, 0, 0, 0],
    }
    result = saved(reply("daily", dates, columns, "°F"), init="2024-01-10")
    assert (list(result), result.latitude, days(result)) == (["tmax"], 57.5, ["2024-01-10"])
    np.testing.assert_allclose(result.tmax[0], [[5, 10], [np.nan, 15]])
    seconds = (np.array(dates, "M8[s]").astype(int) - 3600).tolist()
    assert saved(reply("daily", seconds, columns, "°F"), init="2024-01-10").identical(result)
    text = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation | "
        "57.5,18.25,40.0,3600,Europe/Stockholm,GMT+1 |  | "
        "time,temperature_2m_max (°F),temperature_2m_max_member01 (°F) | "
        "2024-01-11,41,50 | 2024-01-12,NaN,59"
    )
    assert result.attrs.pop("read_left_out") == "'apparent_temperature_max (°F)'"
    assert table(text, init="2024-01-10", units=None).identical(result)
    places = [reply("daily", dates, columns, "°F", latitude=north) for north in (57.5, 60.0)]
    assert saved(places, init="2024-01-10").latitude.values.tolist() == [57.5, 60]
    with pytest.raises(XfracError, match="Give init="):  # its first day may be long past
        saved(reply("daily", dates, columns))
    with pytest.raises(XfracError, match=r"error message \(No data"):
        saved({"error": True, "reason": "No data"})
    with pytest.raises(XfracError, match="cut off"):
        table(json.dumps(reply("daily", dates, columns))[:-20], init="2024-01-10")


def test_open_meteo_hours_and_earlier_runs():
    hours = pd.date_range("2024-01-11", periods=40, freq="h").strftime("%Y-%m-%dT%H:%M").tolist()
    columns = {"temperature_2m": list(range(40)), "temperature_850hPa": [-9] * 40}
    result = saved(reply("hourly", hours, columns), init="2024-01-10")
    np.testing.assert_allclose(result.to_dataarray().values.ravel(), [23, 0, 11.5])
    columns = {"temperature_2m": [0] * 40, "temperature_2m_previous_day3": [3] * 40}
    result = saved(reply("hourly", hours, columns))
    assert (days(result), result.tmax.values.tolist()) == (["2024-01-09"], [[3]])
    models = {f"temperature_2m_{model}": [1] * 40 for model in ("icon_seamless", "gfs_global")}
    with pytest.raises(XfracError, match="several candidates"):
        saved(reply("hourly", hours, models), init="2024-01-10")


def windows(result):
    return list(zip(result.first_lead.values, result.last_lead.values, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "init,lead_weeks,tmean | 2024-01-10,2,5 | 2024-01-10,1,4",
        "init,first_lead,last_lead,tmean | 2024-01-10,8,14,5 | 2024-01-10,1,7,4",
    ],
)
def test_a_table_of_weekly_means_lies_over_windows(text):
    result = table(text)
    assert windows(result) == [(1, 7), (8, 14)]
    assert result.tmean.sel(init="2024-01-10").values.tolist() == [4, 5]


def test_leads_in_weeks_become_windows_that_survive_a_file():
    weekly = xr.Dataset(
        {"tmean": (("init", "lead"), [[4.0, 5, 6]], {"units": "degC"})},
        {"init": [START], "lead": ("lead", [1, 2, 4], {"units": "weeks"})},
    )
    result = open_forecast(weekly)
    assert windows(result) == [(1, 7), (8, 14), (22, 28)]
    result.to_netcdf("weeks.nc")
    xr.testing.assert_equal(open_forecast("weeks.nc"), result)


def test_lead_0_is_kept_where_the_file_counts_in_days():
    result = table("init,lead_days,tmax | 2024-01-10,0,3 | 2024-01-10,1,4")
    assert result.tmax.sel(init="2024-01-10").to_series().to_dict() == {0: 3, 1: 4}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("init,lead_weeks,tmean | 2024-01-10,0,4 | 2024-01-10,1,5", "count its weeks 1, 2, 3"),
        ("init,first_lead,last_lead,tmean | 2024-01-10,7,1,4", "in that order"),
        ("init,first_lead,tmean | 2024-01-10,1,4", "both 'first_lead' and 'last_lead'"),
    ],
)
def test_unclear_windows_are_refused(text, cause):
    with pytest.raises(XfracError, match=cause):
        table(text)


def test_weekly_means_beside_single_days_are_not_dropped_in_silence():
    table("init,lead_days,tmean | 2024-01-10,1,4", "days.csv")
    table("init,lead_weeks,tmean | 2024-01-10,2,9", "weeks.csv")
    with pytest.warns(XfracWarning, match=r"weeks.csv.*give the two as a list"):
        result = open_forecast(["days.csv", "weeks.csv"], units="degC")
    assert result.tmean.values.tolist() == [[4]]


def test_weekly_means_in_grib_lie_over_windows():
    messages = [
        (
            gefs(8, 0, f"{168 * week}-{168 * (week + 1)}", typeOfStatisticalProcessing=0),
            278.15 + week,
        )
        for week in range(3)
    ]
    write_grib("weeks.grib2", messages)
    result = open_forecast("weeks.grib2")
    assert windows(result) == [(0, 6), (7, 13), (14, 20)]
    np.testing.assert_allclose(result.tmean.isel(latitude=0, longitude=0), [[5, 6, 7]], atol=0.01)
