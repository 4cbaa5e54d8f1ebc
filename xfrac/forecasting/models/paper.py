"""The models of Kassel and Kantz: z' = f(z) + c y + g(z) xi, one equation for each lag of y."""

from abc import abstractmethod
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from ... import kernels
from ...analysis.causal import correlate
from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ...core.calendars import Calendar
from ...core.seasons import Season
from ...kernels import quads, status
from ..record import Record, Timeline
from ..settings import LAG_KEYWORDS, LAGS_SEARCHED, Settings
from ..starts import Starts
from .base import Layout, Prediction, Request, Source
from .simulation import Simulated, anomaly_bounds, gaussian_noise, known_at_start

PHI_LIMIT = 0.999
_UNBOUNDED = np.array([-np.inf, np.inf])


def _target_quads(timeline: Timeline, season: Season) -> quads.Quads:
    """With slots on the axis and days on the driver."""
    targets = timeline.targets(season)
    slots, days = quads.group(targets)
    before = timeline.driver.before if timeline.driver else 0
    return quads.Quads(np.where(slots >= 0, targets[slots], -1), days + before)


def _split_driver(timeline: Timeline, driven: bool) -> tuple[Array, Array]:
    driver = timeline.driver
    values = driver.values if driver else np.zeros(timeline.axis.size)
    return quads.split(values if driven else np.zeros_like(values))


def strongest_lag(record: Record, settings: Settings) -> Array:
    """The paper's tau: each cell's lag of strongest correlation with the driver."""
    if settings.min_lag is not None:
        return np.full(len(record), settings.min_lag)
    assert record.timeline.driver is not None
    lags = np.arange(1, min(LAGS_SEARCHED, settings.lags) + 1)
    grouped = record.timeline.once(_target_quads, settings.season)
    anomalies = record.as_precise_as_data(record.anomalies)
    strength = np.abs(correlate(anomalies, grouped, record.timeline.driver.values, lags))
    return lags[np.nan_to_num(strength).argmax(axis=1)]


@cache
def _normal_table() -> Array:
    from scipy.special import ndtr

    z = np.linspace(0, kernels.distribution.TABLE_END, 4097)
    return np.column_stack([ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)])


def _known_at_start(fitted: Arrays, starts: Starts) -> Arrays:
    """In a hindcast, the models with the same cycle and filter share it."""
    key = b"".join(
        fitted[each].tobytes() for each in ("cycle", "d", "memory_length") if each in fitted
    )
    if key not in starts.shared:
        anomalies = starts.record.less_cycle(fitted["cycle"])
        known = known_at_start(fitted, anomalies, starts.days, starts.leads)
        starts.shared[key] = known | {"anomaly": anomalies[:, starts.days]}
    return dict(starts.shared[key])


