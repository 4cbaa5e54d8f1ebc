"""Today's normal: a cycle with as many harmonics as the record shows, on a moving level."""

import numpy as np

from .... import kernels
from ....core.apply import Array, Arrays
from ....core.calendars import DECADE, Days
from ... import harmonics
from ...record import Record, Timeline

KNOTS = 16
HINGE = (1975 - 1970) * DECADE / 10  # the day from which most places have warmed
# The priors are in standard deviations of a year's mean, per decade.
SLOPES = np.arange(-1, 2.01, 0.05)  # since the hinge
SLOPE_PRIOR = ((0.1, 0.0, 0.1), (0.9, 0.6, 0.35))  # a mixture: weight, mean and deviation
BENDS = {0.02: 1.0, 0.1: 0.1, 0.4: 0.02}  # the change of slope, each with its weight
STEADY_SLOPE = 0.03
WANDER = 0.1


def _hats(days: Array, span: Array) -> Array:
    """Interpolation weights by (cell, day, knot); past either end the line runs on."""
    position = (KNOTS - 1) * (days - span[:, :1]) / (span[:, 1:] - span[:, :1])
    knot = np.clip(np.floor(position), 0, KNOTS - 2)[..., None]
    weight, knots = position[..., None] - knot, np.arange(KNOTS)
    return np.asarray((knots == knot) * (1 - weight) + (knots == knot + 1) * weight)


def level_at(fitted: Arrays, days: Array) -> Array:
    """By (cell, day), for days counted from 1970."""
    level, span = fitted["level"], fitted["level_span"]
    position = np.nan_to_num((KNOTS - 1) * (days - span[:, :1]) / (span[:, 1:] - span[:, :1]))
    knot = np.clip(position.astype(np.int64), 0, KNOTS - 2)
    before, after = (np.take_along_axis(level, knot + step, axis=1) for step in (0, 1))
    return np.asarray(before + (after - before) * (position - knot))


def _level(means: Array, weights: Array, days: Array, span: Array) -> Array:
    """The posterior mean at the knots: a hinge plus a Gaussian process, through yearly means."""
    knots = span[:, :1] + np.diff(span) * np.linspace(0, 1, KNOTS)
    hinge, time = np.maximum(knots - HINGE, 0) / DECADE, (knots - knots[:, :1]) / DECADE
    hinge -= hinge.mean(axis=1, keepdims=True)
    early, late = (each(time[:, :, None], time[:, None]) for each in (np.minimum, np.maximum))
    common = 1e3 + STEADY_SLOPE**2 * early * late + WANDER**2 * early
    bent = early**2 * (3 * late - early) / 6  # an integrated random walk
    covariance = np.stack([common + bend**2 * bent for bend in BENDS], axis=1)

    # The process is fitted to the means and to the hinge; any slope's result follows from those.
    hats = _hats(days, span)
    series = np.concatenate([means[..., None], hats @ hinge[..., None]], axis=2)
    weighted = np.ascontiguousarray((hats * weights[..., None]).swapaxes(1, 2))
    gram, moments = (weighted @ hats)[:, None], (weighted @ series)[:, None]
    system = np.eye(KNOTS) + covariance @ gram
    smooth = np.linalg.solve(system, covariance @ moments)
    products = (series * weights[..., None]).swapaxes(1, 2) @ series
    left = products[:, None] - moments.swapaxes(2, 3) @ smooth
    yy, yh, hh = left[..., 0, :1], left[..., 0, 1:], left[..., 1, 1:]
    years = np.maximum(weights.sum(axis=1) - 1, 1)[:, None, None]
    slopes = SLOPES * np.sqrt(np.abs(yy - yh**2 / (hh + 4)).min(axis=1, keepdims=True) / years)
    misfit = np.maximum(yy - 2 * slopes * yh + slopes**2 * hh, 1e-300)
    evidence = -0.5 * (np.linalg.slogdet(system)[1][..., None] + years * np.log(misfit))
    prior = sum(w / sd * np.exp(-0.5 * ((SLOPES - mean) / sd) ** 2) for w, mean, sd in SLOPE_PRIOR)
    chance = np.exp(evidence - evidence.max(axis=(1, 2), keepdims=True)) * np.outer(
        list(BENDS.values()), prior
    )
    chance /= chance.sum(axis=2, keepdims=True).sum(axis=1, keepdims=True)
    share, slope = chance.sum(axis=2, keepdims=True), (chance * slopes).sum(axis=2, keepdims=True)
    return np.asarray(
        (share * smooth[..., 0] + slope * (hinge[:, None] - smooth[..., 1])).sum(axis=1)
    )


def estimate(record: Record, *, adaptive: bool) -> Arrays:
    """The level from the yearly means; then, if ``adaptive``, the cycle again with more terms."""
    timeline, cycle = record.timeline, record.cycle.coefficients
    sums = harmonics.by_part(timeline, record.anomalies, record.anomalies)
    edges = timeline.once(harmonics.part_edges)
    count, total = sums["count"], sums["total"]
    middles = (timeline.axis.first + (edges[1:] + edges[:-1] - 1) / 2).reshape(-1, harmonics.PARTS)
    days = np.maximum(count.sum(axis=2), 1)
    span = timeline.axis.first + np.stack(
        [record.first, record.first + np.maximum(record.span - 1, 1)], 1
    )
    times = (count * middles).sum(axis=2) / days
    fitted = {"level_span": span.astype(float)}
    fitted["level"] = _level(total.sum(axis=2) / days, count.sum(axis=2) / 365, times, span)
    fitted["trend_origin"] = (count * middles).sum(axis=(1, 2)) / count.sum(axis=(1, 2))
    if adaptive:
        total = total - count * level_at(fitted, times)[..., None]
        cycle = harmonics.refined(cycle, count, total)
    return fitted | {"cycle": cycle}


def _lines(fitted: Arrays, timeline: Timeline) -> tuple[Array, Array]:
    """The level on the first day of each calendar year on the axis, and its slope in that year."""
    dates, firsts = timeline.axis.fields, timeline.cycle(0).runs[:, 0]
    new_year, length = (
        timeline.axis.first + firsts - dates.day_of_year[firsts],
        dates.year_length[firsts],
    )
    opening = level_at(fitted, new_year)
    slopes = (level_at(fitted, new_year + length) - opening) / length
    return opening + slopes * dates.day_of_year[firsts], slopes


def remove(values: Array, timeline: Timeline, fitted: Arrays) -> Array:
    """In the precision of the values. ``fitted`` has a ``cycle``, and perhaps a ``level``."""
    cycle = timeline.cycle(fitted["cycle"].shape[1] // 2)
    flat = np.zeros(len(cycle.runs))
    levels, slopes = _lines(fitted, timeline) if "level" in fitted else (flat, flat)
    by_phase = cycle.by_phase(fitted["cycle"])
    return np.asarray(
        kernels.seasonal.subtract_normal(values, cycle.runs, by_phase, levels, slopes)
    )


def level_on(fitted: Arrays, timeline: Timeline, days: Days) -> Array:
    (levels, slopes), firsts = _lines(fitted, timeline), timeline.cycle(0).runs[:, 0]
    stretch = np.arange(days.min(), days.max() + 1)
    year = np.searchsorted(firsts, stretch, side="right") - 1
    by_day = levels[:, year] + slopes[:, year] * (stretch - firsts[year])
    return np.asarray(by_day.take(days - stretch[0], axis=1))
