"""Where a weather forecast's cells lie, and which of them guides a station."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_samples import KELVIN, START, by_lead, readings, run, write

from xfrac import XfracError, XfracWarning, open_forecast
from xfrac.forecasting.guidance import places
from xfrac.io.forecasts import opening

NOON = [36]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def on_points(dims, latitude, longitude):
    """Open a forecast whose cells have the maxima 0, 1, 2 and so on."""
    counts = np.arange(np.size(latitude)).reshape(np.shape(latitude))
    dataset = run(NOON, 0, "tmax")
    dataset["tmax"] = (dataset.tmax + xr.DataArray(counts, dims=dims)).assign_attrs(units="K")
    return open_forecast(dataset.assign(lat=(dims, latitude), lon=(dims, longitude)))


def guiding(forecast, latitude, longitude):
    """Give the maxima that guide stations at these positions."""
    positions = {"latitude": ("site", latitude), "longitude": ("site", longitude)}
    record = xr.DataArray(np.zeros((1, len(latitude))), positions, ("time", "site"))
    runs = places.at_cells(forecast.rename(tmax="ensemble_mean"), record, "time")
    return runs.ensemble_mean.isel(init=0, lead=0).values.round(2).tolist()


def test_the_nearest_cell_of_a_models_own_grid_guides():
    latitude = [[45.0, 45.01, 45.02], [45.1, 45.11, 45.12]]
    longitude = [[359.8, 359.9, 0.0], [359.81, 359.91, 0.01]]
    lambert = on_points(("y", "x"), latitude, longitude)
    for forecast in lambert, lambert.chunk(x=1):
        assert guiding(forecast, [45.1, 45.0], [-0.1, 0.02]) == [4, 2]
    assert np.isnan(guiding(lambert, [45.1, np.nan], [0, np.nan])[1])
    with pytest.raises(XfracError, match="nearest point is 98 km"):
        guiding(lambert, [45.1, 46.0], [0, 0.01])


def test_a_coarse_grid_reaches_further_than_a_list_of_stations():
    latitude = [44, 44, 44, 46, 46]
    longitude = [4, 6, 8, 5, 7]
    assert guiding(on_points(("values",), latitude, longitude), [45.2], [7.1]) == [4]
    stations = on_points(("station",), latitude, longitude)
    assert guiding(stations, [44.1], [6.1]) == [1]
    with pytest.raises(XfracError, match="89 km"):
        guiding(stations, [45.2], [7.1])


def test_a_station_follows_a_models_own_grid():
    days = pd.date_range(end=START, periods=1500)
    values = np.random.default_rng(1).normal(2, 3, size=days.size)
    record = xr.DataArray(values, {"time": days, "lat": 45.1, "lon": 7.0}, "time", "tmax")
    record.attrs["units"] = "degC"
    grid = on_points(("y", "x"), [[45, 45.01], [45.1, 45.11]], [[7, 7.1], [7.01, 7.11]])
    from_grid = record.frac.forecast(guidance=grid, leads=1, members=32)
    from_cell = record.frac.forecast(guidance=grid.isel(y=1, x=0), leads=1, members=32)
    xr.testing.assert_allclose(from_grid.ensemble_mean, from_cell.ensemble_mean)


def test_a_further_dimension_is_named_with_remedies_that_work():
    grid = on_points(("values",), [45, 46], [7, 7]).expand_dims(percentile=[10, 50])
    with pytest.raises(XfracError, match=r"\.isel\(percentile=0\).*percentile='member'"):
        guiding(grid, [46], [7])
    assert guiding(grid.isel(percentile=0), [46], [7]) == [1]
    assert guiding(grid.rename(percentile="member"), [46], [7]) == [[1], [1]]


def test_a_position_is_known_by_its_attributes():
    position = {
        "north": ((), 45.0, {"standard_name": "latitude"}),
        "east": ((), 7.0, {"units": "degrees_east"}),
    }
    forecast = open_forecast(run(NOON, 9, "tmax").assign(position))
    assert guiding(forecast, [45.1], [7]) == 9
    with pytest.raises(XfracError, match="111 km from"):
        guiding(forecast, [46], [7])


@pytest.mark.parametrize(
    ("mapping", "axes", "step"),
    [
        (
            {
                "grid_mapping_name": "lambert_azimuthal_equal_area",
                "latitude_of_projection_origin": 45.0,
                "longitude_of_projection_origin": 7.0,
            },
            ("projection_y_coordinate", "projection_x_coordinate", "km"),
            111.15,
        ),
        (
            {
                "grid_mapping_name": "rotated_latitude_longitude",
                "grid_north_pole_latitude": 45.0,
                "grid_north_pole_longitude": -173.0,
            },
            ("grid_latitude", "grid_longitude", "degrees"),
            1.0,
        ),
    ],
)
def test_a_grid_mapping_gives_the_positions(mapping, axes, step):
    y_name, x_name, units = axes
    dataset = run(NOON, 9, "tmax").expand_dims(y=[0, step], x=[0, step])
    dataset.y.attrs = {"standard_name": y_name, "units": units}
    dataset.x.attrs = {"standard_name": x_name, "units": units}
    forecast = open_forecast(dataset.assign(crs=((), 0, mapping | {"earth_radius": 6371e3})))
    np.testing.assert_allclose(forecast.latitude.isel(x=0), [45, 46], atol=0.01)
    np.testing.assert_allclose(forecast.longitude.isel(y=0), [7, 8.41], atol=0.01)


def test_icons_triangles_guide_once_they_are_given_their_positions():
    eccodes = pytest.importorskip("eccodes")
    messages = []
    for message in readings(0):
        handle = eccodes.codes_new_from_message(message)
        eccodes.codes_set(handle, "gridDefinitionTemplateNumber", 101)
        eccodes.codes_set_values(handle, KELVIN + np.arange(4.0))
        messages.append(eccodes.codes_get_message(handle))
        eccodes.codes_release(handle)
    forecast = open_forecast(write("icon.grib", messages))[["tmax"]]
    with pytest.raises(XfracError, match="assign the coordinates 'latitude' and 'longitude'"):
        guiding(forecast, [45], [7])
    positions = {"latitude": ("values", [43, 44, 45, 46]), "longitude": ("values", [7] * 4)}
    assert guiding(forecast.assign_coords(positions), [45], [7]) == [2]


@pytest.mark.parametrize("loaded_bytes", [0, 2**20], ids=["lazy", "loaded"])
def test_a_run_may_go_on_with_a_coarser_grid(loaded_bytes, monkeypatch):
    monkeypatch.setattr(opening, "_LOADED_BYTES", loaded_bytes)
    coarse = readings([[1, 2], [3, 4]], 42, 66)
    with pytest.warns(XfracWarning, match="later steps.*another grid"):
        forecast = open_forecast(write("run.grib", coarse + readings(9, rows=4)))
    assert by_lead(forecast.tmin) == {1: 9, 2: 1}
    expected = np.kron([[1, 2], [3, 4]], np.ones((2, 2)))
    np.testing.assert_allclose(forecast.tmin.sel(lead=2).squeeze(), expected, atol=0.01)


def test_two_grids_for_the_same_steps_are_refused():
    with pytest.raises(XfracError, match="split the file"):
        open_forecast(write("run.grib", readings(9, rows=4) + readings(5)))


def test_as_many_unnamed_stations_in_another_order_are_matched_by_position():
    stations = on_points(("site",), [45.2, 45.0], [7.2, 7.0])
    assert guiding(stations, [45.0, 45.2], [7.0, 7.2]) == [1, 0]


def test_a_nearest_cell_without_values_is_warned_of():
    forecast = on_points(("values",), [45.0, 45.2], [7.0, 7.0])
    days = pd.date_range(end=START, periods=1200, name="time")
    record = xr.DataArray(np.random.default_rng(0).normal(size=days.size), [days], name="tmax")
    record = record.assign_coords(latitude=45.0, longitude=7.0)
    with pytest.warns(XfracWarning, match="no values at the data's places"):
        record.frac.forecast(guidance=forecast.where(forecast.latitude > 45.1), members=20)


def test_a_stations_height_does_not_hide_its_daily_values():
    height = xr.DataArray(540.0, attrs={"standard_name": "height"})
    assert by_lead(open_forecast(run(NOON, 7, "tmax").assign_coords(height=height)).tmax) == {1: 7}
