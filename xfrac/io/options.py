"""The keywords that settle what a file leaves open."""

import datetime
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..core import checks
from ..core.calendars import Days
from ..core.errors import XfracError, warn
from ..core.stamps import DAY
from . import account, quantities

QUALITIES = ("standard", "strict", "all")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DUPLICATES = ("refuse", "first", "last")
SPREADSHEET_DAYS, UNIX_SECONDS = "excel", "%s"  # the two date formats that count
_ONLY_FOR_TABLES = "date_column", "date_format", "header", "sheet"
_MOST_DATE_COLUMNS = 6  # from the year to the second
_MOST_HEADER_LINES = 8


class NoTemperatureError(XfracError):
    """A file holds other quantities. That is no fault where the files beside it have the rest."""


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)


def _date_columns(date_column: Any) -> tuple[str, ...]:
    names = tuple(str(name) for name in _as_tuple(date_column))
    if not 0 < len(set(names)) == len(names) <= _MOST_DATE_COLUMNS:
        raise XfracError(
            f"date_column must name one column, or up to {_MOST_DATE_COLUMNS} different ones from "
            f"the year downwards, not {date_column!r}."
        )
    return names


def _date_format(date_format: Any) -> str:
    """Check that a format can give a whole date."""
    if str(date_format).lower() in (SPREADSHEET_DAYS, UNIX_SECONDS):
        return str(date_format).lower()
    remedy = (
        "Give one such as date_format='%d/%m/%y %H:%M', in the codes of Python's strptime; or "
        f"{SPREADSHEET_DAYS!r} for a spreadsheet's day count, or {UNIX_SECONDS!r} for Unix seconds."
    )
    # People write %-d for a day without its zero, which strptime reads with plain %d.
    codes = re.sub("%[-#]", "%", normalised(str(date_format)))
    codes = codes.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%R", "%H:%M")
    moment = datetime.datetime(2003, 11, 25, tzinfo=datetime.UTC)
    try:
        read_back = datetime.datetime.strptime(moment.strftime(codes), codes)
    except (ValueError, re.error) as error:
        raise XfracError(
            f"The date format {date_format!r} is not valid ({error}). {remedy}"
        ) from None
    if not re.search("%[Yy]", codes) or (read_back.month, read_back.day) != (11, moment.day):
        raise XfracError(f"The date format {date_format!r} lacks the year, month or day. {remedy}")
    return codes


def _header(header: Any) -> tuple[int, ...] | tuple[str, ...]:
    """Give the numbers of the header's lines or the names of the columns; nothing for False."""
    items = () if header is False else _as_tuple(header)
    if not isinstance(header, str) and all(isinstance(name, str) for name in items):
        return tuple(normalised(name) for name in items)
    are_lines = all(isinstance(line, numbers.Integral) and int(line) > 0 for line in items)
    if header is True or not are_lines or len(items) > _MOST_HEADER_LINES:
        raise XfracError(
            f"The header cannot be {header!r}. Give the line with the names, counted from 1, as in "
            f"header=1; up to {_MOST_HEADER_LINES} lines, as in header=[5, 6]; the names "
            "themselves, as in header=['date', 'tmax']; or header=False if there are none."
        )
    return tuple(sorted({int(line) for line in items}))


