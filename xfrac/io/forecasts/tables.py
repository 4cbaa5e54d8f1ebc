"""Forecasts in a table with a start or a valid date, and a lead."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.apply import Array
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError, warn
from ...core.stamps import is_sub_daily
from ...core.timeaxis import DAY
from .. import account, celsius, quantities
from ..options import NoTemperatureError, Options, listed
from ..stations import places
from ..stations.records import Station
from ..text import dates, numbers
from ..text.documents import Document
from ..text.layout import show
from ..text.table import Column, Table, split
from . import header, names, windows
from .fields import (
    HOUR,
    LEADS,
    NO_MEMBER,
    SPREAD,
    TIMES,
    WINDOWS,
    Fields,
    NoStartError,
    Settings,
    no_cells,
)

_WHEN = r"( ?(date|time|datetime|day))?( utc)?"
_LEAD = r"(lead( ?time)?|step|horizon|(forecast|fc) (period|step|lead))"
_HEADINGS = {
    "start": rf"(init(iali[sz]ation)?|start|run|issued?|base|(forecast )?ref(erence)?){_WHEN}",
    "valid": rf"(valid(ity)?|target){_WHEN}",
    "date": r"(date|time|datetime|timestamp)( utc)?",
    "hdate": "hdate",
    "hours": rf"{_LEAD} ?(h|hrs?|hours?)|f(orecast)? ?(hours?|hr)|fxx|hours ahead",
    "days": rf"{_LEAD} ?(d|days?)|days ahead",
    "weeks": rf"{_LEAD} ?(w|wk|weeks?)|weeks ahead",
    "first": r"first lead( days?)?",
    "last": r"last lead( days?)?",
    "lead": _LEAD,
    "member": r"(ens(emble)? )?member|number|reali[sz]ation|ens(emble)?",
    "parameter": r"parameter|variable|element|param",
}
_LEAD_KINDS = "hours", "days", "weeks", "first", "last", "lead", "hdate"
# Names that a record does not have. A weather station's own column 'forecast' has no number.
_TELLING = re.compile(
    r"^(init|initiali[sz]ation|issued?)\b|^(valid|target) date$|^forecast ref"
    r"|\b(member|forc|fcst|ens|gep) ?\d|\bprevious day\d"
)
_LABELS = {  # what the account calls them
    "start": "starts",
    "valid": "valid times",
    "date": "valid times",
    "hours": "leads in hours",
    "days": "leads in days",
    "weeks": "leads in weeks",
    "first": "first leads",
    "last": "last leads",
    "lead": "leads",
    "member": "members",
}
_HOURS = {"start": r"(init|start|run) hour|cycle", "valid": "valid hour", "date": "hour"}


class _Times(NamedTuple):
    init: Days
    start: Days
    end: Days
    span: Days | None = None  # of a window


def _headings(held: list[str]) -> dict[str, int]:
    """The place of each column that labels the rows."""
    found: dict[str, int] = {}
    for place, name in enumerate(held):
        text = " ".join(quantities.words(name))
        for kind, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, text):
                found.setdefault(kind, place)
    if "date" in found and "valid" in found:  # as cfgrib names them
        found.setdefault("start", found.pop("date"))
    elif "date" in found and "start" in found:
        found["valid"] = found.pop("date")
    if "hdate" in found:  # a reforecast's start; its other date is that of the model's version
        for kind in found.keys() & {"start", "date"}:
            found["version"] = found.pop(kind)
        found["start"] = found.pop("hdate")
    return found


def _refuse_split_dates(table: Table) -> None:
    """An hour in a column of its own would be passed over, and could move a run to another day."""
    texts = [" ".join(quantities.words(name)) for name in table.names]
    for kind in "start", "valid", "date":
        pattern = f"{_HEADINGS[kind]}|{_HOURS[kind]}"
        own = [x for x, text in zip(table.names, texts, strict=True) if re.fullmatch(pattern, text)]
        if own[1:]:
            raise XfracError(
                f"{table.document.name} has both {own[0]!r} and {own[1]!r}. Write the date and the "
                "time in one column, such as 2024-01-31 12:00."
            )


def _is_header(held: list[str]) -> bool:
    return len(held) > 1 and bool(_headings(held).keys() & {"start", "valid", "date"})


def _first_table(document: Document, options: Options) -> Table | None:
    if options.header is None:
        return Table.find(document, _is_header)
    return header.table_of(document, options.header, _is_header)


def sign_of_forecast(document: Document, options: Options) -> str | None:
    """Say which column shows that a table holds forecasts, not a record. None if none does."""
    table = _first_table(document, options)
    if table is None:
        return None
    headings = _headings(table.names)
    telling = [table.names[place] for kind, place in headings.items() if kind in _LEAD_KINDS]
    telling += [name for name in table.names if _TELLING.search(" ".join(quantities.words(name)))]
    if {"start", "valid"} <= headings.keys():
        telling.append(table.names[headings["start"]])
    return f"it has the column {telling[0]!r}" if telling else None


def _sections(document: Document, options: Options) -> list[Table]:
    """Cut a text into its tables. Open-Meteo puts its hourly and its daily one in one file."""
    table = _first_table(document, options)
    if table is None:
        raise XfracError(
            f"{document.name} is in no format of forecasts that xfrac knows. A table needs a "
            f"column 'init' or 'valid_date'. {header.NAME_THEM}"
        )
    first, lines = table.names[0], document.lines
    heads = [
        (number, cells)
        for number in range(table.start, len(lines))
        if first
        and lines[number].startswith(first)
        and _is_header(cells := split(lines[number], table.separator))
    ]
    starts = [(table.start - 1, table.names), *heads]
    stops = [*(number for number, _ in heads), None]
    return [
        replace(table, names=held, start=number + 1, stop=stop)
        for (number, held), stop in zip(starts, stops, strict=True)
    ]


def _steps(columns: dict[str, Column]) -> Days | None:
    """Seconds from the start, if a column counts them."""
    for kind, size in ("hours", HOUR), ("days", DAY):
        if kind in columns:
            return dates.whole_numbers(columns[kind], 0, 100_000) * size
    if "lead" not in columns:
        return None
    column, seconds = columns["lead"], []
    for place, text in enumerate(column.texts):
        try:
            if numbers.is_value(text):
                raise ValueError(text)
            seconds.append(int(pd.Timedelta(text).total_seconds()))
        except ValueError:
            if {"start", "valid"} <= columns.keys():
                return None
            raise column.fault(
                place, "could be hours or days; name the column 'lead_hours' or 'lead_days'."
            ) from None
    return np.array(seconds)[column.codes]


def _has_clock(column: Column) -> bool:
    return any(re.search(r"\d:\d\d|^\d{8}T?\d\d", text) for text in column.texts)


def _in_utc(column: Column, settings: Settings) -> Days:
    stamps = dates.parse(column, settings.options)
    return stamps.seconds - stamps.offsets


def _form(columns: dict[str, Column]) -> str:
    # xfrac's own tables have single days beside their windows, and the days are read.
    has_days = bool(columns.keys() & {"hours", "days", "lead"})
    if not has_days and columns.keys() & {"weeks", "first", "last"}:
        return WINDOWS
    return LEADS if "days" in columns else TIMES


def _start_and_init(columns: dict[str, Column], settings: Settings) -> tuple[Days, Days]:
    """Give each row's start in seconds of UTC, and the day on which its run came out."""
    start = _in_utc(columns["start"], settings)
    if _has_clock(columns["start"]):
        return start, settings.day_out(start)
    if "version" in columns and _has_clock(columns["version"]):  # a reforecast shares its hour
        start = start + _in_utc(columns["version"], settings) % DAY
        return start, settings.day_out(start)
    return start, start // DAY


