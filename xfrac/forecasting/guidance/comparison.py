"""Each run of a weather model beside the statistical forecast and the errors of earlier runs."""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from .spans import Spans, select

RECENT_DAYS = 30  # over which the latest errors are averaged
ByRun = TypeVar("ByRun", "Statistical", "Comparison")


def of_runs(values: Array, runs: Days) -> Array:
    """Select ``runs``, which are by (cell, start), from ``values`` by (cell, run, ...)."""
    cells = np.arange(len(values))[:, None]
    return np.asarray(values[cells, runs])


def select_runs(arrays: ByRun, runs: Days) -> ByRun:
    """Apply ``of_runs`` to every field."""
    selected = {field.name: of_runs(getattr(arrays, field.name), runs) for field in fields(arrays)}
    return replace(arrays, **selected)


@dataclass(frozen=True)
class Statistical:
    """The statistical forecast of the spans' means, by (cell, run, span), in K."""

    mean: Array
    std: Array
    normal: Array


@dataclass(frozen=True)
class Comparison:
    """What is known on the day of a run, by (cell, run, span), in K.

    An error is a run less the observation, with the bias still in it. NaN stands for unknown.
    """

    forecast: Array  # the run, or the mean of its ensemble
    ensemble_std: Array
    yesterdays_forecast: Array  # for the same days
    recent_error: Array  # the mean of this span's errors that came in over the last month
    recent_count: Array
    todays_errors: Array  # by (cell, run, 2): of lead 0, and of lead 1 of yesterday's run
    run_phase: Array  # by (cell, run, 1): the run's day as a share of its year

    @classmethod
    def of(
        cls,
        *,
        forecast: Array,
        ensemble_std: Array,
        error: Array,
        run_days: Days,
        run_phase: Array,
        spans: Spans,
    ) -> "Comparison":
        """Set each run beside those of ``error``, by (cell, run, span), that its day knows."""
        yesterdays_forecast = _of_yesterday(forecast, run_days)
        lead_0, lead_1 = spans.positions(Spans.from_pairs([(0, 0), (1, 1)]))
        todays_errors = [select(error, lead_0), _of_yesterday(select(error, lead_1), run_days)]
        recent_count = _recent_sums(np.isfinite(error), run_days, spans)
        recent_total = _recent_sums(np.where(np.isfinite(error), error, 0), run_days, spans)
        return cls(
            forecast=forecast,
            ensemble_std=ensemble_std,
            yesterdays_forecast=select(yesterdays_forecast, spans.positions(spans.shifted(1))),
            recent_error=np.where(recent_count > 0, recent_total / recent_count, np.nan),
            recent_count=recent_count,
            todays_errors=np.stack(todays_errors, axis=-1),
            run_phase=np.broadcast_to(run_phase[:, None], (*forecast.shape[:2], 1)),
        )


def _of_yesterday(values: Array, run_days: Days) -> Array:
    """Give each run the ``values``, by (cell, run, ...), of the run of the day before."""
    has_yesterday = np.flatnonzero(np.diff(run_days) == 1) + 1
    shifted = np.full(values.shape, np.nan)
    shifted[:, has_yesterday] = values[:, has_yesterday - 1]
    return shifted


def _recent_sums(values: Array, run_days: Days, spans: Spans) -> Array:
    """For each run and span, sum the ``values`` of the cases that ended in the last month."""
    cells, runs, span_count = values.shape
    cumulative = np.zeros((cells, runs + 1, span_count))
    np.cumsum(values, axis=1, out=cumulative[:, 1:])
    latest_start = run_days - spans.last[:, None]
    stop = np.searchsorted(run_days, latest_start, side="right").T
    first = np.searchsorted(run_days, latest_start - RECENT_DAYS, side="right").T
    span = np.arange(span_count)
    return np.asarray(cumulative[:, stop, span] - cumulative[:, first, span])
