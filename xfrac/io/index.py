"""Opening climate indices, such as the Arctic Oscillation, as they were known on each day."""

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks, stamps
from ..core.calendars import Calendar, Days
from ..core.errors import XfracError, warn
from ..core.stamps import is_sub_daily
from ..core.timeaxis import DAY, TimeAxis, find_dates, ordered_seconds
from ..core.variables import along_time
from . import account, cadence, celsius, indices, paths
from .duplicates import tolerance_of
from .grids import files
from .indices import periods
from .options import Options, listed
from .text import documents
from .text.documents import Document
from .unpacking import unpack

_KEYWORDS_OF_THE_RECORD = (
    r"\b(variable|date_column|date_format|header|sheet|decimal|missing|duplicates|encoding)="
)


def _note_columns(names: list[str], chosen: list[str], options: Options) -> None:
    """Record the columns, where the reader has not recorded them under the file's own names."""
    record = account.current()
    for name in names:
        if name not in chosen:
            record.left_out(name, "variable= can choose it")
        elif name not in record.origins:
            record.became(name, name)
            if options.variable is not None:
                record.chose(name, "variable= names it")


def _note_daily(delay: int | None) -> None:
    when = f"{delay} days after its date, as delay= says" if delay else "on its date"
    account.current().formed_days(f"one value a day, which counts {when}")


def _as_published(
    series: xr.DataArray, ends: Days, delay: int | None, calendar: Calendar, label: str
) -> xr.DataArray:
    delay = periods.DEFAULT_DELAY if delay is None else delay
    days, newest = periods.published(ends, delay, calendar, label)
    account.current().formed_days(
        f"one value {periods.spacing_in_words(ends, calendar, label)}, which counts from {delay} "
        "days after the last day of its period until the next is due"
    )
    daily = series.isel(time=newest).where(xr.DataArray(newest >= 0, dims="time"))
    return daily.assign_coords(time=calendar.stamps(days)).assign_attrs(
        comment=f"Each value counts from {delay} days after the last day of its period."
    )


def _document(path: str, options: Options) -> Document:
    parts = unpack(path, options.sheet)
    if len(parts) > 1:
        raise XfracError(
            f"{path} holds {listed([name.removeprefix(path).strip(',/ ') for name, _ in parts])}. "
            "Choose one sheet of a workbook with sheet=, or unpack an archive and open one file."
        )
    return documents.decode(*parts[0], options.encoding)


def _in_publishers_layout(document: Document, options: Options) -> periods.Index | None:
    """Read one of the layouts in which indices are published, unless the user describes a table."""
    date_columns = np.size(options.date_column)
    if options.header is not None or options.date_format is not None or date_columns > 1:
        return None
    readers = (reader for reader in indices.READERS if reader is not indices.plain.read)
    return next(filter(None, (reader(document, options) for reader in readers)), None)


def has_publishers_layout(path: str, options: Options) -> bool:
    """Tell whether a file is laid out as one of the published indices is."""
    try:
        is_text = paths.kind(path) == "other"
        return is_text and _in_publishers_layout(_document(path, options), options) is not None
    except XfracError:
        return False


def _read_text(document: Document, options: Options) -> tuple[periods.Index, list[str]]:
    """Give what a text holds, and the names of the columns to take."""
    if index := _in_publishers_layout(document, options):
        if options.date_column is not None:
            warn(f"{document.name} has a publisher's own layout, so date_column= is not used.")
        account.current().read_dates("from their places in the publisher's layout")
        names = list(index.columns)
        chosen = options.among(names, document.name) or list(index.default) or names
        _note_columns(names, chosen, options)
        return index, chosen
    if index := indices.plain.read(document, options):  # which parses only the columns asked for
        _note_columns(list(index.columns), list(index.columns), options)
        return index, list(index.columns)
    raise XfracError(
        f"{document.name} has no table with a column of dates. Say where they are with header=, "
        "date_column= and date_format=, or pass a DataFrame."
    )


