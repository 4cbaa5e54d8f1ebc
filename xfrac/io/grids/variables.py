"""One variable of one grid file: what it holds, when, and how to read a part of it."""

import itertools
import re
import threading
from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from ...core import attrs, stamps
from ...core.apply import Array, real_type
from ...core.calendars import Calendar, Days
from ...core.era5 import is_preliminary
from ...core.errors import XfracError, warn
from ...core.inputs import with_positions
from ...core.timeaxis import DAY, find_dates
from .. import account, celsius, quantities
from ..options import Options
from . import accounting
from .files import PADDING, naming

Region = Mapping[Hashable, Days]
_UNPLACED = (
    "number",
    "step",
    "surface",
    "expver",
    "time",
    "valid_time",
    "heightAboveGround",
    PADDING,
)
_NOT_AIR = re.compile(r"\b(dew|wet.?bulb|soil|skin|sea surface|anomal)", re.IGNORECASE)
_SAMPLE = 100_000  # values by which units are judged
_FILES = threading.Lock()  # one thread's close must not cut into another's read


@dataclass(frozen=True)
class Piece:
    source: str
    name: str
    variable: xr.Variable  # not yet read
    cells: xr.DataArray  # empty of values: the other dimensions and their coordinates
    time_dims: tuple[Hashable, ...]  # then maybe ``step`` or ``expver``
    calendar: Calendar
    seconds: Days  # by (step of the first time dimension, all the others)
    held: Array  # False where a step is only padding
    preliminary: Array
    statistic: str | None = None
    daily_statistic: str | None = None  # what it is if it turns out to be daily
    units: str | None = None  # None leaves the values as they are
    close: Callable[[], None] | None = None
    versioned: bool = False  # whether the file tells final values from preliminary ones
    utc_offset: float | None = None  # of the days that the provider reduced it to
    skipped: int = 0  # steps of the file before the first of ``variable``

    earlier: ClassVar[bool] = False  # kept from an earlier append

    @property
    def stamps(self) -> Days:
        return self.seconds[self.held]

    @property
    def label(self) -> str:
        return f"{self.source} ({self.name})"

    def disk_chunk(self, dim: Hashable) -> int | None:
        size = self.variable.encoding.get("preferred_chunks", {}).get(dim)
        return size if isinstance(size, int) else None

    def read(self, steps: slice, region: Region, missing: list[float]) -> Array:
        """Values by (time, cells...), in degC."""
        runs = [
            np.split(index, np.flatnonzero(np.diff(index) != 1) + 1) for index in region.values()
        ]
        parts = np.empty([len(each) for each in runs], object)
        with naming(self.source), _FILES if self.close else nullcontext():
            for place in itertools.product(*(range(len(each)) for each in runs)):
                slices = {
                    dim: slice(each[i][0], each[i][-1] + 1)
                    for dim, each, i in zip(region, runs, place, strict=True)
                }
                part = self.variable.isel({self.time_dims[0]: steps} | slices)
                part = part.load(scheduler="synchronous")  # a user's Dask array, inside a task
                parts[place] = part.transpose(*self.time_dims, *region).values
            if self.close:
                self.close()  # an open file keeps its chunk cache
        values = parts.flat[0] if parts.size == 1 else np.block(parts.tolist())
        values = values.reshape(-1, *values.shape[len(self.time_dims) :]).astype(
            real_type(values), copy=False
        )
        if missing:
            values = np.where(np.isin(values, missing), np.nan, values)
        if self.units is None:
            return values
        return celsius.drop_impossible(celsius.convert(values, self.units), self.label)


def _description(variable: xr.DataArray) -> str:
    return " ".join(str(variable.attrs.get(key, "")) for key in ("long_name", "description"))


def has_other_standard_name(variable: xr.DataArray) -> bool:
    """Tell whether the CF standard name is that of something else than air temperature."""
    # Many providers put a name of their own there, which rules nothing out.
    name = str(variable.attrs.get("standard_name", ""))
    is_of_cf = re.fullmatch(r"[a-z]+(_[a-z]+)+", name)
    return bool(is_of_cf and not re.search(r"(air|imum|mean)_temperature$", name))


def air_temperatures(dataset: xr.Dataset, names: list[str]) -> dict[str, str | None]:
    """By name where the name is a known one, else by CF standard name, else by description."""

    def could_be(name: str) -> bool:
        described = dataset[name].attrs
        if "units" in described and not attrs.is_temperature(described):
            return False
        is_other = has_other_standard_name(dataset[name])
        return not is_other and "difference" not in described.get("units_metadata", "")

    names = [name for name in names if could_be(name)]
    aloft = "t", "ta", "temperature", "air"
    found = quantities.temperatures_among([name for name in names if name.lower() not in aloft])
    found = found or quantities.temperatures_among(names)
    found = found or {
        name: None
        for name in names
        if dataset[name].attrs.get("standard_name") == "air_temperature"
    }
    found = found or {
        name: None
        for name in names
        if attrs.is_temperature(dataset[name].attrs)
        and re.search(r"air temp|2[ -]?m(etre|eter)? temp", _description(dataset[name]).lower())
        and quantities.temperatures_among([_description(dataset[name])])
    }
    return {
        name: statistic or _from_cell_methods(dataset[name], "maximum|minimum")
        for name, statistic in found.items()
    }


