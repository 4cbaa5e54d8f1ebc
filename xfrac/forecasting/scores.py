"""Scores of a hindcast: the loss of each case, and from summed losses to skill and intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import kernels
from ..core import attrs, checks
from ..core.apply import Array, Arrays, Output
from .models.base import Prediction, Request
from .thresholds import Thresholds

SCORES = ("rmse", "crps", "coverage", "brier", "ranks", "reliability")
RESAMPLES = 500
INTERVAL = 0.05, 0.95


def horizon(skilful: Array) -> Array:
    """The last lead of the unbroken run of skilful ones; lead is axis 1."""
    return np.cumprod(skilful, axis=1).sum(axis=1).astype(float)


@dataclass(frozen=True)
class Cases:
    """What came to pass, by (cell, start, lead); ``cuts`` and ``events`` also by threshold."""

    anomalies: Array
    cuts: Array
    events: Array


@dataclass(frozen=True)
class Scorer:
    scores: frozenset[str]
    thresholds: Thresholds
    confidence: float
    seed: int

    @classmethod
    def parse(cls, scores: Any, thresholds: Thresholds, confidence: Any, seed: int) -> "Scorer":
        names = frozenset(
            checks.choice("score", name, SCORES) for name in np.atleast_1d(scores).tolist()
        )
        return cls(names, thresholds, checks.share("confidence", confidence), checks.seed(seed))

    @property
    def crps(self) -> bool:
        return "crps" in self.scores

    @cached_property
    def channels(self) -> list[str]:
        """The summed losses. Each ``reference`` is that of the channel before it."""
        names = ["cases", "squared", "reference"] + ["crps", "reference"] * self.crps
        return (
            names
            + ["brier", "reference"] * self.thresholds.size
            + ["covered"] * ("coverage" in self.scores)
        )

    def request(self, cases: Cases, members: int) -> Request:
        """The observation itself is the last cut, if its rank is needed."""
        cuts = cases.cuts
        if self.scores & {"coverage", "ranks"}:
            cuts = np.concatenate([cuts, cases.anomalies[..., None]], axis=-1)
        return Request(members, self.seed, cuts, observed=cases.anomalies if self.crps else None)

    def probabilities(self, prediction: Prediction) -> Array:
        return self.thresholds.probabilities(prediction.below[..., : self.thresholds.size])

    def losses(self, prediction: Prediction, cases: Cases) -> list[Array]:
        """Squared error, CRPS if asked for, and each threshold's Brier score, by case."""
        losses = [(prediction.mean - cases.anomalies) ** 2]
        if prediction.crps is not None:
            losses.append(prediction.crps)
        return losses + list(
            np.moveaxis((self.probabilities(prediction) - cases.events) ** 2, -1, 0)
        )

    def by_case(self, prediction: Prediction, cases: Cases, reference: list[Array]) -> list[Array]:
        """The channels; the first says which cases can be scored."""
        own = self.losses(prediction, cases)
        channels = [
            np.isfinite(own[0] + reference[0]),
            *(loss for pair in zip(own, reference, strict=True) for loss in pair),
        ]
        if "coverage" in self.scores:
            rank = prediction.below[..., -1]
            channels.append((rank >= INTERVAL[0]) & (rank <= INTERVAL[1]))
        return channels

    def resample(self, sums: Array) -> Arrays:
        """Scores with a last axis of draws, from sums by (cell, group, season, channel, lead)."""
        at = self.channels.index
        ratios = {"rmse": (1, 0), "reference_rmse": (2, 0)}
        if self.crps:
            ratios |= {"crps": (at("crps"), 0), "reference_crps": (at("crps") + 1, 0)}
        if "coverage" in self.scores:
            ratios["coverage"] = at("covered"), 0
        briers = [(i, i + 1) for i, name in enumerate(self.channels) if name == "brier"]
        over, under = np.array([*ratios.values(), *briers]).T
        uniform = np.random.default_rng(self.seed).random((sums.shape[2], RESAMPLES + 1)).T
        drawn = kernels.bootstrap.resampled_ratios(
            sums, uniform, over, under, np.arange(over.size) < 2
        )

        draws = {name: drawn[:, i] for i, name in enumerate(ratios)}
        draws["mse_skill"] = 1 - (draws["rmse"] / draws["reference_rmse"]) ** 2
        if self.crps:
            draws["crps_skill"] = 1 - draws["crps"] / draws.pop("reference_crps")
        for side, part, _ in self.thresholds.sides():
            draws[f"brier_skill_{side}"] = 1 - drawn[:, len(ratios) :][:, part].swapaxes(1, 2)
        return draws

    def summarise(self, sums: Array, baseline: Arrays | None) -> Arrays:
        """Results by (cell, lead). Both models' draws take the same seasons, so they pair up."""
        draws = self.resample(sums)
        if baseline:
            draws |= {
                f"{name}_difference": draws[name] - baseline[name]
                for name in draws
                if "skill" in name
            }
        result = {
            "cases": sums[:, :, :, 0].sum(axis=(1, 2)),
            "reference_rmse": draws.pop("reference_rmse")[..., 0],
        }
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

    def layout(
        self, dims: dict[str, int], source: Mapping[Any, Any], reference: str, baseline: str | None
    ) -> dict[str, Output]:
        by_model = {"model": dims["model"]}
        scores = {
            "rmse": Output(attrs.difference(source, "root-mean-square error"), dims),
            "mse_skill": Output(attrs.plain(f"MSE skill against {reference}"), dims),
        }
        if self.crps:
            scores["crps"] = Output(
                attrs.difference(source, "continuous ranked probability score"), dims
            )
            scores["crps_skill"] = Output(attrs.plain(f"CRPS skill against {reference}"), dims)
        if "coverage" in self.scores:
            scores["coverage"] = Output(attrs.plain("coverage of the 90 % interval"), dims)
        # "day", not "days": older xarray would turn these, NaN and all, into time spans.
        others = {
            "cases": Output(attrs.plain("number of forecasts scored"), dims, np.int64),
            "reference_rmse": Output(attrs.difference(source, f"RMSE of {reference}"), dims),
            "horizon": Output(
                attrs.plain(f"last lead with RMSE under that of {reference}", "day"), by_model
            ),
        }
        for side, _, size in self.thresholds.sides():
            scores[f"brier_skill_{side}"] = Output(
                attrs.plain(f"Brier skill {side} the threshold"), dims | {side: size}
            )
            last = attrs.plain("last lead with the Brier skill's interval above zero", "day")
            others[f"brier_horizon_{side}"] = Output(last, by_model | {side: size})

        def derived(output: Output, remark: str) -> Output:
            return Output(
                output.attrs | {"long_name": f"{output.attrs['long_name']}, {remark}"}, output.dims
            )

        if baseline:
            scores |= {
                f"{name}_difference": derived(each, f"less that of {baseline}")
                for name, each in scores.items()
                if "skill" in name
            }
        ends = {
            f"{name}_{end}": derived(each, f"{end} end of the interval")
            for name, each in scores.items()
            for end in ("low", "high")
        }
        return scores | ends | others
