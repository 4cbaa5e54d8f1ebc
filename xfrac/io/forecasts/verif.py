"""The tables of the program verif, rewritten under the names that say what their columns are.

There ``date`` is the start, ``leadtime`` counts hours, and columns such as ``p5`` and ``q0.9`` hold
probabilities and quantiles.
"""

import csv
import io
import re

import numpy as np

from ...core.timeaxis import DAY
from .. import quantities
from ..options import NoTemperatureError, Options
from ..text import dates
from ..text.documents import Document
from ..text.table import Column, Table
from .fields import HOUR

_NAMES = {
    "leadtime": "lead_hours",
    "offset": "lead_hours",
    "location": "station",
    "id": "station",
    "lat": "latitude",
    "lon": "longitude",
    "altitude": "elevation",
    "elev": "elevation",
    "fcst": "fcst",
}
_NEEDED = {"date", "unixtime"}, {"leadtime", "offset"}, {"location", "id"}, {"obs"}, {"fcst"}
_LAST_SECOND = 2**32


def _is_header(names: list[str]) -> bool:
    return all(not choices.isdisjoint(names) for choices in _NEEDED)


def _starts(columns: dict[str, Column], options: Options) -> list[str]:
    if "date" in columns:
        seconds = dates.parse(columns["date"], options).seconds
    else:
        seconds = dates.whole_numbers(columns["unixtime"], 0, _LAST_SECOND)
    for name in columns.keys() & {"hour", "time"}:
        seconds = seconds // DAY * DAY + dates.whole_numbers(columns[name], 0, 23) * HOUR
    return list(np.datetime_as_string(seconds.astype("M8[s]"), "m"))


def _units_note(table: Table, options: Options) -> str:
    """Spell out the units of a line such as '# units: $^oC$'."""
    stated = re.search(r"^#\s*units:(.+)", "\n".join(table.preamble), re.MULTILINE)
    if stated is None:
        return "#"
    units = quantities.units_in(re.sub(r"[${}]|\^\{?(o|\\circ)", " ", stated[1]))
    if units is None and options.units is None:
        raise NoTemperatureError(
            f"{table.document.name} is in {stated[1].strip()!r}, no temperature scale that xfrac "
            "knows. Choose another file, or give units= if it is one."
        )
    return f"# deg {units[-1]}" if units else "#"


def as_plain_table(document: Document, options: Options) -> Document:
    """Rewrite a table of verif. Any other document stays as it is."""
    table = Table.find(document, _is_header)
    if table is None:
        return document
    names = [name.lower() for name in table.names]
    columns = {names[place]: column for place, column in table.columns(*range(len(names))).items()}
    rewritten = {"init": _starts(columns, options)}
    for name, column in columns.items():
        if name in _NAMES:
            rewritten[_NAMES[name]] = [column.texts[code] for code in column.codes]

    text = io.StringIO()
    # The lines keep their numbers, which errors name.
    text.write(f"{_units_note(table, options)}\n" * (table.start - 1))
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(rewritten)
    writer.writerows(zip(*rewritten.values(), strict=True))
    return Document(document.name, text.getvalue())
