"""The files of one quantity as a stream of readings or daily values, merged and reduced."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.daily import STATISTICS, reduce_days
from ...core import checks
from ...core.apply import Array, real_type
from ...core.calendars import Days
from ...core.stamps import ascending, inside_interval
from ...core.timeaxis import DAY
from .. import duplicates
from ..options import Options
from .coverage import whole_span
from .variables import Piece, Region

_SAMPLE = 100_000  # values by which the scale of a quantity is judged


@dataclass(frozen=True)
class Stream:
    """The pieces of one quantity, and the daily statistics that it supplies."""

    pieces: tuple[Piece, ...]
    statistics: tuple[str, ...]
    sub_daily: bool
    first: int
    last: int
    options: Options
    tolerance: float = duplicates.TOLERANCE  # by which two copies of a value may differ

    @property
    def dtype(self) -> type[np.floating[Any]]:
        packed = any("scale_factor" in piece.variable.encoding for piece in self.pieces)
        return np.float32 if packed else real_type(self.pieces[0].variable)  # type: ignore[arg-type]

    def seconds(self, piece: Piece) -> Days:
        if self.sub_daily:
            offset = checks.utc_offset(self.options.utc_offset)
            return inside_interval(piece.name, piece.seconds) + offset
        return piece.seconds // DAY * DAY

    @cached_property
    def spans(self) -> Days:
        """The first and last day of each piece."""
        held = [self.seconds(piece)[piece.held] for piece in self.pieces]
        return np.array([[each.min(), each.max()] for each in held]) // DAY

    def stamps(self, chosen: Callable[[Piece], Any] = lambda piece: True) -> Days:
        """Sorted and distinct, of all steps or of those that ``chosen`` marks."""
        held = [self.seconds(piece)[piece.held & chosen(piece)] for piece in self.pieces]
        return ascending(np.concatenate(held))

    def final_stamps(self) -> Days:
        def is_final(piece: Piece) -> Any:
            # With an expver dimension, only the values tell which version a stamp has.
            unsure = "expver" in piece.time_dims and piece.preliminary.any()
            return ~piece.preliminary & (not unsure)

        return self.stamps(is_final)

    def repeats(self) -> Days:
        """Give the stamps that final values have more than once, sorted, once for each repeat."""
        final = [self.seconds(piece)[piece.held & ~piece.preliminary] for piece in self.pieces]
        seconds = np.sort(np.concatenate(final))
        return seconds[1:][np.diff(seconds) == 0]

    def with_tolerance_of_values(self, region: Region) -> "Stream":
        """Take the tolerance from the first steps, so that it is the same in every block."""
        if self.stamps().size == sum(piece.stamps.size for piece in self.pieces):
            return self
        cell_count = math.prod(index.size for index in region.values())
        steps = slice(max(1, _SAMPLE // cell_count))
        sample = self.pieces[0].read(steps, region, self.options.missing_numbers)
        return replace(self, tolerance=duplicates.tolerance_of(sample))

    def with_pieces(self, pieces: Sequence[Piece]) -> "Stream":
        """With these pieces, from the first to the last whole day that they hold."""
        stream = replace(self, pieces=tuple(pieces))
        stamps = stream.stamps()
        first, last = whole_span(stamps) if self.sub_daily else stamps[[0, -1]] // DAY
        return replace(stream, first=int(first), last=int(last))

    def during(self, first: int, stop: int) -> "Stream":
        kept = np.flatnonzero((self.spans[:, 0] < stop) & (self.spans[:, 1] >= first))
        return replace(self, pieces=tuple(self.pieces[i] for i in (kept if kept.size else [0])))

    def _merge(self, seconds: Days, rank: Array, values: Array) -> tuple[Days, Array]:
        """Leave one row for each stamp, by the rule for duplicates."""
        rule = self.options.duplicates
        merged = duplicates.merge([seconds], values, rule, tolerance=self.tolerance, rank=rank)
        if merged.conflicts.size:
            day = seconds[merged.conflicts[0]] // DAY
            sources = dict.fromkeys(piece.source for piece in self.during(day, day + 1).pieces)
            date = self.pieces[0].calendar.text(day)
            raise duplicates.refusal(" with ".join(sources), merged.conflicts.size, date)
        return seconds[merged.rows], merged.values

    def readings(self, first: int, stop: int, region: Region) -> tuple[Days, Array]:
        """The stamps of these days, if any, and their values by (stamp, cells...)."""
        parts = []
        for piece in self.during(first, stop).pieces:
            seconds = self.seconds(piece)
            wanted = piece.held & (seconds >= first * DAY) & (seconds < stop * DAY)
            if (steps := np.flatnonzero(wanted.any(axis=1))).size:
                rows = slice(steps[0], steps[-1] + 1)
                values = piece.read(rows, region, self.options.missing_numbers)
                kept = slice(None) if wanted[rows].all() else wanted[rows].ravel()
                # Final before preliminary; then a new download before what a store has kept.
                yields = piece.earlier != (self.options.duplicates == "first")
                rank = 2 * piece.preliminary[rows].ravel()[kept] + yields
                parts.append((seconds[rows].ravel()[kept], rank, values[kept]))
        if not parts:
            return np.empty(0, np.int64), np.empty(0)
        seconds, rank, values = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        del parts
        ordered = (np.diff(seconds) > 0).all()
        return (seconds, values) if ordered else self._merge(seconds, rank, values)

    def read(self, first: int, stop: int, region: Region) -> Array:
        """Values by (statistic, day, cells...) for the days from ``first`` up to ``stop``."""
        shape = len(self.statistics), stop - first, *(index.size for index in region.values())
        low, high = max(first, self.first), min(stop, self.last + 1) if math.prod(shape) else first
        seconds, values = self.readings(low, high, region)
        if not seconds.size:
            return np.full(shape, np.nan, self.dtype)
        if self.sub_daily:
            edges = np.searchsorted(seconds, np.arange(first, stop + 1) * DAY)
            reduced = dict(
                zip(STATISTICS, reduce_days(values, edges, seconds, threaded=False), strict=True)
            )
            return np.stack([reduced[name] for name in self.statistics], dtype=self.dtype)
        if seconds.size == stop - first:
            return values[None].astype(self.dtype, copy=False)
        result = np.full(shape, np.nan, self.dtype)
        result[0, seconds // DAY - first] = values
        return result
