"""What to expect of a weather model before any of its runs has been compared with the record.

Arrays are by (cell, run, span), in K or K². The constants are round numbers, chosen on the years
of the real archives that come before those scored; docs/validation.md names them.
"""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from .spans import Spans

LOCAL_ERROR = 1.2  # K between a grid box and a thermometer on one day, apart from any bias
HALF_PREDICTABLE_LEAD = 9  # days, at which a weather model foresees half of the variance
FADING_POWER = 3.5  # of the lead, with which the odds of foreseeing it fall
PERSISTENCE = 0.75  # the share of a departure that is left on the next day
# The noise in a run, as a multiple of the variance that it cannot foresee. A single run has all of
# that, and an ensemble's mean a little. Both count more than once, as they last for days.
SINGLE_RUN_NOISE = 1.75
ENSEMBLE_NOISE = 0.3


def predictable_share(spans: Spans) -> Array:
    """Give the share of the statistical forecast's error variance that a weather model foresees.

    A window's mean is easier to foresee than its days.
    """
    odds_against = (spans.middle / HALF_PREDICTABLE_LEAD) ** FADING_POWER
    return np.asarray(1 / (1 + odds_against / np.sqrt(spans.length)))


def local_variance(spans: Spans) -> Array:
    """Give the variance of the local error by span. It is new about every second day."""
    return np.asarray(LOCAL_ERROR**2 * np.minimum(2 / spans.length, 1))


def run_error_variance(spans: Spans, statistical_variance: Array) -> Array:
    """Give the variance of an unbiased run's error."""
    unpredictable = (1 - predictable_share(spans)) * statistical_variance
    return np.asarray(unpredictable + local_variance(spans))


def _persistence(spans: Spans) -> Array:
    """Give the share of the previous span's departure that is left in each span."""
    return np.asarray(PERSISTENCE ** np.diff(spans.middle, prepend=0))


@dataclass(frozen=True)
class Prior:
    """A Kalman filter that steps along the run's leads, and sees the run as a noisy observation.

    Its estimate is ``weight * departure + (1 - weight) * carried``, where ``carried`` is what is
    left of its estimate for the span before. So as the weight fades, the earlier days carry on.
    """

    spans: Spans
    weight: Array
    explained_variance: Array
    typical_std: Array  # of the error that is left, whatever the spread of this run's ensemble
    std: Array  # the same, given that spread

    @classmethod
    def of(
        cls, spans: Spans, statistical_std: Array, ensemble_std: Array, is_present: Array
    ) -> "Prior":
        """Run the filter for the weights and the error that it leaves.

        All arrays are by (cell, run, span), and the standard deviations in K. A single run has NaN
        as its ``ensemble_std``. ``is_present`` marks the spans in which the run has a value.
        """
        statistical_variance = statistical_std**2
        share = predictable_share(spans)
        predictable = share * statistical_variance
        unpredictable = statistical_variance - predictable
        is_single_run = np.isnan(ensemble_std)
        noise_factor = np.where(is_single_run, SINGLE_RUN_NOISE, ENSEMBLE_NOISE)
        noise = local_variance(spans) + noise_factor * unpredictable
        predictable = np.where(is_present & np.isfinite(predictable), predictable, 0)
        noise = np.where(np.isfinite(noise), noise, 1)

        weight = np.empty_like(predictable)
        explained = np.empty_like(predictable)
        explained_before = np.zeros(predictable.shape[:-1])
        for span, persistence in enumerate(_persistence(spans)):
            carried = persistence**2 * explained_before
            signal = np.maximum(predictable[..., span] - carried, 0)
            weight[..., span] = signal / (signal + noise[..., span])
            explained_before = carried + weight[..., span] * signal
            explained[..., span] = explained_before

        explained = np.minimum(explained, share * statistical_variance)
        typical_variance = statistical_variance - explained
        # Ensembles are too narrow at first, and their spread says ever less as the lead grows.
        stated = np.maximum(ensemble_std**2, unpredictable / 2)
        excess = np.where(is_single_run, 0, share * (stated - unpredictable))
        return cls(
            spans,
            weight,
            explained,
            typical_std=np.sqrt(typical_variance),
            std=np.sqrt(typical_variance + excess),
        )

    def carried(self, departure: Array) -> Array:
        """Give what the filter expects in each span from the run's earlier ``departure``."""
        departure = np.where(np.isfinite(departure), departure, 0)
        carried = np.empty_like(self.weight)
        estimate = np.zeros(carried.shape[:-1])
        for span, persistence in enumerate(_persistence(self.spans)):
            expected = persistence * estimate
            estimate = expected + self.weight[..., span] * (departure[..., span] - expected)
            carried[..., span] = expected
        return carried
