"""The tables of docs/validation.md: ``python tests/validation [part ...]``, with XFRAC_DATA set."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import screened_days
import xarray as xr
from scipy import signal

import xfrac

sys.path.insert(0, str(Path(__file__).parents[1]))
import archives
import real_time
import short_records

DATA = Path(os.environ["XFRAC_DATA"])
AO = xfrac.open_index(DATA / "indices/norm.daily.ao.index.b500101.current.ascii")
SEASONS = "DJF", "MAM", "JJA", "SON"


def table(title, values, digits=2):
    """Markdown, with the last dimension across."""
    frame = values.to_series().unstack(values.dims[-1], sort=False)
    print(f"\n{title}\n\n| | " + " | ".join(map(str, frame.columns)) + " |")
    print("|---" * (frame.shape[1] + 1) + "|")
    for label, row in frame.iterrows():
        name = " ".join(map(str, label)) if isinstance(label, tuple) else label
        print(f"| {name} | " + " | ".join(f"{each:.{digits}f}" for each in row) + " |", flush=True)


def along(dim, entries):
    return xr.concat(
        [each.reset_coords(drop=True) for each in entries.values()], dim
    ).assign_coords({dim: list(entries)})


def over_leads(values, *spans):
    """Means over spans of leads, along the last dimension."""
    means = {
        f"{a}-{b}" if b > a else str(a): values.sel(lead=slice(a, b)).mean("lead") for a, b in spans
    }
    return along("days", means).transpose(..., "days")


def in_real_time():
    drivers = real_time.slow_drivers(DATA)
    for name in "europe", "india", "world":
        records = list(real_time.records(DATA, name))
        plain = [real_time.cases(each) for each in records]
        scores, reliability = real_time.summary(plain)
        print(f"\n{name}: {sum(each.sizes['place'] for each in records)} places")
        for score, values in scores.items():
            table(f"{name}: {score}", values.transpose("variable", ...), 3)
        print(f"\n{name}: outer terciles of weeks 3 and 4\n\n{reliability.round(2)}")
        gain = real_time.gain(plain, [real_time.cases(each, driver=drivers) for each in records])
        for score in "skill", "window_skill":
            table(
                f"{name}: gain in {score} from drivers", gain[score].transpose("variable", ...), 4
            )


def short():
    sets, lengths = ["europe", "india", "world"], [2, 3, 5, 10, 30]
    covered = [
        [short_records.coverage(DATA, name, years, starts=120) for years in lengths]
        for name in sets
    ]
    table(
        "Weeks 3 and 4: coverage in %, by years of record",
        100 * xr.DataArray(covered, {"set": sets, "years": lengths}),
        1,
    )


def guidance():
    warnings.filterwarnings("ignore", "A run of the guidance lies far|.*HRES. is no member")
    places = "hannover", "magdeburg", "innsbruck", "falling_creek", "new_york", "central_europe"
    found = {place: archives.compared(getattr(archives, place)(DATA), every=2) for place in places}
    for place, by_span in found.items():
        table(f"{place}: CRPS", by_span.crps)
    means = along("place", {place: by_span.mean("span") for place, by_span in found.items()})
    table("mean CRPS", means.crps)
    table("coverage in %", 100 * means.coverage, 0)


def fetched():
    means = archives.with_fetched_past(archives.falling_creek(DATA)).mean("span")
    table("Falling Creek, by the past that it learns from", means.to_dataarray("score"))


def members():
    series = ecad_series()
    few, many = (series.frac.hindcast(AO, "extended", members=each) for each in (None, 1000))
    for score in "mse_skill", "crps_skill":
        change = abs((few[score] - many[score]).mean("record")).max()
        print(f"\n{score}: the default members move the mean by at most {float(change):.4f}")


def visby():
    record = xfrac.open_temperature(DATA / "stations/smhi/smhi-opendata_Visby.csv")[
        ["tmax", "tmin"]
    ]
    anomalies, long = (
        record.frac.anomalies(),
        np.geomspace(365, record.sizes["time"] // 4, 24).round(),
    )
    facts = {
        "H": anomalies.frac.hurst().to_dataarray(),
        "H from 365 days": anomalies.frac.hurst(scales=long).to_dataarray(),
        "winter skewness": record.frac.diagnose(season="DJF").skewness,
        "r with the AO at lag 1": anomalies.causal.correlation(AO, 1, "DJF")
        .to_dataarray()
        .squeeze("lag"),
        "MI with the AO at lag 1": anomalies.causal.mutual_information(AO, 1, "DJF")
        .to_dataarray()
        .squeeze("lag"),
    }
    table("Visby", along("fact", facts), 3)
    folds = record.frac.hindcast(
        AO, ["trend", "ar1", "arfima", "linear", "nonlinear", "extended"], min_lag=1
    )
    table("MSE skill", folds.mse_skill.sel(lead=[1, 3, 7, 14, 20, 35]), 3)
    table("CRPS skill of Tmin", folds.crps_skill.sel(variable="tmin", lead=[1, 3, 7, 14])[3:], 3)
    models = ["persistence", "ar1", "arfima", "linear", "nonlinear"]
    papers = [
        record.frac.hindcast(
            AO, models, protocol="paper", fold=fold, members=10_000, below=0, scores=[]
        )
        for fold in range(4)
    ]
    for name in "horizon", "brier_horizon_below":
        table(
            f"{name}, the paper's protocol",
            along("fold", {i: each[name].squeeze() for i, each in enumerate(papers)}).transpose(
                "variable", "fold", "model"
            ),
            0,
        )
    for name, each in anomalies.items():
        print(f"{name}, pooled ar1:", *(pooled_horizon(each, fold) for fold in range(4)))


def pooled_horizon(anomalies, fold):
    """Of an AR(1) fitted here, with RMSE pooled over start dates against the test set's spread."""
    a, time = anomalies.values, anomalies.time.dt
    winter, years = (time.season == "DJF").values, (time.year + (time.month == 12)).values
    held_out = winter & ((years - 1955) % 4 == fold)
    learnt = (winter & ~held_out)[1:] & np.isfinite(a[1:] + a[:-1])
    phi = a[1:][learnt] @ a[:-1][learnt] / (a[:-1][learnt] ** 2).sum()
    tested = np.where(held_out & (np.arange(a.size) > 1825), a, np.nan)
    errors = [np.nanmean((tested[k:] - phi**k * tested[:-k]) ** 2) for k in range(1, 36)]
    return np.cumprod(errors < np.nanvar(tested)).sum()


