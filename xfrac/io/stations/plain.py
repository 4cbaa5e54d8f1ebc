"""Any table with dates and temperatures: a column for each, or a row for each parameter."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError
from .. import account, quantities
from ..options import NoTemperatureError, Options
from ..providers import Provider
from ..text import layout, numbers, time_names
from ..text.dates import Stamps
from ..text.documents import Document
from ..text.layout import DatedTable
from ..text.table import Column
from . import clocks, columns, places
from .records import Series

_MOST_CODES = 3
_PARAMETER = "parameter", "variable", "element", "elementid", "elem", "datatype", "param"


@dataclass(frozen=True)
class _Temperature:
    """One temperature of a table, at all its stations."""

    name: str
    statistic: str | None
    description: str
    column: Column  # with all rows of the table
    rows: Array  # those that are its own


def _values(temperature: _Temperature, provider: Provider, options: Options) -> Array:
    """Give a temperature's number in each row of the table; NaN in the rows of other parameters."""
    column, rows = temperature.column, temperature.rows
    values = np.full(column.codes.size, np.nan)
    if rows.size < values.size:
        column = column.rows(rows)
    bare = [
        text[:-1] if text[1:] and text[-1] in provider.remarks else text for text in column.texts
    ]
    # No temperature has thousands, so only a few codes for gaps could be written with them.
    has_commas = sum("," in text for text in bare) > _MOST_CODES
    if options.decimal is None and has_commas and not any("." in text for text in bare):
        options = replace(options, decimal=",")
    values[rows] = numbers.parse(replace(column, texts=bare), options)
    if provider.suspect and options.quality != "all":
        is_suspect = np.array([text.endswith(provider.suspect) for text in column.texts])
        values[rows[is_suspect[column.codes]]] = np.nan
    return values


def _temperatures(
    found: DatedTable, options: Options
) -> tuple[Stamps, dict[int, Column], list[_Temperature]]:
    """Read the time of each row, the columns that are needed, and the temperatures among them."""
    names, source = found.table.names, found.table.document.name
    described, about = columns.descriptions(found), places.columns(names)
    parameter, unit = (time_names.place_of(names, wanted) for wanted in (_PARAMETER, columns.UNIT))
    value, times = columns.value_place(found), clocks.times_of_extremes(found)
    if parameter is None or value is None or quantities.temperatures_among(list(described)):
        chosen = options.chosen(columns.guessed(found, described, options), list(described), source)
        own_places = [names.index(name) for name in chosen]
        stamps, held = found.read(options, own_places, about[:1], [*about, *times])
        rows = np.arange(stamps.seconds.size)
        temperatures = [
            _Temperature(name, statistic, described[name], held[names.index(name)], rows)
            for name, statistic in chosen.items()
        ]
    else:
        stamps, held = found.read(options, [value], [about[0], parameter], [*about, *times, unit])
        rows_of = dict(held[parameter].groups())
        chosen = options.chosen(quantities.temperatures_among([*rows_of]), [*rows_of], source)
        temperatures = []
        for name, statistic in chosen.items():
            description = "" if unit is None else held[unit].at(rows_of[name][0])
            temperatures.append(
                _Temperature(name, statistic, description, held[value], rows_of[name])
            )
    for name in names:
        if name not in described:
            account.current().left_out(name)
    stamps = clocks.on_closed_day(found, stamps, [held[place] for place in times], options)
    return clocks.on_local_clock(found, stamps, options), held, temperatures


def _read(found: DatedTable, options: Options) -> list[Series]:
    """Give a series for each temperature and station of one table."""
    found, options = found.with_full_names(options)
    table = found.table
    stamps, held, temperatures = _temperatures(found, options)
    provider = quantities.provider_of([*table.names, *(each.name for each in temperatures)])[0]
    stations = places.groups(table, held, stamps.seconds.size, found.header.over_all)
    series = []
    for temperature in temperatures:
        values = _values(temperature, provider, options)
        units, origin = columns.units_of(
            temperature.name, temperature.description, table.notes, provider, options
        )
        if units == quantities.TENTHS and "name" not in origin and np.nansum(values % 1):
            units = "degC"  # the note gave the precision
        for station, rows, zone in stations:
            if temperature.rows.size < values.size:
                rows = np.intersect1d(rows, temperature.rows, assume_unique=True)
            own_stamps = stamps.rows(rows)
            if zone and options.utc_offset and not own_stamps.offsets.any():
                own_stamps = own_stamps._replace(offsets=own_stamps.offsets + zone)
            series.append(
                Series(
                    table.document.name,
                    station,
                    temperature.statistic,
                    own_stamps,
                    values[rows],
                    units,
                    temperature.name,
                    units_origin=origin,
                    is_guess=options.variable is None,
                )
            )
    return [each for each in series if each.values.size]


def read(document: Document, options: Options) -> list[Series] | None:
    """Read each table of a text. None if it has none."""
    found = layout.find(document, options)
    if found is None:
        return None
    if found.dating.is_monthly:
        raise XfracError(
            f"{document.name} has years and months but no days, so it is monthly; xfrac needs "
            "daily values. If it does have a column of days, name all three, as in "
            "date_column=['year', 'month', 'day']."
        )
    series, errors = [], []
    for part in (parts := found.parts()):
        try:
            own = _read(part, options)
        except NoTemperatureError as error:
            errors.append(error)
            continue
        # Open-Meteo may add a table of the one current reading, which is of no day.
        series += [x for x in own if not parts[1:] or x.statistic or x.values.size > 1]
    if errors and not series:
        raise errors[0]
    return series
