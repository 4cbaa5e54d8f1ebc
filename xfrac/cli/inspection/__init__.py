"""The command ``inspect``, which shows how an input is read, or how far."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import warn
from ...io.paths import expand, short_name
from ...io.stores.location import absolute
from .. import arguments, messages
from . import findings, preview
from .reading import RECORD, TITLES, Reading, read
from .sample import Sample

_LAYOUT_FLAGS = "--header", "--date-column", "--date-format", "--variable"
_MOST_LINES = 60  # of one section
_MOST_PANELS = 6
_TITLE_WIDTH = 100

Sections = dict[str, list[str]]


def _decisions(reading: Reading, flags: dict[str, str]) -> Sections:
    topics = reading.account.topics(finished=reading.error is None)
    topics.pop("period", None)  # the values tell it in more detail
    return {
        topic.replace("_", " ").capitalize(): [messages.with_flags(line, flags) for line in lines]
        for topic, lines in topics.items()
    }


def _values(sample: Sample, kind: str) -> Sections:
    sections = {
        "Extent": sample.facts,
        "Places" if sample.places[1:] else "Place": findings.places(sample),
        "Period": findings.period(sample),
        "Gaps": findings.gaps(sample),
    }
    if kind == RECORD:
        sections["Doubtful days"] = findings.doubtful_days(sample)
    return sections


def _top_of_file(reading: Reading, path: str, keywords: dict[str, Any]) -> Sections:
    top = reading.account.preview or preview.of_file(
        path, keywords.get("encoding"), keywords.get("sheet")
    )
    if top is None:
        return {}
    return {
        f"First lines of {short_name([top.source])}": preview.first_lines(top),
        "Table, as far as it was understood": preview.table(top),
    }


def _remedies(reading: Reading, flags: dict[str, str], *, is_text: bool) -> Sections:
    """Explain the flags that the error names, or else those that describe any table."""
    named = messages.flags_named(reading.error, flags)
    title = "Flags to add, as the error says" if named else "Flags that describe a table"
    shown = named or (_LAYOUT_FLAGS if is_text else ())
    return {title: [f"{flag:<15}{flags[flag]}" for flag in shown]}


def _say(line: str) -> None:
    """Print text from a file without its control characters, in whatever the terminal encodes."""
    encoding = sys.stdout.encoding or "utf-8"
    print(messages.printable(line).encode(encoding, "backslashreplace").decode(encoding))


def _print(sections: Sections) -> None:
    for title, lines in sections.items():
        if not lines:
            continue
        print()
        _say(title)
        for line in lines[:_MOST_LINES]:
            _say(f"  {line}")
        if len(lines) > _MOST_LINES:
            print(f"  and {len(lines) - _MOST_LINES:,} more lines")


def _figure(sample: Sample, kind: str, name: str) -> Any:
    """Draw the first place's series."""
    from ...plot import record

    if sample.places[1:]:
        warn(f"The figure shows the first of {len(sample.places):,}; choose one with station=.")
        first_series = {variable: values[:1] for variable, values in sample.series.items()}
        sample = replace(sample, series=first_series, places=sample.places[:1])
    if len(sample.series) > _MOST_PANELS:
        warn(f"The figure shows the first {_MOST_PANELS} columns; choose others with variable=.")

    panels = []
    for variable, values in list(sample.series.items())[:_MOST_PANELS]:
        label = messages.printable(variable) + (" (°C)" if sample.units else "")
        is_doubtful = sample.flags[variable] > 0 if kind == RECORD else np.zeros(values.shape, bool)
        gaps = sample.gaps(variable)[:, 1:]
        panels.append(record.Panel(variable, label, values[0], is_doubtful[0], gaps))
    title = messages.printable(", ".join(filter(None, [name, sample.places[0]])))
    return record.figure(title[:_TITLE_WIDTH], sample.days, sample.calendar, panels)


def run(
    *,
    paths: list[str],
    reading: dict[str, Any],
    kind: str | None = None,
    station: str | None = None,
    out: str | None = None,
    overwrite: bool = False,
) -> None:
    """Print how the input was read, and draw it. If it does not open, raise the reader's error."""
    files = expand(paths)
    if out is not None:
        from ...plot import stored

        stored.check_free(absolute(out), files, overwrite)
    flags = arguments.parser()[1]["inspect"]
    attempt = read(files, kind, reading, station)
    name = short_name(files)

    outcome = "is read as" if attempt.error is None else "does not open as"
    _say(f"{name} {outcome} {TITLES[attempt.kind]}.")
    for note in attempt.notes:
        _say(messages.with_flags(note, flags))
    decisions = _decisions(attempt, flags)
    warnings = [messages.with_flags(text, flags) for text in dict.fromkeys(attempt.warnings)]
    if attempt.error is not None:
        top = _top_of_file(attempt, files[0], reading)
        remedies = _remedies(attempt, flags, is_text=bool(top))
        _print(top | decisions | {"Warnings": warnings} | remedies)
        print()
        raise attempt.error

    assert attempt.sample is not None
    _print(decisions | _values(attempt.sample, attempt.kind) | {"Warnings": warnings})
    if out is not None:
        stored.save(_figure(attempt.sample, attempt.kind, name), absolute(out))
        print()
        _say(f"Wrote {out}")
