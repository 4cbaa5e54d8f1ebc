"""Resampled noise: a member follows one stretch of history, the same in every cell."""

import functools

import numpy as np

from .... import kernels
from ....core.apply import Array
from ....core.calendars import Days
from ... import months
from ...record import Timeline
from ..simulation import padded
from .autoregression import Core

# Of a stored residual in a standard deviation. With single bytes, a change in the last digit of
# the data, as from other units, could tip a rounding and move a member by 0.1 K.
STEPS = 1024
REACH = 45  # a stretch begins at most so many days from the middle of the start's month
MOST_NOISE = 5  # in standard deviations; one larger residual would narrow all the other members
# Divided by the days of a record, this is the variance of each member's lasting noise. It makes
# the 90 % interval of weeks 3 and 4 hold for records of 2 to 15 years that end before 1990.
_DAYS_OF_DOUBT = 23
_LASTING_NOISE_FROM = 2 * REACH + 1  # days before a member's stretch, and so before all others
_BORROWED_FROM = 61  # days earlier in the year, for days that a cell has in no year


def _days_by_year(timeline: Timeline) -> Days:
    dates, columns = timeline.axis.fields, min(timeline.axis.calendar.year_lengths)
    table = np.full((dates.year[-1] - dates.year[0] + 1, columns), -1)
    days = np.flatnonzero(dates.day_of_year < columns)
    table[dates.year[days] - dates.year[0], dates.day_of_year[days]] = days
    return table


@functools.cache
def dither(shape: tuple[int, ...]) -> Array:
    """Taken off before rounding and added again, so that equal integers give distinct members."""
    golden = np.arange(np.prod(shape)).reshape(shape) * (5**0.5 - 1) / 2
    return np.asarray(golden % 1 - 0.5, np.float32)


def history(
    timeline: Timeline, z: Array, core: Core, *, knots: Days, weights: Array, years: int
) -> Array:
    """Each cell's latest standardised residuals, packed, by (cell, year, day of the year)."""
    noise = kernels.innovations.standardised_years(
        residuals=core.residuals,
        z=z,
        knots=knots,
        between=weights,
        diffusion=core.diffusion,
        floor=core.floor,
        days=timeline.once(_days_by_year),
        first_year=timeline.axis.fields.year[0],
        years_kept=years,
    )
    while (
        missing := np.isnan(noise[:, :1]) & np.isfinite(noise[:, :1]).any(2, keepdims=True)
    ).any():
        noise = np.where(missing, np.roll(noise, _BORROWED_FROM, axis=2), noise)
    limited = np.clip(np.nan_to_num(noise), -MOST_NOISE, MOST_NOISE)
    return np.asarray(np.rint(STEPS * limited - dither(noise.shape[1:])).astype(np.int16))


def normal_error(valid: Array) -> Array:
    """Give each cell's error of the cycle and the level, as a share of the daily noise.

    ``valid`` marks the training days, by (cell, day). A normal that is too warm acts like a push
    on z that is the same on every day. Its variance falls as one over the number of days.
    """
    return np.asarray(np.sqrt(_DAYS_OF_DOUBT / np.count_nonzero(valid, axis=1)))


def distinct_years(noise: Array) -> Array:
    """Count the years in each cell's ``history``, in which a short record repeats its own."""
    ascending = np.sort(noise.astype(np.int32), axis=1)
    is_new_value = np.diff(ascending, axis=1) > 1  # the dither may tip a copy's rounding
    return np.asarray(1 + is_new_value.sum(axis=1).mean(axis=1))


@functools.lru_cache(maxsize=24)
def first_days(month: int, shape: tuple[int, ...], members: int, seed: int) -> Days:
    """Where the members' stretches begin; each place is used once before any is used twice."""
    years, length = shape
    middle = round((month + 0.5) * length / months.MONTHS)
    days = np.add.outer(np.arange(years) * length, (middle + np.arange(-REACH, REACH + 1)) % length)
    return np.resize(np.random.default_rng([seed, month]).permutation(days.ravel()), members)


def draw(
    noise: Array,
    phase: Array,
    *,
    normal_error: Array,
    leads: int,
    members: int,
    seed: int,
    late: int,
) -> dict[str, Array]:
    """Give tables of noise by (cell, table, lead, member), and the table for each init's ``phase``.

    ``noise`` is the packed ``history``. A cell that ends ``late`` days before init begins so much
    earlier in the same stretches. Each member also gets one value that lasts through all its
    leads, scaled by the cell's ``normal_error``. That comes from the history too, so that it is
    alike in neighbouring cells and unrelated in distant ones.
    """
    used, table = np.unique(months.nearest(phase), return_inverse=True)
    firsts = np.stack(
        [first_days(month, noise.shape[1:], members, seed) for month in used.tolist()]
    )
    residuals = ((noise + dither(noise.shape[1:])) / STEPS).reshape(len(noise), 1, -1)

    def stretches(days_earlier: int, length: int) -> Array:
        begins = (firsts - days_earlier) % noise[0].size
        drawn = kernels.innovations.noise_from_history(
            residuals, begins, leads=length, padded_members=padded(members)
        )
        return np.asarray(drawn)

    daily = stretches(late, leads)
    lasting = stretches(late + _LASTING_NOISE_FROM, 1)
    daily += normal_error.astype(np.float32)[:, None, None, None] * lasting
    return {"noise": daily, "noise_table": table}
