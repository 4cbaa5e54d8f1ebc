"""Forecasts in GRIB, message by message.

One file mixes levels, control and perturbed runs, and overlapping intervals, so it is no array.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from ...core.apply import Array
from ...core.errors import XfracError, warn
from .. import account, celsius
from ..grids.files import naming
from ..options import Options, listed
from . import grib_messages
from .fields import SPREAD, Fields, NoDailyValuesError, Settings, no_cells
from .grib_messages import Message, Product, Row

Place = Any  # of a message in its file, as cfgrib counts
Grids = dict[str, xr.DataArray]  # the cells, by their checksum
_KELVIN = "K", "unknown"  # ecCodes has no units for a centre's own parameters


@dataclass
class _Quantity:
    """The messages of one parameter at one level."""

    name: str
    level: str
    units: str
    is_air_temperature: bool
    rows: dict[Product, list[tuple[Place, Row]]] = field(default_factory=lambda: defaultdict(list))
    obstacles: set[str] = field(default_factory=set)  # why other messages of it are of no use

    @property
    def statistic(self) -> str | None:
        return next((product.statistic for product in self.rows), None)

    def add(self, place: Place, message: Message) -> None:
        if grib_messages.is_filler(message):
            return
        description = grib_messages.describe(message)
        if isinstance(description, str):
            self.obstacles.add(description)
            return
        product, row = description
        if product.statistic is None or row.end > row.start:  # step 0 closes no interval
            self.rows[product].append((place, row))


def messages_of(path: str) -> Any:
    import cfgrib

    return cfgrib.FileStream(path, errors="raise")


def _quantities(path: str, options: Options) -> dict[str, _Quantity]:
    """List what a file holds, under the names that ``variable=`` takes."""
    quantities: dict[tuple[str, str], _Quantity] = {}
    for place, message in messages_of(path).items():
        name = grib_messages.name_of(message)
        is_air_temperature = grib_messages.is_air_temperature(message)
        level = "" if is_air_temperature else grib_messages.level_of(message)
        if (name, level) not in quantities:
            quantities[name, level] = _Quantity(name, level, message["units"], is_air_temperature)
        quantity = quantities[name, level]
        if is_air_temperature or (options.variable is not None and quantity.units in _KELVIN):
            quantity.add(place, message)

    level_counts = Counter(name for name, _ in quantities)
    by_name = {}
    for (name, level), quantity in quantities.items():
        needs_level = level and level_counts[name] > 1
        by_name[f"{name}_{level}" if needs_level else name] = quantity
    return by_name


def _chosen(
    quantities: dict[str, _Quantity], source: str, options: Options
) -> Mapping[str, str | None]:
    """Give the names of the quantities to read, each with its statistic."""
    air_temperatures = {
        name: quantity.statistic
        for name, quantity in quantities.items()
        if quantity.is_air_temperature
    }
    if air_temperatures and options.variable is None:
        for name in quantities:
            account.current().left_out(name)
        for name in air_temperatures:
            account.current().chose(name, "its GRIB codes")
        return air_temperatures
    # A refusal shows only the first names, so the temperatures come first.
    offered = sorted(quantities, key=lambda name: (quantities[name].units != "K", name))
    statistics = {name: quantity.statistic for name, quantity in quantities.items()}
    chosen = options.chosen(statistics if options.variable else {}, offered, source)
    for name in chosen:
        if quantities[name].units not in _KELVIN and name not in air_temperatures:
            raise XfracError(
                f"{source} ({name}) is in {quantities[name].units!r}, no temperature; choose "
                "another variable=, or get a file with the temperature at 2 m."
            )
    return chosen


def _report_obstacles(quantities: list[_Quantity], source: str) -> None:
    """Refuse a file of which nothing is left, and otherwise name what is passed over."""
    obstacles = sorted({obstacle for quantity in quantities for obstacle in quantity.obstacles})
    if not any(quantity.rows for quantity in quantities):
        names = listed([quantity.name for quantity in quantities])
        raise NoDailyValuesError(
            f"{source} holds {names} only as {' and '.join(obstacles) or 'fillers of step 0'}. "
            "Get the forecast's own steps, or its daily or weekly means."
        )
    for quantity in quantities:
        # Probabilities stand beside the values that they are derived from, so nothing is lost.
        for obstacle in sorted(quantity.obstacles - {grib_messages.DERIVED}):
            warn(f"The GRIB messages {quantity.name!r} are passed over: they are {obstacle}.")


def _shape(message: Message) -> tuple[int, ...]:
    sides = message.get("Nj"), message.get("Ni")
    if None in sides or sides[0] * sides[1] != message["numberOfPoints"]:
        return (message["numberOfPoints"],)
    return sides[::-1] if message.get("jPointsAreConsecutive") else sides


def _cells(message: Message) -> xr.DataArray:
    """Give the grid's dimensions and positions."""
    shape = _shape(message)
    dims = ("y", "x") if len(shape) == 2 else ("values",)
    sizes = dict(zip(dims, shape, strict=True))
    if message["gridType"] in ("unstructured_grid", "sh"):  # ICON's positions are a file apart
        return no_cells(sizes, {})
    north = np.reshape(message["latitudes"], shape).round(6)
    east = np.reshape(message["longitudes"], shape).round(6)
    if len(shape) == 2 and (north == north[:, :1]).all() and (east == east[:1]).all():
        sizes = {"latitude": shape[0], "longitude": shape[1]}
        return no_cells(sizes, {"latitude": north[:, 0], "longitude": east[0]})
    return no_cells(sizes, {"latitude": (dims, north), "longitude": (dims, east)})


