"""The default forecast as a user runs it, fitted on the past alone, on three sets of real records.

Each record's last 15 years are forecast in three blocks of five, each fitted on earlier years.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import xfrac

WINDOWS = {"week 2": (8, 14), "weeks 3-4": (15, 28), "weeks 5-6": (29, 42)}
LEADS = [1, 7, 28]


def records(data, name):
    """Datasets over (place, time), of the places that are nearly complete in the years scored."""
    if name == "world":
        for file in sorted(data.glob("stations/world/*.csv.gz")):
            yield (
                xfrac.open_temperature(file, units="degC")[["tmax", "tmin"]]
                .reset_coords(drop=True)
                .expand_dims("place")
            )
        return
    grid = xr.load_dataset(next(data.glob(f"long/{name}_*.nc"))).reset_coords(drop=True)
    places = grid.stack(place=[dim for dim in grid.dims if dim != "time"], create_index=False)
    complete = places.to_dataarray()[:, -15 * 365 :].notnull().mean("time").min("variable") > 0.9
    yield places.reset_coords(drop=True).isel(place=complete.values)


def moving_normal(model, time):
    """The model's cycle and level alone: the forecast of someone who knows only the warming."""
    turn = 2 * np.pi * (time.dt.dayofyear - 1) / time.dt.days_in_year
    term = xr.DataArray(np.arange(model.sizes["term"]), dims="term")
    waves = np.cos((term + 1) // 2 * turn - np.pi / 2 * ((term % 2 == 0) & (term > 0)))
    days = (time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    first, last = (model.level_span.isel(bound=end) for end in (0, 1))
    slope = model.level.diff("knot").isel(knot=-1) * (model.sizes["knot"] - 1) / (last - first)
    return (
        xr.dot(model.cycle, waves, optimize=True)
        + model.level.isel(knot=-1)
        + slope * (days - last)
    )


def window_means(values):
    spans = [values.sel(lead=slice(*ends)).mean("lead", skipna=False) for ends in WINDOWS.values()]
    return xr.concat(spans, "window", coords="minimal").assign_coords(window=[1, 2, 3])


def cases(record, *, driver=None, every=4, members=400):
    """By (variable, place, init): forecasts, beside what was observed."""
    last, blocks = (record.indexes["time"][-1] + pd.Timedelta("1D")).year - 1, []
    record = record.reindex(time=pd.date_range(*record.indexes["time"][[0, -1]]))
    whole = record.to_dataarray().notnull().all("variable")
    for year in last - 14, last - 9, last - 4:
        starts = pd.date_range(f"{year}-01-01", f"{year + 4}-11-15", freq=f"{every}D")
        starts = starts[whole.sel(time=starts).any("place").values]
        for each in driver or ():  # the MJO has a gap in 1978
            dates = xr.merge([each]).dropna("time").indexes["time"]
            starts = starts.intersection(dates) if dates[0] < pd.Timestamp(str(year)) else starts
        if starts.empty:
            continue
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "The driver|A series has no|The model was fitted without|.*doubtful day"
            )
            model = record.sel(time=slice(starts[0])).frac.fit(driver)
            forecast = record.frac.forecast(
                driver,
                model,
                init=starts,
                leads=42,
                members=members,
                quantiles=[0.05, 0.95],
                windows=list(WINDOWS.values()),
                categories=3,
            )
        observed = record.to_dataarray().sel(time=forecast.valid_time).drop_vars("time")
        observed = observed.where(
            whole.sel(time=forecast.init).drop_vars("time") & forecast.ensemble_mean.notnull()
        )
        forecast["window_observed"], forecast["observed"] = window_means(observed), observed
        forecast["window_moving_normal"] = window_means(moving_normal(model, forecast.valid_time))
        blocks.append(forecast.sel(lead=LEADS))
    return xr.concat(blocks, "init", data_vars="all", coords="minimal", compat="override")


def scores(found):
    """By (variable, place). Skill is against the normal of the 30 years before each block."""

    def skill(forecast, normal, observed):
        return 1 - ((forecast - observed) ** 2).mean("init") / ((normal - observed) ** 2).mean(
            "init"
        )

    means, (low, high) = (
        found.window_observed,
        found.quantiles.transpose("quantile", ...).drop_vars("quantile"),
    )
    happened = (means < found.category_edges).where(means.notnull())
    chances = (
        found.category_probability.cumsum("category", skipna=False)
        .isel(category=[0, 1])
        .reset_coords(drop=True)
        .rename(category="edge")
    )
    ours, even = (
        ((each - happened) ** 2).mean(["init", "edge"]) for each in (chances, found.edge / 3)
    )
    return xr.Dataset(
        {
            "skill": skill(found.ensemble_mean, found.normal, found.observed),
            "window_skill": skill(found.window_mean, found.window_normal, means),
            "warming_skill": skill(found.window_moving_normal, found.window_normal, means),
            "rpss": 1 - ours / even,
            "bias": (found.ensemble_mean - found.observed).mean("init"),
            "coverage": ((found.observed > low) & (found.observed < high))
            .where(found.observed.notnull())
            .mean("init"),
        }
    )


def terciles(found):
    """For weeks 3 and 4: each forecast probability of an outer tercile, and whether it came."""
    own = found.sel(window=2)
    outer = [
        own.window_observed < own.category_edges.sel(edge=1),
        own.window_observed >= own.category_edges.sel(edge=2),
    ]
    known = (own.window_observed + own.category_edges.sum("edge", skipna=False)).notnull()
    tables = [
        xr.Dataset({"forecast": own.category_probability.sel(category=each), "happened": came})
        .reset_coords(drop=True)
        .where(known)
        for each, came in zip((1, 3), outer, strict=True)
    ]
    return pd.concat([each.to_dataframe().dropna() for each in tables], ignore_index=True)


def summary(found):
    """Mean scores by variable, and the terciles' table of reliability, from a list of cases."""
    pairs = pd.concat(map(terciles, found))[["forecast", "happened"]]
    bins = pairs.groupby(
        pd.cut(pairs.forecast, [0, 0.15, 0.3, 0.45, 0.6, 1], include_lowest=True), observed=True
    )
    reliability = bins.mean().assign(share=bins.size() / len(pairs))
    return xr.concat(map(scores, found), "place").mean("place"), reliability


def gain(without, with_drivers):
    """In skill, on the starts that the drivers reach."""
    shared = [
        plain.sel(init=driven.init).assign(
            {name: driven[name] for name in ("observed", "window_observed")}
        )
        for plain, driven in zip(without, with_drivers, strict=True)
    ]
    return summary(with_drivers)[0] - summary(shared)[0]


def slow_drivers(data):
    files = [
        "drivers/oni.ascii.txt",
        "drivers/rmm.74toRealtime.txt",
        "indices/norm.daily.ao.index.b500101.current.ascii",
        "drivers/norm.daily.pna.index.b500101.current.ascii",
        "drivers/aao_reformatted.csv",
    ]
    return [xfrac.open_index(data / each) for each in files]
