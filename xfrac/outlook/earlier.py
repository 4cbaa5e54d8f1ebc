"""How earlier outlooks turned out: they are made again from the weather models' past runs."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import XfracError, collecting
from . import guiding
from .forecasts import CATEGORIES, WEEKS, Method

_MEMBERS = 200  # enough for a week's mean; their noise can only lower the skill
_MOST_YEARS = 10
_MOST_STARTS = 104
_RECENT_STARTS = 4  # whose first weeks are shown one by one
CURRENT_DAYS = 3  # by which today's record may end early; the earlier ones' ended on their day
_STARTS_SKIPPED = 9  # at a time, while the record is too short to forecast from
_WEEK = pd.Timedelta(days=7)
_COLUMNS = "start", "week", "first", "guided_days", "mean", "low", "high", "normal", "observed"


@dataclass(frozen=True)
class Earlier:
    """One row for each week of each earlier outlook whose outcome is known.

    ``mean``, ``low``, ``high``, ``normal`` and ``observed`` are of the week's mean in degC. ``rps``
    is the ranked probability score of its terciles, and ``normal_rps`` that of equal chances.
    """

    cases: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_COLUMNS))

    def comparable(self, week: int, guided_days: int) -> pd.DataFrame:
        """Select the cases that can stand for today's ``week``, which has so many ``guided_days``.

        They had guidance on about as many of its days. Fewer can only understate the skill.
        """
        cases = self.cases
        is_alike = cases["guided_days"].between(guided_days - 2, guided_days + 1)
        is_guided = (cases["guided_days"] > 0) & (guided_days > 0)
        return cases[(cases["week"] == week) & is_guided & is_alike]

    @property
    def recent(self) -> pd.DataFrame:
        """The first weeks of the latest outlooks that had guidance, the newest first."""
        cases = self.cases
        first_weeks = cases[(cases["week"] == 1) & (cases["guided_days"] > 0)]
        return first_weeks.sort_values("start", ascending=False).head(_RECENT_STARTS)


@dataclass(frozen=True)
class Outcome:
    """How one of the five weeks turned out in earlier outlooks."""

    outlooks: int
    first: pd.Timestamp  # the first and last of their starts
    last: pd.Timestamp
    error: float  # K, the root of the mean square
    normal_error: float
    in_range: int

    @classmethod
    def of(cls, cases: pd.DataFrame) -> "Outcome | None":
        """Sum up rows of ``Earlier.cases``, if there are any."""
        if cases.empty:
            return None
        observed = cases["observed"]
        return cls(
            outlooks=len(cases),
            first=cases["start"].min(),
            last=cases["start"].max(),
            error=float(((cases["mean"] - observed) ** 2).mean() ** 0.5),
            normal_error=float(((cases["normal"] - observed) ** 2).mean() ** 0.5),
            in_range=int(observed.between(cases["low"], cases["high"]).sum()),
        )


def _weekly_starts(method: Method, latest: pd.Timestamp) -> pd.DatetimeIndex:
    """Choose one day with a run in each week up to ``latest``, and list them the newest first.

    It is the day whose runs reach furthest ahead, and of several such days the newest.
    """
    last_days = pd.concat([guiding.last_days_by_run(model) for model in method.guidance])
    reach_by_run = (last_days - last_days.index).dt.days
    reach_by_day = reach_by_run.groupby(level=0).max()
    earliest = latest - pd.DateOffset(years=_MOST_YEARS)
    candidates = reach_by_day[reach_by_day > 0].loc[earliest:latest]
    newest_first = candidates.sort_index(ascending=False)
    weeks_back = (latest - pd.DatetimeIndex(newest_first.index)) // _WEEK
    return pd.DatetimeIndex(newest_first.groupby(weeks_back).idxmax())


def _nearest_in_season(newest_first: pd.DatetimeIndex, init: pd.Timestamp) -> pd.DatetimeIndex:
    """Of too many starts, keep the latest few and those nearest to ``init``'s time of year.

    The result is in the order of time.
    """
    days_past_anniversary = (init - newest_first).days.to_numpy() % 365.25
    days_from_season = np.minimum(days_past_anniversary, 365.25 - days_past_anniversary)
    days_from_season[:_RECENT_STARTS] = 0
    nearest_first = newest_first[np.argsort(days_from_season, kind="stable")]
    return nearest_first[:_MOST_STARTS].sort_values()


def _ranked_probability_score(chances: np.ndarray, is_below: np.ndarray) -> np.ndarray:
    """Sum the squared errors of the chances to stay below each edge.

    ``chances`` ends with the axis of the categories, and ``is_below`` with that of their edges.
    """
    chance_below = chances.cumsum(axis=-1)[..., :-1]
    return np.asarray(((chance_below - is_below) ** 2).sum(axis=-1))


def _cases(forecast: xr.Dataset, headline: str, outcomes: pd.Series) -> pd.DataFrame:
    """Set the weeks of a ``forecast`` beside the ``outcomes``: weekly means by their first day.

    The arrays here are by (start, week), and some by one more axis.
    """
    weeks = forecast.sel(variable=headline).transpose("init", "window", ...)
    starts = weeks["init"].values[:, None]
    first_days = starts + weeks["first_lead"].values * np.timedelta64(1, "D")
    observed = outcomes.reindex(first_days.ravel()).to_numpy().reshape(first_days.shape)
    is_below = observed[..., None] < weeks["category_edges"].values
    equal_chances = np.full(len(CATEGORIES), 1 / len(CATEGORIES))
    weight = guiding.weight_of(forecast).transpose("init", "lead").values
    is_guided = weight[:, -7 * WEEKS :].reshape(-1, WEEKS, 7) > 0
    columns = {
        "start": starts,
        "week": np.arange(1, WEEKS + 1),
        "first": first_days,
        "guided_days": is_guided.sum(axis=2),
        "mean": weeks["window_mean"].values,
        "low": weeks["window_quantiles"].values[..., 0],
        "high": weeks["window_quantiles"].values[..., -1],
        "normal": weeks["window_normal"].values,
        "observed": observed,
        "rps": _ranked_probability_score(weeks["category_probability"].values, is_below),
        "normal_rps": _ranked_probability_score(equal_chances, is_below),
    }
    flat = {
        name: np.broadcast_to(values, observed.shape).ravel() for name, values in columns.items()
    }
    return pd.DataFrame(flat).dropna()


def _forecast_from(
    method: Method, readings: xr.Dataset, starts: pd.DatetimeIndex, *, days_late: int, screen: bool
) -> xr.Dataset | None:
    """Forecast from ``starts``, or from the later ones if the record was too short at first."""
    while starts.size:
        # Today's forecast has already warned of whatever the inputs lack.
        with suppress(XfracError), collecting():
            return method.forecast(
                readings, list(starts), screen=screen, members=_MEMBERS, days_late=days_late
            )
        starts = starts[_STARTS_SKIPPED:]
    return None


def made_again(
    method: Method,
    readings: xr.Dataset,
    observed: xr.DataArray,
    *,
    init: pd.Timestamp,
    screen: bool,
) -> Earlier:
    """Make one outlook a week from what was known on its day, and look up what happened.

    ``readings`` is the record before screening, and ``observed`` the screened quantity by which
    weeks are judged, both in degC. No earlier outlook is better off than today's, from ``init``:
    if today's runs are old, its weeks lie as much further ahead.
    """
    last_observed = pd.Timestamp(observed.dropna("time")["time"].values[-1])
    if (init - last_observed).days > CURRENT_DAYS:
        return Earlier()
    if "preliminary" in observed.coords:  # such days come from the weather model itself
        observed = observed.where(~observed["preliminary"])
    outcomes = observed.to_series().rolling(7).mean().shift(-6).dropna()
    if outcomes.empty:
        return Earlier()

    todays_ages = [guiding.ages_on(model, pd.DatetimeIndex([init]))[0] for model in method.guidance]
    days_late = int(min(todays_ages))
    latest = outcomes.index[-1] - pd.Timedelta(days=1 + days_late)
    starts = _nearest_in_season(_weekly_starts(method, latest), init)
    for model, todays_age in zip(method.guidance, todays_ages, strict=True):
        # Runs come out at different hours, so a day's difference is usual.
        had_fresher_run = guiding.ages_on(model, starts) + days_late < todays_age - 1
        starts = starts[~had_fresher_run]

    parts = []
    # A forecast is fitted on the days up to its first start, so each year gets its own.
    years_back = (latest - starts).days // 365
    for year in years_back.unique():
        forecast = _forecast_from(
            method, readings, starts[years_back == year], days_late=days_late, screen=screen
        )
        if forecast is not None:
            parts.append(_cases(forecast, str(observed.name), outcomes))
    return Earlier(pd.concat(parts, ignore_index=True)) if parts else Earlier()
