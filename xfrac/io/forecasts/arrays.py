"""Forecasts in NetCDF, Zarr or memory, over a start, a step and members."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs, stamps
from ...core.errors import XfracError
from .. import account, celsius
from ..grids.variables import air_temperatures
from ..options import NoTemperatureError, Options
from . import array_levels, array_positions, array_statistics, array_times, months, names
from .fields import NO_MEMBER, SPREAD, TIMES, Fields, Settings, monthly_refusal

# The CF standard name, then the usual names.
_MEMBER = "realization", "number", "member", "ensemble_member", "ensemble", "ens", "M"
_MANY_CELLS = 10_000  # from which each map is a chunk of its own


def _by_quantity(dataset: xr.Dataset) -> xr.Dataset:
    """xfrac's own mean and spread name their quantity in the coordinate ``variable``."""
    if "variable" not in dataset.coords:
        return dataset
    dataset = dataset if "variable" in dataset.dims else dataset.expand_dims("variable")
    return xr.Dataset(
        {
            f"{quantity}_{name}": values.sel(variable=quantity, drop=True)
            for name, values in dataset.data_vars.items()
            if name in ("ensemble_mean", "ensemble_std")
            for quantity in dataset["variable"].values
        }
    )


def _stated_units(variable: xr.DataArray) -> str:
    """Give the units in one spelling; empty if there are none."""
    units = str(variable.attrs.get("units", ""))
    return attrs.canonical_units({"units": units.removesuffix("_scale")})  # IRI's 'Kelvin_scale'


def _is_temperature(units: str) -> bool:
    return attrs.is_temperature({"units": units})


def _meanings(dataset: xr.Dataset, source: str, options: Options) -> list[names.Meaning]:
    """Find the air temperatures by their names, or else by their descriptions."""
    numeric = [str(name) for name in dataset.data_vars if dataset[name].dtype.kind in "iuf"]
    if options.variable is not None:
        return names.interpret(numeric, source, options)
    for name in numeric:
        account.current().left_out(name)
    candidates = [
        name
        for name in numeric
        if _is_temperature(_stated_units(dataset[name]) or "K")
        and array_levels.could_be_air(dataset[name])
    ]
    try:
        return names.interpret(candidates, source, options)
    except NoTemperatureError:
        described = air_temperatures(dataset, list(filter(names.could_be_forecast, candidates)))
    for name in described:
        account.current().chose(name, "its attributes")
    chosen = options.chosen(described, numeric, source)
    return names.interpret(candidates, source, replace(options, variable=list(chosen)))


def _with_own_labels(dataset: xr.Dataset, name: str, label: str) -> xr.Dataset:
    """Drop what lies along other dimensions than this variable: each may have its own times."""
    dims = set(dataset[name].dims)
    kept = [key for key, variable in dataset.variables.items() if set(variable.dims) <= dims]
    bounds = [stamps.bounds_name(dataset[key]) for key in kept]
    selected = dataset.drop_vars([key for key in dataset.variables if key not in (*kept, *bounds)])
    if array_times.has_steps(dataset) and not array_times.has_steps(selected):
        raise XfracError(f"{label} lacks the steps; choose another variable=.")
    return selected


def _members(dataset: xr.Dataset, variable: xr.DataArray) -> xr.Variable:
    """Give the numbers of a variable's members, or ``NO_MEMBER``."""
    labels = dataset.drop_vars([name for name in dataset.data_vars if dataset[name].ndim > 1])
    name = array_times.find(labels, _MEMBER)
    name = name or next((dim for dim in _MEMBER if dim in variable.dims), None)
    if name is None:
        return xr.Variable((), NO_MEMBER)
    members = dataset[name].variable
    if members.dtype.kind in "iuf":
        return members
    # A file of one member, such as 'r03i00p00', must not share its number with the next file.
    if members.size == 1 and (digits := re.search(r"\d+", str(stamps.read(members).item()))):
        return xr.Variable(members.dims, np.full(members.shape, int(digits[0])))
    return xr.Variable(members.dims, np.arange(members.size).reshape(members.shape))


