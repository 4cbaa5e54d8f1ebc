"""Forecasts in GRIB, message by message.

One file mixes levels, control and perturbed runs, and overlapping intervals, so it is no array.
"""

from collections import defaultdict
from importlib.util import find_spec
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from ...core.apply import Array
from ...core.errors import XfracError
from ...core.timeaxis import DAY
from .. import celsius
from ..grids.files import naming
from .fields import MEAN, NO_MEMBER, SPREAD, VALUE, Fields, Settings, no_cells

_STATISTICS = {"instant": None, "max": "tmax", "min": "tmin", "avg": "tmean"}
_NAMES = "2t", "mx2t", "mn2t", "mean2t", "avg_2t", "tmax", "tmin"
_EXTREMES = {"mx2t": "tmax", "tmax": "tmax", "mn2t": "tmin", "tmin": "tmin"}
# WMO code table 4.7, and ECMWF's types.
_DERIVED = {0: MEAN, 1: MEAN, 2: SPREAD, 4: SPREAD, "em": MEAN, "es": SPREAD}
_SECONDS = 13  # WMO code table 4.4


def _role(message: Any) -> str | None:
    """None for what is derived otherwise, such as a probability or a percentile."""
    if any(message.get(key) is not None for key in ("probabilityType", "percentileValue")):
        return None
    if (derived := message.get("derivedForecast:int")) is not None:
        return _DERIVED.get(derived)
    return _DERIVED.get(message.get("dataType"), VALUE)


def _is_air_temperature(message: Any) -> bool:
    name = message["shortName"].rstrip("0123456789")
    at_two_metres = message["typeOfLevel"] == "heightAboveGround" and message["level"] == 2
    if name in ("t", "tmax", "tmin"):
        return bool(at_two_metres)
    return name in _NAMES


def _shape(message: Any) -> tuple[int, ...]:
    sides = message.get("Nj"), message.get("Ni")
    if None in sides or sides[0] * sides[1] != message["numberOfPoints"]:
        return (message["numberOfPoints"],)
    return sides[::-1] if message.get("jPointsAreConsecutive") else sides


def _cells(message: Any) -> xr.DataArray:
    shape = _shape(message)
    north, east = (np.reshape(message[key], shape).round(6) for key in ("latitudes", "longitudes"))
    if len(shape) == 2 and (north == north[:, :1]).all() and (east == east[:1]).all():
        sizes = {"latitude": shape[0], "longitude": shape[1]}
        return no_cells(sizes, {"latitude": north[:, 0], "longitude": east[0]})
    dims = ("y", "x") if len(shape) == 2 else ("values",)
    coords = {"latitude": (dims, north), "longitude": (dims, east)}
    return no_cells(dict(zip(dims, shape, strict=True)), coords)


def _load(path: str, place: Any, role: str) -> Array:
    import cfgrib

    with naming(path):
        message = cfgrib.FileStream(path, errors="raise")[place]
        message["missingValue"] = missing = float(np.finfo(np.float32).max)
        values = np.reshape(message["values"], (1, *_shape(message)))
    values = np.where(values == missing, np.nan, values)
    if role != SPREAD:
        values = celsius.drop_impossible(celsius.convert(values, "K"), path)
    return values.astype(np.float32)


def _labels(message: Any) -> dict[str, int]:
    day, clock = f"{message['dataDate']:08}", f"{message['dataTime']:04}"
    start = np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:]}", "s")
    message["stepUnits"] = _SECONDS
    first, last = message["startStep:int"], message["endStep:int"]
    member = message.get("number") if message.get("dataType") != "fc" else None
    if message.get("numberOfForecastsInEnsemble") and message.get("perturbationNumber") is not None:
        member = message["perturbationNumber"]
    return {
        "start": int(start.astype(np.int64)),
        "step": last,
        "span": last - first,
        "member": NO_MEMBER if member is None else member,
    }


def read(path: str, source: str, settings: Settings) -> list[Fields]:
    if not find_spec("cfgrib"):
        raise XfracError(f"{source} is GRIB, which needs an extra: pip install 'xfrac[grib]'.")
    import cfgrib

    options = settings.options
    settings.refuse_given_dates(source)
    if options.units not in (None, "K"):
        raise XfracError(f"{source} is in K, not units={options.units!r}; leave out units=.")
    found, grids, names, known = defaultdict(list), {}, set(), {}
    with naming(source):
        for place, message in cfgrib.FileStream(path, errors="raise").items():
            names.add(name := message["shortName"])
            role, kind = _role(message), message["stepType"]
            if role is None or kind not in _STATISTICS or not _is_air_temperature(message):
                continue
            statistic = _STATISTICS[kind] or _EXTREMES.get(name.rstrip("0123456789"))
            labels = _labels(message)
            if statistic and not labels["span"]:
                if not labels["step"]:
                    continue  # ECMWF fills the extremes of step 0 with zeros
                hours = name[len(name.rstrip("0123456789")) :]
                labels["span"] = 3600 * int(hours or 1)
            if kind == "avg" and labels["span"] > DAY and name.rstrip("0123456789") in _EXTREMES:
                continue  # a week's mean of 6-hourly extremes is neither tmean nor a daily extreme
            known[name] = statistic
            if (grid := message["md5GridSection"]) not in grids:
                grids[grid] = _cells(message)
            found[name, statistic, role, grid].append((place, labels))
    if options.variable is not None or not known:
        known = options.chosen(known, sorted(known or names), source)
    result = []
    for (name, statistic, role, grid), messages in found.items():
        if name not in known:
            continue
        start, step, span, member = np.array([list(each.values()) for _, each in messages]).T
        maps = [
            dask.array.from_delayed(
                dask.delayed(_load)(path, place, role), (1, *grids[grid].shape), np.float32
            )
            for place, _ in messages
        ]
        result.append(
            Fields.of(
                dask.array.concatenate(maps),
                source=source,
                statistic=statistic,
                role=role,
                init=settings.day_out(start),
                start=start,
                end=start + step + settings.offset,
                span=span,
                member=member if role == VALUE else NO_MEMBER,
                cells=grids[grid],
            )
        )
    return result
