"""The forecast that an outlook shows, and the hindcast of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from ..forecasting.forecast import forecast
from ..forecasting.guidance.matching import Guidance
from ..forecasting.verify.hindcast import hindcast

WEEKS = 5
MEMBERS = 2000
QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95
CATEGORIES = "colder", "near", "warmer"
CONFIDENCE = 0.9  # of the interval that a skill must have above zero
_DEFAULTS: dict[str, Any] = {"season": None, "base_period": None, "seed": 0, "options": {}}


def day_of(date: xr.DataArray) -> pd.Timestamp:
    """Give the one date that an array of a forecast holds."""
    return pd.Timestamp(date.values.ravel()[0])


def weekly_windows(days_late: int = 0) -> list[tuple[int, int]]:
    """Give the first and last lead of each week, for weeks that begin so many days late."""
    return [(days_late + 7 * week + 1, days_late + 7 * week + 7) for week in range(WEEKS)]


@dataclass(frozen=True)
class Method:
    """What the forecasts of one outlook have in common."""

    drivers: list[Any]
    guidance: Sequence[Guidance]

    def forecast(
        self,
        record: xr.Dataset,
        init: Any,
        *,
        screen: bool,
        members: int = MEMBERS,
        days_late: int = 0,
        **events: Any,
    ) -> xr.Dataset:
        """Forecast five weeks and their days, as ``frac.forecast`` does; also any ``events``."""
        windows = weekly_windows(days_late)
        asked = {"quantiles": QUANTILES, "windows": windows, "categories": len(CATEGORIES)}
        return forecast(
            record,
            asked=asked | events,
            model="extended",
            driver=self.drivers or None,
            guidance=list(self.guidance) or None,
            init=init,
            leads=windows[-1][1],
            members=members,
            screen=screen,
            **_DEFAULTS,
        )


def normal_year(record: xr.Dataset) -> xr.DataArray:
    """Give the normal by (variable, lead) through the year after the record, in degC."""
    year = forecast(
        record,
        asked={"quantiles": None},
        model="climatology",
        driver=None,
        guidance=None,
        init=None,
        leads=365,
        members=MEMBERS,
        screen=False,
        **_DEFAULTS,
    )
    return year["normal"].squeeze("init")


def weekly_skill(
    series: xr.DataArray, drivers: list[Any], months: list[int], *, days_late: int, screen: bool
) -> xr.Dataset:
    """Score the five weeks against the normal, each year's ``months`` from the years before."""
    windows = weekly_windows(days_late)
    scores = hindcast(
        series,
        driver=drivers or None,
        names="extended",
        season=months,
        protocol="forward",
        fold=None,
        leads=windows[-1][1],
        members=None,
        below=None,
        above=None,
        seed=0,
        reference="normal",
        baseline=None,
        scores=(),
        confidence=CONFIDENCE,
        windows=windows,
        categories=len(CATEGORIES),
        edges=None,
        guidance=None,
        screen=screen,
        options={},
    )
    return scores.squeeze("model")
