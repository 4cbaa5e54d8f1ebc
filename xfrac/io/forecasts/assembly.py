"""Arranging the fields of several files as one Dataset over (init, lead) or (init, window)."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...analysis.daily import STATISTICS
from ...core import attrs, checks
from ...core.calendars import Calendar, Days
from ...core.cf import compliant
from ...core.errors import XfracError, warn
from ...core.timeaxis import DAY
from ..options import Options
from ..stations.joining import temperature_attrs
from . import days, windows
from .fields import LEADS, MEAN, NO_MEMBER, SPREAD, VALUE, Fields, begins_group


def _of_newest_runs(fields: Fields) -> Fields:
    """For each ``init`` and day, the newest run that reaches it."""
    day = fields.end // DAY
    order = np.lexsort((-fields.start, day, fields.init))
    begins = begins_group(fields.init[order], day[order])
    newest = fields.start[order][begins][np.cumsum(begins) - 1]
    kept = order[fields.start[order] == newest]
    if kept.size < order.size:
        warn(f"{fields.source} has several runs a day; the newest that reaches a day is used.")
    return fields.rows(kept)


def _leads(fields: Fields, are_windows: bool) -> tuple[Days, Days]:
    """Give each row's first and last lead."""
    if are_windows:
        return windows.leads(fields)
    lead = fields.end // DAY - fields.init
    return lead, lead


def _on_axes(fields: Fields, are_windows: bool) -> xr.DataArray | None:
    """Arrange over (init, lead, member, cells...). Lead 0 is kept if the file itself names it."""
    first, last = _leads(fields, are_windows)
    is_kept = first >= (0 if are_windows or fields.form == LEADS else 1)
    if not last[is_kept].any():
        return None
    fields = _of_newest_runs(fields.rows(np.flatnonzero(is_kept)))
    first, leads = _leads(fields, are_windows)
    if leads.max() > checks.MAX_LEADS:
        raise XfracError(
            f"{fields.source} has a lead of {leads.max():,} days, past the limit of "
            f"{checks.MAX_LEADS}. Check its dates, and whether its leads are hours."
        )
    if fields.member.min() == NO_MEMBER < fields.member.max():
        raise XfracError(f"{fields.source} mixes a single run with members; open them apart.")
    if are_windows:
        leads = windows.packed(first, leads)
    labels = {"init": fields.init, "lead": leads, "member": fields.member}
    axes = {name: np.unique(each) for name, each in labels.items()}
    shape = [axis.size for axis in axes.values()]
    cells = fields.cells.size if isinstance(fields.values, np.ndarray) else 1
    if 8 * math.prod(shape) * cells > checks.MAX_RESULT_BYTES:
        raise XfracError(
            f"{fields.source} has {shape[0]:,} starts, {shape[1]} leads and {shape[2]:,} members, "
            f"past the limit of {checks.MAX_RESULT_BYTES // 2**30} GiB; open fewer at a time."
        )
    rows = np.full(shape, leads.size)
    rows[tuple(np.searchsorted(axes[x], labels[x]) for x in axes)] = np.arange(leads.size)
    padded = np.concatenate([fields.values, fields.values[:1] * np.nan])
    result = xr.DataArray(
        padded[rows.ravel()].reshape(*shape, *fields.cells.shape),
        axes | {"init": Calendar().stamps(axes["init"])} | dict(fields.cells.coords),
        [*axes, *fields.cells.dims],
    )
    return result.squeeze("member", drop=True) if shape[2] == 1 else result


def _daily(fields: Fields, options: Options) -> Mapping[str | None, Fields | None]:
    """By statistic; None is a reading that the file does not name."""
    if days.is_once_a_day(fields):
        if not fields.statistic:
            days.check_one_clock(fields)
        elif not ((dates := fields.end - checks.utc_offset(options.utc_offset)) % DAY).any():
            fields = replace(fields, end=dates)  # a day's statistic has a date, not an instant
        return {fields.statistic or options.statistic: fields}
    # The mean of the members' maxima is not the maximum of their mean, so that is not offered.
    offered = list(STATISTICS) if fields.role == VALUE else [options.statistic or "tmean"]
    return {
        statistic: days.whole_days(fields, "tmean" if fields.role == SPREAD else statistic)
        for statistic in ([fields.statistic] if fields.statistic else offered)
        if options.keeps(statistic)
    }


