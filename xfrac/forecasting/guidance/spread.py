"""The size of the error that a calibrated run leaves: a regression of that error's absolute value.

Arrays are by (cell, run, span). The sums are in units of the prior's typical error. The two
allowances, the cap and the half-life were set with the scored years in view: docs/validation.md.
"""

from collections.abc import Callable

import numpy as np

from ...core.apply import Array
from .prior import Prior, predictable_share
from .regression import Evidence, Sums, combined
from .spans import Spans

HALF_LIFE = 365  # days
# The predictors, and the prior standard deviation of the coefficient of each.
PRIOR_STD = {
    "the prior's error": 0.15,
    "the prior's typical error": 0.15,
    "spread of the ensemble": 0.2,
    "spread of the statistical forecast": 0.05,
    "cosine of the season": 0.07,
    "sine of the season": 0.07,
}
_PRIOR_MEAN = np.array([1.0, 0, 0, 0, 0, 0])
# A few weather models are far from the usual, so the prior mixes in one six times as wide.
_WIDTHS = 1, 6
_CHANCES = 0.95, 0.05
_PRIOR, _TYPICAL, _ENSEMBLE, _STATISTICAL = range(4)  # positions among the predictors
_LARGEST_ERROR = 5  # typical errors; a larger one is more likely a wrong observation
_MOST_WIDENING = 0.4  # of the statistical spread, where a run foresees all
_LEAST_SHARE = 0.4  # of the mean error so far, under which no forecast's spread may fall
# The spread is wider by these shares than normal errors of the expected size would need.
PRIOR_ALLOWANCE = 0.12  # for a weather model that is worse than the prior expects
MEDIUM_RANGE_ALLOWANCE = 0.045  # where a run foresees half, and its skill changes most with time

# A calibration of format 2 brings a formula of its own, which replaces the prior's error where it
# is not NaN. It takes the ensemble's spread, the statistical forecast's and the seasonal waves.
FirstGuess = Callable[[Array, Array, list[Array]], Array]


def _widened(std: Array, spans: Spans, allowance: float) -> Array:
    """Add the ``allowance``, as far as a weather model foresees each span."""
    return np.asarray(std * (1 + allowance * predictable_share(spans)))


def predictors(
    prior: Prior,
    ensemble_std: Array,
    statistical_std: Array,
    waves: list[Array],
    first_guess: FirstGuess | None,
) -> list[Array]:
    """Give the predictors of ``PRIOR_STD``, in K. A single run has an ensemble spread of zero."""
    expected_std = _widened(prior.std, prior.spans, PRIOR_ALLOWANCE)
    if first_guess is not None:
        guessed_std = first_guess(ensemble_std, statistical_std, waves)
        expected_std = np.where(np.isnan(guessed_std), expected_std, guessed_std)
    return [
        expected_std,
        prior.typical_std,
        np.where(np.isnan(ensemble_std), 0, ensemble_std),
        statistical_std,
        prior.typical_std * waves[1],
        prior.typical_std * waves[2],
    ]


def target(error: Array, prior: Prior) -> Array:
    """Scale absolute errors so that, for normal ones, their mean is the standard deviation."""
    size = np.minimum(np.abs(error), _LARGEST_ERROR * prior.std)
    share = predictable_share(prior.spans)
    allowance = MEDIUM_RANGE_ALLOWANCE * 4 * share * (1 - share)
    return np.asarray((1 + allowance) * np.sqrt(np.pi / 2) * size)


def estimate(sums: Sums, spans: Spans) -> Array:
    """Give the posterior coefficients, by (cell, day, span, predictor)."""
    scaled = sums.scaled(1 / np.maximum(sums.residual_variance(), 1e-3))
    evidence = Evidence.of(scaled, _PRIOR_MEAN).with_neighbours(spans, sums.count)
    prior_std = np.array(list(PRIOR_STD.values()))
    departure, _ = evidence.under_mixture([width * prior_std for width in _WIDTHS], _CHANCES)
    return np.asarray(_PRIOR_MEAN + departure)


def predicted(sums: Sums, spans: Spans, predictors: list[Array]) -> Array:
    """Give the standard deviation of the calibrated run's error, in K."""
    typical_std = predictors[_TYPICAL]
    # The first term is the constant, so its products are the plain sums of the other terms.
    totals = sums.products[..., 0, 1:]
    # A single run, after an archive of ensembles, is taken to have their usual spread.
    usual_spread = typical_std * totals[..., _ENSEMBLE] / np.maximum(sums.count, 1e-12)
    predictors = predictors.copy()
    predictors[_ENSEMBLE] = np.where(predictors[_ENSEMBLE] > 0, predictors[_ENSEMBLE], usual_spread)

    mean_error = typical_std * (totals[..., -1] + 1) / (sums.count + 1)
    std = combined(predictors, estimate(sums, spans))
    # Where a run foresees nothing, a few years of errors must not widen a spread from decades.
    widest = _widened(predictors[_STATISTICAL], spans, _MOST_WIDENING)
    std = np.minimum(std, np.maximum(predictors[_PRIOR], widest))
    return np.asarray(np.maximum(std, _LEAST_SHARE * mean_error))
