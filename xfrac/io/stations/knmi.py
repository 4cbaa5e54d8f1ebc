"""KNMI's daily and hourly station files, in tenths of a degree."""

import re

from ..options import Options
from ..quantities import TENTHS
from ..text import dates, numbers
from ..text.documents import Document
from ..text.table import Table
from .records import Series, Station

_COLUMNS = {"tx": "tmax", "tn": "tmin", "tg": "tmean", "t": None}
_LISTED = re.compile(r"#\s*(\d+):?\s+(-?[\d.]+)\s+(-?[\d.]+)\s+(-?[\d.]+)\s+(.*\S)")


def _station(number: str, table: Table) -> Station:
    """Files made to order list their stations in the preamble."""
    for match in map(_LISTED.match, table.preamble):
        if match and match[1] == number:
            return Station("KNMI", number, match[5], *(numbers.number(match[i]) for i in (3, 2, 4)))
    return Station("KNMI", number)


def read(document: Document, options: Options) -> list[Series] | None:
    table = Table.find(document, lambda names: "stn" in names and "yyyymmdd" in names)
    if table is None:
        return None
    known = {name: _COLUMNS[name.lower()] for name in table.names if name.lower() in _COLUMNS}
    chosen = options.chosen(known, table.names, document.name)
    station, date, hour = (
        table.place("stn") or 0,
        table.place("yyyymmdd") or 0,
        table.place("hh", "h"),
    )
    columns = table.columns(station, date, hour, *map(table.names.index, chosen))
    stamps, series = (
        dates.parse(columns[date], options, None if hour is None else columns[hour]),
        [],
    )
    if hour is not None:
        stamps = stamps.plus(-1)  # hour 24 closes its own day
    for name, statistic in chosen.items():
        values = numbers.parse(columns[table.names.index(name)], options, whole=True)
        series += [
            Series(
                document.name,
                _station(number, table),
                statistic,
                stamps.rows(rows),
                values[rows],
                TENTHS,
                name,
            )
            for number, rows in columns[station].groups()
        ]
    return series
