"""The settings of a fit that every cell shares."""

from dataclasses import dataclass, fields
from typing import Any

from ..core import checks
from ..core.errors import XfracError
from ..core.seasons import Season

FIVE_YEARS = 1825
LAGS_SEARCHED = 35  # for each cell's lag of strongest correlation
MAX_DRIVER_DELAY = 31
MAX_DEGREE = 6
ESTIMATORS = ("least_squares", "likelihood")


@dataclass(frozen=True)
class Settings:
    season: Season
    d: Any = None
    memory: int | None = None
    estimator: str = "least_squares"
    harmonics: int = 2
    drift_degree: int = 3
    diffusion_degree: int = 4
    min_lag: int | None = None
    max_lag: int | None = None

    @classmethod
    def parse(cls, season: Any, options: dict[str, Any]) -> "Settings":
        for name in options:
            checks.choice("keyword", name, [field.name for field in fields(cls)[1:]])
        limits = {
            "memory": (1, checks.MAX_RECORD_DAYS),
            "drift_degree": (1, MAX_DEGREE),
            "diffusion_degree": (0, MAX_DEGREE),
            "min_lag": (1, checks.MAX_LEADS),
            "max_lag": (1, checks.MAX_LEADS + MAX_DRIVER_DELAY),
        }
        given = {
            name: checks.whole(name, value, *limits[name]) if name in limits else value
            for name, value in options.items()
            if value is not None
        }
        settings = cls(Season.parse(season), **given)
        checks.choice("estimator", settings.estimator, ESTIMATORS)
        if settings.lags < (settings.min_lag or 1):
            raise XfracError(
                f"min_lag={settings.min_lag} exceeds max_lag={settings.lags}; raise max_lag."
            )
        return settings

    @property
    def lags(self) -> int:
        """The size of the lag family. By default it allows 35 leads from a month-old driver."""
        return self.max_lag or max(LAGS_SEARCHED, self.min_lag or 1) + MAX_DRIVER_DELAY

    def memory_for(self, days: int) -> int:
        return self.memory or max(1, min(FIVE_YEARS, days // 4))
