"""From losses summed by season to scores, skill, intervals and horizons."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import attrs
from ...core.apply import Array, Arrays, Output
from ..questions.thresholds import Thresholds
from .scores import Score

RESAMPLES = 500
USEFUL_SKILL = 0.01


def horizon(skilful: Array, known: Array) -> Array:
    """The last lead of the unbroken run of skilful ones; lead is axis 1."""
    return np.where(known, np.cumprod(skilful, axis=1).sum(axis=1), np.nan)


@functools.lru_cache(maxsize=256)
def _times_drawn(seasons: int, seed: int) -> Array:
    """By (season, draw). Draw 0 is the hindcast itself."""
    drawn = (np.random.default_rng(seed).random((seasons, RESAMPLES + 1)) * seasons).astype(int)
    drawn[:, 0] = np.arange(seasons)
    counts = np.zeros(drawn.shape)
    np.add.at(counts, (drawn, np.arange(RESAMPLES + 1)), 1)
    return counts


def _mean_of_groups(top: Array, bottom: Array, finish: Callable[[Array], Array]) -> Array:
    """Of the finished ratios, which are by (cell, group, lead, ..., draw)."""
    bottom = np.expand_dims(bottom, tuple(range(3, 3 + top.ndim - bottom.ndim)))
    ratios = finish(np.where(bottom > 0, top / bottom, np.nan))
    if ratios.shape[1] == 1:
        return ratios[:, 0]
    return np.asarray(np.nansum(ratios, axis=1) / np.isfinite(ratios).sum(axis=1))


@dataclass(frozen=True)
class Scorer:
    """Sums are by (cell, group, season, lead or window, ...): the cases, the events, each
    score, and "reference <score>". A group is a start date in the paper's protocol, which averages
    them last.
    """

    scores: dict[str, Score]
    thresholds: Thresholds
    confidence: float
    seed: int

    @property
    def skills(self) -> list[str]:
        named = [each for each in self.scores.values() if each.skill]
        sides = [f"_{side}" for side in self.thresholds.sides()]
        return [
            f"{each.skill}{end}" for each in named for end in (sides if each.by_threshold else [""])
        ]

    def resample(self, sums: Arrays) -> Arrays:
        """By (cell, lead, ..., draw). Each cell draws from the seasons that it has cases in."""
        scored = sums["cases"].any(axis=(1, 3))
        weights, sizes = np.zeros((*scored.shape, RESAMPLES + 1)), scored.sum(axis=1)
        for size in np.unique(sizes[sizes > 0]).tolist():
            own = scored & (sizes == size)[:, None]
            weights[own] = np.tile(_times_drawn(size, self.seed), ((sizes == size).sum(), 1))

        @functools.cache
        def total(name: str) -> Array:
            by_season = sums[name].reshape(*sums[name].shape[:3], -1).swapaxes(2, 3)
            drawn = np.ascontiguousarray(by_season) @ weights[:, None]
            return np.asarray(drawn).reshape(*drawn.shape[:2], *sums[name].shape[3:], -1)

        draws: Arrays = {}
        for name, score in self.scores.items():
            if score.by_threshold:
                ratio = _mean_of_groups(total(name), total(f"reference {name}"), score.finish)
                # Where the outcome never varies, the ratio is that of two far tails, and arbitrary.
                events = total("events").sum(axis=1)
                varies = (events > 0) & (events < total("cases").sum(axis=1)[:, :, None])
                skill = np.where(varies, 1 - ratio, np.nan)
                draws |= self.thresholds.split(str(score.skill), skill, axis=2)
                continue
            draws[name] = _mean_of_groups(total(name), total(score.cases), score.finish)
            if score.skill:
                plain = _mean_of_groups(
                    total(f"reference {name}"), total(score.cases), score.finish
                )
                draws[score.skill] = 1 - (draws[name] / plain) ** (
                    2 if score.finish is np.sqrt else 1
                )
            if name == "rmse":
                draws["reference_rmse"] = plain
        return draws

    def summarise(self, sums: Arrays, baseline: Arrays | None) -> Arrays:
        """Both models' draws take the same seasons, so they pair up."""
        draws = self.resample(sums)
        if baseline:
            draws |= {f"{name}_difference": draws[name] - baseline[name] for name in self.skills}
        result = {each.cases: sums[each.cases].sum(axis=(1, 2)) for each in self.scores.values()}
        result["reference_rmse"] = draws.pop("reference_rmse")[..., 0]
        several = sums["cases"].any(axis=(1, 3)).sum(axis=1) > 1
        for name, values in draws.items():
            result[name] = values[..., 0]
            ordered = np.sort(values[..., 1:], axis=-1)  # NaN last
            ordered[~several] = np.nan  # one season says nothing of the spread between seasons
            last = np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1
            for end, level in ("low", 1 - self.confidence), ("high", 1 + self.confidence):
                rank = np.rint(last * level / 2).astype(int)
                result[f"{name}_{end}"] = np.take_along_axis(ordered, rank, axis=-1)[..., 0]

        better, low = result["rmse"] < result["reference_rmse"], result["mse_skill_low"]
        result["horizon"] = horizon(better, known=result["cases"][:, 0] > 0)
        result["skill_horizon"] = horizon(low > USEFUL_SKILL, known=np.isfinite(low[:, 0]))
        for side in self.thresholds.sides():
            low = result[f"brier_skill_{side}_low"]
            result[f"brier_horizon_{side}"] = horizon(low > 0, known=np.isfinite(low[:, 0]))
        return result

    def layout(
        self,
        source: Mapping[Any, Any],
        sizes: Mapping[str, int],
        *,
        reference: str,
        baseline: str | None,
    ) -> dict[str, Output]:
        """``sizes`` are those of "lead" and "window"."""
        cuts, scores, counts = {"threshold": self.thresholds.size}, {}, {}
        for name, score in self.scores.items():
            dims = {score.dim: sizes[score.dim]}
            counts[score.cases] = Output(attrs.plain("number of forecasts scored"), dims, np.int64)
            label = score.skill_label.format(side="{side}", reference=reference)
            if not score.by_threshold:
                scores[name] = Output(score.units(source, score.long_name), dims)
            if score.skill:
                skill = Output(attrs.plain(label), dims | (cuts if score.by_threshold else {}))
                scores |= self.thresholds.outputs(score.skill, skill)

        def derived(output: Output, remark: str) -> Output:
            long_name = f"{output.attrs['long_name']}, {remark}"
            return Output(output.attrs | {"long_name": long_name}, output.dims)

        for name in self.skills if baseline else ():
            scores[f"{name}_difference"] = derived(scores[name], f"less that of {baseline}")
        scores |= {
            f"{name}_{end}": derived(each, f"{end} end of the interval")
            for name, each in scores.items()
            for end in ("low", "high")
        }

        def last_lead(condition: str, **dims: int) -> Output:
            # "day", not "days": older xarray would turn these, NaN and all, into time spans.
            return Output(attrs.plain(f"last lead with {condition}", "day"), dims)

        return (
            scores
            | counts
            | {
                "reference_rmse": Output(
                    attrs.difference(source, f"RMSE of {reference}"), {"lead": sizes["lead"]}
                ),
                "horizon": last_lead(f"RMSE under that of {reference}"),
                "skill_horizon": last_lead(f"the MSE skill's interval above {USEFUL_SKILL}"),
                **self.thresholds.outputs(
                    "brier_horizon", last_lead("the Brier skill's interval above zero", **cuts)
                ),
            }
        )
