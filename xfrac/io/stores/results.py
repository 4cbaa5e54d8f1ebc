"""Writing a result to Zarr, NetCDF or CSV, whole or not at all, and opening it again."""

import os
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs
from ...core.cf import compliant
from ...core.errors import XfracError
from .. import paths
from ..grids import files
from .location import Location, exists_error, refuse_overlap, writing

SUFFIXES = ".zarr", ".nc", ".csv"
_AS_COLUMNS = {
    *("quantile", "below", "above", "window", "spell", "bin", "mode", "term", "bound", "share"),
    *("drift_power", "diffusion_power", "band", "predictor", "shape", "noise_year", "noise_day"),
    *("order", "knot", "other", "other_term", "normal_term", "category", "edge"),
    *("category_term", "window_length", "percentile_term", "percentile"),
    *("screen_limit", "screen_month"),
    *("guidance_lead", "bias_term", "weight_term", "spread_term", "variance_of"),
    *("bias_pair", "weights_pair", "spread_pair"),
}
_MOST_COLUMNS = 16_000


def suffix(out: str) -> str:
    ending = Path(out).suffix.lower()
    if ending not in SUFFIXES or (paths.is_url(out) and ending != ".zarr"):
        raise XfracError(f"{out} must end in .zarr or, if it is a local file, in .nc or .csv.")
    return ending


def check_free(
    out: str,
    inputs: Iterable[str],
    overwrite: bool,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Refuse, before any work is done, an output that may not be written."""
    refuse_overlap(out, inputs)
    if suffix(out) != ".zarr" and os.path.isdir(out):
        raise XfracError(f"{out} is a folder, so it is never overwritten. Choose another name.")
    taken = (
        Location(out, storage_options).own_members()
        if suffix(out) == ".zarr"
        else os.path.exists(out)
    )
    if taken and not overwrite:
        raise exists_error(out)


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """Consolidated metadata, which xarray expects, is not yet in Zarr's specification."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        yield


@contextmanager
def replacing(out: str) -> Iterator[str]:
    """A path to write to, which becomes ``out`` once it is complete."""
    with writing(out):
        os.makedirs(os.path.dirname(out), exist_ok=True)
        folder = tempfile.mkdtemp(".unfinished", ".xfrac-", os.path.dirname(out))
        try:
            yield (draft := os.path.join(folder, os.path.basename(out)))
            Location(folder).sync(os.path.basename(out))
            os.replace(draft, out)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _as_text(value: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    risky = isinstance(value, str) and value.lstrip(" \t\r\n")[:1] in ("=", "+", "-", "@")
    return f"'{value}" if risky else value


def _write_csv(result: xr.Dataset, path: str) -> None:
    """A row for each place, start and lead; quantiles, thresholds and the like are columns."""
    result, columns = result.compute(), dict[str, xr.Variable]()
    spread = [dim for dim in result.dims if dim in _AS_COLUMNS]
    for name, variable in result.data_vars.items():
        own = [dim for dim in variable.dims if dim in spread]
        if len(columns) + np.prod([variable.sizes[dim] for dim in own]) > _MOST_COLUMNS:
            raise XfracError(f"The table would pass {_MOST_COLUMNS:,} columns; use .nc or .zarr.")
        for place in np.ndindex(*(variable.sizes[dim] for dim in own)):
            labels = [result[dim].values[i] for dim, i in zip(own, place, strict=True)]
            words = [
                np.format_float_positional(x, trim="-") if isinstance(x, float) else str(x)
                for x in labels
            ]
            columns["_".join([str(name), *words])] = variable.variable[
                dict(zip(own, place, strict=True))
            ]
    labelled = xr.Dataset(coords=result.coords).drop_dims(spread, errors="ignore")
    table = labelled.assign(columns)
    frame = (table if table.dims else table.expand_dims("row")).to_dataframe()
    frame = frame.reset_index(drop=not table.dims)
    if attrs.synthetic_mark(result.attrs):
        frame["source"] = result.attrs["source"]
    for name in frame.select_dtypes(exclude=["number", "datetime", "bool"]):
        frame[name] = frame[name].map(_as_text)
    frame.rename(columns=_as_text).to_csv(path, index=False)


def _compressed(variable: xr.DataArray) -> dict[str, Any]:
    """In the chunks in which it is written, or each would be read and written many times."""
    chunks = {"chunksizes": tuple(map(max, variable.chunks))} if variable.chunks else {}
    return {"zlib": True, "complevel": 1} | chunks


def write_file(result: xr.Dataset, out: str) -> None:
    """To NetCDF or CSV. A lazy result streams chunk by chunk, in this process."""
    import dask.config

    with replacing(out) as draft, dask.config.set(scheduler="synchronous"):
        if suffix(out) == ".csv":
            _write_csv(result, draft)
            return
        plain = compliant(result.drop_encoding())
        words = {
            name: each.astype(object)
            for name, each in plain.coords.items()
            if each.dtype.kind == "T"
        }
        plain = plain.assign_coords(words)
        # In CF, a variable named as its dimension is numeric; labels are arrays of characters.
        labels = [x for x in plain.indexes if plain.indexes[x].inferred_type == "string"]
        encoding: dict[Any, dict[str, Any]] = {x: {"dtype": "S1"} for x in labels}
        if "xfrac_format" in plain.attrs:  # a model, which is packed so as to compress
            encoding |= {x: _compressed(each) for x, each in plain.data_vars.items() if each.ndim}
        try:
            plain.to_netcdf(draft, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise OSError(str(error)) from error


def open_result(path: str, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A stored model or result, lazily."""
    (found,) = paths.expand(path)[:1]
    if (kind := paths.kind(found)) not in ("zarr", "netcdf"):
        raise XfracError(f"{path} is neither Zarr nor NetCDF; write the result as .zarr or .nc.")
    dataset = files.open_lazily(found, kind, storage_options)[0]
    dataset.encoding = {}
    for name in dataset.indexes:  # or xarray adds one, against CF, when it is saved again
        dataset[name].encoding.setdefault("_FillValue", None)
    return dataset


def open_chunked(path: str, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """With Dask chunks as on disk, and its coordinates in memory."""
    dataset = open_result(path, storage_options)
    for coordinate in dataset.coords.values():
        coordinate.variable.load()
    return dataset.assign(
        {
            name: each.variable.chunk(
                each.encoding.get("preferred_chunks", {}), name=f"open-{uuid.uuid4().hex}"
            )
            for name, each in dataset.data_vars.items()
        }
    )
