"""The paper's model: a polynomial drift and squared diffusion in z, plus the driver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ..settings import Settings
from ..training import Training
from .markov import Equation, Markov, lag_family, regress

RECORD_MARGIN = 0.25  # members may pass the training anomalies by this share of their range


def anomaly_bounds(anomalies: Array) -> Array:
    low, high = np.fmin.reduce(anomalies, axis=1), np.fmax.reduce(anomalies, axis=1)
    margin = RECORD_MARGIN * (high - low)
    return np.stack([low - margin, high + margin], axis=1)


class Nonlinear(Markov):
    def _own_layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        family, layout = lag_family(settings, drivers)
        drift = family | {"drift_power": settings.drift_degree + 1}
        diffusion = family | {"diffusion_power": settings.diffusion_degree + 1}
        ends = {"bound": 2}
        layout |= {
            "drift": Output({"long_name": "coefficients of the drift"}, drift),
            "diffusion": Output({"long_name": "coefficients of the squared diffusion"}, diffusion),
            "variance_floor": Output({"long_name": "least squared diffusion"}, family),
            "z_range": Output(attrs.difference(source, "training range of z"), ends),
            "anomaly_bounds": Output(attrs.difference(source, "bounds on the members"), ends),
        }
        if family:
            layout["driver_range"] = Output({"long_name": "training range of the driver"}, ends)
        return layout

    def _fit(self, training: Training, drivers: int) -> Arrays:
        settings = training.plan.settings
        fitted = regress(
            training.differenced,
            training,
            drivers > 0,
            powers=range(settings.drift_degree + 1),
            diffusion_degree=settings.diffusion_degree,
            likelihood=settings.estimator == "likelihood",
        )
        return fitted | {"anomaly_bounds": anomaly_bounds(training.seasonal_anomalies)}

    def equation(self, fitted: Arrays) -> Equation:
        by_lag = [fitted[name] for name in ("drift", "diffusion", "variance_floor")]
        if "min_lag" not in fitted:
            by_lag = [values[:, None] for values in by_lag]
        return Equation._make((*by_lag, fitted["z_range"], fitted["anomaly_bounds"]))
