"""Lesser spikes that a day's minimum and maximum share: the mark of a row from another season."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core import order
from ...core.apply import Array


class Extremes(NamedTuple):
    """The names of the day's minimum and maximum, and of its mean if there is one."""

    minimum: str
    maximum: str
    mean: str | None


def extremes(names: Sequence[str]) -> Extremes | None:
    """Find the minimum and the maximum among ``names``, if both are there."""
    by_rank = {order.rank(names[place]): names[place] for place in order.ascending(names)}
    if 0 not in by_rank or 2 not in by_rank:
        return None
    return Extremes(by_rank[0], by_rank[2], by_rank.get(1))


def agreement(minimum: Array, maximum: Array) -> Array:
    """Give the share of days on which two (cell, day) arrays change the same way, by (cell,)."""
    product = np.diff(minimum) * np.diff(maximum)
    same = (product > 0).sum(axis=1, dtype=np.int32)
    opposite = (product < 0).sum(axis=1, dtype=np.int32)
    return np.asarray(same / (same + opposite))


def settle(flags: Mapping[str, Array], names: Extremes, spike: int) -> None:
    """Replace the kernel's negative flags for lesser spikes, by (cell, day), with ``spike`` or 0.

    A lesser spike stands if each of the minimum and the maximum has one in the same direction or
    is flagged already.
    """
    verdicts = []
    for name, reasons in flags.items():
        places = np.flatnonzero(reasons < 0)
        stands = np.full(places.size, name in names)
        for witness in names.minimum, names.maximum:
            evidence = flags[witness].take(places)
            stands &= (evidence > 0) | (evidence == reasons.take(places))
        verdicts.append((reasons, places, stands))
    for reasons, places, stands in verdicts:
        reasons.put(places, np.where(stands, spike, 0))
