"""What the models learn from: anomalies, their fractional difference, and the driver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import kernels
from ..analysis.causal import correlate
from ..analysis.dfa import Dfa
from ..analysis.seasonal import Cycle, checked_cycle
from ..core.apply import Array
from ..core.calendars import Days
from ..core.drivers import Driver
from ..core.errors import XfracError
from ..core.timeaxis import TimeAxis
from ..kernels import quads, status
from .design import Design
from .settings import LAGS_SEARCHED, Settings

D_LIMIT = 0.45  # an estimated d is held inside the stationary range (-0.5, 0.5) by this margin


@dataclass(frozen=True)
class TrainingPlan:
    """The part of a fit that depends on dates alone, worked out once for all cells."""

    axis: TimeAxis
    settings: Settings
    driver: Driver | None
    cycle: Cycle
    dfa: Dfa | None
    memory: int
    held_out: Array
    hidden: Days  # days that the fit may not read at all
    targets: Days

    @classmethod
    def on(
        cls,
        axis: TimeAxis,
        settings: Settings,
        driver: Driver | None,
        *,
        long_memory: bool,
        held_out: Array | None = None,
        hide: bool = True,
    ) -> "TrainingPlan":
        """Days ``held_out`` are never targets; with ``hide`` they count as missing altogether."""
        cycle = checked_cycle(axis, settings.harmonics)
        dfa = Dfa.plan(axis.size) if long_memory and settings.d is None else None
        memory = settings.memory_for(axis.size) if long_memory else 0
        held_out = np.zeros(axis.size, bool) if held_out is None else held_out
        targets = np.flatnonzero(
            settings.season.contains(axis.fields) & (axis.rows >= 0) & ~held_out
        )
        usable = targets[targets > memory]
        if usable.size < status.LEAST_PAIRS:
            after = f" after the first {memory} days, which the memory takes" if memory else ""
            raise XfracError(
                f"The training data ({axis.period}) is too short: it has {usable.size} days in the "
                f"season {settings.season}{after}, and a fit needs {status.LEAST_PAIRS} or more. "
                "Give a longer record or a longer season."
            )
        if (
            driver
            and (shared := driver.present[usable + driver.before - 1].sum()) < status.LEAST_PAIRS
        ):
            raise XfracError(
                f"The driver overlaps only {shared} training days ({axis.period}, season "
                f"{settings.season}), and a fit needs {status.LEAST_PAIRS} or more. Give a longer "
                "driver."
            )
        hidden = np.flatnonzero(held_out & hide)
        return cls(axis, settings, driver, cycle, dfa, memory, held_out, hidden, targets)

    def _group(self, targets: Days) -> quads.Quads:
        """With slots on the axis and days on the driver."""
        slots, days = quads.group(targets)
        before = self.driver.before if self.driver else 0
        return quads.Quads(np.where(slots >= 0, targets[slots], -1), days + before)

    @cached_property
    def grouped(self) -> quads.Quads:
        return self._group(self.targets)

    @cached_property
    def grouped_after_memory(self) -> quads.Quads:
        return self._group(self.targets[self.targets > self.memory])

    @cached_property
    def design(self) -> Design:
        return Design.on(self.axis, self.driver, self.held_out)

    @cached_property
    def split_driver(self) -> tuple[Array, Array]:
        return quads.split(self.driver.values) if self.driver else self.no_driver

    @cached_property
    def no_driver(self) -> tuple[Array, Array]:
        return quads.split(np.zeros(self.grouped.days[-1] + 4))


class Training:
    """A tile of cells. Each quantity is computed when a model first asks for it."""

    def __init__(self, plan: TrainingPlan, values: Array, d: Array | None) -> None:
        self.plan, self._given_d, self._precision = plan, d, values.dtype
        values = values[:, : plan.axis.size]
        if plan.hidden.size:
            values = values.copy()
            values[:, plan.hidden] = np.nan
        self.cycle, self.status = plan.cycle.fit(values)
        self.anomalies = plan.cycle.remove(values, self.cycle)

    @cached_property
    def seasonal_anomalies(self) -> Array:
        return self.anomalies.take(self.plan.targets, axis=1)

    @cached_property
    def hurst(self) -> Array:
        assert self.plan.dfa is not None
        return self.plan.dfa(self.anomalies)["hurst"]

    @cached_property
    def d(self) -> Array:
        if self._given_d is not None:
            return self._given_d
        return np.clip(self.hurst - 0.5, -D_LIMIT, D_LIMIT)

    def difference(self, anomalies: Array) -> Array:
        """In the data's own precision, which is twice as fast where that is single."""
        own = anomalies.astype(self._precision, copy=False)
        z = kernels.fractional.difference(own, self.d, self.plan.memory, anomalies=True)
        return z.astype(np.float64, copy=False)

    @cached_property
    def differenced(self) -> Array:
        return self.difference(self.anomalies)

    @cached_property
    def min_lag(self) -> Array:
        plan = self.plan
        if plan.settings.min_lag is not None:
            return np.full(len(self.anomalies), plan.settings.min_lag)
        assert plan.driver is not None
        lags = np.arange(1, min(LAGS_SEARCHED, plan.settings.lags) + 1)
        strength = np.abs(correlate(self.anomalies, plan.grouped, plan.driver.values, lags))
        return lags[np.nan_to_num(strength).argmax(axis=1)]
