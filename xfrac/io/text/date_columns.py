"""Finding the columns of a table that give each row's date and time."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.errors import XfracError, warn
from ..options import SPREADSHEET_DAYS, UNIX_SECONDS, Options, listed
from . import counting, dates, numbers, time_names
from .body import Body
from .counting import Cells
from .dating import Dating
from .headers import Header
from .table import Table

_FEW_ROWS, _MANY_ROWS = 60, 3000  # that are looked at for times, and for a calendar
_MONTHS, _LONGEST_MONTH = 12, 31
_COUNTS = SPREADSHEET_DAYS, UNIX_SECONDS  # the formats of dates that are one number
_LEAST_COUNT = 2000  # of days or seconds; above any weather
_AGREEING = 0.8  # of the rows
_MOST_JOINED = 6  # columns that spell one date
_MONTH_IN_TITLE = re.compile(
    r"(?<!since )(?<!opened )\b([a-z]{3,9})[.,]? +(\d{4})\b|(?<![\d/.-])(\d\d?)/(\d{4})\b"
)
_OPENS_PERIOD = re.compile(r"start|begin", re.IGNORECASE)


class NoDatesError(XfracError):
    """A table has no dates. That is no fault in the notes that come with a download."""


@dataclass(frozen=True)
class _Search:
    """A table and its first rows, in which the dates are looked for."""

    table: Table
    header: Header
    body: Body
    options: Options

    def _columns(self, count: int) -> list[Cells]:
        width = len(self.table.names)
        rows = [self.table.fields(line) for line in self.body.rows(count)]
        return list(zip(*((row + [""] * width)[:width] for row in rows), strict=True))

    @cached_property
    def few(self) -> list[Cells]:
        """The cells of the first rows, by column."""
        return self._columns(_FEW_ROWS)

    @cached_property
    def many(self) -> list[Cells]:
        """The same of enough rows to see days pass."""
        return self._columns(_MANY_ROWS)

    def _is_named_date(self, place: int) -> bool:
        short_name = "".join(self.header.short_names[place : place + 1])
        return time_names.is_date(self.table.names[place]) or time_names.is_date(short_name)

    def _named(self, names: tuple[str, ...]) -> int | None:
        place = time_names.place_of(self.table.names, names)
        return time_names.place_of([*self.header.short_names], names) if place is None else place

    # What the user says

    def _told_places(self) -> list[int]:
        names = self.options.date_column
        if len(names) == 1 and self.header.place(names[0]) is None:
            names = [name.strip() for name in names[0].split(",")]
        places = [self.header.place(name) for name in names]
        if None in places:
            raise NoDatesError(
                f"{self.table.document.name} has no column {names[places.index(None)]!r}; choose "
                f"date_column= from {listed(self.table.names)}, or give the line of the names as "
                "header=."
            )
        return [place for place in places if place is not None]

    def _told_parts(self, places: list[int]) -> tuple[Dating, list[int]]:
        """Read columns as a year, month and day, or as a year and its day. Also give the rest.

        Two that stay within 12 are a year and its month, as in an index.
        """
        columns = [self.many[place] for place in places[:3]]
        if order := counting.year_month_day(columns):  # perhaps given from the day upwards
            year, month, day = (places[position] for position in order)
            return Dating(year=year, month=month, day=day), places[3:]
        is_named_day = self._named(time_names.DAY_OF_YEAR + time_names.DAY) == places[1]
        is_no_month = is_named_day or counting.highest(columns[1]) > _MONTHS
        if is_no_month or any(counting.highest(third) > _LONGEST_MONTH for third in columns[2:]):
            return Dating(year=places[0], day=places[1]), places[2:]
        day_place = places[2] if places[2:] else None
        return Dating(year=places[0], month=places[1], day=day_place), places[3:]

    def as_told(self) -> Dating:
        """Use the columns of date_column=, which go from the year down to the minute."""
        places = self._told_places()
        date_format = self.options.date_format
        if date_format and date_format not in _COUNTS:
            return Dating(tuple(places), date_format=date_format)
        if date_format:
            dating, times = Dating((places[0],), date_format=date_format), places[1:]
        elif len(places) == 1 or places[0] in self.body.date_places:
            dating, times = self._in_one_column(places[0]), places[1:]
        else:
            dating, times = self._told_parts(places)
        if times[2:]:
            raise XfracError(
                f"date_column= has more columns than a date, an hour and a minute need; leave out "
                f"{self.table.names[times[2]]!r}, or describe them all with date_format=."
            )
        clock, minute = [*times, None, None][:2]
        return replace(dating, clock=clock, minute=minute)

    def by_format(self) -> Dating:
        """Find the column, or the neighbouring ones, whose cells have the form of date_format=."""
        date_format, width = self.options.date_format or "", len(self.few)
        fitting = []
        for count in range(1, _MOST_JOINED + 1):
            for first in range(width - count + 1):
                rows = list(zip(*self.few[first : first + count], strict=True))[:5]
                fits = [dates.fits_format(" ".join(row), date_format) for row in rows]
                if np.mean(fits) > 0.5:
                    fitting.append(tuple(range(first, first + count)))
        named = [places for places in fitting if self._is_named_date(places[0])]
        if date_format in _COUNTS:  # any number is such a count, but a date's is a large one
            fitting = [x for x in fitting if abs(numbers.number(self.few[x[0]][0])) > _LEAST_COUNT]
        if len(named or fitting) != 1:
            how_many = "several columns" if fitting else "no column"
            first_row = [cells[0] for cells in self.few]
            raise (XfracError if fitting else NoDatesError)(
                f"{self.table.document.name} has {how_many} of the form {date_format!r}; its first "
                f"row is {listed(first_row)}. Give date_column=, or another date_format=."
            )
        return Dating((named or fitting)[0], date_format=date_format)

    # What the table shows

    def _title_month(self) -> tuple[int, int] | None:
        """Give the year and month that the lines above the table name, if they name just one."""
        months = set()
        for match in _MONTH_IN_TITLE.finditer("\n".join(self.table.preamble).lower()):
            month = dates.month_number(match[1]) if match[1] else int(match[3])
            if month:
                months.add((int(match[2] or match[4]), month))
        return months.pop() if len(months) == 1 else None

    def _in_one_column(self, place: int) -> Dating:
        """Read a column as whole dates, as a year and its day, or as days of the title's month."""
        cells = self.few[place]
        if place in self.body.date_places or not all(map(str.isdecimal, cells)):
            return Dating((place,))
        days = [int(cell) for cell in cells]
        is_one_month = days in (sorted(days), sorted(days, reverse=True))
        if max(days) <= _LONGEST_MONTH and is_one_month and (month := self._title_month()):
            return Dating(day=place, title_month=month)
        if counting.is_year_and_day(self.many[place]):
            return Dating((place,), date_format="%Y%j" if len(cells[0]) == 7 else "%y%j")
        return Dating((place,), date_format=time_names.FORMATS.get(self.table.names[place].lower()))

    def _one_of(self, places: list[int]) -> Dating:
        """Choose among columns of dates: the one whose days advance, or that opens a period."""
        if places[1:]:
            places = [x for x in places if len({cell[:10] for cell in self.many[x]}) > 1] or places
            opening = [x for x in places if _OPENS_PERIOD.search(self.table.names[x])]
            places = opening if len(opening) == 1 and len(places) == 2 else places
        if places[1:]:
            raise XfracError(
                f"{self.table.document.name} has dates in "
                f"{listed([self.table.names[place] for place in places])}; choose one with "
                "date_column=."
            )
        return Dating((places[0],))

    def _named_parts(self) -> Dating | None:
        """Give the columns called year, month and day, or year and day of the year."""
        year, month, day, day_of_year = map(
            self._named, (time_names.YEAR, time_names.MONTH, time_names.DAY, time_names.DAY_OF_YEAR)
        )
        if year is None:
            return None
        if month is not None and day is not None:
            return Dating(year=year, month=month, day=day)
        if day_of_year is not None:
            return Dating(year=year, day=day_of_year)
        if day is not None and counting.counts_through_year(
            self.many[year], self.many[day], above=_LONGEST_MONTH
        ):
            return Dating(year=year, day=day)
        return None

    def _counted_parts(self) -> Dating | None:
        """Give the columns that count up as a calendar, whatever they are called."""
        if calendar := counting.year_month_day(self.many):
            year, month, day = calendar
            if len(set(self.many[year])) == 1 and not counting.has_full_years(self.many[year]):
                warn(
                    f"{self.table.document.name}: the {self.many[year][0]} in "
                    f"{self.table.names[year]!r} is read as the year; date_column= settles it."
                )
            return Dating(year=year, month=month, day=day, by_values=True)
        if year_and_day := counting.year_and_day(self.many):
            return Dating(year=year_and_day[0], day=year_and_day[1], by_values=True)
        for place, cells in enumerate(self.many):
            if counting.is_year_and_day(cells):
                return replace(self._in_one_column(place), by_values=True)
        return None

    def _refuse_other_calendar(self, places: list[int]) -> None:
        """Ask, if years, months and days stand beside dates of other days, as of an update."""
        calendar = counting.year_month_day(self.few)
        if calendar is None or not counting.has_full_years(self.few[calendar[0]]):
            return
        for place in places:
            pairs = zip(self.few[calendar[2]], self.few[place], strict=True)
            if np.mean([day.removesuffix(".0") in date for day, date in pairs]) > _AGREEING:
                return
        parts = [self.table.names[place] for place in calendar]
        raise XfracError(
            f"{self.table.document.name} has other dates in {self.table.names[places[0]]!r} than "
            f"in {listed(parts)}. Choose with date_column=, as in date_column={parts!r}."
        )

    def guessed(self) -> Dating:
        """Choose the dates by their names where the values agree, and else by the values alone."""
        width = len(self.table.names)
        with_dates = [place for place in self.body.date_places if place < width]
        named = [place for place in range(width) if self._is_named_date(place)]
        if confirmed := [place for place in named if place in with_dates]:
            return self._one_of(confirmed)
        if dating := self._named_parts():
            return dating
        if with_dates:
            self._refuse_other_calendar(with_dates)
            return self._one_of(with_dates)
        year, month = self._named(time_names.YEAR), self._named(time_names.MONTH)
        dating = self._counted_parts()
        if year is not None and month is not None and (dating is None or dating.month != month):
            return Dating(year=year, month=month)
        if dating:
            return dating
        # Their cells will then be refused, with the reason.
        if named := [place for place in named if self.table.names[place].lower() != "data"]:
            return self._in_one_column(named[0])
        raise NoDatesError(
            f"{self.table.document.name} has no dates that xfrac recognises among "
            f"{listed(self.table.names)}. Name their columns, as in date_column=['year', 'month', "
            "'day'], and give an unusual form as in date_format='%d %b %Y'."
        )

    def _repeats(self, places: list[int]) -> bool:
        """Tell whether several rows agree in these columns."""
        rows = list(zip(*(self.few[place] for place in places), strict=True))
        return len(set(rows)) < len(rows)

    def _clock(self, dating: Dating) -> int | None:
        """Find the column with the time of day: by its name, or beside dates that repeat."""
        beside = [max(dating.date_places) + 1, min(dating.date_places) - 1]
        others = [place for place in range(len(self.few)) if place not in dating.date_places]
        repeats = self._repeats(dating.date_places)
        for place in sorted(others, key=lambda place: place != beside[0]):
            if not re.match(r"\d\d?:|\d{1,4}(\.0)? ?(utc|z)?$", self.few[place][0].lower()):
                continue
            if time_names.is_clock(self.table.names[place]):
                return place
            if repeats and place in beside and counting.is_time_of_day(self.many[place]):
                return place
        return None

    def _has_own_times(self, dating: Dating) -> bool:
        """Tell whether the dates come with times of day, and not all with the same one."""
        if not dating.spelt:
            return False
        cells = self.few[dating.spelt[0]]
        if dating.date_format == SPREADSHEET_DAYS:
            return len({numbers.number(cell) % 1 for cell in cells}) > 1
        if dating.date_format:
            return bool(re.search("%[HIs]", dating.date_format))
        return len(set(map(dates.time_of_day, cells))) > 1

    def with_times(self, dating: Dating) -> Dating:
        """Add the columns of hours and minutes, where the date has no time of its own."""
        if dating.clock is not None or self._has_own_times(dating):
            return dating
        if (clock := self._clock(dating)) is None:
            return dating
        is_apart = min(abs(clock - place) for place in dating.date_places) > 1
        dating = replace(dating, clock=clock, clock_is_apart=is_apart)
        if ":" in self.few[clock][0]:
            return dating
        minute = self._named(time_names.MINUTE)
        following = self.many[clock + 1 : clock + 2] if self._repeats(dating.places) else []
        if minute is None and any(map(counting.is_minute, following)):
            minute = clock + 1
        return replace(dating, minute=minute)


def find(table: Table, header: Header, body: Body, options: Options) -> Dating:
    """Find the columns that date the rows: as the user says, or else as the table shows."""
    search = _Search(table, header, body, options)
    if options.date_column:
        dating = search.as_told()
    elif options.date_format:
        dating = search.by_format()
    else:
        dating = search.guessed()
    return search.with_times(dating)
