"""Real archives of weather forecasts, and the skill that any length of them gives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scores
import xarray as xr
from scipy.stats import norm

import xfrac

# Days of past runs that a forecast is given beside its own day's; None is all that there are.
LENGTHS = {"today's run": 0, "a week": 7, "a month": 30, "a year": 365, "all runs": None}
MEMBERS = 400


@dataclass
class Archive:
    record: xr.DataArray
    runs: xr.DataArray | xr.Dataset
    scored: slice  # of starts
    spans: list  # to score, as first and last leads


def days(*leads):
    return [(lead, lead) for lead in leads]


def _series(values, dates):
    series = pd.Series(values.to_numpy(), pd.DatetimeIndex(dates, name="time"))
    return series.groupby("time").first().asfreq("D").to_xarray().assign_attrs(units="degC")


def hannover(data):
    file = data / "nwp/hannover_2015-2019.csv"
    table = pd.read_csv(file)
    runs = xfrac.open_forecast(file, units="degC")
    record = _series(table.obs, table.valid_date)
    return Archive(record, runs, slice("2018", "2019-12-20"), days(1, 3, 5))


def magdeburg(data):
    files = [data / "nwp/magdeburg.csv.gz", data / "nwp/magdeburg48.csv.gz"]
    table = pd.read_csv(files[0], dtype={"date": str})
    runs = xfrac.open_forecast(files, lead=[1, 2], statistic="tmax", units="degC").tmax
    return Archive(_series(table.obs, table.date), runs, slice("2012", "2013"), days(1, 2))


def innsbruck(data):
    """The reading at 12 UTC on day 8."""
    file = data / "nwp/innsbruck_day8-9.csv.gz"
    table = pd.read_csv(file, parse_dates=["init"], index_col="init")
    moments = {"ensemble_mean": table.mean_ens_204, "ensemble_std": np.exp(table.logsd_ens_204)}
    runs = pd.DataFrame(moments).to_xarray().expand_dims(lead=[8])
    record = _series(table.obs_204, table.index + pd.Timedelta("8D"))
    return Archive(record, runs, slice("2018-04", "2019-12-15"), days(8))


def _from_netcdf(file, spans):
    both = xr.load_dataset(file)
    name = both.attrs["variable"]
    scored = slice(*both.attrs["scored"].split())
    return Archive(both.observed.rename(name), both.forecast.rename(name), scored, spans)


def falling_creek(data):
    return _from_netcdf(data / "nwp/falling_creek.nc", [*days(1, 3, 5, 8, 12), (7, 13)])


def new_york(data):
    return _from_netcdf(data / "nwp/new_york.nc", [*days(1, 3, 5, 8, 12), (7, 13)])


def central_europe(data):
    weeks = [(7 * week - 6, 7 * week) for week in range(1, 7)]
    return _from_netcdf(data / "nwp/central_europe.nc", weeks)


def _span_means(daily, spans):
    means = [
        daily.sel(lead=list(range(first, last + 1))).mean("lead", skipna=False)
        for first, last in spans
    ]
    labels = [f"{first}-{last}" if last > first else str(first) for first, last in spans]
    return xr.concat(means, "span").assign_coords(span=labels).reset_coords(drop=True)


def _scored(members, observed):
    crps = scores.probability.crps_for_ensemble(
        members, observed, "member", method="fair", preserve_dims="all"
    )
    low, high = members.quantile([0.05, 0.95], "member").drop_vars("quantile")
    return xr.Dataset({"crps": crps, "coverage": (observed > low) & (observed < high)})


def _raw(archive, observed):
    """Score the runs as they came: a normal distribution with their mean and spread."""
    runs = archive.runs.sel(init=observed.init)
    if "window" in runs.dims:
        means = runs.rename(window="span").assign_coords(span=observed.span).reset_coords(drop=True)
    else:
        means = _span_means(runs, archive.spans)
    if isinstance(means, xr.Dataset):
        mean, std = means.ensemble_mean, means.ensemble_std
    elif "member" in means.dims:
        mean, std = means.mean("member"), means.std("member", ddof=1)
    else:
        mean, std = means, 1e-6
    z = (observed - mean) / std
    standard = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5
    return xr.Dataset({"crps": std * standard, "coverage": abs(z) < norm.ppf(0.95)})


def _members(archive, starts, lengths, leads):
    """Forecast from the starts of one quarter, with a model fitted on the days before it."""
    model = archive.record.sel(time=slice(starts[0])).frac.fit()

    def members(init, guidance):
        return archive.record.frac.ensemble(
            model=model, init=init, leads=leads, members=MEMBERS, guidance=guidance
        )

    found = {"alone": members(starts, None)}
    for name in lengths:
        if LENGTHS[name] is None:
            found[name] = members(starts, archive.runs)
            continue
        length = pd.Timedelta(days=LENGTHS[name])
        by_start = [
            members([day], archive.runs.sel(init=slice(day - length, day))) for day in starts
        ]
        found[name] = xr.concat(by_start, "init")
    return found


def compared(archive, lengths=tuple(LENGTHS), every=1, with_raw=True):
    """Give CRPS and the 90 % interval's coverage by (forecast, span), all on the same cases."""
    has_observation = archive.record.dropna("time").sel(time=archive.scored).indexes["time"]
    has_run = archive.runs.dropna("init", how="all").indexes["init"]
    starts = has_observation.intersection(has_run)[::every]
    leads = max(last for _, last in archive.spans)
    ahead = [archive.record.shift(time=-lead).sel(time=starts) for lead in range(1, leads + 1)]
    daily = xr.concat(ahead, "lead").assign_coords(lead=range(1, leads + 1))
    observed = _span_means(daily.rename({daily.dims[1]: "init"}), archive.spans)

    quarters = starts.groupby(starts.to_period("Q")).values()
    by_quarter = [_members(archive, quarter, lengths, leads) for quarter in quarters]
    found = {}
    for name in by_quarter[0]:
        members = xr.concat([quarter[name] for quarter in by_quarter], "init")
        found[name] = _scored(_span_means(members, archive.spans), observed)
    if with_raw:
        found["raw"] = _raw(archive, observed)
    table = xr.concat(found.values(), "forecast").assign_coords(forecast=list(found))
    is_case = table.crps.notnull().all("forecast")
    return table.where(is_case).mean("init").transpose("forecast", "span")


