"""How far to follow a run: the regression of the statistical forecast's error on what the run says.

With all weights at zero, the forecast is the statistical one. Arrays are by (cell, run, span).
"""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from .bias import seasonal_waves
from .comparison import RECENT_DAYS, Comparison, Statistical
from .prior import Prior
from .regression import Evidence, Sums, combined, times
from .spans import Spans, select

HALF_LIFE = 4 * 365  # days
# The predictors, and the prior standard deviation of the weight of each.
PRIOR_STD = {
    "departure from the statistical forecast": 0.2,
    "statistical anomaly": 0.1,
    "error of yesterday's lead 1": 0.1,
    "recent error": 0.1,
    "span before": 0.15,
    "span after": 0.15,
    "yesterday's run": 0.15,
    "error of lead 0": 0.15,
    "carried from earlier spans": 0.2,
}
DEPARTURE = 0
CARRIED = len(PRIOR_STD) - 1
_DAMPING_CASES = 5  # a mean of few recent errors is drawn towards zero by so many
_SLOPE_STD = 0.4  # of a useful weather model's weights, as a share of the prior's
_DOUBTED_LOG_ODDS = -1.0  # from which the run is followed less
_REJECTED_LOG_ODDS = -3.0  # from which it is not followed at all


def waves_of_spans(comparison: Comparison, spans: Spans) -> list[Array]:
    """Give the seasonal waves on the middle day of each span."""
    return seasonal_waves(comparison.run_phase + spans.middle / 365.25)


def predictors(
    comparison: Comparison, statistical: Statistical, prior: Prior, bias: Array, waves: list[Array]
) -> list[Array]:
    """Give the predictors of ``PRIOR_STD`` in K, with NaN where one is unknown.

    ``bias`` holds the coefficients of the ``waves``, by (cell, run, span, wave).
    """
    spans = prior.spans
    bias_now = combined(waves, bias)
    corrected = comparison.forecast - bias_now
    departure = corrected - statistical.mean

    anomaly = corrected - statistical.normal
    span_before = select(anomaly, spans.positions(spans.shifted(-spans.length)))
    span_after = select(anomaly, spans.positions(spans.shifted(spans.length)))
    yesterdays_bias = select(bias_now, spans.positions(spans.shifted(1)))
    yesterdays_run = comparison.yesterdays_forecast - yesterdays_bias

    first_days = spans.positions(Spans.from_pairs([(0, 0), (1, 1)]))
    todays_errors = comparison.todays_errors - select(bias_now, first_days)
    recent_waves = seasonal_waves(comparison.run_phase - RECENT_DAYS / 2 / 365.25)
    recent_error = comparison.recent_error - combined(recent_waves, bias)
    damping = comparison.recent_count / (comparison.recent_count + _DAMPING_CASES)
    return [
        departure,
        statistical.mean - statistical.normal,
        -todays_errors[..., 1:],
        -damping * recent_error,
        span_before - anomaly,
        span_after - anomaly,
        yesterdays_run - corrected,
        -todays_errors[..., :1],
        prior.carried(departure),
    ]


def filled(predictors: list[Array]) -> list[Array]:
    """Count every unknown predictor as zero, except the run's own departure."""
    minor = [np.where(np.isnan(predictor), 0, predictor) for predictor in predictors[1:]]
    return [predictors[DEPARTURE], *minor]


@dataclass(frozen=True)
class Weights:
    coefficients: Array  # by (cell, day, span, predictor)
    usefulness: Array  # from 1 down to 0, where the archive shows that the runs tell nothing


def _usefulness(sums: Sums, prior_mean: Array) -> Array:
    """Weigh two views of the outcome's slope on the prior's forecast: it is near 1, or it is 0."""
    information = (prior_mean * times(sums.gram, prior_mean)).sum(axis=-1)
    score = (prior_mean * sums.moment).sum(axis=-1)
    precision = information + _SLOPE_STD**-2
    slope = (score + _SLOPE_STD**-2) / precision
    log_odds = (precision * slope**2 - _SLOPE_STD**-2 - np.log(precision * _SLOPE_STD**2)) / 2
    return np.interp(log_odds, [_REJECTED_LOG_ODDS, _DOUBTED_LOG_ODDS], [0, 1])


def estimate(sums: Sums, spans: Spans, prior_weight: Array) -> Weights:
    """Give the posterior weights on each day of the ``sums``."""
    prior_mean = np.zeros(sums.moment.shape)
    prior_mean[..., DEPARTURE] = prior_weight
    prior_mean[..., CARRIED] = 1 - prior_weight
    scaled = sums.scaled(1 / sums.residual_variance())
    evidence = Evidence.of(scaled, prior_mean).with_neighbours(spans, sums.count)
    coefficients = prior_mean + evidence.departure(np.array(list(PRIOR_STD.values())))
    return Weights(coefficients, _usefulness(scaled, prior_mean))


def unknown_variance(sums: Sums, predictors: list[Array], weights: Weights) -> Array:
    """Give the variance that today's unknown predictors used to explain, in the sums' scale."""
    count = np.maximum(sums.count, 1)[..., None]
    mean_squares = np.diagonal(sums.gram, axis1=-2, axis2=-1) / count
    is_unknown = [np.isnan(predictor) for predictor in predictors]
    return combined(is_unknown, weights.coefficients**2 * mean_squares)
