"""Settling the units of a station's series, and bringing them to degC."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...core.calendars import Calendar
from ...core.errors import warn
from ...core.stamps import DAY, ascending
from .. import account, celsius
from ..options import Options
from ..quantities import TENTHS
from ..text.documents import SHEET
from .records import FROM_A_LETTER, Series

_MOSTLY = 0.9  # of a column's values


def _covers_a_year(series: list[Series]) -> bool:
    seconds = np.concatenate([each.stamps.seconds[np.isfinite(each.values)] for each in series])
    return np.unique(Calendar().fields(ascending(seconds // DAY)).month).size == 12


def _as_said(series: Series, options: Options) -> Series:
    """Take out the codes for gaps, and use the user's units, or else the file's."""
    units = options.units or series.units
    values = celsius.without_codes(series.values, options.missing_numbers, units)
    celsius.settle_units(series.units, options.units, series.source, values)
    origin = "as units= says" if options.units else series.units_origin
    return replace(series, values=values, units=units, units_origin=origin)


def _judged_by_values(series: list[Series]) -> list[Series]:
    """Infer the units that a file leaves open, and check a mere F. Its columns count together."""
    by_file = defaultdict(list)
    for each in series:
        if each.units is None or (each.units == "degF" and each.units_origin == FROM_A_LETTER):
            by_file[each.source, each.units].append(each)
    inferred = {}
    for (source, units), group in by_file.items():
        values = np.concatenate([each.values for each in group])
        if units is None:
            inferred[source] = celsius.infer_units(values, source, whole_year=_covers_a_year(group))
        elif _covers_a_year(group):
            celsius.refuse_unlikely_fahrenheit(values, source)
    origin = "guessed from its values"
    return [
        each if each.units else replace(each, units=inferred[each.source], units_origin=origin)
        for each in series
    ]


def _is_no_weather(series: Series) -> bool:
    """Tell whether most values are impossible: in their units, or in all if those are open."""
    possible_units = [series.units] if series.units else ["degC", "degF", "K", TENTHS]
    return all(celsius.impossible_share(series.values, units) > _MOSTLY for units in possible_units)


def _without_sheets_of_counts(series: list[Series]) -> list[Series]:
    """Drop what cannot be weather from a workbook that also has a sheet of sound values.

    Loggers repeat their header over the raw counts of the sensors.
    """
    are_counts = [SHEET in each.source and _is_no_weather(each) for each in series]
    kept = [each for each, is_count in zip(series, are_counts, strict=True) if not is_count]
    counts = [each for each, is_count in zip(series, are_counts, strict=True) if is_count]
    if not {each.source for each in kept} - {each.source for each in counts}:
        return series
    for each in counts:
        warn(f"{each.label} cannot be temperatures, and is passed over; sheet= chooses a sheet.")
    return kept


def in_celsius(series: list[Series], options: Options) -> list[Series]:
    """Give the series in degC, without codes for gaps and impossible values."""
    series = _without_sheets_of_counts([_as_said(each, options) for each in series])
    converted = []
    for each in _judged_by_values(series):
        assert each.units is not None
        account.current().found_units(each.name, each.units, each.units_origin)
        values = celsius.convert(each.values, each.units)
        label = f"{each.source} ({each.statistic or 'temperature'})"
        converted.append(replace(each, values=celsius.drop_impossible(values, label)))
    return converted
