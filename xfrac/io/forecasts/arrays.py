"""Forecasts in NetCDF, Zarr or memory, over a start, a step and members."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs, stamps
from ...core.errors import XfracError
from ...core.timeaxis import DAY
from .. import celsius, quantities
from . import names, windows
from .fields import (
    HOUR,
    LEADS,
    NO_MEMBER,
    SINCE_LAST_STEP,
    SPREAD,
    TIMES,
    WINDOWS,
    Fields,
    NoStartError,
    Settings,
    no_cells,
)

# The CF standard name, then the usual names.
_START = "forecast_reference_time", "init", "init_time", "reftime", "start", "start_date", "S"
_STEP = "forecast_period", "step", "lead", "lead_time", "leadtime", "prediction_timedelta", "L"
_MEMBER = "realization", "number", "member", "ensemble_member", "ensemble", "ens", "M"
_LEVELS = re.compile(r"isobaric\w*|(pressure_)?level|p?lev|hybrid", re.IGNORECASE)
_POSITIONS = {"lat": "latitude", "lon": "longitude"}
_KEPT_SCALARS = "latitude", "longitude", "elevation", "station", "station_name"
_SECONDS = {"d": DAY, "h": HOUR, "min": 60, "s": 1}
Labels = dict[str, xr.Variable]


def _find(dataset: xr.Dataset, wanted: tuple[str, ...]) -> Hashable | None:
    by_standard = [
        name
        for name, each in dataset.variables.items()
        if each.attrs.get("standard_name") == wanted[0]
    ]
    return next((name for name in (*by_standard, *wanted) if name in dataset.variables), None)


def _instants(variable: xr.Variable, source: str) -> xr.Variable:
    values = stamps.read(variable)
    if values.dtype.kind != "M" or np.isnat(values).any():
        raise XfracError(
            f"{source} has starts or valid times that are missing, or are no dates of the standard "
            "calendar; convert or drop them with xarray."
        )
    return xr.Variable(variable.dims, values.astype("M8[s]").astype(np.int64))


def _durations(variable: xr.Variable, units: str, source: str) -> xr.Variable:
    values = stamps.read(variable)
    if values.dtype.kind == "m":
        return xr.Variable(variable.dims, values.astype("m8[s]").astype(np.int64))
    size = next((size for unit, size in _SECONDS.items() if units.lower().startswith(unit)), None)
    if size is None or not np.isfinite(values).all():
        raise XfracError(
            f"{source} has steps that are missing, or in neither hours nor days. Set their "
            "attribute 'units' to 'hours' or 'days'."
        )
    return xr.Variable(variable.dims, np.round(values.astype(float) * size).astype(np.int64))


def _window_leads(dataset: xr.Dataset, source: str) -> list[xr.Variable] | None:
    """Give the first and last leads in days, if the values are means of windows or of weeks."""
    step_name = _find(dataset, _STEP)
    # xfrac's own forecasts have single days beside their windows, and the days are read.
    has_steps = step_name is not None and "window" not in dataset[step_name].dims
    has_both = has_steps and "window" in dataset.dims
    if "first_lead" in dataset.variables and "last_lead" in dataset.variables and not has_both:
        ends = dataset["first_lead"].variable, dataset["last_lead"].variable
        return [_durations(end, str(end.attrs.get("units", "days")), source) / DAY for end in ends]
    if step_name is None:
        return None
    step = dataset[step_name].variable
    if not str(step.attrs.get("units")).lower().startswith("week"):
        return None
    leads = windows.leads_of_weeks(stamps.read(step), source)
    return [xr.Variable(step.dims, lead) for lead in leads]


def _window_times(
    dataset: xr.Dataset, leads: list[xr.Variable], source: str, settings: Settings
) -> Labels:
    start_name = _find(dataset, (*_START, "time"))
    if start_name is None:
        raise XfracError(f"{source} has windows but no starts; add the coordinate 'init'.")
    settings.refuse_given_dates(source)
    start = _instants(dataset[start_name].variable, source)
    is_dated = start_name == "init" and not (start % DAY).any()
    init = start // DAY if is_dated else start.copy(data=settings.day_out(start.values))
    sizes = {**start.sizes, **leads[0].sizes, **leads[1].sizes}
    start, first, last = (label.set_dims(sizes) for label in (start, *leads))
    end, span = windows.end_and_span(start.values, first.values, last.values, source)
    return {
        "init": init,
        "start": start,
        "end": start.copy(data=end),
        "span": start.copy(data=span),
    }


def _times(dataset: xr.Dataset, source: str, settings: Settings) -> tuple[Labels, str]:
    """Give the time labels of ``Fields``, each over its own dimensions, and their form."""
    window_leads = _window_leads(dataset, source)
    if window_leads is not None:
        return _window_times(dataset, window_leads, source, settings), WINDOWS
    held = dataset.variables
    start_name, step_name = _find(dataset, _START), _find(dataset, _STEP)
    valid_name = next((x for x in ("valid_time", "time") if x in held and x != start_name), None)
    if start_name is None and "time" in held:
        has_own_steps = step_name is not None and set(held[step_name].dims) - set(held["time"].dims)
        if valid_name == "valid_time" or has_own_steps:
            start_name, valid_name = "time", "valid_time" if "valid_time" in held else None
    start = None if start_name is None else _instants(held[start_name], source)
    span = xr.Variable((), 0)
    if step_name is not None:
        units = str(held[step_name].attrs.get("units", "days" * (step_name == "lead")))
        step = _durations(held[step_name], units, source)
        if start is None and valid_name is not None:
            start = _instants(held[valid_name], source) - step
        if (key := stamps.bounds_name(dataset[step_name])) in held:
            edges = _durations(held[key], units, source)
            step, span = edges[..., 1], edges[..., 1] - edges[..., 0]
    if start is not None and (step_name is not None or valid_name is not None):
        settings.refuse_given_dates(source)
        end = start + step if step_name is not None else _instants(held[valid_name], source)
        in_days = (start_name, step_name) == ("init", "lead") and not (end % DAY).any()
        if in_days and not (start % DAY).any():  # as xfrac means them already
            return {"init": start // DAY, "start": start, "end": end, "span": span}, LEADS
        init = start.copy(data=settings.day_out(start.values))
        return {"init": init, "start": start, "end": end + settings.offset, "span": span}, TIMES
    if valid_name is None or (settings.init is None and settings.lead is None):
        remedy = "Give init= with the day on which the run came out."
        raise NoStartError(
            f"{source} does not have both starts and steps. "
            + (remedy if valid_name else "Name them 'init' and 'lead', or 'time' and 'step'.")
        )
    end = _instants(held[valid_name], source) + settings.offset
    init = xr.Variable((), settings.init) if settings.lead is None else end // DAY - settings.lead
    return {"init": init, "start": init * DAY, "end": end, "span": span}, TIMES


def _span(variable: xr.DataArray, statistic: str | None) -> int:
    """Of an extreme or a mean that has no bounds."""
    if found := re.fullmatch(r"(?:m[xn]|mean)2t(\d+)", str(variable.name)):
        return int(found[1]) * HOUR
    up_to_stamp = variable.attrs.get("GRIB_stepType", "instant") != "instant"
    is_interval = up_to_stamp or stamps.is_interval_extreme(variable.name)
    return SINCE_LAST_STEP if statistic and is_interval else 0


def _by_quantity(dataset: xr.Dataset) -> xr.Dataset:
    """xfrac's own mean and spread name their quantity in the coordinate ``variable``."""
    if "variable" not in dataset.coords:
        return dataset
    dataset = dataset if "variable" in dataset.dims else dataset.expand_dims("variable")
    return xr.Dataset(
        {
            f"{quantity}_{name}": each.sel(variable=quantity, drop=True)
            for name, each in dataset.data_vars.items()
            if name in ("ensemble_mean", "ensemble_std")
            for quantity in dataset["variable"].values
        }
    )


