"""Turning a calibration of format 2, which kept only coefficients, into sums that give them back.

The sums are those of made-up cases, as many as years of daily runs are worth. So the calibration
keeps its effect, and newer runs replace it at the usual pace. Arrays are by (cell, span, ...).
"""

import itertools
from functools import partial

import numpy as np

from ...core.apply import Array, Arrays
from . import bias, spread, weights
from .estimator import Learnt
from .prior import Prior
from .regression import combined, standardised, times
from .runs import WeatherModel
from .spread import FirstGuess

# Each variable's own dimension and its size.
VARIABLES = {
    "guidance_starts": {},
    "guidance_bias": {"bias_term": 5},
    "guidance_weights": {"weight_term": 7},
    "guidance_spread": {"spread_term": 5},
    "guidance_typical": {"variance_of": 2},
}
LEAST_RUNS = 30  # behind each of its leads
_BIAS_CASES = 300
_WEIGHT_CASES = 2000
_SPREAD_CASES = 2000
_WAVE_MEAN_SQUARES = np.array([1, 0.5, 0.5, 0.5, 0.5])
# The made-up cases for the spread: the two spreads, relative to their usual size, and the season.
_ENSEMBLE_FACTORS = 0.5, 0.9, 1.4
_STATISTICAL_FACTORS = 0.8, 1.0, 1.2
_PHASES = 0, 0.25, 0.5, 0.75


def _sums_giving(coefficients: Array, mean_squares: Array, residual: Array, cases: int) -> Array:
    """Make the sums of uncorrelated predictors whose regression has these ``coefficients``."""
    size = coefficients.shape[-1] + 2
    gram = mean_squares[..., None] * np.eye(size - 2)
    moment = times(gram, coefficients)
    sums = np.zeros((*coefficients.shape[:-1], size, size))
    sums[..., 0, 0] = 1
    sums[..., 1:-1, 1:-1] = gram
    sums[..., 1:-1, -1] = moment
    sums[..., -1, 1:-1] = moment
    sums[..., -1, -1] = (moment * coefficients).sum(axis=-1) + residual
    return cases * sums


def _std(
    stored: Arrays, degree: float, ensemble_std: Array, statistical_std: Array, waves: list[Array]
) -> Array:
    """Give format 2's spread by (cell, run, span), in K; NaN for the spans that it lacks.

    There, the log of the share of the statistical variance that is left was linear in the logs of
    the two variances and in the season.
    """
    usual_variance = stored["guidance_typical"][:, None] / degree**2
    ensemble_ratio = 0.8 * ensemble_std**2 / usual_variance[..., 0] + 0.2
    statistical_ratio = statistical_std**2 / usual_variance[..., 1]
    logs = [
        np.clip(np.nan_to_num(np.log(ratio), posinf=0), -2, 2)
        for ratio in (ensemble_ratio, statistical_ratio)
    ]
    predictors = [np.ones_like(statistical_std), *logs, waves[1], waves[2]]
    log_share = combined(predictors, stored["guidance_spread"][:, None])
    is_calibrated = stored["guidance_starts"][:, None] > 0
    return np.where(is_calibrated, statistical_std * np.exp(log_share / 2), np.nan)


def _spread_terms(stored: Arrays, model: WeatherModel, first_guess: FirstGuess) -> Array:
    """Make cases that bear the ``first_guess`` out, by (cell, term, case, span)."""
    grid = np.array(list(itertools.product(_ENSEMBLE_FACTORS, _STATISTICAL_FACTORS, _PHASES)))
    ensemble_factor, statistical_factor, phase = grid.T[..., None]
    usual_std = np.sqrt(stored["guidance_typical"][:, None]) / model.degree
    is_ensemble = usual_std[..., 0] > 0
    ensemble_std = np.where(is_ensemble, ensemble_factor * usual_std[..., 0], np.nan)
    statistical_std = statistical_factor * usual_std[..., 1]
    waves = bias.seasonal_waves(phase)

    prior = Prior.of(model.spans, statistical_std, ensemble_std, is_present=statistical_std > 0)
    predictors = spread.predictors(prior, ensemble_std, statistical_std, waves, first_guess)
    return np.nan_to_num(standardised([*predictors, predictors[0]], prior.typical_std))


def learnt(stored: Arrays, model: WeatherModel) -> Learnt:
    """Convert the ``VARIABLES``. A lead that they did not calibrate starts from the prior."""
    first_guess = partial(_std, stored, model.degree)
    terms = _spread_terms(stored, model, first_guess)
    spread_sums = _SPREAD_CASES * np.einsum("cins,cjns->csij", terms, terms) / terms.shape[2]
    residual = (terms[:, -1] ** 2).mean(axis=1)

    bias_coefficients = stored["guidance_bias"] / model.degree
    bias_sums = _sums_giving(bias_coefficients, _WAVE_MEAN_SQUARES, np.zeros(1), _BIAS_CASES)

    # The predictors that format 2 lacked have the weight zero.
    lacking = len(weights.PRIOR_STD) - stored["guidance_weights"].shape[-1]
    old_weights = np.pad(stored["guidance_weights"], [(0, 0), (0, 0), (0, lacking)])
    mean_squares = np.repeat(residual[..., None], len(weights.PRIOR_STD), axis=-1)
    mean_squares[..., [weights.DEPARTURE, weights.CARRIED]] *= 4
    weight_sums = _sums_giving(old_weights, mean_squares, residual, _WEIGHT_CASES)

    count = stored["guidance_starts"][..., None, None]
    is_calibrated = count > 0
    return Learnt(
        count=count,
        bias=is_calibrated * bias_sums,
        weights=is_calibrated * weight_sums,
        spread=is_calibrated * spread_sums,
        first_guess=first_guess,
    )
