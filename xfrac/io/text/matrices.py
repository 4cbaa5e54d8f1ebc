"""Tables with a column for each month or each day of the month, unfolded to a row for each date."""

import calendar
import re

from ...core.errors import XfracError
from . import dates, numbers, time_names
from .documents import Document
from .table import SEPARATORS, Table, split

_YEAR = re.compile(r"(1[6-9]|2\d)\d\d")


def _unnamed(document: Document) -> Table | None:
    """Rows of a year, a day and twelve months, as in HadCET; or of a year, a month and 31 days."""
    for separator in SEPARATORS:
        rows = [(i, split(line, separator)) for i, line in enumerate(document.head[:50])]
        wide = [(i, row) for i, row in rows if len(row) in (14, 33)][:3]
        counted = [row[1].lstrip("0") for _, row in wide if _YEAR.fullmatch(row[0])]
        if counted == ["1", "2", "3"]:
            start, row = wide[0]
            names = ["day", *dates.MONTHS] if len(row) == 14 else ["month", *map(str, range(1, 32))]
            return Table(document, separator, ["year", *names], start)
    return None


def _spread(names: list[str]) -> list[int]:
    """The places of twelve months or of 31 days, in order; or none."""
    months = [
        i for month in dates.MONTHS for i, x in enumerate(names) if x[2:] and month.startswith(x)
    ]
    digits = {
        i: re.fullmatch(r"(?:d|day|value|v|x)?[ _]?0?(\d\d?)", x) for i, x in enumerate(names)
    }
    counted = {int(found[1]): i for i, found in digits.items() if found}
    if len(months) == 12:
        return months
    return list(counted.values()) if list(counted) in (list(range(1, n)) for n in (13, 32)) else []


def unfolded(document: Document) -> Document | None:
    """The same notes, over a table of dates, the other columns, and values."""

    def is_header(names: list[str]) -> bool:
        if not (spread := _spread(names) if len(names) > 13 else []):
            return False
        other = time_names.DAY if len(spread) == 12 else time_names.MONTH
        return not set(names).isdisjoint(time_names.YEAR) and not set(names).isdisjoint(other)

    table = Table.find(document, is_header) or _unnamed(document)
    if table is None:
        return None
    spread = _spread([name.lower() for name in table.names])
    by_month = len(spread) == 12
    year = table.place(*time_names.YEAR) or 0
    part = table.place(*(time_names.DAY if by_month else time_names.MONTH)) or 0
    others = [i for i, name in enumerate(table.names) if name and i not in (year, part, *spread)]
    table = table.without_footer(year)
    columns = table.columns(year, part, *spread, *others)
    years = dates.whole_numbers(columns[year], 100, 9999)
    parts = dates.whole_numbers(columns[part], 1, 31 if by_month else 12)
    lines = ["\t".join(["date", *(table.names[i] for i in others), "value"])]
    for row, (own_year, own) in enumerate(zip(years.tolist(), parts.tolist(), strict=True)):
        labels = "".join(f"{columns[i].at(row)}\t" for i in others)
        for count, place in enumerate(spread, 1):
            month, day = (count, own) if by_month else (own, count)
            text = columns[place].at(row)
            if day <= calendar.monthrange(own_year, month)[1]:
                lines.append(f"{own_year:04}-{month:02}-{day:02}\t{labels}{text}")
            elif 0 < abs(numbers.number(text)) < 99:
                raise XfracError(
                    f"{document.name}, line {columns[year].lines[row]}: it has a value for day "
                    f"{day} of month {month}, which does not exist. Check the file's layout."
                )
    notes = [f"# {line}" for line in table.notes]
    return Document(document.name, "\n".join([*notes, *lines, ""]))
