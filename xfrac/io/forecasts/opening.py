"""Opening weather forecasts of any format."""

import datetime
import numbers
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from ...core import attrs, checks
from ...core.errors import XfracError, warn
from .. import paths as _paths
from ..grids import files
from ..options import NoTemperatureError, Options, listed
from ..temperature import Paths
from ..text import documents
from . import arrays, assembly, grib, open_meteo, tables
from .fields import HOUR, Fields, Settings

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


def _from_text(document: documents.Document, settings: Settings) -> list[Fields]:
    texts = open_meteo.as_tables(document) if open_meteo.is_reply(document) else [document]
    return [fields for text in texts for fields in tables.read(text, settings)]


def _read(
    path: str, source: str, settings: Settings, opened: ExitStack, marks: list[Any]
) -> Iterator[Fields]:
    kind, options = _paths.kind(path), settings.options
    if kind == "grib":
        yield from grib.read(path, source, settings)
    elif kind != "other":
        dataset = opened.enter_context(files.open_lazily(path, kind, options.storage_options)[0])
        marks.append(dataset.attrs)
        with files.naming(source):
            yield from arrays.read(dataset, source, settings)
    else:
        for name, content in documents.unpack(path):
            if _paths.kind_of_bytes(content) == "other":
                yield from _from_text(documents.decode(name, content, options.encoding), settings)
                continue
            with tempfile.TemporaryDirectory() as folder, ExitStack() as inner:
                (unpacked := Path(folder) / "unpacked").write_bytes(content)
                yield from _loaded(list(_read(str(unpacked), name, settings, inner, marks)))


def _from_files(paths: list[str], settings: list[Settings]) -> xr.Dataset:
    parts: list[Fields] = []
    marks: list[Any] = []
    lacking: dict[str, NoTemperatureError] = {}
    with ExitStack() as opened:
        for path, own in zip(paths, settings, strict=True):
            try:
                parts += list(_read(path, path, own, opened, marks))
            except NoTemperatureError as error:
                lacking[Path(path).name] = error
        if not parts:
            raise next(iter(lacking.values()))
        if lacking:
            warn(f"These files hold no air temperature, and are passed over: {listed([*lacking])}.")
        if sum(part.values.nbytes for part in parts) <= _LOADED_BYTES:
            parts = _loaded(parts)
    return assembly.assemble(parts, settings[0].options).assign_attrs(attrs.synthetic_mark(*marks))


def _from_memory(data: pd.DataFrame | xr.Dataset | xr.DataArray, settings: Settings) -> xr.Dataset:
    label = f"The {type(data).__name__}"
    if isinstance(data, pd.DataFrame):
        parts = tables.read(documents.of_frame(data, label), settings)
        return assembly.assemble(parts, settings.options)
    dataset = (
        data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "forecast")
    )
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
    decimal: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    duplicates: str = "refuse",
    utc_offset: float = 0,
    storage_options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """A weather forecast in degC over ``init``, ``lead`` and any ``member``, for ``guidance=``.

    It reads GRIB, NetCDF, Zarr, Open-Meteo's replies, and tables with a start or a valid date and
    a lead. Members and single runs become ``tmax``, ``tmin`` and ``tmean``; a mean and a spread
    become ``ensemble_mean`` and ``ensemble_std``. ``init`` is the day on which a run came out, and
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
    if isinstance(paths, pd.DataFrame | xr.Dataset | xr.DataArray):
        return _from_memory(paths, settings[0])
    return _from_files(found, settings)
