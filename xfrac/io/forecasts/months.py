"""Dates that count months, as the IRI Data Library's do, and which xarray does not decode."""

import re

import numpy as np
import xarray as xr

from ...core import stamps
from ...core.apply import Array

_MONTHS_SINCE = re.compile(r"months since (\d{4})-(\d\d?)")


def since_1970(label: xr.Variable) -> Array | None:
    """Give the months since January 1970, if a label counts months. Otherwise None."""
    origin = _MONTHS_SINCE.match(str(label.attrs.get("units", label.encoding.get("units"))))
    if origin is None:
        return None
    if label.dtype.kind in "iuf":
        return np.asarray(stamps.read(label) + 12 * (int(origin[1]) - 1970) + int(origin[2]) - 1.0)
    # Only the calendar of 360 days can be decoded, so each month has 30.
    dates = xr.DataArray(stamps.read(label)).dt
    return np.asarray(12 * (dates.year - 1970) + dates.month - 1 + (dates.day - 1) / 30)


def with_other_dates_decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Decode the dates of a Dataset opened with ``decode_times=False``. Months stay numbers."""
    undecoded = {
        name: variable
        for name, variable in dataset.variables.items()
        if " since " in str(variable.attrs.get("units")) and variable.dtype.kind in "iuf"
    }
    in_months = {name: label for name, label in undecoded.items() if since_1970(label) is not None}
    if len(in_months) == len(undecoded):
        return dataset
    try:
        decoded = xr.decode_cf(
            dataset.drop_vars(in_months), mask_and_scale=False, decode_timedelta=False
        )
    except ValueError:
        return dataset  # a start or valid time among these is refused later, as no date
    return decoded.assign_coords(in_months)
