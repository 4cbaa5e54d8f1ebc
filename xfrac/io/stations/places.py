"""Which station each row of a plain table belongs to, and where that lies."""

import re
from typing import NamedTuple

import numpy as np

from ...core.apply import Array
from ..text import numbers, time_names
from ..text.table import Column, Table, split
from .records import Station

_IDENTIFIER = (
    *("station_id", "station", "stn", "location_id", "site", "location", "city"),
    *("station id", "stationid", "station number", "station_abbr", "station/location", "stasjon"),
    *("climate id", "bureau of meteorology station number", "num_poste", "observation station"),
    *("havaintoasema", "sourceid", "stn---", "지점", "地点", "站号", "climate_identifier"),
    *("indicativo", "stn id", "src_id", "station code", "station_code"),
)
_ABOUT = (
    ("station_name", "station name", "name", "navn", "nom_usuel", "지점명"),
    ("latitude", "lat"),
    ("longitude", "lon"),
    ("elevation", "altitude", "alti"),
)


class Group(NamedTuple):
    station: Station
    rows: Array
    zone: int = 0  # seconds east of UTC, if the notes say so of the file's clock


def columns(names: list[str]) -> list[int | None]:
    """The places of the identifier, name, latitude, longitude and elevation."""
    return [time_names.place_of(names, each) for each in (_IDENTIFIER, *_ABOUT)]


def _listed(table: Table) -> dict[str, list[float]]:
    """Latitude, longitude, elevation and time zone from above the data, by the rows' identifier.

    Open-Meteo has a small table of them, and others write 'Latitude: 53.4'.
    """
    wanted = "latitude", "longitude", "elevation", "utc_offset_seconds"
    found, names, preamble = {}, [], table.preamble[:1000]
    for line in preamble:
        fields = [field.lower() for field in split(line, table.separator)]
        if "latitude" in fields and "longitude" in fields:
            names = fields
        elif names and len(fields) == len(names):
            row = dict(zip(names, fields, strict=True))
            position = [numbers.number(row.get(name, "")) for name in wanted]
            if np.isfinite(position[0]):
                found[row.get("location_id", "")] = position
        elif found and any(fields):
            break
    number = r"[\s:=;,|\"]+(-?\d+[.,]\d+)(?![\d\s°]*[nsew]\b)"
    text = "\n".join(preamble).lower()
    written = [
        re.findall(rf"\b{name}{number}", text) for name in ("lat(?:itude)?", "lon(?:gitude)?")
    ]
    if not found and all(len(each) == 1 for each in written):
        found[""] = [*(numbers.number(each[0]) for each in written), np.nan, np.nan]
    return found


def groups(table: Table, held: dict[int, Column], size: int, title: str = "") -> list[Group]:
    """Part the ``size`` rows of the ``held`` columns by station. ``title`` may name a lone one."""
    key, *about = columns(table.names)
    key, listed = about[0] if key is None else key, _listed(table)
    if key is not None:
        parts = list(held[key].groups())
    elif about[1] is not None and about[2] is not None:
        points = [f"{held[about[1]].at(row)} {held[about[2]].at(row)}" for row in range(size)]
        parts = list(Column.of("", "position", points, range(size)).groups())
    else:
        point = " ".join(f"{degrees:g}" for degrees in listed.get("", [])[:2])
        parts = [(point or title, np.arange(size))]
    result = []
    for label, rows in parts:
        name, *texts = ("" if place is None else held[place].at(rows[-1]) for place in about)
        *position, zone = listed.get(label) or listed.get("") or [*map(numbers.number, texts), 0]
        # location_id only counts the places of one request, so the position tells them apart.
        by_position = label in listed or (key is None and "" in listed and about[1] is None)
        identifier = " ".join(f"{x:g}" for x in position if x == x) if by_position else label
        station = Station("", identifier, name, *position, label=label)
        result.append(Group(station, rows, int(np.nan_to_num(zone))))
    return result
