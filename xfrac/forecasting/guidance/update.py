"""Moving the members to a calibrated forecast, as an ensemble adjustment Kalman filter does.

First the members' means over the guided spans are given the calibrated mean and covariance. Then
every day moves by its regression on those means (Anderson 2003). Arrays are by (cell, start, ...).
"""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from ..models.base import Prediction
from .regression import outer, times
from .spans import Spans

ERROR_PERSISTENCE = 0.4  # the correlation of a weather forecast's errors on neighbouring days
_PILOT_WEIGHT = 32  # members that the pilot's variance counts as, beside the members' own
_LEAST_EXPLAINED = 1e-3  # share of the variance, so that a wide ensemble still has a say
_JITTER = 1e-8  # keeps a covariance positive definite


def memory_correlation(phi: Array, d: Array, gaps: Days, leads: int) -> Array:
    """Give the correlation of the errors of ARFIMA(1, d, 0), by (cell, start, lead, lead).

    ``phi`` is by (cell, start) and ``d`` by cell. Forecasts begin ``gaps`` days before the start.
    """
    longest_gap = int(gaps.max())
    response = np.ones((*phi.shape, leads + longest_gap))
    fractional = np.ones((len(phi), 1))
    for lag in range(1, leads + longest_gap):
        fractional = fractional * (lag - 1 + d[:, None]) / lag
        response[..., lag] = phi * response[..., lag - 1] + fractional

    shock_days = np.arange(-longest_gap, leads)
    lags = np.arange(leads)[:, None] - shock_days
    has_acted = (lags >= 0) & (shock_days >= -gaps[..., None, None])
    effects = response[..., np.maximum(lags, 0)] * has_acted
    effects /= np.linalg.norm(effects, axis=-1, keepdims=True)
    return np.asarray(effects @ effects.swapaxes(-1, -2))


@dataclass(frozen=True)
class Unguided:
    """One variable's statistical forecast, in the data's units."""

    forecast: Prediction  # with the members that were asked for
    pilot: Prediction  # with a fixed set of members
    correlation: Array  # of its errors, by (cell, start, lead, lead)


@dataclass(frozen=True)
class Target:
    """What the spans' means are to become, by (cell, start, span), in the data's units."""

    spans: Spans
    averaging: Array  # from the forecast's leads to the spans, by (cell, start, span, lead)
    shift: Array  # of the mean; NaN where a span is not guided
    variance: Array
    bias_share: Array  # of that variance, which is the same error on all days
    ensemble_share: Array  # of that variance, which runs through the days as the run's members do
    ensemble_correlation: Array  # by (cell, start, span, span)


def _target_correlation(target: Target, unguided_correlation: Array, explained: Array) -> Array:
    """Add up four kinds of error, each with its share of the variance and its own correlation."""
    rest = np.maximum(1 - target.bias_share - target.ensemble_share, 0)
    days_apart = np.abs(np.subtract.outer(target.spans.middle, target.spans.middle))
    of_bias = outer(np.sqrt(target.bias_share))
    of_ensemble = outer(np.sqrt(target.ensemble_share)) * target.ensemble_correlation
    # The other errors keep the weather's persistence as far as they keep its variance.
    of_weather = outer(np.sqrt(rest * (1 - explained))) * unguided_correlation
    of_run = outer(np.sqrt(rest * explained)) * ERROR_PERSISTENCE**days_apart
    return np.asarray(of_bias + of_ensemble + of_weather + of_run)


def _among(is_guided: Array, matrix: Array) -> Array:
    """Keep the rows and columns of the guided spans, and fill the others from the identity."""
    identity = np.eye(is_guided.shape[-1])
    return np.where(outer(is_guided), matrix * (1 + _JITTER * identity), identity)


def _mean_square(members: Array) -> Array:
    return np.asarray(np.einsum("...m,...m->...", members, members) / members.shape[-1], float)


def _known(values: Array, otherwise: float = 0) -> Array:
    return np.where(np.isfinite(values), values, otherwise)


def pilot_std(unguided: Unguided, averaging: Array) -> Array:
    """Give the standard deviation of the spans' means, by (cell, start, span)."""
    assert unguided.pilot.members is not None
    span_members = averaging.astype(np.float32) @ _known(unguided.pilot.members)
    return np.asarray(span_members.std(axis=-1, dtype=float))