def _cells(variable: xr.DataArray, row_dims: list[Hashable]) -> xr.DataArray:
    sizes = {dim: size for dim, size in variable.sizes.items() if dim not in row_dims}
    coords = {
        name: xr.Variable(each.dims, stamps.read(each.variable), each.attrs)
        for name, each in variable.coords.items()
        if set(each.dims) <= set(sizes) and (each.dims or name in _KEPT_SCALARS)
    }
    return no_cells(sizes, coords)


def _units(variable: xr.DataArray, label: str, settings: Settings) -> str:
    stated, given = attrs.canonical_units(variable.attrs) or None, settings.options.units
    if stated and not attrs.is_temperature(variable.attrs):
        raise XfracError(f"{label} is in {stated!r}, no temperature; choose another variable=.")
    if len(named := {stated, given} - {None}) == 1:
        return str(named.pop())
    sample = stamps.read(variable.variable[(slice(20),) * variable.ndim]).ravel()
    return celsius.settle_units(stated, given, label, sample) or celsius.infer_units(
        sample, label, whole_year=False
    )


def _in_celsius(values: Any, meaning: names.Meaning, units: str, missing: list, label: str) -> Any:
    values = np.where(np.isin(values, missing), np.nan, values) if missing else values
    return celsius.drop_impossible(meaning.in_celsius(values, units), label)


