"""Calibrating one weather model for one variable, with whatever runs there are, or none.

Three regressions start from a prior and learn from each run once its outcome is known: the bias,
the weights and the spread. Each past run enters as it would have been corrected on its own day, so
the spread is learnt from real forecast errors. All values are in K.
"""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from . import bias, spread, weights
from .comparison import Comparison, Statistical, of_runs, select_runs
from .prior import Prior, predictable_share, run_error_variance
from .regression import Cases, combined, standardised
from .spans import Spans
from .spread import FirstGuess

LONGEST_PAUSE = 30  # days between two runs that count towards forgetting
MOST_RUNS_BETWEEN_UPDATES = 90
_SHORTEST_ERROR_MEMORY = 1.5  # days after which the errors of a short lead are new
_WEATHER_MEMORY = 4.0  # the same where the errors are the weather itself
_BIAS_CAUTION = 4  # a case counts half where its unknown bias is half its error


@dataclass(frozen=True)
class Learnt:
    """All that is kept of past runs: sums by (cell, span, term, term) for each regression."""

    count: Array  # of one term: the plain number of cases
    bias: Array
    weights: Array
    spread: Array
    first_guess: FirstGuess | None  # of the spread

    @classmethod
    def nothing(cls, cells: int, spans: int) -> "Learnt":
        zeros = {name: np.zeros((cells, spans, size, size)) for name, size in TERMS.items()}
        return cls(**zeros, first_guess=None)


TERMS = {
    "count": 1,
    "bias": bias.WAVES + 2,
    "weights": len(weights.PRIOR_STD) + 2,
    "spread": len(spread.PRIOR_STD) + 2,
}


@dataclass(frozen=True)
class Calibrated:
    """The forecast that runs give, by (cell, start, span). NaN where a run has no value."""

    shift: Array  # K from the statistical forecast's mean; NaN too where the runs are useless
    variance: Array  # K²
    bias_variance: Array  # the part of it that comes of the bias still unknown
    weight: Array
    bias: Array
    past_runs: Array


def _pauses(run_days: Days, is_usable: Array) -> Array:
    """Give the days since each cell's previous usable run, by (cell, run)."""
    long_ago = run_days[0] - LONGEST_PAUSE
    latest = np.maximum.accumulate(np.where(is_usable, run_days, long_ago), axis=1)
    previous = np.pad(latest[:, :-1], [(0, 0), (1, 0)], constant_values=long_ago)
    return np.asarray(np.minimum(run_days - previous, LONGEST_PAUSE))


def _independence(pauses: Array, spans: Spans) -> Array:
    """Give the share of an independent case that each case is worth, by (cell, run, span).

    For errors with the correlation r from run to run, that is (1 - r) / (1 + r).
    """
    share = predictable_share(spans)
    memory = share * _SHORTEST_ERROR_MEMORY + (1 - share) * _WEATHER_MEMORY + spans.length - 1
    by_pause = np.tanh(np.arange(LONGEST_PAUSE + 1)[:, None] / memory)
    return np.asarray(by_pause[pauses])


