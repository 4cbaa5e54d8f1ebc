"""Opening temperature files of any format."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from typing import Any

import pandas as pd
import xarray as xr

from ..core.errors import XfracError, warn
from . import account, stations, unpacking
from . import paths as _paths
from .grids import blocks, files
from .grids.catalogue import Catalogue
from .grids.variables import Piece, piece_of, pieces_of
from .options import NoTemperatureError, Options, listed
from .stations import joining
from .stations.records import Series, Station
from .text import documents, layout
from .text.date_columns import NoDatesError
from .text.documents import Document

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]
InMemory = pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray
Found = list[Series] | list[Piece]
_NOTE = re.compile(r"(?i)(?<![a-z])(readme|notes?|licen[cs]e|legend|metadata)(?![a-z])")
_LINES_OF_A_NOTE = 100  # a longer text in an archive may be data
_LAST_REMEDY = (
    "If nothing else helps, read the table with pandas, and pass a DataFrame with the columns "
    "'date', 'tmax' and 'tmin'."
)


def _one_by_one(variable: Any) -> list[Any]:
    if isinstance(variable, Mapping):
        return [{statistic: name} for statistic, name in variable.items()]
    return list(variable) if isinstance(variable, list | tuple) else [variable]


def _provided(document: Document, options: Options) -> Found | None:
    """Read a provider's own format, unless the user describes the table's layout."""
    if options.header is not None or len(options.date_column or ()) > 1:
        return None
    layout.show(document)
    found = (reader(document, options) for reader in stations.PROVIDERS)
    with account.keeping() as record:  # it tells which dates the provider's reader used
        series = next((series for series in found if series is not None), None)
    if series and options.date_column:
        wanted = repr(options.date_column[0]).lower()
        if not any(wanted in sentence.lower() for sentence in record.dates):
            warn(
                f"{document.name} is read with its provider's dates, not by date_column=. To read "
                "it as a plain table, also give the line of its names as header=."
            )
    return series


@contextmanager
def _with_last_remedies(sources: Iterable[str]) -> Iterator[None]:
    """End the refusal of the tables in these ``sources`` in the remedies that suit any layout."""
    try:
        yield
    except XfracError as error:
        message = str(error)
        if isinstance(error, NoTemperatureError) and "variable=" in message:
            message += " Name several as in variable={'tmax': ..., 'tmin': ...}."
        sheets = {source for source in sources if documents.SHEET in source}
        if len(sheets) > 1 and "sheet=" not in message:
            message += " To read only one sheet, give sheet=."
        if not message.startswith(("The DataFrame", "The Series")):
            message += f" {_LAST_REMEDY}"
        raise type(error)(message) from None


@dataclass
class _Finder:
    """Gathers the temperatures of many files, some of which may hold other quantities only."""

    options: Options
    series: list[Series] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    described: list[Station] = field(default_factory=list)
    lacking: dict[int, NoTemperatureError] = field(default_factory=dict)  # by place in variable=
    seen: set[int] = field(default_factory=set)
    passed_over: list[str] = field(default_factory=list)
    has_tables: bool = False

    @property
    def count(self) -> int:
        return len(self.series) + len(self.pieces)

    def _take(self, read: Callable[[Options], Found | None]) -> bool:
        """Whether the reader knows the format. Each variable asked for may be in another file."""
        wanted = _one_by_one(self.options.variable)
        try:
            if (found := read(self.options)) is None:
                return False
            self.seen |= set(range(len(wanted)))
        except NoTemperatureError as error:
            found, self.lacking = [], self.lacking if wanted[1:] else {0: error} | self.lacking
            for place, variable in enumerate(wanted if wanted[1:] else []):
                try:
                    found = [*found, *(read(replace(self.options, variable=variable)) or [])]  # type: ignore[assignment]
                    self.seen.add(place)
                except NoTemperatureError as lack:
                    self.lacking.setdefault(place, lack)
        self.series += [each for each in found if isinstance(each, Series)]
        self.pieces += [each for each in found if isinstance(each, Piece)]
        return True

    def add_in_memory(self, data: InMemory) -> None:
        label = f"The {type(data).__name__}"
        if isinstance(data, pd.Series | xr.DataArray):
            name = "temperature" if data.name is None else str(data.name)
            if self.options.variable is None:
                self.options = replace(self.options, variable=name)
            data = (
                data.to_frame(name) if isinstance(data, pd.Series) else data.to_dataset(name=name)
            )
        if isinstance(data, xr.Dataset):
            self.options.warn_if_only_for_tables(label)
            dataset = data.copy()
            dataset.encoding = {}
            self._take(partial(pieces_of, [dataset], label))
        else:
            self.options.warn_if_sheet_is_named(label)
            self._add_documents(label, [documents.of_frame(data, label)], 0)

    def add(self, path: str) -> None:
        before = self.count, len(self.described)
        if (kind := _paths.kind(path)) != "other":
            self.options.warn_if_only_for_tables(path)
            opened = files.open_lazily(path, kind, self.options.storage_options)
            try:
                self._take(partial(pieces_of, opened, path))
            finally:
                for dataset in opened:
                    dataset.close()
        else:
            parts, texts = unpacking.unpack(path, self.options.sheet), []
            for name, content in parts:
                if _paths.kind_of_bytes(content) != "other":
                    self._take(partial(pieces_of, files.load_bytes(name, content), name))
                    continue
                try:
                    texts.append(documents.decode(name, content, self.options.encoding))
                except XfracError:  # such as a web page or a picture beside the data
                    if len(parts) == 1:
                        raise
            with _with_last_remedies(text.name for text in texts):
                self._add_documents(path, texts, before[0])
        if (self.count, len(self.described)) == before:
            self.passed_over.append(path)

    def _add_documents(self, path: str, texts: list[Document], before: int) -> None:
        self.has_tables |= bool(texts)
        known, unknown = bool(self.lacking) or self.count > before, []
        for document in texts:
            if self._take(partial(_provided, document)):
                known = True
            elif places := [each for read in stations.STATION_LISTS for each in read(document)]:
                self.described, known = self.described + places, True
            else:
                unknown.append(document)
        if self.count > before:
            return  # the rest are the provider's notes
        unknown = [x for x in unknown if not _NOTE.search(os.path.basename(x.name))] or unknown
        notes, undated = [], []
        for document in unknown:
            try:
                if self._take(partial(stations.plain.read, document)):
                    continue
            except NoDatesError as error:
                undated.append(error)
            notes.append(document)
        if len(notes) == len(unknown) and (len(notes) == len(texts) > 0 or not known):
            if undated:
                raise undated[0]
            below = " below its header=" if self.options.header else ""
            raise XfracError(
                f"{path} is in no format that xfrac knows, and has no rows of dates and numbers"
                f"{below}. Check the file."
            )
        for document in notes if self.count > before else ():
            if len(document.head) > _LINES_OF_A_NOTE:
                warn(f"{document.name} has no table with dates, and is passed over.")


def discover(
    paths: Any, options: Options, continued: Collection[str] = ()
) -> Catalogue | xr.Dataset:
    """A catalogue of grid files, or the Dataset of station files."""
    found = _Finder(options)
    if isinstance(paths, InMemory):
        found.add_in_memory(paths)
    else:
        for path in _paths.expand(paths):
            found.add(path)
    for place, error in found.lacking.items():
        if place not in found.seen:
            with _with_last_remedies(()) if found.has_tables else nullcontext():
                raise error
    if found.pieces and found.series:
        raise XfracError(
            f"{found.pieces[0].source} is a grid and {found.series[0].source} is a station file; "
            "open them apart."
        )
    if not found.count:
        raise XfracError("The files list stations but hold no temperatures; add the data files.")
    if found.passed_over:
        names = [os.path.basename(each) for each in found.passed_over]
        warn(f"These files hold no air temperature, and are passed over: {listed(names)}.")
    if found.pieces:
        return Catalogue.of(found.pieces, options, continued=continued)
    with _with_last_remedies(series.source for series in found.series):
        return joining.assemble(found.series, found.described, options)


def open_temperature(
    paths: Paths | InMemory,
    *,
    variable: str | Sequence[str] | Mapping[str, str] | None = None,
    statistic: str | None = None,
    units: str | None = None,
    date_order: str | None = None,
    date_column: str | Sequence[str] | None = None,
    date_format: str | None = None,
    header: int | Sequence[int] | Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    quality: str = "standard",
    duplicates: str = "refuse",
    utc_offset: float = 0,
    storage_options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Daily ``tmax``, ``tmin`` and ``tmean``, those present, in degC on a complete ``time`` axis.

    The format is recognised from the content. Grids open lazily, and several stations get a
    ``station`` dimension. The keywords are needed only where a file leaves something open, and
    then the error names the one to give. The attributes that begin with ``read_`` tell how the
    file was read.

    Parameters
    ----------
    paths
        A path, a glob or a list of them, or the URL of a Zarr store; or a DataFrame, Series,
        Dataset or DataArray.
    variable
        The column or variable to read, or a mapping such as ``{"tmax": "hi", "tmin": "lo"}``.
    statistic
        "tmax", "tmin" or "tmean": what unlabelled daily values are, and the only one to return.
    units
        "degC", "degF", "K" or "0.1 degC". They outrank what the file says, with a warning.
    date_order
        "dmy", "mdy" or "ymd".
    date_column
        The column of dates, or several from the year down, such as ``["year", "month", "day"]`` or
        ``["date", "time"]``. Here and in ``variable``, "column 5" is the fifth column.
    date_format
        The form of the dates in the codes of ``strptime``, such as "%d/%m/%y %H:%M"; or "excel" for
        a spreadsheet's day count, or "%s" for Unix seconds. Several columns are joined by blanks.
    header
        The line with the columns' names, counted from 1; several such lines; the names themselves;
        or False if there are none.
    sheet
        The name of the one sheet of a workbook to read, or its number from 1.
    decimal
        The decimal mark, "." or ",".
    missing
        Further numbers or words that mark a gap.
    quality
        "standard" drops what the provider rejects, "strict" also what it has not fully checked,
        and "all" keeps every value.
    duplicates
        Where values for one date conflict: "refuse", or keep the "first" or the "last".
    utc_offset
        Hours east of UTC at which the days of sub-daily readings begin.
    storage_options
        Passed to fsspec with a URL.
    encoding
        Of text files, such as "cp932", where it is not detected rightly.
    """
    options = Options(
        variable=variable,
        statistic=statistic,
        units=units,
        date_order=date_order,
        date_column=date_column,
        date_format=date_format,
        header=header,
        sheet=sheet,
        decimal=decimal,
        missing=missing,
        quality=quality,
        duplicates=duplicates,
        utc_offset=utc_offset,
        storage_options=storage_options,
        encoding=encoding,
    )
    with account.keeping() as record:
        return record.attached(_opened(paths, options))


