"""Telling the user, in one warning, of the doubtful days that all the tiles of a call left out."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..analysis.screening import REASONS
from ..core.errors import warn

DAYS_NAMED = 3
_REMEDY = "Use .frac.screen() to see them, or screen=False to keep them."
_gathered: ContextVar["Doubts | None"] = ContextVar("gathered", default=None)
_ADDING = threading.Lock()


class DoubtfulDay(NamedTuple):
    date: str
    variable: str  # empty for a series without a name
    value: float
    reason: int

    def __str__(self) -> str:
        reading = f"{self.variable} {self.value:.5g}".strip()
        return f"{self.date} ({reading}, {REASONS[self.reason]})"


@dataclass
class Doubts:
    """How many days were left out, with a few of them as examples."""

    count: int = 0
    series_count: int = 0  # that have any
    first_days: list[DoubtfulDay] = field(default_factory=list)
    last_days: list[DoubtfulDay] = field(default_factory=list)  # that would have begun a forecast

    @classmethod
    def from_json(cls, held: dict[str, Any]) -> "Doubts":
        """Undo ``dataclasses.asdict`` and a passage through JSON."""
        first_days = [DoubtfulDay(*day) for day in held["first_days"]]
        last_days = [DoubtfulDay(*day) for day in held["last_days"]]
        return cls(held["count"], held["series_count"], first_days, last_days)

    @classmethod
    def total(cls, parts: Iterable["Doubts"]) -> "Doubts":
        whole = cls()
        for part in parts:
            whole.add(part)
        return whole

    def add(self, other: "Doubts") -> None:
        """Count the ``other`` too. The examples kept do not depend on the order of adding."""
        with _ADDING:
            self.count += other.count
            self.series_count += other.series_count
            self.first_days = sorted(self.first_days + other.first_days)[:DAYS_NAMED]
            self.last_days = sorted(self.last_days + other.last_days)[-DAYS_NAMED:]

    def text(self) -> str:
        counted = "1 doubtful day is" if self.count == 1 else f"{self.count:,} doubtful days are"
        where = f", in {self.series_count:,} series" if self.series_count > 1 else ""
        named = ", ".join(map(str, self.first_days))
        unnamed = self.count - len(self.first_days)
        more = f" and {unnamed:,} more" if unnamed else ""
        sentences = [f"{counted} left out{where}: {named}{more}."]
        if self.last_days:
            last_days = ", ".join(map(str, self.last_days))
            sentences.append(
                "The last day is doubtful, so the forecast begins from an earlier one: "
                f"it does not follow {last_days}."
            )
        return " ".join([*sentences, _REMEDY])

    def text_for_any_tile(self) -> str:
        """Leave out what differs between tiles, so that Python shows the warning only once."""
        dates = ", ".join(sorted({day.date for day in self.last_days}))
        last = f", among them a forecast's last day, {dates}" if dates else ""
        return f"Some cells have doubtful days, which are left out{last}. {_REMEDY}"

    def report(self, *, is_whole_call: bool = True) -> None:
        """Pass these on to whoever is ``gathering``. Nobody is, where lazy data is computed."""
        gathered = _gathered.get()
        if gathered is not None:
            gathered.add(self)
        elif self.count:
            warn(self.text() if is_whole_call else self.text_for_any_tile())


@contextmanager
def gathering() -> Iterator[Doubts]:
    """Add up what is reported inside the block, also by the threads of its tiles."""
    doubts = Doubts()
    token = _gathered.set(doubts)
    try:
        yield doubts
    finally:
        _gathered.reset(token)
