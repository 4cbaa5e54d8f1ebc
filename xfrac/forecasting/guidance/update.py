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


def change_of_members(unguided: Unguided, target: Target, span_std: Array) -> tuple[Array, Array]:
    """Give what to add to the members, by (cell, start, lead, member).

    Also give the share of each day's variance that the guidance explains, by (cell, start, lead).
    ``span_std`` is the result of ``pilot_std``.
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
    day_with_span = (outer(day_std) * unguided.correlation) @ averaging.swapaxes(-1, -2)
    span_covariance = _among(is_guided, averaging @ day_with_span)
    gain = np.linalg.solve(span_covariance, day_with_span.swapaxes(-1, -2)).swapaxes(-1, -2)

    correlation = span_covariance / outer(np.sqrt(np.diagonal(span_covariance, 0, -2, -1)))
    target_correlation = _among(is_guided, _target_correlation(target, correlation, explained))
    whitening = np.linalg.inv(np.linalg.cholesky(correlation))
    recolouring = np.linalg.cholesky(target_correlation) @ whitening

    departures = _known(members - (pilot.mean - pilot.centre)[..., None].astype(np.float32))
    before = averaging.astype(np.float32) @ departures
    # The variance of few members is off by chance, and must stay so for their scores to be fair.
    member_count = members.shape[-1]
    squares = member_count * _mean_square(before) + _PILOT_WEIGHT * span_variance
    own_variance = squares / (member_count + _PILOT_WEIGHT)
    after = (recolouring / np.sqrt(own_variance)[..., None, :]).astype(np.float32) @ before
    wanted_mean_square = target_variance * _mean_square(before) / own_variance
    after *= _known(np.sqrt(wanted_mean_square / _mean_square(after)))[..., None]
    after -= before
    change = gain.astype(np.float32) @ after
    change += times(gain, np.where(is_guided, target.shift, 0))[..., None]

    explained_gain = gain * np.sqrt(np.maximum(explained, _LEAST_EXPLAINED))[..., None, :]
    explained_variance = ((explained_gain @ span_covariance) * explained_gain).sum(axis=-1)
    return change, explained_variance / day_std**2
