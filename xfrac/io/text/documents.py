"""From the bytes of a text in any common encoding, or from a DataFrame, to its lines."""

import codecs
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.errors import XfracError
from ..options import normalised

SHEET = ", sheet "  # joins the name of a workbook to that of its sheet
_HEAD = 200_000
_PREAMBLE_LINES = 1000
_CODE_PAGES = "cp1252", "cp1250", "cp1251", "cp932", "euc_jis_2004", "cp949", "gb18030", "big5"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    is_frame: bool = False  # then its first line holds the names of its columns

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def head(self) -> list[str]:
        """The first lines, enough to hold any preamble."""
        lines = self.text[:_HEAD].split("\n")
        return lines if len(self.text) <= _HEAD else lines[:-1]

    @cached_property
    def worded(self) -> list[tuple[int, str]]:
        """The lines that could be a header, each with the number of those before it."""
        lines = enumerate(self.head[:_PREAMBLE_LINES])
        return [(number, line) for number, line in lines if line.strip('0123456789 \t,;|".:/+-')]


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for encoding, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return encoding
    return "utf-8-sig"


def _code_page(content: bytes) -> str:
    """Numbers and dates are the same in all of them, so a wrong guess can only garble names."""
    lines = [line for line in content[:_HEAD].splitlines() if not line.isascii()]
    sample = b"\n".join(list(dict.fromkeys(lines))[:50])
    text = sample.decode("utf-8", "replace")
    if 0 < 5 * text.count("\ufffd") < sum(not each.isascii() for each in text):  # a stray byte
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{2}", sample):  # lone accents and degree signs
        return "cp1252"
    import chardet

    return chardet.detect(sample, include_encodings=_CODE_PAGES)["encoding"] or "cp1252"


def on_one_line(cell: object) -> str:
    """Give a cell as text, with blanks for its line breaks."""
    return " ".join(str(cell).splitlines())


def _as_plain_cell(cell: object) -> object:
    """Keep a cell's text from breaking its row, or from marking that as a remark."""
    if isinstance(cell, str | bytes | list | np.ndarray):
        is_error = re.fullmatch(r"#[A-Z][A-Z/0]+[!?]?", str(cell))  # of a spreadsheet, such as #N/A
        return "" if is_error else on_one_line(cell).lstrip("# ")
    return cell


def of_frame(frame: pd.DataFrame | pd.Series, name: str) -> Document:
    """Write a table in memory as text, so that it is read as its file would be."""
    frame = pd.DataFrame(frame).rename(columns=on_one_line)
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(place, frame.iloc[:, place].map(_as_plain_cell).array)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if frame.index.names == [None] and frame.index.inferred_type != "integer":
        frame = frame.rename_axis("date")
    text = frame.to_csv(index=frame.index.names != [None], sep="\t", lineterminator="\n")
    return Document(name, normalised(text), is_frame=frame.columns.nlevels == 1)


def decode(name: str, content: bytes, encoding: str | None = None) -> Document:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise XfracError(
            f"{name} is an old or password-protected Excel file; save it as xlsx or CSV."
        )
    marked = content.startswith((codecs.BOM_UTF8, *_MARKS))
    try:
        text = content.decode(_encoding(content) if marked or not encoding else encoding)
    except UnicodeError as error:
        if encoding and not marked:
            raise XfracError(
                f"{name} is not in {encoding} ({error}). Leave out encoding=, or give another."
            ) from None
        text = content.removeprefix(codecs.BOM_UTF8).decode(_code_page(content), "replace")
    if "\0" in text:
        raise XfracError(
            f"{name} is damaged, or is neither text, an archive, xlsx, Parquet, NetCDF nor GRIB. "
            "Download it again, or export it as CSV."
        )
    if not text.strip():
        raise XfracError(f"{name} is empty; download or export it again.")
    if re.match(r"\s*<(!doctype|html|\?xml|head|body)", text, re.IGNORECASE):
        raise XfracError(
            f"{name} is a web page, probably an error page, not data; download it again."
        )
    if "\r" in text:
        text = (
            re.sub(r"\r+\n|\r", "\n", text)
            if "\r\r" in text
            else text.replace("\r\n", "\n").replace("\r", "\n")
        )
    return Document(name, text if text.isascii() else normalised(text))