def _of_windows(columns: dict[str, Column], source: str, settings: Settings) -> _Times:
    has_both_ends = {"first", "last"} <= columns.keys()
    if "start" not in columns or not (has_both_ends or "weeks" in columns):
        raise XfracError(
            f"{source} has means of several days. They need the column 'init', and either "
            "'lead_weeks' or both 'first_lead' and 'last_lead'."
        )
    settings.refuse_given_dates(source)
    first: Array
    last: Array
    if has_both_ends:
        first = dates.whole_numbers(columns["first"], 0, 100_000)
        last = dates.whole_numbers(columns["last"], 0, 100_000)
    else:
        weeks = dates.whole_numbers(columns["weeks"], 0, 100_000)
        first, last = windows.leads_of_weeks(weeks, source)
    start, init = _start_and_init(columns, settings)
    return _Times(init, start, *windows.end_and_span(start, first, last, source))


def _from_start(columns: dict[str, Column], step: Days | None, settings: Settings) -> _Times:
    start, init = _start_and_init(columns, settings)
    if "valid" in columns:
        valid = _in_utc(columns["valid"], settings)
        if "version" in columns:  # a reforecast's valid times may count from that date
            version = _in_utc(columns["version"], settings)
            valid = valid - version + start if (valid >= version).all() else valid
        return _Times(init, start, valid + settings.offset * _has_clock(columns["valid"]))
    assert step is not None
    if "days" in columns:  # these count dates, whatever the time of day
        return _Times(init, start, start // DAY * DAY + step)
    return _Times(init, start, start + step + settings.offset)


def _from_valid(column: Column, step: Days, settings: Settings) -> _Times:
    valid = _in_utc(column, settings)
    if _has_clock(column):
        return _Times(settings.day_out(valid - step), valid - step, valid + settings.offset)
    # Without the hour, 36 hours could reach back one day or two; the later start is the safe one.
    init = valid // DAY - step // DAY
    return _Times(init, init * DAY, valid)


def _times(
    columns: dict[str, Column], meaning: names.Meaning, zone: int, settings: Settings
) -> _Times:
    """``zone`` is the seconds east of UTC that the notes state of the table's clock."""
    source = next(iter(columns.values())).source
    if _form(columns) == WINDOWS:
        return _of_windows(columns, source, settings)
    step = _steps(columns) if meaning.step is None else np.array(meaning.step)
    stated = step is not None or {"start", "valid"} <= columns.keys()
    if stated:
        settings.refuse_given_dates(source)
    if "start" in columns and settings.lead is not None:
        columns, step = columns | {"days": columns["start"]}, np.array(settings.lead * DAY)
    if "start" in columns:
        return _from_start(columns, step, settings)
    if step is not None and "valid" in columns:
        return _from_valid(columns["valid"], step, settings)
    if step is not None:
        raise XfracError(
            f"{source}: {columns['date'].name!r} could be the start or the day that is forecast; "
            "name the column 'init' or 'valid_date'."
        )
    column = columns.get("valid") or columns["date"]
    end = dates.parse(column, settings.options).seconds
    if settings.offset and _has_clock(column):
        end = _in_utc(column, settings) - zone + settings.offset
    if meaning.days_before:
        # The day's last hours come from a run that started late in its day, and came out after it.
        init = end // DAY - meaning.days_before - (-settings.delay // DAY)
    elif settings.lead is not None:
        init = end // DAY - settings.lead
    elif settings.init is not None:
        init = np.full(end.shape, settings.init)
    else:
        raise NoStartError(
            f"{source} does not say when its forecasts were made. Give init= with the day on which "
            "the run came out or, for many runs, lead= with the days from each start to its row."
        )
    return _Times(init, init * DAY, end)


def _named_span(meaning: names.Meaning, columns: dict[str, Column]) -> int:
    """Give the seconds up to its stamp that a column such as 'mx2t24' covers; 0 beside dates."""
    eccodes_name = names.of_eccodes(meaning.quantity)
    if eccodes_name is None or eccodes_name.span is None:
        return 0
    valid = columns.get("valid") or columns.get("date")
    has_instants = _has_clock(valid) if valid else bool(columns.keys() & {"hours", "lead"})
    return eccodes_name.span if has_instants else 0


def _values(
    table: Table, columns: list[Column], meanings: list[names.Meaning], settings: Settings
) -> list[Array]:
    options, source = settings.options, table.document.name
    raw = [
        celsius.without_codes(
            numbers.parse(column, options), options.missing_numbers, options.units
        )
        for column in columns
    ]
    levels = [values for values, its in zip(raw, meanings, strict=True) if its.role != SPREAD]
    sample, result, inferred = np.concatenate(levels or raw), [], None
    for values, meaning in zip(raw, meanings, strict=True):
        stated = quantities.units_in(meaning.name) or quantities.units_in_notes(table.notes[:-1])
        units = celsius.settle_units(stated, options.units, source, sample) or inferred
        if units is None:
            whole_year = _covers_a_year(table, settings)
            units = inferred = celsius.infer_units(sample, source, whole_year=whole_year)
        label = "its name" if quantities.units_in(meaning.name) else "the table's notes"
        origin = account.units_origin(stated, options.units, label)
        account.current().found_units(meaning.name, units, origin)
        values = meaning.in_celsius(values, units)
        result.append(celsius.drop_impossible(values, f"{source} ({meaning.name})"))
    return result


def _covers_a_year(table: Table, settings: Settings) -> bool:
    found = _headings(table.names)
    place = next(found[kind] for kind in ("start", "valid", "date") if kind in found)
    days = dates.parse(table.columns(place)[place], settings.options).seconds // DAY
    return np.unique(Calendar().fields(np.unique(days)).month).size == 12


def _point(station: Station) -> dict[str, object]:
    labels = {"station": station.label or station.identifier, "station_name": station.name}
    position = {name: getattr(station, name) for name in ("latitude", "longitude", "elevation")}
    return {name: np.array(text, object) for name, text in labels.items() if text} | {
        name: value for name, value in position.items() if np.isfinite(value)
    }


def _without_undefined(meanings: list[names.Meaning], source: str) -> list[names.Meaning]:
    """Drop the empty columns that Open-Meteo sends for what a model lacks."""
    undefined = [meaning.name for meaning in meanings if meaning.name.endswith("(undefined)")]
    if len(undefined) == len(meanings):
        raise NoTemperatureError(
            f"{source} has no values in {listed(undefined)}, as its model lacks them. Ask for "
            "another model, or for hourly=temperature_2m."
        )
    if undefined:
        warn(f"{source}: the model lacks {listed(undefined)}, which is passed over.")
    return [meaning for meaning in meanings if meaning.name not in undefined]


def _note_labels(table: Table, headings: dict[str, int]) -> None:
    for kind, place in headings.items():
        if kind in _LABELS:
            account.current().read_dates(f"{_LABELS[kind]} from {table.names[place]!r}")


def _read(table: Table, settings: Settings) -> list[Fields]:
    show(table.document, table)
    _refuse_split_dates(table)
    source, found, about = table.document.name, _headings(table.names), places.columns(table.names)
    labels = {*found.values(), *about}
    _note_labels(table, found)
    meanings = names.interpret(
        [name for place, name in enumerate(table.names) if name and place not in labels],
        source,
        settings.options,
        leads_in_names=found.keys() <= {"start", "member"} and settings.lead is None,
    )
    if any(meaning.step is not None or meaning.days_before for meaning in meanings):
        account.current().read_dates("leads from the columns' names")
    if any(meaning.member != NO_MEMBER for meaning in meanings):
        account.current().read_dates("members from the columns' names")
    if any(each.days_before for each in meanings) and settings.init is None:
        meanings = [each for each in meanings if each.days_before]  # the rest is of the day itself
    for meaning in meanings:
        if table.names.count(meaning.name) > 1:
            raise XfracError(f"{source} has two columns {meaning.name!r}; rename or remove one.")
    meanings = _without_undefined(meanings, source)
    own = [table.names.index(each.name) for each in meanings]
    held = table.columns(*labels, *own)
    columns = {kind: held[place] for kind, place in found.items()}
    if "parameter" in columns:
        raise XfracError(
            f"{source} names its quantities in the column {columns['parameter'].name!r}. Give each "
            "its own column instead, such as 'tmax'."
        )
    size = held[own[0]].codes.size
    members = np.full(size, NO_MEMBER)
    if "member" in columns:
        members = _member_numbers(columns["member"])
    groups = places.groups(table, held, size)
    cells = [no_cells({}, _point(group.station)) for group in groups]
    values = _values(table, [held[place] for place in own], meanings, settings)
    result, times = [], {}
    for meaning, column in zip(meanings, values, strict=True):
        for (_, rows, zone), point in zip(groups, cells, strict=True):
            if (key := (meaning.step, meaning.days_before, zone)) not in times:
                times[key] = _times(columns, meaning, zone, settings)
            init, start, end, span = times[key]
            result.append(
                Fields.of(
                    column[rows],
                    source=source,
                    statistic=meaning.statistic,
                    role=meaning.role,
                    init=init[rows],
                    start=start[rows],
                    end=end[rows],
                    span=_named_span(meaning, columns) if span is None else span[rows],
                    member=members[rows] if meaning.member == NO_MEMBER else meaning.member,
                    cells=point,
                    form=_form(columns),
                    origins={meaning.name: ""},
                )
            )
    return result


def _member_numbers(column: Column) -> Days:
    digits = [re.fullmatch(r"\D*(\d{1,6})(\.0)?|(?i:ctrl|control|cf)", x) for x in column.texts]
    for place, found in enumerate(digits):
        if found is None:
            raise column.fault(place, "is not the number of a member; mend or remove those rows.")
    return np.array([int(found[1] or 0) for found in digits if found])[column.codes]


def read(document: Document, settings: Settings) -> list[Fields]:
    """Read each section of a table. One without temperatures does not hide the others."""
    result: list[Fields] = []
    refusals = []
    for table in _sections(document, settings.options):
        try:
            parts = _read(table, settings)
        except NoTemperatureError as error:
            refusals.append(error)
            continue
        # Open-Meteo's hourly extremes, which come first, are the model's own. Its daily ones are
        # taken from readings.
        reported = {(part.role, part.statistic) for part in result if is_sub_daily(part.end)}
        result += [
            part
            for part in parts
            if is_sub_daily(part.end)
            or not part.statistic
            or (part.role, part.statistic) not in reported
        ]
    if not result:
        raise refusals[0]
    return result
