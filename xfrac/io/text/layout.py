"""A table in no provider's format: its rows, its header and its dates, put together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError, warn
from ...core.stamps import DAY
from .. import account, celsius
from ..options import Options
from . import body as bodies
from . import centuries, date_columns, dates, headers, matrices, naming, numbers, time_names
from .dates import Stamps
from .dating import Dating
from .documents import Document
from .headers import Header
from .table import Column, Table, split

_SHOWN_LINES, _SHOWN_ROWS = 12, 5
_MOST_DATED_NOTES = 5
_YEAR = 366  # days


def _holds_value(column: Column, options: Options) -> Array:
    """Tell for each row whether its cell is more than a blank or a code for a gap."""
    codes = {str(code).lower() for code in options.missing}
    values = np.array([numbers.number(text) for text in column.texts])
    is_number = np.isfinite(celsius.without_codes(values, options.missing_numbers))
    is_word = [not numbers.is_value(text) and text.lower() not in codes for text in column.texts]
    return (is_number | is_word)[column.codes]


def _could_tell_time(text: str, options: Options) -> bool:
    """Tell whether a cell is blank, or has the form of a date, a time or one of their parts."""
    if options.date_format and dates.fits_format(text, options.date_format):
        return True
    is_part = numbers.is_value(text) or dates.month_number(text) is not None
    return is_part or dates.is_clock(text) or dates.is_well_formed(text)


def _in_their_centuries(stamps: Stamps, series: Array, source: str) -> Stamps:
    """Move rows with two-digit years back by centuries, to put each of the ``series`` in order."""
    days, clocks = np.divmod(stamps.seconds, DAY)
    for number in np.unique(series):
        rows = series == number
        turns = centuries.turns(days[rows])
        days[rows] = centuries.earlier(days[rows], turns)
        if (np.abs(np.diff(days[rows]))[np.diff(turns) != 0] > _YEAR).any():
            warn(
                f"{source} has two-digit years, and a leap of decades is read as the turn of a "
                "century. If the rows are out of order instead, sort them."
            )
    a_century_on = centuries.earlier(days.max(keepdims=True), np.array([-1]))[0].astype("M8[D]")
    if a_century_on < np.datetime64(centuries.last_possible_day()) + _YEAR:
        warn(
            f"{source} has two-digit years, and would end in the future, on {a_century_on}. It is "
            "read a century earlier; if that is wrong, write all four digits."
        )
    account.current().read_dates(
        "two-digit years in the latest century that puts no day in the future and keeps the rows "
        "in order"
    )
    return stamps._replace(seconds=days * DAY + clocks)


@dataclass(frozen=True)
class DatedTable:
    table: Table
    header: Header
    dating: Dating

    @property
    def value_names(self) -> list[str]:
        """The names of all columns but those that only label the rows in time."""
        return [
            name
            for place, name in enumerate(self.table.names)
            if name and place not in self.dating.places and name.lower() not in time_names.CALENDAR
        ]

    def with_full_names(self, options: Options) -> tuple["DatedTable", Options]:
        """Spell out the columns that variable= calls by a short name or by position.

        One that has no name gets its position for one.
        """
        names = list(self.header.names)

        def full_name(wanted: Any) -> Any:
            place = self.header.place(str(wanted))
            if place is None:
                return wanted
            names[place] = names[place] or headers.by_position(place)
            return names[place]

        variable = options.variable
        if isinstance(variable, Mapping):
            variable = {statistic: full_name(name) for statistic, name in variable.items()}
        elif isinstance(variable, list | tuple):
            variable = [full_name(name) for name in variable]
        elif variable is not None:
            variable = full_name(variable)
        table, header = replace(self.table, names=names), self.header._replace(names=names)
        return DatedTable(table, header, self.dating), replace(options, variable=variable)

    def _without_empty_rows(
        self, columns: dict[int, Column], values: list[int], options: Options
    ) -> dict[int, Column]:
        """Drop the rows that have none of the ``values``, and only a date or nothing in its place.

        A line with another separator stays, to be refused: all of it stands in its first cell.
        """
        needed = [_holds_value(columns[place], options) for place in values]
        for place in self.dating.places:
            is_odd = [not _could_tell_time(text, options) for text in columns[place].texts]
            needed.append(np.array(is_odd)[columns[place].codes])
        kept = np.any(needed, axis=0)
        if kept.all() or not kept.any():
            return columns
        account.current().read_dates("rows without a value are passed over")
        return {place: column.rows(kept) for place, column in columns.items()}

    def read(
        self,
        options: Options,
        values: Iterable[int],
        labels: Iterable[int | None] = (),
        others: Iterable[int | None] = (),
    ) -> tuple[Stamps, dict[int, Column]]:
        """Read the time of each row, and the columns at the given places.

        The ``labels``, such as a station, tell the table's series apart. A row without any of the
        ``values`` needs no date: it may be 30 February, or lie in the future.
        """
        values, labels = list(values), [place for place in labels if place is not None]
        columns = self.table.columns(*self.dating.places, *values, *labels, *others)
        try:
            stamps = self.dating.stamps(columns, options)
        except XfracError:
            columns = self._without_empty_rows(columns, values, options)
            stamps = self.dating.stamps(columns, options)
        if stamps.lacks_century:
            columns = self._without_empty_rows(columns, values, options)
            stamps = self.dating.stamps(columns, options)
            codes = [np.zeros_like(stamps.seconds), *(columns[place].codes for place in labels)]
            series = np.unique(codes, axis=1, return_inverse=True)[1].ravel()
            stamps = _in_their_centuries(stamps, series, self.table.document.name)
        return stamps, columns

    def parts(self) -> list["DatedTable"]:
        """Give this table, and those below it whose header names the dates in the same way."""
        table, places = self.table, self.dating.date_places
        lines, names = table.document.lines, [table.names[place] for place in places]
        heads = {}
        for number in range(table.start, table.stop or len(lines)):
            if names[0] in lines[number] and not names[0].isdigit():
                cells = split(lines[number], table.separator)
                if names[0] and [x for i in places for x in cells[i : i + 1]] == names:
                    heads[number] = headers.joined([], cells, [])
        if not heads:
            return [self]
        stops = [*heads, None]
        parts = [replace(self, table=replace(table, stop=stops[0]))]
        for (number, header), stop in zip(heads.items(), stops[1:], strict=True):
            part = replace(table, names=header.names, start=number + 1, stop=stop)
            # Its times of day are in a column of their own only if that is named as above.
            same_times = all(header.names[x:][:1] == [table.names[x]] for x in self.dating.places)
            own = self.dating if same_times else replace(self.dating, clock=None, minute=None)
            parts.append(DatedTable(part.without_footer(places[0]), header, own))
        return parts


def show(document: Document, table: Table | None = None, dating: Dating | None = None) -> None:
    """Put the top of a text, and of its table, into the account."""
    if table is None:
        preview = account.Preview(document.name, document.head[:_SHOWN_LINES], [], [])
    else:
        rows = document.lines[table.start : table.stop][:_SHOWN_ROWS]
        preview = account.Preview(
            document.name,
            document.head[: max(_SHOWN_LINES, table.start + 2)],
            table.names,
            [table.fields(row) for row in rows if row.strip()],
            table.start + 1,
            tuple(dating.places) if dating else (),
        )
    account.current().preview = preview


def find(document: Document, options: Options) -> DatedTable | None:
    """Find the table in a text, with its names and dates. None if it has no rows of values."""
    show(document)
    told = options.header
    if told is None and not options.date_column:
        document = matrices.unfolded(document) or document
    header_line = max((line for line in told or () if isinstance(line, int)), default=None)
    body = bodies.find(document, header_line)
    if told is None and document.is_frame:
        # A DataFrame's names may be numbers, but its true header may also be among its rows.
        under_names = bodies.find(document, 1)
        if under_names and under_names.start == 1:
            body, told = under_names, (1,)
    if body is None:
        return None
    table, header = naming.table_of(document, body, told)
    show(document, table)
    dating = date_columns.find(table, header, body, options)
    show(document, table, dating)
    if told is None and len(unread := body.rows_above()) > _MOST_DATED_NOTES:
        warn(
            f"{document.name}: {len(unread):,} lines above line {body.start + 1} look like rows, "
            "and are passed over as notes. If they are rows, give the line above them as header=."
        )
    return DatedTable(table.without_footer(dating.date_places[0]), header, dating)
