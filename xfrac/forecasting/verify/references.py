"""What a hindcast's skill is measured against.

A reference must know the seasons as well as the models do. Otherwise a model earns skill, at every
lead, for knowing that winter varies more than summer, or when the monsoon sets in.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ... import kernels
from ...core.apply import Array, Arrays
from ...core.seasons import Season
from .. import harmonics, months, normals
from ..models.base import Model, Prediction, Request
from ..models.baselines import SHARES, Climatology, Trend, fit_sample
from ..normals import Normal
from ..record import Record, Timeline
from ..settings import Settings
from ..starts import Starts

NAMES = "climatology", "trend", "normal"


def _monthly_climate(anomalies: Array, timeline: Timeline, season: Season) -> Arrays:
    """Give the spread and the shape of ``anomalies``, by (cell, day), in each month.

    "scale" is by (cell, month), in degrees. "sample" is by (cell, month, share), in units of the
    scale. It draws on the neighbouring months too, and is blank outside the ``season``.
    """
    sums = harmonics.by_month(timeline, anomalies, anomalies)
    squares = months.pool(sums["squares"], months.NARROW)
    scale = np.sqrt(squares / months.pool(sums["count"], months.NARROW))
    standardised = anomalies / months.interpolate(scale, timeline.phase)

    month_of_day = months.nearest(timeline.phase)
    sample = np.full((len(anomalies), months.MONTHS, SHARES), np.nan)
    for month in np.unique(month_of_day[season.contains(timeline.axis.fields)]):
        is_near = (month_of_day - month + 1) % months.MONTHS <= 2
        sample[:, month] = fit_sample(standardised[:, is_near])["sample"]
    return {"scale": scale, "sample": sample}


class SeasonalClimatology(Climatology):
    """Climatology with the default model's harmonics, and each month's own spread and shape."""

    screens = True

    @property
    def name(self) -> str:
        return "climatology"

    def _describe(self, record: Record, anomalies: Array, settings: Settings) -> Arrays:
        timeline = record.timeline
        cycle = record.cycle.coefficients
        if settings.harmonics is None:
            sums = harmonics.by_part(timeline, anomalies, anomalies)
            change = harmonics.correction(sums["count"], sums["total"])
            anomalies = timeline.cycle(harmonics.HARMONICS).remove(anomalies, change)
            cycle = harmonics.corrected(cycle, change)
        fitted = super()._describe(record, anomalies, settings)
        return fitted | _monthly_climate(anomalies, timeline, settings.season) | {"cycle": cycle}

    def predict_anomalies(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        sample = fitted["sample"]
        phase = starts.record.timeline.phase[starts.targets]
        month_of_target = months.nearest(phase)
        scale = months.interpolate(fitted["scale"], phase)

        def by_month(kernel: Callable[[Array, Array], Array], anomalies: Array) -> Array:
            """Apply a kernel of the sample to ``anomalies`` by (cell, start, lead, any)."""
            standardised = anomalies / scale[..., None]
            answers = np.empty_like(standardised)
            for month in np.unique(month_of_target):
                values = standardised[:, month_of_target == month]
                answer = kernel(sample[:, month], values.reshape(len(values), -1))
                answers[:, month_of_target == month] = np.reshape(answer, values.shape)
            return answers

        deviation = scale * sample.std(axis=-1)[:, month_of_target]
        prediction = Prediction(
            mean=np.where(np.isnan(deviation), np.nan, 0.0),
            deviation=deviation,
            below=by_month(kernels.distribution.sample_below, request.cuts),
            quantiles=request.cuts[..., :0],
        )
        if request.observed is not None:
            crps = by_month(kernels.distribution.sample_crps, request.observed[..., None])
            prediction.crps = scale * crps[..., 0]
        if request.keep_members:
            shares = self._shares_of_members(fitted, starts, request)
            cells = np.arange(len(sample))[:, None, None, None]
            standardised = sample.astype(np.float32)[cells, month_of_target[..., None], shares]
            prediction.members = standardised * scale[..., None].astype(np.float32)
        return prediction


class SeasonalTrend(SeasonalClimatology, Trend):
    """The same around the least-squares line through the season's anomalies."""

    @property
    def name(self) -> str:
        return "trend"


class NormalClimate(SeasonalClimatology):
    """The same around the normal, from the days of its base period."""

    @staticmethod
    def of(normal: Normal, season: Season) -> Arrays:
        timeline, values = normal.base_days
        anomalies = timeline.cycle(normals.HARMONICS).remove(values, normal.cycle)
        return _monthly_climate(anomalies, timeline, season) | {"cycle": normal.cycle}


def matched(name: str, entrants: Sequence[Model], protocol: str) -> tuple[Model, list[Model]]:
    """Give the reference of this ``name`` for the ``entrants``, and the entrants to test.

    The paper's models have one distribution for the whole season, and so has their reference.
    Beside a model that follows the seasons, the reference and the baselines among the entrants
    follow them too.
    """
    follows_seasons = protocol != "paper" and any(model.all_year for model in entrants)
    baselines: dict[str, type[Climatology]] = {"climatology": Climatology, "trend": Trend}
    if follows_seasons:
        baselines = {"climatology": SeasonalClimatology, "trend": SeasonalTrend}
        entrants = [
            baselines[model.name]() if model.name in baselines else model for model in entrants
        ]
    return baselines.get(name, NormalClimate)(order=0), list(entrants)
