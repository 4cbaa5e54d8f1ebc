"""Questions about stretches of days: their mean, and spells beyond a threshold within them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import kernels
from ..core import attrs, checks
from ..core.apply import Array, Arrays
from ..core.calendars import Days
from ..core.errors import XfracError
from .thresholds import Thresholds

MAX_WINDOWS = 400
Described = dict[str, tuple[attrs.Attrs, dict[str, int]]]


@dataclass(frozen=True)
class Windows:
    ends: Days  # the first and last lead of each
    spells: Days

    @classmethod
    def parse(cls, windows: Any, spells: Any, leads: int, thresholds: Thresholds) -> "Windows":
        if spells is not None and not thresholds.size:
            raise XfracError("A spell lies below or above a threshold; give below= or above= too.")
        if windows is None:
            windows = [] if spells is None else [(1, leads)]
        elif isinstance(windows, str):
            checks.choice("windows", windows, ["weekly"])
            windows = [(first, first + 6) for first in range(1, max(leads - 5, 2), 7)]
        try:
            ends = np.array(windows, float)
        except (TypeError, ValueError):
            ends = np.zeros(1)
        if (
            ends.size and (ends.shape[-1:] != (2,) or (ends % 1).any())
        ) or ends.size > 2 * MAX_WINDOWS:
            raise XfracError(
                f"windows must be 'weekly' or up to {MAX_WINDOWS} pairs of leads, such as [(1, "
                "7), (8, 14)]."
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

    def layout(self, source: Mapping[Any, Any], levels: int, thresholds: Thresholds) -> Described:
        if not self.ends.size:
            return {}
        dims = {"window": len(self.ends)}
        layout = {
            "window_mean": (attrs.on_scale(source, "forecast mean of the window"), dims),
            "window_std": (
                attrs.difference(source, "standard deviation of the window's mean"),
                dims,
            ),
        }
        if levels:
            layout["window_quantiles"] = (
                attrs.on_scale(source, "quantile of the window's mean"),
                dims | {"quantile": levels},
            )
        for side, _, size in thresholds.sides():
            described = attrs.plain(f"probability of the window's mean {side} the threshold")
            layout[f"window_probability_{side}"] = described, dims | {side: size}
            if self.spells.size:
                described = attrs.plain(f"probability of a spell {side} the threshold")
                layout[f"spell_probability_{side}"] = (
                    described,
                    dims | {"spell": self.spells.size, side: size},
                )
        return layout

    def coordinates(self) -> dict[str, xr.Variable]:
        coords = {}
        if self.ends.size:
            coords["window"] = xr.Variable(
                "window", np.arange(1, len(self.ends) + 1), {"long_name": "window"}
            )
            for name, leads in zip(("first", "last"), self.ends.T, strict=True):
                coords[f"{name}_lead"] = xr.Variable(
                    "window", leads, attrs.in_days(f"{name} lead of the window")
                )
        if self.spells.size:
            coords["spell"] = xr.Variable(
                "spell", self.spells, attrs.in_days("least length of the spell")
            )
        return coords

    def summarise(
        self, members: Array, normal: Array, cuts: Array, levels: Array, thresholds: Thresholds
    ) -> Arrays:
        """``members`` and ``cuts`` are anomalies by (cell, start, lead, ...)."""

        def means(values: Array) -> Array:
            return np.stack(
                [
                    values[:, :, first - 1 : last].mean(axis=2, dtype=float)
                    for first, last in self.ends
                ],
                2,
            )

        anomalies, normal, mean_cuts = means(members), means(normal), means(cuts)
        shares = (anomalies[..., None, :] < mean_cuts[..., None]).mean(axis=-1)
        beyond = thresholds.probabilities(shares + 0 * (anomalies[..., :1] + mean_cuts))
        result = {
            "window_mean": normal + anomalies.mean(axis=-1),
            "window_std": anomalies.std(axis=-1),
        }
        if levels.size:
            result["window_quantiles"] = normal[..., None] + np.moveaxis(
                np.quantile(anomalies, levels, axis=-1), 0, -1
            )
        if self.spells.size:
            spells = kernels.spells.spell_shares(
                members, cuts, thresholds.signs, self.ends - [1, 0], self.spells
            )
        for side, part, _ in thresholds.sides():
            result[f"window_probability_{side}"] = beyond[..., part]
            if self.spells.size:
                result[f"spell_probability_{side}"] = spells[..., part]
        return result
