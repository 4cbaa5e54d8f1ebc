"""Gathering what an outlook's flags name."""

from pathlib import Path
from typing import Any

import xarray as xr

from .. import fetch
from ..core import nearest
from ..core.errors import XfracError
from ..fetch.indices import is_index_name
from ..io.forecasts.beside import open_beside
from ..io.index import open_driver
from ..io.paths import expand, short_name
from ..io.stores.location import absolute
from ..io.temperature import open_temperature
from ..outlook import page, records
from ..outlook.events import FROST, HEAT
from ..outlook.subject import Subject, start_day, station_name
from . import places

_SAME_PLACE = 0.1  # km


def _credited(data: Any, paths: list[str]) -> Any:
    """Without a provider, the source is the file's name; its folder is nobody's business."""
    return data.assign_attrs(source=data.attrs.get("source") or short_name(expand(paths)))


def _title(record: xr.Dataset, place: fetch.Place | None, paths: list[str]) -> str:
    """Choose the station's name, the place's, or the file's where there is no position to show."""
    if name := station_name(record):
        return name
    if place is not None:
        return place.name
    return Path(expand(paths)[0]).stem if paths and records.position(record) is None else ""


def _is_at(record: xr.Dataset, place: fetch.Place | None) -> bool:
    position = records.position(record)
    if place is None or position is None:
        return False
    return nearest.distance(position, (place.latitude, place.longitude)) < _SAME_PLACE


def _index(driver: str, reading: dict[str, Any]) -> Any:
    if is_index_name(driver):
        return fetch.index(driver)
    return _credited(open_driver(driver, reading.get("date_order")), [driver])


def write(
    *,
    paths: list[str],
    out: str,
    reading: dict[str, Any],
    drivers: list[str],
    place: str | None = None,
    at: list[float] | None = None,
    station: str | None = None,
    name: str | None = None,
    guidance: list[str] | None = None,
    init: str | None = None,
    below: float = FROST,
    above: float = HEAT,
    fahrenheit: bool = False,
    screen: bool = True,
    overwrite: bool = False,
) -> None:
    """Check the flags, read or fetch what they name, and write the page or its numbers."""
    if not paths and at is None and place is None:
        raise XfracError(
            "An outlook needs a place; give --place NAME, --at LATITUDE LONGITUDE, or a file."
        )
    if not paths and (unused := [*reading, *["station"] * (station is not None)]):
        raise XfracError(f"{unused[0]}= is for an input file; give one, or leave it out.")
    page.check_thresholds(below, above)
    day = start_day(init)
    run_files, wants_ecmwf = places.split_guidance(guidance)
    if not paths and not guidance and day is None:
        wants_ecmwf = True
    inputs = [*paths, *(driver for driver in drivers if not is_index_name(driver)), *run_files]
    page.check_free(absolute(out), expand(inputs) if inputs else [], overwrite)

    found_place, position = places.named(place, at)
    if paths:
        opened = _credited(open_temperature(paths, **reading), paths)
        record = records.daily_record(records.one_place(opened, position, station))
        if records.place_dims(opened):  # the flags chose among its places, which know their own
            position = records.position(record) or position
    else:
        assert position is not None
        record = fetch.temperature(*position)
    own_runs = []
    if run_files:
        own_runs.append(_credited(open_beside(run_files, reading, init=day), run_files))
    subject = Subject(
        record,
        name=name or _title(record, found_place, paths),
        drivers=[_index(driver, reading) for driver in drivers],
        guidance=own_runs,
        init=day,
        screen=screen,
        # A station that has its own position lies at another height than the town.
        place=found_place if _is_at(record, found_place) else None,
    )
    if wants_ecmwf:
        position = places.position_to_fetch(record, position)
        subject = subject.with_ecmwf(position, places.whole_hours(reading))
    outlook = page.make(subject, below=below, above=above, fahrenheit=fahrenheit)
    page.save(outlook, absolute(out))
