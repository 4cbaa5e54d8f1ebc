"""The edges of the categories: smooth through the year, kept in a model, or the user's own."""

import climate_oracle
import numpy as np
import oracles
import pandas as pd
import pytest
import xarray as xr

from xfrac import XfracError, XfracWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*doubtful day")
QUICK = {"model": "climatology", "members": 32}


@pytest.fixture(scope="module")
def records():
    return oracles.unpredictable(32, 100)


@pytest.fixture
def record(records):
    return records[:, 0].copy()


@pytest.mark.parametrize("count", [3, 5])
@pytest.mark.parametrize("init", ["2020-02-10", "2020-07-01", "2020-12-12"])
def test_edges_are_the_oracles(record, count, init):
    windows = [(1, 7), (15, 28)]
    result = record.frac.forecast(init=init, windows=windows, categories=count, **QUICK).squeeze()
    for edges, (first, last) in zip(result.category_edges, windows, strict=True):
        climate = climate_oracle.WindowMeans(
            record.loc["1990":"2019"].to_series(), last - first + 1
        )
        usual = climate.distribution(pd.Timestamp(init) + pd.Timedelta(days=first))
        np.testing.assert_allclose(edges, usual.ppf(np.arange(1, count) / count), atol=0.01)


@pytest.mark.parametrize("length", [1, 5, 10, 45])
def test_each_category_holds_its_share_of_other_years_in_every_season(records, length):
    starts = pd.date_range("2020-01-10", periods=4, freq="91D")
    result = records.frac.forecast(
        init=starts, leads=length, windows=[(1, length)], categories=5, **QUICK
    )
    other_years = oracles.unpredictable(32, 200, seed=1).rolling(time=length).mean()
    for start in starts:
        last_day = (start + pd.Timedelta(days=length)).day_of_year
        means = other_years[other_years.time.dt.dayofyear == last_day].dropna("time").values
        edges = result.category_edges.sel(init=start).squeeze().transpose("edge", "cell").values
        shares = [(means.reshape(-1, 1) < each).mean() for each in edges]
        np.testing.assert_allclose(shares, [0.2, 0.4, 0.6, 0.8], atol=0.035)


def test_edges_move_smoothly_from_day_to_day(record):
    starts = slice("2020-01-01", "2020-12-31")
    result = record.frac.forecast(init=starts, leads=7, categories=3, **QUICK).squeeze()
    departures = result.category_edges - result.window_normal
    assert abs(departures.diff("init")).max() < 0.03
    width = result.category_edges.diff("edge").squeeze()
    assert width.loc["2020-01-12"] > 1.6 * width.loc["2020-07-12"]


def test_real_terciles_hold_a_third_of_the_base_period(visby):
    record = visby.tmin.loc["1960":"2011"]
    starts = slice("2011-01-01", "2011-12-31")
    result = record.frac.forecast(init=starts, leads=7, categories=3, **QUICK).squeeze()
    edges = result.category_edges.assign_coords(init=result.init.dt.dayofyear)
    means = record.rolling(time=7).mean().shift(time=-7).loc["1981":"2010"].dropna("time")
    is_below = means < edges.sel(init=means.time.dt.dayofyear.clip(max=365))
    by_season = is_below.groupby("time.season").mean().transpose("season", "edge")
    np.testing.assert_allclose(by_season, np.tile([1 / 3, 2 / 3], (4, 1)), atol=0.04)


