"""``frac.screen()`` on synthetic records with known faults, and on real records."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal
from validation import screened_days
from validation.screened_days import arrays, is_flagged, is_present, share_of_year

from xfrac.analysis import screening
from xfrac.analysis.screening.checks import CLIMATE, CONTRADICTION, JUMP, SPIKE, STUCK

MOST_FLAGGED = 3e-4  # the share of a sound record's days
NEGLIGIBLE = 2e-5


def noise(shape, memory, generator):
    """Give Gaussian AR(1) noise of unit variance, along the last axis."""
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], generator.normal(size=shape))


def weather(years=20, places=1, *, spread=3.0, memory=0.75, cycle=9.0, daily_range=9.0):
    """Make a synthetic minimum, mean and maximum by (place, time), in degC, from 1981."""
    generator = np.random.default_rng(0)
    time = xr.date_range("1981-01-01", f"{1980 + years}-12-31")
    shape = places, time.size
    normal = 10 - cycle * np.cos(2 * np.pi * (time.day_of_year.values - 15) / 365.25)
    mean = normal + spread * noise(shape, memory, generator)
    half_range = daily_range / 2 * np.exp(0.3 * noise(shape, 0.3, generator))
    series = {"tmin": mean - half_range, "tmean": mean, "tmax": mean + half_range}
    variables = {
        name: (("place", "time"), values, {"units": "degC"}) for name, values in series.items()
    }
    return xr.Dataset(variables, {"time": time})


def faulty(years=20, places=4):
    """Make synthetic weather in tenths of a degree, with a fault of each kind in its first year."""
    record = weather(years, places).round(1)
    record.tmin.loc[:, "1981-05-10"] = -39.9
    record.tmax.loc[:, "1981-01-15"] = 40
    record.tmin.loc[:, "1981-11-01":"1981-11-14"] = -5
    record.tmin.loc[:, "1981-09-05"] = record.tmax.loc[:, "1981-09-05"] + 6
    return record


def reasons(flags):
    """Give one series' flags by date."""
    flagged = flags.squeeze().to_series().loc[lambda series: series > 0]
    return {f"{date:%F}": reason for date, reason in flagged.items()}


def days_from(first, count, reason):
    return {f"{date:%F}": reason for date in xr.date_range(first, periods=count)}


def assert_same_flags(flags, expected):
    xr.testing.assert_equal(flags, expected)
    assert expected.to_dataarray().any()


@pytest.fixture
def station():
    return weather().squeeze("place")


@pytest.fixture
def anomalies():
    """Synthetic anomalies with a spread of 1 and steps of 0.7, and a calm June in 1990."""
    series = weather(spread=1, cycle=0).tmean.squeeze("place") - 10
    series.loc["1990-06"] *= 0.01
    return series


# Each reason


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([9], [CLIMATE]),
        ([2, 4, 6, 9, 6, 4, 2], [0, 0, 0, CLIMATE, 0, 0, 0]),
        ([6.3, 5, 3, 1], [JUMP, 0, 0, 0]),
        ([4.6], [SPIKE]),
        ([3.2], [0]),
        ([5.2, 5, 3, 1], [0, 0, 0, 0]),
        ([2, 4, 6, 6.5, 6], [0, 0, 0, 0, 0]),
        ([np.nan, 6.3, 5, 3], [0, JUMP, 0, 0]),
        ([20, 6.3, 5, 3], [CLIMATE, JUMP, 0, 0]),
        ([4.6, -50], [0, CLIMATE]),
    ],
    ids=[
        "far out",
        "far out, though reached slowly",
        "a jump",
        "a spike",
        "a small spike",
        "a front",
        "a spell that builds up and ends at once",
        "a jump across a gap",
        "a jump across a flagged day",
        "a wild value makes no spike of the day before",
    ],
)
def test_departures_and_steps(anomalies, values, expected, sign):
    first = anomalies.indexes["time"].get_loc("1990-06-10")
    anomalies[first : first + len(values)] = sign * np.array(values)
    flags = anomalies.frac.screen()
    assert flags[first : first + len(values)].values.tolist() == expected
    assert (flags > 0).sum() == np.count_nonzero(expected)


