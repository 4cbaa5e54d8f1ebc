"""A tile of cells' daily values, and the dates and drivers that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from .. import kernels
from ..analysis.dfa import LEAST_STEPS, own_hurst, own_span
from ..analysis.seasonal import Cycle, Fit, checked_cycle
from ..core.apply import Array, Arrays
from ..core.calendars import Days
from ..core.drivers import Driver, Series, align
from ..core.errors import XfracError
from ..core.seasons import Season
from ..core.timeaxis import TimeAxis
from ..kernels.status import LEAST_PAIRS
from .settings import Settings

D_LIMIT = 0.45  # an estimated d is held inside the stationary range (-0.5, 0.5) by this margin
REACH = 366  # days that a predictor may look back
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Days that ``held_out`` marks are never learnt from; if ``hidden``, they are not even read."""

    axis: TimeAxis
    driver: Driver | None = None
    held_out: Array | None = None
    hidden: bool = False
    _known: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, axis: TimeAxis, series: tuple[Series, ...], lags: int) -> "Timeline":
        return cls(axis, align(series, axis, before=max(lags, REACH)) if series else None)

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        """``function(self, *arguments)``, worked out for the first tile and kept for the others."""
        if (key := (function, *arguments)) not in self._known:
            self._known[key] = function(self, *arguments)
        return cast(T, self._known[key])

    def part(self, start: int, stop: int) -> "Timeline":
        return Timeline(self.axis.part(start, stop), self.driver and self.driver.part(start, stop))

    @cached_property
    def phase(self) -> Array:
        """Each day's share of its year."""
        return self.axis.fields.day_of_year / self.axis.fields.year_length

    @cached_property
    def open_days(self) -> Array:
        return np.ones(self.axis.size, bool) if self.held_out is None else ~self.held_out

    def cycle(self, harmonics: int) -> Cycle:
        return self.once(_cycle, harmonics)

    def cycle_at(self, coefficients: Array, days: Days) -> Array:
        return self.cycle(coefficients.shape[1] // 2).at(coefficients, days)

    def targets(self, season: Season) -> Days:
        """The days of the season that a fit may learn to predict."""
        return self.once(_targets, season)

    def check_trainable(self, settings: Settings, *, long_memory: bool) -> None:
        """Refuse dates on which even a cell without gaps could not be fitted."""
        axis, driver, season = self.axis, self.driver, settings.season
        checked_cycle(axis, settings.plain_harmonics)
        if long_memory and settings.d is None and axis.size < LEAST_STEPS:
            raise XfracError(
                f"The training data ({axis.period}) is too short: it has {axis.size} days, and "
                f"estimating the long memory takes {LEAST_STEPS}. Give a longer record or a later "
                "init."
            )
        memory = settings.memory_for(axis.size) if long_memory else 0
        days = self.targets(season)
        days = days[(days > memory) & (axis.rows[days] >= 0)]
        if days.size < LEAST_PAIRS:
            after = f" after the first {memory} days, which the memory takes" if memory else ""
            raise XfracError(
                f"The training data ({axis.period}) is too short: it has {days.size} days in the "
                f"season {season}{after}, and a fit needs {LEAST_PAIRS} or more. Give a longer "
                "record or a longer season."
            )
        if driver and (shared := driver.present[days + driver.before - 1].sum()) < LEAST_PAIRS:
            raise XfracError(
                f"The driver overlaps only {shared} training days ({axis.period}, season "
                f"{season}), and a fit needs {LEAST_PAIRS} or more. Give a longer driver."
            )


def _cycle(timeline: Timeline, harmonics: int) -> Cycle:
    if harmonics:
        return timeline.cycle(0).with_harmonics(harmonics)
    return Cycle.on(timeline.axis.calendar, timeline.axis.fields, harmonics)


def _targets(timeline: Timeline, season: Season) -> Days:
    return np.flatnonzero(season.contains(timeline.axis.fields) & timeline.open_days)


class cached(cached_property[T]):
    """Without the lock that, up to Python 3.11, makes the tiles of all threads take turns."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return (
            self
            if instance is None
            else vars(instance).setdefault(self.attrname, self.func(instance))
        )


def _sized(values: Array, days: int) -> Array:
    if values.shape[1] >= days:
        return np.ascontiguousarray(values[:, :days])
    return np.pad(values, [(0, 0), (0, days - values.shape[1])], constant_values=np.nan)


class Record:
    """Values by (cell, day). ``valid`` marks each cell's own days: a date on the axis is no datum.

    What several models learn from is computed when the first one asks for it.
    """

    def __init__(
        self,
        timeline: Timeline,
        values: Array,
        settings: Settings,
        *,
        d: Array | None = None,
        others: Arrays | None = None,
    ) -> None:
        """``others`` are the same cells' other variables, by name."""
        self.timeline, self.settings, self.given_d = timeline, settings, d
        self.values = _sized(values, timeline.axis.size)
        self.others = {
            name: _sized(each, timeline.axis.size) for name, each in (others or {}).items()
        }
        self.valid = np.isfinite(self.values)
        self.first, self.span = own_span(self.valid)
        if timeline.hidden:
            self.valid &= timeline.open_days
            self.values = np.where(self.valid, self.values, np.nan)
            self.others = {
                name: np.where(self.valid, each, np.nan) for name, each in self.others.items()
            }

    def __len__(self) -> int:
        return len(self.values)

    def part(
        self, timeline: Timeline | None = None, *, cells: Any = np.s_[:], d: Array | None = None
    ) -> "Record":
        """Some cells, or the days of a timeline that begins within this one."""
        timeline = timeline or self.timeline
        chosen = cells, np.s_[timeline.axis.first - self.timeline.axis.first :]
        others = {name: each[chosen] for name, each in self.others.items()}
        return Record(timeline, self.values[chosen], self.settings, d=d, others=others)

    def last_observed(self, days: Days) -> Days:
        """By (cell, start), the last valid day up to each of ``days``; -1 if there is none."""
        if self.valid[:, days].all():
            return np.broadcast_to(days, (len(self), days.size))
        seen = np.where(self.valid, np.arange(self.valid.shape[1]), -1)
        return np.asarray(np.maximum.accumulate(seen, axis=1)[:, days])

    def less_cycle(self, coefficients: Array) -> Array:
        return self.timeline.cycle(coefficients.shape[1] // 2).remove(self.values, coefficients)

    def learnable(self, series: Array, burn_in: Any) -> Array:
        """Blank, in place, each cell's own first ``burn_in`` days."""
        stops = self.first + burn_in
        opening = series[:, : stops.max()]
        opening[np.arange(opening.shape[1]) < stops[:, None]] = np.nan
        return series

    @cached
    def cycle(self) -> Fit:
        return self.timeline.cycle(self.settings.plain_harmonics).fit(self.values)

    @cached
    def anomalies(self) -> Array:
        return self.less_cycle(self.cycle.coefficients)

    def in_season(self, season: Season) -> Array:
        return self.anomalies.take(self.timeline.targets(season), axis=1)

    @cached
    def memory(self) -> Days:
        return np.asarray(self.settings.memory_for(self.span))

    def order_of(self, anomalies: Array) -> Arrays:
        """``d``, and if it was not given, the Hurst exponent that it comes from."""
        if self.given_d is not None:
            return {"d": self.given_d}
        hurst = own_hurst(self.as_precise_as_data(anomalies), self.span)
        d = np.clip(hurst - 0.5, -D_LIMIT, D_LIMIT)
        return {"d": d, "hurst": hurst, "d_clipped": np.abs(hurst - 0.5) > D_LIMIT}

    @cached
    def order(self) -> Arrays:
        return self.order_of(self.anomalies)

    def as_precise_as_data(self, series: Array) -> Array:
        """Single precision is twice as fast, and each precision has its own kernels to compile."""
        return series.astype(self.values.dtype, copy=False)

    def difference(self, anomalies: Array, d: Array) -> Array:
        return kernels.fractional.difference(
            self.as_precise_as_data(anomalies),
            d,
            int(self.settings.memory_for(self.timeline.axis.size)),
            own=self.memory,
            anomalies=True,
        ).astype(np.float64, copy=False)

    @cached
    def differenced(self) -> Array:
        """The paper's z, which is blank until the filter has its whole memory."""
        return self.learnable(self.difference(self.anomalies, self.order["d"]), burn_in=self.memory)
