"""Members in files of their own, controls of another type, and columns that are no members."""

import pandas as pd
import pytest
import xarray as xr
from forecast_samples import START, encode, grib2, readings, run, write

from xfrac import XfracError, XfracWarning, open_forecast

NOON = [36]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_member(forecast):
    first = forecast.tmax.isel({dim: 0 for dim in forecast.dims if dim != "member"})
    return dict(zip(first.member.values.tolist(), first.values.astype(float).round(2), strict=True))


def test_ecmwfs_single_run_is_the_control_unless_there_is_one():
    single_run = readings(10, centre="ecmf")
    perturbed = readings(11, centre="ecmf", member=1)
    assert by_member(open_forecast(write("new.grib", single_run + perturbed))) == {0: 10, 1: 11}
    control = readings(9, centre="ecmf", member=0)
    with pytest.warns(XfracWarning, match="has its own control"):
        forecast = open_forecast(write("old.grib", single_run + control + perturbed))
    assert by_member(forecast) == {0: 9, 1: 11}


def test_another_single_run_becomes_the_control_with_a_word():
    run(NOON, 10, "tmax").to_netcdf("single.nc")
    run(NOON, 11, "tmax").expand_dims(number=[1, 2]).to_netcdf("perturbed.nc")
    with pytest.warns(XfracWarning, match="single.nc is taken as the control"):
        assert by_member(open_forecast("*.nc")) == {0: 10, 1: 11, 2: 11}
    run(NOON, 11, "tmax").expand_dims(number=[0, 1]).to_netcdf("perturbed.nc")
    with pytest.raises(XfracError, match="mixes a single run with members"):
        open_forecast("*.nc")


@pytest.mark.parametrize(
    "names",
    [
        ["gec00.t00z.0p25.nc", "gep03.t00z.0p25.nc"],
        ["control_run.nc", "member_3_run.nc"],
        ["mem000/run.nc", "mem003/run.nc"],
    ],
)
def test_files_of_one_member_are_numbered_by_their_names(names, tmp_path):
    for celsius, name in enumerate(names):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        run(NOON, celsius, "tmax").to_netcdf(name)
    assert by_member(open_forecast(names)) == {0: 0, 3: 1}
    assert "member" not in open_forecast(names, duplicates="last").dims


def test_members_with_unlike_names_are_warned_of():
    names = ["r1_gfs.nc", "r2_icon.nc"]
    for celsius, name in enumerate(names):
        run(NOON, celsius, "tmax").to_netcdf(name)
    with pytest.warns(XfracWarning, match="different models, open them apart"):
        assert by_member(open_forecast(names)) == {1: 0, 2: 1}


def test_numbers_in_names_are_not_always_members():
    for percent in 10, 90:
        run(NOON, percent / 10, "tmax").to_netcdf(f"p{percent}.nc")
    with pytest.raises(XfracError, match="number the files of members"):
        open_forecast("p*.nc")
    for month in 1, 2:
        run(NOON, 9, "tmax").assign_coords(time=pd.Timestamp(2023, month, 1)).to_netcdf(
            f"m{month}.nc"
        )
    assert open_forecast("m*.nc").tmax.dims == ("init", "lead")


def test_a_file_may_name_its_one_member_in_words():
    for name, label in ("a.nc", "r00i00p00"), ("b.nc", "r04i00p00"):
        run(NOON, 9, "tmax").assign_coords(realization=label).to_netcdf(name)
    assert by_member(open_forecast("?.nc")) == {0: 9, 4: 9}


def test_percentiles_and_probabilities_are_no_members():
    labels = {"init": ["2023-05-04"], "lead_days": [1]}
    percentiles = pd.DataFrame(labels | {"tmax_p10": 5, "tmax_p50": 7, "tmax_p90": 12})
    with pytest.raises(XfracError, match=r"several candidates.*'tmax_p50'"):
        open_forecast(percentiles, units="degC")
    assert open_forecast(percentiles, variable="tmax_p50", units="degC").tmax.item() == 7
    members = pd.DataFrame(labels | {"tmax_p01": 5, "tmax_p02": 7})
    assert by_member(open_forecast(members, units="degC")) == {1: 5, 2: 7}
    chances = pd.DataFrame(labels | {"fcst": 7, "p0": 0.1, "p1": 0.2})
    assert open_forecast(chances, statistic="tmax", units="degC").tmax.item() == 7


def test_verifs_netcdf_has_a_forecast_and_an_ensemble_to_choose_from():
    dims = "time", "leadtime", "location"
    variables = {
        "fcst": (dims, [[[7.0]]]),
        "ensemble": ((*dims, "ensemble_member"), [[[[5.0, 6]]]]),
        "lat": ("location", [60.0]),
        "lon": ("location", [10.0]),
    }
    dataset = xr.Dataset(variables, {"time": [START], "leadtime": NOON, "location": [18700]})
    keywords = {"statistic": "tmax", "units": "degC"}
    with pytest.raises(XfracError, match="choose one with variable="):
        open_forecast(dataset, **keywords)
    assert open_forecast(dataset, variable="fcst", **keywords).tmax.item() == 7
    assert by_member(open_forecast(dataset, variable="ensemble", **keywords)) == {0: 5, 1: 6}


def test_a_seasonal_systems_members_have_the_type_of_a_single_run():
    keys = {"localDefinitionNumber": 15, "marsType": "fc", "indicatorOfParameter": 51, "step": 48}
    messages = [encode(keys | {"number": number}, 10 + number, edition=1) for number in (0, 1)]
    assert by_member(open_forecast(write("seasonal.grib", messages))) == {0: 10, 1: 11}


def test_a_control_without_maxima_of_its_own_has_those_of_its_readings():
    perturbed = [*readings(11, centre="ecmf", member=1), grib2((24, 48), 14, member=1)]
    with pytest.warns(XfracWarning, match="completed from the readings"):
        forecast = open_forecast(write("run.grib", readings(10, centre="ecmf") + perturbed))
    assert by_member(forecast) == {0: 10, 1: 14}
