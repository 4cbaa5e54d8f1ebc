"""Seasons as sets of months."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .calendars import Days, Fields
from .errors import XfracError

_INITIALS = "JFMAMJJASOND"


@dataclass(frozen=True)
class Season:
    months: tuple[int, ...]  # in the order in which the season runs

    @classmethod
    def parse(cls, season: Any) -> "Season":
        """From month initials such as "DJF", from month numbers, or None for the whole year."""
        if season is None or (isinstance(season, str) and season.lower() == "all"):
            return cls(tuple(range(1, 13)))
        months: list[Any] = []
        if isinstance(season, str):
            letters = season.strip().upper()
            starts = [i for i in range(12) if (_INITIALS * 2)[i:].startswith(letters)]
            if len(starts) == 1 and len(letters) <= 12:
                months = [(starts[0] + i) % 12 + 1 for i in range(len(letters))]
            elif all(part.strip().isdecimal() for part in letters.split(",")):
                months = [int(part) for part in letters.split(",")]
        else:
            months = list(season) if np.iterable(season) else [season]
        if not months or any(isinstance(m, bool) or m not in range(1, 13) for m in months):
            raise XfracError(
                f"Unknown season {season!r}. Give the initials of consecutive months, such as "
                "'DJF' or 'NDJFM', or month numbers from 1 to 12, such as [12, 1, 2]."
            )
        ordered = sorted({int(month) for month in months})
        opening = int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 12)))
        return cls(tuple(ordered[opening:] + ordered[:opening]))

    @classmethod
    def around(cls, month: int) -> "Season":
        return cls(tuple((month + offset - 1) % 12 + 1 for offset in (-1, 0, 1)))

    def __str__(self) -> str:
        """Text that ``parse`` reads back."""
        if len(self.months) == 12:
            return "all"
        if len(self.months) > 1 and (np.diff(self.months) % 12 == 1).all():
            return "".join(_INITIALS[month - 1] for month in self.months)
        return ",".join(map(str, self.months))

    def contains(self, dates: Fields) -> NDArray[np.bool_]:
        return np.isin(dates.month, self.months)

    def years(self, dates: Fields) -> Days:
        """The year that names each day's season: a winter is named after its January."""
        crosses_new_year = self.months[0] > self.months[-1]
        return dates.year + (crosses_new_year & (dates.month >= self.months[0]))
