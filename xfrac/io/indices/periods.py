"""From values of days, weeks, months or seasons to the newest one published on each day."""

import re
from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError
from ..text.dates import Stamps

DEFAULT_DELAY = 10
_NAME = re.compile(r"(?<![a-z])(r?oni|mei|qbo|soi|pdo|amo|dmi|nino\d+|a?ao|nao|pna)(?![a-uw-z])")
CENTRED = "oni", "roni"  # three-month means, which tables file under the middle month


@dataclass(frozen=True)
class Index:
    """What a reader found."""

    stamps: Stamps
    columns: dict[str, Array]
    default: tuple[str, ...] = ()  # the columns to give where none is asked for, if not all
    ends: Days | None = None  # the last day of each period, where the format says
    missing: tuple[float, ...] = ()
    caution: str = ""  # a warning for those who give no delay


def known_name(*texts: str) -> str | None:
    """The index that the first of these texts to mention one mentions."""
    return next((found[1] for text in texts if (found := _NAME.search(text.lower()))), None)


def month_ends(days: Days, later: int, calendar: Calendar) -> Days:
    """The last day of the month that comes ``later`` months after each day's."""
    fields = calendar.fields(days)
    years, months = np.divmod(12 * fields.year + fields.month + later, 12)
    firsts = [f"{year:04}-{month + 1}-1" for year, month in zip(years, months, strict=True)]
    return np.array([calendar.parse(first) for first in firsts]) - 1


def is_daily(days: Days) -> bool:
    steps = np.diff(np.unique(days))
    return not steps.size or bool(np.mean(steps == 1) >= 0.25)


def _spacing(days: Days, calendar: Calendar, label: str) -> tuple[int, int]:
    """The regular step between dates, as days and months, one of which is zero."""
    days = np.unique(days)
    fields, steps = calendar.fields(days), np.diff(days)
    months = np.diff(12 * fields.year + fields.month)
    if not steps.size:
        return 0, 1
    if steps.min() >= 28 and months.min() > 0 and not (months % months.min()).any():
        return 0, int(months.min())
    if np.mean(steps == (usual := int(np.median(steps)))) > 0.5:
        return usual, 0
    raise XfracError(
        f"{label} has dates that are neither daily, weekly, monthly nor seasonal, so its periods "
        "are unknown. Give it a row for every day, week or month, empty where there is no value."
    )


def spacing_in_words(days: Days, calendar: Calendar, label: str) -> str:
    """Say how often values come, as in 'a month' or 'every 7 days'."""
    step, months = _spacing(days, calendar, label)
    if step:
        return f"every {step} days"
    return "a month" if months == 1 else f"every {months} months"


def last_days(days: Days, name: str, calendar: Calendar, label: str) -> Days:
    """Where a file does not say, a date begins its period: the one reading that cannot leak."""
    step, months = _spacing(days, calendar, label)
    if step:
        return days + step - 1
    centred = months == 1 and known_name(name) in CENTRED
    return month_ends(days, months - 1 + centred, calendar)


def published(ends: Days, delay: int, calendar: Calendar, label: str) -> tuple[Days, Days]:
    """Every day, and the period that counts on it, or -1. ``ends`` rise strictly."""
    step, months = _spacing(ends, calendar, label)
    due = ends + step if step else month_ends(ends, months, calendar)
    days = np.arange(ends[0], due[-1])
    newest = np.searchsorted(ends, days, side="right") - 1
    return days + delay, np.where(days < due[newest], newest, -1)
