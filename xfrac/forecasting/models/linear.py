"""Gaussian linear models, z' = phi z + c y + sigma xi. Their summaries need no members."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import kernels
from ...core import attrs
from ...core.apply import Arrays, Output
from ..settings import Settings
from ..training import Training
from .base import Prediction, Request, Starts
from .markov import UNBOUNDED, Equation, Markov, lag_family, regress

PHI_LIMIT = 0.999


class Linear(Markov):
    def _own_layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        family, layout = lag_family(settings, drivers)
        return layout | {
            "phi": Output(attrs.plain("autoregressive coefficient"), family),
            "sigma": Output(attrs.difference(source, "standard deviation of the noise"), family),
        }

    def _fit(self, training: Training, drivers: int) -> Arrays:
        """With constant variance, least squares is also the maximum of the likelihood."""
        z = training.differenced if self.long_memory else training.anomalies
        fitted = regress(z, training, drivers > 0, powers=range(1, 2), diffusion_degree=0)
        return {
            name: fitted[name] for name in ("coupling", "min_lag", "status") if name in fitted
        } | {
            "phi": np.clip(fitted["drift"][..., 1], -PHI_LIMIT, PHI_LIMIT),
            "sigma": np.sqrt(fitted["diffusion"][..., 0]),
        }

    def equation(self, fitted: Arrays) -> Equation:
        phi, sigma = (fitted[name].reshape(len(fitted[name]), -1) for name in ("phi", "sigma"))
        zero = np.zeros_like(phi)
        return Equation(
            np.stack([zero, phi], -1), sigma[..., None] ** 2, zero, UNBOUNDED, UNBOUNDED
        )

    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        from scipy.special import ndtr, ndtri

        equation = self.equation(fitted)
        mean, deviation = kernels.distribution.gaussian_moments(
            *self._launch(fitted, starts),
            equation.drift[..., 1],
            np.sqrt(equation.diffusion[..., 0]),
        )
        width = np.maximum(deviation, 1e-100)  # a certain forecast is the limit of a narrow one
        below = ndtr((request.cuts - mean[..., None]) / width[..., None])
        quantiles = mean[..., None] + deviation[..., None] * ndtri(request.levels)
        crps = None
        if request.observed is not None:
            z = (request.observed - mean) / width
            density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            crps = width * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
        return Prediction(mean, deviation, below, quantiles, crps)


class Persistence(Linear):
    def _fit(self, training: Training, drivers: int) -> Arrays:
        return {"phi": np.ones(len(training.cycle)), "sigma": np.zeros(len(training.cycle))}