class Markov(Simulated):
    """Gaussian noise, and polynomials in z."""

    def series(self, record: Record) -> Array:
        return record.differenced if self.long_memory else record.anomalies

    def is_driven(self, record: Record) -> bool:
        return self.driver_use != "none" and record.timeline.driver is not None

    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        if not drivers:
            return {}
        return {
            "min_lag": Output(attrs.plain("shortest driver lag in days"), dtype=np.int16),
            "coupling": Output({"long_name": "effect of the driver"}, {"lag": settings.lags}),
        }

    def coordinates(self, settings: Settings, drivers: tuple[str, ...]) -> dict[str, Any]:
        lags = np.arange(1, settings.lags + 1)
        return {"lag": ("lag", lags, attrs.in_days("driver lag"))} if drivers else {}

    def regress(
        self,
        record: Record,
        settings: Settings,
        *,
        drift_powers: range,
        diffusion_degree: int,
        likelihood: bool = False,
    ) -> Arrays:
        """Fit the drift and the squared diffusion, for each lag if there is a driver."""
        driven = self.is_driven(record)
        driver, present = record.timeline.once(_split_driver, driven)
        shared = {
            "z": self.series(record),
            **record.timeline.once(_target_quads, settings.season)._asdict(),
            "driver": driver,
            "present": present,
            "lags": np.arange(1, settings.lags + 1) if driven else np.zeros(1, int),
            "driven": driven,
            "drift_terms": drift_powers.stop,
            "diffusion_terms": diffusion_degree + 1,
        }
        fit = best = kernels.regression.least_squares(**shared, lowest=drift_powers.start)
        if likelihood:
            best = kernels.likelihood.maximum_likelihood(**shared, floor=fit.floor)
            failed = (fit.state == status.OK) & np.isnan(best.coupling).any(axis=1)
            fit.state[failed] = status.SINGULAR
        by_lag = {"drift": best.drift, "diffusion": best.diffusion, "variance_floor": fit.floor}
        fitted = {"z_range": fit.z_range, "status": fit.state}
        if not driven:
            return fitted | {name: values[:, 0] for name, values in by_lag.items()}
        return (
            fitted
            | by_lag
            | {
                "coupling": best.coupling,
                "min_lag": strongest_lag(record, settings),
                "driver_range": fit.driver_range,
            }
        )

    @abstractmethod
    def polynomials(self, fitted: Arrays) -> Arrays:
        """``drift`` and ``diffusion`` by (cell, lag, power), and the variance's ``floor``."""

    def persistence(self, fitted: Arrays, starts: Starts) -> Array:
        slope = self.polynomials(fitted)["drift"][:, :1, 1]
        return np.broadcast_to(np.clip(slope, -PHI_LIMIT, PHI_LIMIT), starts.steps.shape)

    def course(self, fitted: Arrays, starts: Starts) -> Arrays:
        """What is known at the start, and for each step its lag's row and the driver's push."""
        known, driver = _known_at_start(fitted, starts), starts.record.timeline.driver
        if driver is None or "coupling" not in fitted:
            nothing = np.zeros((1, starts.days.size, starts.leads))
            return known | {"rows": nothing.astype(np.int32), "forcing": nothing}
        schedule = kernels.start.driver_schedule(
            driver=driver.values,
            starts=starts.days + driver.before,
            min_lag=fitted["min_lag"],
            coupling=fitted["coupling"],
            bounds=fitted.get("driver_range", _UNBOUNDED),
            leads=starts.leads,
        )
        return known | dict(schedule._asdict())

    def equation(
        self, fitted: Arrays, starts: Starts, *, members: int, seed: int
    ) -> dict[str, Any]:
        return (
            self.course(fitted, starts)
            | self.polynomials(fitted)
            | {
                "z_range": fitted.get("z_range", _UNBOUNDED),
                "warps": np.tile(np.array([0, 1, 1], np.float32), (*starts.targets.shape, 1)),
                "noise_scale": np.ones(starts.targets.shape, np.float32),
                "noise": gaussian_noise(seed, starts.leads, members, starts.late)[None],
                "noise_table": np.zeros_like(starts.days),
            }
        )


class Ar1(Markov):
    """z' = phi z + sigma xi, with the anomaly itself as z. Its summaries need no members."""

    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        lags = {"lag": settings.lags} if drivers else {}
        layout = super().parameters(settings, drivers=drivers, calendar=calendar, source=source)
        if drivers:
            described = attrs.difference(source, "minus the coupling times the driver's mean")
            layout["intercept"] = Output(described, lags)
        return layout | {
            "phi": Output(attrs.plain("autoregressive coefficient"), lags),
            "sigma": Output(attrs.difference(source, "standard deviation of the noise"), lags),
        }

    def estimate(self, record: Record, settings: Settings) -> Arrays:
        """With constant variance, least squares is also the maximum of the likelihood."""
        driven = self.is_driven(record)
        fit = self.regress(
            record, settings, drift_powers=range(0 if driven else 1, 2), diffusion_degree=0
        )
        fitted = {
            "phi": np.clip(fit["drift"][..., 1], -PHI_LIMIT, PHI_LIMIT),
            "sigma": np.sqrt(fit["diffusion"][..., 0]),
            "status": fit["status"],
        }
        if driven:  # of the regression's constant, only the part that centres the driver is kept
            z, days = self.series(record), record.timeline.targets(settings.season)
            pairs = np.stack([z[:, days[days > 0] - 1], z[:, days[days > 0]]])
            whole = np.isfinite(pairs).all(axis=0)
            today, tomorrow = np.where(whole, pairs, 0).sum(axis=2) / whole.sum(axis=1)
            own = tomorrow[:, None] - fitted["phi"] * today[:, None]
            fitted["intercept"] = fit["drift"][..., 0] - own
            fitted |= {name: fit[name] for name in ("coupling", "min_lag")}
        return fitted

    def polynomials(self, fitted: Arrays) -> Arrays:
        phi, sigma = (fitted[name].reshape(len(fitted[name]), -1) for name in ("phi", "sigma"))
        zero = np.zeros_like(phi)
        drift = np.stack([fitted.get("intercept", zero), phi], axis=-1)
        return {"drift": drift, "diffusion": sigma[..., None] ** 2, "floor": zero}

    def predict_anomalies(self, fitted: Arrays, starts: Starts, request: Request) -> Prediction:
        from scipy.special import ndtr, ndtri

        course, polynomials = self.course(fitted, starts), self.polynomials(fitted)
        del course["anomaly"]
        mean, deviation = kernels.distribution.gaussian_moments(
            **course, drift=polynomials["drift"], sigma=np.sqrt(polynomials["diffusion"][..., 0])
        )
        width = np.maximum(deviation, 1e-100)  # a certain forecast is the limit of a narrow one
        cuts = request.cuts[..., :-1] if request.ranked else request.cuts
        result = Prediction(
            mean=mean,
            deviation=deviation,
            below=ndtr((cuts - mean[..., None]) / width[..., None]),
            quantiles=mean[..., None] + deviation[..., None] * ndtri(request.levels),
        )
        if request.observed is not None:
            below, crps = kernels.distribution.gaussian_scores(
                *(each.reshape(len(mean), -1) for each in (mean, deviation, request.observed)),
                table=_normal_table(),
            )
            result.crps = crps.reshape(mean.shape)
            if request.ranked:
                result.below = np.concatenate([result.below, below.reshape(*mean.shape, 1)], -1)
        if request.keep_members:
            bare = replace(request, cuts=cuts[..., :0], levels=np.empty(0), observed=None)
            result.members = super().predict_anomalies(fitted, starts, bare).members
        return result


