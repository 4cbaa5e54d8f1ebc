"""Finding a table of forecasts by the header that the user points to, or by the names given."""

import re
from collections.abc import Callable

from ...core.errors import XfracError
from ..text.documents import Document
from ..text.table import SEPARATORS, Table, is_remark, split

_DATE = re.compile(r"\d{4}|\d\W\w+\W\d")
_NEEDED = "A table of forecasts needs a column 'init' or 'valid_date'"
NAME_THEM = "Name all its columns, as in header=['init', 'lead_days', 'tmax']."

IsHeader = Callable[[list[str]], bool]  # of names in lower case


def _at_lines(document: Document, numbers: tuple[int, ...], is_header: IsHeader) -> Table:
    """Take the names from these lines, joining those that stand above each other."""
    last = max(numbers)
    if last > len(document.lines):
        raise XfracError(f"{document.name} has no line {last}; check header=.")
    for separator in SEPARATORS:
        rows = [split(document.lines[number - 1].lstrip("# "), separator) for number in numbers]
        width = max(map(len, rows))
        stacks = ([row[place] for row in rows if place < len(row)] for place in range(width))
        names = [" ".join(filter(None, stack)) for stack in stacks]
        if is_header([name.lower() for name in names]):
            return Table.under(document, separator, names, last)
    raise XfracError(f"{document.name}, line {last}: {_NEEDED}, and this has none. {NAME_THEM}")


def _with_names(document: Document, names: list[str], is_header: IsHeader) -> Table:
    """Begin at the first row of dated values that has a field for each name."""
    if not is_header([name.lower() for name in names]):
        raise XfracError(f"{_NEEDED}; give one of the names in header= so.")
    dated = [place for place, name in enumerate(names) if is_header([name.lower(), ""])]
    for number, line in enumerate(document.head):
        for separator in () if is_remark(line) else SEPARATORS:
            cells = split(line, separator)
            if len(cells) == len(names) and all(_DATE.search(cells[place]) for place in dated):
                return Table(document, separator, names, number)
    raise XfracError(
        f"{document.name} has no row of {len(names)} values with a date under "
        f"{names[dated[0]]!r}. Give header= one name for each column, in their order."
    )


def table_of(document: Document, header: tuple, is_header: IsHeader) -> Table:
    """Give the table for ``header=``, which holds line numbers or names, as in ``Options``."""
    if not header:
        raise XfracError(f"{_NEEDED}, so it cannot do without a header. {NAME_THEM}")
    if isinstance(header[0], str):
        return _with_names(document, list(header), is_header)
    return _at_lines(document, header, is_header)
