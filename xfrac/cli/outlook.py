"""Gathering what an outlook's flags name."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .. import fetch
from ..core.errors import XfracError
from ..fetch.indices import is_index_name
from ..io import celsius
from ..io.forecasts.beside import open_beside
from ..io.index import open_index
from ..io.paths import expand
from ..io.stores.location import absolute
from ..io.temperature import open_temperature
from ..outlook import findings, page
from ..outlook.events import FROST, HEAT
from ..outlook.subject import Subject, fetched_guidance, one_place


def _credited(data: Any, paths: list[str]) -> Any:
    """Without a provider, the source is the file's name; its folder is nobody's business."""
    names = [os.path.basename(each.split("?")[0].rstrip("/")) for each in expand(paths)]
    files = names[0] + f" and {len(names) - 1} more" * bool(names[1:])
    return data.assign_attrs(source=data.attrs.get("source") or files)


def _name(record: xr.Dataset, paths: list[str]) -> str:
    if "station_name" in record.coords and record["station_name"].item():
        return str(record["station_name"].item())
    if "station" in record.coords:
        return str(record["station"].item())
    return Path(expand(paths)[0]).stem if paths and "latitude" not in record.coords else ""


def _day(text: str) -> pd.Timestamp:
    day = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    if pd.isna(day):
        raise XfracError(f"init={text!r} is no date; write it as 2024-01-31.")
    return day


def write(
    *,
    paths: list[str],
    out: str,
    reading: dict[str, Any],
    drivers: list[str],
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
    if not paths and at is None:
        raise XfracError("An outlook needs a place; give --at LATITUDE LONGITUDE, or a file.")
    if not paths and (unused := [*reading, *["station"] * (station is not None)]):
        raise XfracError(f"{unused[0]}= is for an input file; give one, or leave it out.")
    low, high = celsius.POSSIBLE
    if not (low <= below <= high and low <= above <= high):
        raise XfracError(f"below= and above= are in degC; use {low:g} to {high:g}.")
    day = None if init is None else _day(init)
    files = [each for each in drivers if not is_index_name(each)]
    inputs = [*paths, *files, *(guidance or [])]
    page.check_free(absolute(out), expand(inputs) if inputs else [], overwrite)
    if paths:
        record = one_place(_credited(open_temperature(paths, **reading), paths), at, station)
    else:
        assert at is not None
        record = fetch.temperature(*at)
    run = None
    if guidance:
        run = _credited(open_beside(guidance, reading, init=day), guidance)
    elif not paths and day is None:
        run = fetched_guidance(record)
    indices = [
        _credited(open_index(each, date_order=reading.get("date_order")), [each])
        if each in files
        else fetch.index(each)
        for each in drivers
    ]
    subject = Subject(
        record,
        name=name or _name(record, paths),
        drivers=indices,
        guidance=run,
        init=day,
        screen=screen,
    )
    found = findings.find(subject, below=below, above=above)
    page.write(absolute(out), page.render(subject, found, fahrenheit=fahrenheit))
