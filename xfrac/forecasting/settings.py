"""The settings of a fit that every cell shares."""

from dataclasses import dataclass, fields
from typing import Any

from ..analysis.seasonal import MAX_HARMONICS
from ..core import checks
from ..core.errors import XfracError
from ..core.seasons import Season
from ..core.timeaxis import TimeAxis

FIVE_YEARS = 1825
LAGS_SEARCHED = 35  # for each cell's lag of strongest correlation
MAX_DRIVER_DELAY = 31
MAX_DEGREE = 6
ESTIMATORS = ("least_squares", "likelihood")


@dataclass(frozen=True)
class Settings:
    season: Season
    year_length: int
    d: Any = None
    memory: int | None = None
    estimator: str = "least_squares"
    harmonics: int = 2
    drift_degree: int = 3
    diffusion_degree: int = 4
    min_lag: int | None = None
    max_lag: int | None = None

    @classmethod
    def parse(cls, season: Any, options: dict[str, Any], axis: TimeAxis) -> "Settings":
        for name in options:
            checks.choice("keyword", name, [field.name for field in fields(cls)[2:]])
        limits = {
            "memory": (1, checks.MAX_RECORD_DAYS),
            "harmonics": (0, MAX_HARMONICS),
            "drift_degree": (1, MAX_DEGREE),
            "diffusion_degree": (0, MAX_DEGREE),
            "min_lag": (1, checks.MAX_LEADS),
            "max_lag": (1, checks.MAX_LEADS + MAX_DRIVER_DELAY),
        }
        given: dict[str, Any] = {
            name: checks.whole(name, value, *limits[name]) if name in limits else value
            for name, value in options.items()
            if value is not None
        }
        settings = cls(Season.parse(season), min(axis.calendar.year_lengths), **given)
        checks.choice("estimator", settings.estimator, ESTIMATORS)
        if settings.lags < (settings.min_lag or 1):
            raise XfracError(
                f"min_lag={settings.min_lag} exceeds max_lag={settings.lags}; raise max_lag."
            )
        return settings

    def check_for(self, models: list[str]) -> None:
        """Refuse a keyword of the paper's models if only ours is fitted, which would ignore it."""
        for name in ("estimator", "drift_degree", "diffusion_degree", "min_lag", "max_lag"):
            if models == ["extended"] and getattr(self, name) != getattr(Settings, name):
                raise XfracError(
                    f"The model 'extended' has no {name}; leave it out, or use model='nonlinear'."
                )

    @property
    def lags(self) -> int:
        """The size of the lag family. By default it allows 35 leads from a month-old driver."""
        return self.max_lag or max(LAGS_SEARCHED, self.min_lag or 1) + MAX_DRIVER_DELAY

    def memory_for(self, days: int) -> int:
        return self.memory or max(1, min(FIVE_YEARS, days // 4))