def _from_text(document: Document, options: Options, delay: int | None) -> xr.Dataset:
    path = document.name
    index, names = _read_text(document, options)
    days, calendar = index.stamps.seconds // DAY, Calendar()
    cadence.check_span(days, path)
    if is_sub_daily(index.stamps.seconds):
        raise XfracError(
            f"{path} is sub-daily, and a driver needs one value a day; average it by day."
        )
    if index.caution and delay is None:
        warn(f"{path}: {index.caution}")
    result = {}
    for name in names:
        values = celsius.without_codes(
            np.where(np.isinf(index.columns[name]), np.nan, index.columns[name]),
            [*options.missing_numbers, *index.missing],
            index=True,
        )
        ends = index.ends
        if ends is None and not periods.is_daily(days):
            ends = periods.last_days(days, name, calendar, path)
        seconds = (days if ends is None else ends) * DAY
        seconds, values = cadence.distinct(
            seconds, values, options.duplicates, path, tolerance=tolerance_of(values)
        )
        long_name = f"{name.upper()} index" if periods.known_name(name) == name else name
        series = xr.DataArray(values, {"time": seconds // DAY}, "time")
        series.attrs["long_name"] = long_name
        if ends is None:
            _note_daily(delay)
            axis = np.arange(days.min(), days.max() + 1)
            time = calendar.stamps(axis + (delay or 0))
            result[name] = series.reindex(time=axis).assign_coords(time=time)
        else:
            result[name] = _as_published(series, seconds // DAY, delay, calendar, path)
    return xr.merge([each.rename(name) for name, each in result.items()], join="outer").drop_attrs(
        deep=False
    )


def _from_dataset(
    dataset: xr.Dataset, label: str, options: Options, delay: int | None
) -> xr.Dataset:
    options.warn_if_only_for_tables(label)
    dim, dates = find_dates(dataset, label)
    calendar, seconds = ordered_seconds(dates, label)
    names = [str(each.name) for each in along_time(dataset, dim) if each.ndim <= 2]
    if not names:
        raise XfracError(
            f"{label} holds maps, not an index; make series of them with .frac.patterns."
        )
    chosen_names = options.among(names, label) or names
    _note_columns(names, chosen_names, options)
    account.current().read_dates(f"along {dim!r}, in the {calendar.name} calendar")
    chosen = dataset[chosen_names].compute().drop_encoding()
    chosen = chosen.drop_vars(["time", "valid_time", dim], errors="ignore")
    chosen = (chosen if dim == "time" else chosen.rename({dim: "time"})).assign_coords(time=dates)
    if periods.is_daily(days := seconds // DAY):
        TimeAxis.daily(dataset, label)
        _note_daily(delay)
        return chosen.assign_coords(time=calendar.stamps(days + delay)) if delay else chosen
    bounds = stamps.bounds(dataset, dim) if dim in dataset.coords else None
    result = {}
    for name, series in chosen.data_vars.items():
        if bounds is None or periods.known_name(str(name)) in periods.CENTRED:
            ends = periods.last_days(days, str(name), calendar, label)
        else:
            ends = (calendar.seconds(bounds.values[:, 1]) - 1) // DAY
            month_ends = periods.month_ends(ends, 0, calendar)  # some name the last day itself
            ends = month_ends if (month_ends - ends == 1).all() else ends
        result[name] = _as_published(series.reset_coords(drop=True), ends, delay, calendar, label)
    return xr.merge(result.values(), join="outer").drop_attrs(deep=False)


def _opened(given: Any, options: Options, delay: int | None) -> xr.Dataset:
    label = f"The {type(given).__name__}"
    if isinstance(given, pd.Series | xr.DataArray):
        name = "index" if given.name is None else str(given.name)
        given = (
            given.to_frame(name) if isinstance(given, pd.Series) else given.to_dataset(name=name)
        )
    if isinstance(given, pd.DataFrame):
        options.warn_if_sheet_is_named(label)
        return _from_text(documents.of_frame(given, label), options, delay)
    if isinstance(given, xr.Dataset):
        return _from_dataset(given, label, options, delay)
    path, *others = paths.expand(given)
    if others:
        raise XfracError(
            f"open_index takes one file, not {len(others) + 1}; open each, and pass a list as the "
            "driver."
        )
    if (kind := paths.kind(path)) == "other":
        return _from_text(_document(path, options), options, delay)
    with files.open_lazily(path, kind)[0] as dataset, files.naming(path):
        return _from_dataset(dataset, path, options, delay)


def open_index(
    path: str | PathLike[str] | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray,
    *,
    delay: int | None = None,
    variable: str | Sequence[str] | None = None,
    date_order: str | None = None,
    date_column: str | Sequence[str] | None = None,
    date_format: str | None = None,
    header: int | Sequence[int] | Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    duplicates: str = "refuse",
    encoding: str | None = None,
) -> xr.DataArray | xr.Dataset:
    """An index on a daily ``time`` axis: a DataArray, or a Dataset for several columns.

    Each day holds the newest published value. A weekly, monthly or seasonal value counts from
    ``delay`` days (by default 10) after the last day of its period, until the next is due. A daily
    index keeps its dates, unless ``delay`` moves them. ``path`` may also be a DataFrame,
    Series, Dataset or DataArray. ``variable`` chooses columns; the other keywords are those of
    :func:`open_temperature`.
    """
    if delay is not None:
        delay = checks.whole("delay", delay, 0, checks.MAX_LAG)
    options = Options(
        variable,
        date_order=date_order,
        date_column=date_column,
        date_format=date_format,
        header=header,
        sheet=sheet,
        decimal=decimal,
        missing=missing,
        duplicates=duplicates,
        encoding=encoding,
    )
    with account.keeping() as record:
        result = _opened(path, options, delay)
    if len(result.data_vars) > 1:
        return record.attached(result)
    return record.attached(next(iter(result.data_vars.values())))


def open_driver(path: str, date_order: str | None) -> xr.DataArray | xr.Dataset:
    """Open an index that a command names beside its record, whose other flags are the record's."""
    try:
        return open_index(path, date_order=date_order)
    except XfracError as error:
        if not re.search(_KEYWORDS_OF_THE_RECORD, str(error)):
            raise
        raise XfracError(
            f"{error} For a driver, give that keyword to xfrac.open_index in Python, and save its "
            "result with to_netcdf."
        ) from None
