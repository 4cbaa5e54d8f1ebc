"""The training season's distribution of the anomaly, whatever the weather at the start."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import kernels
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...kernels import status
from ..design import DECADE
from ..noise import gaussian_noise
from ..settings import Settings
from ..training import Training
from .base import Model, Prediction, Request, Starts

SHARES = 500


def fit_sample(anomalies: Array) -> Arrays:
    """A fixed-size sample for each cell, with the same mean as its anomalies."""
    enough = np.isfinite(anomalies).sum(axis=1) >= status.LEAST_PAIRS
    return {
        "sample": kernels.distribution.equal_shares(np.sort(anomalies, axis=1), k=SHARES),
        "status": np.where(enough, status.OK, status.TOO_SHORT),
    }


class Climatology(Model):
    def _own_layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        described = attrs.difference(
            source, "mean anomaly in each equally likely share of the days"
        )
        return {"sample": Output(described, {"share": SHARES})}

    def _fit(self, training: Training, drivers: int) -> Arrays:
        return fit_sample(training.seasonal_anomalies)

    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        sample, shape = fitted["sample"], request.cuts.shape[:3]

        def everywhere(values: Array) -> Array:
            return np.broadcast_to(values[:, None, None], shape + values.shape[1:])

        def at(kernel: Any, values: Array) -> Array:
            return kernel(sample, values.reshape(len(sample), -1)).reshape(values.shape)

        return Prediction(
            everywhere(sample.mean(axis=1)),
            everywhere(sample.std(axis=1)),
            at(kernels.distribution.sample_below, request.cuts),
            everywhere(
                np.quantile(sample, request.levels, axis=1).T
                if request.levels.size
                else sample[:, :0]
            ),
            None
            if request.observed is None
            else at(kernels.distribution.sample_crps, request.observed),
        )

    def members(self, fitted: Arrays, starts: Starts, members: int, seed: int) -> Array:
        from scipy.special import ndtr

        uniform = ndtr(gaussian_noise(seed, starts.leads, members)[:, :members])
        drawn = fitted["sample"][:, np.minimum((uniform * SHARES).astype(int), SHARES - 1)]
        return np.broadcast_to(drawn[:, None], (len(drawn), starts.days.size, *drawn.shape[1:]))


class Trend(Climatology):
    """Climatology around the least-squares line through the season's anomalies."""

    def _own_layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        return super()._own_layout(settings, drivers, source) | {
            "trend": Output(attrs.difference(source, "change in a decade")),
            "trend_origin": Output(
                {"long_name": "day, counted from 1970, at which the trend is zero"}
            ),
        }

    def _fit(self, training: Training, drivers: int) -> Arrays:
        anomalies, plan = training.seasonal_anomalies, training.plan
        days = plan.axis.first + plan.targets + 0 * anomalies
        origin = np.nansum(days, axis=1) / np.isfinite(days).sum(axis=1)
        decades = (days - origin[:, None]) / DECADE
        slope = np.nansum(decades * anomalies, axis=1) / np.nansum(decades**2, axis=1)
        return fit_sample(anomalies - slope[:, None] * decades) | {
            "trend": slope,
            "trend_origin": origin,
        }

    def _line(self, fitted: Arrays, starts: Starts) -> Array:
        days = starts.axis.first + starts.days[:, None] + np.arange(1, starts.leads + 1)
        return (
            fitted["trend"][:, None, None] * (days - fitted["trend_origin"][:, None, None]) / DECADE
        )

    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        line = self._line(fitted, starts)
        observed = None if request.observed is None else request.observed - line
        level = super().predict(
            fitted, starts, replace(request, cuts=request.cuts - line[..., None], observed=observed)
        )
        return level._replace(mean=level.mean + line, quantiles=level.quantiles + line[..., None])

    def members(self, fitted: Arrays, starts: Starts, members: int, seed: int) -> Array:
        return (
            super().members(fitted, starts, members, seed) + self._line(fitted, starts)[..., None]
        )
