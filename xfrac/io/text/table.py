"""Cutting a text into columns. Each distinct cell is kept once, so it is parsed once."""

import csv
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.apply import Array
from ...core.errors import XfracError
from .. import account
from . import cells
from .documents import Document

SEPARATORS = "\t", ";", "|", ",", " "
FOOTER_LINES = 100
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|\d{8}")
_CONTENT = re.compile(r"\w")
_TWO_OF_A_NUMBER = re.compile(r"[\d.,]\d|\d[.,]")
_BATCH = 500


@dataclass(frozen=True)
class Column:
    source: str
    name: str
    texts: list[str]
    codes: Array  # for each row, its place in ``texts``
    lines: Array

    @classmethod
    def of(cls, source: str, name: str, rows: list[str], lines: Iterable[int]) -> "Column":
        places = {text: i for i, text in enumerate(dict.fromkeys(rows))}
        return cls(
            source,
            name,
            list(places),
            np.array([places[text] for text in rows], int),
            np.array(lines),
        )

    def fault(self, text: int, problem: str) -> XfracError:
        """An error at the first row that holds ``texts[text]``."""
        line = self.lines[np.argmax(self.codes == text)]
        return XfracError(
            f"{self.source}, line {line}, column {self.name!r}: {self.texts[text][:40]!r} {problem}"
        )

    def among(self, *options: str) -> Array:
        return np.array([text.lower() in options for text in self.texts], bool)[self.codes]

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def rows(self, kept: Array) -> "Column":
        used, codes = np.unique(self.codes[kept], return_inverse=True)
        return replace(
            self, texts=[self.texts[i] for i in used], codes=codes, lines=self.lines[kept]
        )

    def joined(self, other: "Column") -> "Column":
        """Give the column whose cells are this one's and the other's, with a blank between."""
        count = len(other.texts)
        pairs, codes = np.unique(self.codes * count + other.codes, return_inverse=True)
        texts = [f"{self.texts[pair // count]} {other.texts[pair % count]}" for pair in pairs]
        return replace(self, name=f"{self.name} {other.name}", texts=texts, codes=codes)

    def groups(self) -> Iterator[tuple[str, Array]]:
        """Each distinct text with its rows, in order of first appearance."""
        order = np.argsort(self.codes, kind="stable")
        cuts = np.cumsum(np.bincount(self.codes, minlength=len(self.texts)))[:-1]
        return zip(self.texts, np.split(order, cuts), strict=True)


def split(line: str, separator: str) -> list[str]:
    try:
        return [field.strip() for field in next(_rows([line], separator, strict=False), [])]
    except csv.Error:
        return []


