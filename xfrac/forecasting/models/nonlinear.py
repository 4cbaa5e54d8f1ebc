"""The paper's model: a polynomial drift and squared diffusion in z, plus the driver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import attrs
from ...core.apply import Arrays, Output
from ..settings import Settings
from ..training import Training
from .markov import Equation, Markov, regress

RECORD_MARGIN = 0.25  # members may pass the training anomalies by this share of their range


class Nonlinear(Markov):
    def _own_layout(
        self, settings: Settings, family: dict[str, int], source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        drift = family | {"drift_power": settings.drift_degree + 1}
        diffusion = family | {"diffusion_power": settings.diffusion_degree + 1}
        ends = {"bound": 2}
        layout = {
            "drift": Output({"long_name": "coefficients of the drift"}, drift),
            "diffusion": Output({"long_name": "coefficients of the squared diffusion"}, diffusion),
            "variance_floor": Output({"long_name": "least squared diffusion"}, family),
            "z_range": Output(attrs.difference(source, "training range of z"), ends),
            "anomaly_bounds": Output(attrs.difference(source, "bounds on the members"), ends),
        }
        if family:
            layout["driver_range"] = Output({"long_name": "training range of the driver"}, ends)
        return layout

    def _fit(self, training: Training, driven: bool) -> Arrays:
        settings = training.plan.settings
        fitted = regress(
            training.differenced,
            training,
            driven,
            powers=range(settings.drift_degree + 1),
            diffusion_degree=settings.diffusion_degree,
            likelihood=settings.estimator == "likelihood",
        )
        low = np.fmin.reduce(training.seasonal_anomalies, axis=1)
        high = np.fmax.reduce(training.seasonal_anomalies, axis=1)
        margin = RECORD_MARGIN * (high - low)
        return fitted | {"anomaly_bounds": np.stack([low - margin, high + margin], axis=1)}

    def equation(self, fitted: Arrays) -> Equation:
        by_lag = [fitted[name] for name in ("drift", "diffusion", "variance_floor")]
        if "min_lag" not in fitted:
            by_lag = [values[:, None] for values in by_lag]
        return Equation._make((*by_lag, fitted["z_range"], fitted["anomaly_bounds"]))
