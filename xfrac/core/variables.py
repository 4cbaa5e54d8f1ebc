"""Running a method of one variable over a Dataset."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
import xarray as xr

from .attrs import canonical_units, provenance, synthetic_mark, without_account
from .cf import compliant
from .errors import XfracError
from .stamps import Like, with_valid_time
from .timeaxis import Data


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
        for name, variable in with_valid_time(data).data_vars.items()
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
        return compliant(results[data.name].assign_attrs(provenance(data.attrs, step)))
    described = without_account(data.attrs) | provenance(data.attrs, step)
    return compliant(xr.Dataset(results, attrs=described), data)


def statistics(
    data: Data, dim: Hashable, step: str, method: Callable[[xr.DataArray], xr.Dataset]
) -> xr.Dataset:
    return stacked(data, step, {each.name: method(each) for each in along_time(data, dim)})


def stacked(data: Data, step: str, results: Mapping[Hashable, xr.Dataset]) -> xr.Dataset:
    """The variables' statistics; for a Dataset input, along one more dimension, ``variable``."""
    result, sources = next(iter(results.values())), [data.attrs]
    if isinstance(data, xr.Dataset):
        if "variable" in data.dims:
            raise XfracError(
                "The Dataset already has a dimension called 'variable'; select one entry with "
                ".sel(variable=...), or rename it."
            )
        sources += [data[name].attrs for name in results]
        # Plain Python strings, which every Zarr version and NetCDF can store.
        names = np.array([str(name) for name in results], object)
        result = xr.concat(
            [each.drop_vars("variable", errors="ignore") for each in results.values()],
            "variable",
            data_vars="all",
            coords="minimal",
            compat="override",
            join="exact",
            combine_attrs="drop_conflicts",
        ).assign_coords(variable=names)
    mark = synthetic_mark(*sources)
    for each in result.data_vars.values():
        each.attrs.update(mark)
    return compliant(result.assign_attrs(provenance(data.attrs, step) | mark), data)


def shared_units(data: Data, dim: Hashable) -> str:
    units = {each.name: canonical_units(each.attrs) for each in along_time(data, dim)}
    if len(set(units.values())) > 1:
        raise XfracError(
            f"The variables have different units, {units}. Select the temperatures, such as "
            "ds[['tmax', 'tmin']], and bring them to the same units."
        )
    return units.popitem()[1]


def is_lone_series(data: Data, dim: Hashable) -> bool:
    return [each.ndim for each in along_time(data, dim)] == [1]


def cell_count(data: Data, dim: Hashable) -> int:
    """Count the cells or stations of the variable that has most."""
    return max(variable.size // variable.sizes[dim] for variable in along_time(data, dim))
