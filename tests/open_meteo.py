"""Open-Meteo's answers, as its OpenAPI files and source describe them, of synthetic weather.

The weather models know the coming innovations of that weather the less, the further off they are.
Each has one run a day, at 00 UTC. The settings are attributes of the server in ``services``.
"""

import functools
import re
import time
import zoneinfo

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAYS = pd.date_range("1940-01-01", "2100-01-01")
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
OFFSETS = {"temperature_2m_max": 3, "temperature_2m_min": -3, "temperature_2m_mean": 0}
HOURLY = r"temperature_2m(_max|_min|_previous_day[1-7])?"
ELEVATION = 40.0
MODELS = {
    "archive": {"era5", "best_match"},
    "forecast": {"ecmwf_ifs025", "best_match"},
    "ensemble": {"ecmwf_ifs025_ensemble", "icon_seamless"},
    "seasonal": {"ecmwf_ec46", "ecmwf_ec46_ensemble_mean"},
}
MOST_DAYS_AHEAD = {"archive": 1, "forecast": 16, "ensemble": 36, "seasonal": 217}
PLACES = [
    ("Visby", "Gotland", "Sweden", "SE", 57.64089, 18.29602, 28),
    ("Visby Airport", "Gotland", "Sweden", "SE", 57.66, 18.35, 49),
    ("Visby", "South Denmark", "Denmark", "DK", 55.01, 8.78, 0),
    ("Åre", "Jämtland", "Sweden", "SE", 63.4, 13.08, 9999),
]


class RefusedError(Exception):
    """The reason of a reply with the status 400."""


@functools.cache
def innovations():
    return np.random.default_rng(0).standard_normal(DAYS.size)


@functools.cache
def weather():
    noise = lfilter([1.6], [1, -0.8], innovations())
    return pd.Series(8 - 9 * np.cos(2 * np.pi * (DAYS.day_of_year - 25) / 365.25) + noise, DAYS)


@functools.cache
def errors_of_run(day, members):
    """In K, by (lead from 0, member). ``day`` is a position in DAYS."""
    leads = np.arange(48)[:, None]
    known = 0.95 * np.exp(-((leads / 9) ** 2))
    true = innovations()[day + leads]
    noise = np.random.default_rng(day).standard_normal((leads.size, members + 1))
    foreseen = known * true + np.sqrt(known * (1 - known)) * noise[:, :1]
    return lfilter([1.6], [1, -0.8], foreseen + np.sqrt(1 - known) * noise[:, 1:] - true, axis=0)


def now():
    return pd.Timestamp(time.time(), unit="s")


def newest_run(server, model):
    delay = 20.5 if "ec46" in model else 8
    return (now() - delay * HOUR).normalize() - server.run_age * DAY


def daily_means(server, days, runs, members):
    """What the ``runs`` say of the ``days``, by (day, member)."""
    days, runs = DAYS.get_indexer(days), DAYS.get_indexer(runs)
    leads = np.clip(days - runs, 0, 47)
    errors = [
        errors_of_run(run, server.members)[lead] for run, lead in zip(runs, leads, strict=True)
    ]
    errors = np.array(errors)[:, :members] if members else np.mean(errors, axis=1, keepdims=True)
    return weather().to_numpy()[days, None] + server.bias + server.error_size * errors


def standard_offset(server):
    zone = zoneinfo.ZoneInfo(server.zone)
    offsets = [pd.Timestamp(2024, month, 1, tz=zone).utcoffset() for month in (1, 7)]
    return int(min(offsets) / HOUR) * HOUR


def cycle(local_times):
    return 3 * np.cos(2 * np.pi * (local_times.hour.to_numpy()[:, None] - 14) / 24)


def hourly_values(server, model, variable, times, members):
    """By (time, member). ECMWF's steps widen from three hours to six after 144."""
    age = int(variable[-1]) if "previous" in variable else 0
    newest = newest_run(server, model)
    runs = (times - age * DAY).normalize()
    runs = runs.where(runs < newest, newest)
    is_ecmwf = "ecmwf" in model
    step = np.where(times - runs > 144 * HOUR, 6, 3) if is_ecmwf else np.ones(times.size, int)
    before = times - (times.hour % step) * HOUR
    after = times + (-times.hour % step) * HOUR
    to_local = standard_offset(server)

    def reading(at):
        return daily_means(server, (at + to_local).normalize(), runs, members) + cycle(
            at + to_local
        )

    if not variable.endswith(("max", "min")):
        share = (times.hour.to_numpy() % step / step)[:, None]
        values = (1 - share) * reading(before) + share * reading(after)
    elif is_ecmwf:  # of the step that ends then
        within = [cycle(after + to_local - np.minimum(back, step) * HOUR) for back in range(7)]
        middle = after + to_local - step * HOUR / 2
        extreme = getattr(np, variable[-3:])(within, axis=0)
        values = daily_means(server, middle.normalize(), runs, members) + extreme
    else:
        return None
    is_held = times <= newest + server.reach_hours * HOUR
    if members > 1:  # of members, only the last three days are kept
        is_held &= times >= now().normalize() - 3 * DAY
    return np.where(is_held[:, None], values, np.nan)


