"""Stretches of leads, and the lengths of spells within them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs, checks
from ...core.apply import Array
from ...core.calendars import Days
from ...core.errors import XfracError

MAX_WINDOWS = 400
LENGTHS = {"weekly": 7, "fortnightly": 14}


def window_coordinates(ends: Array) -> dict[str, xr.Variable]:
    """Label windows whose ``ends`` are by (window, 2): the first and the last lead."""
    coords = {"window": xr.Variable("window", np.arange(1, len(ends) + 1), {"long_name": "window"})}
    for name, leads in zip(("first", "last"), ends.T, strict=True):
        described = attrs.in_days(f"{name} lead of the window")
        coords[f"{name}_lead"] = xr.Variable("window", leads, described)
    return coords


@dataclass(frozen=True)
class Windows:
    ends: Days  # the first and last lead of each
    spells: Days

    @classmethod
    def parse(cls, windows: Any, spells: Any, leads: int, *, needed: bool) -> "Windows":
        """If windows are ``needed`` and not given, there is one of all the leads."""
        if windows is None:
            windows = [(1, leads)] if needed else []
        elif isinstance(windows, str):
            days = LENGTHS[checks.choice("windows", windows, LENGTHS)]
            windows = [(last - days + 1, last) for last in range(days, max(leads, days) + 1, days)]
        try:
            ends = np.array(windows, float)
        except (TypeError, ValueError):
            ends = np.zeros(1)
        if (
            ends.size and (ends.shape[-1:] != (2,) or (ends % 1).any())
        ) or ends.size > 2 * MAX_WINDOWS:
            raise XfracError(
                f"windows must be 'weekly', 'fortnightly' or up to {MAX_WINDOWS} pairs of leads, "
                "such as [(1, 7), (8, 14)]."
            )
        ends = ends.reshape(-1, 2).astype(np.int64)
        for first, last in ends[
            (ends[:, 0] < 1) | (ends[:, 0] > ends[:, 1]) | (ends[:, 1] > leads)
        ][:1]:
            raise XfracError(
                f"The window from lead {first} to {last} does not lie in leads 1 to {leads}; "
                "change it, or leads=."
            )
        longest = int(np.diff(ends).max(initial=0)) + 1
        return cls(
            ends,
            np.empty(0, np.int64)
            if spells is None
            else checks.wholes("spells", spells, 1, longest),
        )

    @property
    def lengths(self) -> Days:
        return self.ends[:, 1] - self.ends[:, 0] + 1

    def coordinates(self) -> dict[str, xr.Variable]:
        coords = window_coordinates(self.ends) if self.ends.size else {}
        if self.spells.size:
            coords["spell"] = xr.Variable(
                "spell", self.spells, attrs.in_days("least length of the spell")
            )
        return coords

    def means(self, values: Any) -> Array:
        """From (cell, start, lead, ...) to (cell, start, window, ...)."""
        spans = (values[:, :, first - 1 : last] for first, last in self.ends)
        return np.stack([each.mean(axis=2, dtype=float) for each in spans], axis=2)
