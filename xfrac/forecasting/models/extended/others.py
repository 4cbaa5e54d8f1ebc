"""What a place's other variables tell: the part of their anomalies that its own does not.

That part is zero on average, so where another variable is missing, the forecast goes on without.
"""

import numpy as np

from ....core.apply import Array, Arrays
from ... import harmonics, months
from ...record import Record
from . import normal

HARMONICS = 4
_LEAST_SHARE = 0.5  # of the cell's own days, that another variable must have to be used
# In days. It only steadies the cycle of a station with a closed season.
_PENALTY = np.array([0, 0, 0, 0, 0, 3, 3, 3, 3])


def _less_cycle(record: Record, values: Array, cycle: Array) -> Array:
    return normal.remove(record.as_precise_as_data(values), record.timeline, {"cycle": cycle})


def estimate(record: Record, x: Array, warp: Array) -> tuple[Arrays, list[Array]]:
    """Each other variable's cycle and monthly slope on x, NaN if it is not used; and its rest."""
    cycles, slopes, anomalies = [], [], []
    for values in record.others.values():
        sums = harmonics.by_part(record.timeline, values, x)
        count = sums["count"].sum(axis=1)
        used = count.sum(axis=1, keepdims=True) >= _LEAST_SHARE * record.valid.sum(
            axis=1, keepdims=True
        )
        cycle = harmonics.ridge_cycle(count, sums["total"].sum(axis=1), _PENALTY)
        cycles.append(np.where(used, cycle, np.nan))
        anomalies.append(_less_cycle(record, values, cycles[-1]))
        sums = harmonics.by_month(record.timeline, x, anomalies[-1])
        products, squares = (
            months.pool(sums[name], months.NEAR) for name in ("products", "squares")
        )
        slopes.append(products / squares)
    if not cycles:
        return {}, []
    fitted = {"other_cycle": np.stack(cycles, axis=1), "other_slope": np.stack(slopes, axis=1)}
    return fitted, _rests(fitted | {"warp": warp}, record, x, anomalies)


def _rests(fitted: Arrays, record: Record, x: Array, anomalies: list[Array]) -> list[Array]:
    cycle, rests = record.timeline.cycle(0), []
    for i, each in enumerate(anomalies):
        slope, scale = (
            months.interpolate(by_month, cycle.turn).astype(x.dtype).take(cycle.phases, axis=1)
            for by_month in (fitted["other_slope"][:, i], fitted["warp"][..., 2])
        )
        rests.append((each - slope * x) / scale)
    if rests[1:]:  # their effects may cancel, so they count together or not at all
        used = np.isfinite(fitted["other_slope"][:, :, :1])
        gap = np.any([np.isnan(each) & used[:, i] for i, each in enumerate(rests)], axis=0)
        rests = [np.where(gap, np.nan, each) for each in rests]
    return rests


def rests(fitted: Arrays, record: Record, x: Array) -> list[Array]:
    """By (cell, day), for each variable that the model was fitted beside."""
    anomalies = [
        _less_cycle(record, values, fitted["other_cycle"][:, i])
        for i, values in enumerate(record.others.values() if "other_cycle" in fitted else ())
    ]
    return _rests(fitted, record, x, anomalies)
