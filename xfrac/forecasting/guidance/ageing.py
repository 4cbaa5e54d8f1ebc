"""Following a run that is some days old. Arrays are by (cell, start, span), in K."""

from dataclasses import replace

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days
from .comparison import Statistical
from .estimator import Calibrated
from .prior import PERSISTENCE
from .spans import Spans


def _given_passed_days(
    calibrated: Calibrated, spans: Spans, age: Days, *, then: Statistical, now: Statistical
) -> Statistical:
    """Add to the forecast of the run's day what the run said of the days that have since passed."""
    has_passed = (spans.last <= age[..., None]) & np.isfinite(calibrated.shift / then.std)
    latest = np.where(has_passed, np.arange(len(spans)), -1).max(axis=2, keepdims=True)

    def of_latest(values: Array) -> Array:
        return np.where(latest >= 0, np.take_along_axis(values, latest, axis=2), 0)

    standard_shift = of_latest(calibrated.shift / then.std)
    explained_share = of_latest(np.clip(1 - calibrated.variance / then.std**2, 0, 1))
    days_since = np.maximum(age[..., None] - spans.middle[latest], 0)
    # The statistical forecast has lost so much of its spread by seeing those days.
    passed_std = PERSISTENCE**days_since * np.sqrt(np.maximum(then.std**2 - now.std**2, 0))
    return replace(
        then,
        mean=then.mean + passed_std * standard_shift,
        std=np.sqrt(then.std**2 - passed_std**2 * explained_share),
    )


def brought_forward(
    calibrated: Calibrated, spans: Spans, age: Days, *, then: Statistical, now: Statistical
) -> Calibrated:
    """Exchange the statistical forecast of the run's day for that of a start ``age`` days later.

    By Bayes' rule, the calibrated forecast is a prior times a likelihood. The same likelihood is
    applied to the newer forecast, so an old run keeps the errors of its own lead. What it said of
    the days in between belongs to the old prior, as the observations now replace it.
    """
    prior = _given_passed_days(calibrated, spans, age, then=then, now=now)
    shift = then.mean + calibrated.shift - prior.mean
    gain = np.clip(1 - calibrated.variance / prior.std**2, 0, 1)
    factor = now.std**2 / (gain * now.std**2 + (1 - gain) * prior.std**2)
    return replace(
        calibrated,
        shift=factor * (shift - gain * (now.mean - prior.mean)),
        variance=factor * calibrated.variance,
        bias_variance=factor * calibrated.bias_variance,
        weight=factor * calibrated.weight,
    )
