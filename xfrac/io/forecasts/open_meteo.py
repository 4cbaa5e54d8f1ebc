"""Open-Meteo's JSON replies, rewritten as the CSV that it also serves, so both mean the same."""

import csv
import io
import json
from typing import Any

import numpy as np

from ...core.errors import XfracError
from ..text.documents import Document

_PLACE = "latitude", "longitude", "elevation", "utc_offset_seconds"


def is_reply(document: Document) -> bool:
    return document.text.lstrip().startswith(("{", "["))


def _sections(reply: Any) -> list[str]:
    """Name the sections that are laid out as Open-Meteo's are."""
    if not isinstance(reply, dict):
        return []
    return [
        section
        for section in ("hourly", "daily")
        if isinstance(reply.get(section), dict) and "time" in reply[section]
    ]


def _rows(reply: dict[str, Any], section: str) -> list[list[Any]]:
    held, units = dict(reply[section]), reply.get(f"{section}_units", {})
    times = held.pop("time")
    if units.get("time") == "unixtime":
        local = (np.array(times, np.int64) + reply["utc_offset_seconds"]).astype("M8[s]")
        times = np.datetime_as_string(local, "D" if section == "daily" else "m").tolist()
    names = [f"{name} ({units[name]})" if name in units else name for name in held]
    return [["time", *names], *map(list, zip(times, *held.values(), strict=True))]


def _replies(document: Document) -> list[dict[str, Any]]:
    """Give the reply for each place, and refuse any other JSON."""
    try:
        parsed = json.loads(document.text)
    except (ValueError, RecursionError) as error:
        if getattr(error, "msg", "") != "Extra data":
            raise XfracError(
                f"{document.name} is JSON that is cut off or damaged; download it again."
            ) from None
        parsed = None  # one object in each line
    if isinstance(parsed, dict) and parsed.get("error"):
        reason = str(parsed.get("reason", parsed["error"]))[:200]
        raise XfracError(
            f"{document.name} is an error message ({reason}), not a forecast; ask for it again."
        )
    replies = parsed if isinstance(parsed, list) else [parsed]
    if replies and all(map(_sections, replies)):
        return replies
    if replies and isinstance(replies[0], dict) and "generationtime_ms" in replies[0]:
        raise XfracError(
            f"{document.name} is a reply of Open-Meteo without 'hourly' or 'daily' values. Ask for "
            "hourly=temperature_2m or daily=temperature_2m_max."
        )
    raise XfracError(
        f"{document.name} is JSON of another service than Open-Meteo, which xfrac does not read. "
        "Put its values in a DataFrame with the columns 'init', 'valid_date' and 't2m', and give "
        "that to xfrac.open_forecast."
    )


def as_tables(document: Document) -> list[Document]:
    """Rewrite the reply as one table for each place."""
    tables = []
    for reply in _replies(document):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([_PLACE, [reply.get(name) for name in _PLACE], []])
        try:
            for section in _sections(reply):
                writer.writerows(_rows(reply, section))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise XfracError(
                f"{document.name} is a reply of Open-Meteo whose values do not fit its times; "
                "download it again."
            ) from None
        tables.append(Document(document.name, text.getvalue()))
    return tables