def _updates(is_usable: Array) -> tuple[Days, Days]:
    """Choose the runs at which the coefficients for correcting past runs are worked out anew.

    They are dense at first, when each run changes much. The results are those runs by
    (cell, update), and the update that each run uses by (cell, run).
    """
    number = is_usable.cumsum(axis=1)
    marks = [1]
    while marks[-1] < number.max():
        marks.append(marks[-1] + min(marks[-1] // 2 + 1, MOST_RUNS_BETWEEN_UPDATES))
    update_runs = np.array([np.searchsorted(of_cell, marks) for of_cell in number])
    update_of_run = np.searchsorted(marks, number, side="right") - 1
    return np.minimum(update_runs, number.shape[1] - 1), np.maximum(update_of_run, 0)


def _prior(spans: Spans, comparison: Comparison, statistical: Statistical) -> Prior:
    is_present = np.isfinite(comparison.forecast)
    return Prior.of(spans, statistical.std, comparison.ensemble_std, is_present)


@dataclass(frozen=True)
class Estimator:
    """The cases of one archive, from which any day's calibration follows."""

    spans: Spans
    comparison: Comparison
    latest_prior_weight: Array  # by (cell, 1, span)
    statistical_std: Array  # by (cell, run, span)
    count: Cases
    bias: Cases
    weights: Cases
    spread: Cases
    first_guess: FirstGuess | None

    @classmethod
    def of(
        cls,
        *,
        spans: Spans,
        run_days: Days,
        comparison: Comparison,
        statistical: Statistical,
        observed: Array,
        learnt: Learnt,
        is_new: Array,
    ) -> "Estimator":
        """Turn each span of each run into a case of the bias, the weights and the spread.

        ``observed`` holds the spans' observed means. Like ``comparison`` and ``statistical``, it is
        by (cell, run, span), in K. ``run_days`` is by run, counted from 1970. The sums start from
        ``learnt``, and ``is_new``, by (run, span), marks the cases that those do not hold already.
        """
        due_days = run_days[:, None] + spans.last
        is_usable = np.isfinite(comparison.forecast + statistical.std).any(axis=2)
        pauses = _pauses(run_days, is_usable)
        update_runs, update_of_run = _updates(is_usable)
        update_days = run_days[update_runs]

        def cases(terms: Array, weight: Array, half_life: float, initial: Array) -> Cases:
            return Cases(terms, weight, 0.5 ** (pauses / half_life), due_days, initial)

        error = comparison.forecast - observed
        is_case = is_new & np.isfinite(error + statistical.std)
        count_cases = cases(standardised([], error), is_case, np.inf, learnt.count)

        # The bias: the run's error against the season.
        waves = weights.waves_of_spans(comparison, spans)
        expected_error = np.sqrt(run_error_variance(spans, statistical.std**2))
        worth_for_bias = is_case * _independence(pauses, spans)
        bias_terms = standardised([*waves, error], expected_error)
        bias_cases = cases(bias_terms, worth_for_bias, bias.HALF_LIFE, learnt.bias)
        past_bias = bias.estimate(bias_cases.sums_on(update_days), spans)

        # While the bias is unknown, an error says little about the weights and the spread.
        update_waves = [of_runs(wave, update_runs) for wave in waves]
        unknown_bias = of_runs(past_bias.variance_at(update_waves), update_of_run)
        worth = worth_for_bias / (1 + _BIAS_CAUTION * unknown_bias / expected_error**2)
        worth *= spans.last > 0  # lead 0 is never forecast

        # The weights: the statistical forecast's error against the run, less its bias of the time.
        prior = _prior(spans, comparison, statistical)
        run_bias = of_runs(past_bias.coefficients, update_of_run)
        run_predictors = weights.predictors(comparison, statistical, prior, run_bias, waves)
        run_predictors = weights.filled(run_predictors)
        statistical_error = observed - statistical.mean
        weight_terms = standardised([*run_predictors, statistical_error], prior.typical_std)
        weight_cases = cases(weight_terms, worth, weights.HALF_LIFE, learnt.weights)
        prior_weight = of_runs(prior.weight, update_runs)
        past_weights = weights.estimate(weight_cases.sums_on(update_days), spans, prior_weight)

        # The spread: the size of the error that the weights of the time left.
        run_weights = of_runs(past_weights.coefficients, update_of_run)
        shift = combined(run_predictors, run_weights)
        error_size = spread.target(statistical_error - shift, prior)
        spread_predictors = spread.predictors(
            prior, comparison.ensemble_std, statistical.std, waves, learnt.first_guess
        )
        spread_terms = standardised([*spread_predictors, error_size], prior.typical_std)
        spread_cases = cases(spread_terms, worth, spread.HALF_LIFE, learnt.spread)
        return cls(
            spans,
            comparison,
            latest_prior_weight=of_runs(prior_weight, update_of_run[:, -1:]),
            statistical_std=statistical.std,
            count=count_cases,
            bias=bias_cases,
            weights=weight_cases,
            spread=spread_cases,
            first_guess=learnt.first_guess,
        )

    @property
    def mean_variances(self) -> Array:
        """Average the ensemble's and the statistical forecast's variance, by (cell, span, 2)."""
        variances = np.stack([self.comparison.ensemble_std, self.statistical_std], axis=-1) ** 2
        variances[np.isnan(self.comparison.forecast)] = np.nan
        count = np.isfinite(variances).sum(axis=1)
        return np.asarray(np.nansum(variances, axis=1) / np.maximum(count, 1))

    def learnt_by(self, day: int) -> Learnt:
        """Sum the cases whose outcome is known on ``day``."""
        days = np.array([day])
        sums = {name: getattr(self, name).sums_on(days).products[:, 0] for name in TERMS}
        return Learnt(**sums, first_guess=self.first_guess)

    def calibrate(self, runs: Days, days: Days, statistical: Statistical) -> Calibrated:
        """Calibrate ``runs``, by (cell, start), with what is known on the starts' ``days``.

        ``statistical`` is the forecast that the runs are to improve, by (cell, start, span).
        """
        spans = self.spans
        comparison = select_runs(self.comparison, runs)
        waves = weights.waves_of_spans(comparison, spans)
        prior = _prior(spans, comparison, statistical)
        run_bias = bias.estimate(self.bias.sums_on(days), spans)

        weight_sums = self.weights.sums_on(days)
        run_weights = weights.estimate(weight_sums, spans, prior.weight)
        predictors = weights.predictors(
            comparison, statistical, prior, run_bias.coefficients, waves
        )
        shift = combined(weights.filled(predictors), run_weights.coefficients)

        spread_predictors = spread.predictors(
            prior, comparison.ensemble_std, statistical.std, waves, self.first_guess
        )
        variance = spread.predicted(self.spread.sums_on(days), spans, spread_predictors) ** 2
        unexplained = weights.unknown_variance(weight_sums, predictors, run_weights)
        variance += unexplained * prior.typical_std**2

        # The unknown bias is noise in the shift, which is therefore followed only in part.
        direct_weight = run_weights.coefficients[..., weights.DEPARTURE]
        carried_weight = run_weights.coefficients[..., weights.CARRIED]
        sensitivity = direct_weight + carried_weight * prior.carried(np.ones_like(shift))
        bias_noise = sensitivity**2 * run_bias.variance_at(waves)
        signal = np.maximum(prior.explained_variance, statistical.std**2 - variance)
        trust = signal / (signal + bias_noise)
        variance += (1 - trust) * signal

        usefulness = run_weights.usefulness
        return Calibrated(
            shift=np.where(usefulness > 0, usefulness * trust * shift, np.nan),
            variance=usefulness * variance + (1 - usefulness) * statistical.std**2,
            bias_variance=usefulness * trust**2 * bias_noise,
            weight=usefulness * trust * direct_weight,
            bias=combined(waves, run_bias.coefficients),
            past_runs=self.count.sums_on(days).count,
        )
