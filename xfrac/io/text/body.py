"""Finding the rows of values in a text by their likeness, whatever the header says.

A sample of lines shows the usual row. The first line like it that is no note above the header is in
the table, and so are the lines above it that could be rows, however many gaps they have.
"""

import itertools
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

from . import dates, numbers, time_names
from .documents import Document
from .table import FOOTER_LINES, SEPARATORS, is_remark, split

DATE, YEAR, WHOLE, DECIMAL, BLANK, WORD = "date", "year", "whole", "decimal", "blank", "word"
_WHOLE_NUMBERS = YEAR, WHOLE
_NUMBERS = YEAR, WHOLE, DECIMAL
_SEARCHED_LINES = 2000
_SAMPLED_LINES = 20
_WORTH_OF_A_DATE = 4  # in numbers: it says much more about what a line is
_LEADING = 3  # columns, which hold the date if it comes in parts
_SHORTEST_TABLE = 3  # rows; fewer above a header are notes
_HEADER_REACH = 8  # lines
_NOTES_REACH = 100  # lines
Kinds = tuple[str, ...]


@lru_cache(2**14)
def kind(cell: str) -> str:
    """Tell whether a cell is a date, a year, another whole number, a decimal, blank or a word."""
    if dates.looks_like_date(cell):
        return DATE
    if re.fullmatch(r"(1[6-9]|2[0-3])\d\d", cell):
        return YEAR
    if numbers.NUMBER.fullmatch(cell):
        return WHOLE if cell.isdigit() else DECIMAL
    return BLANK if numbers.is_value(cell) else WORD


def _at(kinds: Kinds, place: int) -> str:
    return kinds[place] if place < len(kinds) else BLANK


def _usual_places(rows: list[Kinds], wanted: tuple[str, ...]) -> list[int]:
    """Give the places at which most rows have a cell of a wanted kind."""
    counts = Counter(place for row in rows for place, cell in enumerate(row) if cell in wanted)
    return sorted(place for place, count in counts.items() if count > len(rows) / 2)


def _worth(rows: list[Kinds]) -> int:
    """Weigh how much these lines look like a table."""
    return sum(
        sum(cell in _NUMBERS for cell in row) + _WORTH_OF_A_DATE * (DATE in row) for row in rows
    )


@dataclass(frozen=True)
class Body:
    """What the rows of values look like, and where they stand."""

    lines: list[str]  # of the whole document
    separator: str
    usual: Kinds  # of the cells of a usual row
    date_places: list[int]
    number_places: list[int]
    leading: dict[int, Kinds]  # what the first columns of whole numbers always hold
    start: int = 0  # the number of lines before the first row
    stop: int | None = None  # the number of lines up to the last row, if a ruled footer follows

    def _kinds(self, line: str) -> Kinds:
        return tuple(map(kind, split(line, self.separator)))

    def _count(self, kinds: Kinds, wanted: tuple[str, ...]) -> int:
        """Count the cells of a wanted kind where the usual row has numbers."""
        return sum(_at(kinds, place) in wanted for place in self.number_places)

    def is_row(self, line: str) -> bool:
        """Tell whether a line is like the usual row: it has its dates, or else its numbers."""
        kinds = self._kinds(line)
        if is_remark(line) or len(kinds) < 2:
            return False
        if self.date_places:
            return any(_at(kinds, place) == DATE for place in self.date_places)
        return (
            all(_at(kinds, place) in usual for place, usual in self.leading.items())
            and len(kinds) > self.number_places[-1]
            and self._count(kinds, _NUMBERS) > len(self.number_places) / 2
        )

    def _could_be_row(self, line: str) -> bool:
        """Tell whether a line is a row, be it one with gaps or damage, and so is no header."""
        cells, kinds = split(line, self.separator), self._kinds(line)
        if self.is_row(line):
            return True
        if is_remark(line) or not cells or time_names.names_dates(cells):
            return False
        is_as_wide, begins_alike = len(kinds) == len(self.usual), kinds[0] == self.usual[0]
        has_numbers = self._count(kinds, _NUMBERS) >= 2
        if not self.date_places:
            ends_early = self.separator != " " and len(kinds) < len(self.usual)
            fits = is_as_wide or begins_alike or (ends_early and self._count(kinds, _NUMBERS) > 2)
            return fits and (has_numbers or WORD not in kinds)
        date = "".join(cells[self.date_places[0] :][:1])
        if not date:
            return begins_alike and has_numbers and kinds[0] != BLANK
        if re.search(r"\d", date):
            return kinds == (DATE,) or (is_as_wide and self._count(kinds, _NUMBERS) > 0)
        return is_as_wide and DECIMAL in kinds

    def _header_cells(self, line: str) -> list[str]:
        """Give the cells of a line that has only words. Nothing for any other line."""
        cells = split(line.lstrip("# "), self.separator)
        has_values = any(kind(cell) in (DATE, *_NUMBERS) for cell in cells)
        is_prose = self.separator == " " and len(cells) != len(self.usual)
        return [] if has_values or is_prose else cells

    def _is_note(self, number: int) -> bool:
        """Tell whether a line that is like a row stands above the header, as 'From,2001-01-01'."""
        above = [line for line in self.lines[:number] if line.strip()][-_HEADER_REACH:]
        if any(time_names.names_dates(self._header_cells(line)) for line in above):
            return False
        rows: list[Kinds] = []  # from this line down to a header
        for line in self.lines[number : number + _NOTES_REACH]:
            cells = self._header_cells(line)
            if time_names.names_dates(cells):
                return True
            is_full = sum(kind(cell) == WORD for cell in cells) == len(self.usual)
            if is_full and len(rows) < _SHORTEST_TABLE and not is_remark(line):
                return True
            if self.is_row(line):
                rows.append(self._kinds(line))
            if sum(row[0] != WORD for row in rows) == _SHORTEST_TABLE:
                break
        return False

    def first_row(self, after: int, header_is_known: bool) -> int | None:
        """Give the number of lines before the first row, looking past the first ``after``."""
        rows = (x for x in range(after, len(self.lines)) if self.is_row(self.lines[x]))
        if (start := next(rows, None)) is None:
            return None
        if not header_is_known and self._is_note(start):
            start = next((number for number in rows if not self._is_note(number)), start)
        for number in range(start - 1, after - 1, -1):
            line = self.lines[number]
            cells = split(line, self.separator)
            if self._could_be_row(line):
                start = number
            elif sum(map(bool, cells)) > 1 and not header_is_known:
                break  # at the header; a lone remark among the rows does not end them
        return start

    def rows_above(self) -> list[int]:
        """Give the numbers, from 1, of the lines above the table that are as wide as its rows."""
        return [
            number
            for number, line in enumerate(self.lines[: self.start], 1)
            if self._could_be_row(line) and len(self._kinds(line)) == len(self.usual)
        ]

    def ruled_end(self) -> int | None:
        """Give the number of lines above a rule under the last row. Totals follow such a rule."""
        stop = None
        for number in range(len(self.lines) - 1, self.start, -1)[:FOOTER_LINES]:
            line = self.lines[number]
            if self.is_row(line):
                break
            if re.fullmatch(r"[-=_ ]*[-=_]{5}[-=_ ]*", line):
                stop = number
        return stop

    def rows(self, most: int) -> list[str]:
        """Give the first lines that are usual rows."""
        lines = itertools.islice(self.lines, self.start, self.stop)
        return list(itertools.islice(filter(self.is_row, lines), most))


