"""The normal, categories and degree days, against plain pandas."""

import numpy as np
import oracles
import pytest
import xarray as xr

import xfrac
from xfrac import XfracError, XfracWarning


@pytest.fixture(scope="module")
def record():
    data, _ = xfrac.tutorial.synthetic(years=45, resolution=30)
    series = data.tmin.isel(latitude=1, longitude=1, drop=True).astype(float)
    return series + np.linspace(0, 3, series.size)


def normal_of(record, first, last, dates):
    base = record.loc[str(first) : str(last)].dropna("time")
    return (
        oracles.harmonics(dates, 4)
        @ np.linalg.lstsq(oracles.harmonics(base.time, 4), base.values)[0]
    )


@pytest.mark.parametrize(
    ("since", "base_period", "years"),
    [
        ("1976", None, (1989, 2018)),
        ("1976", (1981, 2010), (1981, 2010)),
        ("2005", None, (2005, 2018)),
    ],
)
def test_the_normal_is_that_of_the_base_period(record, since, base_period, years):
    result = record.loc[since:].frac.forecast(
        init=["2019-03-01", "2020-06-01"], windows="fortnightly", base_period=base_period
    )
    assert result.attrs["base_period"] == "{}-{}".format(*years)
    expected = normal_of(record, *years, result.valid_time.values.ravel()).reshape(2, -1)
    np.testing.assert_allclose(result.normal, expected, atol=1e-8)
    np.testing.assert_allclose(result.anomaly, result.ensemble_mean - expected, atol=1e-8)
    np.testing.assert_allclose(result.window_normal[:, 1], expected[:, 14:28].mean(1), atol=1e-8)
    np.testing.assert_allclose(
        result.window_anomaly[:, 1], result.anomaly[:, 14:28].mean("lead"), atol=1e-5
    )


def test_a_record_with_a_hole_in_the_base_period_uses_the_years_that_it_has(record):
    holed = record.where((record.time.dt.year < 1989) | (record.time.dt.year > 2019))
    result = xr.concat([record, holed], "station").frac.forecast(categories=3).squeeze()
    np.testing.assert_allclose(result.normal[1], normal_of(holed, 1976, 2020, result.valid_time))
    np.testing.assert_allclose(result.normal[0], normal_of(record, 1990, 2019, result.valid_time))
    xr.testing.assert_allclose(
        result.category_edges[0], record.frac.forecast(categories=3).category_edges.squeeze()
    )
    assert result.category_edges.notnull().all()


def test_a_base_period_never_reaches_past_init(record):
    with pytest.warns(XfracWarning, match="cut to the data up to init"):
        result = record.frac.forecast(init="2010-06-30", base_period=(1991, 2020)).squeeze()
    np.testing.assert_allclose(
        result.normal, normal_of(record, 1991, "2010-06-30", result.valid_time)
    )


@pytest.mark.parametrize(
    ("trained_to", "given_from", "years"),
    [
        ("2019", "2014", (1990, 2019)),
        ("2010", "2014", (1981, 2010)),
        ("2010", "1976", (1990, 2019)),
    ],
)
def test_a_stored_model_keeps_its_normal_unless_the_data_has_a_newer_one(
    record, trained_to, given_from, years
):
    result = (
        record.loc[given_from:].frac.forecast(model=record.loc[:trained_to].frac.fit()).squeeze()
    )
    assert result.attrs["base_period"] == "{}-{}".format(*years)
    np.testing.assert_allclose(result.normal, normal_of(record, *years, result.valid_time))


@pytest.mark.parametrize("count", [3, 5])
@pytest.mark.parametrize("init", ["2020-02-10", "2020-12-12"])
def test_categories_count_the_members_between_their_edges(record, count, init):
    result = record.frac.forecast(init=init, windows=[(1, 7), (15, 28)], categories=count).squeeze()
    members = record.frac.ensemble(init=init).squeeze()[14:28].mean("lead")
    categories = np.searchsorted(result.category_edges[1], members)
    shares = np.bincount(categories, minlength=count) / members.size
    np.testing.assert_allclose(result.category_probability[1], shares, atol=1.1e-3)


def test_five_years_give_usable_edges():
    data = oracles.dated(np.random.default_rng(0).normal(size=(5 * 365, 200)))
    edges = data.frac.forecast(
        model="ar1", windows="weekly", categories=3, members=64
    ).category_edges
    np.testing.assert_allclose(
        edges.mean(["cell", "window", "init"]) * 7**0.5, [-0.43, 0.43], atol=0.08
    )
    assert edges.std("cell").mean() * 7**0.5 < 0.35


def test_degree_days_are_summed_for_each_member(record):
    result = record.frac.forecast(init="2020-04-20", windows=[(1, 7), (8, 17)], degree_days=2)
    result = result.squeeze()
    days = record.frac.ensemble(init="2020-04-20").squeeze().sel(lead=slice(8, 17))
    for kind, excess in ("heating", 2 - days), ("cooling", days - 2):
        sums = excess.clip(0).sum("lead")
        assert sums.mean() > 1
        np.testing.assert_allclose(result[f"{kind}_degree_days"][1], sums.mean())
        np.testing.assert_allclose(
            result[f"{kind}_degree_days_quantiles"][1],
            sums.quantile(result["quantile"].values),
            atol=1e-9,
        )
    assert result.heating_degree_days.attrs["units"] == "K day"


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"categories": 4}, "3 for terciles"),
        ({"categories": 3, "init": "1978-06-01"}, "three or more years"),
        ({"base_period": (2020, 1991)}, "first and a last year"),
        ({"base_period": (1901, 1930)}, "less than a year"),
        ({"degree_days": 18}, "give 291.15"),
        ({"degree_days": [280, 290]}, "one base"),
        ({"windows": "monthly"}, "fortnightly"),
    ],
)
def test_bad_questions_are_named(record, keywords, cause):
    with pytest.raises(XfracError, match=cause):
        (record + 273.15).assign_attrs(units="K").frac.forecast(**keywords)
