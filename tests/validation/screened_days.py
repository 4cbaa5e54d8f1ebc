"""The figures of docs/screening.md: ``python tests/validation screening``, with XFRAC_DATA set."""

import warnings
from collections import Counter

import numpy as np
import xarray as xr

import xfrac
from xfrac.analysis import screening
from xfrac.analysis.screening import limits as rows

VARIABLES = "tmin", "tmean", "tmax"
BOTH = "tmin", "tmax"
ECAD_PAIRS = {"Köln-Bonn": "T[XN]_SOUID*", "De Bilt": "T[XN]_STAID000162.txt"}
IRKUTSK = "stations/ghcn/RSM00030710.dly"
EVENTS = {
    "February 1956": slice("1956-01-25", "1956-02-29"),
    "January 1987": slice("1987-01-01", "1987-01-31"),
    "August 2003": slice("2003-08-01", "2003-08-31"),
}
SINCE_JULY = 213  # days from 31 July to 29 February
TRIALS = 10  # of each fault in each record


def by_place(record):
    """Give the temperatures in memory, by (place, time)."""
    record = record[[name for name in VARIABLES if name in record]].compute()
    dims = [dim for dim in record.dims if dim != "time"]
    places = record.stack(place=dims, create_index=False) if dims else record.expand_dims("place")
    return places.transpose("place", "time")


