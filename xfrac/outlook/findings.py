"""The numbers of an outlook."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import XfracError, warn
from ..core.timeaxis import TimeAxis
from ..forecasting import status
from ..forecasting.doubts import Doubts
from ..forecasting.guidance.progress import CALIBRATED_RUNS
from ..forecasting.normals import BasePeriod
from ..forecasting.settings import MAX_DELAY
from .events import FROST, HEAT, Event, events_for, usual_chances
from .subject import Subject, with_mean, without_doubtful_days
from .trust import TrackRecord, Trust, track_record

WEEKS = 5
RECENT_DAYS = 21
QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95
CATEGORIES = "colder", "near", "warmer"
_STRENGTHS = {"very likely": 0.85, "likely": 0.6, "leaning": 0.45}
_TILT = 0.2  # between the chances of colder and warmer, which is a leaning too
_MEMBERS = 2000
_GUIDED_WEIGHT = 0.25  # from which a day counts as following the weather forecast
_GUIDED_DAYS = 4  # from which a week does


@dataclass(frozen=True)
class Week:
    number: int
    first: pd.Timestamp
    last: pd.Timestamp
    mean: float
    low: float
    high: float
    normal: float
    odds: list[float]  # of the three categories
    trust: Trust
    is_guided: bool

    @property
    def has_no_skill(self) -> bool:
        """The test leaves out the weather forecast, so it cannot condemn a week that follows it."""
        return self.trust.level == "none" and not self.is_guided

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
        return chance >= 0.1 if self.event.days == 1 else chance >= max(0.2, 2 * usual)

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
    guided_days: int
    is_calibrated: bool

    def stretches(self) -> list[list[Week]]:
        """Runs of weeks with the same verdict."""
        return [list(run) for _, run in itertools.groupby(self.weeks, lambda week: week.verdict)]


def _current(record: xr.Dataset) -> xr.Dataset:
    """Without a quantity that the station gave up while it went on with others."""
    ends = {name: each.dropna("time")["time"].values[-1:] for name, each in record.items()}
    if not any(end.size for end in ends.values()):
        raise XfracError("The record has no values up to init=; choose a later day.")
    since = np.concatenate(list(ends.values())).max() - np.timedelta64(MAX_DELAY, "D")
    if ended := [name for name, end in ends.items() if not (end >= since).any()]:
        warn(f"The record has no recent {' or '.join(map(str, ended))}, so that is left out.")
    return record.drop_vars(ended)


def _days(record: xr.DataArray, forecast: xr.Dataset, cycle: xr.DataArray) -> pd.DataFrame:
    """``cycle`` is the normal through a whole year."""
    ahead = pd.DatetimeIndex(forecast["valid_time"].values)
    dates = pd.date_range(end=ahead[-1], periods=RECENT_DAYS + ahead.size)
    table = pd.DataFrame(forecast["quantiles"].transpose("lead", ...).values, ahead, QUANTILES)
    table = table.reindex(dates).assign(observed=record.to_series().loc[: dates[RECENT_DAYS - 1]])
    year = cycle["valid_time"].dt.dayofyear.values
    earlier = np.interp(dates[:RECENT_DAYS].day_of_year, year, cycle.values, period=365.25)
    return table.assign(normal=np.append(earlier, forecast["normal"].values))


def _guided(forecast: xr.Dataset) -> np.ndarray:
    """For each lead, whether it follows the weather forecast. That of one variable moves all."""
    if "guidance_weight" not in forecast:
        return np.zeros(forecast.sizes["lead"], bool)
    return np.asarray(forecast["guidance_weight"].max("variable").values >= _GUIDED_WEIGHT)


def _weeks(
    forecast: xr.Dataset, is_guided: np.ndarray, init: pd.Timestamp, tested: TrackRecord
) -> list[Week]:
    weeks = []
    for place, guided in enumerate(is_guided.reshape(WEEKS, 7)):
        own = forecast.isel(window=place)
        low, *_, high = own["window_quantiles"].values.tolist()
        weeks.append(
            Week(
                number=place + 1,
                first=init + pd.Timedelta(days=7 * place + 1),
                last=init + pd.Timedelta(days=7 * place + 7),
                mean=own["window_mean"].item(),
                low=low,
                high=high,
                normal=own["window_normal"].item(),
                odds=own["category_probability"].values.tolist(),
                trust=tested.weeks[place],
                is_guided=bool(guided.sum() >= _GUIDED_DAYS),
            )
        )
    return weeks


def find(subject: Subject, *, below: float = FROST, above: float = HEAT) -> Findings:
    readings = _current(subject.record.sel(time=slice(subject.init)))
    record, doubts = without_doubtful_days(readings) if subject.screen else (readings, Doubts())
    doubts.report()
    record = with_mean(record)
    end = pd.Timestamp(record["time"].values[-1])
    axis = TimeAxis.daily(record)
    base = record.isel(time=BasePeriod.before(axis, axis.size - 1).days(axis))
    ahead = pd.date_range(end, periods=7 * WEEKS)
    events = events_for(base, ahead, below=below, above=above)
    guidance = subject.guidance
    forecast = record.frac.forecast(
        subject.drivers or None,
        init=subject.init,
        leads=7 * WEEKS,
        members=_MEMBERS,
        quantiles=QUANTILES,
        windows="weekly",
        categories=3,
        spells=sorted({each.days for each in events}),
        guidance=guidance if guidance is None else with_mean(guidance),
        screen=False,
        **{
            side: sorted({each.threshold for each in events if each.side == side})
            for side in ("below", "above")
        },
    ).squeeze("init")
    for name, state in forecast["status"].to_series().items():
        if state:
            raise XfracError(
                f"{name} cannot be forecast: {status.REASONS[state]}; or choose another statistic=."
            )
    headline = "tmean" if "tmean" in record else str(next(iter(record.data_vars)))
    main, init = forecast.sel(variable=headline), pd.Timestamp(forecast["init"].values[()])
    if main["category_probability"].isnull().any():
        raise XfracError(
            "The record has too few years at this season to say what is normal; give a longer one."
        )
    # The test does its own screening, by what was known in each season.
    unscreened = with_mean(readings)[headline]
    tested = track_record(unscreened, subject.drivers, init, WEEKS, screen=subject.screen)
    is_guided = _guided(forecast)
    weeks = _weeks(main, is_guided, init, tested)
    chances = [
        Chances(
            event,
            forecast=forecast[f"spell_probability_{event.side}"]
            .sel({event.side: event.threshold, "variable": event.variable, "spell": event.days})
            .values.tolist(),
            usual=usual_chances(event, base, [week.first for week in weeks]),
        )
        for event in events
    ]
    drawn = ["tmax", "tmin"] if {"tmax", "tmin"} <= set(record.data_vars) else [headline]
    cycles = record[drawn].frac.forecast(model="climatology", leads=365)["normal"].squeeze("init")
    return Findings(
        init=init,
        last_observed=pd.Timestamp(main["last_observed"].values[()]),
        headline=headline,
        weeks=weeks,
        chances=chances,
        days={
            name: _days(record[name], forecast.sel(variable=name), cycles.sel(variable=name))
            for name in drawn
        },
        base_period=f"{main['base_first_year'].item():.0f}-{main['base_last_year'].item():.0f}",
        doubts=doubts,
        track_record=tested,
        guided_days=int(np.flatnonzero(is_guided).max(initial=-1)) + 1,
        is_calibrated=guidance is not None
        and bool(forecast["guidance_starts"].max() >= CALIBRATED_RUNS),
    )
