"""Checks of plain arguments, and the limits on them."""

import difflib
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import XfracError

MAX_LEADS = 366
MAX_MEMBERS = 100_000
MAX_LAG = 3660
MAX_LIST = 10_000
MAX_RECORD_DAYS = 2_000_000
MAX_RESULT_BYTES = 4 * 2**30
MAX_CELL_BYTES = 2**30


def whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise XfracError(f"{name} must be one whole number from {low} to {high:,}, not {value!r}.")
    if not low <= float(value) <= high:
        raise XfracError(f"{name}={value} is outside the limits; use {low} to {high:,}.")
    return int(value)  # type: ignore[call-overload,no-any-return]


def share(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise XfracError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**32 - 1)


def utc_offset(hours: Any) -> int:
    """Hours east of Greenwich, as seconds."""
    if not isinstance(hours, numbers.Real) or not -24 < float(hours) < 24:
        raise XfracError(f"utc_offset must be hours between -24 and 24, not {hours!r}.")
    return round(float(hours) * 3600)


def reals(name: str, values: Any) -> NDArray[np.float64]:
    """A number or a list of distinct finite numbers, as an array; None is an empty one."""
    count = len(values) if isinstance(values, range | list | tuple) else np.size(values)
    if count > MAX_LIST:
        raise XfracError(f"{name} has {count:,} entries; give at most {MAX_LIST:,}.")
    array = np.atleast_1d([] if values is None else values)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise XfracError(f"{name} must be a finite number or a flat list of them, not {values!r}.")
    if np.unique(array).size != array.size:
        raise XfracError(f"{name} repeats a value; give each once.")
    return array.astype(np.float64)


def wholes(name: str, values: Any, low: int, high: int) -> NDArray[np.int64]:
    array = reals(name, values)
    if not array.size or (array % 1).any():
        raise XfracError(f"{name} must be one or more whole numbers, not {values!r}.")
    for end in array.min(), array.max():
        if not low <= end <= high:
            raise XfracError(f"{name} has {end:.0f}, outside the limits; use {low} to {high:,}.")
    return array.astype(np.int64)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise XfracError(f"Unknown {name} {value!r}; choose from {', '.join(options)}.{hint}")
