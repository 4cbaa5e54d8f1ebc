"""Reading Open-Meteo's replies into tables."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import XfracError
from ..io import celsius

Reply = dict[str, Any]
READING = "temperature_2m"
DAILY = {"tmax": f"{READING}_max", "tmin": f"{READING}_min", "tmean": f"{READING}_mean"}
UNREADABLE = "the reply is cut off, or is not Open-Meteo's"
_TIME_FORMATS = {"daily": "%Y-%m-%d", "hourly": "%Y-%m-%dT%H:%M"}


def parsed(content: bytes) -> Reply:
    try:
        reply = json.loads(content)
    except (ValueError, RecursionError):
        reply = None
    if not isinstance(reply, dict):
        raise XfracError(UNREADABLE)
    return reply


def table(reply: Reply, section: str) -> pd.DataFrame:
    """Give the section "daily" or "hourly" by time, in degC, under the reply's own names."""
    try:
        columns = dict(reply[section])
        units = reply[f"{section}_units"]
        times = pd.to_datetime(columns.pop("time"), format=_TIME_FORMATS[section])
        values = pd.DataFrame({name: np.array(columns[name], float) for name in columns}, times)
        # A variable that the model lacks has no values, and the unit "undefined".
        in_celsius = all(units[name] == "°C" for name in values.dropna(axis=1, how="all"))
    except (ValueError, KeyError, TypeError):
        raise XfracError(UNREADABLE) from None
    low, high = celsius.POSSIBLE
    if not in_celsius or ((values < low) | (values > high)).any(axis=None):
        raise XfracError("the reply is not in degC")
    if values.empty or not (times.is_unique and times.is_monotonic_increasing):
        raise XfracError("the reply has no days, or has them out of order")
    return values


def members(values: pd.DataFrame, variable: str) -> pd.DataFrame:
    """Select a variable's columns, by (time, member). The control, or a single run, is member 0."""
    if variable not in values:
        raise XfracError(f"the reply lacks {variable}")
    numbers = {variable: 0}
    for name in values.columns:
        stem, _, number = name.rpartition("_member")
        if stem == variable and number.isdecimal():
            numbers[name] = int(number)
    return values[list(numbers)].rename(columns=numbers)


def daily_statistics(reply: Reply) -> pd.DataFrame:
    """Give a reply without members by (day, statistic), in degC. A day may be NaN."""
    values = table(reply, "daily")
    return pd.DataFrame({name: members(values, variable)[0] for name, variable in DAILY.items()})
