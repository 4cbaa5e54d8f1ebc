"""Any table of dates and numbers."""

import re
from pathlib import Path

from ...core.errors import XfracError
from .. import account
from ..options import Options
from ..text import headers, layout, numbers
from ..text.documents import Document
from . import cpc, periods
from .periods import Index

_CODE_IN_NAME = re.compile(r"\s*missing value\W*?(-?[\d.]+).*", re.IGNORECASE)


def read(document: Document, options: Options) -> Index | None:
    found = layout.find(document, options)
    if found is None:
        return None
    found, options = found.with_full_names(options)
    names = found.value_names
    stamps, columns = found.read(options, map(found.table.names.index, names))
    labels, codes = {name: name for name in names}, []
    for name in names:
        if name.lower().endswith("_index_cdas"):
            labels[name] = cpc.index_name(name) or name
        elif [name] == names and name == headers.by_position(len(found.table.names) - 1):
            labels[name] = cpc.index_name(Path(document.name).name) or "index"
        elif code := _CODE_IN_NAME.search(name):  # as in PSL's CSV files
            labels[name] = periods.known_name(name[: code.start()]) or name[: code.start()]
            codes.append(numbers.number(code[1]))
    asked = options.among(names + list(labels.values()), document.name)
    values = {}
    for name, label in labels.items():
        column = columns[found.table.names.index(name)]
        is_numeric = any(map(numbers.NUMBER.fullmatch, column.texts))  # words are remarks
        if {name, label} & set(asked) if asked else is_numeric:
            values[label] = numbers.parse(column, options)
            account.current().became(label, name)
        else:
            account.current().left_out(
                name, "variable= can choose it" if is_numeric else "holds no numbers"
            )
    if not values:
        raise XfracError(f"{document.name} has dates but no column of numbers; check the file.")
    order = dict.fromkeys(labels.get(name, name) for name in asked) or values
    return Index(stamps, {label: values[label] for label in order}, missing=tuple(codes))
