"""Running a function on tiles that hold all the temperatures of one place together."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import xarray as xr

from ..core.apply import Array, Arrays, Output, map_series
from ..core.calendars import Days
from ..core.order import Group
from ..core.timeaxis import Data
from .settings import Settings


@dataclass(frozen=True)
class Tile:
    """One variable in a tile of cells."""

    name: str
    values: Array  # by (cell, day)
    others: Arrays  # the values of the variables that inform it
    extras: Arrays


@dataclass(frozen=True)
class _TileFunction:
    """Sorts the flat arguments of ``map_series`` by variable. A class, so that it pickles."""

    function: Callable[[list[Tile]], list[Arrays]]
    informing: dict[str, list[str]]  # for each variable of the group, the names of its `others`

    def __call__(self, values: Array, others: Arrays | None = None, **extras: Array) -> Arrays:
        series = {next(iter(self.informing)): values} | (others or {})
        tiles = [
            Tile(
                name,
                series[name],
                others={other: series[other] for other in other_names},
                extras={key: extras[f"{number}/{key}"] for key in _keys_of(number, extras)},
            )
            for number, (name, other_names) in enumerate(self.informing.items())
        ]
        return {
            f"{number}/{key}": array
            for number, result in enumerate(self.function(tiles))
            for key, array in result.items()
        }


def _keys_of(number: int, flat: Mapping[str, object]) -> list[str]:
    prefix = f"{number}/"
    return [key.removeprefix(prefix) for key in flat if key.startswith(prefix)]


def map_group(
    function: Callable[[list[Tile]], list[Arrays]],
    group: Group,
    data: Data,
    dim: Hashable,
    *,
    settings: Settings,
    rows: Days,
    outputs: Sequence[Mapping[str, Output]],
    extras: Sequence[Mapping[str, xr.DataArray]],
    work_bytes: int,
    compiles: tuple[str, ...],
) -> dict[Hashable, xr.Dataset]:
    """Do as ``map_series``, with ``outputs`` and ``extras`` for each variable of the ``group``."""
    first = group[0]
    informing = {str(variable.name): settings.beside(variable, data) for variable in group}
    read = {str(variable.name): variable for variable in group}
    read |= {str(other.name): other for others in informing.values() for other in others}
    names = {name: [str(other.name) for other in others] for name, others in informing.items()}
    flat = map_series(
        _TileFunction(function, names),
        first,
        dim,
        rows=rows,
        outputs={
            f"{i}/{key}": output for i, own in enumerate(outputs) for key, output in own.items()
        },
        extras={f"{i}/{key}": extra for i, own in enumerate(extras) for key, extra in own.items()},
        work_bytes=len(group) * work_bytes,
        others=list(read.values())[1:],
        compiles=compiles,
    )
    results = {}
    for number, variable in enumerate(group):
        place = variable.dims.index(dim)
        arrays = {
            key: flat[f"{number}/{key}"].variable.transpose(
                *variable.dims[:place], *output.dims, *variable.dims[place + 1 :]
            )
            for key, output in outputs[number].items()
        }
        coords = {name: coord.variable for name, coord in flat.coords.items() if name not in arrays}
        results[variable.name] = xr.Dataset(arrays, coords)
    return results
