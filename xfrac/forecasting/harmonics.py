"""A seasonal cycle with as many harmonics as the years agree on, from sums over parts of a year."""

import numpy as np

from .. import kernels
from ..core.apply import Array, Arrays
from ..core.calendars import Days
from .months import MONTHS
from .record import Timeline

HARMONICS = 6
PARTS = 36  # of a year; the fits see the means of these
FEW_YEARS = 12  # a record of so many needs twice the evidence for a higher harmonic


def part_edges(timeline: Timeline) -> Days:
    """Where each part of each calendar year begins."""
    years = timeline.axis.fields.year - timeline.axis.fields.year[0]
    part = PARTS * years + (PARTS * timeline.phase + 1e-9).astype(np.int64)
    return np.searchsorted(part, np.arange(PARTS * (years[-1] + 1) + 1))


def by_part(timeline: Timeline, x: Array, y: Array, *, parts: int = PARTS) -> Arrays:
    """The sums of ``kernels.seasonal.sums_between``, by (cell, year, part)."""
    edges = timeline.once(part_edges)[:: PARTS // parts]
    sums = kernels.seasonal.sums_between(x, y, edges, parts=edges.size - 1)
    return {name: each.reshape(len(x), -1, parts) for name, each in sums._asdict().items()}


def by_month(timeline: Timeline, x: Array, y: Array) -> Arrays:
    """Likewise by (cell, month)."""
    return {name: each.sum(axis=1) for name, each in by_part(timeline, x, y, parts=MONTHS).items()}


def _waves(harmonics: int) -> Array:
    """By (part, term), the mean of each Fourier term over the part's days."""
    order = np.arange(1, harmonics + 1)
    angles = 2 * np.pi * order * ((np.arange(PARTS)[:, None] + 0.5) / PARTS - 0.5 / 365)
    waves = np.ones((PARTS, 2 * harmonics + 1))
    waves[:, 1::2], waves[:, 2::2] = np.sinc(order / PARTS) * [np.cos(angles), np.sin(angles)]
    return waves


def ridge_cycle(count: Array, total: Array, penalty: Array) -> Array:
    """Coefficients from sums by (cell, part); ``penalty`` is by term, in days."""
    waves = _waves(penalty.shape[-1] // 2)
    gram = waves.T @ (count[..., None] * waves) + (penalty + 1e-6)[..., None] * np.eye(
        waves.shape[1]
    )
    return np.linalg.solve(gram, waves.T @ total[..., None])[..., 0]


def _harmonic_penalties(count: Array, total: Array) -> Array:
    """Empirical Bayes: a harmonic past the second is held back unless the years agree on it."""
    waves, days = _waves(HARMONICS)[:, 5:], count.sum(axis=(1, 2))[:, None]
    mean = total.sum(axis=1, keepdims=True) / np.maximum(count.sum(axis=1, keepdims=True), 1)
    scatter = (((total - count * mean) @ waves) ** 2).sum(axis=1).mean(axis=1, keepdims=True)
    energy = ((total.sum(axis=1, keepdims=True) @ waves)[:, 0] ** 2).reshape(len(count), -1, 2)
    signal = np.fmax(energy.mean(axis=2) / scatter - 1 - (FEW_YEARS * 365 / days) ** 2, 0.1)
    penalty = np.repeat(days / 2 / np.minimum(signal, 100), 2, axis=1)
    return np.pad(penalty, [(0, 0), (5, 0)])


def correction(count: Array, total: Array) -> Array:
    """Fit the cycle that is left in anomalies, by (cell, term), in degrees.

    ``count`` and ``total`` are the number and the sum of the anomalies, by (cell, year, part).
    """
    penalty = _harmonic_penalties(count, total)
    return ridge_cycle(count.sum(axis=1), total.sum(axis=1), penalty)


def corrected(cycle: Array, change: Array) -> Array:
    """Add a ``change`` to a ``cycle`` that may have fewer terms. Both are by (cell, term)."""
    missing_terms = change.shape[1] - cycle.shape[1]
    return change + np.pad(cycle, [(0, 0), (0, missing_terms)])


def refined(cycle: Array, count: Array, total: Array) -> Array:
    """Add to a ``cycle`` of two harmonics, by (cell, term), the higher ones that the record shows.

    ``count`` and ``total`` are the number and the sum of the anomalies from that cycle, by
    (cell, year, part).
    """
    return corrected(cycle, correction(count, total))
