"""The training season's distribution of the anomaly, whatever the weather at the start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import kernels
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...kernels import status
from ..noise import gaussian_noise
from ..settings import Settings
from ..training import Training
from .base import Model, Prediction, Request, Starts

SHARES = 500


def equal_shares(values: Array) -> Array:
    """A fixed-size sample for each cell, with the same mean as its values."""
    return kernels.distribution.equal_shares(np.sort(values, axis=1), k=SHARES)


def predict_from_sample(sample: Array, request: Request) -> Prediction:
    shape = request.cuts.shape[:3]

    def everywhere(values: Array) -> Array:
        return np.broadcast_to(values[:, None, None], shape + values.shape[1:])

    def at(kernel: Any, values: Array) -> Array:
        return kernel(sample, values.reshape(len(sample), -1)).reshape(values.shape)

    return Prediction(
        everywhere(sample.mean(axis=1)),
        everywhere(sample.std(axis=1)),
        at(kernels.distribution.sample_below, request.cuts),
        everywhere(
            np.quantile(sample, request.levels, axis=1).T if request.levels.size else sample[:, :0]
        ),
        None
        if request.observed is None
        else at(kernels.distribution.sample_crps, request.observed),
    )


class Climatology(Model):
    def _own_layout(
        self, settings: Settings, family: dict[str, int], source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        described = attrs.difference(
            source, "mean anomaly in each equally likely share of the days"
        )
        return {"sample": Output(described, {"share": SHARES})}

    def _fit(self, training: Training, driven: bool) -> Arrays:
        enough = np.isfinite(training.seasonal_anomalies).sum(axis=1) >= status.LEAST_PAIRS
        return {
            "sample": equal_shares(training.seasonal_anomalies),
            "status": np.where(enough, status.OK, status.TOO_SHORT),
        }

    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        return predict_from_sample(fitted["sample"], request)

    def members(self, fitted: Arrays, starts: Starts, members: int, seed: int) -> Array:
        from scipy.special import ndtr

        uniform = ndtr(gaussian_noise(seed, starts.leads, members)[:, :members])
        drawn = fitted["sample"][:, np.minimum((uniform * SHARES).astype(int), SHARES - 1)]
        return np.broadcast_to(drawn[:, None], (len(drawn), starts.days.size, *drawn.shape[1:]))
