"""A question is a function of the forecast, and one line in the table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ... import kernels
from ...core import attrs
from ...core.apply import Array
from ..models.base import Prediction
from ..record import cached
from ..samples import share_below
from .rounding import Rounding

if TYPE_CHECKING:
    from .asked import Questions

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass
class Forecast:
    """What a question may use. Arrays are by (cell, start, ...), and so is its answer."""

    asked: "Questions"
    prediction: Prediction
    thresholds: Array  # temperatures by (cell, start, lead, threshold)
    normal: Array  # by (cell, start, lead)
    edges: Array  # of the categories, by (cell, start, window, edge)
    rounding: Rounding  # of the record; its ``cuts`` are what members are to be compared with

    @property
    def members(self) -> Array:
        """Temperatures by (cell, start, lead, member)."""
        return np.asarray(self.prediction.centre[..., None] + self.prediction.members)

    @cached
    def window_members(self) -> Array:
        """Each member's mean temperature, by (cell, start, window, member)."""
        means = self.asked.windows.means
        return np.asarray(means(self.prediction.centre)[..., None] + means(self.prediction.members))

    def degree_days(self, sign: int) -> Array:
        """Each member's sum below the base if ``sign`` is 1, or above it, by window."""
        windows, excess = self.asked.windows, sign * (self.asked.degree_days - self.members)
        return windows.means(np.maximum(excess, 0)) * windows.lengths[:, None]

    def quantiles_of(self, members: Array) -> Array:
        return np.moveaxis(np.quantile(members, self.asked.levels, axis=-1), 0, -1)


class Question(NamedTuple):
    answer: Callable[[Forecast], Array]
    long_name: str
    dims: tuple[str, ...]  # it is asked if none of them is empty; "threshold" comes last
    units: Callable[[Mapping[Any, Any], str], attrs.Attrs] = attrs.on_scale
    needs_members: bool = False  # as all do that have the dimension "window"
    only_with: str | None = None  # a keyword of the forecast


def ensemble_mean(forecast: Forecast) -> Array:
    return forecast.prediction.mean


def ensemble_std(forecast: Forecast) -> Array:
    return forecast.prediction.deviation


def normal(forecast: Forecast) -> Array:
    return forecast.normal


def anomaly(forecast: Forecast) -> Array:
    return np.asarray(forecast.prediction.mean - forecast.normal)


def quantiles(forecast: Forecast) -> Array:
    return forecast.prediction.quantiles


def probability(forecast: Forecast) -> Array:
    return forecast.asked.thresholds.probabilities(forecast.prediction.below)


def threshold(forecast: Forecast) -> Array:
    return forecast.thresholds


def members(forecast: Forecast) -> Array:
    return forecast.members


def window_mean(forecast: Forecast) -> Array:
    return np.asarray(forecast.window_members.mean(axis=-1))


def window_std(forecast: Forecast) -> Array:
    return np.asarray(forecast.window_members.std(axis=-1))


def window_quantiles(forecast: Forecast) -> Array:
    return forecast.quantiles_of(forecast.window_members)


def window_normal(forecast: Forecast) -> Array:
    return forecast.asked.windows.means(forecast.normal)


def window_anomaly(forecast: Forecast) -> Array:
    return window_mean(forecast) - window_normal(forecast)


def window_probability(forecast: Forecast) -> Array:
    windows, thresholds = forecast.asked.windows, forecast.asked.thresholds
    means = windows.means(forecast.thresholds)
    cuts = forecast.rounding.cuts(means, thresholds.signs, windows.lengths)
    return thresholds.probabilities(share_below(forecast.window_members, cuts))


def category_probability(forecast: Forecast) -> Array:
    cuts = forecast.rounding.cuts(forecast.edges, 1, forecast.asked.windows.lengths)
    return np.diff(share_below(forecast.window_members, cuts), prepend=0, append=1)


def category_edges(forecast: Forecast) -> Array:
    return forecast.edges


def degree_days(forecast: Forecast, *, sign: int) -> Array:
    return np.asarray(forecast.degree_days(sign).mean(axis=-1))