@dataclass(frozen=True)
class Options:
    variable: Any = None
    statistic: str | None = None
    units: str | None = None
    date_order: str | None = None
    date_column: Any = None  # one name or several; kept as a tuple
    decimal: str | None = None
    missing: Any = ()
    quality: str = "standard"
    duplicates: str = "refuse"
    utc_offset: float = 0
    storage_options: Mapping[str, Any] | None = None
    encoding: str | None = None
    date_format: str | None = None
    header: Any = None  # kept as a tuple of line numbers or of names; empty for no header
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        checks.choice("quality", self.quality, QUALITIES)
        checks.choice("duplicates", self.duplicates, DUPLICATES)
        checks.utc_offset(self.utc_offset)
        if self.date_order is not None:
            settle(
                "date_order", checks.choice("date_order", str(self.date_order).lower(), DATE_ORDERS)
            )
        if self.date_column is not None:
            settle("date_column", _date_columns(self.date_column))
        if self.date_format is not None:
            settle("date_format", _date_format(self.date_format))
        if self.header is not None:
            settle("header", _header(self.header))
        if self.decimal not in (None, ".", ","):
            raise XfracError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.statistic is not None:
            settle("statistic", quantities.statistic_named(self.statistic))
        if self.units is not None:
            settle("units", quantities.units_named(self.units))
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError):
                raise XfracError(
                    f"Unknown encoding {self.encoding!r}; give one such as 'utf-8', 'cp1252', "
                    "'cp932' (Japanese), 'cp949' (Korean) or 'gbk' (Chinese)."
                ) from None
        codes = () if self.missing is None else self.missing
        settle("missing", tuple(np.atleast_1d(np.array(codes, object)).tolist()))

    @classmethod
    def named(cls, keywords: Mapping[str, Any]) -> "Options":
        for name in keywords:
            checks.choice("keyword", name, [each.name for each in fields(cls)])
        return cls(**keywords)

    @property
    def missing_numbers(self) -> list[float]:
        numbers = []
        for code in self.missing:
            try:
                numbers.append(float(code))
            except (TypeError, ValueError):
                continue
        return numbers

    def warn_if_only_for_tables(self, source: str) -> None:
        """Name the keywords that cannot act on an input that is no table."""
        keywords = [f"{name}=" for name in _ONLY_FOR_TABLES if getattr(self, name) is not None]
        if keywords:
            warn(f"{source} is no table, so it is read without {' and '.join(keywords)}.")

    def warn_if_sheet_is_named(self, source: str) -> None:
        """Say that sheet= cannot act on a table in memory."""
        if self.sheet is not None:
            warn(f"{source} is no workbook, so sheet= is not used.")

    def among(self, names: list[str], source: str) -> list[str]:
        """The names that ``variable`` asks for, in any case; none if it is not given."""
        wanted = [self.variable] if isinstance(self.variable, str) else self.variable or []
        by_case = {name.lower(): name for name in names} | {name: name for name in names}
        wanted = [name if name in names else normalised(name) for name in wanted]
        for name in wanted:
            if name not in by_case and name.lower() not in by_case:
                choices = listed(list(dict.fromkeys(names)))
                raise XfracError(f"{source} has no {name!r}; choose variable= from {choices}.")
        return [by_case.get(name) or by_case[name.lower()] for name in wanted]

    def chosen(
        self, known: Mapping[str, str | None], names: list[str], source: str
    ) -> dict[str, str | None]:
        """The columns or variables to read, with their statistic; None for plain readings.

        ``known`` are those among ``names`` that look like air temperature.
        """

        def find(wanted: Any) -> str:
            wanted = wanted if wanted in names else normalised(str(wanted))
            for key in str, str.lower, quantities.bare_name:
                found = [name for name in names if key(name) == key(str(wanted))]
                if len(found) == 1:
                    return found[0]
            found = [name for name, statistic in known.items() if statistic == wanted]
            if len(found) == 1:
                return found[0]
            absent = not found and str(wanted).lower() not in map(quantities.bare_name, names)
            raise (NoTemperatureError if absent else XfracError)(
                f"{source} has no single {wanted!r}; choose variable= from {listed(names)}."
            )

        if isinstance(self.variable, Mapping):
            known = {
                find(name): quantities.statistic_named(key) for key, name in self.variable.items()
            }
        chosen = dict(known)
        if self.variable is not None and not isinstance(self.variable, Mapping):
            wanted = self.variable if isinstance(self.variable, list | tuple) else [self.variable]
            chosen = {name: known.get(name) for name in map(find, wanted)}
        if not chosen:
            raise NoTemperatureError(
                f"{source} holds no air temperature that xfrac recognises, only {listed(names)}. "
                "If one of these is a temperature, name it with variable=."
            )
        if self.variable is None and self.statistic and self.statistic in chosen.values():
            counts = Counter(chosen.values())  # rivals for another statistic do not matter
            chosen = {
                x: its for x, its in chosen.items() if its == self.statistic or counts[its] < 2
            }
        for statistic in dict.fromkeys(chosen.values()):
            rivals = [name for name, its in chosen.items() if its == statistic]
            if len(rivals) > 1:
                raise XfracError(
                    f"{source} has several candidates for {statistic or 'the temperature'}: "
                    f"{listed(rivals)}. See the provider's notes for the one that you mean, and "
                    "give it as variable=, or name each, as in variable={'tmax': ..., 'tmin': ...}."
                )
        record = account.current()
        for name in names:
            if name in chosen:
                record.chose(name, "its name" if self.variable is None else "variable= names it")
            else:
                record.left_out(name)
        return chosen

    def daily_statistic(self, label: str, beside: Collection[str | None]) -> str | None:
        """What unlabelled daily values are, given the statistics that their file states for its
        other columns. None if one of those is the one wanted."""
        if statistic := self.statistic or ("tmean" if any(beside) else None):
            if statistic in beside and not self.statistic:
                warn(f"{label} is passed over, as another column is the daily mean.")
            return None if statistic in beside else statistic
        raise XfracError(
            f"{label} has one value a day, and does not say whether it is the maximum, minimum or "
            "mean. Give statistic='tmax', 'tmin' or 'tmean'."
        )

    def check_interval_extreme(self, label: str, statistic: str, seconds: Days) -> None:
        """For mx2t or mn2t with one value a day, and no word of how it was made."""
        if self.statistic or isinstance(self.variable, Mapping):
            return
        remedy = (
            "Download every hour, or its daily maximum or minimum. If it is already the extreme "
            f"of whole days, give variable={{{statistic!r}: ...}} with its name."
        )
        clocks = seconds % DAY
        if (clocks % 3600 == 0).all() and clocks.all():
            raise XfracError(f"{label} is the extreme of only one hour of each day. {remedy}")
        warn(f"{label} is read as {statistic}, but may be the extreme of only one hour. {remedy}")

    def keeps(self, statistic: str) -> bool:
        return self.statistic in (None, statistic)


def normalised(text: str) -> str:
    """One spelling for the degree sign, the minus sign, and wide and joined characters."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\N{MINUS SIGN}", "-")


def listed(names: list[str]) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:20]) or "nothing"
    return shown + (f" and {len(names) - 20} more" if names[20:] else "")
