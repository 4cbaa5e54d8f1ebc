"""A weather model's runs, as the tiles of cells see them."""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from .spans import Spans

NEVER = -(10**9)  # a day before any record
_BYTES_PER_CASE = 600


@dataclass(frozen=True)
class WeatherModel:
    """What all cells share of one weather model. Days are counted from 1970."""

    name: str  # its `source` attribute, if it has one
    variables: tuple[str, ...]  # those of the data that it has
    run_days: Days
    spans: Spans
    degree: float  # one kelvin in the data's units
    is_fetched: bool = False  # so its newest run is the forecast of the day, not part of an archive
    # A stored calibration has learnt the runs up to this day, as far as they ended by the next.
    last_run_learnt: int = NEVER
    last_day_learnt: int = NEVER

    @property
    def work_bytes(self) -> int:
        """The memory that calibrating one cell takes."""
        return _BYTES_PER_CASE * self.run_days.size * (self.spans.reach + 1)

    @property
    def is_new(self) -> Array:
        """Mark the cases that no stored calibration holds, by (run, span)."""
        run_days = self.run_days[:, None]
        due_days = run_days + self.spans.last
        return np.asarray((run_days > self.last_run_learnt) | (due_days > self.last_day_learnt))

    def age_on(self, days: Days) -> Days:
        """Give the age of the latest run on each of ``days``; huge where there is none yet."""
        run_days = np.append(NEVER, self.run_days)
        return np.asarray(days - run_days[np.searchsorted(run_days, days, side="right") - 1])

    def covers(self, days: Days) -> Array:
        """Mark the ``days`` on which some run still looks ahead."""
        return np.asarray(self.age_on(days) < self.spans.reach)


@dataclass(frozen=True)
class Runs:
    """One variable of one weather model, by (cell, run, span), in the data's units."""

    model: WeatherModel
    mean: Array
    std: Array  # NaN for a single run
    members: Array | None  # of the last runs only, along one more axis
    stored: dict[str, Array]  # the variables of a stored calibration

    def newest(self, days: Days) -> Days:
        """Find the latest run with a value after each of ``days``, by (cell, day); -1 for none."""
        run_days = self.model.run_days
        spans = self.model.spans
        last_covered = run_days + np.where(np.isfinite(self.mean), spans.last, 0).max(axis=2)
        newest = np.full((len(self.mean), days.size), -1)
        candidate = np.searchsorted(run_days, days, side="right") - 1
        for _ in range(spans.reach):
            looks_ahead = (candidate >= 0) & (last_covered.take(candidate, 1, mode="clip") > days)
            newest = np.where((newest < 0) & looks_ahead, candidate, newest)
            if (newest >= 0).all():
                break
            candidate = candidate - 1
        return newest