def _rows(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def is_remark(line: str) -> bool:
    return line.lstrip().startswith(("#", "```")) or not line.strip(' \t,;|"-=\x1a')


@dataclass(frozen=True)
class Table:
    document: Document
    separator: str
    names: list[str]
    start: int  # the number of lines before the data
    spans: tuple[tuple[int, int], ...] = ()  # of fixed-width columns
    stop: int | None = None  # the number of lines up to its end, if more follow

    @classmethod
    def find(cls, document: Document, is_header: Callable[[list[str]], bool]) -> "Table | None":
        """The table under the first line whose lower-case fields pass ``is_header``."""
        for number, line in document.worded:
            for separator in SEPARATORS:
                if separator not in line:
                    continue
                names = split(line.lstrip("# "), separator)
                if names:
                    names[0] = names[0].lstrip("# ")
                if is_header([name.lower() for name in names]):
                    return cls.under(document, separator, names, number + 1)
        return None

    @classmethod
    def under(cls, document: Document, separator: str, names: list[str], start: int) -> "Table":
        rule = "".join(document.head[start : start + 1])
        if separator == " " and re.fullmatch(r"-+( +-+)+ *", rule):
            spans = tuple(match.span() for match in re.finditer("-+", rule))
            names = [document.head[start - 1][a:b].strip() for a, b in spans]
            return cls(document, separator, names, start + 1, spans)
        return cls(document, separator, names, start)

    @property
    def preamble(self) -> list[str]:
        return self.document.head[: self.start]

    @property
    def notes(self) -> list[str]:
        """The lines above the values and below them."""
        below = [] if self.stop is None else self.document.lines[self.stop :]
        return self.preamble + below[:FOOTER_LINES]

    def without_footer(self, place: int) -> "Table":
        """Up to the last row whose cell at ``place`` could be a date, be it a damaged one."""
        lines = self.document.lines
        end = self.stop or len(lines)
        for stop in range(end, max(self.start, end - FOOTER_LINES), -1):
            fields = split(line := lines[stop - 1], self.separator)
            cell = "".join(fields[place : place + 1])
            numbers = [each for each in fields if re.fullmatch(r"[-+.,]*\d[\d.,]*", each)]
            is_dated = re.search(r"\d", cell) and (numbers or not re.search(r"[^\W\d]{4}", line))
            if not is_remark(line) and (is_dated or (numbers and not cell) or _DATE.match(cell)):
                return replace(self, stop=stop if any(lines[stop:]) else None)
        return self

    def fields(self, line: str) -> list[str]:
        """Cut one line into its cells."""
        if self.spans:
            return [line[start:stop].strip() for start, stop in self.spans]
        return split(line, self.separator)

    def place(self, *names: str) -> int | None:
        """The position of the first of these lower-case names that the table has."""
        held = [name.lower() for name in self.names]
        return next((held.index(name) for name in names if name in held), None)

    def _records(self) -> Iterator[list[str]]:
        lines = self.document.lines[self.start : self.stop]
        if self.spans:
            return map(self._fixed_width_record, lines, itertools.count(self.start + 1))
        return _rows(lines, self.separator, strict=True)

    def _fixed_width_record(self, line: str, number: int) -> list[str]:
        for _, stop in self.spans:
            if _TWO_OF_A_NUMBER.match(line, stop - 1) and not is_remark(line):
                raise XfracError(
                    f"{self.document.name}, line {number}: a number stands across two columns. "
                    "Align that line with the others."
                )
        return [line[start:stop] for start, stop in self.spans if start < len(line)]

    def _refuse_row(self, line: int, fields: int) -> XfracError:
        return XfracError(
            f"{self.document.name}, line {line}: it has {fields} fields, and the table has "
            f"{len(self.names)} columns. The file may be cut off or have unquoted decimal commas; "
            "download it again, or mend that line."
        )

    def columns(self, *places: int | None, notes: bool = False) -> dict[int, Column]:
        """The columns at these positions, without empty rows and remarks.

        With ``notes``, text to the right of the named columns is passed over.
        """
        wanted = sorted({place for place in places if place is not None})
        account.current().consulted.update(self.names[place] for place in wanted)
        return self._at_once(wanted) or self._row_by_row(wanted, notes)

    def _at_once(self, wanted: list[int]) -> dict[int, Column] | None:
        """None if any line needs a closer look."""
        if self.spans:
            return None
        if self.stop is None:
            text = "".join(self.document.text.split("\n", self.start)[self.start :])
        else:
            text = "\n".join(self.document.lines[self.start : self.stop])
        rows = text.lstrip("\n")
        first = self.start + 1 + len(text) - len(rows)
        found = cells.cut(rows, self.separator, len(self.names), wanted)
        # An empty row or a rule leaves no column with a letter or digit in every cell.
        if not found or not any(
            all(map(_CONTENT.search, texts)) for texts, _ in sorted(found, key=lambda x: len(x[0]))
        ):
            return None
        lines = np.arange(first, first + found[0][1].size)
        return {
            place: Column(self.document.name, self.names[place], texts, codes, lines)
            for place, (texts, codes) in zip(wanted, found, strict=True)
        }

    def _row_by_row(self, wanted: list[int], notes: bool) -> dict[int, Column]:
        width = len(self.names)
        filled = max(i + 1 for i, name in enumerate(self.names) if name or i in wanted)
        counters = [defaultdict[str, int](itertools.count().__next__) for _ in wanted]
        codes: list[list[int]] = [[] for _ in wanted]
        lines: list[int] = []
        line, short = self.start, 0
        try:
            records = self._records()
            while batch := list(itertools.islice(records, _BATCH)):
                kept = []
                for row in batch:
                    line += 1
                    if len(row) != width or not row[0][:1].isalnum():
                        if is_remark("".join(row[:width] if notes else row)):
                            continue
                        short = line if len(row) < filled else short
                        extra = not notes and "".join(row[width:]).strip()
                        if extra or (short == line and self.separator == " " and not self.spans):
                            raise self._refuse_row(line, len(row))
                        row += [""] * (width - len(row))
                    kept.append(row)
                    lines.append(line)
                for place, counter, own in zip(wanted, counters, codes, strict=True):
                    own += [counter[row[place].strip()] for row in kept]
        except csv.Error as error:
            raise XfracError(
                f"{self.document.name}, after line {line}: the quotes do not pair up ({error}). "
                "Mend them, or download the file again."
            ) from None
        if short == line and self.stop is None:  # the last line is both short and unfinished
            raise self._refuse_row(
                line, len(split(self.document.text.rpartition("\n")[2], self.separator))
            )
        if not lines:
            raise XfracError(
                f"{self.document.name} has a header but no data rows; export it again."
            )
        numbers = np.array(lines)
        return {
            place: Column(
                self.document.name, self.names[place], list(counter), np.array(own), numbers
            )
            for place, counter, own in zip(wanted, counters, codes, strict=True)
        }
