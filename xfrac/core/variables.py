"""Running a method of one variable over a Dataset."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from .attrs import provenance, synthetic_mark
from .errors import XfracError
from .timeaxis import Data

Like = TypeVar("Like", xr.DataArray, xr.Dataset)


def along_time(data: Data, dim: Hashable) -> list[xr.DataArray]:
    """The numeric variables that have the time axis; bounds, ``crs`` and the like are not."""
    if isinstance(data, xr.DataArray):
        if data.dtype.kind not in "iuf":
            raise XfracError(f"The data holds {data.dtype} values; convert them to numbers.")
        return [data]
    bounds = {
        where.get("bounds")
        for variable in data.variables.values()
        for where in (variable.attrs, variable.encoding)
    }
    found = [
        variable
        for name, variable in data.data_vars.items()
        if dim in variable.dims and variable.dtype.kind in "iuf" and name not in bounds
    ]
    if not found:
        raise XfracError(f"No numeric variable has the time axis {dim!r}; check the Dataset.")
    return found


def like_input(
    data: Like, dim: Hashable, step: str, method: Callable[[xr.DataArray], xr.DataArray]
) -> Like:
    """A DataArray for a DataArray, and a Dataset of the same variables for a Dataset."""
    results = {
        each.name: method(each)
        .rename(each.name)
        .assign_attrs(synthetic_mark(data.attrs, each.attrs))
        for each in along_time(data, dim)
    }
    if isinstance(data, xr.DataArray):
        return results[data.name].assign_attrs(provenance(data.attrs, step))
    return xr.Dataset(results, attrs=data.attrs | provenance(data.attrs, step))


def statistics(
    data: Data, dim: Hashable, step: str, method: Callable[[xr.DataArray], xr.Dataset]
) -> xr.Dataset:
    """A Dataset of statistics; for a Dataset input, with one more dimension, ``variable``."""
    if isinstance(data, xr.Dataset) and "variable" in data.dims:
        raise XfracError(
            "The Dataset already has a dimension called 'variable'; select one entry with "
            ".sel(variable=...), or rename it."
        )
    variables = along_time(data, dim)
    results = [method(each) for each in variables]
    result = results[0]
    if isinstance(data, xr.Dataset):
        # Plain Python strings, which every Zarr version and NetCDF can store.
        names = np.array([str(each.name) for each in variables], object)
        result = xr.concat(
            [each.drop_vars("variable", errors="ignore") for each in results],
            "variable",
            data_vars="all",
            coords="minimal",
            compat="override",
            join="exact",
            combine_attrs="drop_conflicts",
        ).assign_coords(variable=names)
    mark = synthetic_mark(data.attrs, *(each.attrs for each in variables))
    for each in result.data_vars.values():
        each.attrs.update(mark)
    return result.assign_attrs(provenance(data.attrs, step) | mark)