def ecad():
    return xfrac.open_temperature(DATA / "stations/ecad/*").sel(time=slice("1950", None))


def ecad_series():
    series = ecad().to_dataarray().stack(record=["variable", "station"])
    return series.dropna("record", how="all").reset_index("record", drop=True)


def stations():
    series = ecad_series()
    print(f"\n{series.sizes['record']} ECA&D records")
    results = along(
        "season",
        {each: series.frac.hindcast(AO, ["nonlinear", "extended"], each) for each in SEASONS},
    )
    crps = results["crps"]
    gain = 100 * (1 - crps.sel(model="extended") / crps.sel(model="nonlinear"))
    table("CRPS below nonlinear, %", over_leads(gain.mean("record"), (1, 1), (1, 7), (8, 35)))
    table(
        "Coverage of the 90 % interval, %",
        100 * results["coverage"].sel(model="extended", lead=[1, 7, 28]).mean("record"),
        1,
    )
    both = ecad().frac.hindcast(AO, ["nonlinear", "extended"])["crps"]
    gain = 100 * (1 - both.sel(model="extended") / both.sel(model="nonlinear"))
    gain = gain.mean(["station", "variable"]).sel(lead=slice(1, 7)).mean()
    print(f"\nDJF, days 1 to 7, with each station's other variable: {float(gain):.2f} %")
    skill = {
        each: series.frac.hindcast(
            AO, ["trend", "nonlinear", "extended"], reference=each, scores=[]
        ).mse_skill
        for each in ("climatology", "trend")
    }
    table(
        "Winter MSE skill by reference",
        along("reference", skill).mean("record").sel(lead=[1, 7, 14, 35]),
        3,
    )


def era5():
    for decade in "198", "202":
        grid = xfrac.open_temperature(DATA / f"grids/era5/*{decade}?.nc").compute()
        winter, year = grid.time.dt.season == "DJF", grid.time.dt.year + (grid.time.dt.month == 12)
        squares = 0
        for fold in range(4):
            patterns = grid.tmean.frac.patterns(12, train=~(winter & ((year - 1955) % 4 == fold)))
            result = grid[["tmax", "tmin"]].frac.hindcast(
                [AO, patterns], ["nonlinear", "extended"], fold=fold, members=256, scores=[]
            )
            squares += (result.rmse**2 * result.cases).sum(["latitude", "longitude"])
        gain = 100 * (1 - squares.sel(model="extended") / squares.sel(model="nonlinear"))
        table(
            f"ERA5 {decade}0s: MSE below nonlinear, %",
            over_leads(gain, (1, 1), (2, 2), (3, 3), (7, 7), (10, 35)),
            1,
        )


def boxes():
    field = xfrac.open_temperature(DATA / "grids/era5/*198?.nc").tmax.compute()[:, :20, :30]
    starts = field.time.sel(time=slice("1986", "1989-11"))[::4]
    for name, driver in {
        "AO": AO,
        "AO and patterns": [AO, field.frac.patterns(12, slice(None, "1985"))],
    }.items():
        sums = 0
        for i, j in np.ndindex(4, 6):
            box, cells = field[:, 5 * i : 5 * i + 5, 5 * j : 5 * j + 5], ["latitude", "longitude"]
            members = box.frac.ensemble(driver, init=starts, leads=28, members=128).mean(cells)
            error = members.mean("member") - box.mean(cells).sel(time=members.valid_time)
            sums += (
                xr.Dataset({"spread": members.var("member", ddof=1), "error": error**2})
                .groupby("init.season")
                .sum()
            )
        sums = along(
            "season",
            {each: sums.sel(season=each) for each in SEASONS} | {"year": sums.sum("season")},
        )
        ratio = np.sqrt(sums.spread / sums.error)
        table(f"Spread over error of 5 degree boxes, {name}", ratio.sel(lead=[1, 3, 7, 14, 28]))


def significance():
    generator, time = np.random.default_rng(1), AO.time[: 40 * 365]
    j = np.arange(1, time.size)

    def independent(count):
        z = signal.lfilter([1], [1, -0.6], generator.normal(size=(count, time.size)))
        weights = np.cumprod(np.append(1, (j - 0.78) / j))[None]
        return xr.DataArray(
            signal.fftconvolve(z, weights, axes=1)[:, : time.size], {"time": time}, ("cell", "time")
        )

    for measure, cells in ("correlation", 200), ("mutual_information", 20):
        p = (
            independent(cells)
            .causal.significance(independent(40), 2, "DJF", measure, permutations=199)
            .p_value
        )
        print(
            f"\n{measure}: {float((p <= 0.05).mean()):.1%} of {p.size} independent synthetic "
            "pairs rejected"
        )


def screening():
    screened_days.report(DATA)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The model 'nonlinear' takes one driver|.*doubtful day")
    parts = (
        in_real_time,
        short,
        guidance,
        fetched,
        members,
        visby,
        stations,
        era5,
        boxes,
        significance,
        screening,
    )
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
