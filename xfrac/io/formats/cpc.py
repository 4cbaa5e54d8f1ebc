"""The Climate Prediction Center's daily indices in fixed width: year, month, day and value."""

import re

from ...core.errors import XfracError
from .. import dates
from ..documents import Document
from ..table import Column, is_remark

# The missing code fills its field, and so runs into the day.
_LINE = re.compile(
    r"\s*\"?(\d{4})[\s,;\"]+(\d\d?)[\s,;\"]+(\d\d?)(?:[\s,;\"]+|(?=-))([^\s;\"]*)[\s,;\"]*",
    re.ASCII,
)
_NAME = re.compile(r"(?<![a-z])(ao|nao|pna|aao)(?![a-z])")


def index_name(text: str) -> str | None:
    """The index that a file name or one of CPC's column names mentions."""
    found = set(_NAME.findall(text.lower()))
    return found.pop() if len(found) == 1 else None


def read(document: Document) -> tuple[dates.Stamps, Column] | None:
    """None unless the document is four unnamed columns, after at most a few title lines."""
    first = next((i for i, line in enumerate(document.head[:10]) if _LINE.fullmatch(line)), None)
    if first is None or any(
        re.search(r"(?i)\b(year|yyyy)\b.*\b(day|dd)\b", line) for line in document.head[:first]
    ):
        return None
    while first and re.match(r"\s*\d\S*\s+\S+\s+\S*\d", document.head[first - 1]):
        first -= 1  # a damaged row is no title
    rows, lines = [], []
    for number, line in enumerate(document.text.split("\n")[first:], first + 1):
        if not is_remark(line):
            if not (match := _LINE.fullmatch(line)):
                raise XfracError(
                    f"{document.name}, line {number}: {line[:40]!r} is not a year, month, day and "
                    "value. Mend that line, or download the file again."
                )
            rows.append(match.groups())
            lines.append(number)
    decimals = {len(row[3].partition(".")[2]) for row in rows[:-1]}
    if document.text[-1] != "\n" and decimals == {3} and len(rows[-1][3].partition(".")[2]) < 3:
        raise XfracError(f"{document.name} is cut off in its last line; download it again.")
    year, month, day, value = (
        Column.of(document.name, name, [row[i] for row in rows], lines)
        for i, name in enumerate(("year", "month", "day", "value"))
    )
    return dates.from_parts(year, month, day), value
