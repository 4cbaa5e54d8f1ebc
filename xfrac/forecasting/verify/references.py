"""What a hindcast's skill is measured against."""

from dataclasses import replace

import numpy as np

from ...core.apply import Array, Arrays
from ...core.seasons import Season
from .. import months
from ..models.base import Model, Prediction, Request
from ..models.baselines import Climatology, Trend, fit_sample
from ..normals import HARMONICS, Normal
from ..starts import Starts


class NormalClimate(Climatology):
    """The normal, with the base period's anomalies at the spread that they have in each month."""

    @staticmethod
    def of(normal: Normal, season: Season) -> Arrays:
        timeline, values = normal.base_days
        anomalies = timeline.cycle(HARMONICS).remove(values, normal.cycle)
        month, present = months.nearest(timeline.phase), np.isfinite(anomalies)
        squares, counts = (
            months.pool(
                np.stack([each[:, month == m].sum(axis=1) for m in range(months.MONTHS)], 1),
                months.NARROW,
            )
            for each in (np.where(present, anomalies**2, 0), present)
        )
        scale = np.sqrt(squares / counts)
        inside = season.contains(timeline.axis.fields)
        standard = anomalies[:, inside] / scale[:, month[inside]]
        return fit_sample(standard) | {"cycle": normal.cycle, "scale": scale}

    def predict_anomalies(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        scale: Array = months.interpolate(
            fitted["scale"], starts.record.timeline.phase[starts.targets]
        )
        observed = None if request.observed is None else request.observed / scale
        request = replace(request, cuts=request.cuts / scale[..., None], observed=observed)
        result = super().predict_anomalies(fitted, starts, request)
        crps = None if result.crps is None else scale * result.crps
        return replace(result, mean=0 * result.mean, deviation=scale * result.deviation, crps=crps)


REFERENCES: dict[str, Model] = {
    "climatology": Climatology(order=0),
    "trend": Trend(order=0),
    "normal": NormalClimate(),
}