def _from_cell_methods(variable: xr.DataArray, methods: str) -> str | None:
    found = re.search(rf"\btime: ({methods})", str(variable.attrs.get("cell_methods", "")))
    return quantities.statistic_named(found[1]) if found else None


def _reductions(dataset: xr.Dataset) -> list[str]:
    """How the Climate Data Store made its daily statistics."""
    history = str(dataset.attrs.get("history", ""))
    return re.findall(r"daily_reduce\(.*?how='?(max|min|mean)", history)


def _warn_if_contradicted(dataset: xr.Dataset, piece: Piece, options: Options) -> None:
    """Attributes go stale too, so the name stands, but not without a word."""
    variable = dataset[piece.name]
    if options.variable is None and _NOT_AIR.search(text := _description(variable).strip()):
        warn(
            f"{piece.label} is read as air temperature, but calls itself {text[:80]!r}. Check the "
            "file; if it is right, name it with variable=."
        )
    stated = _from_cell_methods(variable, "maximum|minimum")
    stated = piece.daily_statistic if _reductions(dataset) else stated
    if len({piece.statistic, stated} - {None}) > 1 and not stamps.is_interval_extreme(piece.name):
        warn(
            f"{piece.label} is read as {piece.statistic}, but its attributes say {stated}. If they "
            f"are right, give variable={{{stated!r}: {piece.name!r}}}."
        )


def _daily_statistic(dataset: xr.Dataset, variable: xr.DataArray) -> str | None:
    if found := _reductions(dataset):
        return quantities.statistic_named(found[0]) if len(set(found)) == 1 else None
    if stated := _from_cell_methods(variable, "mean|maximum|minimum"):
        return stated
    if re.search(r"(?i)\b(daily|tmm[xn])\b", text := _description(variable)):
        stated = quantities.temperatures_among([text]).get(text)
    return stated or ("tmean" if variable.name == "tas" else None)


def _utc_offset(dataset: xr.Dataset) -> float | None:
    """The Climate Data Store records the time zone of its daily statistics."""
    found = re.search(r"time_shift\W+hours\W+?(-?[\d.]+)", str(dataset.attrs.get("history", "")))
    return float(found[1]) if found else None


def _stamps(dataset: xr.Dataset, name: str, source: str) -> xr.Variable:
    """Unlike a time axis, these may be one date, or a table of starts and steps."""
    variable = dataset[name]
    for key in "valid_time", "time":
        if key in variable.coords and (dates := stamps.dates_of(variable, key)) is not None:
            return xr.Variable(variable[key].dims, dates)
    dim, dates = find_dates(variable, source)
    return xr.Variable([dim], dates)


def _refuse_monthly(dataset: xr.Dataset, source: str) -> None:
    for name in stamps.date_coordinates(dataset):
        edges = stamps.bounds(dataset, name)
        first = np.zeros(2) if edges is None else stamps.read(edges[0])
        length = np.ptp(calendar.seconds(first)) if (calendar := Calendar.of(first)) else 0
        lone_month = dataset[name].size == 1 and dataset.attrs.get("frequency") == "mon"
        if length >= 28 * DAY or lone_month:
            raise XfracError(
                f"{source} is monthly or coarser, and xfrac needs daily values; use a daily record."
            )


