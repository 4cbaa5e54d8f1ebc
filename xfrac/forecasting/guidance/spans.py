"""The stretches of days for which a weather model gives a value: single days, or windows."""

from dataclasses import dataclass

import numpy as np

from ...core.apply import Array
from ...core.calendars import Days


@dataclass(frozen=True)
class Spans:
    """The first and last lead of each span, in days after the run's start, in ascending order."""

    first: Days
    last: Days

    @classmethod
    def from_pairs(cls, pairs: list[tuple[int, int]]) -> "Spans":
        ends = np.array(sorted(set(pairs)), np.int64).reshape(-1, 2)
        return cls(first=ends[:, 0], last=ends[:, 1])

    def __len__(self) -> int:
        return self.first.size

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.first.tolist(), self.last.tolist(), strict=True))

    @property
    def length(self) -> Days:
        return self.last - self.first + 1

    @property
    def middle(self) -> Array:
        return (self.first + self.last) / 2

    @property
    def reach(self) -> int:
        return int(self.last.max())

    @property
    def are_days(self) -> bool:
        return bool((self.length == 1).all())

    @property
    def overlap(self) -> bool:
        return bool((self.first[1:] <= self.last[:-1]).any())

    def union(self, other: "Spans") -> "Spans":
        return Spans.from_pairs(self.pairs + other.pairs)

    def positions(self, wanted: "Spans") -> Days:
        """Find each of the ``wanted`` spans among these; -1 where it is absent."""
        position = {pair: index for index, pair in enumerate(self.pairs)}
        return np.array([position.get(pair, -1) for pair in wanted.pairs])

    def shifted(self, days: int | Days) -> "Spans":
        return Spans(self.first + days, self.last + days)

    def averaging(self, leads: Days) -> Array:
        """Give the matrix that averages daily values, by (..., span, day).

        ``leads`` is by (..., day), and holds each day's lead as the run counts it.
        """
        leads = leads[..., None, :]
        is_inside = (leads >= self.first[:, None]) & (leads <= self.last[:, None])
        return np.asarray(is_inside / self.length[:, None])

    def means(self, daily: Array) -> Array:
        """Average values by (cell, run, lead from 0, ...) into (cell, run, span, ...)."""
        if self.are_days:
            return daily.take(self.first, axis=2)
        means = [daily[:, :, first : last + 1].mean(axis=2) for first, last in self.pairs]
        return np.stack(means, axis=2)


def select(values: Array, positions: Days) -> Array:
    """Take ``positions`` along the last axis, with NaN for -1."""
    return np.where(positions >= 0, values.take(positions, axis=-1), np.nan)
