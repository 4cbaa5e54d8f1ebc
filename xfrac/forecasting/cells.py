"""What fit, forecast, hindcast and diagnose all ask of their input and say of failed cells."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..analysis.dfa import LEAST_STEPS
from ..analysis.memory import order_by_cell
from ..core.apply import Array
from ..core.attrs import canonical_units
from ..core.errors import XfracError
from ..core.timeaxis import Data
from ..core.variables import along_time
from ..kernels import status
from .settings import Settings

_REASONS = {
    status.NO_DATA: "all its values are missing (NaN). Select a cell or a period with data",
    status.CONSTANT: "it is constant. Check that it is not a fill value",
    status.TOO_SHORT: (
        f"it is too short. A fit needs {status.PAIRS_PER_PARAMETER} pairs of consecutive days per "
        f"parameter and {status.LEAST_PAIRS} at least, in the season and with the driver, and "
        f"estimating d needs {LEAST_STEPS} days. Give a longer record, a longer season, or d="
    ),
    status.PART_OF_YEAR: (
        "it is too short or misses the same months every year, so its seasonal cycle is unknown. "
        "Give whole years, and choose months with season="
    ),
    status.SINGULAR: (
        "the equations are singular, as when the driver is constant. Check the driver, or lower "
        "the polynomial degrees"
    ),
}


def shared_units(data: Data, dim: Hashable) -> str:
    units = {each.name: canonical_units(each.attrs) for each in along_time(data, dim)}
    if len(set(units.values())) > 1:
        raise XfracError(
            f"The variables have different units, {units}. Select the temperatures, such as "
            "ds[['tmax', 'tmin']], and bring them to the same units."
        )
    return units.popitem()[1]


def is_lone_series(data: Data, dim: Hashable) -> bool:
    return [each.ndim for each in along_time(data, dim)] == [1]


def refuse_unfitted(states: Array) -> None:
    """Raise the reason if no cell was fitted."""
    if (states != status.OK).all():
        raise XfracError(f"The series cannot be fitted: {_REASONS[int(np.max(states))]}.")


def given_d(settings: Settings, variable: xr.DataArray, dim: Hashable) -> dict[str, xr.DataArray]:
    return {} if settings.d is None else {"d": order_by_cell(settings.d, variable, dim, 0.5)}