def degree_day_quantiles(forecast: Forecast, *, sign: int) -> Array:
    return forecast.quantiles_of(forecast.degree_days(sign))


def of_guidance(forecast: Forecast, *, name: str) -> Array:
    """Give one of the prediction's reports on the guidance; zero for a variable without any."""
    reported = getattr(forecast.prediction, name)
    return np.zeros_like(forecast.prediction.mean) if reported is None else np.asarray(reported)


def _degree_day_units(source: Mapping[Any, Any], long_name: str) -> attrs.Attrs:
    units = attrs.canonical_units(source)
    summed = {"units": f"{'K' if units == 'degC' else units} day".strip()}
    return attrs.difference(source, long_name) | summed


def spell_probability(forecast: Forecast) -> Array:
    cuts = forecast.rounding.cuts(forecast.thresholds, forecast.asked.thresholds.signs)
    shares = kernels.spells.spell_shares(
        members=forecast.prediction.members,
        cuts=cuts - forecast.prediction.centre[..., None],
        signs=forecast.asked.thresholds.signs,
        windows=forecast.asked.windows.ends - [1, 0],
        lengths=forecast.asked.windows.spells,
    )
    return np.asarray(shares)


GUIDANCE = {
    name: Question(partial(of_guidance, name=name), label, ("lead",), units, only_with="guidance")
    for name, label, units in [
        ("guidance_weight", "weight of the guidance", attrs.unitless),
        ("guidance_bias", "bias taken off the guidance", attrs.difference),
        ("guidance_starts", "past runs that the guidance has learnt from", attrs.unitless),
    ]
}
# A name with the dimension "threshold" gets _below or _above, and that word in place of {side}.
QUESTIONS = {
    "ensemble_mean": Question(ensemble_mean, "forecast mean", ("lead",)),
    "ensemble_std": Question(
        ensemble_std, "forecast standard deviation", ("lead",), attrs.difference
    ),
    "normal": Question(normal, "normal", ("lead",)),
    "anomaly": Question(anomaly, "forecast departure from normal", ("lead",), attrs.difference),
    "quantiles": Question(quantiles, "forecast quantile", ("lead", "quantile")),
    "probability": Question(
        probability, "probability {side} the threshold", ("lead", "threshold"), attrs.unitless
    ),
    "threshold": Question(threshold, "threshold", ("lead", "threshold")),
    "window_mean": Question(window_mean, "forecast mean of the window", ("window",)),
    "window_std": Question(
        window_std, "standard deviation of the window's mean", ("window",), attrs.difference
    ),
    "window_normal": Question(window_normal, "normal of the window", ("window",)),
    "window_anomaly": Question(
        window_anomaly, "departure from normal of the window's mean", ("window",), attrs.difference
    ),
    "window_quantiles": Question(
        window_quantiles, "quantile of the window's mean", ("window", "quantile")
    ),
    "window_probability": Question(
        window_probability,
        "probability of the window's mean {side} the threshold",
        ("window", "threshold"),
        attrs.unitless,
    ),
    "spell_probability": Question(
        spell_probability,
        "probability of a spell {side} the threshold",
        ("window", "spell", "threshold"),
        attrs.unitless,
    ),
    "category_probability": Question(
        category_probability, "probability of the category", ("window", "category"), attrs.unitless
    ),
    "category_edges": Question(category_edges, "edge between categories", ("window", "edge")),
    **{
        f"{kind}_degree_days{suffix}": Question(
            partial(answer, sign=sign),
            f"{label}{kind} degree days",
            ("window", *dims),
            _degree_day_units,
            only_with="degree_days",
        )
        for kind, sign in [("heating", 1), ("cooling", -1)]
        for suffix, answer, label, dims in [
            ("", degree_days, "", ()),
            ("_quantiles", degree_day_quantiles, "quantile of the ", ("quantile",)),
        ]
    },
    **GUIDANCE,
}
MEMBERS = {
    "members": Question(members, "member", ("lead", "member"), needs_members=True),
    **GUIDANCE,
}
