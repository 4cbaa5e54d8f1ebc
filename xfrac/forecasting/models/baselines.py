"""The training season's distribution of the anomaly, whatever the weather at the start."""

from typing import Any

import numpy as np

from ... import kernels
from ...analysis.causal import autocorrelation
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import DECADE, Calendar
from ...kernels import status
from ..record import Record
from ..settings import Settings
from ..starts import Starts
from .base import Layout, Model, Prediction, Request, Source
from .simulation import POOL, as_requested, first_members, gaussian_noise

SHARES = 500
ORDER = 30  # of the autoregression that orders the members' days


def fit_sample(anomalies: Array) -> Arrays:
    """A fixed-size sample for each cell, with the same mean as its anomalies."""
    enough = np.isfinite(anomalies).sum(axis=1) >= status.LEAST_PAIRS
    return {
        "sample": kernels.distribution.equal_shares(np.sort(anomalies, axis=1), shares=SHARES),
        "status": np.where(enough, status.OK, status.TOO_SHORT),
    }


def _gaussian_copula(partial: Array, noise: Array) -> Array:
    """Stationary standard normal paths by (cell, lead, member), by the Levinson recursion."""
    paths = np.empty((len(partial), *noise.shape))
    weights, variance = partial[:, :0], np.ones((len(partial), 1))
    for lead, shock in enumerate(noise):
        earlier = paths[:, lead - weights.shape[1] : lead]
        paths[:, lead] = np.einsum("cj,cjm->cm", weights, earlier) + np.sqrt(variance) * shock
        if lead < partial.shape[1]:
            new = partial[:, lead, None]
            weights = np.concatenate([new, weights - new * weights[:, ::-1]], axis=1)
            variance = variance * (1 - new**2)
    return paths


class Climatology(Model):
    """Each day has the season's distribution, and days follow each other as in the record."""

    needs_start = False

    def __init__(self, *, order: int = ORDER) -> None:
        """Of the autoregression; 0 for a model that is never asked for members."""
        self.order = order

    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        sample = attrs.difference(source, "mean anomaly in each equally likely share of the days")
        partial = attrs.plain("partial autocorrelation of the anomaly")
        return {
            "sample": Output(sample, {"share": SHARES}),
            "partial_autocorrelation": Output(partial, {"order": ORDER}),
        }

    def estimate(self, record: Record, settings: Settings) -> Arrays:
        return self._describe(record, record.anomalies, settings)

    def _describe(self, record: Record, anomalies: Array, settings: Settings) -> Arrays:
        days = record.timeline.targets(settings.season)
        fitted = fit_sample(anomalies.take(days, axis=1))
        if not self.order:
            return fitted
        anomalies = record.as_precise_as_data(anomalies)
        partial = kernels.markov.durbin_levinson(autocorrelation(anomalies, days, lags=self.order))
        # Correlations over different pairs of days need not belong to any one process.
        possible = np.logical_and.accumulate(np.abs(partial) < 1, axis=1)
        return fitted | {"partial_autocorrelation": np.where(possible, partial, 0)}

    def predict_anomalies(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        sample, shape = fitted["sample"], request.cuts.shape[:3]

        def everywhere(values: Array) -> Array:
            return np.broadcast_to(values[:, None, None], shape + values.shape[1:])

        def at(kernel: Any, values: Array) -> Array:
            return np.asarray(kernel(sample, values.reshape(len(sample), -1))).reshape(values.shape)

        quantiles = sample[:, :0]
        if request.levels.size:
            quantiles = np.quantile(sample, request.levels, axis=1).T
        result = Prediction(
            mean=everywhere(sample.mean(axis=1)),
            deviation=everywhere(sample.std(axis=1)),
            below=at(kernels.distribution.sample_below, request.cuts),
            quantiles=everywhere(quantiles),
        )
        if request.observed is not None:
            result.crps = at(kernels.distribution.sample_crps, request.observed)
        if request.keep_members:
            shares = self._shares_of_members(fitted, starts, request)
            cells = np.arange(len(sample))[:, None, None, None]
            result.members = sample.astype(np.float32)[cells, shares]
        return result

    def _shares_of_members(self, fitted: Arrays, starts: Starts, request: Request) -> Array:
        """Draw the members' places in the sample, by (cell, start, lead, member)."""
        from scipy.special import ndtr

        size = POOL if request.independent else request.members
        draws = gaussian_noise(request.seed, starts.leads, size, starts.late)
        noise = as_requested(draws, request)
        partial = np.nan_to_num(fitted["partial_autocorrelation"])
        uniform = ndtr(_gaussian_copula(partial, noise[:, :size]))
        shares = np.minimum((uniform * SHARES).astype(np.int16), SHARES - 1)
        chosen = first_members(starts, request, drawn=size)[:, None] + np.arange(request.members)
        return np.asarray(shares[:, :, chosen].swapaxes(1, 2))


class Trend(Climatology):
    """Climatology around the least-squares line through the season's anomalies."""

    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        origin = {"long_name": "day, counted from 1970, at which the trend is zero"}
        return super().parameters(settings, drivers=drivers, calendar=calendar, source=source) | {
            "trend": Output(attrs.difference(source, "change in a decade")),
            "trend_origin": Output(origin),
        }

    def estimate(self, record: Record, settings: Settings) -> Arrays:
        axis, anomalies = record.timeline.axis, record.in_season(settings.season)
        days = axis.first + record.timeline.targets(settings.season) + 0 * anomalies
        origin = np.nansum(days, axis=1) / np.isfinite(days).sum(axis=1)
        decades = (days - origin[:, None]) / DECADE
        slope = np.nansum(decades * anomalies, axis=1) / np.nansum(decades**2, axis=1)
        line = slope[:, None] * (axis.first + np.arange(axis.size) - origin[:, None]) / DECADE
        fitted = self._describe(record, record.anomalies - line, settings)
        return fitted | {"trend": slope, "trend_origin": origin}

    def centre(self, fitted: Arrays, starts: Starts) -> Array:
        days = starts.record.timeline.axis.first + starts.targets
        slope, origin = (fitted[name][:, None, None] for name in ("trend", "trend_origin"))
        return super().centre(fitted, starts) + slope * (days - origin) / DECADE
