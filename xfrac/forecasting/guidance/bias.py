"""The bias of a weather model at one place: a seasonal curve for all leads, and each lead's own.

The regression's target is the run less the observation, in K, and its predictors are the seasonal
waves. All are divided by the error that the prior expects.
"""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from .regression import Evidence, Sums, combined, times
from .spans import Spans

HALF_LIFE = 365  # days
WAVES = 5
# Most places have a small bias and a few, as in mountains, a large one. So the prior of the shared
# bias is a mixture of normal distributions, with these standard deviations in K and these chances.
SIZES = (0.4, 1.5, 4.0)
CHANCES = (0.4, 0.58, 0.02)
SEASONAL_SHAPE = np.array([1, 0.3, 0.3, 0.15, 0.15])  # each wave's part of the size
OWN_STD = np.array([0.4, 0.2, 0.2, 0.1, 0.1])  # K by which one lead's waves differ from the shared


def seasonal_waves(phase: Array) -> list[Array]:
    """Give 1, and the cosine and sine of the first two harmonics, for shares of a year."""
    angle = 2 * np.pi * phase
    cosine = np.cos(angle)
    sine = np.sin(angle)
    return [np.ones_like(angle), cosine, sine, cosine**2 - sine**2, 2 * sine * cosine]


@dataclass(frozen=True)
class Bias:
    """Coefficients of the waves by (cell, day, span, wave), and their covariance."""

    coefficients: Array
    covariance: Array

    def variance_at(self, waves: list[Array]) -> Array:
        """Give the variance of what is still unknown of the bias, in K²."""
        rows = [combined(waves, self.covariance[..., wave, :]) for wave in range(WAVES)]
        return combined(waves, np.stack(rows, axis=-1))


def _shared_bias(sums: Sums) -> Bias:
    """Estimate the bias that all leads have in common; the result has one span."""
    # All leads err alike on one day, so they are averaged and not added. The surest count most.
    importance = sums.gram[..., 0, 0] ** 2
    importance = importance / np.maximum(importance.sum(axis=-1, keepdims=True), 1e-300)
    pooled = Sums(sums.scaled(importance).products.sum(axis=2, keepdims=True))
    prior_stds = [size * SEASONAL_SHAPE for size in SIZES]
    return Bias(*Evidence(pooled.gram, pooled.moment).under_mixture(prior_stds, CHANCES))


def estimate(sums: Sums, spans: Spans) -> Bias:
    """Give the posterior of the bias on each day of the ``sums``."""
    scaled = sums.scaled(1 / sums.residual_variance())
    shared = _shared_bias(scaled)
    evidence = Evidence.of(scaled, shared.coefficients).with_neighbours(spans, sums.count)
    own_covariance = np.linalg.inv(evidence.precision(OWN_STD))
    coefficients = shared.coefficients + times(own_covariance, evidence.moment)
    # An error in the shared bias remains as far as the lead's own cases do not make up for it.
    remaining = own_covariance / OWN_STD**2
    inherited = remaining @ shared.covariance @ remaining.swapaxes(-1, -2)
    return Bias(coefficients, own_covariance + inherited)
