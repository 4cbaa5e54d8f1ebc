"""Reading each row's time from the columns that give it."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...core.stamps import DAY, ascending
from .. import account
from ..options import Options
from . import dates
from .table import Column


@dataclass(frozen=True)
class Dating:
    """The places of the columns that date the rows: those that spell the date, or its parts."""

    spelt: tuple[int, ...] = ()  # several are read as one, with a blank between
    year: int | None = None
    month: int | None = None  # without it, the day counts through the year
    day: int | None = None
    clock: int | None = None
    minute: int | None = None
    date_format: str | None = None
    title_month: tuple[int, int] | None = None  # the year and month of a table that has only days
    clock_is_apart: bool = False  # from the date; in a daily table it is then that of an extreme
    by_values: bool = False  # whether only its values showed the calendar

    @property
    def date_places(self) -> list[int]:
        parts = self.year, self.month, self.day
        return [*self.spelt, *(place for place in parts if place is not None)]

    @property
    def places(self) -> list[int]:
        return self.date_places + [x for x in (self.clock, self.minute) if x is not None]

    @property
    def is_monthly(self) -> bool:
        return not self.spelt and self.day is None

    def _dates(self, columns: dict[int, Column], options: Options) -> dates.Stamps:
        if self.spelt:
            column = reduce(Column.joined, [columns[place] for place in self.spelt])
            return dates.parse(column, replace(options, date_format=self.date_format))
        year, month, day = (columns.get(x) for x in (self.year, self.month, self.day))  # type: ignore[arg-type]
        if self.title_month and day:
            account.current().read_dates("the year and the month from the title")
            everywhere = np.zeros_like(day.codes)
            year, month = (
                Column(day.source, "", [str(number)], everywhere, day.lines)
                for number in self.title_month
            )
        assert year is not None
        return dates.from_parts(year, month, day)

    def stamps(self, columns: dict[int, Column], options: Options) -> dates.Stamps:
        """Read the time of each row from ``columns``, which hold those of ``places``."""
        stamps = self._dates(columns, options)
        if self.by_values:
            account.current().read_dates("which were chosen because they count up as a calendar")
        if self.clock_is_apart and ascending(stamps.seconds).size == stamps.seconds.size:
            return stamps
        if self.clock is not None:
            midnights = stamps.plus(-(stamps.seconds % DAY))
            stamps = dates.with_clock(midnights, columns[self.clock])
        if self.minute is not None:
            account.current().read_dates(f"minutes from {columns[self.minute].name!r}")
            minutes = dates.whole_numbers(columns[self.minute], 0, 60)
            stamps = stamps.plus(60 * (minutes % 60))  # EnergyPlus writes a full hour as 60
        return stamps
