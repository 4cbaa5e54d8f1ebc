"""Many grid files as one daily record, of which any block can be read on its own."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...analysis.daily import STATISTICS, whole_days
from ...core import checks
from ...core.attrs import synthetic_mark
from ...core.calendars import Calendar
from ...core.cf import compliant
from ...core.errors import XfracError, warn
from ...core.grids import check_same_grid
from ...core.stamps import ascending, is_interval_extreme, is_sub_daily
from ...core.timeaxis import DAY, refuse_sparse
from .. import celsius, duplicates
from ..options import Options
from ..stations.joining import temperature_attrs
from . import accounting
from .streams import Stream
from .variables import Piece, Region

_CHECKED_AT_ONCE = 5_000_000


def _is_readings(piece: Piece, known: Collection[str]) -> bool:
    """A file of a few hours is judged by the other files, or by those that came before."""
    if np.ptp(piece.stamps) >= DAY // 2:
        return is_sub_daily(piece.stamps)
    return piece.name in known or is_sub_daily(piece.stamps)


def _daily_statistic(piece: Piece, beside: list[str | None], options: Options) -> str | None:
    """What a piece of one value a day is; None if it is of no use."""
    if piece.statistic and is_interval_extreme(piece.name):
        if piece.daily_statistic is None:
            options.check_interval_extreme(piece.label, piece.statistic, piece.stamps)
        elif piece.daily_statistic != piece.statistic:
            return None
    return piece.statistic or piece.daily_statistic or options.daily_statistic(piece.label, beside)


def _streams(
    pieces: list[Piece], options: Options, temperature: bool, continued: Collection[str]
) -> list[Stream]:
    """One for each statistic that is reported, and one for each kind of sub-daily readings."""
    by_name, by_source = defaultdict(list), defaultdict(list)
    for piece in pieces:
        by_name[piece.name].append(piece.stamps)
        by_source[piece.source].append(piece.statistic)
    known = {name for name, held in by_name.items() if is_sub_daily(np.concatenate(held))}
    groups, unused = defaultdict(list), []
    for piece in pieces:
        if _is_readings(piece, {*known, *continued}):
            own = piece.statistic if temperature else "tmean"
            groups[(own,) if own else tuple(STATISTICS), True].append(piece)
            continue
        refuse_sparse(ascending(piece.stamps // DAY), piece.source)
        if (
            own := _daily_statistic(piece, by_source[piece.source], options)
            if temperature
            else "tmean"
        ):
            groups[(own,), False].append(piece)
        elif piece.statistic:
            unused.append(
                f"{piece.label} holds each day's {STATISTICS[piece.daily_statistic or '']} of "
                f"hourly extremes, which is not the day's {STATISTICS[piece.statistic]}"
            )
    if not groups:
        raise XfracError(
            f"{unused[0]}. Download the daily maximum of mx2t and the daily minimum of mn2t."
        )
    for reason in unused[:1]:
        warn(f"{reason}, so it is passed over.")
    streams = []
    for (statistics, sub_daily), group in groups.items():
        streams.append(Stream((), statistics, sub_daily, 0, 0, options).with_pieces(group))
        if not sub_daily:
            refuse_sparse(streams[-1].stamps() // DAY, group[0].source)
    for stream in streams:
        stamps, has_days = stream.stamps(), any(each.first <= each.last for each in streams)
        # An append, or another variable's whole day, may give a few readings their use.
        is_scrap = stream.first > stream.last or stamps.size < 4
        if stream.sub_daily and not (is_scrap and (continued or has_days)):
            try:
                whole_days(stamps)
            except XfracError as error:
                raise XfracError(f"{stream.pieces[0].source}: {error}") from None
    if not (continued or has_days):
        raise XfracError(
            f"{pieces[0].source} does not cover one whole day; add the hours it lacks."
        )
    return streams


def _one_source_each(streams: list[Stream], options: Options) -> list[Stream]:
    """Reported statistics outrank those made from readings."""
    kept: list[Stream] = []
    for stream in sorted(streams, key=lambda each: (each.sub_daily, len(each.statistics))):
        names = [name for name in stream.statistics if options.keeps(name)]
        for other in kept:
            if set(names) & set(other.statistics) and (
                stream.first < other.first - 1 or stream.last > other.last + 1
            ):
                warn(
                    f"{other.statistics[0]} comes from {other.pieces[0].label} alone, not from "
                    f"the longer {stream.pieces[0].label}."
                )
            names = [name for name in names if name not in other.statistics]
        if names:
            kept.append(replace(stream, statistics=tuple(names)))
    if not kept:
        raise XfracError(
            f"{streams[0].pieces[0].source} has no {options.statistic}; leave out statistic=."
        )
    return kept


def _note_origins(stream: Stream) -> None:
    names = dict.fromkeys(piece.name for piece in stream.pieces)
    if stream.sub_daily:
        accounting.note_readings(names, stream.statistics, stream.options.utc_offset)
        return
    for piece in stream.pieces:
        accounting.note_daily(piece.name, stream.statistics[0], _how(piece), piece.utc_offset)


def _how(piece: Piece) -> str:
    """Say what tells the statistic of a daily variable, unless its name does."""
    if piece.statistic:
        return ""
    if piece.daily_statistic:
        return f"the daily {STATISTICS[piece.daily_statistic]} by its attributes"
    return "which does not state its statistic"


@dataclass(frozen=True)
class Catalogue:
    streams: tuple[Stream, ...]
    calendar: Calendar
    first: int
    stop: int
    region: Region  # positions in the files
    cells: xr.DataArray  # their coordinates

    @classmethod
    def of(
        cls,
        pieces: list[Piece],
        options: Options,
        *,
        temperature: bool = True,
        continued: Collection[str] = (),
    ) -> "Catalogue":
        """``continued`` names the variables of which a store already has readings."""
        model = pieces[0]
        zones = {piece.utc_offset: piece.source for piece in pieces if piece.utc_offset is not None}
        if len(zones) > 1:
            found = " and ".join(f"{name} in UTC{hours:+g}" for hours, name in zones.items())
            raise XfracError(f"The days differ: they are {found}. Download all for one time zone.")
        for piece in pieces:
            if piece.calendar.name != model.calendar.name or (
                (piece.calendar.cftime_name == "julian") != (model.calendar.cftime_name == "julian")
            ):
                raise XfracError(
                    f"{piece.source} and {model.source} have different calendars; open them apart."
                )
            check_same_grid(model.cells, None, piece.cells, piece.source, against=model.source)
            check_same_grid(piece.cells, None, model.cells, model.source, against=piece.source)
        # Real dates come as NumPy's where they fit nanoseconds, and count their days alike.
        calendar = next((x.calendar for x in pieces if x.calendar.cftime_name), model.calendar)
        pieces = [replace(piece, cells=model.cells) for piece in pieces]
        streams = _one_source_each(_streams(pieces, options, temperature, continued), options)
        whole = [each for each in streams if each.first <= each.last] or streams[:1]
        first = min(each.first for each in whole)
        stop = max(first, *(each.last + 1 for each in whole))
        if stop - first > checks.MAX_RECORD_DAYS:
            raise XfracError(
                f"{model.source} and the files with it span {stop - first:,} days, past the limit "
                f"of {checks.MAX_RECORD_DAYS:,}. Look for a stray date."
            )
        region = {dim: np.arange(size) for dim, size in model.cells.sizes.items()}
        if not temperature:
            streams = [stream.with_tolerance_of_values(region) for stream in streams]
        catalogue = cls(tuple(streams), calendar, first, stop, region, model.cells)
        for stream in streams:
            _note_origins(stream)
        catalogue._check_first_overlap()
        return catalogue

    def _check_first_overlap(self) -> None:
        """Count the repeats, and check the first. Later conflicts show when they are read."""
        for stream in self.streams:
            repeats = stream.repeats()
            duplicates.note_repeats(repeats.size, stream.options.duplicates)
            if repeats.size:
                day = repeats[0] // DAY
                stream.read(day, day + 1, self.region)

    def check_if_small(self) -> None:
        daily = {each.statistics[0]: each for each in self.streams if not each.sub_daily}
        if (
            daily.keys() >= {"tmax", "tmin"}
            and not daily["tmax"].pieces[0].variable.chunks
            and self.cells.size * (self.stop - self.first) <= _CHECKED_AT_ONCE
        ):
            high, low = (
                daily[name].read(self.first, self.stop, self.region) for name in ("tmax", "tmin")
            )
            celsius.warn_if_crossed(high, low, daily["tmin"].pieces[0].source)

    @property
    def statistics(self) -> list[str]:
        return [
            name for name in STATISTICS if any(name in each.statistics for each in self.streams)
        ]

    def part(self, first: int, stop: int, cells: dict[Hashable, Any]) -> "Catalogue":
        """Some days and cells; it holds only the pieces that it needs, so it pickles small."""
        region = {dim: index[cells.get(dim, slice(None))] for dim, index in self.region.items()}
        streams = tuple(each.during(first, stop) for each in self.streams)
        return Catalogue(streams, self.calendar, first, stop, region, self.cells.isel(cells))

    def dataset(self, arrays: list[Any]) -> xr.Dataset:
        """Label one array from each stream."""
        mapping = {
            key: value
            for key, value in self.cells.attrs.items()
            if key in ("grid_mapping", "source")
        }
        variables = {
            name: (("time", *self.region), array[i], temperature_attrs(name) | mapping)
            for stream, array in zip(self.streams, arrays, strict=True)
            for i, name in enumerate(stream.statistics)
        }
        time = self.calendar.stamps(np.arange(self.first, self.stop))
        return compliant(
            xr.Dataset(
                {name: variables[name] for name in self.statistics},
                {"time": time, **self.cells.coords},
                synthetic_mark(mapping),
            )
        )

    def load(self) -> xr.Dataset:
        return self.dataset(
            [each.read(self.first, self.stop, self.region) for each in self.streams]
        )
