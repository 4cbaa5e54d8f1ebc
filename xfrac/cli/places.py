"""The position that a command's flags name, and the weather forecast that it fetches there."""

import os
from typing import Any

import xarray as xr

from .. import fetch
from ..core import nearest
from ..core.errors import XfracError, collecting, warn
from ..fetch.forecasts import BOTH_RANGES
from ..fetch.service import Point, Server
from ..io.temperature import open_temperature
from ..outlook import records
from ..outlook.records import Position

_OTHERS_LISTED = 10


def split_guidance(guidance: list[str] | None) -> tuple[list[str], bool]:
    """Give the files, and whether ECMWF's forecasts are named. A file of that name comes first."""
    entries = guidance or []
    names = [x for x in entries if x.lower() == BOTH_RANGES and not os.path.isfile(x)]
    return [entry for entry in entries if entry not in names], bool(names)


def _announce(place: fetch.Place) -> None:
    print(f"Place: {place}")
    if not place.others:
        return
    print('Others of that name; choose one with --place "NAME, REGION" or with --at:')
    for other in place.others[:_OTHERS_LISTED]:
        print(f"  {other}")
    if len(place.others) > _OTHERS_LISTED:
        print(f"  and {len(place.others) - _OTHERS_LISTED} more")


def named(name: str | None, at: list[float] | None) -> tuple[fetch.Place | None, Position | None]:
    """Give the place that ``--place`` names, if any, and its position or else that of ``--at``."""
    if name is not None:
        place = fetch.place(name)
        _announce(place)
        return place, (place.latitude, place.longitude)
    if at is None:
        return None, None
    point = Point.at(at[0], at[1], Server(base=None, key=None))  # checks the degrees
    return None, (point.latitude, point.longitude)


def position_to_fetch(record: xr.Dataset, position: Position | None) -> Position:
    """Give the ``position`` of the flags, or else that of the record's one place."""
    own_position = records.position(record)
    if position and own_position:
        distance = nearest.distance(own_position, position)
        if distance > nearest.MOST_KILOMETRES:
            warn(
                f"The place that you named is {distance:.0f} km from the input's own position, too "
                "far to guide it. The weather forecast is fetched for the input's."
            )
            return own_position
    position = position or own_position
    if position is None:
        raise XfracError(
            "The input does not say where it was measured, and --guidance ecmwf needs that. Add "
            "--place NAME, or --at LATITUDE LONGITUDE."
        )
    return position


def whole_hours(reading: dict[str, Any]) -> int | None:
    """Give the hours of ``--utc-offset``, so that a run's days are the record's."""
    return round(reading["utc_offset"]) if "utc_offset" in reading else None


def with_fetched_guidance(
    method: str, given: dict[str, Any], reading: dict[str, Any]
) -> dict[str, Any]:
    """Put ECMWF's forecasts in place of their name in a command's arguments."""
    arguments = {key: value for key, value in given.items() if key not in ("place", "at")}
    files, wants_ecmwf = split_guidance(given.get("guidance"))
    if not wants_ecmwf:
        if len(arguments) < len(given):
            raise XfracError(
                "--place and --at say where to fetch a weather forecast; add --guidance ecmwf, or "
                "leave them out."
            )
        return arguments

    with collecting():  # the run reads the input again, and warns then
        record = open_temperature(
            given["paths"], storage_options=given.get("storage_options"), **reading
        )
    if records.place_dims(record):
        raise XfracError(
            "--guidance ecmwf fetches for one place, and the input has several. Give one "
            "station's file, or a weather forecast's files that cover them all."
        )
    _, position = named(given.get("place"), given.get("at"))
    latitude, longitude = position_to_fetch(record, position)
    fetched = fetch.guidance(
        latitude, longitude, model=BOTH_RANGES, utc_offset=whole_hours(reading)
    )
    if method == "hindcast":
        warn(
            "Apart from the runs that you have fetched yourself, ECMWF's past is a single run up "
            "to lead 6. So the later leads are scored largely without a weather forecast."
        )
    return arguments | {"guidance": [files, *fetched] if files else fetched}
