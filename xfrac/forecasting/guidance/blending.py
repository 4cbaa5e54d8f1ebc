"""Blending the advice of several weather models, and passing it on to a place's other variables.

Each advice changes the same members, and the changes are averaged, never added. So errors that the
weather models have in common count once. Arrays are by (cell, start, lead).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from ..models.base import Prediction

# Of a place's temperatures with each other, for models whose members do not show it.
USUAL_CORRELATION = 0.7
_MOST_EXPLAINED = 0.999


@dataclass(frozen=True)
class Advice:
    """What one weather model's forecast of one variable says about a variable's members."""

    change: Array  # to add to the members, along one more axis
    explained: Array  # the share of each day's variance
    has_value: Array  # whether the run has this very variable on this day
    weight: Array
    bias: Array
    past_runs: Array
    shortest_span: int  # in days


def _correlation(first: Prediction, second: Prediction) -> Array:
    assert first.members is not None
    assert second.members is not None
    products = (first.members * second.members).mean(axis=-1, dtype=float)
    covariance = products - (first.mean - first.centre) * (second.mean - second.centre)
    return np.asarray(covariance / (first.deviation * second.deviation))


def days_open_to(other: Advice, *, own: Sequence[Advice]) -> Array:
    """Mark the days on which a variable heeds an ``other`` one's guidance.

    Its ``own`` guidance comes first, but a week's mean does not shut out the other's single days.
    """
    is_open = np.ones(other.weight.shape, bool)
    for advice in own:
        if advice.shortest_span <= other.shortest_span:
            is_open &= advice.weight == 0
    return is_open


def passed_on(
    advice: Advice, guided: Prediction, other: Prediction, *, days: Array, has_joint_members: bool
) -> Advice:
    """Regress another variable on a guided one, on the ``days`` marked, by their pilots' members.

    Without ``has_joint_members``, the members of the two variables do not vary together as the
    weather does, and only the mean is moved.
    """
    if has_joint_members:
        correlation = _correlation(guided, other)
        change = advice.change
    else:
        correlation = np.full(advice.explained.shape, USUAL_CORRELATION)
        change = advice.change.mean(axis=-1, keepdims=True)
    slope = correlation * other.deviation / guided.deviation
    is_usable = days & np.isfinite(slope)
    nothing = np.zeros_like(advice.explained)
    return Advice(
        change=np.where(is_usable, slope, 0).astype(np.float32)[..., None] * change,
        explained=np.where(is_usable, correlation**2 * advice.explained, 0),
        has_value=nothing > 0,
        weight=nothing,
        bias=nothing,
        past_runs=nothing,
        shortest_span=advice.shortest_span,
    )


def blended(advices: Sequence[Advice]) -> Advice:
    """Average day by day, in proportion to the square of each advice's signal-to-noise ratio.

    The square lets the better model lead, as the worse one shares most of its errors.
    """
    if len(advices) == 1:
        return advices[0]
    explained = np.array([advice.explained for advice in advices])
    explained = np.clip(explained, 0, _MOST_EXPLAINED)
    merit = (explained / (1 - explained)) ** 2
    shares = np.nan_to_num(merit / merit.sum(axis=0))
    change = sum(
        share.astype(np.float32)[..., None] * advice.change
        for share, advice in zip(shares, advices, strict=True)
    )

    # The bias is reported for the model that leads among those with a value.
    has_value = np.array([advice.has_value for advice in advices])
    leader = np.where(has_value, merit, -1).argmax(axis=0)[None]
    bias = np.array([advice.bias for advice in advices])
    past_runs = np.array([advice.past_runs for advice in advices])
    return Advice(
        change=np.asarray(change),
        explained=(shares * explained).sum(axis=0),
        has_value=np.asarray(has_value.any(axis=0)),
        weight=(shares * [advice.weight for advice in advices]).sum(axis=0),
        bias=np.take_along_axis(bias, leader, axis=0)[0],
        past_runs=past_runs.max(axis=0),
        shortest_span=min(advice.shortest_span for advice in advices),
    )
