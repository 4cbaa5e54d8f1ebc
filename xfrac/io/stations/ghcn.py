"""GHCN-Daily: ``.dly`` files, the by-station csv, and NCEI's exports.

A value with any quality flag has failed one of NCEI's checks.
"""

import calendar
import csv
import re

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError
from ..options import Options
from ..quantities import TENTHS
from ..text import dates, numbers
from ..text.documents import Document
from ..text.table import SEPARATORS, Column, Table, is_remark, split
from .records import Series, Station

_PROVIDER = "GHCN-Daily"
_ELEMENTS = {"TMAX": "tmax", "TMIN": "tmin", "TAVG": "tmean"}
_IDENTIFIER = r"[A-Z]{2}[A-Z0-9][A-Z0-9_-]{8}"
_DLY_LINE = re.compile(
    _IDENTIFIER + r"\d{4}(0[1-9]|1[012])[A-Z][A-Z0-9*]{3}", re.IGNORECASE | re.ASCII
)
_DLY_VALUES_END = 266
_ARCHIVE_COLUMNS = ["station", "date", "latitude", "longitude", "elevation", "name"]
_LISTED = re.compile(
    rf'^"?({_IDENTIFIER})[ ,"]+(-?\d+\.\d+)[ ,"]+(-?\d+\.\d+)(?:[ ,"]+(-?\d+\.\d)\b(.*)| \w{{4}} )',
    re.MULTILINE,
)


def _chosen(elements: list[str], source: str, options: Options) -> dict[str, str | None]:
    known = {name: _ELEMENTS[name.upper()] for name in elements if name.upper() in _ELEMENTS}
    return options.chosen(known, elements, source)


def _from_long_table(columns: list[Column], options: Options) -> list[Series]:
    """From one row for each station, date and element."""
    station, date, element, value, flag = columns
    for i, text in enumerate(station.texts):
        if not re.fullmatch(_IDENTIFIER, text.upper()):
            raise station.fault(i, "is not a GHCN station identifier; mend or remove that line.")
    for i, text in enumerate(element.texts):
        if len(text) != 4:
            raise element.fault(i, "is not a GHCN element; mend or remove that line.")
    series = []
    for name, statistic in _chosen(element.texts, station.source, options).items():
        own = element.codes == element.texts.index(name)
        stamps, values = (
            dates.parse(date.rows(own), options),
            numbers.parse(value.rows(own), options, whole=True),
        )
        if options.quality != "all":
            values[~flag.rows(own).among("")] = np.nan
        series += [
            Series(
                station.source,
                Station(_PROVIDER, identifier.upper()),
                statistic,
                stamps.rows(rows),
                values[rows],
                TENTHS,
                name,
            )
            for identifier, rows in station.rows(own).groups()
        ]
    return series


def read_dly(document: Document, options: Options) -> list[Series] | None:
    first = next((i for i, line in enumerate(document.head[:20]) if _DLY_LINE.match(line)), None)
    if first is None:
        return None
    rows, lines, elements = [], [], set()
    for number, line in enumerate(document.text.split("\n")[first:], first + 1):
        if is_remark(line):
            continue
        if (
            not _DLY_LINE.match(line)
            or not _DLY_VALUES_END <= len(line.rstrip()) <= _DLY_VALUES_END + 3
        ):
            raise XfracError(
                f"{document.name}, line {number}: it is cut off or not a .dly record; download "
                "the file again."
            )
        elements.add(element := line[17:21].upper())
        if element in _ELEMENTS:
            for day in range(calendar.monthrange(int(line[11:15]) or 1, int(line[15:17]))[1]):
                cell = line[21 + 8 * day : 29 + 8 * day]
                rows.append(
                    (
                        line[:11],
                        f"{line[11:17]}{day + 1:02}",
                        element,
                        cell[:5].strip(),
                        cell[6:7].strip(),
                    )
                )
                lines.append(number)
    _chosen(sorted(elements), document.name, options)
    names = "ID", "DATE", "ELEMENT", "VALUE", "QFLAG"
    columns = [
        Column.of(document.name, name, [row[i] for row in rows], lines)
        for i, name in enumerate(names)
    ]
    return _from_long_table(columns, options)


