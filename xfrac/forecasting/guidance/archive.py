"""Setting a weather model's runs beside the record, and beside the statistical forecast."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.apply import Array, Arrays
from ...core.calendars import Days
from ..models.base import Model, Prediction, Request
from ..record import Record, Timeline
from ..starts import Starts
from . import checks, stored
from .comparison import Comparison, Statistical
from .estimator import Estimator
from .runs import Runs

PILOT_MEMBERS = 256  # that give the statistical forecast's mean and spread, whatever is asked for
_ARCHIVE_MEMBERS = 64  # the same for past runs, of which there may be thousands


def members_request(cells: int, starts: int, leads: int, members: int = PILOT_MEMBERS) -> Request:
    """Ask for members alone, without probabilities or quantiles; by default the pilot's."""
    cuts = np.empty((cells, starts, leads, 0))
    return Request(members=members, seed=0, cuts=cuts, keep_members=True)


def _running_on(timeline: Timeline, days: int) -> Timeline:
    return Timeline(timeline.axis.extended(days), timeline.driver)


def _after(start_day: Array, forecast: Array) -> Array:
    """Put lead 0 before the leads of a ``forecast`` by (cell, run, lead, ...)."""
    start_day = np.broadcast_to(start_day, forecast[:, :, :1].shape)
    return np.concatenate([start_day, forecast], axis=2, dtype=forecast.dtype)


@dataclass(frozen=True)
class Archive:
    """One variable's ``runs``, with the record and the fitted model. All runs lie in the record."""

    model: Model
    fitted: Arrays
    record: Record
    runs: Runs

    @classmethod
    def of(cls, model: Model, fitted: Arrays, record: Record, runs: Runs) -> "Archive":
        annual_mean = fitted["cycle"][:, 0]
        return cls(model, fitted, record, checks.without_impossible_values(runs, annual_mean))

    def _positions(self, days: Days) -> Days:
        return days - self.record.timeline.axis.first

    def observed(self, run_days: Days) -> Array:
        """Give the record from each run's day on, by (cell, run, lead from 0), in K.

        ``run_days`` is by (run) or by (cell, run).
        """
        leads = np.arange(self.runs.model.spans.reach + 1)
        positions = self._positions(run_days)[..., None] + leads
        values = self.record.values
        cells = np.arange(len(values))[:, None, None]
        last = values.shape[1] - 1
        observed = values[cells, np.minimum(positions, last)].astype(float)
        return np.where(positions <= last, observed / self.runs.model.degree, np.nan)

    def _predict(self, run_days: Days, members: int) -> Prediction:
        spans = self.runs.model.spans
        positions = self._positions(run_days)
        record = self.record
        lacking = positions.max() + spans.reach + 1 - record.timeline.axis.size
        if lacking > 0:
            record = record.part(record.timeline.once(_running_on, int(lacking)))
        starts = Starts(record, positions, spans.reach, spans.reach * record.valid[:, positions])
        request = members_request(len(record), positions.size, spans.reach, members)
        request = replace(request, keep_members=not spans.are_days)
        return self.model.predict(self.fitted, starts, request)

    def statistical(self, run_days: Days, members: int = PILOT_MEMBERS) -> Statistical:
        """Forecast the spans from ``run_days``. Only the normal is known where a day is missing."""
        spans = self.runs.model.spans
        degree = self.runs.model.degree
        prediction = self._predict(run_days, members)
        if prediction.members is None:
            std = spans.means(_after(np.zeros(1), prediction.deviation))
        else:
            std = spans.means(_after(np.zeros(1), prediction.members)).std(axis=-1, dtype=float)
        on_the_day = self.record.values[:, self._positions(run_days), None]
        is_observed = np.isfinite(on_the_day)
        mean = spans.means(_after(on_the_day, prediction.mean))
        normal = spans.means(_after(prediction.centre[:, :, :1], prediction.centre))
        return Statistical(
            mean=np.where(is_observed, mean / degree, np.nan),
            std=np.where(is_observed, std / degree, np.nan),
            normal=normal / degree,
        )

    def estimator(self) -> Estimator:
        """Compare every run with what happened."""
        weather_model = self.runs.model
        run_days = weather_model.run_days
        spans = weather_model.spans
        forecast = self.runs.mean / weather_model.degree
        observed = spans.means(self.observed(run_days))
        comparison = Comparison.of(
            forecast=forecast,
            ensemble_std=self.runs.std / weather_model.degree,
            error=forecast - observed,
            run_days=run_days,
            run_phase=self.record.timeline.phase[self._positions(run_days)],
            spans=spans,
        )
        return Estimator.of(
            spans=spans,
            run_days=run_days,
            comparison=comparison,
            statistical=self.statistical(run_days, _ARCHIVE_MEMBERS),
            observed=observed,
            learnt=stored.learnt(self.runs),
            is_new=weather_model.is_new,
        )