def _mean_and_spread(found: dict[str, dict[Any, xr.DataArray]]) -> xr.Dataset:
    described = {"units": "degC"}
    labels = {
        MEAN: attrs.on_scale(described, "mean of the weather forecast"),
        SPREAD: attrs.difference(described, "spread of the weather forecast"),
    }
    parts = []
    for statistic, mean in found[MEAN].items():
        part = xr.Dataset({MEAN: mean, SPREAD: found[SPREAD].get(statistic, mean * np.nan)})
        parts.append(
            part.assign_coords({"variable": np.array(statistic, object)} if statistic else {})
        )
    result = xr.concat(parts, "variable", join="outer") if parts[1:] else parts[0]
    return result.assign({name: result[name].assign_attrs(labels[name]) for name in labels})


def _one_place(parts: list[Fields], options: Options, are_windows: bool) -> xr.Dataset:
    source, groups = Fields.joined([x.rows(np.arange(0)) for x in parts]).source, defaultdict(list)
    for part in parts:
        groups[part.role, part.statistic].append(part)
    found: dict[str, dict[Any, xr.DataArray]] = {VALUE: {}, MEAN: {}, SPREAD: {}}
    # A statistic that is reported outranks one from readings, so it comes later.
    for role, stated in sorted(groups, key=lambda key: bool(key[1])):
        fields = days.distinct(Fields.joined(groups[role, stated]), options.duplicates)
        if not fields.end.size:
            continue
        by_statistic = (
            {stated or options.statistic: fields} if are_windows else _daily(fields, options)
        )
        for statistic, rows in by_statistic.items():
            wanted = statistic is None or options.keeps(statistic)
            if wanted and rows is not None and (array := _on_axes(rows, are_windows)) is not None:
                found[role][statistic] = array
    if found[VALUE] and found[MEAN]:
        warn(f"{source} has both runs and their mean; the mean and the spread are passed over.")
    for held in found.values():
        if None in held and len(held) > 1:
            warn(f"{source}: the readings once a day are passed over for the daily statistics.")
            del held[None]
    if found[MEAN] and found[SPREAD] and not found[VALUE]:
        return _mean_and_spread(found)
    runs = found[VALUE] or found[MEAN]
    if not runs:
        raise XfracError(
            f"{source} forecasts no whole day after the one on which it came out. A day needs one "
            "value, or steps at most 6 hours apart from end to end; add later or closer steps, and "
            "check init= and statistic=."
        )
    if None in runs:
        options.daily_statistic(source, ())
    members = {"member" in each.dims for each in runs.values()}
    if len(members) > 1:
        raise XfracError(f"{source} mixes a single run with members; open them apart.")
    named = [
        runs[name].rename(name).assign_attrs(temperature_attrs(name))
        for name in STATISTICS
        if name in runs
    ]
    return xr.merge(named, join="outer", compat="override").drop_attrs(deep=False)


def _same_cells(one: xr.DataArray, other: xr.DataArray) -> bool:
    if one is other:
        return True
    if "station" in one.coords and "station" in other.coords and not one.dims:
        return bool(one["station"].variable.equals(other["station"].variable))
    return one.sizes == other.sizes and one.coords.to_dataset().equals(other.coords.to_dataset())


def assemble(parts: list[Fields], options: Options) -> xr.Dataset:
    parts, are_windows = windows.apart_from_days(parts)
    places: list[list[Fields]] = []
    for part in parts:
        own = next((x for x in reversed(places) if _same_cells(x[0].cells, part.cells)), None)
        if own is not None:
            own.append(part)
        elif places and any(
            x.ndim or "station" not in x.coords for x in (part.cells, parts[0].cells)
        ):
            raise XfracError(
                f"{part.source} and {parts[0].source} hold different grids or places; open them "
                "apart."
            )
        else:
            places.append([part])
    results = [_one_place(each, options, are_windows) for each in places]
    if len({(*each.data_vars, *sorted(map(str, each.coords))) for each in results}) > 1:
        raise XfracError(
            f"The stations in {parts[0].source} differ in their quantities, members or positions "
            "given; open them apart."
        )
    result = results[0]
    if results[1:]:
        about = [name for name in parts[0].cells.coords if name != "station"]
        result = xr.concat(results, "station", coords=about, join="outer", compat="override")
        result = result.transpose(..., "station")
    result["lead"].attrs = attrs.in_days("days after the start")
    return compliant(windows.labelled(result) if are_windows else result)
