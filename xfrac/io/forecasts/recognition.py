"""Telling a weather forecast from a record, by how a file labels its values."""

import itertools
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

from ...core import stamps
from ...core.errors import XfracError
from .. import paths
from ..grids import files
from ..options import Options
from ..text import documents
from ..unpacking import unpack
from . import array_times, grib, open_meteo, tables

_ERA5_CLASSES = "ea", "l5"  # a reanalysis, although some of it comes from short forecasts
_MESSAGES_SEEN = 2000


def _sign_in_grib(path: str) -> str | None:
    if not find_spec("cfgrib"):
        return None
    with files.naming(path):
        for _, message in itertools.islice(grib.messages_of(path).items(), _MESSAGES_SEEN):
            if message.get("marsClass") in _ERA5_CLASSES:
                return None
            if message.get("endStep:int"):
                return "its GRIB messages have steps after their start"
    return None


def _sign_in_dataset(dataset: xr.Dataset) -> str | None:
    names = array_times.label_names(dataset)
    if "leads" in names:
        steps = stamps.read(dataset[names["leads"]].variable)
        has_later_steps = np.any(steps != np.zeros((), steps.dtype))
        return f"it has the leads {names['leads']!r}" if has_later_steps else None
    if "starts" in names and names["starts"] != "time":
        return f"it has the starts {names['starts']!r}"
    return "it names the start of its run" if array_times.has_noted_start(dataset) else None


def _sign_in_place(path: str, kind: str, options: Options) -> str | None:
    if kind == "grib":
        return _sign_in_grib(path)
    opened = files.open_lazily(path, kind, options.storage_options, decode_times=False)
    with opened[0] as dataset, files.naming(path):
        return _sign_in_dataset(dataset)


def _sign_in_content(name: str, content: bytes, options: Options) -> str | None:
    if (kind := paths.kind_of_bytes(content)) != "other":
        with tempfile.TemporaryDirectory() as folder:
            unpacked = Path(folder) / "unpacked"
            unpacked.write_bytes(content)
            return _sign_in_place(str(unpacked), kind, options)
    document = documents.decode(name, content, options.encoding)
    if open_meteo.is_reply(document) and "generationtime_ms" in document.text:
        return "it is a reply of Open-Meteo"
    return tables.sign_of_forecast(document, options)


def sign_of_forecast(path: str, options: Options) -> str | None:
    """Say what shows that a file is a weather forecast. None for others, and for damaged ones."""
    try:
        if (kind := paths.kind(path)) != "other":
            return _sign_in_place(path, kind, options)
        entries = unpack(path, options.sheet)
        signs = (_sign_in_content(name, content, options) for name, content in entries)
        return next(filter(None, signs), None)
    except XfracError:
        return None
