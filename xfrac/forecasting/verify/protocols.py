"""Which seasons a hindcast tests, and what each fit may learn from."""

from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...core.apply import Array
from ...core.calendars import Days
from ...core.errors import XfracError
from ..guidance.runs import WeatherModel
from ..record import Record, Timeline
from ..settings import FIVE_YEARS, Settings

PROTOCOLS = ("folds", "forward", "paper")
FOLDS = 4
_FIRST_TEST_WINTER = 1955  # the paper's; fold 0 has it and every fourth season from it


@dataclass(frozen=True)
class Fold:
    training: Timeline
    seasons: Days  # rows of the schedule


@dataclass(frozen=True)
class Schedule:
    """Starts by (season, day of the season), and how many leads of each stay in the season."""

    protocol: str
    years: Days
    starts: Days
    steps: Days
    rows: Days  # of each day on the axis; -1 outside the season
    folds: list[Fold]
    tested: Days  # the rows on which a cell without gaps is scored

    def days(self, rows: Days) -> Days:
        return np.flatnonzero(np.isin(self.rows, rows))

    def own_steps(self, record: Record, fold: Fold) -> Days:
        """By (cell, season, day). Each cell waits for its own memory, whatever the models."""
        days, driver = self.starts[fold.seasons], record.timeline.driver
        ready = days >= (record.first + record.memory)[:, None, None]
        if self.protocol == "forward":
            known = record.valid[:, : fold.training.axis.size + 1]
            if driver:
                known = known & driver.present[driver.before :][: known.shape[1]]
            ready &= (known.sum(axis=1) > FIVE_YEARS)[:, None, None]
        return np.asarray(self.steps[fold.seasons] * (ready & record.valid[:, days]))


def _starts(
    timeline: Timeline, settings: Settings, usable: Array, leads: int, *, run_on: bool
) -> tuple[Days, ...]:
    """If they ``run_on``, leads may end in the next season, where that follows without a break."""
    dates, season = timeline.axis.fields, settings.season
    inside, years = season.contains(dates), season.years(dates)
    continues = inside[:-1] & inside[1:] & (run_on | (years[:-1] == years[1:]))
    ends = np.append(np.flatnonzero(~continues), inside.size - 1)
    days = np.flatnonzero(usable[:-1] & continues)
    labels, row = np.unique(years[days], return_inverse=True)
    in_season_order = (dates.month[days] - season.months[0]) % 12 * 31 + dates.day[days]
    keys, column = np.unique(in_season_order, return_inverse=True)
    starts, steps = np.zeros((2, labels.size, keys.size), np.int64)
    starts[:] = days[np.searchsorted(row, np.arange(labels.size)), None]  # for absent dates
    starts[row, column] = days
    steps[row, column] = np.minimum(ends[np.searchsorted(ends, days)] - days, leads)
    rows = np.where(inside & np.isin(years, labels), np.searchsorted(labels, years), -1)
    return labels, starts, steps, rows


def schedule(
    timeline: Timeline,
    settings: Settings,
    *,
    leads: int,
    protocol: str,
    fold: int | None,
    long_memory: bool,
    weather_models: tuple[WeatherModel, ...] = (),
) -> Schedule:
    protocol = checks.choice("protocol", protocol, PROTOCOLS)
    if fold is not None and protocol == "forward":
        raise XfracError("The forward protocol has no folds; leave out fold=.")
    axis, driver, season = timeline.axis, timeline.driver, settings.season
    usable = (axis.rows >= 0) & (driver is None or driver.present[driver.before :])
    labels, starts, steps, rows = _starts(
        timeline, settings, usable, leads, run_on=protocol == "forward"
    )
    if weather_models:
        is_covered = [model.covers(axis.first + starts) for model in weather_models]
        steps = steps * np.any(is_covered, axis=0)
    complete = ((steps > 0) & (starts >= settings.memory_for(axis.size))).any(axis=1)

    folds = []
    if protocol == "forward":
        known = np.cumsum(usable)
        for row in range(labels.size):
            opening = int(np.argmax(rows == row))
            tested = complete[row] or (steps[row].any() and not settings.memory)
            if known[opening] > FIVE_YEARS and tested:
                folds.append(Fold(timeline.part(0, opening), np.array([row])))
    else:
        inside, years = season.contains(axis.fields), season.years(axis.fields)
        chosen = [0] if protocol == "paper" else list(range(FOLDS))
        for number in chosen if fold is None else [checks.whole("fold", fold, 0, FOLDS - 1)]:
            own = np.flatnonzero((labels - _FIRST_TEST_WINTER) % FOLDS == number)
            held_out = inside & ((years - _FIRST_TEST_WINTER) % FOLDS == number)
            if complete[own].any():
                folds.append(
                    Fold(Timeline(axis, driver, held_out, hidden=protocol == "folds"), own)
                )
    if not folds:
        spent = (
            "five years of training" if protocol == "forward" else "the days that the memory takes"
        )
        raise XfracError(
            f"The data ({axis.period}) is too short: it leaves no {season} season to test after "
            f"{spent}{', with a driver' if driver else ''}"
            f"{', with guidance' if weather_models else ''}. Give a longer record."
        )
    for each in folds:
        each.training.check_trainable(settings, long_memory=long_memory)
    tested = np.sort(np.concatenate([each.seasons for each in folds]))
    return Schedule(protocol, labels, starts, steps, rows, folds, tested[complete[tested]])
