"""A season's days in groups of four consecutive ones.

Within such a quad the driver is one vector load away at every lag, so kernels need no lagged
copies of it. The driver itself comes split into values (zero where missing) and weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Quads(NamedTuple):
    slots: NDArray[np.int64]  # four per quad: a position among the chosen days, or -1
    days: NDArray[np.int64]  # one per quad: its first day


def group(days: NDArray[np.int64]) -> Quads:
    """Group ascending day numbers."""
    position = np.arange(days.size)
    opens_run = np.diff(days, prepend=days[:1] - 2) != 1
    lane = (position - np.maximum.accumulate(np.where(opens_run, position, 0))) % 4
    slots = np.full(4 * np.count_nonzero(lane == 0), -1)
    slots[4 * (np.cumsum(lane == 0) - 1) + lane] = position
    return Quads(slots, days[lane == 0])


def split(driver: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Values and weights, padded so that the last quad can be loaded whole."""
    padded = np.concatenate([driver, np.full((*driver.shape[:-1], 3), np.nan)], axis=-1)
    return np.nan_to_num(padded), np.isfinite(padded).astype(np.float64)
