"""Forecasts and ensembles, from a fitted model or from a model's name."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..core.apply import Array, Output, check_size, real_type
from ..core.errors import warn
from ..core.order import Group, one_place_each
from ..core.timeaxis import Data
from ..core.variables import Like, along_time, like_input, stacked
from ..kernels.status import NOT_OBSERVED
from . import doubts, normals, starts, status, together
from .fit import refuse_if_no_series
from .forecaster import Forecaster
from .groups import map_group
from .guidance import progress
from .plan import Plan, plan
from .questions.table import MEMBERS


def _outputs(
    planned: Plan, variable: xr.DataArray, stamps: Array, variable_count: int
) -> dict[str, Output]:
    by_start = {"init": planned.days.size}
    outputs = {
        name: Output(output.attrs, by_start | dict(output.dims), real_type(variable))
        for name, output in planned.questions.layout(variable.attrs, planned.members).items()
    }
    cell_bytes = sum(output.cell_bytes for output in outputs.values())
    check_size(variable, planned.recent.axis.dim, cell_bytes, variable_count)
    if "normal" in outputs:
        outputs |= normals.YEAR_OUTPUTS
    return outputs | {
        "status": replace(status.OUTPUT, dims=by_start),
        "last_observed": Output({"long_name": "last day observed by init"}, by_start, stamps.dtype),
    }


def _run(data: Data, **arguments: Any) -> tuple[Plan, dict[Hashable, xr.Dataset]]:
    """Give the plan and each variable's result. The ``arguments`` are those of ``plan``."""
    planned, extras = plan(data, **arguments)
    axis = planned.recent.axis
    variables = along_time(data, axis.dim)
    stamps = starts.stamps(data, axis, np.arange(axis.size))
    forecaster = Forecaster(planned, np.append(stamps, axis.calendar.no_date(stamps)))
    starts_on_last_date = arguments["init"] is None and not planned.weather_models
    for variable in variables:
        if starts_on_last_date and variable.chunks is not None:
            alike = [other for other in variables if other.dims == variable.dims]
            ends = [other[{axis.dim: -1}].notnull() for other in alike]
            extras[variable.name]["ends_observed"] = sum(ends[1:], ends[0])

    mapped: dict[Hashable, xr.Dataset] = {}
    with doubts.gathering() as left_out:
        for group in _groups(planned, data):
            mapped |= map_group(
                forecaster,
                group,
                data,
                axis.dim,
                settings=planned.settings,
                rows=planned.read.axis.rows,
                outputs=[_outputs(planned, variable, stamps, len(variables)) for variable in group],
                extras=[extras[variable.name] for variable in group],
                work_bytes=planned.work_bytes,
                compiles=planned.model.compiles * planned.refit,
            )
    left_out.report()
    dates = starts.coordinates(data, axis, planned.days, planned.leads)
    results = {}
    for variable in variables:
        coordinates = dates | planned.questions.coordinates(variable.attrs)
        results[variable.name] = mapped[variable.name].assign_coords(coordinates)

    is_computed = all(result["status"].chunks is None for result in results.values())
    if planned.weather_models and is_computed:
        learnt = progress.text(progress.found_in(list(results.values())))
        planned = replace(planned, attrs=planned.attrs | {"guidance": learnt})
    return planned, results


def _groups(planned: Plan, data: Data) -> list[Group]:
    """Group the variables that share their members. The others are forecast one by one."""
    groups = []
    for group in one_place_each(data, planned.recent.axis.dim):
        is_joint = together.needs_members(
            planned.model,
            [str(variable.name) for variable in group],
            guided=bool(planned.weather_models),
            wanted=planned.questions.need_members,
        )
        groups += [group] if is_joint else [[variable] for variable in group]
    return groups


def forecast(data: Data, **arguments: Any) -> xr.Dataset:
    planned, results = _run(data, **arguments)
    result = stacked(data, f"forecast(model={planned.model.name!r})", results)
    if result["status"].chunks is None and not (result["status"] == NOT_OBSERVED).any():
        refuse_if_no_series(result, "forecast")
    return result.assign_attrs(planned.attrs | _own_base_period(result, planned))


def _own_base_period(result: xr.Dataset, planned: Plan) -> dict[str, str]:
    """State the years that the cells have, which may be fewer than the dates promised."""
    years = normals.years_text(result["base_first_year"], result["base_last_year"])
    if years is None:
        return {}
    period = planned.base_period
    if period.chosen and years != planned.attrs["base_period"]:
        warn(f"Of the base period {period.first} to {period.last}, the data has only {years}.")
    return {"base_period": years}


def ensemble(data: Like, **arguments: Any) -> Like:
    planned, results = _run(data, asked={"table": MEMBERS}, **arguments)
    number = {"long_name": "ensemble member", "standard_name": "realization"}

    def of_variable(variable: xr.DataArray) -> xr.DataArray:
        label = variable.attrs.get("long_name", variable.name or "temperature")
        members = results[variable.name]["members"].assign_attrs(long_name=f"forecast {label}")
        return members.assign_coords(member=("member", np.arange(planned.members), number))

    step = f"ensemble(model={planned.model.name!r})"
    return like_input(data, planned.recent.axis.dim, step, of_variable).assign_attrs(planned.attrs)
