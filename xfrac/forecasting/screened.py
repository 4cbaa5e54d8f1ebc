"""Leaving the doubtful days out of a tile, by what was known at the time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis import screening
from ..core.apply import Array, Arrays, Output
from ..core.calendars import Days
from ..core.errors import XfracError
from . import months
from .doubts import DAYS_NAMED, DoubtfulDay, Doubts
from .groups import Tile
from .models.base import Model
from .record import Timeline, cached

LIMITS = "screen_limits"  # the name in a stored model
# A record's anomalies span about 8 standard deviations, and a model's bounds add 2 on each side.
_SPREADS_IN_BOUNDS = 12


def is_wanted(screen: Any, models: Sequence[Model]) -> bool:
    """Check the keyword ``screen``, and tell whether it applies to any of the ``models``."""
    if not isinstance(screen, bool | np.bool_):
        raise XfracError(f"screen is True or False, not {screen!r}.")
    return bool(screen) and any(model.screens for model in models)


def layout() -> dict[str, Output]:
    """Describe what a stored model keeps, to screen later days with."""
    described = {"long_name": "limits past which a day is doubtful"}
    return {LIMITS: Output(described, screening.LIMIT_DIMS, np.float32)}


def name_of_limits(other: str) -> str:
    """Name the extra that holds the stored limits of a variable that informs this one."""
    return f"{LIMITS} of {other}"


def _series(tiles: Sequence[Tile], timeline: Timeline) -> Arrays:
    """Give by name the values of the tiles' variables, and of those that inform them.

    They are cut to the ``timeline``, which begins with the tiles, and its hidden days are blank.
    """
    series = {tile.name: tile.values for tile in tiles}
    for tile in tiles:
        series |= tile.others
    series = {name: values[:, : timeline.axis.size] for name, values in series.items()}
    if not timeline.hidden:
        return series
    return {name: np.where(timeline.open_days, values, np.nan) for name, values in series.items()}


def _limits_of_older_model(fitted: Arrays, timeline: Timeline) -> Array:
    """Make cautious limits from the normal and the bounds of a model that kept none."""
    cycle = timeline.cycle(fitted["cycle"].shape[1] // 2)
    middles = (np.arange(months.MONTHS) + 0.5) * cycle.year_lengths[0] // months.MONTHS
    last_level = fitted["level"][:, -1:]
    mean = cycle.by_phase(fitted["cycle"])[:, middles.astype(np.int64)] + last_level
    std = np.diff(fitted["anomaly_bounds"]) / _SPREADS_IN_BOUNDS
    return screening.limits_from_moments(mean, np.broadcast_to(std, mean.shape))


def stored_limits(tiles: Sequence[Tile], timeline: Timeline) -> Arrays:
    """Give each variable's limits from the stored model, whose variables are the tiles' extras."""
    limits = {}
    for tile in tiles:
        if LIMITS in tile.extras:
            limits[tile.name] = tile.extras[LIMITS]
            limits |= {other: tile.extras[name_of_limits(other)] for other in tile.others}
        else:
            limits[tile.name] = _limits_of_older_model(tile.extras, timeline)
    return limits


def learnt_limits(tiles: Sequence[Tile], training: Timeline) -> Arrays:
    """Learn each variable's limits from the ``training`` days alone."""
    return screening.learn(_series(tiles, training), training.phase)


@dataclass(frozen=True, eq=False)
class Screened:
    """One place's variables, screened on the days of a ``timeline`` if they have ``limits``."""

    raw: Sequence[Tile]
    timeline: Timeline
    limits: Arrays

    @cached
    def flags(self) -> Arrays:
        """Give the reasons for doubt by (cell, day), for the variables that have any."""
        if not self.limits:
            return {}
        series = _series(self.raw, self.timeline)
        with_limits = {name: series[name] for name in self.limits}
        flags = screening.flag(with_limits, self.limits, self.timeline.phase)
        return {name: reasons for name, reasons in flags.items() if reasons.any()}

    def _blanked(self, name: str, values: Array) -> Array:
        if name not in self.flags:
            return values
        blanked = values.copy()
        blanked[np.nonzero(self.flags[name])] = np.nan
        return blanked

    def tile(self, number: int) -> Tile:
        """Give one variable, and those that inform it, with NaN on their doubtful days."""
        raw = self.raw[number]
        others = {name: self._blanked(name, values) for name, values in raw.others.items()}
        return replace(raw, values=self._blanked(raw.name, raw.values), others=others)

    def is_doubtful(self, days: Days) -> Array:
        """Tell, by (cell, *days.shape), whether any variable is flagged."""
        is_flagged = np.zeros((len(self.raw[0].values), *days.shape), bool)
        for reasons in self.flags.values():
            is_flagged |= reasons[:, days] > 0
        return is_flagged

    def known_on(self, day: int) -> "Screened":
        """Screen the record again, as if it ended on a ``day``."""
        return replace(self, timeline=self.timeline.part(0, day + 1))

    def changes_after(self, day: int) -> bool:
        """Tell whether the days after a ``day`` have changed any flag up to it.

        A spike shows only on the next day, and a stuck value once it has lasted. So later days
        matter only if the day itself is flagged.
        """
        if not self.is_doubtful(np.array(day)).any():
            return False
        earlier = self.known_on(day)
        no_flags = np.zeros((len(self.raw[0].values), day + 1), np.int8)
        for name in self.limits:
            flagged_then = earlier.flags.get(name, no_flags) > 0
            flagged_now = self.flags.get(name, no_flags)[:, : day + 1] > 0
            if (flagged_then != flagged_now).any():
                return True
        return False


def doubts_about(
    tile: Tile, reasons: Array | None, timeline: Timeline, last_days: Days | None = None
) -> Doubts:
    """Count and name the days of one variable that have ``reasons``, by (cell, day), for doubt.

    ``last_days`` are by (cell, start): the doubtful days that forecasts would have begun from,
    and otherwise -1.
    """
    if reasons is None:
        return Doubts()
    axis = timeline.axis
    variable = "" if tile.name == str(None) else tile.name  # a DataArray may have no name

    def described(cells: Days, days: Days) -> list[DoubtfulDay]:
        return sorted(
            DoubtfulDay(
                date=axis.calendar.text(axis.first + day),
                variable=variable,
                value=float(tile.values[cell, day]),
                reason=int(reasons[cell, day]),
            )
            for cell, day in set(zip(cells.tolist(), days.tolist(), strict=True))
        )

    days, cells = np.nonzero(reasons.T)
    is_early = days <= days[:DAYS_NAMED].max(initial=-1)
    doubts = Doubts(days.size, np.unique(cells).size)
    doubts.first_days = described(cells[is_early], days[is_early])[:DAYS_NAMED]
    if last_days is not None:
        latest = np.unique(last_days[last_days >= 0])[-DAYS_NAMED:]
        cells, starts = np.nonzero(np.isin(last_days, latest))
        doubts.last_days = described(cells, last_days[cells, starts])[-DAYS_NAMED:]
    return doubts
