"""How well each week was forecast in the past, from what was known at the time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from ..core.errors import XfracError, collecting
from .forecasts import CONFIDENCE, WEEKS, weekly_skill

LEVELS = "none", "low", "moderate", "high"
_LEAST_GAIN = 0.01, 0.1, 0.25  # from which each level above none begins
_LEAST_SAMPLES = 8  # of seasons or of stretches; with fewer, their scatter says little
_STRETCH = pd.Timedelta(days=28)  # outlooks that begin so close together may err alike


@dataclass(frozen=True)
class Trust:
    level: str  # one of LEVELS, or "untested"
    gain: float = np.nan  # the share by which the error was smaller than the normal's
    with_guidance: bool = False  # whether the forecasts tested had it


@dataclass(frozen=True)
class TrackRecord:
    weeks: list[Trust]
    years: list[int]
    months: list[int]


def _rated(mse_skill: float, *, is_real: bool, with_guidance: bool = False) -> Trust:
    gain = round(1 - (1 - mse_skill) ** 0.5, 2)
    level = np.searchsorted(_LEAST_GAIN, gain, side="right") if is_real else 0
    return Trust(LEVELS[level], gain, with_guidance)


def _from_scores(week: xr.Dataset) -> Trust:
    """Rate a week. Skill counts only if both the odds and the mean beat the normal past chance."""
    if not np.isfinite(week["rpss"]):
        return Trust("untested")
    is_real = bool(week["rpss_low"] > 0 and week["window_mse_skill_low"] > 0)
    return _rated(week["window_mse_skill"].item(), is_real=is_real)


def track_record(
    series: xr.DataArray,
    drivers: list[Any],
    init: pd.Timestamp,
    *,
    days_late: int = 0,
    screen: bool = True,
) -> TrackRecord:
    """Test the forecast without guidance at this time of year, each season from the years before.

    If the record ends ``days_late`` before ``init``, the weeks lie as much further ahead.
    """
    first = init.to_period("M") - 1
    months = [(first + later).month for later in range(4)]
    untested = TrackRecord([Trust("untested")] * WEEKS, years=[], months=months)
    past = series.sel(time=series["time"] < first.start_time.to_datetime64())
    try:
        with collecting():  # the forecast has already warned of whatever the record lacks
            scores = weekly_skill(past, drivers, months, days_late=days_late, screen=screen)
    except XfracError:  # the record is too short to leave a season to test
        return untested
    years = [int(year) for year in scores.attrs["test_seasons"].split()]
    if len(years) < _LEAST_SAMPLES:
        return untested
    weeks = [_from_scores(scores.isel(window=week)) for week in range(scores.sizes["window"])]
    # Skill that comes back after a week without any is taken for luck.
    lost = next((week for week, trust in enumerate(weeks) if trust.level == "none"), len(weeks))
    return TrackRecord(weeks[:lost] + [Trust("none")] * (len(weeks) - lost), years, months)


def _skill_interval(loss: pd.Series, normal_loss: pd.Series) -> tuple[float, float, float]:
    """Give the skill 1 − Σ loss / Σ normal_loss between the ends of its interval.

    Both hold sums over stretches, which count as independent. The standard error is that of a ratio
    of sums, and the interval follows Student's t.
    """
    ratio = loss.sum() / normal_loss.sum()
    standard_error = (loss - ratio * normal_loss).sem() / normal_loss.mean()
    margin = stdtrit(len(loss) - 1, (1 + CONFIDENCE) / 2) * standard_error
    return 1 - ratio - margin, 1 - ratio, 1 - ratio + margin


def of_guided(cases: pd.DataFrame) -> Trust | None:
    """Rate a week by its rows of ``Earlier.cases``; None if they are too few to tell.

    They tell if they show skill, or if they rule out a moderate gain.
    """
    if cases.empty:
        return None
    losses = cases[["rps", "normal_rps"]].assign(
        square=(cases["mean"] - cases["observed"]) ** 2,
        normal_square=(cases["normal"] - cases["observed"]) ** 2,
    )
    by_stretch = losses.groupby((cases["start"].max() - cases["start"]) // _STRETCH).sum()
    if len(by_stretch) < _LEAST_SAMPLES:
        return None
    low, mse_skill, high = _skill_interval(by_stretch["square"], by_stretch["normal_square"])
    rpss_low, _, _ = _skill_interval(by_stretch["rps"], by_stretch["normal_rps"])
    is_real = low > 0 and rpss_low > 0
    may_be_moderate = high >= 1 - (1 - _LEAST_GAIN[1]) ** 2
    if may_be_moderate and not is_real:
        return None
    return _rated(mse_skill, is_real=is_real, with_guidance=True)
