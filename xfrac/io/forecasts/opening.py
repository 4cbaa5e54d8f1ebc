"""Opening weather forecasts of any format."""

import datetime
import numbers
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from ...core import attrs, checks
from ...core.errors import XfracError, warn
from .. import account
from .. import paths as _paths
from ..grids import files
from ..options import NoTemperatureError, Options, listed
from ..temperature import Paths
from ..text import documents
from ..unpacking import unpack
from . import arrays, assembly, formats, grib, open_meteo, tables, verif
from .fields import HOUR, Fields, NoDailyValuesError, Settings

_LOADED_BYTES = 256 * 2**20
_MOST_DELAY_HOURS = 240


def _day(init: Any) -> int:
    try:
        if isinstance(init, numbers.Number):
            raise ValueError(init)
        day = datetime.date.fromisoformat(str(init)[:10])
    except ValueError:
        raise XfracError(f"init must be one date, such as '2024-01-31', not {init!r}.") from None
    return int(np.datetime64(day, "D").astype(np.int64))


def _loaded(parts: list[Fields]) -> list[Fields]:
    # The libraries for GRIB and NetCDF gain nothing from threads.
    values = dask.compute(*(part.values for part in parts), scheduler="synchronous")
    return [replace(part, values=own) for part, own in zip(parts, values, strict=True)]


def _from_table(document: documents.Document, settings: Settings) -> list[Fields]:
    if settings.options.header is None:
        document = verif.as_plain_table(document, settings.options)
    return tables.read(document, settings)


def _from_text(source: str, content: bytes, settings: Settings) -> list[Fields]:
    formats.refuse_unread(source, content)
    document = documents.decode(source, content, settings.options.encoding)
    if not open_meteo.is_reply(document):
        return _from_table(document, settings)
    settings.options.warn_if_only_for_tables(source)
    settings = replace(settings, options=replace(settings.options, header=None, date_format=None))
    texts = open_meteo.as_tables(document)
    return [fields for text in texts for fields in tables.read(text, settings)]


def _open_dataset(path: str, kind: str, source: str, options: Options) -> xr.Dataset:
    try:
        return files.open_lazily(path, kind, options.storage_options)[0]
    except XfracError as error:
        if "months since" not in str(error):  # which xarray cannot decode, though it is sound
            raise XfracError(str(error).replace(path, source)) from error.__cause__
    return files.open_lazily(path, kind, options.storage_options, decode_times=False)[0]


@dataclass
class _Collection:
    """What the files have given so far."""

    parts: list[Fields] = field(default_factory=list)
    attributes: list[Mapping[Any, Any]] = field(default_factory=list)  # of each Dataset
    lacking: dict[str, NoTemperatureError] = field(default_factory=dict)  # by file
    grids: grib.Grids = field(default_factory=dict)

    def _read(self, path: str, source: str, settings: Settings, opened: ExitStack) -> list[Fields]:
        """Read GRIB, NetCDF or Zarr lazily. ``opened`` keeps the file open."""
        settings.options.warn_if_only_for_tables(source)
        kind = _paths.kind(path)
        if kind == "grib":
            return grib.read(path, source, settings, self.grids)
        dataset = opened.enter_context(_open_dataset(path, kind, source, settings.options))
        self.attributes.append(dataset.attrs)
        with files.naming(source):
            return arrays.read(dataset, source, settings)

    def _read_content(self, source: str, content: bytes, settings: Settings) -> list[Fields]:
        if _paths.kind_of_bytes(content) == "other":
            return _from_text(source, content, settings)
        with tempfile.TemporaryDirectory() as folder, ExitStack() as opened:
            unpacked = Path(folder) / "unpacked"
            unpacked.write_bytes(content)
            return _loaded(self._read(str(unpacked), source, settings, opened))

    def add(self, path: str, settings: Settings, opened: ExitStack) -> None:
        """Read a file, or each file in an archive."""
        is_read_in_place = _paths.kind(path) != "other"
        sheet = settings.options.sheet
        for source, content in [(path, b"")] if is_read_in_place else unpack(path, sheet):
            try:
                if is_read_in_place:
                    self.parts += self._read(path, source, settings, opened)
                else:
                    self.parts += self._read_content(source, content, settings)
            except NoTemperatureError as error:
                self.lacking[Path(source).name] = error

    def report_lacking(self) -> None:
        """Name the files that gave nothing, and refuse if all of them did."""
        unusable = {
            name: error
            for name, error in self.lacking.items()
            if isinstance(error, NoDailyValuesError)
        }
        if not self.parts:
            raise next(iter((unusable or self.lacking).values()))
        if unusable:
            reason = next(iter(unusable.values()))
            warn(f"These files are passed over: {listed([*unusable])}. {reason}")
        if others := [name for name in self.lacking if name not in unusable]:
            warn(f"These files hold no air temperature, and are passed over: {listed(others)}.")


