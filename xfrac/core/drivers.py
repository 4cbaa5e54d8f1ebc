"""Drivers, matched to the data by calendar date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .errors import XfracError
from .timeaxis import TimeAxis


@dataclass(frozen=True)
class Driver:
    """Values on the days of an axis, from ``before`` days ahead of its first."""

    name: str
    values: NDArray[np.float64]
    before: int

    def until(self, stop: int) -> "Driver":
        return Driver(self.name, self.values[: self.before + stop], self.before)


def _as_series(driver: Any) -> xr.DataArray:
    if isinstance(driver, xr.Dataset):
        driver = list(driver.data_vars.values())
    elif isinstance(driver, pd.DataFrame):
        driver = [driver[column] for column in driver]
    if isinstance(driver, list | tuple) and len(driver) == 1:
        driver = driver[0]
    if isinstance(driver, pd.Series):
        index = driver.index
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        elif index.inferred_type == "date":
            index = pd.DatetimeIndex(index)
        numeric = pd.api.types.is_numeric_dtype(driver)
        values = driver.to_numpy(float, na_value=np.nan) if numeric else driver.to_numpy()
        driver = xr.DataArray(values, {"time": index.rename("time")}, "time", name=driver.name)
    if not isinstance(driver, xr.DataArray):
        raise XfracError(
            "The driver must be one dated series, a DataArray or a pandas Series, not "
            f"{type(driver).__name__}. Read a file with xfrac.open_index, or select one series."
        )
    if driver.dtype.kind not in "iufb":
        raise XfracError(f"The driver holds {driver.dtype} values; convert them to numbers.")
    return driver


def align(driver: Any, axis: TimeAxis, before: int, after: int = 0) -> Driver:
    """The driver on the axis, widened by ``before`` and ``after`` days; NaN where it has none."""
    series = _as_series(driver)
    own = TimeAxis.daily(series, "The driver")
    if series.size != series.sizes[own.dim]:
        raise XfracError(
            f"The driver has the dimensions {series.dims}, but must be one series; select one."
        )
    held = own.rows >= 0
    source = np.full(own.size, np.nan)
    source[held] = series.values.ravel()
    source[np.isinf(source)] = np.nan

    days = np.arange(axis.first - before, axis.last + after + 1)
    if own.calendar == axis.calendar:
        places = days - own.first
        found = (places >= 0) & (places < own.size)
    else:
        keys = axis.calendar.fields(days).key
        places = np.searchsorted(own.fields.key, keys)
        found = own.fields.key.take(places, mode="clip") == keys
    values = np.where(found, source.take(places, mode="clip"), np.nan)
    if np.isnan(values).all():
        raise XfracError(
            f"The driver ({own.period}) does not overlap the data ({axis.period}) with any "
            "value. Give a driver that covers the same dates."
        )
    return Driver("" if series.name is None else str(series.name), values, before)