class Persistence(Ar1):
    follows_guidance = False

    def estimate(self, record: Record, settings: Settings) -> Arrays:
        return {"phi": np.ones(len(record)), "sigma": np.zeros(len(record))}


class Arfima(Ar1):
    """The same for the fractional difference of the anomaly."""

    keywords: ClassVar[tuple[str, ...]] = (*Ar1.keywords, "d", "memory")


class Linear(Arfima):
    """z' = phi z + c (y - mean y) + sigma xi."""

    keywords = (*Arfima.keywords, *LAG_KEYWORDS)
    driver_use = "required"


class Nonlinear(Markov):
    """The paper's full model: a polynomial drift and squared diffusion, plus the driver."""

    keywords = (*Linear.keywords, "estimator", "drift_degree", "diffusion_degree")
    driver_use = "first"
    compiles = (
        "dfa.fluctuation",
        "fractional._convolve",
        "regression.least_squares",
        *Markov.compiles,
    )

    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        lags, ends = {"lag": settings.lags} if drivers else {}, {"bound": 2}
        drift = lags | {"drift_power": settings.drift_degree + 1}
        diffusion = lags | {"diffusion_power": settings.diffusion_degree + 1}
        layout = super().parameters(settings, drivers=drivers, calendar=calendar, source=source) | {
            "drift": Output({"long_name": "coefficients of the drift"}, drift),
            "diffusion": Output({"long_name": "coefficients of the squared diffusion"}, diffusion),
            "variance_floor": Output({"long_name": "least squared diffusion"}, lags),
            "z_range": Output(attrs.difference(source, "training range of z"), ends),
            "anomaly_bounds": Output(attrs.difference(source, "bounds on the members"), ends),
        }
        if drivers:
            layout["driver_range"] = Output({"long_name": "training range of the driver"}, ends)
        return layout

    def coordinates(self, settings: Settings, drivers: tuple[str, ...]) -> dict[str, Any]:
        degrees = {"drift": settings.drift_degree, "diffusion": settings.diffusion_degree}
        return super().coordinates(settings, drivers) | {
            f"{name}_power": (f"{name}_power", np.arange(degree + 1), attrs.plain("power of z"))
            for name, degree in degrees.items()
        }

    def estimate(self, record: Record, settings: Settings) -> Arrays:
        fitted = self.regress(
            record,
            settings,
            drift_powers=range(settings.drift_degree + 1),
            diffusion_degree=settings.diffusion_degree,
            likelihood=settings.estimator == "likelihood",
        )
        return fitted | {"anomaly_bounds": anomaly_bounds(record.in_season(settings.season))}

    def polynomials(self, fitted: Arrays) -> Arrays:
        lags = np.s_[:] if "coupling" in fitted else np.s_[:, None]
        return {
            "drift": fitted["drift"][lags],
            "diffusion": fitted["diffusion"][lags],
            "floor": fitted["variance_floor"][lags],
        }
