"""What every model offers to fit, forecast and hindcast. Arrays have the cell as first axis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Calendar
from ...core.drivers import Series
from ...core.errors import XfracError, warn
from ...kernels.status import OK
from .. import status
from ..record import D_LIMIT, Record
from ..samples import fair_crps, quantiles_of, share_below
from ..settings import Settings
from ..starts import Starts

Layout = dict[str, Output]
Source = Mapping[Any, Any]  # the attributes of the data


@dataclass(frozen=True)
class Request:
    """What to compute besides the mean and the spread; arrays are by (cell, start, lead)."""

    members: int
    seed: int
    cuts: Array  # with a last axis: values to give the probability of falling below
    levels: Array = field(default_factory=lambda: np.empty(0))
    observed: Array | None = None  # values to give the CRPS for
    ranked: bool = False  # those values are also the last of the cuts
    keep_members: bool = False
    independent: bool = False  # each start draws members of its own, and not a balanced set

    @property
    def centred(self) -> bool:
        """Each start's own noise has a mean of zero, which takes most chance out of its scores."""
        return self.independent and self.members % 32 == 0

    @property
    def narrowing(self) -> float:
        """Of centred members, so that an observation's ranks among them are equally likely."""
        return float((1 + 1 / self.members) ** -0.5) if self.centred else 1.0


@dataclass
class Prediction:
    """By (cell, start, lead, ...). The ``members`` are departures from ``centre``."""

    mean: Array
    deviation: Array
    below: Array
    quantiles: Array
    crps: Array | None = None
    members: Array | None = None
    centre: Any = 0.0
    ensemble_size: int = 0  # behind the summaries; 0 where they are exact
    guidance_weight: Array | None = None
    guidance_bias: Array | None = None
    guidance_starts: Array | None = None

    @classmethod
    def of_members(cls, members: Array, centre: Array, request: Request) -> "Prediction":
        ordered, size = np.sort(members, axis=-1), members.shape[-1]
        observed = request.observed
        return cls(
            mean=centre + ordered.mean(axis=-1, dtype=float),
            deviation=ordered.std(axis=-1, dtype=float),
            below=share_below(ordered, request.cuts - centre[..., None]),
            quantiles=centre[..., None] + quantiles_of(ordered, request.levels),
            crps=None if observed is None else fair_crps(ordered, observed - centre),
            members=members if request.keep_members else None,
            centre=centre,
            ensemble_size=size,
        )


class Model(ABC):
    keywords: ClassVar[tuple[str, ...]] = ("harmonics",)  # those of Settings that act on it
    refuses_other_keywords = False  # or else it warns of them
    driver_use: Literal["none", "required", "first", "all"] = "none"
    all_year = False  # its parameters follow the season, whatever season is asked for
    uses_others = False  # the place's other variables
    compiles: tuple[str, ...] = ()  # its slower kernels, for `kernels.ahead.start`
    follows_guidance = False
    screens = False  # it leaves out doubtful days, unless it is told to keep them
    has_joint_members = False  # those of different variables vary together as the weather does
    hindcast_members = 64  # by default; thousands of starts are averaged, so each needs few
    needs_start = True  # it forecasts from an observation
    work_bytes_per_day = 0  # of a cell while it is fitted, where that should make tiles smaller

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    @property
    def long_memory(self) -> bool:
        return "memory" in self.keywords

    def harmonics(self, settings: Settings) -> int:
        return settings.plain_harmonics

    def drivers_from(self, given: tuple[Series, ...]) -> tuple[Series, ...]:
        if not given and self.driver_use == "required":
            raise XfracError(f"The model {self.name!r} needs a driver; give one, or use 'arfima'.")
        if self.driver_use in ("none", "all"):
            return given if self.driver_use == "all" else ()
        if given[1:]:
            warn(
                f"The model {self.name!r} takes one driver, and uses only the first of "
                f"{len(given)}; 'extended' takes all."
            )
        return given[:1]

    def layout(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        """The variables of a fitted model."""
        cycle = attrs.on_scale(source, "seasonal cycle: mean, cos 1, sin 1, cos 2, ...")
        layout = {
            "status": status.OUTPUT,
            "cycle": Output(cycle, {"term": 2 * self.harmonics(settings) + 1}),
        }
        if self.long_memory:
            layout["d"] = Output(attrs.plain("order of the fractional difference"))
            layout["memory_length"] = Output(attrs.plain("days in the filter"), dtype=np.int32)
            if settings.d is None:
                layout["hurst"] = Output(attrs.plain("Hurst exponent"))
                held = attrs.plain(f"1 where d is held at -{D_LIMIT} or {D_LIMIT}, not hurst - 0.5")
                layout["d_clipped"] = Output(held, dtype=np.int8)
        return layout | self.parameters(settings, drivers=drivers, calendar=calendar, source=source)

    def coordinates(self, settings: Settings, drivers: tuple[str, ...]) -> dict[str, Any]:
        """For the dimensions of its own."""
        return {}

    def attributes(self, settings: Settings, drivers: tuple[str, ...]) -> attrs.Attrs:
        """What it adds to the attributes of a stored model."""
        return {}

    def arranged(
        self, stored: xr.Dataset, settings: Settings, drivers: tuple[str, ...]
    ) -> xr.Dataset:
        """A stored model in the order of today's layout."""
        return stored

    def fit(self, record: Record, settings: Settings) -> Arrays:
        """The variables of ``layout``, blank where the status is not OK."""
        fitted = {"cycle": record.cycle.coefficients} | self.estimate(record, settings)
        if self.long_memory:
            fitted |= {"memory_length": record.memory} | ({} if "d" in fitted else record.order)
        state = status.first_fault(record.cycle.state, fitted.pop("status", record.cycle.state))
        for name, values in fitted.items() if (state != OK).any() else ():
            good = (state == OK).reshape(-1, *[1] * (values.ndim - 1))
            fitted[name] = np.where(good, values, np.nan if values.dtype.kind == "f" else 0)
        return fitted | {"status": state}

    def centre(self, fitted: Arrays, starts: Starts) -> Array:
        """By (cell, start, lead), the temperature that the model's anomalies depart from."""
        return starts.record.timeline.cycle_at(fitted["cycle"], starts.targets)

    def persistence(self, fitted: Arrays, starts: Starts) -> Array:
        """By (cell, start), the share of today's z that is left tomorrow."""
        return np.zeros(starts.steps.shape)

    def years_of_weather(self, fitted: Arrays) -> Array:
        """Count by cell the past years whose weather the members follow; 0 for made-up noise."""
        return np.zeros(len(fitted["status"]))

    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        """In temperatures, as the request is."""
        centre = self.centre(fitted, starts)
        observed = None if request.observed is None else request.observed - centre
        request = replace(request, cuts=request.cuts - centre[..., None], observed=observed)
        result = self.predict_anomalies(fitted, starts, request)
        return replace(
            result,
            mean=centre + result.mean,
            quantiles=centre[..., None] + result.quantiles,
            centre=centre,
        )

    @abstractmethod
    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        """The variables that ``estimate`` gives."""

    @abstractmethod
    def estimate(self, record: Record, settings: Settings) -> Arrays:
        """The parameters, and if some cells can fail, their ``status``."""

    @abstractmethod
    def predict_anomalies(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction: ...