def _load(path: str, source: str, place: Place, role: str) -> Array:
    """Read one message, in degC over (1, cells...)."""
    missing = float(np.finfo(np.float32).max)
    with naming(source):
        message = messages_of(path)[place]
        message["missingValue"] = missing
        values = np.reshape(message["values"], _shape(message))
    values = np.where(values == missing, np.nan, values)
    if values.ndim == 2 and message.get("alternativeRowScanning"):
        # Every second row of the NDFD and the NBM runs backwards, and ecCodes' positions do not.
        values[1::2] = values[1::2, ::-1].copy()
    if role != SPREAD:
        values = celsius.drop_impossible(celsius.convert(values, "K"), source)
    return values[None].astype(np.float32)


def _lazy_values(
    path: str, source: str, places: list[Place], role: str, cells: xr.DataArray
) -> dask.array.Array:
    load = dask.delayed(_load)
    maps = [
        dask.array.from_delayed(load(path, source, place, role), (1, *cells.shape), np.float32)
        for place in places
    ]
    return dask.array.concatenate(maps)


def read(path: str, source: str, settings: Settings, grids: Grids) -> list[Fields]:
    """Read the temperatures of the file at ``path``, which the user knows as ``source``.

    New grids are added to ``grids``, so that many files share one copy of their positions.
    """
    if not find_spec("cfgrib"):
        raise XfracError(f"{source} is GRIB, which needs an extra: pip install 'xfrac[grib]'.")
    options = settings.options
    settings.refuse_given_dates(source)
    if options.units not in (None, "K"):
        raise XfracError(f"{source} is in K, not units={options.units!r}; leave out units=.")
    with naming(source):
        quantities = _quantities(path, options)
    chosen = _chosen(quantities, source, options)
    _report_obstacles([quantities[name] for name in chosen], source)

    account.current().read_dates("starts, steps and members as each GRIB message states them")
    result = []
    for name in chosen:
        account.current().found_units(name, "K", "as in all GRIB")
        quantity = quantities[name]
        named_statistic = None if quantity.is_air_temperature else chosen[name]
        for product, messages in quantity.rows.items():
            places = [place for place, _ in messages]
            rows = [row for _, row in messages]
            if product.grid not in grids:
                with naming(source):
                    grids[product.grid] = _cells(messages_of(path)[places[0]])
            cells = grids[product.grid]
            start = np.array([row.start for row in rows])
            fields = Fields.of(
                _lazy_values(path, source, places, product.role, cells),
                source=source,
                statistic=product.statistic or named_statistic,
                role=product.role,
                init=settings.day_out(start),
                start=start,
                end=np.array([row.end for row in rows]) + settings.offset,
                span=[row.span for row in rows],
                member=[row.member for row in rows],
                cells=cells,
                form=product.form,
                is_control=product.is_control,
                origins={name: ""},
            )
            result.append(fields)
    return result
