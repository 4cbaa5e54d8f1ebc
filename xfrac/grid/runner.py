"""Mapping an accessor method over a grid, block by block, into a store."""

import json
import math
import os
import shutil
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.significance import benjamini_hochberg
from ..core.errors import XfracError, collecting, warn
from ..forecasting.models import MODELS
from ..io.forecasts.beside import open_beside
from ..io.grids import blocks
from ..io.grids.catalogue import Catalogue
from ..io.index import open_driver
from ..io.options import Options
from ..io.paths import expand
from ..io.stores import results
from ..io.stores.location import Location, absolute, refuse_overlap
from ..io.temperature import Paths, discover
from . import engine, inputs, jobs, pace
from .cluster import Cluster
from .engine import Phase, Plan, Tiling
from .layout import Layout, as_stored
from .ledger import MANIFEST, Ledger

_P_VALUES_AT_ONCE = 2**24
_FEW_CELLS = 8  # a block of no more is not worth timing
_LEAST_PATCH_CELLS = 256


def _store(
    result: xr.Dataset, layout: Layout, location: Location, cells: Mapping[Hashable, slice]
) -> None:
    for name, variable in result.data_vars.items():
        where = tuple(cells.get(dim, slice(None)) for dim in variable.dims)
        layout.array(location, name)[where] = as_stored(variable.values)


@dataclass(frozen=True)
class _Compute(Phase):
    label = "compute"
    tiling: Tiling
    catalogue: Catalogue
    call: jobs.Call
    layout: Layout

    def reads(self, block: int) -> Catalogue:
        return self.catalogue.part(self.catalogue.first, self.catalogue.stop, self.tiling[block])

    def __call__(self, block: int, ledger: Ledger, extra: Any) -> Mapping[str, int]:
        data, maps = self.reads(block).load(), jobs.loaded(extra)
        with collecting():  # the plan has already given the method's warnings
            result = self.call(data, **maps)
        ledger.check_current()
        _store(result, self.layout, ledger.location, self.tiling[block])
        return jobs.skipped(data, result, maps.get("model"))


@dataclass(frozen=True)
class _Copy(Phase):
    """A result that is already in memory."""

    label = "write"
    tiling: Tiling
    result: xr.Dataset
    layout: Layout

    def __call__(self, block: int, ledger: Ledger, extra: Any) -> Mapping[str, int]:
        _store(self.result, self.layout, ledger.location, {})
        return {}


def save(
    result: xr.Dataset, out: str, overwrite: bool, storage_options: Mapping[str, Any] | None = None
) -> None:
    """Write a result in memory to any of the formats."""
    if results.suffix(out) != ".zarr":
        results.write_file(result, out)
        return
    layout = Layout.of(result, {})
    settings = {"method": "save", "block_size": engine.BLOCK_BYTES}
    Plan(
        Location(out, storage_options), settings, layout, [_Copy(Tiling({}), result, layout)]
    ).carry_out(None, overwrite, False)


