"""The account of how a file was read, which the readers write as they decide.

Like warnings, its entries are gathered by the caller, so a reader that fails has still told how
far it came. An account names no file, separator or encoding: a table saved again reads the same.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import xarray as xr

Opened = TypeVar("Opened", xr.Dataset, xr.DataArray)
PREFIX = "read_"  # of the attributes that hold the account
_MOST_LINES = 40  # of one attribute


class Preview(NamedTuple):
    """The top of a text, and the table in it as far as that was understood."""

    source: str
    lines: list[str]  # the first lines as they stand, from line 1
    names: list[str]  # of the columns; none if no table was found
    rows: list[list[str]]  # the first rows of values
    first_line: int = 0  # of those rows, counted from 1


def _add(texts: list[str], text: str) -> None:
    if text not in texts:
        texts.append(text)


@dataclass
class Account:
    """What the readers decided. A "column" may also be a variable of a grid file."""

    reasons: dict[str, str] = field(default_factory=dict)  # why each column was taken
    unused: dict[str, str] = field(default_factory=dict)  # why each other column was not
    # By variable of the result: its columns, each with what was done to it.
    origins: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    # By column: its units, each with where they came from.
    units: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    dates: list[str] = field(default_factory=list)
    days: list[str] = field(default_factory=list)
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

    @property
    def used(self) -> list[str]:
        """The columns that fed the result."""
        return list({column: None for columns in self.origins.values() for column in columns})

    def _column_lines(self) -> list[str]:
        lines = []
        for variable, columns in self.origins.items():
            for column, how in columns.items():
                line = f"{variable} from {column!r}"
                if how:
                    line += f", {how}"
                if column in self.reasons:
                    line += f" ({self.reasons[column]})"
                lines.append(line)
        return lines

    def _left_out_lines(self) -> list[str]:
        used = self.used
        unused = {column: "not needed" for column in self.reasons} | self.unused
        by_reason = defaultdict(list)
        for column, reason in unused.items():
            if column and column not in used:
                by_reason[reason].append(repr(column))
        return [
            ", ".join(columns) + (f" ({reason})" if reason else "")
            for reason, columns in by_reason.items()
        ]

    def topics(self) -> dict[str, list[str]]:
        """Give the account as lines of text, by topic."""
        units = [
            f"{column!r} in {name}, {origin}"
            for column in self.used or self.units
            for name, origin in self.units.get(column, {}).items()
        ]
        topics = {
            "columns": self._column_lines(),
            "units": units,
            "dates": self.dates,
            "days": self.days,
            "left_out": self._left_out_lines(),
        }
        return {topic: lines for topic, lines in topics.items() if lines}

    def attached(self, opened: Opened) -> Opened:
        """Give what was opened with this account in its attributes.

        Each variable also names its source in ``original_name`` and ``original_units``.
        """
        opened = opened.copy()
        for topic, lines in self.topics().items():
            if len(lines) > _MOST_LINES:
                lines = [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more"]
            opened.attrs[PREFIX + topic] = "\n".join(lines)
        variables = opened.data_vars if isinstance(opened, xr.Dataset) else {opened.name: opened}
        for name, variable in variables.items():
            columns = self.origins.get(str(name), {})
            units = {name: None for column in columns for name in self.units.get(column, {})}
            if columns:
                variable.attrs["original_name"] = ", ".join(columns)
            if units:
                variable.attrs["original_units"] = ", ".join(units)
        return opened


_open_account: ContextVar[Account | None] = ContextVar("account", default=None)


def current() -> Account:
    """Give the account that is being kept, or one to throw away if nobody keeps one."""
    return _open_account.get() or Account()


@contextmanager
def keeping() -> Iterator[Account]:
    """Keep an account of this thread's reading. A caller that already keeps one shares it."""
    account = current()
    token = _open_account.set(account)
    try:
        yield account
    finally:
        _open_account.reset(token)
