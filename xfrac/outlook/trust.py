"""How well each week was forecast in the past, from what was known at the time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import XfracError, collecting

LEVELS = "none", "low", "moderate", "high"
_LEAST_GAIN = 0.01, 0.1, 0.25  # from which each level above none begins
_CONFIDENCE = 0.9
_LEAST_SEASONS = 8  # with fewer, resampling them says little


@dataclass(frozen=True)
class Trust:
    level: str
    gain: float = np.nan  # the share by which the error was smaller than the normal's


@dataclass(frozen=True)
class TrackRecord:
    weeks: list[Trust]
    years: list[int]
    months: list[int]


def _trust(week: xr.Dataset) -> Trust:
    """Skill counts only if both the odds and the mean beat the normal by more than chance."""
    if not np.isfinite(week["rpss"]):
        return Trust("untested")
    is_real = week["rpss_low"] > 0 and week["window_mse_skill_low"] > 0
    gain = round(1 - (1 - week["window_mse_skill"].item()) ** 0.5, 2)
    return Trust(LEVELS[np.searchsorted(_LEAST_GAIN, gain, side="right") if is_real else 0], gain)


def track_record(
    series: xr.DataArray, drivers: list[Any], init: pd.Timestamp, weeks: int, *, screen: bool = True
) -> TrackRecord:
    """Of the starts at this time of year, each season forecast from the years before it."""
    first = init.to_period("M") - 1
    months = [(first + later).month for later in range(4)]
    untested = TrackRecord([Trust("untested")] * weeks, years=[], months=months)
    past = series.sel(time=series["time"] < first.start_time.to_datetime64())
    try:
        with collecting():  # the forecast has already warned of whatever the record lacks
            scores = past.frac.hindcast(
                drivers or None,
                models="extended",
                season=months,
                protocol="forward",
                reference="normal",
                leads=7 * weeks,
                windows="weekly",
                categories=3,
                scores=(),
                screen=screen,
                confidence=_CONFIDENCE,
            ).squeeze("model")
    except XfracError:  # the record is too short to leave a season to test
        return untested
    years = [int(year) for year in scores.attrs["test_seasons"].split()]
    if len(years) < _LEAST_SEASONS:
        return untested
    found = [_trust(scores.isel(window=week)) for week in range(weeks)]
    # Skill that comes back after a week without any is taken for luck.
    lost = next((week for week, each in enumerate(found) if each.level == "none"), weeks)
    return TrackRecord(found[:lost] + [Trust("none")] * (weeks - lost), years, months)