def read(path, **keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has the minimum above the maximum")
        return by_place(xfrac.open_temperature(path, **keywords))


def world(data):
    files = sorted(data.glob("stations/world/*.csv.gz"))
    return {file.name.removesuffix(".csv.gz"): read(file, units="degC") for file in files}


def ecad(data, quality="standard"):
    folder = data / "stations/ecad"
    patterns = {file.stem: file.name for file in sorted(folder.glob("TG_*"))} | ECAD_PAIRS
    return {name: read(folder / pattern, quality=quality) for name, pattern in patterns.items()}


def national(data):
    """Give the records of DWD, KNMI, SMHI and GHCN. Irkutsk is among the world's."""
    patterns = "dwd/*", "knmi/*", "smhi/*Lund*", "smhi/*Visby*", "ghcn/cdo*"
    files = [file for pattern in patterns for file in sorted(data.glob(f"stations/{pattern}"))]
    in_fahrenheit = [file for file in files if "JFK" in file.name or "Helsinki" in file.name]
    return {
        file.stem: read(file, units="degF" if file in in_fahrenheit else None) for file in files
    }


def long_set(data, name):
    return by_place(xr.load_dataset(next(data.glob(f"long/{name}_*.nc"))))


def record_sets(data):
    """Give sets of records by name; only Abisko's is not held to be sound."""
    return {
        "national": national(data),
        "ECA&D files": ecad(data),
        "Europe": {"europe": long_set(data, "europe")},
        "world": world(data),
        "India": {"india": long_set(data, "india")},
        "E-OBS": {"e-obs": read(data / "grids/t?_0.25deg*")},
        "ERA5": {f"era5 {tens}0s": read(data / f"grids/era5/*{tens}?.nc") for tens in (198, 202)},
        "Abisko": {"abisko": read(data / "stations/other/ANS_Temp_Prec_Abisko.csv", units="degC")},
    }


def is_flagged(record):
    """Tell by (place, time) whether any variable is flagged."""
    return record.frac.screen().to_dataarray().any("variable")


def is_present(record):
    return record.to_dataarray().notnull().any("variable")


def share_of_year(record):
    return ((record.time.dt.dayofyear - 1) / record.time.dt.days_in_year).values


def arrays(record):
    return {name: np.ascontiguousarray(values) for name, values in record.items()}


def print_rates(sets):
    print("\n| set | places | days | flagged | in 10,000 | at the worst place |\n" + "|---" * 6)
    for label, records in sets.items():
        flagged = np.concatenate([is_flagged(record).sum("time") for record in records.values()])
        days = np.concatenate([is_present(record).sum("time") for record in records.values()])
        rate = 1e4 * flagged.sum() / days.sum()
        worst = 1e4 * np.max(flagged[days > 0] / days[days > 0])
        counts = f"{(days > 0).sum()} | {days.sum():,} | {flagged.sum()}"
        print(f"| {label} | {counts} | {rate:.3f} | {worst:.2f} |")


def print_flagged_days(records):
    print("\nFlagged days: the day before, the day and the day after, and the reason")
    for label, record in records.items():
        flags = record.frac.screen()
        for place, day in np.argwhere(flags.to_dataarray().any("variable").values):
            around = record.isel(place=place, time=slice(max(day - 1, 0), day + 2))
            position = [
                f"{around[name].item():g}" for name in around.coords if name[:3] in ("lat", "lon")
            ]
            print(label, *position, str(record.time.values[day])[:10], end="")
            for name, values in around.items():
                readings = " ".join(f"{value:.1f}" for value in values.values)
                print(f" | {name} {readings} ({flags[name].values[place, day]})", end="")
            print()


def parts_around(record, year):
    """Give parts of 3 to 50 years that have the ``year`` first, in the middle and last."""
    for years in 3, 10, 20, 30, 50:
        for first in year, year - years // 2, year - years + 1:
            yield record.sel(time=slice(str(first), str(first + years - 1)))


def flagged_days(record, training, *, narrowing=1.0):
    """Tell by (place, time) which days are flagged by limits of ``training``, perhaps narrowed."""
    limits = screening.learn(arrays(training), share_of_year(training))
    for own_limits in limits.values():
        own_limits[:, [rows.SPREAD_BELOW, rows.SPREAD_ABOVE, rows.STEP]] *= narrowing
    flags = screening.flag(arrays(record), limits, share_of_year(record))
    return np.any(list(flags.values()), axis=0)


def print_extremes(records):
    print("\nFlagged days in real extremes")
    for event, dates in EVENTS.items():
        counts = Counter()
        for record in records.values():
            in_event = record.indexes["time"].slice_indexer(dates.start, dates.stop)
            days = int(is_present(record.isel(time=in_event)).sum())
            if not days:
                continue
            counts["days"] += days
            for narrowing in 1.0, 0.9, 0.8, 0.7:
                flagged = flagged_days(record, record, narrowing=narrowing)
                counts[f"spreads times {narrowing}"] += int(flagged[:, in_event].sum())
            for part in parts_around(record, int(event[-4:])):
                counts["in parts"] += int(is_flagged(part).sel(time=dates).sum())
        print(f"{event}: {dict(counts)}")


def print_other_years(stations):
    """Print the rates in short records, and in years that the limits were not learnt from."""
    print("\nFlagged days in 10,000, at stations")
    for years in 1, 2, 3, 10:
        flagged = days = 0
        for record in stations.values():
            for first in range(0, record.sizes["time"] - 365 * years, 365 * years):
                part = record.isel(time=slice(first, first + 365 * years))
                flagged += flagged_days(part, part).sum()
                days += np.isfinite(list(arrays(part).values())).any(axis=0).sum()
        print(f"pieces of {years} years: {1e4 * flagged / days:.3f} ({flagged} of {days})")

    flagged = days = 0
    for record in stations.values():
        middle = record.sizes["time"] // 2
        early = record.isel(time=slice(middle))
        late = record.isel(time=slice(middle, None))
        flagged += flagged_days(late, early).sum()
        days += int(is_present(late).sum())
    print(f"second half, limits of the first: {1e4 * flagged / days:.3f} ({flagged} of {days})")


def print_providers(data):
    print("\n| record | variable | provider's flags | ours | both |\n" + "|---" * 5)
    checked = ecad(data) | {"Irkutsk": read(data / IRKUTSK)}
    whole = ecad(data, "all") | {"Irkutsk": read(data / IRKUTSK, quality="all")}
    for label, record in whole.items():
        flags = record.frac.screen()
        for name, values in record.items():
            theirs = values.notnull() & checked[label][name].reindex(time=record.time).isnull()
            ours = flags[name] > 0
            counts = [int(mask.sum()) for mask in (theirs, ours, theirs & ours)]
            print(f"| {label} | {name} | " + " | ".join(map(str, counts)) + " |")


def summer_row(series, day):
    for values in series.values():
        values[day] = values[day - SINCE_JULY]


def setting(value, names, length=1):
    """Make a fault that sets the variables ``names`` to a value for some days."""

    def fault(series, day):
        for name in names:
            series[name][day : day + length] = value

    return fault


def adding(error):
    def fault(series, day):
        series["tmax"][day] += error

    return fault


def yearly_runs(series, day):
    for year in range(15):
        setting(0, BOTH, 10)(series, day - 365 * year)


def swap(series, day):
    minimum = series["tmin"][day]
    series["tmin"][day] = series["tmax"][day]
    series["tmax"][day] = minimum


FAULTS = {  # the fault, and the start of its dates as MM-DD
    "31 July's row on 29 February": (summer_row, "02-29"),
    "a minimum of -39.9 in May": (setting(-39.9, ["tmin"]), "05"),
    "a maximum of 40 in January": (setting(40, ["tmax"]), "01"),
    "both at 32 F for 3 days": (setting(0, BOTH, 3), ""),
    "both at 32 F for 5 days": (setting(0, BOTH, 5), ""),
    "both at 32 F for 7 days": (setting(0, BOTH, 7), ""),
    "both at 32 F for 10 days": (setting(0, BOTH, 10), ""),
    "both at 32 F for 14 days": (setting(0, BOTH, 14), ""),
    "the same for 10 days in each of 15 Januaries": (yearly_runs, "01-0"),
    "minimum and maximum swapped": (swap, ""),
    "a maximum 10 K too high": (adding(10), ""),
    "a maximum 20 K too high": (adding(20), ""),
    "a maximum 30 K too high": (adding(30), ""),
}


def share_found(record, fault, is_in_season, generator):
    """Put a fault into copies of one place, once in each, and give the share that is flagged.

    A fault is found if every day that it changed is flagged in some variable.
    """
    sound = np.stack([record[name].values for name in BOTH])
    is_whole = np.isfinite(sound).all(axis=0)
    is_candidate = is_in_season & is_whole & np.roll(is_whole, SINCE_JULY)
    days = generator.choice(np.flatnonzero(is_candidate[:-14]), TRIALS)
    copies = np.repeat(sound[:, None], TRIALS, axis=1)
    for trial, day in enumerate(days):
        fault(dict(zip(BOTH, copies[:, trial], strict=True)), day)
    variables = {
        name: (("place", "time"), values) for name, values in zip(BOTH, copies, strict=True)
    }
    flagged = is_flagged(xr.Dataset(variables, {"time": record.time})).values
    is_changed = (abs(copies - sound[:, None]) > 0).any(axis=0)
    return (flagged | ~is_changed).all(axis=1).mean()


def print_faults(stations):
    """Print how many synthetic faults are found, where July is 10 K warmer, and elsewhere."""
    generator = np.random.default_rng(0)
    shares = {label: {"north": [], "others": []} for label in FAULTS}
    places = Counter()
    for record in stations.values():
        if "tmax" not in record:
            continue
        place = record.isel(place=0)
        monthly = place.tmax.groupby("time.month").mean()
        group = "north" if monthly.sel(month=7) - monthly.sel(month=1) > 10 else "others"
        places[group] += 1
        dates = place.indexes["time"].strftime("%m-%d").to_numpy(str)
        for label, (fault, start) in FAULTS.items():
            is_in_season = np.char.startswith(dates, start)
            shares[label][group].append(share_found(place, fault, is_in_season, generator))
    print(f"\nSynthetic faults found, in %, {TRIALS} at each of these stations: {dict(places)}\n")
    for label, by_group in shares.items():
        percents = [f"{100 * np.mean(group):.0f}" for group in by_group.values()]
        print(f"| {label} | " + " | ".join(percents) + " |")


def print_limits(stations):
    print("\nLimits in January and July: far from the climate in degC, and stuck in days")
    for label, record in stations.items():
        if "tmax" not in record:
            continue
        limits = screening.learn(arrays(record), share_of_year(record))["tmax"][0]
        reach = screening.checks.THRESHOLDS.climate
        lowest = limits[rows.CENTRE] - reach * limits[rows.SPREAD_BELOW]
        highest = limits[rows.CENTRE] + reach * limits[rows.SPREAD_ABOVE]
        stuck = np.ceil(limits[rows.STUCK_LENGTH])
        months = [f"{lowest[i]:.0f} to {highest[i]:.0f}, {stuck[i]:.0f}" for i in (0, 6)]
        crossing = f"{limits[rows.BELOW_MINIMUM, 0]:.1f}"
        print(f"| {label}, tmax | " + " | ".join([*months, crossing]) + " |")


def report(data):
    sets = record_sets(data)
    records = {name: record for group in sets.values() for name, record in group.items()}
    stations = sets["national"] | sets["ECA&D files"] | sets["world"]
    print_rates(sets)
    print_flagged_days(records)
    print_extremes(
        sets["national"] | sets["ECA&D files"] | sets["Europe"] | sets["E-OBS"] | sets["ERA5"]
    )
    print_other_years(stations)
    print_providers(data)
    print_faults(stations)
    print_limits(stations)
