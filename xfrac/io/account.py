"""The account of how a file was read, which the readers write as they decide.

Like warnings, its entries are gathered by the caller, so a reader that fails has still told how
far it came. An account names no file, separator or encoding: a table saved again reads the same.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import xarray as xr

from ..core.attrs import ACCOUNT_PREFIX, without_account

Opened = TypeVar("Opened", xr.Dataset, xr.DataArray)
FROM_READINGS = {
    "tmax": "the highest reading of each day",
    "tmin": "the lowest reading of each day",
    "tmean": "the mean of each day's readings",
}
_MOST_LINES = 40  # of one attribute
_MOST_ALIKE = 3  # columns that get a line each; an ensemble's members share one
_MOST_LEFT_OUT = 60  # that are named for one reason


class Preview(NamedTuple):
    """The top of a text, and the table in it as far as that was understood."""

    source: str
    lines: list[str]  # the first lines as they stand, from line 1
    names: list[str]  # of the columns; none if no table was found
    rows: list[list[str]]  # the first rows of values
    first_line: int = 0  # of those rows, counted from 1
    time_places: tuple[int, ...] = ()  # of the columns that give each row's date and time


def _add(texts: list[str], text: str) -> None:
    if text not in texts:
        texts.append(text)


def _listed(names: list[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _grouped(remarks: list[tuple[str, str]]) -> list[str]:
    """Give a line for each column and its remark, or one for many columns with the same remark."""
    columns_by_remark = defaultdict(list)
    for column, remark in remarks:
        columns_by_remark[remark].append(repr(column))
    lines = []
    for column, remark in remarks:
        alike = columns_by_remark[remark]
        if len(alike) <= _MOST_ALIKE:
            lines.append(repr(column) + remark)
        elif repr(column) == alike[0]:
            lines.append(_listed(alike, _MOST_ALIKE) + remark)
    return lines


def zone(utc_offset: float) -> str:
    """Name the clock that is so many hours east of UTC."""
    return f"UTC{utc_offset:+g}" if utc_offset else "UTC"


def units_origin(stated: str | None, chosen: str | None, label: str) -> str:
    """Say where units came from: the user's ``chosen``, those ``stated`` in a label, or a guess."""
    if chosen:
        return "as units= says"
    return f"from {label}" if stated else "guessed from its values"