def _regression_on_spans(
    day_covariance: Array, averaging: Array, is_guided: Array
) -> tuple[Array, Array]:
    """Regress each day on the means of the guided spans.

    ``day_covariance`` is by (cell, start, lead, lead), and ``averaging`` as in ``Target``. Give the
    slopes by (cell, start, lead, span), and the spans' covariance by (cell, start, span, span).
    """
    day_with_span = day_covariance @ averaging.swapaxes(-1, -2)
    span_covariance = _among(is_guided, averaging @ day_with_span)
    slopes = np.linalg.solve(span_covariance, day_with_span.swapaxes(-1, -2))
    return slopes.swapaxes(-1, -2), span_covariance


def _recolouring(correlation: Array, target_correlation: Array) -> Array:
    """Give the matrix that turns standardised values of one correlation into those of the other."""
    whitening = np.linalg.inv(np.linalg.cholesky(correlation))
    return np.asarray(np.linalg.cholesky(target_correlation) @ whitening)


def _recoloured(
    span_members: Array, recolouring: Array, *, pilot_variance: Array, target_variance: Array
) -> Array:
    """Give the members' means over the spans their new correlation and variance.

    ``span_members`` and the result are departures from the mean, by (cell, start, span, member),
    in the data's units. The variances are by (cell, start, span), in those units squared.
    """
    member_count = span_members.shape[-1]
    mean_square = _mean_square(span_members)
    squares = member_count * mean_square + _PILOT_WEIGHT * pilot_variance
    variance = squares / (member_count + _PILOT_WEIGHT)
    transform = recolouring / np.sqrt(variance)[..., None, :]
    recoloured = transform.astype(np.float32) @ span_members

    # The variance of few members is off by chance, and must stay so for their scores to be fair.
    wanted_mean_square = target_variance * mean_square / variance
    scale = np.sqrt(wanted_mean_square / _mean_square(recoloured))
    recoloured *= _known(scale)[..., None]
    return np.asarray(recoloured)


def _explained_by_day(slopes: Array, span_covariance: Array, explained: Array) -> Array:
    """Turn the share ``explained`` of each span into a variance by (cell, start, lead)."""
    explained_slopes = slopes * np.sqrt(np.maximum(explained, _LEAST_EXPLAINED))[..., None, :]
    return np.asarray(((explained_slopes @ span_covariance) * explained_slopes).sum(axis=-1))


def change_of_members(unguided: Unguided, target: Target, span_std: Array) -> tuple[Array, Array]:
    """Work out the change that gives the members' means over the spans the ``target``'s moments.

    ``span_std`` is their unguided standard deviation, by (cell, start, span), in the data's units.
    Give the change by (cell, start, lead, member), in the same units, and the share of each day's
    variance that the guidance explains, by (cell, start, lead).
    """
    pilot = unguided.pilot
    members = unguided.forecast.members
    assert members is not None
    is_guided = np.isfinite(target.shift + target.variance) & (span_std > 0)
    averaging = target.averaging * is_guided[..., None]
    span_variance = np.where(is_guided, span_std**2, 1)
    target_variance = np.where(is_guided, target.variance, 1)
    explained = np.clip(1 - target_variance / span_variance, 0, 1)

    day_std = _known(pilot.deviation, otherwise=1)
    day_covariance = outer(day_std) * unguided.correlation
    slopes, span_covariance = _regression_on_spans(day_covariance, averaging, is_guided)

    # Step 1: the spans' means get their new covariance.
    variances = np.diagonal(span_covariance, axis1=-2, axis2=-1)
    correlation = span_covariance / outer(np.sqrt(variances))
    target_correlation = _among(is_guided, _target_correlation(target, correlation, explained))
    mean_anomaly = (pilot.mean - pilot.centre).astype(np.float32)
    departures = _known(members - mean_anomaly[..., None])
    span_members = averaging.astype(np.float32) @ departures
    new_span_members = _recoloured(
        span_members,
        _recolouring(correlation, target_correlation),
        pilot_variance=span_variance,
        target_variance=target_variance,
    )

    # Step 2: every day follows that change, and the shift of the mean.
    change = slopes.astype(np.float32) @ (new_span_members - span_members)
    change += times(slopes, np.where(is_guided, target.shift, 0))[..., None]
    return change, _explained_by_day(slopes, span_covariance, explained) / day_std**2
