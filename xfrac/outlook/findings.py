"""The numbers of an outlook."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import XfracError
from ..core.timeaxis import TimeAxis
from ..forecasting import status
from ..forecasting.doubts import Doubts
from ..forecasting.normals import BasePeriod
from . import earlier, guiding, records, trust
from .earlier import Earlier, Outcome
from .events import FROST, HEAT, Event, events_for, usual_chances
from .forecasts import CATEGORIES, QUANTILES, WEEKS, Method, day_of, normal_year
from .guiding import Guiding
from .subject import Subject
from .trust import TrackRecord, Trust

RECENT_DAYS = 21
_STRENGTHS = {"very likely": 0.85, "likely": 0.6, "leaning": 0.45}
_TILT = 0.2  # between the chances of colder and warmer, which is a leaning too
_CLOSE_DAYS = 4  # that follow a weather forecast closely, from which their week does


@dataclass(frozen=True)
class Week:
    number: int
    first: pd.Timestamp
    last: pd.Timestamp
    mean: float  # like the next three, of the week's mean in degC
    low: float  # 9 outcomes in 10 lie between this and the next
    high: float
    normal: float
    odds: list[float]  # of the three categories
    trust: Trust
    follows_closely: bool  # a weather forecast
    guided_days: int = 0  # on which a weather forecast has any weight
    outcome: Outcome | None = None  # in earlier outlooks with such guidance

    @property
    def has_no_skill(self) -> bool:
        """A test without the weather forecast cannot condemn a week that follows it closely."""
        return self.trust.level == "none" and (self.trust.with_guidance or not self.follows_closely)

    @property
    def trust_level(self) -> str:
        """The level that the page shows."""
        is_in_doubt = self.trust.level == "none" and not self.has_no_skill
        return "untested" if is_in_doubt else self.trust.level

    @property
    def verdict(self) -> tuple[str, str]:
        """How strongly the week tends to a category, and to which."""
        if self.has_no_skill:
            return "no skill", ""
        chance, category = max(zip(self.odds, CATEGORIES, strict=True))
        colder, _, warmer = self.odds
        if abs(colder - warmer) >= _TILT and chance < _STRENGTHS["likely"]:
            side = "colder" if colder > warmer else "warmer"
            return "near normal or" if category == "near" else "leaning", side
        if category != "near" and abs(colder - warmer) < _TILT / 2:
            return "open", ""  # both sides are about as likely
        strengths = (word for word, least in _STRENGTHS.items() if chance >= least)
        return next(((word, category) for word in strengths), ("open", ""))


@dataclass(frozen=True)
class Chances:
    event: Event
    forecast: list[float]  # by week
    usual: list[float]

    @property
    def is_notable(self) -> bool:
        """Frost and heat if they may well come, and a spell if it is far likelier than usual."""
        chance, usual = max(zip(self.forecast, self.usual, strict=True))
        if self.event.days == 1:
            return chance >= 0.1
        return chance >= 0.2 and chance >= 2 * usual  # which an unknown usual chance is not

    @property
    def is_negligible(self) -> bool:
        return not any(chance >= 0.005 for chance in self.forecast + self.usual)


@dataclass(frozen=True)
class Findings:
    init: pd.Timestamp
    last_observed: pd.Timestamp
    headline: str  # the variable by which weeks are judged
    weeks: list[Week]
    chances: list[Chances]
    days: dict[str, pd.DataFrame]  # observed, normal and the quantiles, for each variable drawn
    base_period: str
    doubts: Doubts
    track_record: TrackRecord
    guiding: Guiding
    idle_models: list[str]  # those that were fetched, but have no run for the start
    earlier: Earlier

    def stretches(self) -> list[list[Week]]:
        """Runs of weeks with the same verdict."""
        return [list(run) for _, run in itertools.groupby(self.weeks, lambda week: week.verdict)]


def _days(record: xr.DataArray, forecast: xr.Dataset, cycle: xr.DataArray) -> pd.DataFrame:
    """Tabulate one variable's recent and coming days in degC. ``cycle`` is a year's normal."""
    ahead = pd.DatetimeIndex(forecast["valid_time"].values)
    dates = pd.date_range(end=ahead[-1], periods=RECENT_DAYS + ahead.size)
    table = pd.DataFrame(forecast["quantiles"].transpose("lead", ...).values, ahead, QUANTILES)
    table = table.reindex(dates).assign(observed=record.to_series().loc[: dates[RECENT_DAYS - 1]])
    year = cycle["valid_time"].dt.dayofyear.values
    earlier = np.interp(dates[:RECENT_DAYS].day_of_year, year, cycle.values, period=365.25)
    return table.assign(normal=np.append(earlier, forecast["normal"].values))


def _weeks(
    forecast: xr.Dataset, guided: Guiding, tested: TrackRecord, earlier_outlooks: Earlier
) -> list[Week]:
    """Describe the weeks of one variable's ``forecast``, each with the test that fits it."""
    init = day_of(forecast["init"])
    guided_days = (guided.weight > 0).reshape(WEEKS, 7).sum(axis=1)
    close_days = guided.is_close.reshape(WEEKS, 7).sum(axis=1)
    weeks: list[Week] = []
    for index in range(WEEKS):
        window = forecast.isel(window=index)
        low, *_, high = window["window_quantiles"].values.tolist()
        cases = earlier_outlooks.comparable(index + 1, guided_days[index])
        rating = trust.of_guided(cases) or tested.weeks[index]
        if weeks and weeks[-1].has_no_skill and rating.level != "untested":
            rating = replace(rating, level="none")  # skill that comes back is taken for luck
        week = Week(
            number=index + 1,
            first=init + pd.Timedelta(days=7 * index + 1),
            last=init + pd.Timedelta(days=7 * index + 7),
            mean=window["window_mean"].item(),
            low=low,
            high=high,
            normal=window["window_normal"].item(),
            odds=window["category_probability"].values.tolist(),
            trust=rating,
            follows_closely=bool(close_days[index] >= _CLOSE_DAYS),
            guided_days=int(guided_days[index]),
            outcome=Outcome.of(cases),
        )
        weeks.append(week)
    return weeks