def _control_discoveries(
    template: xr.Dataset, layout: Layout, location: Location, cells: tuple[Hashable, ...]
) -> None:
    """The false discovery rate is a matter of the whole map, so no block could settle it."""
    dims, lags = template["p_value"].dims, template.sizes["lag"]
    alpha = template["significant"].attrs["false_discovery_rate"]
    step = max(1, _P_VALUES_AT_ONCE * lags // template["p_value"].size)
    for first in range(0, lags, step):
        where = tuple(slice(first, first + step) if dim == "lag" else slice(None) for dim in dims)
        p_values = xr.Variable(dims, layout.array(location, "p_value")[where]).transpose(
            ..., *cells
        )
        found = p_values.copy(data=benjamini_hochberg(p_values.values, alpha, len(cells)))
        layout.array(location, "significant")[where] = found.transpose(*dims).values


def _room(
    catalogue: Catalogue, *, series_bytes: int, cell_bytes: int, size: int
) -> tuple[int, int]:
    """The cells that a block has memory for, and those that are read together from disk.

    A block holds whole chunks, if a chunk's series come near to fitting.
    """
    piece, room = catalogue.streams[0].pieces[0], max(1, size // cell_bytes)
    in_chunk = math.prod(
        min(piece.disk_chunk(dim) or 1, extent) for dim, extent in catalogue.cells.sizes.items()
    )
    if in_chunk > 2 * max(1, size // series_bytes):
        warn(
            f"The series in one chunk of {piece.source} do not fit a block, so each chunk is read "
            f"about {in_chunk // room} times. Use a store from xfrac prepare, or raise block_size=."
        )
    return room if in_chunk > 2 * room else max(room, in_chunk), in_chunk


def _without_slivers(catalogue: Catalogue, wanted: int, room: int) -> int:
    """The cells ``wanted`` in a block, or more if that brings the mean block nearer to those."""

    def mismatch(most: int) -> float:
        count = len(Tiling(blocks.cell_cuts(catalogue, most)))
        return abs(math.log(catalogue.cells.size / count / wanted))

    return min(min(wanted, room), min(3 * wanted // 2, room), key=mismatch)


def _begun(
    location: Location, settings: dict[str, Any], template: xr.Dataset
) -> tuple[dict[str, Any], bool]:
    """The plan of a run of these settings to go on with, if any; and whether one is outdated."""
    manifest = location.read_json(MANIFEST) or {}
    plan = manifest.get("plan", {})
    if any(plan.get(name) != value for name, value in json.loads(json.dumps(settings)).items()):
        return {}, False
    if lacking := [name for name in template.data_vars if name not in manifest["members"]]:
        warn(
            f"The unfinished run in {location.path} is from an earlier xfrac, whose result had no "
            f"{lacking[0]}, so all its blocks are computed again."
        )
        return {}, True
    return plan, False


def _plan(
    call: jobs.Call,
    catalogue: Catalogue,
    location: Location,
    settings: dict[str, Any],
    record: dict[str, str],
    cluster: Cluster,
    block_size: str | int | None,
    dry_run: bool,
) -> tuple[Plan, bool]:
    """The plan, and whether it replaces an outdated run. A dry run prints its summary.

    The method sees the whole grid lazily, and so checks it all.
    """
    import dask.config

    size = engine.block_bytes(block_size, cluster, location)
    settings = settings | inputs.describe(catalogue) | {"block_size": size}
    data = blocks.blank_dataset(catalogue)
    call, days = call.pinned(data)
    with dask.config.set({"array.chunk-size": 2**62}):
        template = call(data).assign_attrs(record)
    part, cells = (
        catalogue.part(catalogue.first + days.start, catalogue.first + days.stop, {}),
        catalogue.cells,
    )
    output = sum(each.nbytes for each in template.data_vars.values())
    shared, maps = call.split()
    model = maps["model"].nbytes if isinstance(maps.get("model"), xr.Dataset) else 0
    series_bytes = sum(map(blocks.bytes_per_day, part.streams)) * (part.stop - part.first)
    cell_bytes = series_bytes + (output + model) // cells.size
    room, in_chunk = _room(part, series_bytes=series_bytes, cell_bytes=cell_bytes, size=size)
    earlier, is_outdated = _begun(location, settings, template)
    measured = None
    # Where a chunk overflows a block, the first read alone may take hours.
    if in_chunk <= room and (dry_run or (not earlier and min(room, cells.size) > _FEW_CELLS)):
        patches = blocks.cell_cuts(part, min(room, max(in_chunk, _LEAST_PATCH_CELLS)))
        measured = pace.measure(shared, maps, part, Tiling(patches))
    # A run goes on in the blocks that it began with, whatever the pace or the workers are now.
    if not earlier:
        wanted = measured.block_cells(cells.size) if measured else room
        settings["block_cells"] = _without_slivers(part, wanted, room)
    elif "block_cells" in earlier:  # the first release sized them by bytes alone
        settings["block_cells"] = earlier["block_cells"]
    tiling = Tiling(blocks.cell_cuts(part, settings.get("block_cells", room)))
    layout = Layout.of(template, tiling.largest)
    plan = Plan(
        location,
        settings,
        layout,
        [_Compute(tiling, part, shared, layout)],
        extra=lambda block: jobs.share_of(maps, tiling[block]),
    )
    if call.method == "significance":
        plan.finish = partial(_control_discoveries, template, layout, location, cells.dims)
    if dry_run:
        print(plan.summary(cells.size, cell_bytes * math.prod(tiling.largest.values()), output))
        if measured:
            print(cluster.estimate(measured.seconds(cells.size, len(tiling)), len(tiling)))
    return plan, is_outdated


def _label(path: str, options: Options) -> str:
    return f"{os.path.basename(path)} ({inputs.store_state(path, options.storage_options)})"


@dataclass(frozen=True)
class _OpenedGuidance:
    forecast: Any
    files: list[str]
    label: str


def _by_weather_model(guidance: Any) -> list[Any]:
    """Split the argument. A list of paths alone is one weather model, in several files."""
    if not isinstance(guidance, list | tuple):
        return [guidance]
    are_all_paths = all(isinstance(entry, str | PathLike) for entry in guidance)
    return [guidance] if are_all_paths else list(guidance)


def _open_guidance(given: Any, options: Options, init: Any) -> _OpenedGuidance:
    """Open one weather model, unless it is open. ``init`` is for files that name no start."""
    if not isinstance(given, str | PathLike | list | tuple):
        return _OpenedGuidance(given, files=[], label=str(jobs.described(given)))
    files = expand(given)
    label = ", ".join(_label(path, options) for path in files)
    return _OpenedGuidance(open_beside(files, asdict(options), init=init), files, label)


def _from_files(
    arguments: dict[str, Any], options: Options
) -> tuple[dict[str, Any], list[str], dict[str, str]]:
    """Open what is given as paths: the arguments, paths and labels."""
    arguments, found, labels = dict(arguments), [], {}
    driver, model = arguments.get("driver"), arguments.get("model")
    if driver is not None:
        given = driver if isinstance(driver, list | tuple) else [driver]
        found += [os.fspath(each) for each in given if isinstance(each, str | PathLike)]
        arguments["driver"] = [
            open_driver(os.fspath(each), options.date_order)
            if isinstance(each, str | PathLike)
            else each
            for each in given
        ]
    if arguments.get("guidance") is not None:
        init = np.ravel(arguments.get("init", []))
        start = init[0] if init.size == 1 else None
        opened = [
            _open_guidance(given, options, start)
            for given in _by_weather_model(arguments["guidance"])
        ]
        arguments["guidance"] = [weather_model.forecast for weather_model in opened]
        found += [path for weather_model in opened for path in weather_model.files]
        labels["guidance"] = "; ".join(weather_model.label for weather_model in opened)
    if (
        isinstance(model, str | PathLike)
        and model not in MODELS
        and any(mark in os.fspath(model) for mark in "./")
    ):
        found.append(path := absolute(model))
        arguments["model"] = results.open_result(path, options.storage_options)
        labels["model"] = _label(path, options)
    if isinstance(arguments.get("edges"), str | PathLike):
        found.append(path := absolute(arguments["edges"]))
        arguments["edges"] = results.open_result(path, options.storage_options)
        labels["edges"] = _label(path, options)
    return arguments, found, labels


def run(
    method: str,
    paths: Paths,
    out: str | PathLike[str],
    *,
    reading: Mapping[str, Any] | None = None,
    workers: int | None = None,
    memory_limit: str | int | None = None,
    scheduler: str | None = None,
    block_size: str | int | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> xr.Dataset | None:
    """Run an accessor method over files, write the result to ``out``, and return it.

    A grid is computed block by block in bounded memory, and the same call continues an interrupted
    one. Station files are computed in this process.

    Parameters
    ----------
    method
        "correlation", "mutual_information", "partial_correlation", "best_lag", "significance",
        "dfa", "hurst", "fit", "diagnose", "forecast", "ensemble" or "hindcast". The first seven
        are applied to the anomalies of the input.
    paths, reading
        The input, best a store from :func:`prepare`, and keywords of :func:`open_temperature`.
    out
        Ends in ``.zarr``, which may be a URL, in ``.nc``, or for stations in ``.csv``.
    workers, memory_limit
        The processes of a local cluster, and the memory of each. Without these or ``scheduler``,
        the active Dask ``Client`` is used, or else a local cluster with a worker for each core.
    scheduler
        The address of a running Dask scheduler.
    block_size
        The most data in one task; by default 128 MiB, or less under a small ``memory_limit``.
        Costly work gets smaller blocks, of a few seconds each.
    overwrite
        Replace a finished result, or an unfinished one with other settings.
    dry_run
        Print the cells, blocks, memory, output size and time, write nothing, and return None.
    progress
        Report on standard error.
    storage_options
        Passed to fsspec with each URL.
    **arguments
        The method's own. ``driver``, ``guidance``, ``edges`` and a fitted ``model`` may be paths.
        A list of paths is one weather model; for several, give ``[[paths], [paths]]``.
    """
    cluster, target = Cluster(workers, memory_limit, scheduler), absolute(out)
    options = Options.named({"storage_options": storage_options} | dict(reading or {}))
    found = [absolute(each) for each in expand(paths)]
    arguments, other_files, labels = _from_files(arguments, options)
    call, is_store = jobs.Call.checked(method, arguments), results.suffix(target) == ".zarr"
    refuse_overlap(target, found + other_files)
    if not is_store:
        results.check_free(target, (), overwrite)
    settings = call.settings(labels) | {
        name: value for name, value in asdict(options).items() if name != "storage_options"
    }
    record = inputs.record(settings, found + other_files)
    source = discover(found, options)

    if isinstance(source, xr.Dataset):
        results.check_free(target, (), overwrite, storage_options)
        result = call(source.chunk() if dry_run else source).assign_attrs(record)
        if dry_run:
            print(f"cells:   {source.sizes.get('station', 1):,}\noutput:  {result.nbytes:,} bytes")
            return None
        save(result, target, overwrite, storage_options)
        return result

    if results.suffix(target) == ".csv" and source.cells.ndim > 1:
        raise XfracError("CSV is for stations; write a grid to .zarr or .nc.")
    # A file cannot be written block by block, so it is first a store.
    location = Location(target if is_store else f"{target}.unfinished.zarr", storage_options)
    plan, replaces = _plan(call, source, location, settings, record, cluster, block_size, dry_run)
    overwrite |= replaces
    if dry_run:
        return None
    if is_store:
        plan.carry_out(cluster, overwrite, progress)
        return results.open_chunked(target, storage_options)
    plan.carry_out(cluster, overwrite, progress, draft=True)
    result = results.open_chunked(location.path)
    results.write_file(result, target)
    result = results.open_chunked(target) if results.suffix(target) == ".nc" else result.load()
    shutil.rmtree(location.path)
    return result
