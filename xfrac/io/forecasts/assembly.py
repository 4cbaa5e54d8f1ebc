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
from .. import account
from ..options import Options
from ..stations.joining import temperature_attrs
from . import days, members, reported, resolution, windows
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
        raise members.mixed_refusal(fields.source)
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
        days.check_spacing(fields)
        account.current().formed_days("one value a day in each run, taken on its date")
        if not fields.statistic:
            days.check_one_clock(fields)
        elif not ((dates := fields.end - checks.utc_offset(options.utc_offset)) % DAY).any():
            fields = replace(fields, end=dates)  # a day's statistic has a date, not an instant
        return {fields.statistic or options.statistic: fields}
    midnight = f"midnight {account.zone(options.utc_offset)}"
    account.current().formed_days(f"whole days of each run's steps, which begin at {midnight}")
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


def _by_role_and_statistic(
    parts: list[Fields], options: Options, are_windows: bool
) -> dict[tuple[str, str | None], Fields | None]:
    """Reduce the steps to days, or keep their windows. None where no whole day is left."""
    groups = defaultdict(list)
    for part in parts:
        groups[part.role, part.statistic].append(part)
    result: dict[tuple[str, str | None], Fields | None] = {}
    # A statistic that is reported outranks one from readings, so it comes later.
    for role, stated in sorted(groups, key=lambda key: bool(key[1])):
        steps = days.distinct(Fields.joined(groups[role, stated]), options.duplicates)
        if not steps.end.size or (stated and not options.keeps(stated)):
            continue
        by_statistic = (
            {stated or options.statistic: steps} if are_windows else _daily(steps, options)
        )
        for statistic, rows in by_statistic.items():
            from_readings = result.get((role, statistic))
            # Values at one hour of the day are no substitute for the day's extremes.
            are_whole_days = from_readings is not None and from_readings.statistic is not None
            if from_readings is not None and are_whole_days and role == VALUE:
                rows = reported.completed(steps, rows, from_readings)
            if rows is not None or (stated and from_readings is None):
                result[role, statistic] = rows
    return result


def _no_whole_day(source: str) -> XfracError:
    return XfracError(
        f"{source} forecasts no whole day after the one on which it came out. A day needs one "
        "value, steps at most 6 hours apart from end to end, or a daytime's maximum or a night's "
        "minimum. Add later or closer steps, open a converted file's original GRIB, or check "
        "init=, statistic= and utc_offset=."
    )


def _note_origins(variable: str, origins: Mapping[str, str]) -> None:
    for column, how in origins.items():
        account.current().became(variable, column, how)


def _one_place(parts: list[Fields], options: Options, are_windows: bool) -> xr.Dataset:
    source = Fields.joined([part.rows(np.arange(0)) for part in parts]).source
    found: dict[str, dict[Any, xr.DataArray]] = {VALUE: {}, MEAN: {}, SPREAD: {}}
    incomplete = []
    origins = {}
    for (role, statistic), rows in _by_role_and_statistic(parts, options, are_windows).items():
        if rows is None:
            incomplete.append(statistic)
        elif (array := _on_axes(rows, are_windows)) is not None:
            found[role][statistic] = array
            origins[role, statistic] = rows.origins
    if not found[VALUE] and not found[MEAN]:
        if found[SPREAD]:
            raise XfracError(f"{source} holds only an ensemble's spread; open it with its mean.")
        raise _no_whole_day(source)
    for statistic in dict.fromkeys(incomplete):
        warn(f"{source}: the steps of {statistic} cover no whole day, and are passed over.")
    if found[VALUE] and found[MEAN]:
        warn(f"{source} has both runs and their mean; the mean and the spread are passed over.")
    elif found[VALUE] and found[SPREAD]:
        warn(f"{source} has a spread but no ensemble's mean; the spread is passed over.")
    for held in found.values():
        if None in held and len(held) > 1:
            warn(f"{source}: the readings once a day are passed over for the daily statistics.")
            del held[None]
    if found[MEAN] and found[SPREAD] and not found[VALUE]:
        for role, statistic in origins:
            if statistic in found[role] and statistic in found[MEAN]:
                _note_origins(role, origins[role, statistic])
        return _mean_and_spread(found)
    role = VALUE if found[VALUE] else MEAN
    runs = found[role]
    if None in runs:
        options.daily_statistic(source, ())
    if len({"member" in values.dims for values in runs.values()}) > 1:
        raise members.mixed_refusal(source)
    for statistic in runs:
        _note_origins(statistic, origins[role, statistic])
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


def _by_place(parts: list[Fields]) -> list[list[Fields]]:
    """Group the parts by their station. A grid is one place."""
    places: list[list[Fields]] = []
    for part in parts:
        same = (place for place in reversed(places) if _same_cells(place[0].cells, part.cells))
        if (place := next(same, None)) is not None:
            place.append(part)
        else:
            places.append([part])
    first_parts = [place[0] for place in places]
    are_stations = all(
        not part.cells.ndim and "station" in part.cells.coords for part in first_parts
    )
    if len(places) == 1 or are_stations:
        return places
    if (on_one_grid := resolution.on_first_grid(places)) is not None:
        return [on_one_grid]
    source, other_source = (part.source for part in first_parts[:2])
    if source == other_source:
        raise XfracError(
            f"{source} holds temperatures on different grids. Choose one with variable=, or split "
            "the file, as with: grib_copy FILE 'part_[md5GridSection].grib'"
        )
    raise XfracError(
        f"{other_source} and {source} hold different grids or places; open them apart."
    )


def assemble(parts: list[Fields], options: Options) -> xr.Dataset:
    """Join the parts of all files, and reduce their steps to days or windows."""
    parts, are_windows = windows.apart_from_days(windows.without_long_extremes(parts))
    if are_windows:
        account.current().formed_days("means of several days, kept as windows of leads")
    places = _by_place(parts)
    if options.duplicates == "refuse":
        places = [members.from_file_names(place) for place in places]
    places = [members.with_control(place) for place in places]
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
