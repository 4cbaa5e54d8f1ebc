"""Means of several days, as extended-range forecasts come: over ``window``, not ``lead``."""

import numpy as np
import xarray as xr

from ...core import checks
from ...core.apply import Array
from ...core.calendars import Days
from ...core.errors import XfracError, warn
from ...core.timeaxis import DAY
from ...forecasting.questions.windows import window_coordinates
from .fields import EXTREMES, HOUR, WINDOWS, Fields

_BASE = checks.MAX_LEADS + 1  # a window is sorted and joined by one number: first * _BASE + last


def _are_whole(values: Array, least: int) -> bool:
    return values.dtype.kind in "iuf" and bool(((values >= least) & (values % 1 == 0)).all())


def leads_of_weeks(weeks: Array, source: str) -> tuple[Array, Array]:
    """Give the first and last lead of each week. Week 1 is the seven days after the start."""
    if not _are_whole(weeks, least=1):
        raise XfracError(
            f"{source} does not count its weeks 1, 2, 3, so it is unclear which days they hold. "
            "Give 'first_lead' and 'last_lead' instead, in days after the start."
        )
    return 7 * weeks - 6, 7 * weeks


def end_and_span(start: Days, first: Array, last: Array, source: str) -> tuple[Days, Days]:
    """Give the ends and lengths of windows, in seconds. The start's date is lead 0."""
    if not (_are_whole(first, least=0) and _are_whole(last - first, least=0)):
        raise XfracError(
            f"{source}: 'first_lead' and 'last_lead' must be whole days from 0 on, and in that "
            "order; mend or drop the others."
        )
    end = (start // DAY + last.astype(np.int64) + 1) * DAY
    return end, (last - first + 1).astype(np.int64) * DAY


def _is_window(fields: Fields) -> Array:
    """Mark the rows that are means of whole days. A week's highest value is none."""
    if fields.form == WINDOWS:
        return np.ones(fields.span.shape, bool)
    return np.asarray(
        (fields.statistic == "tmean") & (fields.span > DAY) & (fields.span % DAY == 0)
    )


def without_long_extremes(parts: list[Fields]) -> list[Fields]:
    """Drop the extremes of several days, which do not say on which day they fall."""
    kept = []
    source = None
    for part in parts:
        is_long = (part.span > DAY + HOUR) & (part.statistic in EXTREMES) & (part.form != WINDOWS)
        if not is_long.any():
            kept.append(part)
            continue
        source = part.source
        if not is_long.all():
            kept.append(part.rows(np.flatnonzero(~is_long)))
    if source is None:
        return parts
    cause = f"{source} holds extremes of several days, which are not those of one day"
    if not kept:
        raise XfracError(f"{cause}. Get the forecast's own steps, or its daily or weekly means.")
    warn(f"{cause}; they are passed over.")
    return kept


def apart_from_days(parts: list[Fields]) -> tuple[list[Fields], bool]:
    """Keep either single days or windows, and tell whether they are windows."""
    marks = [_is_window(part) for part in parts]
    if not any(mark.any() for mark in marks):
        return parts, False
    if all(mark.all() for mark in marks):
        return parts, True
    source = next(part.source for part, mark in zip(parts, marks, strict=True) if mark.any())
    warn(
        f"The means of several days in {source} are passed over for the single days. To follow "
        "both, open each with xfrac.open_forecast in Python, and give the two as a list."
    )
    kept = [part.rows(np.flatnonzero(~mark)) for part, mark in zip(parts, marks, strict=True)]
    return [part for part in kept if part.end.size], False


def leads(fields: Fields) -> tuple[Days, Days]:
    """Give each row's first and last lead: the days that its window covers most."""
    last = (fields.end + DAY // 2) // DAY - 1 - fields.init
    return last + 1 - fields.span // DAY, last


def packed(first: Days, last: Days) -> Days:
    return first * _BASE + last


def labelled(forecast: xr.Dataset) -> xr.Dataset:
    """Turn the ``packed`` numbers along ``lead`` into windows."""
    ends = np.column_stack(np.divmod(forecast["lead"].values, _BASE))
    return forecast.rename(lead="window").assign_coords(window_coordinates(ends))
