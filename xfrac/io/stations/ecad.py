"""ECA&D: one element a file, in tenths of a degree, with 0 for valid, 1 suspect and 9 missing."""

import re

import numpy as np

from .. import account
from ..options import NoTemperatureError, Options
from ..quantities import TENTHS
from ..text import dates, numbers
from ..text.documents import Document
from ..text.table import Table, split
from .records import Series, Station

_ELEMENTS = {"tx": "tmax", "tn": "tmin", "tg": "tmean"}
_ANGLE = re.compile(r"[+-]?\d+(:\d+:\d+|[.,]\d+)")
_TITLE = re.compile(r"series of (?:station )?(.*?) *\((STAID|SOUID): *(\d+)\)", re.IGNORECASE)


def _is_header(names: list[str]) -> bool:
    return "date" in names and "souid" in names and any(f"q_{name}" in names for name in names)


def read(document: Document, options: Options) -> list[Series] | None:
    table = Table.find(document, _is_header)
    if table is None:
        return None
    element = next(
        name.lower() for name in table.names if table.place(f"q_{name.lower()}") is not None
    )
    if element not in _ELEMENTS:
        raise NoTemperatureError(
            f"{document.name} holds ECA&D's {element.upper()}, not a temperature; download TX, TN "
            "or TG."
        )
    date, value, flag = (table.place(name) or 0 for name in ("date", element, f"q_{element}"))
    account.current().chose(table.names[value], "its name")
    staid = table.place("staid")
    columns = table.columns(date, value, flag, staid)
    stamps, values = (
        dates.parse(columns[date], options),
        numbers.parse(columns[value], options, whole=True),
    )
    flags = numbers.parse(columns[flag], options)
    for row in np.flatnonzero(~np.isin(flags, (0, 1, 9)))[:1]:
        raise columns[flag].fault(
            columns[flag].codes[row], "is not a quality code (0, 1 or 9); download the file again."
        )
    values[flags > (1 if options.quality == "all" else 0)] = np.nan

    title = _TITLE.search("\n".join(table.preamble))
    name = re.sub(r"\s*[,;\t]\s*", ", ", title[1].replace('"', "")) if title else ""
    # The two sources of one station's TX and TN have different numbers, so the name joins them.
    alone = title[3] if title and title[2].upper() == "STAID" else name
    source = f"source {int(title[3])}" if title and title[2].upper() == "SOUID" else ""
    groups = [(alone, np.arange(values.size))] if staid is None else list(columns[staid].groups())
    return [
        Series(
            document.name,
            Station("ECA&D", identifier, "" if groups[1:] else name, alias=source),
            _ELEMENTS[element],
            stamps.rows(rows),
            values[rows],
            TENTHS,
            table.names[value],
        )
        for identifier, rows in groups
    ]


def _degrees(text: str) -> float:
    match = re.fullmatch(r"([+-]?)(\d+):(\d+):(\d+)", text)
    if match is None:
        return numbers.number(text)
    return (int(match[2]) + int(match[3]) / 60 + int(match[4]) / 3600) * (
        -1 if match[1] == "-" else 1
    )


def stations(document: Document) -> list[Station]:
    """From the ``stations.txt`` or ``sources.txt`` of a download."""
    table = Table.find(document, lambda names: "hght" in names and names[0] in ("staid", "souid"))
    if table is None:
        return []
    found, names = [], [name.lower() for name in table.names]
    for line in document.lines[table.start :]:
        row = split(line, table.separator)
        # A name may hold the separator, so the position is found by its form.
        place = next((i for i, text in enumerate(row) if i > 2 and _ANGLE.fullmatch(text)), 0)
        if place and len(row) >= place + 3:
            keys = names[: 1 + (names[1] == "souid")]
            name = ", ".join(row[len(keys) : place - 1]) if "staname" in names else ""
            position = (
                _degrees(row[place]),
                _degrees(row[place + 1]),
                numbers.number(row[place + 2]),
            )
            found += [
                Station("ECA&D", f"source {number}" if key == "souid" else number, name, *position)
                for key, number in zip(keys, (text.lstrip("0") for text in row), strict=False)
            ]
    return found
