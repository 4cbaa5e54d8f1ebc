"""Opening daily indices, such as the Arctic Oscillation."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.apply import Array
from ..core.calendars import Calendar
from ..core.errors import XfracError
from ..core.timeaxis import DAY, TimeAxis
from ..core.variables import along_time
from . import celsius, datasets, dated, documents, layout, numbers, paths
from .dates import Stamps
from .documents import Document
from .formats import cpc
from .options import Options, listed


def _wanted(names: list[str], source: str, options: Options) -> list[str]:
    if options.variable is None:
        return names
    wanted = [options.variable] if isinstance(options.variable, str) else options.variable
    by_case = {name.lower(): name for name in names} | {name: name for name in names}
    for name in wanted:
        if name not in by_case and name.lower() not in by_case:
            raise XfracError(f"{source} has no {name!r}; choose variable= from {listed(names)}.")
    return [by_case.get(name) or by_case[name.lower()] for name in wanted]


def _columns(document: Document, options: Options) -> tuple[Stamps, dict[str, Array]]:
    unnamed = cpc.index_name(Path(document.name).name) or "index"
    if fixed := cpc.read(document):
        return fixed[0], {unnamed: numbers.parse(fixed[1], options)}
    found = layout.find(document, options)
    if found is None:
        raise XfracError(
            f"{document.name} has no table with a column of daily dates. Check the file; a monthly "
            "index will not do, and dates such as 2024-01-31 always work."
        )
    names = _wanted(found.value_names, document.name, options)
    stamps, columns = found.read(options, *map(found.table.names.index, names))
    values = {}
    for name in names:
        column = columns[found.table.names.index(name)]
        numeric = np.array([bool(numbers.NUMBER.fullmatch(text)) for text in column.texts])
        if numeric.any() or options.variable:  # columns of words are remarks
            is_cpc = name.lower().endswith("_index_cdas")
            label = (is_cpc and cpc.index_name(name)) or (
                unnamed if [name] == ["column 2"] == names else name
            )
            values[label] = numbers.parse(column, options)
    if not values:
        raise XfracError(f"{document.name} has dates but no column of numbers; check the file.")
    return stamps, values


def _from_text(path: str, options: Options) -> xr.Dataset:
    parts = documents.unpack(path)
    if len(parts) > 1:
        raise XfracError(
            f"{path} holds {listed([name for name, _ in parts])}; unpack it and open one."
        )
    stamps, columns = _columns(documents.decode(*parts[0]), options)
    days = stamps.seconds // DAY
    dated.check_span(days, path)
    if dated.is_sub_daily(stamps.seconds):
        raise XfracError(
            f"{path} is sub-daily, and a driver needs one value a day; average it by day."
        )
    axis = np.arange(days.min(), days.max() + 1)
    result = xr.Dataset(coords={"time": Calendar().stamps(axis)})
    for name, values in columns.items():
        values = celsius.without_codes(
            np.where(np.isinf(values), np.nan, values), options.missing_numbers, index=True
        )
        own, values = dated.one_a_day(stamps.seconds, values, options.duplicates, path)
        complete = np.full(axis.size, np.nan)
        complete[own - axis[0]] = values
        result[name] = (
            "time",
            complete,
            {"long_name": f"{name.upper()} index" if cpc.index_name(name) == name else name},
        )
    return result


def _from_dataset(path: str, kind: str, options: Options) -> xr.Dataset:
    with datasets.open_lazily(path, kind)[0] as dataset, datasets.naming(path):
        dim = TimeAxis.daily(dataset, path).dim
        names = [str(each.name) for each in along_time(dataset, dim) if each.ndim <= 2]
        if not names:
            raise XfracError(
                f"{path} holds maps, not an index; make series of them with .frac.patterns."
            )
        return (
            dataset[_wanted(names, path, options)].compute().drop_encoding().rename({dim: "time"})
        )


def open_index(
    path: str | PathLike[str],
    *,
    variable: str | Sequence[str] | None = None,
    date_order: str | None = None,
    date_column: str | None = None,
    decimal: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    duplicates: str = "refuse",
) -> xr.DataArray | xr.Dataset:
    """A daily index on a complete ``time`` axis: a DataArray, or a Dataset for several columns.

    Reads the Climate Prediction Center's two formats, any dated table, and series in NetCDF or
    Zarr. ``variable`` chooses columns; the other keywords are those of :func:`open_temperature`.
    """
    options = Options(
        variable,
        date_order=date_order,
        date_column=date_column,
        decimal=decimal,
        missing=missing,
        duplicates=duplicates,
    )
    found = paths.expand(path)
    if len(found) > 1:
        raise XfracError(
            f"open_index takes one file, not {len(found)}; open each, and pass a list as the "
            "driver."
        )
    kind = paths.kind(found[0])
    result = (
        _from_text(found[0], options) if kind == "other" else _from_dataset(found[0], kind, options)
    )
    return result if len(result.data_vars) > 1 else next(iter(result.data_vars.values()))