@pytest.mark.parametrize(
    ("value", "length", "is_stuck"), [(0.5, 6, False), (0.5, 8, True), (4, 3, False), (4, 4, True)]
)
def test_a_run_is_stuck_after_a_week_or_sooner_far_out(anomalies, value, length, is_stuck):
    first = anomalies.indexes["time"].get_loc("1990-06-10")
    anomalies[first : first + length] = value
    expected = days_from("1990-06-10", length, STUCK) if is_stuck else {}
    assert reasons(anomalies.frac.screen()) == expected


def test_a_lesser_spike_counts_only_if_the_minimum_and_maximum_share_it(anomalies):
    record = xr.Dataset({"tmin": anomalies - 5, "tmax": anomalies.roll(time=3652) + 5})
    record.tmax.loc["1990-06"] = record.tmin.loc["1990-06"] + 10
    record.tmin.loc[["1990-06-05", "1990-06-15", "1990-06-25"]] += 3.3
    record.tmax.loc["1990-06-15"] += 3.3
    record.tmax.loc["1990-06-25"] -= 3.3
    flags = record.frac.screen()
    assert reasons(flags.tmin) == reasons(flags.tmax) == {"1990-06-15": SPIKE}


def test_a_shared_spike_says_nothing_where_the_minimum_and_maximum_move_as_one(anomalies):
    anomalies.loc["1990-06-15"] = 3.3
    sea = xr.Dataset({"tmin": anomalies - 0.2, "tmax": anomalies + 0.2})
    assert not is_flagged(sea).any()


@pytest.mark.parametrize(("lower", "upper"), [("tmin", "tmax"), ("tmin", "tmean"), ("tg", "tx")])
def test_both_variables_of_a_contradiction_are_flagged(anomalies, lower, upper):
    record = xr.Dataset({lower: anomalies - 0.5, upper: anomalies + 0.5})
    record[lower].loc["1990-06-10"] = 2
    record[lower].loc["1990-06-20"] = 0.6  # too little to count
    flags = record.frac.screen()
    assert reasons(flags[lower]) == reasons(flags[upper]) == {"1990-06-10": CONTRADICTION}


def test_a_contradiction_that_one_wild_value_explains_spares_the_other(station):
    station.tmin.loc["1990-06-10"] = 99.9
    flags = station.frac.screen()
    assert reasons(flags.tmin) == {"1990-06-10": CLIMATE}
    assert reasons(flags.tmax) == reasons(flags.tmean) == {}


def test_a_record_that_often_crosses_a_little_may_cross_by_more(anomalies):
    """As where the minimum and the maximum are read at different hours."""
    record = xr.Dataset({"tmin": anomalies - 0.5, "tmax": anomalies + 0.5})
    record.tmin[::50] += 1.1
    record.tmin.loc["1990-06-10"] = 2
    assert not is_flagged(record).any()


def test_anomalies_of_a_minimum_and_maximum_have_no_order(anomalies):
    record = xr.Dataset({"tmin": anomalies, "tmax": anomalies.roll(time=3652)})
    record.tmin.loc["1990-03-07":"1990-03-13"] = [1, 2, 4, 5, 4, 2, 1]
    record.tmax.loc["1990-03-07":"1990-03-13"] = [-1, -2, -4, -5, -4, -2, -1]
    assert not is_flagged(record).any()


# Sound synthetic records


@pytest.mark.parametrize("memory", [0, 0.5, 0.8, 0.95])
def test_gaussian_noise_is_left_alone(memory):
    assert is_flagged(weather(30, 60, memory=memory)).mean() < NEGLIGIBLE


@pytest.mark.parametrize("spread", [0.5, 1])
def test_tropical_records_in_whole_degrees_are_left_alone(spread):
    record = (weather(30, 40, spread=spread, cycle=1, daily_range=5) + 17).round()
    assert is_flagged(record).mean() < NEGLIGIBLE
    record.tmax.loc[:, "1990-06-10"] = 3
    assert is_flagged(record).sel(time="1990-06-10").all()


