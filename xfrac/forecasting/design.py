"""What the extended model takes from dates and drivers alone, the same for every cell."""

from dataclasses import dataclass

import numpy as np

from ..core.apply import Array
from ..core.calendars import Days, Fields
from ..core.drivers import Driver
from ..core.timeaxis import TimeAxis

MONTHS = 12
BURN_IN = 90  # days of history after which the difference is close enough to learn from
NOISE_YEARS = 20
DECADE = 3652.5


def knots_at(turn: Array) -> tuple[Days, Array]:
    """Parameters are given at twelve mid-month knots: the one before each phase, and the way on."""
    position = MONTHS * (turn + 0.5 / 365) - 0.5
    return np.floor(position).astype(np.int64) % MONTHS, position % 1


def knots(dates: Fields) -> tuple[Days, Array]:
    return knots_at(dates.day_of_year / dates.year_length)


def driver_predictors(table: Array, bounds: Array) -> Array:
    """From values by (..., driver, day), one day fewer of: the first driver, its change since the
    day before, the other drivers, and their changes. All are scaled by the training range."""
    low, high = bounds[..., :1], bounds[..., 1:]
    scaled = (np.clip(table, low, high) - (low + high) / 2) / np.where(
        high > low, (high - low) / 8, 1
    )
    level, change = scaled[..., 1:], np.nan_to_num(np.diff(scaled, axis=-1))
    return np.concatenate(
        [level[..., :1, :], change[..., :1, :], level[..., 1:, :], change[..., 1:, :]], axis=-2
    )


@dataclass(frozen=True)
class Design:
    knots: Days
    between: Array
    runs: Days  # of days to learn from: first, stop, month, knot
    starts: Days  # days before those, with drivers, by month
    edges: Days
    origin: float  # the day number from which the trend counts
    decades: Array
    driver_range: Array
    predictors: Array  # by (day, predictor)
    by_year: Days

    @classmethod
    def on(cls, axis: TimeAxis, driver: Driver | None, held_out: Array) -> "Design":
        dates = axis.fields
        knot, between = knots(dates)
        month = (knot + (between >= 0.5)) % MONTHS
        usable = (axis.rows >= 0) & ~held_out
        usable[:BURN_IN] = False
        cuts = np.flatnonzero(
            np.diff(np.where(usable, month + MONTHS * knot, -1), prepend=-2, append=-2)
        )
        runs = np.column_stack([cuts[:-1], cuts[1:], month[cuts[:-1]], knot[cuts[:-1]]])[
            usable[cuts[:-1]]
        ]

        can_start = usable & np.append(usable[1:], False)
        bounds, predictors = np.empty((0, 2)), np.empty((axis.size, 0), np.float32)
        if driver:
            can_start &= driver.present[driver.before :]
            seen = driver.table[:, driver.before :][:, can_start]
            bounds = np.stack(
                [seen.min(axis=1, initial=np.inf), seen.max(axis=1, initial=-np.inf)], axis=1
            )
            predictors = driver_predictors(driver.table[:, driver.before - 1 :], bounds).T
        starts = np.flatnonzero(can_start)
        starts = starts[np.argsort(month[starts], kind="stable")]
        origin = float(starts.mean()) if starts.size else 0.0

        columns = min(axis.calendar.year_lengths)
        by_year = np.full((dates.year[-1] - dates.year[0] + 1, columns), -1)
        days = np.flatnonzero(dates.day_of_year < columns)
        by_year[dates.year[days] - dates.year[0], dates.day_of_year[days]] = days
        # Eight spare rows, as the kernel copies eight values at a time.
        padded = np.zeros((axis.size + 8, predictors.shape[1]), np.float32)
        padded[: axis.size] = np.nan_to_num(predictors)
        return cls(
            knot,
            between,
            runs,
            starts,
            np.searchsorted(month[starts], np.arange(MONTHS + 1)),
            axis.first + origin,
            (np.arange(axis.size) - origin) / DECADE,
            bounds,
            padded,
            by_year,
        )