def _from_files(paths: list[str], settings: list[Settings]) -> xr.Dataset:
    collection = _Collection()
    with ExitStack() as opened:
        for path, file_settings in zip(paths, settings, strict=True):
            collection.add(path, file_settings, opened)
        collection.report_lacking()
        parts = collection.parts
        if sum(part.values.nbytes for part in parts) <= _LOADED_BYTES:
            parts = _loaded(parts)
    forecast = assembly.assemble(parts, settings[0].options)
    return forecast.assign_attrs(attrs.synthetic_mark(*collection.attributes))


def _from_memory(data: pd.DataFrame | xr.Dataset | xr.DataArray, settings: Settings) -> xr.Dataset:
    label = f"The {type(data).__name__}"
    if isinstance(data, pd.DataFrame):
        settings.options.warn_if_sheet_is_named(label)
        parts = _from_table(documents.of_frame(data, label), settings)
        return assembly.assemble(parts, settings.options)
    dataset = (
        data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "forecast")
    )
    settings.options.warn_if_only_for_tables(label)
    parts = arrays.read(dataset, label, settings)
    if not any(each.chunks for each in dataset.data_vars.values()):
        parts = _loaded(parts)
    return assembly.assemble(parts, settings.options).assign_attrs(attrs.synthetic_mark(data.attrs))


def open_forecast(
    paths: Paths | pd.DataFrame | xr.Dataset | xr.DataArray,
    *,
    init: str | datetime.date | np.datetime64 | None = None,
    lead: int | Sequence[int] | None = None,
    delay_hours: int = 8,
    variable: str | Sequence[str] | Mapping[str, str] | None = None,
    statistic: str | None = None,
    units: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    header: int | Sequence[int] | Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    duplicates: str = "refuse",
    utc_offset: float = 0,
    storage_options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """A weather forecast in degC over ``init``, ``lead`` and any ``member``, for ``guidance=``.

    It reads GRIB, NetCDF, Zarr, Open-Meteo's replies, and tables with a start or a valid date and
    a lead, also from zip, tar, gzip, bz2 and xz.

    Members and single runs become ``tmax``, ``tmin`` and ``tmean``; a mean and a spread become
    ``ensemble_mean`` and ``ensemble_std``. ``init`` is the day on which a run came out, and
    ``lead`` counts the whole days after it. Means of several days, such as weeks, lie over
    ``window`` instead, with ``first_lead`` and ``last_lead``. Grids of more than 256 MiB open
    lazily. The keywords not described here are those of :func:`open_temperature`.

    Parameters
    ----------
    paths
        A path, a glob or a list of them; or a DataFrame, Dataset or DataArray.
    init
        For a file with valid times only, such as Open-Meteo's: the day on which its run came out.
    lead
        For a table with one date in each row: the days from the start to the day that is
        forecast. A list has one for each file.
    delay_hours
        From the start of a run until it is out. A run of 18 UTC thus belongs to the next day.
    """
    options = Options(
        variable=variable,
        statistic=statistic,
        units=units,
        date_order=date_order,
        date_format=date_format,
        header=header,
        sheet=sheet,
        decimal=decimal,
        missing=missing,
        duplicates=duplicates,
        utc_offset=utc_offset,
        storage_options=storage_options,
        encoding=encoding,
    )
    if init is not None and lead is not None:
        raise XfracError("Give init= for one run or lead= for many, not both.")
    delay = checks.whole("delay_hours", delay_hours, 0, _MOST_DELAY_HOURS) * HOUR
    in_memory = isinstance(paths, pd.DataFrame | xr.Dataset | xr.DataArray)
    found = [""] if in_memory else _paths.expand(paths)
    leads = list(lead) if isinstance(lead, list | tuple) else [lead] * len(found)
    if len(leads) != len(found):
        raise XfracError(f"lead has {len(leads)} entries; give one for each of {len(found)} files.")
    settings = [
        Settings(
            options,
            delay=delay,
            init=None if init is None else _day(init),
            lead=None if each is None else checks.whole("lead", each, 1, checks.MAX_LEADS),
        )
        for each in leads
    ]
    with account.keeping() as record:
        if init is not None:
            record.read_dates("the start as init= says")
        if lead is not None:
            record.read_dates("leads as lead= says")
        if isinstance(paths, pd.DataFrame | xr.Dataset | xr.DataArray):
            return record.attached(_from_memory(paths, settings[0]))
        return record.attached(_from_files(found, settings))
