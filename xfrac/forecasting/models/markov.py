"""The parts shared by the models that step z' = f(z) + c y + g(z) xi."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...kernels import status
from ..noise import gaussian_noise
from ..settings import Settings
from ..training import Training
from .base import Model, Prediction, Request, Starts

UNBOUNDED = np.array([-np.inf, np.inf])


class Equation(NamedTuple):
    """Polynomials in z by (cell, row, power), and the bounds that keep members sane."""

    drift: Array
    diffusion: Array
    variance_floor: Array
    z_range: Array
    anomaly_bounds: Array


class Launch(NamedTuple):
    state: Array
    past: Array
    response: Array
    rows: Array  # of the equation, by (start, lead)
    forcing: Array


def lag_family(settings: Settings, drivers: int) -> tuple[dict[str, int], dict[str, Output]]:
    """The dimension of the paper's family of lags, and the variables that every such model has."""
    if not drivers:
        return {}, {}
    family = {"lag": settings.lags}
    return family, {
        "min_lag": Output(attrs.plain("shortest driver lag in days"), dtype=np.int16),
        "coupling": Output({"long_name": "effect of the driver"}, family),
    }


def regress(
    z: Array,
    training: Training,
    driven: bool,
    powers: range,
    diffusion_degree: int,
    likelihood: bool = False,
) -> Arrays:
    """Fit a drift with the given ``powers`` of z, and a squared diffusion, for each lag."""
    plan = training.plan
    lags = np.arange(1, plan.settings.lags + 1) if driven else np.zeros(1, int)
    grouped = plan.grouped if z is training.anomalies else plan.grouped_after_memory
    data = z, *grouped, *(plan.split_driver if driven else plan.no_driver), lags
    sizes = {"p": powers.stop, "r": diffusion_degree + 1, "two": 2}
    drift, coupling, diffusion, floor, z_range, driver_range, state = (
        kernels.regression.least_squares(*data, powers.start, driven, **sizes)
    )
    if likelihood:
        drift, coupling, diffusion = kernels.likelihood.maximum_likelihood(
            *data, driven, floor, **sizes
        )
        state[(state == status.OK) & np.isnan(coupling).any(axis=1)] = status.SINGULAR
    by_lag = {"drift": drift, "diffusion": diffusion, "variance_floor": floor}
    if driven:
        by_lag |= {"coupling": coupling, "min_lag": training.min_lag, "driver_range": driver_range}
    else:
        by_lag = {name: values[:, 0] for name, values in by_lag.items()}
    return by_lag | {"z_range": z_range, "status": state}


def simulate(
    launch: Launch,
    equation: Equation,
    noise: Array,
    starts: Starts,
    request: Request,
    kept: int,
    warps: Array | None = None,
) -> tuple[Prediction, Array]:
    """The summaries, and the first ``kept`` members. ``warps`` bend the scale at each step."""
    # A start beyond the bounds must not be pulled back inside them.
    today = starts.anomalies[:, starts.days]
    low, high = equation.anomaly_bounds[..., :1], equation.anomaly_bounds[..., 1:]
    bounds = np.stack([np.fmin(low, today), np.fmax(high, today)], axis=-1)
    scored = request.observed is not None
    mean, deviation, below, quantiles, crps, members = kernels.simulation.simulate(
        *launch[:3],
        starts.steps,
        *launch[3:],
        *equation[:4],
        bounds,
        np.zeros((starts.days.size, starts.leads, 2)) if warps is None else warps,
        noise,
        request.members,
        request.cuts,
        request.levels,
        request.observed if scored else np.empty((starts.days.size, 0)),
        kept=kept,
    )
    return Prediction(mean, deviation, below, quantiles, crps if scored else None), members


class Stepped(Model):
    """A model whose members are simulated day by day."""

    @abstractmethod
    def _simulate(
        self, fitted: Arrays, starts: Starts, request: Request, kept: int
    ) -> tuple[Prediction, Array]: ...

    def predict(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        return self._simulate(fitted, starts, request, kept=0)[0]

    def members(self, fitted: Arrays, starts: Starts, members: int, seed: int) -> Array:
        request = Request(members, seed, np.empty((1, starts.days.size, starts.leads, 0)))
        return self._simulate(fitted, starts, request, kept=members)[1]


class Markov(Stepped):
    """The paper's models: Gaussian noise, and one equation for each lag of one driver."""

    @abstractmethod
    def equation(self, fitted: Arrays) -> Equation: ...

    def _launch(self, fitted: Arrays, starts: Starts) -> Launch:
        d, memory = (fitted["d"], starts.memory) if self.long_memory else (0.0, 0)
        known = kernels.start.invert_difference(
            starts.anomalies, starts.days, d, memory, l=starts.leads
        )
        if "min_lag" not in fitted:
            nothing = np.zeros((starts.days.size, starts.leads))
            return Launch._make((*known, nothing.astype(np.int32), nothing))
        assert starts.driver is not None
        schedule = kernels.start.driver_schedule(
            starts.driver.values,
            starts.days + starts.driver.before,
            fitted["min_lag"],
            fitted["coupling"],
            fitted.get("driver_range", UNBOUNDED),
            l=starts.leads,
        )
        return Launch._make((*known, *schedule))

    def _simulate(
        self, fitted: Arrays, starts: Starts, request: Request, kept: int
    ) -> tuple[Prediction, Array]:
        noise = gaussian_noise(request.seed, starts.leads, request.members)
        return simulate(
            self._launch(fitted, starts), self.equation(fitted), noise, starts, request, kept
        )