def daily_values(server, model, variable, days, members):
    """By (day, member)."""
    if model == "era5":
        is_held = days <= now().normalize() - 6 * DAY
        values = weather()[days].to_numpy()[:, None]
    else:
        newest = newest_run(server, model)
        is_held = days < newest + (46 if "ec46" in model else 15) * DAY
        runs = days.where(days < newest, newest)
        values = daily_means(server, days, runs, 0 if model.endswith("mean") else members)
    is_held &= ~days.isin(server.holes.get(model, []))
    return np.where(is_held[:, None], values + OFFSETS[variable], np.nan)


def asked_days(name, query, today):
    if "start_date" in query:
        days = pd.date_range(query["start_date"], query["end_date"])
    else:
        past, ahead = int(query.get("past_days", 0)), int(query.get("forecast_days", 7))
        if not 0 <= past <= 92:
            raise RefusedError("Past days is invalid. Allowed range 0 to 92.")
        days = pd.date_range(today - past * DAY, periods=past + ahead)
    last = max(today, now().normalize()) + (MOST_DAYS_AHEAD[name] - 1) * DAY
    if days[0] < DAYS[0] or days[-1] > last:
        raise RefusedError("Parameter 'end_date' is out of allowed range")
    return days


def section(times, values_by_variable, members):
    """A section's values and units. The first member has the variable's own name."""
    columns, units = {"time": times.tolist()}, {"time": "iso8601"}
    for variable, values in values_by_variable.items():
        for member in range(members):
            label = variable + f"_member{member:02}" * bool(member)
            column = (
                [np.nan] * len(times) if values is None else values[:, member].round(1).tolist()
            )
            columns[label] = [None if value != value else value for value in column]
            units[label] = "undefined" if values is None else "°C"
    return columns, units


def forecast(server, name, query):
    """The reply of an endpoint with values, and the calls that it counts as."""
    if query.get("timezone") == "auto" and not server.names_zone:
        raise RefusedError("Invalid timezone")
    zone = query.get("timezone", "GMT").replace("auto", server.zone)
    local = now().tz_localize("UTC").tz_convert(zoneinfo.ZoneInfo(zone))
    days = asked_days(name, query, local.tz_localize(None).normalize())
    model = query.get("models", "best_match")
    daily, hourly = (list(filter(None, query.get(x, "").split(","))) for x in ("daily", "hourly"))
    unknown = [x for x in daily if x not in OFFSETS] + [
        x for x in hourly if not re.fullmatch(HOURLY, x)
    ]
    if unknown or model not in MODELS[name]:
        raise RefusedError(f"Cannot initialize from invalid String value {unknown or model}")

    has_members = name == "ensemble" or model == "ecmwf_ec46"
    members = server.members if has_members else 1
    reply = {
        "latitude": round(float(query["latitude"]) * 4) / 4,
        "longitude": round(float(query["longitude"]) * 4) / 4,
        "utc_offset_seconds": int(local.utcoffset().total_seconds()),
        "timezone": zone,
        "elevation": ELEVATION,
    }
    if daily:
        values = {x: daily_values(server, model, x, days, members) for x in daily}
        reply["daily"], reply["daily_units"] = section(days.strftime("%Y-%m-%d"), values, members)
    if hourly:
        step = {"hourly": 1, "hourly_3": 3}[query.get("temporal_resolution", "hourly")]
        times = pd.date_range(days[0], periods=24 // step * days.size, freq=f"{step}h")
        in_utc = times - local.utcoffset()
        values = {x: hourly_values(server, model, x, in_utc, members) for x in hourly}
        for series in filter(lambda series: series is not None, values.values()):
            series[times.normalize().isin(server.holes.get(model, []))] = np.nan
        stamps = times.strftime("%Y-%m-%dT%H:%M")
        reply["hourly"], reply["hourly_units"] = section(stamps, values, members)

    columns = len(daily + hourly) * (51 if has_members else 1)  # the real number of members
    if name == "seasonal":
        columns //= 120
    return reply, max(1, columns / 10 * max(1, days.size / 14))


def meta(server, model):
    if model not in ("ecmwf_ifs025_ensemble", "ecmwf_ec46"):
        return None
    start = int(newest_run(server, model).timestamp())
    return {"last_run_initialisation_time": start, "last_run_availability_time": start + 8 * 3600}


def search(query):
    """Names match by their beginning. Fields that are zero or empty are left out."""
    if not 1 <= int(query.get("count", 10)) <= 100:
        raise RefusedError("Parameter count must be between 1 and 100.")
    town, _, area = (part.strip().casefold() for part in query["name"].partition(","))
    area = {"danmark": "denmark"}.get(area, area)  # it knows other languages' names too
    keys = "name", "admin1", "country", "country_code", "latitude", "longitude", "elevation"
    results = [
        {key: value for key, value in zip(keys, place, strict=True) if value}
        for place in PLACES
        if place[0].casefold().startswith(town) and area in ("", *map(str.casefold, place[1:3]))
    ]
    return {"generationtime_ms": 0.5} | ({"results": results} if results else {})
