"""z' = phi z + effects of the start day's predictors + g(z) xi, with every parameter by season.

Here z is the fractional difference of the anomaly after a transform that removes its skewness
and its season's spread.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from ....core import attrs
from ....core.apply import Array, Arrays, Output
from ....core.calendars import DECADE, Calendar, Days
from ....core.errors import XfracError
from ... import harmonics, months, status
from ...record import Record, Timeline
from ...settings import MAX_DELAY, Settings
from ...starts import Starts
from ..base import Layout, Source
from ..simulation import Simulated, anomaly_bounds, known_at_start
from . import (
    autoregression,
    effects,
    forcing,
    noise,
    normal,
    others,
    outliers,
    predictors,
    skewness,
    spread,
)

BURN_IN = 90  # days of history after which the difference is close enough to learn from


def _seasons(timeline: Timeline) -> Arrays:
    """Each day's knot and weight; and the days to learn from as runs (first, stop, month, knot)."""
    knots, weights = months.knots(timeline.phase)
    month, usable = months.nearest(timeline.phase), timeline.open_days
    label = np.where(usable, month + months.MONTHS * knots, -1)
    cuts = np.flatnonzero(np.diff(label, prepend=-2, append=-2))
    firsts = cuts[:-1]
    runs = np.column_stack([firsts, cuts[1:], month[firsts], knots[firsts]])[usable[firsts]]
    return {"knots": knots, "weights": weights, "runs": runs}


def _names(settings: Settings, drivers: tuple[str, ...]) -> list[str]:
    return predictors.names(len(settings.variables[1:]), drivers)


def _numbered(names: list[str]) -> list[tuple[str, int]]:
    """Drivers may share a name, or have none."""
    return [(name, names[:i].count(name)) for i, name in enumerate(names)]


