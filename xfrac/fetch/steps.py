"""From a weather model's steps, stamped in UTC, to the statistics of the place's days."""

import numpy as np
import pandas as pd

Statistics = dict[str, pd.DataFrame]  # tmax, tmin and tmean, each by (day, member), in degC


def _of_whole_days(values: pd.DataFrame, how: str, step: int, hours_later: float) -> pd.DataFrame:
    """Reduce the rows of each day, after moving their stamps; NaN if a row is missing."""
    days = (pd.DatetimeIndex(values.index) + pd.Timedelta(hours=hours_later)).normalize()
    by_day = values.groupby(days)
    return by_day.agg(how).where(by_day.count() >= 24 // step)


def from_readings(readings: pd.DataFrame, step: int, utc_offset: int) -> Statistics:
    """Give the statistics of the ``readings``, by (time, member), at every ``step`` hours.

    Readings in between are left out, as the service has only interpolated them.
    """
    on_steps = readings[pd.DatetimeIndex(readings.index).hour % step == 0]
    ways = {"tmax": "max", "tmin": "min", "tmean": "mean"}
    return {name: _of_whole_days(on_steps, how, step, utc_offset) for name, how in ways.items()}


def with_own_extremes(
    statistics: Statistics, highs: pd.DataFrame, lows: pd.DataFrame, step: int, utc_offset: int
) -> Statistics:
    """Widen the ``statistics`` of readings to the model's own extremes, where it has them.

    ``highs`` and ``lows`` are by (time, member), of the ``step`` hours that end at each time. A
    step belongs to the day of its middle.
    """
    to_local_middle = utc_offset - step / 2
    is_whole = statistics["tmean"].notna()
    highest = _of_whole_days(highs, "max", step, to_local_middle).reindex_like(is_whole)
    lowest = _of_whole_days(lows, "min", step, to_local_middle).reindex_like(is_whole)
    return {
        "tmax": statistics["tmax"].combine(highest, np.fmax).where(is_whole),
        "tmin": statistics["tmin"].combine(lowest, np.fmin).where(is_whole),
        "tmean": statistics["tmean"],
    }
