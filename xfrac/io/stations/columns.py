"""Which columns of a plain table are air temperatures, and in which units."""

import re
from pathlib import Path

import numpy as np

from ...core.apply import Array
from .. import account, quantities
from ..options import Options
from ..providers import FILES, PROVIDERS, Provider
from ..text import dates, headers, numbers, time_names
from ..text.layout import DatedTable
from ..text.table import Table
from .records import FROM_A_LETTER

VALUE = "value", "data_value", "wert", "valor", "valeur", "värde", "verdi"
UNIT = "unit", "units"
_SAMPLED_ROWS = 200
_BETWEEN = 0.95  # of the days, on which a temperature lies between its 'High' and 'Low'
Known = dict[str, str | None]  # by name, the statistic; None for readings


def value_place(found: DatedTable) -> int | None:
    """Find the column that is called just 'value', or that is the only one and has no name."""
    names = found.table.names
    lone = [names.index(name) for name in found.value_names if not found.value_names[1:]]
    if lone and names[lone[0]] == headers.by_position(lone[0]):
        return lone[0]
    return time_names.place_of(names, VALUE)


def _title(table: Table, notes: list[str]) -> str:
    """Find what a column that is called just 'value' holds: by the file's name, notes or unit."""
    file = Path(table.document.name).name.lower()
    titles = [text for start, text in FILES.items() if file.startswith(start)]
    in_notes = quantities.temperatures_among([line for line in notes if quantities.is_named(line)])
    if len(set(in_notes.values()) - {None}) < 2:  # else they are a legend of several quantities
        titles += in_notes
    if not titles and (unit := time_names.place_of(table.names, UNIT)) is not None:
        first_unit, *other_units = table.columns(unit)[unit].texts
        if quantities.units_in(first_unit) and not other_units:
            return f"temperature ({first_unit})"
    return max(titles, key=str.isascii, default="")


def descriptions(found: DatedTable) -> dict[str, str]:
    """Give what the header's other rows, a legend, the title or the file's name says of each."""
    table, names = found.table, found.value_names
    described = dict(zip(table.names, found.header.descriptions, strict=True))
    notes = [line.strip(' \t#",;') for line in table.notes]
    for name in names:
        legend = re.compile(rf"{re.escape(name)}(?:\s*[:=]|\s+-|\s\s+)[\s-]*(.+)")
        described[name] = next((x[1] for x in map(legend.match, notes) if x), described[name])
    if (value := value_place(found)) is not None:
        described[table.names[value]] = _title(table, notes)
    return {name: described[name] for name in names}


def _first_cells(found: DatedTable) -> dict[str, list[str]]:
    """Give the cells of the first rows, by the name of their column."""
    table = found.table
    lines = table.document.lines[table.start : table.stop][:_SAMPLED_ROWS]
    rows = [row for line in lines if len(row := table.fields(line)) == len(table.names)]
    return {name: [row[place] for row in rows] for place, name in enumerate(table.names)}


def _without_words(known: Known, cells: dict[str, list[str]]) -> Known:
    """Drop columns of dates or times, and those of flags beside a column of the same statistic."""

    def has_numbers(name: str) -> bool:
        return any(map(numbers.NUMBER.fullmatch, cells[name]))

    kept = {}
    for name, statistic in known.items():
        words = [cell for cell in cells[name] if not numbers.is_value(cell)]
        are_times = all(dates.is_clock(word) or dates.looks_like_date(word) for word in words)
        has_rival = any(has_numbers(other) for other in known if known[other] == statistic)
        if words and not has_numbers(name) and (are_times or has_rival):
            account.current().left_out(name, "holds no numbers")
        else:
            kept[name] = statistic
    return kept


def _extremes_around(known: Known, cells: dict[str, list[str]], names: list[str]) -> Known:
    """Find columns called just 'High' and 'Low' between which a known temperature lies."""
    bare = {
        quantities.statistic_named(quantities.bare_name(name).rstrip(".")): name
        for name in reversed(names)
        if quantities.is_statistic(name) and name not in known
    }
    if not {"tmax", "tmin"} <= bare.keys() - known.values():
        return {}
    for name in known:
        low, middle, high = (
            np.array([numbers.number(cell) for cell in cells[column]])
            for column in (bare["tmin"], name, bare["tmax"])
        )
        complete: Array = np.isfinite(low + middle + high)
        if complete.any() and np.mean(((low <= middle) & (middle <= high))[complete]) >= _BETWEEN:
            return {bare["tmax"]: "tmax", bare["tmin"]: "tmin"}
    return {}


def _by_labels(
    found: DatedTable, described: dict[str, str], options: Options
) -> tuple[Known, dict[str, str]]:
    """Find the temperatures by their names, or else their descriptions. Also give the reasons."""
    names = list(described)
    known = quantities.temperatures_among(names)
    if known:
        reasons = dict.fromkeys(known, "its name")
        provider, providers_names = quantities.provider_of(names)
        for title in PROVIDERS:
            if PROVIDERS[title] is provider:
                reasons |= dict.fromkeys(providers_names, f"its name in the files of {title}")
        return known, reasons

    by_text = quantities.temperatures_among(list(described.values()))
    known = {name: by_text[text] for name, text in described.items() if text in by_text}
    if known:
        return known, {name: f"described as {described[name]!r}" for name in known}

    # A lone column of values is what the user says it is, unless the notes say otherwise.
    titles = [line for line in found.table.preamble if "date" not in line.lower()]
    if options.statistic and not any(map(quantities.is_other_quantity, titles)):
        known = {name: None for name, text in described.items() if not text}
    return known, dict.fromkeys(known, "the only column of values")


def guessed(found: DatedTable, described: dict[str, str], options: Options) -> Known:
    """Guess which columns of a table are air temperatures, and put the reasons in the account.

    ``described`` has what the file says of each column, by its name. The result has "tmax", "tmin"
    or "tmean" for each temperature, or None if its label states no statistic. Unless the user
    names columns, the cells of the first rows then check the labels.
    """
    known, reasons = _by_labels(found, described, options)
    if options.variable is not None:
        return known

    record = account.current()
    cells = _first_cells(found)
    numeric = _without_words(known, cells)
    likely = quantities.without_unlikely_rivals(numeric)
    for name in numeric:
        if name in likely:
            record.chose(name, reasons[name])
        else:
            record.left_out(name, "another column is likelier to be the open air's")

    extremes = _extremes_around(likely, cells, list(described))
    for name in extremes:
        record.chose(name, "its name, and the temperature lies between the two")
    return likely | extremes


def units_of(
    name: str, description: str, notes: list[str], provider: Provider, options: Options
) -> tuple[str | None, str]:
    """Give the units that a table states or hints at for a column, and where it does so."""
    # The last letter of a provider's own name, as in FLUXNET's TA_F, is no scale.
    is_own_name = any(name.lower() in each.statistics for each in PROVIDERS.values())
    in_name = None if is_own_name else quantities.units_in(name)
    in_description = quantities.units_in(description.replace(name, ""))
    is_stated = bool(re.search(r"(?i)[(\[°]|deg", name))  # else it is a mere letter
    if options.units:
        return (in_name if is_stated else None), ""
    hints = (
        (in_name, "from its name" if is_stated else FROM_A_LETTER),
        (in_description, "from its description"),
        (provider.units, "by its provider's format"),
        (quantities.units_in_notes(notes), "from the notes"),
        (quantities.joined_units(name), FROM_A_LETTER),
    )
    return next(((units, origin) for units, origin in hints if units), (None, ""))