class Extended(Simulated):
    keywords = (*Simulated.keywords, "d", "memory")
    refuses_other_keywords = True
    driver_use = "all"
    all_year = True
    uses_others = True
    screens = True
    has_joint_members = True
    draws_for_each_cell = True
    hindcast_members = 32  # it is nearly linear in its noise, so centring that leaves little chance
    work_bytes_per_day = 100
    compiles = (
        "screening.run_counts",
        "screening.doubtful_days",
        "seasonal.subtract_normal",
        "dfa.fluctuation",
        "warping.monthly_powers",
        "warping.straighten",
        "fractional._convolve",
        "innovations.monthly_pair_sums",
        "innovations.monthly_residuals",
        "effects.running_sums",
        "effects.monthly_moments",
        "effects.shrunk_effects",
        "innovations.standardised_years",
        "innovations.noise_from_history",
        *Simulated.compiles,
    )

    def harmonics(self, settings: Settings) -> int:
        return harmonics.HARMONICS if settings.harmonics is None else settings.harmonics

    def parameters(
        self, settings: Settings, *, drivers: int, calendar: Calendar, source: Source
    ) -> Layout:
        monthly, ends = {"month": months.MONTHS}, {"bound": 2}
        banded = monthly | {"band": effects.BAND_ENDS.size}
        effect = banded | {"predictor": len(_names(settings, ("",) * drivers))}
        years = {"noise_year": settings.noise_years, "noise_day": min(calendar.year_lengths)}

        def named(long_name: str, dims: dict[str, int], dtype: Any = np.float64) -> Output:
            return Output({"long_name": long_name}, dims, dtype)

        layout = {
            "level": Output(
                attrs.difference(source, "level of the normal"), {"knot": normal.KNOTS}
            ),
            "level_span": named("days, counted from 1970, of the first and last knot", ends),
            "warp": named(
                "bend, width and scale of the skewness transform", monthly | {"shape": 3}
            ),
            "phi": Output(attrs.plain("autoregressive coefficient"), monthly),
            "diffusion": named(
                "coefficients of the squared diffusion", monthly | {"diffusion_power": 3}
            ),
            "variance_floor": named("least squared diffusion", monthly),
            "effect": named("effect of a predictor on z in a band of leads", effect, np.float32),
            "noise_share": named(
                "share of the variance that the effects leave", banded, np.float32
            ),
            "spread_effect": named(
                "slope of the log of the spread on a predictor, and the predictor's mean",
                monthly | {"spread_predictor": spread.E_FOLDING.size, "slope_and_mean": 2},
                np.float32,
            ),
            "trend_origin": named("day, counted from 1970, at which the trend is zero", {}),
            "noise": named("standardised residuals of the last years, packed", years, np.int16),
            "normal_error": Output(
                attrs.plain("standard deviation of each member's lasting noise")
            ),
            "z_range": named("training range of z", ends),
            "anomaly_bounds": Output(attrs.difference(source, "bounds on the members"), ends),
        }
        if settings.variables:
            other = {"other": len(settings.variables) - 1}
            layout |= {
                "other_cycle": named(
                    "seasonal cycle of another variable",
                    other | {"other_term": 2 * others.HARMONICS + 1},
                ),
                "other_slope": named("slope of its anomaly on this variable's", other | monthly),
                "other_effect": named(
                    "what the other variables add to the effect", effect, np.float32
                ),
                "other_share": named(
                    "share of the variance that the other variables explain", banded, np.float32
                ),
            }
        if drivers:
            layout["driver_range"] = named(
                "training range of each driver", {"driver": drivers} | ends
            )
        return layout

    def coordinates(self, settings: Settings, drivers: tuple[str, ...]) -> dict[str, Any]:
        names = _names(settings, drivers)
        return {
            "month": ("month", np.arange(1, months.MONTHS + 1), {"long_name": "month"}),
            "band": ("band", effects.BAND_ENDS, attrs.in_days("last lead of the band")),
            "diffusion_power": ("diffusion_power", np.arange(3), attrs.plain("power of z")),
            "predictor_name": ("predictor", np.array(names, object)),
        } | ({"driver_name": ("driver", np.array(drivers, object))} if drivers else {})

    def attributes(self, settings: Settings, drivers: tuple[str, ...]) -> attrs.Attrs:
        return {
            "predictors": json.dumps(_names(settings, drivers)),
            "fitted_together": json.dumps(settings.variables),
            "noise_years": settings.noise_years,
        }

    def arranged(
        self, stored: xr.Dataset, settings: Settings, drivers: tuple[str, ...]
    ) -> xr.Dataset:
        """Effects are found by name. A predictor that is newer than the model has none."""
        fitted, wanted = json.loads(stored.attrs["predictors"]), _names(settings, drivers)
        held = list(stored["predictor_name"].values) if "predictor_name" in stored else fitted
        if "effect" not in stored or stored.sizes.get("predictor") != len(fitted):
            return stored.drop_vars("effect", errors="ignore")
        if held == wanted:
            return stored
        for name in sorted(set(held) - set(wanted))[:1]:
            raise XfracError(
                f"The model has the predictor {name!r}, which this xfrac lacks. Use the xfrac "
                "that fitted it, or fit again."
            )
        places = {key: i for i, key in enumerate(_numbered(held))}
        found = xr.Variable("predictor", [places.get(key, -1) for key in _numbered(wanted)])
        effects = {
            name: stored[name].variable.isel(predictor=found.values).where(found >= 0, 0)
            for name in {"effect", "other_effect"} & stored.keys()
        }
        return stored.drop_dims("predictor").assign(effects)

    def estimate(self, record: Record, settings: Settings) -> Arrays:
        timeline = record.timeline
        seasons = timeline.once(_seasons)
        fitted = normal.estimate(record, adaptive=settings.harmonics is None)
        observed = normal.remove(record.values, timeline, fitted)
        anomalies = outliers.without_spikes(observed, seasons["runs"], timeline.phase)
        fitted |= record.order_of(anomalies)
        warp = skewness.estimate(anomalies, seasons["runs"])
        x = skewness.remove(anomalies, warp, timeline)
        np.clip(x, -outliers.MOST_X, outliers.MOST_X, out=x)
        z = record.learnable(record.difference(x, fitted["d"]), burn_in=BURN_IN)
        core = autoregression.estimate(z, seasons["runs"], seasons["weights"])
        beside, rests = others.estimate(record, x, warp)
        decades = ((timeline.axis.first + np.arange(timeline.axis.size)) / DECADE).astype(
            np.float32
        )
        decades = decades - (fitted["trend_origin"][:, None] / DECADE).astype(np.float32)
        known = predictors.Known(predictors.Past(x), z, decades)
        fitted |= beside | effects.estimate(
            timeline, known, [*map(predictors.Past, rests)], core=core, scale=warp[..., 2]
        )
        return fitted | {
            "warp": warp,
            "phi": core.phi,
            "diffusion": core.diffusion,
            "variance_floor": core.floor,
            "noise": noise.history(
                timeline,
                z,
                core,
                knots=seasons["knots"],
                weights=seasons["weights"],
                years=settings.noise_years,
            ),
            "z_range": core.z_range,
            "anomaly_bounds": anomaly_bounds(observed),
            "normal_error": noise.normal_error(record.valid),
            "status": status.first_fault(core.state, fitted["status"]),
        }

    def centre(self, fitted: Arrays, starts: Starts) -> Array:
        level = normal.level_on(fitted, starts.record.timeline, starts.targets)
        return super().centre(fitted, starts) + level

    def persistence(self, fitted: Arrays, starts: Starts) -> Array:
        return months.interpolate(fitted["phi"], starts.record.timeline.phase[starts.days])

    def years_of_weather(self, fitted: Arrays) -> Array:
        return noise.distinct_years(fitted["noise"])

    def equation(
        self, fitted: Arrays, starts: Starts, *, members: int, seed: int
    ) -> dict[str, Any]:
        """If the drivers are late, all predictors are those of their last day, at longer leads."""
        timeline, days, leads = starts.record.timeline, starts.days, starts.leads
        anomalies = normal.remove(starts.record.values, timeline, fitted)
        x = skewness.remove(anomalies, fitted["warp"], timeline)
        course = known_at_start(fitted, x, days, leads)

        driver = timeline.driver if "driver_range" in fitted else None
        age = driver.ages()[days + driver.before] if driver else np.zeros_like(days)
        delay = np.where(age > MAX_DELAY, 0, np.minimum(age, days))

        def known(days: Days, z: Array) -> predictors.Known:
            decades = (timeline.axis.first + days - fitted["trend_origin"][:, None]) / DECADE
            return predictors.Known(predictors.Past(x, days), z, decades)

        today = delayed = known(days, course["state"])
        if delay.any():
            delayed = known(days - delay, known_at_start(fitted, x, days - delay, leads=1)["state"])
        push, shares = forcing.from_starts(
            fitted,
            timeline,
            today=today,
            delayed=delayed,
            others=[predictors.Past(each, days) for each in others.rests(fitted, starts.record, x)],
            days=days,
            delay=delay,
            leads=leads,
        )
        push[:, age > MAX_DELAY] = np.nan

        phases, which = np.unique(
            timeline.phase[days.min() : days.max() + leads + 1], return_inverse=True
        )
        which = which[starts.targets - days.min()]
        phi, diffusion, floor, warps = (
            months.interpolate(fitted[name], phases).astype(np.float32)
            for name in ("phi", "diffusion", "variance_floor", "warp")
        )
        return {
            **course,
            **noise.draw(
                fitted["noise"],
                timeline.phase[days + starts.late],
                normal_error=fitted["normal_error"],
                leads=leads,
                members=members,
                seed=seed,
                late=starts.late,
            ),
            "anomaly": anomalies[:, days],
            "rows": which,
            "forcing": push,
            "noise_scale": np.sqrt(shares, dtype=np.float32, casting="same_kind"),
            "drift": np.stack([np.zeros_like(phi), phi], axis=-1),
            "diffusion": diffusion,
            "floor": floor,
            "z_range": fitted["z_range"],
            "warps": warps.take(which, axis=1),
        }
