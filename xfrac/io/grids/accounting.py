"""What the account says of grid files: their dates, and how their variables became days."""

from collections.abc import Iterable

import xarray as xr

from ...core import stamps
from ...core.calendars import Calendar
from .. import account


def note_dates(dataset: xr.Dataset, name: str, calendar: Calendar) -> None:
    """Record the coordinate that dates a variable, as the file has it."""
    candidates = [key for key in ("valid_time", "time") if key in dataset[name].coords]
    candidates += [str(key) for key in stamps.date_coordinates(dataset[name])]
    dated = (key for key in candidates if stamps.dates_of(dataset[name], key) is not None)
    coordinate = next(dated, None)
    origin = "the variable 'Times'" if coordinate is None else f"the coordinate {coordinate!r}"
    sentence = f"from {origin}, in the {calendar.name} calendar"
    if coordinate is not None and stamps.bounds(dataset, coordinate) is not None:
        sentence += "; a stamp that closes its bounds counts for the time before it"
    account.current().read_dates(sentence)


def note_daily(name: str, statistic: str, how: str, utc_offset: float | None) -> None:
    """Record a variable that holds a daily statistic, of days at the provider's ``utc_offset``."""
    record = account.current()
    record.became(statistic, name, how)
    record.formed_days("one value a day, taken on its date")
    if utc_offset is not None:
        record.formed_days(f"the provider's days begin at midnight {account.zone(utc_offset)}")


def note_readings(names: Iterable[str], statistics: Iterable[str], utc_offset: float) -> None:
    """Record variables whose readings are reduced to daily ``statistics``."""
    record = account.current()
    record.formed_days(
        f"whole days of readings, which begin at midnight {account.zone(utc_offset)}"
    )
    for name in names:
        for statistic in statistics:
            record.became(statistic, name, account.FROM_READINGS[statistic])
        if stamps.is_interval_extreme(name):
            record.formed_days(f"{name!r} holds the extreme of the hours up to its stamp")
