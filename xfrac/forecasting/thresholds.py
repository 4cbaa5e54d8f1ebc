"""The temperatures that a user asks the probability of falling below or rising above."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, checks
from ..core.apply import Array
from ..core.errors import XfracError

MAX_THRESHOLDS = 200


@dataclass(frozen=True)
class Thresholds:
    below: Array
    above: Array

    @classmethod
    def parse(cls, below: Any, above: Any) -> "Thresholds":
        parsed = cls(checks.reals("below", below), checks.reals("above", above))
        if parsed.values.size > MAX_THRESHOLDS:
            raise XfracError(
                f"There are {parsed.values.size} thresholds; give at most {MAX_THRESHOLDS}."
            )
        return parsed

    @property
    def values(self) -> Array:
        return np.concatenate([self.below, self.above])

    def sides(self) -> Iterator[tuple[str, slice, int]]:
        """For each side that has thresholds: its name, its place in ``values`` and its size."""
        if self.below.size:
            yield "below", slice(0, self.below.size), self.below.size
        if self.above.size:
            yield "above", slice(self.below.size, self.values.size), self.above.size

    def probabilities(self, share_below: Array) -> Array:
        """From the distribution function at ``values``, on the last axis."""
        return np.where(np.arange(self.values.size) < self.below.size, share_below, 1 - share_below)

    def events(self, observed: Array) -> Array:
        """Compared in the data's own precision, so that -10.1 is never below -10.1."""
        observed = observed[..., None]
        below, above = self.below.astype(observed.dtype), self.above.astype(observed.dtype)
        return np.concatenate([observed < below, observed > above], axis=-1)

    def coordinates(self, source: Mapping[Any, Any]) -> dict[str, xr.Variable]:
        return {
            side: xr.Variable(side, self.values[part], attrs.on_scale(source, "threshold"))
            for side, part, _ in self.sides()
        }
