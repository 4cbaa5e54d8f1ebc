"""Showing the top of a file that did not open."""

from ...core.errors import XfracError
from ...io import paths
from ...io.account import Preview
from ...io.text import documents
from ...io.unpacking import unpack

_MOST_LINES = 15
_MOST_ROWS = 5
_MOST_COLUMNS = 40
_LINE_WIDTH = 120
_CELL_WIDTH = 32


def of_file(path: str, encoding: str | None, sheet: str | None) -> Preview | None:
    """Give the first lines of a text that no reader got as far as showing. None for other files."""
    try:
        if paths.kind(path) != "other":
            return None
        document = documents.decode(*unpack(path, sheet)[0], encoding)
    except XfracError:
        return None
    return Preview(document.name, document.head[:_MOST_LINES], [], [])


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def first_lines(preview: Preview) -> list[str]:
    """Number the first lines as header= counts them. Of a long preamble, show both ends."""
    numbered = list(enumerate(preview.lines, 1))
    while numbered and not numbered[-1][1].strip():
        numbered.pop()
    lines = [f"{number:>4}  {_cut(line.expandtabs(), _LINE_WIDTH)}" for number, line in numbered]
    stop = max(_MOST_LINES, preview.first_line + 2)
    if len(lines[:stop]) <= 2 * _MOST_LINES:
        return lines[:stop]
    return [*lines[:_MOST_LINES], " ...", *lines[:stop][-_MOST_LINES:]]


def table(preview: Preview) -> list[str]:
    """Give a line for each column, with its position, its name and its first values."""
    if not preview.names:
        return ["none was found"]
    names = [_cut(repr(name), _CELL_WIDTH) for name in preview.names[:_MOST_COLUMNS]]
    width = max(map(len, names))
    lines = [f"the values begin on line {preview.first_line}"] if preview.first_line else []
    if preview.time_places:
        columns = ", ".join(f"column {place + 1}" for place in preview.time_places)
        lines.append(f"the rows are dated by {columns}")
    for place, name in enumerate(names):
        cells = [row[place] if place < len(row) else "" for row in preview.rows[:_MOST_ROWS]]
        values = " | ".join(_cut(cell, _CELL_WIDTH) for cell in cells)
        lines.append(f"column {place + 1:<2}  {name:<{width}}  {values}".rstrip())
    if len(preview.names) > _MOST_COLUMNS:
        lines.append(f"and {len(preview.names) - _MOST_COLUMNS:,} more columns")
    return lines