@dataclass
class Account:
    """What the readers decided. A "column" may also be a variable of a grid file."""

    reasons: dict[str, str] = field(default_factory=dict)  # why each column was taken
    unused: dict[str, str] = field(default_factory=dict)  # why each other column was not
    # By variable of the result: its columns, each with what was done to it.
    origins: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    # By column: its units, each with where they came from.
    units: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    consulted: set[str] = field(default_factory=set)  # also for dates, stations or quality flags
    dates: list[str] = field(default_factory=list)
    days: list[str] = field(default_factory=list)
    period: list[str] = field(default_factory=list)
    preview: Preview | None = None  # of the text that was read last

    def chose(self, column: str, reason: str) -> None:
        """Record why a column was taken, as in 'its name says so'. The first reason stands."""
        self.reasons.setdefault(column, reason)

    def left_out(self, column: str, reason: str = "") -> None:
        """Record a column that was not taken. The last reason that is given stands."""
        self.unused[column] = reason or self.unused.get(column, "")

    def became(self, variable: str, column: str, how: str = "") -> None:
        """Record that a column fed a variable, and how, as in 'the highest reading of each day'."""
        self.origins[variable].setdefault(column, how)

    def found_units(self, column: str, units: str, origin: str) -> None:
        """Record a column's units and where they came from, as in 'from its name'."""
        self.units[column].setdefault(units, origin)

    def read_dates(self, sentence: str) -> None:
        """Record where the dates stood, or how they were understood."""
        _add(self.dates, sentence)

    def formed_days(self, sentence: str) -> None:
        """Record how the dated values became days."""
        _add(self.days, sentence)

    def covered(self, sentence: str) -> None:
        """Record the period that a variable spans, and how many of its days have values."""
        _add(self.period, sentence)

    @property
    def used(self) -> list[str]:
        """The columns that fed the result."""
        return list({column: None for columns in self.origins.values() for column in columns})

    def _column_lines(self) -> list[str]:
        lines: list[str] = []
        for variable, columns in self.origins.items():
            remarks = []
            for column, how in columns.items():
                remark = f", {how}" if how else ""
                if column in self.reasons:
                    remark += f" ({self.reasons[column]})"
                remarks.append((column, remark))
            lines += [f"{variable} from {line}" for line in _grouped(remarks)]
        return lines

    def _pending(self) -> list[str]:
        """List the columns that were taken, and have neither fed the result nor been rejected."""
        used = set(self.used)
        return [name for name in self.reasons if name not in used and not self.unused.get(name)]

    def _left_out_lines(self, *, finished: bool) -> list[str]:
        pending = self._pending()
        used = {*self.used, *(() if finished else pending)}
        unused = self.unused | dict.fromkeys(pending, "not needed")
        by_reason = defaultdict(list)
        for column, reason in unused.items():
            if column and column not in used and (reason or column not in self.consulted):
                by_reason[reason].append(repr(column))
        return [
            _listed(columns, _MOST_LEFT_OUT) + (f" ({reason})" if reason else "")
            for reason, columns in by_reason.items()
        ]

    def topics(self, *, finished: bool = True) -> dict[str, list[str]]:
        """Give the account as lines of text, by topic.

        Unless the reading has ``finished``, a column that was taken may not have been used yet.
        """
        pending = [] if finished else self._pending()
        taken = _grouped([(column, f": taken ({self.reasons[column]})") for column in pending])
        units = [
            (column, f" in {name}, {origin}")
            for column in [*self.used, *pending] or self.units
            for name, origin in self.units.get(column, {}).items()
        ]
        topics: dict[str, list[str]] = {
            "columns": self._column_lines() + taken,
            "units": _grouped(units),
            "dates": self.dates,
            "days": self.days,
            "period": self.period,
            "left_out": self._left_out_lines(finished=finished),
        }
        return {topic: lines for topic, lines in topics.items() if lines}

    def attached(self, opened: Opened) -> Opened:
        """Give what was opened with this account in its attributes.

        Each variable also names its source in ``original_name`` and ``original_units``.
        """
        opened = opened.copy(deep=False)
        opened.attrs = without_account(opened.attrs)  # that of an earlier reading
        for topic, lines in self.topics().items():
            more = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
            opened.attrs[ACCOUNT_PREFIX + topic] = "\n".join(lines[:_MOST_LINES] + more)
        variables = opened.data_vars if isinstance(opened, xr.Dataset) else {opened.name: opened}
        for name, variable in variables.items():
            columns = self.origins.get(str(name), {})
            units = {name: None for column in columns for name in self.units.get(column, {})}
            if columns:
                variable.attrs.pop("original_units", None)  # those of an earlier reading
                variable.attrs["original_name"] = _listed(list(columns), _MOST_ALIKE)
            if units:
                variable.attrs["original_units"] = ", ".join(units)
        return opened


_open_account: ContextVar[Account | None] = ContextVar("account", default=None)


def current() -> Account:
    """Give the account that is being kept, or one to throw away if nobody keeps one."""
    return _open_account.get() or Account()


@contextmanager
def _writing_to(account: Account) -> Iterator[Account]:
    token = _open_account.set(account)
    try:
        yield account
    finally:
        _open_account.reset(token)


def keeping() -> AbstractContextManager[Account]:
    """Keep an account of this thread's reading. A caller that already keeps one shares it."""
    return _writing_to(current())


def apart() -> AbstractContextManager[Account]:
    """Keep a new account, of which the caller's learns nothing."""
    return _writing_to(Account())
