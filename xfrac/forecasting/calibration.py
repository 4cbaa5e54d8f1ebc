"""The tables that show whether probabilities can be trusted: rank histogram and reliability."""

import numpy as np
import xarray as xr

from ..core import attrs
from ..core.apply import Array, Arrays, Output
from .models.base import Prediction
from .scores import Cases, Scorer

BINS = 10


def _binned(shares: Array, scored: Array, *weights: Array) -> Array:
    """From (cell, start, lead, k) to (cell, lead, k, bin, sum): the count, then each weight."""
    cells, _, leads, size = shares.shape
    counted = scored[..., None] & np.isfinite(shares)
    bins = np.minimum((shares[counted] * BINS + 1e-9).astype(np.int64), BINS - 1)
    places = (
        np.broadcast_to(
            np.arange(cells * leads * size).reshape(cells, 1, leads, size), shares.shape
        )[counted]
        * BINS
        + bins
    )
    sums = [
        np.bincount(places, each, cells * leads * size * BINS)
        for each in (None, *(weight[counted] for weight in weights))
    ]
    return np.stack(sums, axis=-1).reshape(cells, leads, size, BINS, -1)


def tally(scorer: Scorer, prediction: Prediction, cases: Cases, scored: Array) -> Arrays:
    """Sums that add up over folds."""
    sums = {}
    if "ranks" in scorer.scores:
        sums["ranks"] = _binned(prediction.below[..., -1:], scored)
    if "reliability" in scorer.scores and scorer.thresholds.size:
        probabilities = scorer.probabilities(prediction)
        sums["reliability"] = _binned(probabilities, scored, probabilities, cases.events)
    return sums


def tables(scorer: Scorer, sums: Arrays) -> Arrays:
    result = {}
    if "ranks" in sums:
        counts = sums["ranks"][:, :, 0, :, 0]
        result["rank_histogram"] = counts / counts.sum(axis=-1, keepdims=True)
    for side, part, _ in scorer.thresholds.sides() if "reliability" in sums else ():
        count, forecast, observed = np.moveaxis(sums["reliability"][:, :, part], -1, 0)
        result[f"reliability_cases_{side}"] = count
        result[f"reliability_forecast_{side}"] = forecast / count
        result[f"reliability_observed_{side}"] = observed / count
    return result


def layout(scorer: Scorer, dims: dict[str, int]) -> dict[str, Output]:
    outputs = {}
    if "ranks" in scorer.scores:
        outputs["rank_histogram"] = Output(
            attrs.plain("share of observations in this tenth of the forecast"), dims | {"bin": BINS}
        )
    for side, _, size in scorer.thresholds.sides() if "reliability" in scorer.scores else ():
        binned = dims | {side: size, "bin": BINS}
        outputs[f"reliability_cases_{side}"] = Output(
            attrs.plain("number of forecasts in the bin"), binned, np.int64
        )
        outputs[f"reliability_forecast_{side}"] = Output(
            attrs.plain("mean forecast probability"), binned
        )
        outputs[f"reliability_observed_{side}"] = Output(attrs.plain("observed frequency"), binned)
    return outputs


def coordinate() -> xr.Variable:
    return xr.Variable(
        "bin", (np.arange(BINS) + 0.5) / BINS, attrs.plain("middle of the probability bin")
    )
