"""Learning how long a run of one value must be before it is called stuck."""

from typing import Protocol

import numpy as np

from ...core.apply import Array
from .seasons import with_neighbours

_CHANCE = 1e-8  # of an honest run of the stuck length beginning on a given day
_SHORTEST = 7  # days, however fine the readings
_PRIOR_DOUBLES = 20  # runs of two that did not go on, so that a few stuck runs mask nothing
_CALM = 4  # adds 0.03 to a chance of 0.2, and ends the check from 0.5
_NEVER = 0.9999  # a chance of a repeat at which no record is long enough
_STANDARD_ERRORS = 1  # by which the chance of a repeat is raised


class RunCounts(Protocol):
    """The result of `kernels.screening.run_counts`, each by (cell, month)."""

    days: Array
    repeats: Array
    doubles: Array
    triples: Array
    longest: Array


def stuck_length(counts: RunCounts) -> Array:
    """Give the shortest stuck run in days, by (cell, month).

    If a day repeats the one before with the chance p, a run of n days has the chance p^(n - 1).
    That p is the larger of two estimates from the month and its neighbours: the share of days that
    repeat, without each month's longest run, which may be the fault; and the share of runs of two
    that go on, which is larger where only a part of the record is in whole degrees.
    """

    def in_season(monthly: Array) -> Array:
        return np.asarray(with_neighbours(monthly).sum(axis=0))

    repeats = in_season(counts.repeats - counts.longest)
    changes = in_season(counts.days - counts.repeats)
    raised_repeats = repeats + _STANDARD_ERRORS * np.sqrt(repeats + 1)
    of_days = raised_repeats / (raised_repeats + changes)
    of_doubles = in_season(counts.triples) / (in_season(counts.doubles) + _PRIOR_DOUBLES)

    repeat_chance = np.maximum(of_days, of_doubles)
    # Where repeats are common, calm spells in the middle of a degree last far longer than p says.
    calm_chance = repeat_chance + _CALM * repeat_chance.max(axis=1, keepdims=True) ** 3
    calm_chance = np.minimum(calm_chance, _NEVER)
    return np.asarray(np.maximum(1 + np.log(_CHANCE) / np.log(calm_chance), _SHORTEST))
