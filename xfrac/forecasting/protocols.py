"""Which seasons a hindcast tests, and what each fit may learn from."""

from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.apply import Array
from ..core.calendars import Days
from ..core.drivers import Driver
from ..core.errors import XfracError
from ..core.timeaxis import TimeAxis
from .settings import FIVE_YEARS, Settings
from .training import TrainingPlan

PROTOCOLS = ("folds", "forward", "paper")
FOLDS = 4
_FIRST_TEST_WINTER = 1955  # the paper's; fold 0 has it and every fourth season from it


@dataclass(frozen=True)
class Fold:
    plan: TrainingPlan
    seasons: Days  # rows of the schedule
    test_days: Days


@dataclass(frozen=True)
class Schedule:
    """Starts by (season, day of the season), and how many leads of each stay in the season."""

    years: Days
    starts: Days
    steps: Days
    folds: list[Fold]


def _starts(
    axis: TimeAxis, settings: Settings, usable: Array, leads: int
) -> tuple[Days, Days, Days]:
    dates, season = axis.fields, settings.season
    inside, years = season.contains(dates), season.years(dates)
    continues = inside[:-1] & inside[1:] & (years[:-1] == years[1:])
    ends = np.append(np.flatnonzero(~continues), axis.size - 1)
    days = np.flatnonzero(usable[:-1] & continues)
    labels, row = np.unique(years[days], return_inverse=True)
    in_season_order = (dates.month[days] - season.months[0]) % 12 * 31 + dates.day[days]
    keys, column = np.unique(in_season_order, return_inverse=True)
    starts, steps = np.zeros((2, labels.size, keys.size), np.int64)
    starts[row, column] = days
    steps[row, column] = np.minimum(ends[np.searchsorted(ends, days)] - days, leads)
    return labels, starts, steps


def schedule(
    axis: TimeAxis,
    settings: Settings,
    driver: Driver | None,
    leads: int,
    protocol: str,
    fold: int | None,
    *,
    long_memory: bool,
) -> Schedule:
    protocol = checks.choice("protocol", protocol, PROTOCOLS)
    if fold is not None and protocol == "forward":
        raise XfracError("The forward protocol has no folds; leave out fold=.")
    # The cases are the same whichever models are compared.
    usable = axis.rows >= 0
    usable[: settings.memory_for(axis.size)] = False
    if driver:
        usable &= driver.present[driver.before :]
    labels, starts, steps = _starts(axis, settings, usable, leads)
    inside, years = settings.season.contains(axis.fields), settings.season.years(axis.fields)

    folds = []
    if protocol == "forward":
        known = np.cumsum((axis.rows >= 0) & (driver is None or driver.present[driver.before :]))
        for row, year in enumerate(labels):
            test = np.flatnonzero(inside & (years == year))
            if known[test[0]] > FIVE_YEARS:
                earlier = driver.until(test[0]) if driver else None
                plan = TrainingPlan.on(
                    axis.part(0, test[0]), settings, earlier, long_memory=long_memory
                )
                folds.append(Fold(plan, np.array([row]), test))
    else:
        chosen = [0] if protocol == "paper" else list(range(FOLDS))
        for number in chosen if fold is None else [checks.whole("fold", fold, 0, FOLDS - 1)]:
            rows = np.flatnonzero((labels - _FIRST_TEST_WINTER) % FOLDS == number)
            held_out = inside & ((years - _FIRST_TEST_WINTER) % FOLDS == number)
            if rows.size:
                plan = TrainingPlan.on(
                    axis,
                    settings,
                    driver,
                    long_memory=long_memory,
                    held_out=held_out,
                    hide=protocol == "folds",
                )
                folds.append(
                    Fold(plan, rows, np.flatnonzero(inside & np.isin(years, labels[rows])))
                )
    if not folds:
        spent = (
            "five years of training" if protocol == "forward" else "the days that the memory takes"
        )
        raise XfracError(
            f"The data ({axis.period}) is too short: it leaves no {settings.season} season to test "
            f"after {spent}{', with a driver' if driver else ''}. Give a longer record."
        )
    return Schedule(labels, starts, steps, folds)
