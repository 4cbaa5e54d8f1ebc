"""SMHI's open data: a preamble of small tables, then values that each have a quality code."""

import numpy as np

from ...core.errors import XfracError
from .. import quantities
from ..options import NoTemperatureError, Options, listed
from ..text import dates, numbers
from ..text.documents import Document
from ..text.table import Table, is_remark, split
from .records import Series, Station

_KEPT = {"standard": ("g", "y"), "strict": ("g",), "all": ("g", "y", "r")}


def _block(table: Table, heading: str) -> list[dict[str, str]]:
    """The rows of the preamble's table that has this heading."""
    rows, names = [], None
    for line in table.preamble[:-1]:
        fields = split(line, table.separator)
        if is_remark(line) or not fields:
            continue
        if fields[0].lower().startswith(("stationsnamn", "parameternamn", "tidsperiod")):
            names = (
                [quantities.bare_name(name) for name in fields]
                if fields[0].lower().startswith(heading)
                else None
            )
        elif names:
            rows.append(dict(zip(names, fields, strict=False)))
    return rows


def _station(table: Table) -> Station:
    about, place = ([{}, *_block(table, heading)][-1] for heading in ("stationsnamn", "tidsperiod"))
    return Station(
        "SMHI",
        about.get("stationsnummer") or about.get("klimatnummer", ""),
        about.get("stationsnamn", ""),
        *(numbers.number(place.get(name, "")) for name in ("latitud", "longitud", "höjd")),
    )


def _statistic(description: str) -> str | None:
    first = "".join(quantities.words(description)[:1])
    return {"min": "tmin", "max": "tmax"}.get(first, "tmean" if first.startswith("medel") else None)


def read(document: Document, options: Options) -> list[Series] | None:
    table = Table.find(
        document, lambda names: "kvalitet" in names and any("datum" in name for name in names)
    )
    if table is None:
        return None
    names = [name.lower() for name in table.names]
    if any(name.startswith("representativ m") for name in names):
        raise XfracError(
            f"{document.name} is monthly, and xfrac needs daily values; SMHI's parameters 19, 20 "
            "and 2 are daily."
        )
    places = [i - 1 for i, name in enumerate(names) if name == "kvalitet"]
    about = _block(table, "parameternamn")
    if any(names[place] != "lufttemperatur" for place in places):
        raise NoTemperatureError(
            f"{document.name} holds {listed([table.names[place] for place in places])}, not air "
            "temperature; download the parameter Lufttemperatur."
        )
    if len(about) != len(places):
        about = [{}] * len(places)
    labels = [each.get("beskrivning") or f"Lufttemperatur {i + 1}" for i, each in enumerate(about)]
    chosen = options.chosen({label: _statistic(label) for label in labels}, labels, document.name)

    table = Table(document, table.separator, table.names[: places[-1] + 2], table.start)
    date, clock = table.place("representativt dygn", "datum"), table.place("tid (utc)")
    if date is None:
        raise XfracError(
            f"{document.name} has no column 'Datum' or 'Representativt dygn'; use the file as "
            "served."
        )
    columns = table.columns(date, clock, *places, *(place + 1 for place in places), notes=True)
    stamps = dates.parse(columns[date], options, None if clock is None else columns[clock])
    series = []
    for label, statistic in chosen.items():
        place = places[labels.index(label)]
        values, flags = numbers.parse(columns[place], options), columns[place + 1]
        for row in np.flatnonzero(np.isfinite(values) & ~flags.among(*_KEPT["all"]))[:1]:
            raise flags.fault(
                flags.codes[row],
                "is not a quality code; the file may be cut off or its columns shifted.",
            )
        values[~flags.among(*_KEPT[options.quality])] = np.nan
        station = _station(table)
        series.append(Series(document.name, station, statistic, stamps, values, "degC", label))
    return series
