"""Checking the columns that were chosen by name against each other's values."""

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError, warn
from .. import account
from .records import Daily, sources

_FEWEST_DAYS = 3  # that can contradict a name
# Where a day's mean usually lies, from its minimum (0) to its maximum (1).
_PLACE_OF_MEAN = 0.1, 0.9
_REMEDY = "Say which columns you mean, as in variable={'tmax': ..., 'tmin': ...}."


def _is_mostly_above(lower: Daily, upper: Daily) -> bool:
    """Tell whether what should be the ``lower`` is above the ``upper`` on most of their days."""
    excess = lower.values - upper.on(lower.days)
    excess = excess[np.isfinite(excess)]
    return excess.size >= _FEWEST_DAYS and bool(np.mean(excess > 0) > 0.5)


def _is_no_mean(mean: Daily, tmax: Daily, tmin: Daily, fewest_days: int) -> bool:
    """Tell whether a mean usually lies at or beyond one of the day's extremes."""
    low, high = tmin.on(mean.days), tmax.on(mean.days)
    has_range: Array = (high > low) & np.isfinite(mean.values)
    if np.count_nonzero(has_range) < fewest_days:
        return False
    places = (mean.values - low)[has_range] / (high - low)[has_range]
    return not _PLACE_OF_MEAN[0] <= np.median(places) <= _PLACE_OF_MEAN[1]


def _refuse_if_crossed(lower: tuple[str, Daily], upper: tuple[str, Daily]) -> None:
    (low_name, low), (high_name, high) = lower, upper
    if (low.is_guess or high.is_guess) and _is_mostly_above(low, high):
        raise XfracError(
            f"{sources(low.series + high.series)}: by their names, {low.column!r} gives {low_name} "
            f"and {high.column!r} gives {high_name}, but on most days the first is above the "
            f"second. {_REMEDY}"
        )


def pass_over_mean(column: str, source: str, reason: str) -> None:
    """Say that a column is not used, though its name makes it the daily mean."""
    account.current().left_out(column, f"named like a daily mean, but {reason}")
    warn(
        f"{source} ({column}) is named like the daily mean, but {reason}, so it is passed over. To "
        "read it all the same, name it in variable=."
    )


def checked(reported: dict[str, Daily], from_readings: dict[str, Daily]) -> dict[str, Daily]:
    """Give the reported statistics that the other values do not contradict.

    A mean that does not lie between the extremes is dropped. Where two columns are the wrong way
    round, either could be at fault, so the user is asked.
    """
    reported, best = dict(reported), from_readings | reported
    if "tmax" in best and "tmin" in best:
        _refuse_if_crossed(("tmin", best["tmin"]), ("tmax", best["tmax"]))
        mean = reported.get("tmean")
        fewest_days = 1 if from_readings else _FEWEST_DAYS  # readings give a mean to fall back on
        if mean and mean.is_guess and _is_no_mean(mean, best["tmax"], best["tmin"], fewest_days):
            reason = "does not lie between the day's extremes"
            pass_over_mean(mean.column, sources(mean.series), reason)
            del reported["tmean"]
    best = from_readings | reported
    for lower, upper in ("tmin", "tmean"), ("tmean", "tmax"):
        if lower in best and upper in best:
            _refuse_if_crossed((lower, best[lower]), (upper, best[upper]))
    return reported