def _forecast(
    method: Method, record: xr.Dataset, init: pd.Timestamp, events: list[Event]
) -> xr.Dataset:
    """Forecast the screened ``record`` from ``init``, or say why it cannot be."""
    forecast = method.forecast(
        record,
        init,
        screen=False,
        spells=sorted({event.days for event in events}),
        below=sorted({event.threshold for event in events if event.side == "below"}),
        above=sorted({event.threshold for event in events if event.side == "above"}),
    ).squeeze("init")
    for name, state in forecast["status"].to_series().items():
        if state:
            raise XfracError(
                f"{name} cannot be forecast: {status.REASONS[state]}; or choose another statistic=."
            )
    return forecast


def _chances(event: Event, forecast: xr.Dataset, base: xr.Dataset, weeks: list[Week]) -> Chances:
    labels = {event.side: event.threshold, "variable": event.variable, "spell": event.days}
    by_week = forecast[f"spell_probability_{event.side}"].sel(labels)
    usual = usual_chances(event, base, [week.first for week in weeks])
    return Chances(event, forecast=by_week.values.tolist(), usual=usual)


def find(subject: Subject, *, below: float = FROST, above: float = HEAT) -> Findings:
    """Forecast five weeks, and test that forecast. ``below`` and ``above`` are in degC."""
    readings = records.without_ended(subject.record.sel(time=slice(subject.init)))
    has_midpoint = "tmean" not in readings
    record, doubts = readings, Doubts()
    if subject.screen:
        record, doubts = records.without_doubtful_days(readings)
    doubts.report()
    record = records.with_mean(record)
    # The tests do their own screening, by what was known at each start.
    readings = records.with_mean(readings)
    headline = "tmean" if "tmean" in record else str(next(iter(record.data_vars)))

    weather_models = guiding.at_place(subject.guidance, record, has_midpoint=has_midpoint)
    init = subject.init or guiding.newest_start(weather_models, readings)
    weather_models, idle_models = guiding.without_idle(weather_models, init)
    method = Method(subject.drivers, weather_models)

    axis = TimeAxis.daily(record)
    base = record.isel(time=BasePeriod.before(axis, axis.size - 1).days(axis))
    events = events_for(base, pd.date_range(init, periods=7 * WEEKS), below=below, above=above)
    forecast = _forecast(method, record, init, events)
    main = forecast.sel(variable=headline)
    if main["category_probability"].isnull().any():
        raise XfracError(
            "The record has too few years at this season to say what is normal; give a longer one."
        )
    guided = guiding.effect(weather_models, forecast, record, headline)

    last_observed = day_of(main["last_observed"])
    days_late = (init - last_observed).days
    tested = trust.track_record(
        readings[headline], subject.drivers, init, days_late=days_late, screen=subject.screen
    )
    earlier_outlooks = Earlier()
    if guided.models:
        earlier_outlooks = earlier.made_again(
            method, readings, record[headline], init=init, screen=subject.screen
        )
    weeks = _weeks(main, guided, tested, earlier_outlooks)

    drawn = ["tmax", "tmin"] if {"tmax", "tmin"} <= set(record.data_vars) else [headline]
    cycles = normal_year(record[drawn])
    return Findings(
        init=init,
        last_observed=last_observed,
        headline=headline,
        weeks=weeks,
        chances=[_chances(event, forecast, base, weeks) for event in events],
        days={
            name: _days(record[name], forecast.sel(variable=name), cycles.sel(variable=name))
            for name in drawn
        },
        base_period=f"{main['base_first_year'].item():.0f}-{main['base_last_year'].item():.0f}",
        doubts=doubts,
        track_record=tested,
        guiding=guided,
        idle_models=idle_models,
        earlier=earlier_outlooks,
    )
