"""Choosing the runs that ``fit``, ``forecast`` and ``hindcast`` need of the guidance."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.calendars import Days
from ...core.errors import XfracError
from ...core.timeaxis import Data, TimeAxis
from ...core.variables import along_time
from ..stored import Stored
from . import catalogue, checks, progress
from .comparison import RECENT_DAYS
from .matching import Guidance
from .runs import WeatherModel


def models_of(guidance: Sequence[Guidance]) -> tuple[WeatherModel, ...]:
    return tuple(weather_model.model for weather_model in guidance)


def within_record(guidance: Sequence[Guidance], data: Data, axis: TimeAxis) -> list[Guidance]:
    """Keep the runs that begin within the data, for ``fit`` and ``hindcast``."""
    prepared = []
    for weather_model in guidance:
        within = weather_model.between(axis.first, axis.last - 1)
        if not within.model.run_days.size:
            raise XfracError(
                f"The guidance has no run that starts within the data ({axis.period}), so there is "
                "nothing to learn from. Give past runs, or give today's to forecast."
            )
        prepared.append(within.at_cells(data, axis.dim))
    return prepared


@dataclass(frozen=True)
class ForStarts:
    guidance: list[Guidance]
    description: str  # of how much is learnt, going by the dates


def for_starts(
    guidance: Sequence[Guidance],
    data: Data,
    axis: TimeAxis,
    *,
    days: Days,
    leads: int,
    stored: Stored | None,
) -> ForStarts:
    """Keep the runs that forecasts from ``days``, counted from 1970, follow or learn from."""
    held = catalogue.entries(stored.dataset, axis.calendar) if stored else []
    entries = catalogue.paired(models_of(guidance), held)
    checks.check_cover(models_of(guidance), days, axis.calendar)
    prepared = []
    used_entries = []
    for weather_model, entry in zip(guidance, entries, strict=True):
        reach = weather_model.model.spans.reach
        first_run = axis.first
        if stored and entry:
            in_record = weather_model.between(axis.first, days.max())
            catalogue.warn_of_unlearnt(in_record.model, entry, stored.training_end)
            # Earlier runs are learnt already, and too old to count among the recent errors.
            first_new = min(entry.last_run, stored.training_end - reach, days.min() - reach)
            first_run = max(first_run, first_new - reach - RECENT_DAYS)
        weather_model = weather_model.between(first_run, days.max())
        if not weather_model.model.covers(days).any():
            continue
        weather_model = weather_model.with_members_for(days.min()).at_cells(data, axis.dim)
        if stored and entry:
            fitted = {each.name: stored.of_variable(each) for each in along_time(data, axis.dim)}
            weather_model = catalogue.with_calibration(
                weather_model, entry, fitted, stored.training_end
            )
        prepared.append(weather_model)
        used_entries.append(entry)
    if not prepared:
        raise XfracError(
            f"The guidance's runs start before the data ({axis.period}); give a longer record."
        )
    expected = progress.expected_from_dates(models_of(prepared), used_entries, days, leads)
    return ForStarts(prepared, progress.text(expected))
