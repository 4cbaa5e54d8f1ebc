"""Following one weather model for one variable: from its newest run to a change of the members."""

from dataclasses import replace

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from . import ageing, checks, update
from .archive import Archive
from .blending import Advice
from .comparison import Statistical, of_runs, select_runs
from .estimator import Calibrated
from .prior import predictable_share
from .regression import times
from .update import Target, Unguided


def _member_correlation(members: Array) -> Array:
    """Correlate the spans of runs by (cell, start, span, member). Missing members count as zero."""
    is_present = np.isfinite(members)
    values = np.where(is_present, members, 0).astype(float)
    mean = values.sum(axis=-1, keepdims=True) / is_present.sum(axis=-1, keepdims=True)
    departures = np.where(is_present, values - mean, 0)
    size = np.linalg.norm(departures, axis=-1, keepdims=True)
    unit = departures / np.where(size > 0, size, 1)
    correlation = unit @ unit.swapaxes(-1, -2)
    return np.where(np.eye(members.shape[2], dtype=bool), 1, correlation)


def _by_lead(by_span: Array, averaging: Array, *, where: Array) -> Array:
    """Give each day the value of its span, by (cell, start, lead); 0 outside those marked."""
    is_in_span = (averaging > 0).swapaxes(-1, -2)
    return times(is_in_span, np.where(where, by_span, 0.0))


class Follower:
    """Learns from an archive once, and then advises any starts."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.runs = archive.runs
        self.estimator = archive.estimator()

    def advise(self, unguided: Unguided, days: Days, *, climate_std: Array | None) -> Advice:
        """Calibrate the newest run at each start, and work out how the members should change.

        ``days`` holds the starts, counted from 1970. The advice is by (cell, start, lead), in the
        data's units. If ``climate_std``, the spread of the daily anomalies by cell, is given in
        those units, a run far outside the climate draws a warning.
        """
        spans = self.runs.model.spans
        degree = self.runs.model.degree
        newest = self.runs.newest(days)
        has_run = newest >= 0
        # Where there is no run, any stands in, and no lead is matched with its spans.
        newest = np.where(has_run, newest, self.runs.model.run_days.size - 1)
        run_days = self.runs.model.run_days[newest]
        age = np.where(has_run, days - run_days, spans.reach)
        leads = np.arange(1, unguided.pilot.mean.shape[2] + 1)
        averaging = spans.averaging(age[..., None] + leads)

        span_std = update.pilot_std(unguided, averaging)
        then, now = self._statistical_then_and_now(unguided, span_std, averaging, run_days, age)
        calibrated = self.estimator.calibrate(newest, days, then)
        calibrated = ageing.brought_forward(calibrated, spans, age, then=then, now=now)

        forecast = np.where(now.std > 0, of_runs(self.runs.mean, newest) / degree, np.nan)
        checks.refuse_other_units(forecast, now)
        if climate_std is not None:
            checks.warn_of_height(forecast, now, calibrated.past_runs, climate_std / degree)

        target = self._target(calibrated, newest, averaging)
        change, explained = update.change_of_members(unguided, target, span_std)
        has_value = np.isfinite(forecast)
        is_followed = has_value & np.isfinite(calibrated.shift)
        return Advice(
            change=change,
            explained=explained,
            has_value=_by_lead(has_value, averaging, where=has_value) > 0,
            weight=_by_lead(calibrated.weight, averaging, where=is_followed),
            bias=_by_lead(calibrated.bias * degree, averaging, where=has_value),
            past_runs=_by_lead(calibrated.past_runs, averaging, where=has_value),
            shortest_span=int(spans.length.min()),
        )

    def _statistical_then_and_now(
        self, unguided: Unguided, span_std: Array, averaging: Array, run_days: Days, age: Days
    ) -> tuple[Statistical, Statistical]:
        """Give the statistical forecasts of the spans from the run's day and from the start.

        Both are by (cell, start, span), in K. ``run_days`` and ``age`` are by (cell, start).
        """
        degree = self.runs.model.degree
        then = self._statistical_on(run_days)
        mean_now = times(averaging, np.nan_to_num(unguided.pilot.mean)) / degree
        mean_now += self._elapsed_part(unguided, run_days, age)
        now = Statistical(mean_now, span_std / degree, then.normal)
        # A run's day may have no observation, as when the run is newer than the record.
        is_known = np.isfinite(then.std)
        then = replace(
            then,
            mean=np.where(is_known, then.mean, now.mean),
            std=np.where(is_known, then.std, now.std),
        )
        return then, now

    def _statistical_on(self, run_days: Days) -> Statistical:
        """Give the statistical forecast from each of ``run_days``, which are by (cell, start)."""
        distinct = np.unique(run_days)
        return select_runs(self.archive.statistical(distinct), np.searchsorted(distinct, run_days))

    def _elapsed_part(self, unguided: Unguided, run_days: Days, age: Days) -> Array:
        """Give what the days up to the start add to each span's mean, in K."""
        observed = self.archive.observed(run_days)
        tomorrow = unguided.pilot.mean[..., :1] / self.runs.model.degree
        observed = np.where(np.isnan(observed), tomorrow, observed)
        has_elapsed = np.arange(observed.shape[2]) <= age[..., None]
        return self.runs.model.spans.means(np.where(has_elapsed, observed, 0))

    def _target(self, calibrated: Calibrated, newest: Days, averaging: Array) -> Target:
        spans = self.runs.model.spans
        degree = self.runs.model.degree
        variance = calibrated.variance * degree**2
        bias_share = np.nan_to_num(calibrated.bias_variance / calibrated.variance)
        ensemble_share = np.zeros_like(bias_share)
        ensemble_correlation = np.eye(len(spans))
        if self.runs.members is not None:
            runs_without_members = self.runs.mean.shape[1] - self.runs.members.shape[1]
            members = of_runs(self.runs.members, newest - runs_without_members)
            ensemble_correlation = _member_correlation(members)
            stated = predictable_share(spans) * of_runs(self.runs.std, newest) ** 2
            ensemble_share = np.minimum(np.nan_to_num(stated / variance), 1 - bias_share)
        return Target(
            spans=spans,
            averaging=averaging,
            shift=calibrated.shift * degree,
            variance=variance,
            bias_share=bias_share,
            ensemble_share=ensemble_share,
            ensemble_correlation=ensemble_correlation,
        )