def with_fetched_past(archive, every=3):
    """Give CRPS and coverage by (past, span), for today's ensemble with each kind of past.

    "A single run" imitates what Open-Meteo supplies: one member, a day older, to lead 6.
    """
    day = pd.Timedelta(days=1)
    runs = archive.runs.reindex(init=pd.date_range(*archive.runs.init.values[[0, -1]]))
    pasts = {
        "none": runs[:0],
        "a single run": runs.shift(init=1, lead=-1).where((runs.lead <= 6) & (runs.member == 0)),
        "the ensemble": runs,
    }
    leads = np.arange(1, max(last for _, last in archive.spans) + 1)
    starts = runs.dropna("init", how="all").sel(init=archive.scored).indexes["init"][::every]
    cases = []
    for quarter in starts.groupby(starts.to_period("Q")).values():
        model = archive.record.sel(time=slice(quarter[0])).frac.fit()
        for start in quarter:
            ahead = archive.record.reindex(time=start + leads * day).rename(time="lead")
            observed = _span_means(ahead.assign_coords(lead=leads), archive.spans)
            by_past = []
            for past in pasts.values():
                earlier = past.sel(init=slice(start - 400 * day, start - day))
                guidance = xr.concat([earlier, runs.sel(init=[start])], "init")
                members = archive.record.frac.ensemble(
                    model=model, init=start, leads=leads.size, members=MEMBERS, guidance=guidance
                )
                means = _span_means(members.squeeze("init"), archive.spans)
                by_past.append(_scored(means, observed))
            cases.append(xr.concat(by_past, "past"))
    return xr.concat(cases, "init").mean("init").assign_coords(past=list(pasts))
