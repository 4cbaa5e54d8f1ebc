"""The target days of a season, paired with a driver at several lags."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, checks, drivers
from ..core.apply import Arrays, Output, map_series
from ..core.calendars import Days
from ..core.errors import XfracError
from ..core.seasons import Season
from ..core.timeaxis import Data, TimeAxis

_LONGEST_SEASON = 366


@dataclass(frozen=True)
class Pairs:
    axis: TimeAxis
    season: Season
    lags: Days
    targets: Days  # positions on the axis
    driver: drivers.Driver

    @classmethod
    def each(cls, data: Data, driver: Any, lags: Any, season: Any) -> list["Pairs"]:
        """One for each driver. A year's margin lets whole seasons of the driver be swapped."""
        axis, months, series = TimeAxis.daily(data), Season.parse(season), drivers.load(driver)
        lags = checks.wholes("lags", lags, -checks.MAX_LAG, checks.MAX_LAG)
        targets = np.flatnonzero(months.contains(axis.fields) & (axis.rows >= 0))
        if not series:
            raise XfracError("A driver is needed; read one with xfrac.open_index.")
        if not targets.size:
            raise XfracError(
                f"The data ({axis.period}) has no day in {months}; choose another season."
            )
        before, after = (_LONGEST_SEASON + max(end, 0) for end in (lags.max(), -lags.min()))
        return [
            cls(axis, months, lags, targets, drivers.align((one,), axis, before, after))
            for one in series
        ]

    @property
    def days(self) -> Days:
        """The targets' positions in the driver."""
        return self.targets + self.driver.before

    def fewest(self) -> tuple[int, int]:
        """The smallest number of pairs that the dates allow, and its lag."""
        present, days = self.driver.present, self.days
        return min((int(present[days - lag].sum()), int(lag)) for lag in self.lags)

    def require(self, least: int) -> None:
        count, lag = self.fewest()
        if count < least:
            raise XfracError(
                f"The driver and the data overlap in only {count} pairs at lag {lag}. Give a "
                "driver that covers the season's dates, or use shorter lags."
            )

    def run(
        self,
        tile: Callable[..., Arrays],
        variable: xr.DataArray,
        outputs: dict[str, attrs.Attrs],
        *,
        whole: bool = False,
    ) -> xr.Dataset:
        """Results by lag. ``tile`` gets the target days, or with ``whole`` all days."""
        layout = {
            name: Output(described | {"season": str(self.season)}, {"lag": self.lags.size})
            for name, described in outputs.items()
        }
        rows = self.axis.rows if whole else self.axis.rows[self.targets]
        result = map_series(tile, variable, self.axis.dim, rows, layout)
        return result.assign_coords(lag=("lag", self.lags, attrs.in_days("lead of the driver")))


def by_driver(pairs: list[Pairs], results: list[xr.Dataset]) -> xr.Dataset:
    """Several drivers give one more dimension."""
    if len(pairs) == 1:
        return results[0]
    names = [each.driver.name or f"driver_{i + 1}" for i, each in enumerate(pairs)]
    joined = xr.concat(results, "driver", data_vars="all", coords="minimal", compat="override")
    return joined.assign_coords(driver=np.array(names, object))