def _likest_rows(sample: list[str], separator: str) -> list[Kinds]:
    """Group the lines by their shape, and give the group that looks most like a table."""
    groups = defaultdict(list)
    for line in reversed(sample):  # of equal groups the last wins, as notes stand above
        kinds = tuple(map(kind, split(line, separator))) if separator in line else ()
        if len(kinds) > 1 and _worth([kinds]):
            shape = kinds.index(DATE) if DATE in kinds else (len(kinds), kinds[0] == WORD)
            groups[shape].append(kinds)
    return max(groups.values(), key=_worth, default=[])


def _outranks_blanks(separator: str, rows: dict[str, list[Kinds]], sample: list[str]) -> bool:
    """Tell whether blanks part only words within the cells that another separator parts.

    ``rows`` are those that each separator shows in the ``sample``. A comma may be a decimal mark
    instead, and a tab may stand for blanks.
    """
    if len(rows[separator]) <= len(rows[" "]) / 2:
        return False
    if separator in ";|" or any(DATE in row for row in rows[separator]):
        return True
    if any(DATE in row for row in rows[" "]):
        return False
    cells = [cell for line in sample for cell in line.split()]
    return separator == "\t" or any("," in cell and kind(cell) == WORD for cell in cells)


def _separator(sample: list[str]) -> tuple[str, list[Kinds]]:
    """Choose the separator that shows dates, or else most values, and give its usual rows."""
    rows = {separator: _likest_rows(sample, separator) for separator in SEPARATORS}
    if any(_outranks_blanks(separator, rows, sample) for separator in SEPARATORS[:-1]):
        rows[" "] = []
    longest = max(map(len, rows.values()))
    dated = {
        separator: own_rows
        for separator, own_rows in rows.items()
        if len(own_rows) > longest / 2 and DATE in own_rows[0]
    }
    worths = {separator: _worth(own_rows) for separator, own_rows in (dated or rows).items()}
    most = max(worths.values())
    separator = next((x for x, worth in worths.items() if worth > most / 2), SEPARATORS[0])
    return separator, rows[separator]


def _leading(rows: list[Kinds]) -> dict[int, Kinds]:
    """Give the first columns that hold only whole numbers, or only years, with those kinds."""
    columns = {place: {_at(row, place) for row in rows} for place in range(len(rows[0]))}
    whole = [place for place, kinds in columns.items() if kinds.issubset(_WHOLE_NUMBERS)]
    # Only a column that begins the row is surely no count that happens to be near 2000.
    return {
        place: (YEAR,) if place == 0 and columns[place] == {YEAR} else _WHOLE_NUMBERS
        for place in whole[:_LEADING]
    }


def find(document: Document, header_line: int | None = None) -> Body | None:
    """Find the rows of values, under ``header_line`` if that is known. None if there are none."""
    after = header_line or 0
    lines = [x for x in document.lines[after : after + _SEARCHED_LINES] if not is_remark(x)]
    if header_line:  # another table may follow
        lines = lines[: 2 * _SAMPLED_LINES]
    separator, rows = _separator(lines[-_SAMPLED_LINES:])
    if len(lines) > _SAMPLED_LINES and len(rows) < _SAMPLED_LINES:  # notes may stand below
        separator, rows = _separator(lines[-_SAMPLED_LINES - FOOTER_LINES :])
    if not rows and not header_line:  # the first years may have dates alone
        separator, rows = _separator(document.lines[-_SAMPLED_LINES - FOOTER_LINES :])
    date_places, number_places = _usual_places(rows, (DATE,)), _usual_places(rows, _NUMBERS)
    if not date_places and not number_places:
        return None
    usual = Counter(rows).most_common(1)[0][0]
    body = Body(document.lines, separator, usual, date_places, number_places, _leading(rows))
    start = body.first_row(after, header_is_known=header_line is not None)
    if start is None:
        return None
    body = replace(body, start=start)
    return replace(body, stop=body.ruled_end())
