"""The Deutscher Wetterdienst's ``produkt_*`` files: daily, hourly or every ten minutes."""

import numpy as np

from ...core.errors import XfracError
from ..options import Options
from ..text import dates, numbers
from ..text.documents import Document
from ..text.table import Table, split
from .records import Series, Station

_COLUMNS = {
    "txk": "tmax",
    "tnk": "tmin",
    "tmk": "tmean",
    "lufttemperatur_maximum": "tmax",
    "lufttemperatur_minimum": "tmin",
    "tx_10": "tmax",
    "tn_10": "tmin",
    **dict.fromkeys(("tt_tu", "tt_10", "tt_ter", "lufttemperatur")),
}
_UTC_FROM = 946_684_800  # 2000; earlier ten-minute values are in Central European Time
_CHECKED_FROM_LEVEL = 3


def read(document: Document, options: Options) -> list[Series] | None:
    def is_header(names: list[str]) -> bool:
        return "stations_id" in names and not {"mess_datum", "mess_datum_beginn"}.isdisjoint(names)

    table = Table.find(document, is_header)
    if table is None:
        return None
    date, station = table.place("mess_datum"), table.place("stations_id") or 0
    if date is None:
        raise XfracError(
            f"{document.name} is monthly or annual, and xfrac needs daily values; download "
            "daily/kl."
        )
    known = {name: _COLUMNS[name.lower()] for name in table.names if name.lower() in _COLUMNS}
    chosen = options.chosen(known, table.names, document.name)
    level = (
        table.place("qn_4", "qn_9", "qn", "qualitaets_niveau")
        if options.quality == "strict"
        else None
    )
    columns = table.columns(date, station, level, *map(table.names.index, chosen))
    stamps, series = dates.parse(columns[date], options), []
    if any(name.lower().endswith("_10") for name in table.names):
        stamps = stamps._replace(offsets=np.where(stamps.seconds < _UTC_FROM, 3600, 0))
    for name, statistic in chosen.items():
        values = numbers.parse(columns[table.names.index(name)], options)
        if level is not None:
            values[~(numbers.parse(columns[level], options) >= _CHECKED_FROM_LEVEL)] = np.nan
        series += [
            Series(
                document.name,
                Station("DWD", number.zfill(5)),
                statistic,
                stamps.rows(rows),
                values[rows],
                "degC",
                name,
            )
            for number, rows in columns[station].groups()
        ]
    return series


def stations(document: Document) -> list[Station]:
    """From the ``Metadaten_Geographie`` file of a download; its last row is today's site."""
    table = Table.find(
        document, lambda names: names[:3] == ["stations_id", "stationshoehe", "geogr.breite"]
    )
    rows = [split(line, table.separator) for line in document.head[table.start :]] if table else []
    return [
        Station("DWD", row[0].zfill(5), row[6], *(numbers.number(row[i]) for i in (2, 3, 1)))
        for row in rows
        if len(row) >= 7
    ]
