"""Ensembles of z' = f(z) + forcing + g(z) xi, and their random numbers."""

import functools
from abc import abstractmethod
from typing import Any

import numpy as np

from ... import kernels
from ...core.apply import Array, Arrays
from ...core.calendars import Days
from ...core.drivers import value_range
from ..starts import Starts
from .base import Model, Prediction, Request

RECORD_MARGIN = 0.25  # members may pass the training anomalies by this share of their range
POOL = 1792  # members that independent starts draw theirs from
_POOL_STRIDE = 613
_CENTRED_GROUPS = 16  # are enough where each cell and month has noise of its own


@functools.lru_cache(maxsize=2)
def gaussian_noise(seed: int, leads: int, members: int, late: int) -> Array:
    """Standard normal draws by (lead, member), padded with zeros to whole vectors.

    Each lead is a Latin hypercube: one draw from each of ``members`` equally likely slices, in
    random order. All cells and start dates share the table, so nothing depends on chunking. A cell
    that ends ``late`` days before init gets the same draws as the others from init on.
    """
    from scipy.special import ndtri

    noise = np.zeros((leads, padded(members)), np.float32)
    for lead in range(leads):
        after_init = lead - late
        key = [seed, after_init] if after_init >= 0 else [seed, -after_init, 1]
        generator = np.random.default_rng(key)
        within = generator.uniform(1e-9, 1 - 1e-9, members)
        noise[lead, :members] = ndtri((generator.permutation(members) + within) / members)
    noise.flags.writeable = False
    return noise


def padded(members: int) -> int:
    return members + -members % 32


def first_members(starts: Starts, request: Request, *, drawn: int) -> Days:
    """Where each start's own begin among those that are ``drawn``."""
    dates = starts.record.timeline.axis.first + starts.days
    if request.centred:
        return dates % (drawn // request.members) * request.members
    return (
        dates * _POOL_STRIDE % (drawn - padded(request.members) + 1 if request.independent else 1)
    )


def as_requested(noise: Array, request: Request) -> Array:
    if not request.centred:
        return noise
    return np.asarray(kernels.simulation.centre_groups(noise, request.members, request.narrowing))


def anomaly_bounds(anomalies: Array) -> Array:
    ends = value_range(anomalies)
    return np.asarray(ends + RECORD_MARGIN * np.diff(ends) * [-1, 1])


def known_at_start(fitted: Arrays, anomalies: Array, days: Array, leads: int) -> Arrays:
    """z on each start day as ``state``, and the ``past`` and ``response`` that undo the filter."""
    known = kernels.start.invert_difference(
        anomalies, days, d=fitted.get("d", 0.0), memory=fitted.get("memory_length", 0), leads=leads
    )
    return dict(known._asdict())


class Simulated(Model):
    """A model whose members are stepped day by day."""

    follows_guidance = True
    draws_for_each_cell = False
    compiles: tuple[str, ...] = ("start.invert_difference", "simulation.simulate")

    @abstractmethod
    def equation(
        self, fitted: Arrays, starts: Starts, *, members: int, seed: int
    ) -> dict[str, Any]:
        """The arguments of ``kernels.simulation.simulate`` that are the model's own, with the
        ``anomaly`` on each start day."""

    def predict_anomalies(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        drawn = POOL if request.independent else request.members
        if request.centred and self.draws_for_each_cell:
            drawn = _CENTRED_GROUPS * request.members
        equation = self.equation(fitted, starts, members=drawn, seed=request.seed)
        equation["noise"] = as_requested(equation["noise"], request)
        # A start beyond the bounds must not be pulled back inside them.
        today, bounds = (
            equation.pop("anomaly"),
            fitted.get("anomaly_bounds", np.array([[-np.inf, np.inf]])),
        )
        scored = request.observed is not None
        result = kernels.simulation.simulate(
            **equation,
            steps=starts.steps,
            bounds=np.stack([np.fmin(bounds[:, :1], today), np.fmax(bounds[:, 1:], today)], -1),
            noise_column=first_members(starts, request, drawn=drawn),
            members=request.members,
            cuts=request.cuts,
            levels=request.levels,
            observed=request.observed if scored else np.empty((starts.days.size, 0)),
            members_kept=request.members * request.keep_members,
        )
        return Prediction(
            mean=result.mean,
            deviation=result.deviation,
            below=result.below,
            quantiles=result.quantiles,
            crps=result.crps if scored else None,
            members=result.kept if request.keep_members else None,
            ensemble_size=request.members,
        )
