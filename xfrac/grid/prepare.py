"""From maps stored day by day to a store of whole series, by way of a staging area.

The source is read once, a stretch of days at a time, and each stretch is staged in the shape of the
blocks that will need it. Then each block of cells gathers its stretches. Both phases resume.
"""

import itertools
import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from ..core import attrs, checks
from ..core.apply import Array
from ..core.calendars import Days
from ..core.errors import XfracError, warn
from ..core.grids import check_same_grid
from ..core.timeaxis import TimeAxis
from ..io import blocks, results
from ..io.catalogue import Catalogue
from ..io.location import Location, absolute, refuse_overlap
from ..io.options import Options
from ..io.paths import expand
from ..io.temperature import Paths, discover
from . import engine, inputs, selection
from .cluster import Cluster
from .engine import Phase, Plan, Tiling
from .layout import Layout, array_at
from .ledger import STAGE, Ledger

FORMAT = 1
_CELLS_IN_CHUNK = 256
_LEAST_CHUNK_DAYS = 3650
_DAY = "_day"


@dataclass(frozen=True)
class _Staging:
    """One sharded Zarr array for each stretch, over all cells; an inner chunk is a block."""

    catalogue: Catalogue
    stretches: Tiling
    blocks: Tiling

    @property
    def dtype(self) -> Any:
        return np.result_type(*(stream.dtype for stream in self.catalogue.streams))

    def place(self, stretch: int) -> tuple[slice, dict[Hashable, slice]]:
        cells = self.stretches[stretch]
        return cells.pop(_DAY), cells

    def array(self, location: Location, stretch: int) -> Any:
        days, _ = self.place(stretch)
        leading = [len(self.catalogue.statistics), days.stop - days.start]
        inner = list(self.blocks.largest.values())
        raw = [{"name": "bytes", "configuration": {"endian": "little"}}]
        sharding = {
            "chunk_shape": leading + inner,
            "codecs": raw,
            "index_codecs": [*raw, {"name": "crc32c"}],
        }
        shard = leading + [
            size * count for size, count in zip(inner, self.blocks.shape, strict=True)
        ]
        metadata = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [*leading, *self.catalogue.cells.shape],
            "data_type": self.dtype.name,
            "fill_value": "NaN",
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shard}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
        }
        return array_at(location, f"{STAGE}/{stretch}", metadata)


@dataclass(frozen=True)
class _Read(Phase):
    label = "read"
    tiling: Tiling
    staging: _Staging
    reads_at: Days  # a stretch of hourly maps is read in several goes

    def reads(self, block: int) -> Catalogue:
        days, cells = self.staging.place(block)
        return self.staging.catalogue.part(days.start, days.stop, cells)

    def __call__(self, block: int, ledger: Ledger, extra: Any) -> Mapping[str, int]:
        part, names = self.reads(block), self.staging.catalogue.statistics
        values = np.empty(
            (len(names), part.stop - part.first, *part.cells.shape), self.staging.dtype
        )
        cuts = self.reads_at[(self.reads_at >= part.first) & (self.reads_at <= part.stop)].tolist()
        for first, stop in itertools.pairwise(cuts):
            for stream in part.streams:
                rows = [names.index(name) for name in stream.statistics]
                values[rows, first - part.first : stop - part.first] = stream.read(
                    first, stop, part.region
                )
        ledger.check_current()
        ledger.location.remove(f"{STAGE}/{block}")  # what an interrupted attempt left
        self.staging.array(ledger.location, block)[:, :, *self.staging.place(block)[1].values()] = (
            values
        )
        return {}


@dataclass(frozen=True)
class _Write(Phase):
    label = "write"
    tiling: Tiling
    staging: _Staging
    layout: Layout
    origin: int  # the store's first day
    open_days: Array  # which of the catalogue's days are written

    def _gather(self, location: Location, cells: dict[Hashable, slice]) -> Array:
        catalogue, stretches = self.staging.catalogue, self.staging.stretches
        shape = [each.stop - each.start for each in cells.values()]
        values = np.empty(
            (len(catalogue.statistics), self.open_days.size, *shape), self.staging.dtype
        )
        touched = [np.arange(stretches.shape[0])] + [
            np.flatnonzero((cuts[:-1] < cells[dim].stop) & (cuts[1:] > cells[dim].start))
            for dim, cuts in stretches.cuts.items()
            if dim != _DAY
        ]
        for stretch in np.ravel_multi_index(np.ix_(*touched), stretches.shape).ravel().tolist():
            days, held = self.staging.place(stretch)
            shared = [
                slice(max(own.start, held[dim].start), min(own.stop, held[dim].stop))
                for dim, own in cells.items()
            ]
            within = [
                slice(each.start - origin, each.stop - origin)
                for each, origin in zip(
                    [days, *shared],
                    [catalogue.first, *(own.start for own in cells.values())],
                    strict=True,
                )
            ]
            values[:, *within] = self.staging.array(location, stretch)[:, :, *shared]
        return values

    def __call__(self, block: int, ledger: Ledger, extra: Any) -> Mapping[str, int]:
        cells, catalogue = self.tiling[block], self.staging.catalogue
        values = self._gather(ledger.location, cells)
        ledger.check_current()
        first = catalogue.first - self.origin
        where = slice(first, first + self.open_days.size), *cells.values()
        for name, own in zip(catalogue.statistics, values, strict=True):
            array = self.layout.array(ledger.location, name)
            if not self.open_days.all():
                own[~self.open_days] = array[where][~self.open_days]
            array[where] = own
        empty = int(np.isnan(np.fmax.reduce(values, axis=1)).sum())
        return {"all missing": empty} if empty else {}