def test_sea_temperatures_are_left_alone_even_under_ice():
    sea = weather(30, 40, spread=0.8, memory=0.98, cycle=4).tmean.rename("sst").round(2)
    assert (sea.frac.screen() > 0).mean() < NEGLIGIBLE
    freezing = np.maximum(sea - 9, -1.8)
    is_open = freezing > -1.8
    assert (freezing.frac.screen() > 0).where(is_open).mean() < MOST_FLAGGED


@pytest.mark.parametrize("years", [1, 2, 3])
def test_short_records_are_left_alone_but_for_gross_faults(years):
    assert is_flagged(weather(years, 600 // years)).mean() < NEGLIGIBLE
    flags = faulty(years).frac.screen()
    assert flags.tmin.sel(time="1981-05-10").all()
    assert flags.tmax.sel(time="1981-01-15").all()
    assert flags.tmin.sel(time=slice("1981-11-01", "1981-11-14")).all()


def test_too_few_days_give_no_flags(station):
    station.tmax[100] = 999
    assert not is_flagged(station.isel(time=slice(140))).any()
    assert is_flagged(station.isel(time=slice(160))).sum() == 1


def test_many_faults_do_not_hide_each_other(station):
    is_fill = np.random.default_rng(1).random(station.sizes["time"]) < 0.04
    is_fill[1000:1200] = True
    station.tmin[is_fill] = -99.9
    station.tmin[2000] = -39.9
    is_fill[2000] = True
    np.testing.assert_array_equal(station.tmin.frac.screen() > 0, is_fill)


def test_limits_are_learnt_again_without_the_flagged_days(station):
    phase = share_of_year(station)
    values = station.tmin.values[None].copy()
    values[:, ::40] = np.nan
    sound = screening.learn({"tmin": values}, phase)
    spoilt = screening.learn({"tmin": np.nan_to_num(values, nan=-99.9)}, phase)
    np.testing.assert_array_equal(spoilt["tmin"], sound["tmin"])


# Forms of input


@pytest.mark.parametrize(("scale", "offset", "units"), [(1, 273.15, "K"), (1.8, 32, "degF")])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_units_change_no_flag(scale, offset, units, dtype):
    record = faulty()
    converted = (scale * record + offset).astype(dtype)
    for variable in converted.values():
        variable.attrs["units"] = units
    assert_same_flags(converted.frac.screen(), record.frac.screen())


@pytest.mark.parametrize(
    "names", [("tn", "tg", "tx"), ("tasmin", "tas", "tasmax"), ("mn2t", "t2m", "mx2t")]
)
def test_the_usual_names_are_checked_against_each_other(names):
    record = faulty()
    renaming = dict(zip(record, names, strict=True))
    assert_same_flags(record.rename(renaming).frac.screen(), record.frac.screen().rename(renaming))


def test_integers_are_screened():
    tenths = (10 * faulty()).round()
    assert_same_flags(tenths.astype("int16").frac.screen(), tenths.frac.screen())


def test_gaps_are_not_flagged_and_may_be_absent_rows():
    record = faulty()
    is_kept = np.random.default_rng(1).random(record.sizes["time"]) > 0.3
    is_kept[:365] = True
    is_kept[2000:3000] = False
    with_nan = record.where(xr.DataArray(is_kept, dims="time")).frac.screen()
    assert not with_nan.isel(time=~is_kept).to_dataarray().any()
    assert_same_flags(with_nan, record.frac.screen())
    assert_same_flags(record.isel(time=is_kept).frac.screen(), with_nan.isel(time=is_kept))


def test_a_record_of_summers_alone_is_screened(station):
    summers = station.tmax.where(station.time.dt.season == "JJA")
    summers.loc["1990-06-01"] = -39.9
    assert reasons(summers.frac.screen()) == {"1990-06-01": CLIMATE}


@pytest.mark.filterwarnings("error")
def test_empty_and_constant_cells_give_no_flags_and_no_warnings():
    record = faulty()
    for variable in record.values():
        variable[0] = np.nan
        variable[1] = 5
    assert is_flagged(record).any("time").values.tolist() == [False, False, True, True]


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_calendars_of_climate_models(calendar):
    series = faulty(3, 1).tmin.squeeze("place")
    series["time"] = xr.date_range("1981-01-01", periods=series.size, calendar=calendar)
    assert series.frac.screen()[129] == CLIMATE


def test_the_result_is_like_the_input_and_names_its_flags():
    record = faulty().assign(height=("place", np.arange(4)))
    before = record.copy(deep=True)
    flags = record.frac.screen()
    xr.testing.assert_identical(record, before)
    assert list(flags) == ["tmin", "tmean", "tmax"]

    alone = record.tmin.frac.screen()
    for result in flags.tmin, alone:
        assert (result.name, result.dims, result.dtype) == ("tmin", record.tmin.dims, np.int8)
        assert "units" not in result.attrs
        meanings = dict(zip(result.flag_values, result.flag_meanings.split(), strict=True))
        assert meanings[result.sel(time="1981-05-10")[0].item()] == "far_from_climate"
        assert meanings[result.sel(time="1981-11-05")[0].item()] == "stuck_value"
    assert (flags.tmin == CONTRADICTION).any()
    assert not (alone == CONTRADICTION).any()


def test_variables_of_other_names_or_places_are_screened_alone():
    record = faulty()
    mixed = record[["tmin"]].assign(soil=record.tmax, tmax=record.tmax[0])
    flags = mixed.frac.screen()
    for name, variable in mixed.items():
        xr.testing.assert_equal(flags[name], variable.frac.screen())


def test_each_cell_of_a_grid_is_screened_as_if_alone(grid):
    grid.tmax[1000, 0, 1] = 99.9
    grid.tmin[2000:2020, 1, 0] = 0
    grid["tmin"] = grid.tmin.transpose("longitude", "time", "latitude")
    flags = grid.frac.screen()
    assert flags.tmin.dims == grid.tmin.dims
    assert is_flagged(grid).sum() == 21
    for cell in {"latitude": 0, "longitude": 1}, {"latitude": 1, "longitude": 0}:
        assert_same_flags(flags.isel(cell), grid.isel(cell).frac.screen())


@pytest.mark.parametrize("chunks", [{"place": 1}, {"place": 3, "time": 1000}])
@pytest.mark.parametrize("lazy_names", [["tmin", "tmean", "tmax"], ["tmax"]])
def test_dask_is_lazy_and_gives_the_same(chunks, lazy_names, no_compute):
    record = faulty()
    with no_compute():
        flags = record.assign(record[lazy_names].chunk(chunks)).frac.screen()
    assert all(variable.chunks for variable in flags.values())
    assert_same_flags(flags.compute(), record.frac.screen())


# With limits fixed


def test_later_days_matter_only_as_the_next_day_or_as_the_same_run():
    generator = np.random.default_rng(2)
    record = weather(10, 30).round(1)
    limits = screening.learn(arrays(record), share_of_year(record))
    record = record.isel(time=slice(200))
    phase = share_of_year(record)
    series = arrays(record)
    shared_errors = generator.normal(0, 12, (30, 200)) * (generator.random((30, 200)) < 0.05)
    for values in series.values():
        values += shared_errors
        values += generator.normal(0, 15, values.shape) * (generator.random(values.shape) < 0.05)
        for place, first in enumerate(generator.integers(180, size=30)):
            values[place, first : first + generator.integers(3, 15)] = values[place, first]

    def flags_until(stop):
        known = {name: values[:, :stop] for name, values in series.items()}
        return np.stack(list(screening.flag(known, limits, phase[:stop]).values()))

    final = flags_until(200)
    assert set(np.unique(final)) == set(screening.MEANINGS)
    stacked = np.stack(list(series.values()))
    for stop in range(2, 200):
        # Days are open if they are the last, or in a run of any variable that reaches the last.
        is_last_value = stacked[..., :stop] == stacked[..., stop - 1 : stop]
        is_in_last_run = np.logical_and.accumulate(is_last_value[..., ::-1], axis=-1)[..., ::-1]
        is_settled = ~is_in_last_run.any(axis=0)
        has_changed = (flags_until(stop) != final[..., :stop]).any(axis=0)
        assert not (has_changed & is_settled).any()


def test_limits_from_moments_check_the_climate_alone():
    limits = screening.limits_from_moments(np.zeros((1, 12)), np.ones((1, 12)))
    assert limits.shape[1:] == tuple(screening.LIMIT_DIMS.values())
    values = np.zeros((1, 365))
    values[0, [100, 200]] = 8, 9
    flags = screening.flag({"t": values}, {"t": limits}, np.arange(365) / 365)
    assert np.flatnonzero(flags["t"]).tolist() == [200]


# Real records


@pytest.fixture(scope="module")
def world(data):
    return screened_days.world(data)


@pytest.fixture(scope="module")
def europe(data):
    return screened_days.long_set(data, "europe")


@pytest.fixture(scope="module")
def ecad_files(data):
    return screened_days.ecad(data)


@pytest.mark.parametrize("place", ["De Bilt", "Köln-Bonn", "seoul", "irkutsk"])
def test_the_usual_faults_are_found_in_real_records(world, ecad_files, place):
    record = (world | ecad_files)[place].copy(deep=True)
    for variable in record.values():
        variable.loc[:, "1984-02-29"] = variable.loc[:, "1984-07-31"]
        variable.loc[:, "1975-12-01":"1975-12-10"] = 0
    record.tmin.loc[:, "1990-05-10"] = -39.9
    record.tmax.loc[:, "1995-01-15"] = 40
    expected = {"1984-02-29", "1990-05-10", "1995-01-15", *days_from("1975-12-01", 10, STUCK)}
    assert set(reasons(is_flagged(record))) == expected


def test_faults_that_real_records_came_with_are_found(data, world):
    abisko = screened_days.read(data / "stations/other/ANS_Temp_Prec_Abisko.csv", units="degC")
    lost_signs = ["1998-04-10", "2002-02-25", "2004-10-27", "2004-11-23"]
    assert abisko.frac.screen().tmin.sel(time=lost_signs).all()
    assert world["niamey"].frac.screen().tmin.sel(time="1943-06-22") == CLIMATE  # 40 degC
    assert world["zinder"].frac.screen().tmin.sel(time="1946-10-19") == CLIMATE  # 1 degC


@pytest.mark.parametrize("event", screened_days.EVENTS)
def test_europes_great_cold_and_heat_survive(europe, ecad_files, event):
    for record in europe, *ecad_files.values():
        assert not is_flagged(record).sel(time=screened_days.EVENTS[event]).any()


def test_january_1987_survives_in_a_grid_of_ten_years(era5):
    flagged = is_flagged(era5)
    assert not flagged.sel(time="1987-01").any()
    assert flagged.mean() < NEGLIGIBLE


def test_the_front_of_january_1987_survives_in_any_part_of_lunds_record(data):
    """The maximum fell from -3.1 to -17.6 degC in a day, and stayed there."""
    lund = screened_days.read(data / "stations/smhi/*Lund*")
    for part in screened_days.parts_around(lund, 1987):
        assert not is_flagged(part).sel(time="1987-01").any()


def test_fort_collins_keeps_its_chinooks(world):
    record = world["fort_collins"]
    assert (record.tmax.diff("time") > 20).sum() > 10
    assert not is_flagged(record).any()


def test_sound_records_have_few_flags(data, world, europe, ecad_files):
    india = screened_days.long_set(data, "india")
    for records in [europe], [india], ecad_files.values(), world.values():
        flagged = sum(is_flagged(record).sum() for record in records)
        days = sum(is_present(record).sum() for record in records)
        assert flagged / days < MOST_FLAGGED / 3


def test_no_series_of_a_station_or_cell_has_many_flags(data, world, europe):
    for record in europe, screened_days.long_set(data, "india"), *world.values():
        shares = (record.frac.screen() > 0).sum("time") / record.count("time")
        assert shares.to_dataarray().max() < MOST_FLAGGED


@pytest.mark.parametrize("years", [1, 3])
def test_short_real_records_have_few_flags(europe, years):
    for last_year in 1956, 1987, 2003:
        part = europe.sel(time=slice(str(last_year - years + 1), str(last_year)))
        assert not is_flagged(part).any()
