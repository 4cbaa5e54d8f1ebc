"""Bayesian linear regression from running sums, for each span of a weather model.

A case is one span of one run. Its terms are a constant 1, the predictors, and last the target.
The sums of their products are all that is kept of past cases, so learning can go on at any time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import kernels
from ...core.apply import Array
from ...core.calendars import Days
from .spans import Spans

PRIOR_CASES = 5  # that the default size of the errors counts as
NEIGHBOURHOOD = 0.2  # leads share what they learn with those about this much longer or shorter
NEIGHBOUR_WEIGHT = 0.4  # below 1, as neighbouring leads see much the same weather
SELF_RELIANT_CASES = 150  # with so many of its own, a lead borrows half as much
_MANY_CASES = 60
_RIDGE = 1e-3  # keeps a predictor that never varied from making the equations singular


@dataclass(frozen=True)
class Sums:
    """Weighted sums of the products of two terms, by (cell, day, span, term, term)."""

    products: Array

    @property
    def count(self) -> Array:
        """The number of independent cases that the sums are worth."""
        return self.products[..., 0, 0]

    @property
    def gram(self) -> Array:
        """X'X, for the predictors X."""
        return self.products[..., 1:-1, 1:-1]

    @property
    def moment(self) -> Array:
        """X'y, for the target y."""
        return self.products[..., 1:-1, -1]

    @property
    def squares(self) -> Array:
        """y'y."""
        return self.products[..., -1, -1]

    def scaled(self, factor: Array) -> "Sums":
        return Sums(self.products * factor[..., None, None])

    def _explained_squares(self) -> Array:
        """Give the part of y'y that plain least squares explains."""
        ridge = _RIDGE * np.eye(self.moment.shape[-1])
        slopes = np.linalg.solve(self.gram + ridge, self.moment[..., None])[..., 0]
        return np.asarray((slopes * self.moment).sum(axis=-1))

    def residual_variance(self) -> Array:
        """Estimate the variance that the predictors leave in the target. Its prior is 1.

        All predictors together would explain a few cases by chance, so then only the first counts.
        """
        has_many = self.count > _MANY_CASES
        by_first = self.moment[..., 0] ** 2 / np.maximum(self.gram[..., 0, 0], 1e-12)
        explained = np.where(has_many, self._explained_squares(), by_first)
        freedom = np.maximum(self.count - np.where(has_many, self.moment.shape[-1], 1), 0)
        left = np.maximum(self.squares - explained, 0)
        return np.asarray((PRIOR_CASES + left) / (PRIOR_CASES + freedom))


@dataclass(frozen=True)
class Cases:
    """All cases of one regression."""

    terms: Array  # by (cell, term, run, span)
    weights: Array  # by (cell, run, span)
    retention: Array  # by (cell, run): the share of the older cases' weight that a run leaves
    due_days: Days  # by (run, span): when the outcome is known
    initial: Array  # the sums of a stored calibration, by (cell, span, term, term)

    def sums_on(self, days: Days) -> Sums:
        """Sum the cases whose outcome is known on ``days``, by (day) or (cell, day)."""
        products = kernels.learning.sums_of_products(
            self.terms, self.weights, self.retention, self.due_days, self.initial, np.sort(days)
        )
        rank = days.argsort().argsort()
        return Sums(products[np.arange(len(products))[:, None], rank])


def standardised(columns: Sequence[Array], scale: Array) -> Array:
    """Make terms by (cell, term, run, span): a constant, and each column divided by ``scale``."""
    cells, runs, spans = scale.shape
    terms = np.empty((cells, 1 + len(columns), runs, spans))
    terms[:, 0] = 1
    for index, column in enumerate(columns, start=1):
        np.divide(column, scale, out=terms[:, index])
    return terms


def combined(predictors: Sequence[Array], coefficients: Array) -> Array:
    """Sum the ``predictors``, each times its entry on the last axis of ``coefficients``."""
    total = predictors[0] * coefficients[..., 0]
    for index in range(1, len(predictors)):
        total += predictors[index] * coefficients[..., index]
    return np.asarray(total)


def outer(vector: Array) -> Array:
    """Multiply each vector of a stack with its own transpose."""
    return np.asarray(vector[..., :, None] * vector[..., None, :])


def times(matrix: Array, vector: Array) -> Array:
    """Multiply stacks of matrices and vectors."""
    return np.asarray((matrix @ vector[..., None])[..., 0])


@dataclass(frozen=True)
class Evidence:
    """The normal equations for the coefficients' departure from their prior mean."""

    gram: Array
    moment: Array

    @classmethod
    def of(cls, sums: Sums, prior_mean: Array) -> "Evidence":
        """The ``sums`` must be scaled to a residual variance of 1."""
        return cls(sums.gram, sums.moment - times(sums.gram, prior_mean))

    def with_neighbours(self, spans: Spans, count: Array) -> "Evidence":
        """Add the evidence of nearby leads, the more the lower a span's own ``count`` of cases."""
        position = np.log(spans.middle + 1)
        distance = np.subtract.outer(position, position) / NEIGHBOURHOOD
        closeness = np.exp(-0.5 * distance**2) - np.eye(len(spans))
        need = SELF_RELIANT_CASES / (SELF_RELIANT_CASES + count)
        sharing = NEIGHBOUR_WEIGHT * need[..., None] * closeness + np.eye(len(spans))
        flat_gram = self.gram.reshape(*count.shape, -1)
        return Evidence((sharing @ flat_gram).reshape(self.gram.shape), sharing @ self.moment)

    def precision(self, prior_std: Array) -> Array:
        """Give the inverse of the coefficients' posterior covariance."""
        return np.asarray(self.gram + np.diag(prior_std**-2.0))

    def departure(self, prior_std: Array) -> Array:
        """Give the posterior mean of the coefficients, less their prior mean."""
        return np.linalg.solve(self.precision(prior_std), self.moment[..., None])[..., 0]

    def under_mixture(
        self, prior_stds: Sequence[Array], chances: Sequence[float]
    ) -> tuple[Array, Array]:
        """Give that departure and its covariance, for a prior that mixes normal distributions.

        Such a prior has heavy tails: it holds against weak evidence, and yields to strong.
        """
        means = []
        covariances = []
        log_odds = []
        for prior_std, chance in zip(prior_stds, chances, strict=True):
            covariance = np.linalg.inv(self.precision(prior_std))
            mean = times(covariance, self.moment)
            fit = (mean * self.moment).sum(axis=-1) / 2
            complexity = np.log(prior_std).sum() - np.linalg.slogdet(covariance)[1] / 2
            means.append(mean)
            covariances.append(covariance)
            log_odds.append(np.log(chance) + fit - complexity)

        odds = np.exp(log_odds - np.max(log_odds, axis=0))
        probability = odds / odds.sum(axis=0)
        mixed_mean = (probability[..., None] * means).sum(axis=0)
        offsets = np.array(means) - mixed_mean
        scatter = np.array(covariances) + outer(offsets)
        return mixed_mean, (probability[..., None, None] * scatter).sum(axis=0)
