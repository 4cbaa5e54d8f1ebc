"""Reading the starts, leads, variables and units of a weather forecast from its labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...core import attrs, checks
from ...core.calendars import Calendar, Days
from ...core.errors import XfracError
from ...core.timeaxis import DAY, Data
from .spans import Spans

QUANTITIES = {"tmax", "tmin", "tmean"}
OWN_DIMS = "init", "recent_init", "lead", "member"  # of guidance, beside those of the cells
Values = tuple[xr.DataArray, xr.DataArray | None]  # members or mean; the spread, if it is given


def _along(guidance: Any, name: str, dim: str) -> Any:
    """Make sure that the coordinate ``name`` lies along ``dim``, even if it has one value."""
    if name not in guidance.coords or guidance[name].dims not in ((), (dim,)):
        raise XfracError(
            f"The guidance has no coordinate {name!r}. It lies over init, its start, and lead, in "
            "days; means of several days lie over init and window, with the coordinates first_lead "
            "and last_lead. xfrac.open_forecast reads files so."
        )
    return guidance if dim in guidance.dims else guidance.expand_dims(dim)


def _run_days(guidance: Data, calendar: Calendar) -> Days:
    """Give the day of each run, counted from 1970."""
    stamps = guidance["init"].values
    run_calendar = Calendar.of(stamps)
    has_dates = stamps.size and not (stamps != stamps).any()
    if run_calendar is None or run_calendar.name != calendar.name or not has_dates:
        raise XfracError(
            f"The guidance's init must be dates of the {calendar.name} calendar, as the data's are."
        )
    days = run_calendar.seconds(stamps) // DAY
    if np.unique(days).size < days.size:
        raise XfracError("The guidance has several runs on one day; select one for each day.")
    return days


def _whole_days(coordinate: xr.DataArray) -> Days:
    leads = np.atleast_1d(coordinate.values)
    units = str(coordinate.attrs.get("units", "days"))
    if leads.dtype.kind == "m":
        leads = leads / np.timedelta64(1, "D")
    elif not units.startswith("d"):
        raise XfracError(
            f"The guidance's {coordinate.name} is in {units!r}; give whole days. Means of weeks "
            "lie over window, with first_lead and last_lead, as xfrac.open_forecast gives them."
        )
    label = f"The guidance's {coordinate.name}"
    return np.array([checks.wholes(label, lead, 0, checks.MAX_LEADS)[0] for lead in leads], int)


def _spans(guidance: Any) -> tuple[Any, Spans]:
    """Put single days or windows along ``lead``, in ascending order."""
    has_windows = "window" in guidance.dims or "first_lead" in guidance.coords
    if has_windows and "lead" not in guidance.dims:
        guidance = _along(_along(guidance, "first_lead", "window"), "last_lead", "window")
        first = _whole_days(guidance["first_lead"])
        last = _whole_days(guidance["last_lead"])
        guidance = guidance.drop_vars(["first_lead", "last_lead", "lead"], errors="ignore")
        guidance = guidance.drop_vars("window", errors="ignore").rename(window="lead")
    else:
        guidance = _along(guidance, "lead", "lead")
        first = last = _whole_days(guidance["lead"])

    if not last.any():
        raise XfracError("The guidance has no lead after its start day; give leads from 1 on.")
    order = np.argsort(first)
    spans = Spans(first[order], last[order])
    if spans.overlap or (first > last).any():
        raise XfracError(
            f"The guidance's leads repeat, overlap or run backwards: {spans.pairs[:8]} (first and "
            "last lead). Select one value for each day, or give the products as a list."
        )
    return guidance.isel(lead=order), spans


def with_dates(guidance: Data, calendar: Calendar) -> tuple[Data, Spans]:
    """Put the runs in order along ``init``, labelled by their day, and the spans along ``lead``."""
    guidance = _along(guidance, "init", "init")
    days = _run_days(guidance, calendar)
    labelled, spans = _spans(guidance)
    dated = [name for name, coord in labelled.coords.items() if {"init", "lead"} & set(coord.dims)]
    labelled = labelled.drop_vars(dated).assign_coords(init=days, lead=spans.last)
    return labelled.sortby("init"), spans


def _by_quantity(guidance: Data) -> dict[Hashable, Values]:
    mean: xr.DataArray
    std: xr.DataArray | None
    if isinstance(guidance, xr.DataArray):
        mean = guidance
        std = None
    elif "ensemble_mean" in guidance or "window_mean" in guidance:
        prefix = "ensemble" if "ensemble_mean" in guidance else "window"
        mean = guidance[f"{prefix}_mean"]
        mean = mean.assign_attrs(attrs.on_scale(guidance.attrs, "") | mean.attrs)
        std = guidance.get(f"{prefix}_std")
    else:
        return {name: (values, None) for name, values in guidance.items() if "init" in values.dims}

    if "variable" not in mean.dims:
        return {mean["variable"].item() if "variable" in mean.coords else mean.name: (mean, std)}
    return {
        name: (mean.sel(variable=name), None if std is None else std.sel(variable=name))
        for name in mean["variable"].values
    }


def by_variable(guidance: Data, names: Sequence[Hashable]) -> dict[Hashable, Values]:
    """Find the guidance for each of the data's variable ``names`` that has some."""
    quantities = _by_quantity(guidance)
    is_one_to_one = len(quantities) == len(names) == 1
    if is_one_to_one and not {*quantities, *names} <= QUANTITIES:
        matched = dict(zip(names, quantities.values(), strict=True))
    else:
        by_text = {str(name): values for name, values in quantities.items()}
        matched = {name: by_text[str(name)] for name in names if str(name) in by_text}
    if not matched:
        raise XfracError(
            f"The guidance is for {list(quantities)}, and the data has {list(names)}. Select or "
            "rename the variables, so that they match."
        )
    for name, (mean, _) in matched.items():
        if "lead" not in mean.dims or "window" in mean.dims:
            raise XfracError(
                f"The guidance for {name!r} mixes single days and windows. Give them apart, as "
                "guidance=[days, windows]."
            )
    return matched


def moments(values: Values, variable: xr.DataArray) -> xr.Dataset:
    """Give ``ensemble_mean`` and ``ensemble_std`` in the variable's units, and any ``members``.

    The members lie over ``recent_init``. They keep their units, as only their correlation is used.
    """
    mean, std = values
    units = attrs.canonical_units(mean.attrs)
    wanted_units = attrs.canonical_units(variable.attrs)
    result = {}
    if "member" in mean.dims:
        members = mean
        count = members.count("member")
        mean = members.sum("member") / count.where(count > 0)
        squares = ((members - mean) ** 2).sum("member")
        std = (squares / (count - 1).where(count > 1)) ** 0.5
        result["members"] = members.rename(init="recent_init")
    if std is None:
        std = xr.full_like(mean, np.nan, float)
    if units and wanted_units and units != wanted_units:
        if not (attrs.is_temperature({"units": units}) and attrs.is_temperature(variable.attrs)):
            raise XfracError(
                f"The guidance is in {units!r} and the data in {wanted_units!r}; convert it."
            )
        mean = attrs.converted(mean, units, variable.attrs)
        std = attrs.converted(std, units, attrs.difference(variable.attrs, ""))
    # A spread of zero is a single run in an ensemble's form.
    std = std.where(std > 0).broadcast_like(mean)
    return xr.Dataset({"ensemble_mean": mean, "ensemble_std": std, **result})
