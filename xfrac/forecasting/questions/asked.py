"""The questions that one call asks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs, checks
from ...core.apply import Array, Arrays, Output
from ...core.errors import XfracError
from . import categories as _categories
from .rounding import Scale, scales_for
from .table import QUESTIONS, Forecast, Question
from .thresholds import Thresholds, in_units_of
from .user_edges import Edges
from .windows import Windows

ASKED = "quantiles", "below", "above", "windows", "spells", "categories", "edges", "degree_days"
_COLDEST_KELVIN = 150


def _base(degree_days: Any, source: Mapping[Any, Any]) -> float:
    """NaN for none."""
    if degree_days is None:
        return np.nan
    base = checks.reals("degree_days", in_units_of(source, degree_days))
    if base.size != 1:
        raise XfracError(f"degree_days is one base temperature, such as 18; not {degree_days!r}.")
    if attrs.canonical_units(source) == "K" and base[0] < _COLDEST_KELVIN:
        raise XfracError(
            f"degree_days={base[0]:g} is in the data's units, kelvin. For so many degC, give "
            f"{base[0] + 273.15:g}."
        )
    return float(base[0])


@dataclass(frozen=True)
class Questions:
    """Those of the table that a call asks."""

    table: dict[str, Question]
    sizes: dict[str, int]
    levels: Array
    thresholds: Thresholds
    windows: Windows
    degree_days: float  # their base
    needs_climate_edges: bool  # there are categories, and the user gives no edges for them
    scales: tuple[Scale, ...]  # to which the record may be rounded, if that matters to any question

    @classmethod
    def parse(
        cls,
        *,
        quantiles: Any = None,
        below: Any = None,
        above: Any = None,
        windows: Any = None,
        spells: Any = None,
        categories: Any = None,
        edges: Edges | None = None,
        degree_days: Any = None,
        guided: bool = False,
        leads: int,
        source: Mapping[Any, Any],
        table: Mapping[str, Question] = QUESTIONS,
    ) -> tuple["Questions", list[Any]]:
        """With the values from which ``Thresholds.by_cell`` makes each cell's own."""
        leads, levels = (
            checks.whole("leads", leads, 1, checks.MAX_LEADS),
            checks.reals("quantiles", quantiles),
        )
        if ((levels <= 0) | (levels >= 1)).any():
            raise XfracError(
                f"quantiles must lie strictly between 0 and 1, such as 0.05; not {quantiles!r}."
            )
        thresholds, values = Thresholds.parse(below, above, source)
        if spells is not None and not thresholds.size:
            raise XfracError("A spell lies below or above a threshold; give below= or above= too.")
        needed = any(each is not None for each in (spells, categories, edges, degree_days))
        spans, count = (
            Windows.parse(windows, spells, leads, needed=needed),
            _categories.count(categories, edges),
        )
        given = {None: True, "degree_days": degree_days is not None, "guidance": guided}
        sizes = {
            "lead": leads,
            "quantile": levels.size,
            "threshold": thresholds.size,
            "window": len(spans.ends),
            "spell": spans.spells.size,
            "category": count,
            "edge": max(count - 1, 0),
        }
        asked = {
            name: each
            for name, each in table.items()
            if given[each.only_with] and all(sizes.get(dim, 1) for dim in each.dims)
        }
        base = _base(degree_days, source)
        scales = scales_for(source) if thresholds.size or count else ()
        needs_edges = bool(count) and edges is None
        return cls(asked, sizes, levels, thresholds, spans, base, needs_edges, scales), values

    @property
    def need_members(self) -> bool:
        return any(each.needs_members or "window" in each.dims for each in self.table.values())

    def layout(self, source: Mapping[Any, Any], members: int) -> dict[str, Output]:
        layout, sizes = dict[str, Output](), self.sizes | {"member": members}
        for name, each in self.table.items():
            output = Output(
                each.units(source, each.long_name), {dim: sizes[dim] for dim in each.dims}
            )
            layout |= self.thresholds.outputs(name, output)
        for side, part in self.thresholds.sides().items():
            if self.thresholds.are_numbers(part):  # their coordinate says it all
                del layout[f"threshold_{side}"]
        for name, each in self.table.items():
            if each.only_with == "degree_days":
                layout[name].attrs["base_temperature"] = self.degree_days
        return layout

    def coordinates(self, source: Mapping[Any, Any]) -> dict[str, xr.Variable]:
        coords = self.thresholds.coordinates(source) | self.windows.coordinates()
        coords |= _categories.coordinates(self.sizes["category"])
        if self.levels.size:
            coords["quantile"] = xr.Variable("quantile", self.levels, attrs.plain("quantile level"))
        return coords

    def answer(self, forecast: Forecast) -> Arrays:
        answers: Arrays = {}
        for name, each in self.table.items():
            values = each.answer(forecast)
            answers |= (
                self.thresholds.split(name, values) if "threshold" in each.dims else {name: values}
            )
        return answers