def _units(variable: xr.DataArray, label: str, options: Options) -> str:
    stated = _stated_units(variable) or None
    if stated and not _is_temperature(stated):
        if options.units is None:
            raise XfracError(
                f"{label} is in {stated!r}, no temperature scale that xfrac knows. Choose another "
                "variable=, or give units= if it is one."
            )
        stated = None
    if len(named := {stated, options.units} - {None}) == 1:
        return str(named.pop())
    sample = stamps.read(variable.variable[(slice(20),) * variable.ndim]).ravel()
    settled = celsius.settle_units(stated, options.units, label, sample)
    return settled or celsius.infer_units(sample, label, whole_year=False)


def _in_celsius(values: Any, meaning: names.Meaning, units: str, missing: list, label: str) -> Any:
    values = np.where(np.isin(values, missing), np.nan, values) if missing else values
    return celsius.drop_impossible(meaning.in_celsius(values, units), label)


def _as_rows(variable: xr.DataArray, row_dims: list[Hashable], cells: xr.DataArray) -> Any:
    """Give the values as a Dask array over (row, cells...)."""
    # A chunk must span whole rows to be reshaped without a shuffle.
    chunks = dict.fromkeys(row_dims, 1 if cells.size > _MANY_CELLS else -1)
    values = variable.variable.transpose(*row_dims, ...).chunk(chunks).data
    return values.astype(np.result_type(values.dtype, np.float32)).reshape(-1, *cells.shape)


def _note_labels(dataset: xr.Dataset, member: xr.Variable) -> None:
    record = account.current()
    for meaning, name in array_times.label_names(dataset).items():
        record.read_dates(f"{meaning} from {name!r}")
    for dim in member.dims:
        record.read_dates(f"members along {dim!r}")


def _fields(
    dataset: xr.Dataset, meaning: names.Meaning, units: str, source: str, settings: Settings
) -> Fields:
    """Read one variable, which is in ``units``."""
    label = f"{source} ({meaning.name})"
    dataset = _with_own_labels(dataset, meaning.name, label)
    variable = array_levels.at_screen_height(dataset[meaning.name])
    times = array_times.of(dataset, source, settings)
    offset = settings.offset if times.form == TIMES else 0
    coverage = array_statistics.coverage(variable, meaning.statistic, times, label, offset)
    member = xr.Variable((), meaning.member)
    if meaning.member == NO_MEMBER:
        member = _members(dataset, variable)
    labels = {
        "init": times.init,
        "start": times.start,
        "end": coverage.end,
        "span": coverage.span,
        "member": member,
    }
    row_dims = list(dict.fromkeys(dim for values in labels.values() for dim in values.dims))
    sizes = {dim: variable.sizes[dim] for dim in row_dims}
    by_row = {name: stamps.read(values.set_dims(sizes)).ravel() for name, values in labels.items()}

    _note_labels(dataset, member)
    cells = array_positions.cells_of(variable, row_dims)
    rows = _as_rows(variable, row_dims, cells)
    missing = settings.options.missing_numbers
    is_of_ecmwf = dataset.attrs.get("GRIB_centre") == "ecmf"
    return Fields.of(
        rows.map_blocks(_in_celsius, meaning, units, missing, label, meta=np.empty(0, rows.dtype)),
        source=source,
        statistic=coverage.statistic,
        role=meaning.role,
        cells=cells,
        form=coverage.form,
        is_control=is_of_ecmwf and variable.attrs.get("GRIB_dataType") == "fc",
        origins={meaning.name: ""},
        **by_row,
    )


def read(dataset: xr.Dataset, source: str, settings: Settings) -> list[Fields]:
    """Read the air temperatures of a Dataset, lazily."""
    dataset = months.with_other_dates_decoded(dataset)
    if array_times.counts_months(dataset):
        raise monthly_refusal(source)
    dataset = array_positions.located(_by_quantity(dataset))
    meanings = _meanings(dataset, source, settings.options)
    units_by_quantity = {
        meaning.quantity: _units(
            dataset[meaning.name], f"{source} ({meaning.name})", settings.options
        )
        for meaning in meanings
        if meaning.role != SPREAD
    }
    result = []
    for meaning in meanings:
        units = units_by_quantity.get(meaning.quantity, "degC")
        stated_units = _stated_units(dataset[meaning.name])
        if meaning.role == SPREAD and _is_temperature(stated_units):
            units = stated_units
        origin = account.units_origin(stated_units, settings.options.units, "its attribute 'units'")
        if meaning.role == SPREAD and not stated_units:
            origin = "like the mean"
        account.current().found_units(meaning.name, units, origin)
        result.append(_fields(dataset, meaning, units, source, settings))
    return result
