"""Finding the lines that name a table's columns, and cutting them as its rows are cut."""

import re
from dataclasses import replace

from ...core.errors import XfracError
from . import headers, time_names
from .aligned import Alignment
from .body import WORD, Body, kind
from .documents import Document
from .headers import Header
from .table import Table, split

_REACH = 8  # lines above the values, not counting empty ones
_UNDER_NAMES = 3  # further lines, such as units
_ALIGNED_ROWS = 2000


def _has_text(line: str) -> bool:
    return bool(line.strip(' \t,;|"-=`#'))


def _unmarked(line: str) -> str:
    """Blank out the sign that marks a header, and keep every word in its place."""
    return re.sub(r"^[# ]+|^@ ", lambda mark: " " * len(mark[0]), line)


def _cells(line: str, separator: str) -> list[str]:
    return split(_unmarked(line).lstrip(" "), separator)


def _filled(cells: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _lacks_first_name(cells: list[str], body: Body) -> bool:
    """Tell whether the names begin over the second column, as R writes them."""
    if len(cells) != len(body.usual) - 1 or not body.date_places:
        return False
    return body.date_places[0] > 0 and time_names.is_date(cells[body.date_places[0] - 1])


def _names_the_dates(cells: list[str], body: Body) -> bool:
    if body.date_places:
        over_dates = [cells[place] for place in body.date_places if place < len(cells)]
        return any(map(time_names.is_date, over_dates)) or _lacks_first_name(cells, body)
    is_prose = body.separator == " " and len(cells) > 2 * len(body.usual)
    return time_names.names_dates(cells) and not is_prose


def _adds_to(cells: list[str], names: list[str], first_place: int) -> bool:
    """Tell whether a row only adds units or remarks to the ``names`` above it.

    Such a row names no first column of dates or numbers.
    """
    over_first = "".join(cells[first_place : first_place + 1])
    if over_first and over_first[0] not in "([":
        return False
    is_sparser = sum(map(bool, cells)) < sum(map(bool, names))
    return is_sparser or any(map(headers.is_units, cells))


def _has_a_name_for_each_column(cells: list[str], body: Body) -> bool:
    """Tell whether a line's cells could be names, and are about as many as the first row's."""
    if not body.date_places and WORD not in map(kind, cells):
        return False
    first_row = split(body.lines[body.start], body.separator)
    if body.separator == " ":
        has_clock = any(":" in cell for cell in first_row)  # it may share the name of its date
        fewest = len(first_row) - 1 if has_clock else len(first_row)
        return fewest <= len(cells) <= len(first_row)
    return _filled(first_row) - 1 <= len(cells) and _filled(cells) <= len(first_row)


def _near_the_values(rows: dict[int, list[str]], body: Body, first_place: int) -> list[int]:
    """Give the numbers of those ``rows`` that are close enough to the values to name them."""
    # Further rows of a header leave the cell over the dates empty.
    further_rows = sum(cells[first_place:][:1] == [""] for cells in rows.values())
    reach = _UNDER_NAMES + further_rows
    if not body.date_places:
        reach += 1
    return [number for number in list(rows)[-reach:] if len(rows[number]) > max(first_place, 1)]


def _main_line(body: Body, numbers: list[int]) -> int | None:
    """Choose the line that names the columns. None if the table has no header.

    ``numbers`` are those of the lines above the values; like the result, they count from 0. A line
    that names the dates wins. Otherwise it is the last line, or the one above a line of units.
    """
    rows = {number: _cells(body.lines[number], body.separator) for number in numbers}
    first_place = (body.date_places or body.number_places)[0]
    near = _near_the_values(rows, body, first_place)

    naming_dates = [number for number in near if _names_the_dates(rows[number], body)]
    if naming_dates:
        last = naming_dates[-1]
        # Under 'Year, Month, Day' may stand 'yyyy, mm, dd'.
        is_doubled = not body.date_places and last - 1 in naming_dates
        if is_doubled and len(rows[last]) == len(rows[last - 1]):
            return last - 1
        return last

    if not near or not _has_a_name_for_each_column(rows[near[-1]], body):
        return None
    last = near[-1]
    if len(near) > 1:
        above = near[-2]
        is_remark_on_names = _adds_to(rows[last], rows[above], first_place)
        if is_remark_on_names and _has_a_name_for_each_column(rows[above], body):
            return above
    return last


def _parted_by_blanks(table: Table, body: Body, main: int) -> tuple[Table, list[str]]:
    """Match the names to columns that blanks part, which a name or a row's gap may hold too.

    Gives the table, in fixed width where it has to be, and one name for each of its columns.
    """
    line = _unmarked(body.lines[main])
    names, width = split(line, " "), len(body.usual)
    rows = body.lines[body.start : body.stop][:_ALIGNED_ROWS]
    rows = [row for row in rows if body.is_row(row) or row.strip().isdigit()]
    is_ragged = len({len(split(row, " ")) for row in rows}) > 1
    if not is_ragged:
        for parted in names, re.split(r"\s\s+", line.strip()):
            if len(parted) == width:
                return table, parted
    if spans := Table.under(table.document, " ", names, main + 1).spans:
        table = replace(table, spans=spans)
        return table, table.fields(line)
    after_date = (body.date_places or [width])[0] + 1
    if width == len(names) + 1 and ":" in "".join(split(rows[0], " ")[after_date:][:1]):
        return table, [*names[:after_date], "time", *names[after_date:]]
    # Where there are more names than values, some columns are empty, and only their names show.
    alignment = Alignment.of([*rows, line] if len(names) > width else rows)
    words = alignment.words_over(line)
    if words and len(words) >= width and (is_ragged or len(names) != width):
        return replace(table, spans=alignment.spans), words
    return table, names


def _row_under(line: str, body: Body, width: int) -> list[str]:
    """Cut a line between the names and the values, such as one of units."""
    cells = _cells(line, body.separator)
    if body.separator == " " and len(cells) != width:
        words = Alignment.of(body.rows(_ALIGNED_ROWS)).words_over(_unmarked(line))
        cells = words if words and len(words) == width else cells
    return cells[:width]


def _aligned_rows_above(body: Body, main: int, above: list[int]) -> list[list[str]]:
    """Cut the lines that stand right above the names, as far as they follow the columns."""
    alignment = Alignment.of(body.rows(_ALIGNED_ROWS))
    rows: list[list[str]] = []
    while main - 1 in above and (words := alignment.phrases_over(_unmarked(body.lines[main - 1]))):
        rows.insert(0, words)
        main -= 1
    return rows


def _from_lines(
    table: Table, body: Body, above: list[int], main: int, *, whole: bool = False
) -> tuple[Table, Header]:
    """Name the columns from the ``main`` line, the lines ``above`` it, and those under it.

    With ``whole``, all these lines are known to be part of the names.
    """
    names = _cells(body.lines[main], body.separator)
    upper_rows = [_cells(body.lines[number], body.separator) for number in above]
    if _lacks_first_name(names, body):
        names, upper_rows = ["", *names], []
    elif body.separator == " ":
        table, names = _parted_by_blanks(table, body, main)
        # A title may happen to follow the columns, so it counts only where names repeat.
        whole = whole or headers.has_repeats(names)
        upper_rows = _aligned_rows_above(body, main, above) if whole else []
    width = len(names)
    if body.separator != " ":
        width = max(width, len(split(body.lines[body.start], body.separator)))
    under = [line for line in body.lines[main + 1 : body.start] if _has_text(line)][:_REACH]
    lower_rows = [_row_under(line, body, width) for line in under]
    header = headers.joined(upper_rows, names, lower_rows, whole=whole and bool(upper_rows))
    return replace(table, names=header.names), header


def _as_told(table: Table, body: Body, numbers: list[int]) -> tuple[Table, Header]:
    """Name the columns from the lines that the user gave, counted from 0."""
    rows = {number: _cells(body.lines[number], body.separator) for number in numbers}
    worded = [x for x in numbers if not any(map(headers.is_units, rows[x]))] or numbers[:1]
    main = worded[-1]
    if len(rows[main]) < 2:
        raise XfracError(
            f"{table.document.name}, line {main + 1}: {body.lines[main][:40]!r} does not name the "
            "columns. Give another line as header=, counted from 1."
        )
    above = [number for number in numbers if number < main]
    return _from_lines(table, body, above, main, whole=bool(above))


def table_of(
    document: Document, body: Body, told: tuple[int, ...] | tuple[str, ...] | None
) -> tuple[Table, Header]:
    """Give the table of these rows, with its header.

    ``told`` is what the user says of the header: its lines counted from 1, or the names.
    """
    table = Table(document, body.separator, [], body.start, stop=body.stop)
    if numbers := [line - 1 for line in told or () if isinstance(line, int)]:
        return _as_told(table, body, numbers)
    if told is None:
        numbers = [x for x in range(body.start) if _has_text(body.lines[x])][-_REACH:]
        if (main := _main_line(body, numbers)) is not None:
            above = [number for number in numbers if main - _UNDER_NAMES <= number < main]
            return _from_lines(table, body, above, main)
    # A program may have written more columns in later years.
    last_rows = list(filter(body.is_row, body.lines[body.start : body.stop][-_REACH:]))
    ends = [body.lines[body.start], *last_rows[-1:]]
    width = max(len(body.usual), *(len(split(line, body.separator)) for line in ends))
    if told and len(told) > width:
        raise XfracError(
            f"{document.name} has {width} columns, and header= has {len(told)} names; give one "
            "name for each."
        )
    header = Header.of([str(name) for name in told or ()], width)
    return replace(table, names=header.names), header
