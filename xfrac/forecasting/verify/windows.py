"""A hindcast's means over windows of leads, as cases to score."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.apply import Array, Arrays
from ...core.calendars import DECADE
from ..models.base import Prediction, Request
from ..normals import Normal
from ..questions.windows import Windows
from ..starts import Starts
from ..window_climate import Distribution, WindowClimate
from .scores import Cases

_LEVELS = (np.arange(50) + 0.5) / 50  # of the quantiles whose losses add up to the climate's CRPS


def _trend_line(reference: Arrays, days: Array) -> Array:
    """Give a fitted trend's departure by (cell, *days.shape), for days counted from 1970."""
    by_cell = (-1,) + (1,) * days.ndim
    decades = (days - reference["trend_origin"].reshape(by_cell)) / DECADE
    return np.asarray(reference["trend"].reshape(by_cell) * decades)


@dataclass(frozen=True)
class WindowReference:
    """The climate of the windows' means, and the same around the ``reference``'s trend, if any."""

    windows: Windows
    climate: WindowClimate
    detrended: WindowClimate | None
    reference: Arrays

    @classmethod
    def learn(cls, normal: Normal, reference: Arrays, windows: Windows) -> "WindowReference":
        timeline, values = normal.base_days
        climate = WindowClimate.learn(timeline, values, normal.cycle, windows.lengths)
        detrended = None
        if "trend" in reference:
            line = _trend_line(reference, timeline.axis.first + np.arange(timeline.axis.size))
            detrended = WindowClimate.learn(timeline, values - line, normal.cycle, windows.lengths)
        return cls(windows, climate, detrended, reference)

    def base_period(self, starts: Starts) -> Distribution:
        """Give the distribution that the categories divide."""
        return self.climate.of_windows(starts.record.timeline, starts.days, self.windows.ends)

    def forecast(self, starts: Starts) -> Distribution:
        """Give the distribution that the models have to beat."""
        if self.detrended is None:
            return self.base_period(starts)
        timeline, ends = starts.record.timeline, self.windows.ends
        steady = self.detrended.of_windows(timeline, starts.days, ends)
        middles = timeline.axis.first + starts.days[:, None] + ends.mean(axis=1)
        return replace(steady, mean=steady.mean + _trend_line(self.reference, middles)[..., None])


def _crps(distribution: Distribution, observed: Array) -> Array:
    """Give twice the mean quantile loss, for ``observed`` by (cell, start, window)."""
    error = distribution.quantiles(_LEVELS) - observed[..., None]
    return np.asarray(2 * (error * ((error > 0) - _LEVELS)).mean(axis=-1))


@dataclass(frozen=True)
class WindowCases:
    """All temperatures are departures from the reference's mean."""

    windows: Windows
    centre: Array
    edges: Array
    reference: Cases

    @classmethod
    def of(cls, daily: Cases, windows: Windows, usual: Distribution, edges: Array) -> "WindowCases":
        """Set up the windows of the reference's ``daily`` cases, whose means are as ``usual``.

        ``edges`` are temperatures by (cell, start, window, edge). A case without them is blank.
        """
        centre = windows.means(daily.forecast.mean)
        observed = windows.means(daily.observed)
        crps = _crps(usual, observed)
        is_known = np.isfinite(crps) & np.isfinite(edges).all(axis=-1)
        forecast = Prediction(
            mean=np.where(is_known, 0.0, np.nan),
            deviation=np.zeros_like(crps),
            below=usual.share_below(edges),
            quantiles=edges[..., :0],
            crps=crps,
        )
        events = observed[..., None] < edges
        reference = replace(daily, forecast=forecast, observed=observed - centre, events=events)
        return cls(windows, centre, edges - centre[..., None], reference)

    def cases(self, by_day: Cases) -> Cases:
        daily = by_day.forecast
        assert daily.members is not None
        request = Request(members=0, seed=0, cuts=self.edges, observed=self.reference.observed)
        centre = self.windows.means(daily.centre) - self.centre
        forecast = Prediction.of_members(self.windows.means(daily.members), centre, request)
        if not daily.ensemble_size:  # the mean is exact, with no noise for a score to allow for
            forecast.mean = self.windows.means(daily.mean) - self.centre
            forecast.deviation = 0 * forecast.mean
        return replace(self.reference, forecast=forecast, request=by_day.request)