def _units(variable: xr.Variable, dim: Hashable, label: str, options: Options) -> str:
    stated = attrs.canonical_units(variable.attrs)
    if stated and not attrs.is_temperature(variable.attrs):
        if options.units is None:
            raise XfracError(
                f"{label} is in {stated!r}, which is no temperature scale that xfrac knows. Choose "
                "another variable=, or give units= if it is one."
            )
        stated = ""
    if len(named := {stated, options.units or ""} - {""}) == 1:
        return named.pop()
    steps = max(1, _SAMPLE * variable.sizes[dim] // max(variable.size, 1))
    sample = celsius.without_codes(stamps.read(variable.isel({dim: slice(steps)})).ravel(), [])
    return celsius.settle_units(stated, options.units, label, sample) or celsius.infer_units(
        sample, label, whole_year=False
    )


def _without_padding(dataset: xr.Dataset) -> tuple[xr.Dataset, int]:
    """ARCO-ERA5's axis runs past its data; attributes say where final and preliminary days end.

    Also the number of steps that are cut from the start.
    """
    held = dataset.attrs
    if "time" not in dataset.indexes or not held.keys() >= {"valid_time_start", "valid_time_stop"}:
        return dataset, 0
    final = str(held["valid_time_stop"])
    kept = dataset.indexes["time"].slice_indexer(
        str(held["valid_time_start"]), str(held.get("valid_time_stop_era5t", final))
    )
    dataset = dataset.isel(time=kept)
    late = np.arange(dataset.sizes["time"]) >= dataset["time"].sel(time=slice(None, final)).size
    return dataset.assign_coords(expver=("time", np.where(late, 5, 1))), int(kept.start)


def _cells(dataset: xr.Dataset, name: str, time_dims: tuple[Hashable, ...]) -> xr.DataArray:
    variable = dataset[name]
    dims = [dim for dim in variable.dims if dim not in time_dims]
    mapping = variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping")
    coords = dict(variable.coords) | ({mapping: dataset[mapping]} if mapping in dataset else {})
    described = {
        key: variable.attrs[key] for key in ("long_name", "units") if key in variable.attrs
    }
    described |= {"grid_mapping": mapping} if mapping in dataset else {}
    return xr.DataArray(
        np.broadcast_to(np.int8(0), [variable.sizes[dim] for dim in dims]),
        {
            key: xr.Variable(
                each.dims,
                stamps.read(each.variable),
                {k: v for k, v in each.attrs.items() if k != "bounds"},
            )
            for key, each in coords.items()
            if set(each.dims) <= set(dims) and (each.dims or key not in _UNPLACED)
        },
        dims,
        attrs=described | attrs.synthetic_mark(dataset.attrs, variable.attrs),
    )


def piece_of(
    dataset: xr.Dataset,
    name: str,
    statistic: str | None,
    source: str,
    options: Options,
    *,
    temperature: bool = True,
) -> Piece:
    close = dataset.encoding.get("close")
    _refuse_monthly(dataset, source)
    dataset, skipped = _without_padding(dataset)
    as_written = dataset
    dataset = with_positions(stamps.with_valid_time(dataset))
    variable, dates = dataset[name], _stamps(dataset, name, source)
    data = variable.variable
    if not dates.dims:  # a file of one map
        data, dates = data.set_dims(("_time", *data.dims)), dates.set_dims("_time")
    calendar = Calendar.of(dates.values)
    if calendar is None or not dates.size or dates.isnull().any():
        raise XfracError(f"{source} has an empty time axis or missing dates (NaT); fetch it again.")
    time_dims = (*dates.dims, *(["expver"] if "expver" in variable.dims else []))
    sizes = {dim: data.sizes[dim] for dim in time_dims}

    def by_step(labels: xr.Variable, meaning: Callable[[Array], Array] = np.asarray) -> Array:
        values = xr.Variable(labels.dims, meaning(stamps.read(labels)))
        return values.set_dims(sizes).values.reshape(sizes[time_dims[0]], -1)

    preliminary = padding = by_step(xr.Variable((), False))
    if PADDING in variable.coords:
        padding = by_step(variable[PADDING].variable)
    if "expver" in variable.coords:
        preliminary = by_step(variable["expver"].variable, is_preliminary)
    elif "xfrac_store_format" in dataset.attrs and "preliminary" in variable.coords:
        preliminary = by_step(variable["preliminary"].variable) == 1
    accounting.note_dates(as_written, name, calendar)
    units = None
    if temperature:
        units = _units(data, time_dims[0], f"{source} ({name})", options)
        stated = attrs.canonical_units(data.attrs)
        origin = account.units_origin(stated, options.units, "its attribute 'units'")
        account.current().found_units(name, units, origin)
    return Piece(
        source=source,
        name=name,
        variable=data,
        cells=_cells(dataset, name, time_dims),
        time_dims=time_dims,
        calendar=calendar,
        seconds=by_step(dates, calendar.seconds),
        held=~padding,
        preliminary=preliminary,
        statistic=statistic,
        daily_statistic=_daily_statistic(dataset, variable),
        units=units,
        close=close,
        versioned="expver" in variable.coords,
        utc_offset=_utc_offset(dataset),
        skipped=skipped,
    )


def pieces_of(datasets: list[xr.Dataset], source: str, options: Options) -> list[Piece]:
    """The temperatures in one file."""
    holders = {
        str(name): dataset
        for dataset in datasets
        for name, variable in dataset.data_vars.items()
        if variable.ndim and variable.dtype.kind in "iuf"
    }
    known: dict[str, str | None] = {}
    for dataset in datasets:
        known |= air_temperatures(
            dataset, [name for name, holder in holders.items() if holder is dataset]
        )
    if options.variable is None:
        by_name = quantities.temperatures_among(list(known))
        for name in known:
            if name not in by_name:
                account.current().chose(name, "its attributes")
    chosen = options.chosen(known, list(holders), source)
    with naming(source):
        pieces = [
            piece_of(holders[name], name, statistic, source, options)
            for name, statistic in chosen.items()
        ]
    for piece in pieces:
        _warn_if_contradicted(holders[piece.name], piece, options)
    return pieces
