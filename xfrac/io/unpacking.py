"""Taking files out of their archives, and tables out of workbooks and Parquet files."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.errors import XfracError, warn
from .options import listed
from .text import documents

Entry = tuple[str, bytes]  # a file's name and content
MAX_BYTES = 2**30
MAX_ENTRIES = 10_000
_DEEPEST_NEST = 4  # as in a zip of a gzipped tar of bz2 files
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x1f\x8b": gzip.open,
}
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_TAR = b"ustar\0", b"ustar  \0"  # at byte 257
_PARQUET = b"PAR1\x15"
_PARQUET_BATCH = 2**16  # rows
_AS_TEXT = "utf-8-sig"  # the mark outranks encoding=, which is meant for the user's text files


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise XfracError(
            f"{name} holds or unpacks to more than the limit of {MAX_BYTES // 2**30} GiB. Unpack "
            "or split it yourself, and open the files that you need."
        )


def _check_entries(sizes: list[int], name: str) -> None:
    if len(sizes) > MAX_ENTRIES:
        raise XfracError(
            f"{name} has more than the limit of {MAX_ENTRIES:,} entries; unpack it yourself."
        )
    _check_size(sum(sizes), name)


def _is_hidden(entry_name: str) -> bool:
    return entry_name.startswith("__MACOSX") or Path(entry_name).name.startswith(".")


def _decompressed(name: str, content: bytes, open_stream: Callable[..., Any]) -> bytes:
    """Undo a compression. Its size is measured first, as the one that gzip declares may lie."""
    size = 0
    with open_stream(io.BytesIO(content)) as stream:
        while piece := stream.read(2**24):
            size += len(piece)
            _check_size(size, name)
        stream.seek(0)
        return bytes(stream.read())


def _tar_entries(name: str, content: bytes) -> list[Entry]:
    entries = []
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        _check_entries([member.size for member in members], name)
        for member in members:
            stream = archive.extractfile(member)
            if stream is not None and not _is_hidden(member.name):
                entries.append((f"{name}/{member.name}", stream.read()))
    return entries


def _zip_entries(name: str, archive: zipfile.ZipFile) -> list[Entry]:
    entries = []
    for member in archive.infolist():
        if not member.is_dir() and not _is_hidden(member.filename):
            with archive.open(member) as stream:
                entries.append((f"{name}/{member.filename}", stream.read(member.file_size + 1)))
    return entries


def _chosen_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    """Find the title of the sheet that has this title, in any case, or this number from 1."""
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    by_title = {title.lower(): title for title in titles}
    sheets = by_number | by_title if isinstance(sheet, str) else by_title | by_number
    if (title := sheets.get(str(sheet).lower())) is None:
        raise XfracError(
            f"{name} has no sheet {sheet!r}; choose sheet= from {listed(titles)}, or count from 1."
        )
    return title


def _sheet_text(worksheet: Any, name: str) -> str:
    """Write a sheet as tab-separated text, with one line of full width for each of its rows."""
    worksheet.reset_dimensions()  # those that the file declares may be wrong
    rows, size = [], 0
    for values in worksheet.iter_rows(values_only=True):
        cells = ["" if value is None else documents.on_one_line(value) for value in values]
        size += len(cells) + sum(map(len, cells))
        _check_size(size, name)
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    width = max(map(len, rows), default=0)
    _check_size(width * len(rows), name)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(cells + [""] * (width - len(cells)) for cells in rows)
    return text.getvalue()


def _sheets(name: str, content: bytes, sheet: str | int | None) -> list[Entry]:
    """Give the chosen sheet of a workbook as text, or else all that are not empty."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    titles = [worksheet.title for worksheet in book.worksheets]
    if sheet is not None:
        titles = [_chosen_sheet(titles, sheet, name)]
    entries = []
    for title in titles:
        text = _sheet_text(book[title], name)
        if text.strip():
            entries.append((f"{name}{documents.SHEET}{title}", text.encode(_AS_TEXT)))
    return entries


def _parquet_text(name: str, content: bytes) -> bytes:
    """Write a Parquet file as the text of its DataFrame."""
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    _check_size(file.metadata.num_rows * file.metadata.num_columns, name)
    batches, size = [], 0
    for batch in file.iter_batches(_PARQUET_BATCH):
        size += batch.nbytes
        _check_size(size, name)
        batches.append(batch)
    frame = pyarrow.Table.from_batches(batches, file.schema_arrow).to_pandas()
    return documents.of_frame(frame, name).text.encode(_AS_TEXT)


def _one_layer(name: str, content: bytes, sheet: str | int | None) -> list[Entry]:
    """Undo one layer of packing. What is not packed stays as it is."""
    for signature, open_stream in _COMPRESSIONS.items():
        if re.match(signature, content):
            return [(name, _decompressed(name, content, open_stream))]
    if content.startswith(_TAR, 257):
        return _tar_entries(name, content)
    if content.startswith(_PARQUET):
        return [(name, _parquet_text(name, content))]
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_entries([member.file_size for member in archive.infolist()], name)
            if "xl/workbook.xml" in archive.namelist():
                return _sheets(name, content, sheet)
            return _zip_entries(name, archive)
    return [(name, content)]


def unpack(path: str, sheet: str | int | None = None) -> list[Entry]:
    """Give the files inside a zip, tar, gzip, bz2 or xz archive, or else the file itself.

    The sheets of a workbook, or only ``sheet``, and Parquet files become tab-separated text.
    """
    _check_size(os.path.getsize(path), path)
    entries = [(path, Path(path).read_bytes())]
    for _ in range(_DEEPEST_NEST):
        unpacked: list[Entry] = []
        size = 0
        for name, content in entries:
            try:
                inside = _one_layer(name, content, sheet)
            except (XfracError, MemoryError):
                raise
            except Exception as error:  # the libraries raise a dozen kinds between them
                raise XfracError(
                    f"{name} is a damaged or cut-off archive ({error}); download or save it again."
                ) from None
            size += sum(len(inner) for _, inner in inside)
            _check_size(size, path)
            unpacked += inside
        entries = unpacked
    if not entries:
        raise XfracError(f"{path} is empty; download or export it again.")
    if sheet is not None and not any(documents.SHEET in name for name, _ in entries):
        warn(f"{path} is no workbook, so sheet= does not apply to it.")
    return entries