def read(dataset: xr.Dataset, source: str, settings: Settings) -> list[Fields]:
    dataset = _by_quantity(dataset)
    dataset = dataset.rename(
        {x: y for x, y in _POSITIONS.items() if x in dataset and y not in dataset}
    )
    dataset = dataset.set_coords([name for name in _KEPT_SCALARS if name in dataset])
    labels, form = _times(dataset, source, settings)
    labels["member"] = xr.Variable((), NO_MEMBER)
    member = _find(dataset, _MEMBER) or next((x for x in _MEMBER if x in dataset.dims), None)
    if member is not None:
        numbers = dataset[member].variable
        counted = np.arange(numbers.size).reshape(numbers.shape)
        labels["member"] = numbers if numbers.dtype.kind in "iuf" else numbers.copy(data=counted)
    candidates = [
        str(name)
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "iuf"
        and not any(_LEVELS.fullmatch(str(level)) for level in each.coords)
        and (settings.options.variable or attrs.is_temperature({"units": "K"} | each.attrs))
    ]
    meanings = names.interpret(candidates, source, settings.options)
    units = {
        each.quantity: _units(dataset[each.name], f"{source} ({each.name})", settings)
        for each in meanings
        if each.role != SPREAD
    }
    result = []
    for meaning in meanings:
        variable, label = dataset[meaning.name], f"{source} ({meaning.name})"
        heights = [x for x in variable.dims if re.match("height", str(x)) and dataset.sizes[x] == 1]
        variable, own = variable.squeeze(heights, drop=True), dict(labels)
        if meaning.member != NO_MEMBER or not set(own["member"].dims) <= set(variable.dims):
            own["member"] = xr.Variable((), meaning.member)
        method = re.search(r"(?:time|step|lead): (m\w+)", str(variable.attrs.get("cell_methods")))
        stated = method[1] if method else variable.attrs.get("GRIB_stepType")
        statistic = meaning.statistic
        if statistic is None and stated in ("maximum", "minimum", "mean", "max", "min", "avg"):
            statistic = quantities.statistic_named(stated)
        if not own["span"].any():
            own["span"] = xr.Variable((), _span(variable, statistic))
        elif statistic is None and form != WINDOWS:
            own["span"] = xr.Variable((), 0)
        row_dims = list(dict.fromkeys(dim for each in own.values() for dim in each.dims))
        if not set(row_dims) <= set(variable.dims):
            raise XfracError(f"{label} lacks the starts or the steps; choose another variable=.")
        sizes, cells = {dim: variable.sizes[dim] for dim in row_dims}, _cells(variable, row_dims)
        # A chunk must span whole rows to be reshaped without a shuffle.
        whole = dict.fromkeys(row_dims, 1 if cells.size > 10000 else -1)
        data = variable.variable.transpose(*row_dims, ...).chunk(whole).data
        data = data.astype(np.result_type(data.dtype, np.float32)).reshape(-1, *cells.shape)
        scale = units.get(meaning.quantity, "degC")
        if meaning.role == SPREAD and attrs.is_temperature(variable.attrs):
            scale = attrs.canonical_units(variable.attrs)
        missing = settings.options.missing_numbers
        result.append(
            Fields.of(
                data.map_blocks(
                    _in_celsius, meaning, scale, missing, label, meta=np.empty(0, data.dtype)
                ),
                source=source,
                statistic=statistic,
                role=meaning.role,
                cells=cells,
                form=form,
                **{name: stamps.read(x.set_dims(sizes)).ravel() for name, x in own.items()},
            )
        )
    return result
