"""The weather forecasts of an outlook: where they let it start, and what they did to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import warn
from ..core.timeaxis import Data, TimeAxis
from ..forecasting.guidance import matching
from ..forecasting.guidance.matching import Guidance
from ..forecasting.guidance.progress import CALIBRATED_RUNS
from ..forecasting.settings import MAX_DELAY
from . import records
from .forecasts import day_of

_CLOSE_WEIGHT = 0.25  # from which a day counts as following the weather forecast closely


def at_place(guidance: list[Data], record: xr.Dataset, *, has_midpoint: bool) -> list[Guidance]:
    """Read each weather model at the record's place, once for all the forecasts of an outlook.

    Where the record's mean is the midpoint of its extremes, so is the weather model's.
    """
    add_mean = records.with_midpoint if has_midpoint else records.with_mean
    forecasts = [add_mean(runs) if isinstance(runs, xr.Dataset) else runs for runs in guidance]
    weather_models = matching.read(forecasts or None, record, TimeAxis.daily(record))
    return [model.at_cells(record, "time").map(xr.Dataset.compute) for model in weather_models]


def _has_value(guidance: Guidance) -> pd.DataFrame:
    """Mark where any variable has a value, by (day of the run, last lead of the span)."""
    means = [runs["ensemble_mean"].transpose("init", "lead") for runs in guidance.runs.values()]
    run_days = pd.to_datetime(guidance.model.run_days, unit="D")
    has_value = np.asarray(np.isfinite(means).any(axis=0))
    return pd.DataFrame(has_value, run_days, guidance.model.spans.last)


def last_days_by_run(guidance: Guidance) -> pd.Series:
    """Give the last day that each run has a value for, by the day of the run."""
    has_value = _has_value(guidance)
    reach = (has_value * has_value.columns).max(axis=1)
    return pd.Series(has_value.index + pd.to_timedelta(reach.to_numpy(), "D"), has_value.index)


def ages_on(guidance: Guidance, days: pd.DatetimeIndex) -> np.ndarray:
    """Give the age in days of the run that each of ``days`` follows; infinite without one."""
    last_days = last_days_by_run(guidance)
    run_days = last_days.index.values[:, None]
    is_usable = (run_days <= days.values) & (last_days.to_numpy()[:, None] > days.values)
    ages = (days.values - run_days) / np.timedelta64(1, "D")
    return np.asarray(np.where(is_usable, ages, np.inf).min(axis=0))


def _run_for(guidance: Guidance, init: pd.Timestamp) -> pd.Timestamp | None:
    """Find the day of the newest run that is out on ``init`` and looks past it."""
    (age,) = ages_on(guidance, pd.DatetimeIndex([init]))
    return init - pd.Timedelta(days=age) if np.isfinite(age) else None


def newest_start(weather_models: Sequence[Guidance], record: xr.Dataset) -> pd.Timestamp:
    """Give the record's last day, or the day of a newer run."""
    record_ends = records.last_days(record).values()
    start = pd.Timestamp(max(record_ends))
    latest_possible = pd.Timestamp(min(record_ends)) + pd.Timedelta(days=MAX_DELAY)
    for guidance in weather_models:
        newest_run = pd.Timestamp(guidance.model.run_days[-1], unit="D")
        if newest_run <= max(latest_possible, start):
            start = max(start, newest_run)
        else:
            warn(
                f"The run of {newest_run:%Y-%m-%d} came out more than {MAX_DELAY} days after the "
                "record's end, so the outlook cannot start from it. Bring the record up to date."
            )
    return start


def title(guidance: Guidance) -> str:
    """Name a weather model by its source, without the credit."""
    return guidance.model.name.partition(", from ")[0] or "the weather model"


def without_idle(
    weather_models: Sequence[Guidance], init: pd.Timestamp
) -> tuple[list[Guidance], list[str]]:
    """Leave out fetched weather models that have no run for ``init``, and give their titles too.

    One of the user's own stays, for the forecast to say what is wrong with it.
    """
    kept = []
    idle = []
    for guidance in weather_models:
        if guidance.model.is_fetched and _run_for(guidance, init) is None:
            idle.append(title(guidance))
            warn(f"The outlook does without {title(guidance)}: it has no run for {init:%Y-%m-%d}.")
        else:
            kept.append(guidance)
    return kept, idle


@dataclass(frozen=True)
class ModelUsed:
    title: str
    source: str
    run_day: pd.Timestamp
    past_runs: int  # that could be compared with the record
    without_members: int  # how many of those lack the members that the run followed has
    calibrated_days: int  # the outlook's last day up to which enough of them reach