def read_by_station(document: Document, options: Options) -> list[Series] | None:
    for number, line in enumerate(document.head[:20]):
        for separator in SEPARATORS[:-1]:
            fields = split(line, separator)
            if (
                7 <= len(fields) <= 9
                and re.fullmatch(_IDENTIFIER, fields[0].upper())
                and re.fullmatch(r"[A-Z][A-Z0-9*]{3}", fields[2].upper())
                and dates.looks_like_date(fields[1])
            ):
                names = ["ID", "DATE", "ELEMENT", "VALUE", "MFLAG", "QFLAG", "SFLAG", ""]
                while (
                    number
                    and len(split(document.head[number - 1], separator)) >= 7
                    and re.search(r"\d{6}", document.head[number - 1])
                ):
                    number -= 1  # a damaged row is no title
                table = Table(document, separator, names, number)
                return _from_long_table(
                    list(table.columns(0, 1, 2, 3, 5, notes=True).values()), options
                )
    return None


def _export_units(table: Table, places: list[int], values: Array) -> str | None:
    """NCEI writes degC with a decimal, and degF or tenths of degC as whole numbers."""
    values = values[np.abs(values) < 999]
    if (values % 1).any():
        return "degC" if np.abs(values).max() < 95 else None
    # The archive's own values come five characters wide, unlike those converted to degF.
    lines = [line for line in table.document.head[table.start :] if not is_remark(line)]
    is_archive = [name.lower() for name in table.names[:6]] == _ARCHIVE_COLUMNS
    padded = table.separator != " " and any(
        re.fullmatch(r" +-?\d+", cell) and len(cell) == 5
        for line in lines
        for i, cell in enumerate(next(csv.reader([line], delimiter=table.separator)))
        if i in places or is_archive
    )
    return (
        TENTHS
        if padded or np.count_nonzero((values > 135) | (values < -100)) > 0.01 * values.size
        else None
    )


def _failed(table: Table, place: int) -> int | None:
    """The column with an element's quality flag, if the export has one."""
    following = [name.lower() for name in table.names[place + 1 : place + 3]]
    if following == ["measurement flag", "quality flag"]:
        return place + 2
    return table.place(*(f"{table.names[place].lower()}{mark}attributes" for mark in "_ "))


def read_export(document: Document, options: Options) -> list[Series] | None:
    table = Table.find(
        document, lambda names: {"station", "date"} <= {*names} and "report_type" not in names
    )
    if table is None or not re.search(
        rf"\b{_IDENTIFIER}\b", "".join(document.head[table.start :][:3]).upper()
    ):
        return None
    station, date = table.place("station") or 0, table.place("date") or 0
    about = [
        table.place("name", "station_name"),
        *map(table.place, ("latitude", "longitude", "elevation")),
    ]
    columns = table.columns(station)
    if not all(
        re.fullmatch(rf"(GHCND:)?{_IDENTIFIER}", text.upper()) and re.search(r"\d", text)
        for text in columns[station].texts
    ):
        return None
    chosen = _chosen(table.names, document.name, options)
    places = [table.names.index(name) for name in chosen]
    flags = [None if options.quality == "all" else _failed(table, place) for place in places]
    columns = table.columns(station, date, *about, *places, *flags)
    stamps = dates.parse(columns[date], options)
    values = np.stack([numbers.parse(columns[place], options) for place in places])
    values[values == 9999] = np.nan
    units = None if options.units else _export_units(table, places, values)
    for own, flag in zip(values, flags, strict=True):
        if flag is not None:  # attributes read "measurement,quality,source[,time]"
            marks = [text.split(",")[1] if "," in text else text for text in columns[flag].texts]
            own[np.array([bool(mark.strip()) for mark in marks])[columns[flag].codes]] = np.nan

    series = []
    for identifier, rows in columns[station].groups():
        name, *position = ("" if place is None else columns[place].at(rows[-1]) for place in about)
        where = Station(
            _PROVIDER,
            identifier.upper().removeprefix("GHCND:"),
            name,
            *map(numbers.number, position),
        )
        series += [
            Series(document.name, where, statistic, stamps.rows(rows), own[rows], units, column)
            for (column, statistic), own in zip(chosen.items(), values, strict=True)
        ]
    return series


def stations(document: Document) -> list[Station]:
    """From ``ghcnd-stations.txt`` or its CSV, or ``ghcnd-inventory.txt``, which has no names."""
    if not any(map(_LISTED.match, document.head[:2])):
        return []
    found = []
    for identifier, north, east, height, rest in dict.fromkeys(_LISTED.findall(document.text)):
        name = rest[4:34] if rest.startswith(" ") else "".join(split(rest, ",")[2:3])
        elevation = np.nan if height == "-999.9" else numbers.number(height)
        found.append(
            Station(_PROVIDER, identifier, name.strip(), float(north), float(east), elevation)
        )
    return found
