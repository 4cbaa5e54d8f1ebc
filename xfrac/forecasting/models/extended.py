"""Our model: z' = phi z + effects of the start day's predictors + g(z) xi, all by season.

Here z is the fractional difference of the anomaly on a bent scale that takes out its skewness.
Without effects and bend it is the paper's undriven model, and it is shrunk toward that. The noise
xi is resampled: a member follows the residuals of one stretch of history, the same in every cell.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import kernels
from ...analysis.seasonal import Cycle
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Days
from ...kernels import status
from ..design import DECADE, MONTHS, NOISE_YEARS, driver_predictors, knots, knots_at
from ..settings import MAX_DRIVER_DELAY, Settings
from ..training import Training
from .base import Prediction, Request, Starts
from .markov import Equation, Launch, Stepped, simulate
from .nonlinear import anomaly_bounds

BAND_ENDS = np.array([1, 2, 3, 4, 6, 9, 14, 22, 35, 66])
OWN_PREDICTORS = (
    "constant",
    "trend",
    "z",
    "size of z",
    "size of the last change",
    "anomaly 1 day before",
    "anomaly 2 days before",
    "mean anomaly of 14 days",
)
_TREND = OWN_PREDICTORS.index("trend")
_NOISE_REACH = 45  # members start this many days at most from the middle of the start's month
_LEAST_NOISE_SHARE = 0.2
_BEND_PER_SKEWNESS, _MOST_BEND = 0.45, 0.6


def _month_weights(width: float) -> Array:
    apart = (
        np.subtract.outer(np.arange(MONTHS), np.arange(MONTHS)) + MONTHS // 2
    ) % MONTHS - MONTHS // 2
    return np.exp(-0.5 * (apart / width) ** 2)


_NEAREST, _NEAR, _BROAD = map(_month_weights, (0.6, 0.8, 3))


def _groups(drivers: int) -> Days:
    """Where each group that is shrunk as one ends: the first driver has two of its own."""
    sizes = (
        [1, 1, len(OWN_PREDICTORS) - 2] + [1, 1] * (drivers > 0) + [drivers - 1] * 2 * (drivers > 1)
    )
    return np.cumsum(sizes)


def _in_season(by_month: Array, knot: Days, between: Array) -> Array:
    """Values by (cell, month, ...) at the given days."""
    share = between.reshape(between.shape + (1,) * (by_month.ndim - 2))
    return by_month[:, knot] * (1 - share) + by_month[:, (knot + 1) % MONTHS] * share


def _warp(training: Training) -> Array:
    """Bend and width by (cell, month), from the skewness and the spread around that month."""
    sums = kernels.warping.monthly_powers(training.anomalies, training.plan.design.runs, m=MONTHS)
    count, *powers = (sums[:, None] * _NEAR[..., None]).sum(axis=2).transpose(2, 0, 1)
    mean, square, cube = (each / count for each in powers)
    width = np.sqrt(square - mean**2)
    skewness = (cube - 3 * mean * square + 2 * mean**3) / width**3
    return np.stack([np.clip(_BEND_PER_SKEWNESS * skewness, -_MOST_BEND, _MOST_BEND), width], -1)


def _straightened(anomalies: Array, warp: Array, cycle: Cycle) -> Array:
    by_phase = _in_season(warp, *knots_at(cycle.turn))
    return kernels.warping.straighten(anomalies, cycle.runs, by_phase[..., 0], by_phase[..., 1])


def _first_days(month: int, shape: tuple[int, ...], members: int, seed: int) -> Days:
    """Days in the stored years, each used once before any is used twice."""
    years, length = shape
    middle = round((month + 0.5) * length / MONTHS)
    days = np.add.outer(
        np.arange(years) * length, (middle + np.arange(-_NOISE_REACH, _NOISE_REACH + 1)) % length
    )
    return np.resize(np.random.default_rng([seed, month]).permutation(days.ravel()), members)


class Extended(Stepped):
    def history(self, memory: int) -> int:
        return max(memory, kernels.effects.RECENT_DAYS) + MAX_DRIVER_DELAY

    def _own_layout(
        self, settings: Settings, drivers: int, source: Mapping[Any, Any]
    ) -> dict[str, Output]:
        monthly, ends = {"month": MONTHS}, {"bound": 2}
        banded = monthly | {"band": BAND_ENDS.size}
        predictors = {"predictor": len(OWN_PREDICTORS) + 2 * drivers}
        years = {"noise_year": NOISE_YEARS, "noise_day": settings.year_length}
        layout = {
            "warp": Output({"long_name": "bend and width of the scale"}, monthly | {"shape": 2}),
            "phi": Output(attrs.plain("autoregressive coefficient"), monthly),
            "diffusion": Output(
                {"long_name": "coefficients of the squared diffusion"},
                monthly | {"diffusion_power": 3},
            ),
            "variance_floor": Output({"long_name": "least squared diffusion"}, monthly),
            "effect": Output(
                {"long_name": "effect of a predictor on z in a band of leads"},
                banded | predictors,
                np.float32,
            ),
            "noise_share": Output(
                attrs.plain("share of the variance that the effects leave"), banded, np.float32
            ),
            "trend_origin": Output(
                {"long_name": "day, counted from 1970, at which the trend is zero"}
            ),
            "noise": Output(
                attrs.plain("standardised residuals of the last training years"), years, np.float32
            ),
            "z_range": Output(attrs.difference(source, "training range of z"), ends),
            "anomaly_bounds": Output(attrs.difference(source, "bounds on the members"), ends),
        }
        if drivers:
            layout["driver_range"] = Output(
                {"long_name": "training range of each driver"}, {"driver": drivers} | ends
            )
        return layout

    def labels(self, drivers: tuple[str, ...]) -> dict[str, Any]:
        changes = [f"change of {name}" for name in drivers]
        names = [*OWN_PREDICTORS, *drivers[:1], *changes[:1], *drivers[1:], *changes[1:]]
        return {
            "month": ("month", np.arange(1, MONTHS + 1), {"long_name": "month"}),
            "band": ("band", BAND_ENDS, attrs.in_days("last lead of the band")),
            "predictor_name": ("predictor", np.array(names, object)),
        } | ({"driver_name": ("driver", np.array(drivers, object))} if drivers else {})

    def _fit(self, training: Training, drivers: int) -> Arrays:
        plan, design, warp = training.plan, training.plan.design, _warp(training)
        x = _straightened(training.anomalies, warp, plan.cycle)
        z, cells = training.difference(x), len(x)
        phi, variance, diffusion, floor, z_range, residuals, state = (
            kernels.innovations.seasonal_autoregression(
                z, design.runs, design.between, _NEAR, _NEAREST, three=3, two=2
            )
        )
        size = len(OWN_PREDICTORS) + 2 * drivers
        moments = kernels.effects.monthly_moments(
            x,
            z,
            residuals,
            design.decades,
            design.predictors[: z.shape[1]],
            design.starts,
            design.edges,
            BAND_ENDS,
            variance,
            p=size,
            w=size + BAND_ENDS.size,
        )
        effects, explained = kernels.effects.shrunk_effects(
            moments,
            np.stack([_BROAD, _NEAR]),
            _BROAD / _BROAD.sum(axis=1),
            _groups(drivers),
            b=BAND_ENDS.size,
        )
        pairs = (moments[:, 0, 0] * variance).sum(axis=1)
        state[(state == status.OK) & ~(pairs >= status.PAIRS_PER_PARAMETER * size)] = (
            status.TOO_SHORT
        )
        return {
            "warp": warp,
            "phi": phi,
            "diffusion": diffusion,
            "variance_floor": floor,
            "effect": effects.transpose(0, 3, 2, 1).astype(np.float32),
            "noise_share": np.fmax(
                1 - explained.swapaxes(1, 2) / variance[..., None], _LEAST_NOISE_SHARE
            ).astype(np.float32),
            "trend_origin": np.full(cells, design.origin),
            "noise": kernels.innovations.standardised_years(
                residuals,
                z,
                design.knots,
                design.between,
                diffusion,
                floor,
                design.by_year,
                k=NOISE_YEARS,
            ),
            "z_range": z_range,
            "anomaly_bounds": anomaly_bounds(training.anomalies),
            "driver_range": np.broadcast_to(design.driver_range, (cells, drivers, 2)),
            "status": state,
        }

    def _forcing(self, fitted: Arrays, starts: Starts, state: Array) -> tuple[Array, Array]:
        """The effects by (cell, start, lead), and the share of noise that they leave.

        Where the drivers are late, all predictors are taken from their last day, at longer leads.
        """
        driver, days = starts.driver if "driver_range" in fitted else None, starts.days
        delay = np.zeros_like(days) if driver is None else driver.ages()[days + driver.before]
        late = delay > MAX_DRIVER_DELAY
        delay = np.where(late, 0, delay)
        days = np.maximum(days - delay, 0)
        if delay.any():
            state = kernels.start.invert_difference(
                starts.anomalies, days, fitted["d"], starts.memory, l=1
            )[0]
        decades = (starts.axis.first + days - fitted["trend_origin"][:, None]) / DECADE
        predictors = kernels.effects.own_predictors(
            starts.anomalies, days, state, decades, own=len(OWN_PREDICTORS)
        )
        if driver:
            two_days = driver.table[
                :, (starts.days - delay + driver.before)[:, None] + [-1, 0]
            ].swapaxes(0, 1)
            predictors = np.concatenate(
                [predictors, driver_predictors(two_days, fitted["driver_range"][:, None])[..., 0]],
                -1,
            )
        knot, between = knots(starts.axis.calendar.fields(starts.axis.first + days))
        effects = _in_season(fitted["effect"], knot, between)
        by_band = (effects * predictors[:, :, None]).sum(axis=-1)
        # Past the last band only the trend is left.
        by_band = np.concatenate(
            [by_band, (effects[..., -1, _TREND] * decades)[..., None]], axis=-1
        )
        by_band[:, late] = np.nan
        shares = np.pad(
            _in_season(fitted["noise_share"], knot, between),
            [(0, 0), (0, 0), (0, 1)],
            constant_values=1,
        )
        band = np.searchsorted(BAND_ENDS, delay[:, None] + np.arange(1, starts.leads + 1))[None]
        return np.take_along_axis(by_band, band, 2), np.take_along_axis(shares, band, 2)

    def _simulate(
        self, fitted: Arrays, starts: Starts, request: Request, kept: int
    ) -> tuple[Prediction, Array]:
        x = _straightened(starts.anomalies, fitted["warp"], starts.cycle)
        state, past, response = kernels.start.invert_difference(
            x, starts.days, fitted["d"], starts.memory, l=starts.leads
        )
        forcing, shares = self._forcing(fitted, replace(starts, anomalies=x), state)
        knot, between = knots(starts.dates)
        phi, diffusion, floor, warps = (
            _in_season(fitted[name], knot[:, 1:], between[:, 1:])
            for name in ("phi", "diffusion", "variance_floor", "warp")
        )
        by_step = (
            np.stack([np.zeros_like(phi), phi], axis=-1),
            diffusion * shares[..., None],
            floor * shares,
        )
        months, cells = (knot[:, 0] + (between[:, 0] >= 0.5)) % MONTHS, len(state)
        parts = []
        for month in np.unique(months).tolist():
            own = np.flatnonzero(months == month)
            firsts = _first_days(month, fitted["noise"].shape[1:], request.members, request.seed)
            padded = request.members + -request.members % kernels.simulation.MEMBER_BLOCK
            noise = kernels.innovations.noise_from_history(
                fitted["noise"].reshape(cells, -1), firsts, l=starts.leads, padded=padded
            )
            rows = np.arange(own.size * starts.leads).reshape(own.size, -1)
            polynomials = (
                each[:, own].reshape(cells, rows.size, *each.shape[3:]) for each in by_step
            )
            launch = Launch(state[:, own], past[:, own], response, rows, forcing[:, own])
            equation = Equation._make((*polynomials, fitted["z_range"], fitted["anomaly_bounds"]))
            parts.append(
                simulate(
                    launch,
                    equation,
                    noise,
                    starts.part(own),
                    request.part(own),
                    kept,
                    warps[:, own],
                )
            )
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.argsort(months, kind="stable"))

        def joined(arrays: Any) -> Any:
            return None if arrays[0] is None else np.concatenate(arrays, axis=1)[:, order]

        predictions, members = zip(*parts, strict=True)
        return Prediction._make(map(joined, zip(*predictions, strict=True))), joined(members)
