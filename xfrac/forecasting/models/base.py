"""What every model offers to fit, forecast and hindcast. Arrays have the cell as first axis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...analysis.seasonal import Cycle
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Days, Fields
from ...core.drivers import Driver
from ...core.timeaxis import TimeAxis
from ...kernels import status
from ..settings import Settings
from ..training import D_LIMIT, Training

STATUS_MEANINGS = {
    status.OK: "fitted",
    status.NO_DATA: "all_missing",
    status.CONSTANT: "constant",
    status.TOO_SHORT: "too_short",
    status.PART_OF_YEAR: "part_of_year_missing",
    status.SINGULAR: "singular",
}
STATUS = Output(
    {
        "long_name": "outcome of the fit",
        "flag_values": list(STATUS_MEANINGS),
        "flag_meanings": " ".join(STATUS_MEANINGS.values()),
    },
    dtype=np.int8,
)


@dataclass(frozen=True)
class Starts:
    """The days to forecast from, and the record that leads up to them."""

    anomalies: Array
    axis: TimeAxis
    cycle: Cycle
    driver: Driver | None
    memory: int
    days: Days
    steps: Days  # how many leads each start needs
    dates: Fields  # by (start, lead from 0)

    @property
    def leads(self) -> int:
        return int(self.dates.year.shape[1]) - 1

    def part(self, which: Any) -> "Starts":
        return replace(
            self, days=self.days[which], steps=self.steps[which], dates=self.dates.at(which)
        )


@dataclass(frozen=True)
class Request:
    """What to compute besides the mean and the spread; arrays are by (cell, start, lead)."""

    members: int
    seed: int
    cuts: Array  # with a last axis: anomalies to give the probability of falling below
    levels: Array = field(default_factory=lambda: np.empty(0))
    observed: Array | None = None  # anomalies to give the CRPS for

    def part(self, which: Any) -> "Request":
        return replace(
            self,
            cuts=self.cuts[:, which],
            observed=None if self.observed is None else self.observed[:, which],
        )


class Prediction(NamedTuple):
    mean: Array
    deviation: Array
    below: Array
    quantiles: Array
    crps: Array | None


@dataclass(frozen=True)
class Model(ABC):
    name: str
    long_memory: bool = False
    driver_use: Literal["none", "required", "first", "all"] = "none"
    all_year: bool = False  # its parameters follow the season, whatever season is asked for

    def layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        """The variables of a fitted model, for data with the attributes ``source``."""
        cycle = attrs.on_scale(source, "seasonal cycle: mean, cos 1, sin 1, cos 2, ...")
        layout = {"status": STATUS, "cycle": Output(cycle, {"term": 2 * settings.harmonics + 1})}
        if self.long_memory:
            layout["d"] = Output(attrs.plain("order of the fractional difference"))
            if settings.d is None:
                layout["hurst"] = Output(attrs.plain("Hurst exponent"))
                held = attrs.plain(f"1 where d is held at -{D_LIMIT} or {D_LIMIT}, not hurst - 0.5")
                layout["d_clipped"] = Output(held, dtype=np.int8)
        return layout | self._own_layout(settings, drivers, source)

    def labels(self, drivers: tuple[str, ...]) -> dict[str, Any]:
        """Coordinates for the dimensions of its own."""
        return {}

    def history(self, memory: int) -> int:
        """How many days before a start a forecast reads."""
        return memory

    def fit(self, training: Training, drivers: int) -> Arrays:
        """The variables of ``layout``, blank where the status is not OK."""
        fitted = self._fit(training, drivers) | {"cycle": training.cycle}
        if not drivers:
            fitted.pop("driver_range", None)
        own = fitted.pop("status", status.OK)
        state = np.where(training.status == status.OK, own, training.status)
        if self.long_memory:
            fitted["d"] = training.d
            if training.plan.dfa is not None:
                fitted["hurst"] = training.hurst
                fitted["d_clipped"] = np.abs(training.hurst - 0.5) > D_LIMIT
        for name, values in fitted.items() if (state != status.OK).any() else ():
            good = (state == status.OK).reshape(-1, *[1] * (values.ndim - 1))
            fitted[name] = np.where(good, values, np.nan if values.dtype.kind == "f" else 0)
        return fitted | {"status": state}

    @abstractmethod
    def _own_layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]: ...

    @abstractmethod
    def _fit(self, training: Training, drivers: int) -> Arrays: ...

    @abstractmethod
    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        """Summaries of the anomalies by (cell, start, lead)."""

    @abstractmethod
    def members(self, fitted: Arrays, starts: Starts, members: int, seed: int) -> Array:
        """Anomalies by (cell, start, lead, member)."""