@dataclass(frozen=True)
class Guiding:
    """What the weather forecasts did to an outlook."""

    models: list[ModelUsed]
    weight: np.ndarray  # by lead; the largest of any variable, as one moves them all
    bias: float  # K by which the first week's run was too warm, in the variable below
    bias_variable: str

    @property
    def is_close(self) -> np.ndarray:
        """Mark the leads that follow a weather forecast closely."""
        return self.weight >= _CLOSE_WEIGHT

    @property
    def first_close_day(self) -> int:
        """The first lead that follows one closely, if any does."""
        return int(self.is_close.argmax()) + 1

    @property
    def close_days(self) -> int:
        """The last lead that follows one closely; 0 if none does."""
        return int(np.flatnonzero(self.is_close).max(initial=-1)) + 1

    @property
    def days(self) -> int:
        """The last lead at which one has any weight; 0 if it has none."""
        return int(np.flatnonzero(self.weight > 0).max(initial=-1)) + 1

    @property
    def calibrated_days(self) -> int:
        """The last lead up to which some weather model's errors are well measured."""
        return max((model.calibrated_days for model in self.models), default=0)


def weight_of(forecast: xr.Dataset) -> xr.DataArray:
    """Give the largest weight of any variable's guidance, by lead and any start."""
    if "guidance_weight" not in forecast:
        return xr.zeros_like(forecast["lead"], float)
    return abs(forecast["guidance_weight"]).max("variable").fillna(0)


def _compared_with_record(
    guidance: Guidance, record: xr.Dataset, before: pd.Timestamp
) -> pd.DataFrame:
    """Mark the values of the runs ``before`` a day whose outcome the record holds.

    The result is by (day of the run, last lead of the span).
    """
    has_value = _has_value(guidance)
    is_earlier = has_value.index < before
    leads = has_value.columns.to_numpy() * np.timedelta64(1, "D")
    valid_days = has_value.index.values[:, None] + leads
    observed_days = record[list(guidance.runs)].dropna("time", how="all")["time"].values
    return has_value & np.isin(valid_days, observed_days) & is_earlier[:, None]


def _calibrated_days(runs_by_lead: pd.Series, run_age: int) -> int:
    """Give the outlook's last day up to which every lead has enough past runs; 0 if none has.

    The run that the outlook follows is ``run_age`` days old, so its leads are that much longer.
    """
    coming_leads = runs_by_lead[runs_by_lead.index > run_age]
    is_calibrated_so_far = (coming_leads >= CALIBRATED_RUNS).cummin()
    last_lead = max(coming_leads.index[is_calibrated_so_far], default=run_age)
    return int(last_lead - run_age)


def _model_used(
    guidance: Guidance, record: xr.Dataset, run_day: pd.Timestamp, init: pd.Timestamp
) -> ModelUsed:
    """Describe a weather model whose run of ``run_day`` the outlook from ``init`` follows."""
    is_compared = _compared_with_record(guidance, record, before=run_day)
    is_past_run = is_compared.any(axis=1)
    spread = next(iter(guidance.runs.values()))["ensemble_std"]
    has_members = pd.Series(spread.notnull().any("lead").values, is_compared.index)
    without_members = (is_past_run & ~has_members).sum() if has_members[run_day] else 0
    return ModelUsed(
        title=title(guidance),
        source=guidance.model.name,
        run_day=run_day,
        past_runs=int(is_past_run.sum()),
        without_members=int(without_members),
        calibrated_days=_calibrated_days(is_compared.sum(), run_age=(init - run_day).days),
    )


def effect(
    weather_models: Sequence[Guidance], forecast: xr.Dataset, record: xr.Dataset, headline: str
) -> Guiding:
    """Describe the guidance of a ``forecast`` over (variable, lead), from one start."""
    init = day_of(forecast["init"])
    models = []
    for guidance in weather_models:
        run_day = _run_for(guidance, init)
        if run_day is not None:
            models.append(_model_used(guidance, record, run_day, init))
    guided = [name for guidance in weather_models for name in guidance.model.variables]
    variable = headline if headline in guided or not guided else guided[0]
    bias = np.nan
    if models:
        first_week = forecast.sel(variable=variable, lead=slice(1, 7))
        has_weight = first_week["guidance_weight"] != 0
        bias = first_week["guidance_bias"].to_series()[has_weight.values].mean()
    return Guiding(models, weight_of(forecast).values, float(bias), variable)