@pytest.mark.parametrize("trained_to", ["2019-12-31", "2020-03-01"])
def test_a_stored_model_gives_the_edges_without_the_base_period(record, trained_to, tmp_path):
    record.loc[:trained_to].frac.fit().to_netcdf(tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc")
    asked = {"init": "2020-06-01", "windows": [(1, 7), (3, 12), (15, 35)], "categories": 3}
    expected = record.frac.forecast(**asked).category_edges
    result = record.loc["2014":].frac.forecast(model=model, **asked)
    np.testing.assert_allclose(result.category_edges, expected, atol=1e-5)
    assert result.attrs["base_period"] == "1990-2019"


def test_a_daily_run_does_not_read_the_old_years(record):
    def unreadable(block):
        if block.size and block.time[0].dt.year < 2010:
            raise OSError("An old year was read")
        return block

    lazy = record.chunk(time=365)
    guarded = lazy.map_blocks(unreadable, template=lazy)
    model = record.loc[:"2020-06-30"].frac.fit()
    result = guarded.frac.forecast(model=model, categories=3).compute()
    assert result.category_probability.notnull().all()


def test_the_users_edges_divide_the_members(record):
    result = record.frac.forecast(windows="weekly", edges=[-2, 0, 3.5]).squeeze()
    means = record.frac.ensemble().squeeze()[7:14].mean("lead")
    shares = np.bincount(np.searchsorted([-2, 0, 3.5], means)) / means.size
    np.testing.assert_allclose(result.category_probability[1], shares, atol=1.1e-3)
    np.testing.assert_array_equal(result.category_edges[1], [-2, 0, 3.5])


def test_edges_are_matched_by_cell_date_and_leads_in_any_units(records):
    cells = records[:, :3]
    starts = ["2020-03-01", "2020-08-01"]
    whole = cells.frac.forecast(init=starts, windows="weekly", categories=3)
    shuffled = whole.category_edges.isel(init=[1, 0]).transpose("edge", ...)
    in_kelvin = (shuffled + 273.15).assign_attrs(units="K")
    for data in cells, cells.chunk(cell=2):
        result = data.frac.forecast(init=starts, windows=[(15, 21)], edges=in_kelvin)
        np.testing.assert_allclose(
            result.category_probability.squeeze(), whole.category_probability.sel(window=3)
        )


@pytest.mark.parametrize(
    ("selection", "keywords", "cause"),
    [
        ({"init": 0}, {"init": "2020-07-01"}, "none for init 2020-07-01"),
        ({"window": 1}, {"windows": [(1, 14)]}, "no window from lead 1 to 14"),
        ({"variable": 0}, {}, "is for 'tmax', not 'tmin'"),
    ],
)
def test_selected_edges_serve_only_what_they_are_labelled_for(record, selection, keywords, cause):
    both = xr.Dataset({"tmax": record + 5, "tmin": record})
    edges = both.frac.forecast(windows="weekly", categories=3, **QUICK).category_edges
    with pytest.raises(XfracError, match=cause):
        both.frac.forecast(edges=edges.isel(selection), **{"windows": "weekly"} | keywords, **QUICK)
    one_set = edges.isel(init=0, window=1, variable=0)
    result = both.tmax.frac.forecast(edges=one_set, windows=[(8, 14)], **QUICK)
    np.testing.assert_array_equal(result.category_edges.squeeze(), one_set)


def test_numbered_windows_are_taken_in_their_order(record):
    edges = xr.DataArray([[3, 4], [1, 2]], {"window": [2, 1]}, ("window", "edge"))
    result = record.frac.forecast(leads=14, windows="weekly", edges=edges, **QUICK)
    assert result.category_edges.squeeze().values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("stored", [False, True])
def test_two_years_are_too_few_for_categories(record, stored):
    short = record[-740:]
    with pytest.raises(XfracError, match="three or more years"):
        short.frac.forecast(model=short.frac.fit() if stored else "extended", categories=3)


def test_a_hindcast_gives_no_credit_for_uneven_edges(records):
    """The reference knows that these are not terciles."""
    result = (
        records[:, :6]
        .frac.hindcast(None, "extended", leads=21, windows="weekly", edges=[3, 4])
        .squeeze()
    )
    assert abs(result.rpss.sel(window=3).mean()) < 0.02
    assert result.rpss.sel(window=1).mean() > 0.05


def test_a_hindcast_says_how_many_starts_have_edges(record):
    starts = slice("2019-12-01", "2020-01-31")
    edges = record.frac.forecast(init=starts, leads=7, categories=3, **QUICK).category_edges
    with pytest.warns(XfracWarning, match="edges has 62 of"):
        result = record.frac.hindcast(None, "ar1", leads=7, edges=edges)
    assert result.window_cases == 62


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"edges": [3, 1]}, "must ascend"),
        ({"edges": xr.DataArray([np.nan, 3], dims="edge")}, "NaN beside other edges"),
        ({"edges": xr.DataArray([[1, 3]] * 12, dims=("month", "edge"))}, "start dates as 'init'"),
        ({"edges": [1, 3], "categories": 5}, "2 edges make 3 categories"),
        ({"edges": xr.DataArray([1, 3], dims="tercile")}, "needs the dimension 'edge'"),
        ({"edges": xr.DataArray([[1, 3]] * 2, dims=("window", "edge"))}, "has 2 windows"),
        (
            {"edges": xr.DataArray([[1, 3]], {"init": pd.to_datetime(["2001"])}, ("init", "edge"))},
            "2020-12-31",
        ),
    ],
)
def test_bad_edges_are_named(record, keywords, cause):
    with pytest.raises(XfracError, match=cause):
        record.frac.forecast(**keywords)
