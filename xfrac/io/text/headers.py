"""Names from the rows above a table's values: stacked, bilingual, or with units."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .. import quantities
from ..options import normalised

Rows = list[list[str]]


class Header(NamedTuple):
    names: list[str]
    descriptions: list[str]  # all that the rows say of each column
    over_all: str = ""  # a label that stands over every column, such as a station's name
    short_names: Sequence[str] = ()  # those of the main row alone

    @classmethod
    def of(cls, names: Sequence[str], width: int) -> "Header":
        """Use these names, and call further columns by their position."""
        names = [*numbered(list(names)), *map(by_position, range(len(names), width))]
        return cls(names, names)

    def place(self, name: str) -> int | None:
        """Find the column that a user means by a full name, a short one, or as 'column 5'."""
        positions = [by_position(place) for place in range(len(self.names))]
        for spelling in str, str.lower:
            for names in self.names, self.short_names, positions:
                spelt = [spelling(each) for each in names]
                if (wanted := spelling(normalised(name))) in spelt:
                    return spelt.index(wanted)
        return None


def by_position(place: int) -> str:
    return f"column {place + 1}"


def numbered(names: list[str]) -> list[str]:
    """Tell repeated names apart, so that variable= can choose between them."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name} #{seen[name]}" if name and seen[name] > 1 else name)
    return result


def _spread(row: list[str]) -> list[str]:
    """A merged cell is written once, over the first of its columns."""
    cells = list(row)
    for i in range(1, len(cells)):
        cells[i] = cells[i] or cells[i - 1]
    return cells


def is_units(text: str) -> bool:
    return len(text) < 25 and bool(quantities.units_in(text)) and not quantities.is_named(text)


def has_repeats(names: list[str]) -> bool:
    named = [name for name in names if name]
    return len(set(named)) < len(named)


def _is_wrapped(upper: list[str], main: list[str]) -> bool:
    """Tell whether names run over two lines, as 'Hi Temp' does, so that the lower repeats words."""
    words = [word for word in upper if word]
    is_dense = len(words) > len(main) / 2
    is_varied = len(set(words)) > len(words) / 3
    return has_repeats(main) and not upper[0] and is_dense and is_varied and len(set(words)) > 1


def joined(above: Rows, main: list[str], under: Rows, *, whole: bool = False) -> Header:
    """Name the columns by the main row. The others add units, and tell apart what it leaves open.

    With ``whole``, every row is part of every name.
    """
    width = max(map(len, [main, *under]))
    main, *under = (row + [""] * (width - len(row)) for row in (main, *under))
    above = [row for row in above if len(row) == width and any(row[1:])]
    if above and _is_wrapped(above[-1], main):
        whole = True
    elif not whole:
        above = [_spread(row) for row in above]
    alike = [row[-1] for row in above if not row[0] and len({*row} - {""}) == 1]
    station = [label for label in alike if not quantities.is_named(label)]
    known = quantities.provider_of(main)[1]
    names, descriptions = [], []
    for i, (name, merged) in enumerate(zip(main, _spread(main), strict=True)):
        upper = [row[i] for row in above if row[i] and row[i] not in station]
        lower = [row[i] for row in under if row[i] and not is_units(row[i])]
        units = [f"({row[i].strip('()[]')})" for row in under if is_units(row[i])]
        is_vague = any(map(quantities.is_statistic, [name, *lower])) and name not in known
        is_shared = main.count(name) > 1 or not name or (lower and "" in main[i + 1 :][:1])
        parts = [*upper, merged, *lower] if whole or is_vague or is_shared else [name]
        names.append(" ".join(filter(None, parts + units)) if name or lower else "")
        descriptions.append(" ".join([*upper, name, *lower, *units]))
    return Header(numbered(names), descriptions, "".join(station[-1:]), numbered(main))
