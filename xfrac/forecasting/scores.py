"""Scores of a hindcast: the loss of each case, and from summed losses to skill and intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import kernels
from ..core import attrs, checks
from ..core.apply import Array, Arrays, Output
from ..core.errors import XfracError
from .models.base import Prediction, Request
from .thresholds import Thresholds

SCORES = ("rmse", "crps", "coverage", "brier")
RESAMPLES = 500
INTERVAL = 0.05, 0.95


def horizon(skilful: Array) -> Array:
    """The last lead of the unbroken run of skilful ones; lead is axis 1."""
    return np.cumprod(skilful, axis=1).sum(axis=1).astype(float)


@dataclass(frozen=True)
class Scorer:
    crps: bool
    coverage: bool
    thresholds: Thresholds
    confidence: float
    seed: int

    @classmethod
    def parse(cls, scores: Any, below: Any, above: Any, confidence: Any, seed: int) -> "Scorer":
        names = [checks.choice("score", name, SCORES) for name in np.atleast_1d(scores).tolist()]
        if not isinstance(confidence, float | np.floating) or not 0 < confidence < 1:
            raise XfracError(
                f"confidence must lie between 0 and 1, such as 0.66; not {confidence!r}."
            )
        thresholds = Thresholds.parse(below, above)
        return cls(
            "crps" in names, "coverage" in names, thresholds, float(confidence), checks.seed(seed)
        )

    @cached_property
    def channels(self) -> list[str]:
        """The summed losses. Each ``reference`` is that of the channel before it."""
        names = ["cases", "squared", "reference"] + ["crps", "reference"] * self.crps
        return (
            names
            + ["brier", "reference"] * self.thresholds.values.size
            + ["covered"] * self.coverage
        )

    def request(self, observed: Array, normal: Array, members: int) -> Request:
        cuts = self.thresholds.values - normal[..., None]
        if self.coverage:
            cuts = np.concatenate([cuts, (observed - normal)[..., None]], axis=-1)
        return Request(members, self.seed, cuts, observed=observed - normal if self.crps else None)

    def losses(self, prediction: Prediction, observed: Array, normal: Array) -> list[Array]:
        """Squared error, CRPS if asked for, and each threshold's Brier score, by case."""
        losses = [(normal + prediction.mean - observed) ** 2]
        if prediction.crps is not None:
            losses.append(prediction.crps)
        probabilities = self.thresholds.probabilities(
            prediction.below[..., : self.thresholds.values.size]
        )
        return losses + list(
            np.moveaxis((probabilities - self.thresholds.events(observed)) ** 2, -1, 0)
        )

    def by_case(
        self, prediction: Prediction, observed: Array, normal: Array, reference: list[Array]
    ) -> Array:
        """Channels by (cell, start, channel, lead); all zero for a case that cannot be scored."""
        own = self.losses(prediction, observed, normal)
        scored = np.isfinite(own[0] + reference[0])
        channels = [scored, *(loss for pair in zip(own, reference, strict=True) for loss in pair)]
        if self.coverage:
            rank = prediction.below[..., -1]
            channels.append((rank >= INTERVAL[0]) & (rank <= INTERVAL[1]))
        return np.where(scored[:, :, None], np.stack(channels, axis=2), 0.0)

    def summarise(self, sums: Array) -> Arrays:
        """Results by (cell, lead) from channels by (cell, group, season, channel, lead)."""
        at = self.channels.index
        ratios = {"rmse": (1, 0), "reference_rmse": (2, 0)}
        if self.crps:
            ratios |= {"crps": (at("crps"), 0), "reference_crps": (at("crps") + 1, 0)}
        if self.coverage:
            ratios["coverage"] = at("covered"), 0
        briers = [(i, i + 1) for i, name in enumerate(self.channels) if name == "brier"]
        over, under = np.array([*ratios.values(), *briers]).T
        uniform = np.random.default_rng(self.seed).random((sums.shape[2], RESAMPLES + 1)).T
        drawn = kernels.bootstrap.resampled_ratios(
            sums, uniform, over, under, np.arange(over.size) < 2
        )

        draws = {name: drawn[:, i] for i, name in enumerate(ratios)}
        reference = draws.pop("reference_rmse")
        draws["mse_skill"] = 1 - (draws["rmse"] / reference) ** 2
        if self.crps:
            draws["crps_skill"] = 1 - draws["crps"] / draws.pop("reference_crps")
        for side, part, _ in self.thresholds.sides():
            draws[f"brier_skill_{side}"] = 1 - drawn[:, len(ratios) :][:, part].swapaxes(1, 2)

        result = {"cases": sums[:, :, :, 0].sum(axis=(1, 2)), "reference_rmse": reference[..., 0]}
        several = (sums[:, :, :, 0].sum(axis=(1, 3)) > 0).sum(axis=1) > 1
        for name, values in draws.items():
            result[name] = values[..., 0]
            ordered = np.sort(values[..., 1:], axis=-1)  # NaN last
            ordered[~several] = np.nan  # one season says nothing of the spread between seasons
            last = np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1
            for end, level in ("low", 1 - self.confidence), ("high", 1 + self.confidence):
                rank = np.rint(last * level / 2).astype(int)
                result[f"{name}_{end}"] = np.take_along_axis(ordered, rank, axis=-1)[..., 0]

        unscored = result["cases"][:, 0] == 0
        result["horizon"] = np.where(
            unscored, np.nan, horizon(result["rmse"] < result["reference_rmse"])
        )
        for side, _, _ in self.thresholds.sides():
            low = result[f"brier_skill_{side}_low"]
            result[f"brier_horizon_{side}"] = np.where(
                np.isnan(low[:, 0]), np.nan, horizon(low > 0)
            )
        return result

    def layout(self, models: int, leads: int, source: Mapping[Any, Any]) -> dict[str, Output]:
        dims = {"model": models, "lead": leads}
        scores = {
            "rmse": Output(attrs.difference(source, "root-mean-square error"), dims),
            "mse_skill": Output(attrs.plain("MSE skill against climatology"), dims),
        }
        if self.crps:
            scores["crps"] = Output(
                attrs.difference(source, "continuous ranked probability score"), dims
            )
            scores["crps_skill"] = Output(attrs.plain("CRPS skill against climatology"), dims)
        if self.coverage:
            scores["coverage"] = Output(attrs.plain("coverage of the 90 % interval"), dims)
        # "day", not "days": older xarray would turn these, NaN and all, into time spans.
        others = {
            "cases": Output(attrs.plain("number of forecasts scored"), dims, np.int64),
            "reference_rmse": Output(attrs.difference(source, "RMSE of climatology"), dims),
            "horizon": Output(
                attrs.plain("last lead with RMSE under climatology's", "day"), {"model": models}
            ),
        }
        for side, _, size in self.thresholds.sides():
            skill = attrs.plain(f"Brier skill {side} the threshold")
            scores[f"brier_skill_{side}"] = Output(skill, dims | {side: size})
            last = attrs.plain("last lead with the Brier skill's interval above zero", "day")
            others[f"brier_horizon_{side}"] = Output(last, {"model": models, side: size})
        ends = {
            f"{name}_{end}": Output(
                output.attrs
                | {"long_name": f"{output.attrs['long_name']}, {end} end of the interval"},
                output.dims,
            )
            for name, output in scores.items()
            for end in ("low", "high")
        }
        return scores | ends | others