def _opened(paths: Paths | InMemory, options: Options) -> xr.Dataset:
    found = discover(paths, options)
    if isinstance(found, xr.Dataset):
        return found
    found.check_if_small()
    if isinstance(paths, InMemory) and not found.streams[0].pieces[0].variable.chunks:
        return found.load().copy(deep=True)
    return blocks.lazy_dataset(found)


def open_field(paths: Any, name: str, options: Options) -> xr.DataArray:
    """The daily mean of any gridded variable, such as pressure, lazily and in its own units."""
    pieces = []
    for path in _paths.expand(paths):
        if (kind := _paths.kind(path)) == "other":
            raise XfracError(f"{path} is not NetCDF, GRIB or Zarr; patterns need a gridded field.")
        opened = files.open_lazily(path, kind, options.storage_options)
        holders = {str(each): dataset for dataset in opened for each in dataset.data_vars}
        if name not in holders:
            raise XfracError(f"{path} has no {name!r}; choose field= from {listed(list(holders))}.")
        with files.naming(path):
            pieces.append(piece_of(holders[name], name, None, path, options, temperature=False))
    field = blocks.lazy_dataset(Catalogue.of(pieces, options, temperature=False))["tmean"]
    field.attrs = dict(pieces[0].cells.attrs)
    return field.rename(name)
