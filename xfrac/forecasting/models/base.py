"""What every model offers to fit, forecast and hindcast. Arrays have the cell as first axis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Days
from ...core.drivers import Driver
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
    driver: Driver | None
    memory: int
    days: Days
    steps: Days  # how many leads each start needs
    leads: int


@dataclass(frozen=True)
class Request:
    """What to compute besides the mean and the spread; arrays are by (cell, start, lead)."""

    members: int
    seed: int
    cuts: Array  # with a last axis: anomalies to give the probability of falling below
    levels: Array = field(default_factory=lambda: np.empty(0))
    observed: Array | None = None  # anomalies to give the CRPS for


@dataclass(frozen=True)
class Prediction:
    mean: Array
    deviation: Array
    below: Array
    quantiles: Array
    crps: Array | None


@dataclass(frozen=True)
class Model(ABC):
    name: str
    long_memory: bool = False
    driver_use: Literal["none", "optional", "required"] = "none"

    def layout(
        self, settings: Settings, driven: bool, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        """The variables of a fitted model, for data with the attributes ``source``."""
        cycle = attrs.on_scale(source, "seasonal cycle: mean, cos 1, sin 1, cos 2, ...")
        layout = {
            "status": STATUS,
            "cycle": Output(cycle, {"term": 2 * int(settings.harmonics) + 1}),
        }
        if self.long_memory:
            layout["d"] = Output(attrs.plain("order of the fractional difference"))
            if settings.d is None:
                layout["hurst"] = Output(attrs.plain("Hurst exponent"))
                held = attrs.plain(f"1 where d is held at -{D_LIMIT} or {D_LIMIT}, not hurst - 0.5")
                layout["d_clipped"] = Output(held, dtype=np.int8)
        if driven:
            layout["min_lag"] = Output(attrs.plain("shortest driver lag in days"), dtype=np.int16)
            layout["coupling"] = Output(
                {"long_name": "effect of the driver"}, {"lag": settings.lags}
            )
        family = {"lag": settings.lags} if driven else {}
        return layout | self._own_layout(settings, family, source)

    def fit(self, training: Training, driven: bool) -> Arrays:
        """The variables of ``layout``, blank where the status is not OK."""
        fitted = self._fit(training, driven) | {"cycle": training.cycle}
        own = fitted.pop("status", status.OK)
        state = np.where(training.status == status.OK, own, training.status)
        if self.long_memory:
            fitted["d"] = training.d
            if training.plan.dfa is not None:
                fitted["hurst"] = training.hurst
                fitted["d_clipped"] = np.abs(training.hurst - 0.5) > D_LIMIT
        if driven:
            fitted["min_lag"] = training.min_lag
        for name, values in fitted.items():
            good = (state == status.OK).reshape(-1, *[1] * (values.ndim - 1))
            fitted[name] = np.where(good, values, np.nan if values.dtype.kind == "f" else 0)
        return fitted | {"status": state}

    @abstractmethod
    def _own_layout(
        self, settings: Settings, family: dict[str, int], source: Mapping[Any, Any]
    ) -> dict[str, Output]: ...

    @abstractmethod
    def _fit(self, training: Training, driven: bool) -> Arrays: ...

    @abstractmethod
    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        """Summaries of the anomalies by (cell, start, lead)."""

    @abstractmethod
    def members(self, fitted: Arrays, starts: Starts, members: int, seed: int) -> Array:
        """Anomalies by (cell, start, lead, member)."""