def _chunk_of_cells(cells: xr.DataArray) -> dict[Hashable, int]:
    """As near to a square as the grid allows."""
    sizes, room = {}, _CELLS_IN_CHUNK
    for left, dim in enumerate(sorted(cells.dims, key=lambda dim: cells.sizes[dim])):
        sizes[dim] = min(cells.sizes[dim], max(1, round(room ** (1 / (cells.ndim - left)))))
        room //= sizes[dim]
    return sizes


def _stage(
    catalogue: Catalogue, chunks: Mapping[Hashable, int], days_held: int, size: int
) -> tuple[_Staging, Days]:
    reads_at, cell_cuts = blocks.plan(catalogue, size)
    per_day = sum(
        len(each.statistics) * np.dtype(each.dtype).itemsize for each in catalogue.streams
    )
    room = size // (per_day * math.prod(Tiling(cell_cuts).largest.values()))
    days = [catalogue.first]
    while days[-1] < catalogue.stop:
        last = max(
            np.searchsorted(reads_at, days[-1] + room, "right") - 1,
            np.searchsorted(reads_at, days[-1], "right"),
        )
        days.append(int(reads_at[last]))
    cuts = {}
    count = max(1, size // (per_day * days_held * math.prod(chunks[dim] for dim in cell_cuts)))
    for dim in reversed(catalogue.cells.dims):
        extent = catalogue.cells.sizes[dim]
        taken = min(count, -(-extent // chunks[dim]))
        cuts[dim], count = (
            np.append(np.arange(0, extent, taken * chunks[dim]), extent),
            count // taken,
        )
    tiling = Tiling({dim: cuts[dim] for dim in catalogue.cells.dims})
    return _Staging(catalogue, Tiling({_DAY: np.array(days), **cell_cuts}), tiling), reads_at


def _preliminary(catalogue: Catalogue, days: Days) -> tuple[Array, Array]:
    """Which of the days the input has, and which it does not have in their final form."""
    held, unsettled = np.zeros((2, days.size), bool)
    for stream in catalogue.streams:
        own = np.isin(days, stream.days()) & (days >= catalogue.first) & (days < catalogue.stop)
        held |= own
        unsettled |= ~own | np.isin(days, stream.preliminary_days())
    return held, unsettled


def _existing(location: Location, catalogue: Catalogue, options: Options) -> xr.Dataset:
    """The store to append to, after checking that the input fits it."""
    store = results.open_result(location.path, location.storage_options)
    if store.attrs.get("xfrac_store_format") != FORMAT:
        raise XfracError(
            f"{location.path} was not made by this version of xfrac prepare, so it cannot be "
            "appended to. Prepare a new store, or upgrade xfrac."
        )
    axis, names = TimeAxis.daily(store), [str(name) for name in store.data_vars]
    offset = json.loads(store.attrs["xfrac_settings"])["utc_offset"]
    for what, old, new in (
        ("variables", sorted(names), sorted(catalogue.statistics)),
        ("calendar", axis.calendar.name, catalogue.calendar.name),
        ("utc_offset", offset, options.utc_offset),
        ("dimensions", store[names[0]].dims[1:], catalogue.cells.dims),
    ):
        if old != new:
            raise XfracError(
                f"{location.path} has the {what} {old}, and the new input {new}. Give the same as "
                "when it was prepared."
            )
    check_same_grid(store[names[0]], "time", catalogue.cells, "The new input", location.path)
    if catalogue.first < axis.first:
        warn(f"Days before {axis.calendar.text(axis.first)}, where the store begins, are left out.")
    return store


def _plan(
    catalogue: Catalogue,
    location: Location,
    old: xr.Dataset | None,
    settings: dict[str, Any],
    size: int,
) -> Plan | None:
    """None if an append would change nothing."""
    described: attrs.Attrs = attrs.provenance(catalogue.cells.attrs, "prepare()") | {
        "xfrac_store_format": FORMAT
    }
    described |= inputs.record(settings, inputs.sources(catalogue))
    origin, was_open = catalogue.first, np.zeros(0, bool)
    chunks = _chunk_of_cells(catalogue.cells)
    chunks["time"] = settings["chunk_days"] or max(catalogue.stop - origin, _LEAST_CHUNK_DAYS)
    if old is not None:
        origin, was_open = TimeAxis.daily(old).first, old["preliminary"].values.astype(bool)
        chunks = dict(old[catalogue.statistics[0]].encoding["preferred_chunks"])
        known = json.loads(old.attrs["xfrac_inputs"]) + json.loads(described["xfrac_inputs"])
        described = old.attrs | {
            "xfrac_inputs": json.dumps(list(dict.fromkeys(known))),
            "xfrac_appends": old.attrs.get("xfrac_appends", 0) + 1,
        }
    days = np.arange(origin, max(catalogue.stop, origin + was_open.size))
    held, unsettled = _preliminary(catalogue, days)
    written = np.concatenate(
        [was_open & held[: was_open.size], np.ones(days.size - was_open.size, bool)]
    )
    if not written.any():
        return None
    flags = np.where(written, unsettled, np.pad(was_open, (0, days.size - was_open.size)))
    first, last = np.flatnonzero(written)[[0, -1]].tolist()
    whole = catalogue.part(origin, origin + days.size, {})
    template = blocks.blank_dataset(whole).assign_attrs(described)
    template.coords["preliminary"] = (
        "time",
        flags.astype(np.int8),
        {"long_name": "1 on days that an append may still replace"},
    )
    if old is not None:
        template = template.assign(
            {name: template[name].astype(old[name].dtype) for name in old.data_vars}
        )
    layout = Layout.of(template, chunks)
    part = catalogue.part(origin + first, origin + last + 1, {})
    staging, reads_at = _stage(part, chunks, last + 1 - first, size)
    phases = [
        _Read(staging.stretches, staging, reads_at),
        _Write(staging.blocks, staging, layout, origin, written[first : last + 1]),
    ]
    must_stay = (
        settings | inputs.describe(catalogue) | {"block_size": size, "days kept": was_open.size}
    )
    return Plan(location, must_stay, layout, phases, append=old is not None)


def prepare(
    paths: Paths,
    out: str | PathLike[str],
    *,
    latitude: tuple[float, float] | None = None,
    longitude: tuple[float, float] | None = None,
    start: Any = None,
    end: Any = None,
    append: bool = False,
    chunk_days: int | None = None,
    workers: int | None = None,
    memory_limit: str | int | None = None,
    scheduler: str | None = None,
    block_size: str | int | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> xr.Dataset | None:
    """Turn grid files into a daily Zarr store of whole series, and return it, opened lazily.

    The same call continues an interrupted one. The cluster's keywords, ``overwrite``, ``dry_run``
    and ``progress`` are those of :func:`run`.

    Parameters
    ----------
    paths
        NetCDF or GRIB files, or a Zarr store on disk or at a URL.
    latitude, longitude
        Bounds in degrees, both included. Longitudes run from west to east, as in ``(-10, 30)``.
    start, end
        The first and last day, month or year.
    append
        Add later days to a prepared store, and replace those that it marks ``preliminary``.
    chunk_days
        Days in a chunk; by default the whole record. Shorter chunks make appends, and forecasts
        from a stored model, read less.
    **reading
        Keywords of :func:`open_temperature`, such as ``statistic`` and ``utc_offset``.
    """
    cluster, location = (
        Cluster(workers, memory_limit, scheduler),
        Location(absolute(out), storage_options),
    )
    if results.suffix(location.path) != ".zarr":
        raise XfracError(f"prepare writes a Zarr store, so {location.path} must end in .zarr.")
    refuse_overlap(location.path, found := expand(paths))
    options = Options.named(reading | {"storage_options": storage_options})
    catalogue = discover([absolute(each) for each in found], options)
    if isinstance(catalogue, xr.Dataset):
        raise XfracError(
            "Station files need no preparing; give them to the other commands as they are."
        )
    catalogue = selection.select(catalogue, latitude, longitude, start, end)
    if chunk_days is not None:
        chunk_days = checks.whole("chunk_days", chunk_days, 1, checks.MAX_RECORD_DAYS)
    settings = {"method": "prepare", "chunk_days": chunk_days} | asdict(options)
    del settings["storage_options"]
    old = _existing(location, catalogue, options) if append and location.own_members() else None
    size = engine.block_bytes(block_size, cluster, location)
    plan = _plan(catalogue, location, old, settings, size)
    if plan is None:
        warn(f"The input has no day that {location.path} lacks or holds as preliminary.")
    elif dry_run:
        total = blocks.blank_dataset(catalogue).nbytes
        print(plan.summary(catalogue.cells.size, min(size, total), total, total))
    else:
        plan.carry_out(cluster, overwrite, progress)
    return None if dry_run else results.open_chunked(location.path, storage_options)
